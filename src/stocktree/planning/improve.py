"""From the decomposition to an evaluated plan that is at least as good."""

from dataclasses import dataclass
from typing import Any

from stocktree.aliases import Progress
from stocktree.errors import listing, warn
from stocktree.plan.policy import Policy
from stocktree.plan.solution import Solution
from stocktree.planning.multipliers import tighter_bound
from stocktree.planning.targets import Targets
from stocktree.planning.tuning import Budget, tune
from stocktree.problem.network import Network
from stocktree.simulation.result import summarise
from stocktree.simulation.simulate import CHOOSING, REPORTING, SCREENING
from stocktree.simulation.simulator import Simulator

_NEGLIGIBLE_GAP = 0.001
"""Below this share of the bound, no search is worth its time."""
_PRECISION = 0.0005
"""The half-width that the reported cost aims for, as a share of it."""
_CHOOSING_WORK = 4e6
"""The most node-periods spent on telling the tuned policy from the paper's."""
_MISSED_BY = 0.005
"""A fill rate further below its target than this is reported."""


@dataclass(frozen=True)
class Planner:
    seed: int
    budget: Budget
    threads: int | None
    progress: Progress | None

    def meet_targets(self, network: Network) -> Solution:
        targets = Targets(network, self.seed, self.threads)
        solution = self.improve(targets.calibrate(self.progress)).revised(fill_rate_target=targets.wanted)
        trimmed = targets.trimmed(solution)
        if trimmed is not None:
            solution = self._evaluated(
                solution.revised(trimmed, optimal=False, method="improved", decomposition_cost=None)
            )
        missed = [
            name for name, target in targets.wanted.items() if solution.known.fill_rate[name] < target - _MISSED_BY
        ]
        if missed:
            warn(
                f"the fill_rate of {listing(missed)} is not reached at any reasonable backorder cost. With a horizon, "
                "demand before the first deliveries can be met only from on_hand and in_transit."
            )
        return solution

    def improve(self, solution: Solution) -> Solution:
        simulator = Simulator(solution.decomposition, solution.policy, threads=self.threads)
        if solution.known.optimal or self.budget.is_spent or self._is_nearly_optimal(solution, simulator):
            return self._evaluated(solution, simulator)
        del simulator  # its tables are large

        policy = tune(solution.decomposition, self.seed, self.budget, self.threads, self.progress)
        solution = self._better_of(solution, policy) or self._evaluated(solution)
        known = solution.known
        if (
            solution.layout.time.stops
            and known.lower_bound is not None
            and (known.gap is None or known.gap > _NEGLIGIBLE_GAP)
        ):
            bound = max(known.lower_bound, tighter_bound(solution.decomposition, self.budget, self.progress))
            solution = solution.revised(lower_bound=bound, cost=max(known.cost or 0.0, bound))
        return solution

    def _is_nearly_optimal(self, solution: Solution, simulator: Simulator) -> bool:
        if solution.known.lower_bound is None:
            return False
        sample = simulator.measure(simulator.prepare(solution.policy), (self.seed, SCREENING), most_work=0)
        return sample.regret_estimate()[0] - sample.bound <= _NEGLIGIBLE_GAP * abs(sample.bound)

    def _better_of(self, solution: Solution, policy: Policy) -> Solution | None:
        """The policy's plan, if on fresh random numbers it is significantly better than the decomposition's."""
        simulator = Simulator(solution.decomposition, policy, threads=self.threads)
        key = (self.seed, CHOOSING)
        old = simulator.measure(
            simulator.prepare(solution.policy), key, most_work=_CHOOSING_WORK, progress=self.progress
        )
        new = simulator.measure(simulator.prepare(policy), key, paths=old.paths, progress=self.progress)
        saving, error = old.saving_by(new)
        if saving <= error + 1e-9 * abs(old.bound):
            return None
        improved = self._evaluated(solution.revised(policy, method="improved"), simulator)
        return improved.revised(decomposition_cost=(improved.known.cost or 0.0) + saving)

    def _evaluated(self, solution: Solution, simulator: Simulator | None = None) -> Solution:
        simulator = simulator or Simulator(solution.decomposition, solution.policy, threads=self.threads)
        sample = simulator.measure(
            simulator.prepare(solution.policy), (self.seed, REPORTING), precision=_PRECISION, progress=self.progress
        )
        found = summarise(solution.layout, sample)
        known: dict[str, Any] = {"fill_rate": found.fill_rate, "service_level": found.service_level}
        if not solution.known.optimal:
            cost, error = sample.best_estimate()
            bound = solution.known.lower_bound
            meets_bound = bound is not None and sample.is_certain and cost - bound <= 1e-9 * abs(bound)
            known |= {
                "cost": cost if bound is None else max(cost, bound),
                "cost_error": error,
                "optimal": meets_bound,
                "regret": {name: regret for name, regret in found.regret.items() if regret},
            }
        return solution.revised(**known)
