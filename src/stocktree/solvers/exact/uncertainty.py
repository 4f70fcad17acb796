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
from stocktree.model.demand import Demand, masses_of, outline_of, periods_of
from stocktree.model.feasible import require_enough_supply
from stocktree.model.network_arrays import Layout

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

    @classmethod
    def of(cls, values: Array, probabilities: Array) -> "Distribution":
        return cls(int(values.min()), np.bincount(values - values.min(), probabilities))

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
        beyond = self.probabilities[::-1].cumsum()[::-1]
        return self.low + int((beyond > tail).sum()) - 1

    def shortfall(self, stock: Array) -> Array:
        """E max(D - stock, 0)."""
        beyond = self.probabilities[::-1].cumsum()[::-1]
        at_values = np.append(beyond[:0:-1].cumsum()[::-1], 0.0)
        return np.interp(stock, self.values, at_values) + np.maximum(self.low - stock, 0)  # type: ignore[no-any-return]

    def excess(self, stock: Array) -> Array:
        """E max(stock - D, 0)."""
        return np.maximum(self.shortfall(stock) + stock - self.mean, 0.0)


NOTHING = Distribution(0, np.ones(1))


class Uncertainty:
    def __init__(self, layout: Layout) -> None:
        if layout.time.continues:
            raise InputError(
                "after_horizon is 'continue', but the exact models take only 'stop', 'repeat' or the long "
                "run. Write the periods out over a longer horizon."
            )
        if (any(layout.shortage.loses) or layout.random_lead_times) and any(node.echelon_cost for node in layout.nodes):
            raise InputError("the exact models take no echelon_cost beside lost sales or random lead times. Remove it.")
        if any(layout.nodes[j].echelon_cost and layout.lead_time[j] for j in layout.transfers.givers):
            raise InputError(
                "the exact models take a giver's echelon_cost only at a lead time of 0. Remove one of them."
            )
        require_enough_supply(layout)
        self.layout = layout
        self.below: list[list[int]] = layout.supply.combined_over_echelons(
            [[j] for j in range(layout.size)], operator.iadd
        )
        """Each node's echelon: itself and all below it."""
        demands = [demand for node in layout.nodes for demand in (node.demand, node.loss) if demand is not None]
        self.varies = any(periods_of(demand) for demand in demands) or len(layout.joint_values) > 1
        widths = [float((outline.high - outline.low).max()) for outline in (outline_of(demand) for demand in demands)]
        width = max([*widths, float(np.ptp(layout.joint_values.sum(axis=-1))) * layout.unit]) / layout.unit
        if width > _MOST_VALUES:
            raise TooLarge(
                f"a demand spans {width:,.0f} units of {layout.unit:g}, and the exact models take {_MOST_VALUES:,}. "
                "Choose a coarser unit."
            )
        self._masses = cache(lambda demand: masses_of(demand, layout.unit, 1))
        self._shocks = cache(lambda t: list(self.each_shock(t)))
        self._outflow = cache(self._make_outflow)

    def row(self, t: int) -> int:
        return t % self.layout.periods if self.varies else 0

    def lead_times(self, j: int) -> list[tuple[int, float]]:
        """Each length, with its chance."""
        chances = self.layout.random_lead_times.get(j)
        if chances is None:
            return [(self.layout.lead_time[j], 1.0)]
        return [(length, chance) for length, chance in enumerate(chances.tolist()) if chance]

    def order_costs(self, j: int, t: int, sizes: Array) -> Array:
        """Of shipments to node j, with their setup and their holding in transit."""
        costs = np.full(sizes.shape, self.shipping_cost(j, t))
        for quantity, price in self.layout.ordering.breaks if j == 0 else ():
            costs[sizes >= quantity] = price
        return np.where(sizes > 0, costs * sizes + self.layout.ordering.setup[j], 0.0)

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
        backorder = rate(self.layout.shortage.cost, t, j) * self.layout.has_customers[j]
        return rate(self.layout.holding, t, j) * outflow.excess(stock) + backorder * outflow.shortfall(stock)

    def echelon_cost(self, j: int, first: int, t: int, stock: Array) -> Array:
        """Node j's expected `echelon_cost` in period t, if its echelon has `stock` in period `first`."""
        stated, unit = self.layout.nodes[j].echelon_cost, self.layout.unit
        before = self.outflow(self.below[j], first, t)
        if stated is None:
            return np.zeros(np.shape(stock))
        if not stated.points:
            shortfall = self.outflow(self.below[j], first, t + 1).shortfall(stock)
            return unit * (stated.holding * before.excess(stock) + stated.shortage * shortfall)
        knots, values = np.array(stated.points).T / [[unit], [1]]
        slopes = np.diff(values) / np.diff(knots)
        cost = values[0] + slopes[0] * (stock - before.mean - knots[0])
        for knot, kink in zip(knots[1:-1], np.diff(slopes), strict=True):
            cost = cost + kink * before.excess(stock - knot)
        return cost  # type: ignore[no-any-return]

    def echelon_knots(self, j: int) -> list[int]:
        stated = self.layout.nodes[j].echelon_cost
        return [0, *(math.floor(stock / self.layout.unit) for stock, _ in (stated.points if stated else ()))]

    def shipping_cost(self, j: int, t: int) -> float:
        """The cost of a unit shipped to node j in period t, with its holding in transit."""
        return rate(self.layout.unit_cost, t, j) + sum(p * self._transit_cost(j, t, m) for m, p in self.lead_times(j))

    def transfer_cost(self, giver: int, j: int, t: int) -> float:
        """What a unit of node j's shipment in period t costs more if a sibling gives it."""
        layout, cost = self.layout, float(self.layout.transfers.cost[giver])
        for length, chance in self.lead_times(j):
            for i in range(int(min(length, layout.time.periods_left(t)))):
                added = rate(layout.holding, t + i, giver) - rate(layout.transit_holding, t + i, j)
                cost += chance * layout.time.discount**i * added
        return cost

    def opening_transit_cost(self) -> float:
        pipelines = enumerate(self.layout.pipeline)
        return sum(
            quantity * self._transit_cost(j, 0, wait) for j, due in pipelines for wait, quantity in enumerate(due, 1)
        )

    def _transit_cost(self, j: int, t: int, wait: int) -> float:
        layout = self.layout
        charged = range(int(min(wait, layout.time.periods_left(t))))
        return sum(layout.time.discount**i * rate(layout.transit_holding, t + i, j) for i in charged)

    def _make_outflow(self, nodes: tuple[int, ...], t: int) -> Distribution:
        outflow = NOTHING
        for shock in self._shocks(t):
            columns = [i for i, j in enumerate(shock.nodes) if j in nodes]
            if columns:
                outflow = outflow.plus(Distribution.of(shock.drops[:, columns].sum(axis=1), shock.probabilities))
        return outflow

    def each_shock(self, t: int) -> Iterator[Shock]:
        layout = self.layout
        for j, node in enumerate(layout.nodes):
            if node.demand is not None:
                yield distinct(self._with_repairs(self._single(j, node.demand, t)))
            if node.loss is not None:
                yield distinct(self._single(j, node.loss, t))
        if layout.joint_column:
            values = layout.joint_values[min(t, len(layout.joint_values) - 1)]
            joint = Shock(tuple(layout.joint_column), values.astype(np.int64), layout.joint_weights)
            yield distinct(self._with_repairs(joint))

    def _single(self, j: int, demand: Demand, t: int) -> Shock:
        row = self._masses(demand).take(slice(t, t + 1))
        return Shock((j,), row.positions().T.astype(np.int64), row.weights[0])

    def _with_repairs(self, shock: Shock) -> Shock:
        """Branch each outcome on how many of its units come back to each site."""
        repairs = [(column, self.layout.repairs[j]) for column, j in enumerate(shock.nodes) if self.layout.repairs[j]]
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


def require_no_stock_limits(layout: Layout) -> None:
    for j in layout.limited_stores[:1]:
        raise InputError(
            f"node {layout.names[j]!r}: the exact models know neither min_stock nor max_stock. "
            "Remove them, or use solve."
        )
