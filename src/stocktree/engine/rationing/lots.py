"""The ages of stock, in the engine's rows of lots and in the `life_left` that a decision takes.

A row of lots holds a node, the periods until the lot arrives there, the periods of life that it has left, and units.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from stocktree._core import engine as core
from stocktree._support.aliases import Array
from stocktree.engine.rationing.checks import LifeLeft
from stocktree.engine.tables import Engine
from stocktree.model.network_arrays import NetworkArrays
from stocktree.model.shelf_life import journeys_to_customers


def aged(engine: Engine, state: core.InventoryState, lots: Array) -> core.InventoryState:
    """Give a new state's goods the lives of these rows of lots, and return it. Any other goods stay fresh."""
    if len(lots):
        state.set_lives(engine.network, lots)
    return state


def lots_on_hand(arrays: NetworkArrays, life_left: LifeLeft) -> Array:
    """Return a `life_left` that has already been checked as rows of lots."""
    rows = [
        (arrays.index[name], 0, life, quantity / arrays.unit)
        for name, lots in (life_left or {}).items()
        for life, quantity in sorted(lots.items())
    ]
    return np.array(rows, float).reshape(-1, 4)


def life_left_of(arrays: NetworkArrays, lots: Array) -> dict[str, dict[int, float]]:
    """Return those of the rows of lots that are on hand as the argument `life_left` of `Rationer.decide`."""
    life_left: dict[str, dict[int, float]] = {}
    for j, _, life, units in lots[lots[:, 1] == 0].tolist():
        life_left.setdefault(arrays.names[int(j)], {})[int(life)] = round(units * arrays.unit, 9)
    return life_left


def life_in_transit_of(arrays: NetworkArrays, lots: Array) -> dict[str, list[dict[int, float]]]:
    """Return those of the rows of lots that are on their way as the argument `life_in_transit` of `Rationer.decide`."""
    lives: dict[str, list[dict[int, float]]] = {}
    for j, wait, life, units in lots[lots[:, 1] > 0].tolist():
        add_in_transit(lives, arrays.names[int(j)], int(wait), max(int(life), 1), round(units * arrays.unit, 9))
    return lives


def add_in_transit(lives: dict[str, list[dict[int, float]]], name: str, wait: int, life: int, quantity: float) -> None:
    """Add a lot that reaches the named node in `wait` periods to a `life_in_transit`, in place."""
    by_period = lives.setdefault(name, [])
    by_period += [{} for _ in range(wait - len(by_period))]
    by_period[wait - 1][life] = by_period[wait - 1].get(life, 0.0) + quantity


def too_old_for_children(arrays: NetworkArrays, lots: Sequence[Array]) -> Array:
    """Return by [state, node] the units on hand that would expire before they reach the farthest child's customers.

    `lots` holds each state's rows of lots.
    """
    journeys = journeys_to_customers(arrays.nodes, arrays.supply, arrays.has_customers)
    longest = np.array([max((journeys[k] for k in children), default=0) for children in arrays.supply.children])
    node, wait, life, units = np.vstack(lots).T
    cells = np.repeat(np.arange(len(lots)), list(map(len, lots))), node.astype(int)
    too_old = np.zeros((len(lots), arrays.size))
    np.add.at(too_old, cells, units * ((wait == 0) & (life <= longest[cells[1]])))
    return too_old


def split_off(lots: Mapping[int, float], on_hand: float, quantity: float, journey: int) -> dict[int, float]:
    """Return the quantities by life that a shipment takes from a supplier's `lots`, as the engine would.

    It takes the oldest that outlast the `journey`, then the stock `on_hand` that is in no lot, which is fresh and is
    left out of the result, and then the newest of the rest.
    """
    lasting = sorted(life for life in lots if life > journey)
    taken = {}
    for life in [*lasting, None, *sorted(lots.keys() - lasting, reverse=True)]:
        part = min(max(on_hand - sum(lots.values()), 0.0) if life is None else lots[life], quantity)
        quantity -= part
        if life is not None and part > 0:
            taken[life] = part
    return taken
