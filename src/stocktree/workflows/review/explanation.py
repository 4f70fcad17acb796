"""The reason for a node's quantity, in sentences that a planner can check against the figures."""

import math
from collections.abc import Iterator

from stocktree._support.text import counted, quantity
from stocktree.workflows.review.entries import Row

_ON_LANE = {
    "added": "More was added to fill the order or the truck.",
    "cut": "The quantity was cut to fit the trucks or the budget.",
    "waits": "The item waits for the next order on its lane.",
    "needed": "The item is needed before the next order on its lane.",
}
_LIMITS = {
    "discontinued": "The item is discontinued here, so no more is sent.",
    "max order 0": "The maximum order is 0, so nothing is sent.",
    "max stock": "The maximum stock keeps the level down.",
    "expiry": "The rest of the supplier's stock would expire on the way.",
    "ordered today": "What was ordered earlier today has been taken off.",
}


def explanation(row: Row, period: str, *, is_supplier: bool) -> list[str]:
    """Return the sentences that lead from a stored row's forecast to its quantity. `period` is "day" or such."""
    if row["limited_by"].startswith("replaced by"):
        return [f"The item is {row['limited_by']}, which is bought instead."]
    return [*_need(row, is_supplier), *_request(row), *_limits(row), *_outlook(row, period)]


def _units(value: float) -> str:
    """Format a figure with one decimal if it is small, and otherwise whole."""
    return quantity(value, 1 if abs(value) < 10 else 0)


def _need(row: Row, is_supplier: bool) -> Iterator[str]:
    """Yield sentences on the forecast, the level and the position."""
    who = f"{row['name']} and the places that it supplies are" if is_supplier else f"{row['name']} is"
    yield f"{who} expected to sell {_units(row['forecast'])} before the order after this one can reach the customers."
    for column, cause in (("from_events", "Promotions and other events"), ("from_overrides", "Your changes")):
        if abs(row[column]) >= 0.05:
            yield f"{cause} {'add' if row[column] > 0 else 'take away'} {_units(abs(row[column]))} of that."
    if math.isfinite(row["level"]) and row["level"] > 0:
        safety = "" if row["safety_stock"] is None else f" The safety stock is {_units(row['safety_stock'])}."
        yield f"The plan orders up to {quantity(row['level'])}.{safety}"
    if row["level_note"]:
        yield f"Note on the level: {row['level_note']}."
    where = "at these places" if is_supplier else "here"
    yield f"The stock {where}, with what is on its way, is {quantity(row['position'])}."
    if row["ordered_today"]:
        yield f"That includes {quantity(row['ordered_today'])} that were ordered today."


def _request(row: Row) -> Iterator[str]:
    """Yield a sentence on what the node asks for, or on why it asks for nothing."""
    lacking, asked = row["level"] - row["position"], row["requested"]
    if not row["order_day"]:
        yield "Today is not an order day."
    elif lacking <= 0 and not asked:
        yield "That is enough, so nothing is needed."
    elif not math.isfinite(lacking):
        yield "It takes whatever its supplier can send."
    elif not asked:
        yield f"That is {quantity(lacking)} below the level, which is too little for an order to pay yet."
    elif math.isclose(asked, lacking):
        yield f"So {quantity(asked)} are needed."
    else:
        causes = [f"packs of {quantity(row['pack_size'])}"] if row["pack_size"] else []
        causes += ["stock that will expire"] if row["expiring"] or row.get("waste") else []
        causes = causes or ["the ordering rules, the costs and the other locations"]
        yield (
            f"That is {quantity(max(lacking, 0))} below the level. Allowing for {' and '.join(causes)}, the best order "
            f"is {quantity(asked)}."
        )


def _limits(row: Row) -> Iterator[str]:
    """Yield a sentence for each thing that makes the quantity differ from the request."""
    if row["override"]:
        reason = row["override"].removeprefix("quantity").removeprefix(": ")
        yield "The quantity has been set by hand" + (f": “{reason}”." if reason else ".")
    elif row["held_up_by"]:
        yield f"The part {row['held_up_by']} is lacking, so only {quantity(row['quantity'])} can be assembled."
    elif row["supplier_short"]:
        yield f"{row['supplier']} has too little for all that ask, and sends {quantity(row['quantity'])}."
    yield from filter(None, [_ON_LANE.get(row.get("on_lane", "")), _LIMITS.get(row["limited_by"])])
    if row.get("built_ahead"):
        yield f"{quantity(row['built_ahead'])} are for a later peak, which the {row['ahead_of']} would not let in then."
    if row.get("transfer_in"):
        yield f"{quantity(row['transfer_in'])} of them come from other locations: {row['transfer_from']}."
    if row.get("transfer_out"):
        yield f"{quantity(row['transfer_out'])} go from here to other places that need them more."
    if row["express"]:
        yield f"An express order of {quantity(row['express'])} {row.get('express_reason') or 'comes on top'}."


def _outlook(row: Row, period: str) -> Iterator[str]:
    """Yield sentences on a shortage or waste that is still expected."""
    if first := row["runs_out_in"]:
        when = f"in {counted(first - 1, period)}" if first > 1 else "today" if period == "day" else f"this {period}"
        yield f"The stock is expected to run out {when}."
    if row.get("waste", 0) >= 0.05:
        yield f"About {_units(row['waste'])} are expected to expire here."
