"""The demand of each coming period, as a table of joint outcomes for all stores around the forecast.

The outcomes have the shape of the past errors, and keep the rank correlation between stores. The variance of the
cumulative error is matched for each store and each echelon.
"""

from functools import lru_cache
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from stocktree._core.forecasting import (
    echelon_moments,
    match_total_variance,
    outcome_table,
    running_means,
    slice_means,
)
from stocktree._support.aliases import Array
from stocktree.forecasting.errors import PRIOR_ERRORS, Errors, shrunk
from stocktree.forecasting.moments import Moments

_GUESSED_CORRELATION = 0.3
_WIDE, _WIDE_SHARE = 1.4, 0.15
"""The factor by which some outcomes are widened, and their probability. The worst error has seldom been seen yet."""
_FALLBACK_SHARPNESS, _FALLBACK_MARGIN = 12.0, 0.1
"""How sharply outcomes switch to past sales, and the advantage in log cost at which past sales get half the weight."""
_OUTCOMES = 96
_BORROWED = 0.7
"""The most that each step of `_shrunk_shape` shrinks a store with many errors. Even then, its tail is noisy."""
_NORMAL_SCORES = np.array([NormalDist().inv_cdf((rank + 0.5) / _OUTCOMES) for rank in range(_OUTCOMES)])
_NORMAL_SCORES /= _NORMAL_SCORES.std()


class Shapes(NamedTuple):
    """Equally likely standardised deviations by [outcome, store], and the past sales behind each, likewise."""

    deviations: Array
    sales: Array


class Prospect(NamedTuple):
    """What is known of the demand to come. Arrays are by [period, store]."""

    moments: Moments
    least_variance: Array
    """The part of the variance that must be left after the outcomes are cut off at zero."""
    past_multiple: Array
    """The multiplier of past sales, such as the share of the period for which the store is open. At 0 nothing sells."""
    history_share: Array
    """By store, how far the outcomes move towards past sales, from 0 to 1."""


def outcomes_of(
    prospect: Prospect, shapes: Shapes, errors: Errors, echelons: list[Array], unit: float
) -> tuple[Array, Array]:
    """Return demand outcomes in multiples of `unit` by [period, outcome, store], and the probability of each outcome.

    `echelons` holds the columns of the stores in each supplier's echelon, from the roots down.
    """
    (mean, variances), least_variance, multiple, history_share = prospect
    deviations = np.multiply(np.sqrt(variances)[..., None], shapes.deviations.T, order="C")  # [period, store, outcome]
    groups = [stores for stores in echelons if len(stores) > 1]
    targets = [(stores, _echelon_variances(errors, variances.cumsum(axis=0), stores)) for stores in groups]
    for stores, wanted in [*targets[::-1], *targets]:  # Go up the tree and down, as each echelon disturbs the others.
        match_total_variance(deviations, stores, wanted)

    widths = np.array([np.sqrt((1 - _WIDE_SHARE * _WIDE**2) / (1 - _WIDE_SHARE)), _WIDE])
    weights = np.repeat([1 - _WIDE_SHARE, _WIDE_SHARE], _OUTCOMES) / _OUTCOMES
    past = shapes.sales.T
    table = outcome_table(mean, least_variance, deviations, past, multiple, history_share, widths, weights, unit)
    return table, weights


def joint_shapes(errors: Errors, sales: Array) -> Shapes:
    """Return the joint shape of the past errors, with one outcome for each of a sample of past origins.

    Origins are sampled by their weights. Each store's smoothed quantiles are assigned in the rank order of its errors
    at those origins, which keeps the dependence between stores.
    """
    one_step, weights = errors.one_step, errors.weights
    any_known = ~np.isnan(one_step).all(axis=1)
    chances = weights * any_known if any_known.any() else weights
    origins = np.searchsorted(chances.cumsum() / chances.sum(), (np.arange(_OUTCOMES) + 0.5) / _OUTCOMES)
    noise = _tie_breakers(one_step.shape[1])
    mean, variance, count = errors.one_step_moments
    standardised = (one_step - mean) / np.sqrt(np.where(variance > 0, variance, np.inf))
    order = np.argsort(np.where(np.isnan(one_step[origins]), noise, standardised[origins] + 1e-6 * noise), axis=0)
    shapes = np.empty(order.shape)
    by_rank = _shrunk_shape(slice_means(standardised, weights, _OUTCOMES), np.where(variance > 0, count, 0.0))
    np.put_along_axis(shapes, order, by_rank, axis=0)
    return Shapes(shapes, sales[errors.origins[origins]])


@lru_cache(maxsize=16)
def _tie_breakers(stores: int) -> Array:
    """Return normal noise by [outcome, store], by which ties and unknown errors are ranked.

    The seed is fixed, so that the same sales give the same plan.
    """
    return np.random.default_rng(0).standard_normal((stores, _OUTCOMES)).T


def _shrunk_shape(quantiles: Array, count: Array) -> Array:
    """Return each store's quantiles shrunk towards those of all stores, and then towards a Cornish-Fisher curve.

    `quantiles` is by [rank, store]. `count` is each store's effective number of errors, and fewer errors mean more
    shrinkage.
    """
    credibility = count**2 / (count**2 + 8.0**2)
    skew = (quantiles**2 * quantiles).mean(axis=0)
    common, common_skew = (part @ credibility / max(credibility.sum(), 1e-300) for part in (quantiles, skew))
    alike = np.exp(-np.abs(skew - common_skew))
    shape = quantiles + (1 - credibility * (1 - _BORROWED * alike)) * (common[:, None] - quantiles)

    skew += (1 - credibility * (1 - alike)) * (common_skew - skew)
    bent = np.clip(skew * credibility.max(), -1.5, 1.5) / 6
    smooth = (_NORMAL_SCORES[:, None] + bent * (_NORMAL_SCORES[:, None] ** 2 - 1)) / np.sqrt(1 + 2 * bent**2)
    # No smooth curve follows spiky sales.
    share = 1 - credibility.max() * (1 - _BORROWED * np.exp(-((skew / 1.5) ** 2)))
    return np.asarray(shape + share * (smooth - shape))


def _echelon_variances(errors: Errors, cumulative: Array, stores: Array) -> Array:
    """Return by period the variance that it adds to the cumulative error of an echelon's total demand.

    `stores` holds the columns of the echelon's stores, and `cumulative` is the variance of each store's cumulative
    error by [period, store]. The correlation between stores is estimated from their past errors.
    """
    each, together, count = echelon_moments(errors.cumulative, errors.weights, stores)
    pairs = np.sqrt(each).sum(axis=1) ** 2 - each.sum(axis=1)
    observed = (together - each.sum(axis=1)) / np.maximum(pairs, 1e-300)
    prior = np.where(count < 8, PRIOR_ERRORS, 0.0)
    correlation = (count * observed + prior * _GUESSED_CORRELATION) / (count + prior)

    alone = cumulative[:, stores].sum(axis=1) + 1e-300
    in_step = np.sqrt(cumulative[:, stores]).sum(axis=1) ** 2
    widening = np.log(np.maximum(1 + correlation * (in_step / alone - 1), 1e-3))
    noise = 2 * np.arange(len(alone)) / np.maximum(count, 1)
    return np.diff(alone * np.exp(widening[0] + shrunk(widening - widening[0], noise)), prepend=0.0)


def share_of_history(sales: Array, means: Array, window: int, odds: float) -> float:
    """Return the weight, from 0 to 1, that past sales should get in place of outcomes around the forecast.

    The weight is near 1 if levels for `window` periods based on the running mean would have had a clearly lower
    newsvendor cost than levels based on the forecasts `means`.
    """
    seen, usual = running_means(sales)
    padded = np.vstack([sales, np.full((window, sales.shape[1]), np.nan)])
    actual = np.where(seen > 2, sum(padded[ahead : ahead + len(seen)] for ahead in range(window)), np.nan)
    known = np.count_nonzero(~np.isnan(actual), axis=0)
    stores = np.flatnonzero(known >= 20)
    if not len(stores):
        return 0.0
    rank, recency = (odds / (1 + odds) * (known[stores] - 1)).astype(int), 0.995 ** np.arange(len(actual))[::-1]
    costs = []
    for forecast in (np.einsum("ohs->os", means[:, :window]), window * usual):
        errors = (actual - forecast).T[stores]
        spare = np.sort(errors)[np.arange(len(stores)), rank, None] - errors
        loss = np.fmax(np.maximum(spare, -odds * spare), 0.0)  # the newsvendor's cost, or 0 if unknown
        costs.append(loss.sum(axis=0) @ recency)
    if costs[0] == 0 or costs[1] == 0:
        return float(costs[0] > 0)
    return 0.5 + 0.5 * float(np.tanh(_FALLBACK_SHARPNESS / 2 * (np.log(costs[0] / costs[1]) - _FALLBACK_MARGIN)))
