"""Corrections for the bias of today's forecast, estimated from its past errors."""

import numpy as np

from stocktree._core.forecasting import weighted_moments
from stocktree._support.aliases import Array
from stocktree.forecasting.errors import Errors, shrunk
from stocktree.forecasting.smoothing import USUAL_ODDS

_GAIN, _GROWTH, _PERIODS = 0.1, 0.5, 4
"""The smoothing constant for the recent bias, and the share by which it grows in each of the first periods ahead."""
_PEERS_WORTH = 10
"""In the recent bias, the peers together count as this many stores. The number is low as an item may drift alone."""
_CERTAIN = 2.5
"""The number of standard errors beyond which a bias is not put down to chance."""


def lasting_bias(errors: Errors, odds: float) -> Array:
    """Return the units to add to the forecast for each store's long-run bias, by [period ahead, store].

    A forecast that has been too high is lowered only on strong evidence. One that has been too low is raised on less
    evidence, the higher the ratio `odds` of shortage cost to holding cost.
    """
    bias, variance, count = errors.one_step_moments
    noise = 2 * variance / np.maximum(count, 1)  # Errors come in runs, so two count as one.
    correction = np.where(bias > 0, shrunk(bias, noise * USUAL_ODDS / odds), bias * _beyond_chance(bias, noise))
    return np.asarray(correction * errors.scale)


def scores_of(errors: Errors) -> Array:
    """Return the one-step errors in standard deviations by [origin, store], clipped at 2 to limit spikes."""
    _, variance, _ = errors.one_step_moments
    scores = np.clip(errors.one_step / np.sqrt(variance + 1e-300), -2, 2)
    return np.asarray(scores - np.minimum(weighted_moments(scores, errors.weights)[0], 0))  # Clipping lowers the mean.


def recent_bias(errors: Errors, variance: Array, peers_scores: Array | None, odds: float) -> Array:
    """Return the units to add to the forecast for the recent bias of all stores and peers, by [period ahead, store].

    `variance` is each store's variance of standardised errors, and `peers_scores` is the peers' mean error by origin. A
    surplus costs less than a shortage by the ratio `odds`, so a downward correction is divided by that ratio.
    """
    scores = scores_of(errors)
    total, stores = np.nansum(scores, axis=1), (~np.isnan(scores)).sum(axis=1)
    if peers_scores is None:
        pooled = total[stores > 0] / stores[stores > 0]
    else:
        pooled = ((total + _PEERS_WORTH * peers_scores) / (stores + _PEERS_WORTH))[stores > 0]
    if len(pooled) <= 8:
        return np.zeros(errors.scale.shape)
    weights = (1 - _GAIN) ** np.arange(len(pooled))[::-1]
    weights /= weights.sum()
    bias, noise = weights @ pooled, np.mean(np.diff(pooled) ** 2) / 2 * (weights @ weights) + 1e-300
    # On steady sales a run of high days says nothing of the weeks to come. Earlier biases show whether sales drift.
    earlier = np.convolve(pooled, weights[::-1])[: len(pooled)]
    lasts = np.clip(max(np.mean(earlier**2) / noise - 1, _beyond_chance(bias, noise)), 0.0, 1.0)
    ahead = np.arange(len(errors.scale))
    growth = np.where(ahead < _PERIODS, 1 + _GROWTH * ahead, lasts * (1 + _GROWTH * _PERIODS))
    bias = shrunk(bias, noise) / (1.0 if bias > 0 else max(odds, 1.0))
    return np.asarray(bias * np.sqrt(variance) * errors.scale * growth[:, None])


def _beyond_chance(estimate: Array, noise: Array) -> Array:
    """Return a weight that is 0 within `_CERTAIN` standard errors of 0, and nears 1 as the estimate grows.

    `noise` is the estimate's sampling variance.
    """
    return np.asarray(np.maximum(1 - _CERTAIN**2 * noise / (estimate**2 + 1e-300), 0.0))
