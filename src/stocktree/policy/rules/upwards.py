"""Solving the nodes from the stores up to the root, with the caller's node solver and induced penalty."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stocktree._support.lattice.curves import Curves
from stocktree.model.supply import ROOT
from stocktree.policy.decomposition.recursion import Decomposition, Variation, node_problem
from stocktree.policy.decomposition.stage import NodeProblem, NodeSolution
from stocktree.policy.plan.policy import Policy
from stocktree.policy.rules.node import RuleSolution


class SolvedNode(NamedTuple):
    """One node's levels and cost curves, with its dynamic program if it has an ordering rule."""

    stage: NodeSolution
    under_rule: RuleSolution | None = None
    """The solution under the node's ordering rule, or None if the plain recursion solved the node."""


def solve_upwards(
    clark_scarf: Decomposition,
    solve: Callable[[int, NodeProblem], SolvedNode],
    penalty: Callable[[Decomposition, int, list[SolvedNode]], Curves],
) -> list[SolvedNode]:
    """Solve every node, children first, and return the solutions by node number.

    `solve` solves one node's problem, and `penalty` returns a supplier's induced penalty from its solved children.
    Siblings with identical problems are solved once.
    """
    flows, arrays = clark_scarf.flows, clark_scarf.arrays
    solved: dict[int, SolvedNode] = {}
    by_problem: dict[tuple[int, int], SolvedNode] = {}
    for j in reversed(range(arrays.size)):
        problem = flows.kinds[j], arrays.supply.supplier[j]  # Siblings and capacity also affect the problem.
        if problem not in by_problem:
            below = penalty(clark_scarf, j, [solved[k] for k in arrays.supply.children[j]])
            by_problem[problem] = solve(j, node_problem(flows, j, below, Variation()))
        solved[j] = by_problem[problem]
    return [solved[j] for j in range(arrays.size)]


def policy_of(clark_scarf: Decomposition, solved: list[SolvedNode], *, exact: bool = False) -> Policy:
    """Return the policy with the levels and cost curves of the solved nodes.

    The root orders by its cost curve instead of an (s, S) rule if it has price breaks. With `exact`, it also does so
    whenever no (s, S) rule is optimal.
    """
    policy = Policy.of(clark_scarf, [node.stage for node in solved])
    policy = replace(policy, reservation_price=np.zeros(policy.level.shape), knows_rules=True)
    root = None if clark_scarf.arrays.supply.product else solved[ROOT].under_rule
    if root and (len(root.rule.breaks) or (exact and not root.levels_are_best)):
        curves = [root.curve(root.tables.position_cost), *policy.curves[1:]]
        return replace(policy, curves=curves, root_reads_curve=True)
    return policy
