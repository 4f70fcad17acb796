"""Simulating many paths a period at a time, so that a caller can change the shipments before they leave."""

import numpy as np

from stocktree._support.aliases import Array
from stocktree._support.jit.kernels import compiled, kernel
from stocktree._support.lattice.lookup import Lookup
from stocktree.engine.rationing.allocation_requests import blank_requests
from stocktree.engine.rationing.arrays import PolicyArrays
from stocktree.engine.rationing.decision import decide_network
from stocktree.engine.rationing.features import Features, rules_of
from stocktree.engine.rationing.stock import Stock
from stocktree.engine.simulation.kernel import _add_up_echelons, _Now, _sell, _ship
from stocktree.engine.simulation.records import Certificate, Paths, Results, SimulationArrays, TargetArrays
from stocktree.engine.simulation.sample import Sample
from stocktree.engine.simulation.simulator import Simulator
from stocktree.policy.plan.solution import Solution


class Lockstep:
    """A long-run simulation of one network, in which all paths advance together.

    Each path opens with its stock at the plan's levels. `nodes` holds a `NodeStock` by [path, node], whose `shipped`
    the caller may change between `decide` and `play`.
    """

    def __init__(self, solution: Solution, paths: int, warm_up: int, periods: int, rng: np.random.Generator) -> None:
        arrays, policy = solution.arrays, solution.policy
        self._simulator = Simulator(solution.decomposition, policy, threads=1, certifies=False)
        self._runnable, self._periods = self._simulator.prepare(policy), periods
        drawn = self._simulator.sampler.draw_rows(arrays.time.rows(warm_up + periods), paths, rng)
        self._paths, self._results = drawn._replace(warm_up=warm_up), Results.blank(drawn, trace=False)
        stock, levels = Stock.blank(arrays), policy.working_levels().max(axis=0).clip(min=0)
        stock.nodes["on_hand"] = stock.nodes["position"] = (levels - arrays.supply.children_totals(levels)).clip(min=0)
        self.nodes = np.tile(stock.nodes, (paths, 1))
        self._stocks, self._requests = (
            Stock(self.nodes, np.tile(stock.pipeline, (paths, 1)), stock.ready, np.tile(stock.transfers, (paths, 1))),
            blank_requests(arrays),
        )

    def decide(self, period: int) -> None:
        """Set every node's `shipped` on every path to what the plan ships in `period`. No stock is moved."""
        compiled(_decide)(*self._runnable, self._stocks, self._requests, int(self._paths.rows[period]), period)

    def play(self, period: int) -> None:
        """Send the shipments in `nodes`, meet the demand of `period` and charge its costs, on every path."""
        simulator, features = self._simulator, self._runnable.features
        fixed = simulator._network, features, simulator._certificate, simulator.targets.arrays
        compiled(_play)(*fixed, self._paths, self._stocks, self._results, period)

    def sample(self) -> Sample:
        """Return the costs and tallies of all paths, once all periods have been played."""
        return self._simulator._sample(self._runnable, [self._results], self._periods)


@kernel
def _decide(
    policy: PolicyArrays, curves: Lookup, features: Features | None, stocks: Stock, requests: Array, row: int, day: int
) -> None:
    """Add up the echelon positions and decide the shipments of every path, in place.

    The `nodes`, `pipeline` and `transfers` of `stocks` have a leading axis for the path.
    """
    rules = rules_of(features)
    for path in range(len(stocks.nodes)):
        stock = Stock(stocks.nodes[path], stocks.pipeline[path], stocks.ready, stocks.transfers[path])
        _add_up_echelons(rules, stock.nodes)
        decide_network(policy, curves, features, stock, requests, row, day)


@kernel
def _play(
    net: SimulationArrays,
    features: Features | None,
    certificate: Certificate,
    targets: TargetArrays,
    paths: Paths,
    stocks: Stock,
    results: Results,
    period: int,
) -> None:
    """Ship, meet demand and receive arrivals for one period of every path, changing `stocks` and `results` in place.

    The `nodes`, `pipeline` and `transfers` of `stocks` have a leading axis for the path. Costs are not discounted.
    """
    for path in range(len(stocks.nodes)):
        stock = Stock(stocks.nodes[path], stocks.pipeline[path], stocks.ready, stocks.transfers[path])
        now = _Now(path, period, paths.rows[period], 1.0 if period >= paths.warm_up else 0.0)
        _ship(net, features, certificate, stock, results, now)
        _sell(net, targets, paths, stock, results, now)
