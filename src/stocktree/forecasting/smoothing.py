"""Rolling-origin forecasts: one from every past period, made only from the earlier sales and the given factors.

A forecast is the weighted mean of many exponential-smoothing models, which differ in their smoothing constant ("gain"),
their trend and their season. Each model is weighted by its past loss at the store, at all stores, and at other items.
"""

from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from stocktree._core.forecasting import Smoother
from stocktree._support.aliases import Array
from stocktree.forecasting.checkpoints import Checkpoint, Checkpoints
from stocktree.forecasting.models import GAINS, TREND_GAINS, Shared, models_for

USUAL_ODDS = 19.0
"""The cost of a shortage over that of a surplus, at 95% service."""
_CHECKPOINTS = Checkpoints()


class Forecasts(NamedTuple):
    """The forecasts that were made from every origin of a sales history."""

    means: Array
    """The forecast sales by [origin, period ahead, store]. The last origin is today."""
    seasonal_share: float
    """The weight that models with a season have today."""
    shared: Shared
    """The seasonal indices and model losses of these stores, for other items to borrow."""


def forecasts_from_every_origin(
    sales: Array,
    season: int,
    periods: int,
    window: int,
    factors: Array | None = None,
    shared: Shared | None = None,
    odds: float = USUAL_ODDS,
) -> Forecasts:
    """Return forecasts for the next `periods` periods from every origin, each made only from the earlier sales.

    If the same history was forecast before, with fewer periods, the models go on from where they stopped.

    Args:
        sales: The sales by [period, store], with NaN where they are unknown.
        season: The length of the seasonal cycle in periods, or 1 for none.
        periods: How many periods ahead to forecast.
        window: Models are scored on their forecasts of the total over this many periods.
        factors: Known multipliers of sales, such as those of events, by [period, store] for past and future periods.
        shared: The seasonal indices and model losses of the item's peers.
        odds: The ratio of shortage cost to holding cost at which models are scored.
    """
    count, stores = sales.shape
    factors = np.ones((1, stores)) if factors is None else factors
    factors = factors.take(range(count + max(periods, window)), axis=0, mode="clip")
    priors, models, found = models_for(without(factors, sales), season, shared)
    inputs = (np.array(sales, float, order="C"), factors, *models)
    settings = (stores, periods, window, odds, NormalDist().inv_cdf(odds / (1 + odds)), shared is not None)

    # A history is recognised by its first half or more. That part changes only when the history doubles in length.
    key = (settings, hash(inputs[0][: 2 ** count.bit_length() // 2].tobytes()))
    is_repeat = _CHECKPOINTS.is_repeat(key)
    earlier = _CHECKPOINTS.take(key) if is_repeat else None
    if earlier and earlier.precedes(inputs):
        smoother = earlier.smoother
        means, losses, seasonal_share = smoother.run(*inputs)
        means, losses = np.concatenate([earlier.means, means]), np.concatenate([earlier.losses, losses])
    else:
        smoother = Smoother(GAINS, TREND_GAINS, priors, *settings)
        means, losses, seasonal_share = smoother.run(*inputs)
    if is_repeat:
        _CHECKPOINTS.keep(key, Checkpoint(smoother, inputs, means.copy(), losses.copy()))
    return Forecasts(means, seasonal_share, Shared(found, losses))


def without(factors: Array, sales: Array) -> Array:
    """Return the sales with the effects of events divided out, by [period, store]. NaN where a store was shut."""
    return sales / np.where(factors > 0, factors, np.nan)[: len(sales)]
