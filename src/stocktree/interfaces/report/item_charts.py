"""The charts of an item in the report of today's orders."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from stocktree.errors import InputError
from stocktree.interfaces.report.rendering import HIGH, LOW, RECEIPTS
from stocktree.notices import quietly
from stocktree.workflows.daily.orders_result import Orders
from stocktree.workflows.daily.run import Chart, ItemResult, run_of
from stocktree.workflows.daily.samples import items_to_project

_LINES = {"receipts": RECEIPTS, "forecast": "Forecast", "stock": "Stock", "stock_low": LOW, "stock_high": HIGH}


def projected_charts(today: Orders, ranked: Sequence[str | None]) -> dict[str | None, list[tuple[str, Chart]]]:
    """Return the captions and charts of the projection for the first of the `ranked` items.

    There are none if the orders are a copy, which cannot be projected.
    """
    run = run_of(today)
    if not (items := items_to_project(run, ranked)):
        return {}
    try:
        with quietly():
            frame = today.projection(items=list(filter(None, items)) or None)
    except InputError:
        return {}
    results, by_item = run.results(), dict(iter(frame.groupby("item", sort=False)))
    return {item: _charts(results[item], by_item[item or ""]) for item in items if (item or "") in by_item}


def _charts(result: ItemResult, frame: pd.DataFrame) -> list[tuple[str, Chart]]:
    """Return a chart of an item's stores together, after their sales, and one of its warehouse if it has just one."""
    stores, sold = result.stakes.stores, result.chart.lines["Sales"]

    def lines(names: Sequence[str], start: int) -> dict[str, np.ndarray]:
        totals = frame[frame["name"].isin(names)].groupby("date")[list(_LINES)].sum()
        return {line: np.concatenate([np.full(start, np.nan), totals[key]]) for key, line in _LINES.items()}

    caption = stores[0] if len(stores) == 1 else "All stores, with their ranges added up"
    charts = [(caption, Chart(result.chart.first, {"Sales": sold} | lines(stores, len(sold))))]
    roots = [row["name"] for row in result.rows if not row["supplier"] and row["name"] not in stores]
    if len(roots) == 1:
        upstream = {name: line for name, line in lines(roots, 0).items() if name != "Forecast"}
        charts.append((roots[0], Chart(result.chart.first + len(sold), upstream)))
    return charts
