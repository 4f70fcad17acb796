"""Finds a placement on any acyclic network, with a lower bound. docs/internals/placement.md explains the steps."""

import bisect
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from itertools import count

from stocktree._core import placement as core
from stocktree._support.aliases import Progress
from stocktree._support.deadlines import seconds_until, share_of
from stocktree.errors import OutOfTime, SolverError
from stocktree.placement.arrays import values_in
from stocktree.placement.incumbent import PROVED, Incumbent

_MOST_CHOICES = 10_000
"""HiGHS gets the model if the bound leaves at most this many choices of a stage's two service times."""
_MOMENTUM = 0.99
_SWEEPS = 8
"""The sweeps of message passing between two checks of its progress."""
_SLOW_AT_ROOT, _SLOW_IN_BRANCH = 0.003, 0.03
"""Message passing ends when those sweeps close less than this share of the gap."""
_UNDECIDED = 0.004
"""The share of the gap within which the messages count as undecided between two values."""
_PENALTY = 0.1
"""The least cost of a value that a branch excludes, as a share of the best placement's."""
_KEPT_VALUES = 4 * 10**7
"""Open branches keep their messages up to this total of `values_in`. The others start again from the root's."""
_BRANCHES_BETWEEN_ANNEALINGS = 3


@dataclass
class _Branch:
    """The placements that are left after some exclusions, each a variable, a limit and whether those above it go."""

    bound: float
    exclusions: tuple[tuple[int, int, bool], ...]
    messages: core.MessagePassing | None


def lower_bound_by_search(best: Incumbent, deadline: float, gap: float, progress: Progress | None = None) -> float:
    """Improve the best placement, in place, until it is within the relative gap or the time is up. Return the bound."""
    search = _Search(best, deadline, max(gap, PROVED), progress)
    search.run()
    return min(search.bound, best.cost)


class _Search:
    """The steps of the search, which share the best placement and the lower `bound`."""

    def __init__(self, best: Incumbent, deadline: float, gap: float, progress: Progress | None) -> None:
        self._best, self._deadline, self._gap, self._progress = best, deadline, gap, progress
        self._seconds, self.bound = seconds_until(deadline), 0.0
        self._root = core.MessagePassing(best.problem)

    def run(self) -> None:
        """Take the steps in turn, from the cheapest on, until one ends the search."""
        best, root = self._best, self._root
        self.bound = root.sweep()  # Even without any time there is a bound.
        best.descend_from(best.service_times)
        self.bound = max(self.bound, self._raised(root, _SLOW_IN_BRANCH, share_of(self._deadline, 0.3)))
        best.descend_from(root.rounded())
        if not self._is_over():
            best.anneal()
            self.bound = max(self.bound, at_root := self._raised(root, _SLOW_AT_ROOT, self._deadline))
            if not self._is_over():
                self._solve_model(at_root)
            self._branch_and_bound()

    def _is_over(self) -> bool:
        """Report the progress, and return whether the gap is small enough or the time is up."""
        left = seconds_until(self._deadline)
        if self._progress and 0 < self._seconds < float("inf"):
            self._progress("Placing safety stock", min(int(100 * (1 - left / self._seconds)), 100), 100)
        return self._is_enough(self.bound) or left <= 0

    def _is_enough(self, bound: float) -> bool:
        """Return whether a bound is within the gap of the best placement's cost."""
        return bound >= self._best.cost * (1 - self._gap)

    def _raised(self, messages: core.MessagePassing, slow: float, deadline: float) -> float:
        """Pass messages until their bound is enough or rises slowly, and return the last bound."""
        bound = checked = messages.sweep()
        for sweeps in count(1):
            if self._is_enough(bound) or seconds_until(deadline) <= 0:
                break
            if sweeps % _SWEEPS == 0:
                if sweeps > _SWEEPS and bound - checked < slow * (self._best.cost - bound):
                    break
                checked = bound
            messages.extrapolate(min(_MOMENTUM, sweeps / (sweeps + 3)))
            bound = messages.sweep()
        return bound

    def _solve_model(self, at_root: float) -> None:
        """Give HiGHS the choices that the root's bound has not ruled out, if they are few, and half the time left."""
        best = self._best
        choices = self._root.choices(best.cost - at_root + 1e-7 * best.cost, _MOST_CHOICES)
        if len(choices) > _MOST_CHOICES:
            return
        from stocktree._support.highs import Solver  # Pyomo is slow to import.
        from stocktree.placement.narrowed import narrowed_model

        scale, deadline = 1e6 / best.cost, share_of(self._deadline, 0.5)
        with suppress(OutOfTime, SolverError):  # Branching can still finish the work.
            model = narrowed_model(best.arrays, choices, scale)
            solver, times = Solver(model, deadline), [model.service_time[name] for name in best.arrays.index]
            found = solver.solve(seconds_until(deadline), self._gap, list(zip(times, best.service_times, strict=True)))
            if found.objective is not None:
                best.offer(solver.values_of(times).round().astype(int))
            is_proved = found.optimal and self._gap == PROVED
            self.bound = max(self.bound, best.cost if is_proved else (found.bound or 0.0) / scale)

    def _branch_and_bound(self) -> None:
        """Split the branch with the lowest bound, again and again. Its two parts are worked out on two threads."""
        best, branches = self._best, [_Branch(self.bound, (), self._root)]
        kept = _KEPT_VALUES // values_in(best.arrays.ranges, best.arrays.arcs)
        with ThreadPoolExecutor(2) as pool:
            for done in count():
                self.bound = max(self.bound, branches[0].bound)
                if self._is_over():
                    return
                branch = branches.pop(0)
                messages = branch.messages or self._restored(branch)
                best.descend_from(messages.rounded())
                if done % _BRANCHES_BETWEEN_ANNEALINGS == 0:
                    best.anneal()
                variable, limit = self._split_of(branch, messages)
                sides = [(variable, limit, above) for above in (False, True)]
                for part in pool.map(partial(self._part, branch, messages), sides):
                    bisect.insort(branches, part, key=lambda each: each.bound)
                for place, later in enumerate(branches):
                    if place >= kept or self._is_enough(later.bound):
                        later.messages = None

    def _split_of(self, branch: _Branch, messages: core.MessagePassing) -> tuple[int, int]:
        """Return the variable and the limit at which to split a branch."""
        tolerance = _UNDECIDED * max(self._best.cost - branch.bound, PROVED * self._best.cost)
        while (split := messages.most_disputed(tolerance))[0] < 0 and tolerance < self._best.cost:
            tolerance *= 4
        return split if split[0] >= 0 else (0, 0)  # Any split is valid, and its sweeps raise the bound.

    def _part(self, whole: _Branch, messages: core.MessagePassing, exclusion: tuple[int, int, bool]) -> _Branch:
        """Return a part of a branch, with its bound."""
        messages = messages.copy()
        messages.exclude(*exclusion, self._penalty(whole))
        bound = max(whole.bound, self._raised(messages, _SLOW_IN_BRANCH, self._deadline))
        return _Branch(bound, (*whole.exclusions, exclusion), messages)

    def _restored(self, branch: _Branch) -> core.MessagePassing:
        """Return new messages for a branch that could not keep its own."""
        messages = self._root.copy()
        for exclusion in branch.exclusions:
            messages.exclude(*exclusion, self._penalty(branch))
        self._raised(messages, _SLOW_IN_BRANCH, self._deadline)
        return messages

    def _penalty(self, branch: _Branch) -> float:
        """Return a cost that lifts any placement in a branch above the best one, however wide the gap is."""
        return max(_PENALTY * self._best.cost, 2 * (self._best.cost - branch.bound))
