"""One node's dynamic program over a window of positions on a grid, for any ordering rule.

    G_t(y) = g_t(y) + α E v_(t+1)(y - D_t)        v_t(u) = min over allowed q of { cost of q + G_t(u + q) }

g is one period's cost of the position y after ordering, and v the cost to go from the position u before it. Below
the window, v is extended along a line, with a ripple that repeats with each pack.
"""

from typing import NamedTuple

import numpy as np

from stocktree._support.aliases import Array
from stocktree._support.jit.kernels import kernel

_DAMPING = 0.7
"""Orders in packs can make the positions periodic, and undamped value iteration would then never converge."""


class WindowProgram(NamedTuple):
    """The data of one node's dynamic program. Quantities are in grid cells, and tables have a row per period."""

    cost: Array
    """g, the one-period cost of each position after ordering."""
    demand: Array
    """The probability of each demand, from `first_demand` on."""
    first_demand: Array
    pack: int
    tiers: Array
    """By [period, price tier]: the smallest order, the largest, and the price of a cell beyond what g includes."""
    setup: float
    discount: float
    is_for_bound: bool = False
    """Whether v must not be overstated. Below the window v normally continues along its first slope, but with a setup
    cost the true v levels off there. So a lower bound takes v as flat."""


class ValueTables(NamedTuple):
    """The arrays that a `WindowProgram` is solved into, mostly by [period, cell]."""

    position_cost: Array
    """G, the cost of ordering up to each position, including all later periods."""
    values: Array
    """v, the cost to go from each position before ordering, with one more row for what follows the last period."""
    orders: Array
    """The best order from each position, in cells."""
    rise: Array
    """The increase of v over the last cycle of periods, by cell."""
    wide: Array
    """Working space for v, extended beyond the window."""
    queue: Array
    """Working space for the sliding-window minimum."""

    def highest_target(self) -> int:
        """Return the highest cell that any best order reaches, or 0 if nothing is ever ordered."""
        return int((np.arange(len(self.rise)) + self.orders)[self.orders > 0].max(initial=0))

    @classmethod
    def blank(cls, program: WindowProgram) -> "ValueTables":
        """Return tables of zeros with the shapes that the program needs."""
        periods, cells = program.cost.shape
        return cls(
            np.zeros((periods, cells)),
            np.zeros((periods + 1, cells)),
            np.zeros((periods, cells), np.int64),
            np.zeros(cells),
            np.zeros(cells + program.demand.shape[1]),
            np.zeros(cells, np.int64),
        )


@kernel
def best_orders(
    position_cost: Array, pack: int, tiers: Array, setup: float, values: Array, orders: Array, queue: Array
) -> None:
    """Fill `values` and `orders` with the least cost and the best order from each cell, given the cost curve G.

    `position_cost` is G, `tiers` holds one period's rows of `WindowProgram.tiers`, and `queue` is working space. The
    method is a sliding-window minimum of G over cells that are whole packs apart.
    """
    cells = len(position_cost)
    for cell in range(cells):
        values[cell], orders[cell] = position_cost[cell], 0
    for tier in range(len(tiers)):
        least, most, extra = int(tiers[tier, 0]), int(min(tiers[tier, 1], cells)), tiers[tier, 2]
        for remainder in range(min(pack, cells) if least <= most else 0):
            front = back = 0
            for cell in range(cells - 1 - least - remainder, -1, -pack):
                target = cell + least
                while (
                    back > front
                    and position_cost[queue[back - 1]] + extra * (queue[back - 1] - target) >= position_cost[target]
                ):
                    back -= 1
                queue[back], back = target, back + 1
                if queue[front] > cell + most:
                    front += 1
                cost = position_cost[queue[front]] + extra * (queue[front] - cell) + setup
                if cost < values[cell] - 1e-12 * abs(cost):
                    values[cell], orders[cell] = cost, queue[front] - cell


@kernel
def _set_position_cost(program: WindowProgram, t: int, following: Array, tables: ValueTables) -> None:
    """Set `tables.position_cost[t]` to period t's cost plus the discounted expected cost to go, `following`."""
    pack, width, cells = program.pack, program.demand.shape[1], len(following)
    shift = program.first_demand[t] + width - 1
    fall = following[0] - following[pack]
    wide, position_cost = tables.wide, tables.position_cost[t]
    for place in range(cells + width - 1):
        cell = place - shift
        if cell < 0:
            packs = (pack - 1 - cell) // pack
            wide[place] = following[cell + packs * pack] + packs * fall
        elif cell < cells:
            wide[place] = following[cell]
        else:  # Repaired items can raise a position above the window.
            wide[place] = following[cells - 1] + (cell - cells + 1) * (following[cells - 1] - following[cells - 2])
    for cell in range(cells):
        position_cost[cell] = program.cost[t, cell]
    for outcome in range(width):
        chance, source = program.discount * program.demand[t, outcome], wide[width - 1 - outcome :]
        for cell in range(cells if chance else 0):
            position_cost[cell] += chance * source[cell]


@kernel
def run_backward(program: WindowProgram, tables: ValueTables, most_cycles: int, tolerance: float) -> None:
    """Solve the dynamic program backwards over its periods, filling `tables` in place.

    With `most_cycles` of 1 this is a single pass. Otherwise it is relative value iteration from cycle to cycle, until
    the increase of v converges to within the relative `tolerance`.
    """
    values, rise, periods = tables.values, tables.rise, len(program.cost)
    for cycle in range(most_cycles):
        for t in range(periods - 1, -1, -1):
            _set_position_cost(program, t, values[t + 1], tables)
            cost, tiers = tables.position_cost[t], program.tiers[t]
            best_orders(cost, program.pack, tiers, program.setup, values[t], tables.orders[t], tables.queue)
            if program.is_for_bound and program.setup and tiers[-1, 1] == np.inf:
                values[t, 0] = min(values[t, 0], values[t, program.pack])
        change, low, high = 0.0, np.inf, -np.inf
        for cell in range(len(rise)):
            gain = values[0, cell] - values[periods, cell]
            change = max(change, abs(gain - rise[cell]))
            low, high, rise[cell] = min(low, gain), max(high, gain), gain
        if cycle == most_cycles - 1 or min(high - low, 1e4 * change) <= tolerance * abs(high):
            return
        for cell in range(len(rise)):
            values[periods, cell] += _DAMPING * (rise[cell] - low)


@kernel
def run_forward(program: WindowProgram, orders: Array, before: Array, after: Array, cycles: int) -> None:
    """Propagate the distribution of the position through `cycles` passes over the periods, under `orders`.

    `before` holds the probabilities before the first order, and is advanced in place. `after[period]` is filled with
    the probabilities just after that period's order in the last pass.
    """
    cells = len(before)
    for _ in range(cycles):
        for t in range(len(orders)):
            for cell in range(cells):
                after[t, cell] = 0.0
            for cell in range(cells):
                after[t, cell + orders[t, cell]] += before[cell]
                before[cell] = 0.0
            for cell in range(cells):
                for outcome in range(program.demand.shape[1] if after[t, cell] > 1e-9 else 0):
                    lower = min(max(cell - program.first_demand[t] - outcome, 0), cells - 1)
                    before[lower] += after[t, cell] * program.demand[t, outcome]
