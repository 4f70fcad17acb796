"""The compiled period loop of the simulator, which estimates the cost in two ways that share no arithmetic.

The physical cost is the model's cost, charged on the simulated stock. The certificate adds up each decision's regret
against the decomposition's cost curves: for any policy, expected cost = lower bound + expected regret.
"""

from typing import NamedTuple

from stocktree._support.aliases import Array
from stocktree._support.jit.kernels import keep_alive, kernel
from stocktree._support.lattice.lookup import Lookup, has_curve, value_at
from stocktree.engine.rationing.arrays import PolicyArrays
from stocktree.engine.rationing.decision import decide_network
from stocktree.engine.rationing.features import Features, RuleTables, limits_on, rules_of
from stocktree.engine.rationing.stock import NodeStock, Stock, slot_due
from stocktree.engine.rationing.transfer_tiers import TransferTierTables
from stocktree.engine.simulation.records import (
    CUSTOMER_COST,
    ECHELON_COST,
    PENALTY,
    Certificate,
    Paths,
    Results,
    SimulationArrays,
    TargetArrays,
)
from stocktree.model.ordering import unit_price
from stocktree.model.shortage import meet_demand
from stocktree.model.supply import ROOT
from stocktree.model.transfers import transfer_price


class _Now(NamedTuple):
    """The path and period that are being simulated, with the period's row in the tables of costs and levels."""

    path: int
    period: int
    row: int
    weight: float
    """The period's discount factor, or 0 during the warm-up."""


@kernel
def run_paths(
    net: SimulationArrays,
    certificate: Certificate,
    closing: Lookup,
    targets: TargetArrays,
    policy: PolicyArrays,
    curves: Lookup,
    features: Features | None,
    paths: Paths,
    stock: Stock,
    requests: Array,
    results: Results,
) -> None:
    """Simulate the policy on every demand path, and add the costs, tallies and any trace to `results`.

    Each path starts from the opening stock. In each period the policy decides, the shipments leave, demand is met,
    costs are charged and the next arrivals come in. If `closing` has curves, they price the stock at the end of a path.
    `stock` and `requests` are working space.
    """
    rules = rules_of(features)
    for path in range(len(paths.start)):
        _open(net, stock)
        weight = 1.0
        for period in range(paths.start[path], paths.demand.shape[1]):
            now = _Now(path, period, paths.rows[period], weight if period >= paths.warm_up else 0.0)
            _add_up_echelons(rules, stock.nodes)
            decide_network(policy, curves, features, stock, requests, now.row, period)
            _ship(net, features, certificate, stock, results, now)
            if len(results.trace):
                _trace_shipments(policy.levels, rules, stock.nodes, results.trace, now)
            _sell(net, targets, paths, stock, results, now)
            weight *= net.discount
        if closing.curves.size:
            _add_up_echelons(rules, stock.nodes)
            results.costs[path].closing = _closing_charge(closing, stock)


@kernel
def play_period(
    net: SimulationArrays,
    rules: RuleTables,
    targets: TargetArrays,
    paths: Paths,
    stock: Stock,
    results: Results,
    period: int,
) -> None:
    """Simulate one period of path 0, with the shipments and transfers that the caller has put in `stock`.

    `stock` is advanced in place to the start of the next period. Holding and shortage costs and the tallies are added
    to `results`, but the costs of ordering, setups and transfers are not.
    """
    _give(stock)
    _send_to_top(rules, stock)
    for j in range(rules.product + 1, len(stock.nodes)):
        _send_down(stock, j)
    _sell(net, targets, paths, stock, results, _Now(0, period, paths.rows[period], 1.0))


@kernel
def _open(net: SimulationArrays, stock: Stock) -> None:
    """Reset `stock` in place to the opening stock and pipelines, with each `position` local to its node."""
    for j in range(len(stock.nodes)):
        node, facts = stock.nodes[j], net.nodes[j]
        node.on_hand, node.transit, node.slot = facts.opening_stock, 0.0, node.ring + node.lead_time - 1
        for slot in range(node.ring, node.slot + 1):
            # Under a random lead time the opening goods still arrive on their stated dates, so they bypass the ring.
            stock.pipeline[slot] = net.slots[slot].opening if facts.delay_column < 0 else 0.0
            node.transit += net.slots[slot].opening
        node.position = node.on_hand + node.transit


@kernel
def _add_up_echelons(rules: RuleTables | None, nodes: Array) -> None:
    """Turn each node's local `position` into its echelon position, in place.

    A component's echelon includes the units inside the assemblies that it has gone into.
    """
    product = ROOT if rules is None else rules.product
    for j in range(len(nodes) - 1, product, -1):
        nodes[nodes[j].supplier].position += nodes[j].position
    if rules is not None:
        for j in range(product - 1, -1, -1):
            into = rules.nodes[j].goes_into
            nodes[j].position += nodes[into].position * (rules.nodes[j].per_product / rules.nodes[into].per_product)
    keep_alive(rules, nodes)


@kernel
def _send(node: NodeStock, pipeline: Array) -> None:
    """Add the node's `shipped` to its position and its pipeline, or to its stock on hand if its lead time is 0.

    The supplier's stock is not changed.
    """
    node.position += node.shipped
    if node.lead_time == 0:
        node.on_hand += node.shipped
    else:
        pipeline[node.slot] += node.shipped
        node.transit += node.shipped
    keep_alive(pipeline)


@kernel
def _send_to_top(rules: RuleTables | None, stock: Stock) -> None:
    """Put the orders of the root, the components and the product on their way, in place.

    Each assembly's order takes the components that it needs from their stock on hand.
    """
    nodes = stock.nodes
    _send(nodes[ROOT], stock.pipeline)
    if rules is not None:
        for j in range(rules.product):
            into = rules.nodes[j].goes_into
            nodes[j].on_hand -= nodes[into].shipped * (rules.nodes[j].per_product / rules.nodes[into].per_product)
            _send(nodes[j + 1], stock.pipeline)


@kernel
def _give(stock: Stock) -> None:
    """Move each of today's transfers from its sender's stock and position to the supplier's stock on hand.

    The goods then leave the supplier as part of the receiver's shipment.
    """
    for move in stock.transfers:
        if not move.quantity:
            break
        sender = stock.nodes[move.sender]
        sender.on_hand -= move.quantity
        sender.position -= move.quantity
        stock.nodes[sender.supplier].on_hand += move.quantity


@kernel
def _cost_of_moves(tables: TransferTierTables, moves: Array, t: int) -> float:
    """Return the total cost in period `t` of the `TransferRow`s in `moves`, up to the first of quantity 0."""
    cost = 0.0
    for move in moves:
        if not move.quantity:
            break
        cost += move.quantity * transfer_price(
            tables.cost, tables.held, tables.on_the_way, t, move.sender, move.receiver
        )
    return cost


@kernel
def _send_down(stock: Stock, j: int) -> None:
    """Take node `j`'s `shipped` from its supplier's stock on hand, and put it on its way to the node."""
    node = stock.nodes[j]
    stock.nodes[node.supplier].on_hand -= node.shipped
    _send(node, stock.pipeline)


@kernel
def _order_regret(certificate: Certificate, stationary: bool, node: NodeStock, setup: float, j: int, t: int) -> float:
    """Return how much more node `j`'s shipment costs than the decomposition's best order, by its cost curve G.

    The regret is G at the position that the shipment reaches less G at the best position, plus the difference in setup
    costs. Over a finite horizon, the best order above the reorder point is nothing. Call this before the shipment is
    added to the node's `position`.
    """
    best, before, after = certificate.best[t, j], node.position, node.position + node.shipped
    should_wait = not stationary and before > best.reorder
    regret = (setup if after > before else 0.0) - (0.0 if should_wait else best.setup)
    # With a setup cost the level need not be where G is least.
    at_minimum = after == best.level and not best.setup
    if not (after == before if should_wait else at_minimum):
        least = value_at(certificate.curves, j, t, before) if should_wait else best.least
        regret = value_at(certificate.curves, j, t, after) - least + regret
    keep_alive(certificate)
    return float(regret)


@kernel
def _ship(
    net: SimulationArrays,
    features: Features | None,
    certificate: Certificate,
    stock: Stock,
    results: Results,
    now: _Now,
) -> None:
    """Send the decided transfers and shipments from the root down, which is step 2 of a period.

    `stock` is changed in place. The ordering, setup, transfer and echelon costs and the regrets are added to `results`,
    weighted by `now.weight`.
    """
    nodes, size, t, curves = stock.nodes, len(stock.nodes), now.row, certificate.curves
    row, root = min(t, len(net.rates) - 1), nodes[ROOT]
    price, product = net.rates[row, ROOT].unit_cost, ROOT
    ordering = setups = echelon = regret = 0.0
    if features is not None:
        prices, product = features.prices, features.rules.product
        price = unit_price(prices.breaks, price, root.shipped)
        regret = (price - prices.by_period[min(t, len(prices.by_period) - 1), 1]) * root.shipped
        if len(stock.transfers):
            results.costs[now.path].transfers += now.weight * _cost_of_moves(features.offers, stock.transfers, t)
            _give(stock)
    # In the long run, a plain root's regret is known without simulation.
    if certificate.in_use and not (net.stationary and features is None):
        regret += _order_regret(certificate, net.stationary, root, net.nodes[ROOT].setup, ROOT, t)
    results.tallies[ROOT].order_regret += now.weight * regret
    _send_to_top(rules_of(features), stock)
    for j in range(1, product + 1):
        ordering += net.rates[row, j].unit_cost * nodes[j].shipped
        setups += net.nodes[j].setup if nodes[j].shipped > 0 else 0.0
    ordering += price * root.shipped
    setups += net.nodes[ROOT].setup if root.shipped > 0 else 0.0

    k = product + 1  # Nodes are numbered level by level, so each supplier's children come next.
    for j in range(size):
        echelon_stock = nodes[j].position - nodes[j].transit
        if has_curve(curves, ECHELON_COST * size + j):
            echelon += value_at(curves, ECHELON_COST * size + j, t, echelon_stock)
        while k < size and nodes[k].supplier == j:
            if certificate.in_use:
                own_regret = _order_regret(certificate, net.stationary, nodes[k], net.nodes[k].setup, k, t)
                results.tallies[k].order_regret += now.weight * own_regret
                regret += own_regret
            ordering += net.rates[row, k].unit_cost * nodes[k].shipped
            setups += net.nodes[k].setup if nodes[k].shipped > 0 else 0.0
            _send_down(stock, k)
            k += 1
        if certificate.in_use and j >= product and net.nodes[j].supplies:
            own_regret = -value_at(curves, PENALTY * size + j, t, echelon_stock)
            if has_curve(curves, CUSTOMER_COST * size + j):
                own_regret += value_at(curves, CUSTOMER_COST * size + j, t, nodes[j].on_hand)
            results.tallies[j].supply_regret += now.weight * own_regret
            regret += own_regret

    costs = results.costs[now.path]
    costs.ordering += now.weight * ordering
    costs.setup += now.weight * setups
    costs.echelon += now.weight * echelon
    costs.regret += now.weight * regret
    keep_alive(net, features, certificate, stock)


@kernel
def _trace_shipments(levels: Array, rules: RuleTables | None, nodes: Array, trace: Array, now: _Now) -> None:
    """Write each node's `shipped` and `replenished` for this path and period into `trace`, after shipping."""
    for j in range(len(nodes)):
        node, traced = nodes[j], trace[now.path, now.period, j]
        may_order = rules is None or limits_on(rules.limits, now.period, j).most > 0
        traced.shipped = node.shipped
        traced.replenished = may_order and node.position + node.correction > levels[now.row, j].reorder


@kernel
def _sell(
    net: SimulationArrays, targets: TargetArrays, paths: Paths, stock: Stock, results: Results, now: _Now
) -> None:
    """Meet the period's demand, charge holding and shortage costs, and receive the next period's arrivals.

    These are steps 3 and 4 of a period. `stock` is advanced in place, and each `position` becomes local to its node
    again. Costs are added to `results` with the weight `now.weight`, and tallies only after the warm-up.
    """
    path, period, t, weight = now
    row = min(t, len(net.rates) - 1)
    holding = in_transit = backorder = lost_sales = 0.0
    for j in range(len(stock.nodes)):
        node, facts, rates = stock.nodes[j], net.nodes[j], net.rates[row, j]
        demand = paths.demand[path, period, j]
        returned = paths.returns[path, period, j] if len(paths.returns) else 0.0
        left, short, filled = meet_demand(node.on_hand + returned, demand, facts.loses)
        holding += rates.holding * max(left, 0.0)
        in_transit += rates.transit_holding * node.transit
        if facts.loses:
            lost_sales += rates.backorder * short
        else:
            backorder += rates.backorder * short
        if period >= paths.warm_up:
            tally = results.tallies[j]
            tally.demanded += demand
            tally.filled += filled
            tally.served += short == 0
            tally.stock += max(left, 0.0)
            tally.backorders += short
            tally.position += node.position
            if targets.spans[j, 0] <= period < targets.spans[j, 1]:
                deciding = node.on_hand if facts.supplies else node.position
                unmet, chance = _shortage(targets.backorders, j, t, deciding, demand - filled, short)
                tally.target_unmet += unmet
                tally.target_short += chance
        if len(results.trace):
            traced = results.trace[path, period, j]
            traced.available, traced.stock, traced.transit = node.on_hand, left, node.transit
        node.position = left + node.transit
        if facts.delay_column >= 0:
            uniform = paths.delays[path, period, facts.delay_column]
            left += _receive_by_chance(net.slots, node, stock.pipeline, period, uniform)
        node.on_hand = left + _receive(node, stock.pipeline)
    costs = results.costs[path]
    costs.holding += weight * holding
    costs.in_transit += weight * in_transit
    costs.backorder += weight * backorder
    costs.lost_sales += weight * lost_sales


@kernel
def _shortage(backorders: Lookup, j: int, t: int, deciding: float, unmet: float, short: float) -> tuple[float, float]:
    """Return node `j`'s unmet demand and probability of a shortage in one period, for measuring a service target.

    If `backorders` has curves for the node, both are expectations given `deciding`, which is a store's position or a
    supplier's stock. Otherwise they are the observed `unmet`, and whether the observed `short` is positive.
    """
    chance = 1.0 if short > 0 else 0.0
    if has_curve(backorders, 2 * j):
        owed = value_at(backorders, 2 * j, t, deciding)
        unmet = owed - value_at(backorders, 2 * j + 1, t, deciding)
        chance = owed - value_at(backorders, 2 * j, t, deciding + 1)
    keep_alive(backorders)
    return unmet, chance


@kernel
def _receive(node: NodeStock, pipeline: Array) -> float:
    """Advance the node's pipeline by one period, and return the units that arrive at the start of the next.

    The units are taken out of `pipeline` and `node.transit`. The caller adds them to the stock on hand.
    """
    arriving = 0.0
    if node.lead_time:
        node.slot = slot_due(node, 1)
        arriving, pipeline[node.slot] = pipeline[node.slot], 0.0
        node.transit -= arriving
    keep_alive(pipeline)
    return arriving


@kernel
def _receive_by_chance(slots: Array, node: NodeStock, pipeline: Array, period: int, uniform: float) -> float:
    """Return the units that reach a node next period, ahead of the longest value of its random lead time.

    A shipment arrives if the hazard rate of its age exceeds the random number `uniform`. Opening goods arrive on their
    stated dates. The units are taken out of `pipeline` and `node.transit`.
    """
    longest = node.lead_time
    arriving = float(slots[node.ring + period].opening) if period < longest else 0.0
    for age in range(1, longest):
        if slots[node.ring + age - 1].hazard > uniform:
            slot = slot_due(node, longest + 1 - age)
            arriving += pipeline[slot]
            pipeline[slot] = 0.0
    node.transit -= arriving
    return arriving


@kernel
def _closing_charge(closing: Lookup, stock: Stock) -> float:
    """Return the expected cost after the horizon of the stock and pipelines at the end of a path.

    Entry `ring + j + w` of `closing` is a curve of node j's echelon stock after w more arrivals. Positions must be
    echelon positions. The pipelines in `stock` are emptied.
    """
    charge = 0.0
    for j in range(len(stock.nodes)):
        node = stock.nodes[j]
        for wait in range(node.lead_time + 1):
            charge += value_at(closing, node.ring + j + wait, 0, node.position - node.transit)
            _receive(node, stock.pipeline)
    return charge
