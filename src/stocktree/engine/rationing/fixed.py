"""Deciding a tree's shipments around quantities that a planner has fixed.

The fixed shipments are sent first, and their nodes are closed for the day. The plan then decides the rest,
including the express orders.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from stocktree.engine.rationing.lots import add_in_transit, split_off
from stocktree.engine.rationing.rationer import Rationer, engine_of
from stocktree.engine.rationing.results import Decision, reading_of, with_reading
from stocktree.errors import InputError
from stocktree.model.network_arrays import NetworkArrays
from stocktree.model.node import inputs_of, usual_lead_time
from stocktree.model.shelf_life import journeys_to_customers
from stocktree.notices import quietly
from stocktree.policy.plan.plan import Plan


def decide_around(
    rationer: Rationer[Plan], stock: Mapping[str, Any], fixed: Mapping[str, float], free: Decision
) -> Decision:
    """Return the decision in which the nodes in `fixed` get those quantities, whatever their ordering rules.

    `stock` holds the arguments of `Rationer.decide`, and `free` is the decision from it with nothing fixed. Raise
    InputError if a supplier does not have the stock.
    """
    arrays, reading = engine_of(rationer).arrays, reading_of(free)
    fixed = _with_same_day_supply(arrays, stock["on_hand"], fixed, free)
    on_hand, in_transit = dict(stock["on_hand"]), dict(stock.get("in_transit", {}))
    life_left = {name: dict(lots) for name, lots in (stock.get("life_left") or {}).items()}
    on_the_way = {name: list(map(dict, lives)) for name, lives in (stock.get("life_in_transit") or {}).items()}
    journeys = journeys_to_customers(arrays.nodes, arrays.supply, arrays.has_customers)
    express = _same_day_express(arrays, on_hand, fixed, free)
    on_hand |= {name: on_hand[name] + quantity for name, quantity in express.items()}
    capacity = reading.rules.capacity[reading.row % len(reading.rules.capacity)] * arrays.unit
    for j in sorted(arrays.index[name] for name in fixed):
        node = arrays.nodes[j]
        quantity, lead_time = fixed[node.name], usual_lead_time(node)
        for source, used in inputs_of(node):
            if (there := max(on_hand[source], 0.0)) < used * quantity - 1e-9:
                raise InputError(
                    f"an override sends {quantity:g} to {node.name!r}, but {source!r} has only {there:g} left to "
                    "send. Lower the quantity."
                )
            for life, part in split_off(life_left.get(source, {}), there, used * quantity, journeys[j]).items():
                life_left[source][life] -= part
                if arrays.lead_time[j]:
                    add_in_transit(on_the_way, node.name, max(lead_time, 1), life, part)
                else:
                    lots = life_left.setdefault(node.name, {})
                    lots[life] = lots.get(life, 0.0) + part
            on_hand[source] = round(on_hand[source] - used * quantity, 9)
            capacity[arrays.index[source]] -= quantity
        if arrays.lead_time[j]:
            due = np.array(in_transit.get(node.name, 0.0), float, ndmin=1)
            due = np.pad(due, (0, max(lead_time - len(due), 0)))
            due[max(lead_time, 1) - 1] += quantity
            in_transit[node.name] = due.tolist()
        else:
            on_hand[node.name] += quantity
            lots = life_left.get(node.name, {})  # Waiting customers take the oldest units.
            for life, part in split_off(lots, 0.0, sum(lots.values()) - max(on_hand[node.name], 0.0), 0).items():
                lots[life] -= part
    changed: dict[str, Any] = {
        "max_shipment": {**stock.get("max_shipment", {}), **dict.fromkeys(fixed, 0.0)},
        "capacity": {arrays.names[j]: max(capacity[j], 0.0) for j in arrays.supply.suppliers if capacity[j] < math.inf},
    }
    changed |= {"life_left": life_left} if life_left else {}
    changed |= {"life_in_transit": on_the_way} if on_the_way else {}
    changed |= {"max_express": {**stock.get("max_express", {}), **dict.fromkeys(express, 0.0)}} if express else {}
    with quietly():  # The free decision has issued the notices.
        rest = rationer.decide(**{**stock, "on_hand": on_hand, "in_transit": in_transit, **changed})
    suppliers = {}
    for name, rationing in rest.suppliers.items():
        sent = {child: fixed[child] for child in rationing.shipments if child in fixed}
        shipments, requested = {**rationing.shipments, **sent}, {**rationing.requested, **sent}
        suppliers[name] = replace(rationing, shipments=shipments, requested=requested)
    whole = replace(rest, shipments={**rest.shipments, **fixed}, requested=free.requested, suppliers=suppliers)
    whole = replace(whole, express={**rest.express, **express})
    more = np.array([whole.express.get(name, 0.0) - free.express.get(name, 0.0) for name in arrays.names]) / arrays.unit
    return with_reading(whole, reading._replace(uncounted=reading.uncounted + arrays.supply.echelon_totals(more)))


def _same_day_express(
    arrays: NetworkArrays, on_hand: Mapping[str, float], fixed: Mapping[str, float], free: Decision
) -> dict[str, float]:
    """Return the free decision's express orders that arrive today, at the suppliers whose fixed shipments need them."""
    return {
        arrays.names[j]: free.express[arrays.names[j]]
        for j, source in arrays.express.items()
        if not source.lead_time
        and sum(fixed.get(child, 0.0) for child in arrays.child_names(j)) > max(on_hand[arrays.names[j]], 0.0)
    }


def _with_same_day_supply(
    arrays: NetworkArrays, on_hand: Mapping[str, float], fixed: Mapping[str, float], free: Decision
) -> dict[str, float]:
    """Return `fixed` with the order of each supplier that can fill its fixed shipments only from today's delivery.

    Such a supplier has a lead time of 0. Its order changes by as much as the shipments that it makes.
    """
    fixed, rules = dict(fixed), reading_of(free).rules
    for j in reversed(arrays.supply.suppliers):
        name, sent = arrays.names[j], {child: fixed[child] for child in arrays.child_names(j) if child in fixed}
        lacking = sum(sent.values()) - on_hand[name]
        if any(sent.values()) and lacking > 0 and not arrays.lead_time[j] and name not in fixed:
            wanted = free.shipments[name] + sum(quantity - free.shipments[child] for child, quantity in sent.items())
            units = max(max(wanted, lacking) / arrays.unit, rules.least[j])
            fixed[name] = round(math.ceil(units / rules.pack[j] - 1e-9) * float(rules.pack[j]) * arrays.unit, 9)
    return fixed
