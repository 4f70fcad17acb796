"""What the dynamic program does to a grid of values."""

import math

import numpy as np

from stocktree._support.aliases import Array
from stocktree._support.jit.kernels import kernel
from stocktree.solvers.exact.uncertainty import Shock


def extended(values: Array, axis: int, below: int, above: int, edge_cost: float | None) -> Array:
    """The values beyond the grid's edges: rising by `edge_cost` a unit, or without one continued linearly."""
    if below == above == 0:
        return values
    shape = [-1 if a == axis else 1 for a in range(values.ndim)]
    first, second, before_last, last = (values.take([i], axis) for i in (0, 1, -2, -1))
    lower = first + (first - second if edge_cost is None else edge_cost) * np.arange(below, 0, -1).reshape(shape)
    upper = last + (last - before_last if edge_cost is None else edge_cost) * np.arange(1, above + 1).reshape(shape)
    return np.concatenate([lower, values, upper], axis)


def expect(values: Array, axes: list[int], shock: Shock, edge_costs: list[float | None]) -> Array:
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
    if axis == values.ndim - 1:
        product: Array = values.reshape(-1, len(matrix)) @ matrix.T + edge_costs.T
    else:
        product = matrix @ values.reshape(math.prod(values.shape[:axis]), len(matrix), -1) + edge_costs
    return product.reshape(values.shape)


@kernel
def sweep(after: Array, before: Array, sending: Array, empty: int, cost: float, setup: float) -> None:
    """Minimise over the units moved from axis 1, which is empty at index `empty`, to axis 3.

    `sending` is the least cost of moving one unit or more. With `empty` at -1 the source is outside.
    """
    outer, stocks, middle, targets, inner = after.shape
    for a in range(outer):
        for i in range(stocks):
            source = i - 1 if empty >= 0 else i
            for b in range(middle):
                for k in range(targets - 1, -1, -1):
                    if i <= empty or k == targets - 1:
                        for c in range(inner):
                            sending[i, b, k, c], before[a, i, b, k, c] = np.inf, after[a, i, b, k, c]
                    else:
                        for c in range(inner):
                            least = cost + min(after[a, source, b, k + 1, c], sending[source, b, k + 1, c])
                            sending[i, b, k, c] = least
                            before[a, i, b, k, c] = min(after[a, i, b, k, c], setup + least)
