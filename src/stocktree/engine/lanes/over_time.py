"""The lanes' orders in consecutive periods of plans with a horizon, on many paths of demand at once."""

import math

import numpy as np

from stocktree._support.aliases import Array
from stocktree.engine.lanes.design import Design
from stocktree.engine.lanes.dispatch import Dispatch, JointState
from stocktree.engine.lanes.foresight import Foresight
from stocktree.engine.lanes.joint_problem import JointReplenishment
from stocktree.engine.lanes.records import LaneTables

_ALIKE = 1.5
"""A lane's tables are reused in a period whose coming demand is within about this factor of that of their own."""


class LanesOverTime:
    """Decides the lanes period after period, as `orders` would on each day. Periods count from 0, which is today.

    Call `record` for today, and then `ship` for each later period in turn.
    """

    def __init__(self, joint: JointReplenishment, paths: int, spent: float = 0.0) -> None:
        """Design the lanes. `spent` is the money that has gone before today in the current budget period."""
        tables, raised = joint.designed()
        self.joint, self._spent = joint, np.full(paths, spent)
        self.solutions = [raised.get(place, member.solution) for place, member in enumerate(joint.members)]
        """Each member's plan, with the levels that the lanes below a supplier call for."""
        self._designs = [_Designs(joint, place, first) for place, first in enumerate(tables)]

    def record(self, standing: JointState, shipped: Array, express: Array) -> None:
        """Take note of today's real orders, in units by node. `standing` is the one state before those orders."""
        self._foresight = Foresight(self.joint, standing.held[0], standing.most[0], float(self._spent[0]))
        self._spent += self.joint.value_of(shipped) + self.joint.express_value(express)

    def ship(self, t: int, standing: JointState) -> tuple[Array, Array]:
        """Return period `t`'s shipments and express orders in units by [path, node], and count their cost as spent."""
        joint, tables = self.joint, [designs.tables_in(t) for designs in self._designs]
        if np.diff(joint.budget_spans(2, t - 1)).any():
            self._spent[:] = 0.0
        dispatch = Dispatch(joint, tables, standing, self._foresight.limits_in(t, self._spent))
        self._spent += dispatch.days["value"][joint.is_purchase].sum(axis=0) + joint.express_value(dispatch.express)
        return dispatch.shipped, dispatch.express


class _Designs:
    """One lane's tables in any period. Designing is slow, so periods that are alike share a design.

    Periods are alike if the same lines may order, their next order days are as far away, and the coming demand is
    similar. The shared tables are moved by the change in each line's own reorder point and in the demand of a cycle.
    """

    def __init__(self, joint: JointReplenishment, place: int, first: LaneTables) -> None:
        self._joint, self._place, self._first = joint, place, first
        nodes = joint.routes[place].nodes
        members = [joint.members[member] for member in joint.member_of[nodes]]
        periods, cycle = max(member.solution.arrays.periods for member in members), math.ceil(first.waits[0])
        gaps, needs = [], []
        for member, j in zip(members, (nodes - joint.first[joint.member_of[nodes]]).tolist(), strict=True):
            solution, days = member.solution, np.flatnonzero(member.order_days[:, j])
            now, lead_time = np.arange(periods), solution.arrays.lead_time[j]
            gap = np.append(days, periods)[np.searchsorted(days, now, "right")] - now
            rows = solution.time.rows(periods + lead_time + int(gap.max()) + cycle + 1)
            so_far = np.append(0.0, solution.arrays.mean_demand[rows, j].cumsum())
            covered, in_cycle = (so_far[now + lead_time + length] for length in (gap, np.maximum(gap, cycle)))
            reorder = solution.policy.reorder[rows[:periods], j]
            needs.append((np.where(np.isfinite(reorder), reorder, covered - so_far[now]), in_cycle - covered))
            gaps.append(gap * np.isin(now, days))
        self._gaps, self._needs = np.column_stack(gaps), np.sum(needs, axis=1).T
        self._made = {self._kind(0): (0, first)}

    def tables_in(self, period: int) -> LaneTables:
        """Return the lane's tables for a period. Any tables will do if no line may order."""
        t = min(period, len(self._gaps) - 1)
        if period == t and not self._gaps[t].any():
            return self._first
        if (kind := self._kind(t)) not in self._made:
            joint = self._joint
            design = Design(joint.utilisation_of(self._place, t), joint.lifts[joint.routes[self._place].nodes])
            self._made[kind] = t, design.tables(design.cycle)[0]
        designed_for, tables = self._made[kind]
        tables, moved = tables.copy(), np.rint(self._needs[t] - self._needs[designed_for])
        for field in ("origin", "target", "must_order_at"):
            tables.lines[field] += moved
        return tables

    def _kind(self, t: int) -> tuple[bytes, int]:
        """Return a key that is the same for periods that are alike."""
        size, usual = (max(float(each.sum()), 1.0) for each in (self._needs[t], self._needs.mean(axis=0)))
        return self._gaps[t].tobytes(), round(math.log(size / usual, _ALIKE))
