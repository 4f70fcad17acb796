"""What a node asks for under its ordering rule."""

import numpy as np

from stocktree._support.jit.kernels import keep_alive, kernel
from stocktree._support.lattice.lookup import Lookup, value_at
from stocktree.engine.rationing.arrays import Levels
from stocktree.engine.rationing.features import NodeRule, PriceTiers
from stocktree.model.ordering import order_size, rounded_down, unit_price
from stocktree.model.supply import ROOT


@kernel
def plain_request(levels: Levels, position: float) -> float:
    """What the node lacks of its level, if it is due to order."""
    return order_size(position, levels.reorder, levels.aim)


@kernel
def lacking_of(levels: Levels, rule: NodeRule, position: float) -> float:
    """The same in the node's own units. A part's levels count products."""
    return order_size(position, (levels.reorder + 1) * rule.per_product - 1, levels.aim * rule.per_product)


@kernel
def ruled_request(
    levels: Levels, rule: NodeRule, most: float, curves: Lookup, j: int, t: int, position: float
) -> float:
    """An allowed shipment to node j, or inf for "all". `most` is today's limit."""
    lacking = lacking_of(levels, rule, position)
    lower = min(rounded_down(lacking, rule.pack, rule.least), most)
    upper = float(min(max(np.ceil(lacking / rule.pack) * rule.pack, rule.least), most))
    in_lots = levels.reorder < levels.aim - 1
    if lacking == 0 or not rule.binds:
        request = lacking
    elif most == 0 or lacking == np.inf:
        request = most
    elif rule.is_part:  # a part that falls short holds everything up
        request = lower if in_lots and lower else upper
    elif rule.is_planned:
        request = max(lower, rule.least)
    elif in_lots:  # the reorder point has decided that an order is due
        request = lower if lower and lacking - lower <= upper - lacking else upper
    else:
        request, lowest = 0.0, _cost_at(levels, curves, j, t, position)
        for quantity in (lower, upper):
            cost = _cost_at(levels, curves, j, t, position + quantity) + rule.setup
            if cost < lowest:
                request, lowest = quantity, cost
    keep_alive(curves)
    return request


@kernel
def _cost_at(levels: Levels, curves: Lookup, j: int, t: int, position: float) -> float:
    return value_at(curves, j, t, position - levels.shift) + levels.reservation_price * position


@kernel
def cheapest_order(
    levels: Levels, rule: NodeRule, most: float, curves: Lookup, prices: PriceTiers, t: int, position: float
) -> float:
    """At the root. Each price's range of orders is tried from its ends, and at every point of the curve between."""
    curve, pack, breaks = curves.curves[t, ROOT], rule.pack, prices.breaks
    row = min(t, len(prices.by_period) - 1)
    first_knot = curve.origin + levels.shift - position
    last_knot, stride = first_knot + curve.knots * curve.step, pack * max(curve.step // pack, 1)
    best, lowest = 0.0, _cost_at(levels, curves, ROOT, t, position)
    for tier in range(len(breaks) + 1):
        quantity = max(np.ceil(breaks[tier - 1, 0] / pack) * pack if tier else 0.0, rule.least)
        top = min(np.ceil(breaks[tier, 0] / pack) * pack - pack, most) if tier < len(breaks) else most
        extra = unit_price(breaks, prices.by_period[row, 0], quantity) - prices.by_period[row, 1]
        while quantity <= top:
            cost = _cost_at(levels, curves, ROOT, t, position + quantity) + extra * quantity + rule.setup
            if cost < lowest - 1e-12 * abs(cost):
                best, lowest = quantity, cost
            if quantity == top or quantity >= last_knot:
                break
            quantity = min(max(quantity + stride, np.floor(first_knot / pack) * pack), top)
    return best
