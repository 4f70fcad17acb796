"""Leaving out timestamps at a table's ends: mistyped dates, lines that are dated ahead, and an unfinished last day.

Throughout, `used` is a mask over `Timestamps.values` that marks the timestamps which are still kept.
"""

import numpy as np

from stocktree._support.aliases import Array
from stocktree.io.calendars.timestamps import Places

KEEP_PART_PERIODS = 'keep = "part-periods"'
_KEEP_STRAYS = 'keep = "stray-dates"'
_FEWEST_DATES = 8
_BUSY = 8
"""With at least this many lines on a usual date, a date with only a fifth as many is not due to chance."""
_LONGEST_BREAK = 14
"""The most days for which a business with one line per date is assumed to close."""


def without_stray_dates(used: Array, place: Places) -> Array:
    """Return the mask `used` without the few timestamps at either end that lie far from all others, with a notice.

    Such a timestamp usually has a mistyped year.
    """
    stamps = place.stamps
    distinct, stray = np.unique(stamps.values[used]), np.zeros(len(used), bool)
    few = max(1, len(distinct) // 50)
    if len(distinct) < 2 * few + 5:
        return used
    gaps, core = np.diff(distinct), distinct[-few - 1] - distinct[few]
    far = np.flatnonzero(gaps > max(core / 2, 10 * np.median(gaps), 180 if stamps.dated else 26))
    early, late = far[far < few], far[far >= len(gaps) - few]
    if len(early):
        stray |= used & (stamps.values <= distinct[early[-1]])
    if len(late):
        stray |= used & (stamps.values > distinct[late[0]])
    if stray.any():
        value, rows = stamps.values[stray][0], int(stray[stamps.codes].sum())
        what = "its row was" if rows == 1 else f"{rows:,} such rows were"
        message = f"{place.label(value)!r} lies far from the other dates, so {what} left out."
        place.notify("stray-dates", f"{message} Correct it, or give --keep stray-dates.", value, _KEEP_STRAYS)
    return used & ~stray


def without_dates_ahead(used: Array, place: Places) -> Array:
    """Return the mask `used` without the last dates if they have too few lines to be whole days of sales.

    Such lines are usually orders for later delivery. A notice reports them, or a last date that is kept although it
    follows an unusually long break.
    """
    stamps = place.stamps
    dates, of_value = np.unique(stamps.values[used], return_inverse=True)
    if len(dates) < _FEWEST_DATES:
        return used
    lines = np.bincount(of_value, np.bincount(stamps.codes, minlength=len(used))[used])
    whole = min(_before_thin_dates(dates, lines), _before_late_gap(dates, lines))
    ahead: Array = used & (stamps.values > dates[whole - 1])
    if ahead.any():
        count = int(lines[whole:].sum())
        message = (
            f"the sales end on {place.label(dates[whole - 1])!r}, and only {count:,} "
            f"{'line is' if count == 1 else 'lines are'} dated later, up to {place.label(dates[-1])!r}. "
            "The later sales were left out. Give orders for later delivery as --customer-orders, or count them with "
            "--keep stray-dates."
        )
        place.notify("sales-dated-ahead", message, dates[-1], _KEEP_STRAYS)
    elif np.diff(dates)[-1] > 2 * np.diff(dates)[:-1].max():
        message = f"{place.label(dates[-1])!r} follows the longest break in the sales, and is taken as their last date."
        place.notify("last-date-after-break", f"{message} If it is dated ahead, give --today.", dates[-1])
    return used & ~ahead


def _before_thin_dates(dates: Array, lines: Array) -> int:
    """Return how many dates come before the number of lines suddenly falls to a fifth of the usual and stays there.

    `lines` counts the lines of each of the sorted `dates`. Without such a fall, the result is the number of dates.
    """
    usual = np.full(len(dates), np.median(lines))
    for weekday in range(7):
        if (same := dates % 7 == weekday).sum() >= 4:
            usual[same] = np.median(lines[same])
    whole = int(np.flatnonzero((lines > usual / 5) | (usual < _BUSY))[-1]) + 1
    is_sudden = lines[whole - 1] >= usual[whole - 1] / 2 and whole > 2 * len(dates) / 3
    return whole if is_sudden else len(dates)


def _before_late_gap(dates: Array, lines: Array) -> int:
    """Return how many dates come before an unprecedented gap near the end, after which there are hardly any lines.

    `lines` counts the lines of each of the sorted `dates`. Without such a gap, the result is the number of dates.
    """
    gaps, usual = np.diff(dates), np.median(lines)
    for whole in range(len(dates) - max(2, len(dates) // 20), len(dates)):
        is_unheard_of = gaps[whole - 1] > 3 * gaps[: whole - 1].max()
        is_thin = lines[whole:].max() <= usual / 2
        is_lone = lines[whole:].sum() <= 2 and gaps[whole - 1 :].min() > max(_LONGEST_BREAK, np.median(gaps))
        if is_unheard_of and (is_thin or is_lone):
            return whole
    return len(dates)


def without_part_day(used: Array, place: Places) -> Array:
    """Return the mask `used` without the last day if that day is not over, with a notice.

    The day counts as not over if its last line is more than an hour earlier than that of nearly all other days.
    """
    stamps = place.stamps
    dates, of_value = np.unique(stamps.values[used], return_inverse=True)
    if stamps.minutes is None or len(dates) < _FEWEST_DATES:
        return used
    closing = np.zeros(len(dates), int)
    np.maximum.at(closing, of_value, stamps.minutes[used])
    later, alike = closing[:-1] > closing[-1] + 60, dates[:-1] % 7 == dates[-1] % 7
    # Closing times differ by weekday, so the same weekday must show later lines too, and not only the other days.
    if not alike.any() or later[alike].mean() < 0.95 or later.mean() < (0.7 if alike.sum() >= 8 else 0.95):
        return used
    message = (
        f"the lines of {np.datetime64(int(dates[-1]), 'D')} stop at {closing[-1] // 60:02}:{closing[-1] % 60:02}, so "
        "that day is not over, and was left out. --keep part-periods counts it as a whole one."
    )
    place.notify("part-period-left-out", message, dates[-1], KEEP_PART_PERIODS)
    return np.asarray(used & (stamps.values < dates[-1]))
