"""The compiled period loop. It estimates the cost in two ways that share no arithmetic.

The physical costs are the model's, charged on actual stock. The certificate adds up regrets against
the decomposition's curves: for any policy, expected cost = lower bound + expected regret.
"""

from typing import NamedTuple

from stocktree.jit.kernels import tight_kernel
from stocktree.lattice.lookup import Lookup, value_at
from stocktree.problem.ordering import unit_price
from stocktree.problem.shortage import meet_demand
from stocktree.problem.supply import ROOT
from stocktree.rationing.arrays import Allocation, PolicyArrays
from stocktree.rationing.features import Features
from stocktree.rationing.rules import ration_stock
from stocktree.rationing.stock import Stock
from stocktree.rationing.top import order_at_top
from stocktree.simulation.records import Certificate, NetworkArrays, Paths, Results, Tallies, WatchArrays


class _Now(NamedTuple):
    path: int
    period: int
    row: int
    weight: float
    """The period's discount factor, or 0 during the warm-up."""


@tight_kernel
def run_paths(
    net: NetworkArrays,
    policy: PolicyArrays,
    curves: Lookup,
    features: Features | None,
    certificate: Certificate,
    watch: WatchArrays,
    paths: Paths,
    stock: Stock,
    allocation: Allocation,
    results: Results,
) -> None:
    for path in range(len(paths.start)):
        _open(net, stock)
        weight = 1.0
        for period in range(paths.start[path], paths.demand.shape[1]):
            now = _Now(path, period, paths.rows[period], weight if period >= paths.warm_up else 0.0)
            _add_up_echelons(features, stock)
            _ship(net, policy, curves, features, certificate, stock, allocation, results, now)
            _sell(net, features, watch, paths, stock, results, now)
            weight *= net.discount
        if len(certificate.closing.which):
            _add_up_echelons(features, stock)
            results.costs.closing[path] = _closing_charge(certificate.closing, stock)


@tight_kernel
def play_period(
    net: NetworkArrays,
    features: Features,
    watch: WatchArrays,
    paths: Paths,
    stock: Stock,
    results: Results,
    period: int,
) -> None:
    """One period of the first path, with the shipments in `stock.shipped`, which were decided elsewhere."""
    _send_to_top(features, stock)
    for j in range(features.bill.product + 1, len(stock.supplier)):
        _send_down(stock, j, stock.shipped[j])
    _sell(net, features, watch, paths, stock, results, _Now(0, period, paths.rows[period], 1.0))


@tight_kernel
def _closing_charge(closing: Lookup, stock: Stock) -> float:
    charge = 0.0
    for j in range(len(stock.supplier)):
        for wait in range(stock.lead_time[j] + 1):
            charge += value_at(closing, stock.ring[j] + j + wait, 0, stock.position[j] - stock.transit[j])
            _receive(stock, j)
    return charge


@tight_kernel
def _open(net: NetworkArrays, stock: Stock) -> None:
    for j in range(len(stock.supplier)):
        stock.on_hand[j], stock.transit[j], stock.slot[j] = (
            net.opening_stock[j],
            0.0,
            stock.ring[j] + stock.lead_time[j] - 1,
        )
        for slot in range(stock.ring[j], stock.slot[j] + 1):
            stock.pipeline[slot] = net.opening_pipeline[slot] if net.random[j] < 0 else 0.0
            stock.transit[j] += net.opening_pipeline[slot]
        stock.position[j] = stock.on_hand[j] + stock.transit[j]


@tight_kernel
def _add_up_echelons(features: Features | None, stock: Stock) -> None:
    product = ROOT
    if features is not None:
        product = features.bill.product
    for j in range(len(stock.supplier) - 1, product, -1):
        stock.position[stock.supplier[j]] += stock.position[j]
    if features is not None:
        for j in range(product - 1, -1, -1):
            into = features.bill.goes_into[j]
            stock.position[j] += stock.position[into] * (features.bill.per_product[j] / features.bill.per_product[into])


@tight_kernel
def _send(stock: Stock, j: int, quantity: float) -> None:
    stock.position[j] += quantity
    if stock.lead_time[j] == 0:
        stock.on_hand[j] += quantity
    else:
        stock.pipeline[stock.slot[j]] += quantity
        stock.transit[j] += quantity


@tight_kernel
def _send_to_top(features: Features | None, stock: Stock) -> None:
    """The root's order. Each assembly takes its components."""
    _send(stock, ROOT, stock.shipped[ROOT])
    if features is not None:
        bill = features.bill
        for j in range(bill.product):
            into = bill.goes_into[j]
            stock.on_hand[j] -= stock.shipped[into] * (bill.per_product[j] / bill.per_product[into])
            _send(stock, j + 1, stock.shipped[j + 1])


@tight_kernel
def _send_down(stock: Stock, j: int, quantity: float) -> None:
    stock.on_hand[stock.supplier[j]] -= quantity
    stock.shipped[j] = quantity
    _send(stock, j, quantity)


@tight_kernel
def _order_regret(net: NetworkArrays, certificate: Certificate, j: int, t: int, before: float, after: float) -> float:
    """G at the position reached, less G at the best position that the node could order up to; and so for setups."""
    if not certificate.in_use:
        return 0.0
    should_wait = not net.stationary and before > certificate.reorder[t, j]
    setups = net.setup[j] * (after > before) - certificate.setup[j] * (not should_wait)
    # With a setup cost the level need not be where G is least.
    at_minimum = after == certificate.level[t, j] and not certificate.setup[j]
    if (after == before) if should_wait else at_minimum:
        return float(setups)
    best = value_at(certificate.curves, j, t, before) if should_wait else certificate.least[t, j]
    return float(value_at(certificate.curves, j, t, after) - best + setups)


@tight_kernel
def _ship(
    net: NetworkArrays,
    policy: PolicyArrays,
    curves: Lookup,
    features: Features | None,
    certificate: Certificate,
    stock: Stock,
    allocation: Allocation,
    results: Results,
    now: _Now,
) -> None:
    """Step 2 of a period: from the root down, each node orders."""
    path, period, t, weight = now
    papers, tallies, trace = certificate.curves, results.tallies, results.trace
    prices, before = min(t, len(net.unit_cost) - 1), stock.position[ROOT]
    decided = order_at_top(policy, curves if curves.which[ROOT] >= 0 else papers, features, stock, t, period)
    order, price = stock.shipped[ROOT], net.unit_cost[prices, ROOT]
    ordering = setups = echelon = regret = 0.0
    _send_to_top(features, stock)
    if features is not None:
        price = unit_price(features.rules.breaks, price, order)
        regret = (price - features.root_price[prices]) * order
        for j in range(1, features.bill.product + 1):
            ordering += net.unit_cost[prices, j] * stock.shipped[j]
            setups += net.setup[j] * (stock.shipped[j] > 0)
    ordering, setups = ordering + price * order, setups + net.setup[ROOT] * (order > 0)
    regret += (
        0.0 if net.stationary and features is None else _order_regret(net, certificate, ROOT, t, before, before + order)
    )
    tallies.order_regret[ROOT] += weight * regret

    for j in range(len(stock.supplier)):
        echelon_stock = stock.position[j] - stock.transit[j]
        if papers.which[certificate.first_echelon_cost + j] >= 0:
            echelon += value_at(papers, certificate.first_echelon_cost + j, t, echelon_stock)
        first, children = policy.first_child[j], policy.child_count[j]
        if children == 0:
            continue
        for i in range(children):
            allocation.position[i] = stock.position[first + i] + stock.correction[first + i]
        if not decided:
            ration_stock(
                policy,
                curves if curves.which[first] >= 0 else papers,
                features,
                allocation,
                j,
                t,
                period,
                stock.on_hand[j],
            )
        for i in range(children):
            k = first + i
            quantity = stock.shipped[k] if decided else allocation.shipped[i]
            lost = _order_regret(net, certificate, k, t, stock.position[k], stock.position[k] + quantity)
            tallies.order_regret[k] += weight * lost
            regret += lost
            ordering += net.unit_cost[prices, k] * quantity
            setups += net.setup[k] * (quantity > 0)
            _send_down(stock, k, quantity)
        if not certificate.in_use:
            continue
        lost = -value_at(papers, certificate.first_penalty + j, t, echelon_stock)
        if papers.which[certificate.first_customer_cost + j] >= 0:
            lost += value_at(papers, certificate.first_customer_cost + j, t, stock.on_hand[j])
        tallies.supply_regret[j] += weight * lost
        regret += lost

    for j in range(len(stock.supplier) if len(trace.shipped) else 0):
        trace.shipped[path, period, j] = stock.shipped[j]
        may_order = features is None or features.rules.most[period % len(features.rules.most), j] > 0
        trace.replenished[path, period, j] = (
            may_order and stock.position[j] + stock.correction[j] > policy.reorder[t, j]
        )
    results.costs.ordering[path] += weight * ordering
    results.costs.setup[path] += weight * setups
    results.costs.echelon[path] += weight * echelon
    results.regret[path] += weight * regret


@tight_kernel
def _sell(
    net: NetworkArrays,
    features: Features | None,
    watch: WatchArrays,
    paths: Paths,
    stock: Stock,
    results: Results,
    now: _Now,
) -> None:
    """Steps 3 and 4, demand and costs, and then the next period's arrivals."""
    path, period, t, weight = now
    tallies, trace = results.tallies, results.trace
    held, owed = min(t, len(net.holding) - 1), min(t, len(net.backorder) - 1)
    holding = in_transit = backorder = lost_sales = 0.0
    for j in range(len(stock.supplier)):
        demand, loses = paths.demand[path, period, j], features is not None and net.loses[j]
        returned = paths.returns[path, period, j] if len(paths.returns) else 0.0
        left, short, filled = meet_demand(stock.on_hand[j] + returned, demand, loses)
        on_hand, shortage = max(left, 0.0), net.backorder[owed, j] * short
        holding += net.holding[held, j] * on_hand
        in_transit += net.transit_holding[held, j] * stock.transit[j]
        backorder, lost_sales = (backorder, lost_sales + shortage) if loses else (backorder + shortage, lost_sales)
        if period >= paths.warm_up:
            tallies.demanded[j] += demand
            tallies.filled[j] += filled
            tallies.served[j] += short == 0
            tallies.stock[j] += on_hand
            tallies.backorders[j] += short
            tallies.position[j] += stock.position[j]
            if watch.first[j] <= period < watch.stop[j]:
                _watch(
                    watch,
                    tallies,
                    j,
                    t,
                    stock.on_hand[j] if net.supplies[j] else stock.position[j],
                    demand - filled,
                    short,
                )
        if len(trace.stock):
            trace.available[path, period, j] = stock.on_hand[j]
            trace.stock[path, period, j] = left
            trace.transit[path, period, j] = stock.transit[j]
        stock.position[j] = left + stock.transit[j]
        if features is not None and net.random[j] >= 0:
            left += _receive_by_chance(net, stock, j, period, paths.delays[path, period, net.random[j]])
        stock.on_hand[j] = left + _receive(stock, j)
    results.costs.holding[path] += weight * holding
    results.costs.in_transit[path] += weight * in_transit
    results.costs.backorder[path] += weight * backorder
    results.costs.lost_sales[path] += weight * lost_sales


@tight_kernel
def _watch(watch: WatchArrays, tallies: Tallies, j: int, t: int, deciding: float, unmet: float, short: float) -> None:
    chance = 1.0 * (short > 0)
    if watch.backorders.which[2 * j] >= 0:
        owed = value_at(watch.backorders, 2 * j, t, deciding)
        unmet = owed - value_at(watch.backorders, 2 * j + 1, t, deciding)
        chance = owed - value_at(watch.backorders, 2 * j, t, deciding + 1)
    tallies.target_unmet[j] += unmet
    tallies.target_short[j] += chance


@tight_kernel
def _receive(stock: Stock, j: int) -> float:
    """Take what arrives at the start of the next period out of node j's pipeline."""
    if stock.lead_time[j] == 0:
        return 0.0
    slot = stock.slot[j] + 1
    slot = stock.ring[j] if slot == stock.ring[j] + stock.lead_time[j] else slot
    arriving = float(stock.pipeline[slot])
    stock.transit[j] -= arriving
    stock.pipeline[slot], stock.slot[j] = 0.0, slot
    return arriving


@tight_kernel
def _receive_by_chance(net: NetworkArrays, stock: Stock, j: int, period: int, uniform: float) -> float:
    """What comes before its longest lead time, and the opening goods as they are listed."""
    ring, longest = stock.ring[j], stock.lead_time[j]
    arriving = float(net.opening_pipeline[ring + period]) if period < longest else 0.0
    for age in range(1, longest):
        if net.hazards[ring + age - 1] > uniform:
            slot = ring + (stock.slot[j] - ring + 1 - age + longest) % longest
            arriving, stock.pipeline[slot] = arriving + stock.pipeline[slot], 0.0
    stock.transit[j] -= arriving
    return arriving
