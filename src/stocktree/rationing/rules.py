"""One supplier's decision under each rule. The simulator and the Rationer both call `ration_stock`."""

import numpy as np

from stocktree.base.aliases import Array
from stocktree.jit.kernels import tight_kernel
from stocktree.lattice.lookup import Lookup
from stocktree.problem.ordering import rounded_down
from stocktree.rationing.arrays import MARGINAL, PROPORTIONAL, Allocation, PolicyArrays, customer_entry
from stocktree.rationing.features import Features
from stocktree.rationing.marginal import allocate_marginally
from stocktree.rationing.packs import allocate_packs, pull_towards
from stocktree.rationing.requests import request_of, ruled_request
from stocktree.rationing.stock import Stock
from stocktree.rationing.top import order_at_top


@tight_kernel
def ration_stock(
    policy: PolicyArrays,
    curves: Lookup,
    features: Features | None,
    allocation: Allocation,
    j: int,
    t: int,
    day: int,
    stock: float,
) -> bool:
    """Fill `allocation.shipped` for supplier j, whose children's positions are in `allocation.position`.

    Gives False if marginal allocation could not prove its answer the best.
    """
    first, children = policy.first_child[j], policy.child_count[j]
    available = max(stock, 0.0)
    slots, wanted, in_packs = children, 0.0, False
    allocation.position[slots] = stock - available
    if features is not None and features.limited[j]:
        available = min(available, features.rules.capacity[day % len(features.rules.capacity), j])
        allocation.position[slots] = stock - available
        in_packs = claim_under_rules(policy, curves, features, allocation, j, t, day, available)
    else:
        for i in range(children):
            allocation.wanted[i] = request_of(policy, first + i, t, allocation.position[i])
    if curves.which[customer_entry(policy, j)] >= 0:
        allocation.wanted[slots] = max(policy.own_aim[t, j] - allocation.position[slots], 0.0)
        slots += 1
    for i in range(slots):
        if policy.rule == MARGINAL:
            allocation.wanted[i] = min(allocation.wanted[i], available)
        allocation.shipped[i] = allocation.wanted[i]
        wanted += allocation.wanted[i]

    if policy.rule != MARGINAL:
        _by_rule_of_thumb(policy, allocation, j, t, slots, available, wanted)
        if features is not None and features.limited[j]:
            _round_to_rules(
                features,
                allocation,
                first,
                children,
                day,
                available - (allocation.shipped[children] if slots > children else 0.0),
            )
    elif wanted > available:
        load_curves(policy, curves, allocation, j, t, slots)
        if features is not None and in_packs:
            for i in range(children):
                allocation.tilt[i] -= allocation.pull[i]
            return allocate_packs(curves.values, allocation, slots, available, policy.tie[j])
        allocate_marginally(curves.values, allocation, slots, available, wanted, policy.tie[j])
    return True


@tight_kernel
def claim_under_rules(
    policy: PolicyArrays,
    curves: Lookup,
    features: Features,
    allocation: Allocation,
    j: int,
    t: int,
    day: int,
    available: float,
) -> bool:
    """Set each child's rule and request. Gives whether any is more than a limit."""
    rules, children, in_packs = features.rules, policy.child_count[j], False
    load_curves(policy, curves, allocation, j, t, children)
    allocation.pack[children], allocation.least[children], allocation.setup[children] = 1.0, 1.0, 0.0
    for i in range(children):
        k = policy.first_child[j] + i
        allocation.pack[i], allocation.least[i], allocation.setup[i], allocation.pull[i] = (
            rules.pack[k],
            rules.least[k],
            rules.setup[k],
            0.0,
        )
        request = allocation.over[i] = ruled_request(policy, curves, features, k, t, day, allocation.position[i])
        allocation.wanted[i] = rounded_down(min(request, available), rules.pack[k], rules.least[k])
        if allocation.wanted[i] and rules.binds[k]:
            pull_towards(
                curves.values, allocation, i, request if request < np.inf else allocation.wanted[i], policy.tie[j]
            )
            in_packs |= rules.least[k] > 1 or rules.setup[k] > 0 or allocation.pull[i] > 0
    return in_packs


@tight_kernel
def _by_rule_of_thumb(
    policy: PolicyArrays, allocation: Allocation, j: int, t: int, slots: int, available: float, wanted: float
) -> None:
    first, children = policy.first_child[j], policy.child_count[j]
    if wanted <= available:
        _pass_on(policy, allocation, j, t, available - wanted)
    elif policy.rule == PROPORTIONAL:
        asked = given = 0.0
        for i in range(slots):  # rounding the running total keeps each share within a unit
            asked += allocation.wanted[i]
            due = available if i == slots - 1 else np.floor(asked / wanted * available + 0.5)
            allocation.shipped[i] = min(due - given, allocation.wanted[i])
            given += allocation.shipped[i]
    else:
        for turn in range(children - slots, children):  # the supplier's own customers come first
            i = children if turn < 0 else policy.by_priority[first + turn] - first
            allocation.shipped[i] = min(allocation.wanted[i], available)
            available -= allocation.shipped[i]


@tight_kernel
def _round_to_rules(
    features: Features, allocation: Allocation, first: int, children: int, day: int, spare: float
) -> None:
    """Round each share down, and then up where what is left allows, those that lost most first."""
    most = features.rules.most[day % len(features.rules.most)]
    for i in range(children):
        whole = rounded_down(min(allocation.shipped[i], most[first + i]), allocation.pack[i], allocation.least[i])
        allocation.shipped[i], allocation.excess[i], spare = whole, allocation.shipped[i] - whole, spare - whole
    for _ in range(children):
        i = 0
        for other in range(children):
            i = other if allocation.excess[other] > allocation.excess[i] else i
        more = max(allocation.shipped[i] + allocation.pack[i], allocation.least[i])
        if more <= min(allocation.wanted[i], allocation.shipped[i] + spare):
            allocation.shipped[i], spare = more, spare - more + allocation.shipped[i]
        allocation.excess[i] = -1.0


@tight_kernel
def _pass_on(policy: PolicyArrays, allocation: Allocation, j: int, t: int, spare: float) -> None:
    """Spread what is left evenly over the children whose level is "all"."""
    first, takers = policy.first_child[j], 0
    for i in range(policy.child_count[j]):
        takers += policy.level[t, first + i] == np.inf
    for i in range(policy.child_count[j]):
        if policy.level[t, first + i] == np.inf:
            share = np.ceil(spare / takers)
            allocation.shipped[i] += share
            spare, takers = spare - share, takers - 1


@tight_kernel
def load_curves(policy: PolicyArrays, curves: Lookup, allocation: Allocation, j: int, t: int, slots: int) -> None:
    for i in range(slots):
        own, k = i == policy.child_count[j], policy.first_child[j] + i
        item = curves.which[customer_entry(policy, j) if own else k]
        allocation.offset[i], allocation.knots[i] = curves.offset[t, item], curves.knots[t, item]
        allocation.origin[i] = curves.origin[t, item] + (0.0 if own else policy.shift[t, k])
        allocation.step[i] = curves.step[item]
        allocation.tilt[i] = 0.0 if own else policy.holdback[t, k]


@tight_kernel
def decide_each(
    policy: PolicyArrays,
    curves: Lookup,
    features: Features | None,
    allocation: Allocation,
    stock: Stock,
    t: int,
    day: int,
    states: Array,
    shipped: Array,
) -> None:
    """The whole network's shipments in many states, each a row of stocks, positions and pipelines."""
    size = len(stock.on_hand)
    for state in range(len(states)):
        for j in range(size):
            stock.on_hand[j], stock.position[j] = states[state, j], states[state, size + j]
        for slot in range(len(stock.pipeline)):
            stock.pipeline[slot] = states[state, 2 * size + slot]
        decided = order_at_top(policy, curves, features, stock, t, day)
        for j in range(size):
            first, children = policy.first_child[j], policy.child_count[j]
            if children and not decided:
                for i in range(children):
                    allocation.position[i] = stock.position[first + i] + stock.correction[first + i]
                available = stock.on_hand[j] + stock.shipped[j] * (stock.lead_time[j] == 0)
                ration_stock(policy, curves, features, allocation, j, t, day, available)
                for i in range(children):
                    stock.shipped[first + i] = allocation.shipped[i]
            shipped[state, j] = stock.shipped[j]
