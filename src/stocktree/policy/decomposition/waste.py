"""An estimate of the cost of waste as a convex function of echelon stock, which the recursion adds to a period's cost.

Stock beyond the demand over its remaining life will expire. If the stock is replenished in every period, each such unit
is counted in every period of its life, so the waste per period is that excess divided by the life (compare Chazan and
Gal, 1977). Levels, lot sizes and rationing then all allow for the shelf life, and simulation corrects the estimate.
"""

import math
from typing import NamedTuple

import numpy as np

from stocktree._core.lattice import deposit
from stocktree._support.aliases import Array, PeriodArray, PeriodNodeArray
from stocktree._support.lattice.curves import Curves, expected_shortfall
from stocktree.model.network_arrays import NetworkArrays
from stocktree.model.shelf_life import ages_on_arrival
from stocktree.model.supply import ROOT

_EDGES = np.array([0, 0.001, 0.004, 0.012, 0.03, 0.06, 0.1, 0.16, 0.24, 0.35, 0.5, 0.65, 0.8, 0.92, 1])
"""The slices of probability into which the demand over a life is cut. Waste arises in its lower tail."""
_TAKE_OLD_TOO = 0.2
"""The assumed share of the customers who prefer the newest unit but get an older one, as the new ones are gone."""
_BEYOND_ANY_STOCK = 3
"""No plan is expected to hold this multiple of an echelon's largest usual stock, so costs beyond it are left out."""
_NEARLY_NORMAL = 10
"""From this shape on, Wilson and Hilferty's (1931) much quicker formula gives a gamma's quantiles within 2%."""


class LifeDemand(NamedTuple):
    """The demand that an echelon's stock can meet before it expires, and what its waste costs. Arrays are by period."""

    mean: PeriodArray
    variance: PeriodArray
    rate: PeriodArray
    """The cost in each period of a unit beyond that demand."""
    usual_stock: float
    """Roughly the most that the echelon would hold without a shelf life."""

    def quantiles(self, chances: Array | float) -> Array:
        """Return the quantiles of a gamma distribution with these moments, by [period, probability]."""
        from scipy.special import gammaincinv, ndtri  # SciPy is slow to import.

        scale = np.maximum(self.variance, 1e-9)[:, None] / np.maximum(self.mean, 1e-9)[:, None]
        shape = np.maximum(self.mean[:, None] / scale, 1e-6)
        if shape.min() < _NEARLY_NORMAL:
            return np.asarray(gammaincinv(shape, chances) * scale)
        return np.asarray(shape * scale * (1 - 1 / (9 * shape) + ndtri(chances) / np.sqrt(9 * shape)) ** 3)

    def marginal_cost(self, stock: PeriodArray) -> PeriodArray:
        """Return the cost per period of the waste that one more unit adds at this stock."""
        from scipy.special import gammainc

        scale = np.maximum(self.variance, 1e-9) / np.maximum(self.mean, 1e-9)
        return np.asarray(self.rate * gammainc(np.maximum(self.mean / scale, 1e-6), np.maximum(stock, 0) / scale))


def life_demands(arrays: NetworkArrays) -> dict[int, LifeDemand]:
    """Return the figures of each store, and those of the whole tree under its top node, unless it wastes nothing."""
    if arrays.shelf_life is None:
        return {}
    supply, ages = arrays.supply, ages_on_arrival(arrays.nodes, arrays.supply)
    means, variances = arrays.echelon_moments
    totals = np.maximum(means.mean(axis=0), 1e-300)
    own = arrays.mean_sales.mean(axis=0)
    newest_first = supply.echelon_totals(own * arrays.newest_first) / totals
    prices = np.array(supply.totals_from_root((arrays.unit_cost.mean(axis=0) * supply.per_product).tolist()))
    found = {}
    for j in (j for j in range(supply.product, arrays.size) if j == supply.product or not supply.children[j]):
        life, largest = max(arrays.shelf_life - ages[j], 1), _largest_order(arrays, j, totals[j])
        covered = max(supply.arrival) + arrays.days_between_orders.max() + 1
        usual = covered * means[:, j].max() + 3 * math.sqrt(covered * variances[:, j].max()) + largest
        # The whole tree's newest units are not yet on the shelves, so all customers draw on its older ones.
        for_older = 1 - (1 - _TAKE_OLD_TOO) * newest_first[j] * (not supply.children[j])
        mean, variance = (
            each[:, j] + share * (_totals_over(arrays, each[:, j], life) - each[:, j])
            for each, share in ((means, for_older), (variances, for_older))
        )
        if (mean - 4 * np.sqrt(variance)).min() < _BEYOND_ANY_STOCK * usual:
            # Stock that is bought in lots falls below the excess after a while, so it is counted less often.
            lasts = min(max(largest / totals[j], arrays.days_between_orders[j]) / life, 1.0)
            counted = np.clip(np.sqrt(variance) / totals[j], 1, life)
            rate = (prices[j] + arrays.waste_cost) * np.maximum(1 / life, lasts / counted)
            found[j] = LifeDemand(mean, variance, rate, usual)
    return found


def waste_cost(demand: LifeDemand, step: int) -> Curves:
    """Return the estimated cost of waste in a period, as a curve of the echelon stock on a grid of `step`."""
    values = np.minimum(demand.quantiles((_EDGES[1:] + _EDGES[:-1]) / 2), _BEYOND_ANY_STOCK * demand.usual_stock)
    masses = deposit(step, values, np.diff(_EDGES)[None])
    return expected_shortfall(masses, demand.rate).plus_line(-demand.rate * masses.mean(), demand.rate)


def saleable_positions(arrays: NetworkArrays) -> PeriodNodeArray:
    """Return by [period, node] the position beyond which a unit that is ordered is more likely to expire than to sell.

    It is the median demand of the echelon from today until the freshest goods would expire, and inf without a shelf
    life. Anything that raises an order for another reason than the coming demand should stop there.
    """
    positions = np.full((arrays.periods, arrays.size), np.inf)
    if arrays.shelf_life is not None:
        (means, variances), ages = arrays.echelon_moments, ages_on_arrival(arrays.nodes, arrays.supply)
        for j in range(arrays.supply.product, arrays.size):
            periods = arrays.lead_time[j] + max(arrays.shelf_life - ages[j], 1)
            mean, variance = (_totals_over(arrays, each[:, j], periods) for each in (means, variances))
            positions[:, j] = np.maximum(mean - variance / np.maximum(3 * mean, 1e-9), 0.0)  # a gamma's median
    return positions


def _totals_over(arrays: NetworkArrays, by_period: PeriodArray, periods: int) -> PeriodArray:
    """Return for each period the total of a figure over so many periods from there, without listing them all."""
    time, starts = arrays.time, np.arange(arrays.periods)
    so_far, ends = np.append(0.0, by_period.cumsum()), starts + periods
    if time.averaged:
        return np.asarray(ends // time.periods * so_far[-1] + so_far[ends % time.periods] - so_far[starts])
    beyond = np.maximum(ends - time.periods, 0) * by_period[-1]
    return np.asarray(so_far[np.minimum(ends, time.periods)] + beyond - so_far[starts])


def _largest_order(arrays: NetworkArrays, j: int, mean: float) -> float:
    """Return the largest of node j's minimum order, economic order quantity and price breaks, in units."""
    rules, holding = arrays.ordering, max(float(arrays.holding[:, j].mean()), 1e-12)
    breaks = rules.breaks[:, 0].max(initial=0) if j == ROOT else 0.0
    return float(max(rules.least[j], math.sqrt(2 * rules.setup[j] * mean / holding), breaks))
