"""A cost curve as users see it."""

from dataclasses import dataclass
from typing import overload

import numpy as np

from stocktree._support.aliases import Array
from stocktree._support.lattice.curves import Curves
from stocktree.model.units import to_quantity


@dataclass(frozen=True, eq=False)
class Curve:
    """A piecewise-linear cost, continued straight at both ends. Call it with a position, or an array of them.

    Attributes:
        positions: The positions at which the slope may change, in rising order.
        values: The cost at each of those positions.

    Example:
        >>> plan = st.decompose(st.load(st.example_path("paper_fork")))
        >>> curve = plan.cost_curve("A1")
        >>> curve(8) < curve(7) and curve(8) <= curve(9)
        True
    """

    positions: Array
    values: Array

    @overload
    def __call__(self, position: float) -> float: ...

    @overload
    def __call__(self, position: Array) -> Array: ...

    def __call__(self, position: float | Array) -> float | Array:
        x, y = self.positions, self.values
        at = np.asarray(position, dtype=float)
        before = np.minimum(at - x[0], 0) * (y[1] - y[0]) / (x[1] - x[0])
        after = np.maximum(at - x[-1], 0) * (y[-1] - y[-2]) / (x[-1] - x[-2])
        value = np.interp(at, x, y) + before + after
        return float(value) if at.ndim == 0 else value


def curve_of(row: Curves, unit: float, shift: float = 0.0) -> Curve:
    """Convert one row of internal `Curves` to a public `Curve` of real quantities, moved right by `shift` units."""
    breakpoints = row.breakpoints
    cells = (breakpoints.start[0] + np.arange(-1, max(breakpoints.size[0], 1) + 1)) * float(breakpoints.step)
    return Curve(to_quantity(cells + shift, unit), row.along(cells))
