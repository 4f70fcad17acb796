"""Cutting shipments that would take a store above its `max_stock`.

A plan's levels respect that limit, but rounding to a caller's pack sizes could exceed it.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from stocktree.engine.rationing.results import Rationing
from stocktree.model.network_arrays import NetworkArrays
from stocktree.model.ordering import OrderingRules, rounded_down
from stocktree.model.units import to_quantity, whole_units


def cut_to_fit(
    arrays: NetworkArrays, rules: OrderingRules, positions: Mapping[int, float], shipments: Mapping[str, float]
) -> dict[str, float]:
    """Return, by store name, the largest allowed shipment for each store whose shipment would exceed `max_stock`.

    `positions` is by node number and in whole units. `shipments` and the result are in the user's quantities.
    """
    fitting = {}
    for j in arrays.limited_stores:
        node = arrays.nodes[j]
        if node.max_stock is not None and shipments.get(node.name):
            room = whole_units(node.max_stock, arrays.unit) - positions[j]
            if round(shipments[node.name] / arrays.unit) > room:
                cells = rounded_down(room, rules.pack[j], rules.least[j])
                fitting[node.name] = float(to_quantity(np.array(cells), arrays.unit))
    return fitting


def with_cuts(rationing: Rationing, cuts: Mapping[str, float]) -> Rationing:
    """Return the rationing with some children's shipments and requests lowered to the quantities in `cuts`.

    The supplier keeps what is not shipped. A transfer is reduced only if it alone exceeds the lowered shipment. A
    rationing that is changed is marked as not optimal.
    """
    own = {name: sent for name, sent in cuts.items() if name in rationing.shipments}
    if not own:
        return rationing
    kept = rationing.kept + sum(rationing.shipments[name] - sent for name, sent in own.items())
    room, moves = dict(own), []
    for move in rationing.transfers:  # The supplier's part of a shipment is cut before any transfer.
        fitting = min(move.quantity, room.get(move.receiver, np.inf))
        room[move.receiver] = round(room.get(move.receiver, np.inf) - fitting, 9)
        kept -= move.quantity - fitting
        moves += [move._replace(quantity=fitting)] if fitting else []
    shipments, requested = {**rationing.shipments, **own}, {**rationing.requested, **own}
    return replace(
        rationing, shipments=shipments, requested=requested, kept=kept, optimal=False, transfers=tuple(moves)
    )
