"""Exact policy evaluation: the dynamic program with a plan's decisions in place of the optimal ones."""

from functools import cache

import numpy as np

from stocktree._core.engine import decide_each
from stocktree._support.aliases import Array, Progress
from stocktree.engine.tables import Engine
from stocktree.policy.plan.plan import Plan, solution_of
from stocktree.solvers.exact.dynamic_program import Answer, evaluate, on_wide_enough_grid
from stocktree.solvers.exact.period import Period
from stocktree.solvers.exact.reachable.pricing import cost_of
from stocktree.solvers.exact.states import CAPACITY
from stocktree.solvers.exact.uncertainty import Uncertainty

_STATES_AT_ONCE = 200_000


def exact_cost(plan: Plan, *, progress: Progress | None = None) -> float:
    """Return the exact expected cost of following a plan, by dynamic programming and without simulation.

    Args:
        plan: The plan of a small network.
        progress: A callback that receives a task's name, the steps done and the total number of steps.

    Returns:
        The total over the horizon, or the long-run average per period.

    Raises:
        InputError: If the network has too many states, or features that the dynamic program cannot combine.
        SolverError: If the long-run cost does not converge.

    Example:
        >>> plan = st.decompose(st.load(st.example_path("paper_fork")))
        >>> round(st.exact_cost(plan), 2)
        10.71
    """
    solution = solution_of(plan)
    if solution.arrays.has_expiry_or_express:
        return cost_of(solution, progress)
    arrays, uncertainty = solution.arrays, Uncertainty(solution.arrays)
    engine = Engine.of(solution)
    policy, ring = engine.compiled(solution.policy).tables, engine.first_slots

    def decide(period: Period, state: list[Array], t: int) -> tuple[Array, Array]:
        """Return by state the cost of the plan's shipments and of the tracked stock, and the next state's flat index.

        `state` holds an array of quantities for each axis. The next state is the one before demand.
        """
        states, count = period.states, len(state[0])
        stock = np.stack([state[states.axis(j)] for j in range(arrays.size)], axis=1)
        held, pipelines = np.zeros(stock.shape), np.zeros((count, sum(arrays.lead_time)))
        for values, (j, wait, _, _) in zip(state, states.axes, strict=True):
            if wait != CAPACITY:
                held[:, j] += values
            if wait > 0:
                pipelines[:, ring[j] + wait - 1] = values
        for j in range(arrays.size):
            held[:, j] += sum(states.listed(j, later) for later in range(t, arrays.lead_time[j]))
            if states.listed(j, t) and j not in arrays.random_lead_times:
                pipelines[:, ring[j] + arrays.lead_time[j] - 1] = states.listed(j, t)
        shipped, moves = decide_each(engine.network, policy, t, stock, pipelines, arrays.supply.positions(held))
        sent = shipped.astype(np.int64).T

        cost, after = sum(uncertainty.order_costs(j, t, sent[j]) for j in range(arrays.size)), list(state)
        for k in arrays.transfers.senders:
            sender, supplier = states.axis(k), states.axis(arrays.supply.supplier[k])
            for j in arrays.supply.siblings(k):
                in_state, _, _, quantity = moves[(moves[:, 1] == k) & (moves[:, 2] == j)].T
                given = np.bincount(in_state.astype(int), quantity, count).astype(int)
                after[sender], after[supplier] = after[sender] - given, after[supplier] + given
                cost = cost + given * uncertainty.transfer_cost(k, j, t)
        for j in range(arrays.size):
            for k, each in arrays.supply.sources[j]:
                after[states.axis(k)] = after[states.axis(k)] - each * sent[j]
        for j in range(arrays.size):
            if states.keeps_stock[j]:
                on_hand = after[states.axis(j)] + (0 if arrays.lead_time[j] else sent[j])
                cost = cost + uncertainty.stock_cost(j, t, t, on_hand)
                states.advance_pipeline(after, j, t)
            after[states.target(j)] = after[states.target(j)] + sent[j]
        return np.asarray(cost), np.ravel_multi_index(states.index(after), states.shape)

    def price(period: Period) -> Answer:
        """Return the plan's expected cost on one grid of states."""
        states = period.states

        def moves(t: int) -> list[Array]:
            """Return the results of `decide` for the whole grid in period t, computed in blocks to limit memory."""
            blocks = []
            for first in range(0, states.count, _STATES_AT_ONCE):
                if progress and first:
                    progress("Deciding in every state", first, states.count)
                cells = np.unravel_index(np.arange(first, min(first + _STATES_AT_ONCE, states.count)), states.shape)
                state = [cell + axis.low for cell, axis in zip(cells, states.axes, strict=True)]
                blocks.append(decide(period, state, t))
            return [np.concatenate(part).reshape(states.shape) for part in zip(*blocks, strict=True)]

        cached_moves = cache(moves) if arrays.time.averaged else moves

        def backup(following: Array, t: int) -> Array:
            cost, after = cached_moves(t)
            return cost + period.after_decisions(following, t).take(after)

        return Answer(evaluate(period, backup, progress)[0], states.count)

    return on_wide_enough_grid(uncertainty, price).cost
