"""Builds one item's networks for the coming periods, from its sales and perhaps the user's forecast."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from stocktree._support.aliases import Array
from stocktree._support.text import counted
from stocktree.engine.lanes.lines import Goods
from stocktree.errors import InputError, listing, located
from stocktree.forecasting.events import OPEN, PRICE, Events
from stocktree.forecasting.forecast import Past
from stocktree.forecasting.layout import periods_needed
from stocktree.forecasting.network import demand_to_come, outlook_of
from stocktree.io.networks.dated import Dating
from stocktree.io.networks.specification import NetworkSpec
from stocktree.io.sales.item_sales import Sales
from stocktree.io.sales.one_offs import without_one_offs
from stocktree.io.sales.user_forecast import Forecast, forecast_demands
from stocktree.model.joint_demand import JointDemand
from stocktree.model.network import Network
from stocktree.model.ordering import review_cycle
from stocktree.model.timeline import Timeline
from stocktree.model.units import on_grid
from stocktree.notices import notify
from stocktree.workflows.stages.horizon import forecast_horizon
from stocktree.workflows.stages.inputs import Item, with_known_demand
from stocktree.workflows.stages.overrides import with_overrides, without_past_overrides

_FEW_PERIODS = 8
_UNHEARD_OF = 3
"""A planned event gets a notice if it differs by this factor from the most extreme one in the past."""
_LONGEST_WRITTEN_CYCLE = 120


class ForecastTree(NamedTuple):
    """The network of one of an item's trees, with its future demand."""

    network: Network
    from_events: Mapping[str, Array]
    """What events add to each store's mean demand, by period from today."""
    goods: Goods
    from_overrides: Mapping[str, Array]
    """What the planner's overrides add to the mean demand of the stores that have any, by period from today."""
    gains: Mapping[str, float]
    """In a projection, the share of each store's forecast error that lasts. The network has only the rest."""
    long_range: Network | None = None
    """The same tree with a forecast for the coming months, if stock may have to be built ahead."""


def forecast_trees(item: Item) -> list[ForecastTree]:
    """Return each of the item's trees as a network whose demand is the forecast from today on.

    A store for which the user's forecast gives a standard deviation uses that forecast as it stands. The others use
    stocktree's forecast, or the user's means, with past forecast errors as the uncertainty. Unless the specification
    has a horizon, it is chosen long enough to cover today's orders.
    """
    spec, sales, forecast, known = item.spec, item.sales, item.user_forecast, item.known_demand or {}
    assert sales is not None
    first = forecast.row_after(sales.calendar) if forecast else 0
    elapsed = len(sales.values)
    spec, dating = reviews_from_today(spec, elapsed), spec.dating or Dating(elapsed)
    priced = set(spec.sites.stores)
    expected = [node.name for node in spec.nodes if node.name in known or (node.demand is None and node.name in priced)]
    with_sd = forecast.stores if forecast else ()
    if forecast is not None and sales.stores:  # Without sales there are no errors to measure, so all stores count.
        with_sd = tuple(np.array(with_sd)[~np.isnan(forecast.sd[first:]).all(axis=0)].tolist())
    stores = [
        name
        for name in dict.fromkeys([*sales.stores, *expected, *(forecast.stores if forecast else ())])
        if name not in with_sd
    ]
    if sales.stores and len(sales.values) < _FEW_PERIODS:
        notify(
            "short-history",
            f"the history has only {counted(len(sales.values), 'period')}, so the uncertainty of the forecast is a "
            "cautious guess.",
        )

    if (unit := spec.settings.get("unit")) and not on_grid(np.nan_to_num(sales.values), unit).all():
        notify(
            "unit-too-coarse",
            f"the unit is {unit:g}, which is coarser than the sales. Stock below one unit counts as none, and demand "
            "is rounded. For goods that come in cases, give each node a pack_size instead.",
            "question",
        )

    needed = periods_needed(spec.nodes, sales.calendar.length) + item.projected
    horizon = stated = spec.settings.get("horizon")
    future, outlook, own, from_events, gains = None, None, None, {}, {}
    if forecast is not None:
        _check_reach(forecast, first, needed)
    if forecast is not None and with_sd:
        future = forecast.since(first).only(with_sd)
        horizon = horizon or future.calendar.size
    if stores:
        values = without_past_overrides(item, without_one_offs(sales, item.one_offs).at(stores))
        given = None if forecast is None else _aligned(forecast, first, stores, len(values))
        past = Past(stores, values, sales.calendar.length, given, _events_at(item, stores), item.priors)
        goes_on = horizon is None
        horizon = horizon or forecast_horizon(item._replace(spec=spec), past)
        outlook = outlook_of(spec.nodes, past, horizon, unit, goes_on=goes_on)
        if item.is_long_range:
            outlook = outlook.one_order_ahead()
        elif item.projected:
            outlook, by_store = outlook.one_period_ahead()
            gains = dict(zip(stores, by_store.tolist(), strict=True))
        if past.events and forecast is None:
            _report_events(past.events, outlook.forecast.heeded, elapsed)
    outlook, future, from_overrides = with_overrides(item, outlook, future)
    demands = forecast_demands(future, horizon, spec.distributions) if future and horizon else {}
    if outlook:
        own = demand_to_come(outlook)
        demands |= own.rare
        from_events = dict(zip(stores, own.from_events.T, strict=True)) if own.heeded else {}
    if horizon and not stated:
        # The horizon must end in a steady state, so it runs past any holiday and over a whole cycle of order days.
        due = min(max(map(len, known.values()), default=0), needed + 1)
        horizon = max(horizon, dating.horizon(spec.nodes, elapsed, 1 + item.projected), due + 1)
        known = {name: demand[: horizon - 1] for name, demand in known.items()}
        cycle = min(review_cycle(spec.nodes, Timeline(length=sales.calendar.length)), _LONGEST_WRITTEN_CYCLE)
        spec = replace(spec, nodes=tuple(dating.node_from(node, elapsed, horizon, cycle - 1) for node in spec.nodes))
        horizon += cycle - 1
        demands = {
            name: {key: _written_out(value, horizon) for key, value in fields.items()}
            for name, fields in demands.items()
        }
        own = own and own._replace(values=_written_out(own.values, horizon))
    joint = own and _joint_among(JointDemand(stores, own.values, own.probabilities), set(stores) - own.rare.keys())
    settings: dict[str, Any] = {"horizon": horizon, "after_horizon": spec.settings.get("after_horizon", "continue")}
    demands, joint = with_known_demand(demands, joint, known)
    networks = [_network(tree.with_settings(**settings), demands, joint) for tree in spec.trees()]
    return [ForecastTree(network, from_events, item.goods, from_overrides, gains) for network in networks]


def _report_events(events: Events, used: set[str], today: int) -> None:
    """Issue notices for events that the forecast has not `used`, and for planned values far from past ones."""
    if idle := sorted(name for name in events.by_name.keys() - used - {OPEN} if name.split(": ")[0] not in used):
        advice = " A price needs its regular figure too." if PRICE in idle else ""
        notify(
            "event-without-effect",
            f"the past sales show no effect of {listing(idle)}, so that has no weight in the forecast. Check that "
            f"the events table also lists its past dates.{advice}",
        )
    for name in sorted(used & events.by_name.keys()):
        past, ahead = (values[values > 0] for values in np.split(events.by_name[name], [today]))
        if len(past) and len(ahead):
            is_high, is_low = ahead.max() > _UNHEARD_OF * past.max(), ahead.min() < past.min() / _UNHEARD_OF
            if (is_high and ahead.max() > 1) or (is_low and name == PRICE):
                figure = ahead.max() if is_high else ahead.min()
                notify(
                    "extreme-event",
                    f"{name!r} will be {figure:g}, far from its past {past.min():g} to {past.max():g}. Check it.",
                    "question",
                )


def _events_at(item: Item, stores: list[str]) -> Events | None:
    """Return the item's events with a column for each of `stores`, or None if it has no events."""
    if item.events is None or item.sales is None:
        return None
    by_name = {
        name: replace(item.sales, values=values).at(stores).values for name, values in item.events.by_name.items()
    }
    return item.events._replace(by_name=by_name)


def _network(tree: NetworkSpec, demands: dict[str, Any], joint: JointDemand | None) -> Network:
    """Return the tree's network, with those of the distributions and of the joint demand that belong to its nodes."""
    names = {node.name for node in tree.nodes}
    joint = joint and _joint_among(joint, names)
    with located(tree.place):
        tree = tree.with_demand({name: demand for name, demand in demands.items() if name in names}, joint)
    return tree.network()


def _joint_among(joint: JointDemand, names: set[str]) -> JointDemand | None:
    """Return the joint demand of those of its nodes that are in `names`, or None if there are none."""
    if names.issuperset(joint.nodes):
        return joint
    columns = [column for column, name in enumerate(joint.nodes) if name in names]
    stores = [joint.nodes[column] for column in columns]
    return JointDemand(stores, joint.values[..., columns], joint.probabilities) if stores else None


def _written_out(by_period: Any, periods: int) -> Any:
    """Return an array by period extended to `periods` periods by repeating the last, and anything else as it is."""
    return by_period.take(range(periods), axis=0, mode="clip") if isinstance(by_period, np.ndarray) else by_period


def reviews_from_today(spec: NetworkSpec, past: int) -> NetworkSpec:
    """Return the specification with each `first_review` counted from today, after `past` periods of history.

    Users count it from the history's first period, so that the order days stay the same from one run to the next.
    """
    nodes = [
        node.replace(
            first_review=max(node.first_review - past, (node.first_review - 1 - past) % node.review_period + 1)
        )
        if node.review_period > 1 or node.first_review > 1
        else node
        for node in spec.nodes
    ]
    return replace(spec, nodes=tuple(nodes))


def _check_reach(forecast: Forecast, first: int, needed: int) -> None:
    """Raise an `InputError` if the forecast lacks today, its row `first`. Issue a notice if it has too few periods."""
    place, calendar = forecast.place, forecast.calendar
    if not 0 <= first < calendar.size:
        raise InputError(
            f"{place} runs from {calendar.name(0)} to {calendar.name(calendar.size - 1)}, and lacks "
            "the period after the history's last. Give a forecast from then on."
        )
    if calendar.size - first < needed:
        notify(
            "forecast-too-short",
            f"{place} covers {calendar.size - first} of the {counted(needed, 'period')} that today's orders must "
            "cover, so its last period is repeated. Give a longer forecast.",
        )


def _aligned(forecast: Forecast, first: int, stores: list[str], past: int) -> Array:
    """Return the user's forecast means by [period, store], with row 0 as the first period of the history.

    Today is row `first` of the forecast and row `past` of the result. Periods before the forecast begins are NaN.
    """
    means = Sales(forecast.stores, forecast.mean, forecast.calendar).at(stores).values
    for column in np.flatnonzero(np.isnan(means[first:]).any(axis=0)).tolist():
        if stores[column] in forecast.stores:
            raise InputError(f"{forecast.place}: {stores[column]!r} lacks a figure for a period to come. Fill it in.")
    if min(first, past) < _FEW_PERIODS:
        notify(
            "forecast-errors-assumed",
            f"{forecast.place} has neither intervals nor past periods, so its errors are taken to be those of "
            "stocktree's own forecast.",
        )
    return np.vstack([np.full((max(past - first, 0), len(stores)), np.nan), means[max(first - past, 0) :]])
