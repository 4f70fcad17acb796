"""One period's orders on all lanes, from the vendors down, in many inventory states at once."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stocktree._core.lanes import AFTER_ORDER, DAY, LINE_STATE, decide_in_each, totals_of
from stocktree._support.aliases import Array
from stocktree.engine.lanes.additions import additions_within
from stocktree.engine.lanes.foresight import Allowing
from stocktree.engine.lanes.joint_problem import JointReplenishment
from stocktree.engine.lanes.records import LaneTables, records
from stocktree.model.lane import TRUCK_LIMITS
from stocktree.model.network_arrays import NetworkArrays
from stocktree.model.ordering import OrderingRules
from stocktree.model.units import whole_units

_HALVINGS = 14
"""The number of bisection steps, on a logarithmic scale, in the search for the budget's shadow price."""
_ENOUGH = 0.5
"""A lane stops waiting for more money once it is offered this share of what the other lanes usually leave."""
_NOTHING = Allowing()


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
    held: Array
    """The position with the surplus stock below the node counted, since it will serve a later peak."""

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
        return cls(
            on_hand, position + uncounted, own, np.maximum(most, own), *by_state, position + uncounted.clip(min=0)
        )

    @classmethod
    def joined(cls, members: Sequence["JointState"]) -> "JointState":
        """Return the states of several items side by side, so that their nodes are in the joint numbering."""
        return cls._make(np.hstack(parts) for parts in zip(*members, strict=True))


class Dispatch:
    """Decides the orders on all lanes when it is constructed. `shipped` holds the result in units, by [state, node].

    Vendors' lanes are decided first, within the budget, and then the lanes between nodes. Stock for a later peak gets
    only the room that is then left. `tables` holds copies of the lanes' tables, each left with the last state that was
    decided on it.
    """

    def __init__(
        self,
        joint: JointReplenishment,
        tables: Sequence[LaneTables],
        standing: JointState,
        allowing: Allowing = _NOTHING,
    ) -> None:
        self.joint, self.standing, self.shipped = joint, standing, standing.own.copy()
        self.tables, self._later, self._floor = [each.copy() for each in tables], allowing.later, allowing.floor
        self.budget = np.zeros(len(self.shipped)) + (joint.budget if allowing.budget is None else allowing.budget)
        """The money that today's purchases may take in each state. It ends without what is kept for later periods."""
        self.is_fixed = np.zeros(len(joint.supplier), bool) if allowing.is_fixed is None else allowing.is_fixed
        self.is_built = np.zeros(self.shipped.shape, bool)
        """By [state, node], whether the shipment was raised for a later peak."""
        self.days = records(DAY, (len(tables), len(self.shipped)))
        """A `DAY` record with each lane's result, by [route, state]."""
        for route, copy in zip(joint.routes, self.tables, strict=True):
            copy.lines["pack"], copy.lines["smallest"] = standing.pack[0, route.nodes], standing.least[0, route.nodes]
        self._insist_on_fixed()
        self._buy(np.flatnonzero(joint.is_purchase).tolist())
        self.spare = self._spare()
        self._build_off_lanes(joint.supplier < 0)
        at_first, everywhere = self.spare.copy(), np.arange(len(self.shipped))
        between_nodes = np.flatnonzero(~joint.is_purchase).tolist()
        for place in between_nodes:
            nodes = joint.routes[place].nodes
            part = np.minimum(joint.share[nodes] * (self.tables[place].terms["cycle"][0] + 1), 1.0)
            self._send(place, everywhere, part * at_first[:, joint.supplier[nodes]])
        for place in between_nodes:  # A lane that could not meet its terms may take all that the others have left.
            if (states := np.flatnonzero(self.days["is_stuck"][place])).size:
                self._send(place, states, np.inf)
        self._build_off_lanes(joint.supplier >= 0)
        for place in between_nodes:
            self._build(place, np.inf)

    def _insist_on_fixed(self) -> None:
        """Change the tables so that a fixed line has one order size, and a reward for it that outweighs any cost."""
        if not self.is_fixed.any():
            return
        gain = max(map(_highest_gain, self.tables)) + (self._later.highest_gain if self._later else 0.0)
        for route, tables in zip(self.joint.routes, self.tables, strict=True):
            lines, terms, sizes = tables.lines, tables.terms[0], self.standing.own[0, route.nodes]
            if (fixed := self.is_fixed[route.nodes] & (sizes > 0)).any():
                money = terms["min_value"] + (lines["price"] * np.maximum(sizes, lines["smallest"])).sum()
                reward = np.ptp(tables.values) + terms["order_cost"] + terms["truck_cost"] + gain * money + 1
                lines["pack"][fixed] = lines["smallest"][fixed] = sizes[fixed]
                lines["setup"][fixed], lines["discount_size"][fixed] = -1e3 * reward, 0.0

    def _buy(self, places: list[int]) -> None:
        """Decide the orders on the vendors' routes with the indices `places`, and update `shipped` and `days`.

        Where they exceed the budget, together with the later purchases that it must pay for, they are cut to fit.
        """
        everywhere, price = np.arange(len(self.shipped)), np.zeros(len(self.shipped))
        for place in places:
            self._load(place, everywhere, self.budget)
        if len(states := everywhere[self._claims(places, everywhere, price).sum(axis=0) > self.budget]):
            would_send = self.days["value"] > 0
            price[states] = self._price_of_money(places, states)
            self._share_money(places, states, price[states], would_send[:, states])
            self.days["is_stuck"] |= would_send & (self.days["value"] == 0) & (self._later is None)
        if self._later or self._floor is not None:
            left = np.maximum(self.budget - self._claims(places, everywhere, price).sum(axis=0), 0.0)
            self._build_with(places, left)
            self.budget = np.minimum(self.budget, self.days["value"][places].sum(axis=0) + left)
        for place in places:
            self._keep_to_arrivals(self.joint.routes[place].nodes)

    def _claims(self, places: list[int], states: Array, price: Array) -> Array:
        """Return each lane's claim on the budget by [lane, state]: today's order, and its later ones at this price."""
        today, cells = self.days["value"][places][:, states], np.ix_(states, self.joint.buyers)
        later = self._later.money(self.standing.position[cells] + self.shipped[cells], price) if self._later else 0.0
        return np.asarray(today + later)

    def _price_of_money(self, places: list[int], states: Array) -> Array:
        """Return each state's least shadow price of money at which the lanes' claims fit the budget, by bisection.

        The lanes are left with their orders at that price.
        """

        def fits(price: Array) -> Array:
            for place in places:
                self._load(place, states, self.budget[states], price, is_rationed=True)
            return np.asarray(self._claims(places, states, price).sum(axis=0) <= self.budget[states])

        gains = [_highest_gain(self.tables[place]) for place in places]
        high = np.full(len(states), 2 * max(*gains, self._later.highest_gain if self._later else 0.0))
        low = high * 1e-7
        for _ in range(_HALVINGS):
            middle = np.sqrt(low * high)
            is_enough = fits(middle)
            low, high = np.where(is_enough, low, middle), np.where(is_enough, middle, high)
        fits(high)
        return high

    def _share_money(self, places: list[int], states: Array, price: Array, is_due: Array) -> None:
        """Let each lane in turn spend what the others do not claim at the `price` of money.

        A line that will order again may take its later purchases today, but nothing that is meant for other lines.
        `is_due` says by [route, state] whether the lane would order with the whole budget. Such a lane waits for more
        money only if it is offered much less than usual, since it might otherwise wait for ever.
        """
        most, cells = np.full(self.shipped[states].shape, np.inf), np.ix_(states, self.joint.buyers)
        if self._later:
            share = np.maximum(self._later.lacking(self.standing.position[cells], price), self.shipped[cells])
            share = np.ceil(share / self.standing.pack[cells]) * self.standing.pack[cells]
            most[:, self.joint.buyers] = np.where(self._later.orders_again, share, np.inf)
        claims = self._claims(places, states, price)
        for k, place in enumerate(places):
            others, lane_most = claims.sum(axis=0) - claims[k], most[:, self.joint.routes[place].nodes]
            money = np.maximum(self.budget[states] - others, 0.0)
            self._load(place, states, money, is_rationed=others > 0, most=lane_most)
            is_enough = is_due[place] & (money >= _ENOUGH * self.joint.utilisation[place].usually_left)
            if (again := is_enough & (self.days["value"][place, states] == 0)).any():
                self._load(place, states[again], money[again], is_rationed=True, most=lane_most[again], may_wait=False)
            if self._later and (again := self.days["is_stuck"][place, states]).any():  # A minimum needs more.
                self._load(place, states[again], money[again], is_rationed=others[again] > 0)
            if self._later:
                self.days["is_stuck"][place, states] &= money >= self.budget[states]
            claims[k] = self._claims(places, states, price)[k] if self._later else self.days["value"][place, states]

    def _build_with(self, places: list[int], money: Array) -> None:
        """Build ahead on the vendors' routes `places`, which share each state's `money`. What is left stays in it."""
        if self._floor is None:
            return
        wishes = np.array([self._wish(self.joint.routes[p].nodes) @ self.tables[p].lines["price"] for p in places])
        for k, place in enumerate(places):
            share, before = wishes[k] / np.maximum(wishes[k:].sum(axis=0), 1e-300), self.days["value"][place].copy()
            self._build(place, np.where(share > 0, money, 0.0) * share)
            money -= self.days["value"][place] - before

    def _wish(self, nodes: Array) -> Array:
        """Return the further units, by [state, node], that take these nodes to their floors within their rules."""
        assert self._floor is not None
        standing, shipped = self.standing, self.shipped[:, nodes]
        pack, least, suppliers = standing.pack[:, nodes], standing.least[:, nodes], self.joint.supplier[nodes]
        lacking = np.rint(self._floor[nodes] - standing.held[:, nodes]).clip(min=0)
        most = standing.most[:, nodes]
        if (suppliers >= 0).any():
            most = np.minimum(most, np.floor((shipped + self.spare[:, suppliers]) / pack) * pack)
        size = np.minimum(np.maximum(np.ceil(lacking / pack) * pack, least), most)
        return np.where((lacking > shipped) & (size >= least) & ~self.is_fixed[nodes], size - shipped, 0.0).clip(min=0)

    def _build_off_lanes(self, among: Array) -> None:
        """Raise to their floors the shipments of those of the marked nodes that are on no lane."""
        if self._floor is None:
            return
        among = among & (self._floor > -np.inf)
        among[np.concatenate([route.nodes for route in self.joint.routes])] = False
        for j in np.flatnonzero(among).tolist():
            self._add(np.array([j]), self._wish(np.array([j])))

    def _build(self, place: int, money: Array | float) -> None:
        """Add stock for a later peak to the load of the route with index `place`, within its trucks and the `money`."""
        route, tables = self.joint.routes[place], self.tables[place]
        if self._floor is None or not (wish := self._wish(route.nodes)).any():
            return
        nodes, lines, terms, standing = route.nodes, tables.lines, tables.terms[0], self.standing
        sent, use = self.shipped[:, nodes], np.column_stack([lines[k] for k in ("units", "weight", "volume", "price")])
        room = np.array([terms[limit] * terms["max_trucks"] for limit in TRUCK_LIMITS]) - sent @ use[:, :-1]
        money = money + np.zeros(len(sent))
        more = additions_within(wish, standing.pack[:, nodes], use, np.column_stack([room, money]))
        more[sent + more < standing.least[:, nodes]] = 0.0
        # The search changes this order only if it misses a minimum. It then sees each raised line as on its target.
        urged = tables.copy()
        urged.terms["keeps_own"], urged.terms["patience"] = True, -np.inf
        position = np.where(more > 0, lines["target"] - sent - more, standing.position[:, nodes])
        most = standing.most[:, nodes]
        if not route.is_purchase:
            pack = standing.pack[:, nodes]
            most = np.minimum(most, np.floor((sent + self.spare[:, self.joint.supplier[nodes]]) / pack) * pack)
        most = np.where(self.is_fixed[nodes], sent, most)
        offers = records(LINE_STATE, sent.shape, position=position, most=most, own=sent + more)
        days = records(DAY, len(sent), budget=self.days["value"][place] + money)
        decide_in_each(urged, offers, days)
        change = offers["quantity"] - sent
        is_better = (change * (more > 0)).sum(axis=1) > 0
        is_better &= ~change[
            :, self.is_fixed[nodes] | self.joint.passes_on_at_once[nodes] & (change < 0).any(axis=0)
        ].any(axis=1)
        self._add(nodes, change * is_better[:, None])
        for field in ("value", "charge", "is_stuck"):
            self.days[field][place, is_better] = days[field][is_better]
        lines["quantity"], lines["most"] = self.shipped[-1, nodes], np.maximum(lines["most"], self.shipped[-1, nodes])
        lines["wanted"] = np.where(more[-1] > 0, np.maximum(lines["wanted"], (sent + more)[-1]), lines["wanted"])

    def _add(self, nodes: Array, more: Array) -> None:
        """Add units by [state, node] to the shipments of nodes with different suppliers, and update `spare`."""
        self.shipped[:, nodes] += more
        self.is_built[:, nodes] = more > 0
        if (suppliers := self.joint.supplier[nodes]).min() >= 0:
            self.spare[:, suppliers] -= more
        if self.joint.passes_on_at_once[nodes].any():
            self.spare = self._spare()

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
        may_wait: bool = True,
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
        if (fixed := self.is_fixed[self.joint.routes[place].nodes]).any():
            own[:, fixed] = most[:, fixed] = standing.own[cells][:, fixed]
        offers = records(LINE_STATE, position.shape, position=position, most=most, own=own)
        days = records(DAY, len(states), budget=budget, price_of_money=price, is_rationed=is_rationed)
        tables = self.tables[place]
        decide_in_each(tables if may_wait else tables.without_waiting(), offers, days)
        if fixed.any() and (offers["quantity"] != own)[:, fixed].any():  # No order with them meets the terms.
            tables.lines["quantity"] = offers["quantity"] = own[0] * fixed
            days["value"], days["is_stuck"] = totals_of(tables)[-1], True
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
            fixed, children = children[self.is_fixed[children]], children[~self.is_fixed[children]]
            there = standing.on_hand[:, j] + self.shipped[:, j] - self.shipped[:, fixed].sum(axis=1)
            there, asked = np.maximum(there, 0.0), self.shipped[:, children]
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
