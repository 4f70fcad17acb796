"""Deciding whether a lane orders today. It does if its best load costs less than every length of wait."""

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
    """Decide whether the lane orders today and how much, and return the cost to go of that decision.

    Each line must have its `position`, `most` and `own` set. Its `least`, `wanted` and `quantity` are set in place, and
    a `most` below `least` becomes 0. All quantities are 0 if the lane waits. In `terms`, this sets `waiting`,
    `is_stuck` and `trucks`.
    """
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
    """Return whether even an order without limits would cost more than the shortest wait.

    This quick test lets a simulation skip the search for a load. It is False if the lane is behind with its orders.
    """
    margin = terms.order_cost + terms.patience - savings[AFTER_ORDER] + savings[FIRST_WAIT]
    for i in range(len(lines)):
        line = lines[i]
        margin += value_at(values, AT_ORDER, line, line.position) - value_at(values, FIRST_WAIT, line, line.position)
    return bool(margin > 0 and not _is_behind(terms, lines))


@kernel
def _waiting_cost(
    terms: Terms, lines: Array, values: Array, savings: Array, waits: Array, padding: float, until_met: float
) -> float:
    """Return the cost of the best length of wait, less the lane's `patience`, on the same scale as a load's cost.

    `padding` is the cost of topping today's order up to a minimum. A later order needs a smaller top-up, and none after
    `until_met` periods of demand. If the lane is behind, the result is high enough that any useful order is sent.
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
    """Return the lines' total cost to go if they get nothing today and the lane's next order is a full cycle away."""
    total = 0.0
    for i in range(len(lines)):
        total += value_at(values, AFTER_ORDER, lines[i], lines[i].position)
    return total


@kernel
def decide_in_each(tables: LaneTables, offers: Array, days: Array) -> None:
    """Decide one lane's order in each of many inventory states, by `send_or_wait`.

    `offers` holds a `LineState` by [state, line], whose `quantity` is set in place. `days` holds a `Day` by state,
    whose `cost`, `value`, `charge` and `is_stuck` are set. `tables` is left with the last state's decision.
    """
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
    """Return the order cost plus the truck costs of the lines' current quantities, or 0 if nothing is ordered."""
    units, weight, volume, _ = totals_of(lines, breaks)
    return terms.order_cost + terms.truck_cost * trucks_for(load_of(terms, units, weight, volume)) if units else 0.0


@kernel
def _after_waiting(lines: Array, values: Array, row: int) -> float:
    """Return the lines' total cost to go if the lane waits for the length that belongs to `row` of `values`.

    A shortfall that today's order could not fill either is no reason to order or to wait, so that part is valued as it
    would be after an order.
    """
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
    """Return whether the lines need more to reach their targets than one order's trucks or budget allow.

    The lane should then not wait, because the cost of a wait assumes that the next order makes up the whole shortfall.
    """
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
    """Return the largest share, from 0 to 1, by which the current quantities fall short of a minimum of the lane."""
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
    """Return whether the current quantities are all 0 or meet the terms, and set `terms.trucks` to carry them."""
    totals = totals_of(lines, breaks)
    terms.trucks = trucks_for(load_of(terms, totals[0], totals[1], totals[2]))
    return not totals[0] or (terms.trucks <= terms.max_trucks and not breach(terms, totals))
