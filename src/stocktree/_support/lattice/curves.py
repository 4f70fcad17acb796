"""Piecewise-linear functions, stored as a line and the increase in slope at each breakpoint.

    f(x) = intercept + left * x + sum over breakpoints of increase * max(x - position, 0)

In this form an expectation is one convolution, and a sum of functions just adds up their breakpoints.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stocktree._core import lattice
from stocktree._core.lattice import deposit
from stocktree._support.aliases import Array
from stocktree._support.lattice.mass_functions import MassFunctions, at_zero, overlay


class Curves(NamedTuple):
    """Several piecewise-linear functions, one per row, usually with a row for each period or one for all.

    `left` and `right` are the slopes far to the left and right, and `intercept` is the left asymptote's value at 0.
    `breakpoints` holds the increase in slope at each grid point.
    """

    intercept: Array
    left: Array
    right: Array
    breakpoints: MassFunctions

    @property
    def rows(self) -> int:
        """The number of curves in the table, one to a row."""
        return len(self.left)

    @property
    def line(self) -> tuple[Array, Array, Array]:
        """The intercept, the left slope and the right slope of every row."""
        return self.intercept, self.left, self.right

    def take(self, rows: slice | Array) -> "Curves":
        """Return the selected rows. A single row holds for all periods, so it is returned as it is."""
        if self.rows == 1:
            return self
        return Curves(self.intercept[rows], self.left[rows], self.right[rows], self.breakpoints.take(rows))

    def row(self, row: int) -> "Curves":
        """Return the function of one row, as `Curves` with a single row."""
        return self.take(slice(row, row + 1))

    def repeated(self, rows: int) -> "Curves":
        """Return the functions with `rows` rows, copying a single row that often if necessary."""
        if self.rows == rows:
            return self
        intercept, left, right = (np.repeat(part, rows) for part in self.line)
        return Curves(intercept, left, right, self.breakpoints.repeated(rows))

    def slopes(self) -> Array:
        """Return the slope just to the right of each breakpoint, by [row, breakpoint]."""
        return np.asarray(self.left[:, None] + self.breakpoints.weights.cumsum(axis=1))

    def at(self, points: Array) -> Array:
        """Return the value of each row r at `points[r]`."""
        return lattice.values_at(self, points)

    def along(self, points: Array) -> Array:
        """Return the values of the first row at all the given points."""
        return np.asarray(lattice.table_of(self.row(0), points)[0])

    def plus_line(self, intercept: Array, slope: Array) -> "Curves":
        """Return the functions x -> f(x) + intercept + slope * x. The arguments have one entry per row, or one."""
        curves = self.repeated(max(self.rows, len(intercept), len(slope)))
        return Curves(curves.intercept + intercept, curves.left + slope, curves.right + slope, curves.breakpoints)

    def scaled(self, factor: Array | float) -> "Curves":
        """Return the functions multiplied by one factor, or by a factor for each row."""
        factors = np.array(factor, ndmin=1)
        intercept, left, right = (part * factors for part in self.line)
        return Curves(intercept, left, right, self.breakpoints.scaled(factors))

    def regridded(self, step: int) -> "Curves":
        """Return the functions with their breakpoints moved to a grid of `step`, keeping the values at its points."""
        return self if step == self.breakpoints.step else self._replace(breakpoints=self.breakpoints.regridded(step))

    def expected_after(self, distribution: MassFunctions) -> "Curves":
        """Return the functions x -> E f(x - D), where the demand D has the given distribution, row by row."""
        return lattice.expected_after(self, distribution)

    def first_with_slope(self, least: Array) -> Array:
        """Return, for each convex row, the first position to the right of which the slope is at least `least`.

        The result is -inf if the slope is that high everywhere, and inf if it never is.
        """
        return lattice.first_with_slope(self, least)

    def flat_beyond(self, points: Array, values: Array) -> "Curves":
        """Return the functions x -> f(min(x, point)) - value, with one point and one value for each row.

        Points must lie on the grid or be infinite. A row whose point is -inf becomes zero.
        """
        return lattice.flat_beyond(self, points, values)


def zero(step: int) -> Curves:
    """Return the function that is 0 everywhere, on a grid of `step`."""
    return Curves(np.zeros(1), np.zeros(1), np.zeros(1), at_zero(step, 0.0))


def expected_shortfall(distribution: MassFunctions, rate: Array) -> Curves:
    """Return the loss functions x -> rate * E max(D - x, 0), where D has the given distribution, row by row."""
    intercept = rate * distribution.mean()
    flat = np.zeros(len(intercept))
    return Curves(intercept, flat - rate, flat, distribution.scaled(rate))


def through_points(step: int, x: Array, y: Array) -> Curves:
    """Return the convex function through the points (x, y) on a grid of `step`, continued linearly at both ends."""
    slopes = np.diff(y) / np.diff(x)
    breakpoints = np.maximum(np.diff(slopes, prepend=slopes[0]), 0.0)
    masses = deposit(step, x[None, :-1], breakpoints[None])
    return Curves(y[:1] - slopes[:1] * x[:1], slopes[:1], slopes[-1:], masses)


def through_slopes(step: int, first: Array, slopes: Array) -> Curves:
    """Return functions that are 0 at the grid index `first[row]`, and have `slopes[row, cell]` from there on.

    The first and last slopes continue beyond the ends.
    """
    breakpoints = np.diff(slopes, prepend=slopes[:, :1])
    masses = MassFunctions(step, np.rint(first).astype(np.int64), np.full(len(slopes), slopes.shape[1]), breakpoints)
    return Curves(-slopes[:, 0] * first * step, slopes[:, 0].copy(), slopes[:, -1].copy(), masses)


def through_values(step: int, first: Array, values: Array) -> Curves:
    """Return functions that take `values[row]` at consecutive grid points, from the grid index `first[row]` on."""
    return through_slopes(step, first, np.diff(values) / step).plus_line(values[:, 0], np.zeros(1))


def add(terms: Sequence[Curves], step: int) -> Curves:
    """Return the sum of convex functions, row by row, on a grid of `step`."""
    rows = max(term.rows for term in terms)
    intercept, left, right = (sum(parts, np.zeros(rows)) for parts in zip(*(term.line for term in terms), strict=True))
    return Curves(intercept, left, right, overlay([term.breakpoints for term in terms], step))


def convex_slopes(slopes: Array) -> Array:
    """Return the slopes of the lower convex envelope of each function, given its slopes along the last axis."""
    return lattice.convex_slopes(slopes.reshape(-1, slopes.shape[-1])).reshape(slopes.shape)
