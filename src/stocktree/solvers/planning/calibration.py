"""Calibration: setting levels by simulating the steady state, where the recursion is only approximate.

The search moves the suppliers' levels and the lot sizes. After each move, all stores are set to their best levels on
the same simulated path. This needs so few trials that `orders` can afford it for every plan. More effort adds trials
and makes each trial longer.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from stocktree._support.aliases import Array, NodeArray, PeriodNodeArray, Progress
from stocktree._support.search import Budget, Step, coordinate_search
from stocktree.engine.simulation.sample import Sample
from stocktree.engine.simulation.simulate import SETTLING
from stocktree.engine.simulation.steady import SteadyPath
from stocktree.engine.tables import CompiledPolicy
from stocktree.model.feasible import behind_bottlenecks
from stocktree.model.supply import ROOT
from stocktree.model.timeline import Timeline
from stocktree.policy.decomposition.flows import Flows
from stocktree.policy.plan.adjustments import Adjustments
from stocktree.policy.plan.express import least_express_levels, with_express_at_least
from stocktree.policy.plan.policy import Policy, lot_sizes
from stocktree.policy.plan.restocking import with_reachable_reorder_points
from stocktree.policy.plan.solution import Solution
from stocktree.policy.plan.targets import targets_of
from stocktree.solvers.planning.moves import (
    Move,
    expiry_moves,
    express_moves,
    lost_sales_moves,
    lot_moves,
    moved,
    period_windows,
    request_moves,
    shifted_at,
    store_moves,
    supplier_moves,
    surplus_move,
    wasting_store_moves,
)
from stocktree.solvers.planning.store_levels import StoreLevels

_PERIODS, _WORK = 900, 3000
"""At an effort of 0, a trial simulates `_PERIODS + _WORK / nodes` periods."""
_CYCLES = 40
"""A trial grows up to fourfold, so as to cover this many of the root's lead times and order cycles."""
_EXPRESS_CYCLES = 250
"""The same with an express source. Chance would otherwise move the regular level from one day's plan to the next."""
_TRIALS = 12
_EXTRA_TRIALS = 1.7
"""Waste and express orders multiply the trials by this, since each brings levels that no fit can set."""
_MORE_PERIODS, _MORE_TRIALS = 6, 130
"""An effort of 1 adds this multiple of a trial's length to each trial, and this many trials."""
_USUAL_SIZE = 20
"""Above this many nodes, the stores' noise averages out, so effort adds fewer trials and periods."""
_LEAST_GAIN = 2e-4
"""A trial must lower the cost by this share to count as an improvement."""
_MOST_SCALED = 2.0
"""A shift that was found for the steady state is scaled up by at most this in an earlier, busier period."""


class Calibrated(NamedTuple):
    """The result of calibration: the solution, and the shortage costs that its levels imply."""

    solution: Solution
    prices: dict[str, float]
    """For each store with a fill-rate target, the shortage cost per unit that would make its level optimal."""


class _Trial(NamedTuple):
    """One simulated policy in the calibration, with its cost per period before and after fitting the stores' levels."""

    start: Policy
    """The computed policy from which this trial descends, and whose cost curves are in `runnable`."""
    runnable: CompiledPolicy
    policy: Policy
    """A policy whose `cost` on the path can be relied on."""
    cost: float
    fitted: Policy
    """The policy with each store at its best level. `fitted_cost` may be only an estimate."""
    fitted_cost: float
    prices: Array


class Calibrator:
    """A coordinate search for a policy's levels on one simulated path of the steady state.

    Creating a calibrator draws the path and simulates the solution's policy. `run` does the search.
    """

    def __init__(self, solution: Solution, seed: int, budget: Budget, progress: Progress | None) -> None:
        self._solution, self._budget, self._progress = solution, budget, progress
        arrays = self._arrays = solution.arrays
        self._flows, self._spread = solution.decomposition.flows, solution.decomposition.flows.spreads
        # Behind a limit below the mean demand there is no steady state, and no level would help.
        self._blocked = behind_bottlenecks(arrays)
        self._stores = self._fitted_nodes()
        wasting = [j for j in self._flows.echelons.life_demands if not arrays.supply.children[j]]
        self._unfitted = np.setdiff1d(wasting, self._stores).astype(int)

        more = math.sqrt(min(budget.effort, 100) * min(_USUAL_SIZE / arrays.size, 1.0) ** 1.5)
        periods = int(trial_periods(solution, [ROOT]) * (1 + _MORE_PERIODS * more))
        self._path = SteadyPath(solution, self._stores, periods, (seed, SETTLING))
        self._levels = StoreLevels(solution, self._stores, self._path, self._spread)
        self._trials, self._done = _TRIALS + int(_MORE_TRIALS * more), 0
        self._trials = int(self._trials * (_EXTRA_TRIALS if arrays.has_expiry_or_express else 1))
        self._seen: dict[int, _Trial] = {}
        # Lost sales, transfers and a supplier's own customers change the shipments, so a fit is then only an estimate.
        self._fit_is_exact = not any(arrays.shortage.loses[j] or arrays.supply.children[j] for j in self._stores)
        self._fit_is_exact &= not (arrays.transfers or arrays.express or self._flows.echelons.life_demands)
        self._least_express = least_express_levels(solution)
        self._waste_price = 0.0
        first = self._started(solution.policy, solution.policy)
        if self._flows.echelons.life_demands and len(self._stores):
            self._waste_price = self._marginal_waste(first)
            first = self._simulated(first.start, first.runnable, first.policy)
        self._best = self._confirmed(first)
        while self._best.cost == np.inf and self._done < _TRIALS:  # A target is still out of the fit's reach.
            self._best = self._tried(self._best.start, self._best.runnable, self._best.policy)

    def _fitted_nodes(self) -> NodeArray:
        """Return the numbers of the nodes whose levels are fitted after each trial.

        These are the stores and any supplier whose customers have a service target. Nodes without customers, without a
        finite level or behind a bottleneck are left out.
        """
        arrays, targets = self._arrays, targets_of(self._arrays, self._solution.known)
        level, lasting = self._solution.policy.level, self._solution.time
        has_level = np.isfinite(level[lasting.first_lasting_row :]).any(axis=0)
        # One path shows what a store would hold at other levels, but not what it would waste.
        wastes = self._flows.echelons.life_demands
        serves = [
            name in targets or not (arrays.supply.children[j] or j in wastes) for j, name in enumerate(arrays.names)
        ]
        return np.flatnonzero(has_level & np.logical_and(serves, arrays.has_customers) & ~self._blocked)

    def _marginal_waste(self, trial: _Trial) -> float:
        """Return the cost per period of the waste that one more unit at the fitted stores causes, near a trial."""
        steps = Move(self._stores, self._spread[self._stores]).step(0.25)
        policies = (shifted_at(self._arrays, trial.policy, self._stores, way * steps) for way in (-1, 1))
        low, high = (self._path.cost_elsewhere(self._run(trial.runnable, policy)) for policy in policies)
        return max(high - low, 0.0) / float(2 * steps.sum())

    def _run(self, runnable: CompiledPolicy, policy: Policy) -> Sample:
        """Simulate a policy on the path, with the compiled cost curves of `runnable`."""
        return self._path.run(self._path.simulator.retuned(runnable, policy))

    def run(self) -> Calibrated:
        """Search for better levels, and return the calibrated solution with the stores' implied shortage costs.

        The solution's cost is left unknown. If a bottleneck blocks any node, only the stores' levels are fitted.
        """
        if not self._blocked.any():
            self._search()
        best = self._confirmed(self._best)
        if self._progress:
            self._progress("Settling levels", self._trials, self._trials)
        prices = {self._arrays.names[j]: price for j, price in zip(self._stores, best.prices.tolist(), strict=True)}
        policy = self._within_limits(self._over_the_horizon(best))
        solution = self._solution.revised(policy, method="improved", optimal=False, cost=None, cost_error=None)
        return Calibrated(replace(solution, is_settled=True), prices)

    def _search(self) -> None:
        """Try all moves and alternative policies, and keep the best trial.

        The moves that usually gain most come first, since the trials may run out.
        """
        arrays, flows, policy, spread = self._arrays, self._flows, self._solution.policy, self._spread
        suppliers, apart = supplier_moves(flows, spread, leave_out=self._stores)
        lots = lot_moves(arrays, policy, spread)
        finer = [*request_moves(arrays, policy, spread), *lost_sales_moves(arrays, spread), *apart]
        tiers = [*wasting_store_moves(arrays, self._unfitted, spread), *self._express_levels(), *suppliers]
        finer += expiry_moves(flows)
        finer += [move for move in express_moves(arrays, spread) if move.parameter in Adjustments._fields]
        self._sweep(tiers, 0.5 if arrays.has_expiry_or_express else 1.0)
        alternatives = self._solution.alternatives
        for start in alternatives if self._budget.effort else alternatives[:1]:
            if not self._is_over():
                self._consider(self._started(start, start.shifted(self._best.policy.shift - self._best.start.shift)))
        self._sweep(tiers + lots, 0.5)
        if self._budget.effort:  # The finer moves would make up for poor levels, and so hold them in place.
            self._restart_at_stores(suppliers)
        self._sweep(tiers + finer, 0.5)
        stores = [Move(self._stores, spread[self._stores])] if len(self._stores) else []
        # In a cycle, the best levels differ from day to day, or with the season.
        windows = period_windows(arrays.time) if arrays.time.cyclic else []
        roots_lots = [move for move in lots if ROOT in move.nodes and arrays.ordering.setup[ROOT]]
        for step in (1.0, 0.5):
            for window in windows:
                self._sweep(tiers + roots_lots + stores, step, window)
            self._sweep(tiers + lots + finer, step / 3)
        self._restart_at_stores(suppliers or finer)
        if suppliers and len(self._unfitted):
            self._restart(surplus_move(flows, self._unfitted), -1, [*expiry_moves(flows), *suppliers, *finer])

    def _restart_at_stores(self, others: list[Move]) -> None:
        """Restart from one step up and one step down at each store that wastes stock and whose level is not fitted."""
        for move, sign in product(store_moves(self._unfitted, self._spread), (1, -1)):
            self._restart(move, sign, others)

    def _restart(self, move: Move, sign: int, others: list[Move]) -> None:
        """Take one step of a move even if the cost rises, sweep the `others` from there, and keep the better result.

        With waste and few units, the best levels can lie behind worse ones. The adjustments start afresh, since they
        were fitted to the old levels.
        """
        incumbent = self._best
        afresh = replace(incumbent.policy, adjustments=incumbent.start.adjustments)
        policy = moved(self._arrays, afresh, move, slice(None), sign * move.step(0.5))
        if policy is not None and not self._is_over():
            self._best = self._tried(incumbent.start, incumbent.runnable, policy)
            self._sweep(others, 0.5)
            self._best = min(incumbent, self._best, key=attrgetter("cost"))

    def _express_levels(self) -> list[Move]:
        """Return the moves of the regular and the express levels at the nodes with express sources.

        Under a service target the express level stays, since it must also hold when the steady state does not.
        """
        kinds = ["regular_level"] + ([] if targets_of(self._arrays, self._solution.known) else ["express_level"])
        return [move for move in express_moves(self._arrays, self._spread) if move.parameter in kinds]

    def _is_over(self) -> bool:
        """Return whether all trials are used, or the minimum number is done and the budget is spent."""
        return self._done >= self._trials or (self._done >= _TRIALS and self._budget.is_spent)

    def _sweep(self, moves: list[Move], share: float, window: slice = slice(None)) -> None:
        """Try each move in both directions at `share` of its full step, and lengthen the step while the cost falls.

        The moves apply to the periods in `window`. Each improvement replaces the best trial.
        """

        def try_step(move: Move, step: Step) -> bool:
            best, change = self._best, -move.step(share) * step.length
            policy = None if self._is_over() else moved(self._arrays, best.policy, move, window, change)
            return policy is not None and self._consider(self._tried(best.start, best.runnable, policy))

        coordinate_search(moves, try_step, self._is_over, grows_after=2)

    def _consider(self, trial: _Trial) -> bool:
        """Make the trial the best one if its confirmed cost is clearly lower, and return whether it became the best."""
        to_beat = self._best.cost * (1 - math.copysign(_LEAST_GAIN, self._best.cost))
        if trial.fitted_cost < to_beat and (trial := self._confirmed(trial)).cost < to_beat:
            self._best = trial
        return self._best is trial

    def _confirmed(self, trial: _Trial) -> _Trial:
        """Return the cheaper of the trial and a simulation of its fitted levels, if their cost was only an estimate.

        A trial whose fitted cost is already exact is returned as it is.
        """
        if (trial.fitted.shift == trial.policy.shift).all() and trial.cost == trial.fitted_cost:
            return trial
        return min(self._tried(trial.start, trial.runnable, trial.fitted), trial, key=attrgetter("cost"))

    def _started(self, start: Policy, policy: Policy) -> _Trial:
        """Return the trial of `policy`, after compiling the cost curves of the `start` from which it descends."""
        return self._tried(start, self._path.simulator.prepare(start), policy)

    def _tried(self, start: Policy, runnable: CompiledPolicy, policy: Policy) -> _Trial:
        """Simulate `policy` on the path, fit the stores' levels to the result, and return the trial.

        This counts as one trial. `runnable` holds the compiled cost curves of `start`.
        """
        self._done += 1
        policy = self._within_limits(policy)
        if self._progress:
            self._progress("Settling levels", min(self._done, self._trials - 1), self._trials)
        key = hash((id(start), *(parameter.tobytes() for parameter in policy.parameters)))
        if key not in self._seen:  # Small steps often lead back to a policy that has been run.
            self._seen[key] = self._simulated(start, runnable, policy)
        return self._seen[key]

    def _within_limits(self, policy: Policy) -> Policy:
        """Return the policy with reorder points that can be reached, and with no express level below its least."""
        return with_reachable_reorder_points(self._solution, with_express_at_least(policy, self._least_express))

    def _simulated(self, start: Policy, runnable: CompiledPolicy, policy: Policy) -> _Trial:
        """Return the trial of a policy that has not been run before."""
        sample = self._run(runnable, policy)
        fit, elsewhere = self._levels.fit(sample), self._path.cost_elsewhere(sample)
        fitted = shifted_at(self._arrays, policy, self._stores, fit.shifts)
        fitted_cost = fit.cost + elsewhere + self._waste_price * fit.shifts.sum()
        if self._fit_is_exact:
            policy, cost = fitted, fitted_cost
        else:
            policy = shifted_at(self._arrays, policy, self._stores, fit.target_shifts)
            cost = fit.cautious_cost + elsewhere + 2 * self._waste_price * fit.target_shifts.clip(min=0).sum()
        return _Trial(start, runnable, policy, cost, fitted, fitted_cost, fit.prices)

    def _over_the_horizon(self, trial: _Trial) -> Policy:
        """Return the trial's policy with its steady-state shifts carried over to the earlier periods of the horizon.

        Each period's shift is scaled in proportion to the standard deviation of its demand.
        """
        supply, shift = self._arrays.supply, trial.policy.shift - trial.start.shift
        if self._arrays.time.averaged:
            return trial.policy
        relative = _relative_spreads(self._flows, self._solution.time)
        local = (shift - supply.children_totals(shift)) * relative
        policy = trial.policy.shifted(supply.echelon_totals(np.rint(local)) - shift)
        if (start := trial.start.express_level) is None or (tuned := trial.policy.express_level) is None:
            return policy
        moved_by = np.subtract(tuned, start, out=np.zeros(start.shape), where=np.isfinite(start))
        return replace(policy, express_level=start + np.rint(moved_by * relative))


def trial_periods(solution: Solution, nodes: Sequence[int]) -> float:
    """Return how many periods to simulate at an effort of 0: more if the network is small or `nodes` order seldom."""
    arrays, usual = solution.arrays, _PERIODS + _WORK / solution.arrays.size
    lots = np.maximum(lot_sizes(solution.policy), arrays.ordering.least / arrays.supply.per_product)
    means = arrays.mean_demand[solution.time.first_lasting_row :].mean(axis=0)
    lasts = np.divide(lots, means, out=np.zeros(arrays.size), where=means > 0)
    cycles = arrays.lead_time + np.maximum(arrays.days_between_orders, lasts)
    wanted = (_EXPRESS_CYCLES if arrays.express else _CYCLES) * cycles[nodes].max()
    return float(np.clip(wanted, usual, 4 * usual))


def _relative_spreads(flows: Flows, time: Timeline) -> PeriodNodeArray:
    """Return by [period, node] the standard deviation of the demand that a level covers, relative to steady state.

    The ratio is 1 in the steady-state periods, and is capped at `_MOST_SCALED`.
    """
    arrays = flows.arrays
    relative, first = np.ones((arrays.periods, arrays.size)), time.first_lasting_row
    variance = 1e-6 * flows.means  # Certain demand goes by its size.
    for j in range(arrays.size):
        variance[:, j] += flows.echelon[j].variance()
    window, lasting = arrays.days_between_orders + arrays.lead_time, variance[first:].mean(axis=0)
    so_far = np.vstack([np.zeros(arrays.size), variance[time.rows(first + window.max())].cumsum(axis=0)])
    ends: Array = np.arange(first)[:, None] + window
    ahead = (np.take_along_axis(so_far, ends, axis=0) - so_far[:first]) / window
    relative[:first] = np.sqrt(np.divide(ahead, lasting, out=np.zeros(ahead.shape), where=lasting > 0))
    return np.minimum(relative, _MOST_SCALED)
