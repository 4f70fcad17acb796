"""Reading a period's label, which may be a date in any usual spelling, a number, or a date without a year."""

import contextlib
import datetime
import re
from collections.abc import Callable, Sequence

from dateutil import parser

from stocktree._support.answers import answer
from stocktree.errors import InputError

Where = Callable[[int], str]
"""A function that takes a label's position and returns the name of its cell, for an error message."""

MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
NUMBERED = re.compile(r"(w|wk|week|kw|cw|p|period|t|day|d|m|month|)[ _.-]*(\d+)(?:[.,]0+)?", re.IGNORECASE)
ISO_WEEK = re.compile(r"(\d{4})[ /_-]?(?:w|wk|week|kw|cw) ?(\d\d?)", re.IGNORECASE)
_WEEK_FIRST = re.compile(r"(?:w|wk|week|kw|cw) ?(\d\d?)[ /.,-]+(\d{4})", re.IGNORECASE)
_TIME = re.compile(r"[T ,]+\d{1,2}:\d\d.*$|^w/?[ce] (?=\d)", re.IGNORECASE)
_YEAR_FIRST = re.compile(r"(\d{4})[-/.m](\d\d?)(?:[-/.](\d\d?))?", re.IGNORECASE)
_YEAR_LAST = re.compile(r"(?:(\d\d?)([-/.]) ?)?(\d\d?)[-/.] ?(\d{4}|\d\d)")
_MONTH = rf"({'|'.join(MONTHS)})(?:uary|ruary|ch|il|e|y|ust|t|tember|ober|ember)?\.?"
_NAMED_MONTH = re.compile(rf"(?<![a-z]){_MONTH}(?![a-z])", re.IGNORECASE)
_MONTH_AND_NUMBER = re.compile(rf"{_MONTH}[ /_-]*(['’]?)(\d\d?)|(\d\d?)[ ./_-]*{_MONTH}", re.IGNORECASE)
_TWO_NUMBERS = re.compile(r"(\d\d?)[-/.](\d\d?)\.?")
_RANGE = re.compile(r"(\d{4}-\d\d-\d\d)(?:/| [-–] | to )(\d{4}-\d\d-\d\d)")
_QUARTER = re.compile(r"(\d{4})[ /_-]?q([1-4])|q([1-4])[ /_-]?(\d{4})", re.IGNORECASE)
DAY_ZERO = datetime.date(1899, 12, 30)
"""The day from which a spreadsheet counts its serial dates, unless it uses the 1904 date system."""


def without_time(label: str) -> str:
    """Return a label without its time of day or a prefix such as "w/c". "Week 5 2025" becomes "2025-W5"."""
    text = _TIME.sub("", label)
    week = _WEEK_FIRST.fullmatch(text)
    return f"{week[2]}-W{week[1]}" if week else text


def month_number(text: str) -> int | None:
    """Return the month from 1 to 12 if the text is an English month's name or abbreviation, and otherwise None."""
    found = _NAMED_MONTH.fullmatch(text)
    return MONTHS.index(found[1].lower()) + 1 if found else None


def week_start(text: str) -> datetime.date | None:
    """Return the first day of a range of seven days, such as pandas' "2025-01-06/2025-01-12", and otherwise None."""
    if found := _RANGE.fullmatch(text):
        with contextlib.suppress(ValueError):
            first, last = map(datetime.date.fromisoformat, found.groups())
            return first if (last - first).days == 6 else None
    return None


def quarter_number(text: str) -> int | None:
    """Return the quarters since the year 0 for a label such as "2025Q1" or "Q1 2025", and otherwise None."""
    found = _QUARTER.fullmatch(text)
    return 4 * int(found[1] or found[4]) + int(found[2] or found[3]) - 1 if found else None


def is_date(label: str) -> bool:
    """Return whether a label can only be a date or a calendar week, month or quarter. A plain number gives False."""
    text = without_time(label)
    if re.fullmatch(r"[\d.]*", text) and text.count(".") < 2:
        return False
    named = _NAMED_MONTH.search(text) and (month_number(text) or (re.search(r"\d", text) and len(text) < 30))
    forms = (ISO_WEEK, _YEAR_FIRST, _YEAR_LAST, _QUARTER)
    return bool(named or any(form.fullmatch(text) for form in forms) or week_start(text))


def is_period(label: str) -> bool:
    """Return whether a label could name a period, as a date or as a number such as "12" or "W12"."""
    text = without_time(label)
    return is_date(text) or any(form.fullmatch(text) for form in (NUMBERED, _YEAR_FIRST, _YEAR_LAST))


def states_months(texts: Sequence[str]) -> bool:
    """Return whether every label gives a month and a year but no day, as "2025-03" and "Mar 2025" do."""
    pattern = rf"\d{{4}}[-/.m]\d\d?|\d\d?[-/.]\d{{4}}|{_MONTH}[ ,/-]*\d{{4}}|\d{{4}}[ -]{_MONTH}"
    return all(re.fullmatch(pattern, text, re.IGNORECASE) for text in texts)


def months_and_numbers(texts: Sequence[str], order: str | None) -> tuple[list[tuple[int, int]], bool] | None:
    """Return (month, number) for each label such as "Jan 23" or "01/25", and whether the numbers are years.

    Otherwise the numbers are days. `order` is "dmy", "mdy" or None. Return None if the labels are not all of this form.
    """
    named = [found for text in texts if (found := _MONTH_AND_NUMBER.fullmatch(text))]
    plain = [(int(found[1]), int(found[2])) for text in texts if (found := _TWO_NUMBERS.fullmatch(text))]
    if len(named) == len(texts):
        pairs = [(MONTHS.index((found[1] or found[5]).lower()) + 1, int(found[3] or found[4])) for found in named]
    elif len(plain) == len(texts):
        day_first = max(first for first, _ in plain) > 12 or (order == "dmy" and max(last for _, last in plain) <= 12)
        pairs = [(last, first) for first, last in plain] if day_first else plain
    else:
        return None
    months, numbers = ({pair[part] for pair in pairs} for part in (0, 1))
    # Years are a few consecutive numbers with many months each, whereas days are many numbers in a few months.
    run_like_years = min(numbers) > 1 and max(numbers) - min(numbers) < len(numbers) <= len(months)
    return pairs, any(found[2] for found in named) or max(numbers) > 31 or run_like_years


def dates_in_numbers(numbers: list[int], serials: bool, day_zero: datetime.date = DAY_ZERO) -> list[str] | None:
    """Return numbers such as 20250331 or 202513 as hyphenated date labels, or None if they are not all dates.

    With `serials`, a spreadsheet's serial day numbers are recognised too. They count from `day_zero`.
    """
    low, high = min(numbers), max(numbers)
    if low >= 19000101 and high <= 21991231:
        return [f"{n // 10000}-{n // 100 % 100}-{n % 100}" for n in numbers]
    if low >= 190001 and high <= 219953 and all(1 <= n % 100 <= 53 for n in numbers):
        return [f"{n // 100}-{n % 100:02}" for n in numbers]
    if serials and low >= 20_000 and high <= 80_000:
        return [(day_zero + datetime.timedelta(n)).isoformat() for n in numbers]
    return None


def parse_dates(texts: Sequence[str], where: Where, order: str | None) -> list[datetime.date]:
    """Return the date of each text, or raise InputError naming the cell, which `where` gives for a text's position.

    `order` is "dmy" or "mdy". If it is None, the texts themselves must show whether the day or the month comes first.
    """
    order = order or _day_or_month_first(texts, where)
    dates = {}
    for place, text in enumerate(texts):
        try:
            if text not in dates:
                dates[text] = _date(text, order)
        except (ValueError, OverflowError):
            raise InputError(
                f"{where(place)}: {text!r} is not a date or a period's number. Write it like 2025-03-31, "
                "or check --date-order."
            ) from None
    return [dates[text] for text in texts]


def is_readable(text: str) -> bool:
    """Return whether the text is a valid date with either the day or the month first."""
    for order in ("dmy", "mdy"):
        with contextlib.suppress(ValueError, OverflowError):
            return bool(_date(text, order))
    return False


def _day_or_month_first(texts: Sequence[str], where: Where) -> str:
    """Return "dmy" or "mdy", as a number above 12 proves, or raise InputError if the order matters and is unknown."""
    full = [(place, match) for place, text in enumerate(texts) if (match := _YEAR_LAST.fullmatch(text)) and match[1]]
    if any(int(match[1]) > 12 for _, match in full):
        return "dmy"
    if any(int(match[3]) > 12 for _, match in full):
        return "mdy"
    for place, match in full:
        if match[2] != "." and int(match[1]) != int(match[3]):  # Dates with dots put the day first.
            raise InputError(
                f"{where(place)}: {texts[place]!r} could have the day or the month first, and no other date says "
                "which. Give --date-order dmy or --date-order mdy.",
                answers=[
                    answer("date-order", "dmy", f"The day comes first, so the month is {int(match[3])}."),
                    answer("date-order", "mdy", f"The month comes first, so the month is {int(match[1])}."),
                ],
            )
    return "dmy"


def _date(text: str, order: str) -> datetime.date:
    """Return the date that a text gives, or raise ValueError. A week or a month gives its first day."""
    if match := ISO_WEEK.fullmatch(text):
        return datetime.date.fromisocalendar(int(match[1]), int(match[2]), 1)
    if match := _YEAR_FIRST.fullmatch(text):
        return datetime.date(int(match[1]), int(match[2]), int(match[3] or 1))
    if match := _YEAR_LAST.fullmatch(text):
        day, month = (match[3], match[1]) if match[1] and order == "mdy" else (match[1] or 1, match[3])
        return datetime.date(full_year(int(match[4])), int(month), int(day))
    if not _NAMED_MONTH.search(text):
        raise ValueError(text)
    date: datetime.date = parser.parse(text, default=datetime.datetime(4, 1, 1), dayfirst=True).date()
    if date.year == 4:  # The default year shows that the text has none.
        raise ValueError(text)
    return date


def full_year(year: int) -> int:
    """Return a two-digit year as one from 1970 to 2069, and any longer year unchanged."""
    return year + (0 if year >= 100 else 2000 if year < 70 else 1900)
