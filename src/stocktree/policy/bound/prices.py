"""Siblings as the bound sees them: each one's cost of a position, its rule, and its price v.

v depends on a child's position u and on the signal s, and is held as its steps from cell to cell. It is flat above its
window, and straight below.
"""

import numpy as np

from stocktree._support.aliases import Array
from stocktree._support.jit.kernels import compiled
from stocktree._support.lattice.curves import zero
from stocktree._support.lattice.mass_functions import MassFunctions
from stocktree.policy.bound.lags import demand_between
from stocktree.policy.bound.programs import best_origins, is_unlimited, program_on
from stocktree.policy.bound.transitions import DemandTransition, on_cells
from stocktree.policy.bound.windows import Windows
from stocktree.policy.decomposition.flows import Flows
from stocktree.policy.decomposition.period_cost import customer_cost, period_cost
from stocktree.policy.rules.program import position_costs
from stocktree.policy.rules.values import ValueTables, run_backward

_MOST_RAISES = 200
_START_PERIODS, _START_TOLERANCE = 400, 1e-5
"""A node's own program runs for at most so many periods."""


def node_costs(flows: Flows, j: int, positions: Array) -> tuple[Array, float]:
    """Without its children's: g by [period, point], and the node's costs that no position changes."""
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
    """By [member, point]."""
    cells = (np.array(flows.arrays.opening_position)[members] - windows.low) / windows.step
    cells = cells.clip(0 if flows.arrays.time.averaged else None, windows.points - 1)
    return on_cells(cells[:, None], np.ones(1), windows.points)


class Prices:
    """Of siblings on windows of one length. Arrays are by [member, period, signal, point or cell]."""

    def __init__(self, flows: Flows, members: list[int], windows: Windows, lags: Array, states: int) -> None:
        arrays = flows.arrays
        self._time, self._windows = arrays.time, windows
        self.demands: list[MassFunctions] = [
            demand_between(flows, flows.echelon[k], lag, np.roll(lag, -1)) if lag.any() else flows.echelon[k]
            for k, lag in zip(members, lags, strict=True)
        ]
        """What takes each one's counted position into the next period."""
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
        """As near as is allowed. Without a rule v rises, and for a giver by no more than giving costs."""
        self.steps = steps.clip(self._lowest, self._highest)

    def start_alone(self, costs: Array) -> None:
        """With each one's cost to go under an ample supplier, if its position costs `costs` a period."""
        for i, program in enumerate(self._programs):
            if i in self.under_rule or not self._time.averaged:
                tables, cycles = ValueTables.blank(program), _START_PERIODS // self._time.periods + 2
                alone = program._replace(cost=costs[i])
                compiled(run_backward)(alone, tables, cycles if self._time.averaged else 1, _START_TOLERANCE)
                values, pack, is_open = tables.values[:-1], program.pack, is_unlimited(program)
                # The program's v has a ripple below the window, and the line has to pass under that.
                values[is_open, : max(pack, 2)] = values[is_open, : max(pack, 2)].min(axis=1, keepdims=True)
                # At its full cost to go, a child could give up stock for nothing between order days. So use half.
                self.steps[i] = np.diff(values)[:, None] * (1.0 if program.tiers[:, 0, 1].all() else 0.5)
        self.set(self.steps)

    def following(self, table: Array, bins: int) -> Array:
        """The next period's, by [member, period, older digits, newest digit, ...]."""
        table = np.roll(table, -1, axis=1)
        if not self._time.averaged:
            table *= self._time.discount
            table[:, -1] = 0.0
        return table.reshape(*table.shape[:2], -1, bins, *table.shape[3:])

    def keep_bounded(self, costs: Array, right: Array, demand: DemandTransition) -> bool:
        """Raise the first steps until no member gains by lending without end. Gives whether that could be done."""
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
        """v; the next period's, as it is expected from each position; and v at each position's best origin."""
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
        """From the chances of the positions after shipping, those of the origins that `charges` found."""
        moved = chances.copy()
        for i, origins in self._origins.items():
            moved[i] = on_cells(origins, chances[i], self._windows.points)
        return moved
