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
from stocktree.forecasting.steps import STEP_CHANCE, fit_steps

_PRIOR_LOG_ODDS = 1.0
"""The prior log odds of steady demand against the smoothing models."""
_STEP_PENALTY = 2.0
"""The log odds that the model loses if it needs a step, since sales that have stepped once are apt to move again."""
_SHARED_STEP = 0.5
"""The prior probability that a store takes part in a step of the total."""
_NEGLIGIBLE = 0.03
"""A model that is less likely than this is dropped. It would add much to the variance, but hardly move a quantile."""
_NEARLY_POISSON = 3.0
"""The multiple of Poisson variance up to which sales count as Poisson."""
_REGULAR = 0.15
"""The share of Poisson variance below which sales count as regular."""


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
    prior_steps, shared_evidence = np.full((count, 1), STEP_CHANCE), np.zeros(1)
    if sold.shape[1] > 1:  # A step or a drift shows more clearly in the total of the stores.
        total, expected, forecast = (each.sum(axis=1, keepdims=True) for each in (sold, _scaled(past, sold), smoothed))
        whole = fit_steps(total, expected, forecast, _dispersion(total, expected, unit), prior_steps)
        prior_steps, shared_evidence = prior_steps + _SHARED_STEP * whole.steps, whole.evidence
    dispersion = _dispersion(sold, past, unit)
    fit = fit_steps(sold, past, smoothed, dispersion, prior_steps)
    # If the item as a whole or most of its stores drift, the other stores probably look steady only by chance.
    of_item = np.minimum([shared_evidence[0], fit.evidence.mean() * (sold.shape[1] > 1)], 0.0).sum()
    log_odds = _PRIOR_LOG_ODDS + fit.evidence + of_item - _STEP_PENALTY * fit.steps.sum(axis=0)
    weight = np.clip(0.5 + np.tanh(log_odds / 2) / (2 - 4 * _NEGLIGIBLE), 0.0, 1.0)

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
    return np.where((measured < _REGULAR * unit) & (count > 3), measured, np.maximum(measured, unit))
