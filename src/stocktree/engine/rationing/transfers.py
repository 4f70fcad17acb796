"""Equation 32 with y ≥ u turned into a price: a supplier's stock and its children's offers are shared as one pool."""

import numpy as np

from stocktree._support.aliases import Array
from stocktree._support.jit.kernels import kernel
from stocktree._support.lattice.lookup import Lookup, has_curve
from stocktree.engine.rationing.allocation_requests import AllocationRequest, load_curves, segment_above, slope_of
from stocktree.engine.rationing.arrays import PolicyArrays, customer_entry
from stocktree.engine.rationing.features import Features, limits_on
from stocktree.engine.rationing.marginal import allocate_marginally
from stocktree.engine.rationing.order_quantity import plain_request
from stocktree.engine.rationing.packs import allocate_packs
from stocktree.engine.rationing.rules import request_under_rules
from stocktree.engine.rationing.stock import Stock, slot_due
from stocktree.engine.rationing.transfer_tiers import most_offered, sender_at, write_offers
from stocktree.model.ordering import rounded_down


@kernel
def transfer_stock(
    policy: PolicyArrays, curves: Lookup, features: Features, stock: Stock, requests: Array, j: int, t: int, day: int
) -> tuple[float, float, bool]:
    """After `ration_stock`: set what each child has `given`, and `shipped` with that included.

    Gives the price of the offers that are taken, what the dearest unit of them costs its giver, and whether the answer
    is proved the best.
    """
    branch, children = policy.branches[j], policy.branches[j].child_count
    count, end, in_packs = state_offers(policy, curves, features, stock, requests, j, t, day, False)
    if end == count:
        return 0.0, 0.0, True
    available, proved, is_settled = _available(features, stock, j, day), not in_packs, False
    for i in range(count, end):
        proved &= not requests[i].is_averaged
    while not is_settled:
        _share_pool(curves.values, requests, count, end, available, in_packs, branch.tie)
        _take_offers(curves.values, requests, children, count, end, available, branch.tie)
        is_settled = _one_way_each(requests, count, end)
    price = dearest = 0.0
    for i in range(count, end):
        offer = requests[i]
        if offer.shipped < offer.wanted:
            price += offer.price * (offer.wanted - offer.shipped)
            dearest = max(
                dearest, -slope_of(curves.values, offer, segment_above(offer, offer.position + offer.shipped))
            )
    return price, dearest, proved


@kernel
def state_offers(
    policy: PolicyArrays,
    curves: Lookup,
    features: Features,
    stock: Stock,
    requests: Array,
    j: int,
    t: int,
    day: int,
    at_any_price: bool,
) -> tuple[int, int, bool]:
    """Let the claims want what siblings could add, and write the offers after them.

    Gives the number of claims without and with the offers, and whether any has a rule that is more than a limit.
    """
    branch, tables, values = policy.branches[j], features.offers, curves.values
    first, children, in_packs = branch.first_child, branch.child_count, False
    count = children + 1 if has_curve(curves, customer_entry(policy, j)) else children
    most = _available(features, stock, j, day)
    for i in range(children):
        facts, requests[i].given = tables.senders[t, first + i], 0.0
        requests[i].spare = max(stock.nodes[first + i].on_hand - facts.min_stock, 0.0) if facts.price < np.inf else 0.0
        most += requests[i].spare
    load_curves(policy, curves, requests, j, t, count)
    if features.rules.nodes[j].limited:
        in_packs = request_under_rules(policy, curves, features.rules, requests, j, t, day, most)
    else:
        for i in range(children):
            requests[i].wanted = min(plain_request(policy.levels[t, first + i], requests[i].position), most)
            requests[i].pull = 0.0

    worth = wanted = unmet = 0.0
    for i in range(count):
        request = requests[i]
        wanted += request.wanted if i < children else 0.0
        if request.wanted > request.shipped:
            unmet += request.wanted - request.shipped
            worth = max(worth, -slope_of(values, request, segment_above(request, request.position + request.shipped)))
    outage = _periods_until(features.rules.limits, stock, j, day, unmet)
    relieves_for = 1 if features.rules.nodes[j].above_lost_sales else outage
    worth, end = np.inf if at_any_price else worth - 100 * branch.tie, count
    for i in range(children):
        request, k = requests[i], first + i
        if request.spare and wanted > request.wanted and (at_any_price or not request.shipped):
            sender = sender_at(k, policy.levels[t, k], request.position, outage, relieves_for)
            most = min(request.spare, wanted - request.wanted)
            offered = most_offered(values, tables, stock, sender, request, t, most, worth)
            end = write_offers(tables, stock, sender, requests, i, end, t, offered) if offered else end
    return count, end, in_packs


@kernel
def _available(features: Features, stock: Stock, j: int, day: int) -> float:
    return float(min(max(stock.nodes[j].to_ration, 0.0), limits_on(features.rules.limits, day, j).capacity))


@kernel
def _periods_until(limits: Array, stock: Stock, j: int, day: int, unmet: float) -> int:
    """Until supplier j has that much more: from its pipeline, or else from its next order."""
    node, wait, closed = stock.nodes[j], 0, 0
    while unmet > 0 and wait < node.lead_time:
        wait += 1
        unmet -= stock.pipeline[slot_due(node, wait)]
    while unmet > 0 and closed < len(limits) - 1 and limits_on(limits, day + closed, j).most == 0:
        closed += 1
    return max(wait + closed, 1)


@kernel
def _share_pool(values: Array, requests: Array, count: int, end: int, pool: float, in_packs: bool, tie: float) -> None:
    wanted = 0.0
    for i in range(count, end):
        pool += requests[i].wanted
    for i in range(end):
        request = requests[i]
        if request.wanted > pool:
            request.wanted = rounded_down(pool, request.pack, request.least) if in_packs else pool
        request.shipped = request.wanted
        wanted += request.wanted
    if wanted > pool and in_packs:
        allocate_packs(values, requests, end, pool, tie)
    elif wanted > pool:
        allocate_marginally(values, requests, end, pool, wanted, tie)


@kernel
def _take_offers(
    values: Array, requests: Array, children: int, count: int, end: int, available: float, tie: float
) -> None:
    """The cheapest: all that the supplier lacks, and in place of its stock any that a giver gains by being rid of."""
    sent = offered = burden = 0.0
    for i in range(children):
        sent, requests[i].given = sent + requests[i].shipped, 0.0
    for i in range(count, end):
        offer = requests[i]
        offer.shipped = offer.wanted
        offered += offer.wanted
        burden += _burden(values, offer, tie)
    lacking = sent + (requests[children].shipped if count > children else 0.0) - available
    taken = max(lacking, min(burden, sent))
    if taken > 0:
        allocate_marginally(values, requests[count:], end - count, offered - taken, offered, tie)
    for i in range(count, end):
        requests[requests[i].owner].given += requests[i].wanted - requests[i].shipped


@kernel
def _burden(values: Array, offer: AllocationRequest, tie: float) -> float:
    """The units of an offer that cost more to keep than to give."""
    low, high = 0.0, offer.wanted
    while low < high:
        unit = np.ceil((low + high) / 2)
        is_burden = slope_of(values, offer, segment_above(offer, offer.position + offer.wanted - unit)) > 100 * tie
        low, high = (unit, high) if is_burden else (low, unit - 1)
    return low


@kernel
def _one_way_each(requests: Array, count: int, end: int) -> bool:
    """Whether no child both gives and is sent something. One that does loses the right to the lesser."""
    is_settled = True
    for i in range(count, end):
        own = requests[requests[i].owner]
        if own.given and own.shipped:
            is_settled = False
            if own.given > own.shipped:
                own.wanted = 0.0
            else:
                requests[i].wanted = 0.0
    return is_settled
