"""One supplier's allocation under each rationing rule. The simulator and the `Rationer` both call `ration_stock`."""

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
    """Share supplier `j`'s `stock` among its children and its own customers, by the policy's rationing rule.

    On entry the first rows of `requests` hold the children's `position`s. Their `wanted` and `shipped` are set in
    place, as is the next row, which is for the supplier's customers. Return False only if marginal allocation in packs
    could not prove its answer optimal.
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
    """Fill the requests of supplier `j`'s children by their rules, and return whether packs must be allocated.

    From each child's `position`, this sets its curve, `pack`, `least`, `setup`, `requested`, `pull` and `wanted`, which
    is at most `available`. The result is False if the rules only cap the shipments, so that plain marginal allocation
    will do.
    """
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
    """Share `available` units among the first `count` requests by the proportional or the priority rule.

    On entry each request's `shipped` equals its `wanted`, and the argument `wanted` is their sum. `shipped` is changed
    in place. If all requests can be met, children with the level "all" share the rest evenly.
    """
    first, children = policy.branches[j].first_child, policy.branches[j].child_count
    if wanted <= available:  # The rest is spread evenly over the children whose level is "all".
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
        for i in range(count):  # Rounding the running total keeps each share within one unit.
            asked += requests[i].wanted
            due = available if i == count - 1 else np.floor(asked / wanted * available + 0.5)
            requests[i].shipped = min(due - given, requests[i].wanted)
            given += requests[i].shipped
    else:
        for turn in range(children - count, children):  # The supplier's own customers come first, in turn -1.
            request = requests[children if turn < 0 else policy.branches[first + turn].by_priority - first]
            request.shipped = min(request.wanted, available)
            available -= request.shipped
    keep_alive(policy, requests)


@kernel
def _round_to_rules(limits: Array, requests: Array, first: int, children: int, day: int, spare: float) -> None:
    """Round the children's `shipped` to allowed sizes, in place, within a total of `spare` units.

    Every share is rounded down. Shares are then raised by one step while stock remains, starting with those that lost
    most. `first` is the node number of the first child.
    """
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
