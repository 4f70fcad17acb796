"""Whether a lane gets an order today: it does if the best load costs less than every length of waiting."""

import numpy as np

from stocktree.base.aliases import Array
from stocktree.jit.kernels import kernel
from stocktree.lanes.loading import best_load, best_size, breach, total_cost
from stocktree.lanes.records import (
    AFTER_ORDER,
    AT_ORDER,
    FIRST_WAIT,
    LaneTables,
    Terms,
    load_of,
    totals_of,
    trucks_for,
    value_at,
)


@kernel
def send_or_wait(terms: Terms, lines: Array, breaks: Array, values: Array, savings: Array) -> float:
    """Set each line's `wanted` and `quantity`. Gives the cost of what was chosen."""
    for i in range(len(lines)):
        line = lines[i]
        size = best_size(values, line)
        gain = value_at(values, AFTER_ORDER, line, line.position) - value_at(
            values, AFTER_ORDER, line, line.position + size
        )
        line.wanted = size if gain > line.setup else 0.0
        line.wanted = line.quantity = line.own if terms.keeps_own and line.own >= 0 else line.wanted
    terms.waiting, terms.is_stuck = waiting_cost(terms, lines, values, savings), False
    if terms.keeps_own and not terms.price_of_money and _meets_terms(terms, lines, breaks):
        return total_cost(terms, lines, breaks, values)
    sending = best_load(terms, lines, breaks, values)
    terms.is_stuck = sending == np.inf
    if sending < terms.waiting:
        return sending
    for i in range(len(lines)):
        lines[i].quantity = 0.0
    return min(terms.waiting, idle_cost(lines, values))


@kernel
def surely_waits(terms: Terms, lines: Array, values: Array, savings: Array) -> bool:
    """Whether even an order without limits would cost more than the shortest wait. That saves loading it."""
    margin = terms.order_cost + terms.patience - savings[AFTER_ORDER] + savings[FIRST_WAIT]
    for i in range(len(lines)):
        line = lines[i]
        margin += value_at(values, AT_ORDER, line, line.position) - value_at(values, FIRST_WAIT, line, line.position)
    return bool(margin > 0 and not _is_behind(terms, lines))


@kernel
def waiting_cost(terms: Terms, lines: Array, values: Array, savings: Array) -> float:
    """Of the best length of waiting, on the scale of a load's cost."""
    if _is_behind(terms, lines):
        return idle_cost(lines, values) + (0.0 if terms.is_rationed else terms.order_cost + terms.truck_cost)
    least = _after_waiting(lines, values, AFTER_ORDER)
    for row in range(FIRST_WAIT, len(values)):
        least = min(least, _after_waiting(lines, values, row) + savings[AFTER_ORDER] - savings[row])
    return least - terms.patience


@kernel
def idle_cost(lines: Array, values: Array) -> float:
    total = 0.0
    for i in range(len(lines)):
        total += value_at(values, AFTER_ORDER, lines[i], lines[i].position)
    return total


@kernel
def decide_in_each(tables: LaneTables, states: Array, money: Array, quantities: Array, outcomes: Array) -> None:
    """`states` has each position, most and own by [state, line], and `money` each budget, its price and `is_rationed`.

    `outcomes` gets each cost, value, and what the lane itself is paid.
    """
    terms, lines = tables.terms[0], tables.lines
    for state in range(len(quantities)):
        terms.budget, terms.price_of_money, terms.is_rationed = money[0, state], money[1, state], money[2, state] > 0
        for i in range(len(lines)):
            line = lines[i]
            line.position, line.most, line.own = states[0, state, i], states[1, state, i], states[2, state, i]
            line.most = line.most if line.most >= line.least else 0.0
        outcomes[0, state] = send_or_wait(terms, lines, tables.breaks, tables.values, tables.savings)
        for i in range(len(lines)):
            quantities[state, i] = lines[i].quantity
        outcomes[1, state], outcomes[2, state] = totals_of(lines, tables.breaks)[3], charge(terms, lines, tables.breaks)


@kernel
def charge(terms: Terms, lines: Array, breaks: Array) -> float:
    """For the order and its trucks."""
    units, weight, volume, _ = totals_of(lines, breaks)
    return terms.order_cost + terms.truck_cost * trucks_for(load_of(terms, units, weight, volume)) if units else 0.0


@kernel
def _after_waiting(lines: Array, values: Array, row: int) -> float:
    """What a line cannot get today is no reason to wait, so it costs what it would after an order."""
    cost = 0.0
    for i in range(len(lines)):
        line = lines[i]
        top = min(line.position + line.most, line.target)
        cost += value_at(values, row, line, line.position)
        cost -= value_at(values, row, line, top) - value_at(values, row, line, line.target)
        cost += value_at(values, AFTER_ORDER, line, top) - value_at(values, AFTER_ORDER, line, line.target)
    return cost


@kernel
def _is_behind(terms: Terms, lines: Array) -> bool:
    """Whether more is lacking than one order can bring. A wait counts on the next one to make up for it."""
    if terms.max_trucks == np.inf and terms.budget == np.inf:
        return False
    units = weight = volume = value = 0.0
    for i in range(len(lines)):
        line = lines[i]
        lacking = min(max(line.target - line.position, 0.0), line.most)
        units, weight = units + lacking * line.units, weight + lacking * line.weight
        volume, value = volume + lacking * line.volume, value + lacking * line.price
    return load_of(terms, units, weight, volume) > terms.max_trucks or (value > terms.budget and not terms.is_rationed)


@kernel
def _meets_terms(terms: Terms, lines: Array, breaks: Array) -> bool:
    totals = totals_of(lines, breaks)
    terms.trucks = trucks_for(load_of(terms, totals[0], totals[1], totals[2]))
    return not totals[0] or (terms.trucks <= terms.max_trucks and not breach(terms, totals))
