"""Equations 32 and 33 with packs, minimums and setup costs, solved as a multiple-choice knapsack problem.

Lagrangian relaxation finds a shadow price of stock at which the requests' individually best shipments roughly fit. Few
requests have another shipment that is nearly as good at that price, and a dynamic program over those closes the duality
gap. No step's running time depends on the quantities.
"""

import math

import numpy as np

from stocktree._support.aliases import Array
from stocktree._support.jit.kernels import keep_alive, kernel
from stocktree.engine.rationing.allocation_requests import AllocationRequest, cost_of, segment_above, slope_of
from stocktree.model.ordering import rounded_down

_REACH = 400
"""The most grid cells by which the dynamic program lets the total shipment move in either direction."""


@kernel
def allocate_packs(values: Array, requests: Array, count: int, available: float, tie: float) -> bool:
    """Share `available` units in allowed shipment sizes at least cost, and return whether that is proved optimal.

    The first `count` requests must have their curves, ordering rules and `wanted` set, and want more in total than is
    available. Their `shipped` is set in place. `tie` is the tolerance for equal slopes.
    """
    cell, widest = 0, 1.0
    for i in range(count):
        request = requests[i]
        if request.wanted:
            cell = math.gcd(cell, int(request.pack))
            widest = max(widest, request.wanted if request.setup else request.least)
    available = np.floor(available / cell) * cell
    price, spare, tied = _price_of_stock(values, requests, count, available), available, 0.0
    for i in range(count):
        spare, tied = spare - requests[i].under, tied + requests[i].over - requests[i].under
    for i in range(count):  # Tied requests share in proportion, and each passes its rounding on to the next.
        request = requests[i]
        span = request.over - request.under
        share = min(np.floor(spare * span / tied + 1e-9), spare, span) if span else 0.0
        fair = rounded_down(request.under + share, request.pack, request.least)
        pays = share > 0 and cost_of(values, request, fair) < cost_of(values, request, request.under)
        request.shipped = fair if pays else request.under
        spare, tied = spare - request.shipped + request.under, tied - span
    spare = _top_up(values, requests, count, spare)

    gap, noise = price * spare, 100 * tie * widest
    for i in range(count):
        request = requests[i]
        request.best_cost = cost_of(values, request, request.under) + price * request.under
        gap += _excess(values, request, request.shipped, price)
    if gap <= noise:
        return True
    coarse = cell * max(np.ceil(2 * widest / cell / _REACH), 1.0)
    reach = int(min(2 * (widest / coarse) ** 2 + 2, _REACH))
    complete = _exchange(values, requests, count, price, gap, noise, spare, coarse, reach)
    for i in range(count):
        available -= requests[i].shipped
    _top_up(values, requests, count, available)
    # An optimum lies within 2w steps of at most w cells each, where w is the widest step, so that reach is enough.
    return bool(coarse == cell and (complete or reach < _REACH))


@kernel
def pull_towards(values: Array, request: AllocationRequest, desired: float, tie: float) -> None:
    """Tilt the request's curve so that shipping `desired` costs less than any smaller shipment.

    This sets `pull` to the discount per unit that is needed, and subtracts it from `tilt`. The reorder point has
    decided that an order is due, and it allows for ordering rules that the curve does not know.
    """
    pull, full = 0.0, cost_of(values, request, desired)
    for less in (0.0, rounded_down(desired - request.pack, request.pack, request.least)):
        pull = max(pull, (full - cost_of(values, request, less)) / (desired - less))
    request.pull = pull + 1e5 * tie if pull > 10 * tie else 0.0
    request.tilt -= request.pull


@kernel
def _best_nonzero(values: Array, request: AllocationRequest, low: float, high: float, price: float) -> float:
    """Return the request's cheapest nonzero shipment from `low` to `high`, if each unit is charged `price`.

    The search is a bisection over whole packs, from at least the minimum shipment.
    """
    pack = request.pack
    low = max(low, request.least)
    while low < high:
        middle = low + np.floor((high - low) / pack / 2) * pack
        # A difference of two heights would lose its digits far from the curve's origin.
        segment = segment_above(request, request.position + middle)
        slope = slope_of(values, request, segment)
        if segment < segment_above(request, request.position + middle + pack - 1):
            slope = (cost_of(values, request, middle + pack) - cost_of(values, request, middle)) / pack
        low, high = (middle + pack, high) if slope + price < 0 else (low, middle)
    return low


@kernel
def _price_of_stock(values: Array, requests: Array, count: int, available: float) -> float:
    """Return the shadow price per unit at which the requests' individually best shipments use up `available`.

    Each request's `under` and `over` are set in place to shipments that are both best at that price. The sum of `under`
    fits the stock, and the sum of `over` does not. Each round tries the price at which the two sets cost the same.
    """
    price = 0.0
    for i in range(count):
        requests[i].under, requests[i].over = 0.0, requests[i].wanted
    for _ in range(200):
        gain = span = total = 0.0
        for i in range(count):
            request = requests[i]
            if request.over > request.under:
                gain += cost_of(values, request, request.under) - cost_of(values, request, request.over)
                span += request.over - request.under
        price, above, below = max(gain / span, 0.0), False, False
        for i in range(count):
            request = requests[i]
            best = request.under
            if request.over > best:
                best = _best_nonzero(values, request, best, request.over, price)
                if (
                    request.under == 0
                    and cost_of(values, request, 0.0) <= cost_of(values, request, best) + price * best
                ):
                    best = 0.0
            request.trial = best
            total += best
            above |= best > request.under
            below |= best < request.over
        if not (above and below):
            break
        for i in range(count):
            if total <= available:
                requests[i].under = requests[i].trial
            else:
                requests[i].over = requests[i].trial
    return price


@kernel
def _top_up(values: Array, requests: Array, count: int, spare: float) -> float:
    """Give `spare` units greedily to the requests that gain most, and return the units that are still left.

    `shipped` is raised in place, in whole packs and up to `wanted`.
    """
    for _ in range(count):
        taker, best, most_gain = -1, 0.0, 0.0
        for i in range(count):
            request = requests[i]
            more = min(rounded_down(request.shipped + spare, request.pack, request.least), request.wanted)
            if more > request.shipped:
                gain = cost_of(values, request, request.shipped) - cost_of(values, request, more)
                if gain >= most_gain:
                    taker, best, most_gain = i, more, gain
        if taker < 0:
            break
        spare = spare - best + requests[taker].shipped
        requests[taker].shipped = best
    return spare


@kernel
def _excess(values: Array, request: AllocationRequest, quantity: float, price: float) -> float:
    """Return how much more shipping `quantity` costs than the request's `best_cost`, with each unit charged `price`."""
    return max(cost_of(values, request, quantity) + price * quantity - request.best_cost, 0.0)


@kernel
def _find_alternative(values: Array, request: AllocationRequest, price: float) -> None:
    """Set the request's `trial` to its best nonzero shipment at the shadow price, and set its `excess`.

    `excess` is the least amount by which a shipment other than `shipped` costs more than `best_cost`. It is inf if the
    request has no other shipment.
    """
    request.excess = np.inf
    if request.wanted:
        best = request.trial = request.under or _best_nonzero(values, request, 0.0, request.wanted, price)
        for other in (0.0, best - request.pack, best, best + request.pack):
            if other != request.shipped and (other == 0 or request.least <= other <= request.wanted):
                request.excess = min(request.excess, _excess(values, request, other, price))
    keep_alive(values)


@kernel
def _exchange(
    values: Array,
    requests: Array,
    count: int,
    price: float,
    gap: float,
    noise: float,
    spare: float,
    cell: float,
    reach: int,
) -> bool:
    """Improve the requests' `shipped` in place by a dynamic program, and return whether its states sufficed.

    A state is the change in the total shipment, in steps of `cell` units, from -`reach` to `reach`. Index `reach` means
    no change. Each stage adds one request and keeps the least change in cost for each state. Requests are taken in
    order of `excess`, until the next could not improve on the best solution.

    `price` is the shadow price of stock, `gap` the duality gap of the current shipments, `noise` the tolerance on
    costs, and `spare` the stock that is not yet shipped.
    """
    for i in range(count):
        _find_alternative(values, requests[i], price)
    costs = np.empty((2, 2 * reach + 1))  # The two rows hold each state's cost before and after a turn.
    choices = np.empty((count, 2 * reach + 1))  # This holds the chosen shipment by [turn, state].
    low = high = best_state = reach
    best, best_turn, complete = 0.0, -1, True
    costs[0, reach], budget = 0.0, gap - price * spare
    for turn in range(count):
        i = 0
        for other in range(count):
            i = other if requests[other].excess < requests[i].excess else i
        request = requests[i]
        if request.excess >= gap + best - noise:
            break
        requests[turn].takes_turn, request.excess = i, np.inf
        now, stride = request.shipped, request.pack * max(cell // request.pack, 1)
        before, after = turn % 2, 1 - turn % 2
        for state in range(2 * reach + 1):
            costs[after, state] = costs[before, state] if low <= state <= high else np.inf
            choices[turn, state] = now
        budget -= _excess(values, request, now, price)
        first, last = low, high
        for direction in (0.0, -stride, stride):  # Try no shipment, and then go outwards from the best one.
            quantity = request.trial + min(direction, 0.0) if direction else 0.0
            while direction == 0 or request.least <= quantity <= request.wanted:
                if _excess(values, request, quantity, price) >= gap + best - noise:
                    break
                moved = int(np.ceil((quantity - now) / cell))
                change = cost_of(values, request, quantity) - cost_of(values, request, now)
                for state in range(first, last + 1):
                    target, cost = state + moved, costs[before, state] + change
                    # Prune: no later request can save more than its excess plus the price of the stock it frees.
                    if cost + price * ((target - reach) * cell - spare) - budget >= best - noise:
                        continue
                    if not 0 <= target <= 2 * reach:
                        complete = False
                    elif cost < costs[after, target]:
                        costs[after, target], choices[turn, target] = cost, quantity
                        low, high = min(low, target), max(high, target)
                if direction == 0 or abs(moved) > 2 * reach:
                    break
                quantity += direction
        for state in range(low, min(high, reach + int(spare / cell)) + 1):
            if costs[after, state] < best - noise:
                best, best_turn, best_state = costs[after, state], turn, state
    for turn in range(best_turn, -1, -1):
        request, quantity = requests[requests[turn].takes_turn], choices[turn, best_state]
        best_state -= int(np.ceil((quantity - request.shipped) / cell))
        request.shipped = quantity
    return complete
