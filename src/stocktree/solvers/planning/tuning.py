"""Tuning: the search for a better policy, by simulation on common random numbers."""

import math
from collections.abc import Iterable, Sequence
from itertools import count, product
from typing import NamedTuple

import numpy as np

from stocktree._support.aliases import Array, Progress
from stocktree._support.search import UNLIMITED, WIDE_GAP, Budget, Step, coordinate_search
from stocktree.engine.simulation.sample import Sample
from stocktree.engine.simulation.simulator import Simulator
from stocktree.engine.tables import CompiledPolicy
from stocktree.model.supply import ROOT
from stocktree.policy.decomposition.recursion import Decomposition
from stocktree.policy.plan.policy import Policy
from stocktree.solvers.planning.finite_levels import with_finite_levels
from stocktree.solvers.planning.moves import (
    Move,
    expiry_moves,
    express_moves,
    has_finite_cost,
    lost_sales_moves,
    lot_moves,
    moved,
    period_windows,
    request_moves,
    tier_moves,
)

_TRIAL_WORK, _WINDOW_WORK = 160_000, 4_000
"""The node-periods of a trial at an effort of 1, and the extra for each window of periods, whose moves save less."""
_LEAST_PATHS = 6
_TRIALS, _LEAST_TRIALS = 600, 6
"""The number of policies tried at an effort of 1, and the number that is added at any effort."""
_REMEMBERED = 1e6
"""The limit on the cache of earlier trials, counted in stored values for paths and nodes."""
_FEW_WINDOWS = 6
"""With at most this many windows of periods, a sweep by period is repeated until nothing improves."""
_CAUTION = 0.5
"""The share of its half-width that a saving must exceed, so that noise is seldom followed."""


class _Sweep(NamedTuple):
    """One pass of the search over a list of moves, at one step length."""

    moves: Sequence[Move]
    step: float
    """The step length, as a share of each move's full step."""
    by_period: bool = False
    """Whether each window of periods moves separately. Otherwise all periods move together until nothing improves."""


def _schedule(alike: list[Move], apart: list[Move]) -> list[_Sweep]:
    """Return the sweeps of a full tuning run, given the moves of whole tiers and those of sibling groups.

    The sweeps that usually gain most come first, since the trials may run out.
    """
    root_and_first_reservation_price, other_alike = alike[:2], alike[2:]
    return [
        *(_Sweep(alike, step) for step in (0.5, 0.25, 0.12)),
        *(_Sweep(apart, step) for step in (0.5, 0.2)),
        _Sweep(alike, step=0.06),
        _Sweep(root_and_first_reservation_price, step=0.4, by_period=True),
        _Sweep(other_alike, step=0.3, by_period=True),
        _Sweep(alike + apart, step=0.1),
        _Sweep(alike + apart, step=0.15, by_period=True),
    ]


class _Candidate(NamedTuple):
    """A policy with its compiled form and its simulated results."""

    policy: Policy
    runnable: CompiledPolicy
    start: int
    """The number of the starting policy from which this policy descends, and whose cost curves it has."""
    pilot: Sample
    """The results on the first quarter of the paths. A policy that clearly loses on these is not run further."""
    sample: Sample


class Tuner:
    """A pattern search for a cheaper policy, in which all trials are simulated on the same demand paths.

    Each move is tried in both directions and followed while the cost falls. Later sweeps take shorter steps.
    """

    def __init__(
        self,
        decomposition: Decomposition,
        starts: Sequence[Policy],
        key: tuple[int, ...],
        budget: Budget,
        threads: int | None,
        progress: Progress | None,
    ) -> None:
        """Draw the demand paths from the random stream `key`, and simulate `starts[0]` as the policy to beat.

        The other `starts` only set the range of levels that the cost curves must cover.
        """
        first = starts[0]
        self._arrays, self._budget, self._progress = decomposition.arrays, budget, progress
        spread = decomposition.flows.spreads
        self._alike, self._apart = tier_moves(decomposition.flows, spread)
        self._alike[2:2] = [
            *lot_moves(self._arrays, first, spread),
            *express_moves(self._arrays, spread),
            *expiry_moves(decomposition.flows),
            *lost_sales_moves(self._arrays, spread),
            *request_moves(self._arrays, first, spread),
        ]
        # Regret is read from the decomposition's curves, so they must reach every level that may be tried.
        highest = np.max([np.where(np.isfinite(p.level), p.level, 0.0) for p in starts], axis=0)
        highest[:, ROOT] += 2 * spread[ROOT]
        self._simulator = Simulator(decomposition.covering(highest), first, threads=threads, brief=True)
        work = self._simulator.sampler.work
        # Under lost sales, predicting the losses over a long lead time makes each period several times as slow.
        slowdown = 1 + np.dot(self._arrays.lead_time, self._arrays.shortage.loses) / self._arrays.size / 6
        usual = _TRIAL_WORK + _WINDOW_WORK * len(period_windows(self._arrays.time))
        size = usual * min(budget.effort, 100) ** 0.5 / slowdown
        paths = max(_LEAST_PATHS, int(size / work), min(24, int(4 * size / work)))
        batches = self._simulator.draw(paths, key)
        cut = len(batches) // 4 if paths >= 16 else len(batches)  # With few paths, the pilot takes them all.
        self._pilot_paths, self._other_paths = batches[:cut], batches[cut:]
        self._trials = math.ceil(_TRIALS * budget.effort**0.5 * _share(_TRIAL_WORK, paths * work)) + _LEAST_TRIALS
        self._trials_for_wide_gap = _TRIALS * _share(usual, paths * work)
        self._done = 0
        self._seen: dict[int, tuple[Sample, Sample | None]] = {}
        self._starts = count()
        self._best = self._started(first)

    def tune(self, alternatives: Iterable[Policy], starts: Iterable[Policy], bound: float | None) -> Policy:
        """Pick the cheapest of the current policy, `starts` and `alternatives`, tune it, and return the result.

        `starts` come in order of looser rebalancing limits, so a loss after a gain rules out the rest. A narrow gap to
        the lower `bound` reduces the number of trials.
        """
        first = self._best
        for trial in map(self._started, starts):
            if _saving(self._best, trial) > 0:
                self._best = trial
            elif self._best is not first and _saving(trial, self._best) > 0:
                break
        self._best = max([self._best, *map(self._started, alternatives)], key=lambda trial: _saving(self._best, trial))
        if bound:
            gap = max(self._best.sample.best_estimate()[0] - bound, 0.0) / abs(bound)
            self._trials = min(self._trials, self._done + math.ceil(self._trials_for_wide_gap * gap / WIDE_GAP))
        return self._finish()

    def race(self, starts: Iterable[Policy]) -> Policy:
        """Return the best policy from a two-round race between `starts` and the current best policy.

        Each round drops the more expensive starts and tunes the others a little. The winner is then tuned in full.
        """
        runners = [self._started(one) for one in starts if has_finite_cost(self._arrays, one) and not self._is_over()]
        incumbent, whole = self._best, self._trials
        cost = abs(incumbent.sample.best_estimate()[0])

        def saving(runner: _Candidate) -> float:
            return incumbent.sample.saving_by(runner.sample)[0]

        def one_round(sweeps: list[_Sweep], *, kept: int, most_behind: float, share_of_trials: float) -> None:
            leaders = sorted(runners, key=saving, reverse=True)[:kept]
            runners.clear()
            for runner in leaders:
                if saving(runner) > -most_behind * cost:
                    self._best = runner
                    self._trials = min(self._done + math.ceil(share_of_trials * whole / kept), whole)
                    for sweep in sweeps:
                        self._sweep(sweep)
                    runners.append(self._best)

        alike, root = self._alike, self._alike[:1]
        coarse = [_Sweep(root, 0.5), _Sweep(root, 0.4, by_period=True), _Sweep(alike, 0.5)]
        one_round(coarse, kept=6, most_behind=0.6, share_of_trials=0.15)
        one_round(
            [_Sweep(alike + self._apart, 0.5), _Sweep(alike, 0.2)], kept=3, most_behind=0.06, share_of_trials=0.35
        )
        self._best = max([incumbent, *runners], key=saving)
        self._trials = whole
        return self._finish()

    def _finish(self) -> Policy:
        """Run the full schedule of sweeps from the best policy so far, and return the tuned policy."""
        for sweep in _schedule(self._alike, self._apart):
            self._sweep(sweep)
        if self._progress:
            self._progress("Tuning", self._trials, self._trials)
        return self._best.policy

    def _is_over(self) -> bool:
        """Return whether the trials are used up or the budget is spent."""
        return self._done >= self._trials or self._budget.is_spent

    def _sweep(self, sweep: _Sweep) -> None:
        """Run a coordinate search over the sweep's moves, and keep each improvement as the best candidate."""
        windows = period_windows(self._arrays.time) if sweep.by_period else [slice(None)]
        direction = np.zeros(0)

        def try_step(move_in_window: tuple[slice, Move], step: Step) -> bool:
            nonlocal direction
            window, move = move_in_window
            sizes = move.step(sweep.step)
            if move.judged_by is None or len(np.unique(move.judged_by)) == 1:
                trial = self._apply(move, window, sizes * step.length)
            elif step.gains:
                trial = self._apply(move, window, direction * step.length)
            elif step.failures:
                return False  # The first step has already tried both directions.
            else:
                direction, trial = self._best_direction(move, window, sizes)
            if is_better := _saving(self._best, trial) > 0:
                self._best = trial
            return is_better

        rounds = 1 if len(windows) > _FEW_WINDOWS else UNLIMITED
        coordinate_search(list(product(windows, sweep.moves)), try_step, self._is_over, rounds=rounds, grows_after=3)

    def _best_direction(self, move: Move, window: slice, sizes: Array) -> tuple[Array, _Candidate]:
        """Return the best change by node for a move, and the candidate that it gives.

        Three changes are tried: all nodes up, all nodes down, and each node in the direction that was best for the
        echelon that judges it.
        """
        tried = [(change, self._apply(move, window, change, in_full=True)) for change in (sizes, -sizes)]
        scores = np.array([self._scores(self._best), *(self._scores(trial) for _, trial in tried)])
        mixed = sizes * np.array([0, 1, -1])[scores[:, move.judged_by].argmin(axis=0)]
        if all((mixed != change).any() for change, _ in tried):
            tried.append((mixed, self._apply(move, window, mixed)))
        return max(tried, key=lambda pair: _saving(self._best, pair[1]))

    def _apply(self, move: Move, window: slice, change: Array, *, in_full: bool = False) -> _Candidate:
        """Apply a move to the best policy so far, simulate the result, and return it as a candidate.

        The best candidate itself is returned if the move changes nothing, or if it clearly loses on the pilot paths and
        `in_full` is not set.
        """
        best = self._best
        policy = moved(self._arrays, best.policy, move, window, change)
        if policy is None:
            return best
        # Moves do not change the compiled cost curves, so those are reused.
        return self._try(policy, self._simulator.retuned(best.runnable, policy), best.start, None if in_full else best)

    def _started(self, start: Policy) -> _Candidate:
        """Simulate a new starting policy, with its levels made finite, and return it as a candidate."""
        policy = with_finite_levels(self._arrays, start)
        return self._try(policy, self._simulator.prepare(policy), next(self._starts))

    def _try(
        self, policy: Policy, runnable: CompiledPolicy, start: int, to_beat: _Candidate | None = None
    ) -> _Candidate:
        """Simulate a policy and return it as a candidate, or return `to_beat` if it clearly loses on the pilot paths.

        Results are cached, and only a policy that has not been run before counts as a trial.
        """
        # Small steps often lead back to a policy that has been run.
        parameters = hash((start, *(parameter.tobytes() for parameter in policy.parameters)))
        if parameters not in self._seen:
            self._done += 1
            if self._progress:
                self._progress("Tuning", min(self._done, self._trials - 1), self._trials)
        pilot, sample = self._seen.get(parameters) or (self._simulator.run(runnable, self._pilot_paths), None)
        saving, error = to_beat.pilot.saving_by(pilot) if to_beat and self._other_paths else (1.0, 0.0)
        if sample is None and saving + _CAUTION * error > 0:
            sample = pilot.joined(self._simulator.run(runnable, self._other_paths)) if self._other_paths else pilot
        if len(self._seen) * (4 * pilot.paths + self._arrays.size) < _REMEMBERED:
            self._seen[parameters] = pilot, sample
        return _Candidate(policy, runnable, start, pilot, sample) if sample else to_beat or self._best

    def _scores(self, trial: _Candidate) -> Array:
        """Return by node the regret that arises in its echelon in a trial. Lower is better.

        If the sample has no valid regret, the echelon's holding and shortage cost is used.
        """
        tallies, arrays = trial.sample.tallies, self._arrays
        if not trial.sample.certified:
            holding = arrays.holding.mean(axis=0) * tallies.stock
            return arrays.supply.echelon_totals(holding + arrays.shortage.charged.mean(axis=0) * tallies.backorders)
        return arrays.supply.echelon_totals(tallies.order_regret + tallies.supply_regret)


def _share(usual: float, work: float) -> float:
    """Return the share of the usual number of trials to run, from 0.2 to 1, if a trial takes `work` and not `usual`.

    A large tree gets fewer trials, since each trial tunes many suppliers at once.
    """
    return min(max(usual / work, 0.2), 1)


def _saving(before: _Candidate, after: _Candidate) -> float:
    """Return the saving of `after` over `before`, less a margin for sampling error. Above 0 means an improvement."""
    if after is before:
        return 0.0
    saving, error = before.sample.saving_by(after.sample)
    return saving - _CAUTION * error - 1e-6 * abs(before.sample.bound)
