"""From what the tables list to what counts today: stock on hand, arrivals by period, and demand that is known."""

import datetime
from collections.abc import Sequence
from typing import Any, NamedTuple

from stocktree._support.checks import MAX_LEAD_TIME
from stocktree.io.networks.conversion import periods_in
from stocktree.io.stock.holding import Due, Holding, Holdings
from stocktree.io.tables.schema import SHIPMENT_LIMITS
from stocktree.model.node import Node, longest_lead_time
from stocktree.model.timeline import periods_between
from stocktree.notices import warn

_LATE, _GIVEN_UP = 14, 90
"""Days after its due date from which an order is named, and from which it may be given up."""


class Dates(NamedTuple):
    length: str | None
    start: datetime.date | None
    """The day from which periods count."""
    day: datetime.date | None
    keeps_overdue: bool = False

    def wait(self, due: Due) -> int:
        """The periods until its date, with today as 0. Without a date, 0."""
        if self.start and self.length and due.date:
            return min(periods_between(self.start, self.length, due.date), MAX_LEAD_TIME)
        return 0

    def days_late(self, due: Due) -> int:
        return (self.day - due.date).days if self.day and due.date else 0


class Position(NamedTuple):
    """One node's."""

    on_hand: float
    """Less what is owed and what has expired."""
    owed: float
    in_transit: list[float] | None
    """By period of arrival, from the next on."""
    known_demand: list[float]
    """By period, from today on."""
    perishable: list[tuple[float, float]]
    """Each lot that has an expiry date: the periods for which it can still be sold, and its quantity."""
    unusable: float
    limits: dict[str, float]


def positions_of(holdings: Holdings, nodes: Sequence[Node], dates: Dates) -> dict[str, Position]:
    dues = (due for own in holdings.values() for due in own.in_transit + own.on_order + own.customer_orders)
    if not (dates.length and dates.start) and any(due.date for due in dues):
        warn("the plan has no dates, so every open order counts, whenever it is due.")
    return {node.name: _position(holdings.get(node.name, Holding()), node, dates) for node in nodes}


def arguments_of(positions: dict[str, Position]) -> dict[str, Any]:
    """Those of `Rationer.decide`."""
    arguments = {
        "on_hand": {name: own.on_hand for name, own in positions.items()},
        "in_transit": {name: own.in_transit for name, own in positions.items() if own.in_transit is not None},
    }
    for field in SHIPMENT_LIMITS:
        arguments[field] = {name: own.limits[field] for name, own in positions.items() if field in own.limits}
    return {field: by_name for field, by_name in arguments.items() if by_name}


def _position(holding: Holding, node: Node, dates: Dates) -> Position:
    on_hand, expired, perishable = 0.0, 0.0, []
    for quantity, expiry in holding.lots:
        days_left = (expiry - dates.day).days + 1 if expiry and dates.day and quantity > 0 else None
        if days_left is not None and days_left <= 0:
            expired += quantity
            continue
        on_hand += quantity
        if days_left and dates.length:
            perishable.append((days_left * periods_in("day", dates.length), quantity))
    if expired:
        warn(f"{expired:g} at {node.name!r} have expired, and are no cover.")
    if on_hand < 0 and not holding.backorders:
        warn(f"the stock at {node.name!r} is {on_hand:g}. If that is an error in the books, and not owed, correct it.")

    arriving = [due for due in holding.in_transit + holding.on_order if _counts(due, node, dates)]
    wanted = [due for due in holding.customer_orders if _counts(due, node, dates)]
    # What has no date is promised like reserved stock, and what is overdue is owed.
    is_owed = [not (due.date and dates.day) or due.date < dates.day for due in wanted]
    owed = holding.backorders + holding.reserved
    owed += sum(due.quantity for due, own in zip(wanted, is_owed, strict=True) if own)
    return Position(
        on_hand=on_hand - owed,
        owed=owed,
        in_transit=_by_period(arriving, dates, 1) if holding.in_transit or holding.on_order else None,
        known_demand=_by_period([due for due, own in zip(wanted, is_owed, strict=True) if not own], dates, 0),
        perishable=sorted(perishable),
        unusable=holding.unusable + expired,
        limits=holding.limits,
    )


def _counts(due: Due, node: Node, dates: Dates) -> bool:
    late = dates.days_late(due)
    if not due.quantity or late <= _LATE:
        return True
    lead_time = longest_lead_time(node) / periods_in("day", dates.length or "day")
    order = f"{due.place()}: {due.quantity:g} were due on {due.date}, {late:,} days ago"
    if late > max(_GIVEN_UP, 3 * lead_time) and not dates.keeps_overdue:
        warn(f"{order}, and were left out. If they are still due, give a new date, or --keep overdue.")
        return False
    warn(f"{order}, and still count. If they are no longer due, close the order.")
    return True


def _by_period(dues: list[Due], dates: Dates, soonest: int) -> list[float]:
    """From the `soonest` period on, in which whatever is overdue comes too."""
    quantities: list[float] = []
    for due in (due for due in dues if due.quantity):
        place = max(dates.wait(due) - soonest, 0) + max(due.wait - 1, 0)
        quantities += [0.0] * (place + 1 - len(quantities))
        quantities[place] += due.quantity
    return quantities
