"""One supplier's decision under each rule. The simulator and the Rationer both call `ration_stock`."""

import numpy as np

from stocktree.aliases import Array
from stocktree.jit import tight_kernel
from stocktree.lattice.lookup import Lookup, value_at
from stocktree.problem.ordering import order_size
from stocktree.problem.supply import ROOT
from stocktree.rationing.arrays import MARGINAL, PROPORTIONAL, Allocation, PolicyArrays, customer_entry
from stocktree.rationing.marginal import allocate_marginally, segment_above, slope_of


@tight_kernel
def request_of(policy: PolicyArrays, j: int, t: int, position: float) -> float:
    """What node j asks its supplier for."""
    return order_size(position, policy.reorder[t, j], policy.aim[t, j])


@tight_kernel
def ration_stock(policy: PolicyArrays, curves: Lookup, allocation: Allocation, j: int, t: int, stock: float) -> None:
    """Fill `allocation.shipped` for supplier j, whose children's positions are in `allocation.position`."""
    first, children = policy.first_child[j], policy.child_count[j]
    available = max(stock, 0.0)
    slots, wanted = children, 0.0
    for i in range(children):
        allocation.wanted[i] = request_of(policy, first + i, t, allocation.position[i])
    if curves.which[customer_entry(policy, j)] >= 0:
        allocation.position[slots] = stock - available
        allocation.wanted[slots] = max(policy.own_aim[t, j] - allocation.position[slots], 0.0)
        slots += 1
    for i in range(slots):
        if policy.rule == MARGINAL:
            allocation.wanted[i] = min(allocation.wanted[i], available)
        allocation.shipped[i] = allocation.wanted[i]
        wanted += allocation.wanted[i]

    if wanted <= available:
        if policy.rule != MARGINAL:
            _pass_on(policy, allocation, j, t, available - wanted)
    elif policy.rule == MARGINAL:
        _load_curves(policy, curves, allocation, j, t, slots)
        allocate_marginally(curves.values, allocation, slots, available, wanted, policy.tie[j])
    elif policy.rule == PROPORTIONAL:
        asked = given = 0.0
        for i in range(slots):  # rounding the running total keeps each share within a unit
            asked += allocation.wanted[i]
            due = available if i == slots - 1 else np.floor(asked / wanted * available + 0.5)
            allocation.shipped[i] = min(due - given, allocation.wanted[i])
            given += allocation.shipped[i]
    else:
        for turn in range(children - slots, children):  # the supplier's own customers come first
            i = children if turn < 0 else policy.by_priority[first + turn] - first
            allocation.shipped[i] = min(allocation.wanted[i], available)
            available -= allocation.shipped[i]


@tight_kernel
def _pass_on(policy: PolicyArrays, allocation: Allocation, j: int, t: int, spare: float) -> None:
    """Spread what is left evenly over the children whose level is "all"."""
    first, takers = policy.first_child[j], 0
    for i in range(policy.child_count[j]):
        takers += policy.level[t, first + i] == np.inf
    for i in range(policy.child_count[j]):
        if policy.level[t, first + i] == np.inf:
            share = np.ceil(spare / takers)
            allocation.shipped[i] += share
            spare, takers = spare - share, takers - 1


@tight_kernel
def _load_curves(policy: PolicyArrays, curves: Lookup, allocation: Allocation, j: int, t: int, slots: int) -> None:
    for i in range(slots):
        own, k = i == policy.child_count[j], policy.first_child[j] + i
        item = curves.which[customer_entry(policy, j) if own else k]
        allocation.offset[i], allocation.knots[i] = curves.offset[t, item], curves.knots[t, item]
        allocation.origin[i] = curves.origin[t, item] + (0.0 if own else policy.shift[t, k])
        allocation.step[i] = curves.step[item]
        allocation.tilt[i] = 0.0 if own else policy.holdback[t, k]


@tight_kernel
def appraise(
    policy: PolicyArrays, curves: Lookup, allocation: Allocation, j: int, t: int, stock: float
) -> tuple[float, float, bool]:
    """For `allocation.shipped`: the cost of the shortage, the value of one more unit, and whether out of balance."""
    first, children, own = policy.first_child[j], policy.child_count[j], customer_entry(policy, j)
    slots = children + (curves.which[own] >= 0)
    _load_curves(policy, curves, allocation, j, t, slots)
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
    ration_stock(policy, curves, allocation, j, t, stock)
    return appraise(policy, curves, allocation, j, t, stock)


@tight_kernel
def decide_each(
    policy: PolicyArrays,
    curves: Lookup,
    allocation: Allocation,
    lead_time: Array,
    t: int,
    stock: Array,
    position: Array,
    shipped: Array,
) -> None:
    """The whole tree's shipments in many states. Each array is [state, node], and `position` is by echelon."""
    for state in range(len(stock)):
        shipped[state, ROOT] = request_of(policy, ROOT, t, position[state, ROOT])
        for j in range(len(lead_time)):
            first, children = policy.first_child[j], policy.child_count[j]
            if children:
                for i in range(children):
                    allocation.position[i] = position[state, first + i]
                ration_stock(
                    policy, curves, allocation, j, t, stock[state, j] + shipped[state, j] * (lead_time[j] == 0)
                )
                for i in range(children):
                    shipped[state, first + i] = allocation.shipped[i]
