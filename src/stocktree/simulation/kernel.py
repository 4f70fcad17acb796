"""The compiled period loop. It estimates the cost in two ways that share no arithmetic.

The physical costs are the model's, charged on actual stock. The certificate adds up regrets against
the decomposition's curves: for any policy, expected cost = lower bound + expected regret.
"""

from typing import NamedTuple

from stocktree.jit import tight_kernel
from stocktree.lattice.lookup import Lookup, value_at
from stocktree.problem.shortage import meet_demand
from stocktree.problem.supply import ROOT
from stocktree.rationing.arrays import Allocation, PolicyArrays
from stocktree.rationing.rules import ration_stock, request_of
from stocktree.simulation.records import Certificate, NetworkArrays, Paths, Results, State, Tallies, WatchArrays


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
    certificate: Certificate,
    watch: WatchArrays,
    paths: Paths,
    state: State,
    allocation: Allocation,
    results: Results,
) -> None:
    for path in range(len(paths.start)):
        _open(net, state)
        weight = 1.0
        for period in range(paths.start[path], paths.demand.shape[1]):
            now = _Now(path, period, paths.rows[period], weight if period >= paths.warm_up else 0.0)
            _ship(net, policy, curves, certificate, state, allocation, results, now)
            _sell(net, watch, paths, state, results, now)
            weight *= net.discount
        if len(certificate.closing.which):
            results.costs.closing[path] = _closing_charge(net, certificate.closing, state)


@tight_kernel
def _closing_charge(net: NetworkArrays, closing: Lookup, state: State) -> float:
    charge = 0.0
    for j in range(len(net.supplier)):
        for wait in range(net.lead_time[j] + 1):
            charge += value_at(closing, net.ring[j] + j + wait, 0, state.position[j] - state.transit[j])
            _receive(net, state, j)
    return charge


@tight_kernel
def _open(net: NetworkArrays, state: State) -> None:
    for j in range(len(net.supplier)):
        state.stock[j], state.transit[j], state.slot[j] = net.opening_stock[j], 0.0, net.ring[j]
        for slot in range(net.ring[j], net.ring[j] + net.lead_time[j]):
            state.pipeline[slot] = net.opening_pipeline[slot]
            state.transit[j] += net.opening_pipeline[slot]
        state.position[j] = state.stock[j] + state.transit[j]
    _add_up_echelons(net, state)


@tight_kernel
def _add_up_echelons(net: NetworkArrays, state: State) -> None:
    for j in range(len(net.supplier) - 1, ROOT, -1):
        state.position[net.supplier[j]] += state.position[j]


@tight_kernel
def _send(net: NetworkArrays, state: State, j: int, quantity: float) -> None:
    state.position[j] += quantity
    if net.lead_time[j] == 0:
        state.stock[j] += quantity
    else:
        state.pipeline[state.slot[j]] += quantity
        state.transit[j] += quantity


@tight_kernel
def _order_regret(net: NetworkArrays, certificate: Certificate, j: int, t: int, before: float, after: float) -> float:
    """G at the position reached, less G at the best position that the node could order up to."""
    should_wait = not net.stationary and before > certificate.reorder[t, j]
    if after == (before if should_wait else certificate.level[t, j]):
        return 0.0
    best = value_at(certificate.curves, j, t, before) if should_wait else certificate.least[t, j]
    extra_setups = (after > before) - (not should_wait)
    return float(value_at(certificate.curves, j, t, after) - best + net.setup[j] * extra_setups)


@tight_kernel
def _ship(
    net: NetworkArrays,
    policy: PolicyArrays,
    curves: Lookup,
    certificate: Certificate,
    state: State,
    allocation: Allocation,
    results: Results,
    now: _Now,
) -> None:
    """Step 2 of a period: from the root down, each node orders."""
    path, period, t, weight = now
    papers, tallies, trace = certificate.curves, results.tallies, results.trace
    prices = min(t, len(net.unit_cost) - 1)
    before = state.position[ROOT]
    order = request_of(policy, ROOT, t, before)
    _send(net, state, ROOT, order)
    ordering, echelon = net.unit_cost[prices, ROOT] * order, 0.0
    regret = 0.0 if net.stationary else _order_regret(net, certificate, ROOT, t, before, before + order)
    tallies.order_regret[ROOT] += weight * regret
    if len(trace.shipped):
        trace.shipped[path, period, ROOT] = order

    for j in range(len(net.supplier)):
        echelon_stock = state.position[j] - state.transit[j]
        if papers.which[certificate.first_echelon_cost + j] >= 0:
            echelon += value_at(papers, certificate.first_echelon_cost + j, t, echelon_stock)
        first, children = policy.first_child[j], policy.child_count[j]
        if children == 0:
            continue
        for i in range(children):
            allocation.position[i] = state.position[first + i]
        ration_stock(policy, curves if curves.which[first] >= 0 else papers, allocation, j, t, state.stock[j])
        for i in range(children):
            k, quantity = first + i, allocation.shipped[i]
            lost = _order_regret(net, certificate, k, t, state.position[k], state.position[k] + quantity)
            tallies.order_regret[k] += weight * lost
            regret += lost
            ordering += net.unit_cost[prices, k] * quantity
            state.stock[j] -= quantity
            _send(net, state, k, quantity)
            if len(trace.shipped):
                trace.shipped[path, period, k] = quantity
        lost = -value_at(papers, certificate.first_penalty + j, t, echelon_stock)
        if papers.which[certificate.first_customer_cost + j] >= 0:
            lost += value_at(papers, certificate.first_customer_cost + j, t, state.stock[j])
        tallies.supply_regret[j] += weight * lost
        regret += lost

    results.costs.ordering[path] += weight * ordering
    results.costs.setup[path] += weight * net.setup[ROOT] * (order > 0)
    results.costs.echelon[path] += weight * echelon
    results.regret[path] += weight * regret


@tight_kernel
def _sell(net: NetworkArrays, watch: WatchArrays, paths: Paths, state: State, results: Results, now: _Now) -> None:
    """Steps 3 and 4, demand and costs, and then the next period's arrivals."""
    path, period, t, weight = now
    tallies, trace = results.tallies, results.trace
    held, owed = min(t, len(net.holding) - 1), min(t, len(net.backorder) - 1)
    holding = in_transit = backorder = 0.0
    for j in range(len(net.supplier)):
        demand = paths.demand[path, period, j]
        returned = paths.returns[path, period, j] if len(paths.returns) else 0.0
        stock, short, filled = meet_demand(state.stock[j] + returned, demand)
        on_hand = max(stock, 0.0)
        holding += net.holding[held, j] * on_hand
        backorder += net.backorder[owed, j] * short
        if j != ROOT:
            in_transit += net.holding[held, net.supplier[j]] * state.transit[j]
        if period >= paths.warm_up:
            tallies.demanded[j] += demand
            tallies.filled[j] += filled
            tallies.served[j] += short == 0
            tallies.stock[j] += on_hand
            tallies.backorders[j] += short
            tallies.position[j] += state.position[j]
            if watch.first[j] <= period < watch.stop[j]:
                _watch(
                    watch,
                    tallies,
                    j,
                    t,
                    state.stock[j] if net.supplies[j] else state.position[j],
                    demand - filled,
                    short,
                )
        if len(trace.stock):
            trace.stock[path, period, j] = stock
            trace.transit[path, period, j] = state.transit[j]
        state.position[j] = stock + state.transit[j]
        state.stock[j] = stock + _receive(net, state, j)
    _add_up_echelons(net, state)
    results.costs.holding[path] += weight * holding
    results.costs.in_transit[path] += weight * in_transit
    results.costs.backorder[path] += weight * backorder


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
def _receive(net: NetworkArrays, state: State, j: int) -> float:
    """Take what arrives at the start of the next period out of node j's pipeline."""
    if net.lead_time[j] == 0:
        return 0.0
    slot = state.slot[j] + 1
    slot = net.ring[j] if slot == net.ring[j] + net.lead_time[j] else slot
    arriving = float(state.pipeline[slot])
    state.transit[j] -= arriving
    state.pipeline[slot], state.slot[j] = 0.0, slot
    return arriving
