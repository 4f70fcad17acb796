"""Simulating many paths a period at a time, so that a caller can change the shipments before they leave."""

import numpy as np

from stocktree._support.aliases import Array
from stocktree.engine.simulation.open_paths import OpenPaths
from stocktree.engine.simulation.sample import Sample, sample_of
from stocktree.engine.simulation.sampling import Sampler
from stocktree.engine.tables import Engine
from stocktree.policy.plan.solution import Solution


class Lockstep:
    """A long-run simulation of one plan, in which all paths advance together. Each opens at the plan's levels."""

    def __init__(
        self, solution: Solution, paths: int, warm_up: int, periods: int, rng: np.random.Generator, opens_express: bool
    ) -> None:
        """Draw the demand. With `opens_express`, the caller can read and change the express orders too."""
        arrays, policy, decomposition = solution.arrays, solution.policy, solution.decomposition
        engine = Engine(arrays, decomposition.flows, decomposition.penalty)
        self._network, self._policy, self._periods = engine.network, engine.compiled(policy).tables, periods
        self._paths = Sampler(decomposition.flows, policy).draw_rows(arrays.time.rows(warm_up + periods), paths, rng)
        levels = policy.working_levels().max(axis=0).clip(min=0)
        opening = engine.state((levels - arrays.supply.children_totals(levels)).clip(min=0))
        self._run = OpenPaths(engine, opening, paths, warm_up, opens_express)

    def decide(self, period: int) -> list[Array]:
        """Decide by the plan on every path, without moving any stock.

        Return six arrays by [path, node]: the stock on hand, the echelon position, the expected lost sales less the
        stranded stock, the shipment, the stock that is too old to send everywhere, and the express order.
        """
        no_rises = np.zeros((len(self._paths.demand), 0))
        made = self._run.decide(self._network, self._policy, self._paths.rows[period], period, no_rises)
        return [*made, self._run.too_old(), self._run.express()]

    def play(self, period: int, shipped: Array, express: Array) -> None:
        """Place the orders, which are by [path, node], meet the period's demand and charge its costs."""
        demand, returns, delays = (events[:, period] for events in self._paths[:3])
        self._run.cut_express(express)
        self._run.step(self._paths.rows[period], period, shipped, demand, returns, delays)

    def sample(self) -> Sample:
        """Return the costs and tallies of all paths, once all periods have been played."""
        return sample_of(self._run.finish(), self._periods, is_averaged=True, is_certain=False)
