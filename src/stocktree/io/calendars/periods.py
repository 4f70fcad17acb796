"""Grouping a table's timestamps into consecutive periods of one length."""

import datetime
import math
import re
from typing import NamedTuple

import numpy as np

from stocktree._support.aliases import Array
from stocktree._support.answers import answer
from stocktree.errors import InputError
from stocktree.io.calendars.ends import KEEP_PART_PERIODS, without_dates_ahead, without_part_day, without_stray_dates
from stocktree.io.calendars.timestamps import Labels, Places, Timestamps, read_timestamps
from stocktree.io.tables.columns import words_of
from stocktree.io.tables.options import ReadOptions
from stocktree.model.timeline import LENGTHS, When, as_date, date_after

_MOST_PERIODS = 1_000_000
_EPOCH = datetime.date(1970, 1, 1)
_MONDAY = 4
"""The first Monday of 1970, in days since 1 January 1970."""


class Wanted(NamedTuple):
    """The periods that a caller asks for: their `length` ("day", "week" or "month"), and the first to keep, `since`."""

    length: str | None = None
    since: When | None = None
    start: datetime.date | None = None
    """A day on which a period begins. By default, weeks that are added up begin on Monday."""
    keep: frozenset[str] = frozenset()
    """What to keep that would otherwise be left out: "stray-dates", "part-periods", or both."""
    is_past: bool = False
    """Whether the table records the past, as sales do, so that no row can be dated in the future."""


class Calendar(NamedTuple):
    """A run of consecutive periods. `length` is "day", "week", "month" or None if it is not known.

    `start` is the first day of the first period, or None if the periods have no dates. They are then named by number,
    from `first_number` on.
    """

    size: int
    """The number of periods from the first to the last, including any that no label names."""
    length: str | None
    start: datetime.date | None
    first_number: int = 1

    def date(self, period: int) -> datetime.date | None:
        """Return the first day of `period`, which counts from 0 and may exceed `size`, or None without dates."""
        return date_after(self.start, self.length, period) if self.start and self.length else None

    def name(self, period: int) -> str:
        """Return a period's name for messages, such as "the week of 2025-03-31" or "period 7". Periods count from 0."""
        word, date = self.length or "period", self.date(period)
        return f"the {word} of {date}" if date else f"{word} {self.first_number + period}"


class Periods(NamedTuple):
    """The period to which each row of a table belongs, and the calendar of those periods."""

    of_row: Array
    """Each row's period, counted from 0, or -1 for a row that is left out."""
    timestamp_of_row: Array
    """Each row's timestamp as a number, which distinguishes and orders the days within one period."""
    calendar: Calendar


def read_periods(labels: Labels, wanted: Wanted, options: ReadOptions) -> Periods:
    """Assign each row of a table to a period, from the dates or numbers that label the rows.

    The length of a period is inferred from the labels unless `wanted` gives it. Stray dates and incomplete first or
    last periods are left out with a notice, unless `wanted.keep` keeps them. Raise `InputError` if the labels cannot be
    read, or cover longer periods than those wanted.
    """
    stamps = read_timestamps(labels, options, wanted.length is not None)
    place = Places(labels, stamps)
    used = _since(stamps, wanted.since, place)
    if "stray-dates" not in wanted.keep:
        used = without_stray_dates(used, place)
        if wanted.is_past and stamps.dated:
            used = without_dates_ahead(used, place)
    if wanted.is_past and "part-periods" not in wanted.keep:
        used = without_part_day(used, place)
    distinct = np.unique(stamps.values[used])
    label_length, stride = (
        (stamps.length, 1) if stamps.length or not stamps.dated else _spacing(distinct, wanted, place)
    )
    if label_length and wanted.length and LENGTHS.index(label_length) > LENGTHS.index(wanted.length):
        raise InputError(
            f"{place.of(distinct[0])}: these figures are by {label_length}, but a period is a {wanted.length}. "
            f"Give figures by {wanted.length}, or plan with --period {label_length}.",
            answers=[_plan_by(label_length)],
        )
    length = wanted.length or label_length
    if label_length == "week" and not stamps.length and _label_last_days(distinct, wanted, options.week_label, place):
        stamps, distinct = stamps._replace(values=stamps.values - 6), distinct - 6
        place = Places(labels, stamps)
    if stamps.dated:
        numbers, start = _calendar_periods(stamps.values, distinct, label_length, length or "day", wanted.start)
        if label_length and label_length != length and "part-periods" not in wanted.keep:
            used = _without_part_periods(numbers, used, label_length, length or "day", place, wanted.start)
    else:
        numbers, start = _numbered_periods(stamps, distinct, used, length, wanted, place), None
    first = int(numbers[used].min())
    offsets = numbers - first
    if length is None and len(distinct) > 2:  # For example, the labels 10, 20 and 40 are periods 0, 1 and 3.
        stride = math.gcd(*offsets[used].tolist())
    offsets //= stride
    size = int(offsets[used].max()) + 1
    if size > min(_MOST_PERIODS, 200 * len(distinct) + 5000):
        raise InputError(f"{place.of(distinct[-1])}: this is {size - 1:,} periods after the first. Correct it.")
    if stride > 1:
        length = None
    begins = date_after(start, length, first) if start and length else None
    of_row = np.where(used, offsets, -1).astype(np.int32)[stamps.codes]
    return Periods(of_row, stamps.values.astype(np.int32)[stamps.codes], Calendar(size, length, begins, first))


def _plan_by(length: str) -> str:
    """Return the line for the settings file that makes a period a day, a week or a month."""
    return answer("period", length, f"Plan by {length}.")


def _since(stamps: Timestamps, since: When | None, place: Places) -> Array:
    """Return a mask of the timestamps that are not before `since`, which is a date or a period number.

    None keeps all of them. Raise `InputError` if none is left, or if `since` is a date and the periods have no dates.
    """
    if since is None:
        return np.ones(len(stamps.values), bool)
    if stamps.dated:
        first = (as_date("--since", since) - _EPOCH).days
    elif str(since).isdecimal():
        first = int(str(since))
    else:
        raise InputError(f"{place.labels.cell(0)}: the periods have no dates, so none is since {since}. Give a number.")
    if stamps.values.max() < first:
        raise InputError(f"{place.of(stamps.values.max())}: the last period is before {since}. Give an earlier one.")
    return stamps.values >= first


def _spacing(days: Array, wanted: Wanted, place: Places) -> tuple[str | None, int]:
    """Infer from the gaps between sorted distinct `days` whether each date stands for a day, a week or a month.

    Return that length, and how many such lengths make up one period of the file. A single date gets the wanted length,
    which may be None.
    """
    gaps, months = np.diff(days), _months(days)
    too_few_to_overrule = wanted.length is not None and len(days) < 4
    if not len(gaps):
        return wanted.length, 1
    if not (gaps % 7).any() and (gaps.min() < 28 or (len(set(gaps)) == 1 and len(gaps) > 2)):
        label_length, stride = "week", math.gcd(*(gaps // 7).tolist())
    elif len(np.unique(months)) == len(days) and gaps.min() >= 28:
        label_length, stride = "month", math.gcd(*np.diff(months).tolist())
    else:
        weekday = np.bincount(days % 7).argmax()
        off = days[days % 7 != weekday]
        if wanted.length is None and len(days) >= 8 and 0 < len(off) <= len(days) / 5:
            raise InputError(
                f"{place.of(off[0])}: the dates are a week apart, but {place.label(off[0])!r} is on another weekday. "
                "Correct it, or give --period week or --period day.",
                answers=map(_plan_by, ("week", "day")),
            )
        if wanted.length is None:
            message = "each day counts as a period. To add days up, give --period week or --period month."
            place.notify("period-inferred", message, days[0], *map(_plan_by, LENGTHS))
        return "day", 1
    if too_few_to_overrule and LENGTHS.index(label_length) > LENGTHS.index(wanted.length or label_length):
        return "day", 1
    # Dates that are two weeks or months apart more often mean gaps in the sales than periods of that length.
    if wanted.length is None and stride > 2 and len(days) > 2:
        message = f"the dates are {stride} {label_length}s apart, so that is a period. "
        message += f"Otherwise give --period {label_length}."
        place.notify("period-inferred", message, days[0], _plan_by(label_length))
        return label_length, stride
    return label_length, 1


def _label_last_days(days: Array, wanted: Wanted, week_label: str | None, place: Places) -> bool:
    """Return whether weekly dates label the last day of each week and not the first.

    `week_label` decides if it is given. Otherwise Sundays are taken as last days, as in pandas, with a notice, unless
    the header, the label or the wanted start says that weeks begin on Sunday.
    """
    if week_label or days[0] % 7 != _MONDAY - 1:
        return week_label == "last"
    words = words_of(f"{place.labels.title} {place.label(days[0])}")
    says_first = re.search(r"start|begin|commenc|\bw c\b|week of", words)
    if says_first or (wanted.start and wanted.start.weekday() == 6):
        return False
    message = (
        "the weeks are labelled by Sundays, which are taken as their last days. If they are the first, give "
        "--week-label first."
    )
    place.notify("week-label-assumed", message, days[0], 'week-label = "first"', 'week-label = "last"')
    return True


def _months(days: Array) -> Array:
    """Return the month of each day, converting days since 1970 to months since January 1970."""
    return days.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64)


def _calendar_periods(
    days: Array, distinct: Array, label_length: str | None, length: str, start: datetime.date | None
) -> tuple[Array, datetime.date]:
    """Return the number of the day, week or month in which each of `days` falls, and the first day of period 0.

    `length` is that of a period, and `label_length` is what one of the file's dates covers. Weeks begin on the weekday
    of the file's first date, `distinct[0]`, if the file is weekly. Otherwise they begin on the weekday of `start`, or
    on Monday.
    """
    if length == "month":
        return _months(days), _EPOCH
    if length == "day":
        return days, _EPOCH
    anchor = int(distinct[0] % 7) if label_length == "week" else (start - _EPOCH).days % 7 if start else _MONDAY
    return (days - anchor) // 7, _EPOCH + datetime.timedelta(anchor)


def _without_part_periods(
    numbers: Array, used: Array, label_length: str, length: str, place: Places, start: datetime.date | None
) -> Array:
    """Return the mask `used` without the first or last period if the file covers only part of it, with a notice.

    A period is incomplete if over a tenth of its usual selling days lie outside the file's dates. It is kept if fewer
    than two periods would remain. `numbers` holds each timestamp's period.
    """
    days = place.stamps.values
    distinct = np.unique(days[used])
    weekdays_in_span = np.bincount(np.arange(distinct[0], distinct[-1] + 1) % 7, minlength=7)
    usual = np.bincount(distinct % 7, minlength=7) > np.maximum(0.5 * weekdays_in_span, 2)
    around = np.arange(distinct[0] - 31, distinct[-1] + 32)
    around = around[usual[around % 7]]
    period_of = _calendar_periods(around, distinct, label_length, length, start)[0]
    outside = (around < distinct[0]) | (around > distinct[-1])
    ends = sorted({int(numbers[used].min()), int(numbers[used].max())})
    part = [end for end in ends if outside[period_of == end].sum() > 0.1 * (period_of == end).sum()]
    whole = used & ~np.isin(numbers, part)
    if part and len(np.unique(numbers[whole])) < 2:
        message = f"the dates cover only part of the first or last {length}, which still counts as a whole one."
        place.notify("part-period-counted", message, distinct[0])
        return used
    _report_parts([days[used & (numbers == end)].min() for end in part], length, place)
    return whole


def _report_parts(firsts: list[int], length: str, place: Places) -> None:
    """Issue a notice that incomplete periods were left out, given the first timestamp of each. Do nothing for none."""
    if firsts:
        named = " and ".join(repr(place.label(first)) for first in firsts)
        message = f"the file covers only part of the {length} with {named}, so that was left out."
        remedy = "--keep part-periods counts it as a whole one."
        place.notify("part-period-left-out", f"{message} {remedy}", firsts[0], KEEP_PART_PERIODS)


def _numbered_periods(
    stamps: Timestamps, distinct: Array, used: Array, length: str | None, wanted: Wanted, place: Places
) -> Array:
    """Return the period number of each timestamp, for labels that are numbers and not dates.

    Numbered days are grouped into weeks from the first day on, and an incomplete last week is removed from `used` in
    place. Any other change of length raises `InputError`.
    """
    if stamps.length in (None, length):
        return stamps.values
    if length != "week":
        raise InputError(
            f"{place.of(distinct[0])}: {place.label(distinct[0])!r} is no date, so it cannot be added up by {length}. "
            f"Give dates, or --period {stamps.length}.",
            answers=[_plan_by(str(stamps.length))],
        )
    weeks: Array = (stamps.values - distinct[0]) // 7 + 1
    whole = (distinct[-1] - distinct[0] + 1) // 7
    if whole and weeks[used].max() > whole and "part-periods" not in wanted.keep:
        _report_parts([stamps.values[used & (weeks > whole)].min()], length, place)
        used &= weeks <= whole
    return weeks
