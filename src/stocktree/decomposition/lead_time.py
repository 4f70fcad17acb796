"""The demand that a level protects against: what leaves an echelon while a shipment is on its way."""

from dataclasses import dataclass

import numpy as np

from stocktree.aliases import PeriodArray
from stocktree.lattice.convolution import running_sums, window_sums
from stocktree.lattice.curves import Curves, zero
from stocktree.lattice.masses import Masses, stack
from stocktree.problem.timeline import Timeline


@dataclass(frozen=True, eq=False)
class LeadTimeDemand:
    demand: Masses
    """The echelon's demand in each period."""
    lead_time: int
    time: Timeline

    @property
    def useful_periods(self) -> int:
        """In how many periods, from the first on, a shipment still arrives in time to change a cost."""
        return int(min(max(self.time.periods_left(0) - self.lead_time, 0), self.time.periods))

    def cost_on_arrival(self, period_cost: Curves) -> Curves:
        """y -> α^L E H_(t+L)(y - demand in the lead time), for each useful period t."""
        if self.useful_periods == 0:
            return zero(self.demand.step)
        rows = self.time.rows(self.useful_periods + self.lead_time)
        cost = period_cost.take(rows[self.lead_time :])
        if self.lead_time:
            cost = cost.expected_after(window_sums(self.demand.take(rows), self.lead_time, self.useful_periods))
        return cost.times(self.time.discount**self.lead_time)

    def costs_until_arrival(self, period_cost: Curves) -> Curves:
        """x -> E H_t(x - demand before t), for each period t before the first shipment can arrive."""
        rows = self.time.rows(int(min(self.lead_time, self.time.periods_left(0))))
        expected = period_cost.take(rows)
        if len(rows) == 1:
            return expected
        return expected.expected_after(stack(running_sums(self.demand.take(rows), len(rows))))

    def decided_cost(self, period_cost: Curves, opening: int, pipeline: list[int]) -> float:
        """The cost of those periods, which no order can change (Equation 3)."""
        if self.lead_time == 0:
            return 0.0
        expected = self.costs_until_arrival(period_cost)
        due = np.zeros(self.lead_time)
        due[: len(pipeline)] = pipeline
        still_on_the_way = due[::-1].cumsum()[::-1][: expected.rows]
        return float(expected.at(opening - still_on_the_way) @ self.time.discount ** np.arange(expected.rows))

    def mean_covered(self, own_mean: PeriodArray) -> PeriodArray:
        """The mean demand that each period's level covers, with that of the node's own customers on arrival."""
        time, mean = self.time, self.demand.mean()
        if time.stationary:
            return self.lead_time * mean + own_mean
        rows = time.rows(int(min(time.periods + self.lead_time, time.periods_left(0))))
        so_far = np.concatenate([[0.0], np.broadcast_to(mean, time.periods)[rows].cumsum()])
        sent = np.arange(time.periods)
        arrival = np.minimum(sent + self.lead_time, len(rows) - 1)
        covered: PeriodArray = so_far[arrival] - so_far[sent] + np.broadcast_to(own_mean, time.periods)[rows[arrival]]
        return covered

    def spread(self) -> float:
        """About the standard deviation of the demand that a level covers, and never quite 0 where there is any."""
        mean = self.demand.mean()
        variance = (self.demand.weights * (self.demand.positions() - mean[:, None]) ** 2).sum(axis=1).mean()
        return float(max(np.sqrt(variance * (self.lead_time + 1)), 0.05 * mean.mean()))
