"""The decision rule inside a plan."""

from dataclasses import dataclass, replace

import numpy as np

from stocktree.aliases import Array, PeriodArray, PeriodNodeArray
from stocktree.decomposition.flows import Flows
from stocktree.decomposition.period_cost import customer_cost
from stocktree.decomposition.recursion import Decomposition
from stocktree.decomposition.stage import FLAT
from stocktree.lattice.curves import Curves
from stocktree.plan.order_table import OrderTable
from stocktree.problem.supply import ROOT

FORESIGHT = WEIGHT, RESPONSE, OFFSET, CAP, LOCAL, AHEAD = range(6)
"""A store with lost sales adds those that it expects, times a weight, to its position. It asks for the mean demand,
plus the response times what it lacks beyond that, plus an offset; but for no more than the cap above the mean.
Its suppliers do likewise, with what their stores expect to lose.

Under ordering rules a child draws more or less than it lacks. A supplier that is wholly local counts each child at its
level less its request, and one that is not at its position. It may look ahead, to the request after so much more
demand.
"""
_PLAIN_SIGHT = (1.0, 1.0, 0.0, 0.0, 0.0, 0.0)

_NEARLY_FLAT = 0.02
"""More stock hardly helps once a curve has this share of its rise in slope left."""


@dataclass(frozen=True, eq=False)
class Policy:
    """Node j asks for stock up to `level[t, j]`, and a short supplier rations by the nodes' curves.

    In period t the curve of node j is `curves[j]`, moved right by `shift[t, j]` and tilted up by
    `holdback[t, j]` a unit. Without rules, its level is the smallest minimiser of that curve. Positions count in
    units, and those of parts in products.
    """

    curves: list[Curves]
    customer_costs: dict[int, Curves]
    """R, at suppliers that have customers of their own."""
    level: PeriodNodeArray
    reorder: PeriodNodeArray
    """A node orders only at or below this position."""
    shift: PeriodNodeArray
    holdback: PeriodNodeArray
    knows_rules: bool = False
    """Whether levels and reorder points allow for the ordering rules. Otherwise requests are rounded by the curves."""
    root_reads_curve: bool = False
    """Whether the root orders what its curve makes cheapest, since no (s, S) rule is as good."""
    foresight: Array | None = None
    """By [knob, node]: how it reads more than its position. The knobs are `FORESIGHT`."""
    order_table: OrderTable | None = None
    """It decides wherever it has an answer."""

    @classmethod
    def of(cls, decomposition: Decomposition) -> "Policy":
        stages = decomposition.stages
        level = np.array([stage.level for stage in stages]).T.copy()
        reorder = np.array([stage.reorder for stage in stages]).T.copy()
        costs = {j: customer_cost(decomposition.flows, j) for j in decomposition.layout.supply.suppliers}
        own = {j: curves for j, curves in costs.items() if curves is not None}
        # A level on a curve that falls for ever needs a price to make it the minimum.
        falling = np.array([np.maximum(-stage.cost.right, 0.0) for stage in stages]).T
        holdback = np.ascontiguousarray(np.where(np.isfinite(level), 2 * falling, 0.0))
        policy = cls([stage.cost for stage in stages], own, level, reorder, np.zeros(level.shape), holdback)
        return policy._seeing_lost_sales(decomposition.flows) if any(decomposition.layout.shortage.loses) else policy

    def _seeing_lost_sales(self, flows: Flows) -> "Policy":
        layout, foresight = flows.layout, self.sight()
        foresight[WEIGHT, [j for j in layout.random_lead_times if not layout.supply.children[j]]] = 0.0
        for j in np.flatnonzero(layout.above_lost_sales).tolist():
            foresight[CAP, j] = 4 * flows.lead_time_demand(j).spread() + 1
        return replace(self, foresight=foresight)

    def sight(self) -> Array:
        """A copy of `foresight`, or knobs with which every node reads its position alone."""
        return np.outer(_PLAIN_SIGHT, np.ones(len(self.curves))) if self.foresight is None else self.foresight.copy()

    @property
    def knobs(self) -> tuple[Array, ...]:
        """All that tuning changes."""
        return (
            self.level,
            self.reorder,
            self.shift,
            self.holdback,
            *([] if self.foresight is None else [self.foresight]),
        )

    def shifted(self, by: PeriodNodeArray) -> "Policy":
        """Move levels and curves by `by[period, node]` whole units."""
        return replace(self, level=self.level + by, reorder=self.reorder + by, shift=self.shift + by)

    def held_back(self, holdback: PeriodNodeArray) -> "Policy":
        """Ship a unit only if it gains more than this price. Levels move with the curves' minima."""
        level, reorder = self.level.copy(), self.reorder.copy()
        for j in np.flatnonzero((holdback != self.holdback).any(axis=0)):
            curves, changed = self.curves[j], holdback[:, j] != self.holdback[:, j]
            noise = FLAT * np.abs(curves.left).max()
            old, new = (curves.first_with_slope(-noise - prices[:, j]) for prices in (self.holdback, holdback))
            moves = np.isfinite(old) & np.isfinite(new) & np.isfinite(self.reorder[:, j])
            by = np.where(moves, new, 0.0) - np.where(moves, old, 0.0)
            for table, anew in ((level, new), (reorder, new - 1)):
                table[changed, j] = np.where(moves, table[:, j] + by, anew + self.shift[:, j])[changed]
        return replace(self, level=level, reorder=reorder, holdback=holdback)

    def curve(self, j: int, row: int) -> Curves:
        """Node j's curve, tilted, as a function of its position less its shift."""
        return self.curves[j].row(row).plus_line(np.zeros(1), self.holdback[row, j : j + 1])

    def working_levels(self) -> PeriodNodeArray:
        """The levels, with each "all" replaced by the position from which more stock hardly helps."""
        levels = self.level.copy()
        for j in np.flatnonzero((levels == np.inf).any(axis=0)):
            curves = self.curves[j]
            enough = curves.first_with_slope(curves.right - _NEARLY_FLAT * (curves.right - curves.left))
            enough = np.minimum(enough, curves.kinks.ends()) + self.shift[:, j]
            levels[:, j] = np.where(levels[:, j] == np.inf, enough, levels[:, j])
        return levels


def reorder_points(level: PeriodNodeArray, at_root: PeriodArray) -> PeriodNodeArray:
    """Those of base stocks below a root that has its own."""
    points = level - 1
    points[:, ROOT] = at_root
    return points


def largest_lot(policy: Policy) -> float:
    """S - s at the root, in the period in which that is most."""
    return float(lots_of(policy)[ROOT])


def lots_of(policy: Policy) -> Array:
    orders = np.isfinite(policy.reorder) & np.isfinite(policy.level)
    return np.asarray((np.where(orders, policy.level, 0.0) - np.where(orders, policy.reorder, 0.0)).max(axis=0))
