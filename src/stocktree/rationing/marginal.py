"""Marginal allocation: the exact solution of Equations 32 and 33 without side constraints.

Each claim's curve is a row of segments with rising slopes, the first and last of them endless. The
search is for the one slope at which the stock runs out, so its time does not depend on quantities.
"""

import numpy as np

from stocktree.base.aliases import Array
from stocktree.jit.kernels import tight_kernel
from stocktree.rationing.arrays import Allocation

_GOLDEN = 0.6180339887498949
_GUESSES = 10
"""Rounds in which the pivot is interpolated. Interpolation alone could creep up on the answer."""
_FEW = 64
"""Up to this many units short, among this many claims, going unit by unit is quicker than the search."""


@tight_kernel
def slope_of(values: Array, allocation: Allocation, i: int, segment: int) -> float:
    at = allocation.offset[i] + segment
    return float((values[at + 1] - values[at]) / allocation.step[i] + allocation.tilt[i])


@tight_kernel
def segment_above(allocation: Allocation, i: int, position: float) -> int:
    """The segment that holds the unit just above `position`."""
    return int(min(max((position - allocation.origin[i]) / allocation.step[i] + 1.0, 0.0), allocation.knots[i]))


@tight_kernel
def _position_after(allocation: Allocation, i: int, segments: int) -> float:
    if segments == 0:
        return float(allocation.low[i])
    if segments > allocation.knots[i]:
        return float(allocation.high[i])
    return float(
        min(max(allocation.origin[i] + (segments - 1) * allocation.step[i], allocation.low[i]), allocation.high[i])
    )


@tight_kernel
def _first_reaching(values: Array, allocation: Allocation, i: int, first: int, last: int, slope: float) -> int:
    """The first segment from `first` to `last` whose slope is at least `slope`, or else `last`."""
    rise, offset = (slope - allocation.tilt[i]) * allocation.step[i], allocation.offset[i]
    while first < last:  # by quarters, since three looks at once take little longer than one
        count, steeper = last - first, 0
        for quarter in range(1, 4):
            at = offset + first + (quarter * count >> 2)
            steeper += values[at + 1] - values[at] < rise
        first, last = first + (steeper * count >> 2) + (steeper > 0), first + ((steeper + 1) * count >> 2)
    return first


@tight_kernel
def allocate_marginally(
    values: Array, allocation: Allocation, slots: int, available: float, wanted: float, tie: float
) -> None:
    """Fill `allocation.shipped`, where the claims want more in total than is available."""
    if available == 0:
        for i in range(slots):
            allocation.shipped[i] = 0.0
    elif wanted - available <= _FEW and slots <= _FEW and tie > 0:
        _take_back(values, allocation, slots, int(wanted - available), tie)
    else:
        _search(values, allocation, slots, available, wanted, tie)


@tight_kernel
def _rank_last_unit(values: Array, allocation: Allocation, i: int, taken: int, per_tie: float) -> int:
    """One integer that orders claims by the slope of their last unit, then by units taken back, then by slot."""
    if taken >= allocation.wanted[i]:
        return -(2**62)
    slope = slope_of(
        values, allocation, i, segment_above(allocation, i, allocation.position[i] + allocation.wanted[i] - taken - 1)
    )
    return (int(slope * per_tie) - 2 * taken) * _FEW + i


@tight_kernel
def _take_back(values: Array, allocation: Allocation, slots: int, short: int, tie: float) -> None:
    """From claims met in full, take back the least useful unit, `short` times. Tied claims take turns."""
    ranks, next_ranks, taken, per_tie = allocation.first_open, allocation.past_open, allocation.first_tied, 1 / tie
    for i in range(slots):
        ranks[i] = _rank_last_unit(values, allocation, i, 0, per_tie)
        next_ranks[i], taken[i] = _rank_last_unit(values, allocation, i, 1, per_tie), 0
    for _ in range(short):
        top = ranks[0]
        for i in range(slots):
            top = max(top, ranks[i])
        giver = top & (_FEW - 1)
        taken[giver] += 1
        # Ranks are computed a turn ahead, so that the next scan need not wait for them.
        ranks[giver] = next_ranks[giver]
        next_ranks[giver] = _rank_last_unit(values, allocation, giver, taken[giver] + 1, per_tie)
    for i in range(slots):
        allocation.shipped[i] -= taken[i]


@tight_kernel
def _search(values: Array, allocation: Allocation, slots: int, available: float, wanted: float, tie: float) -> None:
    first_open, past_open = allocation.first_open, allocation.past_open
    first_tied, past_tied = allocation.first_tied, allocation.past_tied
    goal, floor, in_doubt = available, 0.0, 0
    for i in range(slots):
        allocation.high[i] = allocation.position[i] + allocation.wanted[i]
        allocation.low[i] = max(allocation.position[i], allocation.high[i] - (wanted - available))
        goal += allocation.position[i]
        floor += allocation.low[i]
        first_open[i] = past_open[i] = segment_above(allocation, i, allocation.low[i])
        if allocation.high[i] > allocation.low[i]:
            past_open[i] = segment_above(allocation, i, allocation.high[i] - 1) + 1
        in_doubt += past_open[i] - first_open[i]

    draw, rounds, ceiling = 0.5, 0, goal + wanted - available
    while floor < goal and in_doubt > 0:
        # Pivots follow the golden ratio through the segments in doubt, which no order of children defeats.
        pick, owner = min(int(draw * in_doubt), in_doubt - 1), 0
        draw += _GOLDEN if draw < 1 - _GOLDEN else _GOLDEN - 1
        while pick >= past_open[owner] - first_open[owner]:
            pick -= past_open[owner] - first_open[owner]
            owner += 1
        rounds += 1
        if rounds <= _GUESSES:  # the owner probably ends about as far through its doubt as all do together
            count = past_open[owner] - first_open[owner]
            pick = min(int((goal - floor) / (ceiling - floor) * count), count - 1)
        pick += first_open[owner]
        pivot = slope_of(values, allocation, owner, pick)

        without_ties = with_ties = 0.0
        for i in range(slots):
            last = past_open[i]
            first = past = _first_reaching(values, allocation, i, first_open[i], last, pivot - tie)
            if past < last and slope_of(values, allocation, i, past) <= pivot + tie:
                past += 1
                if past < last and slope_of(values, allocation, i, past) <= pivot + tie:
                    past = _first_reaching(values, allocation, i, past + 1, last, pivot + tie)
            if i == owner:  # whatever the rounding, the pivot leaves the doubt
                first, past = min(first, pick), max(past, pick + 1)
            first_tied[i], past_tied[i] = first, past
            without_ties += _position_after(allocation, i, first)
            with_ties += _position_after(allocation, i, past)

        if without_ties <= goal <= with_ties:
            _spread_ties(allocation, slots, goal)
            break
        too_much, in_doubt = without_ties > goal, 0
        floor, ceiling = (floor, without_ties) if too_much else (with_ties, ceiling)
        for i in range(slots):
            if too_much:
                past_open[i] = first_tied[i]
            else:
                first_open[i] = past_tied[i]
            in_doubt += past_open[i] - first_open[i]
    for i in range(slots):
        allocation.shipped[i] = allocation.low[i] - allocation.position[i]


@tight_kernel
def _spread_ties(allocation: Allocation, slots: int, goal: float) -> None:
    """Raise `allocation.low` to the goal, so that tied claims end equally far from the top of their tie."""
    fits, overflows = np.inf, -np.inf
    for i in range(slots):
        past = allocation.past_tied[i]
        low, high = _position_after(allocation, i, allocation.first_tied[i]), _position_after(allocation, i, past)
        allocation.low[i], allocation.high[i] = low, high
        allocation.anchor[i] = allocation.origin[i] + (min(past, allocation.knots[i]) - 1) * allocation.step[i]
        if high > low:
            fits, overflows = min(fits, low - allocation.anchor[i]), max(overflows, high - allocation.anchor[i])
    if overflows < fits:
        return
    while overflows - fits > 1:
        middle = np.floor((fits + overflows) / 2)
        total = 0.0
        for i in range(slots):
            total += min(max(allocation.anchor[i] + middle, allocation.low[i]), allocation.high[i])
        fits, overflows = (middle, overflows) if total <= goal else (fits, middle)
    for i in range(slots):
        allocation.low[i] = min(max(allocation.anchor[i] + fits, allocation.low[i]), allocation.high[i])
        goal -= allocation.low[i]
    for i in range(slots):
        if goal >= 1 and allocation.low[i] < min(allocation.anchor[i] + fits + 1, allocation.high[i]):
            allocation.low[i] += 1
            goal -= 1
