"""The position by which a node orders: its echelon position, less the stock stranded below it, plus its adjustments."""

import numpy as np

from stocktree._support.aliases import Array
from stocktree._support.jit.kernels import kernel
from stocktree._support.lattice.lookup import Lookup
from stocktree.engine.rationing.arrays import PolicyArrays
from stocktree.engine.rationing.features import Losses, RuleTables, limits_on
from stocktree.engine.rationing.lost_sales import correction_for_losses, expected_loss, row_within
from stocktree.engine.rationing.order_quantity import ruled_request
from stocktree.engine.rationing.stock import Stock
from stocktree.model.supply import OUTSIDE, ROOT

_MOST_OVERRATED = 0.25
"""The most by which weighted lost sales may exceed the expected ones, as a share of one period's demand.

A weight above 1 is tuned on small losses, and without this limit an empty store would order nothing.
"""


@kernel
def leave_out_surpluses(levels: Array, nodes: Array, t: int) -> None:
    """Find the stock that cannot serve a sibling, so that suppliers leave it out of their echelon positions.

    A node's position above its `ceiling` plus `allowance` is a surplus, which is stranded for every supplier above it.
    `levels` holds `Levels` by [period, node]. This sets `surplus` and `stranded` of every `NodeStock` in `nodes`, and
    resets `correction` to minus `stranded`.
    """
    for j in range(len(nodes)):
        nodes[j].surplus, nodes[j].stranded = 0.0, 0.0
    family, room = OUTSIDE, 0.0
    for j in range(len(nodes) - 1, -1, -1):
        node = nodes[j]
        node.correction = -node.stranded
        excess, share, k = node.position - node.stranded - levels[t, j].ceiling, 1.0, j
        free = min(excess - levels[t, j].allowance - levels[t, j].worth_keeping, node.on_hand)
        if free > 0:  # This stock will be transferred, so it counts as far as the siblings have room for it.
            if family != node.supplier:
                family, room = node.supplier, _room_below(levels, nodes, t, node.supplier)
            excess, room = excess - min(free, room), room - min(free, room)
        # A supplier further up orders for a later time, by which more of the surplus will have been sold.
        while excess >= 1 and nodes[k].supplier != OUTSIDE:
            excess -= share * levels[t, k].allowance
            left = np.floor(max(excess, 0.0))
            node.surplus = max(node.surplus, left)
            share, k = share * levels[t, k].share, nodes[k].supplier
            nodes[k].stranded += left


@kernel
def _room_below(levels: Array, nodes: Array, t: int, j: int) -> float:
    """Return how many more units supplier `j`'s children could hold in total before any has a surplus."""
    room = 0.0
    for k in range(j + 1, len(nodes)):
        if nodes[k].supplier == j:
            room += max(levels[t, k].ceiling + levels[t, k].allowance - nodes[k].position + nodes[k].stranded, 0.0)
    return room


@kernel
def adjust_positions(
    policy: PolicyArrays, curves: Lookup, rules: RuleTables, losses: Losses, stock: Stock, t: int, day: int
) -> None:
    """Set every node's `correction`, the whole units added to its position, by the plan's `Adjustments`.

    Nodes are handled from the stores up, and `stranded` must already be set. Each node's `lost` is set in place to the
    weighted lost sales that its echelon expects.
    """
    nodes = stock.nodes
    for j in range(len(nodes)):
        nodes[j].lost = 0.0
    for j in range(len(nodes) - 1, -1, -1):
        node, rule = nodes[j], rules.nodes[j]
        correction = -node.stranded
        if rule.request_weight:
            by_requests = _correction_for_requests(policy, curves, rules, nodes, j, t, day)
            correction = node.lost + rule.request_weight * by_requests + max(1 - rule.request_weight, 0.0) * correction
        elif rule.above_lost_sales:
            demand = losses.demand[row_within(t + node.lead_time, len(losses.demand), losses.cyclic), j]
            if policy.branches[j].child_count:
                node.lost *= rule.loss_weight
            else:
                lost = expected_loss(losses, stock, j, t)
                node.lost = min(rule.loss_weight * lost, lost + _MOST_OVERRATED * demand)
            correction += correction_for_losses(policy.levels[t, j], rule, node, demand)
        else:
            correction += node.lost
        node.correction = np.floor(correction + 0.5)
        if j != ROOT:
            nodes[node.supplier].lost += node.lost


@kernel
def _correction_for_requests(
    policy: PolicyArrays, curves: Lookup, rules: RuleTables, nodes: Array, j: int, t: int, day: int
) -> float:
    """Return the correction that makes supplier `j` order for its children's requests, not their shortfalls.

    It is the children's total shortfall from their levels, less what their ordering rules will draw within the
    supplier's capacity. A child's surplus is a negative shortfall, so surpluses are left out of the position too.
    """
    branch, arrival = policy.branches[j], day + nodes[j].lead_time
    lacking = drawn = 0.0
    for k in range(branch.first_child, branch.first_child + branch.child_count):
        child, levels, rule = nodes[k], policy.levels[t, k], rules.nodes[k]
        if levels.level == np.inf:
            continue
        ahead = rule.look_ahead if limits_on(rules.limits, arrival, k).most > 0 else 0.0
        most = limits_on(rules.limits, arrival if ahead else day, k).most
        drawn += ruled_request(levels, rule, most, curves, k, t, child.position + child.correction - ahead) - ahead
        lacking += (levels.level if levels.level > -np.inf else 0.0) - child.position - child.lost
    return lacking - min(drawn, limits_on(rules.limits, day, j).capacity)
