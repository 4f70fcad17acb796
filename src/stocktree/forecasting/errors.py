"""A forecast's past errors, standardised and weighted so that they represent the errors of today's forecast."""

from typing import NamedTuple

import numpy as np

from stocktree._core.forecasting import (
    accumulate_errors,
    recent_size,
    running_means,
    standardised_errors,
    weighted_moments,
)
from stocktree._support.aliases import Array
from stocktree.forecasting.smoothing import Forecasts

PRIOR_ERRORS = 2.0
"""The weight of the prior for a store's variance, and for the stores' correlation, as a number of errors."""
_MOST_ORIGINS = 400
_POWERS, _EVIDENCE = np.linspace(0, 1, 9), 6.0
"""The extra powers of the forecast that are tried, and the gain in log likelihood that a power above 0 needs."""
_WHEN_SHUT = 1e-4
"""The factor on the scale of errors in a period in which the store is shut."""
_FORGETTING = 0.995
"""The factor by which an origin's weight is discounted in each period."""
_BANDWIDTH = 0.4
"""The bandwidth, in logs, of the Gaussian weight that favours origins whose forecast was like today's."""
_BEFORE_SEASON = 0.95
"""The weight that an origin loses if it did not yet know the season on which today's forecast rests."""


class Errors(NamedTuple):
    """The standardised errors of past forecasts, with the weights and the scale that apply them to today's forecast."""

    one_step: Array
    """Sales minus the forecast for one period ahead, over the scale at the time, by [origin, store]. NaN if unknown."""
    one_step_moments: tuple[Array, Array, Array]
    """By store, the weighted mean, variance and effective number of the one-step errors."""
    cumulative: Array
    """The error in the total sales up to each period, in units at today's scale, by [origin, period ahead, store]."""
    weights: Array
    """The weight of each origin. The weights add up to 1."""
    scale: Array
    """Today's scale by [period ahead, store], which converts a standardised error to units."""
    origins: Array
    """The period of the history at which each origin lies."""


def past_errors(
    sales: Array, forecasts: Forecasts, season: int, factors: Array, swings: bool, widening: float = 1.0
) -> Errors:
    """Return the standardised errors of the forecasts from recent origins, with their weights and today's scale.

    Recent origins, and those whose forecast was like today's, weigh most. `factors` holds the multipliers that the
    forecasts include, by [period, store] up to the last period that is forecast, with 0 where a store is shut. Set
    `swings` if the forecast follows events or the user's figures. Few past forecasts may then be like today's, so the
    growth of errors with the forecast is fitted. `widening` multiplies today's scale.
    """
    means, count, usual = forecasts.means, len(sales), running_means(sales)[1]
    errors, scale = standardised_errors(sales, means, factors)
    if swings:
        relative = (means + 0.05 * usual[:, None] + 0.3) / (usual[:, None] + 0.3)
        if power := _further_power(errors[-_MOST_ORIGINS:, 0], relative[-_MOST_ORIGINS:, 0]):
            wider = relative**power
            errors, scale = errors / wider, scale * wider[-1]
    sizes = recent_size(errors[:-1, 0])
    scale *= np.where(factors[count:] > 0, 1.0, _WHEN_SHUT) * sizes[-1] * widening

    origins = np.arange(max(count - _MOST_ORIGINS, 0), count)
    level = np.log(means.sum(axis=(1, 2)) / means.shape[1] + 0.2 * usual.sum(axis=1) + 1e-9)
    weights = _FORGETTING ** (count - 1 - origins) * (
        0.05 + np.exp(-0.5 * ((level[origins] - level[-1]) / _BANDWIDTH) ** 2)
    )
    if count > season + 8:
        weights[origins < season] *= 1 - _BEFORE_SEASON * max(2 * forecasts.seasonal_share - 1, 0.0)
    weights /= weights.sum()
    errors, sizes = errors[-len(origins) - 1 : -1], sizes[origins]
    one_step = errors[:, 0] / sizes[:, None]
    accumulate_errors(errors, scale, sizes)
    return Errors(one_step, weighted_moments(one_step, weights), errors, weights, scale, origins)


def _further_power(errors: Array, relative: Array) -> float:
    """Return the extra power of the forecast with which the errors grow, from 0 to 1, or 0 without clear evidence.

    `relative` is the forecast over the store's mean sales. Both arrays are by [origin, store].
    """
    known = ~np.isnan(errors)
    count, sizes, logs = known.sum(axis=0), np.abs(np.nan_to_num(errors)), np.log(relative) * known
    # The log likelihood of Laplace errors, where each store has its own size. Stores repeat each other's evidence.
    likelihoods = [
        -count @ np.log((sizes / relative**power).sum(axis=0) + 1e-9) - power * logs.sum() for power in _POWERS
    ]
    gains = (np.array(likelihoods) - likelihoods[0]) / np.sqrt(max(int(np.count_nonzero(count)), 1))
    weights = np.exp(gains - gains.max() - _EVIDENCE * (_POWERS > 0))
    return float(weights @ _POWERS / weights.sum()) if gains.max() > _EVIDENCE / 2 else 0.0


def shrunk(estimate: Array, noise: Array) -> Array:
    """Return the estimate shrunk towards 0, by the factor estimate² / (estimate² + 2 · noise).

    `noise` is the estimate's sampling variance, so an estimate that stands out from the noise is hardly changed.
    """
    return np.asarray(estimate**2 * estimate / (estimate**2 + 2 * noise + 1e-300))
