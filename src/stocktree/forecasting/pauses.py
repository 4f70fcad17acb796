"""Runs of periods without sales: whether chance explains them, and what they mean for the demand to come."""

import math

import numpy as np

from stocktree._support.aliases import Array
from stocktree.forecasting.seasons import divided

BY_CHANCE = 0.001
"""The probability below which a run of periods without sales is not put down to chance."""
_STOPPED = 28
"""Sales have clearly stopped only after this many periods in a row with stock but without a sale."""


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
