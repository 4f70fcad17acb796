"""One line's best long-run policy when it can order only together with its lane, by renewal theory.

Positions and demand count cells of the line's grid. Throughout, `cost[c]` is the expected cost of one cycle that starts
at cell c, and `ending[d]` is the probability that a cycle's demand is d cells.
"""

from typing import NamedTuple

import numpy as np

from stocktree._core.lanes import carry_up
from stocktree._support.aliases import Array

_ALMOST_SURE = 0.999
"""The probability of no demand in a cycle is capped at this, so that stock that never sells has a finite cost."""
_ROUNDS = 30


class Renewal(NamedTuple):
    """A line's long-run ordering policy, with its average cost and its relative value function."""

    gain: float
    """The average cost of a cycle."""
    reorder: float
    """The cell, or the place between two, below which the line orders."""
    at_order: Array
    """The cost to go, relative to the average, by the position just before a lane's order.

    The array is twice as long as the grid. Its second half is the grid, and its first half the cells below.
    """


def renewal_of(cost: Array, ending: Array, lot: float, setup: float) -> Renewal:
    """Return the line's long-run policy, for a least order of `lot` cells and a `setup` cost per order.

    The policy is the best (s, S) rule if there is a setup cost and S - s is at least a lot. Otherwise the line orders
    whole lots.
    """
    ending = ending[: np.flatnonzero(ending > 1e-12).max(initial=0) + 1].copy()
    ending[0] = min(ending[0], _ALMOST_SURE)
    if setup:
        renewal = _with_setup(cost, ending, setup)
        if renewal.at_order[len(cost) :].argmin() - renewal.reorder >= lot - 0.5:
            return renewal
    return _in_lots(cost, ending, lot, setup)


def expected_after(at_order: Array, demands: Array) -> Array:
    """Return the expectation of `at_order` after a random demand, by [distribution, starting cell].

    `demands` holds probabilities by [distribution, cell]. `at_order` is laid out as in `Renewal`.
    """
    size = len(at_order)
    return np.fft.irfft(np.fft.rfft(at_order) * np.fft.rfft(demands, size))[:, size // 2 :]


def reorder_for_lots(cost: Array, lot: float) -> float:
    """Return the fractional cell below which a line should order, if it orders in lots of `lot` cells.

    The positions after ordering then cover the cheapest window of one lot in `cost`.
    """
    first, width = _cheapest_window(cost, lot)
    return first + (width - 1 - lot) / 2


def _cheapest_window(cost: Array, lot: float) -> tuple[int, int]:
    """Return the first cell and the width of the run of about `lot` consecutive cells with the least total cost."""
    width, sums = min(max(round(lot), 1), len(cost) // 2), np.append(0, cost.cumsum())
    return int((sums[width:] - sums[:-width]).argmin()), width


def _with_setup(cost: Array, ending: Array, setup: float) -> Renewal:
    """Return the best (s, S) rule under a setup cost, found by Dinkelbach's iteration on the average cost per cycle."""
    cells, gain = len(cost), float(cost.min()) + setup
    for _ in range(_ROUNDS):
        first = int((cost <= gain).argmax())
        at_order, visits = np.zeros((2, 2 * cells))
        carry_up(cost - gain, ending, first, at_order)
        carry_up(np.ones(cells), ending, first, visits)
        best = cells + first + int(at_order[cells + first :].argmin())
        change = (setup + at_order[best]) / visits[best]
        if change > -1e-9 * setup:
            break
        gain = max(gain + change, float(cost.min()))
    return Renewal(gain, first - 0.5, at_order)


def _in_lots(cost: Array, ending: Array, lot: float, setup: float) -> Renewal:
    """Return the policy that orders whole lots, to keep the position within the cheapest window of one lot.

    Positions move round the window modulo the lot, so their equations are circulant and are solved by FFT.
    """
    cells, (first, width) = len(cost), _cheapest_window(cost, lot)
    window = cost[first : first + width]
    gain, around = float(window.mean()), np.zeros(1)
    if width > 1:
        wrapped = np.fft.rfft(np.bincount(np.arange(len(ending)) % width, ending, width))
        around = np.fft.irfft(np.fft.rfft(window - gain) / (1 - _ALMOST_SURE * wrapped), width)
    from_first = np.arange(-cells, cells) - first
    at_order = around[from_first % width] + setup * ((from_first < 0) - from_first % width / width)
    gain += setup * min(float(ending @ np.arange(len(ending))) / width, 1.0)
    carry_up(cost - gain, ending, first + width, at_order)
    return Renewal(gain, reorder_for_lots(cost, lot), at_order)
