"""The root's own problem under the prices, which keeps its whole rule, and the positions that it leads to."""

import numpy as np

from stocktree._support.aliases import Array, PeriodArray
from stocktree._support.jit.kernels import compiled
from stocktree.model.timeline import Timeline
from stocktree.policy.rules.values import Program, Tables, run_backward, run_forward

_FOLLOWED = 12
"""In the long run, each pass follows the root's position for about so many more periods."""


class Root:
    """Each solution starts from the one before, since the prices have moved only a little."""

    def __init__(self, program: Program, time: Timeline, opening: Array) -> None:
        self._program, self._time, self._opening = program, time, opening
        self._tables, self._before = Tables.blank(program), opening.clip(min=0)

    def solve(self, costs: Array, most_work: float, tolerance: float) -> float:
        """The least cost, or -inf if the window is too low to be sure of it. Too little work only lowers it."""
        program, tables, time = self._program._replace(cost=costs), self._tables, self._time
        cycles = int(most_work / costs.size / (program.demand.shape[1] + 10)) + 2 if time.averaged else 1
        compiled(run_backward)(program, tables, cycles, tolerance)
        reached = (np.arange(costs.shape[1]) + tables.orders)[tables.orders > 0].max(initial=0)
        sinks = time.averaged and costs[:, 0].sum() <= costs[:, 1].sum()
        if sinks or reached >= costs.shape[1] - program.pack:
            return -np.inf
        return float(tables.rise.min() / time.periods if time.averaged else tables.values[0] @ self._opening)

    def positions(self) -> Array:
        """The chance of each after ordering, by [period, point]."""
        if not self._time.averaged:
            self._before = self._opening.clip(min=0)
        after = np.empty((-(-_FOLLOWED // self._time.periods) if self._time.averaged else 1, *self._program.cost.shape))
        for chances in after:
            compiled(run_forward)(self._program, self._tables.orders, self._before, chances, 1)
        return np.asarray(after.sum(axis=0) / after.sum(axis=(0, 2))[:, None])

    def levels(self, positions: Array) -> tuple[PeriodArray, PeriodArray]:
        """S and s, for a root without a rule."""
        orders = self._tables.orders
        level, reorder = positions[orders[:, 0]], positions[(orders == 0).argmax(axis=1)] - 1
        return np.where(orders[:, 0] > 0, level, -np.inf), np.where(orders[:, 0] > 0, reorder, -np.inf)
