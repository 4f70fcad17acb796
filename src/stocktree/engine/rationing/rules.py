"""One supplier's decision under each rule. The simulator and the Rationer both call `ration_stock`."""

import numpy as np

from stocktree._support.aliases import Array
from stocktree._support.jit.kernels import keep_alive, kernel
from stocktree._support.lattice.lookup import Lookup, has_curve
from stocktree.engine.rationing.allocation_requests import load_curves
from stocktree.engine.rationing.arrays import MARGINAL, PROPORTIONAL, PolicyArrays, customer_entry
from stocktree.engine.rationing.features import RuleTables, limits_on
from stocktree.engine.rationing.marginal import allocate_marginally
from stocktree.engine.rationing.order_quantity import plain_request, ruled_request
from stocktree.engine.rationing.packs import allocate_packs, pull_towards
from stocktree.model.ordering import rounded_down


@kernel
def ration_stock(
    policy: PolicyArrays,
    curves: Lookup,
    rules: RuleTables | None,
    requests: Array,
    j: int,
    t: int,
    day: int,
    stock: float,
) -> bool:
    """Set `shipped` of the claims on supplier j, which hold its children's positions.

    Gives False if marginal allocation could not prove its answer the best.
    """
    branch = policy.branches[j]
    first, children = branch.first_child, branch.child_count
    available, in_packs = max(stock, 0.0), False
    if rules is not None and rules.nodes[j].limited:
        available = min(available, limits_on(rules.limits, day, j).capacity)
        in_packs = request_under_rules(policy, curves, rules, requests, j, t, day, available)
    else:
        for i in range(children):
            requests[i].wanted = plain_request(policy.levels[t, first + i], requests[i].position)
    count, customers = children, requests[children]
    customers.position, customers.shipped = stock - available, 0.0
    if has_curve(curves, customer_entry(policy, j)):
        customers.wanted = max(policy.levels[t, j].own_aim - customers.position, 0.0)
        count += 1
    wanted = 0.0
    for i in range(count):
        request = requests[i]
        if policy.rule == MARGINAL:
            request.wanted = min(request.wanted, available)
        request.shipped = request.wanted
        wanted += request.wanted

    proved = True
    if policy.rule != MARGINAL:
        _by_rule_of_thumb(policy, requests, j, t, count, available, wanted)
        if rules is not None and rules.nodes[j].limited:
            _round_to_rules(rules.limits, requests, first, children, day, available - customers.shipped)
    elif wanted > available:
        load_curves(policy, curves, requests, j, t, count)
        if rules is not None and in_packs:
            for i in range(children):
                requests[i].tilt -= requests[i].pull
            proved = allocate_packs(curves.values, requests, count, available, branch.tie)
        else:
            allocate_marginally(curves.values, requests, count, available, wanted, branch.tie)
    keep_alive(policy, curves, rules, requests)
    return proved


@kernel
def request_under_rules(
    policy: PolicyArrays, curves: Lookup, rules: RuleTables, requests: Array, j: int, t: int, day: int, available: float
) -> bool:
    """Set each child's rule and request. Gives whether any is more than a limit."""
    branch, in_packs = policy.branches[j], False
    load_curves(policy, curves, requests, j, t, branch.child_count)
    customers = requests[branch.child_count]
    customers.pack, customers.least, customers.setup = 1.0, 1.0, 0.0
    for i in range(branch.child_count):
        request, k = requests[i], branch.first_child + i
        rule, most = rules.nodes[k], limits_on(rules.limits, day, k).most
        request.pack, request.least, request.setup, request.pull = rule.pack, rule.least, rule.setup, 0.0
        request.requested = ruled_request(policy.levels[t, k], rule, most, curves, k, t, request.position)
        request.wanted = rounded_down(min(request.requested, available), rule.pack, rule.least)
        if request.wanted and rule.binds:
            desired = request.requested if request.requested < np.inf else request.wanted
            pull_towards(curves.values, request, desired, branch.tie)
            in_packs |= rule.least > 1 or rule.setup > 0 or request.pull > 0
    return in_packs


@kernel
def _by_rule_of_thumb(
    policy: PolicyArrays, requests: Array, j: int, t: int, count: int, available: float, wanted: float
) -> None:
    first, children = policy.branches[j].first_child, policy.branches[j].child_count
    if wanted <= available:  # what is left is spread evenly over the children whose level is "all"
        spare, takers = available - wanted, 0
        for i in range(children):
            takers += policy.levels[t, first + i].level == np.inf
        for i in range(children):
            if policy.levels[t, first + i].level == np.inf:
                share = np.ceil(spare / takers)
                requests[i].shipped += share
                spare, takers = spare - share, takers - 1
    elif policy.rule == PROPORTIONAL:
        asked = given = 0.0
        for i in range(count):  # rounding the running total keeps each share within a unit
            asked += requests[i].wanted
            due = available if i == count - 1 else np.floor(asked / wanted * available + 0.5)
            requests[i].shipped = min(due - given, requests[i].wanted)
            given += requests[i].shipped
    else:
        for turn in range(children - count, children):  # the supplier's own customers come first, in turn -1
            request = requests[children if turn < 0 else policy.branches[first + turn].by_priority - first]
            request.shipped = min(request.wanted, available)
            available -= request.shipped
    keep_alive(policy, requests)


@kernel
def _round_to_rules(limits: Array, requests: Array, first: int, children: int, day: int, spare: float) -> None:
    """Round each share down, and then up where what is left allows, those that lost most first."""
    for i in range(children):
        request = requests[i]
        whole = rounded_down(min(request.shipped, limits_on(limits, day, first + i).most), request.pack, request.least)
        request.shipped, request.rounding = whole, request.shipped - whole
        spare -= whole
    for _ in range(children):
        i = 0
        for other in range(children):
            i = other if requests[other].rounding > requests[i].rounding else i
        request = requests[i]
        more = max(request.shipped + request.pack, request.least)
        if more <= min(request.wanted, request.shipped + spare):
            request.shipped, spare = more, spare - more + request.shipped
        request.rounding = -1.0
