"""Runs of periods without sales: whether chance explains them, and what they mean for the demand to come."""

import math

import numpy as np

from stocktree._support.aliases import Array
from stocktree.forecasting.seasons import divided

BY_CHANCE = 0.001
"""The probability below which a run of periods without sales is not put down to chance."""
_STOPPED = 28
"""Sales have clearly stopped only after this many periods in a row with stock but without a sale."""
_YEARS = {"day": (364, 14, 7), "week": (52, 3, 1), "month": (12, 1, 1)}
"""The periods in a year, in the stretch that must be quiet, and in the moving average of last year's sales."""
_QUIET, _RUNS = 0.1, 0.35
"""The share of the year's mean below which sales are quiet, and the autocorrelation from which they come in runs."""


def idle_start(sold: Array) -> int:
    """Return the number of periods before the first true value in `sold`, or 0 if chance could explain so many.

    The run must also be longer than every later pause between sales.
    """
    if sold[0] or not sold.any():
        return 0
    idle, after = int(sold.argmax()), sold[sold.argmax() :]
    pauses = np.diff(np.flatnonzero(np.append(after, True))) - 1
    # This is the beta-binomial chance of so many idle periods in a row, given the share of idle ones later on.
    zeros, count = len(after) - int(after.sum()) + 1, len(after) + 2
    log_chance = math.lgamma(zeros + idle) - math.lgamma(zeros) - math.lgamma(count + idle) + math.lgamma(count)
    return idle if log_chance < math.log(BY_CHANCE) and idle > pauses[:-1].max(initial=0) else 0


def has_stopped(sales: Array, forecast: Array) -> Array:
    """Return whether each store has clearly stopped selling. Both arrays are by [period, store].

    A forecast only nears zero, and a fill-rate target would keep such a store stocked for ever. A store has not stopped
    if its `forecast` returns to half of its mean sales, as it does before a season.
    """
    stopped = np.zeros(sales.shape[1], bool)
    for store in np.flatnonzero(~(sales[-_STOPPED:] > 0).any(axis=0)).tolist():
        known = sales[~np.isnan(sales[:, store]), store]
        if len(known) and idle_start(known[::-1] > 0) >= _STOPPED:
            stopped[store] = forecast[:, store].max() < known.mean() / 2
    return stopped


def between_seasons(sales: Array, length: str | None, periods: int) -> Array:
    """Return by [period, store] the mean demand of stores that are out of season, and NaN for the other stores.

    Smoothing loses the level while next to nothing sells, so it would miss the next season. A store is out of season if
    it is as quiet as it was a year ago, and its sales come in runs. It is then expected to repeat last year's sales.
    `length` names a period's length, such as "day".
    """
    year, recent, smoothing = _YEARS.get(length or "", (len(sales), 1, 1))
    if len(sales) < year + recent:
        return np.full((periods, sales.shape[1]), np.nan)
    last_year = np.nan_to_num(sales[-year:])
    quiet = _QUIET * last_year.mean(axis=0)
    is_quiet = (sales[-recent:].mean(axis=0) < quiet) & (sales[-year - recent : -year].mean(axis=0) < quiet)
    swings = last_year - last_year.mean(axis=0)
    in_runs = (swings[1:] * swings[:-1]).sum(axis=0) > _RUNS * (swings**2).sum(axis=0)
    around = np.add.outer(np.arange(periods), np.arange(smoothing) - smoothing // 2).clip(min=0) % year
    return np.where(is_quiet & in_runs, last_year[around].mean(axis=1), np.nan)


def least_rate(sales: Array) -> Array:
    """Return by store the least mean demand to assume, given how long demand has been unknown since the last sale.

    A store that is forecast to sell nothing gets no stock, and could then never show that demand has returned. The rate
    therefore rises towards half of the store's mean while it is out of stock, unless its sales had clearly stopped.
    """
    is_idle = np.nan_to_num(sales)[::-1].cumsum(axis=0)[::-1] == 0
    unsold = np.pad((is_idle & (sales == 0)).cumsum(axis=0), ((_STOPPED, 0), (0, 0)))
    had_stopped = (unsold[_STOPPED:] - unsold[:-_STOPPED] == _STOPPED).any(axis=0)
    unseen = np.maximum((is_idle & np.isnan(sales)).sum(axis=0) - unsold[-1] / 2, 0.0) * ~had_stopped
    mean = divided(np.nansum(sales, axis=0), (~np.isnan(sales)).sum(axis=0))
    return np.asarray(mean / 2 * unseen / (unseen + _STOPPED))
