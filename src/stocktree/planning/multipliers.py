"""A tighter lower bound for a finite horizon.

The balance assumption drops y >= u, the rule that no shipment is negative. Pricing that rule with
multipliers λ >= 0 gives the same decomposition with unit costs c - λ, and a valid bound for every
choice of them (compare Kunnumkal and Topaloglu, 2008). A pattern search looks for a good choice.
"""

import math
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from stocktree.base.aliases import Array, Progress
from stocktree.decomposition.recursion import Decomposition, Variation
from stocktree.jit.kernels import large_job
from stocktree.planning.budget import Budget

_WORK = 4e6
"""Grid cells, with an allowance for each node, that the search may solve at an effort of 1."""
_CELLS_PER_NODE = 1500
_STEPS = (1.0, 0.4, 0.4, 0.15, 0.15, 0.05, 0.05)
"""The size of the moves in each pass over them, as a share of the supplier's holding cost."""
_RAMP_LENGTHS = (8, 4, 2)
"""Periods over which a multiplier builds up."""


def lagrangian_bound(decomposition: Decomposition, budget: Budget, progress: Progress | None) -> float:
    layout = decomposition.layout
    base, best, rebates = decomposition, decomposition.total, np.zeros((layout.periods, layout.size))
    moves = list(_moves(decomposition))
    allowed, spent = _WORK * budget.effort + 2 * _size(decomposition), 0.0

    def attempt(change: Array) -> bool:
        nonlocal base, best, rebates, spent
        trial = np.where(rebates + change > 1e-9 * np.abs(change).max(), rebates + change, 0.0)
        if spent >= allowed or budget.is_spent or (trial == rebates).all():
            return False
        with large_job(layout.periods > 20):
            by_node = {j: trial[:, j] for j in np.flatnonzero(trial.any(axis=0)).tolist()}
            varied = base.varied(Variation(rebates=by_node))
        spent += _size(varied, base)
        if progress:
            progress("Tightening the bound", min(int(100 * spent / allowed), 99), 100)
        # A root that would order without limit has no valid total.
        if varied.total <= best + 1e-7 * abs(best) or (varied.stages[0].level == np.inf).any():
            return False
        best, rebates = varied.total, trial
        if _size(varied) <= 3 * _WORK:  # a large network has no room for a third copy of its curves
            base = varied
        return True

    for step in _STEPS:
        for nodes, profile in moves:
            if spent >= allowed or budget.is_spent:
                break
            change = np.zeros(rebates.shape)
            change[:, nodes] = step * profile[:, None] * _price(decomposition, nodes)
            for direction in (change, -change):
                if attempt(direction):
                    while attempt(direction):
                        pass
                    break
    if progress:
        progress("Tightening the bound", 100, 100)
    return best


def _size(decomposition: Decomposition, earlier: Decomposition | None = None) -> float:
    """The work of solving it, without the nodes that it shares with an `earlier` one."""
    fresh = (stage for key, stage in decomposition.solved.items() if earlier is None or key not in earlier.solved)
    return sum(_CELLS_PER_NODE + stage.cost.kinks.weights.size / 10 for stage in fresh) + 30 * decomposition.layout.size


def _price(decomposition: Decomposition, nodes: list[int]) -> Array:
    """The scale of a multiplier: the supplier's holding cost, which siblings share so that they move together."""
    layout = decomposition.layout
    holding = layout.holding.mean(axis=0)
    return np.maximum(holding[[layout.supply.supplier[j] for j in nodes]], 0.1 * holding.max())  # type: ignore[no-any-return]


def _moves(decomposition: Decomposition) -> Iterator[tuple[list[int], Array]]:
    """Groups of nodes, each with a profile over time. Lending is cheapest where a node no longer orders."""
    layout = decomposition.layout
    lending = np.flatnonzero(layout.shares_supplier).tolist()
    few = len({decomposition.flows.kinds[j] for j in lending}) <= 8
    groups: dict[object, list[int]] = defaultdict(list)
    for j in lending:
        groups[decomposition.flows.kinds[j] if few else (layout.supply.depth[j], layout.lead_time[j])].append(j)
    ordered = sorted(groups.values(), key=lambda nodes: -layout.lead_time[nodes[0]])
    periods = np.arange(layout.periods)
    block = math.ceil(layout.periods / 16)
    for before_end in range(0, layout.periods, block):
        for nodes in ordered:
            # The last period in which a sibling could use what these nodes lend.
            last = layout.periods - 1 - min(layout.lead_time[k] for k in layout.supply.siblings(nodes[0])) - before_end
            if last >= 0:
                # A multiplier that jumps between periods lets a node buy and sell at a profit, so ramps come first.
                if before_end < 3 * block:
                    for length in _RAMP_LENGTHS:
                        ramp = np.maximum(1 - (last - periods) / length, 0.0) * length / 4
                        yield nodes, np.where(periods <= last, ramp, 0.0)
                yield nodes, np.where((last - block < periods) & (periods <= last), 1.0, 0.0)
    for nodes in ordered:
        yield nodes, np.ones(layout.periods)
