"""From a table's timestamps to consecutive periods of one length."""

import datetime
import math
import re
from typing import NamedTuple

import numpy as np

from stocktree._support.aliases import Array
from stocktree.errors import InputError
from stocktree.io.calendars.ends import KEEP_PART_PERIODS, without_dates_ahead, without_part_day, without_stray_dates
from stocktree.io.calendars.timestamps import Labels, Places, Timestamps, read_timestamps
from stocktree.io.tables.columns import words_of
from stocktree.io.tables.options import ReadOptions
from stocktree.model.timeline import LENGTHS, When, as_date, date_after

_MOST_PERIODS = 1_000_000
_EPOCH = datetime.date(1970, 1, 1)
_MONDAY = 4
"""The first one of 1970, in days."""


class Wanted(NamedTuple):
    """The periods that a caller asks for."""

    length: str | None = None
    since: When | None = None
    start: datetime.date | None = None
    """A day on which a period begins. By default, weeks that are added up begin on Monday."""
    keep: frozenset[str] = frozenset()
    is_past: bool = False
    """Whether the figures are of what has happened, so that none can lie ahead."""


class Calendar(NamedTuple):
    size: int
    """The number of periods from the first to the last, including any that no label names."""
    length: str | None
    start: datetime.date | None
    first_number: int = 1

    def date(self, period: int) -> datetime.date | None:
        """Periods count from 0, and `size` is the one after the last."""
        return date_after(self.start, self.length, period) if self.start and self.length else None

    def name(self, period: int) -> str:
        word, date = self.length or "period", self.date(period)
        return f"the {word} of {date}" if date else f"{word} {self.first_number + period}"


class Periods(NamedTuple):
    of_row: Array
    """From 0, or -1 for a row that is left out."""
    timestamp_of_row: Array
    """Tells the days of one period apart, in their order."""
    calendar: Calendar


def read_periods(labels: Labels, wanted: Wanted, options: ReadOptions) -> Periods:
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
    own, stride = (stamps.length, 1) if stamps.length or not stamps.dated else _spacing(distinct, wanted, place)
    if own and wanted.length and LENGTHS.index(own) > LENGTHS.index(wanted.length):
        raise InputError(
            f"{place.of(distinct[0])}: these figures are by {own}, but a period is a {wanted.length}. "
            f"Give figures by {wanted.length}, or plan with --period {own}."
        )
    length = wanted.length or own
    if own == "week" and not stamps.length and _label_last_days(distinct, wanted, options.week_label, place):
        stamps, distinct = stamps._replace(values=stamps.values - 6), distinct - 6
        place = Places(labels, stamps)
    if stamps.dated:
        numbers, start = _calendar_periods(stamps.values, distinct, own, length or "day", wanted.start)
        if own and own != length and "part-periods" not in wanted.keep:
            used = _without_part_periods(numbers, used, own, length or "day", place, wanted.start)
    else:
        numbers, start = _numbered_periods(stamps, distinct, used, length, wanted, place), None
    first = int(numbers[used].min())
    offsets = numbers - first
    if length is None and len(distinct) > 2:  # 10, 20 and 40 are periods 0, 1 and 3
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


def _since(stamps: Timestamps, since: When | None, place: Places) -> Array:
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
    """What each date stands for, and how many of those make one of the file's periods."""
    gaps, months = np.diff(days), _months(days)
    too_few_to_overrule = wanted.length is not None and len(days) < 4
    if not len(gaps):
        return wanted.length, 1
    if not (gaps % 7).any() and (gaps.min() < 28 or (len(set(gaps)) == 1 and len(gaps) > 2)):
        own, stride = "week", math.gcd(*(gaps // 7).tolist())
    elif len(np.unique(months)) == len(days) and gaps.min() >= 28:
        own, stride = "month", math.gcd(*np.diff(months).tolist())
    else:
        weekday = np.bincount(days % 7).argmax()
        off = days[days % 7 != weekday]
        if wanted.length is None and len(days) >= 8 and 0 < len(off) <= len(days) / 5:
            raise InputError(
                f"{place.of(off[0])}: the dates are a week apart, but {place.label(off[0])!r} is on another weekday. "
                "Correct it, or give --period week or --period day."
            )
        if wanted.length is None:
            message = "each day counts as a period. To add days up, give --period week or --period month."
            place.notify("period-inferred", message, days[0], *(f'period = "{length}"' for length in LENGTHS))
        return "day", 1
    if too_few_to_overrule and LENGTHS.index(own) > LENGTHS.index(wanted.length or own):
        return "day", 1
    # Every other week or month is more often a gap in the sales than a period of its own.
    if wanted.length is None and stride > 2 and len(days) > 2:
        message = f"the dates are {stride} {own}s apart, so that is a period. Otherwise give --period {own}."
        place.notify("period-inferred", message, days[0], f'period = "{own}"')
        return own, stride
    return own, 1


def _label_last_days(days: Array, wanted: Wanted, week_label: str | None, place: Places) -> bool:
    """Whether the dates of weeks are their last days. pandas labels a week by its Sunday, which may also start one."""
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
    return days.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64)


def _calendar_periods(
    days: Array, distinct: Array, own: str | None, length: str, start: datetime.date | None
) -> tuple[Array, datetime.date]:
    """Each day's period, and the first day of period 0."""
    if length == "month":
        return _months(days), _EPOCH
    if length == "day":
        return days, _EPOCH
    anchor = int(distinct[0] % 7) if own == "week" else (start - _EPOCH).days % 7 if start else _MONDAY
    return (days - anchor) // 7, _EPOCH + datetime.timedelta(anchor)


def _without_part_periods(
    numbers: Array, used: Array, own: str, length: str, place: Places, start: datetime.date | None
) -> Array:
    """The first and last period, if the file begins or ends inside them on a day that usually has sales."""
    days = place.stamps.values
    distinct = np.unique(days[used])
    weekdays_in_span = np.bincount(np.arange(distinct[0], distinct[-1] + 1) % 7, minlength=7)
    usual = np.bincount(distinct % 7, minlength=7) > np.maximum(0.5 * weekdays_in_span, 2)
    around = np.arange(distinct[0] - 31, distinct[-1] + 32)
    around = around[usual[around % 7]]
    period_of = _calendar_periods(around, distinct, own, length, start)[0]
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
    if firsts:
        named = " and ".join(repr(place.label(first)) for first in firsts)
        message = f"the file covers only part of the {length} with {named}, so that was left out."
        remedy = "--keep part-periods counts it as a whole one."
        place.notify("part-period-left-out", f"{message} {remedy}", firsts[0], KEEP_PART_PERIODS)


def _numbered_periods(
    stamps: Timestamps, distinct: Array, used: Array, length: str | None, wanted: Wanted, place: Places
) -> Array:
    """Numbered days add up to weeks from the first on. `used` loses a last week that is not whole."""
    if stamps.length in (None, length):
        return stamps.values
    if length != "week":
        raise InputError(
            f"{place.of(distinct[0])}: {place.label(distinct[0])!r} is no date, so it cannot be added up by {length}. "
            f"Give dates, or --period {stamps.length}."
        )
    weeks: Array = (stamps.values - distinct[0]) // 7 + 1
    whole = (distinct[-1] - distinct[0] + 1) // 7
    if whole and weeks[used].max() > whole and "part-periods" not in wanted.keep:
        _report_parts([stamps.values[used & (weeks > whole)].min()], length, place)
        used &= weeks <= whole
    return weeks
