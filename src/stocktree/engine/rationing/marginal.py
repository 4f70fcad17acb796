"""Marginal allocation: the exact solution of Equations 32 and 33 without side constraints.

Each request's cost curve is a sequence of segments with rising slopes, of which the first and the last are unbounded.
The search looks for the slope at which the stock runs out, so its running time does not depend on the quantities.
"""

import numpy as np

from stocktree._support.aliases import Array
from stocktree._support.jit.kernels import keep_alive, kernel
from stocktree.engine.rationing.allocation_requests import AllocationRequest, segment_above, slope_of

_GOLDEN = 0.6180339887498949
_GUESSES = 10
"""The number of rounds in which the pivot is interpolated. Interpolation alone could converge very slowly."""
_FEW = 64
"""With at most this many units short and this many requests, going unit by unit is quicker than the search."""


@kernel
def allocate_marginally(
    values: Array, requests: Array, count: int, available: float, wanted: float, tie: float
) -> None:
    """Share `available` units among the first `count` requests at the least total cost, and set their `shipped`.

    On entry each request has its curve loaded and `shipped` equal to its `wanted`. The argument `wanted` is the sum of
    those, and exceeds `available`. Slopes within `tie` of each other count as equal.
    """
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
    """Reduce the requests' `shipped`, which starts at `wanted`, by taking back the least useful unit `short` times.

    Requests with equal slopes take turns. `taken_back` and `rank` are working space.
    """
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
    """Return a sort key for the last unit that request `i` still has. The highest key is taken back first.

    The key orders requests by that unit's slope in multiples of the tie tolerance, then by fewest units taken back,
    then by `i`, which is the key modulo `_FEW`. A request with nothing left gets a very low key.
    """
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
    """Set `shipped` of the first `count` requests by searching for the slope at which `available` runs out.

    As in quickselect, each round takes one segment's slope as the pivot. It totals the positions that filling all
    cheaper segments would reach, and discards the segments on the wrong side. The arguments are those of
    `allocate_marginally`.
    """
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
        # Pivots step through the undecided segments by the golden ratio, so no order of the children is a bad case.
        pick, owner = min(int(draw * in_doubt), in_doubt - 1), 0
        draw += _GOLDEN if draw < 1 - _GOLDEN else _GOLDEN - 1
        while pick >= requests[owner].past_open - requests[owner].first_open:
            pick -= requests[owner].past_open - requests[owner].first_open
            owner += 1
        rounds += 1
        if rounds <= _GUESSES:  # This request probably ends as far through its open range as the total does.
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
            if i == owner:  # The pivot's segment is always decided, whatever the rounding, so the search ends.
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
    """Return the request's position once its first `segments` segments are filled, clipped to [`low`, `high`]."""
    if segments == 0:
        return request.low
    if segments > request.knots:
        return request.high
    return min(max(request.origin + (segments - 1) * request.step, request.low), request.high)


@kernel
def _first_reaching(values: Array, request: AllocationRequest, first: int, last: int, slope: float) -> int:
    """Return the first segment from `first` to `last` - 1 whose slope is at least `slope`, or else `last`."""
    rise = (slope - request.tilt) * request.step
    while first < last:  # The range is cut in quarters, since three reads at once take little longer than one.
        count, steeper = last - first, 0
        for quarter in range(1, 4):
            at = request.offset + first + (quarter * count >> 2)
            steeper += values[at + 1] - values[at] < rise
        first, last = first + (steeper * count >> 2) + (steeper > 0), first + ((steeper + 1) * count >> 2)
    return first


@kernel
def _spread_ties(requests: Array, count: int, goal: float) -> None:
    """Share the last units among tied segments, and leave each request's final position in its `low`.

    The positions add up to `goal`. Tied requests end equally far from the top of their tied segments, as far as their
    bounds allow, and odd units go to the earliest rows. `high` and `top_of_tie` are overwritten.
    """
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
