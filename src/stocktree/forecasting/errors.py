"""A forecast's past errors, standardised and weighted so that they represent the errors of today's forecast."""

from typing import NamedTuple

import numpy as np

from stocktree._support.aliases import Array
from stocktree.forecasting.seasons import by_origin, totals_before
from stocktree.forecasting.smoothing import Forecasts

_MOST_ORIGINS = 400
_LEAST_SEEN = 3
"""The errors of a forecast that was made from fewer sales are left out."""
_SCALE_POWER = 0.25
"""Errors grow with this power of the forecast. Higher ones blow up where the forecast falls near zero."""
_FACTOR_POWER = 0.5
"""Errors also grow with this power of the factor by which events and growth multiply the forecast."""
_POWERS, _EVIDENCE = np.linspace(0, 1, 9), 6.0
"""The extra powers of the forecast that are tried, and the gain in log likelihood that a power above 0 needs."""
_WHEN_SHUT = 1e-4
"""The factor on the scale of errors in a period in which the store is shut."""
_FORGETTING = 0.995
"""The factor by which an origin's weight is discounted in each period."""
_RECENT, _RECENT_POWER = 0.05, 0.5
"""The smoothing constant for the size of recent errors, and the power of that size by which today's are scaled."""
_BANDWIDTH = 0.4
"""The bandwidth, in logs, of the Gaussian weight that favours origins whose forecast was like today's."""
_BEFORE_SEASON = 0.95
"""The weight that an origin loses if it did not yet know the season on which today's forecast rests."""


class Errors(NamedTuple):
    """The standardised errors of past forecasts, with the weights and the scale that apply them to today's forecast."""

    standardised: Array
    """Sales minus forecast over the scale at the time, by [origin, period ahead, store]. NaN where not known."""
    weights: Array
    """The weight of each origin. The weights add up to 1."""
    scale: Array
    """Today's scale by [period ahead, store], which converts a standardised error to units."""
    origins: Array
    """The period of the history at which each origin lies."""

    def one_step_moments(self) -> tuple[Array, Array, Array]:
        """Return by store the weighted mean, variance and effective number of the standardised one-step errors."""
        return weighted_moments(self.standardised[:, 0], self.weights)


def past_errors(sales: Array, forecasts: Forecasts, season: int, factors: Array, swings: bool) -> Errors:
    """Return the standardised errors of the forecasts from recent origins, with their weights and today's scale.

    Recent origins, and those whose forecast was like today's, weigh most. `factors` holds the multipliers that the
    forecasts include, by [origin, period ahead, store], with 0 where a store is shut. Set `swings` if the forecast
    follows events or the user's figures. Few past forecasts may then be like today's, so the growth of errors with the
    forecast is fitted.
    """
    means, count, is_open = forecasts.means, len(sales), factors > 0
    seen, usual = running_means(sales)
    scale = (means + usual[:, None] + 0.3) ** _SCALE_POWER * np.where(is_open, factors, 1.0) ** _FACTOR_POWER
    errors = np.where((seen >= _LEAST_SEEN)[:, None], (actual_ahead(sales, means.shape[1]) - means) / scale, np.nan)
    errors[:, 0][~is_open[:, 0]] = np.nan
    # Shut days add no error to a sum, so the errors of open days are scaled up to compensate.
    errors[:, 1:] *= is_open[:, 1:] / np.sqrt(np.maximum(is_open[:, 0].mean(axis=0), 0.1))
    if swings:
        relative = (means + 0.05 * usual[:, None] + 0.3) / (usual[:, None] + 0.3)
        wider = relative ** _further_power(errors[-_MOST_ORIGINS:, 0], relative[-_MOST_ORIGINS:, 0])
        errors, scale = errors / wider, scale * wider
    scale[-1][~is_open[-1]] *= _WHEN_SHUT
    size = _recent_size(errors[:-1, 0])[:, None, None]

    origins = np.arange(max(count - _MOST_ORIGINS, 0), count)
    level = np.log(means.mean(axis=1).sum(axis=1) + 0.2 * usual.sum(axis=1) + 1e-9)
    weights = _FORGETTING ** (count - 1 - origins) * (
        0.05 + np.exp(-0.5 * ((level[origins] - level[-1]) / _BANDWIDTH) ** 2)
    )
    if count > season + 8:
        weights[origins < season] *= 1 - _BEFORE_SEASON * max(2 * forecasts.seasonal_share - 1, 0.0)
    return Errors((errors / size)[origins], weights / weights.sum(), (scale * size)[-1], origins)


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


def running_means(sales: Array) -> tuple[Array, Array]:
    """Return by [origin, store] the number of known sales before the origin, and their mean."""
    seen, total = totals_before(1 - np.isnan(sales)), totals_before(np.nan_to_num(sales))
    return seen, total / np.maximum(seen, 1)


def actual_ahead(sales: Array, periods: int) -> Array:
    """Return the sales that followed each origin by [origin, period ahead, store], with NaN after the history."""
    return by_origin(np.vstack([sales, np.full(sales.shape[1], np.nan)]), len(sales) + 1, periods)


def _recent_size(errors: Array) -> Array:
    """Return by origin a factor for the scale of errors, above 1 if recent under-forecasts were larger than usual.

    `errors` holds the one-step errors by [origin, store]. The factor is pooled over stores, and errors are capped so
    that one spike moves it little.
    """
    above = np.maximum(errors, 0.0)
    _, usual = running_means(np.abs(errors))
    relative = np.minimum(above / (usual[1:] + 1e-9), 3.0)
    known = (~np.isnan(relative)).sum(axis=1)
    size, recent, overall, count = np.ones(len(errors) + 1), 0.0, 0.0, 0
    for t, (total, stores) in enumerate(zip(np.nansum(relative, axis=1).tolist(), known.tolist(), strict=True)):
        if stores:
            count += 1
            recent += max(_RECENT, 1 / count) * (total / stores - recent)
            overall += (total / stores - overall) / count
        doubt = overall * (0.1 + 1.5 / max(stores, 1)) + 1e-9  # few stores give little evidence
        size[t + 1] = ((recent + doubt) / (overall + doubt)) ** _RECENT_POWER
    return size


def weighted_moments(values: Array, weights: Array) -> tuple[Array, Array, Array]:
    """Return the weighted mean, variance and effective sample size along the first axis, leaving out NaN."""
    used = np.where(np.isnan(values), 0.0, weights.reshape(-1, *[1] * (values.ndim - 1)))
    total, filled = np.maximum(used.sum(axis=0), 1e-300), np.nan_to_num(values)
    mean = (used * filled).sum(axis=0) / total
    return mean, (used * (filled - mean) ** 2).sum(axis=0) / total, total**2 / np.maximum((used**2).sum(axis=0), 1e-300)


def shrunk(estimate: Array, noise: Array) -> Array:
    """Return the estimate shrunk towards 0, by the factor estimate² / (estimate² + 2 · noise).

    `noise` is the estimate's sampling variance, so an estimate that stands out from the noise is hardly changed.
    """
    return np.asarray(estimate**3 / (estimate**2 + 2 * noise + 1e-300))
