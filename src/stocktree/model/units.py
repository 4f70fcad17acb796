"""The network's unit, of which all quantities are multiples, and conversions to and from counts of it."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from stocktree._support.aliases import Array
from stocktree.errors import InputError
from stocktree.model.joint_demand import JointDemand
from stocktree.model.node import Node
from stocktree.notices import notify

_FINEST_DECIMAL = 6


def on_grid(values: Array, unit: float) -> Array:
    """Return whether each value is a multiple of `unit`, apart from floating-point error."""
    cells = values / unit
    return np.abs(cells - np.rint(cells)) <= 1e-6 + 1e-14 * np.abs(cells)


def whole_units(quantity: Any, unit: float) -> Any:
    """Return the number of whole units in a quantity, ignoring floating-point error.

    The count is rounded down, so that no more is shipped than is there.
    """
    cells = quantity / unit
    return np.floor(cells + 1e-9 + 4e-16 * abs(cells))


def to_quantity(cells: Any, unit: float) -> Any:
    """Convert counts of units to real quantities, so that 3 units of 0.1 give 0.3 and not 0.30000000000000004."""
    per_one = round(1 / unit)
    return (cells / per_one if per_one and per_one * unit == 1 else cells * unit) + 0.0


def decimal_places(values: Array) -> int:
    """Return the fewest decimal places that represent all the values, but at most `_FINEST_DECIMAL`."""
    if (values == np.rint(values)).all():  # This usual case is far quicker to test.
        return 0
    return next((places for places in range(_FINEST_DECIMAL) if on_grid(values, 10.0**-places).all()), _FINEST_DECIMAL)


def choose_unit(nodes: Sequence[Node], joint: JointDemand | None, given_unit: float | None) -> float:
    """Return the network's unit: the given one, or else the largest power of ten up to 1 that fits all the data."""
    demands = {demand: node for node in nodes for demand in (node.demand, node.loss) if demand is not None}
    stock = [quantity for node in nodes for quantity in (node.on_hand, *node.in_transit)]
    atoms = [demand._atoms() for demand in demands] + ([] if joint is None else [joint.values.ravel()])
    if given_unit is not None:
        _check_given_unit(nodes, np.array(stock), np.concatenate([[], *atoms]), given_unit)
        return given_unit

    packs = [node.pack_size for node in nodes if node.pack_size]
    packs += [node.express.pack_size for node in nodes if node.express and node.express.pack_size]
    decimals = decimal_places(np.concatenate([stock, packs, *atoms]))
    for demand in demands:
        if demand.continuous:
            widest_step = demand._outline().widest_step
            decimals = max(decimals, math.ceil(-math.log10(widest_step[widest_step > 0].min(initial=1.0))))
    return float(1 / 10 ** min(decimals, 12))


def _check_given_unit(nodes: Sequence[Node], stock: Array, atoms: Array, unit: float) -> None:
    """Raise InputError if opening stock is not a multiple of `unit`, and issue a notice if a demand value is not."""
    if not on_grid(stock, unit).all():
        for node in nodes:
            for field, values in (("on_hand", [node.on_hand]), ("in_transit", node.in_transit)):
                for value in np.array(values)[~on_grid(np.array(values), unit)]:
                    raise InputError(
                        f"node {node.name!r}: {field} holds {value:g}, which is not a multiple of unit {unit:g}. "
                        "Round it, or choose a finer unit."
                    )
    for value in atoms[~on_grid(atoms, unit)][:1]:
        problem = f"demands such as {value:g} are not multiples of unit {unit:g}"
        notify("demand-rounded", f"{problem}, and were moved to the nearest multiples.")
