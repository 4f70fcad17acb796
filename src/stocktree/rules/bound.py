"""A lower bound under ordering rules. A short supplier is charged only the least that each child can lose."""

import math

import numpy as np

from stocktree.decomposition.recursion import Decomposition, solve_stage, split_penalty, total_of
from stocktree.decomposition.stage import NodeProblem, Stage
from stocktree.lattice.curves import Curves
from stocktree.problem.layout import Layout
from stocktree.problem.supply import ROOT
from stocktree.rules.node import solve_ruled
from stocktree.rules.rule import Rule, stated_rule
from stocktree.rules.upwards import Solved, flat_beyond_minimum, solve_upwards

_MOST_FINE = 10
"""Networks of up to this many nodes are solved at full accuracy."""


def ruled_bound(paper: Decomposition) -> float:
    """-inf where none is proved."""
    layout = paper.layout
    if layout.time.continues or layout.supply.product or not paper.flows.echelons.is_relaxation:
        return -math.inf
    all_order = True

    def solve(j: int, problem: NodeProblem) -> Solved:
        nonlocal all_order
        if layout.time.averaged and problem.period_cost.left.mean() >= 0:  # shortage costs it nothing
            all_order = False
        rule, plain = _relaxed_rule(layout, j), paper.stages[j]
        if not all_order:
            return Solved(plain)
        if rule.binds and (plain.level < np.inf).all():
            node = solve_ruled(problem, rule, plain.level, fine=layout.size <= _MOST_FINE)
            if node.is_exact:
                return Solved(node.stage, node)
        return Solved(solve_stage(problem))

    stages = [own.stage for own in solve_upwards(paper, solve, _penalty)]
    return total_of(paper.flows, stages) if all_order and (stages[ROOT].level < np.inf).all() else -math.inf


def _relaxed_rule(layout: Layout, j: int) -> Rule:
    """Without a child's maximum, under which it would lend for nothing. Days on which no sibling may order stay."""
    rule = stated_rule(layout, j)
    if j == ROOT:
        return rule
    closed = (layout.ordering.most[:, layout.supply.siblings(j)] == 0).all(axis=1)
    closed &= not layout.has_customers[layout.supply.supplier[j]]
    return rule._replace(most=np.where(closed, 0.0, np.inf) + np.zeros(layout.periods))


def _penalty(paper: Decomposition, j: int, children: list[Solved]) -> Curves:
    losses: dict[Stage, Curves] = {}
    for stage, node in children:
        if stage not in losses:
            losses[stage] = flat_beyond_minimum(node.envelope(node.shortfall()))[0] if node else stage.shortfall_cost()
    return split_penalty(paper.flows, j, [losses[child.stage] for child in children], None)
