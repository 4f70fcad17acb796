"""Piecewise-linear functions, held as a line and the kinks that lead away from it.

    f(x) = intercept + left * x + sum of kink * max(x - position, 0)

In this form an expectation is one convolution, and a sum is an overlay.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stocktree._support.aliases import Array
from stocktree._support.jit.kernels import compiled, fastest, kernel
from stocktree._support.lattice.convolution import convolve
from stocktree._support.lattice.mass_functions import MassFunctions, at_zero, deposit, overlay, pad_rows


class Curves(NamedTuple):
    """A function for each row of `breakpoints`. `left` and `right` are the slopes of its asymptotes."""

    intercept: Array
    left: Array
    right: Array
    breakpoints: MassFunctions

    @property
    def rows(self) -> int:
        return len(self.left)

    @property
    def line(self) -> tuple[Array, Array, Array]:
        return self.intercept, self.left, self.right

    def take(self, rows: slice | Array) -> "Curves":
        if self.rows == 1:
            return self
        return Curves(self.intercept[rows], self.left[rows], self.right[rows], self.breakpoints.take(rows))

    def row(self, row: int) -> "Curves":
        return self.take(slice(row, row + 1))

    def repeated(self, rows: int) -> "Curves":
        if self.rows == rows:
            return self
        intercept, left, right = (np.repeat(part, rows) for part in self.line)
        return Curves(intercept, left, right, self.breakpoints.repeated(rows))

    def slopes(self) -> Array:
        """The slope just right of each point."""
        return np.asarray(self.left[:, None] + self.breakpoints.weights.cumsum(axis=1))

    def at(self, points: Array) -> Array:
        """The value of each row at a point of its own."""
        beyond = np.maximum(points[:, None] - self.breakpoints.positions(), 0.0)
        return np.asarray(self.intercept + self.left * points + (self.breakpoints.weights * beyond).sum(axis=1))

    def along(self, points: Array) -> Array:
        """The value of the first row at many points."""
        knots, slopes = self.breakpoints.positions()[0], self.slopes()[0]
        rise = np.concatenate([[0.0], slopes[:-1].cumsum() * self.breakpoints.step])
        inside = self.intercept[0] + self.left[0] * np.minimum(points, knots[0])
        values: Array = inside + np.interp(points, knots, rise) + slopes[-1] * np.maximum(points - knots[-1], 0)
        return values

    def plus_line(self, intercept: Array, slope: Array) -> "Curves":
        curves = self.repeated(max(self.rows, len(intercept), len(slope)))
        return Curves(curves.intercept + intercept, curves.left + slope, curves.right + slope, curves.breakpoints)

    def scaled(self, factor: Array | float) -> "Curves":
        """Times one factor, or one for each row."""
        factors = np.array(factor, ndmin=1)
        intercept, left, right = (part * factors for part in self.line)
        return Curves(intercept, left, right, self.breakpoints.scaled(factors))

    def regridded(self, step: int) -> "Curves":
        return self if step == self.breakpoints.step else self._replace(breakpoints=self.breakpoints.regridded(step))

    def expected_after(self, distribution: MassFunctions) -> "Curves":
        """x -> E f(x - D), where D has the distribution `distribution`."""
        curves = self.repeated(max(self.rows, distribution.rows))
        intercept = curves.intercept - curves.left * distribution.mean()
        return Curves(intercept, curves.left, curves.right, convolve(self.breakpoints, distribution))

    def first_with_slope(self, least: Array) -> Array:
        """The first position right of which a convex row's slope is at least `least`; may be ±inf."""
        below = (self.slopes() < least[:, None]).sum(axis=1)
        reached = (self.breakpoints.start + below) * float(self.breakpoints.step)
        position = np.where(below < self.breakpoints.size, reached, np.inf)
        return np.where(self.left >= least, -np.inf, position)

    def flat_beyond(self, points: Array, values: Array) -> "Curves":
        """x -> f(min(x, point)) - value, for points on the grid or infinite. At -inf it is zero."""
        return fastest(_flat_beyond)(self, points, values)


@kernel
def _flat_beyond(curves: Curves, points: Array, values: Array) -> Curves:
    breakpoints, rows = curves.breakpoints, []
    intercept, left, right = np.zeros(len(points)), np.zeros(len(points)), np.zeros(len(points))
    for row in range(len(points)):
        point, weights = points[row], breakpoints.weights[row, : breakpoints.size[row]]
        if point == -np.inf:
            weights = weights[:0]
        else:
            intercept[row], left[row] = curves.intercept[row] - values[row], curves.left[row]
        if point == np.inf:
            right[row] = min(curves.right[row], 0.0)
        elif point > -np.inf:
            weights = weights[: int(point / breakpoints.step) - breakpoints.start[row] + 1].copy()
            weights[-1] = -(curves.left[row] + weights[:-1].sum())
        rows.append(weights)
    size, padded = pad_rows(rows)
    return Curves(intercept, left, right, MassFunctions(breakpoints.step, breakpoints.start, size, padded))


def zero(step: int) -> Curves:
    return Curves(np.zeros(1), np.zeros(1), np.zeros(1), at_zero(step, 0.0))


def expected_shortfall(distribution: MassFunctions, rate: Array) -> Curves:
    """x -> rate * E max(D - x, 0)."""
    intercept = rate * distribution.mean()
    flat = np.zeros(len(intercept))
    return Curves(intercept, flat - rate, flat, distribution.scaled(rate))


def through_points(step: int, x: Array, y: Array) -> Curves:
    """The convex function through the points, continued linearly at both ends."""
    slopes = np.diff(y) / np.diff(x)
    breakpoints = np.maximum(np.diff(slopes, prepend=slopes[0]), 0.0)
    masses = deposit(step, x[None, :-1], breakpoints[None])
    return Curves(y[:1] - slopes[:1] * x[:1], slopes[:1], slopes[-1:], masses)


def through_slopes(step: int, first: Array, slopes: Array) -> Curves:
    """Rows that are 0 at the cell `first`, and have a slope for each cell from there. The end cells carry on."""
    breakpoints = np.diff(slopes, prepend=slopes[:, :1])
    masses = MassFunctions(step, np.rint(first).astype(np.int64), np.full(len(slopes), slopes.shape[1]), breakpoints)
    return Curves(-slopes[:, 0] * first * step, slopes[:, 0].copy(), slopes[:, -1].copy(), masses)


def through_values(step: int, first: Array, values: Array) -> Curves:
    """Rows with a value for each cell from `first` on."""
    return through_slopes(step, first, np.diff(values) / step).plus_line(values[:, 0], np.zeros(1))


def add(terms: Sequence[Curves], step: int) -> Curves:
    """The sum of convex functions."""
    rows = max(term.rows for term in terms)
    intercept, left, right = (sum(parts, np.zeros(rows)) for parts in zip(*(term.line for term in terms), strict=True))
    return Curves(intercept, left, right, overlay([term.breakpoints for term in terms], step))


def table_of(curves: Curves, positions: Array) -> Array:
    """Each row's values at the same positions."""
    breakpoints, slopes = curves.breakpoints, curves.slopes()
    first = breakpoints.start[:, None] * float(breakpoints.step)
    cell = ((positions - first) // breakpoints.step).clip(0, breakpoints.width - 1).astype(np.int64)
    at_knots = np.take_along_axis(slopes.cumsum(axis=1) - slopes, cell, axis=1) * breakpoints.step
    beyond = np.take_along_axis(slopes, cell, axis=1) * np.maximum(positions - first - cell * breakpoints.step, 0.0)
    line = curves.intercept[:, None] + curves.left[:, None] * np.minimum(positions, first)
    return np.asarray(line + at_knots + beyond)


def convex_slopes(slopes: Array) -> Array:
    """The slopes of each row's convex envelope."""
    rows = np.array(slopes.reshape(-1, slopes.shape[-1]))
    compiled(_pool_adjacent_violators)(rows, np.empty(rows.shape[1]), np.empty(rows.shape[1], np.int64))
    return rows.reshape(slopes.shape)


@kernel
def _pool_adjacent_violators(rows: Array, sums: Array, sizes: Array) -> None:
    """Pool adjacent violators: neighbours whose slopes fall are both given their mean."""
    for row in range(len(rows)):
        top = -1
        for cell in range(rows.shape[1]):
            top += 1
            sums[top], sizes[top] = rows[row, cell], 1
            while top > 0 and sums[top - 1] * sizes[top] > sums[top] * sizes[top - 1]:
                sums[top - 1] += sums[top]
                sizes[top - 1] += sizes[top]
                top -= 1
        cell = 0
        for block in range(top + 1):
            for _ in range(sizes[block]):
                rows[row, cell] = sums[block] / sizes[block]
                cell += 1
