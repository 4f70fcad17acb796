"""The joint dynamic program: backward induction over a horizon, or relative value iteration for the long run.

The grid of states is widened until further widening does not change the cost, so its edges do not affect the answer.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from stocktree._support.aliases import Array, Progress
from stocktree.errors import InputError, SolverError
from stocktree.model.network_arrays import NetworkArrays
from stocktree.solvers.exact.period import Kept, Period, Shipped
from stocktree.solvers.exact.states import USUAL_ITERATIONS, States, Stock
from stocktree.solvers.exact.uncertainty import Uncertainty

_WIDER = 1.3
_CONVERGED = 2e-8
_CONVERGED_LONG_RUN = 1e-6
_MOST_ITERATIONS = 20_000
_DAMPING = 0.85
"""Undamped value iteration would never converge where orders come in a fixed cycle."""

Backup = Callable[[Array, int], Array]
"""A Bellman backup: a function of the next period's values and the period t, which returns the values of period t."""


class Answer(NamedTuple):
    """The result on one grid: the expected cost, the number of states, and any optimal first shipments."""

    cost: float
    states: int
    first: Shipped | None = None


def optimise(period: Period, check: Callable[[], None], progress: Progress | None) -> tuple[Answer, Array]:
    """Solve the dynamic program on one grid, and return the answer and the optimal values of the first period.

    `check` is called before each backup, and may raise an exception to stop the work.
    """

    def backup(following: Array, t: int) -> Array:
        check()
        return period.best(following, t)

    cost, following = evaluate(period, backup, progress)
    kept: list[Kept] = []
    values = period.best(following, 0, kept)
    return Answer(cost, period.states.count, period.shipments_in(period.states.opening(), 0, kept)), values


def require_small_grid(uncertainty: Uncertainty, around: Stock | None = None) -> None:
    """Raise TooLarge at once for a grid that the first widening would refuse later."""
    States(uncertainty, _WIDER, _WIDER, around)


def on_wide_enough_grid(
    uncertainty: Uncertainty, solve: Callable[[Period], Answer], around: Stock | None = None
) -> Answer:
    """Call `solve` on ever wider grids, and return the answer from the first grid that is wide enough.

    A grid is wide enough if widening it towards more stock or more backorders does not change the cost, and no first
    shipment is limited by its edge. The grids hold the state `around`, or else the opening state. Raise TooLarge if a
    grid exceeds the size limit.
    """
    require_small_grid(uncertainty, around)
    reach = [1.0, 1.0]
    answer = solve(Period(States(uncertainty, reach[0], reach[1], around)))
    side, settled_sides = 1, 0
    while settled_sides < 2:
        wider = [factor * (_WIDER if which == side else 1) for which, factor in enumerate(reach)]
        trial = solve(Period(States(uncertainty, wider[0], wider[1], around)))
        at_edge = side == 1 and answer.first is not None and answer.first.at_edge[0]
        if at_edge or not is_same_cost(uncertainty.arrays, answer.cost, trial.cost):
            reach, answer, settled_sides = wider, trial, 0
        else:
            side, settled_sides = 1 - side, settled_sides + 1
    return answer


def is_same_cost(arrays: NetworkArrays, narrow: float, wide: float) -> bool:
    """Return whether the costs before and after a widening agree to the precision of the dynamic program."""
    tolerance = _CONVERGED_LONG_RUN if arrays.time.averaged else _CONVERGED
    return abs(wide - narrow) <= tolerance * max(abs(wide), 1e-3 * float(arrays.holding.max()))


def evaluate(period: Period, backup: Backup, progress: Progress | None) -> tuple[float, Array]:
    """Return the expected cost from the opening state under `backup`, and the values of the second period.

    Over a horizon, the cost is the total by backward induction. In the long run, it is that of `long_run_average`.
    """
    states, arrays = period.states, period.arrays
    values, opening = np.zeros(states.shape), states.index(states.opening())
    if arrays.time.averaged:
        return long_run_average(arrays, backup, states.shape, opening, progress)
    for t in range(arrays.periods - 1, 0, -1):
        values = backup(values, t)
        if progress:
            progress(f"Dynamic program, {states.count:,} states", arrays.periods - t, arrays.periods - 1)
    return float(backup(values, 0)[opening]) + period.opening_cost(), values


def long_run_average(
    arrays: NetworkArrays, backup: Backup, shape: tuple[int, ...], opening: tuple[Array, ...], progress: Progress | None
) -> tuple[float, Array]:
    """Return the average cost per period by damped relative value iteration, and the values of the second period.

    The first period's values have this `shape`, and `opening` is the index of the opening state among them. Raise
    SolverError if the iteration does not converge.
    """
    values, earlier = np.zeros((2, *shape))
    task = f"Dynamic program, {values.size:,} states"
    for done in range(_MOST_ITERATIONS):
        if progress:
            progress(task, done, max(done + 1, USUAL_ITERATIONS))
        following = values
        for t in range(arrays.periods - 1, 0, -1):
            following = backup(following, t)
        gain = (backup(following, 0) - values) / arrays.periods
        low, high = float(gain.min()), float(gain.max())
        tolerance = 0.2 * _CONVERGED_LONG_RUN * max(abs(float(gain[opening])), 1e-3 * float(arrays.holding.max()))
        if high - low <= tolerance:
            return (low + high) / 2, following
        # With pack sizes, an odd unit can stay for ever, so the average cost may depend on the opening state.
        # So it may if a plan settles into one of several cycles of ages or express orders.
        if (arrays.has_rules or arrays.has_expiry_or_express) and np.abs(gain - earlier).max() <= 0.05 * tolerance:
            return float(gain[opening]), following
        values, earlier = values + _DAMPING * arrays.periods * (gain - gain[opening]), gain
    raise SolverError(
        f"value iteration did not converge: the average cost is between {low:g} and {high:g}. It depends on the "
        "opening stock where a node has no demand. Give a horizon."
    )


def require_costs(arrays: NetworkArrays) -> None:
    """Raise InputError if a holding or backorder cost of 0 lets stock or backorders grow for ever in the long run."""
    if not arrays.time.averaged:
        return
    for j, node in enumerate(arrays.nodes):
        has_backorders = arrays.has_customers[j] and not arrays.shortage.loses[j]
        if has_backorders and arrays.shortage.cost[0, j] == 0 and node.echelon_cost is None:
            raise InputError(
                f"node {node.name!r}: backorder_cost is 0, so the long run has no finite optimum. Raise it."
            )
        if node.holding_cost == 0 and not (arrays.shelf_life or any(other.echelon_cost for other in arrays.nodes)):
            raise InputError(
                f"node {node.name!r}: holding_cost is 0, so no grid bounds its stock in the long run. Raise it."
            )
