"""A policy as the arrays that the compiled rationing rules read."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stocktree.aliases import Array
from stocktree.errors import InputError, choice
from stocktree.lattice.curves import Curves
from stocktree.plan.policy import Policy
from stocktree.problem import fields as check
from stocktree.problem.layout import Layout

RULES = ("marginal", "proportional", "priority")
MARGINAL, PROPORTIONAL, PRIORITY = range(3)

TIE = 1e-11
"""Marginal values count as equal within this share of the steepest slope among the claims."""


class Controls(NamedTuple):
    """Two-dimensional arrays are [period, node]."""

    rule: int
    first_child: Array
    child_count: Array
    by_priority: Array
    """The nodes, with each group of siblings in the order in which the priority rule serves them."""
    tie: Array
    level: Array
    aim: Array
    """What a node asks for under a rule that has no use for the level "all"."""
    own_aim: Array
    """What a supplier would keep for its own customers."""
    reorder: Array
    shift: Array
    holdback: Array


class Claims(NamedTuple):
    """Working space for one rationing: a slot for each child, then one for the supplier's customers."""

    position: Array
    wanted: Array
    shipped: Array
    origin: Array
    step: Array
    tilt: Array
    low: Array
    high: Array
    anchor: Array
    offset: Array
    knots: Array
    brackets: Array


def new_claims(slots: int) -> Claims:
    numbers, indices = np.empty((9, slots)), np.empty((6, slots), np.int64)
    return Claims(*numbers, indices[0], indices[1], indices[2:])  # type: ignore[call-arg]


def curve_entries(policy: Policy) -> list[Curves | None]:
    """The entries of a policy's curve table: each node's G, then each node's R."""
    return [*policy.curves, *map(policy.customer_costs.get, range(len(policy.curves)))]


def controls_of(
    layout: Layout, policy: Policy, rule: str = "marginal", priority: Sequence[str] | None = None
) -> Controls:
    code = RULES.index(choice("rule", rule, RULES))
    if priority is not None and code != PRIORITY:
        raise InputError(f"priority is given, but the rule is {rule!r}. Choose the rule 'priority'.")
    tie, own_aim = np.zeros(layout.size), np.zeros(policy.level.shape)
    for j in layout.suppliers:
        claims = [policy.curves[k] for k in layout.children[j]]
        own = policy.customer_costs.get(j)
        if own is not None:
            claims.append(own)
            newsvendor = np.maximum(own.repeated(layout.periods).first_with_slope(-layout.holding[:, j]), 0.0)
            own_aim[:, j] = own.bends.ends() if code == MARGINAL else np.minimum(newsvendor, own.bends.ends())
        tie[j] = TIE * np.abs(np.concatenate([curves.left for curves in claims])).max()
    return Controls(
        rule=code,
        first_child=np.array([children[0] if children else 0 for children in layout.children], np.int64),
        child_count=np.array([len(children) for children in layout.children], np.int64),
        by_priority=_priority_order(layout, priority or ()) if code == PRIORITY else np.arange(layout.size),
        tie=tie,
        level=policy.level,
        aim=policy.level if code == MARGINAL else policy.working_levels(),
        own_aim=own_aim,
        reorder=policy.reorder,
        shift=policy.shift,
        holdback=policy.holdback,
    )


def _priority_order(layout: Layout, first: Sequence[str]) -> Array:
    """Named nodes first, then by the highest backorder cost at or below a node, then as listed."""
    urgency = layout.backorder.max(axis=0)
    for j in range(layout.size - 1, 0, -1):
        urgency[layout.parent[j]] = max(urgency[layout.parent[j]], urgency[j])
    rank = np.full(layout.size, np.inf)
    for place, name in enumerate(check.entries("priority", first)):
        rank[layout.number(name)] = place
    return np.lexsort((-urgency, rank, np.array(layout.parent)))
