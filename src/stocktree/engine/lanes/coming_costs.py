"""A line's expected cost over the coming periods if nothing more is ordered, as a function of today's position."""

import math

import numpy as np

from stocktree._support.aliases import Array
from stocktree._support.lattice.mass_functions import MassFunctions
from stocktree.engine.lanes.lines import Line

_CELLS_TO_AN_SD = 6
_FEWEST_CELLS, _MOST_CELLS = 32, 1024


class ComingCosts:
    """One line's expected costs over up to `reach` periods, at `cells` positions `step` apart from `origin` on.

    `one_period` holds the cost of a single period by [period, cell]. All other costs leave out each period's least
    possible cost.
    """

    def __init__(self, line: Line, reach: int) -> None:
        self.line, self.reach = line, reach
        rows = line.time.rows(line.period + reach)[line.period :]
        cost, demand = line.cost.take(rows), line.demand.take(rows)
        means = np.broadcast_to(demand.mean(), reach)
        low = float(cost.breakpoints.start.min() * cost.breakpoints.step)
        best = np.minimum(cost.first_with_slope(np.zeros(cost.rows)), cost.breakpoints.ends()).max()
        high = max(best, low) + means.clip(min=0).sum() + 4 * line.sd * math.sqrt(reach) + 2 * line.lot + 2
        self.origin = math.floor(low - max(line.lot, 0.1 * (high - low)) - 2)
        span = high - self.origin
        self.step = max(int(line.sd / _CELLS_TO_AN_SD), math.ceil(span / _MOST_CELLS), 1)
        self.cells = max(2 ** math.ceil(math.log2(span / self.step)), _FEWEST_CELLS)

        # An expectation over demand is a convolution, so each period's expected cost is a product of FFTs.
        breakpoints = self._on_cells(cost.breakpoints, self.origin)
        breakpoints[:, self.cells :] = 0.0
        self._breakpoints, self._left = np.fft.rfft(breakpoints), cost.left
        self._at_origin = cost.intercept + cost.left * self.origin
        self.one_period = self._integrated(breakpoints, self._at_origin, self._left)
        self._at_origin = self._at_origin - self.one_period.min(axis=1)
        each = np.broadcast_to(np.fft.rfft(self._on_cells(demand, 0)), (reach, self.cells + 1))
        self._sums = np.vstack([np.ones(self.cells + 1), each.cumprod(axis=0)])
        at_origin = self._at_origin - self._left * (means.cumsum() - means)
        by_period = self._integrated(np.fft.irfft(self._breakpoints * self._sums[:-1]), at_origin, self._left)
        self.so_far = np.vstack([np.zeros(self.cells), by_period.cumsum(axis=0)])
        """The total expected cost of the first n periods, by [n, cell of today's position]."""

    def demand_in(self, periods: Array) -> Array:
        """Return the distribution of the total demand over each of these numbers of periods, by [entry, cell]."""
        return np.fft.irfft(self._sums[periods])[:, : self.cells].clip(min=0)

    def over(self, length: float) -> tuple[Array, Array]:
        """Return a cycle's cost by starting cell, and the distribution of its demand in cells.

        A fractional mean `length` is treated as a mix of the two nearest whole numbers of periods.
        """
        ends = np.minimum([int(length), int(length) + 1], self.reach)
        shares = np.array([1 - length % 1, length % 1])
        return shares @ self.so_far[ends], shares @ self.demand_in(ends)

    def given(self, visits: Array, ending: Array) -> tuple[Array, Array]:
        """Return a simulated cycle's cost by starting cell, together with its demand distribution `ending`, unchanged.

        `visits[c]` is the mean number of periods that a cycle spends with c cells of demand since its order.
        """
        length, moment = visits.sum(), self.step * visits @ np.arange(self.cells)
        breakpoints = np.fft.irfft(self._breakpoints[:1] * np.fft.rfft(visits, 2 * self.cells))
        left = self._left[:1]
        return self._integrated(breakpoints, length * self._at_origin[:1] - left * moment, length * left)[0], ending

    def _integrated(self, breakpoints: Array, at_origin: Array, left: Array) -> Array:
        """Return piecewise-linear curves' values by [row, cell], from the rise in slope at each cell.

        `at_origin` is each curve's value at the first cell, and `left` is its slope below the grid.
        """
        slopes = left[:, None] + breakpoints[:, : self.cells].cumsum(axis=1)
        return np.asarray(at_origin[:, None] + self.step * (slopes.cumsum(axis=1) - slopes))

    def _on_cells(self, masses: MassFunctions, origin: float) -> Array:
        """Return point masses by [row, cell] on the grid from `origin`, each split between its two nearest cells.

        Rows have twice `cells` entries, so that convolutions do not wrap around. Masses beyond that affect no table,
        and are dropped.
        """
        size, cells = 2 * self.cells, (masses.positions() - origin) / self.step
        weights, below = masses.weights * (cells < size - 1), np.floor(cells).astype(np.int64)
        upper, rows = weights * (cells - below), size * np.arange(masses.rows)[:, None]
        places = np.concatenate([rows + below % size, rows + (below + 1) % size]).ravel()
        shares = np.concatenate([weights - upper, upper]).ravel()
        return np.bincount(places, shares, masses.rows * size).reshape(-1, size)
