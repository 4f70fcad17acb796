"""One period's orders on all lanes, from the vendors down, in many inventory states at once."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stocktree._core.lanes import AFTER_ORDER, DAY, LINE_STATE, decide_in_each, totals_of
from stocktree._support.aliases import Array
from stocktree.engine.lanes.additions import Builder, fitting
from stocktree.engine.lanes.foresight import PeriodLimits
from stocktree.engine.lanes.joint_problem import JointReplenishment
from stocktree.engine.lanes.records import LaneTables, records
from stocktree.model.network_arrays import NetworkArrays
from stocktree.model.ordering import OrderingRules
from stocktree.model.units import whole_units
from stocktree.policy.decomposition.waste import saleable_positions

_HALVINGS = 14
"""The number of bisection steps, on a logarithmic scale, in the search for the budget's shadow price."""
_ENOUGH = 0.5
"""A lane stops waiting for more money once it is offered this share of what the other lanes usually leave."""
_NOTHING = PeriodLimits()


class JointState(NamedTuple):
    """The stock, the items' independent orders and today's ordering limits. Arrays are by [state, node], in units."""

    on_hand: Array
    position: Array
    """The echelon position, plus lost sales and express orders, and less stock that is stranded or will expire."""
    own: Array
    """The shipment to the node that the item's own plan would make without lanes."""
    most: Array
    pack: Array
    least: Array
    capacity: Array
    held: Array
    """The position with the surplus stock below the node counted, since it will serve a later peak."""
    saleable: Array
    """The further units that are more likely to sell than to expire, which is inf without a shelf life."""
    most_fresh: Array
    """The largest shipment within both `most` and `saleable`, or else `own`."""
    too_old: Array
    """The part of `on_hand` that is too old to top up a shipment."""
    express: Array
    """The express order that the item's own plan would place. It travels on no lane."""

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
        too_old: Array | float = 0.0,
        express: Array | float = 0.0,
    ) -> "JointState":
        """Return one item's state under the ordering rules of `day`, from arrays by [state, node].

        `uncounted` is added to the positions. The largest shipment is cut to fit each store's `max_stock`, but never
        below the item's independent shipment `own`.
        """
        most = np.broadcast_to(rules.most[day % len(rules.most)], own.shape).copy()
        too_old, express, saleable = (np.broadcast_to(each, own.shape) for each in (too_old, express, np.inf))
        for j in arrays.limited_stores:
            if (max_stock := arrays.nodes[j].max_stock) is not None:
                room = whole_units(max_stock, arrays.unit) - position[:, j] - express[:, j]
                most[:, j] = np.minimum(most[:, j], np.floor(room.clip(min=0) / rules.pack[j]) * rules.pack[j])
        by_node = (rules.pack, rules.least, rules.capacity[day % len(rules.capacity)])
        pack, least, capacity = (np.broadcast_to(figures, own.shape) for figures in by_node)
        position, held = position + uncounted, position + uncounted.clip(min=0)
        most_fresh = most = np.maximum(most, own)
        if arrays.shelf_life:
            held, saleable = position, saleable_positions(arrays)[arrays.time.rows(day + 1)[-1]] - position
            most_fresh = np.clip(np.floor(saleable / pack) * pack, own, most)
        return cls(on_hand, position, own, most, pack, least, capacity, held, saleable, most_fresh, too_old, express)

    @classmethod
    def joined(cls, members: Sequence["JointState"]) -> "JointState":
        """Return the states of several items side by side, so that their nodes are in the joint numbering."""
        return cls._make(np.hstack(parts) for parts in zip(*members, strict=True))


class Dispatch:
    """Decides the orders on all lanes when it is constructed. `shipped` holds the result in units, by [state, node].

    Vendors' lanes are decided first, within the budget, and then the lanes between nodes. Express orders get the money
    that the regular ones leave, since they buy less with it. Stock for a later peak gets only the room that is then
    left. `tables` holds copies of the lanes' tables, each left with the last state that was decided on it.
    """

    def __init__(
        self,
        joint: JointReplenishment,
        tables: Sequence[LaneTables],
        standing: JointState,
        limits: PeriodLimits = _NOTHING,
    ) -> None:
        self.joint, self.standing, self.shipped = joint, standing, standing.own.copy()
        self.tables, self._later = [each.copy() for each in tables], limits.later
        self.budget = np.zeros(len(self.shipped)) + (joint.budget if limits.budget is None else limits.budget)
        """The money that today's purchases may take in each state. It ends without what is kept for other purchases."""
        self.express = standing.express.copy()
        """The express orders in units by [state, node], cut to fit the budget."""
        self.is_fixed = np.zeros(len(joint.supplier), bool) if limits.is_fixed is None else limits.is_fixed
        self.is_built = np.zeros(self.shipped.shape, bool)
        """By [state, node], whether the shipment was raised for a later peak."""
        self.days = records(DAY, (len(tables), len(self.shipped)))
        """A `DAY` record with each lane's result, by [route, state]."""
        for route, copy in zip(joint.routes, self.tables, strict=True):
            copy.lines["pack"], copy.lines["smallest"] = standing.pack[0, route.nodes], standing.least[0, route.nodes]
        self._insist_on_fixed()
        builder = Builder(self, limits.floor)
        self._buy(np.flatnonzero(joint.is_purchase).tolist(), builder)
        self.spare: Array = self.spare_stock()
        builder.off_lanes(joint.supplier < 0)
        at_first, everywhere = self.spare.copy(), np.arange(len(self.shipped))
        between_nodes = np.flatnonzero(~joint.is_purchase).tolist()
        for place in between_nodes:
            nodes = joint.routes[place].nodes
            part = np.minimum(joint.share[nodes] * (self.tables[place].terms["cycle"][0] + 1), 1.0)
            self._send(place, everywhere, part * at_first[:, joint.supplier[nodes]])
        for place in between_nodes:  # A lane that could not meet its terms may take all that the others have left.
            if (states := np.flatnonzero(self.days["is_stuck"][place])).size:
                self._send(place, states, np.inf)
        builder.off_lanes(joint.supplier >= 0)
        for place in between_nodes:
            builder.on_lane(place, np.inf)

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

    def _buy(self, places: list[int], builder: Builder) -> None:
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
        if self.express.any() and self.joint.budget < np.inf:
            self._pay_for_express(self.budget - self._claims(places, everywhere, price).sum(axis=0))
        if self._later or builder.floor is not None:
            left = np.maximum(self.budget - self._claims(places, everywhere, price).sum(axis=0), 0.0)
            builder.on_purchases(places, left)
            self.budget = np.minimum(self.budget, self.days["value"][places].sum(axis=0) + left)
        for place in places:
            self._keep_to_arrivals(self.joint.routes[place].nodes)

    def _pay_for_express(self, money: Array) -> None:
        """Cut the express orders in proportion to fit each state's `money`, and take their value off `budget`."""
        nodes, price, pack, least, arrives_today = self.joint.express
        wanted = self.express[:, nodes]
        bought = fitting(wanted, pack, price[:, None], money[:, None])
        bought[bought < least] = 0.0
        self.express[:, nodes] = bought
        self.budget = np.maximum(self.budget - bought @ price, 0.0)
        for j, is_cut in zip(nodes[arrives_today].tolist(), (bought < wanted).T[arrives_today], strict=True):
            self._keep_to_stock(j, np.where(is_cut, self.standing.on_hand[:, j] + self.express[:, j], np.inf))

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
            usual = self.joint.utilisation[place]  # With too little money, cheap goods would fill a minimum.
            is_enough = is_due[place] & (money >= max(_ENOUGH * usual.usually_left, usual.least_value))
            if (again := is_enough & (self.days["value"][place, states] == 0)).any():
                self._load(place, states[again], money[again], is_rationed=True, most=lane_most[again], may_wait=False)
            if self._later and (again := self.days["is_stuck"][place, states]).any():  # A minimum needs more.
                self._load(place, states[again], money[again], is_rationed=others[again] > 0)
            if self._later:
                self.days["is_stuck"][place, states] &= money >= self.budget[states]
            claims[k] = self._claims(places, states, price)[k] if self._later else self.days["value"][place, states]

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
            self.spare = self.spare_stock()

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

        `price` is the shadow price of money, and `most` further limits each line's quantity. A line is topped up beyond
        what it can sell in time only if some item would order, and no other order meets the lane's terms.
        """
        cells, standing = np.ix_(states, self.joint.routes[place].nodes), self.standing
        days = records(DAY, len(states), budget=budget, price_of_money=price, is_rationed=is_rationed)
        fresh, largest = np.minimum(standing.most_fresh[cells], most), np.minimum(standing.most[cells], most)
        self._load_within(place, states, days.copy(), fresh, may_wait=may_wait)
        if (again := self.days["is_stuck"][place, states] & (fresh < largest).any(axis=1)).any():
            again &= standing.own[cells].any(axis=1)
            self._load_within(place, states[again], days[again], largest[again], may_wait=may_wait)

    def _load_within(self, place: int, states: Array, days: Array, largest: Array, *, may_wait: bool) -> None:
        """Do the work of `_load`, with a `DAY` record for each state, and the `largest` quantities by [state, line]."""
        if not len(states):
            return
        cells, standing = np.ix_(states, self.joint.routes[place].nodes), self.standing
        position = standing.position[cells]
        if len(self.shipped) > 1 and not largest.any():  # A single state goes on, to leave its figures in `tables`.
            self.shipped[cells], self.days[place, states] = 0.0, records(DAY, 1)
            return
        own = np.minimum(standing.own[cells], largest)
        own[own < standing.least[cells]] = 0.0
        if (fixed := self.is_fixed[self.joint.routes[place].nodes]).any():
            own[:, fixed] = largest[:, fixed] = standing.own[cells][:, fixed]
        offers = records(LINE_STATE, position.shape, position=position, most=largest, own=own)
        tables = self.tables[place]
        decide_in_each(tables if may_wait else tables.without_waiting(), offers, days)
        if fixed.any() and (offers["quantity"] != own)[:, fixed].any():  # No order with them meets the terms.
            tables.lines["quantity"] = offers["quantity"] = own[0] * fixed
            days["value"], days["is_stuck"] = totals_of(tables)[-1], True
        self.shipped[cells], self.days[place, states] = offers["quantity"], days

    def spare_stock(self) -> Array:
        """Return the units that each supplier could ship beyond its current shipments, by [state, node].

        The stock that is reserved for a supplier's own customers is not spare, nor is stock that is too old. The
        supplier's capacity applies.
        """
        joint, sent = self.joint, np.zeros(self.shipped.shape)
        children = np.flatnonzero(joint.supplier >= 0)
        np.add.at(sent.T, joint.supplier[children], self.shipped.T[children])
        there = self.standing.on_hand + self.shipped * joint.passes_on_at_once - np.ceil(joint.reserved)
        there -= np.ceil(self.standing.too_old)
        return np.asarray(np.maximum(np.minimum(there, self.standing.capacity) - sent, 0.0))

    def _keep_to_arrivals(self, nodes: Array) -> bool:
        """Scale down the shipments of any supplier among `nodes` that counted on more same-day goods than it now gets.

        This concerns suppliers with a lead time of 0. `shipped` is changed in place, down the tree. Return whether
        `nodes` includes such a supplier.
        """
        suppliers = nodes[self.joint.passes_on_at_once[nodes]]
        for j in suppliers.tolist():
            self._keep_to_stock(j, self.standing.on_hand[:, j] + self.shipped[:, j])
        return len(suppliers) > 0

    def _keep_to_stock(self, j: int, there: Array) -> None:
        """Scale down node j's shipments that are not fixed, so that all fit the units `there` in each state."""
        joint, standing = self.joint, self.standing
        tree = joint.nodes_of(joint.member_of[j])
        children = tree.start + np.flatnonzero(joint.supplier[tree] == j)
        fixed, children = children[self.is_fixed[children]], children[~self.is_fixed[children]]
        there, asked = np.maximum(there - self.shipped[:, fixed].sum(axis=1), 0.0), self.shipped[:, children]
        total, pack = asked.sum(axis=1), standing.pack[:, children]
        share = np.minimum(there, total) / np.maximum(total, 1e-300)
        sent = np.floor(asked * share[:, None] / pack) * pack
        self.shipped[:, children] = np.where(sent >= standing.least[:, children], sent, 0.0)
        self._keep_to_arrivals(children)


def _highest_gain(tables: LaneTables) -> float:
    """Return an upper bound on the cost that one unit of money can save on this lane, to bracket its shadow price."""
    lines, row = tables.lines, tables.values[AFTER_ORDER]
    falls = np.append(-np.diff(row), 0.0) * ~np.isin(np.arange(len(row)) + 1, lines["offset"])
    steepest = np.maximum.reduceat(falls, lines["offset"])
    prices = np.minimum(lines["price"], tables.breaks[..., 1].min(axis=1, initial=np.inf))
    return float(((steepest / lines["step"] + lines["credit"]) / np.maximum(prices, 1e-9)).max()) + 1e-9
