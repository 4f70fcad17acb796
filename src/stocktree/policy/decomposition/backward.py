"""One node's recursion, backwards in time (Equations 4, 7 and 26), with c the unit cost and K the setup cost:

    G_t(y) = c_t y + α^L E H_(t+L)(y - demand in the lead time) + α E f_(t+1)(y - D_t)
    f_t(u) = min over y >= u of { K [y > u] + G_t(y) } - c_t u

G is the cost of ordering up to y, f the cost to go from the position u, and H the cost of one period.

Demand only lowers a position, so G up to some grid index, called the top, never depends on anything above that index.
The top is first guessed, and then raised until every level is proved to lie below it.
"""

import math
from collections.abc import Callable
from itertools import count
from typing import NamedTuple

import numpy as np

from stocktree._core.policy import Recursion
from stocktree._support.aliases import Array, PeriodArray
from stocktree.policy.decomposition.stage import FLAT, NodeProblem, NodeSolution


class CostRow(NamedTuple):
    """One period's piecewise-linear cost, G or f + c u, as a line and increases in slope from the index `start`."""

    intercept: float
    left: float
    right: float
    start: int
    breakpoints: Array
    is_complete: bool
    """Whether no breakpoint was cut off at the top of the window."""


class BackwardPass(NamedTuple):
    """The result of one pass of the recursion from the last period to the first."""

    stage: NodeSolution
    """The levels and cost curves of all periods. The stage's total is not yet set."""
    first: CostRow
    """The first period's cost to go plus the value of the position, f(u) + c u."""


NOTHING_FOLLOWS = CostRow(0.0, 0.0, 0.0, 0, np.zeros(0), True)


def recursion_of(problem: NodeProblem) -> Recursion:
    """Return the backward recursion of an echelon's problem, ready to be run."""
    protection, period_cost = problem.protection, problem.period_cost
    demand, discount = protection.demand, protection.time.discount
    steepest = max(map(abs, period_cost.left.tolist() + period_cost.right.tolist()))
    lowest = -(2**40)
    if problem.setup and protection.time.stops:  # Only a reorder point can lie far below the breakpoints.
        most_demand = demand.ends().sum() * (len(problem.unit_cost) / demand.rows)
        lowest = int((min(problem.opening, 0) - most_demand) / demand.step) - 1
    return Recursion(
        arrival=protection.cost_on_arrival(period_cost),
        useful_periods=protection.useful_periods,
        demand=demand,
        unit_cost=problem.unit_cost,
        discount=discount,
        setup=problem.setup,
        lowest=lowest,
        flat=FLAT * (steepest * discount**protection.lead_time + max(map(abs, problem.unit_cost.tolist()))),
        is_root=problem.is_root,
    )


def solve_on_window(
    recursion: Recursion, opening: int, reach: PeriodArray | None, run: Callable[[PeriodArray], BackwardPass | None]
) -> BackwardPass:
    """Call `run` with ever higher window tops until it can prove its levels, and return its result.

    `run` takes the highest grid index to compute in each period, and returns None if that is too low. The tops always
    cover the `opening` position and any positions in `reach`.
    """
    reach = np.zeros(0) if reach is None else reach
    results = (run(recursion.window_tops(opening, reach, failures)) for failures in count())
    return next(result for result in results if result is not None)


def pass_backward(
    recursion: Recursion, top: PeriodArray, following: CostRow, next_unit_cost: float
) -> BackwardPass | None:
    """Run the recursion once from the last period to the first, or return None if a window top was too low.

    `following` is f(u) + c u after the last period, and `next_unit_cost` is the c in it.
    """
    result = recursion.pass_backward(top, following, next_unit_cost)
    if result is None:
        return None
    cost, level, reorder, least, solved_to, first = result
    return BackwardPass(NodeSolution(cost, level, reorder, least, solved_to, total=math.nan), first)
