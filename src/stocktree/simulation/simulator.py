"""Running policies of one network over batches of paths, on several threads."""

import math
import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextvars import ContextVar
from typing import NamedTuple

import numpy as np

from stocktree.aliases import Progress
from stocktree.decomposition.long_run import lot_cost
from stocktree.decomposition.period_cost import customer_cost, echelon_cost
from stocktree.decomposition.recursion import Decomposition
from stocktree.jit import compiled, large_job
from stocktree.lattice.curves import Curves
from stocktree.lattice.table import Table, curve_table
from stocktree.plan.policy import Policy
from stocktree.problem.layout import Layout
from stocktree.rationing.controls import Controls, controls_of, curve_entries, new_claims
from stocktree.simulation import kernel
from stocktree.simulation.kernel import REGRET, Books, Certificate, Paths, Physics, State
from stocktree.simulation.sample import Sample
from stocktree.simulation.sampling import Sampler

default_threads: ContextVar[int | None] = ContextVar("default_threads", default=None)
"""Set where the cores are already shared out among processes."""

_BATCH_WORK = 100_000
_PILOT_WORK = 800_000
_LEAST_PATHS = 32


class Runnable(NamedTuple):
    """A policy in the form that the kernel takes."""

    controls: Controls
    table: Table
    """Only the claims on suppliers at which the curves differ from the certificate's."""


class Simulator:
    """Holds what all policies of one network share: its physics, its demand and the certificate."""

    def __init__(
        self, decomposition: Decomposition, policy: Policy, *, periods: int | None = None, threads: int | None = None
    ) -> None:
        self.decomposition = decomposition = decomposition.covering(policy.level)
        layout, flows, stages = decomposition.layout, decomposition.flows, decomposition.stages
        self.layout = layout
        self.sampler = Sampler(flows, policy, periods)
        threads = threads or default_threads.get() or usable_cores()
        self._map = map if threads == 1 else ThreadPoolExecutor(threads).map  # its threads end when it is collected
        self._physics = _physics(layout)
        self._slots = max(map(len, layout.children)) + 1
        self._has_bound = not layout.unserved_losses
        self._solved_to = np.stack([stage.solved_to for stage in stages], axis=1)

        nodes, inner = range(layout.size), set(layout.suppliers)
        with large_job():
            penalties = {kind: decomposition.penalty(kind) for kind in {flows.kinds[j] for j in inner}}
        entries = [stage.cost for stage in stages] + [customer_cost(flows, j) if j in inner else None for j in nodes]
        entries += [penalties.get(flows.kinds[j]) for j in nodes] + [echelon_cost(flows, j) for j in nodes]
        self._certificate = Certificate(
            curve_table(entries, layout.periods),
            np.stack([stage.level for stage in stages], axis=1),
            np.stack([stage.least for stage in stages], axis=1),
            stages[0].reorder,
        )

    def prepare(self, policy: Policy, rule: str = "marginal", priority: Sequence[str] | None = None) -> Runnable:
        layout, stages = self.layout, self.decomposition.stages
        entries = curve_entries(policy)
        changed: list[Curves | None] = [None] * len(entries)
        for j in layout.suppliers:
            if any(policy.curves[k] is not stages[k].cost for k in layout.children[j]):
                for entry in (*layout.children[j], layout.size + j):
                    changed[entry] = entries[entry]
        table = curve_table(changed, layout.periods)
        return Runnable(controls_of(self.layout, policy, rule, priority), table)

    def batch_sizes(self, paths: int) -> list[int]:
        """Equal batches, in a multiple of four so that they keep threads evenly busy."""
        count = min(4 * math.ceil(paths * self.sampler.work / (4 * _BATCH_WORK)), paths)
        return [(paths + number) // count for number in range(count)]

    def draw(self, paths: int, key: tuple[int, ...]) -> list[Paths]:
        """Batches to be run again and again, as common random numbers."""
        return list(
            self._map(lambda job: self.sampler.draw(job[1], (*key, job[0])), enumerate(self.batch_sizes(paths)))
        )

    def run(self, runnable: Runnable, batches: Sequence[Paths], *, trace: bool = False) -> Sample:
        books = list(self._map(lambda paths: self._run(runnable, paths, trace), batches))
        return self._sample(runnable, books, batches[0].demand.shape[1] - batches[0].warm_up)

    def measure(
        self,
        runnable: Runnable,
        key: tuple[int, ...],
        *,
        paths: int | None = None,
        error_of: Callable[[Sample], tuple[float, float]] = Sample.best_estimate,
        precision: float = 0.001,
        most_work: float = 2e7,
        progress: Progress | None = None,
    ) -> Sample:
        """Run fresh paths: as many as given, or as a pilot run says that the precision takes."""
        books: list[Books] = []

        def extend(count: int) -> Sample:
            jobs = list(enumerate(self.batch_sizes(count), len(books)))
            runs = self._map(lambda job: self._run(runnable, self.sampler.draw(job[1], (*key, job[0])), False), jobs)
            for done, batch in enumerate(runs, 1):
                books.append(batch)
                if progress:
                    progress("Simulating", done, len(jobs))
            return self._sample(runnable, books, self.sampler.periods)

        work = self.sampler.work
        pilot = max(_LEAST_PATHS, min(_PILOT_WORK // work, 50_000))
        if paths is not None:  # in the same two stages, so that equal counts draw equal paths
            sample = extend(min(paths, pilot))
            return extend(paths - pilot) if paths > pilot else sample
        sample = extend(pilot)
        cost, error = error_of(sample)
        if error <= precision * abs(cost):
            return sample
        needed = int(min(1.1 * pilot * (error / max(precision * abs(cost), error / 1e4)) ** 2, most_work / work, 1e6))
        return extend(needed - pilot) if needed > pilot else sample

    def _run(self, runnable: Runnable, paths: Paths, trace: bool) -> Books:
        n, net = self.layout.size, self._physics
        state = State(np.empty(n), np.empty(n), np.empty(n), np.empty(n, np.int64), np.empty(len(net.opening_pipeline)))
        books = Books(
            np.zeros((len(paths.start), REGRET + 1)),
            np.zeros((n, kernel.TALLIES)),
            np.zeros((*paths.demand.shape, 3) if trace else (0, 0, 0, 0)),
        )
        compiled(kernel.run_paths)(net, *runnable, self._certificate, paths, state, new_claims(self._slots), books)
        return books

    def _sample(self, runnable: Runnable, books: list[Books], periods: int) -> Sample:
        controls, layout = runnable.controls, self.layout
        costs = np.concatenate([batch.costs for batch in books])
        tallies = sum((batch.tallies for batch in books[1:]), books[0].tallies) / len(costs)
        if not layout.finite:
            costs /= periods
            tallies[:, kernel.ORDER_REGRET :] /= periods
            tallies[0, kernel.ORDER_REGRET] = self._root_regret(controls.reorder[0], controls.level[0, 0])
            costs[:, REGRET] += tallies[0, kernel.ORDER_REGRET]
        certified = self._has_bound and bool((controls.level <= self._solved_to).all())
        certain = self.sampler.is_certain and layout.finite
        return Sample(costs, tallies, certified, self.decomposition.total, periods, certain, books[0].trace)

    def _root_regret(self, reorder: float, level: float) -> float:
        """In the long run the root's position depends on nothing below it, so its regret is known exactly."""
        root, demand = self.decomposition.stages[0], self.decomposition.flows.echelon[0]
        if (reorder, level) == (root.reorder[0], root.level[0]):
            return 0.0
        mean = float(demand.mean()[0])
        if mean == 0:
            return float(root.cost.along(np.array([level]))[0] - root.total)
        cost = lot_cost(root.cost, demand, self.layout.setup[0], reorder, level)
        return float(cost + self.layout.unit_cost[0, 0] * mean - root.total)


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _physics(layout: Layout) -> Physics:
    lead_time = np.array(layout.lead_time, np.int64)
    ring = lead_time.cumsum() - lead_time
    pipeline = np.zeros(lead_time.sum())
    for j, due in enumerate(layout.pipeline):
        if due and layout.finite:
            pipeline[ring[j] + np.arange(1, len(due) + 1) % lead_time[j]] = due
    return Physics(
        finite=layout.finite,
        discount=layout.discount,
        setup=layout.setup[0],
        parent=np.array(layout.parent, np.int64),
        lead_time=lead_time,
        ring=ring,
        holding=layout.holding,
        backorder=layout.backorder * layout.has_customers,
        unit_cost=layout.unit_cost,
        opening_stock=np.array(layout.on_hand, float) * layout.finite,
        opening_pipeline=pipeline,
    )
