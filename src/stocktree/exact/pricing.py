"""The exact cost of a given plan: the dynamic program with the plan's decisions in place of the best."""

from functools import cache

import numpy as np

from stocktree.aliases import Array, Progress
from stocktree.exact.dynamic_program import Answer, evaluate, on_wide_enough_grid
from stocktree.exact.period import Period
from stocktree.exact.uncertainty import Uncertainty
from stocktree.jit import compiled
from stocktree.lattice.lookup import curve_lookup
from stocktree.plan.plan import Plan, solution_of
from stocktree.rationing.arrays import curve_entries, new_allocation, policy_arrays
from stocktree.rationing.rules import decide_each

_STATES_AT_ONCE = 200_000


def exact_cost(plan: Plan, *, progress: Progress | None = None) -> float:
    """The expected cost of following a plan, with no simulation.

    Args:
        plan: Of a small network.
        progress: Called now and then with a task's name, the steps done and the steps in all.

    Returns:
        The total over the horizon, or the long-run average a period.

    Raises:
        InputError: If the network has too many states.
        SolverError: If the long-run cost does not settle.

    Example:
        >>> plan = st.decompose(st.load(st.example_path("paper_fork")))
        >>> round(st.exact_cost(plan), 2)
        10.71
    """
    solution = solution_of(plan)
    layout, uncertainty = solution.layout, Uncertainty(solution.layout)
    arrays = policy_arrays(layout, solution.policy)
    curves = curve_lookup(curve_entries(solution.policy), layout.periods)
    allocation, lead_time = new_allocation(layout.size), np.array(layout.lead_time)

    def decide(period: Period, state: list[Array], t: int, opening: bool) -> tuple[Array, Array]:
        """For each state: the cost of its shipments and of the stock that suppliers keep, and the state after."""
        states = period.states
        stock = np.stack([state[states.axis(j)] for j in range(layout.size)], axis=1).astype(float)
        held = np.zeros(stock.shape) + [states.last_due(j) * opening for j in range(layout.size)]
        for values, axis in zip(state, states.axes, strict=True):
            held[:, axis.node] += values
        shipped = np.empty(stock.shape)
        compiled(decide_each)(
            arrays, curves, allocation, lead_time, t, stock, layout.supply.echelon_totals(held), shipped
        )

        cost = shipped @ [uncertainty.shipping_cost(j, t) for j in range(layout.size)] + layout.ordering.setup[0] * (
            shipped[:, 0] > 0
        )
        sent, after = shipped.astype(np.int64).T, []
        for j, children in enumerate(layout.supply.children):
            first = states.axis(j)
            if not children:
                after.append(state[first] + sent[j])
                continue
            at_once = layout.lead_time[j] == 0
            kept = state[first] + sent[j] * at_once - sent[children].sum(axis=0)
            cost += uncertainty.stock_cost(j, t, t, kept)
            due = [
                *state[first + 1 : first + layout.lead_time[j]],
                (sent[j] + states.last_due(j) * opening) * (not at_once),
            ]
            after += [kept + due[0], *due[1:]]
        return cost, np.ravel_multi_index(states.index(after), states.shape)

    def price(period: Period) -> Answer:
        states = period.states

        def moves(t: int, opening: bool) -> list[Array]:
            blocks = []
            for first in range(0, states.count, _STATES_AT_ONCE):
                cells = np.unravel_index(np.arange(first, min(first + _STATES_AT_ONCE, states.count)), states.shape)
                blocks.append(
                    decide(period, [cell + axis.low for cell, axis in zip(cells, states.axes, strict=True)], t, opening)
                )
            return [np.concatenate(part).reshape(states.shape) for part in zip(*blocks, strict=True)]

        known_moves = cache(moves) if layout.time.stationary else moves

        def backup(following: Array, t: int, opening: bool) -> Array:
            cost, after = known_moves(t, opening)
            return cost + period.after_decisions(following, t).take(after)

        return Answer(evaluate(period, backup, progress)[0], states.count, [])

    return on_wide_enough_grid(uncertainty, price).cost
