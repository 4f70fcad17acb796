"""One node under its ordering rule, with an ample supplier: its dynamic program, and the levels that follow."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from stocktree._core.policy import rationing_curves, rule_levels, run_backward, usual_positions
from stocktree._support.aliases import Array, PeriodArray
from stocktree._support.lattice.curves import Curves, through_values
from stocktree._support.lattice.mass_functions import MassFunctions
from stocktree.policy.decomposition.stage import NodeProblem, NodeSolution
from stocktree.policy.rules.program import convex_parts, first_window, program_after, program_of, window_step
from stocktree.policy.rules.rule import Rule
from stocktree.policy.rules.values import ValueTables, WindowProgram

_WIDENINGS = 5


class _Accuracy(NamedTuple):
    """How precisely to solve a node: the most cells, the most work, and the tolerance of value iteration."""

    cells: int
    work: float
    tolerance: float
    tail: float
    """The share of the cost curve's total increase in slope that may lie below the window."""


_ROUGH = _Accuracy(cells=400, work=3e6, tolerance=1e-3, tail=1e-3)
_FINE = _Accuracy(cells=8000, work=2e9, tolerance=1e-8, tail=1e-9)


@dataclass(frozen=True, eq=False)
class RuleSolution:
    """The solved dynamic program of one node under its ordering rule, on a window of `positions`."""

    problem: NodeProblem
    rule: Rule
    positions: Array
    step: int
    program: WindowProgram
    tables: ValueTables
    takes_all: Array
    """By period, whether the node's level would be infinite ("all") without the rule."""
    is_exact: bool
    """Whether the rule's quantities lie on the window's grid, and every best order ends inside the window."""

    @property
    def total(self) -> float:
        """The node's term in the lower bound: its total cost from the opening position, or its cost per period.

        In the long run, the least increase of the cost to go over a cycle bounds the cycle's cost from below.
        """
        problem, time = self.problem, self.problem.protection.time
        if time.averaged:
            return float(self.tables.rise.min()) / time.periods
        first = np.interp(problem.opening, self.positions, self.tables.values[0])
        first -= problem.unit_cost[0] * problem.opening
        return float(first + problem.protection.decided_cost(problem.period_cost, problem.opening))

    @property
    def _window(self) -> tuple[int, int, int]:
        """The grid index of the first position, the units between positions, and the pack size in cells."""
        return round(self.positions[0] / self.step), self.step, self.program.pack

    @cached_property
    def levels(self) -> tuple[PeriodArray, PeriodArray]:
        """The order-up-to level S and reorder point s of each period, read from the program's best orders.

        At or below s, the node orders the packs that fit under S, and at least its minimum.
        """
        has_breaks = bool(len(self.rule.breaks))
        level, reorder = rule_levels(self.tables.orders, self.program.tiers[:, 0, 0], has_breaks, *self._window)
        if self.rule.most.all():
            return level, reorder
        rows = self._next_order_days()
        return level[rows], reorder[rows]

    def _next_order_days(self) -> Array:
        """Return, for each period, the row of the next order day, or of the last one if none follows.

        A plan shows that day's levels for a period in which the node cannot order.
        """
        time, days = self.problem.protection.time, np.flatnonzero(self.rule.most > 0)
        if not len(days):
            return np.arange(time.periods)
        lasting = days[days >= time.first_lasting_row]
        after_last = lasting[0] if len(lasting) and not time.stops else days[-1]
        return np.asarray(np.append(days, after_last)[np.searchsorted(days, np.arange(time.periods))])

    @property
    def levels_are_best(self) -> bool:
        """Whether the (s, S) rule is as cheap as the best orders from every position. Price breaks are ignored."""
        (level, reorder), tiers, pack = self.levels, self.program.tiers, self.program.pack
        lacking = (np.maximum(level, self.positions[0])[:, None] - self.positions) // self.step // pack * pack
        orders = np.where(self.positions <= reorder[:, None], lacking.clip(tiers[:, :1, 0], tiers[:, :1, 1]), 0.0)
        reached = (np.arange(len(self.positions)) + orders).clip(max=len(self.positions) - 1).astype(int)
        costs = np.take_along_axis(self.tables.position_cost, reached, axis=1)
        costs[orders > 0] += self.rule.setup
        return bool((costs <= self.tables.values[:-1] + 1e-10 * np.abs(costs).max()).all())

    def curve(self, table: Array) -> Curves:
        """Return a table of values by [period, window position] as piecewise-linear curves of the position."""
        return through_values(self.step, np.full(len(table), self.positions[0] / self.step), table)

    @cached_property
    def stage(self) -> NodeSolution:
        """The solution as a `NodeSolution`, with a convex cost curve for rationing and without the `total`.

        The part of the cost that repeats with each pack is removed, since a whole pack does not change it.
        """
        table, (level, reorder) = self.tables.position_cost, self.levels
        if not self.rule.setup and self.takes_all.any():  # The program shows an infinite level as its window's top.
            level, reorder = np.where(self.takes_all & (level > -np.inf), np.inf, [level, reorder])
        cost = rationing_curves(table, *self._window)
        return NodeSolution(cost, level, reorder, table.min(axis=1), np.full(len(table), np.inf), total=math.nan)

    @cached_property
    def usual_positions(self) -> MassFunctions:
        """The distribution of the position after ordering, by period."""
        (first, step, _), long_run = self._window, self.problem.protection.time.averaged
        return usual_positions(self.program, self.tables.orders, self._first_positions(), long_run, first, step)

    def _first_positions(self) -> Array:
        """Return weights over the window for the position before the first order.

        The position is the opening one if the horizon stops. Otherwise it is spread evenly from s to S, less the mean
        demand since the last order day.
        """
        time, chances = self.problem.protection.time, np.zeros(len(self.positions))
        level, reorder = (float(levels[0]) for levels in self.levels)
        if time.stops or level == -np.inf:
            lowest = highest = float(self.problem.opening)
        else:
            sold = self._periods_since_order() * float(self.problem.protection.mean[0])
            lowest, highest = reorder + 1 - sold, level - sold
        first, last = (round((x - float(self.positions[0])) / self.step) for x in (lowest, highest))
        chances[min(max(first, 0), len(chances) - 1) : max(last, 0) + 1] = 1.0
        return chances

    def _periods_since_order(self) -> int:
        """Return the number of periods from the previous order day to period 1, if order days ran before the start."""
        time, rule = self.problem.protection.time, self.rule
        cycle, first = (rule.most_after, -time.periods) if time.continues else (rule.most, 0)
        return next((back for back in range(1, len(cycle) + 1) if cycle[(first - back) % len(cycle)] > 0), 1)


def solve_under_rule(
    problem: NodeProblem, rule: Rule, plain: PeriodArray, *, fine: bool, depth: float = 0.0
) -> RuleSolution:
    """Solve one node's dynamic program under its ordering rule, widening the window of positions as needed.

    The window starts around `plain`, the node's levels without the rule. `fine` asks for an exact cost, which takes
    more work than good levels do. `depth` extends the window downwards by that many units.
    """
    protection, time, accuracy = problem.protection, problem.protection.time, _FINE if fine else _ROUGH
    arrivals = [(sign, protection.cost_on_arrival(part)) for sign, part in convex_parts(problem.period_cost)]
    spread = protection.spread()
    low, high = first_window(problem, rule, arrivals[0][1], plain, accuracy.tail, spread)
    low -= depth
    for _ in range(_WIDENINGS):
        # A large lot or price break widens the window, and must not make it too coarse for the safety stock.
        widest = (high - low) / accuracy.cells
        step, on_grid = window_step(problem, rule, widest if fine else min(max(spread / 3, widest / 8), widest))
        positions = np.arange(math.floor(low / step), math.ceil(high / step) + 3) * float(step)
        program = program_of(problem, rule, arrivals, positions, step)
        tables = _run_program(problem, rule, program, positions, accuracy)
        fits = tables.highest_target() < len(positions) - 1 - max(program.pack, len(positions) // 20)
        node = RuleSolution(problem, rule, positions, step, program, tables, plain == np.inf, on_grid and fits)
        if node.takes_all.any():
            break
        # Under a limit the position can sink far below the level, so the window must reach that low.
        limited = time.averaged and (rule.most[rule.most > 0] < np.inf).any()
        sinks = limited and _reaches_bottom(node, accuracy.tolerance)
        if fits and not sinks:
            break
        width = high - low
        low -= width if sinks else 0.0
        high += 0.0 if fits else 0.6 * width
    return node


def _run_program(
    problem: NodeProblem, rule: Rule, program: WindowProgram, positions: Array, accuracy: _Accuracy
) -> ValueTables:
    """Solve the program and return its tables, by value iteration in the long run or else by one backward pass.

    A horizon that continues ends in the relative values of the long-run problem that follows it.
    """
    time, step = problem.protection.time, int(positions[1] - positions[0])
    if time.averaged:
        return _value_iteration(program, accuracy)
    tables = ValueTables.blank(program)
    if time.continues:
        values = _value_iteration(program_after(problem, rule, program, step), accuracy).values[0]
        tables.values[-1] = values - values.min()
        if len(rule.breaks) and not problem.protection.demand.mean()[-1]:
            # Closing stock is credited at the lowest price, so with no sales to come any discount would pay. Instead,
            # a safety stock is credited at the full price, and the rest is written off.
            credited = np.minimum(positions, 3 * problem.protection.spread())
            tables.values[-1] += problem.unit_cost[-1] * positions - rule.price[-1] * credited
    run_backward(program, tables, 1, accuracy.tolerance)
    return tables


def _value_iteration(program: WindowProgram, accuracy: _Accuracy) -> ValueTables:
    """Return the program's tables after repeating its periods until they converge or the work limit is reached."""
    tables = ValueTables.blank(program)
    cycles = int(max(accuracy.work / program.cost.size / (program.demand.shape[1] + 10), 30))
    run_backward(program, tables, cycles, accuracy.tolerance)
    return tables


def _reaches_bottom(node: RuleSolution, tolerance: float) -> bool:
    """Return whether the position falls below the window with a probability that is not negligible.

    Under a maximum order size, the shortfall from the level behaves like a queue, and has a geometric tail.
    """
    demand, most = node.problem.protection.demand, node.rule.most
    mean, variance = demand.mean(), demand.variance().mean()
    depth = float(np.max(node.levels[0])) - node.positions[0] - node.rule.least - mean.max() * (most == 0).sum()
    return bool(depth * 2 * (most.mean() - mean.mean()) < -1.5 * math.log(tolerance) * variance)
