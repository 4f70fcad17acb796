"""Explains the stock that is built ahead of a limit, and the demand that will be short all the same."""

from typing import Any

from stocktree._support.text import quantity
from stocktree.engine.ahead.schedule import Ahead
from stocktree.errors import listing
from stocktree.io.calendars.periods import Calendar
from stocktree.notices import notify
from stocktree.workflows.stages.ahead import ahead_of
from stocktree.workflows.stages.decide import Decided

_LIMITS = {
    "max order": ("the max_shipment", "Raise it, or find another source."),
    "closure": ("the periods in which nothing can be ordered", "Find another source."),
    "capacity": ("the supplier's capacity", "Raise it."),
    "trucks": ("the lane's max_trucks", "Add a truck."),
    "budget": ("the budget", "Raise it."),
}
"""For each cause of a shortage, its name in a notice and the remedy."""


def add_built_ahead(rows: list[dict[str, Any]], decided: Decided, calendar: Calendar) -> None:
    """Add the columns `built_ahead` and `ahead_of` to one tree's rows in place, and issue notices of shortages."""
    arrays = decided.planned.solution.arrays
    figures = decided.ahead if decided.planned.echelons else ahead_of(decided.planned, decided.decision)
    sizes = dict(zip(arrays.names, (arrays.unit * arrays.supply.per_product).tolist(), strict=True))
    for row in rows:
        ahead = None if row["name"] in decided.fixed else figures.get(row["name"])
        row["built_ahead"] = round(ahead.built * sizes[row["name"]], 9) if ahead else 0.0
        row["ahead_of"] = ahead.cause if ahead else ""
    by_cause: dict[str, dict[str, Ahead]] = {}
    for name, ahead in figures.items():
        if ahead.short:
            by_cause.setdefault(ahead.short_cause, {})[name] = ahead
    for cause, nodes in by_cause.items():
        short = sum(ahead.short * sizes[name] for name, ahead in nodes.items())
        first, last = min(each.short_from for each in nodes.values()), max(each.short_until for each in nodes.values())
        begins, ends = (calendar.name(calendar.size + period) for period in (first, last))
        limit, remedy = _LIMITS[cause]
        notify(
            "short-despite-building-ahead",
            f"about {quantity(short)} of this item's demand cannot reach {listing(nodes, 5)} in time because of "
            f"{limit}, even if all that is allowed is ordered from now on. The shortage is expected "
            f"{f'from {begins} to {ends}' if last > first else f'in {begins}'}. {remedy}",
        )
