"""The facts about a network that its forecast depends on: how far ahead, for which totals, and at which target."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from stocktree.forecasting.smoothing import USUAL_ODDS
from stocktree.model.node import Node
from stocktree.model.ordering import days_between_orders
from stocktree.model.supply import ROOT, Supply
from stocktree.model.tree import separate_trees, supply_tree

_TARGET_LIMITS = 0.5, 0.98
"""The range of service levels at which models are scored. Above it, a history has too few shortages to score."""


class Layout(NamedTuple):
    """The facts about a network's nodes on which its forecast depends."""

    periods_needed: int
    echelons: list[set[str]]
    """The names of the nodes in each supplier's echelon, from the roots down."""
    odds: float


def periods_needed(nodes: Sequence[Node], length: str | None) -> int:
    """Return the number of periods of demand that today's orders must cover.

    This is 1 plus the longest total of lead times and waits for an order day on any path from a root to a store.
    """
    return layout_of(tuple(nodes), length).periods_needed


def mean_cost(cost: float | tuple[float, ...]) -> float:
    """Return the mean over periods of a cost that may be listed by period."""
    return float(np.mean(cost)) if isinstance(cost, tuple) else cost


def _odds(nodes: Sequence[Node]) -> float:
    """Return the odds s / (1 - s) of the nodes' mean service target s, which is 19 for a target of 95%.

    A node without a target uses its critical ratio p / (p + h). If no node has either, return `USUAL_ODDS`.
    """
    targets = []
    for node in nodes:
        shortage, holding = mean_cost(node.backorder_cost or node.lost_sale_cost or 0.0), mean_cost(node.holding_cost)
        if target := node.service_level or node.fill_rate or (shortage and shortage / (shortage + holding)):
            targets.append(float(target))
    mean = float(np.clip(np.mean(targets), *_TARGET_LIMITS)) if targets else 0.0
    return mean / (1 - mean) or USUAL_ODDS


@lru_cache(maxsize=64)
def layout_of(nodes: tuple[Node, ...], length: str | None) -> Layout:
    """Return the layout of the nodes, which may form several trees. It is cached, as many forecasts share a network."""
    longest, echelons = 0, []
    for tree in separate_trees(nodes):
        by_name = {node.name: node for node in tree}
        names = supply_tree(tree)[1]
        supply = Supply([by_name[name] for name in names])
        waits = [days_between_orders(by_name[name], length) - 1 + supply.delay[j] for j, name in enumerate(names)]
        longest = max(longest, *supply.totals_from_root(waits))
        below = [{name} for name in names]
        for j in range(supply.size - 1, ROOT, -1):
            below[supply.supplier[j]] |= below[j]
        echelons += [below[j] for j in supply.suppliers]
    return Layout(longest + 1, echelons, _odds(nodes))
