"""The joint shape of the stores' errors, as equally likely outcomes with mean 0 and a variance of about 1."""

from statistics import NormalDist

import numpy as np

from stocktree._support.aliases import Array
from stocktree.forecasting.errors import weighted_moments
from stocktree.forecasting.seasons import totals_before

_OUTCOMES = 96
_BORROWED = 0.7
"""A store's own tail is rough. Even with many errors, it is shrunk by up to this share, at each of the two steps."""
_NORMAL_SCORES = np.array([NormalDist().inv_cdf((rank + 0.5) / _OUTCOMES) for rank in range(_OUTCOMES)])
_NORMAL_SCORES /= _NORMAL_SCORES.std()


def joint_shapes(errors: Array, weights: Array) -> tuple[Array, Array]:
    """By [outcome, store], and the origin on which each outcome is modelled. `errors` is by [origin, store]."""
    any_known = ~np.isnan(errors).all(axis=1)
    chances = weights * any_known if any_known.any() else weights
    origins = np.searchsorted(chances.cumsum() / chances.sum(), (np.arange(_OUTCOMES) + 0.5) / _OUTCOMES)
    # Ties and unknown errors are ranked at random. The seed is fixed, so that the same sales give the same plan.
    noise = np.random.default_rng(0).standard_normal((errors.shape[1], _OUTCOMES)).T
    mean, variance, count = weighted_moments(errors, weights)
    standardised = (errors - mean) / np.sqrt(variance + 1e-300)
    order = np.argsort(np.where(np.isnan(errors[origins]), noise, standardised[origins] + 1e-6 * noise), axis=0)
    shapes = np.empty(order.shape)
    by_rank = _shrunk_shape(_quantiles(standardised, weights), np.where(variance > 0, count, 0.0))
    np.put_along_axis(shapes, order, by_rank, axis=0)
    return shapes, origins


def _quantiles(standardised: Array, weights: Array) -> Array:
    """By [rank, store]: the mean of each of equally likely slices."""
    order, edges = np.argsort(standardised, axis=0), np.linspace(0, 1, _OUTCOMES + 1)
    ordered = np.take_along_axis(standardised, order, axis=0)
    mass = np.where(np.isnan(ordered), 0.0, weights[order])
    mass /= np.maximum(mass.sum(axis=0), 1e-300)
    below, moment = totals_before(mass).T, totals_before(mass * np.nan_to_num(ordered)).T
    return _OUTCOMES * np.diff([np.interp(edges, *store) for store in zip(below, moment, strict=True)]).T


def _shrunk_shape(own: Array, count: Array) -> Array:
    """Shrink each store's quantiles towards those of all stores, and then towards a Cornish-Fisher curve."""
    credibility = count**2 / (count**2 + 8.0**2)
    skew = (own**3).mean(axis=0)
    common, common_skew = (part @ credibility / max(credibility.sum(), 1e-300) for part in (own, skew))
    alike = np.exp(-np.abs(skew - common_skew))
    shape = own + (1 - credibility * (1 - _BORROWED * alike)) * (common[:, None] - own)

    skew += (1 - credibility * (1 - alike)) * (common_skew - skew)
    bent = np.clip(skew * credibility.max(), -1.5, 1.5) / 6
    smooth = (_NORMAL_SCORES[:, None] + bent * (_NORMAL_SCORES[:, None] ** 2 - 1)) / np.sqrt(1 + 2 * bent**2)
    # No smooth curve follows spiky sales.
    share = 1 - credibility.max() * (1 - _BORROWED * np.exp(-((skew / 1.5) ** 2)))
    return shape + share * (smooth - shape)  # type: ignore[no-any-return]
