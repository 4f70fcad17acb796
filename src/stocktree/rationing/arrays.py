"""A policy as the arrays that the compiled rationing rules read."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stocktree.base.aliases import Array, NodeArray, PeriodNodeArray
from stocktree.errors import InputError, choice
from stocktree.jit.kernels import tight_kernel
from stocktree.lattice.curves import Curves
from stocktree.plan.cover import Cover, CoverRule
from stocktree.plan.policy import Policy
from stocktree.problem import fields as check
from stocktree.problem.layout import Layout

RULES = ("marginal", "proportional", "priority")
MARGINAL, PROPORTIONAL, PRIORITY = range(3)

REACH = 400
"""The cells by which the search for the best packs lets the total move either way."""
TIE = 1e-11
"""Marginal values count as equal within this share of the steepest slope among the claims."""


class PolicyArrays(NamedTuple):
    rule: int
    first_child: NodeArray
    child_count: NodeArray
    """0 at a part, which rations nothing."""
    by_priority: NodeArray
    """The nodes, with each group of siblings in the order in which the priority rule serves them."""
    tie: NodeArray
    level: PeriodNodeArray
    aim: PeriodNodeArray
    """What a node asks for under a rule that has no use for the level "all"."""
    own_aim: PeriodNodeArray
    """What a supplier would keep for its own customers."""
    reorder: PeriodNodeArray
    shift: PeriodNodeArray
    holdback: PeriodNodeArray
    cover: Cover


class Allocation(NamedTuple):
    """Working space for one rationing. It has a slot for each claim: the children, then the supplier's customers."""

    position: Array
    wanted: Array
    shipped: Array
    origin: Array
    """With `step`, `offset` and `knots`: where the claim's curve is in the lookup."""
    step: Array
    tilt: Array
    """The holdback price."""
    low: Array
    """With `high`: the positions between which the claim is known to end."""
    high: Array
    anchor: Array
    offset: Array
    knots: Array
    first_open: Array
    """With `past_open`: the segments of which the search does not yet know whether they are filled."""
    past_open: Array
    first_tied: Array
    """With `past_tied`: the segments whose slope equals the pivot."""
    past_tied: Array
    pack: Array
    """With `least` and `setup`: the claim's rule."""
    least: Array
    setup: Array
    pull: Array
    """The part of `tilt` that makes the request the claim's best shipment."""
    under: Array
    """With `over` and `trial`: shipments that together take too little, and too much."""
    over: Array
    trial: Array
    excess: Array
    """The least by which another shipment is dearer, at the price of stock."""
    costs: Array
    """By [0 or 1, change in the total]."""
    choices: Array
    """By [turn, change in the total]: how that turn's claim changed."""


def new_allocation(slots: int, *, ruled: bool = False) -> Allocation:
    numbers, indices, width = np.empty((17, slots)), np.empty((6, slots), np.int64), (2 * REACH + 1) * ruled
    return Allocation._make([*numbers[:9], *indices, *numbers[9:], np.empty((2, width)), np.empty((slots, width))])


@tight_kernel
def customer_entry(policy: PolicyArrays, j: int) -> int:
    """Where `curve_entries` has node j's R."""
    return len(policy.first_child) + j


def curve_entries(policy: Policy) -> list[Curves | None]:
    """The entries of a policy's curve lookup: each node's G, then each node's R."""
    return [*policy.curves, *map(policy.customer_costs.get, range(len(policy.curves)))]


def policy_arrays(
    layout: Layout, policy: Policy, rule: str = "marginal", priority: Sequence[str] | None = None
) -> PolicyArrays:
    code = RULES.index(choice("rule", rule, RULES))
    if priority is not None and code != PRIORITY:
        raise InputError(f"priority is given, but the rule is {rule!r}. Choose the rule 'priority'.")
    tie, own_aim = np.zeros(layout.size), np.zeros(policy.level.shape)
    for j in layout.supply.suppliers:
        claims = [policy.curves[k] for k in layout.supply.children[j]]
        own = policy.customer_costs.get(j)
        if own is not None:
            claims.append(own)
            newsvendor = np.maximum(own.repeated(layout.periods).first_with_slope(-layout.holding[:, j]), 0.0)
            own_aim[:, j] = own.kinks.ends() if code == MARGINAL else np.minimum(newsvendor, own.kinks.ends())
        tie[j] = TIE * np.abs(np.concatenate([curves.left for curves in claims])).max()
    return PolicyArrays(
        rule=code,
        first_child=np.array([children[0] if children else 0 for children in layout.supply.children], np.int64),
        child_count=np.array(
            [len(children) * (j >= layout.supply.product) for j, children in enumerate(layout.supply.children)],
            np.int64,
        ),
        by_priority=_priority_order(layout, priority or ()) if code == PRIORITY else np.arange(layout.size),
        tie=tie,
        level=policy.level,
        aim=policy.level if code == MARGINAL else policy.working_levels(),
        own_aim=own_aim,
        reorder=policy.reorder,
        shift=policy.shift,
        holdback=policy.holdback,
        cover=CoverRule(layout).of(policy),
    )


def _priority_order(layout: Layout, first: Sequence[str]) -> Array:
    """Named nodes first, then by the highest backorder cost at or below a node, then as listed."""
    urgency = np.array(layout.supply.gathered(layout.shortage.cost.max(axis=0).tolist(), max))
    rank = np.full(layout.size, np.inf)
    for place, name in enumerate(check.entries("priority", first)):
        rank[layout.number(name)] = place
    return np.lexsort((-urgency, rank, np.array(layout.supply.supplier)))
