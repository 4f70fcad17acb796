"""The price functions of a supplier's children in the Lagrangian bound, and each child's one-period cost.

A price function v depends on the child's position and on the demand state, and is stored as its increments from cell to
cell. It is flat above its window, and linear below it.
"""

import numpy as np

from stocktree._core.policy import run_backward
from stocktree._support.aliases import Array
from stocktree._support.lattice.curves import zero
from stocktree._support.lattice.mass_functions import MassFunctions
from stocktree.policy.bound.lags import demand_between
from stocktree.policy.bound.programs import best_origins, is_unlimited, program_on
from stocktree.policy.bound.transitions import DemandTransition, on_cells
from stocktree.policy.bound.windows import Windows
from stocktree.policy.decomposition.flows import Flows
from stocktree.policy.decomposition.period_cost import customer_cost, period_cost
from stocktree.policy.rules.program import position_costs
from stocktree.policy.rules.values import ValueTables

_MOST_RAISES = 200
_START_PERIODS, _START_TOLERANCE = 400, 1e-5
"""The most periods, and the tolerance, of the value iteration that gives a child its starting prices."""


def node_costs(flows: Flows, j: int, positions: Array) -> tuple[Array, float]:
    """Return node j's one-period cost of each position by [period, point], and its cost that no order changes.

    The costs of its children are not included.
    """
    arrays, protection = flows.arrays, flows.lead_time_demand(j)
    price = np.broadcast_to(flows.echelons.unit_cost[:, j], arrays.periods)
    customers = None if arrays.supply.children[j] else customer_cost(flows, j)
    cost = period_cost(flows, j, customers or zero(flows.grid.step[j]))
    arrivals = [(1, protection.cost_on_arrival(cost))]
    costs = position_costs(protection, price, protection.demand.mean(), arrivals, positions)
    if arrays.time.averaged:
        return costs, 0.0
    opening = arrays.opening_position[j]
    return costs, protection.decided_cost(cost, opening) - price[0] * opening


def opening_chances(flows: Flows, members: list[int], windows: Windows) -> Array:
    """Return each member's opening position as weights on the two nearest points of its window, by [member, point]."""
    cells = (np.array(flows.arrays.opening_position)[members] - windows.low) / windows.step
    cells = cells.clip(0 if flows.arrays.time.averaged else None, windows.points - 1)
    return on_cells(cells[:, None], np.ones(1), windows.points)


class Prices:
    """The price functions v of one supplier's children. Arrays are by [member, period, demand state, point or cell]."""

    def __init__(self, flows: Flows, members: list[int], windows: Windows, lags: Array, states: int) -> None:
        arrays = flows.arrays
        self._time, self._windows = arrays.time, windows
        self.demands: list[MassFunctions] = [
            demand_between(flows, flows.echelon[k], lag, np.roll(lag, -1)) if lag.any() else flows.echelon[k]
            for k, lag in zip(members, lags, strict=True)
        ]
        """For each member, the demand that lowers its counted position from one period to the next."""
        self._programs = [
            program_on(flows, k, int(step), windows.points, demand)
            for k, step, demand in zip(members, windows.step, self.demands, strict=True)
        ]
        self.under_rule: list[int] = np.flatnonzero(arrays.ordering.binds[members]).tolist()
        self.steps = np.zeros((len(members), arrays.periods, states, windows.points - 1))
        self._lowest = np.zeros((len(members), arrays.periods, 1, windows.points - 1))
        for i in self.under_rule:
            self._lowest[i] = -np.inf
            self._lowest[i, is_unlimited(self._programs[i]), :, 0] = 0.0
        transfer_price = arrays.transfers.least_price[members] + arrays.unit_cost[:, members].min(axis=0)
        self._highest = (transfer_price * windows.step)[:, None, None, None]

    def set(self, steps: Array) -> None:
        """Set the increments of the prices to `steps`, clipped to the range that keeps the bound valid.

        Without an ordering rule, v may not fall. At a child that can send transfers, v may not rise by more than a
        transfer costs.
        """
        self.steps = steps.clip(self._lowest, self._highest)

    def start_alone(self, costs: Array) -> None:
        """Set each member's prices to its cost to go under an ample supplier, given its one-period `costs`.

        In the long run, members without an ordering rule keep their present prices.
        """
        for i, program in enumerate(self._programs):
            if i in self.under_rule or not self._time.averaged:
                tables, cycles = ValueTables.blank(program), _START_PERIODS // self._time.periods + 2
                alone = program._replace(cost=costs[i])
                run_backward(alone, tables, cycles if self._time.averaged else 1, _START_TOLERANCE)
                values, pack, is_open = tables.values[:-1], program.pack, is_unlimited(program)
                # The program's v has a ripple below the window, and the line has to pass under that.
                values[is_open, : max(pack, 2)] = values[is_open, : max(pack, 2)].min(axis=1, keepdims=True)
                # At its full cost to go, a child could give up stock for nothing between order days. So use half.
                self.steps[i] = np.diff(values)[:, None] * (1.0 if program.tiers[:, 0, 1].all() else 0.5)
        self.set(self.steps)

    def following(self, table: Array, bins: int) -> Array:
        """Return a table by [member, period, demand state, ...] in which each period holds the next one's values.

        The state axis is split into the older periods and the newest, which has `bins` values. Over a finite horizon
        the values are discounted, and are 0 after the last period.
        """
        table = np.roll(table, -1, axis=1)
        if not self._time.averaged:
            table *= self._time.discount
            table[:, -1] = 0.0
        return table.reshape(*table.shape[:2], -1, bins, *table.shape[3:])

    def keep_bounded(self, costs: Array, right: Array, demand: DemandTransition) -> bool:
        """Raise the prices' first increments in place until no member gains by giving up unlimited stock.

        Return whether that succeeded within the allowed range. `costs` are the members' one-period costs, and `right`
        is the slope at which stock can be placed above the windows, by period.
        """
        spare = (costs[..., 1] - costs[..., 0] - np.outer(self._windows.step, right))[..., None]
        first, bins = self.steps[..., 0], demand.chance.shape[-1]
        for _ in range(_MOST_RAISES + self._time.periods):
            later = (self.following(first, bins) * demand.chance[:, :, None]).sum(axis=-1)
            needed = np.tile(later, bins) + spare
            if (first >= needed - 1e-13 * np.abs(spare).max()).all():
                return bool((first <= self._highest[..., 0] + 1e-9 * np.abs(spare).max()).all())
            np.maximum(first, needed, out=first)
        return False

    def charges(self, demand: DemandTransition) -> tuple[Array, Array, Array]:
        """Return the prices v, the next period's expected v from each position, and v at each position's best origin.

        An origin is a position from which an allowed order reaches the given one. The origins are kept for
        `at_origins`.
        """
        bins, values = demand.chance.shape[-1], np.zeros((*self.steps.shape[:-1], self._windows.points))
        self.steps.cumsum(axis=-1, out=values[..., 1:])
        expected, before = demand.expect(self.following(values, bins)), values.copy()
        self._origins = {}
        for i in self.under_rule:
            before[i], self._origins[i] = best_origins(self._programs[i], values[i])
            # The last point stands for all above it, so it gets the worst that any of them could.
            may_order = (self._programs[i].tiers[:, 0, 1] > 0)[:, None]
            ordering = np.where(may_order, values[i].max(axis=-1) - self._programs[i].setup, -np.inf)
            before[i, ..., -1] = np.maximum(before[i, ..., -1], ordering)
        if self.under_rule:
            least_above = np.minimum.accumulate(values[..., ::-1], axis=-1)[..., ::-1]
            least_above[..., 0] = least_above[..., 1] - np.maximum(self.steps[..., 0], 0.0)
            expected[..., -1] = demand.expect(self.following(least_above, bins))[..., -1]
        return values, expected, before

    def at_origins(self, chances: Array) -> Array:
        """Move the probabilities of the positions after shipping to the best origins that `charges` last found."""
        moved = chances.copy()
        for i, origins in self._origins.items():
            moved[i] = on_cells(origins, chances[i], self._windows.points)
        return moved
