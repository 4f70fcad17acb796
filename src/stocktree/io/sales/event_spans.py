"""The periods that each row of an events table covers."""

from typing import NamedTuple

import numpy as np

from stocktree._support.aliases import Array
from stocktree.errors import InputError
from stocktree.io.calendars.periods import Calendar
from stocktree.io.tables.columns import words_of
from stocktree.io.tables.keyed import KeyedTable

_FARTHEST = 400
"""The number of periods after the history for which events are read."""


class Spans(NamedTuple):
    """Parallel arrays with one entry for each row of an event table and each period that the row covers."""

    row: Array
    period: Array
    """The period, counted from the history's first."""
    share: Array
    """The share of the period that the row covers."""
    has_end: Array
    """Whether the row gives an end date."""


def spans_of(table: KeyedTable, sales: Calendar) -> Spans:
    """Return the periods of the calendar `sales` that each event row covers, and the share of each.

    A row without an end covers one day, or a whole week or period if the table's dates name such. Raise InputError if a
    row has no start or ends before it starts.
    """
    starts = np.arange(sales.size + _FARTHEST + 1) + sales.first_number
    if sales.start and sales.length:
        starts = np.array([day.toordinal() for day in map(sales.date, range(len(starts))) if day])
    first = _times(table, "period", sales)
    last = _times(table, "until", sales) if "until" in table.fields else np.full(table.size, np.nan)
    for row in np.flatnonzero(np.isnan(first))[:1].tolist():
        raise InputError(f"{table.cell(row, table.fields['period'])}: the period is empty. Fill it in.")
    for row in np.flatnonzero(last < first)[:1].tolist():
        raise InputError(f"{table.cell(row, table.fields['until'])}: the event ends before it begins. Correct that.")

    has_end, begins = ~np.isnan(last), np.searchsorted(starts, first, "right") - 1
    inside = (begins >= 0) & (begins < len(starts) - 1)
    if sales.length == "day" and "week" in words_of(table.header[table.fields["period"]]).split():
        first = first - 6 * ("end" in table.header[table.fields["period"]].casefold())
        last = np.where(has_end, last, first + 6)
    elif not has_end.any() and (starts[begins] == first)[inside].all():  # The dates name whole periods.
        last = np.where(inside, starts[(begins + 1).clip(max=len(starts) - 1)] - 1, first)
    stop = np.fmax(last, first) + 1

    begins = (np.searchsorted(starts, first, "right") - 1).clip(min=0)
    counts = np.maximum(np.searchsorted(starts[:-1], stop) - begins, 0)
    row = np.repeat(np.arange(table.size), counts)
    period = begins[row] + np.arange(len(row)) - (counts.cumsum() - counts)[row]
    overlap = np.minimum(stop[row], starts[period + 1]) - np.maximum(first[row], starts[period])
    return Spans(row, period, overlap / np.diff(starts)[period], has_end[row])


def _times(table: KeyedTable, field: str, sales: Calendar) -> Array:
    """Return each row's date in `field` as a day ordinal, or its period number if the sales have no dates.

    An empty cell gives NaN.
    """
    if not (sales.start and sales.length):
        return table.number_fields([field])[field]
    return np.array([date.toordinal() if date else np.nan for date in table.dates(field, strict=True)])
