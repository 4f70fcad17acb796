"""Making sure that a store with lost sales and a service target is restocked.

Backorders take a position ever lower, so they reach any reorder point. Lost sales do not: the position of an empty
echelon stops falling, and a node whose reorder point lies below that position never orders again.
"""

import numpy as np

from stocktree._support.aliases import NodeArray, PeriodNodeArray
from stocktree.policy.plan.policy import Policy
from stocktree.policy.plan.solution import Solution
from stocktree.policy.plan.targets import targets_of

_MOST_OVERRATED = 0.25
"""The share of a period's demand by which the engine lets a store's weighted lost sales exceed the expected ones."""


def empty_positions(solution: Solution, policy: Policy) -> PeriodNodeArray:
    """Return by [period, node] the position that `policy` sees at a node whose echelon has run out, in units.

    That is the sales which the stores expect to lose within their lead times, plus stock that is too little to ship.
    It is -inf unless the node is, or supplies, a store that loses sales and needs stock to meet its target.
    """
    arrays, supply, weights = solution.arrays, solution.arrays.supply, policy.adjustments_or_neutral.loss_weight
    rows, first = arrays.time.rows(arrays.periods + max(arrays.lead_time)), np.arange(arrays.periods)[:, None]
    so_far = np.vstack([np.zeros(arrays.size), arrays.own_mean_demand[rows].cumsum(axis=0)])
    in_lead_time = np.take_along_axis(so_far, first + arrays.lead_time, axis=0) - so_far[: arrays.periods]
    on_arrival = arrays.own_mean_demand[rows[first + arrays.lead_time], np.arange(arrays.size)]
    empty = np.minimum(in_lead_time * weights, in_lead_time + _MOST_OVERRATED * on_arrival) * arrays.above_lost_sales
    for j in sorted(supply.suppliers, reverse=True):
        children = supply.children[j]
        empty[:, j] = empty[:, children].sum(axis=1) * weights[j] + arrays.ordering.least[children].max() - 1
    return np.where(supply.echelon_totals(_needs_stock(solution)) > 0, empty, -np.inf)


def with_reachable_reorder_points(solution: Solution, policy: Policy) -> Policy:
    """Return `policy` with the levels of each node that orders in lots raised until it orders when it has run out.

    Only the nodes for which `empty_positions` is finite are raised, and their suppliers with them.
    """
    arrays = solution.arrays
    if not _needs_stock(solution).any():
        return policy
    lowest = np.floor(empty_positions(solution, policy) - policy.adjustments_or_neutral.offset + 0.5)
    lowest[:, : arrays.supply.product] = -np.inf
    in_lots = np.isfinite(policy.level) & (policy.reorder < policy.level - 1)
    needed = np.subtract(lowest, policy.reorder, out=np.zeros(lowest.shape), where=in_lots).clip(min=0)
    for j in sorted(arrays.supply.suppliers, reverse=True):
        needed[:, j] = np.maximum(needed[:, j], needed[:, arrays.supply.children[j]].sum(axis=1))
    return policy.shifted(needed) if needed.any() else policy


def _needs_stock(solution: Solution) -> NodeArray:
    """Return a mask of the nodes that lose sales, and may miss their service target if they hold no stock.

    A store that sells in few enough periods meets a service level without stock, but never a fill rate.
    """
    arrays, needs = solution.arrays, np.zeros(solution.arrays.size, bool)
    for name, (field, target) in targets_of(arrays, solution.known).items() if any(arrays.shortage.loses) else ():
        j, allowed = arrays.index[name], 1 - target if field == "service_level" else 0.0
        needs[j] = arrays.shortage.loses[j] and arrays.own_mean_demand[:, j].max() > allowed
    return needs
