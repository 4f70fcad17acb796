"""One period's decision for a whole network: positions are adjusted, the root orders, and each supplier rations."""

import numpy as np

from stocktree._support.aliases import Array
from stocktree._support.jit.kernels import keep_alive, kernel
from stocktree._support.lattice.lookup import Lookup
from stocktree.engine.rationing.arrays import MARGINAL, PolicyArrays
from stocktree.engine.rationing.features import Features, PriceTiers, RuleTables, limits_on, rules_of
from stocktree.engine.rationing.order_quantity import cheapest_order, plain_request, ruled_request, shortfall_in_parts
from stocktree.engine.rationing.ordering_position import adjust_positions, leave_out_surpluses
from stocktree.engine.rationing.rules import ration_stock
from stocktree.engine.rationing.stock import Stock, pair_up, slot_due
from stocktree.engine.rationing.transfers import transfer_stock
from stocktree.model.ordering import rounded_down
from stocktree.model.supply import ROOT
from stocktree.policy.plan.policy import POSITION, PolicyTable


@kernel
def order_at_top(
    policy: PolicyArrays, curves: Lookup, features: Features | None, stock: Stock, t: int, day: int
) -> bool:
    """Decide the root's order, and the orders of all components and of the product if there is an assembly.

    `stock.nodes` must hold each node's `on_hand` and echelon `position`. This sets `surplus`, `stranded` and
    `correction` at every node, and `requested` and `shipped` at the nodes that order.

    Return True if the plan's table of optimal shipments holds this state. The table then sets `shipped` at every node,
    and `requested` is not set.
    """
    leave_out_surpluses(policy.levels, stock.nodes, t)
    root, decided = stock.nodes[ROOT], False
    if features is None:
        root.shipped = root.requested = plain_request(policy.levels[t, ROOT], root.position + root.correction)
    else:
        if len(features.table.axes) > 0 and (policy.rule == MARGINAL or len(stock.nodes) == 1):
            decided = _look_up(features.table, stock, t)
        if features.adjusts and not decided:
            adjust_positions(policy, curves, features.rules, features.losses, stock, t, day)
        if not decided:
            _order_parts(policy.levels, curves, features.rules, features.prices, stock, t, day)
    keep_alive(policy, curves, features, stock)
    return decided


@kernel
def decide_network(
    policy: PolicyArrays, curves: Lookup, features: Features | None, stock: Stock, requests: Array, t: int, day: int
) -> None:
    """Decide one period's shipments and transfers for the whole network, without moving any stock.

    `stock.nodes` must hold each node's `on_hand` and echelon `position`. This sets every node's `shipped` in place, and
    with transfers also `given` and `stock.transfers`. `requests` is working space.
    """
    if not order_at_top(policy, curves, features, stock, t, day) and len(stock.nodes) > 1:
        if features is not None and len(stock.transfers) and policy.rule == MARGINAL:
            _ration_and_transfer(policy, curves, features, stock, requests, t, day)
        else:
            for j in range(len(stock.nodes)):
                if policy.branches[j].child_count:
                    _ration_at(policy, curves, rules_of(features), stock.nodes, requests, j, t, day)
    keep_alive(policy, curves, features, stock, requests)


@kernel
def _ration_at(
    policy: PolicyArrays,
    curves: Lookup,
    rules: RuleTables | None,
    nodes: Array,
    requests: Array,
    j: int,
    t: int,
    day: int,
) -> None:
    """Share supplier `j`'s stock among its children, and set their `shipped` in `nodes`.

    The supplier's `to_ration` is set to its stock on hand, less what it transfers to its siblings, plus today's
    shipment to it if its lead time is 0. `requests` is left with the allocation.
    """
    node, first, children = nodes[j], policy.branches[j].first_child, policy.branches[j].child_count
    for i in range(children):
        requests[i].position = nodes[first + i].position + nodes[first + i].correction
    node.to_ration = node.on_hand - node.given + (node.shipped if node.lead_time == 0 else 0.0)
    ration_stock(policy, curves, rules, requests, j, t, day, node.to_ration)
    for i in range(children):
        nodes[first + i].shipped = requests[i].shipped


@kernel
def _ration_and_transfer(
    policy: PolicyArrays, curves: Lookup, features: Features, stock: Stock, requests: Array, t: int, day: int
) -> None:
    """Ration each supplier's stock from the root down, and add the transfers between its children.

    This sets `shipped` and `given` in `stock.nodes`, and lists the transfers in `stock.transfers`.
    """
    nodes, moves = stock.nodes, 0
    for j in range(len(nodes)):
        first, children = policy.branches[j].first_child, policy.branches[j].child_count
        if children:
            _ration_at(policy, curves, features.rules, nodes, requests, j, t, day)
            transfer_stock(policy, curves, features, stock, requests, j, t, day)
            for i in range(children):
                nodes[first + i].shipped, nodes[first + i].given = requests[i].shipped, requests[i].given
            moves = pair_up(stock, first, children, moves)


@kernel
def decide_each(
    policy: PolicyArrays,
    curves: Lookup,
    features: Features | None,
    stock: Stock,
    requests: Array,
    t: int,
    day: int,
    states: Array,
    shipped: Array,
    moves: Array,
) -> None:
    """Decide the whole network's shipments in each of many inventory states.

    A row of `states` holds each node's stock on hand, then each node's echelon position, then the slots of
    `Stock.pipeline`. The results are written to `shipped`, by [state, node], and to `moves`, a zeroed table of
    `TransferRow`s by [state, transfer]. `stock` and `requests` are working space.
    """
    nodes, size = stock.nodes, len(stock.nodes)
    for state in range(len(states)):
        for j in range(size):
            nodes[j].on_hand, nodes[j].position = states[state, j], states[state, size + j]
        for slot in range(len(stock.pipeline)):
            stock.pipeline[slot] = states[state, 2 * size + slot]
        decide_network(policy, curves, features, stock, requests, t, day)
        for j in range(size):
            shipped[state, j] = nodes[j].shipped
        for number in range(len(stock.transfers)):
            if not stock.transfers[number].quantity:
                break
            moves[state, number] = stock.transfers[number]


@kernel
def _look_up(table: PolicyTable, stock: Stock, t: int) -> bool:
    """Set every node's `shipped` from the table of optimal shipments, and return whether it holds this state.

    If the result is False, `shipped` is meaningless and the caller must decide by the levels.
    """
    state, is_known = 0, True
    for axis in range(len(table.axes)):
        node, wait = stock.nodes[table.axes[axis, 0]], table.axes[axis, 1]
        if wait == POSITION:
            value = node.position
        elif wait:
            value = stock.pipeline[slot_due(node, wait)]
        else:
            value = node.on_hand
            # The table has no axis for goods that are a whole lead time away.
            if node.lead_time and stock.pipeline[slot_due(node, node.lead_time)]:
                is_known = False
        place = value - table.axes[axis, 2]
        if not 0 <= place < table.axes[axis, 3]:
            is_known = False
        state = state * table.axes[axis, 3] + int(place) if is_known else 0
    for j in range(len(stock.nodes) if is_known else 0):
        stock.nodes[j].shipped = table.shipments[t, state, j]
    keep_alive(table, stock)
    return bool(stock.nodes[ROOT].shipped >= 0) & is_known


@kernel
def _order_parts(
    levels: Array, curves: Lookup, rules: RuleTables, prices: PriceTiers, stock: Stock, t: int, day: int
) -> None:
    """Decide the orders of all components and of the product. Without an assembly, only the root orders.

    An assembly is limited by its scarcest component, and no component is ordered beyond what the components with longer
    lead times will match. This sets `requested`, `shipped`, `buildable` and `held_up_by` of nodes 0 to `rules.product`
    in place, and overwrites `stock.ready`.
    """
    nodes, ready = stock.nodes, stock.ready
    for wait in range(len(ready)):
        ready[wait] = np.inf
    for j in range(rules.product + 1):
        nodes[j].buildable, nodes[j].held_up_by = np.inf, -1
    for j in range(rules.product + 1):
        node, rule, most = nodes[j], rules.nodes[j], limits_on(rules.limits, day, j).most
        position = node.position + node.correction * rule.per_product
        if rule.reads_curve and most > 0 and 0 < shortfall_in_parts(levels[t, j], rule, position) < np.inf:
            node.requested = cheapest_order(levels[t, j], rule, most, curves, prices, t, position)
        else:
            node.requested = ruled_request(levels[t, j], rule, most, curves, j, t, position)
        wanted = node.requested
        if rule.is_part and (not rule.binds or wanted == np.inf):  # A lot is ordered even if it is unmatched.
            unmatched = max(ready[rule.to_product] * rule.per_product - node.position, 0.0)
            wanted = min(wanted, np.ceil(unmatched / rule.pack) * rule.pack)
        if wanted <= node.buildable:
            node.held_up_by = -1
        node.shipped = rounded_down(min(wanted, node.buildable), rule.pack, rule.least)
        if rule.is_part:
            echelon = node.position + node.shipped
            for wait in range(node.lead_time, -1, -1):
                at = rule.to_product - node.lead_time + wait
                ready[at] = min(ready[at], np.floor(echelon / rule.per_product))
                arriving = stock.pipeline[slot_due(node, wait)] if wait else 0.0
                echelon -= arriving + (node.shipped if wait == node.lead_time else 0.0)
            available = node.on_hand + (node.shipped if node.lead_time == 0 else 0.0)
            allowed = np.floor(available * rules.nodes[rule.goes_into].per_product / rule.per_product)
            parent = nodes[rule.goes_into]
            if allowed < parent.buildable:
                parent.buildable, parent.held_up_by = allowed, j
