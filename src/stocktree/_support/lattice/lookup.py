"""Many curves packed into flat arrays, for compiled code to look up."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stocktree._support.aliases import Array
from stocktree._support.jit.kernels import kernel
from stocktree._support.jit.records import Record
from stocktree._support.lattice.curves import Curves
from stocktree._support.system import return_freed_memory


class PackedCurve(Record):
    """Where one piecewise-linear curve lies in `Lookup.values`, and how its grid is placed.

    The stored values are the curve's rise above its first knot, with an extra knot at each end for the asymptotes.
    """

    origin: float
    """The position of the first knot."""
    height: float
    """The curve's value at the first knot."""
    step: float
    offset: int
    """The index in `Lookup.values` at which the curve's values begin."""
    knots: int
    """The number of knots, which is 0 if the entry has no curve."""


class Lookup(NamedTuple):
    """A table of piecewise-linear curves by period and entry, which `value_at` evaluates in constant time."""

    curves: Array
    """A `PackedCurve` record for each [period, entry]."""
    values: Array


def curve_lookup(entries: Sequence[Curves | None], periods: int) -> Lookup:
    """Pack the curves into a `Lookup` for compiled code. An entry may be None, and shared curves are stored once."""
    # The widest curves need the most working memory, so they are packed while the table is still empty.
    present = [entry for entry in entries if entry is not None]
    widest_first = sorted(present, key=lambda curves: -curves.breakpoints.width)
    items = {id(curves): curves for curves in widest_first}
    counts = [np.maximum(curves.breakpoints.size, 1) for curves in items.values()]
    size = sum(int((count + 2).sum()) for count in counts)
    return_freed_memory(beside=8 * size)
    all_values, packed = np.empty(size), PackedCurve.table((periods if items else 1, len(items) + 1))
    filled = 0
    for number, (curves, count) in enumerate(zip(items.values(), counts, strict=True)):
        breakpoints, lengths = curves.breakpoints, count + 2
        rise = np.zeros((curves.rows, breakpoints.width + 2))
        rise[:, 0] = -curves.left * breakpoints.step
        (curves.slopes() * breakpoints.step).cumsum(axis=1, out=rise[:, 2:])
        values = rise[np.arange(breakpoints.width + 2) < lengths[:, None]]
        all_values[filled : filled + len(values)] = values
        column = packed[:, number]
        column["offset"] = filled + lengths.cumsum() - lengths
        column["knots"], column["step"] = count, breakpoints.step
        column["origin"] = breakpoints.start * breakpoints.step
        column["height"] = curves.intercept + curves.left * breakpoints.start * breakpoints.step
        filled += len(values)
    place = {key: number for number, key in enumerate(items)}
    return Lookup(packed.take([place.get(id(entry), len(items)) for entry in entries], axis=1), all_values)


@kernel
def has_curve(table: Lookup, entry: int) -> bool:
    """Return whether the lookup table holds a curve for this entry."""
    return bool(table.curves[0, entry].knots > 0)


@kernel
def value_at(table: Lookup, entry: int, period: int, x: float) -> float:
    """Return the value at x of an entry's curve for a period, interpolating or extrapolating linearly."""
    curve = table.curves[period, entry]
    cells = (x - curve.origin) / curve.step
    cell = int(min(max(cells + 1.0, 0.0), curve.knots))
    lower, upper = table.values[curve.offset + cell], table.values[curve.offset + cell + 1]
    return float(curve.height + lower + (upper - lower) * (cells + 1.0 - cell))
