"""One node's problem, and its solution."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from stocktree._support.aliases import Array, PeriodArray
from stocktree._support.lattice.curves import Curves
from stocktree._support.lattice.mass_functions import MassFunctions
from stocktree.policy.decomposition.lead_time import LeadTimeDemand

FLAT = 1e-12
"""A slope counts as zero below this share of the steepest one."""


@dataclass(frozen=True, eq=False)
class NodeProblem:
    """One echelon in isolation: an order always arrives in full. Positions count in units."""

    period_cost: Curves
    """H."""
    protection: LeadTimeDemand
    """The demand over the protection interval."""
    unit_cost: PeriodArray
    setup: float
    opening: int
    """The echelon position before the first order."""
    is_root: bool
    reach: PeriodArray | None
    """Positions up to which G must be solved."""
    is_idle: bool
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
    """Gives the closing charge, where the horizon continues: a curve of the echelon's stock for each period of one
    more lead time, and last a curve of its position."""

    def shortfall_cost(self) -> Curves:
        """F: what the node loses when it is brought only to a lower position (Equation 25)."""
        return self.cost.flat_beyond(self.level, self.least)

    def held_back(self, price: PeriodArray) -> "Stage":
        """With each level lowered to where one more unit gains no more than the price."""
        level = np.minimum(self.cost.first_with_slope(FLAT * self.cost.left - price), self.level)
        return replace(self, level=level, reorder=level - 1, least=cost_at_levels(self.cost, level))


def cost_at_levels(cost: Curves, level: PeriodArray) -> PeriodArray:
    """As `Stage.least`."""
    return cost.at(np.where(np.isfinite(level), level, cost.breakpoints.ends()))


def quantile_cells(masses: MassFunctions, share: float) -> Array:
    running = masses.weights.cumsum(axis=1)
    return np.asarray(masses.start + (running < share * running[:, -1:]).sum(axis=1))


def finite_or_zero(levels: Array) -> Array:
    return np.where(np.isfinite(levels), levels, 0.0)


def lot_size(level: Array, reorder: Array) -> Array:
    """The largest S - s over the first axis, which is the period. It is 0 where they are never both finite."""
    finite = np.isfinite(level) & np.isfinite(reorder)
    return np.asarray(np.subtract(level, reorder, out=np.zeros(level.shape), where=finite).max(axis=0))
