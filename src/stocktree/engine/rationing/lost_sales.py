"""Adjusting the inventory position of a store that loses sales.

Sales that will be lost before today's order arrives use no stock, so their expectation is added to the position
(compare van Jaarsveld and Arts, 2024). Levels, ordering rules and rationing then use that position like any other.
"""

import numpy as np

from stocktree._support.jit.kernels import kernel
from stocktree._support.lattice.lookup import value_at
from stocktree.engine.rationing.arrays import Levels
from stocktree.engine.rationing.features import Losses, NodeRule
from stocktree.engine.rationing.stock import NodeStock, Stock, slot_due


@kernel
def correction_for_losses(levels: Levels, rule: NodeRule, node: NodeStock, demand: float) -> float:
    """Return the units to add to a node's position, so that ordering up to its level follows its `Adjustments`.

    `node.lost` must hold the expected lost sales, and `demand` is the mean demand of the period in which today's order
    arrives. The order aimed at is `demand` plus `response` times the shortfall beyond `demand`, plus `offset`, and at
    most `demand` + `cap`. A node that orders in lots, or has no finite level, gets just `lost` - `offset`.
    """
    if abs(levels.level) == np.inf or levels.reorder < levels.level - 1:  # Orders in lots are not smoothed.
        return node.lost - rule.offset
    below_level = levels.level - node.position + node.stranded
    lacking = below_level - node.lost
    request = demand + min(rule.response * (lacking - demand) + rule.offset, rule.cap)
    return below_level - (request if lacking > 0 else min(request, lacking + demand))


@kernel
def row_within(t: int, rows: int, cyclic: bool) -> int:
    """Return the row for period `t` in a table of `rows` rows, which repeats if `cyclic` or else keeps its last row."""
    return t % rows if cyclic else min(t, rows - 1)


@kernel
def expected_loss(losses: Losses, stock: Stock, j: int, t: int) -> float:
    """Return the units of sales that store `j` expects to lose from period `t` until today's order arrives.

    The stock is projected period by period through the pipeline. Its distribution is approximated by two points that
    match its mean and variance.
    """
    node = stock.nodes[j]
    low = high = node.on_hand
    chance, total = 1.0, 0.0  # `chance` is the probability that the stock is `high`.
    for wait in range(1, node.lead_time + 1):
        row = row_within(t + wait - 1, len(losses.demand), losses.cyclic)
        lost = lost_high = value_at(losses.outcomes, 2 * j, row, high)
        variance = value_at(losses.outcomes, 2 * j + 1, row, high)
        if low < high:
            lost_low = value_at(losses.outcomes, 2 * j, row, low)
            lost = chance * lost_high + (1 - chance) * lost_low
            between = chance * (1 - chance) * (high + lost_high - low - lost_low) ** 2
            variance = chance * variance + (1 - chance) * value_at(losses.outcomes, 2 * j + 1, row, low) + between
        total += lost
        left = max(chance * high + (1 - chance) * low + lost - losses.demand[row, j], 0.0)
        sd = np.sqrt(max(variance, 0.0))
        if left >= sd:
            low, high, chance = left - sd, left + sd, 0.5
        elif left < 1e-9:
            low, high, chance = 0.0, left, 0.5
        else:
            low, high, chance = 0.0, left + sd * sd / left, left * left / (left * left + sd * sd)
        arriving = stock.pipeline[slot_due(node, wait)]
        low, high = low + arriving, high + arriving
    return total
