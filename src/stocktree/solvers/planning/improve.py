"""From the decomposition to an evaluated plan that is at least as good."""

from dataclasses import dataclass, replace
from itertools import chain

import numpy as np

from stocktree._support.aliases import Progress
from stocktree._support.search import Budget
from stocktree.engine.simulation.result import summarise
from stocktree.engine.simulation.service import TargetService, targeted
from stocktree.engine.simulation.simulate import CHOOSING, REPORTING, SCREENING, TUNING
from stocktree.engine.simulation.simulator import Simulator
from stocktree.notices import notify
from stocktree.policy.bound.ascent import priced_bound
from stocktree.policy.plan.policy import Policy, PolicyTable
from stocktree.policy.plan.solution import Solution
from stocktree.policy.plan.targets import missed_targets
from stocktree.solvers.exact.best_table import best_table
from stocktree.solvers.planning.starts import FLOOR_WINDOWS, floored, floored_starts, other_starts, with_rules_of
from stocktree.solvers.planning.stock_limits import within_stock_limits
from stocktree.solvers.planning.targets import policy_on_target
from stocktree.solvers.planning.tuning import Tuner

_NEGLIGIBLE_GAP = 0.002
"""Below this share of the bound, no search is worth its time."""
_PRECISION = 0.001
"""The half-width that the reported cost aims for, as a share of it."""
_CHOOSING_WORK, _REPORTING_WORK = 3e6, 1e7
"""The most node-periods spent on telling a tuned policy from the one before, and on the cost reported."""
_STREAMS = 100
"""Each stage of the search has random numbers of its own."""
_TABLE_WORK = 3e7
"""The states times periods up to which the joint dynamic program is used."""
_GRID_ERROR = 1e-5
"""More than its grid can move its optimum."""
_SMALL = 4
"""Nodes up to which a settled plan is tuned further, node by node."""
_LARGE = 20
"""Nodes beyond which the cost of a plan under rules is simulated less precisely."""
_AIM = 0.01
"""A wider gap calls for starts of other kinds."""


@dataclass(frozen=True)
class Planner:
    seed: int
    budget: Budget
    threads: int | None
    progress: Progress | None

    def finish(self, first: Solution) -> Solution:
        """The first plan, improved as far as the effort goes, and evaluated."""
        solution = self._improved(first)
        # At an effort of 0, the plan for a horizon that continues must be the same as in `orders`.
        may_adjust = self.budget.effort > 0 or not solution.arrays.time.continues
        if may_adjust and (policy := policy_on_target(solution, self.seed, self.threads)):
            solution = solution.revised(policy, optimal=False, method="improved", decomposition_cost=None)
            solution = self._evaluated(solution)
        if (limited := within_stock_limits(solution)) is not solution:
            solution = self._evaluated(limited)
        if solution.known.fill_rate_target:
            for miss in missed_targets(solution.arrays, solution.policy, solution.known):
                notify("target-missed", miss)
        return solution

    def _improved(self, solution: Solution) -> Solution:
        arrays, simulator = solution.arrays, self._simulator(solution)
        solution = replace(solution, solved=simulator.decomposition)  # later simulators reuse its wider curves
        # The charge for closing stock ignores ordering rules, so tuning would run down the stock that the rules need.
        cannot_tune = arrays.time.continues and (arrays.rules_can_bind or not arrays.charges_closing_stock)
        if solution.known.cost is not None or cannot_tune or self.budget.is_spent:
            return self._evaluated(solution, simulator)
        if solution.policy.knows_rules and (best := self._best_table(solution)):
            # The levels still serve outside the table and in `Rationer.ration`, so they get a little tuning.
            return self._with_table(solution.revised(self._tuned(solution, _AIM / 2)), *best)
        if arrays.rules_can_bind and solution.known.lower_bound is not None:
            solution, _ = self._tightened(solution)  # the decomposition's bound is too loose to scale the effort by
        # Calibration has met the fill rates themselves, and tuning knows only the shortage costs that stand for them.
        is_final = solution.is_settled and (arrays.size > _SMALL or solution.known.fill_rate_target)
        if is_final or (gap := self._rough_gap(solution, simulator)) <= _NEGLIGIBLE_GAP:
            return self._evaluated(solution, simulator)
        del simulator  # its tables are large

        tuned = self._better_of(solution, self._tuned(solution, gap), 0) or self._evaluated(solution)
        tuned, suggested = (tuned, []) if arrays.rules_can_bind else self._tightened(tuned)
        best = self._best_table(tuned) if _gap(tuned) > _AIM and not tuned.policy.knows_rules else None
        if best is None:
            return self._restarted(solution, tuned, suggested, _AIM)
        table, optimum = best
        tuned = tuned.revised(lower_bound=max(tuned.known.lower_bound or -np.inf, optimum - _GRID_ERROR * abs(optimum)))
        tuned = self._restarted(solution, tuned, suggested, _NEGLIGIBLE_GAP)
        return tuned if _gap(tuned) <= _AIM else self._with_table(tuned, table, optimum)

    def _restarted(self, first: Solution, tuned: Solution, suggested: list[Policy], aim: float) -> Solution:
        """If the gap is still wider than `aim`, race policies of other kinds against the tuned one."""
        arrays, clark_scarf = first.arrays, first.decomposition
        if _gap(tuned) <= aim or self.budget.is_spent or arrays.size == 1:
            return tuned
        # Lost sales give no gap to go by. They get a race only under rules, or where stock is cheaper downstream.
        if any(arrays.shortage.loses) and not arrays.rules_can_bind and not (first.policy.level == np.inf).any():
            return tuned
        starts = [with_rules_of(first.policy, start, clark_scarf) for start in (*suggested, *other_starts(clark_scarf))]
        if first.policy.knows_rules:
            starts += [Policy.of(clark_scarf), first.policy, *_alternatives(first)]
        tuner = self._tuner(tuned, [tuned.policy, *starts], _gap(tuned), 1)
        return self._better_of(tuned, tuner.race(starts), 1) or tuned

    def _best_table(self, solution: Solution) -> tuple[PolicyTable, float] | None:
        """The joint optimum. Its table cannot be shifted to meet a fill rate, and its program takes no time limit."""
        if solution.known.fill_rate_target or self.budget.deadline < np.inf or solution.arrays.shortage.unserved_losses:
            return None
        return best_table(solution.arrays, _TABLE_WORK * self.budget.effort, self.progress)

    def _with_table(self, solution: Solution, table: PolicyTable, cost: float) -> Solution:
        solution = solution.revised(replace(solution.policy, order_table=table), optimal=True, method="improved")
        solution = solution.revised(lower_bound=cost, cost=cost, cost_error=0.0, regret={}, beyond_sample={})
        return self._evaluated(solution)

    def _tuned(self, solution: Solution, gap: float) -> Policy:
        starts = floored_starts(solution.decomposition, solution.policy, lambda: self.budget.is_spent)
        tightest = next(starts, solution.policy)
        tuner = self._tuner(solution, [solution.policy, tightest], gap, 0)
        return tuner.tune(_alternatives(solution), chain([tightest], starts), solution.known.lower_bound)

    def _tightened(self, solution: Solution) -> tuple[Solution, list[Policy]]:
        """With a higher bound, and any policy that its prices suggest."""
        bound, cost, gap = solution.known.lower_bound, solution.known.cost, _gap(solution)
        if bound is None or gap <= _NEGLIGIBLE_GAP or self.budget.is_spent:
            return solution, []

        def enough(new_bound: float) -> bool:
            return self.budget.is_spent or (cost is not None and cost - new_bound <= _NEGLIGIBLE_GAP * abs(cost))

        effort = self.budget.for_gap(gap).effort
        priced = priced_bound(solution.decomposition, solution.policy, effort, enough, self.progress)
        return solution.revised(lower_bound=max(bound, priced.bound)), priced.policies

    def _tuner(self, solution: Solution, starts: list[Policy], gap: float, stage: int) -> Tuner:
        key = (self.seed, TUNING + stage * _STREAMS)
        return Tuner(solution.decomposition, starts, key, self.budget.for_gap(gap), self.threads, self.progress)

    def _simulator(self, solution: Solution) -> Simulator:
        targets = TargetService.of(solution.decomposition.flows, targeted(solution.arrays, solution.known))
        return Simulator(
            solution.decomposition,
            solution.policy,
            threads=self.threads,
            targets=targets,
            brief=True,
            least_paths=10 if _is_costly(solution) else 32,
        )

    def _rough_gap(self, solution: Solution, simulator: Simulator) -> float:
        bound = solution.known.lower_bound
        if bound is None:
            return np.inf
        sample = simulator.measure(simulator.prepare(solution.policy), (self.seed, SCREENING), most_work=0)
        cost = (sample.regret_estimate() if sample.certified else sample.physical_estimate())[0]
        return max(cost - bound, 0.0) / max(abs(bound), 1e-300)

    def _better_of(self, solution: Solution, policy: Policy, stage: int) -> Solution | None:
        """The policy's plan, if on fresh random numbers it is significantly better than the solution's."""
        if policy is solution.policy:
            return None
        challenger = solution.revised(policy, method="improved")
        simulator = self._simulator(challenger)
        saving, error = self._saving(simulator, solution, policy, (self.seed, CHOOSING + stage * _STREAMS))
        if saving <= error + 1e-9 * abs(solution.decomposition.total):
            return None
        improved = self._evaluated(challenger, simulator)
        clark_scarf_cost = solution.known.decomposition_cost
        if solution.known.method == "decomposition":
            clark_scarf_cost = (improved.known.cost or 0.0) + saving
        return improved.revised(decomposition_cost=clark_scarf_cost)

    def _saving(
        self, simulator: Simulator, solution: Solution, policy: Policy, key: tuple[int, int]
    ) -> tuple[float, float]:
        """With its half-width. A small sample will do if it shows a clear saving, or none that would matter."""
        before, after = simulator.prepare(solution.policy), simulator.prepare(policy)
        for work in (0, _CHOOSING_WORK):
            old = simulator.measure(before, key, most_work=work, progress=self.progress)
            saving, error = old.saving_by(simulator.measure(after, key, paths=old.paths, progress=self.progress))
            aim = _PRECISION * abs(old.best_estimate()[0])
            if saving + error < aim / 5 or error < min(saving / 2, 3 * aim) or old.best_estimate()[1] <= aim:
                break
        return saving, error

    def _evaluated(self, solution: Solution, simulator: Simulator | None = None) -> Solution:
        simulator, arrays = simulator or self._simulator(solution), solution.arrays
        sample = simulator.measure(
            simulator.prepare(solution.policy),
            (self.seed, REPORTING),
            precision=_PRECISION,
            most_work=_REPORTING_WORK / (20 if _is_costly(solution) else 1),
            progress=self.progress,
        )
        summary = summarise(arrays, sample)
        fill_rate, service_level = simulator.targets.reached(sample)
        solution = solution.revised(
            fill_rate={**summary.fill_rate, **fill_rate},
            service_level={**summary.service_level, **service_level},
            usual_position={
                arrays.names[j]: float(sample.tallies.position[j] * arrays.unit / sample.periods)
                for j in np.flatnonzero(solution.policy.level[0] == np.inf).tolist()
            },
        )
        if solution.known.optimal or solution.policy.order_table is not None:
            return solution
        (cost, error), bound = sample.best_estimate(), solution.known.lower_bound
        return solution.revised(
            cost=cost,
            cost_error=error,
            optimal=bound is not None and sample.is_certain and abs(cost - bound) <= 1e-9 * abs(bound),
            regret={name: regret for name, regret in summary.regret.items() if regret},
            beyond_sample={arrays.names[j]: rare for j, rare in sample.notably_unseen().items()},
        )


def _is_costly(solution: Solution) -> bool:
    """Whether a precise cost takes long: under rules or lost sales, regret does not reduce the estimate's variance."""
    return solution.policy.knows_rules and solution.arrays.size > _LARGE and not solution.arrays.time.stops


def _alternatives(solution: Solution) -> list[Policy]:
    clark_scarf = solution.decomposition
    tightest = floored(clark_scarf, FLOOR_WINDOWS[0]) if solution.alternatives else solution.policy
    return [*solution.alternatives, *(with_rules_of(other, tightest, clark_scarf) for other in solution.alternatives)]


def _gap(solution: Solution) -> float:
    return np.inf if solution.known.gap is None else solution.known.gap
