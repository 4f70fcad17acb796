"""Running policies of one network over batches of paths, on several threads."""

import math
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from typing import TypeVar

import numpy as np

from stocktree._core import engine as core
from stocktree._support.aliases import NodeArray, Progress
from stocktree._support.system import default_threads, return_freed_memory, usable_cores
from stocktree.engine.simulation.sample import Results, Sample, sample_of, unseen_costs
from stocktree.engine.simulation.sampling import Paths, Sampler
from stocktree.engine.simulation.service import TargetService
from stocktree.engine.tables import CompiledPolicy, Engine, is_plain
from stocktree.model.supply import ROOT
from stocktree.policy.decomposition.long_run import lot_cost
from stocktree.policy.decomposition.period_cost import customer_cost
from stocktree.policy.decomposition.recursion import Decomposition
from stocktree.policy.plan.policy import Policy

Job = TypeVar("Job")
Done = TypeVar("Done")

_BATCH_WORK = 100_000
"""The work in one thread's batch, in nodes times periods."""
_PILOT_WORK = 300_000
"""The work, in nodes times periods, of the pilot run that decides how many more paths are needed."""


class Simulator:
    """Simulates policies of one network, and holds what they share: its tables, its sampler and the certificate."""

    def __init__(
        self,
        decomposition: Decomposition,
        policy: Policy,
        *,
        periods: int | None = None,
        threads: int | None = None,
        targets: TargetService | None = None,
        brief: bool = False,
        least_paths: int = 32,
        certifies: bool = True,
    ) -> None:
        """Set up the tables, with curves and a warm-up that suit `policy` and policies near it.

        `periods` and `brief` are passed to the `Sampler`, and `least_paths` is the least size of a pilot run. Without
        `certifies`, only physical costs are counted and not regrets, which is far quicker to set up.
        """
        rules = decomposition.arrays.ordering
        self._overshoot = np.array(
            [rules.largest_step(j) if binds else 0 for j, binds in enumerate(rules.binds.tolist())]
        )
        reach = policy.level + self._overshoot
        if policy.order_table:
            reach = np.maximum(np.where(np.isfinite(reach), reach, 0.0), policy.order_table.axes[:, 2:].sum())
        self.decomposition = decomposition = decomposition.covering(reach) if certifies else decomposition
        arrays, flows, stages = decomposition.arrays, decomposition.flows, decomposition.stages
        self.arrays, self.targets = arrays, targets or TargetService.of(flows)
        self.sampler = Sampler(flows, policy, periods, brief=brief)
        threads = threads or default_threads.get() or usable_cores()
        self._pool = None if threads == 1 else ThreadPoolExecutor(threads)  # Its threads end when it is collected.
        self._least_paths = least_paths
        self._has_bound = certifies and flows.echelons.is_relaxation and not (arrays.supply.product or arrays.transfers)
        self._solved_to = np.stack([stage.solved_to for stage in stages], axis=1)
        if arrays.time.continues and periods:  # A replay may outlast the horizon.
            rules = arrays.rules_in(np.arange(max(periods, arrays.periods)))
        self.engine = Engine(arrays, flows, decomposition.penalty)
        self._network, self._opening = self.engine.under(rules, are_planned=True), self.engine.opening_state()
        return_freed_memory(beside=sum(stage.cost.breakpoints.weights.nbytes for stage in stages))
        self._curves = _certified_curves(decomposition) if certifies else None
        self._measures = core.Measures(
            arrays.time.discount,
            _certificate(decomposition, self._curves) if self._curves else None,
            self.targets.tables if self.targets.nodes else None,
            closing_curves(decomposition) if certifies else None,
        )

    def open_with(self, on_hand: NodeArray) -> None:
        """Make every path start with `on_hand` units at each node and empty pipelines, and count only physical costs.

        The costs are then not discounted.
        """
        self._opening, self._measures = self.engine.state(on_hand), core.Measures()

    def prepare(self, policy: Policy, rule: str = "marginal", priority: Sequence[str] | None = None) -> CompiledPolicy:
        """Return the policy in the form that `run` and `measure` take, under the given rationing rule."""
        pairs = zip(policy.curves, self.decomposition.stages, strict=True)
        first_read = ROOT if self.arrays.has_rules else ROOT + 1  # The root reads its curve only under a rule.
        has_same_curves = all(curves is stage.cost for curves, stage in islice(pairs, first_read, None))
        return self.engine.compiled(policy, rule, priority, self._curves if has_same_curves else None)

    def retuned(self, runnable: CompiledPolicy, policy: Policy) -> CompiledPolicy:
        """Return `runnable` with the levels and adjustments of `policy`, which is quicker than `prepare`."""
        return self.engine.retuned(runnable, policy)

    def batch_sizes(self, paths: int) -> list[int]:
        """Return the sizes of nearly equal batches that add up to `paths`.

        Their number is a multiple of four where possible, so that they keep the threads evenly busy.
        """
        count = min(4 * math.ceil(paths * self.sampler.work / (4 * _BATCH_WORK)), paths)
        return [(paths + number) // count for number in range(count)]

    def draw(self, paths: int, key: tuple[int, ...]) -> list[Paths]:
        """Return `paths` random paths in batches, to be reused across policies as common random numbers."""
        return list(
            self._map(lambda job: self.sampler.draw(job[1], (*key, job[0])), list(enumerate(self.batch_sizes(paths))))
        )

    def run(self, runnable: CompiledPolicy, batches: Sequence[Paths], *, trace: bool = False) -> Sample:
        """Simulate a policy on the given batches of paths. With `trace`, the sample has the first batch's trace."""
        results = list(self._map(lambda paths: self._run(runnable, paths, trace), batches))
        return self._sample(runnable, results, batches[0].demand.shape[1] - batches[0].warm_up)

    def measure(
        self,
        runnable: CompiledPolicy,
        key: tuple[int, ...],
        *,
        paths: int | None = None,
        books_only: bool = False,
        precision: float = 0.001,
        most_work: float = 2e7,
        progress: Progress | None = None,
    ) -> Sample:
        """Simulate a policy on fresh random paths, seeded by `key`, and return the sample.

        If `paths` is None, a pilot run decides how many paths give a half-width of the share `precision` of the cost,
        within `most_work` nodes times periods. With `books_only`, the physical estimate must reach that precision.
        """
        results: list[Results] = []

        def extend(count: int) -> Sample:
            """Run `count` more paths, and return the sample of all paths so far."""
            jobs = list(enumerate(self.batch_sizes(count), len(results)))
            runs = self._map(lambda job: self._run(runnable, self.sampler.draw(job[1], (*key, job[0])), False), jobs)
            for done, batch in enumerate(runs, 1):
                results.append(batch)
                if progress:
                    progress("Simulating", done, len(jobs))
            sample = self._sample(runnable, results, self.sampler.periods)
            return replace(sample, unseen=unseen_costs(self.decomposition.flows, sample.paths, sample.periods))

        work = self.sampler.work
        pilot = max(self._least_paths, min(_PILOT_WORK // work, 50_000))
        if paths is not None:  # The same two stages are used, so that equal counts draw equal paths.
            sample = extend(min(paths, pilot))
            return extend(paths - pilot) if paths > pilot else sample
        sample = extend(pilot)
        needed = int(min(sample.paths_for(precision, books_only=books_only), most_work / work, 1e6))
        return extend(needed - pilot) if needed > pilot else sample

    def _map(self, work: Callable[[Job], Done], jobs: Sequence[Job]) -> Iterator[Done]:
        """Apply `work` to each job, on the thread pool if there is one, and return the results in order."""
        if self._pool is not None and len(jobs) > 1:
            with suppress(RuntimeError):  # A pool takes no work once the program's main thread has ended.
                return self._pool.map(work, jobs)
        return map(work, jobs)

    def _run(self, runnable: CompiledPolicy, paths: Paths, trace: bool) -> Results:
        """Follow the policy on one batch of paths, and return the engine's results."""
        fixed = self._network, runnable.tables, self._opening, self._measures
        counts_root = self._simulates_root_regret(runnable.policy)
        return Results._make(core.simulate(*fixed, *paths[:5], paths.warm_up, counts_root, trace))

    def _simulates_root_regret(self, policy: Policy) -> bool:
        """Return whether the root's regret must be simulated. In a plain long-run network it is known exactly."""
        arrays = self.arrays
        # Repairs can lift a store above its level, and the root's position then depends on what lies below it.
        strands = any(arrays.repairs) and not arrays.is_chain
        return not arrays.time.stationary or strands or arrays.rules_can_bind or not is_plain(arrays, policy)

    def _sample(self, runnable: CompiledPolicy, batches: list[Results], periods: int) -> Sample:
        """Combine the batches' results into a `Sample`, with the regret that the simulation leaves out added."""
        policy, time = runnable.policy, self.arrays.time
        sample = sample_of(batches, periods, time.averaged, self.sampler.is_certain)
        if time.stationary and self._has_bound:
            known = self._root_regret(policy)
            sample.tallies.order_regret[ROOT] += known
            sample.regret[:] += known
        certified = self._has_bound and bool((policy.level + self._overshoot <= self._solved_to).all())
        return replace(sample, certified=certified, bound=self.decomposition.total)

    def _root_regret(self, policy: Policy) -> float:
        """Return the part of the root's long-run regret per period that the engine does not count.

        In a plain network the root's position depends on nothing below it, so this is its whole regret, computed
        exactly. Otherwise the root may look at the nodes below. Its regret is then simulated, and this is the
        constant that the simulation leaves out.
        """
        root, demand = self.decomposition.stages[ROOT], self.decomposition.flows.echelon[ROOT]
        mean, price = float(demand.mean()[0]), self.decomposition.flows.echelons.unit_cost[0, ROOT]
        reorder, level = policy.reorder[0, ROOT], policy.level[0, ROOT]
        if self._simulates_root_regret(policy):
            return float(root.least[0] + self.arrays.ordering.setup[ROOT] + price * mean - root.total)
        if (reorder, level) == (root.reorder[0], root.level[0]):
            return 0.0
        if mean == 0:
            return float(root.cost.along(np.array([level]))[0] - root.total)
        cost = lot_cost(root.cost, demand, self.arrays.ordering.setup[ROOT], reorder, level)
        return float(cost + price * mean - root.total)


def _certified_curves(decomposition: Decomposition) -> core.CurveTable:
    """Return the decomposition's cost curves, its suppliers' customers' costs and their penalties, as three blocks."""
    arrays, flows = decomposition.arrays, decomposition.flows
    nodes, inner = range(arrays.size), set(arrays.supply.suppliers)
    penalties = {kind: decomposition.penalty(kind) for kind in {flows.kinds[j] for j in inner}}
    entries = [
        *(stage.cost for stage in decomposition.stages),
        *(customer_cost(flows, j) if j in inner else None for j in nodes),
        *(penalties.get(flows.kinds[j]) for j in nodes),
    ]
    return core.CurveTable(entries, arrays.periods)


def _certificate(decomposition: Decomposition, curves: core.CurveTable) -> core.Certificate:
    """Return the curves together with the decomposition's best orders, against which regrets are counted."""
    best = {"setup": decomposition.flows.echelons.setup}
    for field in ("level", "reorder", "least"):
        best[field] = np.stack([getattr(stage, field) for stage in decomposition.stages], axis=1)
    return core.Certificate(curves, best, decomposition.arrays.time.stationary)


def closing_curves(decomposition: Decomposition) -> core.CurveTable | None:
    """Return each node's `NodeSolution.closing`, or None if the stock after the horizon is not charged."""
    stages = decomposition.stages if decomposition.arrays.charges_closing_stock else []
    closing = {stage: stage.closing() for stage in dict.fromkeys(stages) if stage.closing}
    return core.CurveTable([curve for stage in stages for curve in closing[stage]], 1) if closing else None
