"""One long simulated path in a network's steady state, from which each store's results at other levels are derived.

If a store's level and the levels above it all rise by one, every shipment stays the same and the store holds one more
unit. One run therefore gives each store's cost and service at every level, including the effect of its suppliers'
shortages.
"""

from typing import NamedTuple

import numpy as np

from stocktree._support.aliases import Array, NodeArray, PeriodNodeArray
from stocktree._support.jit.kernels import compiled, kernel
from stocktree._support.lattice.curves import expected_shortfall
from stocktree._support.lattice.lookup import Lookup, curve_lookup, value_at
from stocktree.engine.simulation.records import Paths, Trace
from stocktree.engine.simulation.sample import Sample
from stocktree.engine.simulation.simulator import Runnable, Simulator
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


class _Stores(NamedTuple):
    """The stores' data for `_replay_stores`. Arrays are by store, unless they say otherwise."""

    node: Array
    shortfall: Lookup
    """For each store, a curve of the expected shortage at the end of a period, by the stock before its demand."""
    mean: Array
    holding: Array
    shortage: Array
    """`mean`, `holding` and `shortage` are the mean demand and the two costs per unit, by [period, store]."""
    loses: Array
    has_service_level: Array
    lead_time: Array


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
        self._stores = _Stores(
            node=stores,
            shortfall=curve_lookup([shortfalls[flows.kinds[j]] for j in stores], arrays.periods),
            mean=means,
            holding=np.ascontiguousarray(self._holding[:, stores]),
            shortage=np.ascontiguousarray((self._shortage - self._saved_by_loss)[:, stores]),
            loses=np.array(arrays.shortage.loses)[stores],
            has_service_level=np.array([bool(arrays.nodes[j].service_level) for j in stores], bool),
            lead_time=np.array(arrays.lead_time)[stores],
        )

    def run(self, runnable: Runnable) -> Sample:
        """Simulate a policy on the path, and return a sample with the trace that `at_levels` needs."""
        return self.simulator.run(runnable, [self._paths], trace=True)

    def at_levels(self, sample: Sample, shifts: Array, asked: Array) -> AtLevels:
        """Return each store's mean costs and shortages if its level had been higher by its entry of `shifts`, in units.

        `sample` comes from `run`. Stores whose entry in `asked` is false get zeros.
        """
        totals = np.zeros((len(AtLevels._fields), len(shifts)))
        compiled(_replay_stores)(self._stores, self._paths, sample.trace, shifts, asked, totals)
        return AtLevels._make(totals / sample.periods)

    def cost_elsewhere(self, sample: Sample) -> float:
        """Return the sample's mean cost per period, without the stores' costs that `at_levels` gives."""
        arrays, costs, tallies, trace = self._arrays, sample.costs, sample.tallies, sample.trace
        flows = float((costs.ordering + costs.setup + costs.in_transit + costs.echelon + costs.transfers)[0])
        flows *= sample.periods if arrays.time.averaged else 1
        # The change in stock over the path is credited at its price, which would otherwise hide small differences.
        before, after = ((trace.stock + trace.transit)[0, period] for period in (self._paths.warm_up - 1, -1))
        flows -= self._price @ (arrays.supply.positions(after - before) / arrays.supply.per_product)
        at_nodes = self._holding[self.rows].mean(axis=0) * tallies.stock
        at_nodes += self._shortage[self.rows].mean(axis=0) * tallies.backorders
        at_nodes[self._nodes] = (self._saved_by_loss * tallies.backorders)[self._nodes]
        return float((flows + at_nodes.sum()) / sample.periods)


@kernel
def _replay_stores(stores: _Stores, paths: Paths, trace: Trace, shifts: Array, asked: Array, totals: Array) -> None:
    """Total each store's expected costs and shortages along path 0 of `trace`, as if it held `shifts[i]` more units.

    The sums over the periods after the warm-up are written to `totals`, by [field of `AtLevels`, store], for the stores
    in `asked`. Under lost sales the extra stock is gone once it is sold, until a full shipment replaces it.
    """
    for i in range(len(shifts)):
        if not asked[i]:
            continue
        j, extra, last_change = stores.node[i], shifts[i], 0
        holding = shortage = short = owed_before = chance = 0.0
        for period in range(paths.warm_up, len(paths.rows)):
            t, sent, real = paths.rows[period], period - stores.lead_time[i], trace.available[0, period, j]
            if extra != shifts[i] and sent > last_change and trace.replenished[0, sent, j]:
                extra = shifts[i]
            stock = real + extra
            if stores.loses[i]:
                stock, demand = max(stock, 0.0), paths.demand[0, period, j]
                left_over = max(stock - demand, 0.0) - max(real - demand, 0.0)
                if left_over != extra:
                    extra, last_change = left_over, period
            expected = value_at(stores.shortfall, i, t, stock)
            holding += stores.holding[t, i] * (stock - stores.mean[t, i] + expected)
            shortage += stores.shortage[t, i] * expected
            short, owed_before = short + expected, owed_before + max(-stock, 0.0)
            if stores.has_service_level[i]:
                chance += expected - value_at(stores.shortfall, i, t, stock + 1)
        for row, total in enumerate((holding, shortage, short, short - owed_before, chance)):
            totals[row, i] = total
