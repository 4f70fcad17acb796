"""What each express order costs extra, and which shortage it prevents."""

from dataclasses import replace
from typing import Any

import numpy as np

from stocktree._support.aliases import PeriodNodeArray
from stocktree._support.text import quantity
from stocktree.engine.rationing.checks import Limits
from stocktree.engine.rationing.projection import ExpectedPath, project
from stocktree.io.calendars.periods import Calendar
from stocktree.io.items.second_vendor import delivered_price
from stocktree.model.node import usual_lead_time
from stocktree.notices import quietly
from stocktree.workflows.daily.purchases import express_offer, price_of
from stocktree.workflows.daily.run import Run
from stocktree.workflows.stages.decide import Decided
from stocktree.workflows.stages.stocked import StockedItem

EXPRESS_NOTE = "These express orders come on top of the quantities. They are on their own vendors' purchase orders."
NO_EXPRESS: dict[str, Any] = {"express_cost": 0.0, "shortage_prevented": 0.0, "express_reason": ""}
"""The columns that explain an express order, with their values in a row that has none."""


def add_express(rows: list[dict[str, Any]], decided: Decided, stocked: StockedItem, calendar: Calendar) -> None:
    """Add the columns of `NO_EXPRESS` to the rows of a tree that has an express source, in place."""
    arrays = decided.planned.solution.arrays
    for row in rows if arrays.express else ():
        row |= NO_EXPRESS
    if not (ordering := [j for j in arrays.express if rows[j]["express"]]):
        return
    prevented, nodes = _prevented(decided, stocked), {node.name: node for node in arrays.nodes} | stocked.buyers
    for name, row in ((row["name"], row) for row in rows if row["name"] in stocked.buyers):
        nodes[name] = nodes[name].replace(unit_cost=price_of(nodes[name], row["quantity"]) or 0.0, price_breaks=())
    for j in reversed(ordering):  # A store's own express order gets the credit first.
        row, below = rows[j], [k for k in range(j, arrays.size) if j in arrays.supply.path_up(k)]
        seller, by_period = express_offer(stocked, row["name"]).terms, prevented[:, below].sum(axis=1)
        price, usual = price_of(seller, row["express"]), delivered_price(nodes, row["name"])
        extra = row["express"] * ((price or 0.0) - usual) + seller.setup_cost
        row["express_cost"] = round(extra, 2) if price or (extra and not usual) else None
        units = min(max(float(by_period.sum()), 0.0), row["express"])
        if units >= arrays.unit / 2:
            prevented[:, below] *= 1 - units / by_period.sum()
            day = calendar.size + int(np.argmax(by_period > 1e-9))
            row["shortage_prevented"] = round(units, 3)
            row["express_reason"] = (
                f"prevents a shortage of {quantity(units, 0 if units > 2 else 1)} from {_when(calendar, day)}"
            )
        else:
            day = calendar.size + usual_lead_time(arrays.nodes[j])
            row["express_reason"] = f"restores safety stock before the usual delivery of {_when(calendar, day)}"


def later_express(decided: Decided, stocked: StockedItem, periods: int) -> list[tuple[float, float | None]]:
    """Return the quantity and the price of each express order after today within `periods`, at the forecast demand."""
    planned, arrays = decided.planned, decided.planned.solution.arrays
    if not arrays.express:
        return []
    path, orders = ExpectedPath(stocked.start_of(decided), planned.demand / arrays.unit, periods), []
    path.play(0)
    for t in range(1, periods):
        path.decide(t)
        ordered = zip(arrays.names, (path.play(t).express * arrays.unit).tolist(), strict=True)
        orders += [(units, price_of(express_offer(stocked, name).terms, units)) for name, units in ordered if units]
    return orders


def _when(calendar: Calendar, period: int) -> str:
    """Return the date of a period, or its name if there are no dates."""
    return str(calendar.date(period) or calendar.name(period))


def _prevented(decided: Decided, stocked: StockedItem) -> PeriodNodeArray:
    """Return by [period, node] the fall in the shortages from today's express orders, if demand equals the forecast.

    Neither of the two paths that are compared has later express orders, which would only put the question off.
    """
    planned, decision = decided.planned, decided.decision
    limits = Limits(**stocked.lasting_limits(planned.solution.arrays.names))._replace(max_express=0.0)
    with quietly():
        without, with_them = (
            project(planned.rationer, decided.stock, each, planned.demand, limits, 1).shortage
            for each in (replace(decision, express={}), decision)
        )
    return np.asarray(without - with_them)


def express_table(run: Run) -> tuple[list[str], list[list[str]]]:
    """Return the header and the formatted cells for printing the express orders of all items."""
    cells = [
        [
            *[item or ""] * run.several,
            row["name"],
            row["express_reason"],
            quantity(row["express"]),
            "–" if row["express_cost"] is None else f"{row['express_cost']:,.2f}",
        ]
        for item, result in run.results().items()
        for row in result.rows
        if row.get("express_reason")
    ]
    return [*["Item"] * run.several, "Node", "Why", "Express", "Extra cost"], cells
