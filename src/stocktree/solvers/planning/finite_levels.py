"""Finite order-up-to levels in place of the infinite level "all".

The recursion gives the level "all" to a node at which stock costs no more to hold than at its supplier. In practice,
that could send the node far more than it can use.
"""

from dataclasses import replace

import numpy as np

from stocktree._support.aliases import PeriodNodeArray
from stocktree.model.network_arrays import NetworkArrays
from stocktree.policy.plan.policy import Policy

_NO_GAIN = 1e-9
"""The gain from one more unit is negligible below this share of the cost curve's steepest slope."""
_SHARED_PRICE = 0.05
"""The reservation price of a node that has siblings, as a share of its holding cost."""


def has_finite_levels(arrays: NetworkArrays, policy: Policy) -> bool:
    """Return whether the policy has no infinite level that needs to be replaced.

    On a horizon that stops, an only child that holds stock more cheaply than its supplier may keep the level "all".
    """
    if arrays.time.stops:
        return not _find_reservation_prices(arrays, policy).any()
    return not (policy.level == np.inf).any()


def with_finite_levels(arrays: NetworkArrays, policy: Policy) -> Policy:
    """Return the policy with finite levels in place of the level "all".

    A small reservation price makes most such levels finite. Any that still need replacing are capped at the most that
    the supplier can have.
    """
    if (prices := _find_reservation_prices(arrays, policy)).any():
        held = policy.held_back(np.where(prices > 0, prices, policy.reservation_price))
        # A request is rounded down to whole packs, so the level leaves room for one.
        room = np.ceil(arrays.ordering.pack / arrays.supply.per_product) - 1
        policy = replace(held, level=np.where(prices > 0, held.level + room, held.level))
    return policy if has_finite_levels(arrays, policy) else _within_suppliers_levels(arrays, policy)


def _within_suppliers_levels(arrays: NetworkArrays, policy: Policy) -> Policy:
    """Return the policy with each infinite level capped at the most that the node's supplier buys or opens with.

    Such a cap never binds, so the plan's cost stays the same.
    """
    level, reorder = policy.level.copy(), policy.reorder.copy()
    for j in np.flatnonzero((level == np.inf).any(axis=0)).tolist():
        supplier, takes_all = arrays.supply.supplier[j], level[:, j] == np.inf
        most = max(level[:, supplier].max() + arrays.ordering.largest_step(supplier), 0.0)
        most = max(most, arrays.opening_position[supplier]) + arrays.ordering.pack[j] - 1
        level[takes_all, j], reorder[takes_all, j] = most, most - 1
    return replace(policy, level=level, reorder=reorder)


def _find_reservation_prices(arrays: NetworkArrays, policy: Policy) -> PeriodNodeArray:
    """Return by [period, node] the reservation price that makes an infinite level finite, or 0 if none is needed.

    An only child that holds stock more cheaply than its supplier gets no price.
    """
    prices = np.zeros(policy.level.shape)
    for j in np.flatnonzero((policy.level == np.inf).any(axis=0)).tolist():
        curve, takes_all = policy.curves[j], policy.level[:, j] == np.inf
        lasting_gain = np.maximum(-curve.right, 0.0)  # One more unit gains this, however many the node has.
        negligible = _NO_GAIN * np.abs(curve.left).max()
        if arrays.shares_supplier[j]:
            holding = np.maximum(arrays.holding[:, j], arrays.transit_holding[:, j])
            prices[:, j] = np.where(takes_all, lasting_gain + np.maximum(_SHARED_PRICE * holding, negligible), 0.0)
        else:
            prices[takes_all & (lasting_gain < negligible / 2), j] = negligible
    return prices
