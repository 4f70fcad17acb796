"""A level in place of "all", wherever "all" could send a node far more than it can use."""

from dataclasses import replace

import numpy as np

from stocktree.base.aliases import PeriodNodeArray
from stocktree.plan.policy import Policy
from stocktree.problem.layout import Layout

_NO_GAIN = 1e-9
"""The share of a curve's steepest slope below which one more unit gains nothing worth having."""
_SHARED_PRICE = 0.05
"""Of the holding cost: what a unit has to gain at a node whose siblings could have had it."""


def has_finite_levels(layout: Layout, policy: Policy) -> bool:
    return not (_prices(layout, policy).any() if layout.time.stops else (policy.level == np.inf).any())


def with_finite_levels(layout: Layout, policy: Policy) -> Policy:
    if (prices := _prices(layout, policy)).any():
        held = policy.held_back(np.where(prices > 0, prices, policy.holdback))
        # A request is rounded down to whole packs, so the level leaves room for one.
        room = np.ceil(layout.ordering.pack / layout.supply.per_product) - 1
        policy = replace(held, level=held.level + room * (prices > 0))
    return policy if has_finite_levels(layout, policy) else _within_suppliers_levels(layout, policy)


def _within_suppliers_levels(layout: Layout, policy: Policy) -> Policy:
    """A cheaper only child still takes all that the plan itself buys or opens with, so its cost stays the same."""
    level, reorder = policy.level.copy(), policy.reorder.copy()
    for j in np.flatnonzero((level == np.inf).any(axis=0)).tolist():
        supplier, takes_all = layout.supply.supplier[j], level[:, j] == np.inf
        most = max(level[:, supplier].max() + layout.ordering.largest_step(supplier), 0.0)
        most = max(most, layout.opening_position[supplier]) + layout.ordering.pack[j] - 1
        level[takes_all, j], reorder[takes_all, j] = most, most - 1
    return replace(policy, level=level, reorder=reorder)


def _prices(layout: Layout, policy: Policy) -> PeriodNodeArray:
    """The holdback that ends each "all". An only child that is cheaper than its supplier gets none."""
    prices = np.zeros(policy.level.shape)
    for j in np.flatnonzero((policy.level == np.inf).any(axis=0)).tolist():
        curve, takes_all = policy.curves[j], policy.level[:, j] == np.inf
        gain_for_ever, least = np.maximum(-curve.right, 0.0), _NO_GAIN * np.abs(curve.left).max()
        if layout.shares_supplier[j]:
            holding = np.maximum(layout.holding[:, j], layout.transit_holding[:, j])
            prices[:, j] = takes_all * (gain_for_ever + np.maximum(_SHARED_PRICE * holding, least))
        else:
            prices[:, j] = takes_all * (gain_for_ever < least / 2) * least
    return prices
