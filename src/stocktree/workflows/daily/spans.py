"""Grouping the coming periods into calendar weeks and months."""

import numpy as np

from stocktree._support.aliases import Array
from stocktree.io.calendars.periods import Calendar


def spans_by_length(calendar: Calendar, periods: int) -> dict[str, Array]:
    """Return the first period of each span, with today as 0, for each length by which `periods` can be grouped.

    The first length is that of a period, or "period" if it is not known. Weeks begin on Monday, and a week belongs to
    the month of its first day.
    """
    spans = {calendar.length or "period": np.arange(periods)}
    dates = [date for t in range(periods) if (date := calendar.date(calendar.size + t))]
    if dates and calendar.length == "day":
        spans["week"] = np.flatnonzero([not t or not date.weekday() for t, date in enumerate(dates)])
    if dates and calendar.length != "month":
        spans["month"] = np.flatnonzero(np.diff([date.month for date in dates], prepend=0))
    return spans
