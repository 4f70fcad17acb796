"""The adjustment of a plan to its stores' `min_stock` and `max_stock`.

These limits constrain the policy and do not change the costs. They can therefore be imposed on a finished plan, whose
lower bound stays valid.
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
    """Return the solution with its levels moved to respect the stores' `min_stock` and `max_stock`.

    If no level has to move, the same object is returned. Otherwise the cost and service are reset to unknown.
    """
    arrays, policy = solution.arrays, solution.policy
    if not arrays.limited_stores:
        return solution
    periods = arrays.periods + arrays.days_between_orders.max()
    may_order = np.broadcast_to(arrays.rules_in(np.arange(periods)).most > 0, (periods, arrays.size))
    for j in arrays.limited_stores:
        policy = _above_minimum(arrays, policy, j, may_order) if arrays.nodes[j].min_stock else policy
        policy = below_maximum(arrays, policy, j, moves_suppliers=True)
    if policy is solution.policy:
        return solution
    lowered = np.logical_and((policy.level < solution.policy.level).any(axis=0), arrays.shortage.loses)
    if lowered.any() and arrays.has_steady_state:
        policy = _with_full_stores_supplied(arrays, policy, np.flatnonzero(lowered).tolist())
    solution = solution.revised(replace(policy, order_table=None), optimal=False, method="improved", regret={})
    return solution.revised(cost=None, cost_error=None, decomposition_cost=None, fill_rate={}, service_level={})


def _above_minimum(arrays: NetworkArrays, policy: Policy, j: int, may_order: Array) -> Policy:
    """Return the policy with store j's reorder point and level raised enough to keep its `min_stock`.

    The store orders whenever its position is below the minimum plus the mean demand that the order must cover. Its
    suppliers' levels rise too. `may_order` is a mask by [period, node] of the order days.
    """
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
    # The store's cost curve is not moved, so that a short supplier serves empty shelves before it fills a display.
    # The exception is a store whose requests are computed from the curve.
    reads_curve = (arrays.ordering.binds[j] and not policy.knows_rules) or (j == ROOT and policy.root_reads_curve)
    shift = policy.shift + lift if reads_curve else policy.shift
    policy = replace(policy, level=level + lift, reorder=reorder + lift, shift=shift)
    if policy.adjustments is not None:  # Under the old cap on requests, the display would fill slowly.
        path = list(arrays.supply.path_up(j))
        caps = policy.adjustments.cap[path] + lift.max()
        policy = replace(policy, adjustments=policy.adjustments.changed("cap", path, caps))
    return _with_suppliers_moved(arrays, policy, j, lift[rows, j])


def _covered_demand(arrays: NetworkArrays, j: int, may_order: Array) -> PeriodArray:
    """Return by period the mean demand at store j from that period until its following order can arrive.

    `may_order` marks the store's order days. The demand is counted in the network's unit.
    """
    chances, rows = lead_time_chances(arrays.nodes[j]), np.arange(arrays.periods)
    order_days = np.append(np.flatnonzero(may_order), len(may_order))
    arrival = order_days[np.searchsorted(order_days, rows, side="right")] + np.arange(len(chances)) @ chances
    so_far = np.append(0, arrays.own_mean_demand[arrays.time.rows(len(may_order) + len(chances)), j].cumsum())
    return np.asarray(np.interp(arrival, np.arange(len(so_far)), so_far) - so_far[rows])


def below_maximum(arrays: NetworkArrays, policy: Policy, j: int, *, moves_suppliers: bool) -> Policy:
    """Return the policy with store j's level lowered so that no order takes its position above any `max_stock`.

    The order size shrinks first. The reorder point falls only if the smallest shipment would not fit above it. With
    `moves_suppliers`, the suppliers' levels then fall too.
    """
    if (max_stock := arrays.nodes[j].max_stock) is None:
        return policy
    most, least = whole_units(max_stock, arrays.unit), arrays.ordering.least[j]
    top = most if policy.knows_rules else most - (least - 1)  # Otherwise requests may be rounded up.
    reads_curve = policy.root_reads_curve and j == ROOT
    if policy.level[:, j].max() + (arrays.ordering.largest_step(j) if reads_curve else 0) <= top:
        return policy
    level, reorder = policy.level.copy(), policy.reorder.copy()
    level[:, j], reorder[:, j] = np.minimum(level[:, j], top), np.minimum(reorder[:, j], most - least)
    before = np.isfinite(policy.reorder[:, j])
    fall = reorder[before, j] - policy.reorder[before, j]
    policy = replace(policy, level=level, reorder=reorder, root_reads_curve=policy.root_reads_curve and j != ROOT)
    if policy.adjustments is not None:
        # Either adjustment could raise a request above the store's shortfall from its level.
        plain = policy.adjustments.changed("response", [j], 1.0).changed("offset", [j], 0.0)
        # The limit is on the real position. With expected lost sales added, an empty store could seem to be full.
        policy = replace(policy, adjustments=plain.changed("loss_weight", [j], 0.0))
    return _with_suppliers_moved(arrays, policy, j, fall) if moves_suppliers else policy


def _with_full_stores_supplied(arrays: NetworkArrays, policy: Policy, stores: list[int]) -> Policy:
    """Return the policy with the suppliers above `stores` raised to cover at least the sales in their lead times.

    These stores lose sales and are held to their `max_stock`. Calibration raises such a store's level in vain, so its
    suppliers can fall too far with it. A store sells at most its level in each lead time and order interval.
    """
    supply, sales = arrays.supply, arrays.own_mean_demand.mean(axis=0)
    for j in np.flatnonzero(arrays.shortage.loses).tolist():
        turnover = max(policy.level[:, j].max(), 0.0) / (arrays.lead_time[j] + arrays.days_between_orders[j])
        sales[j] = min(sales[j], turnover)
    sold_below = supply.echelon_totals(sales[None])[0]
    for k in sorted({k for j in stores for k in list(supply.path_up(j))[1:]}, reverse=True):
        points = [policy.reorder[np.isfinite(policy.reorder[:, j]), j] + 1 for j in (k, *supply.children[k])]
        if len(points[0]):  # Otherwise the supplier never orders, or takes all that it can get.
            needed = sum(each.mean() for each in points[1:] if len(each)) + supply.delay[k] * sold_below[k]
            by = np.zeros(policy.level.shape)
            by[:, list(supply.path_up(k))] = max(np.ceil(needed - points[0].mean()), 0.0)
            policy = policy.shifted(by)
    return policy


def _with_suppliers_moved(arrays: NetworkArrays, policy: Policy, j: int, change: Array) -> Policy:
    """Return the policy with the levels of all nodes above store j shifted by the rounded mean of `change`.

    An echelon level includes the store's stock, so it has to follow a change in the store's level.
    """
    by = np.zeros(policy.level.shape)
    by[:, list(arrays.supply.path_up(j))[1:]] = np.rint(change.mean()) if len(change) else 0.0
    return policy.shifted(by)
