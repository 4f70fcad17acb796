"""The reduction of demand distributions to a few values, so that a scenario tree stays small enough to solve."""

import numpy as np

from stocktree._support import checks as check
from stocktree._support.aliases import Array
from stocktree.model.demand import ByPeriod, Demand, Table, mass_functions_of, outline_of, periods_of
from stocktree.model.network import Network, require_network
from stocktree.model.units import to_quantity


def reduce_demand(network: Network, points: int) -> Network:
    """Return the network with each demand and loss reduced to a few values with the same mean.

    This makes a scenario tree smaller. The values are the means of equally likely slices of the distribution, rounded
    to whole units. Joint demand stays as it is.

    Args:
        network: The network to reduce.
        points: The most values that a demand keeps, 2 or more.

    Returns:
        A copy of the network with the reduced distributions.

    Raises:
        InputError: If `points` is out of range.

    Example:
        >>> shop = st.Node("Shop", lead_time=1, holding_cost=1, backorder_cost=9, demand=st.Poisson(4))
        >>> st.reduce_demand(st.Network([shop]), 3)["Shop"].demand.values
        (2.0, 4.0, 6.0)
    """
    require_network(network)
    points, unit = check.whole("points", points, 2, 1000), network.unit

    def reduced(demand: Demand | None) -> Demand | None:
        if demand is None:
            return None
        outline = outline_of(demand)
        step = max(1, int((outline.high - outline.low).max() / unit / 20_000))
        masses = mass_functions_of(demand, unit, step)
        if (masses.weights > 0).sum(axis=1).max() <= points:
            return demand
        rows = (_few_points(*row, points) for row in zip(masses.positions(), masses.weights, strict=True))
        tables = [Table(to_quantity(values, unit), weights) for values, weights in rows]
        return tables[0] if periods_of(demand) is None else ByPeriod(tuple(tables))

    nodes = [node.replace(demand=reduced(node.demand), loss=reduced(node.loss)) for node in network]
    return network.replace(nodes=nodes, unit=unit)


def _few_points(values: Array, weights: Array, points: int) -> tuple[Array, Array]:
    """Return the values and probabilities of a distribution on at most `points` integers with the same mean.

    The values are the rounded means of equally likely slices of the given distribution.
    """
    if (weights > 0).sum() <= points:
        return values[weights > 0], weights[weights > 0]
    mean = values @ weights
    moments = np.interp(
        np.linspace(0, 1, points + 1), np.append(0, weights.cumsum()), np.append(0, (values * weights).cumsum())
    )
    centres = np.rint(np.diff(moments) * points)
    centres[0], centres[-1] = min(centres[0], np.ceil(mean) - 1), max(centres[-1], np.floor(mean) + 1)
    centres, counts = np.unique(centres, return_counts=True)
    # Rounding has moved the mean. Reweighting the values above and below the mean restores it.
    upper = centres > mean
    low, high = (np.average(centres[side], weights=counts[side]) for side in (~upper, upper))
    share = (mean - low) / (high - low)
    return centres, counts * np.where(upper, share / counts[upper].sum(), (1 - share) / counts[~upper].sum())
