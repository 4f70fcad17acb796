"""From the decomposition to an evaluated plan that is at least as good."""

from dataclasses import dataclass
from typing import Any

from stocktree.aliases import Progress
from stocktree.errors import listing, warn
from stocktree.plan.plan import Plan
from stocktree.plan.policy import Policy
from stocktree.planning.multipliers import tighter_bound
from stocktree.planning.targets import Targets
from stocktree.planning.tuning import Budget, tune
from stocktree.problem.network import Network
from stocktree.simulation.result import summarise
from stocktree.simulation.simulate import CHOOSING, REPORTING, SCREENING
from stocktree.simulation.simulator import Simulator

_NEGLIGIBLE_GAP = 0.001
_PRECISION = 0.0005


@dataclass(frozen=True)
class Planner:
    seed: int
    budget: Budget
    threads: int | None
    progress: Progress | None

    def meet_targets(self, network: Network) -> Plan:
        targets = Targets(network, self.seed, self.threads)
        plan = self.improve(targets.calibrate(self.progress))._with(fill_rate_target=targets.wanted)
        trimmed = targets.trimmed(plan)
        if trimmed is not None:
            plan = self._evaluated(plan._with(trimmed, optimal=False, method="improved", decomposition_cost=None))
        missed = [name for name, target in targets.wanted.items() if plan.fill_rate[name] < target - 0.005]
        if missed:
            warn(
                f"the fill_rate of {listing(missed)} is not reached at any reasonable backorder cost. With a horizon, "
                "demand before the first deliveries can be met only from on_hand and in_transit."
            )
        return plan

    def improve(self, plan: Plan) -> Plan:
        simulator = Simulator(plan._decomposition, plan._policy, threads=self.threads)
        if plan.optimal or self.budget.is_spent or self._is_nearly_optimal(plan, simulator):
            return self._evaluated(plan, simulator)
        del simulator  # its tables are large

        policy = tune(plan._decomposition, self.seed, self.budget, self.threads, self.progress)
        plan = self._better_of(plan, policy) or self._evaluated(plan)
        if plan._layout.finite and plan.lower_bound is not None and (plan.gap is None or plan.gap > _NEGLIGIBLE_GAP):
            bound = max(plan.lower_bound, tighter_bound(plan._decomposition, self.budget, self.progress))
            plan = plan._with(lower_bound=bound, cost=max(plan.cost or 0.0, bound))
        return plan

    def _is_nearly_optimal(self, plan: Plan, simulator: Simulator) -> bool:
        if plan.lower_bound is None:
            return False
        sample = simulator.measure(simulator.prepare(plan._policy), (self.seed, SCREENING), most_work=0)
        return sample.regret_estimate()[0] - sample.bound <= _NEGLIGIBLE_GAP * abs(sample.bound)

    def _better_of(self, plan: Plan, policy: Policy) -> Plan | None:
        """The policy's plan, if on fresh random numbers it is significantly better than the decomposition's."""
        simulator = Simulator(plan._decomposition, policy, threads=self.threads)
        key = (self.seed, CHOOSING)
        old = simulator.measure(simulator.prepare(plan._policy), key, most_work=4e6, progress=self.progress)
        new = simulator.measure(simulator.prepare(policy), key, paths=len(old.costs), progress=self.progress)
        saving, error = old.saving_by(new)
        if saving <= error + 1e-9 * abs(old.bound):
            return None
        improved = self._evaluated(plan._with(policy, method="improved"), simulator)
        return improved._with(decomposition_cost=(improved.cost or 0.0) + saving)

    def _evaluated(self, plan: Plan, simulator: Simulator | None = None) -> Plan:
        simulator = simulator or Simulator(plan._decomposition, plan._policy, threads=self.threads)
        sample = simulator.measure(
            simulator.prepare(plan._policy), (self.seed, REPORTING), precision=_PRECISION, progress=self.progress
        )
        found = summarise(plan._layout, sample)
        known: dict[str, Any] = {"fill_rate": found.fill_rate, "service_level": found.service_level}
        if not plan.optimal:
            cost, error = sample.best_estimate()
            bound = plan.lower_bound
            meets_bound = bound is not None and sample.is_certain and cost - bound <= 1e-9 * abs(bound)
            known |= {
                "cost": cost if bound is None else max(cost, bound),
                "cost_error": error,
                "optimal": meets_bound,
                "regret": {name: regret for name, regret in found.regret.items() if regret},
            }
        return plan._with(**known)
