"""Tracks a network's stock and costs in a backtest, by running the engine's `step` on given decisions and sales."""

from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from stocktree._core import engine as core
from stocktree._support.aliases import NodeArray, PeriodNodeArray
from stocktree.engine.prices import express_surcharges, waste_prices
from stocktree.engine.rationing.lots import aged, life_in_transit_of, life_left_of
from stocktree.engine.rationing.results import Decision
from stocktree.engine.simulation.sampling import Sampler
from stocktree.engine.tables import CompiledPolicy, Engine
from stocktree.model.network_arrays import NetworkArrays
from stocktree.model.ordering import OrderingRules
from stocktree.policy.decomposition.flows import Flows
from stocktree.policy.plan.policy import Policy
from stocktree.policy.plan.solution import Solution


class PeriodAccounts(NamedTuple):
    """A policy's stock, demand, shortage, cost, waste and express orders, by [period, node] in real quantities.

    The regular price of the goods that are sold is not charged, since every policy pays it in the end. The price of
    goods that expire is charged, and so is what express goods cost beyond the regular price.
    """

    stock: PeriodNodeArray
    """The net stock at the end of the period."""
    wanted: PeriodNodeArray
    """What would leave the node's stock in the period if it had enough: its customers' demand plus its spoilage."""
    short: PeriodNodeArray
    cost: PeriodNodeArray
    waste: PeriodNodeArray
    waste_value: PeriodNodeArray
    """The part of `cost` that is due to waste: the price of the goods and their `waste_cost`."""
    express: PeriodNodeArray


class Conditions:
    """What every policy of a backtest faces: the same sales, and the same draws of spoilage, repairs and delays."""

    def __init__(self, arrays: NetworkArrays, policy: Policy, sales: PeriodNodeArray, seed: int) -> None:
        """Draw the conditions. `arrays` has a row for each period of `sales`, in which NaN counts as no demand.

        `policy` may be any policy of the network.
        """
        flows = Flows(arrays)
        self.arrays, self.sales, self.engine = arrays, sales, Engine(arrays)
        demand = np.round(np.nan_to_num(sales) / arrays.unit, 9)[None]
        self.paths = Sampler(flows, policy).complete(demand, np.arange(len(sales)), np.random.default_rng(seed))

    def rules_in(self, period: int) -> OrderingRules:
        """Return the ordering rules of one tested period, counted from 0."""
        return self.arrays.ordering.on(period)


class BacktestAccounts:
    """The stock and the recorded costs of one policy in one tree, advanced one period at a time."""

    def __init__(self, conditions: Conditions, levels: NodeArray, usual: NodeArray) -> None:
        """Open the accounts as if each node had been at its echelon level a period ago, and met `usual` demand."""
        self.conditions, self._arrays, self._period = conditions, conditions.arrays, 0
        self._opening = levels, usual
        self._stock, self._short, self._cost, self._waste, self._express = np.zeros((5, *conditions.sales.shape))

    @cached_property
    def _state(self) -> core.InventoryState:
        """The current stock. It is created on first use, so that new accounts can be sent from a worker."""
        return _opening_state(self.conditions.engine, *self._opening)

    @classmethod
    def at_levels_of(cls, conditions: Conditions, solution: Solution, usual: NodeArray) -> "BacktestAccounts":
        """Return accounts that open at the echelon levels of the solution's first period."""
        return cls(conditions, solution.policy.working_levels()[0] * solution.arrays.unit, usual)

    def state(self) -> dict[str, Any]:
        """Return the stock and any ages as the keyword arguments of `Rationer.decide`."""
        arrays, engine = self._arrays, self.conditions.engine
        on_hand = np.round(self._state.on_hand * arrays.unit, 9).tolist()
        due = np.round(self._state.due(engine.network) * arrays.unit, 9).tolist()
        slots = zip(arrays.names, pairwise(engine.first_slots), strict=True)
        lots = self._state.lots(engine.network)
        lives = {"life_left": life_left_of(arrays, lots), "life_in_transit": life_in_transit_of(arrays, lots)}
        return {
            "on_hand": dict(zip(arrays.names, on_hand, strict=True)),
            "in_transit": {name: due[first : end - 1] for name, (first, end) in slots if end - first > 1},
            **(lives if arrays.shelf_life else {}),
        }

    def follow(self, engine: Engine, policy: CompiledPolicy) -> None:
        """Play one period by a fixed policy of `engine`. It was made before the test, but obeys today's rules."""
        arrays, network = self._arrays, engine.network
        if arrays.has_rules:
            network = engine.under(self.conditions.rules_in(self._period))
        due = np.rint(self._state.due(self.conditions.engine.network))
        state = engine.state(np.floor(self._state.on_hand + 1e-9), due)  # Sales may be finer than the unit.
        state = aged(engine, state, self._state.lots(self.conditions.engine.network))
        self._step(core.decide(network, policy.tables, state, engine.arrays.time.row(self._period + 1))[0])

    def play(self, decision: Decision, freight: NodeArray | float = 0.0) -> None:
        """Carry out the decision, meet the period's sales, and move on to the next period.

        `freight` is each node's share of the order and truck costs of its lane.
        """
        arrays = self._arrays
        moves = [(arrays.index[k], arrays.index[j], round(sent / arrays.unit, 9)) for k, j, sent in decision.transfers]
        orders = [(decision.shipments[name], decision.express.get(name, 0.0)) for name in arrays.names]
        shipped, express = np.ascontiguousarray((np.transpose(orders) / arrays.unit).round(9))
        self._cost[self._period] = freight
        self._step(core.Decision(self.conditions.engine.network, shipped, moves, express))

    def _step(self, decision: core.Decision) -> None:
        """Apply the decision and the period's events, and record the outcome."""
        conditions, t = self.conditions, self._period
        demand, returns, delays = (events[0, t] for events in conditions.paths[:3])
        outcome = core.step(conditions.engine.network, self._state, decision, t, demand, returns, delays)
        self._stock[t], self._short[t] = outcome.stock, outcome.shortage
        self._waste[t], self._express[t] = outcome.waste, decision.express
        self._cost[t] += outcome.cost
        self._period += 1

    def by_period(self) -> PeriodAccounts:
        """Return the figures of every period of the test."""
        arrays, unit, wanted = self._arrays, self._arrays.unit, self.conditions.paths.demand[0]
        stock, short, waste, express = np.round([self._stock, self._short, self._waste, self._express], 9) * unit
        value = self._waste * waste_prices(arrays)
        cost = self._cost + value - self._waste * arrays.waste_cost  # The engine has charged the `waste_cost`.
        cost += self._express * express_surcharges(arrays)
        return PeriodAccounts(stock, wanted * unit, short, cost, waste, value, express)


def _opening_state(engine: Engine, levels: NodeArray, usual: NodeArray) -> core.InventoryState:
    """Return the steady state at these echelon levels, with the `usual` demand of each period in every pipeline."""
    arrays, supply = engine.arrays, engine.arrays.supply
    flow = np.rint(supply.echelon_totals(usual) / arrays.unit) * supply.per_product
    due, transit = np.zeros(engine.first_slots[-1]), np.zeros(arrays.size)
    for j, lead_time in enumerate(arrays.lead_time):
        chances = arrays.random_lead_times.get(j)
        still_due = np.ones(max(lead_time - 1, 0)) if chances is None else 1 - chances.cumsum()[-2:0:-1]
        pipeline = due[engine.first_slots[j] :][: len(still_due)]
        pipeline[:] = np.rint(flow[j] * still_due)
        transit[j] = pipeline.sum()
    position = np.where(np.isfinite(levels), np.rint(levels / arrays.unit), 0.0) * supply.per_product - flow
    below = supply.children_totals(position)
    for j, into in enumerate(supply.goes_into[: supply.product]):
        below[j] = position[into] * supply.per_product[j] / supply.per_product[into]
    return engine.state(np.maximum(position - below - transit, 0.0), due)
