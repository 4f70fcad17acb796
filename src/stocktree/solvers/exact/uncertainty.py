"""The random demand, spoilage and repairs of each period, and the expected costs that follow from them.

Both exact models read the problem through this module, which depends only on the definition of the network. Periods
count from 0, and quantities are whole multiples of the network's unit.
"""

import math
import operator
from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np

from stocktree._support.aliases import Array
from stocktree.errors import InputError
from stocktree.model.demand import Demand, mass_functions_of, outline_of, periods_of
from stocktree.model.feasible import require_enough_supply
from stocktree.model.network_arrays import NetworkArrays

_MOST_VALUES = 20_000
_MOST_OUTCOMES = 200_000


class TooLarge(InputError):
    """The error raised when an exact model would exceed its size limit, or cannot represent the network."""


class Shock(NamedTuple):
    """One source of randomness in a period, such as a store's demand, which is independent of all others.

    Outcome o has probability `probabilities[o]`, and takes `drops[o, i]` units from node `nodes[i]`. A negative entry
    is a repaired unit that returns.
    """

    nodes: tuple[int, ...]
    drops: Array
    probabilities: Array


class Distribution(NamedTuple):
    """A probability mass function on the consecutive integers that start at `low`."""

    low: int
    probabilities: Array

    @property
    def values(self) -> Array:
        """The integers to which `probabilities` refer."""
        return self.low + np.arange(len(self.probabilities))

    @property
    def mean(self) -> float:
        """The expected value."""
        return float(self.values @ self.probabilities)

    def plus(self, other: "Distribution") -> "Distribution":
        """Return the distribution of the sum of this variable and an independent one, by convolution."""
        return Distribution(self.low + other.low, np.convolve(self.probabilities, other.probabilities))

    def quantile(self, tail: float) -> int:
        """Return the least value that is exceeded with a probability of at most `tail`."""
        return self.low + int((self.probabilities[::-1].cumsum() > tail).sum()) - 1

    def shortfall(self, stock: Array) -> Array:
        """Return the expected shortfall E max(D - stock, 0) at each stock level, where D has this distribution."""
        tails = self.probabilities[:0:-1].cumsum()
        at_values = np.append(tails.cumsum()[::-1], 0.0)
        return np.asarray(np.interp(stock, self.values, at_values) + np.maximum(self.low - stock, 0))

    def excess(self, stock: Array) -> Array:
        """Return the expected leftover stock E max(stock - D, 0) at each stock level, where D has this distribution."""
        return np.maximum(self.shortfall(stock) + stock - self.mean, 0.0)


NOTHING = Distribution(0, np.ones(1))


class Uncertainty:
    """A network's random outflows and expected costs by period, in the form that the exact models need.

    Creating one raises InputError if the network has a feature that neither exact model supports.
    """

    def __init__(self, arrays: NetworkArrays) -> None:
        if arrays.time.continues:
            raise InputError(
                "after_horizon is 'continue', but the exact models take only 'stop', 'repeat' or the long "
                "run. Write the periods out over a longer horizon."
            )
        if (any(arrays.shortage.loses) or arrays.random_lead_times) and any(node.echelon_cost for node in arrays.nodes):
            raise InputError("the exact models take no echelon_cost beside lost sales or random lead times. Remove it.")
        if any(arrays.nodes[j].echelon_cost and arrays.lead_time[j] for j in arrays.transfers.senders):
            raise InputError(
                "the exact models allow an echelon_cost at a node with a transfer_cost only if its lead_time is 0. "
                "Remove the echelon_cost or the transfer_cost."
            )
        if arrays.has_expiry_or_express and (arrays.transfers or any(node.echelon_cost for node in arrays.nodes)):
            raise TooLarge(
                f"the exact models cannot combine {'a transfer_cost' if arrays.transfers else 'an echelon_cost'} with "
                "a shelf_life or an express source. Remove one of them, or use solve."
            )
        require_enough_supply(arrays)
        self.arrays = arrays
        self.below = arrays.supply.combined_over_echelons([[j] for j in range(arrays.size)], operator.iadd)
        """By node, the numbers of the nodes in its echelon: the node itself and all nodes below it."""
        demands = [demand for node in arrays.nodes for demand in (node.demand, node.loss) if demand is not None]
        self.varies = any(map(periods_of, demands)) or len(arrays.joint_values) > 1
        widths = [float((outline.high - outline.low).max()) for outline in map(outline_of, demands)]
        width = max([*widths, float(np.ptp(arrays.joint_values.sum(axis=-1))) * arrays.unit]) / arrays.unit
        if width > _MOST_VALUES:
            raise TooLarge(
                f"a demand spans {width:,.0f} units of {arrays.unit:g}, and the exact models take {_MOST_VALUES:,}. "
                "Choose a coarser unit."
            )
        self._masses = cache(lambda demand: mass_functions_of(demand, arrays.unit, 1))
        self._shocks = cache(lambda t: list(self.each_shock(t)))
        self._outflow = cache(self._make_outflow)

    def row(self, t: int) -> int:
        """Return the index of the demand distributions that apply in period t, which is 0 if demand is stationary."""
        return t % self.arrays.periods if self.varies else 0

    def lead_times(self, j: int) -> list[tuple[int, float]]:
        """Return each possible lead time of node j with its probability."""
        chances = self.arrays.random_lead_times.get(j)
        if chances is None:
            return [(self.arrays.lead_time[j], 1.0)]
        return [(length, chance) for length, chance in enumerate(chances.tolist()) if chance]

    def order_costs(self, j: int, t: int, sizes: Array) -> Array:
        """Return the cost of shipping each of `sizes` to node j in period t.

        The cost includes the unit cost, the setup cost and holding in transit. At the root, a price break that the size
        reaches replaces the cost per unit.
        """
        costs = np.full(sizes.shape, self.shipping_cost(j, t))
        for quantity, price in self.arrays.ordering.breaks if j == 0 else ():
            costs[sizes >= quantity] = price
        return np.where(sizes > 0, costs * sizes + self.arrays.ordering.setup[j], 0.0)

    def allowed_orders(self, j: int, t: int, largest: int) -> dict[int, float]:
        """Return the cost, by size, of each shipment up to `largest` that node j's rules allow in period t."""
        sizes = self.arrays.ordering.sizes(j, t, largest)
        return dict(zip(sizes.tolist(), self.order_costs(j, t, sizes).tolist(), strict=True))

    def shocks(self, t: int) -> list[Shock]:
        """Return the independent sources of demand and spoilage in period t, from a cache."""
        return self._shocks(self.row(t))

    def outflow(self, nodes: list[int], first: int, stop: int) -> Distribution:
        """Return the distribution of these nodes' demand and spoilage, net of repairs, over periods [first, stop)."""
        outflow = NOTHING
        for t in range(first, stop):
            outflow = outflow.plus(self._outflow(tuple(nodes), self.row(t)))
        return outflow

    def stock_cost(self, j: int, first: int, t: int, stock: Array) -> Array:
        """Return node j's expected holding and shortage cost at the end of period t, for each value of `stock`.

        `stock` is the net stock before the demand of period `first`, and nothing more arrives after that.
        """
        outflow = self.outflow([j], first, t + 1)
        backorder = rate(self.arrays.shortage.cost, t, j) * self.arrays.has_customers[j]
        return rate(self.arrays.holding, t, j) * outflow.excess(stock) + backorder * outflow.shortfall(stock)

    def echelon_cost(self, j: int, first: int, t: int, stock: Array) -> Array:
        """Return the expected value of node j's `echelon_cost` function in period t, or zeros if it has none.

        `stock` holds values of the echelon stock before the demand of period `first`. Nothing more arrives after that.
        """
        function, unit = self.arrays.nodes[j].echelon_cost, self.arrays.unit
        before = self.outflow(self.below[j], first, t)
        if function is None:
            return np.zeros(np.shape(stock))
        if not function.points:
            shortfall = self.outflow(self.below[j], first, t + 1).shortfall(stock)
            return unit * (function.holding * before.excess(stock) + function.shortage * shortfall)
        knots, values = np.array(function.points).T / [[unit], [1]]
        slopes = np.diff(values) / np.diff(knots)
        cost: Array = values[0] + slopes[0] * (stock - before.mean - knots[0])
        for knot, kink in zip(knots[1:-1], np.diff(slopes), strict=True):
            cost = cost + kink * before.excess(stock - knot)
        return cost

    def echelon_knots(self, j: int) -> list[int]:
        """Return 0 and the breakpoints of node j's `echelon_cost` function, rounded down to whole units."""
        function = self.arrays.nodes[j].echelon_cost
        return [0, *(math.floor(stock / self.arrays.unit) for stock, _ in (function.points if function else ()))]

    def shipping_cost(self, j: int, t: int) -> float:
        """Return the cost per unit shipped to node j in period t, including its expected holding in transit."""
        return rate(self.arrays.unit_cost, t, j) + sum(p * self._transit_cost(j, t, m) for m, p in self.lead_times(j))

    def transfer_cost(self, sender: int, j: int, t: int) -> float:
        """Return the extra cost per unit if node j's shipment in period t comes from `sender` and not its supplier.

        This is the sender's transfer cost, plus the difference in holding cost while the unit is in transit.
        """
        arrays, cost = self.arrays, float(self.arrays.transfers.cost[sender])
        for length, chance in self.lead_times(j):
            for i in range(int(min(length, arrays.time.periods_left(t)))):
                added = rate(arrays.holding, t + i, sender) - rate(arrays.transit_holding, t + i, j)
                cost += chance * arrays.time.discount**i * added
        return cost

    def opening_transit_cost(self) -> float:
        """Return the discounted cost of holding the goods that are in transit at the start, until they arrive."""
        pipelines = enumerate(self.arrays.pipeline)
        return sum(
            quantity * self._transit_cost(j, 0, wait) for j, due in pipelines for wait, quantity in enumerate(due, 1)
        )

    def _transit_cost(self, j: int, t: int, wait: int) -> float:
        """Return the discounted cost of holding one unit in transit to node j for `wait` periods from period t.

        Periods after the end of the horizon are not charged.
        """
        arrays = self.arrays
        charged = range(int(min(wait, arrays.time.periods_left(t))))
        return sum(arrays.time.discount**i * rate(arrays.transit_holding, t + i, j) for i in charged)

    def _make_outflow(self, nodes: tuple[int, ...], t: int) -> Distribution:
        """Compute the distribution of these nodes' total demand and spoilage in period t, net of repairs."""
        outflow = NOTHING
        for shock in self._shocks(t):
            columns = [i for i, j in enumerate(shock.nodes) if j in nodes]
            if columns:
                totals = shock.drops[:, columns].sum(axis=1)
                low = int(totals.min())
                outflow = outflow.plus(Distribution(low, np.bincount(totals - low, shock.probabilities)))
        return outflow

    def each_shock(self, t: int) -> Iterator[Shock]:
        """Yield the independent shocks of period t: each node's demand and spoilage, and any joint demand.

        They are computed one at a time, so that a caller can stop early.
        """
        arrays = self.arrays
        for j, node in enumerate(arrays.nodes):
            if node.demand is not None:
                yield distinct(self._with_repairs(self._single(j, node.demand, t)))
            if node.loss is not None:
                yield distinct(self._single(j, node.loss, t))
        if arrays.joint_column:
            values = arrays.joint_values[min(t, len(arrays.joint_values) - 1)]
            joint = Shock(tuple(arrays.joint_column), values.astype(np.int64), arrays.joint_weights)
            yield distinct(self._with_repairs(joint))

    def _single(self, j: int, demand: Demand, t: int) -> Shock:
        """Return period t's distribution of `demand` as a shock that affects only node j."""
        row = self._masses(demand).take(slice(t, t + 1))
        return Shock((j,), row.positions().T.astype(np.int64), row.weights[0])

    def _with_repairs(self, shock: Shock) -> Shock:
        """Return the shock with each outcome split by how many of the demanded units return, repaired, to each site.

        Raise TooLarge if that gives too many outcomes.
        """
        repairs = [(column, self.arrays.repairs[j]) for column, j in enumerate(shock.nodes) if self.arrays.repairs[j]]
        if not repairs:
            return shock
        count = sum(
            math.prod(math.comb(row[c] + len(sites), len(sites)) for c, sites in repairs)
            for row in shock.drops.tolist()
        )
        if count > _MOST_OUTCOMES:
            raise TooLarge(f"demand and repair have {count:,} outcomes a period. Reduce demand to a few points.")
        nodes = list(dict.fromkeys([*shock.nodes, *(site for _, sites in repairs for site in sites)]))
        outcomes: dict[tuple[int, ...], float] = defaultdict(float)
        for row, probability in zip(shock.drops.tolist(), shock.probabilities.tolist(), strict=True):
            for splits in product(*(_splits(row[column], list(sites.values()), 1.0) for column, sites in repairs)):
                drops = row + [0] * (len(nodes) - len(row))
                for (_, sites), (returned, _) in zip(repairs, splits, strict=True):
                    for site, units in zip(sites, returned, strict=True):
                        drops[nodes.index(site)] -= units
                outcomes[tuple(drops)] += probability * math.prod(chance for _, chance in splits)
        return Shock(tuple(nodes), np.array(list(outcomes)), np.array(list(outcomes.values())))


def rate(table: Array, t: int, j: int) -> float:
    """Return the entry for period t and node j from a table by [period, node] whose rows repeat cyclically."""
    return float(table[t % len(table), j])


def distinct(shock: Shock) -> Shock:
    """Return the shock with equal outcomes merged and impossible outcomes removed."""
    possible = shock.probabilities > 0
    drops, index = np.unique(shock.drops[possible], axis=0, return_inverse=True)
    return Shock(shock.nodes, drops, np.bincount(index.ravel(), shock.probabilities[possible]))


def _splits(units: int, shares: list[float], rest: float) -> list[tuple[tuple[int, ...], float]]:
    """Return each way to divide `units` among sites, as (units by site, multinomial probability).

    A unit goes to site i with probability `shares[i] / rest`, and otherwise to no site.
    """
    if not shares:
        return [((), 1.0)]
    share = min(shares[0] / rest, 1.0) if rest > 1e-12 else 0.0
    return [
        ((first, *others), math.comb(units, first) * share**first * (1 - share) ** (units - first) * chance)
        for first in range(units + 1)
        for others, chance in _splits(units - first, shares[1:], rest - shares[0])
    ]


def require_no_stock_limits(arrays: NetworkArrays) -> None:
    """Raise InputError if a store has a `min_stock` or a `max_stock`, which the exact models do not support."""
    for j in arrays.limited_stores[:1]:
        raise InputError(
            f"node {arrays.names[j]!r}: the exact models know neither min_stock nor max_stock. "
            "Remove them, or use solve."
        )
