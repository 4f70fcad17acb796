"""What is known ahead of a period: when a store is open, and the features by which events may move its sales."""

import datetime
from typing import NamedTuple

import numpy as np

from stocktree._support.aliases import Array

PRICE, OPEN, MONTH = "price", "open", "turn of the month"
_USUAL_PRICE = {"day": 182, "week": 26}
"""The periods over which shoppers get used to a price."""
_SHUT_WEEKS = 26
"""A weekday is judged by so many of the last weeks."""
_BY_CHANCE = 0.001


class Events(NamedTuple):
    by_name: dict[str, Array]
    """Each by [period from the history's first, store], as far ahead as it is known. NaN where it is not stated."""
    first_day: datetime.date | None = None


class EventFeatures(NamedTuple):
    names: list[tuple[str, str]]
    """Each one's event, and how it stands to that, such as "after"."""
    values: Array
    """By [period, store, feature]. All are 0 in an ordinary period."""
    is_open: Array
    """By [period, store], from 0 to 1."""


def features_of(events: Events | None, sales: Array, periods: int, length: str | None) -> EventFeatures:
    """For so many periods from the first of the sales on."""
    by_name = {name: _padded(values, periods) for name, values in (events.by_name if events else {}).items()}
    usually_open = _usually_open(sales, periods) if length == "day" else np.ones((periods, sales.shape[1]))
    is_open = by_name.pop(OPEN, usually_open)
    is_open = np.where(np.isnan(is_open), usually_open, is_open).clip(0, 1)
    is_open[: len(sales)][(sales > 0) & (is_open[: len(sales)] == 0)] = 1.0

    columns: dict[tuple[str, str], Array] = {}
    for name, values in by_name.items():
        if name == PRICE:
            columns[name, ""] = _against_usual_price(values, _USUAL_PRICE.get(length or "", 4))
            columns[name, "after"] = _shifted(columns[name, ""], 1)
        elif _is_on_or_off(values[: len(sales)]):
            columns |= _around(name, np.nan_to_num(values), length)
        else:  # such as a temperature
            columns[name, ""] = np.nan_to_num(values - np.nanmean(values[: len(sales)]))
    if events and length == "day":
        closures = _around(OPEN, (is_open == 0) * usually_open, length)
        columns |= {key: column for key, column in closures.items() if key[1] in ("before", "after")}
        columns |= _turn_of_month(events.first_day, is_open.shape) if events.first_day else {}
    values = np.stack(list(columns.values()), axis=2) if columns else np.zeros((*is_open.shape, 0))
    return EventFeatures(list(columns), values, is_open)


def _is_on_or_off(past: Array) -> bool:
    """A flag, or a figure such as a discount that is often 0 or not stated."""
    past = np.nan_to_num(past)
    return bool(np.isin(past, (0, 1)).all() or (past == 0).mean() > 0.2)


def _padded(values: Array, periods: int) -> Array:
    return np.vstack([values[:periods], np.full((max(periods - len(values), 0), values.shape[1]), np.nan)])


def _shifted(values: Array, periods: int) -> Array:
    """Each period's row is that of so many earlier, or 0."""
    moved = np.roll(values, periods, axis=0)
    moved[slice(periods) if periods > 0 else slice(periods, None)] = 0.0
    return moved


def _usually_open(sales: Array, periods: int) -> Array:
    """0 on the weekdays on which a store never sells, if it sells so often on others that this is no accident."""
    weekday, is_open = np.arange(periods) % 7, np.ones((periods, sales.shape[1]))
    first = max(len(sales) - 7 * _SHUT_WEEKS, 0)
    recent = [sales[first:][weekday[first : len(sales)] == day] for day in range(7)]
    observed = np.array([np.isfinite(days).sum(axis=0) for days in recent])
    sold = np.array([(days > 0).sum(axis=0) for days in recent])
    idle = ((observed - sold) * (sold > 0)).sum(axis=0) + 1
    chance = (idle / ((observed * (sold > 0)).sum(axis=0) + 2)) ** observed
    is_open[((sold == 0) & (sold.sum(axis=0) > 0) & (chance < _BY_CHANCE))[weekday]] = 0.0
    return is_open


def _against_usual_price(prices: Array, memory: int) -> Array:
    """The log of each price over the mean of those before it."""
    logs = np.log(np.where(prices > 0, prices, np.nan))
    relative, usual, seen = np.zeros(logs.shape), np.zeros(logs.shape[1]), np.zeros(logs.shape[1])
    for t, row in enumerate(logs):
        known = ~np.isnan(row)
        relative[t] = np.where(known & (seen > 0), row - usual, 0.0)
        seen += known
        usual += np.where(known, row - usual, 0.0) / seen.clip(1, memory)
    return relative


def _around(name: str, values: Array, length: str | None) -> dict[tuple[str, str], Array]:
    """Shoppers stock up before a holiday, hold back after a promotion, and come on its first day."""
    earlier, later, is_off = _shifted(values, 1), _shifted(values, -1), values == 0
    columns = {(name, ""): values, (name, "before"): later * is_off, (name, "after"): earlier * is_off}
    return columns | ({(name, "first"): values * (earlier == 0)} if length == "day" else {})


def _turn_of_month(first_day: datetime.date, shape: tuple[int, ...]) -> dict[tuple[str, str], Array]:
    """Pay days. They are too weak to be worth a model of their own, but would be taken for an event's effect."""
    days = np.datetime64(first_day, "D") + np.arange(shape[0])
    months = days.astype("datetime64[M]")
    since, until = (days - months).astype(int), ((months + 1).astype("datetime64[D]") - days).astype(int)
    by_day = {"first": (1 - since / 6).clip(min=0), "last": (1 - (until - 1) / 3).clip(min=0)}
    return {(MONTH, part): np.broadcast_to(values[:, None], shape) for part, values in by_day.items()}
