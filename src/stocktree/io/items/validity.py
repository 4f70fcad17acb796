"""Choosing the rows of a price list that hold on a given day."""

import datetime

from stocktree.io.tables.keyed import KeyedTable


class Validity:
    """The first and the last day on which each row of an item table applies."""

    def __init__(self, table: KeyedTable) -> None:
        self._table = table
        self._starts = [date or datetime.date.min for date in table.dates("valid_from")]
        self._ends = [date or datetime.date.max for date in table.dates("valid_to")]
        self._offers = list(zip(*map(table.text_list, ("vendor", "tier_from")), strict=True))

    def rows_on(self, rows: list[int], day: datetime.date) -> list[int]:
        """Return those of one item's rows that apply on `day`. A vendor's later price list replaces an earlier one.

        If none applies, return the rows that ended last, or else those that begin first, with a notice.
        """
        valid = [row for row in rows if self._starts[row] <= day <= self._ends[row]]
        if valid or not rows:
            return [row for row in valid if not any(self._replaces(other, row) for other in valid)]
        if ended := [row for row in rows if self._ends[row] < day]:
            last = max(self._ends[row] for row in ended)
            rows = [row for row in ended if self._ends[row] == last]
            message = f"the item's terms ended on {last}, and are still used. Give its current terms."
            self._table.notify("terms-expired", message, row=rows[0])
            return rows
        first = min(self._starts[row] for row in rows)
        rows = [row for row in rows if self._starts[row] == first]
        message = f"the item's terms begin only on {first}, but are used today, since it has no others."
        self._table.notify("terms-not-yet-valid", message, "question", row=rows[0])
        return rows

    def _replaces(self, later: int, earlier: int) -> bool:
        """Return whether one row begins after another of the same vendor and, if there are tiers, the same tier."""
        return self._offers[later] == self._offers[earlier] and self._starts[later] > self._starts[earlier]
