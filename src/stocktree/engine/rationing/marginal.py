"""Marginal allocation: the exact solution of Equations 32 and 33 without side constraints.

Each claim's curve is a row of segments with rising slopes, the first and last of them endless. The
search is for the one slope at which the stock runs out, so its time does not depend on quantities.
"""

import numpy as np

from stocktree._support.aliases import Array
from stocktree._support.jit.kernels import keep_alive, kernel
from stocktree.engine.rationing.allocation_requests import AllocationRequest, segment_above, slope_of

_GOLDEN = 0.6180339887498949
_GUESSES = 10
"""Rounds in which the pivot is interpolated. Interpolation alone could creep up on the answer."""
_FEW = 64
"""Up to this many units short, among this many claims, going unit by unit is quicker than the search."""


@kernel
def allocate_marginally(
    values: Array, requests: Array, count: int, available: float, wanted: float, tie: float
) -> None:
    """Set `shipped` of the first `count` claims, which want more in total than is available."""
    if available == 0:
        for i in range(count):
            requests[i].shipped = 0.0
    elif wanted - available <= _FEW and count <= _FEW and tie > 0:
        _take_back(values, requests, count, int(wanted - available), tie)
    else:
        _search(values, requests, count, available, wanted, tie)
    keep_alive(values, requests)


@kernel
def _take_back(values: Array, requests: Array, count: int, short: int, tie: float) -> None:
    """From claims met in full, take back the least useful unit, `short` times. Tied claims take turns."""
    per_tie = 1 / tie
    for i in range(count):
        requests[i].taken_back = 0
        requests[i].rank = _rank_last_unit(values, requests[i], i, per_tie)
    for _ in range(short):
        top = requests[0].rank
        for i in range(count):
            top = max(top, requests[i].rank)
        sender = top % _FEW
        requests[sender].taken_back += 1
        requests[sender].rank = _rank_last_unit(values, requests[sender], sender, per_tie)
    for i in range(count):
        requests[i].shipped -= requests[i].taken_back


@kernel
def _rank_last_unit(values: Array, request: AllocationRequest, i: int, per_tie: float) -> int:
    """One integer that orders claims by the slope of their last unit, then by units taken back, then by number."""
    rank = -(2**62)
    if request.taken_back < request.wanted:
        slope = slope_of(
            values, request, segment_above(request, request.position + request.wanted - request.taken_back - 1)
        )
        rank = (int(slope * per_tie) - 2 * request.taken_back) * _FEW + i
    keep_alive(values)
    return rank


@kernel
def _search(values: Array, requests: Array, count: int, available: float, wanted: float, tie: float) -> None:
    """As in quickselect: one segment's slope is the pivot, and tells on which side of it the stock runs out."""
    goal, floor, in_doubt = available, 0.0, 0
    for i in range(count):
        request = requests[i]
        request.high = request.position + request.wanted
        request.low = max(request.position, request.high - (wanted - available))
        goal += request.position
        floor += request.low
        request.first_open = request.past_open = segment_above(request, request.low)
        if request.high > request.low:
            request.past_open = segment_above(request, request.high - 1) + 1
        in_doubt += request.past_open - request.first_open

    draw, rounds, ceiling = 0.5, 0, goal + wanted - available
    while floor < goal and in_doubt > 0:
        # Pivots follow the golden ratio through the segments in doubt, which no order of children defeats.
        pick, owner = min(int(draw * in_doubt), in_doubt - 1), 0
        draw += _GOLDEN if draw < 1 - _GOLDEN else _GOLDEN - 1
        while pick >= requests[owner].past_open - requests[owner].first_open:
            pick -= requests[owner].past_open - requests[owner].first_open
            owner += 1
        rounds += 1
        if rounds <= _GUESSES:  # the owner probably ends about as far through its doubt as all do together
            own_doubt = requests[owner].past_open - requests[owner].first_open
            pick = min(int((goal - floor) / (ceiling - floor) * own_doubt), own_doubt - 1)
        pick += requests[owner].first_open
        pivot = slope_of(values, requests[owner], pick)

        without_ties = with_ties = 0.0
        for i in range(count):
            request = requests[i]
            last = request.past_open
            first = past = _first_reaching(values, request, request.first_open, last, pivot - tie)
            if past < last and slope_of(values, request, past) <= pivot + tie:
                past += 1
                if past < last and slope_of(values, request, past) <= pivot + tie:
                    past = _first_reaching(values, request, past + 1, last, pivot + tie)
            if i == owner:  # whatever the rounding, the pivot leaves the doubt
                first, past = min(first, pick), max(past, pick + 1)
            request.first_tied, request.past_tied = first, past
            without_ties += _position_after(request, first)
            with_ties += _position_after(request, past)

        if without_ties <= goal <= with_ties:
            _spread_ties(requests, count, goal)
            break
        too_much, in_doubt = without_ties > goal, 0
        floor, ceiling = (floor, without_ties) if too_much else (with_ties, ceiling)
        for i in range(count):
            request = requests[i]
            if too_much:
                request.past_open = request.first_tied
            else:
                request.first_open = request.past_tied
            in_doubt += request.past_open - request.first_open
    for i in range(count):
        requests[i].shipped = requests[i].low - requests[i].position
    keep_alive(values)


@kernel
def _position_after(request: AllocationRequest, segments: int) -> float:
    if segments == 0:
        return request.low
    if segments > request.knots:
        return request.high
    return min(max(request.origin + (segments - 1) * request.step, request.low), request.high)


@kernel
def _first_reaching(values: Array, request: AllocationRequest, first: int, last: int, slope: float) -> int:
    """The first segment from `first` to `last` whose slope is at least `slope`, or else `last`."""
    rise = (slope - request.tilt) * request.step
    while first < last:  # by quarters, since three looks at once take little longer than one
        count, steeper = last - first, 0
        for quarter in range(1, 4):
            at = request.offset + first + (quarter * count >> 2)
            steeper += values[at + 1] - values[at] < rise
        first, last = first + (steeper * count >> 2) + (steeper > 0), first + ((steeper + 1) * count >> 2)
    return first


@kernel
def _spread_ties(requests: Array, count: int, goal: float) -> None:
    """Raise the claims' `low` to the goal, so that tied claims end equally far from the top of their tie."""
    fits, overflows = np.inf, -np.inf
    for i in range(count):
        request = requests[i]
        request.low, request.high = (
            _position_after(request, request.first_tied),
            _position_after(request, request.past_tied),
        )
        request.top_of_tie = request.origin + (min(request.past_tied, request.knots) - 1) * request.step
        if request.high > request.low:
            fits, overflows = (
                min(fits, request.low - request.top_of_tie),
                max(overflows, request.high - request.top_of_tie),
            )
    while overflows - fits > 1:
        middle, total = np.floor((fits + overflows) / 2), 0.0
        for i in range(count):
            total += min(max(requests[i].top_of_tie + middle, requests[i].low), requests[i].high)
        fits, overflows = (middle, overflows) if total <= goal else (fits, middle)
    for i in range(count):
        request = requests[i]
        request.low = min(max(request.top_of_tie + fits, request.low), request.high)
        goal -= request.low
    for i in range(count):
        request = requests[i]
        if goal >= 1 and request.low < min(request.top_of_tie + fits + 1, request.high):
            request.low += 1
            goal -= 1
