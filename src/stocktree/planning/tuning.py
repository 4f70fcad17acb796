"""The search for a better policy, by simulation on common random numbers."""

import math
import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import chain, product
from typing import NamedTuple

import numpy as np

from stocktree.aliases import Array, Progress
from stocktree.decomposition.recursion import Decomposition
from stocktree.plan.policy import Policy
from stocktree.planning.moves import Move, demand_spreads, period_windows, tier_moves
from stocktree.planning.remedies import FLOOR_WINDOWS, floored, held_back
from stocktree.simulation.sample import Sample
from stocktree.simulation.simulate import TUNING
from stocktree.simulation.simulator import Runnable, Simulator

_TRIAL_WORK = 250_000
"""Node-periods simulated for each trial, at an effort of 1."""
_LEAST_PATHS = 6
_TRIALS = 600
"""Policies tried, at an effort of 1."""
_WIDE_GAP = 0.03
"""A narrower gap has less to gain, and gets fewer trials in proportion."""
_CAUTION = 0.5
"""The share of its half-width that a saving must exceed, so that noise is seldom followed."""


class _Sweep(NamedTuple):
    moves: Sequence[Move]
    step: float
    """As a share of each move's full step."""
    by_period: bool = False
    """Whether each window of periods moves by itself, once. Otherwise all move together until nothing pays."""


def _schedule(alike: list[Move], apart: list[Move]) -> list[_Sweep]:
    """What gains most comes first, since the trials may run out."""
    root_and_first_holdback, other_alike = alike[:2], alike[2:]
    return [
        *(_Sweep(alike, step) for step in (0.5, 0.25, 0.12)),
        *(_Sweep(apart, step) for step in (0.5, 0.2)),
        _Sweep(alike, step=0.06),
        _Sweep(root_and_first_holdback, step=0.4, by_period=True),
        _Sweep(other_alike, step=0.3, by_period=True),
        _Sweep(alike + apart, step=0.1),
        _Sweep(alike + apart, step=0.15, by_period=True),
    ]


@dataclass(frozen=True)
class Budget:
    effort: float
    deadline: float

    @property
    def is_spent(self) -> bool:
        return self.effort == 0 or time.monotonic() >= self.deadline


class _Trial(NamedTuple):
    shift: Array
    unshifted: Policy
    sample: Sample


def tune(
    decomposition: Decomposition, seed: int, budget: Budget, threads: int | None, progress: Progress | None
) -> Policy:
    return _Search(decomposition, seed, budget, threads, progress).run()


class _Search:
    """A pattern search: try each move both ways, follow it while it pays, then halve the step."""

    def __init__(
        self, decomposition: Decomposition, seed: int, budget: Budget, threads: int | None, progress: Progress | None
    ) -> None:
        self._layout, self._budget, self._progress = decomposition.layout, budget, progress
        spread = demand_spreads(decomposition.flows)
        self._alike, self._apart = tier_moves(decomposition.flows, spread)
        paper, tightest = Policy.of(decomposition), floored(decomposition, FLOOR_WINDOWS[0])
        # Regrets need the decomposition's curves wherever a supplier's level may go.
        highest = np.max([np.where(np.isfinite(p.level), p.level, 0.0) for p in (paper, tightest)], axis=0)
        highest[:, 0] += 2 * spread[0]
        self._simulator = Simulator(decomposition.covering(highest), paper, threads=threads)
        work = self._simulator.sampler.work
        paths = max(
            _LEAST_PATHS, int(_TRIAL_WORK * min(budget.effort, 100) ** 0.5 / work), min(24, 4 * _TRIAL_WORK // work)
        )
        self._paths = self._simulator.draw(paths, (seed, TUNING))
        # A large tree gets fewer trials, since each of them tunes many suppliers.
        trials = _TRIALS * budget.effort**0.5 * min(max(_TRIAL_WORK / (paths * work), 0.25), 1)
        self._trials, self._done = math.ceil(trials), 0

        looser = (floored(decomposition, window) for window in FLOOR_WINDOWS[1:] if not budget.is_spent)
        self._choose_start(paper, chain([tightest], looser))
        sample = self._best.sample
        if sample.certified and sample.bound > 0:
            gap = sample.regret_estimate()[0] / sample.bound - 1
            self._trials = min(self._trials, self._done + math.ceil(trials * gap / _WIDE_GAP))

    def _choose_start(self, paper: Policy, floors: Iterable[Policy]) -> None:
        """Looser floors lead back towards the paper's policy, so a loss after a gain ends the search for one."""
        self._start, self._runnable = paper, self._simulator.prepare(paper)
        self._best = self._try(self._runnable, paper, paper.shift)
        for policy in floors:
            runnable = self._simulator.prepare(policy)
            trial = self._try(runnable, policy, policy.shift)
            if _saving(self._best, trial) > 0:
                self._start, self._runnable, self._best = policy, runnable, trial
            elif self._start is not paper and _saving(trial, self._best) > 0:
                return

    def run(self) -> Policy:
        for sweep in _schedule(self._alike, self._apart):
            self._sweep(sweep)
        if self._progress:
            self._progress("Tuning", self._trials, self._trials)
        return self._best.unshifted.shifted(self._best.shift)

    @property
    def _is_over(self) -> bool:
        return self._done >= self._trials or self._budget.is_spent

    def _sweep(self, sweep: _Sweep) -> None:
        windows = period_windows(self._layout.time) if sweep.by_period else [slice(None)]
        while True:
            moves = product(windows, sweep.moves)
            gained = [self._follow(move, window, sweep.step) for window, move in moves if not self._is_over]
            if sweep.by_period or not any(gained):
                return

    def _follow(self, move: Move, window: slice, step: float) -> bool:
        """Try a move both ways, and each supplier's better way; go on in the best direction while it pays."""
        sizes = step * move.sizes if move.holdback else np.maximum(np.rint(step * move.sizes), 1)
        tried: list[tuple[Array, _Trial]] = []
        separable = len(np.unique(move.judges)) > 1
        for change in (sizes, -sizes):
            trial = self._apply(move, window, change)
            tried.append((change, trial))
            if not separable and _saving(self._best, trial) > 0:
                break
        if separable:
            (_, up), (_, down) = tried
            scores = np.array([self._scores(trial) for trial in (self._best, up, down)])
            change = sizes * np.array([0, 1, -1])[scores[:, move.judges].argmin(axis=0)]
            if all((change != other).any() for other, _ in tried):
                tried.append((change, self._apply(move, window, change)))

        change, trial = max(tried, key=lambda pair: _saving(self._best, pair[1]))
        gained = False
        while _saving(self._best, trial) > 0:
            self._best, gained = trial, True
            if not self._is_over:
                trial = self._apply(move, window, change)
        return gained

    def _apply(self, move: Move, window: slice, change: Array) -> _Trial:
        """The best policy so far after a move, or that policy itself if the move changes nothing."""
        best, layout = self._best, self._layout
        by_node = np.zeros(layout.size)
        by_node[move.nodes] = change
        changed = (best.unshifted.holdback if move.holdback else best.shift).copy()
        changed[window] += layout.supply.echelon_totals(by_node) if move.carried_up else by_node
        if not np.isfinite(self._start.level[window][:, move.nodes[change != 0]]).any() and not move.holdback:
            return best
        if not move.holdback:
            return self._try(self._runnable, best.unshifted, changed)
        policy = held_back(self._start, np.where(changed > 1e-9 * move.sizes.max(), changed, 0.0), like=best.unshifted)
        # In the long run, a node that never orders has backorders without end.
        never_orders = layout.time.averaged and (policy.level == -np.inf).all(axis=0).any()
        if (policy.level == best.unshifted.level).all() or never_orders:
            return best
        return self._try(self._runnable, policy, best.shift)

    def _try(self, runnable: Runnable, unshifted: Policy, shift: Array) -> _Trial:
        """Shifts and holdback prices leave the packed curves as they are."""
        policy = unshifted.shifted(shift)
        arrays = runnable.policy._replace(
            level=policy.level, aim=policy.level, reorder=policy.reorder, shift=policy.shift, holdback=policy.holdback
        )
        self._done += 1
        if self._progress:
            self._progress("Tuning", min(self._done, self._trials - 1), self._trials)
        return _Trial(shift, unshifted, self._simulator.run(Runnable(arrays, runnable.curves), self._paths))

    def _scores(self, trial: _Trial) -> Array:
        """The regret that arises in each node's echelon."""
        tallies = trial.sample.tallies
        return self._layout.supply.echelon_totals(tallies.order_regret + tallies.supply_regret)


def _saving(before: _Trial, after: _Trial) -> float:
    """The saving, less enough of its error that noise is seldom followed."""
    saving, error = before.sample.saving_by(after.sample)
    return saving - _CAUTION * error - 1e-6 * abs(before.sample.bound)
