"""One node's solved problem."""

from dataclasses import dataclass

from stocktree.aliases import Array
from stocktree.lattice.curves import Curves

FLAT = 1e-12
"""A slope counts as zero below this share of the steepest one."""


@dataclass(frozen=True, eq=False)
class Stage:
    """Each array has an entry a period. Positions count in units."""

    cost: Curves
    """G: the cost of ordering up to a position."""
    level: Array
    """S: its smallest minimiser; -inf for "none" and inf for "all"."""
    reorder: Array
    """s: the highest position at which the node orders."""
    least: Array
    """G(S). At the level "all" any constant will do, since it cancels between f and the supplier's Λ."""
    solved_to: Array
    """G is exact up to this position."""
    total: float
    """This node's term in the lower bound."""

    def shortfall_cost(self) -> Curves:
        """F: what the node loses when it is brought only to a lower position (Equation 25)."""
        return self.cost.flat_beyond(self.level, self.least)
