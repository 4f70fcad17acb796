"""How much of a child's stock is cover for its supplier.

Stock moves only downwards. So a supplier counts a child for its level, and for the child's own part of what the
supplier has to hold or has on order. The rest is a surplus, which can serve no sibling.
"""

from typing import NamedTuple

import numpy as np

from stocktree._support.aliases import NodeArray, PeriodNodeArray
from stocktree.model.network_arrays import NetworkArrays
from stocktree.model.transfers import LONGEST_WAIT
from stocktree.policy.decomposition.stage import finite_or_zero
from stocktree.policy.plan.policy import Policy


class Cover(NamedTuple):
    ceiling: PeriodNodeArray
    """The child's level. inf at an only child."""
    allowance: PeriodNodeArray
    """What counts above that."""
    share: PeriodNodeArray
    """Of the supplier's demand."""
    worth_keeping: PeriodNodeArray
    """Of a surplus: what will be sold before holding it costs more than giving it away. The rest is given away."""


class CoverRule:
    """Holds what does not depend on the levels, since tuning asks for the cover of each policy that it tries."""

    def __init__(self, arrays: NetworkArrays, *, transfers: bool = True) -> None:
        self._arrays, supply = arrays, arrays.supply
        shape, nodes = (arrays.periods, arrays.size), np.arange(arrays.size)
        self._supplier = np.maximum(supply.supplier_array, 0)
        self._everything = Cover(np.full(shape, np.inf), np.zeros(shape), np.ones(shape), np.full(shape, np.inf))
        self._kept = _worth_keeping(arrays) if transfers and arrays.transfers else self._everything.worth_keeping
        if not arrays.shares_supplier.any():
            return
        # What a supplier orders today has to last until its next order arrives.
        window = (np.array(supply.delay) + arrays.days_between_orders - 1)[self._supplier]
        rows, first = arrays.time.rows(arrays.periods + window.max() + 1), np.arange(arrays.periods)[:, None]
        self._later_row = rows[first + window]

        def ahead(table: PeriodNodeArray, of: NodeArray, periods: NodeArray) -> PeriodNodeArray:
            so_far = np.vstack([np.zeros(arrays.size), table[rows].cumsum(axis=0)])
            return np.asarray(so_far[first + periods, of] - so_far[first, of])

        def share_of(table: PeriodNodeArray, otherwise: PeriodNodeArray) -> PeriodNodeArray:
            whole = ahead(table, self._supplier, window + 1)
            return np.asarray(np.divide(ahead(table, nodes, window + 1), whole, out=otherwise.copy(), where=whole > 0))

        self._demand, self._suppliers_demand = (ahead(arrays.mean_demand, of, window) for of in (nodes, self._supplier))
        self._share = share_of(arrays.mean_demand, np.zeros(shape))
        self._share_of_risk = share_of(supply.echelon_totals(arrays.own_demand_variance), self._share)

    def of(self, policy: Policy) -> Cover:
        """A child counts for its level when the supplier's order arrives, what it sells until then, and its share of
        the supplier's safety stock. So the siblings are left the rest, and if all have a surplus nothing is bought.
        """
        arrays = self._arrays
        if not arrays.shares_supplier.any():
            return self._everything
        level = _last_levels(policy.level)
        now, later = (finite_or_zero(table) for table in (level, np.take_along_axis(level, self._later_row, axis=0)))
        reorder = policy.reorder[:, self._supplier]
        safety = reorder + 1 - arrays.supply.children_totals(later)[:, self._supplier] - self._suppliers_demand
        allowance = np.maximum(later + self._demand + self._share_of_risk * finite_or_zero(safety) - now, 0.0)
        ceiling = np.where(arrays.shares_supplier, level, np.inf)
        return Cover(ceiling, allowance, self._share, self._kept)


def _worth_keeping(arrays: NetworkArrays) -> PeriodNodeArray:
    periods = arrays.transfers.usual_price / np.maximum(arrays.holding.mean(axis=0), 1e-12)
    left = np.array([[min(arrays.time.periods_left(t), LONGEST_WAIT)] for t in range(arrays.periods)])
    return np.where(periods < left, np.minimum(periods, left) * arrays.mean_demand.mean(axis=0).clip(min=0), np.inf)


def _last_levels(level: PeriodNodeArray) -> PeriodNodeArray:
    """A node that orders nothing keeps its last level, or 0."""
    orders = level > -np.inf
    if orders.all():
        return level
    last = np.maximum.accumulate(np.arange(len(level))[:, None] * orders, axis=0)
    kept = np.take_along_axis(level, last, axis=0)
    return np.where(kept > -np.inf, kept, 0.0)
