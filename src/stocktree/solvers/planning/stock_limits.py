"""A plan within its stores' `min_stock` and `max_stock`.

These bind the policy and leave the costs alone, so they are imposed on a finished plan, and its bound stays a bound.
"""

from dataclasses import replace

import numpy as np

from stocktree._support.aliases import Array, PeriodArray
from stocktree.model.network_arrays import NetworkArrays
from stocktree.model.node import lead_time_chances
from stocktree.model.supply import ROOT
from stocktree.model.units import whole_units
from stocktree.policy.plan.policy import Policy
from stocktree.policy.plan.solution import Solution


def within_stock_limits(solution: Solution) -> Solution:
    """The same solution if it keeps to them. Otherwise one with other levels, whose cost is not known."""
    arrays, policy = solution.arrays, solution.policy
    if not arrays.limited_stores:
        return solution
    periods = arrays.periods + arrays.days_between_orders.max()
    may_order = np.broadcast_to(arrays.rules_in(np.arange(periods)).most > 0, (periods, arrays.size))
    for j in arrays.limited_stores:
        policy = _above_minimum(arrays, policy, j, may_order) if arrays.nodes[j].min_stock else policy
        policy = _below_maximum(arrays, policy, j) if arrays.nodes[j].max_stock is not None else policy
    if policy is solution.policy:
        return solution
    solution = solution.revised(replace(policy, order_table=None), optimal=False, method="improved", regret={})
    return solution.revised(cost=None, cost_error=None, decomposition_cost=None, fill_rate={}, service_level={})


def _above_minimum(arrays: NetworkArrays, policy: Policy, j: int, may_order: Array) -> Policy:
    """The store orders while it has less than its minimum beyond the demand that the order must cover."""
    lowest = np.ceil(_covered_demand(arrays, j, may_order[:, j]) + arrays.nodes[j].min_stock / arrays.unit - 1e-6) - 1
    in_time = np.array([arrays.time.covers(row + arrays.lead_time[j] + 1) for row in range(arrays.periods)])
    rows = may_order[: arrays.periods, j] & in_time
    if not (policy.reorder[rows, j] < lowest[rows]).any():
        return policy

    # A node that found it cheapest never to order has to do so now.
    level, reorder = policy.level.copy(), policy.reorder.copy()
    for k in arrays.supply.path_up(j):
        idle = (level[:, k] == -np.inf) & (rows if k == j else may_order[: arrays.periods, k] & (not arrays.time.stops))
        level[idle, k], reorder[idle, k] = arrays.ordering.least[k] - 1, -1
    lift = np.zeros(level.shape)
    lift[rows, j] = np.maximum(lowest[rows] - reorder[rows, j], 0)
    # The store's curve stays, so that a short supplier serves empty shelves before it fills a display. But where a
    # request is read off that curve, it has to move too.
    reads_curve = (arrays.ordering.binds[j] and not policy.knows_rules) or (j == ROOT and policy.root_reads_curve)
    shift = policy.shift + lift if reads_curve else policy.shift
    policy = replace(policy, level=level + lift, reorder=reorder + lift, shift=shift)
    if policy.adjustments is not None:  # a cap on requests would take many periods to fill the display
        path = list(arrays.supply.path_up(j))
        caps = policy.adjustments.cap[path] + lift.max()
        policy = replace(policy, adjustments=policy.adjustments.changed("cap", path, caps))
    return _with_suppliers_moved(arrays, policy, j, lift[rows, j])


def _covered_demand(arrays: NetworkArrays, j: int, may_order: Array) -> PeriodArray:
    """The mean demand from each period until the store's next order can arrive."""
    chances, rows = lead_time_chances(arrays.nodes[j]), np.arange(arrays.periods)
    order_days = np.append(np.flatnonzero(may_order), len(may_order))
    arrival = order_days[np.searchsorted(order_days, rows, side="right")] + np.arange(len(chances)) @ chances
    so_far = np.append(0, arrays.own_mean_demand[arrays.time.rows(len(may_order) + len(chances)), j].cumsum())
    return np.asarray(np.interp(arrival, np.arange(len(so_far)), so_far) - so_far[rows])


def _below_maximum(arrays: NetworkArrays, policy: Policy, j: int) -> Policy:
    """The lot gives way first, and the reorder point only if the smallest shipment would not fit above it."""
    most, least = whole_units(arrays.nodes[j].max_stock, arrays.unit), arrays.ordering.least[j]
    top = most if policy.knows_rules else most - (least - 1)  # such a plan's requests may be rounded up
    reads_curve = policy.root_reads_curve and j == ROOT
    if policy.level[:, j].max() + (arrays.ordering.largest_step(j) if reads_curve else 0) <= top:
        return policy
    level, reorder = policy.level.copy(), policy.reorder.copy()
    level[:, j], reorder[:, j] = np.minimum(level[:, j], top), np.minimum(reorder[:, j], most - least)
    before = np.isfinite(policy.reorder[:, j])
    fall = reorder[before, j] - policy.reorder[before, j]
    policy = replace(policy, level=level, reorder=reorder, root_reads_curve=policy.root_reads_curve and j != ROOT)
    if policy.adjustments is not None:
        # Either adjustment could ask for more than the store lacks of its level.
        plain = policy.adjustments.changed("response", [j], 1.0).changed("offset", [j], 0.0)
        policy = replace(policy, adjustments=plain)
    return _with_suppliers_moved(arrays, policy, j, fall)


def _with_suppliers_moved(arrays: NetworkArrays, policy: Policy, j: int, change: Array) -> Policy:
    """An echelon's level includes the store's."""
    by = np.zeros(policy.level.shape)
    by[:, list(arrays.supply.path_up(j))[1:]] = np.rint(change.mean()) if len(change) else 0.0
    return policy.shifted(by)
