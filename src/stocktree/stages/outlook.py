"""One item's network for the periods to come, from its sales and perhaps a user's own forecast."""

from dataclasses import replace
from typing import Any

import numpy as np

from stocktree.base.aliases import Array
from stocktree.errors import InputError, listing, located, warn
from stocktree.forecasting.network import Past, demand_to_come, periods_needed, usual_horizon
from stocktree.network_files.dated import Dating
from stocktree.network_files.draft import Draft
from stocktree.problem.joint_demand import JointDemand
from stocktree.problem.network import Network
from stocktree.problem.ordering import review_cycle
from stocktree.problem.timeline import Timeline
from stocktree.problem.units import on_grid
from stocktree.sales.item_sales import Sales
from stocktree.sales.own_forecast import Forecast, forecast_demands

_FEW_PERIODS = 8
_LONGEST_WRITTEN_CYCLE = 120


def outlook(draft: Draft, sales: Sales, own: Forecast | None = None, first: int = 0) -> Network:
    """`first` is the row of `own` that follows the history's last period."""
    elapsed = len(sales.values)
    draft, dating = reviews_from_today(draft, elapsed), draft.dating or Dating(elapsed)
    expected = [node.name for node in draft.nodes if node.demand is None and node.name in draft.sites.stores]
    with_sd = () if own is None else tuple(np.array(own.stores)[~np.isnan(own.sd[first:]).all(axis=0)].tolist())
    stores = [
        name for name in dict.fromkeys([*sales.stores, *expected, *(own.stores if own else ())]) if name not in with_sd
    ]
    idle = [name for name in stores if name not in sales.stores and not (own and name in own.stores)]
    if idle:
        warn(f"there are no sales at {listing(idle)}, so no stock is planned there.")
    if stores and len(sales.values) < _FEW_PERIODS:
        warn(
            f"the history has only {len(sales.values)} periods, so the uncertainty of the forecast is a cautious guess."
        )

    if (unit := draft.settings.get("unit")) and not on_grid(np.nan_to_num(sales.values), unit).all():
        warn(
            f"the unit is {unit:g}, which is coarser than the sales. Stock below one unit counts as none, and demand "
            "is rounded. For goods that come in cases, give each node a pack_size instead."
        )

    stated, demands, joint = draft.settings.get("horizon"), {}, None
    horizon = stated
    if own is not None:
        _check_reach(own, first, periods_needed(draft.nodes, sales.calendar.length))
    if own is not None and with_sd:
        future = own.since(first).only(with_sd)
        horizon = horizon or future.calendar.size
        demands = forecast_demands(future, horizon, draft.distributions)
    if stores:
        values = _by_store(sales.values, sales.stores, stores)
        given = None if own is None else _aligned(own, first, stores, len(values))
        past, goes_on = Past(stores, values, sales.calendar.length, given), horizon is None
        horizon = horizon or dating.horizon(draft.nodes, elapsed, usual_horizon(draft.nodes, past))
        joint = demand_to_come(draft.nodes, past, horizon, draft.settings.get("unit"), goes_on=goes_on)
    if horizon and not stated:
        # The last period is written out past any holiday, and over a cycle of order days, to make a steady state.
        horizon = max(horizon, dating.horizon(draft.nodes, elapsed, 1))
        cycle = min(review_cycle(draft.nodes, Timeline(length=sales.calendar.length)), _LONGEST_WRITTEN_CYCLE)
        draft = replace(draft, nodes=tuple(dating.node_from(node, elapsed, horizon, cycle - 1) for node in draft.nodes))
        horizon += cycle - 1
        demands, joint = _written_out(demands, joint, horizon)
    settings: dict[str, Any] = {"horizon": horizon, "after_horizon": draft.settings.get("after_horizon", "continue")}
    with located(draft.place):
        draft = draft.with_settings(**settings).with_demand(demands, joint)
    return draft.network()


def _written_out(
    demands: dict[str, Any], joint: JointDemand | None, periods: int
) -> tuple[dict[str, Any], JointDemand | None]:
    def longer(by_period: Any) -> Any:
        return by_period.take(range(periods), axis=0, mode="clip") if isinstance(by_period, np.ndarray) else by_period

    demands = {name: {key: longer(value) for key, value in fields.items()} for name, fields in demands.items()}
    if joint and len(joint.values) < periods:
        joint = JointDemand(joint.nodes, longer(joint.values), joint.probabilities)
    return demands, joint


def reviews_from_today(draft: Draft, past: int) -> Draft:
    """`first_review` counts from the history's first period, so that the rhythm holds from day to day."""
    nodes = [
        node.replace(
            first_review=max(node.first_review - past, (node.first_review - 1 - past) % node.review_period + 1)
        )
        if node.review_period > 1 or node.first_review > 1
        else node
        for node in draft.nodes
    ]
    return replace(draft, nodes=tuple(nodes))


def _check_reach(own: Forecast, first: int, needed: int) -> None:
    if not 0 <= first < own.calendar.size:
        raise InputError(
            f"{own.place} runs from {own.calendar.name(0)} to {own.calendar.name(own.calendar.size - 1)}, and lacks "
            "the period after the history's last. Give a forecast from then on."
        )
    if own.calendar.size - first < needed:
        warn(
            f"{own.place} covers {own.calendar.size - first} of the {needed} periods that today's orders do. Its last "
            "goes on."
        )


def _by_store(values: Array, columns: tuple[str, ...], stores: list[str]) -> Array:
    place = {name: column for column, name in enumerate(columns)}
    padded = np.hstack([values, np.full((len(values), 1), np.nan)])
    return padded[:, [place.get(name, -1) for name in stores]]


def _aligned(own: Forecast, first: int, stores: list[str], past: int) -> Array:
    """By [period from the history's first, store]."""
    means = _by_store(own.mean, own.stores, stores)
    for column in np.flatnonzero(np.isnan(means[first:]).any(axis=0)).tolist():
        if stores[column] in own.stores:
            raise InputError(f"{own.place}: {stores[column]!r} lacks a figure for a period to come. Fill it in.")
    if min(first, past) < _FEW_PERIODS:
        warn(
            f"{own.place} has neither intervals nor past periods, so its errors are taken to be those of stocktree's "
            "own forecast."
        )
    return np.vstack([np.full((max(past - first, 0), len(stores)), np.nan), means[max(first - past, 0) :]])
