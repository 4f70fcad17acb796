"""A lane and its lines, as compiled code reads them."""

from typing import NamedTuple

import numpy as np

from stocktree._support.aliases import Array
from stocktree._support.jit.kernels import kernel
from stocktree._support.jit.records import Record
from stocktree.model.ordering import unit_price

AFTER_ORDER, AT_ORDER, FIRST_WAIT = range(3)
"""The rows of `LaneTables.values`: by the position that an order leaves, by the one that it finds, and of waits."""


class Terms(Record):
    """A limit that is not stated is inf."""

    order_cost: float
    min_value: float
    min_units: float
    truck_units: float
    truck_weight: float
    truck_volume: float
    truck_cost: float
    max_trucks: float
    min_fill: float
    shortest_cycle: float
    """The periods whose mean demand meets the minimums."""
    cycle: float
    """The mean periods between orders."""
    patience: float
    """What an order has to save over waiting."""
    keeps_own: bool
    """Whether the lane costs nothing, so that the items' own shipments stand if they meet its terms."""
    budget: float
    """This and the rest are today's."""
    price_of_money: float
    is_rationed: bool
    """Whether other lanes have taken a part of the budget."""
    trucks: float
    """Those that are being loaded, or 0 for any number."""
    waiting: float
    """What it costs to send nothing."""
    is_stuck: bool
    """Whether no order was found that meets the terms."""


class OrderLine(Record):
    """One line. Quantities count in its item's units."""

    offset: int
    cells: int
    origin: float
    step: float
    target: float
    """The best position."""
    setup: float
    credit: float
    """A unit's share of a full truck's cost. It is paid sooner or later, so only a truck's empty part is a loss."""
    bulk: float
    """A unit's share of the limit that binds most."""
    units: float
    weight: float
    volume: float
    price: float
    """Before any break."""
    pack: float
    smallest: float
    """The least that its rules allow."""
    discount_size: float
    """The quantity of the price break that it takes, or 0."""
    least: float
    """This and the rest are today's."""
    most: float
    position: float
    own: float
    """What the item would send alone, or -1."""
    wanted: float
    """What it would send if the lane had no limits."""
    quantity: float


class LineState(Record):
    """A line in one state, as `OrderLine` has it."""

    position: float
    most: float
    own: float
    quantity: float


class Day(Record):
    """A lane in one state: the money that it has, as in `Terms`, and what comes of it."""

    budget: float
    price_of_money: float
    is_rationed: bool
    cost: float
    """To come, by the tables."""
    value: float
    charge: float
    """For the order and its trucks."""
    is_stuck: bool


class LaneTables(NamedTuple):
    terms: Array
    """One `Terms`."""
    lines: Array
    """A `OrderLine` for each."""
    breaks: Array
    """By [line, tier]: a quantity, and the price from there up."""
    values: Array
    """By [row, cell]: the cost to come beyond the average. Each line has its own cells."""
    savings: Array
    """By row: what the lane saves by going so long without an order."""
    waits: Array
    """By row: how long that is."""

    def copy(self) -> "LaneTables":
        """With records of its own, which the kernels write to."""
        return self._replace(terms=self.terms.copy(), lines=self.lines.copy())


@kernel
def value_at(values: Array, row: int, line: OrderLine, position: float) -> float:
    """Straight on beyond both ends."""
    place = (position - line.origin) / line.step
    cell = min(max(int(place), 0), line.cells - 2)
    low = values[row, line.offset + cell]
    return float(low + (place - cell) * (values[row, line.offset + cell + 1] - low))


@kernel
def worth(breaks: Array, i: int, line: OrderLine, quantity: float) -> float:
    return unit_price(breaks[i], line.price, quantity) * quantity


@kernel
def load_of(terms: Terms, units: float, weight: float, volume: float) -> float:
    return max(units / terms.truck_units, weight / terms.truck_weight, volume / terms.truck_volume)


@kernel
def trucks_for(load: float) -> float:
    return float(np.ceil(load - 1e-9)) + 0.0


@kernel
def totals_of(lines: Array, breaks: Array) -> tuple[float, float, float, float]:
    """The units, weight, volume and value of the lines' quantities."""
    units = weight = volume = value = 0.0
    for i in range(len(lines)):
        line = lines[i]
        units += line.quantity * line.units
        weight += line.quantity * line.weight
        volume += line.quantity * line.volume
        value += worth(breaks, i, line, line.quantity)
    return units, weight, volume, value
