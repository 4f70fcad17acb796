"""A forecast and its errors as an ordinary network, whose horizon continues."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stocktree.base.aliases import Array
from stocktree.forecasting.outcomes import outcomes_of
from stocktree.forecasting.smoothing import forecasts_from_every_origin
from stocktree.problem.joint_demand import JointDemand
from stocktree.problem.node import Node
from stocktree.problem.ordering import days_between_orders
from stocktree.problem.supply import Supply
from stocktree.problem.tree import separate_trees, supply_tree
from stocktree.problem.units import decimal_places

_SEASONS = {"day": 7, "week": 52, "month": 12}
_LOOK_AHEAD = 2
"""Periods beyond those that today's orders cover, so that a fall in demand is seen coming."""
_LONGEST_LOT = 26
_FINEST_DECIMAL = 3


class Past(NamedTuple):
    """Arrays by [period, store], with NaN for what is not known."""

    stores: Sequence[str]
    sales: Array
    length: str | None
    own_forecast: Array | None = None
    """A user's, for these periods and those that follow."""


def usual_horizon(nodes: Sequence[Node], past: Past) -> int:
    """As many periods as today's orders need."""
    return periods_needed(nodes, past.length) + _LOOK_AHEAD + _periods_in_a_lot(nodes, past)


def demand_to_come(
    nodes: Sequence[Node], past: Past, periods: int, unit: float | None, *, goes_on: bool
) -> JointDemand:
    """A table of outcomes for each period. The last that `goes_on` stands for all later ones."""
    window = periods_needed(nodes, past.length)
    season = _SEASONS.get(past.length or "", 1)
    forecasts = forecasts_from_every_origin(past.sales, season, periods, window)
    if goes_on and past.length == "day":
        # The last period goes on for ever, so it must not be a Sunday.
        forecasts.means[-1, -1] = forecasts.means[-1, -season:].mean(axis=0)
    if past.own_forecast is not None:
        _put_in_place(forecasts.means, past.own_forecast)

    echelons = np.vstack([_echelons(tree, past.stores) for tree in separate_trees(nodes)])
    unit = unit or 10.0 ** -min(decimal_places(np.nan_to_num(past.sales)), _FINEST_DECIMAL)
    values, weights = outcomes_of(
        past.sales, forecasts, season, min(window, periods), echelons, unit, past.own_forecast is None
    )
    return JointDemand(past.stores, values, weights)


def periods_needed(nodes: Sequence[Node], length: str | None) -> int:
    """The periods of demand that today's orders cover, with the wait for each node's next order day."""
    return max(_periods_needed(tree, length) for tree in separate_trees(nodes))


def _echelons(tree: Sequence[Node], stores: Sequence[str]) -> Array:
    """By [supplier, store]: whether the store is at or below it."""
    supply, by_number = _supply_of(tree)
    is_node = np.array(stores, object)[:, None] == np.array([node.name for node in by_number], object)
    return supply.echelon_totals(is_node).T[supply.suppliers] > 0


def _periods_needed(tree: Sequence[Node], length: str | None) -> int:
    supply, by_number = _supply_of(tree)
    waits = [days_between_orders(node, length) - 1 + delay for node, delay in zip(by_number, supply.delay, strict=True)]
    return max(supply.totals_from_root(waits)) + 1


def _supply_of(nodes: Sequence[Node]) -> tuple[Supply, list[Node]]:
    by_name = {node.name: node for node in nodes}
    ordered = [by_name[name] for name in supply_tree(nodes)[1]]
    return Supply(ordered), ordered


def _periods_in_a_lot(nodes: Sequence[Node], past: Past) -> int:
    """The longest, by the economic order quantity or the least that may be ordered."""
    recent = np.nansum(past.sales[-_LONGEST_LOT:], axis=0) / min(len(past.sales), _LONGEST_LOT)
    by_store, longest = dict(zip(past.stores, recent.tolist(), strict=True)), 0.0
    for node in nodes:
        if mean := by_store.get(node.name, float(recent.sum())):
            holding = float(np.mean(node.holding_cost))
            economic = math.sqrt(2 * node.setup_cost * mean / holding) if holding else 0.0
            sizes = [economic, node.pack_size or 0.0, node.min_shipment, *(size for size, _ in node.price_breaks)]
            longest = max(longest, max(sizes) / mean)
    return min(math.ceil(longest), _LONGEST_LOT)


def _put_in_place(forecasts: Array, own: Array) -> None:
    """A user's forecast of a period stands for it from every origin. Its last figure goes on."""
    origins, periods, _ = forecasts.shape
    targets = np.minimum(np.arange(origins)[:, None] + np.arange(periods), len(own) - 1)
    np.copyto(forecasts, own[targets], where=~np.isnan(own[targets]))
