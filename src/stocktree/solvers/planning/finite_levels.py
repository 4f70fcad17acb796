"""Finite levels in place of "all".

The recursion gives the level "all" to a node at which stock costs no more than at its supplier. On real stock, that
could send the node far more than it can use.
"""

from dataclasses import replace

import numpy as np

from stocktree._support.aliases import PeriodNodeArray
from stocktree.model.network_arrays import NetworkArrays
from stocktree.policy.plan.policy import Policy

_NO_GAIN = 1e-9
"""The share of a curve's steepest slope below which one more unit gains nothing worth having."""
_SHARED_PRICE = 0.05
"""Of the holding cost: what a unit has to gain at a node whose siblings could have had it."""


def has_finite_levels(arrays: NetworkArrays, policy: Policy) -> bool:
    """On a horizon that stops, a cheaper only child may keep "all"."""
    if arrays.time.stops:
        return not _find_reservation_prices(arrays, policy).any()
    return not (policy.level == np.inf).any()


def with_finite_levels(arrays: NetworkArrays, policy: Policy) -> Policy:
    if (prices := _find_reservation_prices(arrays, policy)).any():
        held = policy.held_back(np.where(prices > 0, prices, policy.reservation_price))
        # A request is rounded down to whole packs, so the level leaves room for one.
        room = np.ceil(arrays.ordering.pack / arrays.supply.per_product) - 1
        policy = replace(held, level=np.where(prices > 0, held.level + room, held.level))
    return policy if has_finite_levels(arrays, policy) else _within_suppliers_levels(arrays, policy)


def _within_suppliers_levels(arrays: NetworkArrays, policy: Policy) -> Policy:
    """Cap each "all" at the most that the supplier buys or opens with, so that the plan's cost stays the same."""
    level, reorder = policy.level.copy(), policy.reorder.copy()
    for j in np.flatnonzero((level == np.inf).any(axis=0)).tolist():
        supplier, takes_all = arrays.supply.supplier[j], level[:, j] == np.inf
        most = max(level[:, supplier].max() + arrays.ordering.largest_step(supplier), 0.0)
        most = max(most, arrays.opening_position[supplier]) + arrays.ordering.pack[j] - 1
        level[takes_all, j], reorder[takes_all, j] = most, most - 1
    return replace(policy, level=level, reorder=reorder)


def _find_reservation_prices(arrays: NetworkArrays, policy: Policy) -> PeriodNodeArray:
    """The price that gives each "all" a finite level. An only child that is cheaper than its supplier gets none."""
    prices = np.zeros(policy.level.shape)
    for j in np.flatnonzero((policy.level == np.inf).any(axis=0)).tolist():
        curve, takes_all = policy.curves[j], policy.level[:, j] == np.inf
        lasting_gain = np.maximum(-curve.right, 0.0)  # what one more unit gains, however many the node has
        negligible = _NO_GAIN * np.abs(curve.left).max()
        if arrays.shares_supplier[j]:
            holding = np.maximum(arrays.holding[:, j], arrays.transit_holding[:, j])
            prices[:, j] = np.where(takes_all, lasting_gain + np.maximum(_SHARED_PRICE * holding, negligible), 0.0)
        else:
            prices[takes_all & (lasting_gain < negligible / 2), j] = negligible
    return prices
