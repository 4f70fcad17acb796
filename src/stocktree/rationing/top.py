"""The first step of a decision: positions are counted, and the root orders, or the parts and their product."""

import numpy as np

from stocktree.jit.kernels import tight_kernel
from stocktree.lattice.lookup import Lookup
from stocktree.plan.order_table import POSITION, OrderTable
from stocktree.problem.ordering import rounded_down
from stocktree.problem.supply import ROOT
from stocktree.rationing.arrays import MARGINAL, PolicyArrays
from stocktree.rationing.counting import adjust_positions, leave_out_surpluses
from stocktree.rationing.features import Features
from stocktree.rationing.requests import request_of, ruled_request
from stocktree.rationing.stock import Stock, due


@tight_kernel
def order_at_top(
    policy: PolicyArrays, curves: Lookup, features: Features | None, stock: Stock, t: int, day: int
) -> bool:
    """Set `stock.correction`, and `stock.shipped` for the root, or for every part and the product.

    Gives True if the plan's table has decided all the other shipments too.
    """
    leave_out_surpluses(policy, stock, t)
    if features is None:
        stock.shipped[ROOT] = request_of(policy, ROOT, t, stock.position[ROOT] + stock.correction[ROOT])
        return False
    table_applies = len(features.table.axes) > 0 and (policy.rule == MARGINAL or len(stock.shipped) == 1)
    if table_applies and _look_up(features.table, stock, t):
        return True
    if features.adjusts:
        adjust_positions(policy, curves, features, stock, t, day)
    _order_parts(policy, curves, features, stock, t, day)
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
def _order_parts(policy: PolicyArrays, curves: Lookup, features: Features, stock: Stock, t: int, day: int) -> None:
    """Assemble what the scarcest component allows, and order no part beyond what the slower ones will match."""
    bill, rules = features.bill, features.rules
    for wait in range(len(stock.ready)):
        stock.ready[wait] = np.inf
    for j in range(bill.product + 1):
        stock.buildable[j], stock.held_up_by[j] = np.inf, -1
    for j in range(bill.product + 1):
        scale, total, pack = bill.per_product[j], bill.to_product[j], rules.pack[j]
        wanted = ruled_request(policy, curves, features, j, t, day, stock.position[j] + stock.correction[j] * scale)
        if j < bill.product and (not rules.binds[j] or wanted == np.inf):  # a lot cannot wait for its match
            matched = np.ceil(max(stock.ready[total] * scale - stock.position[j], 0.0) / pack) * pack
            wanted = min(wanted, matched)
        if wanted <= stock.buildable[j]:
            stock.held_up_by[j] = -1
        stock.shipped[j] = rounded_down(min(wanted, stock.buildable[j]), pack, rules.least[j])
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
            if allowed < stock.buildable[into]:
                stock.buildable[into], stock.held_up_by[into] = allowed, j
