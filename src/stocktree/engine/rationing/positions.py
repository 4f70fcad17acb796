"""Echelon inventory positions, computed from the stock on hand and the goods in transit."""

from collections.abc import Mapping, Sequence

import numpy as np

from stocktree._core import engine as core
from stocktree._support import checks as check
from stocktree._support.aliases import Array, NodeArray
from stocktree.engine.rationing.checks import GoodsInTransit, LifeInTransit, LifeLeft, SupplierState, limit_by_name
from stocktree.engine.tables import Engine
from stocktree.errors import InputError
from stocktree.model.network_arrays import NetworkArrays
from stocktree.notices import notify


def echelon_positions(arrays: NetworkArrays, stock: NodeArray, in_transit: GoodsInTransit) -> NodeArray:
    """Return each node's echelon inventory position in units, from `stock` in units and a caller's `in_transit`.

    Goods that are due later than a shipment made today would arrive do not count for their node, and cause a notice.
    """
    if in_transit is not None and not hasattr(in_transit, "items"):
        raise InputError(f"in_transit is {in_transit!r:.60}. Give a mapping from node names to quantities.")
    in_time, late = {}, {}
    for name, due in () if in_transit is None else in_transit.items():
        in_time[name] = due
        if check.is_list(due):
            listed = check.amounts(f"in_transit of {name!r}", due)
            # A single entry is a total with no date, so it counts even at a lead time of 0.
            covered = max(arrays.lead_time[arrays.index[name]], 1) if name in arrays.index else len(listed)
            in_time[name] = sum(listed[:covered])
            if any(listed[covered:]):
                late[name] = [(wait, quantity) for wait, quantity in enumerate(listed, 1) if wait > covered]
    due_in_time = np.rint(limit_by_name("in_transit", in_time, arrays.names, 0.0) / arrays.unit)
    position = arrays.supply.positions(stock + due_in_time)
    for name, orders in late.items():
        _cover_upstream(arrays, position, arrays.index[name], orders)
    if late:
        listed_late = ", ".join(f"{sum(q for _, q in orders):g} at {name!r}" for name, orders in list(late.items())[:5])
        notify(
            "in-transit-after-lead-time",
            "goods in in_transit that are due after the node's lead time would arrive later than today's shipment, so "
            f"they were left out of its position: {listed_late}. Check their dates and the lead time.",
        )
    return position


def _cover_upstream(arrays: NetworkArrays, position: NodeArray, node: int, orders: list[tuple[int, float]]) -> None:
    """Add a node's late goods to the position of each supplier above it whose own order could not arrive sooner.

    `orders` holds pairs of the periods until arrival and the quantity. `position` is changed in place.
    """
    lead_time = arrays.lead_time[node]
    for j in [j for j in arrays.supply.path_up(node) if arrays.supply.product <= j < node]:
        lead_time += arrays.lead_time[j]
        position[j] += round(sum(quantity for wait, quantity in orders if wait <= lead_time) / arrays.unit)


def due_by_slot(engine: Engine, in_transit: GoodsInTransit) -> Array:
    """Return a caller's `in_transit`, which must have been checked, in units and in the order of the engine's slots.

    A total without dates arrives in the next period, and goods that are due after the lead time are dropped.
    """
    arrays, due = engine.arrays, np.zeros(engine.first_slots[-1])
    for name, given in () if in_transit is None else in_transit.items():
        j = arrays.index[name]
        listed = np.array(given, float, ndmin=1)[: arrays.lead_time[j]]
        due[engine.first_slots[j] :][: len(listed)] = listed
    return due / arrays.unit


def lots_of(arrays: NetworkArrays, stock: NodeArray, life_left: LifeLeft) -> Array:
    """Return a caller's `life_left` as the engine's rows of lots. `stock` is in units. Bad input is an error."""
    _require_shelf_life(arrays, "life_left")
    if life_left is None and (stock > 0).any():
        notify("ages-unknown", "life_left is not given, so all stock was taken to be as fresh as it can be.")
    rows = []
    for name, lots in check.by_name("life_left", life_left or {}, "lots").items():
        j = arrays.number(name)
        rows += [(j, 0, *lot) for lot in _checked_lots(arrays, f"life_left of {name!r}", lots, stock[j], "on_hand")]
    return np.array(rows, float).reshape(-1, 4)


def lots_in_transit(arrays: NetworkArrays, in_transit: GoodsInTransit, lives: LifeInTransit) -> Array:
    """Return a caller's `life_in_transit` as the engine's rows of lots. `in_transit` must have been checked."""
    rows = []
    for name, by_period in check.by_name("life_in_transit", lives or {}, "lots").items():
        _require_shelf_life(arrays, "life_in_transit")
        j, field = arrays.number(name), f"life_in_transit of {name!r}"
        if not isinstance(by_period, Sequence):
            raise InputError(f"{field} is {by_period!r:.60}. Give a list with a mapping for each entry of in_transit.")
        due = np.array((in_transit or {}).get(name, ()), float, ndmin=1) / arrays.unit
        for wait, lots in enumerate(by_period[: arrays.lead_time[j]], 1):
            units = float(due[wait - 1 : wait].sum())
            rows += [(j, wait, *lot) for lot in _checked_lots(arrays, field, lots, units, "in_transit")]
    return np.array(rows, float).reshape(-1, 4)


def _require_shelf_life(arrays: NetworkArrays, field: str) -> None:
    """Raise InputError, which says that `field` is given, if the plan has no shelf life."""
    if arrays.shelf_life is None:
        raise InputError(f"{field} is given, but the plan has no shelf_life. Give the network one, and solve again.")


def _checked_lots(arrays: NetworkArrays, field: str, lots: object, most: float, whole: str) -> list[tuple[int, float]]:
    """Return the lives and whole units in a caller's mapping, which describes `most` units of the argument `whole`."""
    if not isinstance(lots, Mapping):
        raise InputError(f"{field} is {lots!r:.60}. Give quantities by the periods left, such as {{1: 5, 3: 20}}.")
    lives = sorted((check.whole(field, life, 1, 1e9), check.amount(field, units)) for life, units in lots.items())
    totals = np.cumsum([0.0, *(units for _, units in lives)]) / arrays.unit
    if totals[-1] > max(most, 0) + 1:
        raise InputError(f"{field} adds up to {totals[-1] * arrays.unit:g}, which is more than {whole}. Correct it.")
    return [(life, units) for (life, _), units in zip(lives, np.diff(np.rint(totals)), strict=True)]


def state_of_children(engine: Engine, state: SupplierState, in_transit: GoodsInTransit) -> core.InventoryState | None:
    """Return the inventory state that the positions of one supplier's children imply, or None if rationing needs none.

    A store is taken to have on hand all of its position that is not in transit, and a child that is a supplier to have
    nothing on hand. Unless `in_transit` lists the supplier itself, it is assumed to get ample stock next period.
    """
    arrays, j = engine.arrays, state.supplier
    if not engine.rations_by_state:
        return None
    position = np.zeros(arrays.size)
    position[arrays.supply.children[j]] = state.positions
    held = position if in_transit is None else position - echelon_positions(arrays, np.zeros(arrays.size), in_transit)
    held, due = held.clip(min=0), np.rint(due_by_slot(engine, in_transit))
    held[arrays.supply.suppliers] = 0.0
    if arrays.lead_time[j] and (in_transit is None or arrays.names[j] not in in_transit):
        due[engine.first_slots[j]] = np.inf
    return engine.state(held, due, position)
