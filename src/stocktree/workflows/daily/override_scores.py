"""Whether a planner's past overrides made the forecast better: the forecast value added."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from stocktree._support.aliases import Array
from stocktree._support.text import counted
from stocktree.io.sales.override_table import Override
from stocktree.model.network_arrays import NetworkArrays
from stocktree.workflows.daily.run import Run
from stocktree.workflows.stages.overrides import stores_under

_TOTALS = ("sales", "forecast_with", "forecast_without", "error_with", "error_without")
COLUMNS = ("item", "name", "date", "until", "forecast", "factor", "reason", *_TOTALS, "improved")


def score_overrides(
    overrides: Iterable[Override], arrays: NetworkArrays, first: int, sales: Array, forecasts: Array, added: Array
) -> list[tuple[Override, Array]]:
    """Return each override of the forecast that covers a tested period of one tree, with its figures in `_TOTALS`.

    The arrays are by [period from `first` on, node], and `added` is the part of `forecasts` that is due to overrides.
    An error is the sum over stores and periods of the absolute error one period ahead. Unknown sales are left out.
    """
    figures = np.array([sales, forecasts, forecasts - added, abs(forecasts - sales), abs(forecasts - added - sales)])
    scores = []
    for override in (each for each in overrides if each.kind != "quantity"):
        stores = np.isin(arrays.names, list(stores_under(override.node, arrays.nodes)))
        if (cells := np.outer(override.cover(first, len(sales)) > 0, stores) & ~np.isnan(sales)).any():
            scores.append((override, figures[:, cells].sum(axis=1)))
    return scores


def override_rows(run: Run) -> list[dict[str, Any]]:
    """Return a row for each item and tested override, added up over the item's trees."""
    rows, calendar = [], run.calendar
    for item, result in run.results().items():
        totals: dict[Override, Array] = {}
        for override, figures in result.override_scores:
            totals[override] = totals.get(override, 0.0) + figures
        for override, figures in totals.items():
            date, until = (str(calendar.date(t) or calendar.first_number + t) for t in (override.first, override.last))
            row: dict[str, Any] = dict.fromkeys(COLUMNS)
            row |= {"item": item, "name": override.node, "date": date, "until": until}
            row |= {override.kind: override.value, "reason": override.reason}
            row |= zip(_TOTALS, figures.round(3).tolist(), strict=True)
            rows.append(row | {"improved": row["error_with"] < row["error_without"]})
    return rows


def overrides_verdict(rows: Sequence[Mapping[str, Any]]) -> str:
    """Return two sentences on how the overrides changed the forecast's error, or "" if none was tested."""
    if not rows:
        return ""
    improved, with_them, without = (sum(row[key] for row in rows) for key in ("improved", *_TOTALS[-2:]))
    return (
        f"{improved:,} of {counted(len(rows), 'override')} improved the forecast. Where they applied, it was off by "
        f"{with_them:,.0f} units in all, against {without:,.0f} without them."
    )
