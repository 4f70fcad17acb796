"""The inventory problem of a single echelon, and its solution."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from stocktree._support.aliases import Array, PeriodArray
from stocktree._support.lattice.curves import Curves
from stocktree.policy.decomposition.lead_time import LeadTimeDemand

FLAT = 1e-12
"""A slope counts as zero if it is below this share of the curve's steepest slope."""


@dataclass(frozen=True, eq=False)
class NodeProblem:
    """The inventory problem of one echelon whose supplier always delivers in full. Positions are in units."""

    period_cost: Curves
    """H, the cost of one period as a function of echelon stock, including the induced penalty."""
    protection: LeadTimeDemand
    """The demand over the protection interval."""
    unit_cost: PeriodArray
    setup: float
    opening: int
    """The echelon position before the first order."""
    is_root: bool
    reach: PeriodArray | None
    """The positions up to which the cost curve G must be computed, by period."""
    is_idle: bool
    """Whether nothing ever leaves the echelon, and nothing rewards stock in it."""


@dataclass(frozen=True, eq=False)
class NodeSolution:
    """The solution of one echelon's problem. Each array has an entry per period, and positions are in units."""

    cost: Curves
    """G, the expected cost of ordering up to each position."""
    level: PeriodArray
    """S, the order-up-to level, which is the smallest minimiser of G. It is -inf if the node orders nothing, and inf if
    it takes all that it can get."""
    reorder: PeriodArray
    """s, the reorder point, which is the highest position at which the node orders."""
    least: PeriodArray
    """G(S), the cost at the level. At an infinite level any constant will do, since it cancels between the node's cost
    to go and its supplier's induced penalty."""
    solved_to: PeriodArray
    """The position up to which G is exact."""
    total: float
    """This node's term in the lower bound."""
    closing: Callable[[], list[Curves]] | None = None
    """A function that returns the charges for closing stock, if the horizon continues. They are a curve of the echelon
    stock for each period of one more lead time, and then a curve of the echelon position."""

    def shortfall_cost(self) -> Curves:
        """Return F, the node's extra cost when it can order only up to a position below its level (Equation 25)."""
        return self.cost.flat_beyond(self.level, self.least)

    def held_back(self, price: PeriodArray) -> "NodeSolution":
        """Return the stage with each level lowered to where a further unit saves at most the reservation `price`."""
        level = np.minimum(self.cost.first_with_slope(FLAT * self.cost.left - price), self.level)
        return replace(self, level=level, reorder=level - 1, least=_cost_at_levels(self.cost, level))


def _cost_at_levels(cost: Curves, level: PeriodArray) -> PeriodArray:
    """Return the value of each period's cost curve at its level, or at its last breakpoint for an infinite level."""
    return cost.at(np.where(np.isfinite(level), level, cost.breakpoints.ends()))


def finite_or_zero(levels: Array) -> Array:
    """Return the levels with every infinite or NaN entry replaced by 0."""
    return np.where(np.isfinite(levels), levels, 0.0)


def lot_size(level: Array, reorder: Array) -> Array:
    """Return the largest level less reorder point, S - s, over the periods on the first axis.

    Periods in which either is infinite count as 0.
    """
    finite = np.isfinite(level) & np.isfinite(reorder)
    return np.asarray(np.subtract(level, reorder, out=np.zeros(level.shape), where=finite).max(axis=0))
