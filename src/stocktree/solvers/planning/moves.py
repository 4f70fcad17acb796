"""The changes to a policy ("moves") that tuning and calibration try.

A tier is the set of nodes at one depth of the tree. One move acts on a whole tier at once, so that the work grows only
linearly with the network.
"""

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
"""The most tiers that get separate moves. Deeper tiers share the moves of the upper ones, in rotation."""
_MOST_APART = 6
"""The most nodes, or groups of similar nodes, that are tuned separately."""
_IN_UNITS = "shift", "reorder", "level", "regular_level", "express_level", "look_ahead", "express_lot"


class Move(NamedTuple):
    """A direction of search: a change to one parameter of the policy at a set of nodes."""

    nodes: Array
    sizes: Array
    """A full step for each node: about one standard deviation of demand, or one period's holding cost."""
    parameter: str = "shift"
    """What changes: "shift", "reservation_price", "reorder", "level", "regular_level", which is a shift that leaves
    the express level alone, or "express_level"; or a field of `Adjustments`."""
    carried_up: bool = False
    """Whether the nodes' suppliers shift too, so that the stock is bought and not merely moved."""
    judged_by: Array | None = None
    """For each node, the node whose echelon's regret decides its direction. If None, all nodes move the same way."""

    def step(self, share: float) -> Array:
        """Return by node `share` of the full step. A step in units of stock is rounded, and is at least 1."""
        in_units = self.parameter in _IN_UNITS
        return np.maximum(np.rint(share * self.sizes), 1) if in_units else share * self.sizes


def tier_moves(flows: Flows, spread: Array) -> tuple[list[Move], list[Move]]:
    """Return two lists of moves: those that change a whole tier alike, and those that change one sibling group.

    The moves change reservation prices and levels. The first list starts with the root's level and the first tier's
    reservation price. `spread` is the result of `demand_spreads`.
    """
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
    """Return two lists of moves of the suppliers' local stock: for whole tiers, and for single suppliers.

    Single suppliers get moves only in a tier that has few. The nodes in `leave_out` get none.
    """
    supply = flows.arrays.supply
    suppliers = np.setdiff1d(supply.suppliers, leave_out).astype(int)
    tier = np.array(supply.depth)[suppliers] % _MOST_TIERS
    tiers = [suppliers[tier == number] for number in np.unique(tier)]
    singles = [nodes[[place]] for nodes in tiers if 1 < len(nodes) <= _MOST_APART for place in range(len(nodes))]
    # A supplier that orders in lots chooses how much earlier to run out, which scales with the mean demand.
    sizes = 0.7 * spread + 0.25 * flows.means.mean(axis=0)
    alike, apart = ([Move(nodes, sizes[nodes], carried_up=True) for nodes in some] for some in (tiers, singles))
    return alike, apart


def wasting_store_moves(arrays: NetworkArrays, stores: Array, spread: Array) -> list[Move]:
    """Return two moves of all these stores' levels: one buys the stock, and one takes it from the suppliers."""
    ways = (True, False) if arrays.size > 1 else (True,)
    return [Move(stores, spread[stores], carried_up=way) for way in ways] if len(stores) else []


def store_moves(stores: Array, spread: Array) -> list[Move]:
    """Return a move of each of these stores' levels, or one move of them all if they are many."""
    groups = np.split(stores, len(stores)) if 0 < len(stores) <= _MOST_APART else filter(len, [stores])
    return [Move(some, spread[some]) for some in groups]


def surplus_move(flows: Flows, stores: Array) -> Move:
    """Return a move of the reservation prices of these stores, in steps of their cost of a unit that will expire.

    A negative price sends the stores what their suppliers have left, without changing the order in which they are
    served. A store's cost curve overlooks that such stock may expire at the supplier too.
    """
    rates = [flows.echelons.life_demands[j].rate.mean() for j in stores.tolist()]
    return Move(stores, np.array(rates), "reservation_price")


def lot_moves(arrays: NetworkArrays, policy: Policy, spread: Array) -> list[Move]:
    """Return moves that change only the reorder point, or only the level, at the nodes that order in lots."""
    lots = lot_sizes(policy)
    nodes = np.flatnonzero((lots > 1) | (arrays.ordering.setup > 0) | (arrays.ordering.least > 1))
    groups = np.split(nodes, len(nodes)) if 0 < len(nodes) <= _MOST_APART else [nodes[:1], nodes[1:]]
    sizes = np.maximum(spread, lots / 2)
    return [
        Move(some, sizes[some], name, judged_by=some) for some in filter(len, groups) for name in ("reorder", "level")
    ]


def lost_sales_moves(arrays: NetworkArrays, spread: Array) -> list[Move]:
    """Return moves of the `Adjustments` by which nodes smooth their requests: first at stores, then at suppliers."""
    moves = []
    for nodes in _stores_then_suppliers(arrays, np.flatnonzero(arrays.smooths_requests)):
        moves += [
            Move(nodes, 0.4 * spread[nodes], "offset"),
            Move(nodes, 2 * spread[nodes], "cap"),
            Move(nodes, np.full(len(nodes), 0.4), "response"),
        ]
        if len(losing := nodes[arrays.above_lost_sales[nodes]]):
            moves.append(Move(losing, np.full(len(losing), 0.8), "loss_weight"))
    return moves


def expiry_moves(flows: Flows) -> list[Move]:
    """Return moves of the weights on stock that will expire, at the stores and then at their suppliers."""
    arrays = flows.arrays
    nodes = np.arange(arrays.supply.product, arrays.size if flows.echelons.life_demands else 0)
    groups = _stores_then_suppliers(arrays, nodes)
    return [
        Move(some, np.full(len(some), 0.8), name) for some in groups for name in ("late_waste_weight", "waste_weight")
    ]


def express_moves(arrays: NetworkArrays, spread: Array) -> list[Move]:
    """Return moves for the nodes with express sources: of their regular levels, express levels and adjustments."""
    moves = []
    for some in _stores_then_suppliers(arrays, np.array(list(arrays.express), int)):
        moves += [
            Move(some, spread[some], "regular_level", carried_up=True),
            Move(some, spread[some] / 2, "express_level"),
        ]
        moves.append(Move(some, np.full(len(some), 0.8), "express_weight"))
        if any(arrays.express[j].setup_cost for j in some):
            moves.append(Move(some, spread[some], "express_lot"))
    return moves


def _stores_then_suppliers(arrays: NetworkArrays, nodes: Array) -> list[Array]:
    """Return those of `nodes` that supply no other node, and then the rest. An empty group is left out."""
    is_supplier = np.isin(nodes, arrays.supply.suppliers)
    return list(filter(len, (nodes[~is_supplier], nodes[is_supplier])))


def request_moves(arrays: NetworkArrays, policy: Policy, spread: Array) -> list[Move]:
    """Return moves of how suppliers anticipate children that have ordering rules. The list is empty without rules.

    The moves change the weight that a supplier gives to its children's requests, and how far ahead it predicts each
    request.
    """
    ruled = np.flatnonzero(arrays.ordering.binds)
    ruled = ruled[ruled > arrays.supply.product]
    if not policy.knows_rules or not len(ruled):
        return []
    suppliers = np.unique(arrays.supply.supplier_array[ruled])
    groups = np.split(ruled, len(ruled)) if len(ruled) <= _MOST_APART else [ruled]
    weights = Move(suppliers, np.full(len(suppliers), 0.7), "request_weight")
    return [weights, *(Move(some, spread[some], "look_ahead") for some in groups)]


def moved(arrays: NetworkArrays, policy: Policy, move: Move, window: slice, change: Array) -> Policy | None:
    """Return the policy with `change`, by node of the move, added to the move's parameter in a window of periods.

    Return None if the policy stays the same, or if the result is invalid or has an infinite cost or level.
    """
    if move.parameter in Adjustments._fields:
        return _adjusted(policy, move, change) if window == slice(None) else None
    by_node, by = np.zeros(arrays.size), np.zeros(policy.level.shape)
    by_node[move.nodes] = change
    by[window] = arrays.supply.echelon_totals(by_node) if move.carried_up else by_node
    if move.parameter == "express_level":
        return None if policy.express_level is None else replace(policy, express_level=policy.express_level + by)
    if move.parameter == "reservation_price":
        # Stock that can expire at the supplier may be worth shipping at a loss.
        lowest = -np.inf if arrays.shelf_life else np.minimum(policy.reservation_price, 0.0)
        price = np.maximum(policy.reservation_price + by, lowest)
        after = policy.held_back(np.where(np.abs(price) > 1e-9 * move.sizes.max(), price, 0.0))
    elif move.parameter == "reorder":
        after = replace(policy, reorder=np.minimum(policy.reorder + by, policy.level - 1))
    else:
        after = policy.shifted(by)
    if move.parameter == "regular_level":
        after = replace(after, express_level=policy.express_level)
    if move.parameter == "level":
        after = replace(after, reorder=np.minimum(policy.reorder, after.level - 1))
    cells = (slice(None), move.nodes[change != 0])
    same = (after.level[cells] == policy.level[cells]).all() and (after.reorder[cells] == policy.reorder[cells]).all()
    return after if has_finite_cost(arrays, after) and has_finite_levels(arrays, after) and not same else None


def shifted_at(arrays: NetworkArrays, policy: Policy, nodes: Array, shifts: Array) -> Policy:
    """Return the policy with the levels of `nodes` raised by `shifts` in every period.

    The echelon levels above them rise by the same amounts, so that the extra stock is bought and not taken from the
    suppliers.
    """
    local = np.zeros(policy.level.shape)
    local[:, nodes] = shifts
    return policy.shifted(arrays.supply.echelon_totals(local))


def _adjusted(policy: Policy, move: Move, change: Array) -> Policy | None:
    """Return the policy with `change` added to one field of its `Adjustments`, or None if that is invalid or idle."""
    before = policy.adjustments_or_neutral
    if move.parameter == "look_ahead" and not before.request_weight.any():
        return None
    after = before.changed(move.parameter, move.nodes, getattr(before, move.parameter)[move.nodes] + change)
    amounts = after.cap, after.request_weight, after.look_ahead, after.express_lot, after.express_weight
    valid = after.response.min() > 0 and np.min(amounts) >= 0
    return replace(policy, adjustments=after) if valid else None


def has_finite_cost(arrays: NetworkArrays, policy: Policy) -> bool:
    """Return whether the policy's expected cost is finite.

    The root must not buy without limit. In the long run, each node with backorders must also order at some time.
    """
    never_orders = (policy.level == -np.inf).all(axis=0) & ~np.array(arrays.shortage.loses)
    return not (arrays.time.averaged and never_orders.any()) and bool((policy.level[:, ROOT] < np.inf).all())


def period_windows(time: Timeline) -> list[slice]:
    """Return the slices of periods whose levels are tuned separately.

    They are single periods at both ends of the horizon, where policies change fastest, and longer blocks between. There
    are none for a single period or for a horizon that continues.
    """
    if time.continues:  # The closing charge ignores imbalance, so a search by period would run the stock down.
        return []
    periods = time.periods
    near = [0, 1, 2, 3, 4, 5, 6, 8, 12]
    cuts = {*near, *(periods - cut for cut in near), *range(0, periods, max(periods // 6, 1))}
    edges = sorted(cut for cut in cuts if 0 <= cut <= periods)
    return [slice(first, stop) for first, stop in pairwise(edges)] if periods > 1 else []


def _sibling_groups(flows: Flows) -> Array:
    """Return by node the number of its group among its siblings. The nodes of a group are tuned together.

    Up to three siblings each get a group. More are grouped in the first way that gives few enough groups: by identical
    problem, by lead time and shortage cost, or by lead time alone.
    """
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
