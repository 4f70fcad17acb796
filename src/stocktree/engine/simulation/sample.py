"""The costs of simulated paths, and the estimates and confidence intervals that they give."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np

from stocktree._support.aliases import Array, NodeArray
from stocktree.policy.decomposition.flows import Flows


class Costs(NamedTuple):
    """The costs that are charged on the simulated stock, by kind. Each field has one entry per path."""

    ordering: Array
    setup: Array
    holding: Array
    in_transit: Array
    backorder: Array
    lost_sales: Array
    echelon: Array
    closing: Array
    transfers: Array
    """The transfer costs, plus the holding cost of transfers in transit beyond the supplier's rate."""
    waste: Array
    """The `waste_cost` of the units that expire. Their price is a part of `ordering`."""


class Tallies(NamedTuple):
    """Each node's totals over the periods after the warm-up. `stock` and `backorders` are at the ends of periods."""

    demanded: NodeArray
    filled: NodeArray
    """The demand that was met in its own period."""
    served: NodeArray
    """The number of periods that ended without a shortage."""
    stock: NodeArray
    backorders: NodeArray
    position: NodeArray
    """The echelon position after shipping."""
    target_unmet: NodeArray
    """The unmet demand over the periods in which a service target counts. It is an expectation where possible."""
    target_short: NodeArray
    """The number of periods with a shortage, counted in the same way as `target_unmet`."""
    waste: NodeArray
    express: NodeArray
    """The units that were ordered from the express source."""
    order_regret: NodeArray
    """The cost curve G at the positions that the node reached, less G at its best positions."""
    supply_regret: NodeArray
    """The shortage cost of a supplier's own customers, less the induced penalty Λ that the bound charged to it."""


class Trace(NamedTuple):
    """A period-by-period record, by [path, period, node], whose arrays are empty if no trace was asked for.

    `stock` and `transit` are the stock on hand and in transit at the end of the period.
    """

    shipped: Array
    stock: Array
    transit: Array
    available: Array
    """The stock on hand just before the period's demand."""
    replenished: Array
    """1 if the node could order and its position after shipping was above its reorder point, and otherwise 0."""


class Results(NamedTuple):
    """What the engine returns for a batch of paths."""

    totals: Array
    """By [kind, path], the fields of `Costs` and then the regret."""
    tallies: Array
    """By [field of `Tallies`, node], summed over the paths."""
    trace: Array
    """What happened in each period, by [field of `Trace`, path, period, node]. It is empty unless it was asked for."""


def students_factor(freedom: int) -> float:
    """Return the 97.5% quantile of Student's t distribution with `freedom` degrees of freedom.

    A series is used because importing SciPy takes longer than a small simulation.
    """
    few = (12.7062, 4.3027, 3.1824, 2.7764, 2.5706, 2.4469)
    terms = (1.959964, 2.372271, 2.822499, 2.555850, 1.589534)
    return few[freedom - 1] if freedom <= len(few) else sum(term / freedom**power for power, term in enumerate(terms))


@dataclass(frozen=True)
class Sample:
    """The outcome of simulating one policy on a number of paths.

    `costs` and `regret` have an entry per path, and `tallies` are means over the paths. Costs are totals over a
    horizon, or averages per period in the long run.
    """

    costs: Costs
    regret: Array
    tallies: Tallies
    certified: bool
    """Whether `bound` plus the mean regret is a valid estimate of the cost."""
    bound: float
    """The total cost of the decomposition, against which the regrets are counted."""
    periods: int
    """The number of periods counted on each path."""
    is_certain: bool
    """Whether nothing is random, so that the cost has no sampling error."""
    trace: Trace
    unseen: Mapping[int, float] = field(default_factory=dict)
    """By node, the approximate cost of demand that is too rare to appear in a sample of this size."""

    @property
    def paths(self) -> int:
        """Return the number of simulated paths."""
        return len(self.regret)

    @cached_property
    def physical(self) -> Array:
        """Return each path's total cost, as charged on the simulated stock."""
        return np.sum(self.costs, axis=0)  # type: ignore[no-any-return]

    @property
    def by_regret(self) -> Array:
        """Return each path's cost as estimated by the lower bound plus the path's regret."""
        return self.bound + self.regret

    def joined(self, other: "Sample") -> "Sample":
        """Return one sample with the paths of both samples, which must be of the same policy and length."""
        share = other.paths / (self.paths + other.paths)
        tallies = Tallies._make((1 - share) * np.array(self.tallies) + share * np.array(other.tallies))
        costs = Costs._make(np.hstack([self.costs, other.costs]))
        return replace(self, costs=costs, regret=np.append(self.regret, other.regret), tallies=tallies)

    def error(self, totals: Array) -> float:
        """Return the 95% half-width of the confidence interval for the mean of `totals`, which is by path."""
        count = len(totals)
        if count < 2 or self.is_certain:
            return 0.0
        return float(students_factor(count - 1) * totals.std(ddof=1) / math.sqrt(count))

    def regret_estimate(self) -> tuple[float, float]:
        """Return the expected cost, estimated as the lower bound plus the mean regret, and its 95% half-width."""
        return self._estimate(self.by_regret, max(self.error(self.by_regret), self._unseen_regret))

    @property
    def _unseen_regret(self) -> float:
        """Return the least half-width of the regret estimate, since regret may be too rare to appear in the sample.

        It allows for three unseen paths, each with a regret of one standard deviation of the physical cost.
        """
        return 0.0 if self.is_certain else 3 * float(self.physical.std()) / self.paths

    def physical_estimate(self) -> tuple[float, float]:
        """Return the mean cost that was charged on the simulated stock, and its 95% half-width."""
        return self._estimate(self.physical, self.error(self.physical))

    def _estimate(self, totals: Array, error: float) -> tuple[float, float]:
        """Return the mean of `totals`, and the half-width `error` widened by the cost of demand too rare to be sampled.

        The half-width is 0 only if nothing is random or there is a single path.
        """
        cost = float(totals.mean())
        if self.is_certain or self.paths < 2:
            return cost, 0.0
        return cost, max(error + sum(self.notably_unseen().values()), 1e-9 * abs(cost), 1e-12)

    def notably_unseen(self) -> dict[int, float]:
        """Return by node the costs of unsampled rare demand that are large beside the sampling error."""
        least = max(0.25 * self.error(self.physical), 1e-4 * abs(float(self.physical.mean()))) if self.unseen else 0.0
        return {j: cost for j, cost in self.unseen.items() if cost > least}

    def saving_by(self, other: "Sample") -> tuple[float, float]:
        """Return how much less the policy of `other` costs on the same demand paths, and the 95% half-width of that.

        The difference is taken in physical costs or in regrets, whichever varies less.
        """
        differences = [self.physical - other.physical]
        if self.certified and other.certified:
            differences.append(self.by_regret - other.by_regret)
        steadiest = min(differences, key=np.var)
        return float(steadiest.mean()), self.error(steadiest)

    @property
    def _regret_is_believed(self) -> bool:
        """Return whether the regret estimate is valid and agrees with the physical estimate within their errors.

        They disagree if the policy has not reached its steady state, and then the physical estimate is right.
        """
        if not self.certified:
            return False
        (physical, physical_error), (by_regret, regret_error) = self.physical_estimate(), self.regret_estimate()
        return abs(by_regret - physical) <= 3 * (regret_error + physical_error) + 1e-3 * abs(physical)

    def best_estimate(self) -> tuple[float, float]:
        """Return the expected cost and its 95% half-width, by the physical or regret estimate, whichever is tighter."""
        physical = self.physical_estimate()
        if self._regret_is_believed and (by_regret := self.regret_estimate())[1] <= physical[1] * (1 + 1e-6):
            return by_regret
        return physical

    def paths_for(self, precision: float, *, books_only: bool) -> float:
        """Return about how many paths in total bring the half-width down to the share `precision` of the cost.

        With `books_only`, the physical estimate must reach that precision. Otherwise the regret estimate may.
        """
        cost, error = self.physical_estimate() if books_only else self.best_estimate()
        if error <= precision * abs(cost):
            return self.paths
        aim, rare = max(precision * abs(cost), error / 1e4), sum(self.notably_unseen().values())
        growth = ((self.error(self.physical) + rare) / aim) ** 2
        if not books_only and self._regret_is_believed:
            # The allowance for unseen regret falls in proportion to the number of paths, not to its square root.
            by_chance = ((self.error(self.by_regret) + rare) / aim) ** 2
            growth = min(growth, max(by_chance, (self._unseen_regret + rare) / aim))
        return 1.1 * growth * self.paths


def sample_of(batches: Sequence[Results], periods: int, is_averaged: bool, is_certain: bool) -> Sample:
    """Combine the engine's results for paths of `periods` counted periods into a sample that has no bound.

    With `is_averaged`, the costs become averages per period. `is_certain` says whether nothing was random.
    """
    scale = periods if is_averaged else 1
    *by_kind, regret = np.concatenate([batch.totals for batch in batches], axis=1) / scale
    by_node = reduce(np.add, (batch.tallies for batch in batches)) / len(regret)
    by_node[-2:] /= scale  # These are the two regrets.
    costs, tallies, trace = Costs._make(by_kind), Tallies._make(by_node), Trace._make(batches[0].trace)
    return Sample(costs, regret, tallies, False, 0.0, periods, is_certain and not is_averaged, trace)


_MOST_NODES = 200


def unseen_costs(flows: Flows, paths: int, periods: int) -> dict[int, float]:
    """Return by node the approximate shortage cost of demand so high that the sample expects it under three times.

    The sample has `paths` paths of `periods` periods. The cost is per period in the long run, and otherwise a total.
    """
    arrays, costs = flows.arrays, {}
    rate = arrays.shortage.charged.max(axis=0)
    # In a large tree only the stores with the highest shortage costs can outweigh the sampling error.
    for j in np.argsort(-rate, kind="stable")[:_MOST_NODES].tolist():
        if arrays.has_customers[j]:
            own = flows.own[j]
            beyond = own.weights[:, :0:-1].cumsum(axis=1)
            excess = (beyond * (beyond * paths * periods < 3)).sum(axis=1).mean() * own.step
            waiting = min(arrays.lead_time[j] + 1, arrays.time.periods_left(0))
            costs[j] = float(rate[j] * excess * waiting * (1 if arrays.time.averaged else periods))
    return costs
