"""A line's own long run, where its lane's orders are its only chances to order.

`cost` is that of a cycle from each cell, and `ending` the distribution of a cycle's demand, in cells.
"""

from typing import NamedTuple

import numpy as np

from stocktree._support.aliases import Array
from stocktree._support.jit.kernels import compiled, kernel

_ALMOST_SURE = 0.999
"""The chance of no demand in a cycle counts as at most this, so that stock that is never sold has a finite cost."""
_ROUNDS = 30


class Renewal(NamedTuple):
    gain: float
    """The average cost of a cycle."""
    reorder: float
    """The cell, or the place between two, below which the line orders."""
    at_order: Array
    """What it costs beyond the average to meet an order at each cell. As many cells again lie before the first."""


def renewal_of(cost: Array, ending: Array, lot: float, setup: float) -> Renewal:
    """`lot` is the least order, in cells."""
    ending = ending[: np.flatnonzero(ending > 1e-12).max(initial=0) + 1].copy()
    ending[0] = min(ending[0], _ALMOST_SURE)
    if setup:
        renewal = _with_setup(cost, ending, setup)
        if renewal.at_order[len(cost) :].argmin() - renewal.reorder >= lot - 0.5:
            return renewal
    return _in_lots(cost, ending, lot, setup)


def expected_after(at_order: Array, demands: Array) -> Array:
    """By [entry, cell], for demands by [entry, cell]."""
    size = len(at_order)
    return np.fft.irfft(np.fft.rfft(at_order) * np.fft.rfft(demands, size))[:, size // 2 :]


def reorder_for_lots(cost: Array, lot: float) -> float:
    first, width = _cheapest_window(cost, lot)
    return first + (width - 1 - lot) / 2


def _cheapest_window(cost: Array, lot: float) -> tuple[int, int]:
    """Its first cell, and its width."""
    width, sums = min(max(round(lot), 1), len(cost) // 2), np.append(0, cost.cumsum())
    return int((sums[width:] - sums[:-width]).argmin()), width


def _with_setup(cost: Array, ending: Array, setup: float) -> Renewal:
    """The best (s, S) rule, by Dinkelbach's iteration."""
    cells, gain = len(cost), float(cost.min()) + setup
    for _ in range(_ROUNDS):
        first = int((cost <= gain).argmax())
        at_order, visits = np.zeros((2, 2 * cells))
        compiled(_carry_up)(cost - gain, ending, first, at_order)
        compiled(_carry_up)(np.ones(cells), ending, first, visits)
        best = cells + first + int(at_order[cells + first :].argmin())
        change = (setup + at_order[best]) / visits[best]
        if change > -1e-9 * setup:
            break
        gain = max(gain + change, float(cost.min()))
    return Renewal(gain, first - 0.5, at_order)


def _in_lots(cost: Array, ending: Array, lot: float, setup: float) -> Renewal:
    """Positions go round a window of one lot, so their equations are circulant."""
    cells, (first, width) = len(cost), _cheapest_window(cost, lot)
    window = cost[first : first + width]
    gain, around = float(window.mean()), np.zeros(1)
    if width > 1:
        wrapped = np.fft.rfft(np.bincount(np.arange(len(ending)) % width, ending, width))
        around = np.fft.irfft(np.fft.rfft(window - gain) / (1 - _ALMOST_SURE * wrapped), width)
    from_first = np.arange(-cells, cells) - first
    at_order = around[from_first % width] + setup * ((from_first < 0) - from_first % width / width)
    gain += setup * min(float(ending @ np.arange(len(ending))) / width, 1.0)
    compiled(_carry_up)(cost - gain, ending, first + width, at_order)
    return Renewal(gain, reorder_for_lots(cost, lot), at_order)


@kernel
def _carry_up(excess: Array, ending: Array, first: int, at_order: Array) -> None:
    """From the cell `first` on the line does not order, so it bears a cycle's excess and meets the next order."""
    for cell in range(first, len(excess)):
        place, total = len(excess) + cell, excess[cell]
        for demand in range(1, len(ending)):
            total += ending[demand] * at_order[place - demand]
        at_order[place] = total / (1 - ending[0])
