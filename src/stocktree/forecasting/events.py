"""Regression features from what is known ahead of a period: prices, promotions, holidays and closures."""

import datetime
from typing import NamedTuple

import numpy as np

from stocktree._support.aliases import Array

PRICE, OPEN, MONTH = "price", "open", "turn of the month"
_USUAL_PRICE = {"day": 182, "week": 26}
"""The number of periods over which the usual price is averaged, by the length of a period."""
_PRICE_CUT = -0.25
"""The log ratio to the usual price below which a price may explain a peak. A bulk discount is usually smaller."""
_SHUT_WEEKS = 26
"""The number of recent weeks that are searched for weekdays on which a store is always shut."""
_BY_CHANCE = 0.001
"""A weekday without sales counts as a closure if it is less likely than this to be chance."""


class Events(NamedTuple):
    """The known events of one item, such as prices and promotions, and the date on which its history starts."""

    by_name: dict[str, Array]
    """Each event's values by [period, store], from the history's start to as far as is known. NaN where not stated."""
    first_day: datetime.date | None = None


class EventFeatures(NamedTuple):
    """The regression features that are derived from an item's events, and when each store is open."""

    names: list[tuple[str, str]]
    """Each feature's event and its timing: "" for the event itself, or a word such as "before" or "after"."""
    values: Array
    """The features by [period, store, feature]. All are 0 in an ordinary period."""
    is_open: Array
    """The share of the period for which the store is open, by [period, store]."""


def features_of(events: Events | None, sales: Array, periods: int, length: str | None) -> EventFeatures:
    """Return the regression features and the stores' open shares for `periods` periods from the start of the sales.

    `sales` is by [period, store], and `length` names a period's length, such as "day". A price becomes its log ratio to
    the usual price. A flag also gets features for the periods before and after it. Daily sales with events also get
    features around closures and for the turn of the month.
    """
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
            columns |= _around(name, np.nan_to_num(values), length, len(sales))
        else:  # A continuous value, such as a temperature, is centred on its past mean.
            columns[name, ""] = np.nan_to_num(values - np.nanmean(values[: len(sales)]))
    if events and length == "day":
        closures = _around(OPEN, (is_open == 0) * usually_open, length, len(sales))
        columns |= {key: column for key, column in closures.items() if key[1] in ("before", "after")}
        columns |= _turn_of_month(events.first_day, is_open.shape) if events.first_day else {}
    values = np.stack(list(columns.values()), axis=2) if columns else np.zeros((*is_open.shape, 0))
    return EventFeatures(list(columns), values, is_open)


def event_periods(by_name: dict[str, Array], shape: tuple[int, ...]) -> Array:
    """Return a mask by [period, store], of the given shape, of where an event may have raised the sales.

    That is during or next to a flag or a closure, at a deep price cut, or at an extreme of a figure such as
    temperature. `by_name` holds each event's values, as in `Events`.
    """
    marked = np.zeros(shape, bool)
    for name, stated in by_name.items():
        values = _padded(stated, shape[0])
        if name == PRICE:
            marked |= _against_usual_price(values, shape[0]) < _PRICE_CUT
        elif name == OPEN or _is_on_or_off(values):
            is_on = (values == 0 if name == OPEN else np.nan_to_num(values) != 0).astype(float)
            marked |= is_on + _shifted(is_on, 1) + _shifted(is_on, -1) > 0
        else:
            marked |= np.abs(values - np.nanmean(values)) > 2 * np.nanstd(values)
    return marked


def _is_on_or_off(past: Array) -> bool:
    """Return whether an event's past values are a flag, or a figure such as a discount that is often 0 or blank."""
    past = np.nan_to_num(past)
    return bool(np.isin(past, (0, 1)).all() or (past == 0).mean() > 0.2)


def _padded(values: Array, periods: int) -> Array:
    """Return values by [period, store] with exactly `periods` rows, by cutting them or adding rows of NaN."""
    return np.vstack([values[:periods], np.full((max(periods - len(values), 0), values.shape[1]), np.nan)])


def _shifted(values: Array, periods: int) -> Array:
    """Return the rows moved later by `periods`, or earlier if that is negative, with zeros in the vacated rows."""
    moved = np.roll(values, periods, axis=0)
    moved[slice(periods) if periods > 0 else slice(periods, None)] = 0.0
    return moved


def _usually_open(sales: Array, periods: int) -> Array:
    """Return by [day, store] 0 on the weekdays on which a store appears to be shut, and 1 on all other days.

    A store counts as shut on a weekday if it has recently never sold on that day, and sells so often on other days that
    this is unlikely to be chance.
    """
    first = max(len(sales) - 7 * _SHUT_WEEKS, 0)
    recent = np.full((_SHUT_WEEKS + 1, 7, sales.shape[1]), np.nan)  # by [week, weekday, store]
    recent.reshape(7 * len(recent), -1)[first % 7 :][: len(sales) - first] = sales[first:]
    observed, sold = np.isfinite(recent).sum(axis=0), (recent > 0).sum(axis=0)
    idle = ((observed - sold) * (sold > 0)).sum(axis=0) + 1
    chance = (idle / ((observed * (sold > 0)).sum(axis=0) + 2)) ** observed
    is_shut = (sold == 0) & (sold.sum(axis=0) > 0) & (chance < _BY_CHANCE)
    return np.where(is_shut, 0.0, 1.0)[np.arange(periods) % 7]


def _against_usual_price(prices: Array, memory: int) -> Array:
    """Return by [period, store] the log of each price minus the running mean of the earlier log prices.

    The mean is smoothed over about `memory` periods. The result is 0 for the first price and for unknown prices.
    """
    logs = np.log(np.where(prices > 0, prices, np.nan))
    relative, usual, seen = np.zeros(logs.shape), np.zeros(logs.shape[1]), np.zeros(logs.shape[1])
    for t, row in enumerate(logs):
        known = ~np.isnan(row)
        relative[t] = np.where(known & (seen > 0), row - usual, 0.0)
        seen += known
        usual += np.where(known, row - usual, 0.0) / seen.clip(1, memory)
    return relative


def _around(name: str, values: Array, length: str | None, past: int) -> dict[tuple[str, str], Array]:
    """Return the features of an on-or-off event by (name, timing): the event, and the periods before and after.

    Daily data also get a feature for the event's first day. Shoppers stock up before a holiday, buy less after a
    promotion, and come on its first day. The first `past` periods are those of the sales.
    """
    earlier, later, is_off = _shifted(values, 1), _shifted(values, -1), values == 0
    columns = {(name, ""): values, (name, "before"): later * is_off, (name, "after"): earlier * is_off}
    # If every occasion lasts one day, the first day is the event itself, and the two would hide each other's effect.
    lasts_longer = bool((values * earlier)[:past].any())
    return columns | ({(name, "first"): values * (earlier == 0)} if length == "day" and lasts_longer else {})


def _turn_of_month(first_day: datetime.date, shape: tuple[int, ...]) -> dict[tuple[str, str], Array]:
    """Return two features by [day, store] that peak on the first and on the last day of each month.

    They capture pay days, whose effect is too weak to model by itself but could be mistaken for that of an event.
    """
    days = np.datetime64(first_day, "D") + np.arange(shape[0])
    months = days.astype("datetime64[M]")
    since, until = (days - months).astype(int), ((months + 1).astype("datetime64[D]") - days).astype(int)
    by_day = {"first": (1 - since / 6).clip(min=0), "last": (1 - (until - 1) / 3).clip(min=0)}
    return {(MONTH, part): np.broadcast_to(values[:, None], shape) for part, values in by_day.items()}
