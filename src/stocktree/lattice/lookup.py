"""Many curves or distributions packed into flat arrays, for compiled code to look up."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from stocktree.aliases import Array
from stocktree.jit import tight_kernel
from stocktree.lattice.curves import Curves
from stocktree.lattice.masses import Masses

T = TypeVar("T")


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

    def rows(curves: Curves) -> tuple[Array, Array]:
        step = curves.kinks.step
        rise = np.zeros((curves.rows, curves.kinks.width + 2))
        rise[:, 0] = -curves.left * step
        (curves.slopes() * step).cumsum(axis=1, out=rise[:, 2:])
        return rise, curves.intercept + curves.left * curves.kinks.start * step

    return _pack(entries, periods, lambda curves: curves.kinks, rows, lambda count: count + 2)


def quantile_lookup(entries: Sequence[Masses | None], periods: int) -> Lookup:
    """A row of n points holds n cumulative probabilities, then where to start looking for each n-th of them."""

    def rows(masses: Masses) -> tuple[Array, Array]:
        row, column, size = np.arange(masses.rows)[:, None], np.arange(masses.width), masses.size[:, None]
        cumulative = np.where(column < size - 1, masses.weights.cumsum(axis=1), 2.0)
        cells = np.minimum(cumulative * size + 1, size).astype(np.int64) + row * (masses.width + 1)
        passed = np.bincount(cells.ravel(), minlength=masses.rows * (masses.width + 1)).reshape(masses.rows, -1)
        dense = np.hstack([cumulative, cumulative])
        dense[row, size + column] = passed[:, :-1].cumsum(axis=1)
        return dense, np.zeros(1)

    return _pack(entries, periods, lambda masses: masses, rows, lambda count: 2 * count)


def _pack(
    entries: Sequence[T | None],
    periods: int,
    masses_of: Callable[[T], Masses],
    rows_of: Callable[[T], tuple[Array, Array]],
    length_of: Callable[[Array], Array],
) -> Lookup:
    items = {id(entry): entry for entry in entries if entry is not None}
    place = {key: number for number, key in enumerate(items)}
    parts = [masses_of(item) for item in items.values()]
    counts = [np.maximum(masses.size, 1) for masses in parts]
    shape = (periods, len(items))
    table = Lookup(
        which=np.array([place.get(id(entry), -1) for entry in entries], np.int64),
        step=np.array([masses.step for masses in parts], float),
        offset=np.empty(shape, np.int64),
        knots=np.empty(shape, np.int64),
        origin=np.empty(shape),
        base=np.empty(shape),
        values=np.empty(sum(int(length_of(count).sum()) for count in counts)),
    )
    filled = 0
    for number, (item, masses, count) in enumerate(zip(items.values(), parts, counts, strict=True)):
        dense, table.base[:, number] = rows_of(item)
        lengths = length_of(count)
        values = dense[np.arange(dense.shape[1]) < lengths[:, None]]
        table.values[filled : filled + len(values)] = values
        table.offset[:, number] = filled + lengths.cumsum() - lengths
        table.knots[:, number] = count
        table.origin[:, number] = masses.start * masses.step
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


@tight_kernel
def quantile(table: Lookup, entry: int, period: int, probability: float) -> float:
    item = table.which[entry]
    first, count = table.offset[period, item], table.knots[period, item]
    at = first + int(table.values[first + count + int(probability * count)])
    while table.values[at] <= probability:
        at += 1
    return float(table.origin[period, item] + (at - first) * table.step[item])
