"""The decision rule inside a plan.

In each period, a node whose echelon position is at or below its reorder point requests enough to reach its
order-up-to level. A supplier that cannot meet all requests allocates its stock by the children's cost curves. The
package `engine.rationing` carries this out.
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
from stocktree.policy.decomposition.stage import FLAT, NodeSolution, lot_size
from stocktree.policy.plan.adjustments import Adjustments, default_adjustments

POSITION = -1


_NEARLY_FLAT = 0.02
"""More stock hardly helps once only this share of a cost curve's total increase in slope remains."""


class PolicyTable(NamedTuple):
    """A lookup table of the optimal shipments to every node, in every state of a small network."""

    axes: Array
    """A row for each dimension of the state, holding a node, a wait, the lowest value and the number of values. The
    wait is 0 for the node's stock, the periods until arrival for goods in transit, or `POSITION`."""
    shipments: Array
    """The units to ship, by [period, state, node]. States are numbered with the last dimension varying fastest, and -1
    marks a state without an answer."""

    def fits(self, arrays: NetworkArrays) -> bool:
        """Return whether the table's dimensions and shape match the network's nodes, lead times and periods."""
        nodes, waits, _, counts = self.axes.T
        if nodes.min() < 0 or nodes.max() >= arrays.size or counts.min() < 1:
            return False
        waits_fit = (waits >= POSITION).all() and (waits <= np.array(arrays.lead_time)[nodes]).all()
        return bool(waits_fit and self.shipments.shape == (arrays.periods, counts.prod(), arrays.size))


NO_TABLE = PolicyTable(np.zeros((0, 4), np.int64), np.zeros((0, 0, 0), np.int16))


@dataclass(frozen=True, eq=False)
class Policy:
    """The levels, reorder points and cost curves that decide every shipment.

    Positions are in units, except that those of components count finished products.
    """

    curves: list[Curves]
    """Each node's cost curve G. Without ordering rules, a node's level is at the minimum of its curve, after the curve
    is moved by `shift` and tilted by `reservation_price`."""
    customer_costs: dict[int, Curves]
    """The expected shortage cost R by stock kept, for each supplier that has customers of its own."""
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
    """The number of final rows that repeat after a horizon that continues, to keep levels in step with order days."""
    express_level: PeriodNodeArray | None = None
    """The level to which express orders raise the stock that will have arrived within their lead time, or -inf."""

    @classmethod
    def of(cls, decomposition: Decomposition, stages: list[NodeSolution] | None = None) -> "Policy":
        """Return the policy with the levels and cost curves of a decomposition, or of other `stages` if given."""
        flows, stages = decomposition.flows, stages or decomposition.stages
        level = np.array([stage.level for stage in stages]).T.copy()
        reorder = np.array([stage.reorder for stage in stages]).T.copy()
        costs = {j: customer_cost(flows, j) for j in flows.arrays.supply.suppliers}
        # A level on a curve that falls for ever needs a price to make it the minimum.
        falling = np.maximum(-np.array([stage.cost.right for stage in stages]).T.copy(), 0.0)
        is_adjusted = any(flows.arrays.shortage.loses) or flows.arrays.has_expiry_or_express
        return cls(
            curves=[stage.cost for stage in stages],
            customer_costs={j: curves for j, curves in costs.items() if curves is not None},
            level=level,
            reorder=reorder,
            shift=np.zeros(level.shape),
            reservation_price=np.where(np.isfinite(level), 2 * falling, 0.0),
            adjustments=default_adjustments(flows, level) if is_adjusted else None,
        )

    @property
    def adjustments_or_neutral(self) -> Adjustments:
        """The policy's adjustments or, if it has none, adjustments that change nothing."""
        return self.adjustments or Adjustments.neutral(len(self.curves))

    @property
    def parameters(self) -> tuple[Array, ...]:
        """The arrays that tuning may change: levels, reorder points, shifts, reservation prices and adjustments."""
        express = () if self.express_level is None else (self.express_level,)
        return self.level, self.reorder, self.shift, self.reservation_price, *express, *(self.adjustments or ())

    def shifted(self, by: PeriodNodeArray) -> "Policy":
        """Return a copy with levels, reorder points and cost curves moved up by `by[period, node]` whole units."""
        express = None if self.express_level is None else self.express_level + by
        return replace(
            self, level=self.level + by, reorder=self.reorder + by, shift=self.shift + by, express_level=express
        )

    def held_back(self, reservation_price: PeriodNodeArray) -> "Policy":
        """Return a copy that ships a unit only if it saves more than `reservation_price[period, node]`.

        The price tilts each cost curve, and the levels and reorder points move with the curve's minimum.
        """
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
        """Return node j's cost curve in one period plus its reservation price, as a function of position less shift."""
        return self.curves[j].row(row).plus_line(np.zeros(1), self.reservation_price[row, j : j + 1])

    def working_levels(self) -> PeriodNodeArray:
        """Return the levels, with each infinite "all" replaced by the position above which more stock hardly helps."""
        levels = self.level.copy()
        for j in np.flatnonzero((levels == np.inf).any(axis=0)):
            curves = self.curves[j]
            enough = curves.first_with_slope(curves.right - _NEARLY_FLAT * (curves.right - curves.left))
            enough = np.minimum(enough, curves.breakpoints.ends()) + self.shift[:, j]
            levels[:, j] = np.where(levels[:, j] == np.inf, enough, levels[:, j])
        return levels


def reorder_points(level: PeriodNodeArray, at_root: PeriodArray) -> PeriodNodeArray:
    """Return reorder points by [period, node]: `at_root` for the root, and one unit below the level elsewhere."""
    points = level - 1
    points[:, ROOT] = at_root
    return points


def largest_lot(policy: Policy) -> float:
    """Return the root's largest level less reorder point, S - s, over all periods, in units."""
    return float(lot_sizes(policy)[ROOT])


def lot_sizes(policy: Policy) -> Array:
    """Return each node's largest level less reorder point, S - s, over all periods, in units."""
    return lot_size(policy.level, policy.reorder)
