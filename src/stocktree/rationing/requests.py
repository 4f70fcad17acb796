"""What a node asks for under its ordering rule."""

import numpy as np

from stocktree.jit.kernels import tight_kernel
from stocktree.lattice.lookup import Lookup, value_at
from stocktree.problem.ordering import order_size, rounded_down, unit_price
from stocktree.problem.supply import ROOT
from stocktree.rationing.arrays import PolicyArrays
from stocktree.rationing.features import Features


@tight_kernel
def request_of(policy: PolicyArrays, j: int, t: int, position: float) -> float:
    """What node j lacks of its level, if it is due to order."""
    return order_size(position, policy.reorder[t, j], policy.aim[t, j])


@tight_kernel
def ruled_request(
    policy: PolicyArrays, curves: Lookup, features: Features, j: int, t: int, day: int, position: float
) -> float:
    """An allowed shipment, or inf for "all"."""
    rules, scale = features.rules, features.bill.per_product[j]
    lacking = order_size(position, (policy.reorder[t, j] + 1) * scale - 1, policy.aim[t, j] * scale)
    if lacking == 0 or not rules.binds[j]:
        return lacking
    pack, least, most = rules.pack[j], rules.least[j], rules.most[day % len(rules.most), j]
    if most == 0 or lacking == np.inf:
        return float(most)
    if j == ROOT and features.root_reads_curve:
        return _cheapest_order(policy, curves, features, t, most, position)
    lower = min(rounded_down(lacking, pack, least), most)
    upper = min(max(np.ceil(lacking / pack) * pack, least), most)
    in_lots = policy.reorder[t, j] < policy.aim[t, j] - 1
    if j < features.bill.product:  # a part that falls short holds everything up
        return float(lower if in_lots and lower else upper)
    if features.knows_rules and not rules.overridden[j]:
        return float(max(lower, least))
    if in_lots:  # the reorder point has decided that an order is due
        return float(lower if lower and lacking - lower <= upper - lacking else upper)
    best, lowest = 0.0, _cost_at(policy, curves, j, t, position)
    for quantity in (lower, upper):
        cost = _cost_at(policy, curves, j, t, position + quantity) + rules.setup[j]
        if cost < lowest:
            best, lowest = quantity, cost
    return best


@tight_kernel
def _cost_at(policy: PolicyArrays, curves: Lookup, j: int, t: int, position: float) -> float:
    return float(value_at(curves, j, t, position - policy.shift[t, j]) + policy.holdback[t, j] * position)


@tight_kernel
def _cheapest_order(
    policy: PolicyArrays, curves: Lookup, features: Features, t: int, most: float, position: float
) -> float:
    """Each price's range of orders is tried from its ends, and at every point of the curve between."""
    rules, item, prices = features.rules, curves.which[ROOT], min(t, len(features.root_price) - 1)
    pack, first_knot = rules.pack[ROOT], curves.origin[t, item] + policy.shift[t, ROOT] - position
    last_knot, stride = first_knot + curves.knots[t, item] * curves.step[item], pack * max(curves.step[item] // pack, 1)
    best, lowest = 0.0, _cost_at(policy, curves, ROOT, t, position)
    for tier in range(len(rules.breaks) + 1):
        quantity = max(np.ceil(rules.breaks[tier - 1, 0] / pack) * pack if tier else 0.0, rules.least[ROOT])
        top = min(np.ceil(rules.breaks[tier, 0] / pack) * pack - pack, most) if tier < len(rules.breaks) else most
        extra = unit_price(rules.breaks, features.stated_price[prices], quantity) - features.root_price[prices]
        while quantity <= top:
            cost = _cost_at(policy, curves, ROOT, t, position + quantity) + extra * quantity + rules.setup[ROOT]
            if cost < lowest - 1e-12 * abs(cost):
                best, lowest = quantity, cost
            if quantity == top or quantity >= last_knot:
                break
            quantity = min(max(quantity + stride, np.floor(first_knot / pack) * pack), top)
    return best
