"""What chance does to the stock in a period, and the expected costs that follow from it.

Both exact models read the problem through this module, and it reads only the model's definition.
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
    """An exact model would not fit."""


class Shock(NamedTuple):
    """One source of chance, independent of all others. Outcome o takes `drops[o, i]` from `nodes[i]`."""

    nodes: tuple[int, ...]
    drops: Array
    probabilities: Array


class Distribution(NamedTuple):
    """A distribution on the whole numbers from `low` on."""

    low: int
    probabilities: Array

    @property
    def values(self) -> Array:
        return self.low + np.arange(len(self.probabilities))

    @property
    def mean(self) -> float:
        return float(self.values @ self.probabilities)

    def plus(self, other: "Distribution") -> "Distribution":
        return Distribution(self.low + other.low, np.convolve(self.probabilities, other.probabilities))

    def quantile(self, tail: float) -> int:
        """The least value that is exceeded with a probability of at most `tail`."""
        return self.low + int((self.probabilities[::-1].cumsum() > tail).sum()) - 1

    def shortfall(self, stock: Array) -> Array:
        """E max(D - stock, 0)."""
        tails = self.probabilities[:0:-1].cumsum()
        at_values = np.append(tails.cumsum()[::-1], 0.0)
        return np.asarray(np.interp(stock, self.values, at_values) + np.maximum(self.low - stock, 0))

    def excess(self, stock: Array) -> Array:
        """E max(stock - D, 0)."""
        return np.maximum(self.shortfall(stock) + stock - self.mean, 0.0)


NOTHING = Distribution(0, np.ones(1))


class Uncertainty:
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
                "the exact models take a giver's echelon_cost only at a lead time of 0. Remove one of them."
            )
        require_enough_supply(arrays)
        self.arrays = arrays
        self.below = arrays.supply.combined_over_echelons([[j] for j in range(arrays.size)], operator.iadd)
        """Each node's echelon: itself and all below it."""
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
        return t % self.arrays.periods if self.varies else 0

    def lead_times(self, j: int) -> list[tuple[int, float]]:
        """Each length, with its chance."""
        chances = self.arrays.random_lead_times.get(j)
        if chances is None:
            return [(self.arrays.lead_time[j], 1.0)]
        return [(length, chance) for length, chance in enumerate(chances.tolist()) if chance]

    def order_costs(self, j: int, t: int, sizes: Array) -> Array:
        """Of shipments to node j, with their setup and their holding in transit."""
        costs = np.full(sizes.shape, self.shipping_cost(j, t))
        for quantity, price in self.arrays.ordering.breaks if j == 0 else ():
            costs[sizes >= quantity] = price
        return np.where(sizes > 0, costs * sizes + self.arrays.ordering.setup[j], 0.0)

    def allowed_orders(self, j: int, t: int, largest: int) -> dict[int, float]:
        sizes = self.arrays.ordering.sizes(j, t, largest)
        return dict(zip(sizes.tolist(), self.order_costs(j, t, sizes).tolist(), strict=True))

    def shocks(self, t: int) -> list[Shock]:
        return self._shocks(self.row(t))

    def outflow(self, nodes: list[int], first: int, stop: int) -> Distribution:
        """What leaves these nodes together, net of repairs, from period `first` up to `stop`."""
        outflow = NOTHING
        for t in range(first, stop):
            outflow = outflow.plus(self._outflow(tuple(nodes), self.row(t)))
        return outflow

    def stock_cost(self, j: int, first: int, t: int, stock: Array) -> Array:
        """Node j's expected holding and backorder cost in period t, if it has `stock` from period `first` on."""
        outflow = self.outflow([j], first, t + 1)
        backorder = rate(self.arrays.shortage.cost, t, j) * self.arrays.has_customers[j]
        return rate(self.arrays.holding, t, j) * outflow.excess(stock) + backorder * outflow.shortfall(stock)

    def echelon_cost(self, j: int, first: int, t: int, stock: Array) -> Array:
        """Node j's expected `echelon_cost` in period t, if its echelon has `stock` in period `first`."""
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
        function = self.arrays.nodes[j].echelon_cost
        return [0, *(math.floor(stock / self.arrays.unit) for stock, _ in (function.points if function else ()))]

    def shipping_cost(self, j: int, t: int) -> float:
        """The cost of a unit shipped to node j in period t, with its holding in transit."""
        return rate(self.arrays.unit_cost, t, j) + sum(p * self._transit_cost(j, t, m) for m, p in self.lead_times(j))

    def transfer_cost(self, sender: int, j: int, t: int) -> float:
        """What a unit of node j's shipment in period t costs more if a sibling gives it."""
        arrays, cost = self.arrays, float(self.arrays.transfers.cost[sender])
        for length, chance in self.lead_times(j):
            for i in range(int(min(length, arrays.time.periods_left(t)))):
                added = rate(arrays.holding, t + i, sender) - rate(arrays.transit_holding, t + i, j)
                cost += chance * arrays.time.discount**i * added
        return cost

    def opening_transit_cost(self) -> float:
        pipelines = enumerate(self.arrays.pipeline)
        return sum(
            quantity * self._transit_cost(j, 0, wait) for j, due in pipelines for wait, quantity in enumerate(due, 1)
        )

    def _transit_cost(self, j: int, t: int, wait: int) -> float:
        arrays = self.arrays
        charged = range(int(min(wait, arrays.time.periods_left(t))))
        return sum(arrays.time.discount**i * rate(arrays.transit_holding, t + i, j) for i in charged)

    def _make_outflow(self, nodes: tuple[int, ...], t: int) -> Distribution:
        outflow = NOTHING
        for shock in self._shocks(t):
            columns = [i for i, j in enumerate(shock.nodes) if j in nodes]
            if columns:
                totals = shock.drops[:, columns].sum(axis=1)
                low = int(totals.min())
                outflow = outflow.plus(Distribution(low, np.bincount(totals - low, shock.probabilities)))
        return outflow

    def each_shock(self, t: int) -> Iterator[Shock]:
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
        row = self._masses(demand).take(slice(t, t + 1))
        return Shock((j,), row.positions().T.astype(np.int64), row.weights[0])

    def _with_repairs(self, shock: Shock) -> Shock:
        """Branch each outcome on how many of its units come back to each site."""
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
    return float(table[t % len(table), j])


def distinct(shock: Shock) -> Shock:
    """The same shock with each possible outcome once."""
    possible = shock.probabilities > 0
    drops, index = np.unique(shock.drops[possible], axis=0, return_inverse=True)
    return Shock(shock.nodes, drops, np.bincount(index.ravel(), shock.probabilities[possible]))


def _splits(units: int, shares: list[float], rest: float) -> list[tuple[tuple[int, ...], float]]:
    """The multinomial distribution of `units` over `shares`, out of a total share of `rest`."""
    if not shares:
        return [((), 1.0)]
    share = min(shares[0] / rest, 1.0) if rest > 1e-12 else 0.0
    return [
        ((first, *others), math.comb(units, first) * share**first * (1 - share) ** (units - first) * chance)
        for first in range(units + 1)
        for others, chance in _splits(units - first, shares[1:], rest - shares[0])
    ]


def require_no_stock_limits(arrays: NetworkArrays) -> None:
    for j in arrays.limited_stores[:1]:
        raise InputError(
            f"node {arrays.names[j]!r}: the exact models know neither min_stock nor max_stock. "
            "Remove them, or use solve."
        )
