"""A lane and its order lines as NumPy record arrays, which the extension reads and writes in place."""

from typing import Any, NamedTuple

import numpy as np

from stocktree._support.aliases import Array


class LaneTables(NamedTuple):
    """All the tables from which one lane's orders are decided."""

    terms: Array
    """A table with a single `TERMS` record."""
    lines: Array
    """An `ORDER_LINE` record for each item on the lane."""
    breaks: Array
    """The price breaks by [line, tier, 2]: a quantity, and the unit price from there up. Unused tiers hold inf."""
    values: Array
    """The cost to go, relative to the long-run average, by [row, cell]. The lines' cells lie side by side.

    Row 0 is by the position just after the lane's order, and row 1 by the position just before it. Each further row is
    by today's position if the lane waits for some periods.
    """
    savings: Array
    """For each row of `values`, the fixed costs that the lane saves by not ordering for that row's wait."""
    waits: Array
    """For each row of `values`, the periods until the lane's next order: a cycle, 0, and then each length of wait."""

    def copy(self) -> "LaneTables":
        """Return a copy with its own `terms` and `lines`, which a decision writes to. The other arrays are shared."""
        return self._replace(terms=self.terms.copy(), lines=self.lines.copy())

    def without_waiting(self) -> "LaneTables":
        """Return tables with the same records, by which the only other choice is to skip a whole cycle."""
        return self._replace(values=self.values[:2], savings=self.savings[:2], waits=self.waits[:2])


def records(kind: np.dtype[np.record], shape: int | tuple[int, ...], **columns: Any) -> Array:
    """Return a record array of this shape, with each given column broadcast into it and 0 in the other fields."""
    table = np.zeros(shape, kind)
    for field, column in columns.items():
        table[field] = column
    return table
