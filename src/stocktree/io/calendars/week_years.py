"""Finding the year of a week that straddles New Year, in a table that labels weeks by the calendar year.

ISO week 1 of 2026 begins on 29 December 2025. An export that takes the year from the date calls those days week 1 of
2025, which is a year too early. In the same way, week 52 or 53 may stand under the year that follows it.

Throughout, a week's place is its count of weeks on one axis, and a week is firm if it has only one possible year.
"""

import datetime
from collections.abc import Callable

import numpy as np

from stocktree._support.aliases import Array
from stocktree.io.tables.dates import Where
from stocktree.notices import notify

_NEAR = 4
"""The most weeks by which a corrected week may lie outside the firm weeks."""
_NEARLY_ALL = 0.9


def iso_years(years: Array, weeks: Array, series: Callable[[], Array], cell: Where) -> Array:
    """Return each row's ISO year, which is the stated year unless the table shows that the week belongs to another.

    The evidence is the order of the rows within each `series`, or else a stated week far outside all others. A
    correction gets a notice. If the table suggests another year but cannot prove it, a question is asked.
    """
    pairs, codes = np.unique(years * 100 + weeks, return_inverse=True)
    stated, shifts, other = np.array([_readings(*divmod(pair, 100)) for pair in pairs.tolist()]).T
    firm = stated[shifts == 0]
    if not len(firm):
        return years
    first, last = firm.min(), firm.max()
    doubtful = (shifts != 0) & (first - _NEAR <= other) & (other <= last + _NEAR)
    if not doubtful.any():
        return years
    groups, is_firm = series(), (shifts == 0)[codes]
    moved = doubtful[codes] & _out_of_order(stated[codes], other[codes], is_firm, groups)
    # In a table with many empty weeks, neither a distant week nor a missing one proves anything.
    is_dense = len(np.unique(stated[(first <= stated) & (stated <= last)])) > _NEARLY_ALL * (last - first)
    if is_dense:
        moved |= (doubtful & ((stated < first - 2 * _NEAR) | (stated > last + 2 * _NEAR)))[codes]
    if moved.any():
        row = int(moved.argmax())
        notify(
            "week-in-other-year",
            f"{cell(row)}: by the other rows, week {weeks[row]} under the year {years[row]} is the week of "
            f"{_monday(other[codes[row]])}, and is read so. If it is not, give dates instead of week numbers.",
        )
    elif is_dense:
        is_gap = ~np.isin(other, stated) & (stated.min() < other) & (other < stated.max())
        suspect = doubtful & (is_gap | _is_listed_twice(codes, groups, shifts == 0))
        for row in np.flatnonzero(suspect[codes])[:1].tolist():
            notify(
                "week-year-unclear",
                f"{cell(row)}: week {weeks[row]} under the year {years[row]} is read as the week of "
                f"{_monday(stated[codes[row]])}, but the other rows suggest that it holds sales of the week of "
                f"{_monday(other[codes[row]])}. If so, write the year {years[row] + shifts[codes[row]]} there, or "
                "give dates.",
                "question",
            )
    return np.asarray(years + moved * shifts[codes])


def _readings(year: int, week: int) -> tuple[int, int, int]:
    """Return a week's place as stated, the years to add for its other reading or 0 if it is firm, and that place."""
    stated = _place(year, week)
    if week == 1 and _monday(_place(year + 1, 1)).year == year:
        return stated, 1, _place(year + 1, 1)
    ends_last_year = _place(year - 1, week) == _place(year, 1) - 1
    if ends_last_year and _monday(_place(year, 1)) > datetime.date(year, 1, 1):
        return stated, -1, _place(year - 1, week)
    return stated, 0, stated


def _place(year: int, week: int) -> int:
    """Return the place of an ISO week, counted from the week of 1 January of the year 1."""
    return datetime.date.fromisocalendar(year, 1, 1).toordinal() // 7 + week - 1


def _monday(place: int) -> datetime.date:
    """Return the first day of the week at `place`."""
    return datetime.date.fromordinal(7 * int(place) + 1)


def _out_of_order(stated: Array, other: Array, is_firm: Array, groups: Array) -> Array:
    """Return a mask of the rows that lie between the firm rows around them at the place `other`, but not at `stated`.

    All arrays are by row. The mask is all false unless the rows of each group run in time order, in either direction.
    """
    rows = np.argsort(groups, kind="stable")
    stated, other, is_firm, groups = stated[rows], other[rows], is_firm[rows], groups[rows]
    steps = np.sign(np.diff(stated[is_firm]))[np.diff(groups[is_firm]) == 0]
    direction, result = np.sign(steps.sum()), np.zeros(len(rows), bool)
    if (steps == direction).sum() < _NEARLY_ALL * np.count_nonzero(steps) or not direction:
        return result
    stated, other = direction * stated, direction * other
    firm, loose = np.flatnonzero(is_firm), np.flatnonzero(~is_firm)
    following = np.searchsorted(firm, loose)
    before, after = firm[np.maximum(following - 1, 0)], firm[np.minimum(following, len(firm) - 1)]
    low = np.where((before < loose) & (groups[before] == groups[loose]), stated[before], -np.inf)
    high = np.where((after > loose) & (groups[after] == groups[loose]), stated[after], np.inf)
    fits_stated, fits_other = ((low <= place[loose]) & (place[loose] <= high) for place in (stated, other))
    result[rows[loose]] = fits_other & ~fits_stated
    return result


def _is_listed_twice(codes: Array, groups: Array, is_firm: Array) -> Array:
    """Return a mask of the weeks that some group lists twice. It is all false if that also holds for a firm week.

    `codes` and `groups` give each row's week and group, and `is_firm` is by week.
    """
    keys = np.sort(groups.astype(np.int64) * len(is_firm) + codes)
    twice = np.bincount(keys[1:][np.diff(keys) == 0] % len(is_firm), minlength=len(is_firm)) > 0
    return np.asarray(twice & ~twice[is_firm].any())
