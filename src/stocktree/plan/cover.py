"""How much of a child's stock is cover for its supplier.

Stock moves only downwards. So a supplier counts a child for its level, and for the child's own part of what the
supplier has to hold or has on order. The rest is a surplus, which can serve no sibling.
"""

from typing import NamedTuple

import numpy as np

from stocktree.aliases import PeriodNodeArray
from stocktree.plan.policy import Policy
from stocktree.problem.layout import Layout


class Cover(NamedTuple):
    ceiling: PeriodNodeArray
    """The child's level, or a higher one that it will soon have. inf at an only child."""
    allowance: PeriodNodeArray
    """What counts above the ceiling."""
    share: PeriodNodeArray
    """Of the supplier's demand."""


class CoverRule:
    """Holds what does not depend on the levels, since tuning asks for the cover of each policy that it tries."""

    def __init__(self, layout: Layout) -> None:
        self._layout, supply = layout, layout.supply
        shape, nodes = (layout.periods, layout.size), np.arange(layout.size)
        self._supplier = np.maximum(supply.supplier_array, 0)
        self._everything = Cover(np.full(shape, np.inf), np.zeros(shape), np.ones(shape))
        if not layout.shares_supplier.any():
            return
        # What a supplier orders today has to last until its next order arrives.
        window = (np.array(supply.delay) + layout.days_between_orders - 1)[self._supplier]
        rows, first = layout.time.rows(layout.periods + window.max() + 1), np.arange(layout.periods)[:, None]
        sold = np.vstack([np.zeros(layout.size), layout.mean_demand[rows].cumsum(axis=0)])
        self._later_row = rows[first + window]
        self._demand = sold[first + window, nodes] - sold[first, nodes]
        own, suppliers = (sold[first + window + 1, j] - sold[first, j] for j in (nodes, self._supplier))
        self._share = np.divide(own, suppliers, out=np.zeros(shape), where=suppliers > 0)

    def of(self, policy: Policy) -> Cover:
        layout = self._layout
        if not layout.shares_supplier.any():
            return self._everything
        level = _last_levels(policy.level)
        ceiling = np.maximum(level, np.take_along_axis(level, self._later_row, axis=0))
        local = policy.reorder + 1 - layout.supply.children_totals(np.where(level < np.inf, level, 0.0))
        # With its part of the supplier's safety stock counted too, nothing is bought while every child has a surplus.
        part = self._share * np.where(np.isfinite(local), local, 0.0)[:, self._supplier]
        tables = np.where(layout.shares_supplier, ceiling, np.inf), np.maximum(self._demand, part), self._share
        return Cover._make(map(np.ascontiguousarray, tables))


def _last_levels(level: PeriodNodeArray) -> PeriodNodeArray:
    """A node that orders nothing keeps its last level, or 0."""
    orders = level > -np.inf
    if orders.all():
        return level
    last = np.maximum.accumulate(np.arange(len(level))[:, None] * orders, axis=0)
    return np.nan_to_num(np.take_along_axis(level, last, axis=0), posinf=np.inf, neginf=0.0)
