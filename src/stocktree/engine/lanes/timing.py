"""Whether a lane gets an order today: it does if the best load costs less than every length of waiting."""

import numpy as np

from stocktree._support.aliases import Array
from stocktree._support.jit.kernels import kernel
from stocktree.engine.lanes.loading import best_load, best_size, breach, total_cost
from stocktree.engine.lanes.records import (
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
def send_or_wait(terms: Terms, lines: Array, breaks: Array, values: Array, savings: Array, waits: Array) -> float:
    """Set each line's `wanted` and `quantity`. Gives the cost of what was chosen."""
    for i in range(len(lines)):
        line = lines[i]
        takes_discount = line.smallest < line.discount_size <= line.most
        line.least = np.ceil(line.discount_size / line.pack) * line.pack if takes_discount else line.smallest
        line.most = line.most if line.most >= line.least else 0.0
        size = best_size(values, line)
        gain = value_at(values, AFTER_ORDER, line, line.position)
        gain -= value_at(values, AFTER_ORDER, line, line.position + size)
        line.wanted = size if gain > line.setup else 0.0
        line.wanted = line.quantity = line.own if terms.keeps_own and line.own >= 0 else line.wanted
    terms.trucks, terms.is_stuck = 0.0, False
    as_wanted, missing = total_cost(terms, lines, breaks, values), _share_missing(terms, lines, breaks)
    if terms.keeps_own and not terms.price_of_money and _meets_terms(terms, lines, breaks):
        terms.waiting = idle_cost(lines, values)
        return as_wanted
    sending = best_load(terms, lines, breaks, values)
    terms.is_stuck = sending == np.inf
    padding = max(sending - as_wanted - terms.order_cost, 0.0) if missing and not terms.is_stuck else 0.0
    terms.waiting = _waiting_cost(terms, lines, values, savings, waits, padding, missing * terms.shortest_cycle)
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
def _waiting_cost(
    terms: Terms, lines: Array, values: Array, savings: Array, waits: Array, padding: float, until_met: float
) -> float:
    """Of the best length of waiting, on the scale of a load's cost.

    An order that is short of a minimum costs some `padding`. So will a later one, `until_met` by the demand.
    """
    if _is_behind(terms, lines):
        return idle_cost(lines, values) + (0.0 if terms.is_rationed else terms.order_cost + terms.truck_cost)
    lowest = np.inf
    for row in range(len(values)):
        if row != AT_ORDER:
            later = padding * max(1 - waits[row] / max(until_met, 1.0), 0.0) ** 2
            lowest = min(lowest, _after_waiting(lines, values, row) + savings[AFTER_ORDER] - savings[row] + later)
    return lowest - terms.patience


@kernel
def idle_cost(lines: Array, values: Array) -> float:
    total = 0.0
    for i in range(len(lines)):
        total += value_at(values, AFTER_ORDER, lines[i], lines[i].position)
    return total


@kernel
def decide_in_each(tables: LaneTables, offers: Array, days: Array) -> None:
    """`offers` has an `LineState` by [state, line], and `days` a `Day` by state."""
    terms, lines, breaks = tables.terms[0], tables.lines, tables.breaks
    for state in range(len(days)):
        day = days[state]
        terms.budget, terms.price_of_money, terms.is_rationed = day.budget, day.price_of_money, day.is_rationed
        for i in range(len(lines)):
            offer = offers[state, i]
            lines[i].position, lines[i].most, lines[i].own = offer.position, offer.most, offer.own
        day.cost = send_or_wait(terms, lines, breaks, tables.values, tables.savings, tables.waits)
        day.value, day.charge, day.is_stuck = totals_of(lines, breaks)[3], charge(terms, lines, breaks), terms.is_stuck
        for i in range(len(lines)):
            offers[state, i].quantity = lines[i].quantity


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
def _share_missing(terms: Terms, lines: Array, breaks: Array) -> float:
    """Of the minimum that the quantities are furthest from."""
    units, weight, volume, value = totals_of(lines, breaks)
    missing = 0.0
    for reached, least in (
        (units, terms.min_units),
        (value, terms.min_value),
        (load_of(terms, units, weight, volume), terms.min_fill),
    ):
        missing = max(missing, 1 - reached / least if least else 0.0)
    return missing


@kernel
def _meets_terms(terms: Terms, lines: Array, breaks: Array) -> bool:
    totals = totals_of(lines, breaks)
    terms.trucks = trucks_for(load_of(terms, totals[0], totals[1], totals[2]))
    return not totals[0] or (terms.trucks <= terms.max_trucks and not breach(terms, totals))
