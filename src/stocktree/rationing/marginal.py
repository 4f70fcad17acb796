"""Marginal allocation: the exact solution of Equations 32 and 33 without side constraints.

Each claim's curve is a row of segments with rising slopes, the first and last of them endless. The
search is for the one slope at which the stock runs out, so its time does not depend on quantities.
"""

import numpy as np

from stocktree.aliases import Array
from stocktree.jit import tight_kernel
from stocktree.rationing.controls import Claims

_GOLDEN = 0.6180339887498949
_GUESSES = 10
"""Rounds in which the pivot is interpolated. Interpolation alone could creep up on the answer."""
_FEW = 64
"""Up to this many units short, among this many claims, going unit by unit is quicker than the search."""


@tight_kernel
def slope_of(values: Array, claims: Claims, i: int, segment: int) -> float:
    at = claims.offset[i] + segment
    return float((values[at + 1] - values[at]) / claims.step[i] + claims.tilt[i])


@tight_kernel
def segment_above(claims: Claims, i: int, position: float) -> int:
    """The segment that holds the unit just above `position`."""
    return int(min(max((position - claims.origin[i]) / claims.step[i] + 1.0, 0.0), claims.knots[i]))


@tight_kernel
def _position_after(claims: Claims, i: int, segments: int) -> float:
    if segments == 0:
        return float(claims.low[i])
    if segments > claims.knots[i]:
        return float(claims.high[i])
    return float(min(max(claims.origin[i] + (segments - 1) * claims.step[i], claims.low[i]), claims.high[i]))


@tight_kernel
def _first_reaching(values: Array, claims: Claims, i: int, first: int, last: int, slope: float) -> int:
    """The first segment from `first` to `last` whose slope is at least `slope`, or else `last`."""
    rise, offset = (slope - claims.tilt[i]) * claims.step[i], claims.offset[i]
    while first < last:
        middle = (first + last) >> 1
        steeper = values[offset + middle + 1] - values[offset + middle] < rise
        first = middle + 1 if steeper else first
        last = last if steeper else middle
    return first


@tight_kernel
def allocate_marginally(values: Array, claims: Claims, slots: int, available: float, wanted: float, tie: float) -> None:
    """Fill `claims.shipped`, where the claims want more in total than is available."""
    if available == 0:
        for i in range(slots):
            claims.shipped[i] = 0.0
    elif wanted - available <= _FEW and slots <= _FEW and tie > 0:
        _take_back(values, claims, slots, int(wanted - available), tie)
    else:
        _search(values, claims, slots, available, wanted, tie)


@tight_kernel
def _rank_last_unit(values: Array, claims: Claims, i: int, taken: int, per_tie: float) -> int:
    """One integer that orders claims by the slope of their last unit, then by units taken back, then by slot."""
    if taken >= claims.wanted[i]:
        return -(2**62)
    slope = slope_of(values, claims, i, segment_above(claims, i, claims.position[i] + claims.wanted[i] - taken - 1))
    return (int(slope * per_tie) - 2 * taken) * _FEW + i


@tight_kernel
def _take_back(values: Array, claims: Claims, slots: int, short: int, tie: float) -> None:
    """From claims met in full, take back the least useful unit, `short` times. Tied claims take turns."""
    ranks, next_ranks, taken, per_tie = claims.brackets[0], claims.brackets[1], claims.brackets[2], 1 / tie
    for i in range(slots):
        ranks[i] = _rank_last_unit(values, claims, i, 0, per_tie)
        next_ranks[i], taken[i] = _rank_last_unit(values, claims, i, 1, per_tie), 0
    for _ in range(short):
        top = ranks[0]
        for i in range(slots):
            top = max(top, ranks[i])
        giver = top & (_FEW - 1)
        taken[giver] += 1
        # Ranks are computed a turn ahead, so that the next scan need not wait for them.
        ranks[giver] = next_ranks[giver]
        next_ranks[giver] = _rank_last_unit(values, claims, giver, taken[giver] + 1, per_tie)
    for i in range(slots):
        claims.shipped[i] -= taken[i]


@tight_kernel
def _search(values: Array, claims: Claims, slots: int, available: float, wanted: float, tie: float) -> None:
    brackets = claims.brackets  # rows 0, 1: the segments still in doubt; rows 2, 3: those tied with the pivot
    goal, floor, in_doubt = available, 0.0, 0
    for i in range(slots):
        claims.high[i] = claims.position[i] + claims.wanted[i]
        claims.low[i] = max(claims.position[i], claims.high[i] - (wanted - available))
        goal += claims.position[i]
        floor += claims.low[i]
        brackets[0, i] = brackets[1, i] = segment_above(claims, i, claims.low[i])
        if claims.high[i] > claims.low[i]:
            brackets[1, i] = segment_above(claims, i, claims.high[i] - 1) + 1
        in_doubt += brackets[1, i] - brackets[0, i]

    draw, rounds, ceiling = 0.5, 0, goal + wanted - available
    while floor < goal and in_doubt > 0:
        # Pivots follow the golden ratio through the segments in doubt, which no order of children defeats.
        pick, owner = min(int(draw * in_doubt), in_doubt - 1), 0
        draw += _GOLDEN if draw < 1 - _GOLDEN else _GOLDEN - 1
        while pick >= brackets[1, owner] - brackets[0, owner]:
            pick -= brackets[1, owner] - brackets[0, owner]
            owner += 1
        rounds += 1
        if rounds <= _GUESSES:  # the owner probably ends about as far through its doubt as all do together
            count = brackets[1, owner] - brackets[0, owner]
            pick = min(int((goal - floor) / (ceiling - floor) * count), count - 1)
        pick += brackets[0, owner]
        pivot = slope_of(values, claims, owner, pick)

        without_ties = with_ties = 0.0
        for i in range(slots):
            last = brackets[1, i]
            first = past = _first_reaching(values, claims, i, brackets[0, i], last, pivot - tie)
            if past < last and slope_of(values, claims, i, past) <= pivot + tie:
                past += 1
                if past < last and slope_of(values, claims, i, past) <= pivot + tie:
                    past = _first_reaching(values, claims, i, past + 1, last, pivot + tie)
            if i == owner:  # whatever the rounding, the pivot leaves the doubt
                first, past = min(first, pick), max(past, pick + 1)
            brackets[2, i], brackets[3, i] = first, past
            without_ties += _position_after(claims, i, first)
            with_ties += _position_after(claims, i, past)

        if without_ties <= goal <= with_ties:
            _spread_ties(claims, slots, goal)
            break
        moved, source, in_doubt = (1, 2, 0) if without_ties > goal else (0, 3, 0)
        floor, ceiling = (floor, without_ties) if without_ties > goal else (with_ties, ceiling)
        for i in range(slots):
            brackets[moved, i] = brackets[source, i]
            in_doubt += brackets[1, i] - brackets[0, i]
    for i in range(slots):
        claims.shipped[i] = claims.low[i] - claims.position[i]


@tight_kernel
def _spread_ties(claims: Claims, slots: int, goal: float) -> None:
    """Raise `claims.low` to the goal, so that tied claims end equally far from the top of their tie."""
    fits, overflows = np.inf, -np.inf
    for i in range(slots):
        past = claims.brackets[3, i]
        low, high = _position_after(claims, i, claims.brackets[2, i]), _position_after(claims, i, past)
        claims.low[i], claims.high[i] = low, high
        claims.anchor[i] = claims.origin[i] + (min(past, claims.knots[i]) - 1) * claims.step[i]
        if high > low:
            fits, overflows = min(fits, low - claims.anchor[i]), max(overflows, high - claims.anchor[i])
    if overflows < fits:
        return
    while overflows - fits > 1:
        middle = np.floor((fits + overflows) / 2)
        total = 0.0
        for i in range(slots):
            total += min(max(claims.anchor[i] + middle, claims.low[i]), claims.high[i])
        fits, overflows = (middle, overflows) if total <= goal else (fits, middle)
    for i in range(slots):
        claims.low[i] = min(max(claims.anchor[i] + fits, claims.low[i]), claims.high[i])
        goal -= claims.low[i]
    for i in range(slots):
        if goal >= 1 and claims.low[i] < min(claims.anchor[i] + fits + 1, claims.high[i]):
            claims.low[i] += 1
            goal -= 1
