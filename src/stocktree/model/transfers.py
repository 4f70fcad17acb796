"""Lateral transshipments: which nodes may send stock to their siblings, and what that costs."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from stocktree._support.aliases import Array, NodeArray
from stocktree._support.text import quantity
from stocktree.model.units import to_quantity

if TYPE_CHECKING:
    from stocktree.model.network_arrays import NetworkArrays

LONGEST_WAIT = 730
"""The largest number of periods for which a surplus is expected to stay at a node."""


class Transfer(NamedTuple):
    """A lateral transshipment: stock that one node sends to another node with the same supplier.

    Attributes:
        giver: The node that sends the stock from what it has on hand.
        receiver: The node that receives the stock, after the receiver's usual lead time.
        quantity: The quantity sent. It counts as part of the receiver's shipment, so the supplier sends that much less.

    Example:
        >>> giver, receiver, quantity = st.Transfer("South", "North", 12.0)
    """

    giver: str
    receiver: str
    quantity: float

    @property
    def sender(self) -> str:
        """The node that sends the stock. It is another name for `giver`."""
        return self.giver


def transfer_text(move: Transfer) -> str:
    """Return a sentence for a report that says who sends how much to whom."""
    return f"{move.giver} gives {move.receiver} {quantity(move.quantity)} of its shipment."


def transfer_columns(moves: Sequence[Transfer], name: str) -> dict[str, Any]:
    """Return the named node's report columns: the quantity that it receives, from whom, and the quantity it sends."""
    received = [move for move in moves if move.receiver == name]
    return {
        "transfer_in": round(sum((move.quantity for move in received), 0.0), 9),
        "transfer_from": "; ".join(f"{move.giver} gives {quantity(move.quantity)}" for move in received),
        "transfer_out": round(sum((move.quantity for move in moves if move.giver == name), 0.0), 9),
    }


class Transfers:
    """The nodes of a network that may send stock to their siblings, and the cost of such transfers.

    The object is false if no node may send. In any one period, a node either sends or receives, but not both.
    """

    def __init__(self, arrays: "NetworkArrays") -> None:
        self._arrays, supply = arrays, arrays.supply
        self.cost: NodeArray = np.full(arrays.size, np.inf)
        """The transfer cost per unit that each node sends. It is inf at a node that never sends."""
        for j, node in enumerate(arrays.nodes):
            if node.transfer_cost is not None and j > supply.product and len(supply.siblings(j)) > 1:
                self.cost[j] = node.transfer_cost * arrays.unit
        if self.cost.min() < np.inf:
            self.cost[self.cost > _prohibitive_cost(arrays)] = np.inf
        self.gives: NodeArray = self.cost < np.inf
        self.senders: list[int] = np.flatnonzero(self.gives).tolist()
        self._by_supplier: dict[int, list[int]] = {}
        for j in self.senders:
            self._by_supplier.setdefault(supply.supplier[j], []).append(j)

    def __bool__(self) -> bool:
        return bool(self.senders)

    def listed(self, moves: Iterable[Sequence[Any]]) -> tuple[Transfer, ...]:
        """Return a `Transfer` for each triple of a sender's number, a receiver's number and a count of units."""
        names, unit = self._arrays.names, self._arrays.unit
        return tuple(Transfer(names[k], names[j], float(to_quantity(cells, unit))) for k, j, cells in moves)

    def senders_below(self, j: int) -> list[int]:
        """Return the numbers of the children of node j that may send transfers."""
        return self._by_supplier.get(j, [])

    @cached_property
    def on_the_way(self) -> Array:
        """By [receiver, wait], the probability that a transfer is still in transit `wait` periods after it is sent."""
        arrays = self._arrays
        longest = max(arrays.lead_time[k] for j in self.senders for k in arrays.supply.siblings(j))
        chances = (np.arange(longest) < np.array(arrays.lead_time)[:, None]).astype(float)
        for j, lengths in arrays.random_lead_times.items():
            survival = (1 - lengths.cumsum())[: min(longest, arrays.lead_time[j])]
            chances[j, : len(survival)] = survival
        return chances

    @cached_property
    def held(self) -> Array:
        """By [period, sender, wait], the discounted extra holding cost of a unit in transit after `wait` periods.

        The extra cost is the sender's holding cost less that of its supplier.
        """
        arrays, time, waits = self._arrays, self._arrays.time, np.arange(self.on_the_way.shape[1])
        later = np.arange(time.periods)[:, None] + waits
        added = np.broadcast_to(arrays.holding - arrays.transit_holding, (time.periods, arrays.size))
        weights = time.discount**waits * (later < time.periods_left(0))
        by_wait = added[time.rows(time.periods + len(waits))[later]] * weights[..., None]
        return np.ascontiguousarray(by_wait.transpose(0, 2, 1))

    @cached_property
    def usual_price(self) -> Array:
        """By [period, node], the cost of sending a unit to an average sibling, apart from the lower position.

        The sender pays the transfer cost, and its unit cost again to replace the unit. It stops holding the unit at
        once, and pays for holding it in transit instead.
        """
        arrays, lead_time = self._arrays, self.on_the_way.sum(axis=1)
        siblings = arrays.supply.children_totals(np.ones(arrays.size))[arrays.supply.supplier_array] - 1
        theirs = (arrays.supply.children_totals(lead_time)[arrays.supply.supplier_array] - lead_time) / siblings.clip(1)
        price = self.cost + arrays.unit_cost + (arrays.holding - arrays.transit_holding) * (theirs - lead_time)
        return np.broadcast_to(price.clip(min=0), (arrays.periods, arrays.size))

    @cached_property
    def least_price(self) -> NodeArray:
        """For each node, the least cost of sending a unit, apart from the lower position. Lower bounds use this.

        A lower position would save the sender's echelon holding cost only after the sender's lead time. A transferred
        unit really leaves at once, and is then held for the receiver's lead time. The price is the transfer cost less
        the most that this difference can save, so it may be negative.
        """
        arrays, price = self._arrays, self.cost.copy()
        added = arrays.holding - arrays.transit_holding
        longest, shortest = np.array(arrays.lead_time), np.array(arrays.shortest_lead_time)
        for j in self.senders:
            siblings = arrays.supply.siblings(j)
            others = np.arange(siblings[0], siblings[-1] + 1)
            others = others[others != j]
            sooner, later = longest[j] - shortest[others].min(), longest[others].max() - shortest[j]
            price[j] -= max(sooner * added[:, j].max(), later * -added[:, j].min(), 0.0)
            if arrays.nodes[j].echelon_cost and longest[j]:
                price[j] = -np.inf
        return price


def _prohibitive_cost(arrays: "NetworkArrays") -> float:
    """Return a transfer cost per unit above which no transfer can pay.

    It adds up the most that a unit could save in holding, shortage and purchase costs.
    """
    if any(node.echelon_cost for node in arrays.nodes):
        return np.inf
    shortage = arrays.shortage.cost.max() * (max(arrays.supply.arrival) + arrays.order_cycle)
    buying = arrays.ordering.setup.sum() + arrays.unit_cost.max(axis=0).sum()
    return float(LONGEST_WAIT * arrays.holding.max() + shortage + buying)
