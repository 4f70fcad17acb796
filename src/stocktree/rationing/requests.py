"""What a node asks for under its ordering rule, and what the nodes above the distribution tree are sent."""

import numpy as np

from stocktree.jit import tight_kernel
from stocktree.lattice.lookup import Lookup, value_at
from stocktree.plan.order_table import POSITION, OrderTable
from stocktree.plan.policy import AHEAD, LOCAL
from stocktree.problem.ordering import order_size, rounded_down, unit_price
from stocktree.problem.supply import ROOT
from stocktree.rationing.arrays import MARGINAL, PolicyArrays
from stocktree.rationing.extras import Extras
from stocktree.rationing.foresight import read_pipeline
from stocktree.rationing.stock import Stock, due


@tight_kernel
def request_of(policy: PolicyArrays, j: int, t: int, position: float) -> float:
    """What node j lacks of its level, if it is due to order."""
    return order_size(position, policy.reorder[t, j], policy.aim[t, j])


@tight_kernel
def ruled_request(
    policy: PolicyArrays, curves: Lookup, extras: Extras, j: int, t: int, day: int, position: float
) -> float:
    """An allowed shipment, or inf for "all"."""
    rules, scale = extras.rules, extras.bill.per_product[j]
    lacking = order_size(position, (policy.reorder[t, j] + 1) * scale - 1, policy.aim[t, j] * scale)
    if lacking == 0 or not rules.binds[j]:
        return lacking
    pack, least, most = rules.pack[j], rules.least[j], rules.most[day % len(rules.most), j]
    if most == 0 or lacking == np.inf:
        return float(most)
    if j == ROOT and extras.root_reads_curve:
        return _cheapest_order(policy, curves, extras, t, most, position)
    lower = min(rounded_down(lacking, pack, least), most)
    upper = min(max(np.ceil(lacking / pack) * pack, least), most)
    in_lots = policy.reorder[t, j] < policy.aim[t, j] - 1
    if j < extras.bill.product:  # a part that falls short holds everything up
        return float(lower if in_lots and lower else upper)
    if extras.knows_rules and not rules.overridden[j]:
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
    policy: PolicyArrays, curves: Lookup, extras: Extras, t: int, most: float, position: float
) -> float:
    """Each price's range of orders is tried from its ends, and at every point of the curve between."""
    rules, item, prices = extras.rules, curves.which[ROOT], min(t, len(extras.root_price) - 1)
    pack, first_knot = rules.pack[ROOT], curves.origin[t, item] + policy.shift[t, ROOT] - position
    last_knot, stride = first_knot + curves.knots[t, item] * curves.step[item], pack * max(curves.step[item] // pack, 1)
    best, lowest = 0.0, _cost_at(policy, curves, ROOT, t, position)
    for tier in range(len(rules.breaks) + 1):
        quantity = max(np.ceil(rules.breaks[tier - 1, 0] / pack) * pack if tier else 0.0, rules.least[ROOT])
        top = min(np.ceil(rules.breaks[tier, 0] / pack) * pack - pack, most) if tier < len(rules.breaks) else most
        extra = unit_price(rules.breaks, extras.stated_price[prices], quantity) - extras.root_price[prices]
        while quantity <= top:
            cost = _cost_at(policy, curves, ROOT, t, position + quantity) + extra * quantity + rules.setup[ROOT]
            if cost < lowest - 1e-12 * abs(cost):
                best, lowest = quantity, cost
            if quantity == top or quantity >= last_knot:
                break
            quantity = min(max(quantity + stride, np.floor(first_knot / pack) * pack), top)
    return best


@tight_kernel
def order_at_top(policy: PolicyArrays, curves: Lookup, extras: Extras | None, stock: Stock, t: int, day: int) -> bool:
    """Set `stock.correction`, and `stock.shipped` for the root, or for every part and the product.

    Gives True if the plan's table has decided all the other shipments too.
    """
    if extras is None:
        stock.shipped[ROOT] = request_of(policy, ROOT, t, stock.position[ROOT])
        return False
    if (
        len(extras.table.axes)
        and (policy.rule == MARGINAL or len(stock.shipped) == 1)
        and _look_up(extras.table, stock, t)
    ):
        return True
    if len(extras.foresight.knobs):
        correct_positions(policy, curves, extras, stock, t, day)
    _order_parts(policy, curves, extras, stock, t, day)
    return False


@tight_kernel
def _look_up(table: OrderTable, stock: Stock, t: int) -> bool:
    state = 0
    for axis in range(len(table.axes)):
        j, wait = table.axes[axis, 0], table.axes[axis, 1]
        value = stock.position[j] if wait == POSITION else due(stock, j, wait) if wait else stock.on_hand[j]
        place = value - table.axes[axis, 2]
        if not 0 <= place < table.axes[axis, 3] or (
            wait == 0 and stock.lead_time[j] and due(stock, j, stock.lead_time[j])
        ):
            return False
        state = state * table.axes[axis, 3] + int(place)
    for j in range(len(stock.shipped)):
        stock.shipped[j] = table.shipments[t, state, j]
    return bool(stock.shipped[ROOT] >= 0)


@tight_kernel
def correct_positions(policy: PolicyArrays, curves: Lookup, extras: Extras, stock: Stock, t: int, day: int) -> None:
    """From the stores up. Until the orders are known, `shipped` holds what is passed on to the supplier."""
    foresight, size = extras.foresight, len(stock.position)
    for j in range(size):
        stock.shipped[j] = 0.0
    for j in range(size - 1, -1, -1):
        correction, first = stock.shipped[j], policy.first_child[j]
        if foresight.reads[j] and not foresight.knobs[LOCAL, j]:
            correction, stock.shipped[j] = read_pipeline(policy, foresight, stock, j, t)
        elif foresight.knobs[LOCAL, j]:
            lacking = drawn = 0.0
            for k in range(first, first + policy.child_count[j]):
                if policy.level[t, k] < np.inf:
                    ahead, later = foresight.knobs[AHEAD, k], day + stock.lead_time[j]
                    ahead *= extras.rules.most[later % len(extras.rules.most), k] > 0
                    position = stock.position[k] + stock.correction[k] - ahead
                    drawn += ruled_request(policy, curves, extras, k, t, later if ahead else day, position) - ahead
                    lacking += (
                        (policy.level[t, k] if policy.level[t, k] > -np.inf else 0.0)
                        - stock.position[k]
                        - stock.shipped[k]
                    )
            drawn = min(drawn, extras.rules.capacity[day % len(extras.rules.capacity), j])
            correction += foresight.knobs[LOCAL, j] * (lacking - drawn)
        stock.correction[j] = np.floor(correction + 0.5)
        if j:
            stock.shipped[stock.supplier[j]] += stock.shipped[j]


@tight_kernel
def _order_parts(policy: PolicyArrays, curves: Lookup, extras: Extras, stock: Stock, t: int, day: int) -> None:
    """Assemble what the scarcest component allows, and order no part beyond what the slower ones will match."""
    bill, rules = extras.bill, extras.rules
    for wait in range(len(stock.ready)):
        stock.ready[wait] = np.inf
    for j in range(bill.product + 1):
        stock.shipped[j], stock.held_up_by[j] = np.inf, -1
    for j in range(bill.product + 1):  # until its turn, `shipped` is the most that the components allow
        scale, total, pack = bill.per_product[j], bill.to_product[j], rules.pack[j]
        wanted = ruled_request(policy, curves, extras, j, t, day, stock.position[j] + stock.correction[j] * scale)
        if j < bill.product and (not rules.binds[j] or wanted == np.inf):  # a lot cannot wait for its match
            matched = np.ceil(max(stock.ready[total] * scale - stock.position[j], 0.0) / pack) * pack
            wanted = min(wanted, matched)
        if wanted <= stock.shipped[j]:
            stock.held_up_by[j] = -1
        stock.shipped[j] = rounded_down(min(wanted, stock.shipped[j]), pack, rules.least[j])
        if j < bill.product:
            into, lead_time, echelon = bill.goes_into[j], stock.lead_time[j], stock.position[j] + stock.shipped[j]
            for wait in range(lead_time, -1, -1):
                stock.ready[total - lead_time + wait] = min(
                    stock.ready[total - lead_time + wait], np.floor(echelon / scale)
                )
                echelon -= (due(stock, j, wait) if wait else 0.0) + stock.shipped[j] * (wait == lead_time)
            allowed = np.floor(
                (stock.on_hand[j] + stock.shipped[j] * (lead_time == 0)) * bill.per_product[into] / scale
            )
            if allowed < stock.shipped[into]:
                stock.shipped[into], stock.held_up_by[into] = allowed, j
