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
    claims: Array,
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
        in_packs = claim_under_rules(policy, curves, rules, claims, j, t, day, available)
    else:
        for i in range(children):
            claims[i].wanted = plain_request(policy.levels[t, first + i], claims[i].position)
    count, customers = children, claims[children]
    customers.position, customers.shipped = stock - available, 0.0
    if has_curve(curves, customer_entry(policy, j)):
        customers.wanted = max(policy.levels[t, j].own_aim - customers.position, 0.0)
        count += 1
    wanted = 0.0
    for i in range(count):
        claim = claims[i]
        if policy.rule == MARGINAL:
            claim.wanted = min(claim.wanted, available)
        claim.shipped = claim.wanted
        wanted += claim.wanted

    proved = True
    if policy.rule != MARGINAL:
        _by_rule_of_thumb(policy, claims, j, t, count, available, wanted)
        if rules is not None and rules.nodes[j].limited:
            _round_to_rules(rules.limits, claims, first, children, day, available - customers.shipped)
    elif wanted > available:
        load_curves(policy, curves, claims, j, t, count)
        if rules is not None and in_packs:
            for i in range(children):
                claims[i].tilt -= claims[i].pull
            proved = allocate_packs(curves.values, claims, count, available, branch.tie)
        else:
            allocate_marginally(curves.values, claims, count, available, wanted, branch.tie)
    keep_alive(policy, curves, rules, claims)
    return proved


@kernel
def claim_under_rules(
    policy: PolicyArrays, curves: Lookup, rules: RuleTables, claims: Array, j: int, t: int, day: int, available: float
) -> bool:
    """Set each child's rule and request. Gives whether any is more than a limit."""
    branch, in_packs = policy.branches[j], False
    load_curves(policy, curves, claims, j, t, branch.child_count)
    customers = claims[branch.child_count]
    customers.pack, customers.least, customers.setup = 1.0, 1.0, 0.0
    for i in range(branch.child_count):
        claim, k = claims[i], branch.first_child + i
        rule, most = rules.nodes[k], limits_on(rules.limits, day, k).most
        claim.pack, claim.least, claim.setup, claim.pull = rule.pack, rule.least, rule.setup, 0.0
        claim.requested = ruled_request(policy.levels[t, k], rule, most, curves, k, t, claim.position)
        claim.wanted = rounded_down(min(claim.requested, available), rule.pack, rule.least)
        if claim.wanted and rule.binds:
            request = claim.requested if claim.requested < np.inf else claim.wanted
            pull_towards(curves.values, claim, request, branch.tie)
            in_packs |= rule.least > 1 or rule.setup > 0 or claim.pull > 0
    return in_packs


@kernel
def _by_rule_of_thumb(
    policy: PolicyArrays, claims: Array, j: int, t: int, count: int, available: float, wanted: float
) -> None:
    first, children = policy.branches[j].first_child, policy.branches[j].child_count
    if wanted <= available:  # what is left is spread evenly over the children whose level is "all"
        spare, takers = available - wanted, 0
        for i in range(children):
            takers += policy.levels[t, first + i].level == np.inf
        for i in range(children):
            if policy.levels[t, first + i].level == np.inf:
                share = np.ceil(spare / takers)
                claims[i].shipped += share
                spare, takers = spare - share, takers - 1
    elif policy.rule == PROPORTIONAL:
        asked = given = 0.0
        for i in range(count):  # rounding the running total keeps each share within a unit
            asked += claims[i].wanted
            due = available if i == count - 1 else np.floor(asked / wanted * available + 0.5)
            claims[i].shipped = min(due - given, claims[i].wanted)
            given += claims[i].shipped
    else:
        for turn in range(children - count, children):  # the supplier's own customers come first, in turn -1
            claim = claims[children if turn < 0 else policy.branches[first + turn].by_priority - first]
            claim.shipped = min(claim.wanted, available)
            available -= claim.shipped
    keep_alive(policy, claims)


@kernel
def _round_to_rules(limits: Array, claims: Array, first: int, children: int, day: int, spare: float) -> None:
    """Round each share down, and then up where what is left allows, those that lost most first."""
    for i in range(children):
        claim = claims[i]
        whole = rounded_down(min(claim.shipped, limits_on(limits, day, first + i).most), claim.pack, claim.least)
        claim.shipped, claim.rounding = whole, claim.shipped - whole
        spare -= whole
    for _ in range(children):
        i = 0
        for other in range(children):
            i = other if claims[other].rounding > claims[i].rounding else i
        claim = claims[i]
        more = max(claim.shipped + claim.pack, claim.least)
        if more <= min(claim.wanted, claim.shipped + spare):
            claim.shipped, spare = more, spare - more + claim.shipped
        claim.rounding = -1.0
