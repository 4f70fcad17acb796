"""The third stage: computes a plan for each tree of each item. Items are independent here, so workers share them."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from stocktree._support.aliases import Array, PeriodNodeArray
from stocktree._support.parallel.jobs import Outcomes
from stocktree._support.parallel.workers import Workers
from stocktree.engine.ahead.needs import Needs, needs_of
from stocktree.engine.lanes.lines import Echelon, echelons_on_lanes
from stocktree.engine.rationing.rationer import Rationer
from stocktree.engine.simulation.revisions import NextOrder, next_orders
from stocktree.model.network_arrays import NetworkArrays, rough_arrays
from stocktree.model.node import has_shipment_limit
from stocktree.model.sharing import Sharing
from stocktree.policy.decomposition.flows import Flows
from stocktree.policy.plan.plan import Plan, solution_of
from stocktree.policy.plan.solution import Solution
from stocktree.solvers.planning.solve import plan_to_act_on
from stocktree.workflows.settings import JobSettings
from stocktree.workflows.stages.future_demand import ForecastTree


class TodaysPlan(NamedTuple):
    """A tree's plan with what is needed to decide today. The decomposition's curves are dropped, to keep it small."""

    plan: Plan
    rationer: Rationer
    demand: PeriodNodeArray
    """The mean demand of each node's own customers, in real quantities."""
    from_events: PeriodNodeArray
    """The part of `demand` that is due to events."""
    from_overrides: PeriodNodeArray
    """The part of `demand` that is due to the planner's overrides."""
    echelons: dict[int, Echelon]
    """The echelons of the nodes that are supplied on a lane, by node number."""
    next_orders: Mapping[str, NextOrder]
    """Each node's next order, before any level is raised for a lane or a peak."""
    needs: Needs | None = None
    """What the nodes need in the coming months, if any of them has a limit."""
    built_ahead: PeriodNodeArray | None = None
    """The units by which the plan's levels have been raised for a later peak."""
    flows: Flows | None = None
    """The distributions of demand, which are large. They are kept only for a projection that stays on its worker."""

    @property
    def solution(self) -> Solution:
        """The network's arrays, the policy and its assessment, which the public `Plan` wraps."""
        return solution_of(self.plan)


def plan_for_today(networks: Outcomes, settings: JobSettings, sharing: Sharing, workers: Workers) -> Outcomes:
    """Plan each item's trees on the workers. Yield its name, with a list of `TodaysPlan` as the outcome's value."""
    # The settings hold the user's tables, so the workers are sent only the values that they need.
    return workers.map(partial(todays_plans, effort=settings.effort, seed=settings.seed, sharing=sharing), networks)


def todays_plans(trees: list[ForecastTree], effort: float, seed: int, sharing: Sharing) -> list[TodaysPlan]:
    """Return a plan for each of an item's trees."""
    return [_todays_plan(tree, effort, seed, sharing) for tree in trees]


def _todays_plan(tree: ForecastTree, effort: float, seed: int, sharing: Sharing) -> TodaysPlan:
    """Return the plan by which one tree decides today. No bound or cost is computed, since deciding needs neither."""
    network = sharing.without_clashing_transfers(tree.network)
    solution = solution_of(plan_to_act_on(network, effort, seed))
    echelons = echelons_on_lanes(solution, sharing, tree.goods) if sharing else {}
    plan = Plan(replace(solution, solved=None, alternatives=()))
    from_events, from_overrides = (_by_node(each, solution.arrays) for each in (tree.from_events, tree.from_overrides))
    needs = None
    if (
        tree.long_range
        or tree.goods.has_maximum
        or any(has_shipment_limit(node) or sharing.limits(node) for node in network)
    ):
        far = rough_arrays(tree.long_range) if tree.long_range else None
        needs = needs_of(solution, far, tree.goods.limits)
    flows = solution.decomposition.flows if tree.gains and not echelons else None
    demand, coming = customers_demand(solution), next_orders(solution)
    return TodaysPlan(plan, Rationer(plan), demand, from_events, from_overrides, echelons, coming, needs, flows=flows)


def _by_node(by_store: Mapping[str, Array], arrays: NetworkArrays) -> PeriodNodeArray:
    """Return figures that are given by period for some stores as one array, with 0 where there are none."""
    table = np.zeros((arrays.periods, arrays.size))
    for j, name in enumerate(arrays.names):
        figures = by_store.get(name, ())
        table[: len(figures), j] = figures
    return table


def customers_demand(solution: Solution) -> PeriodNodeArray:
    """Return the mean demand of each node's own customers, by [period, node] in real quantities."""
    arrays, flows = solution.arrays, solution.decomposition.flows
    means = np.zeros((arrays.periods, arrays.size))
    for j in np.flatnonzero(arrays.has_customers).tolist():
        means[:, j] = flows.own[j].mean() * arrays.unit
    return means
