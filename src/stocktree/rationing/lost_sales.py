"""How a store with lost sales reads its pipeline.

What it expects to lose before today's order arrives needs no cover, so that is added to its position (compare
van Jaarsveld and Arts, 2024). Levels, rules and rationing then work on that position as on any other.
"""

import numpy as np

from stocktree.jit.kernels import tight_kernel
from stocktree.lattice.lookup import value_at
from stocktree.rationing.arrays import PolicyArrays
from stocktree.rationing.features import Features, Losses
from stocktree.rationing.stock import Stock, due


@tight_kernel
def correction_for_losses(policy: PolicyArrays, features: Features, stock: Stock, j: int, t: int) -> float:
    """What node j adds to its position, so that it asks for what its `Adjustments` say."""
    own, level, lost = features.adjustments, policy.level[t, j], stock.lost[j]
    if not np.isfinite(level) or policy.reorder[t, j] < level - 1:  # a lot is not to be smoothed
        return float(lost - own.offset[j])
    below_level = level - stock.position[j] + stock.stranded[j]
    lacking, mean = below_level - lost, features.losses.mean[_row(features.losses, t + stock.lead_time[j]), j]
    request = mean + min(own.response[j] * (lacking - mean) + own.offset[j], own.cap[j])
    return float(below_level - (request if lacking > 0 else min(request, lacking + mean)))


@tight_kernel
def _row(losses: Losses, t: int) -> int:
    return t % len(losses.mean) if losses.cyclic else min(t, len(losses.mean) - 1)


@tight_kernel
def expected_loss(losses: Losses, stock: Stock, j: int, t: int) -> float:
    """Until today's order arrives. Each period's stock is carried on as two points with its mean and variance."""
    low = high = stock.on_hand[j]
    chance, total = 1.0, 0.0
    for wait in range(1, stock.lead_time[j] + 1):
        row = _row(losses, t + wait - 1)
        lost_high, variance = (
            value_at(losses.outcomes, 2 * j, row, high),
            value_at(losses.outcomes, 2 * j + 1, row, high),
        )
        lost = lost_high
        if low < high:
            lost_low = value_at(losses.outcomes, 2 * j, row, low)
            lost = chance * lost_high + (1 - chance) * lost_low
            between = chance * (1 - chance) * (high + lost_high - low - lost_low) ** 2
            variance = chance * variance + (1 - chance) * value_at(losses.outcomes, 2 * j + 1, row, low) + between
        total += lost
        left, sd = (
            max(chance * high + (1 - chance) * low + lost - losses.mean[row, j], 0.0),
            np.sqrt(max(variance, 0.0)),
        )
        if left >= sd or left < 1e-9:
            low, high, chance = max(left - sd, 0.0), left + sd * (left >= sd), 0.5
        else:
            low, high, chance = 0.0, left + sd * sd / left, left * left / (left * left + sd * sd)
        low, high = low + due(stock, j, wait), high + due(stock, j, wait)
    return total
