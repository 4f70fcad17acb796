"""A greedy search for a good order on one lane. `model.py` states the same problem for HiGHS.

Each line starts at the quantity that it wants. The order is brought within the lane's terms by the steps that cost
least per unit of violation removed, and is then improved by steps that keep it within the terms.
"""

import heapq
from typing import TypeAlias

import numpy as np

from stocktree._support.aliases import Array
from stocktree._support.jit.kernels import kernel
from stocktree.engine.lanes.records import (
    AFTER_ORDER,
    OrderLine,
    Terms,
    load_of,
    totals_of,
    trucks_for,
    value_at,
    worth,
)

Totals: TypeAlias = tuple[float, float, float, float]
"""An order's total units, weight, volume and purchase value."""
MOST_KICKED = 30
"""With up to this many lines, the search also forces each line off the best order and lets the others adjust."""
_TINY = 1e-9


@kernel
def best_load(terms: Terms, lines: Array, breaks: Array, values: Array) -> float:
    """Search for the cheapest order that meets the lane's terms, and return its cost, or inf if none is found.

    The search starts from each line's `wanted`, and sets its `quantity` in place. The cost includes the order cost and
    the trucks. `terms.trucks` is overwritten.
    """
    for i in range(len(lines)):
        line = lines[i]
        by_trucks = terms.max_trucks / load_of(terms, line.units, line.weight, line.volume)
        line.quantity = min(line.wanted, max(np.ceil(by_trucks / line.pack) * line.pack, line.least))
    start, best, lowest, needed = np.zeros(len(lines)), np.zeros(len(lines)), np.inf, 0.0
    # One loop serves all searches, since Numba compiles `_search` anew at each call site. The first search ignores
    # trucks. The next has as many trucks as that order takes, and later ones have fewer for as long as that pays.
    # If no order fits that many trucks, or up to two fewer, one truck more is tried.
    terms.trucks = 0.0
    while terms.trucks <= terms.max_trucks:
        cost = _search(terms, lines, breaks, values) + terms.truck_cost * terms.trucks + terms.order_cost
        if not terms.trucks:
            units, weight, volume, _ = totals_of(lines, breaks)
            needed = max(trucks_for(load_of(terms, units, weight, volume)), 1.0)
            if not (terms.truck_cost or terms.min_fill or needed > terms.max_trucks):
                return cost
            terms.trucks = needed = min(needed, terms.max_trucks)
            _save_quantities(lines, start)
            continue
        if cost < lowest:
            lowest = cost
            _save_quantities(lines, best)
        is_last = terms.trucks in (1.0, needed - 2)
        if cost > lowest or terms.trucks > needed or (terms.trucks == 1 and lowest < np.inf):
            break
        terms.trucks = needed + 1 if is_last and lowest == np.inf else terms.trucks - 1
        _restore_quantities(lines, start)
    _restore_quantities(lines, best)
    return lowest


@kernel
def breach(terms: Terms, totals: Totals) -> float:
    """Return the sum of the relative amounts by which an order violates the lane's terms, or 0 if it meets them.

    The terms are the budget and the minimums, and also the capacity and least fill of `terms.trucks` trucks unless that
    is 0.
    """
    units, weight, volume, value = totals
    missed = max(value - terms.budget, 0.0) / max(terms.budget, _TINY)
    missed += max(terms.min_value - value, 0.0) / max(terms.min_value, _TINY)
    missed += max(terms.min_units - units, 0.0) / max(terms.min_units, _TINY)
    if terms.trucks:
        shares = units / terms.truck_units, weight / terms.truck_weight, volume / terms.truck_volume
        missed += max(terms.min_fill - max(shares) / terms.trucks, 0.0)
        for share in shares:
            missed += max(share / terms.trucks - 1, 0.0)
    return missed if missed > 1e-12 else 0.0


@kernel
def line_cost(terms: Terms, breaks: Array, values: Array, i: int, line: OrderLine, quantity: float) -> float:
    """Return the cost to go of ordering `quantity` units on line `i`, with its setup and the price of money.

    While trucks are being counted, the units' share of a full truck's cost is credited.
    """
    cost = value_at(values, AFTER_ORDER, line, line.position + quantity) + (line.setup if quantity else 0.0)
    credit = line.credit * quantity if terms.trucks else 0.0
    return cost + terms.price_of_money * worth(breaks, i, line, quantity) - credit


@kernel
def best_size(values: Array, line: OrderLine) -> float:
    """Return the line's allowed nonzero order with the least cost to go, which is one of the two nearest its target.

    The result is 0 only if the line's `most` is 0.
    """
    low = max(np.floor((line.target - line.position) / line.pack) * line.pack, line.least)
    low, high = min(low, line.most), min(low + line.pack, line.most)
    low_cost = value_at(values, AFTER_ORDER, line, line.position + low)
    return float(high if value_at(values, AFTER_ORDER, line, line.position + high) < low_cost else low)


@kernel
def _search(terms: Terms, lines: Array, breaks: Array, values: Array) -> float:
    """Improve the lines' `quantity`s in place for `terms.trucks` trucks, and return the sum of the lines' costs.

    The result is inf if the order still violates the terms. The method is iterated local search: each kick forces one
    line to 0, or a pack down or up, and lets the other lines adjust.
    """
    if not (terms.trucks or terms.price_of_money or breach(terms, totals_of(lines, breaks))):
        return total_cost(terms, lines, breaks, values)
    best, missed, cost = np.zeros(len(lines)), np.inf, np.inf
    kicks, kick, in_vain, kicked = 3 * min(len(lines), MOST_KICKED), 0, 0, -1
    while in_vain < kicks and (missed or len(lines) <= MOST_KICKED):
        if missed < np.inf:
            kick, in_vain = (kick + 1) % kicks, in_vain + 1
            kicked = kick // 3 * max(len(lines) // MOST_KICKED, 1)
            line = lines[kicked]
            forced = _stepped(line, line.pack if kick % 3 == 2 else -line.pack) if kick % 3 else 0.0
            if forced == line.quantity or (kick % 3 and not forced):
                continue
            line.quantity = forced
        then_missed = _descend(terms, lines, breaks, values, kicked)
        then_cost = total_cost(terms, lines, breaks, values)
        if then_missed < missed - _TINY or (not then_missed and (missed or then_cost < cost - _TINY)):
            missed, cost, in_vain = then_missed, then_cost, 0
            _save_quantities(lines, best)
        _restore_quantities(lines, best)
    return np.inf if missed else cost


@kernel
def _descend(terms: Terms, lines: Array, breaks: Array, values: Array, frozen: int) -> float:
    """Change the lines' `quantity`s in place until no step helps, and return the remaining violation of the terms.

    Steps start at one cell of a line's grid, and shrink to one pack. Line `frozen` is not changed, and -1 freezes none.
    """
    coarsest = 1.0
    for i in range(len(lines)):
        coarsest = max(coarsest, lines[i].step / lines[i].pack)
    scale = 1.0
    while True:
        if not _take_steps(terms, lines, breaks, values, frozen, scale):
            if scale * coarsest < 2:
                return breach(terms, totals_of(lines, breaks))
            scale /= 8


@kernel
def _take_steps(terms: Terms, lines: Array, breaks: Array, values: Array, frozen: int, scale: float) -> bool:
    """Apply improving steps to the lines' `quantity`s, best first, and return whether any step was taken.

    A step is `scale` cells long, and line `frozen` is not changed. The loop stops as soon as a violated order meets the
    terms, because steps are then ranked in another way.
    """
    totals, has_moved = totals_of(lines, breaks), False
    was_breached = breach(terms, totals) > 0
    queue = [(-np.inf, i) for i in range(len(lines)) if i != frozen]
    while queue and was_breached == (breach(terms, totals) > 0):
        i = heapq.heappop(queue)[1]
        rate, quantity = _best_step(terms, breaks, values, i, lines[i], totals, scale)
        if rate < np.inf:
            if not queue or rate <= queue[0][0]:
                totals = _changed(totals, breaks, i, lines[i], quantity)
                lines[i].quantity, has_moved = quantity, True
            heapq.heappush(queue, (rate, i))
    return has_moved


@kernel
def _best_step(
    terms: Terms, breaks: Array, values: Array, i: int, line: OrderLine, totals: Totals, scale: float
) -> tuple[float, float]:
    """Return the score and the new quantity of line `i`'s best step. Lower scores are better, and inf means no step.

    While the order violates the terms, the score is the added cost per unit of violation removed. Otherwise only steps
    that save money and keep to the terms count, and the score is the change in cost per unit of room taken.
    """
    stride = max(np.floor(scale * line.step / line.pack), 1.0) * line.pack
    missed, cost = breach(terms, totals), line_cost(terms, breaks, values, i, line, line.quantity)
    best, chosen = np.inf, line.quantity
    for quantity in (
        _stepped(line, stride),
        _stepped(line, -stride),
        0.0 if line.quantity else best_size(values, line),
    ):
        if quantity != line.quantity:
            then_missed = breach(terms, _changed(totals, breaks, i, line, quantity))
            rise, rate = line_cost(terms, breaks, values, i, line, quantity) - cost, np.inf
            if then_missed < missed - 1e-13:
                rate = rise / (missed - then_missed)
            elif then_missed == 0 and rise < -_TINY:
                rate = rise / max((quantity - line.quantity) * line.bulk, _TINY)
            if rate < best:
                best, chosen = rate, quantity
    return best, chosen


@kernel
def _stepped(line: OrderLine, by: float) -> float:
    """Return the line's quantity changed by `by` units and kept from `least` to `most`.

    A step down from `least` gives 0.
    """
    quantity = line.quantity + by
    if by < 0 and quantity < line.least:
        return line.least if line.quantity > line.least else 0.0
    return min(max(quantity, line.least), line.most)


@kernel
def _changed(totals: Totals, breaks: Array, i: int, line: OrderLine, quantity: float) -> Totals:
    """Return the order's totals as they would be if line `i` had `quantity` in place of its current quantity."""
    units, weight, volume, value = totals
    more = quantity - line.quantity
    value += worth(breaks, i, line, quantity) - worth(breaks, i, line, line.quantity)
    return units + more * line.units, weight + more * line.weight, volume + more * line.volume, value


@kernel
def total_cost(terms: Terms, lines: Array, breaks: Array, values: Array) -> float:
    """Return the sum of `line_cost` over the lines at their current quantities, without order and truck costs."""
    total = 0.0
    for i in range(len(lines)):
        total += line_cost(terms, breaks, values, i, lines[i], lines[i].quantity)
    return total


@kernel
def _save_quantities(lines: Array, quantities: Array) -> None:
    """Save each line's `quantity` into the array `quantities`."""
    for i in range(len(lines)):
        quantities[i] = lines[i].quantity


@kernel
def _restore_quantities(lines: Array, quantities: Array) -> None:
    """Set each line's `quantity` from the array `quantities`."""
    for i in range(len(lines)):
        lines[i].quantity = quantities[i]
