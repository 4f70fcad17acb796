"""The time axis: how long a period is, its dates, and what follows the last."""

import calendar
import datetime
import math
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from stocktree._support import checks as check
from stocktree._support.aliases import Array
from stocktree.errors import InputError

LENGTHS = ("day", "week", "month")
ENDINGS = ("stop", "continue", "repeat")
DateLike: TypeAlias = datetime.date | str
When: TypeAlias = int | DateLike
"""A period, by its number from 1 or by any date in it."""

_DAYS = {"day": 1, "week": 7}


def as_date(field: str, value: object) -> datetime.date:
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
    try:
        if length != "month":
            return start + datetime.timedelta(days=_DAYS[length] * periods)
        year, month = divmod(12 * start.year + start.month - 1 + periods, 12)
        return datetime.date(year, month + 1, min(start.day, calendar.monthrange(year, month + 1)[1]))
    except (OverflowError, ValueError):
        raise InputError(f"{periods:,} {length}s after {start} is beyond the calendar. Give fewer.") from None


def periods_between(start: datetime.date, length: str, date: datetime.date) -> int:
    """The period that holds `date`, where the one that begins on `start` is 0."""
    if length != "month":
        return (date - start).days // _DAYS[length]
    months = 12 * (date.year - start.year) + date.month - start.month
    return months - 1 if date < date_after(start, length, months) else months


@dataclass(frozen=True)
class Timeline:
    """Users count periods from 1. Tables of costs and levels have a row for each, counted from 0."""

    horizon: int | None = None
    discount: float = 1.0
    after_horizon: str = "stop"
    length: str | None = None
    start: datetime.date | None = None
    cycle: int = 1
    """How many of the last rows go on in turn, where the horizon continues."""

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
        """The number of rows. The long run has one."""
        return self.horizon or 1

    @property
    def stationary(self) -> bool:
        """Whether one row stands for every period."""
        return self.horizon is None

    @property
    def stops(self) -> bool:
        """Whether nothing follows the last row."""
        return self.horizon is not None and self.after_horizon == "stop"

    @property
    def continues(self) -> bool:
        """Whether the last row goes on, after a horizon whose closing stock is charged for."""
        return self.horizon is not None and self.after_horizon == "continue"

    @property
    def cyclic(self) -> bool:
        return self.horizon is not None and self.after_horizon == "repeat"

    @property
    def averaged(self) -> bool:
        """Whether costs are averages a period, which no opening stock changes. Otherwise they are totals."""
        return self.stationary or self.cyclic

    @property
    def span(self) -> str:
        """What a cost covers, in words."""
        word = self.length or "period"
        if self.averaged:
            return f"a {word}"
        total = f"over 1 {word}" if self.periods == 1 else f"over {self.periods} {word}s"
        return f"{total}, with the closing charge" if self.continues else total

    def periods_left(self, row: int) -> float:
        """For how many periods from this one on stock still matters."""
        return self.periods - row if self.stops else math.inf

    def covers(self, count: int) -> bool:
        """Whether there is a row for each of the first `count` periods."""
        return count <= self.periods_left(0)

    def rows(self, count: int) -> Array:
        """The rows of the first `count` periods."""
        periods, first = np.arange(count), self.first_lasting_row
        return np.where(periods < first, periods, first + (periods - first) % (self.periods - first))

    @property
    def first_lasting_row(self) -> int:
        """The rows from this one on repeat for ever."""
        return 0 if self.cyclic else self.periods - self.cycle

    def whole_cycles(self, count: int) -> int:
        """At least `count` periods, in which each row comes equally often."""
        return -(-count // self.periods) * self.periods

    def date(self, period: int) -> datetime.date | None:
        """The first day of a period, counted from 1."""
        return date_after(self.start, self.length, period - 1) if self.start and self.length else None

    def number(self, period: When) -> int:
        """A period's number from 1. In the long run a date before the start gives 1, and in a cycle its own place."""
        if not isinstance(period, datetime.date | np.datetime64 | str):
            return check.whole("period", period, 1, check.MAX_VALUE)
        if isinstance(period, str) and period.strip().lstrip("-").isdecimal():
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
        """The date that a user means by a period, if that can be known."""
        if not str(period).strip().lstrip("-").isdecimal():
            return as_date("period", period)
        return None if self.stationary else self.date(self.number(period))

    def row(self, period: When) -> int:
        """The row of a period as a user names it."""
        if type(period) is int and 1 <= period <= self.periods:
            return period - 1
        number = self.number(period)
        if not self.covers(number):
            raise InputError(f"period is {period}, past the horizon of {self.periods}. Solve again from today's stock.")
        first = self.first_lasting_row
        return number - 1 if number <= self.periods else first + (number - 1 - first) % (self.periods - first)

    def name(self, period: int) -> str:
        """Such as "period 2 of 6, the week of 2025-03-31"."""
        words = f"period {period} of {self.periods}"
        if period > self.periods and self.cyclic:
            words = f"period {self.row(period) + 1} of the cycle of {self.periods}"
        elif period > self.periods:
            words = f"period {period}, at the rates of period {self.periods}"
        return words if self.start is None else f"{words}, the {self.length} of {self.date(period)}"
