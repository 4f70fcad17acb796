"""The improvement of a first plan by tuning, and the evaluation of the result by simulation."""

from dataclasses import dataclass, replace
from itertools import chain

import numpy as np

from stocktree._support.aliases import Progress
from stocktree._support.search import Budget
from stocktree.engine.simulation.result import summarise
from stocktree.engine.simulation.service import TargetService, targeted
from stocktree.engine.simulation.simulate import CHOOSING, REPORTING, SCREENING, TUNING
from stocktree.engine.simulation.simulator import Simulator
from stocktree.policy.bound import expiry_and_express
from stocktree.policy.bound.ascent import priced_bound
from stocktree.policy.plan.express import least_express_levels, with_express_at_least
from stocktree.policy.plan.policy import Policy, PolicyTable
from stocktree.policy.plan.solution import Solution
from stocktree.policy.plan.targets import ask_about_missed_targets, loses_under_service_level
from stocktree.solvers.exact.best_table import best_table
from stocktree.solvers.planning.starts import FLOOR_WINDOWS, floored, floored_starts, other_starts, with_rules_of
from stocktree.solvers.planning.stock_limits import within_stock_limits
from stocktree.solvers.planning.targets import policy_on_target
from stocktree.solvers.planning.tuning import Tuner

_NEGLIGIBLE_GAP = 0.002
"""No search is worth its time if the cost is within this share of the lower bound."""
_PRECISION = 0.001
"""The target for the 95% half-width of the reported cost, as a share of that cost."""
_CHOOSING_WORK, _REPORTING_WORK = 3e6, 1e7
"""The most node-periods simulated to compare a tuned policy with the previous one, and to estimate the final cost."""
_STREAMS = 100
"""The offset between the random-number streams of successive stages of the search, which keeps them independent."""
_TABLE_WORK = 3e7
"""The joint dynamic program is used up to this number of states times periods, at an effort of 1."""
_GRID_ERROR = 1e-5
"""An upper limit on the relative error that the dynamic program's finite grid causes in its optimum."""
_SMALL = 4
"""A calibrated plan is tuned further only if the network has at most this many nodes."""
_LARGE = 20
"""Above this many nodes, the cost of a plan under ordering rules is simulated less precisely."""
_AIM = 0.01
"""If the gap to the lower bound is wider than this after tuning, other starting policies are tried."""


@dataclass(frozen=True)
class Planner:
    """The steps that improve and evaluate a first plan, with the seed and the limits on work that they share."""

    seed: int
    budget: Budget
    threads: int | None
    progress: Progress | None

    def finish(self, first: Solution) -> Solution:
        """Return the first solution, improved as far as the budget allows and with its cost and service evaluated.

        After tuning, levels are moved to meet service targets and stock limits. A question reports each target that
        the plan still misses.
        """
        solution = self._improved(first)
        # At an effort of 0, the plan for a horizon that continues must be the same as in `orders`.
        may_adjust = self.budget.effort > 0 or not solution.arrays.time.continues
        if may_adjust and (policy := policy_on_target(solution, self.seed, self.threads)):
            solution = solution.revised(policy, optimal=False, method="improved", decomposition_cost=None)
            solution = self._evaluated(solution)
        if (limited := within_stock_limits(solution)) is not solution:
            solution = self._evaluated(limited)
        if solution.arrays.has_expiry_or_express:  # This bound is too loose to guide the search, so it comes last.
            solution = solution.revised(lower_bound=expiry_and_express.lower_bound(solution.arrays))
        ask_about_missed_targets(solution)
        return solution

    def _improved(self, solution: Solution) -> Solution:
        """Return the best evaluated solution that tuning, restarts and the joint dynamic program can find.

        The lower bound is tightened on the way. The search is skipped if the cost is known exactly, the gap is
        negligible, the budget is spent, or tuning would be biased.
        """
        arrays, simulator = solution.arrays, self._simulator(solution)
        solution = replace(solution, solved=simulator.decomposition)  # Later simulators reuse the wider cost curves.
        # The charge for closing stock ignores ordering rules, so tuning would run down the stock that the rules need.
        cannot_tune = arrays.time.continues and (arrays.rules_can_bind or not arrays.charges_closing_stock)
        # Under lost sales, the cheapest plan at the cost that stands for a service level may be to buy nothing.
        cannot_tune |= loses_under_service_level(arrays)
        if solution.known.cost is not None or cannot_tune or self.budget.is_spent:
            return self._evaluated(solution, simulator)
        if solution.policy.knows_rules and (best := self._best_table(solution)):
            # The levels still serve outside the table and in `Rationer.ration`, so they get a little tuning.
            return self._with_table(solution.revised(self._tuned(solution, _AIM / 2)), *best)
        if arrays.rules_can_bind and solution.known.lower_bound is not None:
            solution, _ = self._tightened(solution)  # The decomposition's bound is too loose to set the effort.
        # Calibration has met the fill rates themselves, and tuning knows only the shortage costs that stand for them.
        is_final = solution.is_settled and (arrays.size > _SMALL or solution.known.fill_rate_target)
        if is_final or (gap := self._rough_gap(solution, simulator)) <= _NEGLIGIBLE_GAP:
            return self._evaluated(solution, simulator)
        del simulator  # Free its large tables before tuning.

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
        """Return the `tuned` solution, or a better one found from other starting policies if its gap exceeds `aim`.

        `first` is the solution before tuning. `suggested` holds starting policies from the Lagrangian bound.
        """
        arrays, clark_scarf = first.arrays, first.decomposition
        if _gap(tuned) <= aim or self.budget.is_spent or arrays.size == 1 or arrays.has_expiry_or_express:
            return tuned
        # Under lost sales the gap is no guide, so restart only under ordering rules or if stock is cheaper downstream.
        if any(arrays.shortage.loses) and not arrays.rules_can_bind and not (first.policy.level == np.inf).any():
            return tuned
        starts = [with_rules_of(first.policy, start, clark_scarf) for start in (*suggested, *other_starts(clark_scarf))]
        if first.policy.knows_rules:
            starts += [Policy.of(clark_scarf), first.policy, *_alternatives(first)]
        tuner = self._tuner(tuned, [tuned.policy, *starts], _gap(tuned), 1)
        return self._better_of(tuned, tuner.race(starts), 1) or tuned

    def _best_table(self, solution: Solution) -> tuple[PolicyTable, float] | None:
        """Return the joint dynamic program's optimal shipment table and its cost, or None if it cannot be used.

        The network must be small. A table cannot be shifted to meet a fill rate, and the program takes no time limit,
        so either of those also rules it out. The engine's tables know neither ages nor express orders.
        """
        if solution.arrays.has_expiry_or_express:
            return None
        if solution.known.fill_rate_target or self.budget.deadline < np.inf or solution.arrays.shortage.unserved_losses:
            return None
        return best_table(solution.arrays, _TABLE_WORK * self.budget.effort, self.progress)

    def _with_table(self, solution: Solution, table: PolicyTable, cost: float) -> Solution:
        """Return the solution with an optimal shipment table and its exact cost, and with its service simulated."""
        solution = solution.revised(replace(solution.policy, order_table=table), optimal=True, method="improved")
        solution = solution.revised(lower_bound=cost, cost=cost, cost_error=0.0, regret={}, beyond_sample={})
        return self._evaluated(solution)

    def _tuned(self, solution: Solution, gap: float) -> Policy:
        """Return the best policy that tuning finds from the solution's policy, its alternatives and rebalancing limits.

        `gap` is the relative gap to the lower bound. A narrow gap reduces the effort.
        """
        starts = floored_starts(solution.decomposition, solution.policy, self.budget)
        starts = iter(()) if solution.arrays.has_expiry_or_express else starts
        tightest = next(starts, solution.policy)
        tuner = self._tuner(solution, [solution.policy, tightest], gap, 0)
        tuned = tuner.tune(_alternatives(solution), chain([tightest], starts), solution.known.lower_bound)
        return with_express_at_least(tuned, least_express_levels(solution))

    def _tightened(self, solution: Solution) -> tuple[Solution, list[Policy]]:
        """Return the solution with its lower bound raised by Lagrangian prices, and the policies that those suggest.

        Nothing is done if there is no bound, the gap is negligible or the budget is spent.
        """
        bound, cost, gap = solution.known.lower_bound, solution.known.cost, _gap(solution)
        if bound is None or gap <= _NEGLIGIBLE_GAP or self.budget.is_spent or solution.arrays.has_expiry_or_express:
            return solution, []

        def enough(new_bound: float) -> bool:
            return self.budget.is_spent or (cost is not None and cost - new_bound <= _NEGLIGIBLE_GAP * abs(cost))

        effort = self.budget.for_gap(gap).effort
        priced = priced_bound(solution.decomposition, solution.policy, effort, enough, self.progress)
        return solution.revised(lower_bound=max(bound, priced.bound)), priced.policies

    def _tuner(self, solution: Solution, starts: list[Policy], gap: float, stage: int) -> Tuner:
        """Return a tuner whose effort is scaled to the gap, and which uses the random numbers of this search stage."""
        key = (self.seed, TUNING + stage * _STREAMS)
        return Tuner(solution.decomposition, starts, key, self.budget.for_gap(gap), self.threads, self.progress)

    def _simulator(self, solution: Solution) -> Simulator:
        """Return a simulator for the solution's policy, which also measures service at the nodes with targets."""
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
        """Return the relative gap to the lower bound from a short simulation, or inf without a bound."""
        bound = solution.known.lower_bound
        if bound is None:
            return np.inf
        sample = simulator.measure(simulator.prepare(solution.policy), (self.seed, SCREENING), most_work=0)
        cost = (sample.regret_estimate() if sample.certified else sample.physical_estimate())[0]
        return max(cost - bound, 0.0) / max(abs(bound), 1e-300)

    def _better_of(self, solution: Solution, policy: Policy, stage: int) -> Solution | None:
        """Return an evaluated solution with `policy` if that is significantly cheaper than `solution`, or else None.

        The two are compared on fresh random numbers, so that overfitting to the tuning sample does not count.
        """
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
        """Return the estimated saving of `policy` over the solution's policy, and its 95% half-width.

        Both are simulated on the common random numbers of `key`. A larger sample is drawn only if a small one shows
        neither a clear saving nor that the saving is negligible.
        """
        before, after = simulator.prepare(solution.policy), simulator.prepare(policy)
        for work in (0, _CHOOSING_WORK):
            old = simulator.measure(before, key, most_work=work, progress=self.progress)
            saving, error = old.saving_by(simulator.measure(after, key, paths=old.paths, progress=self.progress))
            aim = _PRECISION * abs(old.best_estimate()[0])
            if saving + error < aim / 5 or error < min(saving / 2, 3 * aim) or old.best_estimate()[1] <= aim:
                break
        return saving, error

    def _evaluated(self, solution: Solution, simulator: Simulator | None = None) -> Solution:
        """Return the solution with its service, cost and regret filled in by simulation. An exact cost is kept."""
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
            mean_waste=summary.mean_waste,
            waste_value=summary.waste_value,
            mean_express=summary.mean_express,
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
    """Return whether a precise cost estimate would take long.

    It would if the policy allows for ordering rules, the network is large, and no horizon stops it. Under such rules,
    estimating the cost from regret does not reduce the variance.
    """
    return solution.policy.knows_rules and solution.arrays.size > _LARGE and not solution.arrays.time.stops


def _alternatives(solution: Solution) -> list[Policy]:
    """Return the solution's alternative policies, each as it is and with the tightest rebalancing limit applied."""
    clark_scarf = solution.decomposition
    if solution.arrays.has_expiry_or_express:  # A rebalancing limit would lose the levels that were set for these.
        return list(solution.alternatives)
    tightest = floored(clark_scarf, FLOOR_WINDOWS[0]) if solution.alternatives else solution.policy
    return [*solution.alternatives, *(with_rules_of(other, tightest, clark_scarf) for other in solution.alternatives)]


def _gap(solution: Solution) -> float:
    """Return the solution's relative gap between cost and lower bound, or inf if either is unknown."""
    return np.inf if solution.known.gap is None else solution.known.gap
