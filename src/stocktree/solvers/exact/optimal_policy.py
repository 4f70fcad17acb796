"""The results of the joint dynamic program: the optimal cost, and the optimal decision in any state and period."""

from collections import OrderedDict
from collections.abc import Mapping
from copy import copy
from functools import partial
from typing import Any

import numpy as np

from stocktree._support import checks as check
from stocktree._support.aliases import Array, Progress
from stocktree._support.deadlines import require_time
from stocktree.engine.rationing.checks import GoodsInTransit, figures_by_name
from stocktree.errors import InputError, OutOfTime
from stocktree.model.network_arrays import NetworkArrays
from stocktree.model.timeline import When
from stocktree.model.units import to_quantity, whole_units
from stocktree.policy.decomposition.flows import Flows
from stocktree.policy.lost_sales import optimal_orders
from stocktree.policy.plan.policy import PolicyTable
from stocktree.solvers.exact.dynamic_program import Answer, evaluate, on_wide_enough_grid, optimise
from stocktree.solvers.exact.period import Kept, Period, Shipped
from stocktree.solvers.exact.result import ExactDecision, ExactSolution, with_policy
from stocktree.solvers.exact.states import Axis, States, Stock
from stocktree.solvers.exact.uncertainty import Uncertainty

_MOST_KEPT = 20_000_000
"""The most values that are kept for later questions, at 8 bytes each."""


def solve_dp(uncertainty: Uncertainty, deadline: float, progress: Progress | None) -> ExactSolution:
    """Return the optimal cost, first shipments and policy from the joint dynamic program.

    If the deadline comes first, the result has no cost. A single store with lost sales is passed to the specialised
    program in `policy.lost_sales`, where that proves an optimum.
    """
    arrays, check_time = uncertainty.arrays, partial(require_time, deadline)
    try:
        check_time()
        if is_one_losing_store(arrays) and (best := optimal_orders(Flows(arrays))) and best.proved:
            state = [arrays.on_hand[0], *arrays.pipeline[0], *[0] * arrays.lead_time[0]][: arrays.lead_time[0]]
            order = best.table.shipments[0, np.ravel_multi_index(state, best.table.axes[:, 3], mode="clip"), 0]
            first, table = ExactDecision({arrays.names[0]: float(order * arrays.unit)}), best.table
            answer = Answer(best.cost, best.table.shipments.size)
        else:
            answer = on_wide_enough_grid(uncertainty, lambda period: optimise(period, check_time, progress)[0])
            first, table = _decision(arrays, answer.first), None
    except OutOfTime:
        size = {"states": 0 if is_one_losing_store(arrays) else States(uncertainty, 1, 1).count}
        return ExactSolution(None, None, False, {}, "dp", size, timed_out=True)
    size = {"states": answer.states}
    found = ExactSolution(answer.cost, answer.cost, True, first.shipments, "dp", size, transfers=first.transfers)
    return with_policy(found, OptimalPolicy(arrays, table).decide)


def is_one_losing_store(arrays: NetworkArrays) -> bool:
    """Return whether the network is a single store with lost sales, which may not need the joint program's grid."""
    return arrays.size == 1 and arrays.shortage.loses[0]


class OptimalPolicy:
    """Finds the optimal decision in a state by solving the dynamic program from there, on a grid that suits the state.

    The latest grids' values are kept, so that questions about similar states are quick. `table` may give the optimal
    long-run orders of a single store with lost sales.
    """

    def __init__(self, arrays: NetworkArrays, table: PolicyTable | None = None) -> None:
        self._arrays, self._table = arrays, table
        self._emptied: Uncertainty | None = None
        self._kept: OrderedDict[tuple[int, tuple[Axis, ...]], tuple[float | None, Array]] = OrderedDict()

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._arrays, self._table)

    def decide(
        self, on_hand: Mapping[str, float], in_transit: GoodsInTransit, period: When, *lives: object
    ) -> ExactDecision:
        """Return the optimal shipments and transfers. The arguments are those of `ExactSolution.decide`."""
        if any(lives):
            raise InputError("ages are given, but the network has no shelf_life. Give it one, and solve again.")
        arrays, t = self._arrays, self._arrays.time.row(period)
        stock = checked_stock(arrays, on_hand, in_transit)
        if self._table and (order := _order_in_table(self._table, stock)) is not None:
            return ExactDecision({arrays.names[0]: float(to_quantity(np.array(order), arrays.unit))})
        if self._emptied is None:  # The network's opening goods have no part in another state.
            nodes = [node.replace(on_hand=0, in_transit=()) for node in arrays.network]
            self._emptied = Uncertainty(NetworkArrays(arrays.network.replace(nodes=nodes, unit=arrays.unit)))
        answer = on_wide_enough_grid(self._emptied, lambda grid: self._answer(grid, t, stock), stock)
        return _decision(arrays, answer.first)

    def _answer(self, grid: Period, t: int, stock: Stock) -> Answer:
        """Return the optimal shipments of period t on one grid, with the cost to go or the long-run average cost."""
        average, following = self._following(grid, t)
        states = copy(grid.states)
        state, states.joining = states.placed(stock)
        kept: list[Kept] = []
        today = Period(states)
        cost = float(today.best(following, t, kept)[states.index(state)])
        return Answer(cost if average is None else average, states.count, today.shipments_in(state, t, kept))

    def _following(self, grid: Period, t: int) -> tuple[float | None, Array]:
        """Return the long-run average cost, or None over a horizon, and the optimal values of the period after t."""
        key, arrays = (t, tuple(grid.states.axes)), self._arrays
        if (found := self._kept.pop(key, None)) is None:
            average, values = None, np.zeros(grid.states.shape)
            if arrays.time.averaged:
                average, values = evaluate(grid, grid.best, None)
                values = grid.best(values, 0)
            for later in range(arrays.periods - 1, t, -1):
                values = grid.best(values, later)
            found = average, values
        while self._kept and sum(each.size for _, each in (found, *self._kept.values())) > _MOST_KEPT:
            self._kept.popitem(last=False)
        self._kept[key] = found
        return found


def _decision(arrays: NetworkArrays, best: Shipped | None) -> ExactDecision:
    """Return the optimal shipments of one state by node name, in the user's quantities."""
    assert best is not None
    shipments = dict(zip(arrays.names, to_quantity(best.quantities[0], arrays.unit).tolist(), strict=True))
    return ExactDecision(shipments, arrays.transfers.listed(best.moves))


def _order_in_table(table: PolicyTable, stock: Stock) -> int | None:
    """Return a single store's order in units from its table by stock and pipeline, or None if the table lacks them."""
    counts = table.axes[:, 3]
    state = [stock.on_hand[0], *stock.pipeline[0], *[0] * len(counts)]
    if any(state[len(counts) :]) or (state[: len(counts)] >= counts).any():
        return None
    return int(table.shipments[0, np.ravel_multi_index(state[: len(counts)], counts), 0])


def checked_stock(arrays: NetworkArrays, on_hand: Mapping[str, float], in_transit: GoodsInTransit) -> Stock:
    """Return a caller's stock in whole units. Raise InputError if it is not a possible state of the network."""
    held = figures_by_name("on_hand", on_hand, arrays.names)
    for j, figure in enumerate(held):
        arrays.shortage.require_possible(j, "on_hand", figure)
    if in_transit is not None and not hasattr(in_transit, "items"):
        raise InputError(f"in_transit is {in_transit!r:.60}. Give a mapping from node names to quantities.")
    pipeline: list[list[int]] = [[] for _ in arrays.names]
    for name, given in () if in_transit is None else in_transit.items():
        j, field = arrays.number(name), f"in_transit of {name!r}"
        due = check.amounts(field, given if check.is_list(given) else [given])
        if any(due[arrays.lead_time[j] :]):
            raise InputError(f"{field} has goods that are due after its lead time of {arrays.lead_time[j]}.")
        pipeline[j] = [round(quantity / arrays.unit) for quantity in due[: arrays.lead_time[j]]]
    return Stock(whole_units(held, arrays.unit).astype(int).tolist(), pipeline)
