"""Backward induction and relative value iteration on the reachable states, within ever wider limits."""

from collections.abc import Callable
from itertools import count

import numpy as np

from stocktree._support.aliases import Array, Progress
from stocktree.solvers.exact.dynamic_program import is_same_cost, long_run_average
from stocktree.solvers.exact.reachable.columns import too_large
from stocktree.solvers.exact.reachable.transitions import MOST_MOVES, Choice, Step, Transitions

_MOST_STATES = 20_000_000
"""The most states that are stored, over all periods together."""


class Program:
    """The solved dynamic program on the states that can be reached from the state `start` in period `first`.

    `check` is called between pieces of work, and may raise an exception to stop it.
    """

    def __init__(
        self, transitions: Transitions, start: Array, first: int, check: Callable[[], None], progress: Progress | None
    ) -> None:
        self._transitions, self._check, self._progress = transitions, check, progress
        self._arrays, self._keys_of = transitions.arrays, transitions.columns.keys
        self._keys: dict[int, Array] = {}
        """By period, the sorted keys of its states."""
        self._values: dict[int, Array] = {}
        """By period, each state's cost to go. In the long run, only the differences matter."""
        solve = self._long_run if self._arrays.time.averaged else self._horizon
        self.cost = solve(start[None], first)
        """The expected cost from the start to the horizon, or the long-run average per period."""
        self.states = max(map(len, self._keys.values()))

    def decision(self, state: Array, t: int) -> list[int] | None:
        """Return the smallest optimal quantity from each source in period t, or None if the state is not reached."""
        if t not in self._keys or self._number(state[None], t) is None:
            return None
        steps, later = self._transitions.period(state[None], t)
        following, after = (t + 1) % self._arrays.periods if self._arrays.time.averaged else t + 1, []
        values = self._values[following][self._number(later, following)] if following in self._keys else None
        values = np.zeros(len(later)) if values is None else self._arrays.time.discount * values
        for step in reversed(steps):
            after.append(values)
            values = step.before(values)
        tie = abs(self.cost) * (5e-6 if self._arrays.time.averaged else 1e-10)
        sizes, here = [], 0
        for step, values in zip(steps, reversed(after), strict=True):
            if isinstance(step, Choice):
                moves = np.arange(*np.append(step.first, len(step.target))[here : here + 2])
                costs = step.cost[moves] + values[step.target[moves]]
                best = moves[np.argmax(costs <= costs.min() + tie)]
                sizes.append(int(step.size[best]))
                here = step.target[best]
        return sizes

    def _horizon(self, start: Array, first: int) -> float:
        """List each period's states, find their values from the last period back, and return that of the start."""
        arrays, states = self._arrays, {first: start}
        for t in range(first, arrays.periods):
            self._check()
            self._store(t, states[t])
            is_repeat = t > first and states[t] is states[t - 1] and self._transitions.is_like_next(t - 1)
            later = states[t] if is_repeat else self._transitions.period(states[t], t)[1]
            states[t + 1] = states[t] if np.array_equal(later, states[t]) else later
            if not is_repeat:
                self._transitions.require_room(0, sum({id(each): len(each) for each in states.values()}.values()))
        values, steps = np.zeros(len(states[arrays.periods])), list[Step]()
        for t in reversed(range(first, arrays.periods)):
            self._check()
            if not (steps and states[t] is states[t + 1] and self._transitions.is_like_next(t)):
                steps = self._transitions.period(states[t], t)[0]
            values = self._values[t] = _before(steps, arrays.time.discount * values)
            if self._progress:
                self._progress(f"Dynamic program, {len(values):,} states", arrays.periods - t, arrays.periods - first)
        return float(values[0])

    def _long_run(self, start: Array, first: int) -> float:
        """List the states of each period of the cycle, find their relative values, and return the average cost."""
        arrays, transitions = self._arrays, self._transitions
        states, new, t = dict.fromkeys(range(arrays.periods), start[:0]), start, first
        while len(new):
            self._check()
            states[t] = transitions.distinct(np.concatenate([states[t], new]))[1]
            self._store(t, states[t])
            transitions.require_room(0, sum(map(len, states.values())))
            later, t = transitions.period(new, t)[1], (t + 1) % arrays.periods
            new = later[~np.isin(self._keys_of(later), self._keys.get(t, ()), assume_unique=True)]
        periods, moves = [], 0
        for t in range(arrays.periods):
            self._check()
            steps, later = transitions.period(states[t], t)
            periods.append((steps, self._number(later, (t + 1) % arrays.periods)))
            moves += sum(len(step.target) for step in steps)
            transitions.require_room(moves if moves > 2 * MOST_MOVES else 0)

        def backup(following: Array, t: int) -> Array:
            self._check()
            steps, numbers = periods[t]
            self._values[t] = _before(steps, following[numbers])
            return self._values[t]

        opening = self._number(start, 0) if first == 0 else np.zeros(1, int)
        assert opening is not None
        return long_run_average(arrays, backup, (len(states[0]),), (opening[0],), self._progress)[0]

    def _store(self, t: int, states: Array) -> None:
        """Record the keys of period t's states, which are in order. Raise TooLarge if too many are then stored."""
        self._keys[t] = self._keys_of(states)
        if sum(map(len, self._keys.values())) > _MOST_STATES:
            raise too_large(f"over {_MOST_STATES:,} states in all its periods", self._arrays)

    def _number(self, states: Array, t: int) -> Array | None:
        """Return the numbers of these states among those of period t, or None if one is not among them."""
        keys, known = self._keys_of(states), self._keys[t]
        numbers = np.searchsorted(known, keys).clip(max=len(known) - 1)
        return numbers if (known[numbers] == keys).all() else None


def within_wide_limits(
    within: Callable[[int], Transitions], start: Array, first: int, check: Callable[[], None], progress: Progress | None
) -> tuple[Program, Program]:
    """Return the programs for the first two successive limits that give the same cost and the same first decision.

    `within` gives the transitions after a number of widenings. Raise TooLarge if the limits outgrow the size limit.
    """
    narrow = Program(within(0), start, first, check, progress)
    for widenings in count(1):
        transitions = within(widenings)
        wide = Program(transitions, start, first, check, progress)
        is_settled = is_same_cost(transitions.arrays, narrow.cost, wide.cost)
        if is_settled and narrow.decision(start, first) == wide.decision(start, first):
            break
        narrow = wide
    return narrow, wide


def _before(steps: list[Step], values: Array) -> Array:
    """Return the values before all the steps, given those after the last."""
    for step in reversed(steps):
        values = step.before(values)
    return values
