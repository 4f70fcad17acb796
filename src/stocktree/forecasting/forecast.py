"""One item's forecast from its history, with the mean and variance of demand in each coming period."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stocktree._core.forecasting import running_means
from stocktree._support.aliases import Array
from stocktree.forecasting.effects import Regression
from stocktree.forecasting.errors import Errors, past_errors
from stocktree.forecasting.events import Events
from stocktree.forecasting.growth import with_growth
from stocktree.forecasting.layout import Layout
from stocktree.forecasting.moments import Moments, measured_moments
from stocktree.forecasting.pauses import between_seasons, has_stopped, least_rate
from stocktree.forecasting.pooling import SEASONS, PooledPriors
from stocktree.forecasting.seasons import by_origin, divided
from stocktree.forecasting.smoothing import forecasts_from_every_origin
from stocktree.forecasting.steady import SteadyDemand, steady_demand

_GROWTH_OPTIMISM = 1.1
"""The factor by which errors are widened if a growth rate was fitted to the same sales."""
_TRACK_RECORD = 8
"""A user's forecast is corrected for bias only if it covers this many past periods."""


class Past(NamedTuple):
    """One item's sales history, with all else that its forecast may use.

    Arrays are by [period, store], with NaN where a value is unknown. `length` names a period's length, such as "day".
    """

    stores: Sequence[str]
    sales: Array
    length: str | None
    user_forecast: Array | None = None
    """The user's forecast, for the periods of the history and those that follow."""
    events: Events | None = None
    priors: PooledPriors | None = None


class ItemForecast(NamedTuple):
    """An item's forecasts and their errors. Arrays are by [coming period, store] unless stated otherwise."""

    means: Array
    """The forecasts by [origin, period ahead, store]. The last origin is today."""
    errors: Errors
    moments: Moments
    """Today's forecast with its past errors, mixed with the model of steady demand."""
    steady: SteadyDemand
    lift: Array
    """The multiplier of sales from events."""
    is_open: Array
    """The share of the period for which the store is open."""
    heeded: set[str]
    """The names of the events that were found to affect the sales."""
    is_plain: bool
    """Whether the forecast follows neither events, growth nor the user's figures."""


def forecast_of(past: Past, layout: Layout, periods: int, unit: float, goes_on: bool) -> ItemForecast:
    """Forecast by exponential smoothing with events and growth, or take the user's forecast, and find its moments."""
    window, _, odds = layout
    season, count = SEASONS.get(past.length or "", 1), len(past.sales)
    priors, is_users = past.priors or PooledPriors({}), past.user_forecast is not None
    regression = Regression(
        past.sales, None if is_users else past.events, count + max(periods, window) + 1, past.length
    )
    effects = regression.effects(priors.effects)
    growth, factors = with_growth(effects.factors, past.sales, season)
    forecasts = forecasts_from_every_origin(past.sales, season, periods, window, factors, priors.shared, odds)
    seasons = [each.season.by_phase for each in (forecasts.shared, priors.shared) if each]
    steady = steady_demand(past.sales, effects.factors[: count + periods], seasons, forecasts.means[:-1, 0], unit)

    means, lift = forecasts.means[-1], effects.factors[count : count + periods].copy()
    factors, is_open = factors[: count + periods], regression.features.is_open[count : count + periods]
    if goes_on:  # The last period repeats for ever, so it must be neither a closed day nor a promotion.
        for by_period in (means, steady.exposure):
            by_period[-1] = _lasting(without_events(by_period, lift), lift > 0, past.length)
        factors[-1], lift[-1], is_open[-1] = 1.0, 1.0, 1.0
    is_given_today = is_untested = np.zeros(len(past.stores), bool)
    if past.user_forecast is not None:
        factors = _use_users_forecast(forecasts.means, factors, past.user_forecast, past.sales)
        is_open, is_given = 1.0 * (factors[count:] > 0), ~np.isnan(past.user_forecast)
        is_given_today = is_given[count]
        is_untested = is_given_today & (is_given[:count].sum(axis=0) < _TRACK_RECORD)
        steady.weight[is_given_today] = 0.0

    if effects.heeded:  # Beyond Poisson noise, errors grow faster with a promotion than the steady model allows.
        steady = steady._replace(weight=steady.weight * (steady.poisson_share == 1).all())

    swings = bool(effects.heeded) or is_users
    widening = effects.optimism * (_GROWTH_OPTIMISM if growth else 1.0)
    # A store that is out of season or has stopped needs no errors, and must not lend its own to the other stores.
    paused_mean = between_seasons(past.sales, past.length, periods)
    paused_mean[:, np.isnan(paused_mean[0]) & has_stopped(past.sales, means)] = 0.0
    paused_mean[:, is_given_today] = np.nan
    is_paused = ~np.isnan(paused_mean[0])
    errors = past_errors(np.where(is_paused, np.nan, past.sales), forecasts, season, factors, swings, widening)
    measured = measured_moments(means, errors, unit, odds, None if is_users else priors.scores, is_given_today)
    measured.mean[:, is_untested] = means[:, is_untested]
    least_mean = least_rate(past.sales) * steady.exposure * ~is_given_today
    moments = measured.mixed_with(steady.moments(), steady.weight)
    moments = moments.replaced_by(paused_mean, unit).raised_to(least_mean, unit)
    steady.weight[is_paused] = 1.0  # Their variance is not measured, so it is kept whole, like the steady model's.
    return ItemForecast(forecasts.means, errors, moments, steady, lift, is_open, effects.heeded, not (swings or growth))


def without_events(values: Array, lift: Array) -> Array:
    """Return values by [period, store] without the multipliers `lift` of events. Closed periods stay as they are."""
    return np.asarray(values / np.where(lift > 0, lift, 1.0))


def _lasting(ordinary: Array, is_open: Array, length: str | None) -> Array:
    """Return by store the mean demand for the period that repeats after the horizon.

    `ordinary` is the forecast without events, by [period, store]. Daily data use the mean of its last seven days, and
    other data use the last period in which the store is open.
    """
    if length == "day":
        return np.asarray(ordinary[-7:].mean(axis=0))
    last_open = (is_open * np.arange(len(ordinary))[:, None]).max(axis=0)
    return np.asarray(ordinary[last_open, np.arange(ordinary.shape[1])])


def _use_users_forecast(means: Array, factors: Array, user_forecast: Array, sales: Array) -> Array:
    """Overwrite `means` in place with the user's forecast wherever that is given, and return the new factors.

    `means` is by [origin, period ahead, store]. The factors are by [period, store], and are 0 where a store is shut and
    has no positive forecast. A user's forecast above the mean sales counts as a factor, so that errors grow with it.
    """
    (origins, periods, _), usual = means.shape, running_means(sales)[1][-1]
    replacement = by_origin(user_forecast, origins, periods)
    # Past origins are weighted by their likeness to today, which figures for the coming periods should not decide.
    replacement[:-1][np.add.outer(range(origins - 1), range(periods)) >= len(sales)] = np.nan
    np.copyto(means, replacement, where=~np.isnan(replacement))
    given = user_forecast.take(range(len(factors)), axis=0, mode="clip")
    return np.where((factors > 0) | (given > 0), np.fmax(divided(given, usual), 1.0), 0.0)
