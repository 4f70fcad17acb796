"""How an improved policy is made from the decomposition: floors, then shifts and holdback prices.

Under the balance assumption a child lends its siblings any amount of stock. One that minds shortage
little lends for nothing, and its supplier's level comes out far too low. Floors limit that lending.
The same assumption sees no use in keeping stock back. A holdback price gives it one.
"""

from dataclasses import replace

import numpy as np

from stocktree.aliases import Array
from stocktree.decomposition.recursion import Decomposition, Variation
from stocktree.decomposition.stage import FLAT
from stocktree.plan.policy import Policy, reorder_points
from stocktree.problem.supply import ROOT

FLOOR_WINDOWS = (1, 2, 3, 5)
"""The periods of its mean demand that a child may lend, in the order tried."""


def floored(decomposition: Decomposition, window: int) -> Policy:
    """The policy in which a child lends no more than `window` periods of its mean demand."""
    layout, levels = decomposition.layout, Policy.of(decomposition).working_levels()
    means = np.stack(
        [np.broadcast_to(decomposition.flows.echelon[j].mean(), layout.periods) for j in range(layout.size)], axis=1
    )
    if not layout.time.averaged:
        # With past demand added back, a position is the highest level that it has been filled to.
        sold = means.cumsum(axis=0) - means
        filled = np.maximum.accumulate(np.vstack([layout.opening_position, levels + sold]))
        floors = filled[np.maximum(np.arange(layout.periods) + 1 - window, 0)] - sold
    elif layout.time.cyclic:
        before = [np.roll(means, lag, axis=0) for lag in range(1, window + 1)]
        floors = np.roll(levels, window, axis=0) - sum(before)
    else:
        floors = levels - window * means
    return Policy.of(decomposition.varied(Variation(floors={j: floors[:, j] for j in range(1, layout.size)})))


def held_back(policy: Policy, holdback: Array, like: Policy) -> Policy:
    """The policy that ships a unit only if it gains more than the holdback price.

    `like` is an earlier result for the same policy, whose levels are kept where its prices are the same.
    """
    level = like.level.copy()
    for j in np.flatnonzero((holdback != like.holdback).any(axis=0)):
        curves, price = policy.curves[j], holdback[:, j]
        lowered = curves.first_with_slope(FLAT * curves.left - price)
        level[:, j] = np.where(price > 0, np.minimum(lowered, policy.level[:, j]), policy.level[:, j])
    return replace(policy, level=level, reorder=reorder_points(level, policy.reorder[:, ROOT]), holdback=holdback)
