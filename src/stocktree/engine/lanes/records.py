"""A lane and its order lines, in the form that kernels read and write."""

from typing import NamedTuple

import numpy as np

from stocktree._support.aliases import Array
from stocktree._support.jit.kernels import kernel
from stocktree._support.jit.records import Record
from stocktree.model.ordering import unit_price

AFTER_ORDER, AT_ORDER, FIRST_WAIT = range(3)
"""The rows of `LaneTables.values`.

`AFTER_ORDER` is the cost to go by the position just after the lane's order, and `AT_ORDER` by the position just before
it. Each row from `FIRST_WAIT` on is the cost to go by today's position if the lane waits for some periods.
"""


class Terms(Record):
    """A lane's terms, as in `Lane`, with its timing and today's working values. An unstated upper limit is inf."""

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
    """The number of periods, at least 1, whose mean demand meets the lane's minimums."""
    cycle: float
    """The mean number of periods between orders."""
    patience: float
    """The amount by which ordering must cost less than waiting before the lane orders."""
    keeps_own: bool
    """Whether the items' independent orders are sent unchanged if they meet the terms, as on a lane without costs."""

    # The remaining fields change with each decision.
    budget: float
    """The most that today's order may be worth."""
    price_of_money: float
    """The shadow price of the budget, which is charged on each unit of money that is spent."""
    is_rationed: bool
    """Whether other lanes have taken a part of the budget."""
    trucks: float
    """The number of trucks that the search is filling, or 0 while it ignores trucks."""
    waiting: float
    """The cost of sending nothing today, on the same scale as the cost of a load."""
    is_stuck: bool
    """Whether no order was found that meets the terms."""


class OrderLine(Record):
    """One item on a lane: its grid of positions, its sizes and rules, and today's order, in the item's units."""

    offset: int
    cells: int
    """The line owns `cells` columns of `LaneTables.values`, from column `offset` on."""
    origin: float
    step: float
    """The line's cell c stands for the position `origin` + c * `step`."""
    target: float
    """The position after ordering that has the least cost to go."""
    setup: float
    credit: float
    """One unit's share of a full truck's cost. It is paid sooner or later, so only a truck's empty part is a loss."""
    bulk: float
    """The room that one unit takes: its share of a truck, or else of the tightest limit, or else its `units`."""
    units: float
    weight: float
    volume: float
    """`units`, `weight` and `volume` are the user's quantity, the weight and the volume of one unit."""
    price: float
    """The price of one unit before any price break."""
    pack: float
    smallest: float
    """The smallest nonzero order that the item's ordering rules allow."""
    discount_size: float
    """The order size at which the item gets the price break that its plan uses, or 0."""

    # The remaining fields change with each decision.
    least: float
    most: float
    """Today's order is 0, or a multiple of `pack` from `least` to `most`."""
    position: float
    """The echelon inventory position before today's order."""
    own: float
    """The quantity that the item's own plan would order without the lane, or -1 if that is not known."""
    wanted: float
    """The quantity that the line would get if the lane ordered today without any minimum or limit."""
    quantity: float
    """The quantity that is ordered."""


class LineState(Record):
    """One line's input and result in one inventory state. The fields mean the same as in `OrderLine`."""

    position: float
    most: float
    own: float
    quantity: float


class Day(Record):
    """One lane's input and result in one inventory state. The fields that it shares with `Terms` mean the same."""

    budget: float
    price_of_money: float
    is_rationed: bool
    cost: float
    """The cost to go of the decision, by the lane's tables."""
    value: float
    """The purchase value of the order."""
    charge: float
    """The order cost plus the cost of the trucks, or 0 if nothing is sent."""
    is_stuck: bool


class LaneTables(NamedTuple):
    """All the tables from which kernels decide one lane's orders."""

    terms: Array
    """A table with a single `Terms` record."""
    lines: Array
    """An `OrderLine` for each item on the lane."""
    breaks: Array
    """The price breaks by [line, tier, 2]: a quantity, and the unit price from there up. Unused tiers hold inf."""
    values: Array
    """The cost to go, relative to the long-run average, by [row, cell]. The lines' cells lie side by side."""
    savings: Array
    """For each row of `values`, the fixed costs that the lane saves by not ordering for that row's wait."""
    waits: Array
    """For each row of `values`, the periods until the lane's next order: a cycle, 0, and then each length of wait."""

    def copy(self) -> "LaneTables":
        """Return a copy with its own `terms` and `lines`, which kernels write to. The other arrays are shared."""
        return self._replace(terms=self.terms.copy(), lines=self.lines.copy())


@kernel
def value_at(values: Array, row: int, line: OrderLine, position: float) -> float:
    """Return the line's entry in one row of `values` at `position`, interpolated or extrapolated linearly."""
    place = (position - line.origin) / line.step
    cell = min(max(int(place), 0), line.cells - 2)
    low = values[row, line.offset + cell]
    return float(low + (place - cell) * (values[row, line.offset + cell + 1] - low))


@kernel
def worth(breaks: Array, i: int, line: OrderLine, quantity: float) -> float:
    """Return the purchase value of `quantity` units of line `i`, at the price break that this quantity reaches."""
    return unit_price(breaks[i], line.price, quantity) * quantity


@kernel
def load_of(terms: Terms, units: float, weight: float, volume: float) -> float:
    """Return the fractional number of trucks that an order fills, by the tightest of its units, weight and volume."""
    return max(units / terms.truck_units, weight / terms.truck_weight, volume / terms.truck_volume)


@kernel
def trucks_for(load: float) -> float:
    """Return the whole number of trucks that carry a fractional `load`, allowing for rounding error."""
    return float(np.ceil(load - 1e-9)) + 0.0


@kernel
def totals_of(lines: Array, breaks: Array) -> tuple[float, float, float, float]:
    """Return the total units, weight, volume and purchase value of the lines' current `quantity`s."""
    units = weight = volume = value = 0.0
    for i in range(len(lines)):
        line = lines[i]
        units += line.quantity * line.units
        weight += line.quantity * line.weight
        volume += line.quantity * line.volume
        value += worth(breaks, i, line, line.quantity)
    return units, weight, volume, value
