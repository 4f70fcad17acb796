"""The optimum of a chain with any rule at the root, and nested pack sizes below it (Chen, 2000)."""

from dataclasses import replace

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
    """Return whether the network is a chain whose ordering rules still allow an exact solution node by node.

    The root may have any rule. The other nodes may have only pack sizes, each of which divides its supplier's pack.
    """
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
    """Return the optimal policy of a chain that `decomposes_exactly`, and its cost.

    The cost is None if the dynamic programs were not accurate enough to prove optimality.
    """
    arrays = clark_scarf.arrays
    # When the root runs short, a child can fall this far below its level.
    depth = clark_scarf.flows.echelon[ROOT].ends().max() * (arrays.supply.arrival[-1] + 1) + arrays.ordering.least[ROOT]

    def solve(j: int, problem: NodeProblem) -> SolvedNode:
        """Solve node j by the dynamic program for its rule if that binds, and otherwise by the plain recursion."""
        rule = rule_of(arrays, j)
        if not rule.binds or (j != ROOT and arrays.time.averaged and not problem.protection.demand.mean().any()):
            return SolvedNode(solve_stage(problem))
        node = solve_under_rule(
            problem, rule, clark_scarf.stages[j].level, fine=True, depth=0.0 if j == ROOT else depth
        )
        return SolvedNode(replace(node.stage, total=node.total), node)

    solved = solve_upwards(clark_scarf, solve, _penalty)
    proved = all(_is_proved(each.under_rule, j == ROOT) for j, each in enumerate(solved) if each.under_rule)
    cost = total_of(clark_scarf.flows, [each.stage for each in solved]) if proved else None
    return policy_of(clark_scarf, solved, exact=True), cost


def _penalty(clark_scarf: Decomposition, j: int, children: list[SolvedNode]) -> Curves:
    """Return the induced penalty of node j in a chain, as a curve of its echelon stock.

    The supplier holds whole packs, so its child reaches either its level or the supplier's whole echelon stock.
    """
    if children and (node := children[0].under_rule):
        return node.curve(_loss_below_level(node))
    return split_penalty(clark_scarf.flows, j, [child.stage.shortfall_cost() for child in children], None)


def _is_proved(node: RuleSolution, is_root: bool) -> bool:
    """Return whether a node's dynamic program is exact and has converged, so that its cost is proved.

    Below the root, the (s, S) rule must also be optimal, and each further pack below the level must lower the cost.
    """
    rise = node.tables.rise
    converged = not node.problem.protection.time.averaged or np.ptp(rise) <= 1e-6 * np.abs(rise).max()
    is_exact = bool(node.is_exact and converged)
    if is_root or not is_exact:
        return is_exact
    # A supplier that is short sends all the packs that it has, which is optimal only if each pack lowers the cost.
    loss, pack = _loss_below_level(node), node.program.pack
    return node.levels_are_best and bool((loss[:, pack:] <= loss[:, :-pack] + 1e-9 * np.abs(loss).max()).all())


def _loss_below_level(node: RuleSolution) -> Array:
    """Return the extra cost of staying at each position instead of ordering optimally, by [period, position]."""
    return np.asarray(node.tables.position_cost - node.tables.values[:-1])
