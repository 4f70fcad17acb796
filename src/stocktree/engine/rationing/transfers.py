"""Transfers between siblings: a supplier's stock and its children's transfer tiers are allocated as one pool.

This is Equation 32 with the rule y ≥ u, that a child's position cannot fall, relaxed into a price.
"""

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
    """Reallocate supplier `j`'s stock with transfers between its children, once `ration_stock` has set `requests`.

    Each child's `given` is set in place, and its `shipped` then includes what its siblings send. Return the total price
    of the transfers, the marginal cost of the dearest unit to its sender, and whether the answer is proved optimal.
    """
    branch, children = policy.branches[j], policy.branches[j].child_count
    count, end, in_packs = prepare_transfer_tiers(policy, curves, features, stock, requests, j, t, day, False)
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
def prepare_transfer_tiers(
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
    """Prepare supplier `j`'s rationed `requests` for transfers, and append the children's transfer tiers.

    Each child's `spare` is set, its `given` is reset, and its `wanted` is raised to allow for the siblings' stock. A
    child offers stock only if it was shipped nothing, and only units that are worth more to another request.
    `at_any_price` drops both conditions.

    Return the number of requests without the tiers, the number with them, and whether packs must be allocated.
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
    """Return the units that supplier `j` can ship on `day`: its stock, if positive, up to its capacity."""
    return float(min(max(stock.nodes[j].to_ration, 0.0), limits_on(features.rules.limits, day, j).capacity))


@kernel
def _periods_until(limits: Array, stock: Stock, j: int, day: int, unmet: float) -> int:
    """Return the periods, at least 1, until supplier `j` receives `unmet` more units.

    The units come from its pipeline, or else from an order on its next order day.
    """
    node, wait, closed = stock.nodes[j], 0, 0
    while unmet > 0 and wait < node.lead_time:
        wait += 1
        unmet -= stock.pipeline[slot_due(node, wait)]
    while unmet > 0 and closed < len(limits) - 1 and limits_on(limits, day + closed, j).most == 0:
        closed += 1
    return max(wait + closed, 1)


@kernel
def _share_pool(values: Array, requests: Array, count: int, end: int, pool: float, in_packs: bool, tie: float) -> None:
    """Allocate the supplier's `pool` of units plus all offered units among the first `end` requests.

    Rows `count` to `end` - 1 are the transfer tiers. `shipped` is set in place, and `wanted` is capped at the total.
    """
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
    """Choose the cheapest transfer tiers to supply the children's shipments, and set each child's `given`.

    The tiers, in rows `count` to `end` - 1, cover what the supplier's `available` stock does not. Units that a sender
    gains by shedding also replace the supplier's stock. Each tier's `shipped` is set to the units that its owner keeps.
    """
    sent = offered = burden = 0.0
    for i in range(children):
        sent, requests[i].given = sent + requests[i].shipped, 0.0
    for i in range(count, end):
        offer = requests[i]
        offer.shipped = offer.wanted
        offered += offer.wanted
        burden += _units_worth_shedding(values, offer, tie)
    lacking = sent + (requests[children].shipped if count > children else 0.0) - available
    taken = max(lacking, min(burden, sent))
    if taken > 0:
        allocate_marginally(values, requests[count:], end - count, offered - taken, offered, tie)
    for i in range(count, end):
        requests[requests[i].owner].given += requests[i].wanted - requests[i].shipped


@kernel
def _units_worth_shedding(values: Array, offer: AllocationRequest, tie: float) -> float:
    """Return the number of units in a transfer tier that cost the sender more to keep than to transfer."""
    low, high = 0.0, offer.wanted
    while low < high:
        unit = np.ceil((low + high) / 2)
        is_burden = slope_of(values, offer, segment_above(offer, offer.position + offer.wanted - unit)) > 100 * tie
        low, high = (unit, high) if is_burden else (low, unit - 1)
    return low


@kernel
def _one_way_each(requests: Array, count: int, end: int) -> bool:
    """Return whether no child both sends and receives stock, and bar the smaller flow of each child that does.

    The flow is barred by setting `wanted` to 0, in the child's request or in its tiers, so the caller must allocate
    again.
    """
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
