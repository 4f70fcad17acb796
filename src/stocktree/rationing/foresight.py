"""How a store with lost sales reads its pipeline.

What it expects to lose before today's order arrives needs no cover, so that is added to its position (compare
van Jaarsveld and Arts, 2024). Levels, rules and rationing then work on that position as on any other.
"""

import numpy as np

from stocktree.jit import tight_kernel
from stocktree.lattice.lookup import value_at
from stocktree.plan.policy import CAP, OFFSET, RESPONSE, WEIGHT
from stocktree.rationing.arrays import PolicyArrays
from stocktree.rationing.extras import Foresight
from stocktree.rationing.stock import Stock, due


@tight_kernel
def read_pipeline(policy: PolicyArrays, foresight: Foresight, stock: Stock, j: int, t: int) -> tuple[float, float]:
    """What node j adds to its position, and what its supplier adds to its own.

    At a supplier, `stock.shipped` holds what its children have passed on.
    """
    knobs, level, position = foresight.knobs, policy.level[t, j], stock.position[j]
    lost = knobs[WEIGHT, j] * (stock.shipped[j] if policy.child_count[j] else _expected_loss(foresight, stock, j, t))
    lacking, correction = level - position - lost, lost - knobs[OFFSET, j]
    if np.isfinite(level) and policy.reorder[t, j] == level - 1:  # a lot is not to be smoothed
        mean = foresight.mean[_row(foresight, t + stock.lead_time[j]), j]
        request = mean + min(knobs[RESPONSE, j] * (lacking - mean) + knobs[OFFSET, j], knobs[CAP, j])
        correction = level - position - (request if lacking > 0 else min(request, lacking + mean))
    return correction, lost


@tight_kernel
def _row(foresight: Foresight, t: int) -> int:
    return t % len(foresight.mean) if foresight.cyclic else min(t, len(foresight.mean) - 1)


@tight_kernel
def _expected_loss(foresight: Foresight, stock: Stock, j: int, t: int) -> float:
    """The stock left by each period is carried on as two points with its mean and variance."""
    low = high = stock.on_hand[j]
    chance, total = 1.0, 0.0
    for wait in range(1, stock.lead_time[j] + 1):
        row = _row(foresight, t + wait - 1)
        lost_high, variance = (
            value_at(foresight.outcomes, 2 * j, row, high),
            value_at(foresight.outcomes, 2 * j + 1, row, high),
        )
        lost = lost_high
        if low < high:
            lost_low = value_at(foresight.outcomes, 2 * j, row, low)
            lost = chance * lost_high + (1 - chance) * lost_low
            between = chance * (1 - chance) * (high + lost_high - low - lost_low) ** 2
            variance = chance * variance + (1 - chance) * value_at(foresight.outcomes, 2 * j + 1, row, low) + between
        total += lost
        left, sd = (
            max(chance * high + (1 - chance) * low + lost - foresight.mean[row, j], 0.0),
            np.sqrt(max(variance, 0.0)),
        )
        if left >= sd or left < 1e-9:
            low, high, chance = max(left - sd, 0.0), left + sd * (left >= sd), 0.5
        else:
            low, high, chance = 0.0, left + sd * sd / left, left * left / (left * left + sd * sd)
        low, high = low + due(stock, j, wait), high + due(stock, j, wait)
    return total
