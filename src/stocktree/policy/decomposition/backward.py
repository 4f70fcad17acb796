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

from stocktree._support.aliases import Array, PeriodArray
from stocktree._support.jit.kernels import kernel
from stocktree._support.lattice.convolution import convolve_row, kernel_for
from stocktree._support.lattice.curves import Curves
from stocktree._support.lattice.mass_functions import MassFunctions, add_into, pad_rows, trim_row
from stocktree.policy.decomposition.stage import FLAT, NodeProblem, Stage, cost_at_levels, quantile_cells


class Recursion(NamedTuple):
    """The data of one node's backward recursion, in the form that compiled code takes."""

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


class _Choice(NamedTuple):
    """The optimal order-up-to level and reorder point of one period, and the cost to go that follows from them."""

    proved: bool
    """Whether the top was high enough to be sure of the level."""
    level: float
    reorder: float
    best: CostRow
    """The cost to go plus the value of the position, f(u) + c u."""


class BackwardPass(NamedTuple):
    """The result of one pass of the recursion from the last period to the first."""

    stage: Stage
    """The levels and cost curves of all periods. The stage's total is not yet set."""
    first: CostRow
    """The first period's cost to go plus the value of the position, f(u) + c u."""


NOTHING_FOLLOWS = CostRow(0.0, 0.0, 0.0, 0, np.zeros(0), True)


def recursion_of(problem: NodeProblem) -> Recursion:
    """Return the data of an echelon's problem in the form that the compiled backward recursion takes."""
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
    arrival, demand = recursion.arrival, recursion.demand
    width = max(arrival.breakpoints.width, int((top - arrival.breakpoints.start.max()).max()))
    backward = kernel_for(_backward, demand.width, width)
    proved, first, figures, start, size, weights = backward(recursion, top, following, next_unit_cost)
    if not proved:
        return None
    intercept, left, right, level, reorder, solved_to = figures
    cost = Curves(intercept, left, right, MassFunctions(demand.step, start, size, weights))
    return BackwardPass(Stage(cost, level, reorder, cost_at_levels(cost, level), solved_to, total=math.nan), first)


@kernel
def _backward(
    recursion: Recursion, top: PeriodArray, following: CostRow, next_unit_cost: float
) -> tuple[bool, CostRow, Array, Array, Array, Array]:
    """Compute each period's cost curve G, level and reorder point, from the last period to the first.

    Return whether the tops were high enough, the first period's f + c u, a table of figures, and the starts, sizes and
    weights of G's breakpoints. The table's rows are G's intercept, left slope and right slope, S, s, and the position
    up to which G is exact.
    """
    periods = len(recursion.unit_cost)
    figures, starts, rows = np.zeros((periods, 6)), np.zeros(periods, np.int64), []
    for t in range(periods - 1, -1, -1):
        cost = _cost_of_positions(recursion, t, following, next_unit_cost, top[t])
        choice = _choose_level(recursion, cost)
        if not choice.proved:
            return False, following, figures, starts, starts, figures
        following, next_unit_cost = choice.best, recursion.unit_cost[t]
        solved_to = np.inf if cost.is_complete else float(top[t]) * recursion.demand.step
        entries = (cost.intercept, cost.left, cost.right, choice.level, choice.reorder, solved_to)
        for column, figure in enumerate(entries):
            figures[t, column] = figure
        starts[t] = cost.start
        rows.append(cost.breakpoints)
    size, weights = pad_rows(rows[::-1])
    return True, following, figures.T.copy(), starts, size, weights


@kernel
def _cost_of_positions(recursion: Recursion, t: int, following: CostRow, next_unit_cost: float, top: int) -> CostRow:
    """Return G_t, the cost of ordering up to each position up to the index `top`, from the next period's f + c u."""
    arrival, demand, discount = recursion.arrival, recursion.demand, recursion.discount
    d = min(t, len(recursion.mean) - 1)
    f_left, f_right = following.left - next_unit_cost, following.right - next_unit_cost
    intercept = discount * (following.intercept - f_left * recursion.mean[d])
    left, right = recursion.unit_cost[t] + discount * f_left, recursion.unit_cost[t] + discount * f_right
    near_start, near = 0, np.zeros(0)
    if t < recursion.useful_periods:
        a = min(t, len(arrival.left) - 1)
        intercept, left, right = intercept + arrival.intercept[a], left + arrival.left[a], right + arrival.right[a]
        near_start, near = arrival.breakpoints.start[a], arrival.breakpoints.weights[a, : arrival.breakpoints.size[a]]
    outcomes, later_start = demand.weights[d, : demand.size[d]], following.start + demand.start[d]
    start, breakpoints, is_complete = _add_breakpoints(
        near_start, near, later_start, following.breakpoints, outcomes, discount, top
    )
    is_complete = is_complete and following.is_complete
    if is_complete and recursion.setup == 0:
        dropped, breakpoints = trim_row(breakpoints)
        start += dropped
    return CostRow(intercept, left, right, start, breakpoints, is_complete)


@kernel
def _choose_level(recursion: Recursion, cost: CostRow) -> _Choice:
    """Return the level and reorder point that minimise one period's cost curve G, and the resulting cost to go."""
    flat, step = recursion.flat, recursion.demand.step
    if cost.left >= -flat:
        return _Choice(True, -np.inf, -np.inf, cost)
    if cost.right < -flat or (cost.right <= flat and not recursion.is_root):
        end = float(cost.start + max(len(cost.breakpoints), 1) - 1)
        at_end = cost.intercept + step * (cost.left * end + _rise_at(cost.breakpoints, len(cost.breakpoints) - 1))
        return _Choice(cost.is_complete, np.inf, np.inf, CostRow(at_end, 0.0, 0.0, cost.start, np.zeros(0), True))
    if len(cost.breakpoints) == 0:
        return _Choice(False, np.inf, np.inf, cost)
    if recursion.setup > 0:
        return _order_lots(cost, step, recursion.setup, recursion.lowest, flat)
    return _order_up_to(cost, step, flat)


@kernel
def _order_up_to(cost: CostRow, step: int, flat: float) -> _Choice:
    """Return the base-stock level that minimises a convex cost curve G, and the resulting cost to go."""
    slopes = cost.left + cost.breakpoints.cumsum()
    best = min(int(np.searchsorted(slopes, -flat)), len(slopes) - 1)
    level = float(cost.start + best) * step
    least = cost.intercept + cost.left * level + step * _rise_at(cost.breakpoints, best)
    above = cost.breakpoints[best:].copy()
    above[0] = max(slopes[best], 0.0)
    proved = cost.is_complete or slopes[best] >= -flat
    return _Choice(
        proved, level, level - 1, CostRow(least, 0.0, cost.right, cost.start + best, above, cost.is_complete)
    )


@kernel
def _add_breakpoints(
    near_start: int, near: Array, later_start: int, later: Array, outcomes: Array, discount: float, top: int
) -> tuple[int, Array, bool]:
    """Return G's breakpoints up to the index `top`: their first index, their sizes, and whether none was cut off.

    They are the sum of `near`, the breakpoints of the arrival period's cost, and the discounted convolution of `later`,
    those of the next period's cost to go, with the demand probabilities `outcomes`.
    """
    near_end, later_end = near_start + len(near) - 1, later_start + len(later) + len(outcomes) - 2
    start, end, is_complete = top + 1, top - 2**40, True
    if len(near):
        start, end, is_complete = min(start, near_start), near_end, near_end <= top
    if len(later):
        start, end, is_complete = min(start, later_start), max(end, later_end), is_complete and later_end <= top
    breakpoints = np.zeros(max(min(end, top) - start + 1, 0))
    if len(near) and near_start <= top:
        add_into(breakpoints, near_start - start, near[: top - near_start + 1], 1.0)
    if len(later) and later_start <= top:
        room = top - later_start + 1
        add_into(breakpoints, later_start - start, convolve_row(later[:room], outcomes[:room])[:room], discount)
    return start, breakpoints, is_complete


@kernel
def _rise_at(breakpoints: Array, cell: int) -> float:
    """Return how far a curve lies above its left asymptote at the breakpoint `cell`, divided by the grid step."""
    return float(breakpoints[: max(cell, 0)].cumsum().sum())


@kernel
def _order_lots(cost: CostRow, step: int, setup: float, lowest: int, flat: float) -> _Choice:
    """Return the optimal (s, S) rule for a K-convex cost curve G with a setup cost, and the resulting cost to go."""
    intercept, left, right, start, breakpoints, is_complete = cost
    slopes = left + breakpoints.cumsum()
    base = intercept + left * start * step
    values = (slopes.cumsum() - slopes) * step
    noise = flat * step * len(breakpoints)
    best = (values <= values.min() + noise).argmax()
    worth = values[best] + setup + noise
    level = float(start + best) * step
    # Once G has risen by K above its minimum, K-convexity rules out a lower value further right.
    proved = is_complete or values[best:].max() > worth

    # s is where G falls through G(S) + K: among the breakpoints, or else on the line to their left.
    above = np.flatnonzero(values[: best + 1] > worth)
    if len(above):
        last = above[-1]
        crossing = (start + last) * step + (worth - values[last]) / slopes[last]
        after, slope_after, kept = values[last + 1], slopes[last + 1], breakpoints[last:].copy()
    else:
        crossing = start * step + worth / left
        last = math.ceil(max(crossing / step - start, -1e15)) - 1
        if start + last < lowest - 2**16:  # The position never falls this low.
            return _Choice(proved, level, np.ceil(crossing) - 1, cost)
        after, slope_after = left * (last + 1) * step, slopes[0] if last == -1 else left
        kept = np.zeros(len(breakpoints) - last)
        add_into(kept, -last, breakpoints, 1.0)
    kept[0] = (after - values[best] - setup) / step
    kept[1] = slope_after - kept[0]
    ordering = base + values[best] + setup
    return _Choice(proved, level, np.ceil(crossing) - 1, CostRow(ordering, 0.0, right, start + last, kept, is_complete))
