"""A Bayesian model of steady demand, whose rate is unknown and may have stepped once to a new level.

Past forecast errors say little if the history is short, sales are rare or the lead time is long. This model says how
much is then unknown. Sales are quasi-Poisson, with a variance of `dispersion` times the mean, and the rate has a gamma
prior. The model's weight is its posterior probability against the smoothing models, which is near 0 if sales drift.
"""

from typing import NamedTuple

import numpy as np

from stocktree._support.aliases import Array
from stocktree.forecasting.moments import Moments
from stocktree.forecasting.seasons import divided

_PRIOR_LOG_ODDS = 1.0
"""The prior log odds of steady demand against the smoothing models."""
_DOUBT = 2.0
"""The log odds that the model loses if it needs a step, since sales that have stepped once are apt to move again."""
_STEP_CHANCE = 1 / 1000
"""The prior probability of a step in any one period."""
_SHARED_STEP = 0.5
"""The prior probability that a store takes part in a step of the total."""
_TREND_ODDS, _TREND_SIZE = 0.3, 0.5
"""The prior odds of a linear trend, and the standard deviation of the relative change that it makes over the history."""
_SHORTEST_LEVEL = 4
"""The fewest periods before a step, and after it."""
_PRIOR_SHAPE = 1.0
"""The shape of the gamma prior of a rate, whose mean is that of the whole history."""
_NEARLY_POISSON = 3.0
"""The multiple of Poisson variance up to which sales count as Poisson."""
_REGULAR = 0.15
"""The share of Poisson variance below which sales count as regular."""
_LEARNING = 3
"""The number of first periods that do not count as evidence, since a smoothing model has seen too little."""


class SteadyDemand(NamedTuple):
    """The posterior of the steady model. Each array but the first has an entry for each store."""

    exposure: Array
    """The multiplier of the rate from the season and events, by [coming period, store]."""
    weight: Array
    """The probability that this model describes the sales better than the smoothing models do."""
    rate: Array
    """The mean demand in a period with an exposure of 1."""
    rate_variance: Array
    dispersion: Array
    """The variance of a period's demand over its mean, if the rate is known."""
    poisson_share: Array
    """How nearly Poisson the sales are. It is 1 up to a modest dispersion, and falls towards 0 beyond that."""

    def moments(self) -> Moments:
        """Return the moments of demand. The rate's error lasts, so it grows with the square of the exposure."""
        mean = self.rate * self.exposure
        from_rate = self.rate_variance * np.diff(self.exposure.cumsum(axis=0) ** 2, axis=0, prepend=0.0)
        return Moments(mean, self.dispersion * mean + from_rate)


class _Fit(NamedTuple):
    """The posterior for each column of sales."""

    rate: Array
    rate_variance: Array
    evidence: Array
    """The log Bayes factor against the smoothing models and a linear trend."""
    steps: Array
    """The posterior probability of a step after each period, by [period, column]."""


def steady_demand(sales: Array, factors: Array, seasons: list[Array], smoothed: Array, unit: float) -> SteadyDemand:
    """Fit the steady model to each store's sales, and weigh it against the smoothing models.

    Args:
        sales: The sales by [period, store], with NaN where they are unknown.
        factors: The multipliers of sales from events, by [period, store] for past and coming periods.
        seasons: The seasonal indices that the sales may follow, each by [origin, phase].
        smoothed: The smoothing models' forecast for each past period, from the origin just before it.
        unit: The smallest quantity that can be sold.
    """
    count = len(sales)
    known = ~np.isnan(sales) & (factors[:count] > 0)
    sold, smoothed = np.where(known, sales, 0.0), np.where(known, smoothed, 0.0)
    exposure = factors * _seasonal_indices(sold, known * factors[:count], seasons, len(factors), unit)[:, None]
    past = known * exposure[:count]
    prior_steps, shared_evidence = np.full((count, 1), _STEP_CHANCE), np.zeros(1)
    if sold.shape[1] > 1:  # A step or a drift shows more clearly in the total of the stores.
        total, expected, forecast = (each.sum(axis=1, keepdims=True) for each in (sold, _scaled(past, sold), smoothed))
        whole = _fit(total, expected, forecast, _dispersion(total, expected, unit), prior_steps)
        prior_steps, shared_evidence = prior_steps + _SHARED_STEP * whole.steps, whole.evidence
    dispersion = _dispersion(sold, past, unit)
    fit = _fit(sold, past, smoothed, dispersion, prior_steps)
    # If the item as a whole or most of its stores drift, the other stores probably look steady only by chance.
    of_item = np.minimum([shared_evidence[0], fit.evidence.mean() * (sold.shape[1] > 1)], 0.0).sum()
    log_odds = _PRIOR_LOG_ODDS + fit.evidence + of_item - _DOUBT * fit.steps.sum(axis=0)
    weight = 0.5 + 0.5 * np.tanh(log_odds / 2)

    # Sales that fall to nothing often come back, as after a stock-out, so the smoothing models are left to follow them.
    is_idle = sold[::-1].cumsum(axis=0)[::-1] == 0
    weight[is_idle[0] | ((fit.steps[:-1] * is_idle[1:]).sum(axis=0) > 0.5)] = 0.0
    poisson_share = 1 / np.maximum(dispersion / (_NEARLY_POISSON * unit), 1.0)
    return SteadyDemand(exposure[count:], weight, fit.rate, fit.rate_variance, dispersion, poisson_share)


def _scaled(exposure: Array, sold: Array) -> Array:
    """Return the exposure by [period, store], scaled so that each store's total equals that of its sales."""
    return np.asarray(exposure * divided(sold.sum(axis=0), exposure.sum(axis=0)))


def _seasonal_indices(sold: Array, factors: Array, seasons: list[Array], periods: int, unit: float) -> Array:
    """Return the seasonal index of each past and coming period, as a mean of `seasons` and of no season.

    Each candidate is weighted by the likelihood of the stores' total sales. A past period has the index that was known
    before it, so a season that only fits noise gains nothing.
    """
    times, count = np.arange(periods), len(sold)
    known_then = (by_phase[np.minimum(times, count), times % by_phase.shape[1]] for by_phase in seasons)
    candidates = np.maximum(np.column_stack([np.ones(periods), *known_then]), 1e-3)
    total = sold.sum(axis=1, keepdims=True)
    expected = _scaled(_scaled(factors, sold).sum(axis=1, keepdims=True) * candidates[:count], total)
    noise = max(float(_dispersion(total, expected, unit).min()), 1e-3 * unit)
    log_likelihood = (total * np.log(expected + 1e-300)).sum(axis=0) / noise
    chances = np.exp(log_likelihood - log_likelihood.max())
    return np.asarray(candidates @ chances / chances.sum())


def _dispersion(sold: Array, exposure: Array, unit: float) -> Array:
    """Return each column's ratio of variance to mean, from the changes between periods, which a step hardly affects.

    It is at least that of Poisson demand, unless the sales are far more regular, as under a contract.
    """
    earlier, later = exposure[:-1], exposure[1:]
    pairs = (earlier > 0) & (later > 0)
    changes = divided((sold[1:] * earlier - sold[:-1] * later) ** 2, earlier * later)
    count = pairs.sum(axis=0)
    measured = divided(changes.sum(axis=0), ((sold[1:] + sold[:-1]) * pairs).sum(axis=0), unit)
    measured *= 1 + 1 / np.maximum(count, 1)  # This allows for the estimate's own error, as Student's t does.
    return np.where((measured < _REGULAR * unit) & (count > _LEARNING), measured, np.maximum(measured, unit))


def _fit(sold: Array, exposure: Array, smoothed: Array, dispersion: Array, prior_steps: Array) -> _Fit:
    """Return the posterior of today's rate in each column, averaged over all the periods in which it may have stepped.

    `prior_steps` is the prior probability of a step after each period. Unknown periods have an exposure of 0.
    """
    mean = divided(sold.sum(axis=0), exposure.sum(axis=0))
    size = np.maximum(dispersion, 1e-3 * mean) + 1e-100  # Sales are counted in Poisson events of this size.
    seen = (exposure > 0).cumsum(axis=0)
    events, expected = (sold / size).cumsum(axis=0), (exposure * mean / size).cumsum(axis=0)
    later_events, later_expected = events[-1] - events, expected[-1] - expected

    # Row t is the hypothesis of a step after period t, and the last row is that of no step.
    log_joint = _log_marginal(events, expected) + _log_marginal(later_events, later_expected)
    # One large sale is no step, so a step counts only as far as it shows without the largest sale after it.
    largest = np.vstack([np.maximum.accumulate(sold[:0:-1])[::-1], np.zeros(len(mean))]) / size
    excess = np.maximum(largest - divided(later_events - largest, seen[-1] - seen - 1.0), 0.0)
    without_it = _log_marginal(events, expected) + _log_marginal(later_events - excess, later_expected)
    log_joint = np.minimum(log_joint, log_joint[-1] + without_it - _log_marginal(events[-1] - excess, expected[-1]))
    may_step = (exposure > 0) & (seen >= _SHORTEST_LEVEL) & (seen[-1] - seen >= _SHORTEST_LEVEL)
    log_joint[:-1] += np.where(may_step, np.log(prior_steps), -np.inf)[:-1]
    log_joint[-1] += np.log(1 - (prior_steps - _STEP_CHANCE).sum())
    best = log_joint.max(axis=0)
    chances = np.exp(log_joint - best)
    log_marginal = best + np.log(chances.sum(axis=0))
    chances /= chances.sum(axis=0)

    shape, scale = later_events + _PRIOR_SHAPE, 1 / (later_expected + _PRIOR_SHAPE)
    shape[-1], scale[-1] = events[-1] + 0.5, divided(1.0, expected[-1])  # Jeffreys's prior
    relative = (chances * shape * scale).sum(axis=0)
    variance = (chances * (shape * scale**2 + (shape * scale - relative) ** 2)).sum(axis=0)
    chances[-1] = 0.0

    # Both likelihoods are relative to that of the history's mean. The smoothing models were not made for rare sales, so
    # their forecast is kept away from zero.
    so_far = divided(events - sold / size + 0.5, expected - exposure * mean / size + 0.5)
    ratio = np.where(seen > _LEARNING, 0.95 * divided(smoothed, exposure * mean, 1.0) + 0.05 * so_far, 1.0)
    log_smoothed = ((sold * np.log(ratio) - exposure * mean * (ratio - 1)) / size).sum(axis=0)
    at_first = _log_marginal(*(np.where(seen <= _LEARNING, each, 0.0).max(axis=0) for each in (events, expected)))
    # A step could pass for a gradual trend, which it would then lag behind, so a trend counts as a rival too.
    log_trend = log_joint[-1] + _log_trend_factor(sold / size, exposure * mean / size)
    evidence = log_marginal - np.logaddexp(log_smoothed + at_first, log_trend)
    return _Fit(relative * mean, variance * mean**2, evidence, chances)


def _log_trend_factor(events: Array, expected: Array) -> Array:
    """Return by column the log posterior odds of a linear trend against a constant rate, by Laplace's approximation.

    `events` holds Poisson counts by [period, column], and `expected` their means at a constant rate.
    """
    times = np.linspace(0, _TREND_SIZE, len(events))[:, None]
    times = times - divided((times * expected).sum(axis=0), expected.sum(axis=0))
    score, information = (times * events).sum(axis=0), 1 + (times**2 * expected).sum(axis=0)
    return np.asarray(np.log(_TREND_ODDS) + (score**2 / information - np.log(information)) / 2)


def _log_marginal(events: Array, expected: Array) -> Array:
    """Return the log marginal likelihood of Poisson counts with a gamma rate, less that at a rate of 1.

    `expected` is the mean count at a rate of 1. The gamma function is replaced by Stirling's series.
    """
    shape = events + _PRIOR_SHAPE
    constant = _PRIOR_SHAPE - 1 / (12 * _PRIOR_SHAPE) + 0.5 * np.log(_PRIOR_SHAPE)
    stirling = (shape - 0.5) * np.log(shape) - shape + 1 / (12 * shape)
    return np.asarray(stirling - shape * np.log(expected + _PRIOR_SHAPE) + expected + constant)
