"""From the labels of periods, numbers or dates in any usual spelling, to consecutive periods."""

import datetime
import math
import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from dateutil import parser

from stocktree.aliases import Array
from stocktree.errors import InputError, choice, warn

LENGTHS = ("day", "week", "month")
_MOST_PERIODS = 1_000_000
_TIME = re.compile(r"[T ,]+\d{1,2}:\d\d.*$")
_NUMBERED = re.compile(r"(?:w|wk|week|kw|p|period|t|day|d|m|month|)[ _.-]*(\d+)(?:[.,]0+)?", re.IGNORECASE)
_ISO_WEEK = re.compile(r"(\d{4})[ /-]?w(?:k|eek)? ?(\d\d?)", re.IGNORECASE)
_YEAR_FIRST = re.compile(r"(\d{4})[-/.m](\d\d?)(?:[-/.](\d\d?))?", re.IGNORECASE)
_YEAR_LAST = re.compile(r"(?:(\d\d?)([-/.]) ?)?(\d\d?)[-/.] ?(\d{4}|\d\d)")
_NAMED_MONTH = re.compile(
    r"\b(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)|\d(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)",
    re.IGNORECASE,
)
_EXCEL_EPOCH = datetime.date(1899, 12, 30)


class Periods(NamedTuple):
    of_label: Array
    """The period of each label, from 0."""
    size: int
    """The number of periods from the first to the last, including any that no label names."""


def is_period(text: str) -> bool:
    text = _TIME.sub("", text)
    named = _NAMED_MONTH.search(text) and (len(text) == 3 or re.search(r"\d", text))
    return bool(named or any(form.fullmatch(text) for form in (_NUMBERED, _ISO_WEEK, _YEAR_FIRST, _YEAR_LAST)))


def read_periods(labels: Sequence[str], where: Callable[[int], str], length: str | None, order: str | None) -> Periods:
    """`where` names the cell of a label. `length` adds dates up into days, weeks or months."""
    if length is not None:
        choice("period", length, LENGTHS)
    texts = [_TIME.sub("", label) for label in labels]
    matches = [_NUMBERED.fullmatch(text) for text in texts]
    if all(matches):
        numbers = [int(match[1]) for match in matches if match]
        spelled = _dates_in_numbers(numbers, bool(length))
        if spelled is None and length:
            raise InputError(
                f"{where(0)}: {labels[0]!r} is no date, so it cannot be added up by {length}. Drop --period."
            )
        if spelled is None:
            return _consecutive(np.array(numbers), where, regular=True)
        texts = spelled
    elif not any(map(is_period, texts)) and not length:
        warn(
            f"{where(0)}: periods such as {labels[0]!r} are neither numbers nor dates, and are taken in the file's "
            "order."
        )
        return Periods(np.arange(len(labels)), len(labels))

    if all(re.fullmatch(r"\d{4}-\d\d", text) for text in texts) and max(text[5:] for text in texts) > "12":
        texts = [text.replace("-", "-W") for text in texts]
    order = order or _day_or_month_first(texts, where)
    dates = {}
    for place, text in enumerate(texts):
        try:
            if text not in dates:
                dates[text] = _date(text, order)
        except (ValueError, OverflowError):
            raise InputError(
                f"{where(place)}: {labels[place]!r} is not a date or a period's number. Write it like 2025-03-31, "
                "or check --date-order."
            ) from None
    return _grouped(np.array([dates[text] for text in texts], "datetime64[D]"), where, length)


def _dates_in_numbers(numbers: list[int], wanted: bool) -> list[str] | None:
    low, high = min(numbers), max(numbers)
    if low >= 19000101 and high <= 21991231:
        return [f"{n // 10000}-{n // 100 % 100}-{n % 100}" for n in numbers]
    if low >= 190001 and high <= 219953 and all(1 <= n % 100 <= 53 for n in numbers):
        return [f"{n // 100}-{n % 100:02}" for n in numbers]
    if wanted and low >= 20_000 and high <= 80_000:
        return [(_EXCEL_EPOCH + datetime.timedelta(n)).isoformat() for n in numbers]
    return None


def _day_or_month_first(texts: list[str], where: Callable[[int], str]) -> str:
    full = [(place, match) for place, text in enumerate(texts) if (match := _YEAR_LAST.fullmatch(text)) and match[1]]
    if any(int(match[1]) > 12 for _, match in full):
        return "dmy"
    if any(int(match[3]) > 12 for _, match in full):
        return "mdy"
    for place, match in full:
        if match[2] != "." and int(match[1]) != int(match[3]):  # dates with dots put the day first
            raise InputError(
                f"{where(place)}: {texts[place]!r} could have the day or the month first, and no other date says "
                "which. Give --date-order dmy or --date-order mdy."
            )
    return "dmy"


def _date(text: str, order: str) -> datetime.date:
    if match := _ISO_WEEK.fullmatch(text):
        return datetime.date.fromisocalendar(int(match[1]), int(match[2]), 1)
    if match := _YEAR_FIRST.fullmatch(text):
        return datetime.date(int(match[1]), int(match[2]), int(match[3] or 1))
    if match := _YEAR_LAST.fullmatch(text):
        day, month = (match[3], match[1]) if match[1] and order == "mdy" else (match[1] or 1, match[3])
        return datetime.date(_full_year(match[4]), int(month), int(day))
    if not _NAMED_MONTH.search(text):
        raise ValueError(text)
    if match := re.fullmatch(r"([a-zA-Z]+)[-'](\d\d)", text):  # a spreadsheet's Jan-25
        text = f"{match[1]} {_full_year(match[2])}"
    date: datetime.date = parser.parse(text, default=datetime.datetime(2000, 1, 1), dayfirst=True).date()
    return date


def _full_year(digits: str) -> int:
    return int(digits) + (0 if len(digits) == 4 else 2000 if int(digits) < 70 else 1900)


def _grouped(days: Array, where: Callable[[int], str], length: str | None) -> Periods:
    numbers, months = days.astype(np.int64), days.astype("datetime64[M]").astype(np.int64)
    distinct = np.unique(numbers)
    gaps = np.diff(distinct)
    if length is None:
        if len(gaps) and (gaps % 7 == 0).all() and (gaps.min() < 28 or len(set(gaps)) == 1):
            return _consecutive(numbers, where, regular=True)
        if len(np.unique(months)) == len(distinct) and (gaps >= 28).all():
            return _consecutive(months, where, regular=True)
        warn(f"{where(0)}: each day counts as a period. To add days up, give --period week or --period month.")
        return _consecutive(numbers, where)

    def period_of(day_numbers: Array) -> Array:
        if length == "month":
            return day_numbers.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64)
        return (day_numbers + 3) // 7 if length == "week" else day_numbers  # weeks start on Monday

    ends = distinct[[0, -1]]
    if len(gaps) and gaps.min() < 7 and (period_of(ends) == period_of(ends + np.array([-1, 1]))).any():
        warn(f"{where(0)}: the dates cover only part of the first or last {length}, which still counts as a whole one.")
    return _consecutive(period_of(numbers), where)


def _consecutive(numbers: Array, where: Callable[[int], str], *, regular: bool = False) -> Periods:
    """With `regular`, numbers such as 10, 20 and 40 are periods 0, 1 and 3."""
    offsets = numbers - numbers.min()
    if regular and len(np.unique(offsets)) > 2:
        offsets //= math.gcd(*offsets.tolist())
    if offsets.max() >= min(_MOST_PERIODS, 200 * len(offsets) + 5000):
        raise InputError(
            f"{where(int(offsets.argmax()))}: this is {offsets.max():,} periods after the first. Correct it."
        )
    return Periods(offsets.astype(np.int64), int(offsets.max()) + 1)
