"""Corrects the spread of demand by how often recent sales exceeded their forecast quantile.

This is a form of adaptive conformal prediction. It keeps service near its target when the size or the shape of the
errors changes.
"""

from statistics import NormalDist

import numpy as np

from stocktree._support.aliases import Array
from stocktree.forecasting.errors import Errors
from stocktree.forecasting.moments import Moments

_LONGEST = 4
"""The most periods whose total is checked. Longer totals overlap so much that their misses say little."""
_LOWEST_TARGET = 0.8
"""The lowest quantile that is checked, since a quantile near the median hardly depends on the spread."""
_FORGETTING, _ORIGINS = 0.94, 64
_OWN_SHARE = 0.4
"""The weight of a store's own misses, against the mean of all stores."""
_RAISING = 2.0
"""The spread rises by this multiple of what the misses imply, since too little service is worse than too much."""
_DRAWS = np.random.default_rng(0).permuted(np.tile(np.arange(384), (_LONGEST, 1)), axis=1)
"""By period, the outcomes that are added up to sample a total. The seed is fixed, so that plans are repeatable."""
_normal_quantile = np.vectorize(NormalDist().inv_cdf)


def spread_correction(
    forecast: Array, moments: Moments, shape: Array, errors: Errors, window: int, odds: float
) -> Array:
    """Return by store the log of the factor for the standard deviation of demand. It is 0 if misses were on target.

    Args:
        forecast: Today's forecast by [period, store], which `errors` are relative to.
        moments: The mean and variance that demand would have without the correction.
        shape: Equally likely standardised deviations, by [outcome, store].
        errors: The past errors, at today's scale.
        window: The periods that today's orders cover. A store's own level covers about half of them.
        odds: The ratio of shortage cost to holding cost, which gives the quantile that is checked.
    """
    target, periods = max(odds / (1 + odds), _LOWEST_TARGET), min((window + 1) // 2, _LONGEST)
    totals = np.sort(shape[_DRAWS[:periods] % len(shape)].sum(axis=0), axis=0) / np.sqrt(periods)
    sd = np.sqrt(moments.variance[:periods].sum(axis=0))
    margin = (moments.mean - forecast)[:periods].sum(axis=0) + totals[int(target * len(totals))] * sd

    recent = errors.cumulative[-_ORIGINS:, periods - 1]
    weights = _FORGETTING ** np.arange(len(recent))[::-1]
    counts = weights @ ((recent > margin) & (sd > 0)), weights @ (~np.isnan(recent) & (sd > 0))
    missed, checked = (_OWN_SHARE * each + (1 - _OWN_SHARE) * each.mean() for each in counts)
    prior = 0.8 + 2.2 / len(sd)  # So many misses are added at the allowed rate. Few stores give little evidence.
    share_missed = (missed + prior) / (checked + prior / (1 - target))
    shortfall = 1 - _normal_quantile(1 - share_missed) / _normal_quantile(target)
    return np.asarray(shortfall * np.where(shortfall > 0, _RAISING, 1.0))
