"""Checks the decisions of a user's policy against the stock and the ordering rules, or cuts them to fit.

The engine's `step` moves whatever it is given, so every decision from outside passes through here. The code works on
lists, which are quicker than arrays for the small networks that a policy in Python can simulate.
"""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from stocktree._support import checks as check
from stocktree.errors import InputError
from stocktree.model.network_arrays import NetworkArrays
from stocktree.model.node import Node, express_source
from stocktree.model.ordering import OrderingRules, has_order_days, rounded_down
from stocktree.model.shelf_life import journeys_to_customers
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
    lots: list[list[float]]
    """With a shelf life, each lot's node, the periods until it arrives, its life and its units."""


class Feasibility:
    """The conditions that a decision must meet in one network, under the given ordering rules.

    Quantities are listed by source: each node's regular shipment, and then the order of each express source.
    """

    def __init__(self, arrays: NetworkArrays, rules: OrderingRules) -> None:
        self._arrays, supply, fast = arrays, arrays.supply, list(arrays.express)
        self._sources: list[Node] = [*arrays.nodes, *(express_source(arrays.nodes[j]) for j in fast)]
        self.names = [source.name for source in self._sources]
        """The names of the sources: those of the nodes, and then such as "Shop (express)"."""
        self._receivers = [*range(arrays.size), *fast]
        self._at_once = {j: k for k, j in enumerate(fast, arrays.size) if not arrays.express[j].lead_time}
        self._at_once |= {j: j for j in range(arrays.size) if not arrays.lead_time[j]}
        lots = [rules, arrays.express_rules] if fast else [rules]
        self._pack = [pack for each in lots for pack in each.pack.tolist()]
        self._least = [least for each in lots for least in each.least.tolist()]
        self._most, self._capacity = rules.most.tolist(), rules.capacity.tolist()
        self._express_most = rules.express_most[:, fast].tolist()
        self._max_stock = arrays.max_stock.tolist()
        self._journeys = journeys_to_customers(arrays.nodes, supply, arrays.has_customers)
        self._top = range(supply.product + 1)
        self._families = [(j, supply.children[j]) for j in supply.suppliers if j >= supply.product]

    def in_units(self, quantities: Sequence[float]) -> list[float]:
        """Convert finite quantities by source to units. Raise InputError if one is negative or off the unit."""
        unit = self._arrays.unit
        shipped = [float(round(quantity / unit)) for quantity in quantities]
        for j, (quantity, units) in enumerate(zip(quantities, shipped, strict=True)):
            if units < 0 or units * unit != quantity:
                self._units(f"the shipment to {self.names[j]!r}", quantity)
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
        position = list(standing.position)
        for k, (j, units) in enumerate(zip(self._receivers, shipped, strict=True)):
            if units and (rule := self._broken_rule(k, units, most[k], position[j])):
                raise InputError(f"the shipment to {self.names[k]!r} is {self._text(units)}, {rule}.")
            position[j] += units
        for j in self._top:
            for k, each in self._arrays.supply.sources[j]:
                if shipped[j] * each > (there := self._available(standing, shipped, k)):
                    raise InputError(
                        f"assembling {self._text(shipped[j])} of {self.names[j]!r} takes "
                        f"{self._text(shipped[j] * each)} of the component {self.names[k]!r}, which has only "
                        f"{self._text(there)} on hand. Assemble less."
                    )
        given = self._given(standing, shipped, moves) if moves else [0.0] * len(shipped)
        for j, children in self._families:
            sent = sum(shipped[k] - given[k] for k in children)  # What siblings give does not come from the supplier.
            there = max(self._available(standing, shipped, j) - given[j], 0.0)
            if sent > min(there, capacity[j]):
                limit = f"has only {self._text(there)} on hand"
                limit = limit if sent > there else f"its capacity is {self._text(capacity[j])}"
                raise InputError(f"{self.names[j]!r} is to ship {self._text(sent)} in all, but {limit}. Ship less.")
        if self._arrays.shelf_life:
            for (k, j, units), fresh in self._fresh_enough(standing, list(shipped), moves):
                if units > fresh:
                    raise InputError(
                        f"{self.names[k]!r} is to ship {self._text(units)} to {self.names[j]!r}, but has only "
                        f"{self._text(fresh)} left that would reach customers before it expires. Ship less."
                    )

    def cut(self, standing: Standing, quantities: Sequence[float]) -> list[float]:
        """Return feasible shipments in units, by cutting the finite `quantities` by source from the root down.

        Each is rounded to the nearest unit, and lowered to the largest shipment that the node's rules and components
        allow. A supplier that is short scales all its shipments by one factor and rounds them down. What is then left
        over goes to its children in order. Stock that would expire before it reaches customers is not shipped.
        """
        most, capacity = self._limits(standing.day)
        shipped, position = [], list(standing.position)
        for k, (j, quantity) in enumerate(zip(self._receivers, quantities, strict=True)):
            room = min(most[k], self._max_stock[j] - position[j])
            shipped.append(self._rounded(k, min(round(quantity / self._arrays.unit), room)))
            position[j] += shipped[k]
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
        if self._arrays.shelf_life:
            for (_, j, units), fresh in self._fresh_enough(standing, shipped, ()):
                shipped[j] = self._rounded(j, min(units, fresh))
        return shipped

    def _fresh_enough(
        self, standing: Standing, shipped: list[float], moves: Sequence[Move]
    ) -> Iterator[tuple[Move, float]]:
        """Yield each movement between nodes, with the sender's units that are left and fresh enough for it.

        Senders give their oldest such units, to the nodes in order. The caller may lower the entry of `shipped` for a
        movement from a supplier before it asks for the next.
        """
        arrays, life_if_new = self._arrays, self._arrays.shelf_life or 0
        stock = [Counter[float]() for _ in arrays.names]
        for j, wait, life, units in standing.lots:
            stock[int(j)][life] += 0 if wait else round(units)
        for j in range(arrays.supply.product, arrays.size):
            arriving = stock[j] if self._at_once.get(j) == j else Counter[float]()
            transfers, journey = [move for move in moves if move[1] == j], self._journeys[j]
            for move in transfers:
                yield move, sum(units for life, units in stock[move[0]].items() if life > journey)
                arriving.update(_take_oldest(stock[move[0]], move[2], journey))
            if j == arrays.supply.product:
                arriving[life_if_new] += round(shipped[j])
            else:
                k, given = arrays.supply.supplier[j], sum(move[2] for move in transfers)
                yield (k, j, shipped[j] - given), sum(units for life, units in stock[k].items() if life > journey)
                arriving.update(_take_oldest(stock[k], shipped[j] - given, journey))
            if self._at_once.get(j, j) != j:
                stock[j][life_if_new] += round(shipped[self._at_once[j]])
            _take_oldest(stock[j], max(-standing.on_hand[j], 0), 0)

    def _broken_rule(self, j: int, units: float, most: float, position: float) -> str:
        """Return the end of a sentence on the first rule of source j that a positive shipment breaks, or else ""."""
        node, receiver = self._sources[j], self._receivers[j]
        if most == 0:
            reason = "this is not one of its order days" if has_order_days(node, self._arrays.time) else ""
            return f"but {reason or 'its max_shipment in this period is 0'}. Ship nothing"
        if units % self._pack[j]:
            return f"which is not a multiple of its pack_size, {node.pack_size:g}. Ship whole packs"
        if units < self._least[j]:
            return f"which is below its min_shipment, {node.min_shipment:g}. Ship at least that, or nothing"
        if units > most:
            return f"which is above its max_shipment. Ship at most {self._text(most)}"
        if position + units > self._max_stock[receiver]:
            reached, limit = self._text(position + units), self._sources[receiver].max_stock
            return f"which raises its position to {reached}, above its max_stock, {limit:g}. Ship less"
        return ""

    def _given(self, standing: Standing, shipped: Sequence[float], moves: Sequence[Move]) -> list[float]:
        """Return the units that each node sends to its siblings. Raise InputError if the transfers are infeasible."""
        given, received = [0.0] * len(shipped), [0.0] * len(shipped)
        for k, j, units in moves:
            given[k] += units
            received[j] += units
        for j, name in enumerate(self.names):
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
        """Return each source's largest shipment and each supplier's capacity on the day, in units."""
        most = self._most[day % len(self._most)] + self._express_most[day % len(self._express_most)]
        return most, self._capacity[day % len(self._capacity)]

    def _available(self, standing: Standing, shipped: Sequence[float], j: int) -> float:
        """Return the units that node j can pass on. They include what it gets from a source with a lead time of 0."""
        return max(standing.on_hand[j] + (shipped[self._at_once[j]] if j in self._at_once else 0.0), 0.0)

    def _rounded(self, j: int, units: float) -> float:
        """Return the units rounded down to source j's packs, or 0 if that is below its minimum."""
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


def _take_oldest(stock: Counter[float], wanted: float, journey: int) -> Counter[float]:
    """Remove from a stock by life its oldest `wanted` units whose life exceeds `journey`, and return them by life."""
    taken = Counter[float]()
    for life in sorted(life for life in stock if life > journey):
        taken[life] = min(stock[life], round(wanted) - taken.total())
    stock.subtract(taken)
    return taken
