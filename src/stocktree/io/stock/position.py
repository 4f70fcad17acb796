"""Turning what the tables list into today's position: net stock, arrivals by period and known demand."""

import datetime
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from stocktree._support.checks import MAX_LEAD_TIME
from stocktree.io.networks.conversion import periods_in
from stocktree.io.stock.holding import Due, Holding, Holdings, total
from stocktree.io.tables.schema import SHIPMENT_LIMITS
from stocktree.model.node import Node, longest_lead_time, usual_lead_time
from stocktree.model.timeline import date_after, periods_between
from stocktree.notices import notify

_LATE, _GIVEN_UP = 14, 90
"""The days overdue after which an order gets a notice, and after which it may be left out."""


class Dates(NamedTuple):
    """The calendar against which due dates count: the period length, the current period's start, and today as `day`."""

    length: str | None
    start: datetime.date | None
    """The day from which periods count."""
    day: datetime.date | None
    keeps_overdue: bool = False

    def wait(self, due: Due) -> int:
        """Return the periods from the current one until the order's due date, or 0 if either has no date."""
        if self.start and self.length and due.date:
            return min(periods_between(self.start, self.length, due.date), MAX_LEAD_TIME)
        return 0

    def days_late(self, due: Due) -> int:
        """Return the days by which the order is overdue, which are negative before its due date and 0 without dates."""
        return (self.day - due.date).days if self.day and due.date else 0


class Arrival(NamedTuple):
    """The goods of one open order line, which are counted as arriving in `wait` periods."""

    wait: int
    quantity: float
    life: float | None
    """The periods from today in which they can be sold, if the line has an expiry date."""
    delay: int
    """The periods by which they are counted as arriving after their due date."""
    is_express: bool


class Position(NamedTuple):
    """One item's inventory state at one node today, in units."""

    on_hand: float
    """The stock on hand, less what is owed and what has expired."""
    owed: float
    in_transit: list[float] | None
    """The arrivals by period, from the next period on, or None if no table lists any."""
    known_demand: list[float]
    """The customer orders by period, from today on."""
    perishable: list[tuple[float, float]]
    """Each lot that has an expiry date: the periods for which it can still be sold, and its quantity."""
    unusable: float
    limits: dict[str, float]
    ordered_today: float
    """The part of `in_transit` that is due just when an order of today would be, and so is taken to be one.

    It includes today's approved lines without a lead time, which are part of `on_hand`.
    """
    ordered_earlier: Sequence[tuple[int, float]] = ()
    """The other open orders that have an order date or a due date: the periods since each, and its units."""
    limited_by: str = ""
    """The reason why the `max_shipment` in `limits` is lower than the tables state, such as "expiry"."""
    life_left: Mapping[int, float] | None = None
    """With a shelf life, the stock on hand by the whole periods in which it can still be sold."""
    expressed_today: float = 0.0
    """The part of `in_transit` that is known to be an express order of today."""
    arrivals: Sequence[Arrival] = ()
    """The order lines that make up `in_transit`."""
    life_in_transit: Sequence[Mapping[int, float]] | None = None
    """With a shelf life and a supplier in the network, each entry of `in_transit` in the form of `life_left`."""
    approved: Sequence[tuple[int, float, bool]] = ()
    """The approved lines that no table lists: the periods since each, its units, and whether it is an express order."""
    transferred_today: Sequence[tuple[str, float]] = ()
    """The part of `ordered_today` that approved transfers bring, as pairs of the sender and the units."""

    def lasting(self, periods: float) -> float:
        """Return the stock on hand that can still be sold after `periods` periods. What is owed takes the oldest."""
        short_lived = sum(quantity for life, quantity in self.perishable if life <= periods + 1e-9)
        return max(self.on_hand - max(short_lived - self.owed, 0.0), 0.0)

    def with_lots_trimmed(self) -> "Position":
        """Return the position with only the newest units in `life_left`, so that they add up to at most `on_hand`."""
        return self._replace(life_left=self.life_left and newest_units(self.life_left.items(), self.on_hand))

    def without_oldest(self, units: float) -> "Position":
        """Return the position with this many units fewer, which are taken from the lots that expire first."""
        lots, left = [], units
        for life, quantity in self.perishable:
            lots.append((life, max(quantity - left, 0.0)))
            left = max(left - quantity, 0.0)
        return self._replace(on_hand=self.on_hand - units, perishable=lots)


def newest_units(lots: Iterable[tuple[float, float]], on_hand: float) -> dict[int, float]:
    """Return the newest `on_hand` units of lots, each a life and a quantity, by their life in whole periods."""
    by_life: dict[int, float] = {}
    for life, units in sorted(lots, reverse=True):
        if (kept := min(units, on_hand)) > 0:
            periods = max(math.floor(life + 0.5), 1)
            by_life[periods] = by_life.get(periods, 0.0) + kept
            on_hand -= kept
    return by_life


def positions_of(
    holdings: Holdings, nodes: Sequence[Node], dates: Dates, stated_lead_times: Mapping[str, float | None] | None = None
) -> dict[str, Position]:
    """Return each node's position today from its holding. A node without a holding has nothing.

    `stated_lead_times` holds by node the lead times in periods before they were rounded up.
    """
    dues = (due for held in holdings.values() for due in held.in_transit + held.on_order + held.customer_orders)
    if not (dates.length and dates.start) and any(due.date for due in dues):
        notify("due-dates-ignored", "the plan has no dates, so every open order counts, whenever it is due.")
    stated = stated_lead_times or {}
    return {
        node.name: _position(holdings.get(node.name, Holding()), node, dates, stated.get(node.name)) for node in nodes
    }


def arguments_of(positions: dict[str, Position]) -> dict[str, Any]:
    """Return the positions as keyword arguments of `Rationer.decide`, leaving out arguments that would be empty."""
    arguments = {
        "on_hand": {name: state.on_hand for name, state in positions.items()},
        "in_transit": {name: state.in_transit for name, state in positions.items() if state.in_transit is not None},
        "life_left": {name: state.life_left for name, state in positions.items() if state.life_left is not None},
        "life_in_transit": {name: state.life_in_transit for name, state in positions.items() if state.life_in_transit},
    }
    for field in SHIPMENT_LIMITS:
        arguments[field] = {name: state.limits[field] for name, state in positions.items() if field in state.limits}
    return {field: by_name for field, by_name in arguments.items() if by_name}


def closed_nodes(positions: Mapping[str, Position]) -> list[str]:
    """Return the nodes that must get nothing, because the stock table gives them a maximum shipment of 0."""
    return [name for name, at in positions.items() if at.limits.get("max_shipment") == 0 and not at.limited_by]


class OrderedToday(dict[str, float]):
    """The quantities that have already been ordered today, for the nodes that have any."""

    transfers: Mapping[str, Sequence[tuple[str, float]]]
    """By node, the parts of its quantity that siblings send, as pairs of the sender and the units."""


def ordered_today(positions: Mapping[str, Position]) -> OrderedToday:
    """Return the quantities that have already been ordered today, for the nodes that have any."""
    ordered = OrderedToday({name: at.ordered_today for name, at in positions.items() if at.ordered_today})
    ordered.transfers = {name: positions[name].transferred_today for name in ordered}
    return ordered


def _position(holding: Holding, node: Node, dates: Dates, stated_lead_time: float | None) -> Position:
    """Return a node's position: unexpired stock net of what is owed, with arrivals and customer orders by period."""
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
        notify("stock-expired", f"{expired:g} at {node.name!r} have expired, and do not count as stock.")
    if on_hand < 0 and not holding.backorders:
        notify(
            "negative-stock",
            f"the stock at {node.name!r} is {on_hand:g}. If that is an error in the books, and not owed, correct it.",
        )

    arriving = [due for due in holding.in_transit + holding.on_order if _counts(due, node, dates)]
    arriving = [_as_planned(due, node, dates, stated_lead_time) for due in arriving]
    if node.express and usual_lead_time(node) > 2 and any(due.quantity and not due.date for due in holding.on_order):
        notify(
            "express-needs-due-dates",
            f"open orders of {node.name!r} have no due date, so they are taken to arrive next, and a shortage that an "
            "express order could prevent may be missed. Give their due dates.",
        )
    ordered = arriving + holding.arrived
    todays = [due for due in ordered if _was_ordered_today(due, node, dates)]
    wanted = [due for due in holding.customer_orders if _counts(due, node, dates)]
    # A customer order without a date counts like reserved stock, and an overdue one like a backorder.
    is_owed = [not (due.date and dates.day) or due.date < dates.day for due in wanted]
    owed = holding.backorders + holding.reserved
    owed += sum(due.quantity for due, owed_now in zip(wanted, is_owed, strict=True) if owed_now)
    return Position(
        on_hand=on_hand - owed,
        owed=owed,
        in_transit=_by_period(arriving, dates, 1) if holding.in_transit or holding.on_order else None,
        known_demand=_by_period([due for due, owed_now in zip(wanted, is_owed, strict=True) if not owed_now], dates, 0),
        perishable=sorted(perishable),
        unusable=holding.unusable + expired,
        limits=holding.limits,
        ordered_today=total(todays),
        ordered_earlier=[
            (age, due.quantity)
            for due in ordered
            if (age := _age(due, node, dates)) is not None and age >= 0
            if not (_was_ordered_today(due, node, dates) or _was_expressed_today(due, node, dates))
        ],
        expressed_today=sum(due.quantity for due in ordered if _was_expressed_today(due, node, dates)),
        arrivals=[_arrival(due, node, dates) for due in arriving if due.quantity],
        approved=[
            (_age(due, node, dates) or 0, due.quantity, due.approved_as == "express")
            for due in ordered
            if due.approved_as
        ],
        transferred_today=[(due.vendor, due.quantity) for due in todays if due.approved_as == "transfer"],
    )


def _arrival(due: Due, node: Node, dates: Dates) -> Arrival:
    """Return an open order line with the period in which `_by_period` counts it, and with what is known of its age."""
    life = None
    if due.expiry and dates.day and dates.length:
        life = ((due.expiry - dates.day).days + 1) * periods_in("day", dates.length)
    delay = max(1 - dates.wait(due), 0) if due.date and dates.start and dates.length else 0
    wait = max(dates.wait(due), 1) + max(due.wait - 1, 0)
    is_express = _names_express_vendor(due, node) or _was_expressed_today(due, node, dates)
    return Arrival(wait, due.quantity, life, delay, is_express)


def _as_planned(due: Due, node: Node, dates: Dates, stated_lead_time: float | None) -> Due:
    """Return the order, dated to the end of the rounded lead time if it is due just the stated lead time from today.

    Such an order is today's. The plan ordered it for the rounded lead time, and would order more if it came sooner.
    """
    if stated_lead_time is None or due.approved_as or not (due.date and due.wait == 1 and dates.day and dates.length):
        return due
    periods, days = usual_lead_time(node), stated_lead_time / periods_in("day", dates.length)
    could_be_older = due.date <= date_after(dates.day, dates.length, periods - 1)
    if could_be_older or abs(dates.days_late(due) + days) > 1 - 1e-6:
        return due
    return due._replace(date=date_after(dates.day, dates.length, periods))


def _age(due: Due, node: Node, dates: Dates) -> int | None:
    """Return the periods since the order was placed, by its order date or else a lead time before it is due."""
    if due.placed and dates.start and dates.length:
        return -periods_between(dates.start, dates.length, due.placed)
    return _age_by_due_date(due, node, dates)


def _age_by_due_date(due: Due, node: Node, dates: Dates) -> int | None:
    """Return the part of the lead time that has passed for goods with a known date, and None for the others."""
    is_dated = bool(due.date and dates.start and dates.length)
    return usual_lead_time(node) - (dates.wait(due) + due.wait - is_dated) if is_dated or due.wait > 1 else None


def _was_ordered_today(due: Due, node: Node, dates: Dates) -> bool:
    """Return whether the goods are known to be due a whole lead time from now, and have no earlier order date."""
    return due.approved_as != "express" and _age_by_due_date(due, node, dates) == 0 == _age(due, node, dates)


def _was_expressed_today(due: Due, node: Node, dates: Dates) -> bool:
    """Return whether goods are due when today's express order would be, and their order date or vendor says it is one.

    The due date alone does not tell them from an earlier order to the usual source.
    """
    if node.express is None or not due.date or dates.wait(due) != node.express.lead_time:
        return False
    if due.placed:
        return due.approved_as in ("", "express") and _age(due, node, dates) == 0
    return _names_express_vendor(due, node)


def _names_express_vendor(due: Due, node: Node) -> bool:
    """Return whether the order's vendor is that of the node's express source, and is not the usual one too."""
    if due.approved_as:
        return due.approved_as == "express"
    if not (node.express and due.vendor):
        return False
    return due.vendor.casefold() == (node.express.vendor or "").casefold() != (node.vendor or "").casefold()


def _counts(due: Due, node: Node, dates: Dates) -> bool:
    """Return whether an order still counts, and issue a notice if it is more than 14 days overdue.

    It stops counting once it is overdue by more than both 90 days and three lead times, unless overdue orders are kept.
    """
    late = dates.days_late(due)
    if not due.quantity or late <= _LATE:
        return True
    lead_time = longest_lead_time(node) / periods_in("day", dates.length or "day")
    order = f"{due.place()}: {due.quantity:g} were due on {due.date}, {late:,} days ago"
    if late > max(_GIVEN_UP, 3 * lead_time) and not dates.keeps_overdue:
        notify(
            "overdue-order-dropped",
            f"{order}, and were left out. If they are still due, give a new date, or --keep overdue.",
        )
        return False
    notify("overdue-order-counted", f"{order}, and still count. If they are no longer due, close the order.")
    return True


def _by_period(dues: list[Due], dates: Dates, soonest: int) -> list[float]:
    """Return the units due in each period, starting `soonest` periods from now. Overdue orders go in the first."""
    quantities: list[float] = []
    for due in (due for due in dues if due.quantity):
        place = max(dates.wait(due) - soonest, 0) + max(due.wait - 1, 0)
        quantities += [0.0] * (place + 1 - len(quantities))
        quantities[place] += due.quantity
    return quantities
