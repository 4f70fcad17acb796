"""The stock in the coming periods, if demand equals its mean and the plan is followed after today's decision."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from stocktree._core import engine as core
from stocktree._support.aliases import Array, NodeArray, PeriodNodeArray
from stocktree.engine.rationing.checks import NO_LIMITS, Limits
from stocktree.engine.rationing.lots import aged, lots_on_hand
from stocktree.engine.rationing.order_days import OrderDays
from stocktree.engine.rationing.positions import due_by_slot, lots_in_transit
from stocktree.engine.rationing.rationer import Rationer, engine_of, policy_of
from stocktree.engine.rationing.results import Decision
from stocktree.engine.tables import Engine
from stocktree.model.network_arrays import NetworkArrays
from stocktree.model.node import usual_lead_time
from stocktree.model.transfers import Transfer
from stocktree.policy.plan.plan import Plan


class Start:
    """A tree's stock today and the shipments and express orders of today, in the engine's units.

    `stock` holds the arguments of `Rationer.decide`. The limits among them are not used: later periods keep to the
    network's ordering rules and to `limits`.
    """

    def __init__(
        self,
        rationer: Rationer[Plan],
        stock: Mapping[str, Any],
        shipments: Mapping[str, float],
        transfers: Iterable[Transfer],
        express: Mapping[str, float],
        limits: Limits = NO_LIMITS,
    ) -> None:
        self.engine, self.policy, in_transit = engine_of(rationer), policy_of(rationer), stock.get("in_transit") or {}
        arrays, unit = self.engine.arrays, self.engine.arrays.unit
        self.days = OrderDays(arrays, limits=limits)
        self.on_hand = np.array([stock["on_hand"][name] for name in arrays.names]) / unit
        self.due = due_by_slot(self.engine, in_transit)
        on_the_way = lots_in_transit(arrays, in_transit, stock.get("life_in_transit"))
        self.lots = np.vstack([lots_on_hand(arrays, stock.get("life_left")), on_the_way])
        listed = {arrays.index[name]: np.array(given, float, ndmin=1) / unit for name, given in in_transit.items()}
        self._late = {j: due[arrays.lead_time[j] :] for j, due in listed.items() if len(due) > arrays.lead_time[j]}
        shipped = np.array([shipments[name] for name in arrays.names]) / unit
        moves = [(arrays.index[k], arrays.index[j], sent / unit) for k, j, sent in transfers]
        by_express = np.array([express.get(name, 0.0) for name in arrays.names]) / unit
        self.decision = core.Decision(self.engine.network, shipped, moves, by_express)

    def joining_after(self, t: int) -> list[tuple[int, float]]:
        """Return the nodes and units of the open orders that are due within the lead time once period t has passed."""
        return [(j, float(goods[t])) for j, goods in self._late.items() if t < len(goods) and goods[t]]


class Flow(NamedTuple):
    """What happens at each node in one period, in units by node."""

    order: NodeArray
    receipts: NodeArray
    shipped: NodeArray
    """What the node sends to other nodes, or uses in assemblies."""
    stock: NodeArray
    """The closing stock, which is negative by the backorders."""
    shortage: NodeArray
    """The period's demand that is not met at once."""
    express: NodeArray
    waste: NodeArray
    """The units that expire. Those that expire on their way to the node count among its receipts too."""


class ExpectedPath:
    """Plays the coming periods with demand at its mean. A random lead time takes its mean, rounded up.

    `demand` is the mean demand by [row of the plan, node], in units.
    """

    def __init__(self, start: Start, demand: PeriodNodeArray, periods: int) -> None:
        arrays = start.engine.arrays
        self._start, self._demand, self._rows = start, demand, arrays.time.rows(periods).tolist()
        self._on_hand, self._due, self.decision = start.on_hand, start.due, start.decision
        self._closing, self._usual = start.on_hand, _usual_lead_times(arrays)
        self._is_immediate, self._never_early = np.equal(arrays.lead_time, 0), np.ones(arrays.random_columns)
        self._rounding, self.lots = _rounding(arrays), start.lots
        self._is_express_immediate = np.array([bool(n.express and not n.express.lead_time) for n in arrays.nodes])

    def decide(self, t: int, rises: NodeArray | None = None) -> Array:
        """Decide period t by the plan with its levels raised by `rises`.

        Return what `core.Lockstep.decide` does, for this one path.
        """
        engine, on_hand, due = self._start.engine, np.floor(self._on_hand + self._rounding), np.rint(self._due)
        counted = engine.state(on_hand, due)
        counted = counted if rises is None else engine.state(on_hand, due, counted.position - rises)
        network, counted = engine.under(self._start.days.rules(t)), aged(engine, counted, self.lots)
        made = core.decide(network, self._start.policy, counted, self._rows[t])[0]
        self.decision = made
        return np.array([counted.on_hand, counted.position, made.uncounted, made.shipped])[:, None]

    def play(self, t: int, shipped: NodeArray | None = None, express: NodeArray | None = None) -> Flow:
        """Play period t with the latest decision, or with other quantities in its place, and return what happened."""
        engine, row = self._start.engine, self._rows[t]
        arrays, network, demand = engine.arrays, engine.network, self._demand[row]
        order = self.decision.shipped if shipped is None else shipped
        express = self.decision.express if express is None else express
        made = core.Decision(network, order, self.decision.transfers, express)
        state = aged(engine, engine.state(self._on_hand, self._due), self.lots)
        outcome = core.step(network, state, made, row, demand, np.zeros(0), self._never_early)
        receipts = self._on_hand - self._closing + order * self._is_immediate + express * self._is_express_immediate
        sent = self._closing + receipts - outcome.available
        if arrays.shelf_life:
            unsold = outcome.available - demand + outcome.shortage * arrays.shortage.loses
            receipts += outcome.waste - (unsold - outcome.stock)
            self.lots = state.lots(network)
        self._on_hand, self._due, self._closing = state.on_hand, state.due(network), outcome.stock
        for j, units in self._start.joining_after(t):
            _expect(engine, self._on_hand, self._due, j, arrays.lead_time[j], units)
        for j in arrays.random_lead_times:
            _expect(engine, self._on_hand, self._due, j, arrays.lead_time[j] - 1, -order[j])
            _expect(engine, self._on_hand, self._due, j, self._usual[j] - 1, order[j])
            if j > arrays.supply.product:  # Goods from a supplying node have an age, which moves with them.
                self.lots[(self.lots[:, :2] == (j, arrays.lead_time[j] - 1)).all(axis=1), 1] = self._usual[j] - 1
        shortage = np.minimum(outcome.shortage, demand.clip(min=0))
        return Flow(order, receipts, sent, self._closing, shortage, express, outcome.waste)


class Projection(NamedTuple):
    """The stock that is expected until goods that are bought after today can reach the stores."""

    stock: PeriodNodeArray
    """The closing stock by [period from today, node], in the user's quantities. It is negative by the backorders, or by
    the sales that have been lost since the node last had enough."""
    reach: NodeArray
    """For each node, the number of periods before goods that are bought after today can arrive there."""
    shortage: PeriodNodeArray
    """The demand that is not met at once, by [period from today, node], in the user's quantities."""
    order: PeriodNodeArray
    """What each node orders, by [period from today, node], in the user's quantities."""


def project(
    rationer: Rationer[Plan], stock: Mapping[str, Any], decision: Decision, demand: Array, limits: Limits, fewest: int
) -> Projection:
    """Return the expected stock after `decision`, which was made in the plan's first period from `stock`.

    `stock` holds the arguments of `Rationer.decide`, and `demand` the mean demand by [row of the plan, node]. Later
    periods are decided by the plan, within `limits` but without lanes. At least `fewest` periods are played.
    """
    start = Start(rationer, stock, decision.shipments, decision.transfers, decision.express, limits)
    arrays = start.engine.arrays
    reach = _reach(arrays, start.days, _usual_lead_times(arrays))
    periods = max(int(reach.max()), min(fewest, arrays.periods) if arrays.time.stops else fewest)
    path = ExpectedPath(start, demand / arrays.unit, periods)
    projected, short, order = np.zeros((3, periods, arrays.size))
    lost, loses = np.zeros(arrays.size), np.array(arrays.shortage.loses)
    for t in range(len(projected)):
        if t:
            path.decide(t)
        flow = path.play(t)
        lost = (lost + flow.shortage) * (loses & (flow.shortage > 0))
        projected[t], short[t], order[t] = flow.stock - lost, flow.shortage, flow.order
    return Projection(projected * arrays.unit, reach, short * arrays.unit, order * arrays.unit)


def _rounding(arrays: NetworkArrays) -> NodeArray:
    """Return by node what to add to its stock before that is rounded down, since a decision counts whole units.

    A node that may send stock rounds down, a store with a `max_stock` rounds up, and the others round to the nearest.
    """
    rounding = np.where(arrays.max_stock < np.inf, 1 - 1e-9, 0.5)
    rounding[arrays.supply.suppliers] = 1e-9
    rounding[[node.transfer_cost is not None for node in arrays.nodes]] = 1e-9
    return rounding


def _expect(engine: Engine, on_hand: NodeArray, due: Array, j: int, wait: int, units: float) -> None:
    """Add, in place, units that reach node j in `wait` periods to the slots `due`, or at a wait of 0 to `on_hand`."""
    if wait:
        due[engine.first_slots[j] + wait - 1] += units
    else:
        on_hand[j] += units


def _usual_lead_times(arrays: NetworkArrays) -> list[int]:
    """Return each node's lead time, or the mean of a random one rounded up to at least one period."""
    return [max(usual_lead_time(node), int(j in arrays.random_lead_times)) for j, node in enumerate(arrays.nodes)]


def _reach(arrays: NetworkArrays, days: OrderDays, lead_time: list[int]) -> NodeArray:
    """Return for each node the first period, with today as 0, in which goods that are bought after today can arrive.

    The goods wait for each node's order day on their way down. A horizon that stops ends the count.
    """
    reach = np.zeros(arrays.size, int)
    for j, sources in enumerate(arrays.supply.sources):
        reach[j] = days.next(j, max((int(reach[k]) for k, _ in sources), default=1)) + lead_time[j]
    return reach.clip(max=arrays.periods) if arrays.time.stops else reach
