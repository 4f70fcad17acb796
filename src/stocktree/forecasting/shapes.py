"""The joint shape of the stores' errors, as equally likely outcomes with mean 0 and a variance of about 1."""

from statistics import NormalDist

import numpy as np

from stocktree.base.aliases import Array
from stocktree.forecasting.errors import weighted_moments

_OUTCOMES = 96
_BORROWED = 0.7
"""The most that a store's shape takes from all stores', and then from a smooth curve, since its own tail is rough."""
_NORMAL_SCORES = np.array([NormalDist().inv_cdf((rank + 0.5) / _OUTCOMES) for rank in range(_OUTCOMES)])
_NORMAL_SCORES /= _NORMAL_SCORES.std()


def joint_shapes(errors: Array, weights: Array) -> tuple[Array, Array]:
    """By [outcome, store], and the origin on which each outcome is modelled. `errors` is by [origin, store]."""
    any_known = ~np.isnan(errors).all(axis=1)
    chances = weights * any_known if any_known.any() else weights
    origins = np.searchsorted(chances.cumsum() / chances.sum(), (np.arange(_OUTCOMES) + 0.5) / _OUTCOMES)
    # Ties and unknown errors are ranked by lot. The lots are fixed, so that the same sales give the same plan.
    lots = np.random.default_rng(0).standard_normal((errors.shape[1], _OUTCOMES)).T
    mean, variance, count = weighted_moments(errors, weights)
    standard = (errors - mean) / np.sqrt(variance + 1e-300)
    order = np.argsort(np.where(np.isnan(errors[origins]), lots, standard[origins] + 1e-6 * lots), axis=0)
    shapes = np.empty(order.shape)
    np.put_along_axis(shapes, order, _smoothed(_quantiles(standard, weights), count * (variance > 0)), axis=0)
    return shapes, origins


def _quantiles(standard: Array, weights: Array) -> Array:
    """By [rank, store]: the mean of each of equally likely slices."""
    order, edges = np.argsort(standard, axis=0), np.linspace(0, 1, _OUTCOMES + 1)
    ordered = np.take_along_axis(standard, order, axis=0)
    mass = np.where(np.isnan(ordered), 0.0, weights[order])
    mass /= np.maximum(mass.sum(axis=0), 1e-300)
    below, moment = (np.vstack([0 * mass[:1], part.cumsum(axis=0)]).T for part in (mass, mass * np.nan_to_num(ordered)))
    return _OUTCOMES * np.diff([np.interp(edges, *store) for store in zip(below, moment, strict=True)]).T


def _smoothed(own: Array, count: Array) -> Array:
    trust = count**2 / (count**2 + 8.0**2)
    skew = (own**3).mean(axis=0)
    common, common_skew = (part @ trust / max(trust.sum(), 1e-300) for part in (own, skew))
    alike = np.exp(-np.abs(skew - common_skew))
    shape = own + (1 - trust * (1 - _BORROWED * alike)) * (common[:, None] - own)

    skew += (1 - trust * (1 - alike)) * (common_skew - skew)
    bent = np.clip(skew * trust.max(), -1.5, 1.5) / 6
    smooth = (_NORMAL_SCORES[:, None] + bent * (_NORMAL_SCORES[:, None] ** 2 - 1)) / np.sqrt(1 + 2 * bent**2)
    # No smooth curve follows spiky sales.
    share = 1 - trust.max() * (1 - _BORROWED * np.exp(-((skew / 1.5) ** 2)))
    return shape + share * (smooth - shape)  # type: ignore[no-any-return]
