"""The changes that tuning tries. One move acts at every supplier of a tier at once, so work stays linear."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from stocktree._support.aliases import Array
from stocktree.model.network_arrays import NetworkArrays
from stocktree.model.supply import ROOT
from stocktree.model.timeline import Timeline
from stocktree.policy.decomposition.flows import Flows
from stocktree.policy.plan.adjustments import Adjustments
from stocktree.policy.plan.policy import Policy, lot_sizes
from stocktree.solvers.planning.finite_levels import has_finite_levels

_MOST_TIERS = 4
"""Deeper tiers share the moves of these, in turn."""
_MOST_APART = 6
"""Children are tuned one by one, or kind by kind, up to this many."""


class Move(NamedTuple):
    nodes: Array
    sizes: Array
    """A full step for each node: about one standard deviation of demand, or one period's holding cost."""
    parameter: str = "shift"
    """What changes: "shift", "reservation_price", "reorder" or "level"; or a field of `Adjustments`."""
    carried_up: bool = False
    """Whether the nodes' suppliers shift too, so that the stock is bought and not merely moved."""
    judged_by: Array | None = None
    """For each node, the supplier whose echelon's regret says which way it should go. If None, all go the same way."""

    def step(self, share: float) -> Array:
        in_units = self.parameter in ("shift", "reorder", "level", "look_ahead")
        return np.maximum(np.rint(share * self.sizes), 1) if in_units else share * self.sizes


def tier_moves(flows: Flows, spread: Array) -> tuple[list[Move], list[Move]]:
    """The moves that change all of a supplier's children alike, and those that change one group of them apart."""
    arrays = flows.arrays
    supplier, depth = arrays.supply.supplier_array, np.array(arrays.supply.depth)
    holding = arrays.holding.mean(axis=0) * arrays.supply.per_product
    price = np.maximum(holding, 0.01 * arrays.shortage.cost.mean(axis=0))

    def of_children(nodes: Array) -> Iterator[Move]:
        if len(nodes):
            yield Move(nodes, price[nodes], "reservation_price", judged_by=supplier[nodes])
            yield Move(nodes, spread[nodes], judged_by=supplier[nodes])
            yield Move(nodes, spread[nodes], carried_up=True, judged_by=supplier[nodes])

    alike = [Move(np.array([ROOT]), spread[:1])]
    apart: list[Move] = []
    tier = np.where(depth > _MOST_TIERS, (depth - 1) % _MOST_TIERS + 1, depth)
    group = _sibling_groups(flows)
    for number in range(1, tier.max() + 1):
        nodes = np.flatnonzero(tier == number)
        alike += of_children(nodes)
        hubs = np.intersect1d(nodes, arrays.supply.suppliers)
        if len(hubs) > 1:
            alike += [Move(hubs, spread[hubs], carried_up=up, judged_by=hubs) for up in (False, True)]
        if group[nodes].any():
            for member in range(group[nodes].max() + 1):
                apart += of_children(nodes[group[nodes] == member])
    return alike, apart


def supplier_moves(flows: Flows, spread: Array, leave_out: Array) -> tuple[list[Move], list[Move]]:
    """The stock that suppliers hold themselves: tier by tier, and one by one where a tier has few."""
    supply = flows.arrays.supply
    suppliers = np.setdiff1d(supply.suppliers, leave_out).astype(int)
    tier = np.array(supply.depth)[suppliers] % _MOST_TIERS
    tiers = [suppliers[tier == number] for number in np.unique(tier)]
    singles = [nodes[[place]] for nodes in tiers if 1 < len(nodes) <= _MOST_APART for place in range(len(nodes))]
    # A supplier that orders in lots chooses how much earlier to run out, which scales with the mean demand.
    sizes = 0.7 * spread + 0.25 * flows.means.mean(axis=0)
    alike, apart = ([Move(nodes, sizes[nodes], carried_up=True) for nodes in some] for some in (tiers, singles))
    return alike, apart


def lot_moves(arrays: NetworkArrays, policy: Policy, spread: Array) -> list[Move]:
    """At nodes that order in lots: the reorder point alone, and the level alone."""
    lots = lot_sizes(policy)
    nodes = np.flatnonzero((lots > 1) | (arrays.ordering.setup > 0) | (arrays.ordering.least > 1))
    groups = np.split(nodes, len(nodes)) if 0 < len(nodes) <= _MOST_APART else [nodes[:1], nodes[1:]]
    sizes = np.maximum(spread, lots / 2)
    return [
        Move(some, sizes[some], name, judged_by=some) for some in filter(len, groups) for name in ("reorder", "level")
    ]


def lost_sales_moves(arrays: NetworkArrays, spread: Array) -> list[Move]:
    """The `Adjustments` of the stores that lose sales, and then of the suppliers above them."""
    affected, suppliers = np.flatnonzero(arrays.above_lost_sales), arrays.supply.suppliers
    is_supplier = np.isin(affected, suppliers)
    moves = []
    for nodes in filter(len, (affected[~is_supplier], affected[is_supplier])):
        moves += [
            Move(nodes, 0.4 * spread[nodes], "offset"),
            Move(nodes, 2 * spread[nodes], "cap"),
            Move(nodes, np.full(len(nodes), 0.4), "response"),
            Move(nodes, np.full(len(nodes), 0.8), "loss_weight"),
        ]
    return moves


def request_moves(arrays: NetworkArrays, policy: Policy, spread: Array) -> list[Move]:
    """How much weight suppliers give to their children's requests, and how far ahead they predict each."""
    ruled = np.flatnonzero(arrays.ordering.binds)
    ruled = ruled[ruled > arrays.supply.product]
    if not policy.knows_rules or not len(ruled):
        return []
    suppliers = np.unique(arrays.supply.supplier_array[ruled])
    groups = np.split(ruled, len(ruled)) if len(ruled) <= _MOST_APART else [ruled]
    weights = Move(suppliers, np.full(len(suppliers), 0.7), "request_weight")
    return [weights, *(Move(some, spread[some], "look_ahead") for some in groups)]


def moved(arrays: NetworkArrays, policy: Policy, move: Move, window: slice, change: Array) -> Policy | None:
    """The policy after a move in a window of periods. None if nothing changes, or if the result cannot be used."""
    if move.parameter in Adjustments._fields:
        return _adjusted(policy, move, change) if window == slice(None) else None
    by_node, by = np.zeros(arrays.size), np.zeros(policy.level.shape)
    by_node[move.nodes] = change
    by[window] = arrays.supply.echelon_totals(by_node) if move.carried_up else by_node
    if move.parameter == "reservation_price":
        price = np.maximum(policy.reservation_price + by, np.minimum(policy.reservation_price, 0.0))
        after = policy.held_back(np.where(np.abs(price) > 1e-9 * move.sizes.max(), price, 0.0))
    elif move.parameter == "reorder":
        after = replace(policy, reorder=np.minimum(policy.reorder + by, policy.level - 1))
    else:
        after = policy.shifted(by)
    if move.parameter == "level":
        after = replace(after, reorder=np.minimum(policy.reorder, after.level - 1))
    cells = (slice(None), move.nodes[change != 0])
    same = (after.level[cells] == policy.level[cells]).all() and (after.reorder[cells] == policy.reorder[cells]).all()
    return after if has_finite_cost(arrays, after) and has_finite_levels(arrays, after) and not same else None


def shifted_at(arrays: NetworkArrays, policy: Policy, nodes: Array, shifts: Array) -> Policy:
    """These nodes' levels move in every period, and those above them with them, so that the stock is bought."""
    local = np.zeros(policy.level.shape)
    local[:, nodes] = shifts
    return policy.shifted(arrays.supply.echelon_totals(local))


def _adjusted(policy: Policy, move: Move, change: Array) -> Policy | None:
    before = policy.adjustments_or_neutral
    if move.parameter == "look_ahead" and not before.request_weight.any():
        return None
    after = before.changed(move.parameter, move.nodes, getattr(before, move.parameter)[move.nodes] + change)
    valid = after.response.min() > 0 and min(after.cap.min(), after.request_weight.min(), after.look_ahead.min()) >= 0
    return replace(policy, adjustments=after) if valid else None


def has_finite_cost(arrays: NetworkArrays, policy: Policy) -> bool:
    """The root must not buy without limit, and in the long run each node with backorders has to order at some time."""
    never_orders = (policy.level == -np.inf).all(axis=0) & ~np.array(arrays.shortage.loses)
    return not (arrays.time.averaged and never_orders.any()) and bool((policy.level[:, ROOT] < np.inf).all())


def period_windows(time: Timeline) -> list[slice]:
    """Single periods at both ends of the horizon, where policies change fastest, and blocks between."""
    if time.continues:  # the closing charge ignores imbalance, so a search by period would run the stock down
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
    arrays = flows.arrays
    group = np.zeros(arrays.size, int)
    urgency = np.round(np.log2(arrays.shortage.cost.mean(axis=0) + 1e-300) / 2)
    for j in arrays.supply.suppliers:
        children = arrays.supply.children[j]
        labels: tuple[list[Any], ...] = (
            children if len(children) <= 3 else [flows.kinds[k] for k in children],
            [(arrays.lead_time[k], urgency[k]) for k in children],
            [arrays.lead_time[k] for k in children],
        )
        for label in labels:
            distinct = {value: place for place, value in enumerate(sorted(set(label)))}
            if len(distinct) <= _MOST_APART:
                group[children] = [distinct[value] for value in label]
                break
    return group
