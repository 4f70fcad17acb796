"""Many curves packed into flat arrays, for compiled code to look up."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stocktree.base.aliases import Array
from stocktree.jit.kernels import tight_kernel
from stocktree.lattice.curves import Curves
from stocktree.system.machine import return_freed_memory


class Lookup(NamedTuple):
    """Entry e is item `which[e]`, or absent at -1. The two-dimensional arrays are [period, item]."""

    which: Array
    step: Array
    offset: Array
    knots: Array
    origin: Array
    base: Array
    values: Array


def curve_lookup(entries: Sequence[Curves | None], periods: int) -> Lookup:
    """Each row holds the rise from its first knot, with an extra knot at each end for the asymptotes."""
    # The widest take the most working space, and come while the table is still empty.
    widest_first = sorted((entry for entry in entries if entry is not None), key=lambda curves: -curves.kinks.width)
    items = {id(curves): curves for curves in widest_first}
    place, shape = {key: number for number, key in enumerate(items)}, (periods, len(items))
    counts = [np.maximum(curves.kinks.size, 1) for curves in items.values()]
    size = sum(int((count + 2).sum()) for count in counts)
    return_freed_memory(beside=8 * size)
    table = Lookup(
        which=np.array([place.get(id(entry), -1) for entry in entries], np.int64),
        step=np.array([curves.kinks.step for curves in items.values()], float),
        offset=np.empty(shape, np.int64),
        knots=np.empty(shape, np.int64),
        origin=np.empty(shape),
        base=np.empty(shape),
        values=np.empty(size),
    )
    filled = 0
    for number, (curves, count) in enumerate(zip(items.values(), counts, strict=True)):
        kinks, lengths = curves.kinks, count + 2
        rise = np.zeros((curves.rows, kinks.width + 2))
        rise[:, 0] = -curves.left * kinks.step
        (curves.slopes() * kinks.step).cumsum(axis=1, out=rise[:, 2:])
        values = rise[np.arange(kinks.width + 2) < lengths[:, None]]
        table.values[filled : filled + len(values)] = values
        table.offset[:, number] = filled + lengths.cumsum() - lengths
        table.knots[:, number] = count
        table.origin[:, number] = kinks.start * kinks.step
        table.base[:, number] = curves.intercept + curves.left * kinks.start * kinks.step
        filled += len(values)
    return table


@tight_kernel
def value_at(table: Lookup, entry: int, period: int, x: float) -> float:
    item = table.which[entry]
    cells = (x - table.origin[period, item]) / table.step[item]
    cell = int(min(max(cells + 1.0, 0.0), table.knots[period, item]))
    at = table.offset[period, item] + cell
    lower = table.values[at]
    return float(table.base[period, item] + lower + (table.values[at + 1] - lower) * (cells + 1.0 - cell))
