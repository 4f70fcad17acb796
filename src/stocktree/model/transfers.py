"""Which nodes may give stock to their siblings, and what that costs."""

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from stocktree._support.aliases import Array, NodeArray
from stocktree._support.jit.kernels import kernel
from stocktree._support.text import quantity
from stocktree.model.units import to_quantity

if TYPE_CHECKING:
    from stocktree.model.network_arrays import NetworkArrays

LONGEST_WAIT = 730
"""The most periods for which a surplus is expected to stay."""


class Transfer(NamedTuple):
    """Stock that one node gives to another of the same supplier.

    Attributes:
        giver: The node that has it on hand.
        receiver: The node that gets it, after its own lead time.
        quantity: It is part of the receiver's shipment, so the supplier sends that much less.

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
    return f"{move.giver} gives {move.receiver} {quantity(move.quantity)} of its shipment."


def transfer_columns(moves: Sequence[Transfer], name: str) -> dict[str, Any]:
    """Of a node's row in a table."""
    received = [move for move in moves if move.receiver == name]
    return {
        "transfer_in": round(sum((move.quantity for move in received), 0.0), 9),
        "transfer_from": "; ".join(f"{move.giver} gives {quantity(move.quantity)}" for move in received),
        "transfer_out": round(sum((move.quantity for move in moves if move.giver == name), 0.0), 9),
    }


class Transfers:
    """It is false if no node gives. In a period a node either gives or is sent something."""

    def __init__(self, arrays: "NetworkArrays") -> None:
        self._arrays, supply = arrays, arrays.supply
        self.cost: NodeArray = np.full(arrays.size, np.inf)
        """For each unit that a node gives. inf if it gives none."""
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

    def listed(self, senders: Array, receivers: Array, cells: Array) -> tuple[Transfer, ...]:
        """From the numbers of the nodes, and quantities in units."""
        name, sent = self._arrays.names.__getitem__, to_quantity(cells, self._arrays.unit).tolist()
        return tuple(map(Transfer, map(name, senders.tolist()), map(name, receivers.tolist()), sent))

    def price(self, t: int, sender: int, receiver: int) -> float:
        return transfer_price(self.cost, self.held, self.on_the_way, t, sender, receiver)

    def senders_below(self, j: int) -> list[int]:
        return self._by_supplier.get(j, [])

    @cached_property
    def on_the_way(self) -> Array:
        """By [node, wait]: the chance that what a sibling gave it is still in transit so many periods later."""
        arrays = self._arrays
        longest = max(arrays.lead_time[k] for j in self.senders for k in arrays.supply.siblings(j))
        chances = (np.arange(longest) < np.array(arrays.lead_time)[:, None]).astype(float)
        for j, lengths in arrays.random_lead_times.items():
            survival = (1 - lengths.cumsum())[: min(longest, arrays.lead_time[j])]
            chances[j, : len(survival)] = survival
        return chances

    @cached_property
    def held(self) -> Array:
        """By [period, giver, wait]: what a unit in transit then costs beyond the supplier's holding, discounted."""
        arrays, time, waits = self._arrays, self._arrays.time, np.arange(self.on_the_way.shape[1])
        later = np.arange(time.periods)[:, None] + waits
        added = np.broadcast_to(arrays.holding - arrays.transit_holding, (time.periods, arrays.size))
        weights = time.discount**waits * (later < time.periods_left(0))
        by_wait = added[time.rows(time.periods + len(waits))[later]] * weights[..., None]
        return np.ascontiguousarray(by_wait.transpose(0, 2, 1))

    @cached_property
    def usual_price(self) -> Array:
        """By [period, node]: a unit given to an average sibling, beyond the fall in the giver's position.

        The giver will pay its unit cost again. It stops holding the unit at once, and holds it in transit instead.
        """
        arrays, lead_time = self._arrays, self.on_the_way.sum(axis=1)
        siblings = arrays.supply.children_totals(np.ones(arrays.size))[arrays.supply.supplier_array] - 1
        theirs = (arrays.supply.children_totals(lead_time)[arrays.supply.supplier_array] - lead_time) / siblings.clip(1)
        price = self.cost + arrays.unit_cost + (arrays.holding - arrays.transit_holding) * (theirs - lead_time)
        return np.broadcast_to(price.clip(min=0), (arrays.periods, arrays.size))

    @cached_property
    def least_price(self) -> NodeArray:
        """The least that a unit given costs beyond a fall in the giver's position, which is how a bound counts it.

        That fall would save the giver's added holding only after its lead time. The unit really leaves at once, and
        is then held for the receiver's lead time.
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


@kernel
def transfer_price(cost: Array, held: Array, on_the_way: Array, t: int, sender: int, receiver: int) -> float:
    """What a unit really costs beyond one that the receiver's supplier sends. The arrays are those of `Transfers`."""
    price = cost[sender]
    for wait in range(held.shape[2]):
        price += held[t, sender, wait] * on_the_way[receiver, wait]
    return float(price)


def _prohibitive_cost(arrays: "NetworkArrays") -> float:
    """More than a unit could save by leaving after the longest wait, and ending the longest shortage."""
    if any(node.echelon_cost for node in arrays.nodes):
        return np.inf
    shortage = arrays.shortage.cost.max() * (max(arrays.supply.arrival) + arrays.order_cycle)
    buying = arrays.ordering.setup.sum() + arrays.unit_cost.max(axis=0).sum()
    return float(LONGEST_WAIT * arrays.holding.max() + shortage + buying)
