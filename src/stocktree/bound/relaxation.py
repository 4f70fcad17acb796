"""The relaxed problem at given prices: its cost, which is a bound, and the direction in which that rises.

`docs/method.md` derives it. A price v(u, s) depends on a child's position u and on the signal s. It rises in u, and is
held as its steps from cell to cell. It is flat above its window, and straight below.
"""

from collections import Counter
from collections.abc import Callable, Iterator
from functools import reduce

import numpy as np

from stocktree.base.aliases import Array
from stocktree.bound.drops import Drop, on_cells
from stocktree.bound.root import RootPlan, horizon_root, long_run_root
from stocktree.bound.signals import Signal, binned_demands
from stocktree.bound.split import Split, chances_filled, penalties
from stocktree.bound.windows import Windows
from stocktree.decomposition.flows import Flows
from stocktree.decomposition.period_cost import customer_cost, period_cost
from stocktree.lattice.curves import table_of, zero
from stocktree.lattice.envelope import convex_slopes
from stocktree.problem.supply import ROOT

WindowsOf = Callable[[list[int]], Windows]
_MOST_RAISES = 200


def kinds_below(flows: Flows, j: int) -> Counter[int]:
    return Counter(flows.kinds[k] for k in flows.layout.supply.children[j])


class Siblings:
    """Nodes on windows of one length, with the one-period cost g of each position, by [member, period, point]."""

    def __init__(self, flows: Flows, members: list[int], windows_of: WindowsOf, signals: dict[int, Signal]) -> None:
        layout, time = flows.layout, flows.layout.time
        self.members, self.windows = members, windows_of(members)
        self.families: dict[int, Family] = {}
        self._fixed = np.zeros((len(members), layout.periods, self.windows.points))
        self._constants = np.zeros(len(members))
        for i, j in enumerate(members):
            positions, protection = self.windows.positions(i), flows.lead_time_demand(j)
            price, mean = np.broadcast_to(flows.echelons.unit_cost[:, j], layout.periods), flows.echelon[j].mean()
            next_price = price if time.stationary else time.discount * np.append(price[1:], 0.0)
            self._fixed[i] = np.outer(price - next_price, positions) + (next_price * mean)[:, None]
            own = None if layout.supply.children[j] else customer_cost(flows, j)
            cost = period_cost(flows, j, own or zero(flows.grid.step[j]))
            if protection.useful_periods:
                self._fixed[i, : protection.useful_periods] += table_of(protection.cost_on_arrival(cost), positions)
            if not time.stationary:
                opening = layout.opening_position[j]
                self._constants[i] = protection.decided_cost(cost, opening, layout.pipeline[j]) - price[0] * opening
            if layout.supply.children[j]:
                window = Windows(self.windows.low[i : i + 1], self.windows.step[i : i + 1], self.windows.points)
                self.families[i] = Family(flows, j, window, windows_of, signals)
        cells = (np.array(layout.opening_position)[members] - self.windows.low) / self.windows.step
        self.opening = on_cells(cells.clip(max=self.windows.points - 1)[:, None], np.ones(1), self.windows.points)

    def costs(self) -> tuple[Array, Array]:
        """g, and each member's costs that no position changes."""
        costs, constants = self._fixed.copy(), self._constants.copy()
        for i, family in self.families.items():
            below, constant = family.costs()
            costs[i] += below
            constants[i] += constant
        return costs, constants

    def all_families(self) -> Iterator["Family"]:
        for family in self.families.values():
            yield family
            yield from family.children.all_families()


class Family:
    """A supplier with its children, of whom those of one kind are one member."""

    def __init__(
        self, flows: Flows, j: int, window: Windows, windows_of: WindowsOf, signals: dict[int, Signal]
    ) -> None:
        layout, kinds = flows.layout, kinds_below(flows, j)
        self.supplier, self.signal, self._window, self._time = j, signals[j], window, layout.time
        self.children = Siblings(flows, list(kinds), windows_of, signals)
        self._counts, windows = np.array(list(kinds.values()), float), self.children.windows
        total, *demands = binned_demands(flows, j, list(kinds), list(kinds.values()), self.signal.bins)
        pairs = zip(demands, windows.step, strict=True)
        self._demand = Drop.of_members([Drop.of(d.units / step, d.weights, windows.points) for d, step in pairs])
        self._lead_time = min(layout.lead_time[j], layout.periods) if layout.time.stops else layout.lead_time[j]
        self._in_lead_time = self._over_lead_time(Drop.of(total.units / window.step[0], total.weights, window.points))
        self.chances = np.broadcast_to(self._in_lead_time.chance[0], (layout.periods, self.signal.size))
        """Of each signal, by period."""
        due = np.array([sum(layout.pipeline[j][t:]) for t in range(self._lead_time)])
        cells = (layout.opening_position[j] - due - window.low[0]) / window.step[0]
        self._opening_stock = on_cells(cells.reshape(-1, 1), np.ones(1), window.points)

        self._widths = np.repeat(self._counts * windows.step, windows.points - 1)
        self._origin = float(self._counts @ windows.low)
        self._own: tuple[Array, Array] | None = None
        if (own := customer_cost(flows, j)) is not None:
            step = own.kinks.step * max(round(window.step[0] / flows.grid.step[j]), 1)
            kept = np.arange(own.kinks.start.min() * own.kinks.step - step, own.kinks.ends().max() + step, step)
            values = np.broadcast_to(table_of(own, kept), (layout.periods, len(kept))).repeat(self.signal.size, 0)
            self._own = values[:, 0], np.diff(values) / step
            self._widths, self._origin = np.append(self._widths, [step] * (len(kept) - 1)), self._origin + kept[0]
        self.steps = np.zeros((len(kinds), layout.periods, self.signal.size, windows.points - 1))
        """Of v, by [member, period, signal, cell]."""

    def _over_lead_time(self, period: Drop) -> Drop:
        """By period: the demand since the order that has just arrived, together with the signal."""
        time, plain = self._time, period.unclassed()
        terms = [period if lag <= self.signal.periods else plain for lag in range(self._lead_time, 0, -1)]
        if not time.stationary:
            terms = [term.delayed(lag, time.periods) for term, lag in zip(terms, range(len(terms), 0, -1), strict=True)]
        return reduce(Drop.then, terms, plain.delayed(1, 1))

    def _next(self, table: Array) -> Array:
        """The next period's, by [member, period, older digits, newest digit, ...]."""
        if not self._time.stationary:
            table = self._time.discount * np.concatenate([table[:, 1:], np.zeros_like(table[:, :1])], axis=1)
        return table.reshape(*table.shape[:2], -1, self.signal.bins, *table.shape[3:])

    def _keep_bounded(self, costs: Array, right: Array) -> bool:
        """Raise the prices' first steps until no member gains by lending without end."""
        spare = (costs[..., 1] - costs[..., 0] - np.outer(self.children.windows.step, right))[..., None]
        first = self.steps[..., 0]
        for _ in range(_MOST_RAISES + self._time.periods):
            later = (self._next(first) * self._demand.chance[:, :, None]).sum(axis=-1)
            needed = np.tile(later, self.signal.bins) + spare
            if (first >= needed - 1e-13 * np.abs(spare).max()).all():
                return True
            np.maximum(first, needed, out=first)
        return False

    def costs(self) -> tuple[Array, float]:
        """What the children add to the supplier's g, and to its costs that no position changes."""
        time, windows, signals = self._time, self.children.windows, self.signal.size
        costs, constants = self.children.costs()
        right = np.minimum(((costs[..., -1] - costs[..., -2]) / windows.step[:, None]).min(axis=0), 0.0)
        valid = self._keep_bounded(costs, right)

        # Each child's priced cost, A = g + E v(next period) - v.
        prices = np.zeros((*self.steps.shape[:-1], windows.points))
        self.steps.cumsum(axis=-1, out=prices[..., 1:])
        self.position_cost = costs[:, :, None] + self._demand.expect(self._next(prices))
        """g and the next period's v, by [member, period, the signal without its oldest digit, point]."""
        priced = np.tile(self.position_cost, (1, 1, self.signal.bins, 1)) - prices

        # The cheapest split of the supplier's stock, Λ, as a merge of the slopes of their convex envelopes.
        slopes = (np.diff(priced) / windows.step[:, None, None, None]).reshape(len(costs), -1, windows.points - 1)
        base = self._counts @ priced[..., 0].reshape(len(costs), -1)
        self._lending_slopes = slopes[..., 0]
        left, parts = self._lending_slopes.max(axis=0), list(convex_slopes(slopes))
        if self._own is not None:
            own_base, own_slopes = self._own
            base, left = base + own_base, np.maximum(left, own_slopes[:, 0])
            parts.append(own_slopes)
        merged, right = np.hstack(parts), right.repeat(signals)
        valid &= bool((left <= right + 1e-9 * np.abs(merged).max()).all())
        window = (float(self._window.low[0]), float(self._window.step[0]))
        order = merged.argsort(axis=1, kind="stable")
        self._split = Split(merged, order, self._widths, np.minimum(left, right), right, self._origin, *window)
        penalty = base[:, None] + penalties(self._split, self._window.points)
        expected = self._in_lead_time.expect(penalty.reshape(1, time.periods, 1, signals, -1))[0, :, 0]

        constant = float(self._counts @ constants) if valid else -np.inf
        if time.stationary:
            return expected, constant
        constant += float(self._counts @ (prices[:, 0, 0] * self.children.opening).sum(axis=1))
        lead_time = self._lead_time
        constant += (expected[:lead_time] * self._opening_stock).sum(axis=1) @ time.discount ** np.arange(lead_time)
        return time.discount**lead_time * np.pad(expected[lead_time:], ((0, lead_time), (0, 0))), constant

    def trace(self, positions: Array) -> None:
        """The forward pass: from the supplier's chance of each [period, position], set `ascent` here and below."""
        time, windows, split = self._time, self.children.windows, self._split
        if not time.stationary:
            positions = np.vstack([self._opening_stock, positions])[: time.periods]
        # The supplier's stock after its lead time, and from that the chance that the split fills each child's cells.
        stock = self._in_lead_time.spread(positions[None, :, None]).reshape(len(split.left), -1)
        mass = stock.sum(axis=1)
        beyond = stock[:, :0:-1].cumsum(axis=1).cumsum(axis=1)[:, ::-1]
        beyond = np.column_stack([beyond[:, 0] + mass, beyond, np.zeros_like(mass)])
        filled, lent = chances_filled(split._replace(low=split.low - split.step), beyond)
        members, cells = len(self._counts), windows.points - 1
        passed = filled[:, : members * cells].reshape(-1, members, cells).transpose(1, 0, 2).copy()
        cheapest = self._lending_slopes >= split.left - 1e-12 * np.abs(split.left)
        lenders = np.maximum(self._counts @ cheapest, 1)
        passed[..., 0] -= np.where(cheapest, lent / lenders, 0.0) / windows.step[:, None]

        # The children's positions y after the split, and u after the next demand.
        after = -np.diff(passed, prepend=np.broadcast_to(mass[:, None], (members, len(mass), 1)), append=0.0)
        after = after.reshape(members, time.periods, self.signal.bins, -1, windows.points).sum(axis=2)
        before = self._demand.spread(after).reshape(members, time.periods, -1, windows.points)
        if not time.stationary:
            before = np.roll(before, 1, axis=1)
            before[:, 0], before[:, 0, 0] = 0.0, self.children.opening
        held = before[..., :0:-1].cumsum(axis=-1)[..., ::-1]
        self.ascent = (held - passed.reshape(held.shape)) / np.maximum(self.chances, 1e-9)[..., None]
        """P(u above a cell | signal) - P(y above it | signal)."""
        for i, family in self.children.families.items():
            family.trace(after[i].sum(axis=1))


class Relaxation:
    def __init__(self, flows: Flows, windows_of: WindowsOf, signals: dict[int, Signal]) -> None:
        self._layout, self._top = flows.layout, Siblings(flows, [ROOT], windows_of, signals)
        self.families = list(self._top.all_families())
        window, demand = self._top.windows, flows.echelon[ROOT]
        self._demand = demand.regridded(int(window.step[0]))
        rows = [demand.take(slice(t, t + 1)) for t in range(demand.rows)]
        drops = [Drop.of(row.positions() / window.step[0], row.weights[:, None], window.points) for row in rows]
        self._drops = drops * (flows.layout.periods // len(drops))

    def solve(self) -> RootPlan:
        """Its total is the bound at the families' present prices."""
        (costs,), (constant,) = self._top.costs()
        time, setup, window = self._layout.time, float(self._layout.ordering.setup[ROOT]), self._top.windows
        if time.stationary:
            plan = long_run_root(costs[0], window, self._demand, setup)
        else:
            plan = horizon_root(costs, window, self._drops, setup, time.discount, self._top.opening[0])
        return plan._replace(total=plan.total + constant)
