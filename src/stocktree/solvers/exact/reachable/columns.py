"""An inventory state as a row of integers, and the physical changes to many such rows at once."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from stocktree._support.aliases import Array
from stocktree.model.network_arrays import NetworkArrays
from stocktree.model.shelf_life import ages_on_arrival, journeys_to_customers
from stocktree.solvers.exact.states import Stock
from stocktree.solvers.exact.uncertainty import TooLarge

_MOST_COLUMNS = 400


class SupplyArc(NamedTuple):
    """One way to supply a node: its regular shipment, or its express order."""

    node: int
    lead_time: int
    is_express: bool


class AgeGroup(NamedTuple):
    """Goods of one age that reach a node in `wait` periods, or are on hand there if that is 0."""

    node: int
    wait: int
    life: int
    """The periods in which the goods can still be sold, with 1 for only today. It is 0 without a shelf life."""


def too_large(what: str, arrays: NetworkArrays) -> TooLarge:
    """Return the error that says that the program would need `what`, and how to make it smaller."""
    remedy = "Remove a shelf_life that is so long that hardly anything expires. " if arrays.shelf_life else ""
    return TooLarge(
        f"the dynamic program would need {what}. Each node, and each period of a lead time or a shelf life, multiplies "
        f"its states: use fewer, or a coarser unit. {remedy}For a large network, use solve."
    )


class Columns:
    """The meaning of each column of a state.

    There is a column for each `AgeGroup`. Each node has one more for its backorders, and one for what it has
    shipped in the period, which is counted only under a capacity. Goods in transit are not told apart by source.
    """

    def __init__(self, arrays: NetworkArrays) -> None:
        self.arrays, self.shelf_life = arrays, arrays.shelf_life or 0
        count = arrays.lead_time[0] + max(self.shelf_life, 1) * (arrays.size + sum(arrays.lead_time[1:]))
        if count > _MOST_COLUMNS:
            raise too_large(f"{count:,} quantities to describe one state, and the limit is {_MOST_COLUMNS}", arrays)
        self.sources: list[SupplyArc] = []
        """All sources, in the order in which they are decided: from the root down."""
        self.lots: list[AgeGroup] = []
        for j, lead_time in enumerate(arrays.lead_time):
            self.sources.append(SupplyArc(j, lead_time, is_express=False))
            if j in arrays.express:
                self.sources.append(SupplyArc(j, arrays.express[j].lead_time, is_express=True))
            for wait in range(lead_time + 1):
                newest = self._life_if_new(wait)
                oldest = wait + 1 if self.shelf_life and (j or not wait) else newest
                self.lots += [AgeGroup(j, wait, life) for life in range(oldest, newest + 1)]
        self._column = {lot: c for c, lot in enumerate(self.lots)}
        self.on_hand = [self.due_within(j, 0) for j in range(arrays.size)]
        """By node, the columns of its stock on hand, from the oldest to the newest."""
        self.owed = len(self.lots) + np.arange(arrays.size)
        self.sent = self.owed + arrays.size
        self.count = len(self.lots) + 2 * arrays.size
        self._journeys = journeys_to_customers(arrays.nodes, arrays.supply, arrays.has_customers)
        self._ages = ages_on_arrival(arrays.nodes, arrays.supply)
        self._hash = np.random.default_rng(0).integers(-(2**63), 2**63, self.count)

    def keys(self, states: Array) -> Array:
        """Return a 64-bit hash of each row. It is linear, so a change to a state adds the hash of the change."""
        return np.asarray(np.einsum("sc,c->s", states, self._hash))

    def due_within(self, j: int, periods: int) -> list[int]:
        """Return the columns of the goods that are at node j, or reach it within `periods` periods."""
        return [c for c, lot in enumerate(self.lots) if lot.node == j and lot.wait <= periods]

    def state(self, stock: Stock, known: Iterable[tuple[AgeGroup, int]] = ()) -> Array:
        """Return the stock as one row. Goods other than the `known` lots are as fresh as they can be where they are."""
        state = np.zeros(self.count, np.int32)
        state[self.owed] = np.maximum(np.negative(stock.on_hand), 0)
        left = [
            [max(held, 0), *due, *[0] * length] for held, due, length in zip(*stock, self.arrays.lead_time, strict=True)
        ]
        others = [
            (AgeGroup(j, wait, self._life_if_new(wait) - age), left[j][wait])
            for j, age in enumerate(self._ages)
            for wait in range(self.arrays.lead_time[j] + 1)
        ]
        for (j, wait, life), listed in (*known, *others):
            units, newest = min(listed, left[j][wait]), self._life_if_new(wait)
            is_new = not self.shelf_life or (wait and not j)
            state[self._column[AgeGroup(j, wait, newest if is_new else min(max(life, wait + 1), newest))]] += units
            left[j][wait] -= units
        return state

    def shippable(self, source: SupplyArc) -> list[int]:
        """Return the supplier's columns on which a regular shipment may draw, oldest first."""
        journey = self._journeys[source.node] if self.shelf_life else -1
        return [c for c in self.on_hand[self.arrays.supply.supplier[source.node]] if self.lots[c].life > journey]

    def ship(self, states: Array, source: SupplyArc, sizes: Array) -> None:
        """Send the node of `source` one of `sizes` in each state, in place. Arrivals fill backorders at once."""
        j, wait, is_express = source
        if is_express or not j:
            states[:, self._column[AgeGroup(j, wait, self._life_if_new(wait))]] += sizes
        else:
            supplier, left = self.arrays.supply.supplier[j], sizes.copy()
            for c in self.shippable(source):
                taken = np.minimum(states[:, c], left)
                states[:, c] -= taken
                states[:, self._column[AgeGroup(j, wait, self.lots[c].life)]] += taken
                left -= taken
            if (self.arrays.ordering.capacity[:, supplier] < np.inf).any():
                states[:, self.sent[supplier]] += sizes
        if not wait:
            self._fill_backorders(states, j)

    def aged(self, states: Array) -> Array:
        """Return the states one period later: the oldest goods are gone, and arrivals have filled backorders."""
        later = np.zeros_like(states)
        later[:, self.owed] = states[:, self.owed]
        for c, (j, wait, life) in enumerate(self.lots):
            if life != 1:
                later[:, self._column[AgeGroup(j, max(wait - 1, 0), max(life - 1, 0))]] += states[:, c]
        for j in range(self.arrays.size):
            self._fill_backorders(later, j)
        return later

    def _fill_backorders(self, states: Array, j: int) -> None:
        """Serve node j's backorders from its oldest stock on hand, in place."""
        if self.arrays.shortage.may_owe(j):
            states[:, self.owed[j]] = take(states, self.on_hand[j], states[:, self.owed[j]])

    def _life_if_new(self, wait: int) -> int:
        """Return the life, counted from today, of goods that are new when they arrive in `wait` periods."""
        return self.shelf_life and self.shelf_life + wait


def take(states: Array, columns: list[int], wanted: Array | int) -> Array:
    """Remove `wanted` units from the columns in turn, in place, and return how many are lacking in each state."""
    lacking = np.zeros(len(states), states.dtype) + wanted
    for c in columns:
        taken = np.minimum(states[:, c], lacking)
        states[:, c] -= taken
        lacking -= taken
    return lacking
