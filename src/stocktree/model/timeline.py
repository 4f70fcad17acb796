"""The time axis: the length and dates of periods, and what follows the last period."""

import calendar
import datetime
import math
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from stocktree._support import checks as check
from stocktree._support.aliases import Array
from stocktree._support.text import counted
from stocktree.errors import InputError

LENGTHS = ("day", "week", "month")
ENDINGS = ("stop", "continue", "repeat")
DateLike: TypeAlias = datetime.date | str
When: TypeAlias = int | DateLike
"""A period, given by its number from 1 or by any date in it."""

_DAYS = {"day": 1, "week": 7}


def as_date(field: str, value: object) -> datetime.date:
    """Return a date, datetime or ISO text as a date, or raise an InputError that names the field.

    Text that gives only a month, such as "2025-03", means the first day of that month.
    """
    if isinstance(value, np.datetime64):
        value = str(value.astype("datetime64[D]"))
    try:
        if isinstance(value, datetime.date):
            return datetime.date(value.year, value.month, value.day)
        if isinstance(value, str):
            text = value.strip()
            return datetime.datetime.fromisoformat(f"{text}-01" if len(text) == len("2025-03") else text).date()
    except (ValueError, TypeError):
        pass
    raise InputError(f"{field} is {value!r}. Give a date such as 2025-03-31.")


def date_after(start: datetime.date, length: str, periods: int) -> datetime.date:
    """Return the date that lies `periods` periods after `start`, where `length` is "day", "week" or "month"."""
    try:
        if length != "month":
            return start + datetime.timedelta(days=_DAYS[length] * periods)
        year, month = divmod(12 * start.year + start.month - 1 + periods, 12)
        return datetime.date(year, month + 1, min(start.day, calendar.monthrange(year, month + 1)[1]))
    except (OverflowError, ValueError):
        raise InputError(f"{counted(periods, length)} after {start} is beyond the calendar. Give fewer.") from None


def periods_between(start: datetime.date, length: str, date: datetime.date) -> int:
    """Return the index of the period that contains `date`, where the period that begins on `start` is 0."""
    if length != "month":
        return (date - start).days // _DAYS[length]
    months = 12 * (date.year - start.year) + date.month - start.month
    return months - 1 if date < date_after(start, length, months) else months


@dataclass(frozen=True)
class Timeline:
    """A network's horizon, discount factor and calendar, and the mapping from periods to rows of tables.

    Users count periods from 1. Tables of costs and levels have a row for each period, counted from 0.
    """

    horizon: int | None = None
    discount: float = 1.0
    after_horizon: str = "stop"
    length: str | None = None
    start: datetime.date | None = None
    cycle: int = 1
    """The number of final rows that repeat in turn after a horizon that continues."""

    def __post_init__(self) -> None:
        if not 0 < self.discount <= 1:
            raise InputError(f"discount is {self.discount:g}. Give a number above 0 and at most 1.")
        if self.discount < 1 and self.horizon is None:
            raise InputError(f"discount is {self.discount:g}, but there is no horizon. Give one, or drop the discount.")
        if self.discount < 1 and self.cyclic:
            raise InputError(f"discount is {self.discount:g}, but a horizon that repeats has an average cost. Drop it.")
        if self.start is not None and self.length is None:
            raise InputError(f"start is {self.start}, but period is not known. Give period: day, week or month.")
        self.date(self.periods)

    @property
    def periods(self) -> int:
        """The number of rows in a table: the horizon, or 1 if there is no horizon."""
        return self.horizon or 1

    @property
    def stationary(self) -> bool:
        """Whether there is no horizon, so that one row holds for every period."""
        return self.horizon is None

    @property
    def stops(self) -> bool:
        """Whether there is a horizon, and nothing follows its last period."""
        return self.horizon is not None and self.after_horizon == "stop"

    @property
    def continues(self) -> bool:
        """Whether the last period's demand and costs go on after the horizon, so that closing stock is charged for."""
        return self.horizon is not None and self.after_horizon == "continue"

    @property
    def cyclic(self) -> bool:
        """Whether the whole horizon repeats for ever."""
        return self.horizon is not None and self.after_horizon == "repeat"

    @property
    def averaged(self) -> bool:
        """Whether costs are long-run averages per period, which ignore opening stock, and not totals."""
        return self.stationary or self.cyclic

    @property
    def span(self) -> str:
        """The words that follow a cost to say what time it covers, such as "a week" or "over 6 weeks"."""
        word = self.length or "period"
        if self.averaged:
            return f"a {word}"
        total = f"over {counted(self.periods, word)}"
        return f"{total}, with the closing charge" if self.continues else total

    def periods_left(self, row: int) -> float:
        """Return the number of periods from `row` to the end, including `row`, or inf unless the horizon stops."""
        return self.periods - row if self.stops else math.inf

    def covers(self, count: int) -> bool:
        """Return whether the first `count` periods all exist, which is false only past a horizon that stops."""
        return count <= self.periods_left(0)

    def rows(self, count: int) -> Array:
        """Return the table row for each of the first `count` periods, repeating rows beyond the horizon."""
        rows, first = np.arange(count), self.first_lasting_row
        if count > self.periods:
            rows[self.periods :] = first + np.arange(count - self.periods) % (self.periods - first)
        return rows

    @property
    def first_lasting_row(self) -> int:
        """The first of the rows that repeat for ever after the horizon."""
        return 0 if self.cyclic else self.periods - self.cycle

    def whole_cycles(self, count: int) -> int:
        """Return `count` rounded up to a multiple of the number of rows, so that each row occurs equally often."""
        return -(-count // self.periods) * self.periods

    def date(self, period: int) -> datetime.date | None:
        """Return the first day of a period that is counted from 1, or None if the network has no start date."""
        return date_after(self.start, self.length, period - 1) if self.start and self.length else None

    def number(self, period: When) -> int:
        """Return the number, from 1, of a period that is given as a number or a date.

        A date before the start gives 1 if there is no horizon, and its place in the cycle if the horizon repeats.
        """
        if not isinstance(period, datetime.date | np.datetime64 | str):
            return check.whole("period", period, 1, check.MAX_VALUE)
        if isinstance(period, str) and period.strip().removeprefix("-").isdecimal():
            return self.number(int(period))
        date = as_date("period", period)
        if self.start is None or self.length is None:
            if self.stationary:
                return 1
            raise InputError(f"period is {date}, but the plan has no dates. Give a number, or solve with a start.")
        elapsed = periods_between(self.start, self.length, date)
        if elapsed < 0 and not self.averaged:
            raise InputError(f"period is {date}, before the plan's start on {self.start}. Give a later date.")
        return 1 + (elapsed if elapsed >= 0 else elapsed % self.periods)

    def day_of(self, period: When) -> datetime.date | None:
        """Return the date that the user gave, or the first day of a numbered period, or None if that is unknown."""
        if not str(period).strip().removeprefix("-").isdecimal():
            return as_date("period", period)
        return None if self.stationary else self.date(self.number(period))

    def row(self, period: When) -> int:
        """Return the table row, from 0, of a period that is given as a number from 1 or as a date.

        Raise InputError for a period past a horizon that stops.
        """
        if type(period) is int and 1 <= period <= self.periods:
            return period - 1
        number = self.number(period)
        if not self.covers(number):
            raise InputError(f"period is {period}, past the horizon of {self.periods}. Solve again from today's stock.")
        first = self.first_lasting_row
        return number - 1 if number <= self.periods else first + (number - 1 - first) % (self.periods - first)

    def name(self, period: int) -> str:
        """Return a description of a period for reports, such as "period 2 of 6, the week of 2025-03-31"."""
        words = f"period {period} of {self.periods}"
        if period > self.periods and self.cyclic:
            words = f"period {self.row(period) + 1} of the cycle of {self.periods}"
        elif period > self.periods:
            words = f"period {period}, at the rates of period {self.periods}"
        return words if self.start is None else f"{words}, the {self.length} of {self.date(period)}"
