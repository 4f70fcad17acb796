"""The third stage: a plan for each tree of each item. Items do not meet here, so it runs on any number of workers."""

import io
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from stocktree._support.aliases import PeriodNodeArray
from stocktree._support.jit.kernels import large_job
from stocktree._support.parallel.jobs import Outcomes
from stocktree._support.parallel.workers import Workers
from stocktree.engine.lanes.lines import Echelon, echelons_on_lanes
from stocktree.engine.rationing.rationer import Rationer
from stocktree.model.sharing import Sharing
from stocktree.policy.plan import archive
from stocktree.policy.plan.plan import Plan, solution_of
from stocktree.policy.plan.solution import Solution
from stocktree.solvers.catalogue.solve import solve
from stocktree.solvers.planning.solve import plan_to_act_on
from stocktree.workflows.settings import BatchSettings, JobSettings
from stocktree.workflows.stages.outlook import Tree

FIGURES = ("lower_bound", "cost", "cost_error", "gap", "optimal")


class TodaysPlan(NamedTuple):
    """All that deciding needs. It comes back from a worker, so the recursion behind it is left out."""

    plan: Plan
    rationer: Rationer
    demand: PeriodNodeArray
    """The mean of each node's own customers, in real quantities."""
    from_events: PeriodNodeArray
    """The part of that which events add."""
    echelons: dict[int, Echelon]
    """Of the nodes on lanes."""

    @property
    def solution(self) -> Solution:
        return solution_of(self.plan)


class SavedPlan(NamedTuple):
    figures: dict[str, Any]
    content: bytes
    """The plan's file. A cluster's workers may not see the folder that it is for."""
    levels: list[Any]


def plan_for_today(networks: Outcomes, settings: JobSettings, sharing: Sharing, workers: Workers) -> Outcomes:
    """For each item, a list of `TodaysPlan`."""
    # The settings hold the user's tables, so the workers are sent only the values that they need.
    return workers.map(partial(_todays_plans, effort=settings.effort, seed=settings.seed, sharing=sharing), networks)


def plan_to_save(networks: Outcomes, settings: BatchSettings, workers: Workers) -> Outcomes:
    """A `SavedPlan` for each item of one tree, which also has its cost."""
    work = partial(_saved_plan, method=settings.method, effort=settings.effort, seed=settings.seed)
    return workers.map(work, networks)


def _todays_plans(trees: list[Tree], effort: float, seed: int, sharing: Sharing) -> list[TodaysPlan]:
    return [_todays_plan(tree, effort, seed, sharing) for tree in trees]


def _todays_plan(tree: Tree, effort: float, seed: int, sharing: Sharing) -> TodaysPlan:
    with large_job():
        network = sharing.without_clashing_transfers(tree.network)
        solution = solution_of(plan_to_act_on(network, effort, seed))
        echelons = echelons_on_lanes(solution, sharing, tree.goods) if sharing else {}
    plan = Plan(replace(solution, solved=None, alternatives=()))
    from_events = np.zeros((solution.arrays.periods, solution.arrays.size))
    for j, name in enumerate(solution.arrays.names):
        added = tree.from_events.get(name, ())
        from_events[: len(added), j] = added
    return TodaysPlan(plan, Rationer(plan), customers_demand(solution), from_events, echelons)


def customers_demand(solution: Solution) -> PeriodNodeArray:
    arrays, flows = solution.arrays, solution.decomposition.flows
    means = np.zeros((arrays.periods, arrays.size))
    for j in np.flatnonzero(arrays.has_customers).tolist():
        means[:, j] = flows.own[j].mean() * arrays.unit
    return means


def _saved_plan(trees: list[Tree], method: str, effort: float, seed: int) -> SavedPlan:
    (network,) = (tree.network for tree in trees)
    plan, content = solve(network, seed, method=method, effort=effort), io.BytesIO()
    archive.write(content, solution_of(plan))
    figures = {name: getattr(plan, name) for name in FIGURES}
    return SavedPlan(figures, content.getvalue(), plan.to_frame().to_dict("records"))
