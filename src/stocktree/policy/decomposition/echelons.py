"""The costs and opening stock that the recursion uses for each echelon. Mostly they are the node's own.

Price breaks are replaced by the lowest price, and a lost-sale cost by a backorder cost that calls for about the same
stock. A bill of materials becomes a chain whose quantities are counted in finished products (Rosling, 1989).
`docs/internals/method.md` explains why that gives a lower bound.
"""

from statistics import NormalDist

import numpy as np

from stocktree._support.aliases import Array, PeriodNodeArray
from stocktree.model.network_arrays import NetworkArrays
from stocktree.model.supply import ROOT
from stocktree.policy.decomposition.waste import life_demands

LOST_SALE_POWER = 0.6
"""A backorder is charged in each period that it waits, and a lost sale once. So the cost of a lost sale is divided by
this power of the lead time plus one."""


class Echelons:
    """Each echelon's holding, unit, setup and shortage costs and opening stock, adapted to the Clark–Scarf model."""

    def __init__(self, arrays: NetworkArrays) -> None:
        self._arrays, supply = arrays, arrays.supply
        self.added_holding: PeriodNodeArray = (arrays.holding - arrays.transit_holding) * supply.per_product
        """The echelon holding cost: what each node's holding cost adds to that of its inputs."""
        self.unit_cost: PeriodNodeArray = arrays.unit_cost * supply.per_product
        if len(arrays.ordering.breaks):
            self.unit_cost[:, ROOT] = np.minimum(self.unit_cost[:, ROOT], arrays.ordering.breaks[:, 1].min())
        self.setup = np.zeros(arrays.size)
        self.setup[ROOT] = arrays.ordering.setup[ROOT]
        self.opening, self.pipeline = list(arrays.opening_position), list(arrays.pipeline)
        self.shortage = self._as_backorders() if any(arrays.shortage.loses) else arrays.shortage.cost
        self.life_demands = life_demands(arrays)
        self.shortage = self._with_waste_for_targets() if self.life_demands else self.shortage
        self.is_relaxation = not any(arrays.shortage.loses) and not arrays.shortage.unserved_losses
        """Whether the adapted problem relaxes the real one, so that the recursion's total is a lower bound."""
        self.is_relaxation &= not arrays.has_expiry_or_express
        self.is_relaxation &= arrays.charges_closing_stock or not arrays.time.continues
        self.is_relaxation &= bool(arrays.transfers.least_price.min() >= 0)
        self.is_tight_on_a_chain = not arrays.rules_can_bind
        """Whether the bound relaxes nothing but the balance assumption, so that it is the optimum of a chain."""
        self._real_added_holding = self.added_holding
        if supply.product:
            self._delay_holding()
            if not arrays.time.averaged:
                self._match_opening_stock()

    def _as_backorders(self) -> PeriodNodeArray:
        """Return the shortage costs by [period, node], with each lost-sale cost turned into a like backorder cost.

        A lost sale saves the purchase of a unit, so that price is subtracted. At a lead time of 0 this is exact. The
        cost that stands for a service level is a backorder cost already, and is left as it is.
        """
        arrays, saved = self._arrays, self.saved_by_loss()
        cost = arrays.shortage.cost + np.zeros((arrays.periods, 1))
        for j in (j for j, node in enumerate(arrays.nodes) if arrays.shortage.loses[j] and not node.service_level):
            margin = np.maximum(cost[:, j] - saved[:, j], 0.01 * arrays.holding[:, j].mean() + 1e-12)
            waits = np.minimum(arrays.lead_time[j] + 1, [arrays.time.periods_left(t) for t in range(len(cost))])
            cost[:, j] = margin / waits**LOST_SALE_POWER
        return cost

    def _with_waste_for_targets(self) -> PeriodNodeArray:
        """Return the shortage costs, raised so that each store still reaches its service level despite its waste."""
        arrays, (means, variances) = self._arrays, self._arrays.echelon_moments
        cost = self.shortage + np.zeros((arrays.periods, 1))
        for j, life in self.life_demands.items():
            if target := arrays.nodes[j].service_level:
                covered = arrays.lead_time[j] + arrays.days_between_orders[j]
                stock = means[:, j] + NormalDist().inv_cdf(target) * np.sqrt(covered * variances[:, j])
                cost[:, j] += target / (1 - target) * life.marginal_cost(stock)
        return cost

    def saved_by_loss(self) -> PeriodNodeArray:
        """Return by [period, node] the price of the unit that need not be bought if a sale is lost."""
        arrays = self._arrays
        bought = np.array([arrays.supply.totals_from_root(row.tolist()) for row in self.unit_cost])
        saved = arrays.time.discount * np.roll(np.broadcast_to(bought, (arrays.periods, arrays.size)), -1, axis=0)
        if arrays.time.stops:
            saved[-1] = 0.0
        return saved

    def _delay_holding(self) -> None:
        """Shift each part's echelon holding cost to the period in which the part really arrives.

        In the equivalent chain a part arrives earlier. This also clears `is_relaxation` if buying early could pay.
        """
        arrays, time = self._arrays, self._arrays.time
        added_holding = np.broadcast_to(self._real_added_holding, (arrays.periods, arrays.size))
        self.added_holding = added_holding.copy()
        for j in range(arrays.supply.product):
            lead_time, delay = arrays.lead_time[j], arrays.supply.delay[j]
            real = np.arange(arrays.periods) + lead_time - delay
            rate = added_holding[time.rows(real[-1] + 1)[real], j] * time.discount ** (lead_time - delay)
            price = np.broadcast_to(self.unit_cost[:, j], arrays.periods)
            later = time.discount * np.roll(price, -1)
            if time.stops:
                rate[(real < lead_time) | (real >= arrays.periods)] = 0.0
                later[-1] = 0.0
            self.added_holding[:, j] = rate
            # The chain buys a part only once the slower ones can match it. It is a bound if waiting never costs more.
            arriving = np.roll(rate, -delay) * time.discount**delay
            self.is_relaxation &= j == ROOT or bool((price - later + arriving >= -1e-12).all())

    def _match_opening_stock(self) -> None:
        """Set each part's opening position and pipeline to the finished products that the slower parts can match."""
        arrays, supply = self._arrays, self._arrays.supply
        ready = np.full(supply.to_product[ROOT] + 1, np.inf)
        for j in range(supply.product):
            total, scale = supply.to_product[j], supply.per_product[j]
            span = slice(total - arrays.lead_time[j], total + 1)
            ready[span] = np.minimum(ready[span], self._real_stock(j) // scale)
            matched = ready[total - supply.delay[j] : total + 1]
            self.opening[j], self.pipeline[j] = int(matched[-1]), np.diff(matched).astype(int).tolist()
            self.is_tight_on_a_chain &= self.opening[j] * int(scale) == arrays.opening_position[j]

    def _real_stock(self, j: int) -> Array:
        """Return part j's echelon stock in each period from 0 to its lead time, if nothing is demanded or ordered."""
        due = np.zeros(self._arrays.lead_time[j] + 1)
        due[1 : len(self._arrays.pipeline[j]) + 1] = self._arrays.pipeline[j]
        return np.asarray(self._arrays.opening_position[j] - due.sum() + due.cumsum())

    def parts_offset(self, mean: Array) -> float:
        """Return the constant by which a bill of materials costs more than its equivalent chain, under any policy.

        `mean` is the product's mean demand by period.
        """
        arrays, time, supply, offset = self._arrays, self._arrays.time, self._arrays.supply, 0.0
        rows = time.rows(arrays.periods + max(arrays.lead_time))
        sold = np.append(0.0, np.broadcast_to(mean, arrays.periods)[rows].cumsum())
        discounts = time.discount ** np.arange(len(rows))
        for j in range(supply.product):
            lead_time, delay = arrays.lead_time[j], supply.delay[j]
            rate = np.broadcast_to(self._real_added_holding[:, j], arrays.periods)[rows] * discounts
            due = np.arange(lead_time, arrays.periods + (0 if time.stops else lead_time))
            offset -= rate[due] @ (sold[due + 1] - sold[due + 1 - lead_time + delay])
            if not time.averaged:
                first = min(lead_time, arrays.periods)
                offset += rate[:first] @ (self._real_stock(j)[:first] / supply.per_product[j] - sold[1 : first + 1])
                offset += self.unit_cost[0, j] * (self.opening[j] - arrays.opening_position[j] / supply.per_product[j])
        return float(offset / (arrays.periods if time.averaged else 1))
