"""Levels that work although siblings cannot rebalance their stock, computed without simulation.

The Clark–Scarf recursion assumes that siblings can rebalance any amount. A supplier's level then comes out too low, and
a store whose holding cost is no higher than its supplier's takes all the stock. Here a child is assumed to give up only
what it would sell in a few periods, and pays extra for stock that its siblings can then not have.
"""

import math
from dataclasses import replace

import numpy as np

from stocktree._core.policy import usual_loss
from stocktree._support.aliases import PeriodArray
from stocktree._support.lattice.curves import Curves
from stocktree.model.feasible import behind_bottlenecks
from stocktree.model.network_arrays import NetworkArrays
from stocktree.model.supply import ROOT
from stocktree.policy.decomposition.flows import Flows
from stocktree.policy.decomposition.period_cost import column
from stocktree.policy.decomposition.recursion import Decomposition, solve_stage, split_penalty
from stocktree.policy.decomposition.stage import NodeProblem, NodeSolution
from stocktree.policy.plan.policy import Policy
from stocktree.policy.rules.by_requests import can_cross_dock, has_long_lots, variants_by_requests, with_needed_requests
from stocktree.policy.rules.node import RuleSolution, solve_under_rule
from stocktree.policy.rules.rule import rule_with_capped_setup, rule_within_capacity
from stocktree.policy.rules.upwards import SolvedNode, policy_of, solve_upwards

_REBALANCING_PERIODS = 3
"""A child may be rebalanced down by this many periods of its mean demand, plus one standard deviation."""
_LEAST_ADDED, _LEAST_ADDED_IN_LOTS = 0.5, 1.0
"""The least echelon holding cost of a child with siblings, as a share of its local holding cost. The share is higher
with a setup cost, because a lot stays longer than safety stock does."""


def safe_policy(clark_scarf: Decomposition) -> tuple[Policy, list[Policy]]:
    """Return a policy that allows for ordering rules and limited rebalancing, and alternatives for a search.

    In the alternatives, suppliers order for their children's requests and not for their echelon positions.
    """
    arrays = clark_scarf.arrays
    time = replace(arrays.time, cycle=arrays.order_cycle if arrays.time.continues and arrays.has_steady_state else 1)
    cross_docks = can_cross_dock(arrays)
    blocked = behind_bottlenecks(arrays)

    def solve(j: int, problem: NodeProblem) -> SolvedNode:
        """Solve node j with any extra holding and purchase costs, under its ordering rule if that binds."""
        rule, plain = rule_within_capacity(arrays, j), clark_scarf.stages[j]
        # Behind a bottleneck no level would be high enough, and the root would buy stock that cannot get there.
        if blocked[j] and j != ROOT:
            rule = rule.unlimited()
        rule = rule_with_capped_setup(arrays, j, rule)
        bought_directly = cross_docks and arrays.supply.supplier[j] == ROOT
        extra = column(arrays.holding, ROOT) if bought_directly else np.zeros(1)
        extra = np.maximum(extra, _commitment_cost(clark_scarf.flows, j))
        problem = replace(
            problem,
            period_cost=problem.period_cost.plus_line(np.zeros(1), extra),
            protection=replace(problem.protection, time=time),
            unit_cost=problem.unit_cost + _direct_price(arrays, j) if bought_directly else problem.unit_cost,
        )
        sells = clark_scarf.flows.means[:, j].any()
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
    """Return the extra holding cost per unit and period that keeps node j from taking stock its siblings need.

    It raises the node's echelon holding cost to a minimum share of its local one, and is 0 for a node that has its
    supplier to itself.
    """
    arrays = flows.arrays
    if not arrays.shares_supplier[j]:
        return np.zeros(1)
    share = _LEAST_ADDED_IN_LOTS if arrays.ordering.setup[j] else _LEAST_ADDED
    dearest = np.maximum(arrays.holding[:, j], arrays.transit_holding[:, j])
    return column(np.maximum(share * dearest - flows.echelons.added_holding[:, j], 0.0)[:, None], 0)


def _direct_price(arrays: NetworkArrays, j: int) -> PeriodArray:
    """Return the cost by period of a unit that the root cross-docks to node j: its price plus holding in transit."""
    return np.asarray(arrays.unit_cost[:, ROOT] + arrays.holding[:, ROOT] * arrays.lead_time[j])


def _penalty(clark_scarf: Decomposition, j: int, children: list[SolvedNode]) -> Curves:
    """Return node j's induced penalty from its solved children, with a limit on how far each is rebalanced."""
    flows, numbers = clark_scarf.flows, clark_scarf.arrays.supply.children[j]
    # The swings of siblings' positions partly cancel. A supplier that counts requests need not allow for them at all.
    with_rules = sum(child.under_rule is not None for child in children)
    scatter = 1 / math.sqrt(with_rules) if with_rules and not has_long_lots(flows, j, children) else 0.0
    by_stage: dict[NodeSolution, tuple[Curves, PeriodArray]] = {}
    for k, (stage, node) in zip(numbers, children, strict=True):
        if stage not in by_stage:
            movable = _REBALANCING_PERIODS * flows.echelon[k].mean() + flows.spreads[k]
            by_stage[stage] = _loss_under_rule(node, movable, scatter) if node else _loss_without_rule(stage, movable)
    pairs = [by_stage[child.stage] for child in children]
    losses, limits = [loss for loss, _ in pairs], [limit for _, limit in pairs]
    shared = bool(numbers) and clark_scarf.arrays.shares_supplier[numbers[0]]
    return split_penalty(flows, j, losses, limits if shared else None)


def _loss_without_rule(stage: NodeSolution, movable: PeriodArray) -> tuple[Curves, PeriodArray]:
    """Return a child's shortfall cost curve, and its rebalancing limit, which is `movable` units below its level."""
    breakpoints = stage.cost.breakpoints
    level = np.clip(stage.level, breakpoints.start * breakpoints.step, breakpoints.ends())
    return stage.shortfall_cost(), level - movable


def _loss_under_rule(node: RuleSolution, movable: PeriodArray, scatter: float) -> tuple[Curves, PeriodArray]:
    """Return the shortfall cost curve and the rebalancing limit of a child that has an ordering rule.

    The cost is averaged over the positions that the rule leads to, with their spread scaled by `scatter`. The limit is
    `movable` units below their mean. Between order days there is no cost and no rebalancing.
    """
    usual, may_order = node.usual_positions, node.rule.most > 0
    loss = usual_loss(node.stage.cost, usual, scatter)
    return loss if may_order.all() else loss.scaled(1.0 * may_order), usual.mean() - movable * may_order
