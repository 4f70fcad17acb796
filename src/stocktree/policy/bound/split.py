"""Λ for many rows at once, and where its cheapest split leaves each claim. A row is a period with a signal."""

from typing import NamedTuple

import numpy as np

from stocktree._support.aliases import Array
from stocktree._support.jit.kernels import compiled, kernel


class Split(NamedTuple):
    """The claims' cells by [row, cell], as a supplier fills them."""

    slopes: Array
    """Of the convex envelopes."""
    order: Array
    widths: Array
    """By cell, for all claims of a kind together."""
    left: Array
    """With `right`: by row, the price at which some claim lends, or takes, any amount."""
    right: Array
    origin: float
    """The claims' lowest positions together."""
    low: float
    """With `step`: the supplier's window."""
    step: float


def penalties(split: Split, points: int) -> Array:
    """By [row, point]: Λ, less the claims' costs at their lowest positions."""
    values = np.empty((len(split.left), points))
    compiled(_fill_penalties)(split, values)
    return values


def chances_filled(split: Split, beyond: Array) -> tuple[Array, Array]:
    """By [row, cell]; and by row, the mean that the cheapest lender gives from below its window.

    `beyond` is the mean excess of the supplier's stock over each of its points, in steps.
    """
    filled, handed_back = np.empty(split.slopes.shape), np.zeros(len(beyond))
    compiled(_fill_chances)(split, beyond, filled, handed_back)
    return filled, handed_back


@kernel
def _fill_penalties(split: Split, values: Array) -> None:
    cells = split.slopes.shape[1]
    for row in range(len(values)):
        stock, value, rank, slope = split.origin, 0.0, 0, split.left[row]
        for point in range(values.shape[1]):
            target = split.low + point * split.step
            while rank < cells:
                cell = split.order[row, rank]
                slope = split.slopes[row, cell]
                steep = slope <= split.left[row]  # it is filled first, if need be with stock handed back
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
    last = beyond.shape[1] - 1.0
    at = min((stock - split.low) / split.step, last)
    below = int(min(max(at, 0.0), last - 1))
    return float(beyond[row, below] + (at - below) * (beyond[row, below + 1] - beyond[row, below])) * split.step


@kernel
def _fill_chances(split: Split, beyond: Array, filled: Array, handed_back: Array) -> None:
    """Cells of equal slope share their chance, so that a claim ends only at corners of its envelope."""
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
