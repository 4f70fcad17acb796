"""The demand of each coming period, as a table of joint outcomes for all stores around the forecast.

Forecast errors are correlated over time, but the planner treats periods as independent. Period k therefore gets the
variance that it adds to the cumulative error of periods 1 to k. This is matched for each store and each echelon. The
outcomes have the shape of the past errors, and keep the rank correlation between stores.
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
    weighted_moments,
)
from stocktree._support.aliases import Array
from stocktree.forecasting.bias import lasting_bias, recent_bias
from stocktree.forecasting.errors import Errors, shrunk
from stocktree.forecasting.smoothing import Forecasts

_PRIOR_ERRORS = 2.0
"""The weight of the prior for a store's variance, and for the stores' correlation, as a number of errors."""
_GUESSED_VARIATION, _GUESSED_CORRELATION = 0.4, 0.3
_POOLED_SHARE = 0.7
"""The weight of the mean over all stores in the estimate of one store's persistence of errors."""
_WIDE, _WIDE_SHARE = 1.4, 0.15
"""The factor by which some outcomes are widened, and their probability. The worst error has seldom been seen yet."""
_FALLBACK_SHARPNESS, _FALLBACK_MARGIN = 12.0, 0.1
"""How sharply outcomes switch to past sales, and the advantage in log cost at which past sales get half the weight."""
_OUTCOMES = 96
_BORROWED = 0.7
"""The most that each step of `_shrunk_shape` shrinks a store with many errors. Even then, its tail is noisy."""
_NORMAL_SCORES = np.array([NormalDist().inv_cdf((rank + 0.5) / _OUTCOMES) for rank in range(_OUTCOMES)])
_NORMAL_SCORES /= _NORMAL_SCORES.std()


class Purpose(NamedTuple):
    """The facts about the plan that determine how the demand outcomes are built."""

    window: int
    """The periods that today's orders cover."""
    echelons: list[Array]
    """The columns of the stores in each supplier's echelon, from the roots down."""
    unit: float
    odds: float
    """The ratio of shortage cost to holding cost."""


def outcomes_of(
    sales: Array,
    forecasts: Forecasts,
    errors: Errors,
    purpose: Purpose,
    is_open: Array,
    peers_scores: Array | None,
    *,
    may_fall_back: bool,
) -> tuple[Array, Array]:
    """Return the demand outcomes by [period, outcome, store], and the probability of each outcome.

    The outcomes are centred on today's forecast, corrected for bias, and spread like the past errors. `is_open` is the
    open share by [period, store], and `peers_scores` is the peers' mean error by origin. If `may_fall_back` is set, the
    outcomes move towards past sales where those would have set cheaper levels than the forecast.
    """
    window, echelons, unit, odds = purpose
    variance = _one_step_variance(errors, forecasts.means[-1], unit)
    mean = forecasts.means[-1] + lasting_bias(errors, odds) + recent_bias(errors, variance, peers_scores, odds)
    mean = np.maximum(mean, 0.0)
    variances = _variances_by_period(errors, variance)
    shape, origins = _joint_shapes(errors)
    deviations = np.multiply(np.sqrt(variances)[..., None], shape.T, order="C")  # by [period, store, outcome]
    groups = [stores for stores in echelons if len(stores) > 1]
    targets = [(stores, _echelon_variances(errors, variances.cumsum(axis=0), stores)) for stores in groups]
    for stores, wanted in [*targets[::-1], *targets]:  # Go up the tree and down, as each echelon disturbs the others.
        match_total_variance(deviations, stores, wanted)

    widths = np.array([np.sqrt((1 - _WIDE_SHARE * _WIDE**2) / (1 - _WIDE_SHARE)), _WIDE])
    weights = np.repeat([1 - _WIDE_SHARE, _WIDE_SHARE], len(shape)) / len(shape)
    history = sales[errors.origins[origins]].T
    share = _share_of_history(sales, forecasts.means, (window + 1) // 2, odds) if may_fall_back else 0.0
    return outcome_table(mean, deviations, history, is_open, share, widths, weights, unit), weights


def _one_step_variance(errors: Errors, forecast: Array, unit: float) -> Array:
    """Return by store the variance of the standardised one-step errors, blended with a prior if errors are few.

    `forecast` is today's forecast by [period ahead, store].
    """
    _, variance, count = errors.one_step_moments
    # A new store borrows the others' errors, and a new item a cautious guess.
    guess = (forecast[0] * unit + (_GUESSED_VARIATION * forecast[0]) ** 2) / errors.scale[0] ** 2
    if (count > 8).any():
        guess = np.where(count > 8, variance, guess * np.median((variance / (guess + 1e-300))[count > 8]))
    variance = (count * variance + _PRIOR_ERRORS * guess) / np.maximum(count + _PRIOR_ERRORS - 2, _PRIOR_ERRORS)
    return np.asarray(np.where(count > 8, variance * (count / (count + _PRIOR_ERRORS)), variance))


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

    A value above 0 means that errors persist. Each store's value is pooled with the others' and shrunk towards 0.
    """
    _, one_step, _ = errors.one_step_moments
    moments = weighted_moments(errors.cumulative.reshape(len(errors.weights), -1), errors.weights)
    _, summed, count = (each.reshape(errors.scale.shape) for each in moments)
    usable = (count > 4) & (summed > 0) & (one_step > 0)
    by_store = np.log(np.where(usable, summed / np.maximum((one_step * errors.scale**2).cumsum(axis=0), 1e-300), 1.0))
    stores = usable.sum(axis=1, keepdims=True)
    pooled = by_store.sum(axis=1, keepdims=True) / np.maximum(stores, 1)
    mixed = np.where(usable, _POOLED_SHARE * pooled + (1 - _POOLED_SHARE) * by_store, pooled)

    k, independent_share = np.arange(1, len(by_store) + 1)[:, None], (1 - _POOLED_SHARE) ** 2
    noise = 2 * (2 * k - 1) * (k - 1) / (3 * k * np.maximum(count.max(axis=1, keepdims=True), 1))
    persistence = shrunk(mixed, noise * (independent_share + (1 - independent_share) / np.maximum(stores, 1)))
    # A window too long to have been seen keeps the persistence of the longest that was.
    return persistence[np.maximum.accumulate(np.where(stores[:, 0] > 0, np.arange(len(persistence)), 0))]


def _joint_shapes(errors: Errors) -> tuple[Array, Array]:
    """Return standardised deviations by [outcome, store], and the index of the past origin behind each outcome.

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
    return shapes, origins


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
    prior = np.where(count < 8, _PRIOR_ERRORS, 0.0)
    correlation = (count * observed + prior * _GUESSED_CORRELATION) / (count + prior)

    alone = cumulative[:, stores].sum(axis=1) + 1e-300
    in_step = np.sqrt(cumulative[:, stores]).sum(axis=1) ** 2
    widening = np.log(np.maximum(1 + correlation * (in_step / alone - 1), 1e-3))
    noise = 2 * np.arange(len(alone)) / np.maximum(count, 1)
    return np.diff(alone * np.exp(widening[0] + shrunk(widening - widening[0], noise)), prepend=0.0)


def _share_of_history(sales: Array, means: Array, window: int, odds: float) -> float:
    """Return the weight, from 0 to 1, that past sales should get in place of outcomes around the forecast.

    The weight is near 1 if levels for `window` periods based on the running mean would have had a clearly lower
    newsvendor cost than levels based on the forecasts `means`.
    """
    seen, usual = running_means(sales)
    padded = np.vstack([sales, np.full((window, sales.shape[1]), np.nan)])
    actual = np.where(seen > 2, sum(padded[ahead : ahead + len(seen)] for ahead in range(window)), np.nan)
    known = ~np.isnan(actual)
    stores = known.sum(axis=0) >= 20
    if not stores.any():
        return 0.0
    costs = []
    for forecast in (np.einsum("ohs->os", means[:, :window]), window * usual):
        errors = (actual - forecast)[:, stores]
        rank = (odds / (1 + odds) * (known[:, stores].sum(axis=0) - 1)).astype(int)
        spare = np.take_along_axis(np.sort(errors, axis=0), rank[None], axis=0) - errors
        loss = np.fmax(np.maximum(spare, -odds * spare), 0.0).sum(axis=1)  # the newsvendor's cost, 0 if unknown
        costs.append(loss @ 0.995 ** np.arange(len(errors))[::-1])
    if costs[0] == 0 or costs[1] == 0:
        return float(costs[0] > 0)
    return 0.5 + 0.5 * float(np.tanh(_FALLBACK_SHARPNESS / 2 * (np.log(costs[0] / costs[1]) - _FALLBACK_MARGIN)))
