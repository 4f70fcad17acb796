"""A policy as the arrays that the compiled rationing rules read."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stocktree._support import checks as check
from stocktree._support.aliases import Array, PeriodNodeArray
from stocktree._support.jit.kernels import kernel
from stocktree._support.jit.records import Record
from stocktree._support.lattice.curves import Curves
from stocktree.errors import InputError, choice
from stocktree.model.network_arrays import NetworkArrays
from stocktree.policy.plan.cover import Cover, CoverRule
from stocktree.policy.plan.policy import Policy

RULES = ("marginal", "proportional", "priority")
MARGINAL, PROPORTIONAL, PRIORITY = range(3)

TIE = 1e-11
"""Marginal values count as equal within this share of the steepest slope among the claims."""


class Branch(Record):
    """A node and its children."""

    first_child: int
    child_count: int
    """0 at a part, which rations nothing."""
    by_priority: int
    """The sibling that the priority rule serves in this node's turn."""
    tie: float
    """Marginal values that differ by less count as equal."""


class Levels(Record):
    """A node's policy in one period."""

    level: float
    aim: float
    """What the node asks for under a rule that has no use for the level "all"."""
    own_aim: float
    """What a supplier would keep for its own customers."""
    reorder: float
    shift: float
    """How far tuning has moved the node's cost curve."""
    reservation_price: float
    """What a unit must gain at the node before its supplier lets it go."""
    ceiling: float
    allowance: float
    """The node's supplier counts its position as cover up to `ceiling`, and this much more."""
    share: float
    """Of its supplier's demand."""
    worth_keeping: float
    """As in `Cover`."""


class PolicyArrays(NamedTuple):
    rule: int
    branches: Array
    """A `Branch` for each node."""
    levels: Array
    """`Levels` by [period, node]."""


def level_table(policy: Policy, cover: Cover, aim: PeriodNodeArray, own_aim: PeriodNodeArray) -> Array:
    return Levels.table(
        policy.level.shape,
        level=policy.level,
        aim=aim,
        own_aim=own_aim,
        reorder=policy.reorder,
        shift=policy.shift,
        reservation_price=policy.reservation_price,
        **cover._asdict(),
    )


@kernel
def customer_entry(policy: PolicyArrays, j: int) -> int:
    """Where `curve_entries` has node j's R."""
    return len(policy.branches) + j


def curve_entries(policy: Policy) -> list[Curves | None]:
    """The entries of a policy's curve lookup: each node's G, then each node's R."""
    return [*policy.curves, *map(policy.customer_costs.get, range(len(policy.curves)))]


def policy_arrays(
    arrays: NetworkArrays, policy: Policy, rule: str = "marginal", priority: Sequence[str] | None = None
) -> PolicyArrays:
    code = RULES.index(choice("rule", rule, RULES))
    if priority is not None and code != PRIORITY:
        raise InputError(f"priority is given, but the rule is {rule!r}. Choose the rule 'priority'.")
    tie, own_aim = np.zeros(arrays.size), np.zeros(policy.level.shape)
    for j in arrays.supply.suppliers:
        requests = [policy.curves[k] for k in arrays.supply.children[j]]
        own = policy.customer_costs.get(j)
        if own is not None:
            requests.append(own)
            newsvendor = np.maximum(own.repeated(arrays.periods).first_with_slope(-arrays.holding[:, j]), 0.0)
            own_aim[:, j] = (
                own.breakpoints.ends() if code == MARGINAL else np.minimum(newsvendor, own.breakpoints.ends())
            )
        tie[j] = TIE * np.abs(np.concatenate([curves.left for curves in requests])).max()
    supply = arrays.supply
    branches = Branch.table(
        arrays.size,
        first_child=[children[0] if children else 0 for children in supply.children],
        child_count=[len(children) if j >= supply.product else 0 for j, children in enumerate(supply.children)],
        by_priority=_priority_order(arrays, priority or ()) if code == PRIORITY else np.arange(arrays.size),
        tie=tie,
    )
    aim = policy.level if code == MARGINAL else policy.working_levels()
    return PolicyArrays(
        code, branches, level_table(policy, CoverRule(arrays, transfers=code == MARGINAL).of(policy), aim, own_aim)
    )


def _priority_order(arrays: NetworkArrays, first: Sequence[str]) -> Array:
    """Named nodes first, then by the highest backorder cost at or below a node, then as listed."""
    urgency = np.array(arrays.supply.combined_over_echelons(arrays.shortage.cost.max(axis=0).tolist(), max))
    rank = np.full(arrays.size, np.inf)
    for place, name in enumerate(check.entries("priority", first)):
        rank[arrays.number(name)] = place
    return np.lexsort((-urgency, rank, np.array(arrays.supply.supplier)))
