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
"""Node-periods that one thread runs at a time."""
_PILOT_WORK = 300_000
"""Node-periods run before deciding how many more the precision takes."""


class Runnable(NamedTuple):
    """A policy in the form that the kernel takes."""

    policy: PolicyArrays
    curves: Lookup
    features: Features | None


class Simulator:
    """Holds what all policies of one network share: its arrays, its demand and the certificate."""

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
        """Without `certifies`, it keeps the books alone, and is far quicker to set up."""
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
        self._pool = None if threads == 1 else ThreadPoolExecutor(threads)  # its threads end when it is collected
        self._network = SimulationArrays.of(arrays)
        self._least_paths = least_paths
        self._has_bound = certifies and flows.echelons.is_relaxation and not (arrays.supply.product or arrays.transfers)
        if arrays.time.continues and periods:  # a replay may outlast the horizon
            rules = arrays.rules_in(np.arange(max(periods, arrays.periods)))
        self._rules = rules
        self._features: Features | None = None
        self._solved_to = np.stack([stage.solved_to for stage in stages], axis=1)
        self._certificate = _certificate(decomposition) if certifies else _without_regrets(decomposition.flows)
        self._closing = _closing_curves(decomposition) if certifies else curve_lookup([], 1)
        self._cover = CoverRule(arrays)
        return_freed_memory(beside=self._certificate.curves.values.nbytes)

    def open_with(self, on_hand: NodeArray) -> None:
        """Start each path from this stock and empty pipelines, and weigh all its periods alike."""
        self._network.nodes["opening_stock"], self._network.slots["opening"] = on_hand, 0.0
        self._network = self._network._replace(discount=1.0)

    def prepare(self, policy: Policy, rule: str = "marginal", priority: Sequence[str] | None = None) -> Runnable:
        arrays, stages = self.arrays, self.decomposition.stages
        features = None
        # Repairs can lift a store above its level, and the root's position then depends on what lies below it.
        strands = any(arrays.repairs) and not arrays.is_chain
        if policy.order_table or strands or needs_features(arrays, arrays.rules_can_bind):
            flows, penalty_at = self.decomposition.flows, self.decomposition.penalty
            self._features = self._features or features_of(arrays, flows, policy, self._rules, penalty_at)
            features = with_policy(self._features, policy)
        first_read = ROOT if features else ROOT + 1  # only a rule makes the root read its curve
        curves = self._certificate.curves  # its entries begin as those of `curve_entries` do
        if not self._certificate.in_use or any(
            policy.curves[j] is not stages[j].cost for j in range(first_read, arrays.size)
        ):
            curves = curve_lookup(curve_entries(policy), arrays.periods)
        return Runnable(policy_arrays(arrays, policy, rule, priority), curves, features)

    def retuned(self, runnable: Runnable, policy: Policy) -> Runnable:
        """For a policy with the same curves, under marginal allocation."""
        levels = level_table(policy, self._cover.of(policy), policy.level, runnable.policy.levels["own_aim"])
        features = runnable.features and with_policy(runnable.features, policy)
        return Runnable(runnable.policy._replace(levels=levels), runnable.curves, features)

    def batch_sizes(self, paths: int) -> list[int]:
        """Equal batches, in a multiple of four so that they keep threads evenly busy."""
        count = min(4 * math.ceil(paths * self.sampler.work / (4 * _BATCH_WORK)), paths)
        return [(paths + number) // count for number in range(count)]

    def draw(self, paths: int, key: tuple[int, ...]) -> list[Paths]:
        """Batches to be run again and again, as common random numbers."""
        return list(
            self._map(lambda job: self.sampler.draw(job[1], (*key, job[0])), list(enumerate(self.batch_sizes(paths))))
        )

    def run(self, runnable: Runnable, batches: Sequence[Paths], *, trace: bool = False) -> Sample:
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
        """Run fresh paths: as many as given, or as a pilot run says that the precision takes."""
        results: list[Results] = []

        def extend(count: int) -> Sample:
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
        if paths is not None:  # in the same two stages, so that equal counts draw equal paths
            sample = extend(min(paths, pilot))
            return extend(paths - pilot) if paths > pilot else sample
        sample = extend(pilot)
        needed = int(min(sample.paths_for(precision, books_only=books_only), most_work / work, 1e6))
        return extend(needed - pilot) if needed > pilot else sample

    def _map(self, work: Callable[[Job], Done], jobs: Sequence[Job]) -> Iterator[Done]:
        if self._pool is not None and len(jobs) > 1:
            with suppress(RuntimeError):  # a pool takes no work once the program's main thread has ended
                return self._pool.map(work, jobs)
        return map(work, jobs)

    def _run(self, runnable: Runnable, paths: Paths, trace: bool) -> Results:
        results, stock, requests = Results.blank(paths, trace), Stock.blank(self.arrays), blank_requests(self.arrays)
        fixed = self._network, self._certificate, self._closing, self.targets.arrays
        compiled(run_paths)(*fixed, *runnable, paths, stock, requests, results)
        return results

    def _sample(self, runnable: Runnable, batches: list[Results], periods: int) -> Sample:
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
        """In the long run the root's position depends on nothing below it, so its regret is known exactly.

        Under rules it may look below it. Then it is simulated, and this is what the simulation leaves out.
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
    arrays = flows.arrays
    entries = [*[None] * (ECHELON_COST * arrays.size), *(echelon_cost(flows, j) for j in range(arrays.size))]
    return Certificate(False, curve_lookup(entries, arrays.periods), BestOrder.table((0, 0)))


def _certificate(decomposition: Decomposition) -> Certificate:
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
    """Node by node, the curves of `Stage.closing`. There are none unless the horizon continues."""
    stages = decomposition.stages if decomposition.arrays.charges_closing_stock else []
    closing = {stage: stage.closing() for stage in dict.fromkeys(stages) if stage.closing}
    return curve_lookup([curve for stage in stages for curve in closing.get(stage, ())], 1)
