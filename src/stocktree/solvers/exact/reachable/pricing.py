"""The exact cost of a plan under a shelf life or with express sources. The engine only makes the decisions."""

from functools import partial

import numpy as np

from stocktree._core import engine as core
from stocktree._support.aliases import Array, Progress
from stocktree.engine.tables import Engine
from stocktree.policy.plan.solution import Solution
from stocktree.solvers.exact.reachable.columns import Columns, too_large
from stocktree.solvers.exact.reachable.limits import Truncation
from stocktree.solvers.exact.reachable.policy import require_supported, start_of, total_cost
from stocktree.solvers.exact.reachable.program import within_wide_limits
from stocktree.solvers.exact.reachable.transitions import Chance, Step, StepBuilder, Transitions
from stocktree.solvers.exact.uncertainty import Uncertainty

_MOST_DECISIONS = 300_000


def cost_of(solution: Solution, progress: Progress | None) -> float:
    """Return the expected cost of following a plan, from the states that it reaches. Raise TooLarge for too many."""
    require_supported(solution.arrays)
    uncertainty, columns = Uncertainty(solution.arrays), Columns(solution.arrays)
    start, plan = start_of(columns), _Decisions(solution, columns, progress)

    def within(widenings: int) -> Transitions:
        return _PlannedTransitions(uncertainty, columns, Truncation(uncertainty, columns, start, widenings), plan)

    return total_cost(uncertainty, within_wide_limits(within, start, 0, lambda: None, progress)[1])


class _Decisions:
    """Asks the engine for a plan's decisions, once for each state and period."""

    def __init__(self, solution: Solution, columns: Columns, progress: Progress | None) -> None:
        self._engine, self._columns, self._progress = Engine.of(solution), columns, progress
        self._policy = self._engine.compiled(solution.policy).tables
        self._known: dict[tuple[int, int], list[float]] = {}
        self._lots, size = np.array(columns.lots), solution.arrays.size
        self._amounts = np.zeros((columns.count, size + self._engine.first_slots[-1]))
        """The matrix that turns a state into each node's net stock, followed by the engine's list of what is due."""
        for c, (j, wait, _) in enumerate(columns.lots):
            self._amounts[c, size + self._engine.first_slots[j] + wait - 1 if wait else j] = 1
        self._amounts[columns.owed, range(size)] = -1

    def sizes(self, states: Array, t: int) -> Array:
        """Return the plan's quantities in period t, by [state, source]."""
        keys = [(t, key) for key in self._columns.keys(states).tolist()]
        new = [number for number, key in enumerate(keys) if key not in self._known]
        if len(self._known) + len(new) > _MOST_DECISIONS:
            raise too_large(f"the plan's decisions in over {_MOST_DECISIONS:,} states", self._columns.arrays)
        for done, number in enumerate(new):
            if self._progress and not done % 5000:
                self._progress("Deciding in every state", done, len(new))
            self._known[keys[number]] = self._decide(states[number], t)
        return np.rint([self._known[key] for key in keys]).astype(np.int32)

    def _decide(self, state: Array, t: int) -> list[float]:
        """Return the plan's quantity from each source in one state of period t."""
        arrays, network, amounts = self._columns.arrays, self._engine.network, state @ self._amounts
        stock = self._engine.state(amounts[: arrays.size], amounts[arrays.size :])
        if arrays.shelf_life:
            held = np.flatnonzero(state[: len(self._lots)])
            stock.set_lives(network, np.column_stack([self._lots[held], state[held]]).astype(float))
        made = core.decide(network, self._policy, stock, t)[0]
        return [(made.express if is_express else made.shipped)[j] for j, _, is_express in self._columns.sources]


class _PlannedTransitions(Transitions):
    """The steps of a period in which a plan makes all decisions. Of the limits, only that on backorders applies."""

    def __init__(self, uncertainty: Uncertainty, columns: Columns, limits: Truncation, plan: _Decisions) -> None:
        super().__init__(uncertainty, columns, limits)
        self._plan = plan

    def decisions(self, t: int) -> list[StepBuilder]:
        """Return the builder of a single step, which makes all of the plan's decisions in period t."""
        return [partial(self._follow, t)]

    def is_like_next(self, t: int) -> bool:
        """Return False, since a plan's levels change from period to period even if the network does not."""
        return False

    def _follow(self, t: int, states: Array) -> tuple[Step, Array]:
        """Build the step in which the plan's quantities are ordered and shipped."""
        after, cost = states.copy(), np.zeros(len(states))
        for source, sizes in zip(self.columns.sources, self._plan.sizes(states, t).T, strict=True):
            self.columns.ship(after, source, sizes)
            cost += self.order_costs(source, t, sizes)
        target, after = self.distinct(after)
        return Chance(np.arange(len(states)), target, np.ones(1), cost), after
