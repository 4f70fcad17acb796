"""How much of a child's stock counts towards its supplier's echelon position.

Stock moves only downwards, so a surplus at one child cannot serve its siblings. A supplier therefore counts a child's
stock only up to the child's level, plus the child's share of what the supplier must hold or have on order.
"""

from typing import NamedTuple

import numpy as np

from stocktree._support.aliases import NodeArray, PeriodNodeArray
from stocktree.model.network_arrays import NetworkArrays
from stocktree.model.transfers import LONGEST_WAIT
from stocktree.policy.decomposition.stage import finite_or_zero
from stocktree.policy.plan.policy import Policy


class Cover(NamedTuple):
    """The limits, by [period, node], on how much of each child's stock its supplier counts when it orders."""

    ceiling: PeriodNodeArray
    """The child's level, up to which stock always counts. It is inf for a child that has its supplier to itself."""
    allowance: PeriodNodeArray
    """The further units that count above the ceiling."""
    share: PeriodNodeArray
    """The child's share of its supplier's mean demand."""
    worth_keeping: PeriodNodeArray
    """The surplus that will be sold before holding it costs more than transferring it. The rest is transferred."""


class CoverRule:
    """Computes the `Cover` of policies for one network.

    The parts that do not depend on levels are computed once, since tuning asks for the cover of every policy it tries.
    """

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
            """Return, for each start period and node, the sum of the column `of[node]` over `periods[node]` periods."""
            so_far = np.vstack([np.zeros(arrays.size), table[rows].cumsum(axis=0)])
            return np.asarray(so_far[first + periods, of] - so_far[first, of])

        def share_of(table: PeriodNodeArray, otherwise: PeriodNodeArray) -> PeriodNodeArray:
            """Return each node's share of its supplier's total over the window, or `otherwise` if that total is 0."""
            whole = ahead(table, self._supplier, window + 1)
            return np.asarray(np.divide(ahead(table, nodes, window + 1), whole, out=otherwise.copy(), where=whole > 0))

        self._demand, self._suppliers_demand = (ahead(arrays.mean_demand, of, window) for of in (nodes, self._supplier))
        self._share = share_of(arrays.mean_demand, np.zeros(shape))
        self._share_of_risk = share_of(supply.echelon_totals(arrays.own_demand_variance), self._share)

    def of(self, policy: Policy) -> Cover:
        """Return how much of each child's stock its supplier counts under this policy.

        A child counts for its level when the supplier's order arrives, its mean sales until then, and its share of the
        supplier's safety stock. The rest of the supplier's level is then left for the siblings, and if all children
        have a surplus, nothing is bought.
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
    """Return the surplus by [period, node] that sells before its holding cost exceeds the cost of a transfer.

    The result is in units, and is inf where a transfer never pays.
    """
    periods = arrays.transfers.usual_price / np.maximum(arrays.holding.mean(axis=0), 1e-12)
    left = np.array([[min(arrays.time.periods_left(t), LONGEST_WAIT)] for t in range(arrays.periods)])
    return np.where(periods < left, np.minimum(periods, left) * arrays.mean_demand.mean(axis=0).clip(min=0), np.inf)


def _last_levels(level: PeriodNodeArray) -> PeriodNodeArray:
    """Return the levels with each -inf, which orders nothing, replaced by the node's previous level or else 0."""
    orders = level > -np.inf
    if orders.all():
        return level
    last = np.maximum.accumulate(np.arange(len(level))[:, None] * orders, axis=0)
    kept = np.take_along_axis(level, last, axis=0)
    return np.where(kept > -np.inf, kept, 0.0)
