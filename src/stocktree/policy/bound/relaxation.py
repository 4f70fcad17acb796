"""The relaxed problem at given prices: its cost, which is a lower bound, and that cost's supergradient.

Here g is a node's one-period cost of its position, and v is its price function. A member stands for all identical
children of one supplier. `docs/internals/method.md` derives the bound.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from functools import reduce
from typing import NamedTuple

import numpy as np

from stocktree._core.lattice import table_of
from stocktree._core.policy import Split, run_backward, run_forward
from stocktree._support.aliases import Array, PeriodArray
from stocktree._support.lattice.curves import convex_slopes
from stocktree.model.supply import ROOT
from stocktree.model.timeline import Timeline
from stocktree.policy.bound.demand_states import BinnedDemand, DemandState, binned_demands
from stocktree.policy.bound.lags import demand_between, demand_on_the_way, lags_below
from stocktree.policy.bound.prices import Prices, node_costs, opening_chances
from stocktree.policy.bound.programs import program_on
from stocktree.policy.bound.transitions import DemandTransition
from stocktree.policy.bound.windows import Windows
from stocktree.policy.decomposition.flows import Flows
from stocktree.policy.decomposition.period_cost import customer_cost
from stocktree.policy.rules.values import ValueTables, WindowProgram

WindowsOf = Callable[[list[int]], Windows]


_FOLLOWED = 12
"""The number of further periods for which each pass advances the root's position distribution in the long run."""


class Relaxation:
    """The priced relaxation of a whole network: a `Family` for each supplier, and the root's dynamic program."""

    def __init__(self, flows: Flows, windows_of: WindowsOf, states: dict[int, DemandState]) -> None:
        self._top = Siblings(flows, [ROOT], windows_of, states)
        self.families, self.window = list(self._top.all_families()), self._top.windows
        program = program_on(flows, ROOT, int(self.window.step[0]), self.window.points, flows.echelon[ROOT])
        self.root = RootProgram(program, flows.arrays.time, self._top.opening[0])

    def total(self, most_work: float, tolerance: float, *, afresh: bool = False) -> float:
        """Return the lower bound at the families' present prices, or -inf if they give no valid bound.

        `most_work` and `tolerance` limit the root's value iteration. `afresh` first resets the prices to each child's
        own cost to go.
        """
        (costs,), (constant,) = self._top.costs(afresh=afresh)
        return self.root.solve(costs, most_work, tolerance) + float(constant)


class RootProgram:
    """The root's dynamic program. Each solve starts from the previous values, since prices change only a little."""

    def __init__(self, program: WindowProgram, time: Timeline, opening: Array) -> None:
        self._program, self._time, self._opening = program, time, opening
        self._tables, self._before = ValueTables.blank(program), opening.clip(min=0)

    def solve(self, costs: Array, most_work: float, tolerance: float) -> float:
        """Return the root's least total or average cost, given its one-period `costs` by [period, point].

        Return -inf if the window is too narrow to be sure of it. Stopping early at `most_work` only lowers the result,
        so it stays a bound.
        """
        program, tables, time = self._program._replace(cost=costs), self._tables, self._time
        cycles = int(most_work / costs.size / (program.demand.shape[1] + 10)) + 2 if time.averaged else 1
        run_backward(program, tables, cycles, tolerance)
        sinks = time.averaged and costs[:, 0].sum() <= costs[:, 1].sum()
        if sinks or tables.highest_target() >= costs.shape[1] - program.pack:
            return -np.inf
        return float(tables.rise.min() / time.periods if time.averaged else tables.values[0] @ self._opening)

    def positions(self) -> Array:
        """Return the probability of each root position after ordering, by [period, point], under the last solution."""
        if not self._time.averaged:
            self._before = self._opening.clip(min=0)
        after = np.empty((-(-_FOLLOWED // self._time.periods) if self._time.averaged else 1, *self._program.cost.shape))
        for chances in after:
            run_forward(self._program, self._tables.orders, self._before, chances, 1)
        return np.asarray(after.sum(axis=0) / after.sum(axis=(0, 2))[:, None])

    def levels(self, positions: Array) -> tuple[PeriodArray, PeriodArray]:
        """Return the order-up-to level and reorder point by period, for a root without an ordering rule.

        `positions` are the positions of the window's points. Both results are -inf in a period without orders.
        """
        orders = self._tables.orders
        level, reorder = positions[orders[:, 0]], positions[(orders == 0).argmax(axis=1)] - 1
        return np.where(orders[:, 0] > 0, level, -np.inf), np.where(orders[:, 0] > 0, reorder, -np.inf)


class Siblings:
    """The distinct children of one supplier, or the root alone, on windows of equally many positions."""

    def __init__(self, flows: Flows, members: list[int], windows_of: WindowsOf, states: dict[int, DemandState]) -> None:
        self.members, self.windows = members, windows_of(members)
        by_member = [node_costs(flows, j, self.windows.positions(i)) for i, j in enumerate(members)]
        self._fixed, self._constants = (np.array(part) for part in zip(*by_member, strict=True))
        self.families = {
            i: Family(flows, j, self.windows.of(i), windows_of, states)
            for i, j in enumerate(members)
            if flows.arrays.supply.children[j]
        }
        self.opening = opening_chances(flows, members, self.windows)

    def costs(self, *, afresh: bool) -> tuple[Array, Array]:
        """Return each member's one-period cost g by [member, period, point], and its constant cost.

        Both include the costs of the nodes below the member. `afresh` first resets the prices of those nodes.
        """
        costs, constants = self._fixed.copy(), self._constants.copy()
        for i, family in self.families.items():
            below, constant = family.costs(afresh=afresh)
            costs[i] += below
            constants[i] += constant
        return costs, constants

    def all_families(self) -> Iterator["Family"]:
        """Yield the `Family` of every supplier at or below these nodes, each before those below it."""
        for family in self.families.values():
            yield family
            yield from family.children.all_families()


class _Arrival(NamedTuple):
    """One possible length of a supplier's lead time, with its probability and the demand during it."""

    length: int
    chance: float
    demand: DemandTransition
    """The demand between the supplier's order and its arrival, jointly with the demand state, by period of arrival."""


class Family:
    """A supplier with its children and their prices. Identical children are represented by one member."""

    def __init__(
        self, flows: Flows, j: int, window: Windows, windows_of: WindowsOf, states: dict[int, DemandState]
    ) -> None:
        arrays, classes = flows.arrays, child_classes(flows, j)
        self.supplier, self.state, self._window, self._time = j, states[j], window, arrays.time
        members, self._counts = list(classes), np.array(list(classes.values()), float)
        self.children, lags = Siblings(flows, members, windows_of, states), lags_below(arrays, j, members)
        windows = self.children.windows
        self.prices = Prices(flows, members, windows, lags, self.state.size)
        total, *demands = binned_demands(flows, j, members, list(classes.values()), self.state.bins)
        self._demand, self._in_lag = _transition(demands, windows), None
        if lags.any():
            since = [demand_between(flows, flows.echelon[k], lag, 1) for k, lag in zip(members, lags, strict=True)]
            self._demand = _transition(map(BinnedDemand.in_one_bin, self.prices.demands), windows)
            self._in_lag = _transition(map(BinnedDemand.in_one_bin, since), windows)
        period = _transition([total], window)
        self._arrivals = list(self._each_arrival(flows, period, dict(zip(members, lags, strict=True))))
        self.chances = self._arrivals[0].demand.chance[0]
        """The probability of each demand state, by [period, state]."""
        self._opening = opening_chances(flows, [j], window)[0]

        self._widths = np.repeat(self._counts * windows.step, windows.points - 1)
        self._origin = float(self._counts @ windows.low)
        self._customers: tuple[Array, Array] | None = None
        if (customers := customer_cost(flows, j)) is not None:
            breakpoints = customers.breakpoints
            step = breakpoints.step * max(round(window.step[0] / flows.grid.step[j]), 1)
            kept = np.arange(breakpoints.start.min() * breakpoints.step - step, breakpoints.ends().max() + step, step)
            values = np.broadcast_to(table_of(customers, kept), (arrays.periods, len(kept))).repeat(self.state.size, 0)
            self._customers = values[:, 0], np.diff(values) / step
            self._widths, self._origin = np.append(self._widths, [step] * (len(kept) - 1)), self._origin + kept[0]

    def _each_arrival(self, flows: Flows, period: DemandTransition, lags: dict[int, Array]) -> Iterator[_Arrival]:
        """Yield an `_Arrival` for each possible length of the supplier's lead time.

        `period` is the transition by one period's demand, and `lags` holds each member's periods since its last order
        day.
        """
        arrays, time, j, window = flows.arrays, self._time, self.supplier, self._window
        recent = [period.delayed(lag, time) for lag in range(self.state.periods, 0, -1)]
        # The opening goods count in the position, but are no stock until they arrive.
        waiting = [[0 if time.averaged else sum(arrays.pipeline[j][t:])] for t in range(time.periods)]
        chances = arrays.random_lead_times.get(j)
        for length, chance in [(arrays.lead_time[j], 1.0)] if chances is None else enumerate(chances.tolist()):
            if chance:
                older = demand_on_the_way(flows, j, length, lags, self.state.periods)
                transition = _transition([BinnedDemand(older.positions() + waiting, older.weights[:, None])], window)
                within = length if time.averaged else min(length, time.periods)
                yield _Arrival(within, chance, reduce(DemandTransition.then, recent, transition))

    def costs(self, *, afresh: bool) -> tuple[Array, float]:
        """Return what the children add to the supplier's one-period cost by [period, point], and to its constant.

        The constant is -inf if the prices give no valid bound. `afresh` first sets the prices to the children's own
        costs to go.
        """
        time, windows = self._time, self.children.windows
        costs, constants = self.children.costs(afresh=afresh)
        if self._in_lag:
            costs = self._in_lag.expect(costs[:, :, None, None])[:, :, 0]
        if afresh:
            self.prices.start_alone(costs)
        right = np.minimum(((costs[..., -1] - costs[..., -2]) / windows.step[:, None]).min(axis=0), 0.0)
        valid = self.prices.keep_bounded(costs, right, self._demand)
        values, expected, before = self.prices.charges(self._demand)
        self.position_cost = costs[:, :, None] + expected
        """The one-period cost g plus the next period's expected price v, by [member, period, demand state without its
        oldest period, point]."""
        priced = np.tile(self.position_cost, (1, 1, self.state.bins, 1)) - before
        penalty, is_bounded = self._cheapest_split(priced, right)

        constant, added = float(self._counts @ constants), np.zeros((time.periods, self._window.points))
        if not time.averaged:
            constant += float(self._counts @ (values[:, 0, 0] * self.children.opening).sum(axis=1))
        for length, chance, demand in self._arrivals:
            later = chance * demand.expect(penalty)[0, :, 0]
            if time.averaged:
                added += np.roll(later, -length, axis=0)
            else:
                constant += later[:length] @ self._opening @ time.discount ** np.arange(length)
                added[: time.periods - length] += time.discount**length * later[length:]
        return added, constant if valid and is_bounded else -np.inf

    def _cheapest_split(self, priced: Array, right: Array) -> tuple[Array, bool]:
        """Return the induced penalty Λ at each demand state and supplier stock, and whether it is bounded below.

        Λ is the cheapest allocation among the children's `priced` costs, found by merging the slopes of their convex
        envelopes. `right` is the slope above the windows, by period. The allocation is kept for `trace`.
        """
        windows, members, states = self.children.windows, len(priced), self.state.size
        slopes = (np.diff(priced) / windows.step[:, None, None, None]).reshape(members, -1, windows.points - 1)
        base = self._counts @ priced[..., 0].reshape(members, -1)
        self._first_slopes = slopes[..., 0]
        left, parts = self._first_slopes.max(axis=0), list(convex_slopes(slopes))
        if self._customers is not None:
            customer_base, customer_slopes = self._customers
            base, left = base + customer_base, np.maximum(left, customer_slopes[:, 0])
            parts.append(customer_slopes)
        merged, right = np.hstack(parts), right.repeat(states)
        window = (float(self._window.low[0]), float(self._window.step[0]))
        self._left = np.minimum(left, right)
        self._split = Split(merged, self._widths, self._left, right, self._origin, *window)
        penalty = base[:, None] + self._split.penalties(self._window.points)
        is_bounded = bool((left <= right + 1e-9 * np.abs(merged).max()).all())
        return penalty.reshape(1, self._time.periods, 1, states, -1), is_bounded

    def trace(self, positions: Array) -> None:
        """Compute the supergradient `ascent` of the prices, in this family and all below it, by a forward pass.

        `positions` holds the probability of each of the supplier's positions after ordering, by [period, point].
        """
        time, windows = self._time, self.children.windows
        after = self._after_split(np.sum([self._stock_on(arrival, positions) for arrival in self._arrivals], axis=0))
        origins = self.prices.at_origins(after)
        after = after.reshape(len(after), time.periods, self.state.bins, -1, windows.points).sum(axis=2)
        before = np.roll(self._demand.spread(after).reshape(origins.shape), 1, axis=1)
        if not time.averaged:
            before[:, 0], before[:, 0, 0] = 0.0, self.children.opening
        surplus = (before - origins)[..., :0:-1].cumsum(axis=-1)[..., ::-1]
        self.ascent = surplus / np.maximum(self.chances, 1e-9)[..., None]
        """Given the demand state, the probability that demand leaves a child above each cell, less the probability that
        the relaxed child starts from above that cell."""
        after = after.sum(axis=2, keepdims=True)
        if self._in_lag and self.children.families:
            after = self._in_lag.spread(after)[:, :, 0]
        for i, family in self.children.families.items():
            family.trace(after[i, :, 0])

    def _stock_on(self, arrival: _Arrival, positions: Array) -> Array:
        """Return the joint probability of this lead time and each echelon stock, by [period and demand state, point].

        `positions` holds the probabilities of the supplier's position after ordering.
        """
        earlier = np.roll(positions, arrival.length, axis=0)
        if not self._time.averaged:
            earlier[: arrival.length] = self._opening
        return arrival.chance * arrival.demand.spread(earlier[None, :, None]).reshape(-1, self._window.points)

    def _after_split(self, stock: Array) -> Array:
        """Return the probabilities of the children's positions after allocation, by [member, period, state, point].

        `stock` holds the probabilities of the supplier's echelon stock, by [period and demand state, point].
        """
        windows, mass = self.children.windows, stock.sum(axis=1)
        beyond = stock[:, :0:-1].cumsum(axis=1).cumsum(axis=1)[:, ::-1]
        beyond = np.column_stack([beyond[:, 0] + mass, beyond, np.zeros_like(mass)])
        filled, handed_back = self._split.chances_filled(beyond)
        members, cells = len(self._counts), windows.points - 1
        passed = filled[:, : members * cells].reshape(-1, members, cells).transpose(1, 0, 2).copy()
        cheapest = self._first_slopes >= self._left - 1e-12 * np.abs(self._left)
        ties = np.maximum(self._counts @ cheapest, 1)
        passed[..., 0] -= np.where(cheapest, handed_back / ties, 0.0) / windows.step[:, None]
        after = -np.diff(passed, prepend=np.broadcast_to(mass[:, None], (members, len(mass), 1)), append=0.0)
        return after.reshape(members, self._time.periods, -1, windows.points)


def child_classes(flows: Flows, j: int) -> Counter[int]:
    """Return the representative of each group of identical children of node j, with the size of the group."""
    return Counter(flows.kinds[k] for k in flows.arrays.supply.children[j])


def _transition(demands: Iterable[BinnedDemand], windows: Windows) -> DemandTransition:
    """Return one `DemandTransition` for all members, from each member's demand on the grid of its window."""
    pairs = zip(demands, windows.step, strict=True)
    members = [DemandTransition.of(units / step, weights, windows.points) for (units, weights), step in pairs]
    parts = zip(*((member.chance, member.moment, member.near) for member in members), strict=True)
    return DemandTransition(*(np.concatenate(np.broadcast_arrays(*part)) for part in parts))
