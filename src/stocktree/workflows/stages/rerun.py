"""Keeping a second run on the same day from ordering again what the first run has ordered.

Open orders count in the position, so most nodes need nothing more. But a maximum shipment, a capacity, a truck or a
budget would be granted afresh. So the day is decided as it stood before today's orders, and they are subtracted.
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from stocktree._support.aliases import Array
from stocktree.engine.rationing.results import Decision, reading_of
from stocktree.errors import listing
from stocktree.io.stock.position import OrderedToday, Position, newest_units, ordered_today
from stocktree.model.lane import TRUCK_LIMITS, Lane, title_of
from stocktree.model.node import inputs_of, usual_lead_time
from stocktree.model.sharing import Sharing
from stocktree.notices import notify, quietly
from stocktree.workflows.stages.decide import Decided, decide_tree

Loader: TypeAlias = Callable[[Sequence[Decided]], list[Decision]]


def _as_decided(trees: Sequence[Decided]) -> list[Decision]:
    """Return the decisions of trees that share no lane."""
    return [tree.decision for tree in trees]


def net_of_todays_orders(
    trees: Sequence[Decided],
    ordered: Sequence[OrderedToday],
    loaded: Loader = _as_decided,
    loaded_with_rest: Loader | None = None,
) -> list[Decided]:
    """Return the trees, decided again where they would get more than is left of the whole day's shipments.

    `ordered` holds for each tree what has been ordered today, by node. `loaded` fits the trees' decisions to any lanes.
    `loaded_with_rest` does so within what today's orders have left of a budget, which can make a different load best.
    """
    if not any(ordered):
        return list(trees)
    if cut := sorted(
        {name for tree, sent in zip(trees, ordered, strict=True) for name in sent if tree.fixed.get(name)}
    ):
        _report(cut)
    with quietly():
        given, trees = trees, list(map(_with_rest_of_fixed, trees, ordered))
        proposals = [load(trees) for load in (loaded, loaded_with_rest) if load]
        if not any(any(decision.shipments.values()) for proposal in proposals for decision in proposal):
            return list(trees)
        whole_day = loaded(list(map(_before_orders, given, ordered)))
        left = list(map(_left_to_order, whole_day, ordered, trees))
        too_much = [
            {name for name, most in rest.items() for decision in decisions if decision.shipments[name] > most + 1e-9}
            for rest, *decisions in zip(left, *proposals, strict=True)
        ]
        if not any(too_much):
            return list(trees)
        # What one node may not have must not go to another node that has had its share.
        limits = [
            {name: most for name, most in rest.items() if name in names or not most}
            for rest, names in zip(left, too_much, strict=True)
        ]
        trees = list(map(_limited, trees, limits, too_much))
    _report(sorted(set().union(*too_much)))
    return trees


def net_of_todays_express(tree: Decided, positions: Mapping[str, Position]) -> Decided:
    """Return the tree, decided again if some open orders are today's express orders.

    A node that has placed one gets only what is left of the whole day's express order, and of its usual order.
    """
    network, stock = tree.planned.plan.network, tree.stock
    placed = {node.name: units for node in network if (units := positions[node.name].expressed_today)}
    if not placed:
        return tree
    sources = {node.name: node.express for node in network if node.express and node.name in placed}
    before = stock
    for name, source in sources.items():
        before = _without_order(before, name, source.lead_time, placed[name])
    ordered = ordered_today({node.name: positions[node.name] for node in network})
    with quietly():
        earlier = decide_tree(tree.planned, before, fixed=tree.fixed)
        whole_day = _before_orders(earlier, ordered).decision
        left = {name: round(max(whole_day.express[name] - placed[name], 0.0), 9) for name in placed}
        left = {
            name: rest * (rest >= max(sources[name].min_shipment, sources[name].pack_size or 0))
            for name, rest in left.items()
        }
        stock = {**stock, "max_express": {**stock.get("max_express", {}), **left}}
        tree = decide_tree(tree.planned, stock, fixed=tree.fixed)._replace(limited_by=tree.limited_by)
        rest = _left_to_order(whole_day, ordered, tree)
        over = {name: most for name, most in rest.items() if name in placed and tree.decision.shipments[name] > most}
        return _limited(tree, over, over) if over and not tree.planned.echelons else tree


def _report(names: Sequence[str]) -> None:
    """Issue the notice that these nodes get less because of orders that were taken to be today's."""
    notify(
        "ordered-today",
        f"open orders that are due a whole lead time from now were taken to be today's, so less or nothing more goes "
        f"to {listing(names)} today. If they were placed earlier, give their order_date.",
    )


def _with_rest_of_fixed(tree: Decided, ordered: Mapping[str, float]) -> Decided:
    """Return the tree decided again with what has been `ordered` taken off the whole day's fixed quantities."""
    if ordered.keys().isdisjoint(tree.fixed):
        return tree
    rest = {name: max(round(quantity - ordered.get(name, 0.0), 9), 0.0) for name, quantity in tree.fixed.items()}
    return decide_tree(tree.planned, tree.stock, fixed=rest)._replace(limited_by=tree.limited_by)


def _before_orders(tree: Decided, ordered: OrderedToday) -> Decided:
    """Return the tree's decision from the stock as it was before the `ordered` quantities left their suppliers."""
    network, stock = tree.planned.plan.network, tree.stock
    nodes, on_hand = [node for node in network if node.name in ordered], dict(stock["on_hand"])
    for node in nodes:
        moved = [(sender, units) for sender, units in ordered.transfers[node.name] if sender in on_hand]
        shipped = ordered[node.name] - sum(units for _, units in moved)
        for source, units in [*moved, *((source, used * shipped) for source, used in inputs_of(node))]:
            on_hand[source] += units
    stock = {**stock, "on_hand": on_hand}
    for node in nodes:
        stock = _without_order(stock, node.name, usual_lead_time(node), ordered[node.name])
    return decide_tree(tree.planned, stock, fixed=tree.fixed) if ordered else tree


def _without_order(stock: Mapping[str, Any], name: str, lead_time: int, quantity: float) -> Mapping[str, Any]:
    """Return the arguments of `Rationer.decide` without a quantity that is due at the named node after `lead_time`.

    Without a lead time, what is not in transit has already become stock on hand.
    """
    due, slot = list(stock.get("in_transit", {}).get(name) or [0.0]), max(lead_time, 1) - 1
    if not lead_time and (arrived := quantity - due[0]) > 0:
        rest = max(stock["on_hand"][name] - arrived, min(stock["on_hand"][name], 0.0))
        stock = {**stock, "on_hand": {**stock["on_hand"], name: rest}}
        if lots := stock.get("life_left", {}).get(name):
            stock = {**stock, "life_left": {**stock["life_left"], name: newest_units(lots.items(), rest)}}
    due[slot] = max(due[slot] - quantity, 0.0)
    stock = {**stock, "in_transit": {**stock.get("in_transit", {}), name: due}}
    if by_period := stock.get("life_in_transit", {}).get(name):
        lives = [newest_units(lots.items(), units) for lots, units in zip(by_period, due, strict=False)]
        stock["life_in_transit"] = {**stock["life_in_transit"], name: lives}
    return stock


def _left_to_order(whole_day: Decision, ordered: Mapping[str, float], tree: Decided) -> dict[str, float]:
    """Return by node the day's shipment less what has been `ordered`, or 0 if that is too little to send.

    Nodes with a fixed quantity are left out.
    """
    arrays = tree.planned.solution.arrays
    left = np.array([whole_day.shipments[name] - ordered.get(name, 0.0) for name in arrays.names])
    least = reading_of(tree.decision).rules.least * arrays.unit
    by_node = zip(arrays.names, np.where(left >= least * (1 - 1e-9), left, 0.0).tolist(), strict=True)
    return {name: rest for name, rest in by_node if name not in tree.fixed}


def _limited(tree: Decided, limits: Mapping[str, float], held_back: Collection[str]) -> Decided:
    """Return the tree decided again with these maximum shipments by node, which cut the orders of `held_back`."""
    stock: dict[str, Any] = {**tree.stock, "max_shipment": {**tree.stock.get("max_shipment", {}), **limits}}
    causes = {name: cause for name, cause in tree.limited_by.items() if name not in limits}
    causes |= dict.fromkeys(held_back, "ordered today")
    return decide_tree(tree.planned, stock, fixed=tree.fixed)._replace(limited_by=causes)


def ask_about_full_lanes(trees: Sequence[Decided], ordered: Sequence[Mapping[str, float]], sharing: Sharing) -> None:
    """Raise a question for each lane whose trucks cannot take the new orders beside those `ordered` earlier today.

    That can happen if the earlier orders were not the ones that the plan proposes now.
    """
    loads, items = dict[Lane, Array](), dict[Lane, list[str]]()
    for tree, earlier in zip(trees, ordered, strict=True):
        network = tree.planned.plan.network
        for node in network:
            if (lane := sharing.lane_to(node)) and lane.max_trucks:
                units, sizes = tree.decision.shipments[node.name], (1.0, network.weight or 0.0, network.volume or 0.0)
                shares = np.divide(sizes, [getattr(lane, limit) or np.inf for limit in TRUCK_LIMITS])
                loads[lane] = loads.get(lane, 0.0) + np.outer([units, units + earlier.get(node.name, 0.0)], shares)
                items.setdefault(lane, []).extend([network.item] if units and network.item else [])
    for lane, load in loads.items():
        new, whole_day = load.max(axis=1)
        if 0 < new < whole_day and whole_day > (lane.max_trucks or 0) + 1e-9:
            notify(
                "trucks-used-today",
                f"with today's earlier orders, {title_of(lane)} would carry {whole_day:.2f} truckloads, but its limit "
                f"is {lane.max_trucks}. Hold the new orders back, or agree on another truck.",
                "question",
                affected_items=items[lane],
            )
