"""Snapshots of what the exports list for an item, and what has been ordered between two snapshots.

A snapshot is JSON. It holds the `day`, a checksum of the `export`, the node's `stock`, the units `below` it, its open
orders as `due`, and the stock and the open orders of its `sources`. Open orders are added up by their order number
after a "#", or else by their due date, or else under "".
"""

import datetime
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

from stocktree.io.stock.approved import sources_of
from stocktree.io.stock.holding import Due, Holding, Holdings, total
from stocktree.io.stock.rows import order_numbers_in
from stocktree.io.stock.stockroom import Stockroom
from stocktree.model.node import Node, inputs_of

Snapshot: TypeAlias = Mapping[str, Any]
Bounds: TypeAlias = tuple[float, float]
Sold: TypeAlias = Callable[[str, datetime.date], Bounds]
"""Takes a node and a day, and returns the least and the most that the node can have sold from that day until today."""


class NewRow(NamedTuple):
    """Units on order that an earlier snapshot did not have under the same order number or due date."""

    quantity: float
    date: datetime.date | None
    is_sure: bool
    """Whether the units cannot be those of an older order that has got another date."""


class Difference(NamedTuple):
    """How a node's open orders and stock have changed since a snapshot."""

    new: list[NewRow]
    gone: list[float]
    """The units by which each older order has fallen."""
    gain: Bounds
    """The units received, as the stock and the sales imply, less those that are `gone`."""
    shows_receipts: bool
    """Whether a gain must be a receipt. At a supplier it may also be a shipment that no export showed on its way."""


class Exports:
    """What today's exports list for one item. `holdings` holds the item's part of the tables in `room`."""

    def __init__(
        self, holdings: Holdings, nodes: Mapping[str, Node], today: datetime.date, room: Stockroom, sold: Sold
    ) -> None:
        self.nodes, self.today, self._room, self._sold = nodes, today, room, sold
        held = {name: holdings.get(name) or Holding() for name in nodes}
        self.dues = {name: each.in_transit + each.on_order for name, each in held.items()}
        self.stock = {
            name: round(sum(lot.quantity for lot in each.lots) + each.unusable - each.reserved - each.backorders, 9)
            for name, each in held.items()
        }

    def snapshot(self, node: str, source: str) -> dict[str, Any]:
        """Return the snapshot for a line from `source` to `node`. The source is a node, a vendor or ""."""
        sources = [name for name, _ in sources_of(self.nodes[node], source) if name in self.nodes]
        return {
            "day": str(self.today),
            "export": self._room.checksum,
            "stock": self.stock[node],
            "below": self._units_below(node),
            "due": self._totals(node),
            "sources": {name: self.as_source(name) for name in sources},
        }

    def as_source(self, node: str) -> list[Any]:
        """Return the node's entry among the `sources` of a snapshot, which is its stock and its open orders."""
        return [self.stock[node], self._totals(node)]

    def received_since(self, node: str, before: Mapping[str, float], entered: float) -> Bounds:
        """Return the least and the most that a source has received since its open orders were those in `before`.

        `entered` is the sum of our own lines that have joined its open orders since. Other new orders may hide more
        receipts, which matters only if the tables list no shipments from the node.
        """
        now = self._totals(node)
        least = max(sum(before.values()) - sum(now.values()) + entered, 0.0)
        gone = sum(max(units - now.get(key, 0.0), 0.0) for key, units in before.items())
        return least, max(least, gone) if self._room.nodes_with_orders.isdisjoint(self._below(node)) else least

    def sold_since(self, then: Snapshot, shares: Mapping[str, float]) -> Bounds:
        """Return the least and the most that some nodes have sold since a snapshot, each weighted by its share."""
        if then["export"] == self._room.checksum:
            return 0.0, 0.0
        day = datetime.date.fromisoformat(then["day"])
        sold = [(share, *self._sold(name, day)) for name, share in shares.items()]
        return sum(share * least for share, least, _ in sold), sum(share * most for share, _, most in sold)

    def difference(self, node: str, then: Snapshot, earliest: datetime.date) -> Difference:
        """Return what has changed at the node since a snapshot.

        New rows are left out if they were placed before the day `earliest`, or bear one of our order numbers.
        """
        now, before, below = self._by_key(node), then["due"], self._below(node)
        least, most = self.sold_since(then, {node: 1.0, **below})
        rose = self.stock[node] > then["stock"]
        # A total without a date may hide both a receipt and a new order, unless nothing suggests that it does.
        is_idle = total(now.get("", [])) == before.get("") and not rose and (most > least or most == 0 == len(below))
        kept = {key: min(total(now.get(key, [])), units) if key or is_idle else 0.0 for key, units in before.items()}
        gone = {key: units - kept[key] for key, units in before.items() if units > kept[key] + 1e-9}
        new, moved = [], 0.0
        for key, dues in now.items():
            if (units := round(total(dues) - kept.get(key, 0.0), 9)) <= 0:
                continue
            is_named = key.startswith("#")
            is_old = all(due.placed and due.placed < earliest for due in dues)
            if is_old and not is_named:
                moved += units
            elif key in before or not (is_old or order_numbers_in(key)):
                is_dated_since = all(due.placed and str(due.placed) >= then["day"] for due in dues)
                is_sure = is_dated_since or all(is_named and other.startswith("#") for other in gone)
                dates = [due.date for due in dues if due.date]
                new.append(NewRow(units, max(dates, default=None), is_sure))
        gain = self.stock[node] + self._units_below(node) - then["stock"] - then["below"]
        gain -= max(sum(gone.values()) - moved, 0.0)
        has_more = self.stock[node] > then["stock"] + sum(gone.values())
        shows_receipts = has_more or not below or any(total(self.dues[name]) for name in below)
        return Difference(new, list(gone.values()), (gain + least, gain + most), shows_receipts)

    def _by_key(self, node: str) -> dict[str, list[Due]]:
        """Return the node's open order lines under the keys of a snapshot."""
        by_key: dict[str, list[Due]] = {}
        for due in (due for due in self.dues[node] if due.quantity):
            by_key.setdefault(f"#{due.order}" if due.order else str(due.date or ""), []).append(due)
        return by_key

    def _totals(self, node: str) -> dict[str, float]:
        """Return the units on the node's open orders under the keys of a snapshot."""
        return {key: total(dues) for key, dues in self._by_key(node).items()}

    def _units_below(self, node: str) -> float:
        """Return how many of the node's units are at, or on their way to, the nodes that it supplies in any way."""
        return sum(used * (self.stock[name] + total(self.dues[name])) for name, used in self._below(node).items())

    def _below(self, node: str) -> dict[str, float]:
        """Return the nodes that the node supplies, directly or not, with its units in one unit of each."""
        below = {}
        for user, used in self._users.get(node, ()):
            below |= {user: float(used)} | {name: used * units for name, units in self._below(user).items()}
        return below

    @cached_property
    def _users(self) -> dict[str, list[tuple[str, int]]]:
        """The nodes that draw directly on each node, with the units that they use."""
        users: dict[str, list[tuple[str, int]]] = {}
        for node in self.nodes.values():
            for source, used in inputs_of(node):
                users.setdefault(source, []).append((node.name, used))
        return users
