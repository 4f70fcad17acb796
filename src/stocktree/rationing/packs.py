"""Equations 32 and 33 with packs, minimums and setup costs: a knapsack with a choice of shipments for each claim.

A price on stock is found at which the claims' own best shipments about fit. Few claims have another shipment that
is nearly as good at that price, and a dynamic program over those closes the gap. No step depends on the quantities.
"""

import math

import numpy as np

from stocktree.base.aliases import Array
from stocktree.jit.kernels import tight_kernel
from stocktree.problem.ordering import rounded_down
from stocktree.rationing.arrays import REACH, Allocation
from stocktree.rationing.marginal import segment_above, slope_of


@tight_kernel
def _height(values: Array, claims: Allocation, i: int, position: float) -> float:
    segment = segment_above(claims, i, position)
    at = claims.offset[i] + segment
    return float(
        values[at] + (values[at + 1] - values[at]) * ((position - claims.origin[i]) / claims.step[i] + 1 - segment)
    )


@tight_kernel
def cost_of(values: Array, claims: Allocation, i: int, quantity: float) -> float:
    """Of a shipment to claim i, up to a constant."""
    curve = _height(values, claims, i, claims.position[i] + quantity)
    return float(curve + claims.tilt[i] * quantity + (claims.setup[i] if quantity else 0.0))


@tight_kernel
def pull_towards(values: Array, claims: Allocation, i: int, request: float, tie: float) -> None:
    """Tilt the curve until nothing less than the request is as good. The reorder point knows more than the curve."""
    pull, full = 0.0, cost_of(values, claims, i, request)
    for less in (0.0, rounded_down(request - claims.pack[i], claims.pack[i], claims.least[i])):
        pull = max(pull, (full - cost_of(values, claims, i, less)) / (request - less))
    claims.pull[i] = pull + 1e5 * tie if pull > 10 * tie else 0.0
    claims.tilt[i] -= claims.pull[i]


@tight_kernel
def _best_nonzero(values: Array, claims: Allocation, i: int, low: float, high: float, price: float) -> float:
    pack = claims.pack[i]
    low = max(low, claims.least[i])
    while low < high:
        middle = low + np.floor((high - low) / pack / 2) * pack
        # A difference of two heights would lose its digits far from the curve's origin.
        first, last = (
            segment_above(claims, i, claims.position[i] + middle),
            segment_above(claims, i, claims.position[i] + middle + pack - 1),
        )
        slope = slope_of(values, claims, i, first)
        if first < last:
            slope = (cost_of(values, claims, i, middle + pack) - cost_of(values, claims, i, middle)) / pack
        low, high = (middle + pack, high) if slope + price < 0 else (low, middle)
    return float(low)


@tight_kernel
def _price_of_stock(values: Array, claims: Allocation, slots: int, available: float) -> float:
    """Leaves `under` and `over` both best at that price. Each round takes the price at which they cost the same."""
    price = 0.0
    for i in range(slots):
        claims.under[i], claims.over[i] = 0.0, claims.wanted[i]
    for _ in range(200):
        gain = span = total = 0.0
        for i in range(slots):
            if claims.over[i] > claims.under[i]:
                gain += cost_of(values, claims, i, claims.under[i]) - cost_of(values, claims, i, claims.over[i])
                span += claims.over[i] - claims.under[i]
        price, above, below = max(gain / span, 0.0), False, False
        for i in range(slots):
            best = claims.under[i]
            if claims.over[i] > best:
                best = _best_nonzero(values, claims, i, best, claims.over[i], price)
                if (
                    claims.under[i] == 0
                    and cost_of(values, claims, i, 0.0) <= cost_of(values, claims, i, best) + price * best
                ):
                    best = 0.0
            claims.trial[i], total = best, total + best
            above, below = above or best > claims.under[i], below or best < claims.over[i]
        if not (above and below):
            break
        for i in range(slots):
            if total <= available:
                claims.under[i] = claims.trial[i]
            else:
                claims.over[i] = claims.trial[i]
    return price


@tight_kernel
def _top_up(values: Array, claims: Allocation, slots: int, spare: float) -> float:
    """Give what is left to the claim that gains most from it, and so on. Gives what is left then."""
    for _ in range(slots):
        taker, best, most_gain = -1, 0.0, 0.0
        for i in range(slots):
            now = claims.shipped[i]
            more = min(rounded_down(now + spare, claims.pack[i], claims.least[i]), claims.wanted[i])
            gain = cost_of(values, claims, i, now) - cost_of(values, claims, i, more) if more > now else -1.0
            if gain >= most_gain:
                taker, best, most_gain = i, more, gain
        if taker < 0:
            break
        spare, claims.shipped[taker] = spare - best + claims.shipped[taker], best
    return spare


@tight_kernel
def allocate_packs(values: Array, claims: Allocation, slots: int, available: float, tie: float) -> bool:
    """Fill `shipped`, where the claims want more than is available. Gives whether that is proved the best."""
    cell, widest = 0, 1.0
    for i in range(slots):
        if claims.wanted[i]:
            cell = math.gcd(cell, int(claims.pack[i]))
            widest = max(widest, claims.wanted[i] if claims.setup[i] else claims.least[i])
    available = np.floor(available / cell) * cell
    price, spare, tied = _price_of_stock(values, claims, slots, available), available, 0.0
    for i in range(slots):
        spare, tied = spare - claims.under[i], tied + claims.over[i] - claims.under[i]
    for i in range(slots):  # tied claims share in proportion, and each leaves its rounding to the next
        span = claims.over[i] - claims.under[i]
        share = min(np.floor(spare * span / tied + 1e-9), spare, span) if span else 0.0
        fair = rounded_down(claims.under[i] + share, claims.pack[i], claims.least[i])
        pays = share > 0 and cost_of(values, claims, i, fair) < cost_of(values, claims, i, claims.under[i])
        claims.shipped[i] = fair if pays else claims.under[i]
        spare, tied = spare - claims.shipped[i] + claims.under[i], tied - span
    spare = _top_up(values, claims, slots, spare)

    gap, noise = price * spare, 100 * tie * widest
    for i in range(slots):
        claims.low[i] = cost_of(values, claims, i, claims.under[i]) + price * claims.under[i]
        gap += _excess(values, claims, i, claims.shipped[i], price)
    if gap <= noise:
        return True
    coarse = cell * max(np.ceil(2 * widest / cell / REACH), 1.0)
    reach = int(min(2 * (widest / coarse) ** 2 + 2, REACH))
    complete = _exchange(values, claims, slots, price, gap, noise, spare, coarse, reach)
    for i in range(slots):
        available -= claims.shipped[i]
    _top_up(values, claims, slots, available)
    # Some best answer lies within twice as many steps as the widest has cells.
    return bool(coarse == cell and (complete or reach < REACH))


@tight_kernel
def _excess(values: Array, claims: Allocation, i: int, quantity: float, price: float) -> float:
    """How much dearer a shipment is than the claim's best, at the price of stock."""
    return max(cost_of(values, claims, i, quantity) + price * quantity - float(claims.low[i]), 0.0)


@tight_kernel
def _rank_claims(values: Array, claims: Allocation, slots: int, price: float) -> None:
    """Set `trial` to the best shipment that is not 0, and `excess`."""
    for i in range(slots):
        claims.excess[i], now = np.inf, claims.shipped[i]
        if claims.wanted[i]:
            best = claims.trial[i] = claims.under[i] or _best_nonzero(values, claims, i, 0.0, claims.wanted[i], price)
            for other in (0.0, best - claims.pack[i], best, best + claims.pack[i]):
                if other != now and (other == 0 or claims.least[i] <= other <= claims.wanted[i]):
                    claims.excess[i] = min(claims.excess[i], _excess(values, claims, i, other, price))


@tight_kernel
def _exchange(
    values: Array,
    claims: Allocation,
    slots: int,
    price: float,
    gap: float,
    noise: float,
    spare: float,
    cell: float,
    reach: int,
) -> bool:
    """Claim by claim, the least change in cost for each change in the total. Gives whether none left its reach."""
    _rank_claims(values, claims, slots, price)
    turns, costs, complete = claims.first_open, claims.costs, True
    low = high = reach
    costs[0, reach], best, best_turn, best_cell, budget = 0.0, 0.0, -1, reach, gap - price * spare
    for turn in range(slots):
        i = 0
        for other in range(slots):
            i = other if claims.excess[other] < claims.excess[i] else i
        if claims.excess[i] >= gap + best - noise:
            break
        turns[turn], claims.excess[i], now = i, np.inf, claims.shipped[i]
        before, after, stride = costs[turn % 2], costs[1 - turn % 2], claims.pack[i] * max(cell // claims.pack[i], 1)
        for state in range(2 * reach + 1):
            after[state] = before[state] if low <= state <= high else np.inf
            claims.choices[turn, state] = now
        budget -= _excess(values, claims, i, now, price)
        first, last = low, high
        for direction in (0.0, -stride, stride):
            quantity = claims.trial[i] + min(direction, 0.0) if direction else 0.0
            while direction == 0 or claims.least[i] <= quantity <= claims.wanted[i]:
                if _excess(values, claims, i, quantity, price) >= gap + best - noise:
                    break
                moved, change = (
                    int(np.ceil((quantity - now) / cell)),
                    cost_of(values, claims, i, quantity) - cost_of(values, claims, i, now),
                )
                for state in range(first, last + 1):
                    target, cost = state + moved, before[state] + change
                    # No later claim can save more than its own excess, beyond the price of what it frees.
                    if cost + price * ((target - reach) * cell - spare) - budget >= best - noise:
                        continue
                    if not 0 <= target <= 2 * reach:
                        complete = False
                    elif cost < after[target]:
                        after[target], claims.choices[turn, target] = cost, quantity
                        low, high = min(low, target), max(high, target)
                if direction == 0 or abs(moved) > 2 * reach:
                    break
                quantity += direction
        for state in range(low, min(high, reach + int(spare / cell)) + 1):
            if after[state] < best - noise:
                best, best_turn, best_cell = after[state], turn, state
    for turn in range(best_turn, -1, -1):
        i, quantity = turns[turn], claims.choices[turn, best_cell]
        best_cell -= int(np.ceil((quantity - claims.shipped[i]) / cell))
        claims.shipped[i] = quantity
    return complete
