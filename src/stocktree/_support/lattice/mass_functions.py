"""Mass functions on an evenly spaced grid, with a row for each period or one row for all periods.

The masses are probabilities, or the increases in slope at the breakpoints of a piecewise-linear curve.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stocktree._core.lattice import deposit, means, variances
from stocktree._support.aliases import Array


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
        return means(self)

    def variance(self) -> Array:
        """Return the variance of each row, whose masses must be probabilities."""
        return variances(self)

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
