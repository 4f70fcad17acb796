"""The optimum of a chain with any rule at the root, and nested pack sizes below it (Chen, 2000)."""

import numpy as np

from stocktree._support.aliases import Array
from stocktree._support.lattice.curves import Curves
from stocktree.model.supply import ROOT
from stocktree.policy.decomposition.recursion import Decomposition, solve_stage, split_penalty, total_of
from stocktree.policy.decomposition.stage import NodeProblem
from stocktree.policy.plan.policy import Policy
from stocktree.policy.rules.node import RuleSolution, solve_under_rule
from stocktree.policy.rules.rule import rule_of
from stocktree.policy.rules.upwards import SolvedNode, policy_of, solve_upwards


def decomposes_exactly(clark_scarf: Decomposition) -> bool:
    arrays, flows, rules = clark_scarf.arrays, clark_scarf.flows, clark_scarf.arrays.ordering
    if not (arrays.is_chain and flows.echelons.is_relaxation) or arrays.supply.product or arrays.time.continues:
        return False
    if (rules.capacity < np.inf).any() or (rules.most[:, 1:] < np.inf).any() or rules.setup[1:].any():
        return False
    whole_units = set(flows.grid.step) == {1} and not any(n.echelon_cost or n.repaired_at for n in arrays.nodes)
    for j in (np.flatnonzero(rules.least[1:] > 1) + 1).tolist():
        opening = [] if arrays.time.averaged else [arrays.on_hand[j - 1], *arrays.pipeline[j - 1]]
        supplier_holds_whole_packs = not (np.array([rules.pack[j - 1], *opening]) % rules.pack[j]).any()
        if not (whole_units and rules.least[j] == rules.pack[j] and supplier_holds_whole_packs):
            return False
    return True


def chain_policy(clark_scarf: Decomposition) -> tuple[Policy, float | None]:
    """For a chain that `decomposes_exactly`: the policy, and its cost if the windows were good enough to prove it."""
    arrays = clark_scarf.arrays
    # A short root can leave a child this far below its level.
    depth = clark_scarf.flows.echelon[ROOT].ends().max() * (arrays.supply.arrival[-1] + 1) + arrays.ordering.least[ROOT]

    def solve(j: int, problem: NodeProblem) -> SolvedNode:
        rule = rule_of(arrays, j)
        if not rule.binds or (j != ROOT and arrays.time.averaged and not problem.protection.demand.mean().any()):
            return SolvedNode(solve_stage(problem))
        node = solve_under_rule(
            problem, rule, clark_scarf.stages[j].level, fine=True, depth=0.0 if j == ROOT else depth
        )
        return SolvedNode(node.stage, node)

    solved = solve_upwards(clark_scarf, solve, _penalty)
    proved = all(_is_proved(each.under_rule, j == ROOT) for j, each in enumerate(solved) if each.under_rule)
    cost = total_of(clark_scarf.flows, [each.stage for each in solved]) if proved else None
    return policy_of(clark_scarf, solved, exact=True), cost


def _penalty(clark_scarf: Decomposition, j: int, children: list[SolvedNode]) -> Curves:
    """The supplier holds whole packs, so the child ends at the supplier's own echelon stock, or at its level."""
    if children and (node := children[0].under_rule):
        return node.curve(_loss_below_level(node))
    return split_penalty(clark_scarf.flows, j, [child.stage.shortfall_cost() for child in children], None)


def _is_proved(node: RuleSolution, is_root: bool) -> bool:
    rise = node.tables.rise
    converged = not node.problem.protection.time.averaged or np.ptp(rise) <= 1e-6 * np.abs(rise).max()
    is_exact = bool(node.is_exact and converged)
    if is_root or not is_exact:
        return is_exact
    # A short supplier sends as many packs as it has, which is best only if each of them gains.
    loss, pack = _loss_below_level(node), node.program.pack
    return node.levels_are_best and bool((loss[:, pack:] <= loss[:, :-pack] + 1e-9 * np.abs(loss).max()).all())


def _loss_below_level(node: RuleSolution) -> Array:
    return np.asarray(node.tables.position_cost - node.tables.values[:-1])
