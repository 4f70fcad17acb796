"""Reading the labels of a table's periods as points on one axis of days, weeks, months or plain numbers."""

import datetime
import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from stocktree._support.aliases import Array
from stocktree.errors import InputError
from stocktree.io.calendars.week_years import iso_years
from stocktree.io.tables import dates
from stocktree.io.tables.clock import local_times
from stocktree.io.tables.columns import words_of
from stocktree.io.tables.dates import Where
from stocktree.io.tables.options import ReadOptions
from stocktree.notices import issue, notify, quietly

_LENGTH_WORDS = {"week": r"w|wk|weeks?|kw|cw|woche", "day": r"d|days?", "month": r"m|months?|monat"}
_IN_A_YEAR = {"month": 12, "week": 53, "day": 366}


class Labels(NamedTuple):
    """The period labels of a table, under the header `title`.

    Row r, or column r of a wide table, has the label `texts[codes[r]]`.
    """

    codes: Array
    texts: list[str]
    title: str
    cell: Where
    """A function that names the cell of a row, for messages."""
    series: Callable[[], Array]
    """A function that returns, for each row, a number that identifies its combination of store and item."""
    years: Array | None = None
    """Each row's year, if the table states years separately."""
    day_zero: datetime.date = dates.DAY_ZERO
    """The day from which labels that are a spreadsheet's serial dates count."""

    def where(self, label: int) -> str:
        """Return the name of the first cell that holds the label `texts[label]`, for messages."""
        return self.cell(int((self.codes == label).argmax()))


class Timestamps(NamedTuple):
    """The time of each row of a table. Row r has the timestamp `values[codes[r]]`.

    If `dated`, the values are days since 1970. Otherwise they are period numbers.
    """

    codes: Array
    values: Array
    length: str | None
    """What each label covers, "day", "week" or "month", or None if neither the labels nor their header say."""
    dated: bool = False
    minutes: Array | None = None
    """The minute of the day of each value, or None if the labels have no times."""


class Places(NamedTuple):
    """Finds where in the table a timestamp first occurs, so that messages can name the cell."""

    labels: Labels
    stamps: Timestamps

    def row(self, value: int) -> int:
        """Return the index, from 0, of the first row that has the timestamp `value`."""
        return int((self.stamps.values == value)[self.stamps.codes].argmax())

    def of(self, value: int) -> str:
        """Return the name of the first cell that has the timestamp `value`, for messages."""
        return self.labels.cell(self.row(value))

    def label(self, value: int) -> str:
        """Return the timestamp `value` as the table writes it."""
        return self.labels.texts[int(self.labels.codes[self.row(value)])]

    def notify(self, code: str, message: str, value: int, *answers: str) -> None:
        """Issue a notice whose message starts with the first cell that has the timestamp `value`.

        `answers` are lines for the settings file, any one of which settles the matter.
        """
        notify(code, f"{self.of(value)}: {message}", column=self.labels.title or None, answers=answers)


def read_timestamps(labels: Labels, options: ReadOptions, length_is_given: bool) -> Timestamps:
    """Return the timestamps for a table's labels, which may be dates, weeks, months, quarters or numbers.

    Any other labels are taken in the file's order. `length_is_given` says that the user named a period length, so
    that five-digit numbers may be read as a spreadsheet's serial dates.
    """
    texts = [dates.without_time(label) for label in labels.texts]
    titled = _length_in(labels.title)
    numbered = [match for text in texts if (match := dates.NUMBERED.fullmatch(text))]
    if len(numbered) == len(texts):
        numbers = [int(match[2]) for match in numbered]
        spelled = dates.dates_in_numbers(numbers, length_is_given or "date" in words_of(labels.title), labels.day_zero)
        if spelled is None:
            return _numbered(labels, np.array(numbers), _length_in(numbered[0][1]) or titled)
        texts = spelled
    elif all(map(dates.week_start, texts)):
        days = np.array(list(map(dates.week_start, texts)), "datetime64[D]").astype(np.int64)
        return Timestamps(labels.codes, days, "week", dated=True)
    elif all(quarters := list(map(dates.quarter_number, texts))):
        return _quarters(labels, np.array(quarters), length_is_given)
    elif all(months := [dates.month_number(text) for text in texts]):
        return _numbered(labels, np.array(months), "month")
    elif months_and_numbers := dates.months_and_numbers(texts, options.date_order):
        pairs, are_years = months_and_numbers
        if not are_years or labels.years is not None:
            return _days_without_years(labels, pairs)
        texts = [f"{dates.full_year(year)}-{month}" for month, year in pairs]
        titled = "month"
    elif not any(map(dates.is_period, texts)):
        return _in_files_order(labels)
    return _dated(labels, texts, options, titled)


def _length_in(title: str) -> str | None:
    """Return "week", "day" or "month" if a word in the header `title` names that length, and otherwise None."""
    words = words_of(title)
    return next((length for length, pattern in _LENGTH_WORDS.items() if re.search(rf"\b({pattern})\b", words)), None)


def _dated(labels: Labels, texts: list[str], options: ReadOptions, titled: str | None) -> Timestamps:
    """Return the timestamps, in days since 1970, for `texts` that are dates, ISO weeks or months with a year.

    `titled` is the period length that the header names. A week gets its first day, also under a header such as "week
    ending".
    """
    year_and_number = all(re.fullmatch(r"\d{4}-\d\d", text) for text in texts)
    if year_and_number and (titled == "week" or max(text[5:] for text in texts) > "12"):
        texts = [text.replace("-", "-W") for text in texts]
    weeks = [(int(found[1]), int(found[2])) for text in texts if (found := dates.ISO_WEEK.fullmatch(text))]
    if len(weeks) == len(texts):
        years, numbers = np.array(weeks).T[:, labels.codes]
        if calendar := _by_calendar(labels, numbers, years, "week"):
            return calendar
    days = np.array(dates.parse_dates(texts, labels.where, options.date_order), "datetime64[D]").astype(np.int64)
    if len(weeks) == len(texts):
        return Timestamps(labels.codes, days, "week", dated=True)
    days, minutes = local_times(labels.texts, days, options.timezone, labels.where)
    if re.search(r"\bweek end", words_of(labels.title)) and options.week_label != "first":
        return Timestamps(labels.codes, days - 6, "week", dated=True)
    return Timestamps(labels.codes, days, "month" if dates.states_months(texts) else None, True, minutes)


def _quarters(labels: Labels, quarters: Array, length_is_given: bool) -> Timestamps:
    """Return timestamps that number quarters from 1, or raise InputError if periods are to be days, weeks or months."""
    if length_is_given:
        raise InputError(
            f"{labels.where(0)}: these figures are by quarter, which is longer than a period. Give figures by month, "
            "or drop --period and state lead times and costs as plain numbers of quarters."
        )
    return Timestamps(labels.codes, quarters - quarters.min() + 1, None)


def _numbered(labels: Labels, numbers: Array, length: str | None) -> Timestamps:
    """Return the timestamps for labels that are period numbers, with one of `numbers` for each distinct label.

    Numbers that start again each year, as weeks and months do, are made consecutive. The years come from the table if
    it states them, and otherwise from the order of the rows.
    """
    cycle = _IN_A_YEAR.get(length or "") or (12 if numbers.max() <= 13 else 53)
    cycle = 13 if length is None and numbers.max() == 13 else cycle
    if numbers.max() > cycle or (length is None and labels.years is None and numbers.max() < cycle - 1):
        return Timestamps(labels.codes, numbers, length)
    by_row = numbers[labels.codes]
    if labels.years is None:
        years = _inferred_years(labels, by_row, cycle)
    else:
        years = labels.years
        if calendar := _by_calendar(labels, by_row, years, length):
            return calendar
    if not np.ptp(years):
        return Timestamps(labels.codes, numbers, length)
    years = years - years.min()
    # A year has a 53rd week only if the file shows one.
    lengths = np.full(years.max() + 1, cycle - 1 if cycle in (53, 366) else cycle)
    np.maximum.at(lengths, years, by_row + 1 if numbers.min() == 0 else by_row)
    values, codes = np.unique((lengths.cumsum() - lengths)[years] + by_row, return_inverse=True)
    return Timestamps(codes, values, length)


def _by_calendar(labels: Labels, numbers: Array, years: Array, length: str | None) -> Timestamps | None:
    """Return dated timestamps from each row's year and its ISO week or month, or None if those are not valid dates."""
    if length not in ("week", "month") or years.min() < 1900 or years.max() >= datetime.MAXYEAR:
        return None
    with quietly() as notices:  # They hold only if the weeks turn out to be ISO weeks.
        years = iso_years(years, numbers, labels.series, labels.cell) if length == "week" else years
    pairs, codes = np.unique(years * 100 + numbers, return_inverse=True)
    try:
        days = [
            datetime.date.fromisocalendar(year, number, 1) if length == "week" else datetime.date(year, number, 1)
            for year, number in (divmod(pair, 100) for pair in pairs.tolist())
        ]
    except ValueError:
        return None
    for notice in notices:
        issue(notice)
    return Timestamps(codes, np.array(days, "datetime64[D]").astype(np.int64), length, dated=True)


def _days_without_years(labels: Labels, pairs: Sequence[tuple[int, int]]) -> Timestamps:
    """Return the timestamps for labels such as "31 March", given as a (month, day) pair for each distinct label.

    They are dates if the table states the years. Otherwise the years follow from the order of the rows, and the result
    numbers days, weeks or months by the labels' spacing. Raise `InputError` if a pair is not a date.
    """
    place = np.array([31 * (month - 1) + day - 1 for month, day in pairs])[labels.codes]
    years = _inferred_years(labels, place, 372) if labels.years is None else labels.years
    keys, codes = np.unique(years * 372 + place, return_inverse=True)
    readings = []
    for first_year in (2001, 2002, 2003, 2004) if labels.years is None else (0,):  # Any year may be the leap year.
        try:
            days = [datetime.date(first_year + key // 372, key % 372 // 31 + 1, key % 31 + 1) for key in keys.tolist()]
        except ValueError:
            continue
        readings.append(np.array(days, "datetime64[D]").astype(np.int64))
    if not readings or not all(1 <= month <= 12 and 1 <= day <= 31 for month, day in pairs):
        raise InputError(
            f"{labels.cell(0)}: labels such as {labels.texts[0]!r} are not all dates. Write them like 2025-03-31."
        )
    values = min(readings, key=lambda days: np.count_nonzero(np.diff(days) % 7))
    if labels.years is not None:
        return Timestamps(codes, values, None, dated=True)
    gaps = np.diff(values)
    if len(gaps) and not (gaps % 7).any():
        return Timestamps(codes, (values - values[0]) // 7 + 1, "week")
    if len(gaps) and gaps.min() >= 28:
        return Timestamps(codes, keys // 31 + 1, "month")
    return Timestamps(codes, values - values[0] + 1, "day")


def _in_files_order(labels: Labels) -> Timestamps:
    """Return timestamps that number the labels in the order in which they first appear, with a notice."""
    notify(
        "periods-in-file-order",
        f"{labels.cell(0)}: periods such as {labels.texts[labels.codes[0]]!r} are neither numbers nor dates, and are "
        "taken in the file's order.",
    )
    count = len(labels.texts)
    by_row = np.argsort(np.argsort(np.unique(labels.codes, return_index=True)[1]))[labels.codes]
    years = (
        _years_by_order(by_row, labels.series(), count) if labels.years is None else labels.years - labels.years.min()
    )
    values, codes = np.unique(years * count + by_row + 1, return_inverse=True)
    return Timestamps(codes, values, None)


def _inferred_years(labels: Labels, by_row: Array, cycle: int) -> Array:
    """Return each row's year, counted from 0 and inferred from the rows' order, with a notice if there are several.

    `by_row` is each row's place in a year of `cycle` periods.
    """
    years = _years_by_order(by_row, labels.series(), cycle)
    if years.any():
        row = int((np.diff(years) != 0).argmax()) + 1
        notify(
            "years-inferred",
            f"{labels.cell(row)}: the periods have no year, and start again at {labels.texts[labels.codes[row]]!r}. "
            f"They are taken in the file's order, over {years.max() + 1} calendar years.",
        )
    return years


def _years_by_order(numbers: Array, series: Array, cycle: int) -> Array:
    """Return each row's year, counted from 0. All are 0 unless the rows run in time order and pass a year's end.

    `numbers` is each row's place in a year of `cycle` periods, and `series` identifies its store and item. The rows may
    run forwards or backwards.
    """
    is_interleaved = np.count_nonzero(np.diff(series)) >= 2 * len(np.unique(series))
    for group in [np.zeros_like(series), series] if is_interleaved else [series]:
        for direction in (1, -1):
            rows = np.arange(len(numbers))[::direction]
            rows = rows[np.argsort(group[rows], kind="stable")]
            years = _years_within_groups(numbers[rows], group[rows], cycle)
            if years is not None:
                return years[np.argsort(rows)]
    return np.zeros(len(numbers), np.int64)


def _years_within_groups(numbers: Array, group: Array, cycle: int) -> Array | None:
    """Return each row's year, counted from 0, by starting a new year wherever `numbers` falls within a group.

    The rows must be sorted by `group`. Return None if a number falls by less than half of `cycle`, which means that the
    rows are not in time order.
    """
    same_group = np.diff(group) == 0
    fall = np.where(same_group, -np.diff(numbers), 0)
    if ((fall > 0) & (2 * fall < cycle)).any() or (cycle < 4 and fall.any()):
        return None
    passed = np.concatenate([[0], (fall > 0).cumsum()])
    starts = np.flatnonzero(np.concatenate([[True], ~same_group]))
    sizes = np.diff(starts, append=len(numbers))
    years: Array = passed - np.repeat(passed[starts], sizes)
    if not years.any():
        return years
    # A series that spans fewer years than the longest is assumed to have started later, not to have ended earlier.
    ends = (years * cycle + numbers)[starts + sizes - 1]
    years += np.repeat((ends.max() - ends) // cycle, sizes)
    return years
