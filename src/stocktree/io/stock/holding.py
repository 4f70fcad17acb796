"""One item's stock and orders at one node, as the tables give them."""

import datetime
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias


class Lot(NamedTuple):
    quantity: float
    expiry: datetime.date | None = None


class Due(NamedTuple):
    quantity: float
    date: datetime.date | None
    place: Callable[[], str]
    wait: int = 1
    """Without a date, the periods until it comes. With one, the first of a list is due then."""


@dataclass
class Holding:
    """Quantities count in units."""

    lots: list[Lot] = field(default_factory=list)
    """Those that may be sold unless they expire. A figure that the books show below zero is among them."""
    unusable: float = 0.0
    backorders: float = 0.0
    reserved: float = 0.0
    in_transit: list[Due] = field(default_factory=list)
    on_order: list[Due] = field(default_factory=list)
    customer_orders: list[Due] = field(default_factory=list)
    limits: dict[str, float] = field(default_factory=dict)
    is_discontinued: bool = False
    may_be_net: bool = False
    """Whether the stock is what is available, with no word of how much is reserved."""

    @property
    def is_owed(self) -> bool:
        return bool(self.backorders or self.reserved or total(self.customer_orders))

    @property
    def is_empty(self) -> bool:
        held = any(lot.quantity for lot in self.lots) or total(self.in_transit + self.on_order)
        return not (held or self.is_owed or self.limits.get("min_stock"))

    def take_over(self, other: "Holding") -> None:
        """All but its limits."""
        self.lots += other.lots
        self.unusable += other.unusable
        self.backorders += other.backorders
        self.reserved += other.reserved
        self.in_transit += other.in_transit
        self.on_order += other.on_order
        self.customer_orders += other.customer_orders


Holdings: TypeAlias = dict[str, Holding]
"""By node."""


def total(dues: list[Due]) -> float:
    return sum(due.quantity for due in dues)
