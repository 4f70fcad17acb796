"""The conversion of a sales history into the future demand of a network: the entry point of forecasting."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stocktree._core.forecasting import running_means
from stocktree._support.aliases import Array
from stocktree.forecasting.coverage import spread_correction
from stocktree.forecasting.forecast import ItemForecast, Past, forecast_of, without_events
from stocktree.forecasting.layout import Layout, layout_of, mean_cost, periods_needed
from stocktree.forecasting.moments import Moments
from stocktree.forecasting.outcomes import Prospect, Shapes, joint_shapes, outcomes_of, share_of_history
from stocktree.forecasting.seasons import divided
from stocktree.model.node import Node
from stocktree.model.units import decimal_places

_LOOK_AHEAD = 2
"""The periods planned beyond those that today's orders cover, so that a fall in demand is seen coming."""
_LONGEST_LOT = 26
_FINEST_DECIMAL = 3
_RARE = 0.05
"""A table of outcomes is too coarse for demand that is positive in less than about this share of them."""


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


def usual_horizon(nodes: Sequence[Node], past: Past) -> int:
    """Return the default number of periods to forecast and plan.

    This is `periods_needed`, plus a short look-ahead, plus the periods that the longest lot lasts at recent sales. A
    lot is the largest of a node's economic order quantity, pack, minimum and price breaks.
    """
    recent = np.nansum(past.sales[-_LONGEST_LOT:], axis=0) / min(len(past.sales), _LONGEST_LOT)
    by_store, longest = dict(zip(past.stores, recent.tolist(), strict=True)), 0.0
    for node in nodes:
        if mean := by_store.get(node.name, float(recent.sum())):
            holding = mean_cost(node.holding_cost)
            economic = math.sqrt(2 * node.setup_cost * mean / holding) if holding else 0.0
            sizes = [economic, node.pack_size or 0.0, node.min_shipment, *(size for size, _ in node.price_breaks)]
            longest = max(longest, max(sizes) / mean)
    return periods_needed(nodes, past.length) + _LOOK_AHEAD + min(math.ceil(longest), _LONGEST_LOT)


class Outlook(NamedTuple):
    """An item's forecast with all that is needed to build its outcomes. It may still be changed before that."""

    stores: Sequence[str]
    layout: Layout
    unit: float
    forecast: ItemForecast
    shapes: Shapes
    prospect: Prospect

    @property
    def mean(self) -> Array:
        """The mean of the outcomes by [period, store], which lies between the forecast and the past sales."""
        moments, _, past_multiple, share = self.prospect
        past = np.where(np.isnan(self.shapes.sales), moments.mean[:, None], past_multiple[:, None] * self.shapes.sales)
        return np.asarray((past_multiple > 0) * (moments.mean + share * (past.mean(axis=1) - moments.mean)))

    def with_mean(self, mean: Array) -> "Outlook":
        """Return the outlook with `mean`, by [period, store], wherever that is not NaN. Errors grow with the mean."""
        (moments, least, past_multiple, share), is_given = self.prospect, ~np.isnan(mean)
        moved = moments.moved_to(np.where(is_given, mean, moments.mean), self.unit)
        usual = running_means(self.shapes.sales)[1][-1]
        past_multiple = np.where(is_given, mean / np.where(usual > 0, usual, 1.0), past_multiple)
        least = np.where(is_given, divided(least, moments.variance, 1.0) * moved.variance, least)
        share = np.where(is_given.any(axis=0) & (usual == 0), 0.0, share)
        return self._replace(prospect=Prospect(moved, least, past_multiple, share))

    def one_period_ahead(self) -> tuple["Outlook", Array]:
        """Return the outlook with each period's errors as they will be a period before it, and each store's gain.

        The gain is the share of an error that lasts. With it, the errors add up to the same variance as before over the
        periods that today's orders cover.
        """
        (one_step, ratio), window = self._one_step_variance(), self.layout.periods_needed
        # The mean of (1 + gain · k)² over k = 0, ..., window - 1 is to equal the ratio.
        linear, square = window - 1, (window - 1) * (2 * window - 1) / 6
        gains = 2 * (ratio - 1) / np.maximum(linear + np.sqrt(linear**2 + 4 * square * (ratio - 1)), 1e-9)
        return self._with_variance(one_step), gains.clip(0, 1)

    def one_order_ahead(self) -> "Outlook":
        """Return the outlook with each period's errors as they will be on average when it is ordered for."""
        one_step, ratio = self._one_step_variance()
        return self._with_variance(one_step * ratio)

    def _one_step_variance(self) -> tuple[Array, Array]:
        """Return each period's variance if it were the next, and by store how much larger that of today's orders is."""
        (mean, variance), size = self.prospect.moments, self.forecast.errors.scale**2
        rank = (mean > 0).cumsum(axis=0) * (mean > 0)  # Periods without demand say nothing of the errors.
        first, first_size = ((each * (rank == 1)).sum(axis=0) for each in (variance, size))
        one_step = np.minimum(variance, size * divided(first, first_size))
        is_near = (rank > 0) & (rank <= self.layout.periods_needed)
        return one_step, divided((variance * is_near).sum(axis=0), (one_step * is_near).sum(axis=0), 1.0)

    def _with_variance(self, variance: Array) -> "Outlook":
        """Return the outlook with another variance, by [period, store]."""
        moments, least = self.prospect.moments._replace(variance=variance), self.forecast.steady.weight * variance
        return self._replace(prospect=self.prospect._replace(moments=moments, least_variance=least))


def outlook_of(nodes: Sequence[Node], past: Past, periods: int, unit: float | None, *, goes_on: bool) -> Outlook:
    """Forecast an item's demand at its stores in each of the next `periods`.

    The forecast and its past errors are mixed with a model of steady demand, as far as the sales support that model.
    Outcomes will be multiples of `unit`, which by default follows the decimals of the sales. Set `goes_on` if the last
    period will repeat after the horizon, so that it is made an ordinary period.
    """
    layout = layout_of(tuple(nodes), past.length)
    unit = unit or 10.0 ** -min(decimal_places(np.nan_to_num(past.sales)), _FINEST_DECIMAL)
    forecast = forecast_of(past, layout, periods, unit, goes_on)
    errors, steady, window = forecast.errors, forecast.steady, min(layout.periods_needed, periods)
    moments, shapes = forecast.moments, joint_shapes(errors, past.sales)

    if not forecast.heeded:  # Effects that were fitted to the same sales would hide the misses.
        correction = spread_correction(forecast.means[-1], moments, shapes.deviations, errors, window, layout.odds)
        correction *= 1 - steady.weight * steady.poisson_share  # In steady Poisson sales, misses are only chance.
        moments = moments._replace(variance=moments.variance * np.exp(2 * correction))
    history_share = 0.0
    if forecast.is_plain:
        history_share = share_of_history(past.sales, forecast.means, (window + 1) // 2, layout.odds)
    # Measured errors may stem from times of far higher sales, so only the steady model's variance is kept in full.
    least_variance = steady.weight * moments.variance
    prospect = Prospect(moments, least_variance, forecast.is_open, history_share * (1 - steady.weight))
    return Outlook(past.stores, layout, unit, forecast, shapes, prospect)


def demand_to_come(outlook: Outlook) -> ForecastDemand:
    """Return a table of joint outcomes for the outlook's stores in each of its periods."""
    stores, layout, unit, forecast, shapes, prospect = outlook
    rare = _rare_demands(stores, prospect.moments, (forecast.steady.weight > 0.5) & (unit == 1))
    columns = [np.flatnonzero([store in echelon for store in stores]) for echelon in layout.echelons]
    values, weights = outcomes_of(prospect, shapes, forecast.errors, columns, unit)
    from_events = forecast.moments.mean - without_events(forecast.moments.mean, forecast.lift)
    return ForecastDemand(values, weights, rare, from_events, forecast.heeded)


def _rare_demands(stores: Sequence[str], moments: Moments, eligible: Array) -> dict[str, dict[str, Array]]:
    """Return the mean and sd by period of each `eligible` store that sells too seldom for a table of outcomes."""
    mean, variance = moments
    is_rare = eligible & ((mean**2).sum(axis=0) < _RARE * (mean**2 + variance).sum(axis=0))
    sd = np.sqrt(variance) * (mean > 0)
    return {stores[s]: {"mean": mean[:, s], "sd": sd[:, s]} for s in np.flatnonzero(is_rare).tolist()}
