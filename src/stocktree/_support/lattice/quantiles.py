"""Many distributions packed into flat arrays, for compiled code to draw from."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from stocktree._support.aliases import Array
from stocktree._support.jit.kernels import kernel
from stocktree._support.lattice.mass_functions import MassFunctions

_BITS = 32
_CERTAIN = 2**_BITS - 1
_MAX_FULLY_GUIDED = 1_000_000
"""The table size beyond which, to save memory, a distribution has one guide entry per eight values."""


class Quantiles(NamedTuple):
    """Distributions packed for inverse-transform sampling with guide tables.

    Entry e uses the distribution `item_of[e]`, so entries can share one. The two-dimensional arrays are indexed by
    [period, distribution].
    """

    item_of: Array
    step: Array
    origin: Array
    offset: Array
    cells: Array
    guides: Array
    values: Array
    """For each row, its cumulative probabilities as 32-bit fractions, followed by its guide table. The guide table
    gives the index at which to start searching, for each equal slice of the probabilities from 0 to 1."""


def quantile_table(items: Iterable[MassFunctions], item_of: Sequence[int], periods: int) -> Quantiles:
    """Pack distributions into a table from which `quantile` draws. Entry e uses the distribution `item_of[e]`.

    The distributions are read one at a time, so they never need to be in memory all together.
    """
    steps, figures, values, filled = [], [], [np.zeros(0, np.uint32)], 0
    for masses in items:
        guides = masses.size if filled < _MAX_FULLY_GUIDED else masses.size // 8 + 1
        lengths = masses.size + guides
        by_row = masses.start * masses.step, filled + lengths.cumsum() - lengths, masses.size, guides
        figures.append(np.broadcast_to(by_row, (4, periods)))
        steps.append(float(masses.step))
        values.append(_packed_rows(masses, guides[:, None]))
        filled += len(values[-1])
    origin, offset, cells, guides = np.array(figures, np.int64).reshape(-1, 4, periods).transpose(1, 2, 0).copy()
    entries = np.array(item_of, np.int64)
    return Quantiles(entries, np.array(steps), origin, offset, cells, guides, np.concatenate(values))


def _packed_rows(masses: MassFunctions, guides: Array) -> Array:
    """Return one flat array with each row's 32-bit cumulative probabilities and then its `guides` guide entries."""
    row, column, size = np.arange(masses.rows)[:, None], np.arange(masses.width), masses.size[:, None]
    fractions = np.minimum(np.rint(masses.weights.cumsum(axis=1) * 2**_BITS), _CERTAIN)
    cumulative = np.where(column < size - 1, fractions, _CERTAIN).astype(np.int64)
    parts = (cumulative * guides >> _BITS) + 1 + row * (masses.width + 1)
    passed = np.bincount(parts.ravel(), minlength=masses.rows * (masses.width + 1)).reshape(masses.rows, -1)
    dense = np.hstack([cumulative, passed[:, :-1].cumsum(axis=1)])
    return dense[np.hstack([column < size, column < guides])].astype(np.uint32)


@kernel
def quantile(table: Quantiles, entry: int, period: int, probability: float) -> float:
    """Return the quantile at `probability` of an entry's distribution in a period, in units."""
    item, fraction = table.item_of[entry], min(int(probability * 2**_BITS), _CERTAIN - 1)
    first = table.offset[period, item]
    at = first + int(table.values[first + table.cells[period, item] + (fraction * table.guides[period, item] >> _BITS)])
    while table.values[at] <= fraction:
        at += 1
    return float(table.origin[period, item] + (at - first) * table.step[item])
