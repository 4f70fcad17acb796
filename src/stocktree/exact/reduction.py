"""Demand with a few values in place of many, so that a scenario tree fits."""

from dataclasses import replace

import numpy as np

from stocktree.aliases import Array
from stocktree.problem import fields as check
from stocktree.problem.demand import ByPeriod, Demand, Table
from stocktree.problem.network import Network, require_network
from stocktree.problem.units import to_quantity


def reduce_demand(network: Network, points: int) -> Network:
    """The network with each node's demand and loss cut to at most `points` values with the same mean.

    The values are the means of equally likely slices, in whole units. Joint demand stays as it is.
    """
    require_network(network)
    points, unit = check.whole("points", points, 2, 1000), network.unit

    def reduced(demand: Demand | None) -> Demand | None:
        if demand is None:
            return None
        outline = demand._outline()
        step = max(1, int((outline.high - outline.low).max() / unit / 20_000))
        comb = demand._comb(unit, step)
        if (comb.weights > 0).sum(axis=1).max() <= points:
            return demand
        rows = (_few_points(*row, points) for row in zip(comb.positions(), comb.weights, strict=True))
        tables = [Table(to_quantity(values, unit), weights) for values, weights in rows]
        return tables[0] if demand._periods() is None else ByPeriod(tuple(tables))

    nodes = [replace(node, demand=reduced(node.demand), loss=reduced(node.loss)) for node in network]
    return network.replace(nodes=nodes, unit=unit)


def _few_points(values: Array, weights: Array, points: int) -> tuple[Array, Array]:
    if (weights > 0).sum() <= points:
        return values[weights > 0], weights[weights > 0]
    mean = values @ weights
    moments = np.interp(
        np.linspace(0, 1, points + 1), np.append(0, weights.cumsum()), np.append(0, (values * weights).cumsum())
    )
    centres = np.rint(np.diff(moments) * points)
    centres[0], centres[-1] = min(centres[0], np.ceil(mean) - 1), max(centres[-1], np.floor(mean) + 1)
    centres, counts = np.unique(centres, return_counts=True)
    # Rounding has moved the mean. Weighting the two sides of it brings it back.
    upper = centres > mean
    low, high = (np.average(centres[side], weights=counts[side]) for side in (~upper, upper))
    share = (mean - low) / (high - low)
    return centres, counts * np.where(upper, share / counts[upper].sum(), (1 - share) / counts[~upper].sum())
