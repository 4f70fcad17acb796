"""One node over a horizon that starts from the opening stock."""

from dataclasses import replace

import numpy as np

from stocktree.policy.decomposition.backward import NOTHING_FOLLOWS, pass_backward, recursion_of, solve_below_tops
from stocktree.policy.decomposition.closing import closing_of
from stocktree.policy.decomposition.stage import NodeProblem, Stage


def solve_finite(problem: NodeProblem) -> Stage:
    protection, unit_cost, opening = problem.protection, problem.unit_cost, problem.opening
    recursion = recursion_of(problem)
    closing = closing_of(problem) if protection.time.continues else None
    following, last_cost = (closing.following, float(unit_cost[-1])) if closing else (NOTHING_FOLLOWS, 0.0)
    stage = solve_below_tops(
        recursion, opening, problem.reach, lambda top: pass_backward(recursion, top, following, last_cost)
    ).stage
    orders_at_once = opening <= stage.reorder[0]
    first = problem.setup + stage.least[0] if orders_at_once else stage.cost.row(0).at(np.array([float(opening)]))[0]
    total = float(
        first - unit_cost[0] * opening + protection.decided_cost(problem.period_cost, opening, problem.pipeline)
    )
    if closing is None:
        return replace(stage, total=total)
    return replace(stage, total=total - closing.usual_cost, closing=closing.charges)
