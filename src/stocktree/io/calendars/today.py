"""Finding the period for which orders are to be decided, and the reason for that choice."""

import datetime
from typing import NamedTuple

from stocktree._support.text import counted
from stocktree.errors import InputError
from stocktree.io.calendars.periods import Calendar
from stocktree.io.tables.options import zone_named
from stocktree.model.timeline import When, as_date, periods_between
from stocktree.notices import notify

_STALE = {"day": 7, "week": 2, "month": 2}
"""If more than this many periods of sales follow the stock table's date, the table cannot hold today's stock."""


class StockDate(NamedTuple):
    """The date that a stock table states. `place` names the table in messages."""

    date: datetime.date
    is_closing: bool
    """Whether the stock is that at the end of the date's period."""
    place: str


class SalesPeriods(NamedTuple):
    """The periods that a sales history covers. `place` names the table in messages."""

    calendar: Calendar
    """The periods from the first to the last whole period of sales."""
    shut: frozenset[int]
    """The weekdays that the history always leaves out, with Monday as 0."""
    place: str

    def is_shut(self, period: int) -> bool:
        """Return whether `period`, counted from 0, falls on a weekday that never appears in the sales history."""
        date = self.calendar.date(period)
        return date is not None and date.weekday() in self.shut


class Today(NamedTuple):
    """The period for which orders are decided. Its number, counted from 0, is `calendar.size`."""

    calendar: Calendar
    """The periods before today, from the history's first."""
    day: datetime.date | None
    """Today's date, which may lie inside a week or a month, or None if the periods have no dates."""
    reason: str
    """A phrase for messages that says why this period was chosen."""


def current_date(timezone: str | None) -> datetime.date:
    """Return the clock's date in the named time zone, or in this machine's zone for None."""
    return datetime.datetime.now(zone_named(timezone) if timezone else None).date()


def find_today(sales: SalesPeriods, asked: When | None, stock: StockDate | None, timezone: str | None = None) -> Today:
    """Return the period to decide: the one `asked` for, else that of the stock, else the next after the sales.

    In the last case, weekdays without any sales are skipped. A notice is issued if the sales do not end just before
    that period, and `InputError` is raised if they are far from it. The word "today" asks for the date in `timezone`.
    """
    calendar, period = sales.calendar, sales.calendar.size
    if asked is not None:
        today = _asked_for(sales, asked, timezone)
        if stock and today.day and abs((stock.date - today.day).days) > 1:
            message = f"{stock.place} is dated {stock.date}, but is taken as the stock of {today.day}."
            notify("stock-of-another-day", message, table=stock.place)
    elif stock and calendar.start and calendar.length:
        today = _by_stock(sales, stock)
    else:
        while sales.is_shut(period):
            period += 1
        reason = "the first after the sales" + (" on which anything is ever sold" if period > calendar.size else "")
        today = Today(calendar._replace(size=period), calendar.date(period), reason)
    _check_gap(sales, today)
    return today


def _asked_for(sales: SalesPeriods, asked: When, timezone: str | None = None) -> Today:
    """Return the period that the user named by a date or the word "today", or by a number if there are no dates."""
    calendar = sales.calendar
    if calendar.start and calendar.length:
        day = current_date(timezone) if asked == "today" else as_date("today", asked)
        return Today(calendar._replace(size=periods_between(calendar.start, calendar.length, day)), day, "as asked for")
    if not str(asked).isdecimal():
        raise InputError(f"today is {asked}, but the periods of {sales.place} have no dates. Give a period's number.")
    return Today(calendar._replace(size=int(str(asked)) - calendar.first_number), None, "as asked for")


def _by_stock(sales: SalesPeriods, stock: StockDate) -> Today:
    """Return the period that contains the stock's date, or the next open period if the stock is a closing stock.

    Stock that is dated on the last day of a week or month counts as closing stock. Raise `InputError` if the sales go
    on long after the stock's date.
    """
    calendar, today = sales.calendar, _asked_for(sales, stock.date)
    period = today.calendar.size
    if period < calendar.size - _STALE[calendar.length or "day"]:
        raise InputError(
            f"{stock.place} is dated {stock.date}, but the sales go on to {calendar.name(calendar.size - 1)}. Give "
            f"today's stock, or say which day to plan, as with --today {calendar.date(calendar.size)}."
        )
    ends_period = calendar.length != "day" and calendar.date(period + 1) == stock.date + datetime.timedelta(1)
    if stock.is_closing or ends_period:
        period += 1
        while sales.is_shut(period):
            period += 1
        return Today(calendar._replace(size=period), calendar.date(period), "which follows the stock's closing date")
    return today._replace(reason="by the stock's date")


def _check_gap(sales: SalesPeriods, today: Today) -> None:
    """Issue a notice if the sales run past today or end earlier, or raise `InputError` if today is far from them."""
    calendar, period = sales.calendar, today.calendar.size
    name, word = calendar.name(period), calendar.length or "period"
    span = f"the sales in {sales.place} run from {calendar.name(0)} to {calendar.name(calendar.size - 1)}"
    if not 0 < period <= 2 * calendar.size + 7:
        raise InputError(f"today is {name}, {today.reason}, but {span}. Give sales up to then, or another --today.")
    if period < calendar.size:
        message = f"today is {name}, {today.reason}, but {span}. Sales from today on were left out."
        notify("sales-after-today", f"{message} To plan another day, give --today.", table=sales.place)
    elif unknown := sum(not sales.is_shut(missing) for missing in range(calendar.size, period)):
        message = (
            f"today is {name}, but {span}. What was sold in the {counted(unknown, word)} between is taken as unknown."
        )
        notify("sales-end-before-today", message, table=sales.place)
