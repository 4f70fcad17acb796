"""Simulated paths' costs, and the estimates that they give."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from stocktree._support.aliases import Array
from stocktree.engine.simulation.records import Costs, Tallies, Trace
from stocktree.policy.decomposition.flows import Flows


def students_factor(freedom: int) -> float:
    """The 97.5% point of Student's t. Its series saves importing SciPy, which takes longer than a small simulation."""
    few = (12.7062, 4.3027, 3.1824, 2.7764, 2.5706, 2.4469)
    terms = (1.959964, 2.372271, 2.822499, 2.555850, 1.589534)
    return few[freedom - 1] if freedom <= len(few) else sum(term / freedom**power for power, term in enumerate(terms))


@dataclass(frozen=True)
class Sample:
    """`costs` and `regret` are by path, and `tallies` are means over the paths."""

    costs: Costs
    regret: Array
    tallies: Tallies
    certified: bool
    """Whether the regrets account for the cost."""
    bound: float
    periods: int
    is_certain: bool
    trace: Trace
    unseen: Mapping[int, float] = field(default_factory=dict)
    """By node, about what demand that is too rare for a sample of this size adds to the cost."""

    @property
    def paths(self) -> int:
        return len(self.regret)

    @cached_property
    def physical(self) -> Array:
        return np.sum(self.costs, axis=0)  # type: ignore[no-any-return]

    @property
    def by_regret(self) -> Array:
        return self.bound + self.regret

    def joined(self, other: "Sample") -> "Sample":
        share = other.paths / (self.paths + other.paths)
        tallies = Tallies._make((1 - share) * np.array(self.tallies) + share * np.array(other.tallies))
        costs = Costs._make(np.hstack([self.costs, other.costs]))
        return replace(self, costs=costs, regret=np.append(self.regret, other.regret), tallies=tallies)

    def error(self, totals: Array) -> float:
        """The 95% half-width of the mean of `totals`."""
        count = len(totals)
        if count < 2 or self.is_certain:
            return 0.0
        return float(students_factor(count - 1) * totals.std(ddof=1) / math.sqrt(count))

    def regret_estimate(self) -> tuple[float, float]:
        return self._estimate(self.by_regret, max(self.error(self.by_regret), self._unseen_regret))

    @property
    def _unseen_regret(self) -> float:
        """Regret may be too rare to show in the sample, so allow for three unseen paths of ordinary spread."""
        return 0.0 if self.is_certain else 3 * float(self.physical.std()) / self.paths

    def physical_estimate(self) -> tuple[float, float]:
        return self._estimate(self.physical, self.error(self.physical))

    def _estimate(self, totals: Array, error: float) -> tuple[float, float]:
        """Only a certain cost, or that of a single path, has an error of 0."""
        cost = float(totals.mean())
        if self.is_certain or self.paths < 2:
            return cost, 0.0
        return cost, max(error + sum(self.notably_unseen().values()), 1e-9 * abs(cost), 1e-12)

    def notably_unseen(self) -> dict[int, float]:
        least = max(0.25 * self.error(self.physical), 1e-4 * abs(float(self.physical.mean()))) if self.unseen else 0.0
        return {j: cost for j, cost in self.unseen.items() if cost > least}

    def saving_by(self, other: "Sample") -> tuple[float, float]:
        """How much less `other` costs on the same paths, and the half-width of that."""
        differences = [self.physical - other.physical]
        if self.certified and other.certified:
            differences.append(self.by_regret - other.by_regret)
        steadiest = min(differences, key=np.var)
        return float(steadiest.mean()), self.error(steadiest)

    @property
    def _regret_is_believed(self) -> bool:
        """The estimates differ by more than chance where a policy has not settled, and then the books are right."""
        if not self.certified:
            return False
        (physical, physical_error), (by_regret, regret_error) = self.physical_estimate(), self.regret_estimate()
        return abs(by_regret - physical) <= 3 * (regret_error + physical_error) + 1e-3 * abs(physical)

    def best_estimate(self) -> tuple[float, float]:
        """The expected cost and its half-width, from whichever estimate is the more precise."""
        physical = self.physical_estimate()
        if self._regret_is_believed and (by_regret := self.regret_estimate())[1] <= physical[1] * (1 + 1e-6):
            return by_regret
        return physical

    def paths_for(self, precision: float, *, books_only: bool) -> float:
        """About how many paths bring the half-width down to this share of the cost."""
        cost, error = self.physical_estimate() if books_only else self.best_estimate()
        if error <= precision * abs(cost):
            return self.paths
        aim, rare = max(precision * abs(cost), error / 1e4), sum(self.notably_unseen().values())
        growth = ((self.error(self.physical) + rare) / aim) ** 2
        if not books_only and self._regret_is_believed:
            # The allowance for unseen regret falls with the number of paths, and not with its root.
            by_chance = ((self.error(self.by_regret) + rare) / aim) ** 2
            growth = min(growth, max(by_chance, (self._unseen_regret + rare) / aim))
        return 1.1 * growth * self.paths


_MOST_NODES = 200


def unseen_costs(flows: Flows, paths: int, periods: int) -> dict[int, float]:
    """By node, about the shortage that is caused by demand which so many paths meet less than three times."""
    arrays, costs = flows.arrays, {}
    rate = arrays.shortage.charged.max(axis=0)
    # In a large tree only the dearest stores can outweigh the sampling error.
    for j in np.argsort(-rate, kind="stable")[:_MOST_NODES].tolist():
        if arrays.has_customers[j]:
            own = flows.own[j]
            beyond = own.weights[:, :0:-1].cumsum(axis=1)
            excess = (beyond * (beyond * paths * periods < 3)).sum(axis=1).mean() * own.step
            waiting = min(arrays.lead_time[j] + 1, arrays.time.periods_left(0))
            costs[j] = float(rate[j] * excess * waiting * (1 if arrays.time.averaged else periods))
    return costs
