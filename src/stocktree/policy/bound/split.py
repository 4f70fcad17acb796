"""The induced penalty Λ for many rows at once, and the allocation of a supplier's stock that attains it.

A row is one period with one demand state. The recipients are the supplier's children and its own customers.
"""

from typing import NamedTuple

import numpy as np

from stocktree._support.aliases import Array
from stocktree._support.jit.kernels import compiled, kernel


class Split(NamedTuple):
    """The cells of all recipients' cost curves, which a supplier fills with stock in rising order of slope."""

    slopes: Array
    """The slopes of the recipients' convex envelopes, by [row, cell]."""
    order: Array
    """The indices that sort each row of `slopes`."""
    widths: Array
    """The units that each cell holds, for all identical recipients together."""
    left: Array
    """By row, the slope at which some recipient gives up any amount of stock."""
    right: Array
    """By row, the slope at which some recipient takes any amount of stock."""
    origin: float
    """The sum of the recipients' lowest positions."""
    low: float
    """The lowest position of the supplier's window, whose points are `step` units apart."""
    step: float


def penalties(split: Split, points: int) -> Array:
    """Return the cost of the cheapest allocation of each supplier stock, by [row, point of the supplier's window].

    Costs are measured from the recipients' costs at their lowest positions.
    """
    values = np.empty((len(split.left), points))
    compiled(_fill_penalties)(split, values)
    return values


def chances_filled(split: Split, beyond: Array) -> tuple[Array, Array]:
    """Return the probability that the allocation fills each cell, and the expected units taken back.

    The probabilities are by [row, cell]. The units, by row, are what the cheapest recipient gives up from below its
    window. `beyond` is the expected excess of the supplier's stock over each of its points, in grid steps.
    """
    filled, handed_back = np.empty(split.slopes.shape), np.zeros(len(beyond))
    compiled(_fill_chances)(split, beyond, filled, handed_back)
    return filled, handed_back


@kernel
def _fill_penalties(split: Split, values: Array) -> None:
    """Write the cost of the cheapest allocation into `values[row, point]`, filling cells in order of slope."""
    cells = split.slopes.shape[1]
    for row in range(len(values)):
        stock, value, rank, slope = split.origin, 0.0, 0, split.left[row]
        for point in range(values.shape[1]):
            target = split.low + point * split.step
            while rank < cells:
                cell = split.order[row, rank]
                slope = split.slopes[row, cell]
                steep = slope <= split.left[row]  # Such a cell is always filled, if need be with stock taken back.
                if slope >= split.right[row] and not steep:
                    rank = cells
                elif steep or stock + split.widths[cell] <= target:
                    stock += split.widths[cell]
                    value += slope * split.widths[cell]
                    rank += 1
                else:
                    break
            onwards = split.left[row] if target < stock else slope if rank < cells else split.right[row]
            values[row, point] = value + onwards * (target - stock)


@kernel
def _excess(split: Split, beyond: Array, row: int, stock: float) -> float:
    """Return the expected units by which the supplier's stock exceeds `stock`, interpolating in `beyond[row]`."""
    last = beyond.shape[1] - 1.0
    at = min((stock - split.low) / split.step, last)
    below = int(min(max(at, 0.0), last - 1))
    return float(beyond[row, below] + (at - below) * (beyond[row, below + 1] - beyond[row, below])) * split.step


@kernel
def _fill_chances(split: Split, beyond: Array, filled: Array, handed_back: Array) -> None:
    """Write the results of `chances_filled` into `filled` and `handed_back`.

    Cells of equal slope share one probability, so that a recipient ends only at corners of its convex envelope.
    """
    cells = split.slopes.shape[1]
    for row in range(len(filled)):
        stock, rank, mass = split.origin, 0, beyond[row, 0] - beyond[row, 1]
        filled_first = stock
        while rank < cells:
            slope, width, stop = split.slopes[row, split.order[row, rank]], 0.0, rank
            while stop < cells and split.slopes[row, split.order[row, stop]] == slope:
                width, stop = width + split.widths[split.order[row, stop]], stop + 1
            if slope >= split.right[row]:
                chance = 0.0
            elif slope < split.left[row]:
                chance, filled_first = mass, stock + width
            else:
                chance = (_excess(split, beyond, row, stock) - _excess(split, beyond, row, stock + width)) / width
            for tied in range(rank, stop):
                filled[row, split.order[row, tied]] = min(max(chance, 0.0), max(mass, 0.0))
            stock, rank = stock + width, stop
        below = (filled_first - split.low) * mass - beyond[row, 0] * split.step
        handed_back[row] = max(below + _excess(split, beyond, row, filled_first), 0.0)
