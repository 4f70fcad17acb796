"""Each coming period's demand as a table of joint outcomes, around the forecast.

Errors persist, so period k's variance is the growth of the summed error's variance from k - 1 to k periods.
That is matched for each store and for each echelon. The outcomes have the shape of the past errors, and the
stores keep the ranks that they had together.
"""

from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from stocktree._support.aliases import Array
from stocktree.forecasting.bias import lasting_bias, recent_bias
from stocktree.forecasting.errors import Errors, actual_ahead, running_means, shrunk, weighted_moments
from stocktree.forecasting.seasons import totals_before
from stocktree.forecasting.smoothing import Forecasts

_PRIOR_ERRORS = 2.0
"""The weight of the prior for a store's variance, and for the stores' correlation, as a number of errors."""
_GUESSED_VARIATION, _GUESSED_CORRELATION = 0.4, 0.3
_POOLED_SHARE = 0.7
"""The weight of all stores together in one store's persistence of errors."""
_WIDE, _WIDE_SHARE = 1.4, 0.15
"""A share of the outcomes is this much wider, since the worst error has seldom been seen yet."""
_FALLBACK_SHARPNESS, _FALLBACK_MARGIN = 12.0, 0.1
"""How fast plain history takes over, once its log cost has been lower than the forecast's by the margin."""
_OUTCOMES = 96
_BORROWED = 0.7
"""A store's own tail is rough. Even with many errors, it is shrunk by up to this share, at each of the two steps."""
_NORMAL_SCORES = np.array([NormalDist().inv_cdf((rank + 0.5) / _OUTCOMES) for rank in range(_OUTCOMES)])
_NORMAL_SCORES /= _NORMAL_SCORES.std()


class Purpose(NamedTuple):
    """What the plan needs of the outcomes."""

    window: int
    """The periods that today's orders cover."""
    echelons: Array
    """A mask by [supplier, store]."""
    unit: float
    odds: float
    """Against a shortage."""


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
    """Values by [period, outcome, store], and their probabilities. `is_open` is a share, by [period, store]."""
    window, echelons, unit, odds = purpose
    variance = _one_step_variance(errors, forecasts.means[-1], unit)
    mean = forecasts.means[-1] + lasting_bias(errors, odds) + recent_bias(errors, variance, peers_scores, odds)
    mean = np.maximum(mean, 0.0)
    variances = _variances_by_period(errors, variance)
    shape, origins = _joint_shapes(errors)
    deviations = shape * np.sqrt(variances)[:, None]
    for stores in [*echelons[::-1], *echelons]:  # up the tree and down again, since each echelon disturbs the others
        if stores.sum() > 1:
            wanted = _echelon_variances(errors, variances.cumsum(axis=0), stores)
            deviations[..., stores] = _with_variance(deviations[..., stores], wanted)

    narrow = np.sqrt((1 - _WIDE_SHARE * _WIDE**2) / (1 - _WIDE_SHARE))
    weights = np.repeat([1 - _WIDE_SHARE, _WIDE_SHARE], len(shape)) / len(shape)
    values = np.maximum(mean[:, None] + np.hstack([narrow * deviations, _WIDE * deviations]), 0.0)
    values *= (mean / np.maximum(weights @ values, 1e-300))[:, None]
    history = np.tile(sales[errors.origins[origins]], (2, 1)) * is_open[:, None]
    if may_fall_back:
        values += _share_of_history(sales, forecasts.means, (window + 1) // 2, odds) * np.nan_to_num(history - values)
    return _rounded(values * (is_open > 0)[:, None] / unit, weights) * unit, weights


def _one_step_variance(errors: Errors, forecast: Array, unit: float) -> Array:
    """Of each store's standardised errors."""
    _, variance, count = errors.one_step_moments()
    # A new store borrows the others' errors, and a new item a cautious guess.
    guess = (forecast[0] * unit + (_GUESSED_VARIATION * forecast[0]) ** 2) / errors.scale[0] ** 2
    if (count > 8).any():
        guess = np.where(count > 8, variance, guess * np.median((variance / (guess + 1e-300))[count > 8]))
    variance = (count * variance + _PRIOR_ERRORS * guess) / np.maximum(count + _PRIOR_ERRORS - 2, _PRIOR_ERRORS)
    return np.asarray(np.where(count > 8, variance * (count / (count + _PRIOR_ERRORS)), variance))


def _variances_by_period(errors: Errors, one_step: Array) -> Array:
    """By [period, store]."""
    alone = one_step * errors.scale**2
    growth = np.diff(alone.cumsum(axis=0) * np.exp(_persistence(errors)), axis=0, prepend=0.0)
    return np.asarray(np.maximum(growth, 0.5 * alone))


def _persistence(errors: Errors) -> Array:
    """By [period, store]: the log of the summed error's variance, over what independent one-step errors would give."""
    _, one_step, _ = errors.one_step_moments()
    _, summed, count = weighted_moments((errors.standardised * errors.scale).cumsum(axis=1), errors.weights)
    usable = (count > 4) & (summed > 0) & (one_step > 0)
    own = np.log(np.where(usable, summed / np.maximum((one_step * errors.scale**2).cumsum(axis=0), 1e-300), 1.0))
    stores = usable.sum(axis=1, keepdims=True)
    pooled = own.sum(axis=1, keepdims=True) / np.maximum(stores, 1)
    mixed = np.where(usable, _POOLED_SHARE * pooled + (1 - _POOLED_SHARE) * own, pooled)

    k, independent_share = np.arange(1, len(own) + 1)[:, None], (1 - _POOLED_SHARE) ** 2
    noise = 2 * (2 * k - 1) * (k - 1) / (3 * k * np.maximum(count.max(axis=1, keepdims=True), 1))
    persistence = shrunk(mixed, noise * (independent_share + (1 - independent_share) / np.maximum(stores, 1)))
    # A window too long to have been seen keeps the persistence of the longest that was.
    return persistence[np.maximum.accumulate(np.where(stores[:, 0] > 0, np.arange(len(persistence)), 0))]


def _joint_shapes(errors: Errors) -> tuple[Array, Array]:
    """By [outcome, store], and the origin on which each outcome is modelled. `errors` is by [origin, store]."""
    one_step, weights = errors.standardised[:, 0], errors.weights
    any_known = ~np.isnan(one_step).all(axis=1)
    chances = weights * any_known if any_known.any() else weights
    origins = np.searchsorted(chances.cumsum() / chances.sum(), (np.arange(_OUTCOMES) + 0.5) / _OUTCOMES)
    # Ties and unknown errors are ranked at random. The seed is fixed, so that the same sales give the same plan.
    noise = np.random.default_rng(0).standard_normal((one_step.shape[1], _OUTCOMES)).T
    mean, variance, count = errors.one_step_moments()
    standardised = (one_step - mean) / np.sqrt(variance + 1e-300)
    order = np.argsort(np.where(np.isnan(one_step[origins]), noise, standardised[origins] + 1e-6 * noise), axis=0)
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
    return np.asarray(shape + share * (smooth - shape))


def _echelon_variances(errors: Errors, cumulative: Array, stores: Array) -> Array:
    """By period, from the correlation of the stores' summed errors."""
    summed = (errors.standardised * errors.scale)[..., stores].cumsum(axis=1)
    filled = np.where(np.isnan(summed).all(axis=2, keepdims=True), np.nan, np.nan_to_num(summed))
    _, each, _ = weighted_moments(filled, errors.weights)
    _, together, count = weighted_moments(filled.sum(axis=2), errors.weights)
    pairs = np.sqrt(each).sum(axis=1) ** 2 - each.sum(axis=1)
    observed = (together - each.sum(axis=1)) / np.maximum(pairs, 1e-300)
    prior = np.where(count < 8, _PRIOR_ERRORS, 0.0)
    correlation = (count * observed + prior * _GUESSED_CORRELATION) / (count + prior)

    alone = cumulative[:, stores].sum(axis=1) + 1e-300
    in_step = np.sqrt(cumulative[:, stores]).sum(axis=1) ** 2
    widening = np.log(np.maximum(1 + correlation * (in_step / alone - 1), 1e-3))
    noise = 2 * np.arange(len(alone)) / np.maximum(count, 1)
    return np.diff(alone * np.exp(widening[0] + shrunk(widening - widening[0], noise)), prepend=0.0)


def _with_variance(deviations: Array, wanted: Array) -> Array:
    """Strengthen or weaken what the stores have in common, and leave each its own variance."""
    sd = deviations.std(axis=1, keepdims=True)
    for _ in range(2):
        total = deviations.sum(axis=2, keepdims=True)
        change = np.sqrt(np.clip(wanted[:, None, None] / (total.var(axis=1, keepdims=True) + 1e-300), 0.5, 3.0)) - 1
        deviations = deviations + change * total * sd / (sd.sum(axis=2, keepdims=True) + 1e-300)
        deviations *= sd / (deviations.std(axis=1, keepdims=True) + 1e-300)
    return deviations


def _share_of_history(sales: Array, means: Array, window: int, odds: float) -> float:
    """Near 1 where levels set from plain history would have cost less than those set from the forecast."""
    seen, usual = running_means(sales)
    actual = np.where(seen > 2, actual_ahead(sales, window).sum(axis=1), np.nan)
    known = ~np.isnan(actual)
    stores = known.sum(axis=0) >= 20
    if not stores.any():
        return 0.0
    costs = []
    for forecast in (means[:, :window].sum(axis=1), window * usual):
        errors = (actual - forecast)[:, stores]
        rank = (odds / (1 + odds) * (known[:, stores].sum(axis=0) - 1)).astype(int)
        spare = np.take_along_axis(np.sort(errors, axis=0), rank[None], axis=0) - errors
        loss = np.nansum(np.maximum(spare, -odds * spare), axis=1)  # the newsvendor's cost
        costs.append(loss @ 0.995 ** np.arange(len(errors))[::-1])
    if costs[0] == 0 or costs[1] == 0:
        return float(costs[0] > 0)
    return 0.5 + 0.5 * float(np.tanh(_FALLBACK_SHARPNESS / 2 * (np.log(costs[0] / costs[1]) - _FALLBACK_MARGIN)))


def _rounded(values: Array, weights: Array) -> Array:
    """To whole units. Where demand varies by less than one, rounding up and down in turn keeps its mean."""
    variance = weights @ values**2 - (weights @ values) ** 2
    in_turn = (np.arange(len(weights)) * 0.6180339887 + 0.5) % 1  # the golden ratio spreads these evenly
    return np.asarray(np.floor(values + np.where(variance[:, None] < 1, in_turn[:, None].clip(1e-6, 1 - 1e-6), 0.5)))
