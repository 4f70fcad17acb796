"""One node's problem, and its solution."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from stocktree.base.aliases import PeriodArray
from stocktree.decomposition.lead_time import LeadTimeDemand
from stocktree.lattice.curves import Curves

FLAT = 1e-12
"""A slope counts as zero below this share of the steepest one."""


@dataclass(frozen=True, eq=False)
class NodeProblem:
    """One echelon in isolation: an order always arrives in full. Positions count in units."""

    period_cost: Curves
    """H."""
    protection: LeadTimeDemand
    unit_cost: PeriodArray
    setup: float
    opening: int
    """The echelon position before the first order."""
    pipeline: list[int]
    is_root: bool
    reach: PeriodArray | None
    """Positions up to which G must be solved."""
    idles: bool = False
    """Whether nothing ever leaves the echelon, and nothing rewards stock in it."""


@dataclass(frozen=True, eq=False)
class Stage:
    """Each array has an entry a period. Positions count in units."""

    cost: Curves
    """G: the cost of ordering up to a position."""
    level: PeriodArray
    """S: its smallest minimiser; -inf for "none" and inf for "all"."""
    reorder: PeriodArray
    """s: the highest position at which the node orders."""
    least: PeriodArray
    """G(S). At the level "all" any constant will do, since it cancels between f and the supplier's Λ."""
    solved_to: PeriodArray
    """G is exact up to this position."""
    total: float
    """This node's term in the lower bound."""
    closing: Callable[[], list[Curves]] | None = None
    """Where the horizon continues: the charge on the echelon's stock in each period of one more lead time,
    before any demand, and then that on its position."""

    def shortfall_cost(self) -> Curves:
        """F: what the node loses when it is brought only to a lower position (Equation 25)."""
        return self.cost.flat_beyond(self.level, self.least)

    def held_back(self, price: PeriodArray) -> "Stage":
        level = np.minimum(self.cost.first_with_slope(FLAT * self.cost.left - price), self.level)
        least = self.cost.at(np.where(np.isfinite(level), level, self.cost.kinks.ends()))
        return replace(self, level=level, reorder=level - 1, least=least)
