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
from stocktree._support.lattice.mass_functions import Masses, at_zero, deposit, overlay, pad_rows


class Curves(NamedTuple):
    """A function for each row of `kinks`. `left` and `right` are the slopes of its asymptotes."""

    intercept: Array
    left: Array
    right: Array
    kinks: Masses

    @property
    def rows(self) -> int:
        return len(self.left)

    @property
    def line(self) -> tuple[Array, Array, Array]:
        return self.intercept, self.left, self.right

    def take(self, rows: slice | Array) -> "Curves":
        if self.rows == 1:
            return self
        return Curves(self.intercept[rows], self.left[rows], self.right[rows], self.kinks.take(rows))

    def row(self, row: int) -> "Curves":
        return self.take(slice(row, row + 1))

    def repeated(self, rows: int) -> "Curves":
        if self.rows == rows:
            return self
        intercept, left, right = (np.repeat(part, rows) for part in self.line)
        return Curves(intercept, left, right, self.kinks.repeated(rows))

    def slopes(self) -> Array:
        """The slope just right of each point."""
        return self.left[:, None] + self.kinks.weights.cumsum(axis=1)  # type: ignore[no-any-return]

    def at(self, points: Array) -> Array:
        """The value of each row at a point of its own."""
        beyond = np.maximum(points[:, None] - self.kinks.positions(), 0.0)
        return self.intercept + self.left * points + (self.kinks.weights * beyond).sum(axis=1)  # type: ignore[no-any-return]

    def along(self, points: Array) -> Array:
        """The value of the first row at many points."""
        knots, slopes = self.kinks.positions()[0], self.slopes()[0]
        rise = np.concatenate([[0.0], slopes[:-1].cumsum() * self.kinks.step])
        inside = self.intercept[0] + self.left[0] * np.minimum(points, knots[0])
        return inside + np.interp(points, knots, rise) + slopes[-1] * np.maximum(points - knots[-1], 0)  # type: ignore[no-any-return]

    def plus_line(self, intercept: Array, slope: Array) -> "Curves":
        own = self.repeated(max(self.rows, len(intercept), len(slope)))
        return Curves(own.intercept + intercept, own.left + slope, own.right + slope, own.kinks)

    def scaled(self, factor: Array | float) -> "Curves":
        """Times one factor, or one for each row."""
        factors = np.array(factor, ndmin=1)
        own = self.repeated(max(self.rows, len(factors)))
        return Curves(own.intercept * factors, own.left * factors, own.right * factors, own.kinks.scaled(factors))

    def regridded(self, step: int) -> "Curves":
        return self if step == self.kinks.step else self._replace(kinks=self.kinks.regridded(step))

    def expected_after(self, drop: Masses) -> "Curves":
        """x -> E f(x - D), where D has the distribution `drop`."""
        own = self.repeated(max(self.rows, drop.rows))
        return Curves(own.intercept - own.left * drop.mean(), own.left, own.right, convolve(self.kinks, drop))

    def first_with_slope(self, least: Array) -> Array:
        """The first position right of which a convex row's slope is at least `least`; may be ±inf."""
        below = (self.slopes() < least[:, None]).sum(axis=1)
        position = np.where(below < self.kinks.size, (self.kinks.start + below) * float(self.kinks.step), np.inf)
        return np.where(self.left >= least, -np.inf, position)

    def flat_beyond(self, points: Array, values: Array) -> "Curves":
        """x -> f(min(x, point)) - value, for points on the grid or infinite. At -inf it is zero."""
        return fastest(_flat_beyond)(self, points, values)


@kernel
def _flat_beyond(curves: Curves, points: Array, values: Array) -> Curves:
    kinks, rows = curves.kinks, []
    intercept, left, right = np.zeros(len(points)), np.zeros(len(points)), np.zeros(len(points))
    for row in range(len(points)):
        point, weights = points[row], kinks.weights[row, : kinks.size[row]]
        if point == -np.inf:
            weights = weights[:0]
        else:
            intercept[row], left[row] = curves.intercept[row] - values[row], curves.left[row]
        if point == np.inf:
            right[row] = min(curves.right[row], 0.0)
        elif point > -np.inf:
            weights = weights[: int(point / kinks.step) - kinks.start[row] + 1].copy()
            weights[-1] = -(curves.left[row] + weights[:-1].sum())
        rows.append(weights)
    size, padded = pad_rows(rows)
    return Curves(intercept, left, right, Masses(kinks.step, kinks.start, size, padded))


def zero(step: int) -> Curves:
    return Curves(np.zeros(1), np.zeros(1), np.zeros(1), at_zero(step, 0.0))


def expected_shortfall(distribution: Masses, rate: Array) -> Curves:
    """x -> rate * E max(D - x, 0)."""
    intercept = rate * distribution.mean()
    flat = np.zeros(len(intercept))
    return Curves(intercept, flat - rate, flat, distribution.scaled(rate))


def through_points(step: int, x: Array, y: Array) -> Curves:
    """The convex function through the points, continued linearly at both ends."""
    slopes = np.diff(y) / np.diff(x)
    kinks = np.maximum(np.diff(slopes, prepend=slopes[0]), 0.0)
    masses = deposit(step, x[None, :-1], kinks[None])
    return Curves(y[:1] - slopes[:1] * x[:1], slopes[:1], slopes[-1:], masses)


def through_slopes(step: int, first: Array, slopes: Array) -> Curves:
    """Rows that are 0 at the cell `first`, and have a slope for each cell from there. The end cells carry on."""
    kinks = np.diff(slopes, prepend=slopes[:, :1])
    masses = Masses(step, np.rint(first).astype(np.int64), np.full(len(slopes), slopes.shape[1]), kinks)
    return Curves(-slopes[:, 0] * first * step, slopes[:, 0].copy(), slopes[:, -1].copy(), masses)


def through_values(step: int, first: Array, values: Array) -> Curves:
    """Rows with a value for each cell from `first` on."""
    return through_slopes(step, first, np.diff(values) / step).plus_line(values[:, 0], np.zeros(1))


def add(terms: Sequence[Curves], step: int) -> Curves:
    """The sum of convex functions."""
    rows = max(term.rows for term in terms)
    intercept, left, right = (sum(parts, np.zeros(rows)) for parts in zip(*(term.line for term in terms), strict=True))
    return Curves(intercept, left, right, overlay([term.kinks for term in terms], step))


def table_of(curves: Curves, positions: Array) -> Array:
    """Each row's values at the same positions."""
    kinks, slopes = curves.kinks, curves.slopes()
    first = kinks.start[:, None] * float(kinks.step)
    cell = ((positions - first) // kinks.step).clip(0, kinks.width - 1).astype(np.int64)
    at_knots = np.take_along_axis(slopes.cumsum(axis=1) - slopes, cell, axis=1) * kinks.step
    beyond = np.take_along_axis(slopes, cell, axis=1) * np.maximum(positions - first - cell * kinks.step, 0.0)
    line = curves.intercept[:, None] + curves.left[:, None] * np.minimum(positions, first)
    return np.asarray(line + at_knots + beyond)


def convex_slopes(slopes: Array) -> Array:
    """The slopes of each row's convex envelope."""
    rows = np.array(slopes.reshape(-1, slopes.shape[-1]))
    compiled(_pool)(rows, np.empty(rows.shape[1]), np.empty(rows.shape[1], np.int64))
    return rows.reshape(slopes.shape)


@kernel
def _pool(rows: Array, sums: Array, sizes: Array) -> None:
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
