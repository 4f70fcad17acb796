"""The loading, timing and simulation of one lane. src/core/lanes/tables.hpp describes the fields of the records."""

import numpy as np

from stocktree._support.aliases import Array

_Tables = tuple[Array, Array, Array, Array, Array, Array]
"""The fields of a `LaneTables`."""

TERMS: np.dtype[np.record]
"""A lane's terms, with its timing and today's working values. An unstated upper limit is inf."""
ORDER_LINE: np.dtype[np.record]
"""One item on a lane: its grid of positions, its sizes and rules, and today's order, in the item's units."""
LINE_STATE: np.dtype[np.record]
"""One line's `position`, `most` and `own` in one inventory state, and the `quantity` that it gets."""
DAY: np.dtype[np.record]
"""One lane's `budget`, `price_of_money` and `is_rationed` in one inventory state, and the results of its decision."""
AFTER_ORDER: int
"""The row of `LaneTables.values` with the cost to go by the position just after the lane's order."""
FIRST_WAIT: int
"""The first row of `LaneTables.values` with the cost to go by today's position if the lane waits for some periods."""
MOST_KICKED: int
"""With up to this many lines, the search also forces each line off the best order and lets the others adjust."""

def decide_in_each(tables: _Tables, states: Array, days: Array) -> None:
    """Decide whether one lane orders, and how much, in each of many inventory states.

    `states` holds a `LINE_STATE` by [state, line], whose `quantity` is set in place. `days` holds a `DAY` by state,
    whose `cost`, `value`, `charge` and `is_stuck` are set. `tables` is left with the last state's decision.
    """

def simulate_lane(
    tables: _Tables, one_period: Array, origins: Array, demand: Array, seen: Array
) -> tuple[float, int, float]:
    """Simulate one lane, and return its total cost, its number of orders, and its fixed costs less truck credits.

    `demand` is by [period, line]. Row 0 of `one_period` holds one period's cost in the cells of `tables.values`, on
    grids that start at `origins`. The lines in `tables` hold the opening positions, and are changed in place.

    Unless it is empty, `seen` is by [2, cell of demand since the lane's last order]. Each period adds 1 to row 0, and
    each order adds 1 to row 1.
    """

def costs_of_sizes(tables: _Tables, line: int, sizes: Array) -> tuple[Array, Array]:
    """Return the cost to go and the purchase value of each order size on one line, at its current position.

    The cost includes the line's setup and the price of money, less the units' share of a full truck's cost.
    """

def totals_of(tables: _Tables) -> tuple[float, float, float, float]:
    """Return the total units, weight, volume and purchase value of the lines' current quantities."""

def load_of(tables: _Tables, units: float, weight: float, volume: float) -> float:
    """Return the fractional number of trucks that an order fills, by the tightest of its units, weight and volume."""

def trucks_for(load: float) -> float:
    """Return the whole number of trucks that carry a fractional `load`, allowing for rounding error."""

def carry_up(excess: Array, ending: Array, first: int, values: Array) -> None:
    """Fill in one line's relative `values`, in place, for the cells from `first` up, where no order is placed.

    The value at a cell is `excess[cell]`, a cycle's cost above the average, plus the expected value after the cycle's
    demand, which is d cells with the probability `ending[d]`. Cell c is at index `len(excess)` + c of `values`, and the
    entries below `first` must already be set.
    """
