"""A cost curve as users see it."""

from dataclasses import dataclass
from typing import Any, overload

import numpy as np

from stocktree.aliases import Array
from stocktree.lattice.curves import Curves
from stocktree.problem.units import to_quantity


@dataclass(frozen=True, eq=False)
class Curve:
    """A piecewise-linear cost through `positions` and `values`, continued linearly at both ends."""

    positions: Array
    values: Array

    @overload
    def __call__(self, position: float) -> float: ...

    @overload
    def __call__(self, position: Array) -> Array: ...

    def __call__(self, position: Any) -> Any:
        x, y = self.positions, self.values
        at = np.asarray(position, dtype=float)
        before = np.minimum(at - x[0], 0) * (y[1] - y[0]) / (x[1] - x[0])
        after = np.maximum(at - x[-1], 0) * (y[-1] - y[-2]) / (x[-1] - x[-2])
        value = np.interp(at, x, y) + before + after
        return float(value) if at.ndim == 0 else value


def curve_of(row: Curves, unit: float, shift: float = 0.0) -> Curve:
    bends = row.bends
    cells = (bends.start[0] + np.arange(-1, max(bends.size[0], 1) + 1)) * float(bends.step)
    return Curve(to_quantity(cells + shift, unit), row.along(cells))
