"""Mass functions on an evenly spaced grid, with a row for each period or one row for all periods.

The masses are probabilities, or the increases in slope at the breakpoints of a piecewise-linear curve.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stocktree._support.aliases import Array
from stocktree._support.jit.kernels import fastest, kernel, kernel_compiled_as

TAIL = 1e-13
"""The share of a row's mass, at each end, that is folded into its outermost point."""


class MassFunctions(NamedTuple):
    """Several mass functions on one grid, each stored as a row.

    Row r has the mass `weights[r, i]` at the position `(start[r] + i) * step`, for each i below `size[r]`.
    """

    step: int
    start: Array
    size: Array
    weights: Array

    @property
    def rows(self) -> int:
        """The number of mass functions."""
        return len(self.start)

    @property
    def width(self) -> int:
        """The number of columns of `weights`, to which shorter rows are padded with zeros."""
        return int(self.weights.shape[1])

    def positions(self) -> Array:
        """Return the position of every entry of `weights`, by [row, column]."""
        return (self.start[:, None] + np.arange(self.width)) * float(self.step)

    def ends(self) -> Array:
        """Return the position of each row's last point."""
        return (self.start + np.maximum(self.size, 1) - 1) * float(self.step)

    def mean(self) -> Array:
        """Return the mean of each row, whose masses must be probabilities."""
        return np.asarray((self.start + self.weights.dot(np.arange(float(self.width)))) * self.step)

    def variance(self) -> Array:
        """Return the variance of each row, whose masses must be probabilities."""
        return np.asarray((self.weights * (self.positions() - self.mean()[:, None]) ** 2).sum(axis=1))

    def take(self, rows: slice | Array) -> "MassFunctions":
        """Return the selected rows. A single row holds for all periods, so it is returned as it is."""
        if self.rows == 1:
            return self
        return MassFunctions(self.step, self.start[rows], self.size[rows], self.weights[rows])

    def repeated(self, rows: int) -> "MassFunctions":
        """Return the mass functions with `rows` rows, copying a single row that often if necessary."""
        if self.rows == rows:
            return self
        arrays = self.start, self.size, self.weights
        return MassFunctions(self.step, *(np.repeat(array, rows, axis=0) for array in arrays))

    def scaled(self, factor: Array) -> "MassFunctions":
        """Return the mass functions with each row's masses multiplied by its entry of `factor`."""
        masses = self.repeated(max(self.rows, len(factor)))
        return masses._replace(weights=masses.weights * factor[:, None])

    def mirrored(self) -> "MassFunctions":
        """Return the mass functions with every position negated, which gives the distribution of -X."""
        return deposit(self.step, -self.positions(), self.weights)

    def regridded(self, step: int) -> "MassFunctions":
        """Return the mass functions moved to a grid with this step, in a way that keeps each row's mean."""
        return self if step == self.step else deposit(step, self.positions(), self.weights)


def at_zero(step: int, mass: float = 1.0) -> MassFunctions:
    """Return a single mass function that has all of its mass at position 0."""
    return MassFunctions(step, np.zeros(1, np.int64), np.full(1, int(mass != 0)), np.full((1, 1), mass))


def without_tails(step: int, start: Array, weights: Array) -> MassFunctions:
    """Build mass functions from dense non-negative rows, folding negligible tails into the outermost points.

    Row r of `weights` begins at the grid index `start[r]`.
    """
    return MassFunctions(step, *fastest(_trim_rows)(start.astype(np.int64), np.ascontiguousarray(weights)))


def deposit(step: int, positions: Array, weights: Array) -> MassFunctions:
    """Build mass functions on a grid of `step` from masses at arbitrary positions, both given by [row, point].

    Each mass is split between the two grid points beside it, so that each row keeps its mean. Applied to a curve's
    breakpoints, this keeps the curve's value at every grid point.
    """
    cells = positions / step
    nearest = np.rint(cells)
    cells = np.where(np.abs(cells - nearest) < 1e-9 + 1e-15 * np.abs(cells), nearest, cells)
    held = weights > 0
    first = np.floor(np.where(held, cells, np.inf).min(axis=1))
    first[np.isinf(first)] = 0
    cells = np.where(held, cells - first[:, None], 0.0)
    below = cells.astype(np.int64)
    rows, width = len(first), int(below.max()) + 2
    index = (below + np.arange(rows)[:, None] * width).ravel()
    upper_share = weights * (cells - below)
    dense = np.bincount(index, (weights - upper_share).ravel(), rows * width)
    dense += np.bincount(index + 1, upper_share.ravel(), rows * width)
    return without_tails(step, first, dense.reshape(rows, width))


def overlay(parts: Sequence[MassFunctions], step: int) -> MassFunctions:
    """Return the pointwise sum of several mass functions, row by row, on a grid of `step`."""
    rows = max(masses.rows for masses in parts)
    full = [masses.repeated(rows) for masses in parts]
    return deposit(step, np.hstack([c.positions() for c in full]), np.hstack([c.weights for c in full]))


def stack(parts: Sequence[MassFunctions]) -> MassFunctions:
    """Return the rows of all the parts, one below the other. The parts must have the same grid step."""
    start = np.concatenate([masses.start for masses in parts])
    weights = np.zeros((len(start), max(masses.width for masses in parts)))
    row = 0
    for masses in parts:
        weights[row : row + masses.rows, : masses.width] = masses.weights
        row += masses.rows
    return MassFunctions(parts[0].step, start, np.concatenate([masses.size for masses in parts]), weights)


@kernel
def trim_row(weights: Array) -> tuple[int, Array]:
    """Fold a row's negligible tails inwards, and return the number of points cut on the left and the new row."""
    running = weights.cumsum()
    if len(running) == 0 or running[-1] <= 0:
        return 0, np.zeros(0)
    total = running[-1]
    first, last = np.searchsorted(running, total * TAIL), np.searchsorted(running, total * (1 - TAIL))
    kept = weights[first : last + 1].copy()
    kept[0] = running[first]
    kept[-1] += total - running[last]
    return int(first), kept


@kernel
def pad_rows(rows: list[Array]) -> tuple[Array, Array]:
    """Return the length of each row, and a matrix of the rows padded with zeros on the right."""
    size = np.array([len(row) for row in rows])
    weights = np.zeros((len(rows), max(size.max(), 1)))
    for index, row in enumerate(rows):
        add_into(weights[index], 0, row, 1.0)
    return size, weights


def _add_by_loop(target: Array, offset: int, source: Array, factor: float) -> None:
    """Add `factor * source` to `target` from index `offset` on, in a loop. This is the compiled `add_into`."""
    for i in range(len(source)):
        target[offset + i] += factor * source[i]


@kernel_compiled_as(_add_by_loop)
def add_into(target: Array, offset: int, source: Array, factor: float) -> None:
    """Add `factor * source` to `target` in place, from index `offset` on."""
    target[offset : offset + len(source)] += factor * source


@kernel
def _trim_rows(start: Array, weights: Array) -> tuple[Array, Array, Array]:
    """Fold in the negligible tails of every row, and return the new starts, sizes and padded weights.

    `start` is changed in place.
    """
    rows = []
    for row in range(len(start)):
        dropped, kept = trim_row(weights[row])
        start[row] += dropped
        rows.append(kept)
    size, padded = pad_rows(rows)
    return start, size, padded
