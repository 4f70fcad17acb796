"""The best placement found so far, and the heuristics that improve it."""

from functools import cached_property
from itertools import pairwise

import numpy as np

from stocktree._support.aliases import Array
from stocktree._support.deadlines import seconds_until
from stocktree.placement.arrays import ChainArrays

PROVED = 1e-9
"""The relative gap that rounding errors may leave at a proved optimum."""
_HOTTEST = (3.0, 10.0, 1.0, 30.0)
"""The temperatures at which successive annealings start, as multiples of the mean cost of a stage."""
_COLDEST = 0.003
_MOVES = 2500
"""The moves of one annealing, for each stage."""
_MOVES_AT_ONCE = 100_000
"""The moves between two looks at the clock."""


class Incumbent:
    """The best service times found so far, and their `cost`. They are feasible from the start."""

    def __init__(self, arrays: ChainArrays, deadline: float = np.inf) -> None:
        self.arrays, self.problem, self._deadline = arrays, arrays.problem(), deadline
        self._stages, self._annealings = np.arange(arrays.size), 0
        self.service_times = arrays.ranges[:, 1, 0].copy()
        self.cost = self.cost_of(self.service_times)

    @cached_property
    def _rng(self) -> np.random.Generator:
        """The random numbers, which are the same in every search."""
        return np.random.default_rng(0)

    def cost_of(self, service_times: Array) -> float:
        """Return the cost of the safety stock under these service times."""
        net_times = self.problem.inbound_times(service_times) + self.arrays.time - service_times
        return float(self.arrays.holding_cost @ self.problem.safety_stocks(self._stages, net_times))

    def offer(self, service_times: Array) -> None:
        """Keep feasible service times if they cost less than the best so far."""
        if (cost := self.cost_of(service_times)) < self.cost:
            self.service_times, self.cost = service_times, cost

    def solve_forest(self) -> None:
        """Find the optimum of a network that is a forest, by the dynamic program."""
        arcs = len(self.arrays.arcs)
        self.offer(self.problem.improved(self.service_times, np.arange(arcs), np.zeros(arcs)))

    def descend_from(self, service_times: Array) -> None:
        """Improve service times by the dynamic program on random spanning forests until that fails, and offer them."""
        cost, before = self.cost_of(service_times), np.inf
        while cost < before * (1 - PROVED) and seconds_until(self._deadline) > 0:
            service_times = self.problem.improved(service_times, *self.random_forest(service_times))
            cost, before = self.cost_of(service_times), cost
        self.offer(service_times)

    def anneal(self) -> None:
        """Heat the best placement, cool it slowly, and offer the result."""
        usual, moves, times = self.cost / self.arrays.size, _MOVES * self.arrays.size, self.service_times
        hottest, steps = _HOTTEST[self._annealings % len(_HOTTEST)], moves // _MOVES_AT_ONCE + 1
        self._annealings += 1
        for temperatures in pairwise((usual * np.geomspace(hottest, _COLDEST, steps + 1)).tolist()):
            if seconds_until(self._deadline) > 0 and usual:
                times = self.problem.annealed(times, *temperatures, moves // steps, int(self._rng.integers(2**31)))
        self.descend_from(times)

    def random_forest(self, service_times: Array) -> tuple[Array, Array]:
        """Return a random order of the arcs with those first that have no slack, and a random share for each."""
        supplier, customer = self.arrays.arcs.T
        slack = self.problem.inbound_times(service_times)[customer] - service_times[supplier]
        return np.argsort(self._rng.random(len(slack)) + (slack > 0)), self._rng.integers(0, 2, len(slack)) * 1.0

    def shortest_times(self) -> Array:
        """Return the best service times, with none longer than its stage needs to do without stock."""
        arrays, times = self.arrays, self.service_times
        while True:  # Each round settles at least one more stage along every path.
            needed = self.problem.inbound_times(times) + arrays.time + arrays.margin
            if ((shorter := np.minimum(times, np.maximum(needed, arrays.ranges[:, 1, 0]))) == times).all():
                return times
            times = shorter
