"""Equations 32 and 33 with packs, minimums and setup costs: a knapsack with a choice of shipments for each claim.

A price on stock is found at which the claims' own best shipments about fit. Few claims have another shipment that
is nearly as good at that price, and a dynamic program over those closes the gap. No step depends on the quantities.
"""

import math

import numpy as np

from stocktree._support.aliases import Array
from stocktree._support.jit.kernels import keep_alive, kernel
from stocktree.engine.rationing.allocation_requests import Claim, cost_of, segment_above, slope_of
from stocktree.model.ordering import rounded_down

_REACH = 400
"""The cells by which the dynamic program lets the total move either way."""


@kernel
def allocate_packs(values: Array, claims: Array, count: int, available: float, tie: float) -> bool:
    """Set `shipped`, where the claims want more than is available. Gives whether that is proved the best."""
    cell, widest = 0, 1.0
    for i in range(count):
        claim = claims[i]
        if claim.wanted:
            cell = math.gcd(cell, int(claim.pack))
            widest = max(widest, claim.wanted if claim.setup else claim.least)
    available = np.floor(available / cell) * cell
    price, spare, tied = _price_of_stock(values, claims, count, available), available, 0.0
    for i in range(count):
        spare, tied = spare - claims[i].under, tied + claims[i].over - claims[i].under
    for i in range(count):  # tied claims share in proportion, and each leaves its rounding to the next
        claim = claims[i]
        span = claim.over - claim.under
        share = min(np.floor(spare * span / tied + 1e-9), spare, span) if span else 0.0
        fair = rounded_down(claim.under + share, claim.pack, claim.least)
        pays = share > 0 and cost_of(values, claim, fair) < cost_of(values, claim, claim.under)
        claim.shipped = fair if pays else claim.under
        spare, tied = spare - claim.shipped + claim.under, tied - span
    spare = _top_up(values, claims, count, spare)

    gap, noise = price * spare, 100 * tie * widest
    for i in range(count):
        claim = claims[i]
        claim.best_cost = cost_of(values, claim, claim.under) + price * claim.under
        gap += _excess(values, claim, claim.shipped, price)
    if gap <= noise:
        return True
    coarse = cell * max(np.ceil(2 * widest / cell / _REACH), 1.0)
    reach = int(min(2 * (widest / coarse) ** 2 + 2, _REACH))
    complete = _exchange(values, claims, count, price, gap, noise, spare, coarse, reach)
    for i in range(count):
        available -= claims[i].shipped
    _top_up(values, claims, count, available)
    # Some best answer lies within twice as many steps as the widest has cells.
    return bool(coarse == cell and (complete or reach < _REACH))


@kernel
def pull_towards(values: Array, claim: Claim, request: float, tie: float) -> None:
    """Tilt the curve until nothing less than the request is as good. The reorder point knows more than the curve."""
    pull, full = 0.0, cost_of(values, claim, request)
    for less in (0.0, rounded_down(request - claim.pack, claim.pack, claim.least)):
        pull = max(pull, (full - cost_of(values, claim, less)) / (request - less))
    claim.pull = pull + 1e5 * tie if pull > 10 * tie else 0.0
    claim.tilt -= claim.pull


@kernel
def _best_nonzero(values: Array, claim: Claim, low: float, high: float, price: float) -> float:
    """The claim's best shipment from `low` to `high` at the price of stock, if it has to get one."""
    pack = claim.pack
    low = max(low, claim.least)
    while low < high:
        middle = low + np.floor((high - low) / pack / 2) * pack
        # A difference of two heights would lose its digits far from the curve's origin.
        segment = segment_above(claim, claim.position + middle)
        slope = slope_of(values, claim, segment)
        if segment < segment_above(claim, claim.position + middle + pack - 1):
            slope = (cost_of(values, claim, middle + pack) - cost_of(values, claim, middle)) / pack
        low, high = (middle + pack, high) if slope + price < 0 else (low, middle)
    return low


@kernel
def _price_of_stock(values: Array, claims: Array, count: int, available: float) -> float:
    """Leaves `under` and `over` both best at that price. Each round takes the price at which they cost the same."""
    price = 0.0
    for i in range(count):
        claims[i].under, claims[i].over = 0.0, claims[i].wanted
    for _ in range(200):
        gain = span = total = 0.0
        for i in range(count):
            claim = claims[i]
            if claim.over > claim.under:
                gain += cost_of(values, claim, claim.under) - cost_of(values, claim, claim.over)
                span += claim.over - claim.under
        price, above, below = max(gain / span, 0.0), False, False
        for i in range(count):
            claim = claims[i]
            best = claim.under
            if claim.over > best:
                best = _best_nonzero(values, claim, best, claim.over, price)
                if claim.under == 0 and cost_of(values, claim, 0.0) <= cost_of(values, claim, best) + price * best:
                    best = 0.0
            claim.trial = best
            total += best
            above |= best > claim.under
            below |= best < claim.over
        if not (above and below):
            break
        for i in range(count):
            if total <= available:
                claims[i].under = claims[i].trial
            else:
                claims[i].over = claims[i].trial
    return price


@kernel
def _top_up(values: Array, claims: Array, count: int, spare: float) -> float:
    """Give what is left to the claim that gains most from it, and so on. Gives what is left then."""
    for _ in range(count):
        taker, best, most_gain = -1, 0.0, 0.0
        for i in range(count):
            claim = claims[i]
            more = min(rounded_down(claim.shipped + spare, claim.pack, claim.least), claim.wanted)
            if more > claim.shipped:
                gain = cost_of(values, claim, claim.shipped) - cost_of(values, claim, more)
                if gain >= most_gain:
                    taker, best, most_gain = i, more, gain
        if taker < 0:
            break
        spare = spare - best + claims[taker].shipped
        claims[taker].shipped = best
    return spare


@kernel
def _excess(values: Array, claim: Claim, quantity: float, price: float) -> float:
    """How much dearer a shipment is than the claim's best, at the price of stock."""
    return max(cost_of(values, claim, quantity) + price * quantity - claim.best_cost, 0.0)


@kernel
def _find_alternative(values: Array, claim: Claim, price: float) -> None:
    """Set `trial` to the best shipment that is not 0, and `excess`."""
    claim.excess = np.inf
    if claim.wanted:
        best = claim.trial = claim.under or _best_nonzero(values, claim, 0.0, claim.wanted, price)
        for other in (0.0, best - claim.pack, best, best + claim.pack):
            if other != claim.shipped and (other == 0 or claim.least <= other <= claim.wanted):
                claim.excess = min(claim.excess, _excess(values, claim, other, price))
    keep_alive(values)


@kernel
def _exchange(
    values: Array,
    claims: Array,
    count: int,
    price: float,
    gap: float,
    noise: float,
    spare: float,
    cell: float,
    reach: int,
) -> bool:
    """Claim by claim, the least change in cost for each change in the total. Gives whether none left its reach.

    State `reach` is no change. Claims take their turns by `excess`, until the next could no longer close the gap.
    """
    for i in range(count):
        _find_alternative(values, claims[i], price)
    costs = np.empty((2, 2 * reach + 1))  # by state, before and after a turn
    choices = np.empty((count, 2 * reach + 1))  # the shipment by [turn, state]
    low = high = best_state = reach
    best, best_turn, complete = 0.0, -1, True
    costs[0, reach], budget = 0.0, gap - price * spare
    for turn in range(count):
        i = 0
        for other in range(count):
            i = other if claims[other].excess < claims[i].excess else i
        claim = claims[i]
        if claim.excess >= gap + best - noise:
            break
        claims[turn].takes_turn, claim.excess = i, np.inf
        now, stride = claim.shipped, claim.pack * max(cell // claim.pack, 1)
        before, after = turn % 2, 1 - turn % 2
        for state in range(2 * reach + 1):
            costs[after, state] = costs[before, state] if low <= state <= high else np.inf
            choices[turn, state] = now
        budget -= _excess(values, claim, now, price)
        first, last = low, high
        for direction in (0.0, -stride, stride):  # no shipment, and then outwards from the best one
            quantity = claim.trial + min(direction, 0.0) if direction else 0.0
            while direction == 0 or claim.least <= quantity <= claim.wanted:
                if _excess(values, claim, quantity, price) >= gap + best - noise:
                    break
                moved = int(np.ceil((quantity - now) / cell))
                change = cost_of(values, claim, quantity) - cost_of(values, claim, now)
                for state in range(first, last + 1):
                    target, cost = state + moved, costs[before, state] + change
                    # No later claim can save more than its own excess, beyond the price of what it frees.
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
        claim, quantity = claims[claims[turn].takes_turn], choices[turn, best_state]
        best_state -= int(np.ceil((quantity - claim.shipped) / cell))
        claim.shipped = quantity
    return complete
