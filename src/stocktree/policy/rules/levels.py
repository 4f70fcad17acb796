"""Levels that are safe on real stock, without simulation.

The paper's recursion lets siblings lend each other any amount. A supplier's level then comes out too low, and a store
that is no dearer than its supplier takes all that there is. Here a child lends only what it would sell in a few
periods, and pays for stock that its siblings can no longer have.
"""

import math
from dataclasses import replace

import numpy as np

from stocktree._support.aliases import PeriodArray
from stocktree._support.lattice.curves import Curves
from stocktree._support.lattice.mass_functions import deposit
from stocktree.model.feasible import behind_bottlenecks
from stocktree.model.network_arrays import NetworkArrays
from stocktree.model.supply import ROOT
from stocktree.policy.decomposition.flows import Flows
from stocktree.policy.decomposition.period_cost import column
from stocktree.policy.decomposition.recursion import Decomposition, solve_stage, split_penalty
from stocktree.policy.decomposition.stage import NodeProblem, Stage, finite_or_zero
from stocktree.policy.plan.policy import Policy
from stocktree.policy.rules.by_requests import can_cross_dock, has_long_lots, variants_by_requests, with_needed_requests
from stocktree.policy.rules.node import RuleSolution, solve_under_rule
from stocktree.policy.rules.rule import rule_within_capacity
from stocktree.policy.rules.upwards import SolvedNode, flat_beyond_minimum, policy_of, solve_upwards

_REBALANCING_PERIODS = 3
"""The periods of its mean demand that a child lends, beside one standard deviation."""
_LEAST_ADDED, _LEAST_ADDED_IN_LOTS = 0.5, 1.0
"""The share of its holding cost that a child with siblings pays at least. A lot stays longer than safety stock does."""


def safe_policy(clark_scarf: Decomposition) -> tuple[Policy, list[Policy]]:
    """The policy, and variants of it in which suppliers count their children's requests."""
    arrays = clark_scarf.arrays
    time = replace(arrays.time, cycle=arrays.order_cycle if arrays.time.continues and arrays.has_steady_state else 1)
    cross_docks = can_cross_dock(arrays)
    blocked = behind_bottlenecks(arrays)

    def solve(j: int, problem: NodeProblem) -> SolvedNode:
        rule, plain = rule_within_capacity(arrays, j), clark_scarf.stages[j]
        if blocked[j] and j != ROOT:  # no level would be high enough, and the root would buy stock that cannot get here
            rule = rule.unlimited()
        bought_directly = cross_docks and arrays.supply.supplier[j] == ROOT
        extra = column(arrays.holding, ROOT) if bought_directly else np.zeros(1)
        extra = np.maximum(extra, _commitment_cost(clark_scarf.flows, j))
        problem = replace(
            problem,
            period_cost=problem.period_cost.plus_line(np.zeros(1), extra),
            protection=replace(problem.protection, time=time),
            unit_cost=problem.unit_cost + _direct_price(arrays, j) if bought_directly else problem.unit_cost,
        )
        sells = problem.protection.demand.mean().any()
        if arrays.rules_can_bind and rule.binds and (sells or j == ROOT or not time.averaged):
            # The Clark–Scarf levels place the window. With extra holding cost, "all" becomes an unknown level.
            guess = np.where(plain.level == np.inf, np.nan, plain.level) if extra.any() else plain.level
            node = solve_under_rule(problem, rule, guess, fine=False)
            return SolvedNode(node.stage, node)
        is_unchanged = not (arrays.supply.children[j] or extra.any() or bought_directly)
        return SolvedNode(plain if is_unchanged else solve_stage(problem))

    solved = solve_upwards(clark_scarf, solve, _penalty)
    policy = policy_of(clark_scarf, solved)
    if not arrays.is_beyond_paper:
        return replace(policy, knows_rules=False), []
    policy = with_needed_requests(clark_scarf.flows, replace(policy, cycle=time.cycle), solved, blocked)
    return policy, variants_by_requests(clark_scarf.flows, policy, solved)


def _commitment_cost(flows: Flows, j: int) -> PeriodArray:
    """The extra holding cost of a child with siblings, since they can no longer have the stock that it is sent."""
    arrays = flows.arrays
    if not arrays.shares_supplier[j]:
        return np.zeros(1)
    share = _LEAST_ADDED_IN_LOTS if arrays.ordering.setup[j] else _LEAST_ADDED
    dearest = np.maximum(arrays.holding[:, j], arrays.transit_holding[:, j])
    return column(np.maximum(share * dearest - flows.echelons.added_holding[:, j], 0.0)[:, None], 0)


def _direct_price(arrays: NetworkArrays, j: int) -> PeriodArray:
    """With no stock at the root, a unit sent costs its purchase and its holding on the way."""
    return np.asarray(arrays.unit_cost[:, ROOT] + arrays.holding[:, ROOT] * arrays.lead_time[j])


def _penalty(clark_scarf: Decomposition, j: int, children: list[SolvedNode]) -> Curves:
    flows, numbers = clark_scarf.flows, clark_scarf.arrays.supply.children[j]
    # The swings of siblings' positions partly cancel. A supplier that counts requests need not allow for them at all.
    with_rules = sum(child.under_rule is not None for child in children)
    scatter = 1 / math.sqrt(with_rules) if with_rules and not has_long_lots(flows, j, children) else 0.0
    by_stage: dict[Stage, tuple[Curves, PeriodArray]] = {}
    for k, (stage, node) in zip(numbers, children, strict=True):
        if stage not in by_stage:
            movable = _REBALANCING_PERIODS * flows.echelon[k].mean() + flows.lead_time_demand(k).spread()
            by_stage[stage] = _loss_under_rule(node, movable, scatter) if node else _loss_without_rule(stage, movable)
    pairs = [by_stage[child.stage] for child in children]
    losses, limits = [loss for loss, _ in pairs], [limit for _, limit in pairs]
    shared = bool(numbers) and clark_scarf.arrays.shares_supplier[numbers[0]]
    return split_penalty(flows, j, losses, limits if shared else None)


def _loss_without_rule(stage: Stage, movable: PeriodArray) -> tuple[Curves, PeriodArray]:
    breakpoints = stage.cost.breakpoints
    level = np.clip(stage.level, breakpoints.start * breakpoints.step, breakpoints.ends())
    return stage.shortfall_cost(), level - movable


def _loss_under_rule(node: RuleSolution, movable: PeriodArray, scatter: float) -> tuple[Curves, PeriodArray]:
    """The loss is averaged over the positions that the rule leads to. Between order days there is none, nor lending."""
    loss, bottom = flat_beyond_minimum(node.stage.cost)
    usual, may_order = node.usual_positions, node.rule.most > 0
    mean = usual.mean()
    around_mean = scatter * (usual.positions() - mean[:, None])
    above_bottom = around_mean + (mean - finite_or_zero(bottom))[:, None]
    loss = loss.expected_after(deposit(node.step, above_bottom, usual.weights))
    return loss.scaled(np.where(may_order, 1.0, 0.0)), np.where(may_order, mean - movable, mean)
