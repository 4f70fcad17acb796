"""The changes that tuning tries. One move acts at every supplier of a tier at once, so work stays linear."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from stocktree.aliases import Array
from stocktree.decomposition.flows import Flows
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
    holdback: bool = False
    carried_up: bool = False
    """Whether the nodes' suppliers shift too, so that the stock is bought and not merely moved."""


def tier_moves(flows: Flows, spread: Array) -> tuple[list[Move], list[Move]]:
    """The moves that treat a supplier's children alike, and those that treat them apart."""
    layout = flows.layout
    supplier, depth = np.array(layout.supply.supplier), np.array(layout.supply.depth)
    price = np.maximum(layout.holding.mean(axis=0), 0.01 * layout.shortage.cost.mean(axis=0))
    is_supplier = np.array([bool(children) for children in layout.supply.children])

    def of_children(nodes: Array) -> Iterator[Move]:
        if len(nodes):
            yield Move(nodes, supplier[nodes], price[nodes], holdback=True)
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
