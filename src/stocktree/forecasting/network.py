"""The conversion of a sales history into the future demand of a network: the entry point of forecasting."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from stocktree._core.forecasting import running_means
from stocktree._support.aliases import Array
from stocktree.forecasting.coverage import spread_correction
from stocktree.forecasting.effects import Regression
from stocktree.forecasting.errors import Errors, past_errors
from stocktree.forecasting.events import Events
from stocktree.forecasting.growth import with_growth
from stocktree.forecasting.moments import Moments, measured_moments
from stocktree.forecasting.outcomes import Prospect, joint_shapes, outcomes_of, share_of_history
from stocktree.forecasting.pauses import between_seasons, has_stopped, least_rate
from stocktree.forecasting.pooling import SEASONS, PooledPriors
from stocktree.forecasting.seasons import by_origin, divided
from stocktree.forecasting.smoothing import USUAL_ODDS, forecasts_from_every_origin
from stocktree.forecasting.steady import SteadyDemand, steady_demand
from stocktree.model.node import Node
from stocktree.model.ordering import days_between_orders
from stocktree.model.supply import ROOT, Supply
from stocktree.model.tree import separate_trees, supply_tree
from stocktree.model.units import decimal_places

_LOOK_AHEAD = 2
"""The periods planned beyond those that today's orders cover, so that a fall in demand is seen coming."""
_LONGEST_LOT = 26
_FINEST_DECIMAL = 3
_RARE = 0.05
"""A table of outcomes is too coarse for demand that is positive in less than about this share of them."""
_TARGET_LIMITS = 0.5, 0.98
"""The range of service levels at which models are scored. Above it, a history has too few shortages to score."""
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


class ForecastDemand(NamedTuple):
    """The forecast distribution of an item's demand, and the part that events play in it."""

    values: Array
    """The outcomes by [period, outcome, store]."""
    probabilities: Array
    """The probability of each outcome, which is the same in all periods."""
    rare: dict[str, dict[str, Array]]
    """The mean and sd by period of each store that sells too seldom for the table. They replace its outcomes."""
    from_events: Array
    """The units that events add to the mean demand, by [period, store]."""
    heeded: set[str]
    """The events that were given any weight."""


class _Layout(NamedTuple):
    """The facts about a network's nodes on which its forecast depends."""

    periods_needed: int
    echelons: list[set[str]]
    """The names of the nodes in each supplier's echelon, from the roots down."""
    odds: float


class _Forecast(NamedTuple):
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
    heeded: set[str]
    is_plain: bool
    """Whether the forecast follows neither events, growth nor the user's figures."""


def periods_needed(nodes: Sequence[Node], length: str | None) -> int:
    """Return the number of periods of demand that today's orders must cover.

    This is 1 plus the longest total of lead times and waits for an order day on any path from a root to a store.
    """
    return _layout_of(tuple(nodes), length).periods_needed


def usual_horizon(nodes: Sequence[Node], past: Past) -> int:
    """Return the default number of periods to forecast and plan.

    This is `periods_needed`, plus a short look-ahead, plus the periods that the longest lot lasts at recent sales. A
    lot is the largest of a node's economic order quantity, pack, minimum and price breaks.
    """
    recent = np.nansum(past.sales[-_LONGEST_LOT:], axis=0) / min(len(past.sales), _LONGEST_LOT)
    by_store, longest = dict(zip(past.stores, recent.tolist(), strict=True)), 0.0
    for node in nodes:
        if mean := by_store.get(node.name, float(recent.sum())):
            holding = _mean_cost(node.holding_cost)
            economic = math.sqrt(2 * node.setup_cost * mean / holding) if holding else 0.0
            sizes = [economic, node.pack_size or 0.0, node.min_shipment, *(size for size, _ in node.price_breaks)]
            longest = max(longest, max(sizes) / mean)
    return periods_needed(nodes, past.length) + _LOOK_AHEAD + min(math.ceil(longest), _LONGEST_LOT)


def demand_to_come(
    nodes: Sequence[Node], past: Past, periods: int, unit: float | None, *, goes_on: bool
) -> ForecastDemand:
    """Forecast an item's demand, and return a table of joint outcomes for its stores in each of the next `periods`.

    The forecast and its past errors are mixed with a model of steady demand, as far as the sales support that model.
    Outcomes are multiples of `unit`, which by default follows the decimals of the sales. Set `goes_on` if the last
    period will repeat after the horizon, so that it is made an ordinary period.
    """
    layout = _layout_of(tuple(nodes), past.length)
    unit = unit or 10.0 ** -min(decimal_places(np.nan_to_num(past.sales)), _FINEST_DECIMAL)
    forecast = _forecast(past, layout, periods, unit, goes_on)
    errors, steady, window = forecast.errors, forecast.steady, min(layout.periods_needed, periods)
    moments, shapes = forecast.moments, joint_shapes(errors, past.sales)
    rare = _rare_demands(past.stores, moments, (steady.weight > 0.5) & (unit == 1))

    correction = spread_correction(forecast.means[-1], moments, shapes.deviations, errors, window, layout.odds)
    # If sales are steady and Poisson, recent misses are only chance.
    correction *= 1 - steady.weight * steady.poisson_share
    if forecast.heeded:  # Effects that were fitted to the same sales hide some misses.
        correction = np.maximum(correction, 0.0)
    moments = moments._replace(variance=moments.variance * np.exp(2 * correction))
    history_share = 0.0
    if forecast.is_plain:
        history_share = share_of_history(past.sales, forecast.means, (window + 1) // 2, layout.odds)
    # Measured errors may stem from times of far higher sales, so only the steady model's variance is kept in full.
    least_variance = steady.weight * moments.variance
    prospect = Prospect(moments, least_variance, forecast.is_open, history_share * (1 - steady.weight))
    columns = [np.flatnonzero([store in echelon for store in past.stores]) for echelon in layout.echelons]
    values, weights = outcomes_of(prospect, shapes, errors, columns, unit)
    return ForecastDemand(values, weights, rare, moments.mean - _ordinary(moments.mean, forecast.lift), forecast.heeded)


def _forecast(past: Past, layout: _Layout, periods: int, unit: float, goes_on: bool) -> _Forecast:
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
            by_period[-1] = _lasting(_ordinary(by_period, lift), lift > 0, past.length)
        factors[-1], lift[-1], is_open[-1] = 1.0, 1.0, 1.0
    is_given_today = is_untested = np.zeros(len(past.stores), bool)
    if past.user_forecast is not None:
        factors = _use_users_forecast(forecasts.means, factors, past.user_forecast, past.sales)
        is_open, is_given = 1.0 * (factors[count:] > 0), ~np.isnan(past.user_forecast)
        is_given_today = is_given[count]
        is_untested = is_given_today & (is_given[:count].sum(axis=0) < _TRACK_RECORD)
        steady.weight[is_given_today] = 0.0

    if effects.heeded:  # Beyond Poisson noise, errors grow faster with a promotion than the steady model allows.
        steady = steady._replace(weight=steady.weight * steady.poisson_share**2)

    swings = bool(effects.heeded) or is_users
    widening = effects.optimism * (_GROWTH_OPTIMISM if growth else 1.0)
    # A store that is out of season or has stopped needs no errors, and must not lend its own to the other stores.
    fixed = between_seasons(past.sales, past.length, periods)
    fixed[:, np.isnan(fixed[0]) & has_stopped(past.sales, means)] = 0.0
    fixed[:, is_given_today] = np.nan
    is_fixed = ~np.isnan(fixed[0])
    errors = past_errors(np.where(is_fixed, np.nan, past.sales), forecasts, season, factors, swings, widening)
    measured = measured_moments(means, errors, unit, odds, None if is_users else priors.scores, is_given_today)
    measured.mean[:, is_untested] = means[:, is_untested]
    least_mean = least_rate(past.sales) * steady.exposure * ~is_given_today
    moments = measured.mixed_with(steady.moments(), steady.weight).replaced_by(fixed, unit).raised_to(least_mean, unit)
    steady.weight[is_fixed] = 1.0  # Their variance is not measured, so it is kept whole, like the steady model's.
    return _Forecast(forecasts.means, errors, moments, steady, lift, is_open, effects.heeded, not (swings or growth))


def _ordinary(values: Array, lift: Array) -> Array:
    """Return values by [period, store] without the multipliers `lift` of events. Closed periods stay as they are."""
    return np.asarray(values / np.where(lift > 0, lift, 1.0))


def _rare_demands(stores: Sequence[str], moments: Moments, eligible: Array) -> dict[str, dict[str, Array]]:
    """Return the mean and sd by period of each `eligible` store that sells too seldom for a table of outcomes."""
    mean, variance = moments
    is_rare = eligible & ((mean**2).sum(axis=0) < _RARE * (mean**2 + variance).sum(axis=0))
    sd = np.sqrt(variance) * (mean > 0)
    return {stores[s]: {"mean": mean[:, s], "sd": sd[:, s]} for s in np.flatnonzero(is_rare).tolist()}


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


def _mean_cost(cost: float | tuple[float, ...]) -> float:
    """Return the mean over periods of a cost that may be listed by period."""
    return float(np.mean(cost)) if isinstance(cost, tuple) else cost


def _odds(nodes: Sequence[Node]) -> float:
    """Return the odds s / (1 - s) of the nodes' mean service target s, which is 19 for a target of 95%.

    A node without a target uses its critical ratio p / (p + h). If no node has either, return `USUAL_ODDS`.
    """
    targets = []
    for node in nodes:
        shortage, holding = _mean_cost(node.backorder_cost or node.lost_sale_cost or 0.0), _mean_cost(node.holding_cost)
        if target := node.service_level or node.fill_rate or (shortage and shortage / (shortage + holding)):
            targets.append(float(target))
    mean = float(np.clip(np.mean(targets), *_TARGET_LIMITS)) if targets else 0.0
    return mean / (1 - mean) or USUAL_ODDS


@lru_cache(maxsize=64)
def _layout_of(nodes: tuple[Node, ...], length: str | None) -> _Layout:
    """Return the layout of the nodes, which may form several trees. It is cached, as many forecasts share a network."""
    longest, echelons = 0, []
    for tree in separate_trees(nodes):
        by_name = {node.name: node for node in tree}
        names = supply_tree(tree)[1]
        supply = Supply([by_name[name] for name in names])
        waits = [days_between_orders(by_name[name], length) - 1 + supply.delay[j] for j, name in enumerate(names)]
        longest = max(longest, *supply.totals_from_root(waits))
        below = [{name} for name in names]
        for j in range(supply.size - 1, ROOT, -1):
            below[supply.supplier[j]] |= below[j]
        echelons += [below[j] for j in supply.suppliers]
    return _Layout(longest + 1, echelons, _odds(nodes))
