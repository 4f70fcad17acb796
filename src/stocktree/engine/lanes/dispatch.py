"""One period's orders on all lanes, from the vendors down, in many inventory states at once."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stocktree._core.lanes import AFTER_ORDER, DAY, LINE_STATE, decide_in_each
from stocktree._support.aliases import Array
from stocktree.engine.lanes.joint_problem import JointReplenishment
from stocktree.engine.lanes.records import LaneTables, records
from stocktree.model.network_arrays import NetworkArrays
from stocktree.model.ordering import OrderingRules
from stocktree.model.units import whole_units

_HALVINGS = 14
"""The number of bisection steps, on a logarithmic scale, in the search for the budget's shadow price."""


class JointState(NamedTuple):
    """The stock, the items' independent orders and today's ordering limits. Arrays are by [state, node], in units."""

    on_hand: Array
    position: Array
    """The echelon position, plus the expected lost sales and less the surplus stock below the node."""
    own: Array
    """The shipment to the node that the item's own plan would make without lanes."""
    most: Array
    pack: Array
    least: Array
    capacity: Array

    @classmethod
    def of(
        cls,
        arrays: NetworkArrays,
        rules: OrderingRules,
        day: int,
        on_hand: Array,
        position: Array,
        uncounted: Array,
        own: Array,
    ) -> "JointState":
        """Return one item's state under the ordering rules of `day`, from arrays by [state, node].

        `uncounted` is added to the positions. The largest shipment is cut to fit each store's `max_stock`, but never
        below the item's independent shipment `own`.
        """
        most = np.broadcast_to(rules.most[day % len(rules.most)], own.shape).copy()
        for j in arrays.limited_stores:
            if (max_stock := arrays.nodes[j].max_stock) is not None:
                room = whole_units(max_stock, arrays.unit) - position[:, j]
                most[:, j] = np.minimum(most[:, j], np.floor(room.clip(min=0) / rules.pack[j]) * rules.pack[j])
        by_node = (rules.pack, rules.least, rules.capacity[day % len(rules.capacity)])
        by_state = (np.broadcast_to(figures, own.shape) for figures in by_node)
        return cls(on_hand, position + uncounted, own, np.maximum(most, own), *by_state)

    @classmethod
    def joined(cls, members: Sequence["JointState"]) -> "JointState":
        """Return the states of several items side by side, so that their nodes are in the joint numbering."""
        return cls._make(np.hstack(parts) for parts in zip(*members, strict=True))


class Dispatch:
    """Decides the orders on all lanes when it is constructed. `shipped` holds the result in units, by [state, node].

    Vendors' lanes are decided first, within the budget, and then the lanes between nodes. `tables` holds copies of the
    lanes' tables, each left with the last state that was decided on it.
    """

    def __init__(
        self,
        joint: JointReplenishment,
        tables: Sequence[LaneTables],
        standing: JointState,
        budget: float | None = None,
    ) -> None:
        self.joint, self.standing, self.shipped = joint, standing, standing.own.copy()
        self.tables, self.budget = [each.copy() for each in tables], joint.budget if budget is None else budget
        self.days = records(DAY, (len(tables), len(self.shipped)))
        """A `DAY` record with each lane's result, by [route, state]."""
        for route, copy in zip(joint.routes, self.tables, strict=True):
            copy.lines["pack"], copy.lines["smallest"] = standing.pack[0, route.nodes], standing.least[0, route.nodes]
        self._buy(np.flatnonzero(joint.is_purchase).tolist())
        self.spare = self._spare()
        at_first, everywhere = self.spare.copy(), np.arange(len(self.shipped))
        between_nodes = np.flatnonzero(~joint.is_purchase).tolist()
        for place in between_nodes:
            nodes = joint.routes[place].nodes
            part = np.minimum(joint.share[nodes] * (self.tables[place].terms["cycle"][0] + 1), 1.0)
            self._send(place, everywhere, part * at_first[:, joint.supplier[nodes]])
        for place in between_nodes:  # A lane that could not meet its terms may take all that the others have left.
            if (states := np.flatnonzero(self.days["is_stuck"][place])).size:
                self._send(place, states, np.inf)

    def _buy(self, places: list[int]) -> None:
        """Decide the orders on the vendors' routes with the indices `places`, and update `shipped` and `days`.

        Where the orders exceed the budget, bisection finds the least shadow price of money that keeps them within it.
        """
        everywhere = np.arange(len(self.shipped))
        for place in places:
            self._load(place, everywhere, self.budget)
        states = everywhere[self.days["value"][places].sum(axis=0) > self.budget]
        if len(states):
            would_send = self.days["value"] > 0
            high = np.full(len(states), 2 * max(_highest_gain(self.tables[place]) for place in places))
            low = high * 1e-7
            for _ in range(_HALVINGS):
                middle = np.sqrt(low * high)
                fits = self._spending(places, states, middle) <= self.budget
                low, high = np.where(fits, low, middle), np.where(fits, middle, high)
            self._spending(places, states, high)
            for place in places:  # Each lane in turn may spend what the others have left.
                others = self.days["value"][places][:, states].sum(axis=0) - self.days["value"][place, states]
                self._load(place, states, np.maximum(self.budget - others, 0.0), is_rationed=others > 0)
            self.days["is_stuck"] |= would_send & (self.days["value"] == 0)
        for place in places:
            self._keep_to_arrivals(self.joint.routes[place].nodes)

    def _spending(self, places: list[int], states: Array, price: Array) -> Array:
        """Decide the routes `places` again at a shadow price of money, and return the spending in each of `states`."""
        for place in places:
            self._load(place, states, self.budget, price, is_rationed=True)
        return np.asarray(self.days["value"][places][:, states].sum(axis=0))

    def _send(self, place: int, states: Array, fair: Array | float) -> None:
        """Decide the route with index `place`, which runs between two nodes, and update `shipped` and `spare`.

        A line may get what it is already allocated, plus about `fair` more units of its supplier's spare stock.
        """
        nodes, standing = self.joint.routes[place].nodes, self.standing
        cells, suppliers = np.ix_(states, nodes), np.ix_(states, self.joint.supplier[nodes])
        rations, pack = self.shipped[cells], standing.pack[cells]
        more = np.minimum(self.spare[suppliers], np.ceil(np.maximum(fair, standing.least[cells]) / pack) * pack)
        self._load(place, states, np.inf, most=np.floor((rations + more) / pack) * pack)
        self.spare[suppliers] += rations - self.shipped[cells]
        if self._keep_to_arrivals(nodes):
            self.spare = self._spare()

    def _load(
        self,
        place: int,
        states: Array,
        budget: float | Array,
        price: float | Array = 0.0,
        *,
        is_rationed: bool | Array = False,
        most: Array | float = np.inf,
    ) -> None:
        """Decide the route with index `place` in the given states, and write the results to `shipped` and `days`.

        `price` is the shadow price of money, and `most` further limits each line's quantity.
        """
        cells, standing = np.ix_(states, self.joint.routes[place].nodes), self.standing
        position, most = standing.position[cells], np.minimum(standing.most[cells], most)
        if len(self.shipped) > 1 and not most.any():  # A single state goes on, to leave its figures in `tables`.
            self.shipped[cells], self.days[place, states] = 0.0, records(DAY, 1)
            return
        own = np.minimum(standing.own[cells], most)
        own[own < standing.least[cells]] = 0.0
        offers = records(LINE_STATE, position.shape, position=position, most=most, own=own)
        days = records(DAY, len(states), budget=budget, price_of_money=price, is_rationed=is_rationed)
        decide_in_each(self.tables[place], offers, days)
        self.shipped[cells], self.days[place, states] = offers["quantity"], days

    def _spare(self) -> Array:
        """Return the units that each supplier could ship beyond its current shipments, by [state, node].

        The stock that is reserved for a supplier's own customers is not spare, and its capacity applies.
        """
        joint, sent = self.joint, np.zeros(self.shipped.shape)
        children = np.flatnonzero(joint.supplier >= 0)
        np.add.at(sent.T, joint.supplier[children], self.shipped.T[children])
        there = self.standing.on_hand + self.shipped * joint.passes_on_at_once - np.ceil(joint.reserved)
        return np.asarray(np.maximum(np.minimum(there, self.standing.capacity) - sent, 0.0))

    def _keep_to_arrivals(self, nodes: Array) -> bool:
        """Scale down the shipments of any supplier among `nodes` that counted on more same-day goods than it now gets.

        This concerns suppliers with a lead time of 0. `shipped` is changed in place, down the tree. Return whether
        `nodes` includes such a supplier.
        """
        joint, standing, suppliers = self.joint, self.standing, nodes[self.joint.passes_on_at_once[nodes]]
        for j in suppliers.tolist():
            tree = joint.nodes_of(joint.member_of[j])
            children = tree.start + np.flatnonzero(joint.supplier[tree] == j)
            there, asked = np.maximum(standing.on_hand[:, j] + self.shipped[:, j], 0.0), self.shipped[:, children]
            share, pack = np.minimum(there / np.maximum(asked.sum(axis=1), 1e-300), 1.0), standing.pack[:, children]
            sent = np.floor(asked * share[:, None] / pack) * pack
            self.shipped[:, children] = np.where(sent >= standing.least[:, children], sent, 0.0)
            self._keep_to_arrivals(children)
        return len(suppliers) > 0


def _highest_gain(tables: LaneTables) -> float:
    """Return an upper bound on the cost that one unit of money can save on this lane, to bracket its shadow price."""
    lines, row = tables.lines, tables.values[AFTER_ORDER]
    falls = np.append(-np.diff(row), 0.0) * ~np.isin(np.arange(len(row)) + 1, lines["offset"])
    steepest = np.maximum.reduceat(falls, lines["offset"])
    prices = np.minimum(lines["price"], tables.breaks[..., 1].min(axis=1, initial=np.inf))
    return float(((steepest / lines["step"] + lines["credit"]) / np.maximum(prices, 1e-9)).max()) + 1e-9
