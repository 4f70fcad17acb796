"""Rolling-origin forecasts: one from every past period, made only from the earlier sales and the given factors.

A forecast is the weighted mean of many exponential-smoothing models, which differ in their smoothing constant ("gain"),
their trend and their season. Each model is weighted by its past loss at the store, at all stores, and at other items.
"""

from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from stocktree._support.aliases import Array
from stocktree._support.jit.kernels import compiled, kernel
from stocktree.forecasting.models import Models, Shared, models_for
from stocktree.forecasting.seasons import by_origin

_DAMPING = 0.9
"""The factor by which a trend shrinks in each period."""
_SHARPNESS = 2.0
"""How strongly the models' weights respond to differences in their losses."""
_OWN_SHARE = 0.4
"""The weight of a model's loss at the store itself. The rest is that of its mean loss over all stores."""
_PEERS_WORTH = 100
"""In the mean loss over all stores, the peers together count as this many stores."""
_FORGETTING = 0.98
"""The factor by which a past loss is discounted in each period."""
_SPIKE = 4.0
"""When a level is updated, an upward error is capped at this multiple of the mean absolute error."""
_SHORTAGE_SHARE = 0.3
"""The weight of the pinball loss, which is a stock level's cost. The rest is that of the absolute error."""
USUAL_ODDS = 19.0
"""The cost of a shortage over that of a surplus, at 95% service."""


class Forecasts(NamedTuple):
    """The forecasts that were made from every origin of a sales history."""

    means: Array
    """The forecast sales by [origin, period ahead, store]. The last origin is today."""
    seasonal_share: float
    """The weight that models with a season have today."""
    shared: Shared
    """The seasonal indices and model losses of these stores, for other items to borrow."""


class _State(NamedTuple):
    """The running state of all smoothing models. Arrays are by [store, model] unless stated otherwise."""

    level: Array
    trend: Array
    index_sum: Array
    """The discounted sum of the seasonal indices seen. An error over this is the level's update."""
    error_loss: Array
    pinball_loss: Array
    variance: Array
    weight: Array
    next_period: Array
    """Each model's latest forecast for one period ahead."""
    half_window_sums: Array
    """The total forecast for half a window, by [origin modulo the window, store, model]."""
    window_sums: Array
    """The total forecast for a whole window, by [origin modulo the window, store, model]."""
    seen: Array
    """By store, the number of periods from which the models have learned."""
    scored: Array
    """By store, the discounted number of forecasts that have been scored."""
    usual_error: Array
    """By store, the smoothed absolute error of the combined forecast for one period ahead."""


class _Scoring(NamedTuple):
    """The settings for scoring models.

    `peers_share` is the weight of the peers' losses. `odds` is the ratio of shortage cost to holding cost, and
    `safety_factor` is the normal quantile of the matching service level.
    """

    peers_share: float
    odds: float
    safety_factor: float


def forecasts_from_every_origin(
    sales: Array,
    season: int,
    periods: int,
    window: int,
    factors: Array | None = None,
    shared: Shared | None = None,
    odds: float = USUAL_ODDS,
) -> Forecasts:
    """Return forecasts for the next `periods` periods from every origin, each made only from the earlier sales.

    Args:
        sales: The sales by [period, store], with NaN where they are unknown.
        season: The length of the seasonal cycle in periods, or 1 for none.
        periods: How many periods ahead to forecast.
        window: Models are scored on their forecasts of the total over this many periods.
        factors: Known multipliers of sales, such as those of events, by [period, store] for past and future periods.
        shared: The seasonal indices and model losses of the item's peers.
        odds: The ratio of shortage cost to holding cost at which models are scored.
    """
    count, stores = sales.shape
    ahead = max(periods, window)
    models, indices, found = models_for(sales if factors is None else without(factors, sales), season, ahead, shared)
    if factors is not None:
        indices *= by_origin(factors, count + 1, ahead)

    by_model = (stores, len(models.gain))
    state = _State._make([*np.zeros((8, *by_model)), *np.zeros((2, window, *by_model)), *np.zeros((3, stores))])
    means, losses = np.zeros((count + 1, ahead, stores)), np.zeros(models.rescaling.shape)
    peers_share = (1 - _OWN_SHARE) * _PEERS_WORTH / (_PEERS_WORTH + stores) if shared else 0.0
    scoring = _Scoring(peers_share, odds, NormalDist().inv_cdf(odds / (1 + odds)))
    compiled(_smooth)(np.ascontiguousarray(sales), indices, models, state, scoring, losses, means)
    seasonal_share = float(state.weight[:, models.season > 0].sum() / stores)
    return Forecasts(means[:, :periods], seasonal_share, Shared(found, losses.reshape(count + 1, len(indices), -1)))


def without(factors: Array, sales: Array) -> Array:
    """Return the sales with the effects of events divided out, by [period, store]. NaN where a store was shut."""
    return sales / np.where(factors > 0, factors, np.nan)[: len(sales)]


@kernel
def _smooth(
    sales: Array, indices: Array, models: Models, state: _State, scoring: _Scoring, losses: Array, means: Array
) -> None:
    """Run all smoothing models through the sales history, and fill `means` and `losses` in place.

    At each origin the models are weighted, make a forecast, are scored, and learn from that period's sales. `means` is
    the combined forecast by [origin, period ahead, store], and `losses` is the pooled loss by [origin, model].
    """
    for t in range(len(means)):
        _weigh(models, state, t, scoring.peers_share, losses[t])
        for store in range(sales.shape[1]):
            for k in range(len(models.gain)):
                if models.rescaling[t, k] != 1:
                    state.level[store, k] /= models.rescaling[t, k]
                    state.trend[store, k] = 0.0
            _forecast(indices, models, state, t, store, means)
            if t < len(sales) and not np.isnan(sales[t, store]):
                _judge(sales, state, scoring, t, store)
                if indices[0, t, 0, store] > 0:
                    _learn(sales[t, store], means[t, 0, store], indices, models, state, t, store)


@kernel
def _weigh(models: Models, state: _State, t: int, peers_share: float, pooled: Array) -> None:
    """Set `state.weight` to each store's model weights at origin t, which sum to 1.

    The weights are a softmax of the prior less the losses at the store, at all stores and at the peers. `pooled` must
    hold zeros, and receives each model's loss over all stores.
    """
    weight, sharpness, scored, evidence = state.weight, _SHARPNESS / max(len(state.window_sums), 4), 0, 0.0
    stores, count = weight.shape
    for store in range(stores):
        if state.scored[store] > 0:
            scored, evidence = scored + 1, evidence + state.scored[store]
        for k in range(count):
            weight[store, k] = (1 - _SHORTAGE_SHARE) * np.log(state.error_loss[store, k] + 1e-9)
            weight[store, k] += _SHORTAGE_SHARE * np.log(state.pinball_loss[store, k] + 1e-9)
            pooled[k] += weight[store, k]
    for store in range(stores):
        best, total = -np.inf, 0.0
        for k in range(count):
            loss = _OWN_SHARE * weight[store, k] + (1 - _OWN_SHARE - peers_share) * pooled[k] / max(scored, 1)
            weight[store, k] = models.prior[k] - sharpness * state.scored[store] * loss
            weight[store, k] -= peers_share * models.shared_losses[t, k]
            best = max(best, weight[store, k])
        for k in range(count):
            weight[store, k] = np.exp(weight[store, k] - best)
            total += weight[store, k]
        for k in range(count):
            weight[store, k] /= total
    for k in range(count):
        pooled[k] *= sharpness * evidence / max(scored, 1) ** 2


@kernel
def _forecast(indices: Array, models: Models, state: _State, t: int, store: int, means: Array) -> None:
    """Add the weighted forecasts of all models for one store at origin t to `means`.

    Each model's forecasts for the next period, half a window and a whole window are saved in `state` for later scoring.
    """
    window = len(state.window_sums)
    for k in range(len(models.gain)):
        level, trend, total = state.level[store, k], state.trend[store, k], 0.0
        for ahead in range(means.shape[1]):
            trend *= _DAMPING
            level += trend
            mean = max(level, 0.0) * indices[models.season[k], t, ahead, store]
            means[t, ahead, store] += state.weight[store, k] * mean
            total += mean
            if ahead == 0:
                state.next_period[store, k] = mean
            if ahead == (window - 1) // 2:
                state.half_window_sums[t % window, store, k] = total
            if ahead == window - 1:
                state.window_sums[t % window, store, k] = total


@kernel
def _judge(sales: Array, state: _State, scoring: _Scoring, t: int, store: int) -> None:
    """Update each model's losses at one store, by scoring the forecasts whose window ends with period t.

    The absolute loss covers the last period and the whole window. The pinball loss is the newsvendor cost of a stock
    level for half the window. Nothing is scored if a sale in the window is unknown.
    """
    window = len(state.window_sums)
    half, over_half, over_window = (window + 1) // 2, 0.0, 0.0
    if state.seen[store] <= window:
        return
    for back in range(window):
        over_window += sales[t - back, store]
        over_half += sales[t - back, store] if back < half else 0.0
    if np.isnan(over_window):
        return
    state.scored[store] = _FORGETTING * state.scored[store] + 1
    scale, count = np.sqrt(state.level[store, 0] + state.level[store, 2] + 1), state.seen[store] - window
    for k in range(state.level.shape[1]):
        absolute_error = abs(over_window - state.window_sums[(t + 1) % window, store, k]) / np.sqrt(window)
        absolute_error += abs(sales[t, store] - state.next_period[store, k])
        state.error_loss[store, k] = _FORGETTING * state.error_loss[store, k] + absolute_error / scale
        error = over_half - state.half_window_sums[(t + 1 - half) % window, store, k]
        spare = scoring.safety_factor * np.sqrt(state.variance[store, k]) - error
        if count > 5:
            state.pinball_loss[store, k] = _FORGETTING * state.pinball_loss[store, k] + max(
                spare, -scoring.odds * spare
            )
        state.variance[store, k] += max(0.01, 1 / count) * (error * error - state.variance[store, k])


@kernel
def _learn(sold: float, expected: float, indices: Array, models: Models, state: _State, t: int, store: int) -> None:
    """Update each model's level and trend at one store with the quantity `sold` in period t.

    Upward spikes are capped. `expected` is the combined forecast for the period, and updates the store's usual error.
    """
    state.seen[store] += 1
    seen, usual_level = state.seen[store], state.level[store, 0]
    for k in range(len(models.gain)):
        index, gain = indices[models.season[k], t, 0, store], models.gain[k]
        state.trend[store, k] *= _DAMPING
        level = state.level[store, k] + state.trend[store, k]
        state.index_sum[store, k] = (1 - gain) * state.index_sum[store, k] + index
        error = sold - level * index
        if gain > 0 and seen > 6:  # Cap spikes, but not a return to the long-run mean.
            error = min(error, max(_SPIKE * state.usual_error[store] * max(index, 1.0), (usual_level - level) * index))
        step = error / state.index_sum[store, k]
        state.level[store, k] = max(level + step, 0.0)
        state.trend[store, k] += models.trend_gain[k] * step if seen > 3 else 0.0
    if seen > 1:
        state.usual_error[store] += max(0.05, 1 / (seen - 1)) * (abs(sold - expected) - state.usual_error[store])
