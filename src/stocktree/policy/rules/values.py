"""One node's dynamic program over a window of positions on a grid, for any ordering rule.

    G_t(y) = g_t(y) + α E v_(t+1)(y - D_t)        v_t(u) = min over allowed q of { cost of q + G_t(u + q) }

g is one period's cost of the position y after ordering, and v the cost to go from the position u before it. Below
the window, v is extended along a line, with a ripple that repeats with each pack.
"""

from typing import NamedTuple

import numpy as np

from stocktree._support.aliases import Array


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
        )
