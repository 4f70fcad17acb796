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
"""Marginal values count as equal within this share of the steepest slope among a supplier's requests."""


class Branch(Record):
    """Where a node's children are numbered, and how the node breaks ties among them."""

    first_child: int
    child_count: int
    """The number of children. It is 0 at a component of an assembly, which rations nothing."""
    by_priority: int
    """At a supplier's child number i, the node that the priority rule serves in turn i."""
    tie: float
    """The tolerance within which marginal values count as equal at this supplier."""


class Levels(Record):
    """A node's policy parameters in one period. Positions count units, or finished products at a component."""

    level: float
    """The order-up-to level S. It is inf for the level "all", and -inf if the node orders nothing."""
    aim: float
    """The level that the node orders up to. The proportional and priority rules replace "all" by a finite level."""
    own_aim: float
    """The stock that a supplier asks to keep for its own customers."""
    reorder: float
    """The reorder point s, which is the highest position at which the node orders."""
    shift: float
    """The units by which tuning has moved the node's cost curve to the right."""
    reservation_price: float
    """The cost that a unit must save at the node before the supplier ships it."""
    ceiling: float
    allowance: float
    """The supplier counts the node's position up to `ceiling` + `allowance`, and treats the rest as a surplus."""
    share: float
    """The node's share of its supplier's echelon demand."""
    worth_keeping: float
    """The units of a surplus that will be sold before holding them costs more than transferring them."""


class PolicyArrays(NamedTuple):
    """A policy's rationing rule, tree structure and levels, in the form that kernels read."""

    rule: int
    """The rationing rule: `MARGINAL`, `PROPORTIONAL` or `PRIORITY`."""
    branches: Array
    """A `Branch` for each node."""
    levels: Array
    """`Levels` by [period, node]."""


def level_table(policy: Policy, cover: Cover, aim: PeriodNodeArray, own_aim: PeriodNodeArray) -> Array:
    """Return a table of `Levels` by [period, node], from the policy, its `Cover` and the two given columns."""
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
    """Return the index in the curve lookup of R, the shortage cost of supplier `j`'s own customers."""
    return len(policy.branches) + j


def curve_entries(policy: Policy) -> list[Curves | None]:
    """Return the 2n entries of a policy's curve lookup: each node's cost curve G, then each node's R.

    R is the shortage cost of a supplier's own customers, and is None at other nodes.
    """
    return [*policy.curves, *map(policy.customer_costs.get, range(len(policy.curves)))]


def policy_arrays(
    arrays: NetworkArrays, policy: Policy, rule: str = "marginal", priority: Sequence[str] | None = None
) -> PolicyArrays:
    """Return the policy as `PolicyArrays` for the rationing rule "marginal", "proportional" or "priority".

    `priority` names the nodes to serve first. It raises `InputError` with any other rule than "priority".
    """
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
    """Return all node numbers, grouped by supplier, with siblings in the order in which they are served.

    The nodes named in `first` lead. The others follow by the highest shortage cost in their echelon, and then by
    number.
    """
    urgency = np.array(arrays.supply.combined_over_echelons(arrays.shortage.cost.max(axis=0).tolist(), max))
    rank = np.full(arrays.size, np.inf)
    for place, name in enumerate(check.entries("priority", first)):
        rank[arrays.number(name)] = place
    return np.lexsort((-urgency, rank, np.array(arrays.supply.supplier)))
