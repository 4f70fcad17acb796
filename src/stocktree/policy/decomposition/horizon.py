"""Solving one node over a finite horizon, or over a horizon that repeats for ever.

A repeating horizon is solved by relative value iteration from cycle to cycle. Whatever cost to go f follows a cycle,
the long-run cost of a cycle lies between the least and the greatest increase of f over it. The iteration ends when
those two meet.
"""

from dataclasses import replace

import numpy as np

from stocktree._core.policy import Recursion
from stocktree._support.aliases import Array, PeriodArray
from stocktree.errors import SolverError
from stocktree.policy.decomposition.backward import (
    NOTHING_FOLLOWS,
    BackwardPass,
    CostRow,
    pass_backward,
    recursion_of,
    solve_on_window,
)
from stocktree.policy.decomposition.closing import terminal_value
from stocktree.policy.decomposition.stage import NodeProblem, NodeSolution

_CONVERGED = 1e-9
_MOST_PERIODS = 400_000
_DAMPING = 0.5
"""With a setup cost and steady demand, orders are periodic, and undamped value iteration would never converge."""


def solve_finite(problem: NodeProblem) -> NodeSolution:
    """Return an echelon's optimal levels over a finite horizon, with its total cost from the opening position.

    If the horizon continues, the total includes the charge for closing stock.
    """
    protection, unit_cost, opening = problem.protection, problem.unit_cost, problem.opening
    recursion = recursion_of(problem)
    closing = terminal_value(problem) if protection.time.continues else None
    following, last_cost = (closing.following, float(unit_cost[-1])) if closing else (NOTHING_FOLLOWS, 0.0)
    stage = solve_on_window(
        recursion, opening, problem.reach, lambda top: pass_backward(recursion, top, following, last_cost)
    ).stage
    orders_at_once = opening <= stage.reorder[0]
    first = problem.setup + stage.least[0] if orders_at_once else stage.cost.row(0).at(np.array([float(opening)]))[0]
    total = float(first - unit_cost[0] * opening + protection.decided_cost(problem.period_cost, opening))
    if closing is None:
        return replace(stage, total=total)
    return replace(stage, total=total - closing.usual_cost, closing=closing.charges)


def solve_cyclic(problem: NodeProblem) -> NodeSolution:
    """Return an echelon's optimal levels over a repeating horizon, with its average cost per period."""
    recursion = recursion_of(problem)
    return solve_on_window(recursion, 0, problem.reach, lambda top: _iterate_cycles(problem, recursion, top)).stage


def _iterate_cycles(problem: NodeProblem, recursion: Recursion, tops: PeriodArray) -> BackwardPass | None:
    """Repeat the backward pass over the cycle until the relative values converge, and return the last pass.

    Return None if the window `tops` are too low. Raise SolverError if the iteration does not converge.
    """
    demand, reach = problem.protection.demand, problem.reach
    periods, step, following = len(tops), demand.step, NOTHING_FOLLOWS
    top = np.full(periods, tops.max())  # One top serves all, since the last period leads into the first.
    for _ in range(max(_MOST_PERIODS // periods, 100)):
        result = pass_backward(recursion, top, following, float(problem.unit_cost[0]))
        if result is None:
            return None
        levels, first = result.stage.level, result.first
        reached = np.concatenate([levels, [] if reach is None else reach])
        highest = min(np.max(reached) / step, float(top[0])) if demand.mean().any() else -np.inf
        lowest = min(first.start, following.start if len(following.breakpoints) else first.start) - 1
        cells = np.arange(lowest, max(highest, lowest + 1) + 1)
        rise = _values_at(first, cells, step) - _values_at(following, cells, step)
        noise = recursion.flat * step * len(cells) * periods
        # A node that never orders has no finite cost, and is refused by the caller.
        if np.ptp(rise) <= _CONVERGED * np.abs(rise).max() + noise or levels.max() == -np.inf:
            return BackwardPass(replace(result.stage, total=float(rise.min()) / periods), first)
        following = _damped_update(following, first) if problem.setup else first._replace(intercept=0.0)
    raise SolverError("the levels of the cycle did not settle. Give a long horizon with after_horizon 'continue'.")


def _values_at(row: CostRow, cells: Array, step: int) -> Array:
    """Return the values of a piecewise-linear cost at the given grid indices."""
    slopes = np.concatenate([[0.0], row.breakpoints.cumsum()])
    passed = np.clip(cells - row.start, 0, len(row.breakpoints)).astype(np.int64)
    beyond = np.maximum(cells - row.start - len(row.breakpoints), 0)
    return np.asarray(row.intercept + step * (row.left * cells + slopes.cumsum()[passed] + slopes[-1] * beyond))


def _damped_update(old: CostRow, new: CostRow) -> CostRow:
    """Return a weighted mean of the old and new cost to go, without a constant. It is K-convex if both are."""
    shares = [(row, share) for row, share in ((old, 1 - _DAMPING), (new, _DAMPING)) if len(row.breakpoints)]
    start = min((row.start for row, _ in shares), default=0)
    breakpoints = np.zeros(max((row.start + len(row.breakpoints) - start for row, _ in shares), default=0))
    for row, share in shares:
        breakpoints[row.start - start :][: len(row.breakpoints)] += share * row.breakpoints
    left = old.left + _DAMPING * (new.left - old.left)
    right = old.right + _DAMPING * (new.right - old.right)
    return CostRow(0.0, left, right, start, breakpoints, old.is_complete and new.is_complete)
