"""What one supplier's shipments cost, and what one more unit there would save."""

import numpy as np

from stocktree.jit.kernels import tight_kernel
from stocktree.lattice.lookup import Lookup, value_at
from stocktree.rationing.arrays import Allocation, PolicyArrays, customer_entry
from stocktree.rationing.features import Features
from stocktree.rationing.marginal import segment_above, slope_of
from stocktree.rationing.packs import cost_of
from stocktree.rationing.rules import claim_under_rules, load_curves, ration_stock


@tight_kernel
def appraise(
    policy: PolicyArrays, curves: Lookup, allocation: Allocation, j: int, t: int, stock: float
) -> tuple[float, float, bool]:
    """For `allocation.shipped`: the cost of the shortage, the value of one more unit, and whether out of balance."""
    first, children, own = policy.first_child[j], policy.child_count[j], customer_entry(policy, j)
    slots = children + (curves.which[own] >= 0)
    load_curves(policy, curves, allocation, j, t, slots)
    cost, best_use, least_use, kept = 0.0, 0.0, np.inf, stock
    for i in range(slots):
        if i < children:
            k, before = first + i, allocation.position[i]
            after, level = before + allocation.shipped[i], policy.level[t, k]
            kept -= allocation.shipped[i]
            allocation.wanted[i] = max(level - before, 0.0)
            full = max(
                before,
                allocation.origin[i] + (allocation.knots[i] - 1) * allocation.step[i] if level == np.inf else level,
            )
            cost += value_at(curves, k, t, after - policy.shift[t, k]) + allocation.tilt[i] * (after - full)
            cost -= value_at(curves, k, t, full - policy.shift[t, k])
        else:
            before, after = min(stock, 0.0), kept
            cost += value_at(curves, own, t, kept)
        if stock >= 0 or i == children:  # a supplier's own backorders take the next unit
            best_use = max(best_use, -slope_of(curves.values, allocation, i, segment_above(allocation, i, after)))
        if after == before:
            least_use = min(
                least_use, max(-slope_of(curves.values, allocation, i, segment_above(allocation, i, after - 1)), 0.0)
            )
    best_use = best_use if best_use > policy.tie[j] else 0.0
    return cost, best_use, best_use > least_use + 100 * policy.tie[j]


@tight_kernel
def ration_and_appraise(
    policy: PolicyArrays, curves: Lookup, allocation: Allocation, j: int, t: int, stock: float
) -> tuple[float, float, bool]:
    """As if there were no ordering rules."""
    ration_stock(policy, curves, None, allocation, j, t, 0, stock)
    return appraise(policy, curves, allocation, j, t, stock)


@tight_kernel
def ration_twice(
    policy: PolicyArrays,
    curves: Lookup,
    features: Features,
    allocation: Allocation,
    j: int,
    t: int,
    stock: float,
    planned: bool,
) -> tuple[float, float, bool]:
    """Under the rules: the cost of the shortage, that with one more unit, and whether the shipments are proved best."""
    cost, cost_with_more, proved = 0.0, 0.0, True
    for more in (1.0, 0.0):
        proved = ration_stock(policy, curves, features, allocation, j, t, t, stock + more)
        cost, cost_with_more = cost_under_rules(policy, curves, features, allocation, j, t, stock + more, planned), cost
    return cost, cost_with_more, proved


@tight_kernel
def cost_under_rules(
    policy: PolicyArrays,
    curves: Lookup,
    features: Features,
    allocation: Allocation,
    j: int,
    t: int,
    stock: float,
    planned: bool,
) -> float:
    """What `allocation.shipped` costs beyond each child's level.

    Under rules that were `planned`, it is beyond each child's request, which is put into `allocation.over`.
    """
    if not planned:
        return appraise(policy, curves, allocation, j, t, stock)[0]
    claim_under_rules(
        policy,
        curves,
        features,
        allocation,
        j,
        t,
        t,
        min(max(stock, 0.0), features.rules.capacity[t % len(features.rules.capacity), j]),
    )
    cost, own = 0.0, customer_entry(policy, j)
    for i in range(policy.child_count[j]):
        last_knot = allocation.origin[i] + (allocation.knots[i] - 1) * allocation.step[i]
        full = allocation.over[i] if allocation.over[i] < np.inf else max(last_knot - allocation.position[i], 0.0)
        cost += cost_of(curves.values, allocation, i, allocation.shipped[i]) - cost_of(
            curves.values, allocation, i, full
        )
        stock -= allocation.shipped[i]
    return cost + (value_at(curves, own, t, stock) if curves.which[own] >= 0 else 0.0)
