"""The changes that tuning tries. One move acts at every supplier of a tier at once, so work stays linear."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from stocktree.base.aliases import Array
from stocktree.decomposition.flows import Flows
from stocktree.plan.adjustments import Adjustments
from stocktree.plan.policy import Policy, lots_of
from stocktree.planning.finite_levels import has_finite_levels
from stocktree.problem.layout import Layout
from stocktree.problem.supply import ROOT
from stocktree.problem.timeline import Timeline

_MOST_TIERS = 4
"""Deeper tiers share the moves of these, in turn."""
_MOST_APART = 6
"""Children are tuned one by one, or kind by kind, up to this many."""


class Move(NamedTuple):
    nodes: Array
    judges: Array
    """For each node, the supplier whose echelon's regret says which way it should go."""
    sizes: Array
    """A full step for each node: about one standard deviation of demand, or one period's holding cost."""
    knob: str = "shift"
    """What changes: "shift", "holdback", "reorder" or "level"; or a field of `Adjustments`."""
    carried_up: bool = False
    """Whether the nodes' suppliers shift too, so that the stock is bought and not merely moved."""

    def step(self, share: float) -> Array:
        in_units = self.knob in ("shift", "reorder", "level", "look_ahead")
        return np.maximum(np.rint(share * self.sizes), 1) if in_units else share * self.sizes


def tier_moves(flows: Flows, spread: Array) -> tuple[list[Move], list[Move]]:
    """The moves that treat a supplier's children alike, and those that treat them apart."""
    layout = flows.layout
    supplier, depth = np.array(layout.supply.supplier), np.array(layout.supply.depth)
    price = np.maximum(
        layout.holding.mean(axis=0) * layout.supply.per_product, 0.01 * layout.shortage.cost.mean(axis=0)
    )
    is_supplier = np.array([bool(children) for children in layout.supply.children])

    def of_children(nodes: Array) -> Iterator[Move]:
        if len(nodes):
            yield Move(nodes, supplier[nodes], price[nodes], knob="holdback")
            yield Move(nodes, supplier[nodes], spread[nodes])
            yield Move(nodes, supplier[nodes], spread[nodes], carried_up=True)

    alike = [Move(np.zeros(1, int), np.zeros(1, int), spread[:1])]
    apart: list[Move] = []
    tier = np.where(depth > _MOST_TIERS, (depth - 1) % _MOST_TIERS + 1, depth)
    group = _sibling_groups(flows)
    for number in range(1, tier.max() + 1):
        nodes = np.flatnonzero(tier == number)
        alike += of_children(nodes)
        inner = nodes[is_supplier[nodes]]
        if len(inner) > 1:
            alike += [Move(inner, inner, spread[inner]), Move(inner, inner, spread[inner], carried_up=True)]
        for member in range(group[nodes].max() + 1 if group[nodes].any() else 0):
            apart += of_children(nodes[group[nodes] == member])
    return alike, apart


def supplier_moves(flows: Flows, spread: Array, leave_out: Array) -> tuple[list[Move], list[Move]]:
    """The stock that suppliers hold themselves: tier by tier, and one by one where a tier has few."""
    supply = flows.layout.supply
    suppliers = np.setdiff1d(supply.suppliers, leave_out).astype(int)
    tier = np.array(supply.depth)[suppliers] % _MOST_TIERS
    tiers = [suppliers[tier == number] for number in np.unique(tier)]
    singles = [nodes[[place]] for nodes in tiers if 1 < len(nodes) <= _MOST_APART for place in range(len(nodes))]
    # Where it orders in lots, a supplier chooses how much earlier to run out, and that goes by the mean demand.
    sizes = 0.7 * spread + 0.25 * flows.means.mean(axis=0)
    alike, apart = ([Move(nodes, nodes, sizes[nodes], carried_up=True) for nodes in some] for some in (tiers, singles))
    return alike, apart


def lot_moves(layout: Layout, policy: Policy, spread: Array) -> list[Move]:
    """At nodes that order in lots: the reorder point alone, and the level alone."""
    lots = lots_of(policy)
    nodes = np.flatnonzero((lots > 1) | (layout.ordering.setup > 0) | (layout.ordering.least > 1))
    groups = np.split(nodes, len(nodes)) if 0 < len(nodes) <= _MOST_APART else [nodes[:1], nodes[1:]]
    sizes = np.maximum(spread, lots / 2)
    return [Move(some, some, sizes[some], knob) for some in groups if len(some) for knob in ("reorder", "level")]


def lost_sales_moves(flows: Flows, spread: Array) -> list[Move]:
    reading, supplies = flows.layout.above_lost_sales, np.array([bool(below) for below in flows.layout.supply.children])
    moves = []
    for nodes in filter(len, (np.flatnonzero(reading & ~supplies), np.flatnonzero(reading & supplies))):
        one = np.ones(len(nodes))
        sizes = {
            "offset": 0.4 * spread[nodes],
            "cap": 2 * spread[nodes],
            "response": 0.4 * one,
            "loss_weight": 0.8 * one,
        }
        moves += [Move(nodes, 0 * nodes, size, knob) for knob, size in sizes.items()]
    return moves


def request_moves(flows: Flows, policy: Policy, spread: Array) -> list[Move]:
    """How far suppliers go by their children's requests, and how far ahead they look at each."""
    layout = flows.layout
    ruled = np.flatnonzero(layout.ordering.binds)
    ruled = ruled[ruled > layout.supply.product]
    if not policy.knows_rules or not len(ruled):
        return []
    suppliers = np.unique(layout.supply.supplier_array[ruled])
    groups = np.split(ruled, len(ruled)) if len(ruled) <= _MOST_APART else [ruled]
    return [
        Move(suppliers, 0 * suppliers, np.full(len(suppliers), 0.7), "request_weight"),
        *(Move(some, 0 * some, spread[some], "look_ahead") for some in groups),
    ]


def moved(layout: Layout, policy: Policy, move: Move, window: slice, change: Array) -> Policy | None:
    """None if the move changes nothing, or leaves no sound policy."""
    if move.knob in Adjustments._fields:
        return _adjusted(policy, move, change) if window == slice(None) else None
    by_node, by = np.zeros(layout.size), np.zeros(policy.level.shape)
    by_node[move.nodes] = change
    by[window] = layout.supply.echelon_totals(by_node) if move.carried_up else by_node
    if move.knob == "holdback":
        price = np.maximum(policy.holdback + by, np.minimum(policy.holdback, 0.0))
        after = policy.held_back(np.where(np.abs(price) > 1e-9 * move.sizes.max(), price, 0.0))
    elif move.knob == "reorder":
        after = replace(policy, reorder=np.minimum(policy.reorder + by, policy.level - 1))
    elif move.knob == "level":
        after = policy.shifted(by)
        after = replace(after, reorder=np.minimum(policy.reorder, after.level - 1))
    else:
        after = policy.shifted(by)
    own = (slice(None), move.nodes[change != 0])
    same = (after.level[own] == policy.level[own]).all() and (after.reorder[own] == policy.reorder[own]).all()
    return after if is_sound(layout, after) and has_finite_levels(layout, after) and not same else None


def shifted_at(layout: Layout, policy: Policy, nodes: Array, shifts: Array) -> Policy:
    """These nodes' levels move in every period, and those above them with them, so that the stock is bought."""
    local = np.zeros(policy.level.shape)
    local[:, nodes] = shifts
    return policy.shifted(layout.supply.echelon_totals(local))


def _adjusted(policy: Policy, move: Move, change: Array) -> Policy | None:
    before = policy.adjustments_or_neutral
    if move.knob == "look_ahead" and not before.request_weight.any():
        return None
    after = before.changed(move.knob, move.nodes, getattr(before, move.knob)[move.nodes] + change)
    sound = after.response.min() > 0 and min(after.cap.min(), after.request_weight.min(), after.look_ahead.min()) >= 0
    return replace(policy, adjustments=after) if sound else None


def is_sound(layout: Layout, policy: Policy) -> bool:
    """In the long run, a node that never orders has backorders without end."""
    never_orders = (
        layout.time.averaged and ((policy.level == -np.inf).all(axis=0) & ~np.array(layout.shortage.loses)).any()
    )
    return not never_orders and bool((policy.level[:, ROOT] < np.inf).all())


def period_windows(time: Timeline) -> list[slice]:
    """Single periods at both ends of the horizon, where policies change fastest, and blocks between."""
    if time.continues:  # the search would run stock down where the closing charge overlooks imbalance
        return []
    periods = time.periods
    near = [0, 1, 2, 3, 4, 5, 6, 8, 12]
    cuts = {*near, *(periods - cut for cut in near), *range(0, periods, max(periods // 6, 1))}
    edges = sorted(cut for cut in cuts if 0 <= cut <= periods)
    return [slice(first, stop) for first, stop in pairwise(edges)] if periods > 1 else []


def demand_spreads(flows: Flows) -> Array:
    """For each node, about the standard deviation of the demand that its level covers."""
    spreads = {kind: flows.lead_time_demand(kind).spread() for kind in set(flows.kinds)}
    return np.array([spreads[kind] for kind in flows.kinds])


def _sibling_groups(flows: Flows) -> Array:
    """Siblings one by one if they are few, or else by kind, or by lead time and backorder cost."""
    layout = flows.layout
    group = np.zeros(layout.size, int)
    urgency = np.round(np.log2(layout.shortage.cost.mean(axis=0) + 1e-300) / 2)
    for j in layout.supply.suppliers:
        children = layout.supply.children[j]
        labels = (
            children if len(children) <= 3 else [flows.kinds[k] for k in children],
            [(layout.lead_time[k], urgency[k]) for k in children],
            [layout.lead_time[k] for k in children],
        )
        for label in labels:
            distinct = {value: place for place, value in enumerate(sorted(set(label)))}  # type: ignore[type-var]
            if len(distinct) <= _MOST_APART:
                group[children] = [distinct[value] for value in label]
                break
    return group
