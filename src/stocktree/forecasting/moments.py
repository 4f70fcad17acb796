"""The mean and variance of each store's demand in each coming period.

Forecast errors are correlated over time, but the planner treats periods as independent. Period k therefore gets the
variance that it adds to the cumulative error of periods 1 to k.
"""

from typing import NamedTuple

import numpy as np

from stocktree._core.forecasting import weighted_moments
from stocktree._support.aliases import Array
from stocktree.forecasting.bias import lasting_bias, recent_bias
from stocktree.forecasting.errors import PRIOR_ERRORS, Errors, shrunk
from stocktree.forecasting.seasons import divided

_GUESSED_VARIATION = 0.4
_MOST_BORROWED = 9.0
"""The most times that guess which a new store borrows. A store whose forecast has collapsed shows far more."""
_POOLED_SHARE = 0.7
"""The weight of the mean over all stores in the estimate of one store's persistence of errors."""
_ENOUGH_WINDOWS = 8
"""Errors over some number of periods are well measured if the history holds this many such windows side by side."""


class Moments(NamedTuple):
    """The mean of demand, and the variance that each period adds to that of its total, by [period, store]."""

    mean: Array
    variance: Array

    def mixed_with(self, other: "Moments", weight: Array) -> "Moments":
        """Return the moments if each store's demand follows `other` with the probability `weight`, in all periods."""
        apart = np.maximum.accumulate((other.mean - self.mean).cumsum(axis=0) ** 2)
        disagreement = weight * (1 - weight) * np.diff(apart, axis=0, prepend=0.0)
        mean, variance = (weight * theirs + (1 - weight) * ours for ours, theirs in zip(self, other, strict=True))
        return Moments(mean, variance + disagreement)

    def replaced_by(self, mean: Array, unit: float) -> "Moments":
        """Return the moments with `mean` wherever that is not NaN, as Poisson demand whose level is a rough guess."""
        guessed = np.diff((_GUESSED_VARIATION * mean.cumsum(axis=0)) ** 2, axis=0, prepend=0.0)
        is_kept = np.isnan(mean)
        return Moments(np.where(is_kept, self.mean, mean), np.where(is_kept, self.variance, unit * mean + guessed))

    def raised_to(self, least: Array, unit: float) -> "Moments":
        """Return the moments with a mean of at least `least`. What is added is as uncertain as it is large."""
        added = np.maximum(least - self.mean, 0.0)
        return Moments(self.mean + added, self.variance + unit * added + added**2)

    def moved_to(self, mean: Array, unit: float) -> "Moments":
        """Return the moments with another mean, as if more or fewer customers of the same kind were expected.

        The part of the variance that is due to chance grows with the mean, and the part that is due to an error in
        the level grows with its square. Where no demand was expected, the new demand is taken to be a rough guess.
        """
        beyond_poisson = divided(np.maximum(self.variance - unit * self.mean, 0.0), self.mean**2, np.inf)
        of_level = np.minimum(beyond_poisson, _GUESSED_VARIATION**2)
        of_chance = divided(self.variance - of_level * self.mean**2, self.mean, unit)
        return Moments(mean, np.where(mean == self.mean, self.variance, of_chance * mean + of_level * mean**2))


def measured_moments(
    forecast: Array, errors: Errors, unit: float, odds: float, peers_scores: Array | None, is_users: Array
) -> Moments:
    """Return today's `forecast` corrected for bias, with the variance of its past errors.

    `odds` is the ratio of shortage cost to holding cost, and `peers_scores` is the peers' mean error by origin.
    `is_users` marks the stores whose forecast is the user's.
    """
    variance, lasting = _one_step_variance(errors, forecast, unit), lasting_bias(errors, odds)
    # Smoothing that lags behind falls further behind with each period ahead, but a user's bias must count only once.
    left = errors._replace(one_step=errors.one_step - lasting[0] / errors.scale[0] * is_users)
    mean = forecast + lasting + recent_bias(left, variance, peers_scores, odds)
    return Moments(np.maximum(mean, 0.0), _variances_by_period(errors, variance))


def _one_step_variance(errors: Errors, forecast: Array, unit: float) -> Array:
    """Return by store the variance of the standardised one-step errors, blended with a prior if errors are few.

    `forecast` is today's forecast by [period ahead, store].
    """
    _, variance, count = errors.one_step_moments
    # A new store borrows the others' errors, and a new item a cautious guess.
    guess = (forecast[0] * unit + (_GUESSED_VARIATION * forecast[0]) ** 2) / errors.scale[0] ** 2
    if (count > 8).any():
        ratios = divided(variance, guess, 1.0)[count > 8]
        guess = np.where(count > 8, variance, guess * min(np.median(ratios), _MOST_BORROWED))
    variance = (count * variance + PRIOR_ERRORS * guess) / np.maximum(count + PRIOR_ERRORS - 2, PRIOR_ERRORS)
    return np.asarray(np.where(count > 8, variance * (count / (count + PRIOR_ERRORS)), variance))


def _variances_by_period(errors: Errors, one_step: Array) -> Array:
    """Return by [period, store] the variance that each period adds to the cumulative error, in squared units.

    `one_step` is each store's variance of standardised one-step errors. A period gets at least half of the variance
    that independent errors would give it.
    """
    alone = one_step * errors.scale**2
    growth = np.diff(alone.cumsum(axis=0) * np.exp(_persistence(errors)), axis=0, prepend=0.0)
    return np.asarray(np.maximum(growth, 0.5 * alone))


def _persistence(errors: Errors) -> Array:
    """Return by [period, store] the log ratio of the cumulative error's variance to that of independent errors.

    A value above 0 means that errors persist. Each store's value is pooled with the others', and shrunk towards the
    ratio 1 + (k - 1) b of an error in the level that lasts for all k periods. A level that is estimated from n periods
    has b = 1 / n at least. Beyond the windows that are well measured, b is taken from the longest of those.
    """
    one_step, seen = errors.one_step_moments[1], (~np.isnan(errors.one_step)).sum(axis=0)
    moments = weighted_moments(errors.cumulative.reshape(len(errors.weights), -1), errors.weights)
    _, summed, count = (each.reshape(errors.scale.shape) for each in moments)
    usable = (count > 4) & (summed > 0) & (one_step > 0)
    by_store = np.log(np.where(usable, summed / np.maximum((one_step * errors.scale**2).cumsum(axis=0), 1e-300), 1.0))
    stores = usable.sum(axis=1, keepdims=True)
    pooled = by_store.sum(axis=1, keepdims=True) / np.maximum(stores, 1)
    mixed = np.where(usable, _POOLED_SHARE * pooled + (1 - _POOLED_SHARE) * by_store, pooled)

    k, independent_share = np.arange(1, len(by_store) + 1)[:, None], (1 - _POOLED_SHARE) ** 2
    noise = 2 * (2 * k - 1) * (k - 1) / (3 * k * np.maximum(count.max(axis=1, keepdims=True), 1))
    noise *= independent_share + (1 - independent_share) / np.maximum(stores, 1)
    least = 1 / (seen + PRIOR_ERRORS + 1)
    prior = np.log1p((k - 1) * least)
    persistence = prior + shrunk(mixed - prior, noise) * (stores > 0)

    # Overlapping windows in a short history all share one error, so their variance says little and is too low.
    measured = min(max(int(seen.max()) // _ENOUGH_WINDOWS, 1), len(k))
    ratio = np.exp(persistence[measured - 1])
    slope = np.maximum((ratio - 1) / max(measured - 1, 1), least)
    extended = np.log(ratio + slope * (k[measured:] - measured))
    persistence[measured:] = np.maximum(persistence[measured:], extended)
    return np.asarray(persistence)
