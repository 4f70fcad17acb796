"""The posterior of a Poisson rate that may have stepped once, and the evidence for that model against its rivals.

Sales are counted in Poisson "events", whose size is the dispersion. Rates are relative to the history's mean, and have
a gamma prior. Every likelihood is relative to that of the history's mean.
"""

from typing import NamedTuple

import numpy as np

from stocktree._support.aliases import Array
from stocktree.forecasting.seasons import divided

STEP_CHANCE = 1 / 1000
"""The prior probability of a step in any one period."""
_SECOND_STEP_CHANCE, _RECENT = 1 / 100, 56
"""The prior probability of a second step in a period, and the number of last periods in which it is looked for."""
_SHORTEST_LEVEL = 4
"""The fewest periods before a step, and after it."""
_TREND_ODDS, _TREND_SIZE = 0.3, 0.5
"""The prior odds of a linear trend, and the standard deviation of the relative change that it makes in the history."""
_LEARNING = 3
"""The number of first periods that do not count as evidence, since a smoothing model has seen too little."""


class StepFit(NamedTuple):
    """The posterior for each column of sales."""

    rate: Array
    """Today's mean demand in a period with an exposure of 1."""
    rate_variance: Array
    evidence: Array
    """The log odds against the smoothing models, a linear trend and a second step."""
    steps: Array
    """The posterior probability of a step after each period, by [period, column]."""


def fit_steps(sold: Array, exposure: Array, smoothed: Array, dispersion: Array, prior_steps: Array) -> StepFit:
    """Return the posterior of today's rate in each column, averaged over all the periods in which it may have stepped.

    The first three arrays are by [period, column], with 0 for unknown periods. `smoothed` holds the smoothing models'
    forecasts, and `prior_steps` the prior probability of a step after each period.
    """
    mean = divided(sold.sum(axis=0), exposure.sum(axis=0))
    size = np.maximum(dispersion, 1e-3 * mean) + 1e-100
    events, expected = sold / size, exposure * mean / size
    log_joint = _log_joint(events, expected, prior_steps)
    log_marginal = np.logaddexp.reduce(log_joint, axis=0)
    chances = np.exp(log_joint - log_marginal)

    # Row t is the rate after a step that follows period t. The last row is that without a step, under Jeffreys's prior.
    shape, scale = _later(events) + 1, 1 / (_later(expected) + 1)
    shape[-1], scale[-1] = events.sum(axis=0) + 0.5, divided(1.0, expected.sum(axis=0))
    after, before = shape * scale, (events.cumsum(axis=0) + 1) / (expected.cumsum(axis=0) + 1)
    rate = (chances * after).sum(axis=0)
    variance = (chances * (after * scale + (after - rate) ** 2)).sum(axis=0)
    fitted = (chances * after).cumsum(axis=0) - chances * after + _later(chances * before) + chances * before
    chances[-1] = 0.0

    log_smoothed = _log_smoothed(events, expected, divided(smoothed, exposure * mean, 1.0))
    # A step could pass for a gradual trend, and would then lag behind it.
    evidence = log_marginal - np.logaddexp(log_smoothed, log_joint[-1] + _log_trend_odds(events, expected))
    # There is room for one step only. What the model has earned in the past must not hide clear signs of another.
    again = _log_recent_step_odds(events, fitted * expected) + np.log(chances.sum(axis=0) + 1e-300)
    return StepFit(rate * mean, variance * mean**2, np.minimum(evidence, -2 * again), chances)


def _later(values: Array) -> Array:
    """Return, for each row, the sum of the rows after it."""
    return np.asarray(np.maximum(values.sum(axis=0) - values.cumsum(axis=0), 0.0))


def _log_joint(events: Array, expected: Array, prior_steps: Array) -> Array:
    """Return by [period, column] the log of prior times likelihood for a step after the period, and last for none."""
    seen, all_events, all_expected = (expected > 0).cumsum(axis=0), events.sum(axis=0), expected.sum(axis=0)
    earlier = _log_marginal(events.cumsum(axis=0), expected.cumsum(axis=0))
    later_events, later_expected = _later(events), _later(expected)
    # One large sale is no step, so a step counts only as far as it shows without the largest sale after it.
    largest = np.vstack([np.maximum.accumulate(events[:0:-1])[::-1], np.zeros(events.shape[1])])
    excess = np.maximum(largest - divided(later_events - largest, seen[-1] - seen - 1.0), 0.0)
    trimmed = _log_marginal(later_events - excess, later_expected) - _log_marginal(all_events - excess, all_expected)
    log_joint = earlier + np.minimum(_log_marginal(later_events, later_expected), earlier[-1] + trimmed)

    may_step = (expected > 0) & (seen >= _SHORTEST_LEVEL) & (seen[-1] - seen >= _SHORTEST_LEVEL)
    log_joint[:-1] += np.where(may_step, np.log(prior_steps), -np.inf)[:-1]
    log_joint[-1] += np.log(1 - (prior_steps - STEP_CHANCE).sum())
    return np.asarray(log_joint)


def _log_smoothed(events: Array, expected: Array, rates: Array) -> Array:
    """Return by column the log likelihood of the smoothing models, which forecast these `rates` by [period, column].

    They were not made for rare sales, so their rates are kept away from zero. The first periods count as for a constant
    rate, and so favour neither side.
    """
    is_first = (expected > 0).cumsum(axis=0) <= _LEARNING
    so_far = (events.cumsum(axis=0) - events + 0.5) / (expected.cumsum(axis=0) - expected + 0.5)
    rates = np.where(is_first, 1.0, 0.95 * rates + 0.05 * so_far)
    at_first = _log_marginal((events * is_first).sum(axis=0), (expected * is_first).sum(axis=0))
    return np.asarray(at_first + (events * np.log(rates) - expected * (rates - 1)).sum(axis=0))


def _log_recent_step_odds(events: Array, expected: Array) -> Array:
    """Return by column the log posterior odds that the counts `events` have lately stepped away from `expected`."""
    since = (each[::-1][:_RECENT].cumsum(axis=0)[_SHORTEST_LEVEL - 1 :] for each in (events, expected))
    return np.asarray(np.log(_SECOND_STEP_CHANCE) + np.logaddexp.reduce(_log_marginal(*since), axis=0))


def _log_trend_odds(events: Array, expected: Array) -> Array:
    """Return by column the log posterior odds of a linear trend against a constant rate, by Laplace's approximation."""
    times = np.linspace(0, _TREND_SIZE, len(events))[:, None]
    times = times - divided((times * expected).sum(axis=0), expected.sum(axis=0))
    score, information = (times * events).sum(axis=0), 1 + (times**2 * expected).sum(axis=0)
    return np.asarray(np.log(_TREND_ODDS) + (score**2 / information - np.log(information)) / 2)


def _log_marginal(events: Array, expected: Array) -> Array:
    """Return the log marginal likelihood of Poisson counts whose rate has an exponential prior with a mean of 1.

    `expected` is the mean count at a rate of 1. The gamma function is replaced by Stirling's series.
    """
    shape = events + 1
    log_gamma = (shape - 0.5) * np.log(shape) - shape + 1 / (12 * shape) + 11 / 12
    return np.asarray(log_gamma - shape * np.log1p(expected) + expected)
