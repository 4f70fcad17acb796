"""Finds a chain's best service times, with a lower bound. docs/internals/placement.md explains the steps."""

from contextlib import suppress

import numpy as np

from stocktree._core import placement as core
from stocktree._support.aliases import Array, Progress
from stocktree._support.deadlines import seconds_until, share_of
from stocktree.errors import OutOfTime
from stocktree.placement.arrays import ChainArrays

PROVED = 1e-9
"""The relative gap that rounding errors may leave at a proved optimum."""
_MOST_CHOICES = 60_000
"""The size of the largest model that HiGHS gets."""
_SWEEPS = 10
"""The number of sweeps of message passing between two attempts at a better placement."""


class Search:
    """The best service times found so far, their `cost`, and a lower `bound`. They are feasible from the start."""

    def __init__(
        self, arrays: ChainArrays, deadline: float, gap: float = 0.0, progress: Progress | None = None
    ) -> None:
        self.arrays, self.problem = arrays, arrays.problem()
        self._deadline, self._gap, self._progress = deadline, max(gap, PROVED), progress
        self._stages = np.arange(arrays.size)
        self.service_times, self.cost, self.bound = arrays.ranges[:, 1, 0].copy(), np.inf, 0.0

    def run(self, method: str) -> None:
        """Search by the method "tree", which needs a forest, or "milp"."""
        if method == "tree":
            arcs = len(self.arrays.arcs)
            self.offer(self.problem.improved(self.service_times, np.arange(arcs), np.zeros(arcs)))
            self.bound = self.cost
            return
        self._rng, messages = np.random.default_rng(0), core.MessagePassing(self.problem)
        self.offer(self._descended(self.service_times))
        bound = self._pass_messages(messages)
        self._solve_model(messages, bound)
        self.bound = min(self.bound, self.cost)

    def net_times(self, service_times: Array) -> Array:
        """Return each stage's net replenishment time, which is negative if it quotes more than it needs."""
        return np.asarray(self.problem.inbound_times(service_times) + self.arrays.time - service_times)

    def cost_of(self, service_times: Array) -> float:
        """Return the cost of the safety stock under these service times."""
        return float(self.arrays.holding_cost @ self.problem.safety_stocks(self._stages, self.net_times(service_times)))

    def offer(self, service_times: Array) -> None:
        """Keep feasible service times if they cost less than the best so far."""
        if (cost := self.cost_of(service_times)) < self.cost:
            self.service_times, self.cost = service_times, cost

    def shortest_times(self) -> Array:
        """Return the best service times, with none longer than its stage needs to do without stock. That costs no more."""
        arrays, times = self.arrays, self.service_times
        for _ in range(arrays.size):  # Each round settles at least one more stage along every path.
            needed = self.problem.inbound_times(times) + arrays.time + arrays.margin
            if ((shorter := np.minimum(times, np.maximum(needed, arrays.ranges[:, 1, 0]))) == times).all():
                break
            times = shorter
        return times

    def forest(self, service_times: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        """Return a random order of the arcs with those first that have no slack, and a random share for each."""
        supplier, customer = self.arrays.arcs.T
        slack = self.problem.inbound_times(service_times)[customer] - service_times[supplier]
        return np.argsort(rng.random(len(slack)) + (slack > 0)), rng.integers(0, 2, len(slack)).astype(float)

    @property
    def _is_over(self) -> bool:
        """Whether the gap is small enough or the time is up."""
        return self.cost - self.bound <= self._gap * self.cost or seconds_until(self._deadline) <= 0

    def _descended(self, service_times: Array, patience: int = 2) -> Array:
        """Return the service times after the dynamic program on random forests has failed so often to improve them."""
        cost, failures = self.cost_of(service_times), 0
        while failures < patience and not self._is_over:
            service_times = self.problem.improved(service_times, *self.forest(service_times, self._rng))
            cost, before = self.cost_of(service_times), cost
            failures = 0 if cost < before * (1 - PROVED) else failures + 1
        return service_times

    def _pass_messages(self, messages: core.MessagePassing) -> float:
        import os, time

        t0 = time.time()
        bound = 0
        n = 0
        while not self._is_over:
            before = bound
            for _ in range(_SWEEPS):
                bound = messages.sweep()
            n += 1
            self.bound = max(self.bound, bound)
            r = messages.rounded()
            self.offer(d := self._descended(r))
            if os.environ.get("V") and n & (n - 1) == 0:
                print(
                    n,
                    round(time.time() - t0, 1),
                    bound,
                    self.cost_of(r) / bound,
                    self.cost_of(d) / bound,
                    self.cost / bound,
                    len(messages.choices(self.cost - bound, 10**6)),
                    flush=True,
                )
            if bound - before < 1e-3 * (self.cost - bound):
                break
        return bound

    def _solve_model(self, messages: core.MessagePassing, bound: float) -> None:
        pass
