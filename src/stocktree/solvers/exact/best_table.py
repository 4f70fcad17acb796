"""The optimal policy of a very small network, as a table of shipments by period and state."""

import numpy as np

from stocktree._support.aliases import Array, Progress
from stocktree.errors import InputError, SolverError
from stocktree.model.network_arrays import NetworkArrays
from stocktree.policy.plan.policy import POSITION, PolicyTable
from stocktree.solvers.exact.dynamic_program import Answer, on_wide_enough_grid, optimise
from stocktree.solvers.exact.period import Kept, Period
from stocktree.solvers.exact.states import CAPACITY, States
from stocktree.solvers.exact.uncertainty import TooLarge, Uncertainty

_PASSES = 40
"""The typical number of iterations that value iteration takes for the long run."""
_GRIDS = 10
"""All the grids that are tried may together take this many times the work allowed for one."""


def best_table(arrays: NetworkArrays, work: float, progress: Progress | None) -> tuple[PolicyTable, float] | None:
    """Return the optimal shipments by period and state from the joint dynamic program, and their expected cost.

    Return None if a grid needs more than `work` states times periods, or if the network has a feature that a table
    cannot represent, such as transfers.
    """
    periods = arrays.periods * (_PASSES if arrays.time.averaged else 1)
    solved, spent = {}, 0

    def optimum(period: Period) -> Answer:
        """Solve the dynamic program on one grid and remember its values. Raise TooLarge if no table can be made."""
        states = period.states

        def count_work() -> None:
            nonlocal spent
            spent += states.count + 2000
            if spent > _GRIDS * work:  # Some long runs converge very slowly.
                raise TooLarge

        unplaced = (
            states.keeps_stock[j] and (j in arrays.random_lead_times or states.listed(j, 0)) for j in range(arrays.size)
        )
        overtaken = any(arrays.pipeline[j] for j in arrays.random_lead_times)
        if states.count * max(periods, 10) > work or max(states.shape) > 30_000 or overtaken or any(unplaced):
            raise TooLarge
        answer, values = optimise(period, count_work, progress)
        solved[states.count] = period, values if arrays.time.averaged else np.zeros(values.shape)
        return answer

    if arrays.size > 6 or not arrays.holding.all() or arrays.transfers:
        return None
    try:
        answer = on_wide_enough_grid(Uncertainty(arrays), optimum)
    except (InputError, SolverError):
        return None
    period, values = solved[answer.states]
    axes, state = _every_state(period.states)
    shipments = np.empty((arrays.periods, len(state[0]), arrays.size), np.int16)
    for t in reversed(range(arrays.periods)):
        kept: list[Kept] = []
        values = period.best(values, t, kept)
        shipments[t] = period.best_shipments(kept[0], t, state).quantities
    return PolicyTable(axes, shipments), answer.cost


def _every_state(states: States) -> tuple[Array, list[Array]]:
    """Return the axes of a `PolicyTable`, and all of its states as an array of quantities for each grid axis.

    The grid's axes for today's shipment and for the remaining capacity are not part of the table.
    """
    arrays = states.arrays
    last_wait = [max(lead_time - 1, 0) for lead_time in arrays.lead_time]
    used = [a for a, axis in enumerate(states.axes) if axis.wait != CAPACITY and axis.wait <= last_wait[axis.node]]
    shape = [count if a in used else 1 for a, count in enumerate(states.shape)]
    state = [cells.ravel() + axis.low for cells, axis in zip(np.indices(shape), states.axes, strict=True)]
    axes = [
        (j, wait if states.keeps_stock[j] else POSITION, low, high - low + 1)
        for j, wait, low, high in (states.axes[a] for a in used)
    ]
    return np.array(axes), state
