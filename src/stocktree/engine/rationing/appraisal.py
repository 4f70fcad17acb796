"""The expected cost of one supplier's shortage, and the value of one more unit at that supplier."""

import numpy as np

from stocktree._support.aliases import Array
from stocktree._support.jit.kernels import kernel
from stocktree._support.lattice.lookup import Lookup, has_curve, value_at
from stocktree.engine.rationing.allocation_requests import cost_of, last_knot, load_curves, segment_above, slope_of
from stocktree.engine.rationing.arrays import PolicyArrays, customer_entry
from stocktree.engine.rationing.features import RuleTables, limits_on
from stocktree.engine.rationing.rules import request_under_rules


@kernel
def appraise(
    policy: PolicyArrays, curves: Lookup, requests: Array, j: int, t: int, stock: float
) -> tuple[float, float, bool]:
    """Return the shortage cost of supplier `j`'s shipments, its marginal value of stock, and an imbalance flag.

    The requests hold each child's `position` and `shipped`, and `stock` is the supplier's stock before shipping. The
    cost is measured against raising every child to its level, and includes the shortage of the supplier's own
    customers. The flag is true if a unit would be worth more elsewhere than at a request that was shipped nothing.

    The requests' curves are reloaded in place, and each child's `wanted` is set to its shortfall from its level.
    """
    branch, customers = policy.branches[j], customer_entry(policy, j)
    count = branch.child_count + 1 if has_curve(curves, customers) else branch.child_count
    load_curves(policy, curves, requests, j, t, count)
    cost, best_use, least_use, kept = 0.0, 0.0, np.inf, stock
    for i in range(count):
        request, k = requests[i], branch.first_child + i
        if i < branch.child_count:
            levels = policy.levels[t, k]
            before, after = request.position, request.position + request.shipped
            kept -= request.shipped
            request.wanted = max(levels.level - before, 0.0)
            full = max(before, last_knot(request) if levels.level == np.inf else levels.level)
            cost += value_at(curves, k, t, after - levels.shift) + request.tilt * (after - full)
            cost -= value_at(curves, k, t, full - levels.shift)
        else:
            before, after = min(stock, 0.0), kept
            cost += value_at(curves, customers, t, kept)
        if stock >= 0 or i == branch.child_count:  # A supplier with backorders uses the next unit for them.
            best_use = max(best_use, -slope_of(curves.values, request, segment_above(request, after)))
        if after == before:
            least_use = min(least_use, max(-slope_of(curves.values, request, segment_above(request, after - 1)), 0.0))
    best_use = best_use if best_use > branch.tie else 0.0
    return cost, best_use, best_use > least_use + 100 * branch.tie


@kernel
def cost_beyond_requests(
    policy: PolicyArrays, curves: Lookup, rules: RuleTables, requests: Array, j: int, t: int, stock: float
) -> float:
    """Return how much more supplier `j`'s shipments cost than shipping what the ordering rules ask for.

    The requests hold each child's `position` and `shipped`, and `stock` is the supplier's stock before shipping. The
    cost includes the shortage of the supplier's own customers. The requests are changed in place as by
    `request_under_rules`.
    """
    available = min(max(stock, 0.0), limits_on(rules.limits, t, j).capacity)
    request_under_rules(policy, curves, rules, requests, j, t, t, available)
    cost, customers = 0.0, customer_entry(policy, j)
    for i in range(policy.branches[j].child_count):
        request = requests[i]
        full = request.requested if request.requested < np.inf else max(last_knot(request) - request.position, 0.0)
        cost += cost_of(curves.values, request, request.shipped) - cost_of(curves.values, request, full)
        stock -= request.shipped
    return cost + (value_at(curves, customers, t, stock) if has_curve(curves, customers) else 0.0)
