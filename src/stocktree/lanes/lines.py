"""A line is one item on one lane. The lane sees of it only its echelon: what a position costs, and what leaves."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from stocktree.base.aliases import Array
from stocktree.decomposition.recursion import Variation, node_problem
from stocktree.lattice.curves import Curves
from stocktree.lattice.masses import Masses
from stocktree.plan.solution import Solution
from stocktree.problem.lane import Lane
from stocktree.problem.sharing import Sharing
from stocktree.problem.supply import ROOT

FARTHEST = 200
"""The most periods that a lane looks ahead."""
_LEAST_ADDED_HOLDING = 0.2
"""Of a node's holding cost. The recursion thinks that stock sent early could come back, so it may charge it nothing."""


class Echelon(NamedTuple):
    lane: Lane
    cost: Curves
    """Of one period, by the position after its order."""
    demand: Masses


def echelons_on_lanes(solution: Solution, sharing: Sharing) -> dict[int, Echelon]:
    """By node."""
    layout, echelons = solution.layout, {}
    sharing.require_measures(layout.network)
    for j, node in enumerate(layout.nodes):
        if lane := sharing.lane_to(node):
            decomposition = solution.decomposition
            problem = node_problem(decomposition.flows, j, decomposition.penalty(j), Variation())
            cost = problem.protection.cost_on_arrival(problem.period_cost)
            tilt = np.maximum(_LEAST_ADDED_HOLDING * layout.holding[0, j] - cost.right, 0.0)
            echelons[j] = Echelon(lane, cost.plus_line(np.zeros(1), tilt), problem.protection.demand)
    return echelons


@dataclass(frozen=True, eq=False)
class Member:
    """One tree of one item."""

    item: str | None
    solution: Solution
    echelons: dict[int, Echelon]

    @cached_property
    def order_days(self) -> Array:
        """By [period, node], over a cycle and as far beyond as a lane looks."""
        layout = self.solution.layout
        shape = layout.periods + FARTHEST + 1, layout.size
        is_ever_closed = layout.order_cycle > 1 or not layout.ordering.most.all()
        return np.broadcast_to(layout.rules_in(np.arange(shape[0])).most > 0 if is_ever_closed else True, shape)


class Line:
    """As it stands in one period. Quantities count in the item's units."""

    def __init__(self, member: Member, j: int, period: int) -> None:
        solution, layout = member.solution, member.solution.layout
        self.lane, self.cost, self.demand = member.echelons[j]
        period %= layout.periods
        self.time, self.period, rules, network = layout.time, period, layout.ordering, layout.network
        row = solution.time.row(period + 1)
        self.level, self.reorder = solution.policy.level[row, j], solution.policy.reorder[row, j]
        self.setup, self.pack, self.least = float(rules.setup[j]), float(rules.pack[j]), float(rules.least[j])
        self.smallest, self.most = self.least, float(rules.most[:, j].max())
        self.breaks = rules.breaks if j == ROOT else np.zeros((0, 2))
        if np.isfinite(self.level) and np.isfinite(self.reorder):  # a discount that the item takes alone, it keeps
            taken = self.breaks[self.breaks[:, 0] <= self.level - self.reorder + self.pack, 0]
            self.least = max(self.least, np.ceil(taken.max(initial=0) / self.pack) * self.pack)
        self.measures = np.array([1.0, network.weight or 0.0, network.volume or 0.0, 0.0]) * layout.unit
        """A unit's quantity, weight, volume and value."""
        self.measures[-1] = layout.unit_cost[min(row, len(layout.unit_cost) - 1), ROOT]

        means, variances = self.demand.mean(), self.demand.variance()
        self.mean, self.sd = max(float(means.mean()), 0.0), float(np.sqrt(variances.mean()))
        self.holding = float(self.cost.right.mean())
        above = layout.transit_holding[0, j] * (1 + 1 / len(layout.supply.siblings(j))) if j != ROOT else 0.0
        self.holding_above = float(above)
        """What its suppliers pay for each unit of its cycle's stock: their levels rise by it, and by its swings."""
        days = member.order_days[period : period + FARTHEST + 1, j]
        self.is_open = bool(days[0])
        self.next_order = np.minimum.accumulate(np.where(days, np.arange(len(days)), FARTHEST)[::-1])[::-1]
        """By periods from now: the first, from then on, in which it may order."""
        if not days[1:].any():  # it is no longer ordered, so no cycle has to last until it is
            self.next_order = np.arange(len(days))

    @property
    def lot(self) -> float:
        """About the least that it orders at a time."""
        return float(max(self.least, np.sqrt(2 * self.setup * self.mean / self.holding) if self.setup else 0.0))
