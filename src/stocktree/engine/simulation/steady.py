"""One long simulated path in a network's steady state, from which each store's results at other levels are derived.

If a store's level and the levels above it all rise by one, every shipment stays the same and the store holds one more
unit. One run therefore gives each store's cost and service at every level, including the effect of its suppliers'
shortages.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from stocktree._core import engine as core
from stocktree._support.aliases import Array, NodeArray, PeriodNodeArray
from stocktree._support.lattice.curves import expected_shortfall
from stocktree.engine.simulation.sample import Sample
from stocktree.engine.simulation.service import targeted
from stocktree.engine.simulation.simulator import Simulator
from stocktree.engine.tables import CompiledPolicy
from stocktree.policy.plan.levels import local_levels
from stocktree.policy.plan.solution import Solution


class AtLevels(NamedTuple):
    """Each store's mean costs and shortages per period.

    Every period contributes the expectation over its demand, given the stock on hand, and not the observed outcome.
    """

    holding_cost: Array
    shortage_cost: Array
    """The shortage cost, less the purchase and transit costs that a lost sale saves."""
    short: Array
    """The units that are backordered at the end of a period, or lost in it."""
    unmet: Array
    """The units of a period's own demand that are not met in that period."""
    chance_short: Array
    """The probability that a period ends with a shortage. It is 0 at stores without a service-level target."""


AtOtherLevels: TypeAlias = Callable[[Array, Array], AtLevels]
"""A function of the units by which each store's level is raised, and of a mask of stores. The others get zeros."""


class SteadyPath:
    """One fixed demand path on which policies are compared, for calibrating the levels of `stores` by simulation.

    It covers the periods that repeat for ever: the long run, a cycle, or what follows a horizon that continues.
    """

    def __init__(self, solution: Solution, stores: NodeArray, periods: int, key: tuple[int, ...]) -> None:
        arrays, policy, flows = solution.arrays, solution.policy, solution.decomposition.flows
        self._arrays, self._nodes, time = arrays, stores, solution.time
        self.rows = slice(time.first_lasting_row, None)
        cycle = time.periods - time.first_lasting_row
        start = 0 if time.averaged else time.periods
        warm_up = (
            start
            + 20
            + 3 * max(arrays.supply.totals_from_root((arrays.lead_time + arrays.days_between_orders).tolist()))
        )
        length = warm_up + cycle * max(periods // cycle, 3)

        # Opening at the levels spares the long warm-up that a backlog behind a capacity would take.
        levels = local_levels(arrays, policy.working_levels()[self.rows][:1])[0]
        opening = np.nan_to_num(levels, neginf=0.0).clip(min=0) * (np.arange(arrays.size) >= arrays.supply.product)
        self.simulator = Simulator(solution.decomposition, policy, periods=length, threads=1, certifies=False)
        self.simulator.open_with(opening)
        drawn = self.simulator.sampler.draw_rows(time.rows(length), 1, np.random.default_rng(key))
        self._paths = drawn._replace(start=np.array([start]), warm_up=warm_up)

        def by_row(table: PeriodNodeArray) -> PeriodNodeArray:
            return np.broadcast_to(table, (arrays.periods, arrays.size))

        self._holding, self._shortage = by_row(arrays.holding), by_row(arrays.shortage.charged)
        self._price = by_row(flows.echelons.unit_cost)[self.rows].mean(axis=0)
        # The path is not discounted, so interest is charged on the money that is tied up in stock instead.
        interest = (1 - arrays.time.discount) * np.array(arrays.supply.totals_from_root(self._price.tolist()))
        interest[: arrays.supply.product] = 0.0
        self._holding = self._holding + interest
        self._shortage = (self._shortage - interest * ~np.array(arrays.shortage.loses)).clip(min=0)
        on_the_way = (
            by_row(arrays.transit_holding)[self.rows].mean(axis=0) * arrays.lead_time * arrays.supply.per_product
        )
        delivered = np.array(arrays.supply.totals_from_root((self._price + on_the_way).tolist()))
        self._saved_by_loss = delivered * arrays.shortage.loses
        shortfalls = {
            kind: expected_shortfall(flows.own[kind], np.ones(1)) for kind in {flows.kinds[j] for j in stores}
        }
        means = np.zeros((arrays.periods, len(stores)))
        for i, j in enumerate(stores):
            means[:, i] = flows.own[j].mean()
        self.demand: Array = means[self.rows].mean(axis=0)
        """Each store's mean demand per period, in units."""
        has_service_level = np.array([bool(node.service_level) for node in arrays.nodes])
        columns = {
            "node": stores,
            "lead_time": np.array(arrays.lead_time)[stores],
            "loses_sales": np.array(arrays.shortage.loses)[stores],
            "has_target": np.isin(stores, targeted(arrays, solution.known)),
            "has_service_level": has_service_level[stores],
            "mean_demand": means,
            "holding": self._holding[:, stores],
            # The cost that stands for a service level is net of what a lost sale saves.
            "shortage": (self._shortage - self._saved_by_loss * ~has_service_level)[:, stores],
        }
        curves = core.CurveTable([shortfalls[flows.kinds[j]] for j in stores], arrays.periods)
        self._stores = core.Stores(columns, curves)

    def run(self, runnable: CompiledPolicy) -> Sample:
        """Simulate a policy on the path, and return a sample with the trace that `at_levels` needs."""
        return self.simulator.run(runnable, [self._paths], trace=True)

    def at_levels(self, sample: Sample) -> AtOtherLevels:
        """Return the function that gives the stores' results at other levels, for a `sample` that comes from `run`."""
        paths, trace = self._paths, sample.trace
        seen = paths.demand[0], trace.available[0], trace.replenished[0]
        history = core.StoreHistory(self._stores, paths.rows, paths.warm_up, *seen)
        return lambda shifts, asked: AtLevels._make(history.at_levels(shifts, asked))

    def cost_elsewhere(self, sample: Sample) -> float:
        """Return the sample's mean cost per period, without the stores' costs that `at_levels` gives."""
        arrays, costs, tallies, trace = self._arrays, sample.costs, sample.tallies, sample.trace
        flows = float((costs.ordering + costs.setup + costs.in_transit + costs.echelon + costs.transfers)[0])
        flows += float(costs.waste[0])
        flows *= sample.periods if arrays.time.averaged else 1
        # The change in stock over the path is credited at its price, which would otherwise hide small differences.
        before, after = ((trace.stock + trace.transit)[0, period] for period in (self._paths.warm_up - 1, -1))
        flows -= self._price @ (arrays.supply.positions(after - before) / arrays.supply.per_product)
        at_nodes = self._holding[self.rows].mean(axis=0) * tallies.stock
        at_nodes += self._shortage[self.rows].mean(axis=0) * tallies.backorders
        at_nodes[self._nodes] = (self._saved_by_loss * tallies.backorders)[self._nodes]
        return float((flows + at_nodes.sum()) / sample.periods)
