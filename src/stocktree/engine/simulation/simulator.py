"""Running policies of one network over batches of paths, on several threads."""

import math
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np

from stocktree._support.aliases import NodeArray, Progress
from stocktree._support.jit.kernels import compiled, large_job
from stocktree._support.lattice.lookup import Lookup, curve_lookup
from stocktree._support.system import default_threads, return_freed_memory, usable_cores
from stocktree.engine.rationing.allocation_requests import blank_requests
from stocktree.engine.rationing.arrays import PolicyArrays, curve_entries, level_table, policy_arrays
from stocktree.engine.rationing.features import Features, features_of, needs_features, with_policy
from stocktree.engine.rationing.stock import Stock
from stocktree.engine.simulation.kernel import run_paths
from stocktree.engine.simulation.records import (
    ECHELON_COST,
    BestOrder,
    Certificate,
    Costs,
    Paths,
    Results,
    SimulationArrays,
    Tallies,
)
from stocktree.engine.simulation.sample import Sample, unseen_costs
from stocktree.engine.simulation.sampling import Sampler
from stocktree.engine.simulation.service import TargetService
from stocktree.model.supply import ROOT
from stocktree.policy.decomposition.flows import Flows
from stocktree.policy.decomposition.long_run import lot_cost
from stocktree.policy.decomposition.period_cost import customer_cost, echelon_cost
from stocktree.policy.decomposition.recursion import Decomposition, is_large
from stocktree.policy.plan.cover import CoverRule
from stocktree.policy.plan.policy import Policy

Job = TypeVar("Job")
Done = TypeVar("Done")

_BATCH_WORK = 100_000
"""The work in one thread's batch, in nodes times periods."""
_PILOT_WORK = 300_000
"""The work, in nodes times periods, of the pilot run that decides how many more paths are needed."""


class Runnable(NamedTuple):
    """A policy in the form that the kernel takes."""

    policy: PolicyArrays
    curves: Lookup
    features: Features | None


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
        self._network = SimulationArrays.of(arrays)
        self._least_paths = least_paths
        self._has_bound = certifies and flows.echelons.is_relaxation and not (arrays.supply.product or arrays.transfers)
        if arrays.time.continues and periods:  # A replay may outlast the horizon.
            rules = arrays.rules_in(np.arange(max(periods, arrays.periods)))
        self._rules = rules
        self._features: Features | None = None
        self._solved_to = np.stack([stage.solved_to for stage in stages], axis=1)
        self._certificate = _certificate(decomposition) if certifies else _without_regrets(decomposition.flows)
        self._closing = _closing_curves(decomposition) if certifies else curve_lookup([], 1)
        self._cover = CoverRule(arrays)
        return_freed_memory(beside=self._certificate.curves.values.nbytes)

    def open_with(self, on_hand: NodeArray) -> None:
        """Make every path start with `on_hand` units at each node and empty pipelines, and switch off discounting."""
        self._network.nodes["opening_stock"], self._network.slots["opening"] = on_hand, 0.0
        self._network = self._network._replace(discount=1.0)

    def prepare(self, policy: Policy, rule: str = "marginal", priority: Sequence[str] | None = None) -> Runnable:
        """Return the policy as the tables that `run` and `measure` take, under the given rationing rule."""
        arrays, stages = self.arrays, self.decomposition.stages
        features = None
        # Repairs can lift a store above its level, and the root's position then depends on what lies below it.
        strands = any(arrays.repairs) and not arrays.is_chain
        if policy.order_table or strands or needs_features(arrays, arrays.rules_can_bind):
            flows, penalty_at = self.decomposition.flows, self.decomposition.penalty
            self._features = self._features or features_of(arrays, flows, policy, self._rules, penalty_at)
            features = with_policy(self._features, policy)
        first_read = ROOT if features else ROOT + 1  # The root reads its curve only under an ordering rule.
        curves = self._certificate.curves  # Its first two blocks are laid out like `curve_entries`.
        if not self._certificate.in_use or any(
            policy.curves[j] is not stages[j].cost for j in range(first_read, arrays.size)
        ):
            curves = curve_lookup(curve_entries(policy), arrays.periods)
        return Runnable(policy_arrays(arrays, policy, rule, priority), curves, features)

    def retuned(self, runnable: Runnable, policy: Policy) -> Runnable:
        """Return `runnable` with the levels and adjustments of `policy`, which is quicker than `prepare`.

        The policy must have the same cost curves, and the rationing rule must be marginal allocation.
        """
        levels = level_table(policy, self._cover.of(policy), policy.level, runnable.policy.levels["own_aim"])
        features = runnable.features and with_policy(runnable.features, policy)
        return Runnable(runnable.policy._replace(levels=levels), runnable.curves, features)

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

    def run(self, runnable: Runnable, batches: Sequence[Paths], *, trace: bool = False) -> Sample:
        """Simulate a policy on the given batches of paths. With `trace`, the sample has the first batch's trace."""
        results = list(self._map(lambda paths: self._run(runnable, paths, trace), batches))
        return self._sample(runnable, results, batches[0].demand.shape[1] - batches[0].warm_up)

    def measure(
        self,
        runnable: Runnable,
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

    def _run(self, runnable: Runnable, paths: Paths, trace: bool) -> Results:
        """Run the compiled period loop on one batch of paths, and return its raw result tables."""
        results, stock, requests = Results.blank(paths, trace), Stock.blank(self.arrays), blank_requests(self.arrays)
        fixed = self._network, self._certificate, self._closing, self.targets.arrays
        compiled(run_paths)(*fixed, *runnable, paths, stock, requests, results)
        return results

    def _sample(self, runnable: Runnable, batches: list[Results], periods: int) -> Sample:
        """Combine the batches' raw results into a `Sample`, with long-run costs averaged over `periods` periods."""
        level, time = runnable.policy.levels["level"], self.arrays.time
        scale = periods if time.averaged else 1
        # All fields of these records are floats, so a table of them is a matrix.
        by_path = np.concatenate([batch.costs.view(float) for batch in batches]).reshape(-1, len(Costs._fields) + 1)
        *by_kind, regret = np.ascontiguousarray(by_path.T) / scale
        costs = Costs._make(by_kind)
        by_node = np.sum([batch.tallies.view(float) for batch in batches], axis=0).reshape(self.arrays.size, -1)
        tallies = Tallies._make(np.ascontiguousarray(by_node.T) / len(regret))
        tallies.order_regret[:] /= scale
        tallies.supply_regret[:] /= scale
        if time.stationary:
            known = self._root_regret(runnable) if self._has_bound else 0.0
            tallies.order_regret[ROOT] += known
            regret += known
        return Sample(
            costs=costs,
            regret=regret,
            tallies=tallies,
            certified=self._has_bound and bool((level + self._overshoot <= self._solved_to).all()),
            bound=self.decomposition.total,
            periods=periods,
            is_certain=self.sampler.is_certain and not time.averaged,
            trace=batches[0].traced(),
        )

    def _root_regret(self, runnable: Runnable) -> float:
        """Return the part of the root's long-run regret per period that the period loop does not count.

        In a plain network the root's position depends on nothing below it, so this is its whole regret, computed
        exactly. With `Features` the root may look at the nodes below. Its regret is then simulated, and this is the
        constant that the simulation leaves out.
        """
        root, demand = self.decomposition.stages[ROOT], self.decomposition.flows.echelon[ROOT]
        mean, price = float(demand.mean()[0]), self.decomposition.flows.echelons.unit_cost[0, ROOT]
        reorder, level = (runnable.policy.levels[field][0, ROOT] for field in ("reorder", "level"))
        if runnable.features:
            return float(root.least[0] + self.arrays.ordering.setup[ROOT] + price * mean - root.total)
        if (reorder, level) == (root.reorder[0], root.level[0]):
            return 0.0
        if mean == 0:
            return float(root.cost.along(np.array([level]))[0] - root.total)
        cost = lot_cost(root.cost, demand, self.arrays.ordering.setup[ROOT], reorder, level)
        return float(cost + price * mean - root.total)


def _without_regrets(flows: Flows) -> Certificate:
    """Return a `Certificate` that counts no regrets, and holds only the curves of the echelon costs."""
    arrays = flows.arrays
    entries = [*[None] * (ECHELON_COST * arrays.size), *(echelon_cost(flows, j) for j in range(arrays.size))]
    return Certificate(False, curve_lookup(entries, arrays.periods), BestOrder.table((0, 0)))


def _certificate(decomposition: Decomposition) -> Certificate:
    """Pack the decomposition's cost curves, penalties and optimal orders into a `Certificate` for counting regrets."""
    arrays, flows, stages = decomposition.arrays, decomposition.flows, decomposition.stages
    nodes, inner = range(arrays.size), set(arrays.supply.suppliers)
    with large_job(is_large(arrays)):
        penalties = {kind: decomposition.penalty(kind) for kind in {flows.kinds[j] for j in inner}}
    entries = [
        *(stage.cost for stage in stages),
        *(customer_cost(flows, j) if j in inner else None for j in nodes),
        *(penalties.get(flows.kinds[j]) for j in nodes),
        *(echelon_cost(flows, j) for j in nodes),
    ]
    best = BestOrder.table((arrays.periods, arrays.size), setup=flows.echelons.setup)
    for field in ("level", "reorder", "least"):
        best[field] = np.stack([getattr(stage, field) for stage in stages], axis=1)
    return Certificate(True, curve_lookup(entries, arrays.periods), best)


def _closing_curves(decomposition: Decomposition) -> Lookup:
    """Return the curves that price the stock at the end of the horizon: those of `Stage.closing`, node by node.

    The lookup is empty unless the horizon continues.
    """
    stages = decomposition.stages if decomposition.arrays.charges_closing_stock else []
    closing = {stage: stage.closing() for stage in dict.fromkeys(stages) if stage.closing}
    return curve_lookup([curve for stage in stages for curve in closing.get(stage, ())], 1)
