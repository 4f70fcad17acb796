"""Finds isolated peaks in an item's sales, which may be one-off bulk sales.

A peak is a store's largest or second largest period, if it stands far above all the store's other periods. It is
isolated if nothing else in the history rises with it or resembles it.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from stocktree._support.aliases import Array

CLEAR, DOUBTFUL = 1.0, 0.5
"""The scores from which a peak is clearly a one-off, and from which it may be one."""
_FEWEST_UNITS = 20
"""A smaller sale is never a bulk sale, however slow the item."""
_LEAST_GAP = 2
"""A peak is at least this multiple of the largest ordinary period."""
_GAP_AT_EVENT = 20
"""The multiple of the largest ordinary period that even a stated event does not plainly explain."""
_FEWEST_SALES = 3
"""With fewer ordinary periods of sales than this, no peak is clear."""
_SHARED = 0.4
"""Other sales share a peak if their lift is at least the peak's lift to this power, such as 2.5 for a lift of 10."""
_NEARBY = 14
"""The number of periods on each side of a peak from which the usual demand is taken."""
_YEARS = {"day": (365, 7, 35), "week": (52, 1, 5), "month": (12, 0, 1)}
"""By length of period: the periods in a year, and those by which a fixed and a movable holiday shift between years."""


class Peak(NamedTuple):
    """A period in which one store sold far more than in its ordinary periods."""

    period: int
    store: int
    usual: float
    """The store's median demand in the periods around the peak."""
    ordinary: float
    """The store's largest demand in a period that is no peak."""
    score: float
    """How far the peak stands out, as `outlier_score` measures it."""
    may_be_clear: bool
    """False if an event or a short history leaves doubt, however high the score."""


def outlier_score(quantity: float, ordinary: Array) -> float:
    """Return the ratio of `quantity` to the largest of the positive `ordinary` figures, over the ratio that is clear.

    A ratio of 4 is clear after many even figures. More is needed if the figures are few, or are uneven themselves.
    """
    largest = ordinary.max()
    return float(quantity / largest / ((4 + 30 / len(ordinary)) * np.sqrt(largest / np.median(ordinary))))


def has_peaks(sales: Array) -> Array:
    """Return a mask of the stores that have any peak, from sales by [period, store]. It is a quick first test."""
    if len(sales) < 3:
        return np.zeros(sales.shape[1], bool)
    third, _, first = np.sort(np.nan_to_num(sales), axis=0)[-3:]
    return np.asarray((first >= _FEWEST_UNITS) & (first >= _LEAST_GAP * third))


def isolated_peaks(sales: Array, length: str | None, at_event: Array) -> list[Peak]:
    """Return the peaks that no other store, no neighbouring period and no other year shares.

    `sales` is by [period, store] with NaN where unknown, and `length` names a period's length, such as "day". The mask
    `at_event` has the same shape, and marks the periods in which a stated event may have raised the sales.
    """
    peaks = [
        peak
        for store in np.flatnonzero(has_peaks(sales)).tolist()
        for peak in _peaks_of(sales, store, length, at_event[:, store])
    ]
    if not peaks:
        return []
    without = sales.copy()
    for peak in peaks:
        without[peak.period, peak.store] = np.nan
    typical = np.array([np.median(each[each > 0]) if (each > 0).any() else np.inf for each in without.T])
    lifts = np.nan_to_num(sales) / typical
    return [
        peak
        for peak in peaks
        if not _is_shared_in_time(lifts[:, peak.store], peak, length) and not _is_shared_by_stores(sales, lifts, peak)
    ]


def _peaks_of(sales: Array, store: int, length: str | None, at_event: Array) -> Iterator[Peak]:
    """Yield the store's peaks, of which there are at most two. Three large periods are taken to be a pattern."""
    values = np.nan_to_num(sales[:, store])
    first, second, third = np.argsort(-values, kind="stable")[:3].tolist()
    is_pair = values[second] >= max(_LEAST_GAP * values[third], _FEWEST_UNITS) and values[third] > 0
    periods = [first, second] if is_pair else [first]
    rest = sales[:, store].copy()
    rest[periods] = np.nan
    ordinary = rest[rest > 0]
    if not len(ordinary):  # The other stores show what an ordinary sale is.
        others = np.delete(sales, store, axis=1)
        ordinary = others[others > 0]
    if not len(ordinary) or np.isnan(rest).all():
        return
    # Two like peaks within a few months may be a customer's regular order, which has not yet come a third time.
    is_short = np.isfinite(rest).sum() < _YEARS.get(length or "", _YEARS["week"])[0] / 3
    may_recur = is_pair and is_short and values[first] < _LEAST_GAP * values[second]
    for period in periods:
        if values[period] >= (_GAP_AT_EVENT if at_event[period] else _LEAST_GAP) * ordinary.max():
            may_be_clear = not (at_event[period] or may_recur or len(ordinary) < _FEWEST_SALES)
            score = outlier_score(values[period], ordinary)
            yield Peak(period, store, _usual(rest, period), float(ordinary.max()), score, may_be_clear)


def _usual(values: Array, period: int) -> float:
    """Return the median of the known values that are nearest to `period`. It is one of those values."""
    known = np.flatnonzero(np.isfinite(values))
    nearest = known[np.argsort(np.abs(known - period), kind="stable")[: 2 * _NEARBY]]
    return float(np.quantile(values[nearest], 0.5, method="lower"))


def _is_shared_in_time(lifts: Array, peak: Peak, length: str | None) -> bool:
    """Return whether the store's sales also rise next to the peak, or at the same time of another year.

    `lifts` is the store's sales by period, as multiples of its typical sale.
    """
    distance = np.abs(np.arange(len(lifts)) - peak.period)
    related = movable = distance == 1
    if length in _YEARS:
        year, fixed_shift, movable_shift = _YEARS[length]
        shift = np.where(distance > year / 2, np.abs((distance + year // 2) % year - year // 2), year)
        related, movable = related | (shift <= fixed_shift), shift <= movable_shift
    unrelated = lifts[~related & (distance > 0) & (lifts > 0)]
    if not len(unrelated):  # Sales that have only just begun are a launch.
        return bool(lifts[related].any())
    lift, high = lifts[peak.period], np.quantile(unrelated, 0.95, method="lower")
    return bool((lifts[related] >= max(lift**_SHARED, 1.5 * high)).any() or (lifts[movable] >= lift / 2).any())


def _is_shared_by_stores(sales: Array, lifts: Array, peak: Peak) -> bool:
    """Return whether other stores rise in the peak's period, or have such peaks so often that they are a pattern.

    `lifts` is the sales by [period, store], as multiples of each store's typical sale.
    """
    lift, others = lifts[peak.period, peak.store], np.delete(lifts, peak.store, axis=1)
    if not others.any():
        return False
    alike = lifts >= lift / 2
    if alike.sum() > 2 + lifts.shape[1] // 10 or others[peak.period].max() >= lift / 3:
        return True
    totals = np.nansum(np.delete(sales, peak.store, axis=1), axis=1)
    selling = totals[totals > 0]
    return bool(totals[peak.period] >= max(lift**_SHARED * np.median(selling), np.quantile(selling, 0.95)))
