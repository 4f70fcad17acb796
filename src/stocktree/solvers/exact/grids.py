"""The array operations of the dynamic program on its grid of values: extending it, and taking expectations."""

import math

import numpy as np

from stocktree._support.aliases import Array
from stocktree.solvers.exact.uncertainty import Shock


def extended(values: Array, axis: int, below: int, above: int, edge_cost: float | None) -> Array:
    """Return the values with `below` cells added at the start of an axis and `above` cells at its end.

    The added values rise by `edge_cost` for each cell beyond the edge. If that is None, they are extrapolated linearly.
    """
    if below == above == 0:
        return values
    shape = [-1 if a == axis else 1 for a in range(values.ndim)]
    first, second, before_last, last = (values.take([i], axis) for i in (0, 1, -2, -1))
    lower = first + (first - second if edge_cost is None else edge_cost) * np.arange(below, 0, -1).reshape(shape)
    upper = last + (last - before_last if edge_cost is None else edge_cost) * np.arange(1, above + 1).reshape(shape)
    return np.concatenate([lower, values, upper], axis)


def expect(values: Array, axes: list[int], shock: Shock, edge_costs: list[float | None]) -> Array:
    """Return for each state the expected value of the state that the shock leads to.

    `axes` gives the grid axis of each of the shock's nodes. `edge_costs` says for each of those axes how values
    continue beyond the grid, as in `extended`.
    """
    below, above = np.maximum(shock.drops.max(axis=0), 0), np.maximum(-shock.drops.min(axis=0), 0)
    wide, window = values, [slice(None)] * values.ndim
    for axis, lower, upper, edge_cost in zip(axes, below, above, edge_costs, strict=True):
        wide = extended(wide, axis, lower, upper, edge_cost)
    total = np.zeros(values.shape)
    for starts, probability in zip(below - shock.drops, shock.probabilities, strict=True):
        for axis, start in zip(axes, starts, strict=True):
            window[axis] = slice(start, start + values.shape[axis])
        total += probability * wide[tuple(window)]
    return total


def multiply(values: Array, axis: int, matrix: Array, edge_costs: Array) -> Array:
    """Return the values times a transition `matrix` along one axis, plus the expected cost of leaving the grid.

    `edge_costs` is a column with that cost for each cell of the axis. This is a fast `expect` for a shock at one node.
    """
    if axis == values.ndim - 1:
        product: Array = values.reshape(-1, len(matrix)) @ matrix.T + edge_costs.T
    else:
        product = matrix @ values.reshape(math.prod(values.shape[:axis]), len(matrix), -1) + edge_costs
    return product.reshape(values.shape)
