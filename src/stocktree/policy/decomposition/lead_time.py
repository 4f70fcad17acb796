"""The demand that a level protects against: what leaves an echelon while a shipment is on its way."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from stocktree._core.lattice import deposit, window_sums
from stocktree._core.policy import costs_without_orders, expected_cost
from stocktree._support.aliases import Array, PeriodArray
from stocktree._support.lattice.convolution import running_sums
from stocktree._support.lattice.curves import Curves, add, zero
from stocktree._support.lattice.mass_functions import MassFunctions, stack
from stocktree.model.lead_times import mean_and_variance
from stocktree.model.timeline import Timeline


@dataclass(frozen=True, eq=False)
class LeadTimeDemand:
    """An echelon's demand and lead time, with methods that take expected costs over the lead-time demand."""

    demand: MassFunctions
    """The echelon's demand in each period."""
    lead_time: int
    time: Timeline
    chances: Array | None = None
    """The probability of each length of a random lead time, in which case `lead_time` is the longest."""
    pipeline: Sequence[int] = ()
    """The units in transit at the start, by period of arrival."""

    @cached_property
    def mean(self) -> Array:
        """The mean of each row of `demand`, in units."""
        return self.demand.mean()

    @property
    def _shortest(self) -> int:
        """The shortest possible lead time, in periods."""
        return self.lead_time if self.chances is None else int(np.flatnonzero(self.chances)[0])

    @property
    def useful_periods(self) -> int:
        """The number of periods, from the first on, in which an order can still arrive before the horizon ends."""
        return int(min(max(self.time.periods_left(0) - self._shortest, 0), self.time.periods))

    def cost_on_arrival(self, period_cost: Curves) -> Curves:
        """Return the expected discounted cost of the period in which an order arrives, by position after ordering.

        This is y -> α^L E H_(t+L)(y - lead-time demand), where H is `period_cost`, with a row for each of the
        `useful_periods` t.
        """
        if self.useful_periods == 0:
            return zero(self.demand.step)
        if self.chances is not None:
            return self._mixed_cost(period_cost, self.chances)
        cost = self._expected_cost(period_cost, self.lead_time, self.useful_periods)
        return cost.scaled(self.time.discount**self.lead_time) if self.time.discount < 1 else cost

    def _mixed_cost(self, period_cost: Curves, chances: Array) -> Curves:
        """Return `cost_on_arrival` for a random lead time, as the mixture over its lengths with these `chances`.

        The sum runs from the longest lead time to the shortest, so that each step convolves only one period's demand.
        """
        step, time, count = self.demand.step, self.time, self.useful_periods
        if len(self.pipeline) > self._shortest and not time.averaged:  # An order can overtake the opening pipeline.
            waiting = np.array([[float(sum(self.pipeline[t:]))] for t in range(time.periods)])
            period_cost = period_cost.expected_after(deposit(step, waiting, np.ones(waiting.shape)))
        rows, cost = time.rows(count + self.lead_time), zero(step)
        for length in range(self.lead_time, self._shortest - 1, -1):
            on_arrival = rows[length : length + count]
            in_time = np.arange(length, length + count) < time.periods_left(0)
            term = period_cost.take(on_arrival).scaled(np.where(in_time, chances[length] * time.discount**length, 0.0))
            cost = add([term, cost.expected_after(self.demand.take(on_arrival))], step)
        return cost.expected_after(window_sums(self.demand.take(rows), self._shortest, count))

    def cost_after(self, wait: int, period_cost: Curves) -> Curves:
        """Return the expected discounted period cost `wait` periods ahead, as a curve of today's echelon stock.

        This is x -> α^w E H_(t+w)(x - demand in w periods), for every period t. It is 0 past a horizon that stops.
        """
        time = self.time
        cost = self._expected_cost(period_cost, wait, time.periods)
        return cost.scaled(time.discount**wait * (np.arange(time.periods) + wait < time.periods_left(0)))

    def _expected_cost(self, period_cost: Curves, wait: int, count: int) -> Curves:
        """Return the undiscounted curves x -> E H_(t+wait)(x - demand in `wait` periods), for t below `count`."""
        return expected_cost(period_cost, self.demand, self.time.rows(count + wait), wait)

    def costs_until_arrival(self, period_cost: Curves) -> Curves:
        """Return the expected cost of each period before the first order can arrive, as a curve of opening stock.

        Row t is x -> E H_t(x - demand before t), where H is `period_cost`.
        """
        rows = self.time.rows(int(min(self.lead_time, self.time.periods_left(0))))
        expected = period_cost.take(rows)
        if len(rows) == 1:
            return expected
        return expected.expected_after(stack(running_sums(self.demand.take(rows), len(rows))))

    def decided_cost(self, period_cost: Curves, opening: int) -> float:
        """Return the expected discounted cost of the periods before the first order arrives (Equation 3).

        No order can change this cost. `opening` is the echelon position at the start.
        """
        if self.lead_time == 0:
            return 0.0
        periods = int(min(self.lead_time, self.time.periods_left(0)))
        stock = np.array([opening - sum(self.pipeline[t:]) for t in range(periods)], float)
        costs = costs_without_orders(period_cost, self.demand, self.time.rows(periods), stock)
        if self.chances is not None:
            costs *= 1 - self.chances.cumsum()[:periods]
        return math.fsum(cost * self.time.discount**t for t, cost in enumerate(costs.tolist()))

    def mean_covered(self, own_mean: PeriodArray) -> PeriodArray:
        """Return the mean demand that each period's level must cover, in units.

        This is the echelon's demand over the lead time, plus `own_mean`, the mean demand of the node's own customers,
        in the period of arrival.
        """
        if self.chances is not None:
            lengths = np.flatnonzero(self.chances).tolist()
            covered = [replace(self, lead_time=length, chances=None).mean_covered(own_mean) for length in lengths]
            return np.asarray(self.chances[lengths] @ np.array(covered))
        time, mean = self.time, self.mean
        if time.stationary:
            return self.lead_time * mean + own_mean
        rows = time.rows(int(min(time.periods + self.lead_time, time.periods_left(0))))
        so_far = np.concatenate([[0.0], np.broadcast_to(mean, time.periods)[rows].cumsum()])
        sent = np.arange(time.periods)
        arrival = np.minimum(sent + self.lead_time, len(rows) - 1)
        total: PeriodArray = so_far[arrival] - so_far[sent] + np.broadcast_to(own_mean, time.periods)[rows[arrival]]
        return total

    def spread(self) -> float:
        """Return roughly the standard deviation of demand over the lead time plus one period, in units.

        The result is at least 5% of one period's mean demand, so it is positive wherever there is demand.
        """
        mean, variance = (sum(by_row.tolist()) / len(by_row) for by_row in (self.mean, self.demand.variance()))
        lead_time, lead_variance = (self.lead_time, 0.0) if self.chances is None else mean_and_variance(self.chances)
        return float(max(math.sqrt(variance * (lead_time + 1) + lead_variance * mean**2), 0.05 * mean))
