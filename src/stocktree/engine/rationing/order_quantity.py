"""The quantity that a node asks for under its ordering rule."""

import numpy as np

from stocktree._support.jit.kernels import keep_alive, kernel
from stocktree._support.lattice.lookup import Lookup, value_at
from stocktree.engine.rationing.arrays import Levels
from stocktree.engine.rationing.features import NodeRule, PriceTiers
from stocktree.model.ordering import order_size, rounded_down, unit_price
from stocktree.model.supply import ROOT


@kernel
def plain_request(levels: Levels, position: float) -> float:
    """Return the units that raise `position` to the order-up-to level, or 0 if it is above the reorder point."""
    return order_size(position, levels.reorder, levels.aim)


@kernel
def shortfall_in_parts(levels: Levels, rule: NodeRule, position: float) -> float:
    """Return the units that a node needs to reach its order-up-to level, or 0 if it is above its reorder point.

    A component's levels are stated in finished products, so they are scaled by the units used in each product.
    """
    return order_size(position, (levels.reorder + 1) * rule.per_product - 1, levels.aim * rule.per_product)


@kernel
def ruled_request(
    levels: Levels, rule: NodeRule, most: float, curves: Lookup, j: int, t: int, position: float
) -> float:
    """Return the units that node `j` asks for at `position`, rounded to its packs, minimum and today's limit `most`.

    The result is inf for the level "all" without a limit. A component rounds up, unless it orders in lots. A node whose
    plan allows for the rule rounds down, but not below the minimum. Otherwise a lot is rounded to the nearest allowed
    size, and a base-stock node takes the cheapest of nothing, rounding down and rounding up.
    """
    lacking = shortfall_in_parts(levels, rule, position)
    lower = min(rounded_down(lacking, rule.pack, rule.least), most)
    upper = float(min(max(np.ceil(lacking / rule.pack) * rule.pack, rule.least), most))
    in_lots = levels.reorder < levels.aim - 1
    if lacking == 0 or not rule.binds:
        request = lacking
    elif most == 0 or lacking == np.inf:
        request = most
    elif rule.is_part:  # A component that falls short holds up the whole assembly.
        request = lower if in_lots and lower else upper
    elif rule.is_planned:
        request = max(lower, rule.least)
    elif in_lots:  # The reorder point has already decided that an order is due.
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
    """Return node `j`'s expected cost at `position` in period `t`, on its shifted curve with the reservation price."""
    return value_at(curves, j, t, position - levels.shift) + levels.reservation_price * position


@kernel
def cheapest_order(
    levels: Levels, rule: NodeRule, most: float, curves: Lookup, prices: PriceTiers, t: int, position: float
) -> float:
    """Return the root's order of least expected cost, in units, given its price breaks, packs and setup cost.

    The order is 0, or lies between the minimum and today's limit `most`. Each price tier is tried at its ends, and at
    every grid point of the cost curve between them.
    """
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
