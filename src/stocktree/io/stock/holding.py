"""One item's stock and orders at one node, as the tables give them."""

import datetime
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias


class Lot(NamedTuple):
    """A quantity of stock in units, with its expiry date if it has one."""

    quantity: float
    expiry: datetime.date | None = None


class Due(NamedTuple):
    """The units still due on one order line, with its due date. `place` returns the line's name for a message."""

    quantity: float
    date: datetime.date | None
    place: Callable[[], str]
    wait: int = 1
    """The periods until arrival if there is no date. With a date, 1 means on that date and 2 a period later."""
    placed: datetime.date | None = None
    """The day on which the order was placed, if a table says."""
    vendor: str = ""
    expiry: datetime.date | None = None
    order: str = ""
    """The numbers of any approved orders that the line's row names, or else the row's own order number."""
    approved_as: str = ""
    """For an approved line that no table lists, its kind, such as "express"."""


@dataclass
class Holding:
    """One item's stock, open orders and limits at one node, in units."""

    lots: list[Lot] = field(default_factory=list)
    """The lots that can be sold unless they expire, including any that the books show as negative."""
    unusable: float = 0.0
    backorders: float = 0.0
    reserved: float = 0.0
    in_transit: list[Due] = field(default_factory=list)
    on_order: list[Due] = field(default_factory=list)
    arrived: list[Due] = field(default_factory=list)
    """Today's approved lines without a lead time, whose goods are among the `lots`."""
    customer_orders: list[Due] = field(default_factory=list)
    limits: dict[str, float] = field(default_factory=dict)
    is_discontinued: bool = False
    may_be_net: bool = False
    """Whether the stock was headed as available with no reserved column, so it may be net of customer orders."""

    @property
    def is_owed(self) -> bool:
        """Return whether customers are waiting for any units, as backorders, reservations or orders."""
        return bool(self.backorders or self.reserved or total(self.customer_orders))

    @property
    def is_empty(self) -> bool:
        """Return whether the node has no usable stock, nothing on its way, nothing owed and no minimum stock."""
        held = any(lot.quantity for lot in self.lots) or total(self.in_transit + self.on_order)
        return not (held or self.is_owed or self.limits.get("min_stock"))

    def take_over(self, other: "Holding") -> None:
        """Add the other holding's stock and orders, but not its limits, to this one in place."""
        self.lots += other.lots
        self.unusable += other.unusable
        self.backorders += other.backorders
        self.reserved += other.reserved
        self.in_transit += other.in_transit
        self.on_order += other.on_order
        self.arrived += other.arrived
        self.customer_orders += other.customer_orders


Holdings: TypeAlias = dict[str, Holding]
"""One item's holding at each node, by the node's name."""


def total(dues: list[Due]) -> float:
    """Return the total units due on these order lines."""
    return sum(due.quantity for due in dues)
