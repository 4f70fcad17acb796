"""Estimates the demand of sold-out periods, whose sales are only a lower bound, by expectation maximisation.

Demand is taken to be about gamma distributed around a local level, which is fitted to the periods on both sides. With a
small probability it is instead like any period of the store's history, which explains a sudden return of sales.
"""

from statistics import NormalDist

import numpy as np

from stocktree._support.aliases import Array
from stocktree.forecasting.seasons import divided

_ROUNDS = 8
_KERNEL = 0.92 ** np.abs(np.arange(-48, 49))
"""The weights of the neighbouring periods in the local level."""
_SCORES = np.linspace(-3.5, 4.5, 33)
_CHANCES = np.array([NormalDist().pdf(score) for score in _SCORES])
_SURPRISE = 0.05
"""The probability that a period's demand is unrelated to the local level."""
_WEIGHTS = np.append((1 - _SURPRISE) * _CHANCES / _CHANCES.sum(), np.full(16, _SURPRISE / 16))
_RECENT = 7
"""The last periods get their conditional mean, since noise in them would move the forecast."""


def uncensored(demand: Array, sold: Array, season: int, unit: float) -> Array:
    """Return `demand` by [period, store], with each NaN that has positive sales `sold` replaced by an estimate.

    The estimates are spread evenly over the quantiles of demand, given that it was at least what was sold. They thus
    keep its variance, and are multiples of `unit`. `season` is the length of a short cycle such as the week, or 1.
    """
    periods, stores = np.nonzero(np.isnan(demand) & (sold > 0))
    if not len(periods):
        return demand
    least, known = sold[periods, stores, None], ~np.isnan(demand) | (sold > 0)
    filled, unexplained = np.where(np.isnan(demand), sold, demand), np.zeros(demand.shape)
    for _ in range(_ROUNDS):
        mean = _local_means(filled, known, season)
        squares = (((filled - mean) ** 2 + unexplained) * known).sum(axis=0)
        dispersion = np.maximum(divided(squares, (mean * known).sum(axis=0)), unit)
        local = _gamma_quantiles(mean[periods, stores, None], dispersion[stores, None])
        values = np.rint(np.hstack([local, _quantiles(filled, known)[stores]]) / unit) * unit
        values[:, len(_SCORES) - 1] = np.maximum(values[:, len(_SCORES) - 1], least[:, 0])  # One value always fits.
        # Some systems flag an empty shelf and others a customer who was turned away, so a tie counts half.
        chances = _WEIGHTS * (1 + np.sign(np.rint((values - least) / unit))) / 2
        chances /= chances.sum(axis=1, keepdims=True)
        expected = filled[periods, stores] = (chances * values).sum(axis=1)
        unexplained[periods, stores] = (chances * (values - expected[:, None]) ** 2).sum(axis=1)

    order = np.argsort(values, axis=1)
    share = (0.5 + 0.618034 * periods) % 1  # The golden ratio spreads the quantiles evenly.
    rank = (np.take_along_axis(chances, order, axis=1).cumsum(axis=1) <= share[:, None]).sum(axis=1)
    drawn = np.take_along_axis(values, order, axis=1)[np.arange(len(rank)), rank]
    result = demand.copy()
    result[periods, stores] = np.where(periods < len(demand) - _RECENT, drawn, np.rint(expected / unit) * unit)
    return result


def _local_means(demand: Array, known: Array, season: int) -> Array:
    """Return by [period, store] the local level of the `known` demand, times a seasonal index that all stores share."""

    def smoothed(values: Array) -> Array:
        middle = slice(len(_KERNEL) // 2, len(_KERNEL) // 2 + len(values))
        return np.column_stack([np.convolve(column, _KERNEL)[middle] for column in values.T])

    level, phases = divided(smoothed(demand * known), smoothed(1.0 * known)), np.arange(len(demand)) % season
    seen, expected = (np.bincount(phases, (each * known).sum(axis=1)) for each in (demand, level))
    prior = 2 * expected.sum() / len(demand)  # Two periods without a season steady a short history.
    return np.asarray(level * ((seen + prior) / (expected + prior))[phases, None])


def _gamma_quantiles(mean: Array, dispersion: Array) -> Array:
    """Return the quantiles at `_SCORES` of gamma distributions, by the approximation of Wilson and Hilferty."""
    spread = np.minimum(dispersion / np.maximum(mean, 1e-300), 4.0) / 9
    return np.asarray(mean * np.maximum(1 - spread + _SCORES * np.sqrt(spread), 0.0) ** 3)


def _quantiles(demand: Array, known: Array) -> Array:
    """Return by [store, rank] evenly spaced quantiles of each store's `known` demand."""
    count = len(_WEIGHTS) - len(_SCORES)
    ranks = ((np.arange(count)[:, None] + 0.5) / count * known.sum(axis=0)).astype(int)
    return np.take_along_axis(np.sort(np.where(known, demand, np.inf), axis=0), ranks, axis=0).T
