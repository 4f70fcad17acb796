"""Comparing a plan's predicted cost and service with a replay of its own demand history, in order."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from stocktree._support.text import counted, money, percent
from stocktree.engine.simulation.simulate import SCREENING, replay
from stocktree.engine.simulation.simulator import Simulator
from stocktree.model.joint_demand import JointDemand
from stocktree.policy.plan.plan import Plan, solution_of

_PATHS = 400
_LEAST_PATHS = 100
_WORK = 4e6


@dataclass(frozen=True)
class HistoryCheck:
    """A plan's predicted cost and service, beside those of a replay over `periods` periods of its history.

    Service is the share of periods that end without backorders, averaged over the stores.
    """

    periods: int
    promised_cost: float
    promised_service: float
    cost: float
    service_level: float
    beyond_chance: bool
    """Whether the replay's cost or service is worse than in all but 1% of random paths of the same length."""

    def to_dict(self) -> dict[str, Any]:
        """Return the fields as a dictionary that can be written as JSON."""
        return asdict(self)

    def __str__(self) -> str:
        figures = (
            f"Replayed on its {counted(self.periods, 'period')} of history, in order, the plan gives a service of "
            f"{percent(self.service_level)} at a cost of {money(self.cost)}, where it promises "
            f"{percent(self.promised_service)} at {money(self.promised_cost)}."
        )
        if not self.beyond_chance:
            return figures
        return (
            f"{figures} That is more than chance: these sales drift or come in runs, and the plan takes each period "
            "to be independent. Do not rely on its promise. `stocktree orders` plans from a forecast instead."
        )


def check_history(plan: Plan, history: JointDemand, seed: int = 0) -> HistoryCheck | None:
    """Replay the plan on its demand history, and test whether the result is worse than chance explains.

    Return None if the history is shorter than the plan's horizon, or does not cover exactly the nodes with customers.
    If it is longer than the horizon, its last periods are used.
    """
    solution = solution_of(plan)
    arrays = solution.arrays
    periods = len(history.values) if arrays.time.averaged else arrays.periods
    stores = [name for name, served in zip(arrays.names, arrays.has_customers, strict=True) if served]
    if len(history.values) < periods or set(history.nodes) != set(stores):
        return None
    found = replay(plan, JointDemand(history.nodes, history.values[-periods:]), seed)
    service = float(np.mean(list(found.service_level.values())))

    simulator = Simulator(solution.decomposition, solution.policy, periods=periods, threads=1)
    runnable, count = (
        simulator.prepare(solution.policy),
        int(np.clip(_WORK / simulator.sampler.work, _LEAST_PATHS, _PATHS)),
    )
    samples = [simulator.run(runnable, [simulator.sampler.draw(1, (seed, SCREENING, path))]) for path in range(count)]
    costs = np.array([sample.physical[0] - sample.costs.closing[0] for sample in samples])
    services = np.array([sample.tallies.served[arrays.has_customers].mean() / periods for sample in samples])
    worse = found.cost > np.quantile(costs, 0.995) * (1 + 1e-9) or service < np.quantile(services, 0.005) - 1e-9
    promised_cost = plan.cost if plan.cost is not None and not arrays.time.continues else float(costs.mean())
    promised = np.mean(list(plan.service_level.values())) if plan.service_level else services.mean()
    return HistoryCheck(periods, promised_cost, float(promised), found.cost, service, bool(worse))
