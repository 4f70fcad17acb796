"""The third stage: a plan for each tree of each item. Items do not meet here, so it runs on any number of workers."""

import io
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from stocktree.base.aliases import PeriodNodeArray
from stocktree.errors import choice
from stocktree.jit.kernels import large_job
from stocktree.parallel.jobs import Outcomes
from stocktree.parallel.workers import Workers
from stocktree.plan import archive
from stocktree.plan.plan import Plan, solution_of
from stocktree.plan.solution import Solution
from stocktree.planning.solve import METHODS, plan_to_act_on, solve
from stocktree.problem import fields as check
from stocktree.problem.network import Network
from stocktree.rationing.rationer import Rationer

FIGURES = ("lower_bound", "cost", "cost_error", "gap", "optimal")


@dataclass(frozen=True)
class Planning:
    """The arguments of `solve` that all items share."""

    effort: float
    seed: int
    method: str = "best"

    @classmethod
    def checked(cls, effort: float, seed: int, method: str = "best") -> "Planning":
        return cls(check.amount("effort", effort), check.seed(seed), choice("method", method, METHODS))


class TodaysPlan(NamedTuple):
    """All that deciding needs. It comes back from a worker, so the recursion behind it is left out."""

    plan: Plan
    rationer: Rationer
    demand: PeriodNodeArray
    """The mean of each node's own customers, in real quantities."""

    @property
    def solution(self) -> Solution:
        return solution_of(self.plan)


class SavedPlan(NamedTuple):
    figures: dict[str, Any]
    content: bytes
    """The plan's file. A cluster's workers may not see the folder that it is for."""
    levels: list[Any]


def plan_for_today(networks: Outcomes, planning: Planning, workers: Workers) -> Outcomes:
    """For each item, a list of `TodaysPlan`."""
    return workers.map(partial(_todays_plans, planning=planning), networks)


def plan_to_save(networks: Outcomes, planning: Planning, workers: Workers) -> Outcomes:
    """A `SavedPlan` for each item of one tree, which also has its cost."""
    return workers.map(partial(_saved_plan, planning=planning), networks)


def _todays_plans(networks: list[Network], planning: Planning) -> list[TodaysPlan]:
    return [todays_plan(network, planning) for network in networks]


def todays_plan(network: Network, planning: Planning) -> TodaysPlan:
    with large_job():
        solution = solution_of(plan_to_act_on(network, planning.effort, planning.seed))
    plan = Plan(replace(solution, solved=None, alternatives=()))
    return TodaysPlan(plan, Rationer(plan), customers_demand(solution))


def customers_demand(solution: Solution) -> PeriodNodeArray:
    layout, flows = solution.layout, solution.decomposition.flows
    means = np.zeros((layout.periods, layout.size))
    for j in np.flatnonzero(layout.has_customers).tolist():
        means[:, j] = flows.own[j].mean() * layout.unit
    return means


def _saved_plan(networks: list[Network], planning: Planning) -> SavedPlan:
    (network,) = networks
    plan, content = solve(network, planning.seed, method=planning.method, effort=planning.effort), io.BytesIO()
    archive.write(content, solution_of(plan))
    figures = {name: getattr(plan, name) for name in FIGURES}
    return SavedPlan(figures, content.getvalue(), plan.to_frame().to_dict("records"))
