"""The decision rule inside a plan.

Each period a node counts its position, and at or below its reorder point asks for what it lacks of its level. A
supplier that cannot meet all requests shares its stock by the children's cost curves. `rationing` carries this out.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from stocktree._support.aliases import Array, PeriodArray, PeriodNodeArray
from stocktree._support.lattice.curves import Curves
from stocktree.model.network_arrays import NetworkArrays
from stocktree.model.supply import ROOT
from stocktree.policy.decomposition.period_cost import customer_cost
from stocktree.policy.decomposition.recursion import Decomposition
from stocktree.policy.decomposition.stage import FLAT, Stage, lot_size
from stocktree.policy.plan.adjustments import Adjustments, for_lost_sales

POSITION = -1


_NEARLY_FLAT = 0.02
"""More stock hardly helps once a curve has this share of its rise in slope left."""


class PolicyTable(NamedTuple):
    axes: Array
    """Rows of a node, a wait, the lowest value and the number of values.

    The wait is 0 for the node's stock, the periods until a part of its pipeline arrives, or `POSITION`.
    """
    shipments: Array
    """By [period, state, node]. The last axis varies fastest among the states, and -1 marks one without an answer."""

    def fits(self, arrays: NetworkArrays) -> bool:
        nodes, waits, _, counts = self.axes.T
        if nodes.min() < 0 or nodes.max() >= arrays.size or counts.min() < 1:
            return False
        waits_fit = (waits >= POSITION).all() and (waits <= np.array(arrays.lead_time)[nodes]).all()
        return bool(waits_fit and self.shipments.shape == (arrays.periods, counts.prod(), arrays.size))


NO_TABLE = PolicyTable(np.zeros((0, 4), np.int64), np.zeros((0, 0, 0), np.int16))


@dataclass(frozen=True, eq=False)
class Policy:
    """Positions count in units, and those of parts in products."""

    curves: list[Curves]
    """G, by node. Without rules, a node's level is at the minimum of its curve, once that is shifted and tilted."""
    customer_costs: dict[int, Curves]
    """R, at suppliers that have customers of their own."""
    level: PeriodNodeArray
    reorder: PeriodNodeArray
    shift: PeriodNodeArray
    """How far tuning has moved each curve to the right."""
    reservation_price: PeriodNodeArray
    """A price on each unit shipped, which tilts the curve."""
    knows_rules: bool = False
    """Whether levels and reorder points allow for the ordering rules. Otherwise requests are rounded by the curves."""
    root_reads_curve: bool = False
    """Whether the root orders what its curve makes cheapest, since no (s, S) rule is as good."""
    adjustments: Adjustments | None = None
    order_table: PolicyTable | None = None
    """The optimal shipments of a small network. They replace the levels in every state that the table holds."""
    cycle: int = 1
    """After a horizon that continues, so many of the last rows repeat. That keeps levels in step with order days."""

    @classmethod
    def of(cls, decomposition: Decomposition, stages: list[Stage] | None = None) -> "Policy":
        flows, stages = decomposition.flows, stages or decomposition.stages
        level = np.array([stage.level for stage in stages]).T.copy()
        reorder = np.array([stage.reorder for stage in stages]).T.copy()
        costs = {j: customer_cost(flows, j) for j in flows.arrays.supply.suppliers}
        # A level on a curve that falls for ever needs a price to make it the minimum.
        falling = np.maximum(-np.array([stage.cost.right for stage in stages]).T.copy(), 0.0)
        return cls(
            curves=[stage.cost for stage in stages],
            customer_costs={j: curves for j, curves in costs.items() if curves is not None},
            level=level,
            reorder=reorder,
            shift=np.zeros(level.shape),
            reservation_price=np.where(np.isfinite(level), 2 * falling, 0.0),
            adjustments=for_lost_sales(flows, level) if any(flows.arrays.shortage.loses) else None,
        )

    @property
    def adjustments_or_neutral(self) -> Adjustments:
        """Its own, or ones that change nothing."""
        return self.adjustments or Adjustments.neutral(len(self.curves))

    @property
    def parameters(self) -> tuple[Array, ...]:
        """All that tuning changes."""
        return self.level, self.reorder, self.shift, self.reservation_price, *(self.adjustments or ())

    def shifted(self, by: PeriodNodeArray) -> "Policy":
        """Move levels and curves by `by[period, node]` whole units."""
        return replace(self, level=self.level + by, reorder=self.reorder + by, shift=self.shift + by)

    def held_back(self, reservation_price: PeriodNodeArray) -> "Policy":
        """Ship a unit only if it gains more than this price. Levels move with the curves' minima."""
        level, reorder = self.level.copy(), self.reorder.copy()
        for j in np.flatnonzero((reservation_price != self.reservation_price).any(axis=0)):
            curves, changed = self.curves[j], reservation_price[:, j] != self.reservation_price[:, j]
            noise = FLAT * np.abs(curves.left).max()
            old, new = (
                curves.first_with_slope(-noise - prices[:, j]) for prices in (self.reservation_price, reservation_price)
            )
            moves = np.isfinite(old) & np.isfinite(new) & np.isfinite(self.reorder[:, j])
            by = np.where(moves, new, 0.0) - np.where(moves, old, 0.0)
            for table, anew in ((level, new), (reorder, new - 1)):
                table[changed, j] = np.where(moves, table[:, j] + by, anew + self.shift[:, j])[changed]
        return replace(self, level=level, reorder=reorder, reservation_price=reservation_price)

    def curve(self, j: int, row: int) -> Curves:
        """Node j's curve, tilted, as a function of its position less its shift."""
        return self.curves[j].row(row).plus_line(np.zeros(1), self.reservation_price[row, j : j + 1])

    def working_levels(self) -> PeriodNodeArray:
        """The levels, with each "all" replaced by the position from which more stock hardly helps."""
        levels = self.level.copy()
        for j in np.flatnonzero((levels == np.inf).any(axis=0)):
            curves = self.curves[j]
            enough = curves.first_with_slope(curves.right - _NEARLY_FLAT * (curves.right - curves.left))
            enough = np.minimum(enough, curves.breakpoints.ends()) + self.shift[:, j]
            levels[:, j] = np.where(levels[:, j] == np.inf, enough, levels[:, j])
        return levels


def reorder_points(level: PeriodNodeArray, at_root: PeriodArray) -> PeriodNodeArray:
    """The root's as given, and a unit below the level at every other node."""
    points = level - 1
    points[:, ROOT] = at_root
    return points


def largest_lot(policy: Policy) -> float:
    """S - s at the root, in the period in which that is most."""
    return float(lot_sizes(policy)[ROOT])


def lot_sizes(policy: Policy) -> Array:
    return lot_size(policy.level, policy.reorder)
