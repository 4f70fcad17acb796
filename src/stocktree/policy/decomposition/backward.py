"""One node's recursion, backwards in time (Equations 4, 7 and 26), with c the unit cost and K the setup cost:

    G_t(y) = c_t y + α^L E H_(t+L)(y - demand in the lead time) + α E f_(t+1)(y - D_t)
    f_t(u) = min over y >= u of { K [y > u] + G_t(y) } - c_t u

G is the cost of ordering up to y, f the cost to go from the position u, and H the cost of one period.

Demand only lowers a position, so G up to some grid index, called the top, never depends on anything above that index.
The top is first guessed, and then raised until every level is proved to lie below it.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from stocktree._core import policy
from stocktree._core.lattice import quantile_cells
from stocktree._support.aliases import Array, PeriodArray
from stocktree._support.lattice.curves import Curves
from stocktree._support.lattice.mass_functions import MassFunctions
from stocktree.policy.decomposition.stage import FLAT, NodeProblem, Stage


class Recursion(NamedTuple):
    """The data of one node's backward recursion, in the form that the extension takes."""

    arrival: Curves
    """The expected cost of the period in which an order arrives, by position, for the first `useful_periods`."""
    useful_periods: int
    demand: MassFunctions
    mean: PeriodArray
    unit_cost: PeriodArray
    discount: float
    setup: float
    lowest: int
    """A grid index below which the position never falls."""
    flat: float
    """The size below which a slope counts as zero."""
    is_root: bool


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

    stage: Stage
    """The levels and cost curves of all periods. The stage's total is not yet set."""
    first: CostRow
    """The first period's cost to go plus the value of the position, f(u) + c u."""


NOTHING_FOLLOWS = CostRow(0.0, 0.0, 0.0, 0, np.zeros(0), True)


def recursion_of(problem: NodeProblem) -> Recursion:
    """Return the data of an echelon's problem in the form that the backward recursion takes."""
    protection, period_cost = problem.protection, problem.period_cost
    demand, discount = protection.demand, protection.time.discount
    steepest = max(float(np.abs(period_cost.left).max()), float(np.abs(period_cost.right).max()))
    most_demand = np.broadcast_to(demand.ends(), len(problem.unit_cost)).sum()
    return Recursion(
        arrival=protection.cost_on_arrival(period_cost),
        useful_periods=protection.useful_periods,
        demand=demand,
        mean=demand.mean(),
        unit_cost=problem.unit_cost,
        discount=discount,
        setup=problem.setup,
        lowest=int((min(problem.opening, 0) - most_demand) / demand.step) - 1 if protection.time.stops else -(2**40),
        flat=FLAT * (steepest * discount**protection.lead_time + float(np.abs(problem.unit_cost).max())),
        is_root=problem.is_root,
    )


def solve_on_window(
    recursion: Recursion, opening: int, reach: PeriodArray | None, run: Callable[[PeriodArray], BackwardPass | None]
) -> BackwardPass:
    """Call `run` with ever higher window tops until it can prove its levels, and return its result.

    `run` takes the highest grid index to compute in each period, and returns None if that is too low. The tops always
    cover the `opening` position and any positions in `reach`.
    """
    arrival, demand, setup = recursion.arrival, recursion.demand, recursion.setup
    periods, holding = len(recursion.unit_cost), float(arrival.right.max())
    guess = np.zeros(periods, np.int64)
    # Start where the cost of the arrival period has all but reached its last slope.
    nearly_straight = quantile_cells(arrival.breakpoints, 1 - 1e-4) + 1
    guess[: recursion.useful_periods] = np.where(arrival.breakpoints.size > 0, nearly_straight, 0)
    guess[0] = max(guess[0], -(-opening // arrival.breakpoints.step))
    if reach is not None:
        guess = np.maximum(guess, np.ceil(reach / arrival.breakpoints.step).astype(np.int64))
    lot = math.sqrt(2 * setup * recursion.mean.max() / holding) if setup and holding > 0 else 0.0
    margin = int(min(2 * lot, periods * float(demand.ends().max())) / demand.step)
    least_sold = np.concatenate([[0], np.broadcast_to(demand.start, periods)[:-1].cumsum()])
    # Each period's top must cover the highest position that the period before can leave.
    while (result := run(np.maximum.accumulate(guess + margin + least_sold) - least_sold)) is None:
        margin = 2 * margin + arrival.breakpoints.width + demand.width
    return result


def pass_backward(
    recursion: Recursion, top: PeriodArray, following: CostRow, next_unit_cost: float
) -> BackwardPass | None:
    """Run the recursion once from the last period to the first, or return None if a window top was too low.

    `following` is f(u) + c u after the last period, and `next_unit_cost` is the c in it.
    """
    result = policy.pass_backward(recursion, top, following, next_unit_cost)
    if result is None:
        return None
    cost, level, reorder, least, solved_to, first = result
    return BackwardPass(Stage(cost, level, reorder, least, solved_to, total=math.nan), first)
