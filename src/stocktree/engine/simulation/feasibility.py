"""Checks the decisions of a user's policy against the stock and the ordering rules, or cuts them to fit.

The engine's `step` moves whatever it is given, so every decision from outside passes through here. The code works on
lists, which are quicker than arrays for the small networks that a policy in Python can simulate.
"""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from stocktree._support import checks as check
from stocktree.errors import InputError
from stocktree.model.network_arrays import NetworkArrays
from stocktree.model.ordering import OrderingRules, has_order_days, rounded_down
from stocktree.model.transfers import Transfer
from stocktree.model.units import on_grid, to_quantity

Move = tuple[int, int, float]
"""A transfer, as the numbers of its sender and receiver and a count of units."""


class Standing(NamedTuple):
    """What limits one period's decision. The lists are by node, in units."""

    day: int
    """The period's row in the ordering rules, counted from 0."""
    on_hand: list[float]
    position: list[float]


class Feasibility:
    """The conditions that a decision must meet in one network, under the given ordering rules."""

    def __init__(self, arrays: NetworkArrays, rules: OrderingRules) -> None:
        self._arrays, self._names, supply = arrays, arrays.names, arrays.supply
        self._pack, self._least = rules.pack.tolist(), rules.least.tolist()
        self._most, self._capacity = rules.most.tolist(), rules.capacity.tolist()
        self._max_stock = arrays.max_stock.tolist()
        self._top = range(supply.product + 1)
        self._families = [(j, supply.children[j]) for j in supply.suppliers if j >= supply.product]

    def in_units(self, quantities: Sequence[float]) -> list[float]:
        """Convert finite quantities by node to units. Raise InputError if one is negative or off the unit."""
        unit = self._arrays.unit
        shipped = [float(round(quantity / unit)) for quantity in quantities]
        for j, (quantity, units) in enumerate(zip(quantities, shipped, strict=True)):
            if units < 0 or units * unit != quantity:
                self._units(f"the shipment to {self._names[j]!r}", quantity)
        return shipped

    def moves(self, transfers: Iterable[Transfer]) -> list[Move]:
        """Convert transfers to node numbers and units. Raise InputError unless each runs between siblings that may."""
        arrays, moves = self._arrays, []
        for sender, receiver, quantity in transfers:
            k, j, what = arrays.number(sender), arrays.number(receiver), f"the transfer from {sender!r} to {receiver!r}"
            if j == k or j not in arrays.supply.siblings(k):
                raise InputError(f"{what} is not between two nodes with the same supplier. Leave it out.")
            if not arrays.transfers.gives[k]:
                raise InputError(f"{what} needs a transfer_cost at {sender!r} that is low enough ever to pay.")
            if units := self._units(what, check.number(what, quantity)):
                moves.append((k, j, units))
        return moves

    def require(self, standing: Standing, shipped: Sequence[float], moves: Sequence[Move]) -> None:
        """Raise an InputError that names the node and the rule, unless these shipments and transfers are feasible."""
        most, capacity = self._limits(standing.day)
        for j, units in enumerate(shipped):
            if units and (rule := self._broken_rule(j, units, most[j], standing.position[j])):
                raise InputError(f"the shipment to {self._names[j]!r} is {self._text(units)}, {rule}.")
        for j in self._top:
            for k, each in self._arrays.supply.sources[j]:
                if shipped[j] * each > (there := self._available(standing, shipped, k)):
                    raise InputError(
                        f"assembling {self._text(shipped[j])} of {self._names[j]!r} takes "
                        f"{self._text(shipped[j] * each)} of the component {self._names[k]!r}, which has only "
                        f"{self._text(there)} on hand. Assemble less."
                    )
        given = self._given(standing, shipped, moves) if moves else [0.0] * len(shipped)
        for j, children in self._families:
            sent = sum(shipped[k] - given[k] for k in children)  # What siblings give does not come from the supplier.
            there = max(self._available(standing, shipped, j) - given[j], 0.0)
            if sent > min(there, capacity[j]):
                limit = f"has only {self._text(there)} on hand"
                limit = limit if sent > there else f"its capacity is {self._text(capacity[j])}"
                raise InputError(f"{self._names[j]!r} is to ship {self._text(sent)} in all, but {limit}. Ship less.")

    def cut(self, standing: Standing, quantities: Sequence[float]) -> list[float]:
        """Return feasible shipments in units, by cutting the finite `quantities` by node from the root down.

        Each is rounded to the nearest unit, and lowered to the largest shipment that the node's rules and components
        allow. A supplier that is short scales all its shipments by one factor and rounds them down. What is then left
        over goes to its children in order.
        """
        most, capacity = self._limits(standing.day)
        shipped = [
            self._rounded(j, min(round(quantity / self._arrays.unit), most[j], limit - standing.position[j]))
            for j, (quantity, limit) in enumerate(zip(quantities, self._max_stock, strict=True))
        ]
        for j in self._top:
            for k, each in self._arrays.supply.sources[j]:
                shipped[j] = self._rounded(j, min(shipped[j], self._available(standing, shipped, k) // each))
        for j, children in self._families:
            asked, there = [shipped[k] for k in children], min(self._available(standing, shipped, j), capacity[j])
            if (total := sum(asked)) > there:
                shares = [self._rounded(k, units * there / total) for k, units in zip(children, asked, strict=True)]
                left = there - sum(shares)
                for k, units, share in zip(children, asked, shares, strict=True):
                    shipped[k] = self._rounded(k, min(units, share + left))
                    left -= shipped[k] - share
        return shipped

    def _broken_rule(self, j: int, units: float, most: float, position: float) -> str:
        """Return the end of a sentence on the first rule of node j that a positive shipment breaks, or else ""."""
        node = self._arrays.nodes[j]
        if most == 0:
            reason = "this is not one of its order days" if has_order_days(node, self._arrays.time) else ""
            return f"but {reason or 'its max_shipment in this period is 0'}. Ship nothing"
        if units % self._pack[j]:
            return f"which is not a multiple of its pack_size, {node.pack_size:g}. Ship whole packs"
        if units < self._least[j]:
            return f"which is below its min_shipment, {node.min_shipment:g}. Ship at least that, or nothing"
        if units > most:
            return f"which is above its max_shipment. Ship at most {self._text(most)}"
        if position + units > self._max_stock[j]:
            reached = self._text(position + units)
            return f"which raises its position to {reached}, above its max_stock, {node.max_stock:g}. Ship less"
        return ""

    def _given(self, standing: Standing, shipped: Sequence[float], moves: Sequence[Move]) -> list[float]:
        """Return the units that each node sends to its siblings. Raise InputError if the transfers are infeasible."""
        given, received = [0.0] * len(shipped), [0.0] * len(shipped)
        for k, j, units in moves:
            given[k] += units
            received[j] += units
        for j, name in enumerate(self._names):
            if given[j] > (there := max(standing.on_hand[j], 0.0)):
                raise InputError(
                    f"{name!r} is to transfer {self._text(given[j])}, but has only {self._text(there)} on hand. "
                    "Transfer less."
                )
            if given[j] and shipped[j]:
                raise InputError(f"{name!r} is to send a transfer and get a shipment in one period. Choose one.")
            if received[j] > shipped[j]:
                raise InputError(
                    f"the transfers to {name!r} add up to {self._text(received[j])}, but its shipment is "
                    f"{self._text(shipped[j])}. Include them in the shipment."
                )
        return given

    def _limits(self, day: int) -> tuple[list[float], list[float]]:
        """Return each node's largest shipment and each supplier's capacity on the day, in units."""
        return self._most[day % len(self._most)], self._capacity[day % len(self._capacity)]

    def _available(self, standing: Standing, shipped: Sequence[float], j: int) -> float:
        """Return the units that node j can pass on. With a lead time of 0, they include the node's own shipment."""
        return max(standing.on_hand[j] + (0.0 if self._arrays.lead_time[j] else shipped[j]), 0.0)

    def _rounded(self, j: int, units: float) -> float:
        """Return the units rounded down to node j's packs, or 0 if that is below its minimum."""
        return rounded_down(units, self._pack[j], self._least[j])

    def _units(self, what: str, quantity: Any) -> float:
        """Return a quantity in units. Raise an InputError that begins with `what` if it is negative or off the unit."""
        unit = self._arrays.unit
        if quantity / unit < -1e-6:
            raise InputError(f"{what} is {quantity:.12g}, which is negative. Give 0 or more.")
        if not on_grid(np.array(quantity), unit):
            raise InputError(f"{what} is {quantity:.12g}, which is not a multiple of the unit, {unit:g}. Round it.")
        return float(round(quantity / unit))

    def _text(self, units: float) -> str:
        """Return a count of units as text, in the user's quantities."""
        return f"{to_quantity(units, self._arrays.unit):.12g}"
