"""Marginal allocation: the exact solution of Equations 32 and 33 without side constraints.

Each claim's curve is a row of segments with rising slopes, the first and last of them endless. The
search is for the one slope at which the stock runs out, so its time does not depend on quantities.
"""

import numpy as np

from stocktree._support.aliases import Array
from stocktree._support.jit.kernels import keep_alive, kernel
from stocktree.engine.rationing.allocation_requests import Claim, segment_above, slope_of

_GOLDEN = 0.6180339887498949
_GUESSES = 10
"""Rounds in which the pivot is interpolated. Interpolation alone could creep up on the answer."""
_FEW = 64
"""Up to this many units short, among this many claims, going unit by unit is quicker than the search."""


@kernel
def allocate_marginally(values: Array, claims: Array, count: int, available: float, wanted: float, tie: float) -> None:
    """Set `shipped` of the first `count` claims, which want more in total than is available."""
    if available == 0:
        for i in range(count):
            claims[i].shipped = 0.0
    elif wanted - available <= _FEW and count <= _FEW and tie > 0:
        _take_back(values, claims, count, int(wanted - available), tie)
    else:
        _search(values, claims, count, available, wanted, tie)
    keep_alive(values, claims)


@kernel
def _take_back(values: Array, claims: Array, count: int, short: int, tie: float) -> None:
    """From claims met in full, take back the least useful unit, `short` times. Tied claims take turns."""
    per_tie = 1 / tie
    for i in range(count):
        claims[i].taken_back = 0
        claims[i].rank = _rank_last_unit(values, claims[i], i, per_tie)
    for _ in range(short):
        top = claims[0].rank
        for i in range(count):
            top = max(top, claims[i].rank)
        giver = top % _FEW
        claims[giver].taken_back += 1
        claims[giver].rank = _rank_last_unit(values, claims[giver], giver, per_tie)
    for i in range(count):
        claims[i].shipped -= claims[i].taken_back


@kernel
def _rank_last_unit(values: Array, claim: Claim, i: int, per_tie: float) -> int:
    """One integer that orders claims by the slope of their last unit, then by units taken back, then by number."""
    rank = -(2**62)
    if claim.taken_back < claim.wanted:
        slope = slope_of(values, claim, segment_above(claim, claim.position + claim.wanted - claim.taken_back - 1))
        rank = (int(slope * per_tie) - 2 * claim.taken_back) * _FEW + i
    keep_alive(values)
    return rank


@kernel
def _search(values: Array, claims: Array, count: int, available: float, wanted: float, tie: float) -> None:
    """As in quickselect: one segment's slope is the pivot, and tells on which side of it the stock runs out."""
    goal, floor, in_doubt = available, 0.0, 0
    for i in range(count):
        claim = claims[i]
        claim.high = claim.position + claim.wanted
        claim.low = max(claim.position, claim.high - (wanted - available))
        goal += claim.position
        floor += claim.low
        claim.first_open = claim.past_open = segment_above(claim, claim.low)
        if claim.high > claim.low:
            claim.past_open = segment_above(claim, claim.high - 1) + 1
        in_doubt += claim.past_open - claim.first_open

    draw, rounds, ceiling = 0.5, 0, goal + wanted - available
    while floor < goal and in_doubt > 0:
        # Pivots follow the golden ratio through the segments in doubt, which no order of children defeats.
        pick, owner = min(int(draw * in_doubt), in_doubt - 1), 0
        draw += _GOLDEN if draw < 1 - _GOLDEN else _GOLDEN - 1
        while pick >= claims[owner].past_open - claims[owner].first_open:
            pick -= claims[owner].past_open - claims[owner].first_open
            owner += 1
        rounds += 1
        if rounds <= _GUESSES:  # the owner probably ends about as far through its doubt as all do together
            own_doubt = claims[owner].past_open - claims[owner].first_open
            pick = min(int((goal - floor) / (ceiling - floor) * own_doubt), own_doubt - 1)
        pick += claims[owner].first_open
        pivot = slope_of(values, claims[owner], pick)

        without_ties = with_ties = 0.0
        for i in range(count):
            claim = claims[i]
            last = claim.past_open
            first = past = _first_reaching(values, claim, claim.first_open, last, pivot - tie)
            if past < last and slope_of(values, claim, past) <= pivot + tie:
                past += 1
                if past < last and slope_of(values, claim, past) <= pivot + tie:
                    past = _first_reaching(values, claim, past + 1, last, pivot + tie)
            if i == owner:  # whatever the rounding, the pivot leaves the doubt
                first, past = min(first, pick), max(past, pick + 1)
            claim.first_tied, claim.past_tied = first, past
            without_ties += _position_after(claim, first)
            with_ties += _position_after(claim, past)

        if without_ties <= goal <= with_ties:
            _spread_ties(claims, count, goal)
            break
        too_much, in_doubt = without_ties > goal, 0
        floor, ceiling = (floor, without_ties) if too_much else (with_ties, ceiling)
        for i in range(count):
            claim = claims[i]
            if too_much:
                claim.past_open = claim.first_tied
            else:
                claim.first_open = claim.past_tied
            in_doubt += claim.past_open - claim.first_open
    for i in range(count):
        claims[i].shipped = claims[i].low - claims[i].position
    keep_alive(values)


@kernel
def _position_after(claim: Claim, segments: int) -> float:
    if segments == 0:
        return claim.low
    if segments > claim.knots:
        return claim.high
    return min(max(claim.origin + (segments - 1) * claim.step, claim.low), claim.high)


@kernel
def _first_reaching(values: Array, claim: Claim, first: int, last: int, slope: float) -> int:
    """The first segment from `first` to `last` whose slope is at least `slope`, or else `last`."""
    rise = (slope - claim.tilt) * claim.step
    while first < last:  # by quarters, since three looks at once take little longer than one
        count, steeper = last - first, 0
        for quarter in range(1, 4):
            at = claim.offset + first + (quarter * count >> 2)
            steeper += values[at + 1] - values[at] < rise
        first, last = first + (steeper * count >> 2) + (steeper > 0), first + ((steeper + 1) * count >> 2)
    return first


@kernel
def _spread_ties(claims: Array, count: int, goal: float) -> None:
    """Raise the claims' `low` to the goal, so that tied claims end equally far from the top of their tie."""
    fits, overflows = np.inf, -np.inf
    for i in range(count):
        claim = claims[i]
        claim.low, claim.high = _position_after(claim, claim.first_tied), _position_after(claim, claim.past_tied)
        claim.top_of_tie = claim.origin + (min(claim.past_tied, claim.knots) - 1) * claim.step
        if claim.high > claim.low:
            fits, overflows = min(fits, claim.low - claim.top_of_tie), max(overflows, claim.high - claim.top_of_tie)
    while overflows - fits > 1:
        middle, total = np.floor((fits + overflows) / 2), 0.0
        for i in range(count):
            total += min(max(claims[i].top_of_tie + middle, claims[i].low), claims[i].high)
        fits, overflows = (middle, overflows) if total <= goal else (fits, middle)
    for i in range(count):
        claim = claims[i]
        claim.low = min(max(claim.top_of_tie + fits, claim.low), claim.high)
        goal -= claim.low
    for i in range(count):
        claim = claims[i]
        if goal >= 1 and claim.low < min(claim.top_of_tie + fits + 1, claim.high):
            claim.low += 1
            goal -= 1
