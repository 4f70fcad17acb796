"""One node under its ordering rule, with an ample supplier: its program, and the levels that follow from it."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from stocktree.aliases import Array, PeriodArray
from stocktree.decomposition.stage import NodeProblem, Stage
from stocktree.jit import compiled
from stocktree.lattice.curves import Curves, table_of, through_slopes, through_values
from stocktree.lattice.envelope import convex_slopes
from stocktree.lattice.masses import Masses, deposit
from stocktree.rules.values import Program, Tables, best_orders, run_backward, run_forward

_ROUGH, _FINE = (400, 3e6, 1e-3), (8000, 2e9, 1e-8)
"""The most cells, the most work and the tolerance: for levels alone, and for a cost that is to be exact."""
_WIDENINGS = 5


class Rule(NamedTuple):
    """In the recursion's units."""

    setup: float
    pack: int
    least: int
    most: PeriodArray
    breaks: Array
    price: PeriodArray
    """Below the first break."""

    @property
    def binds(self) -> bool:
        return bool(self.setup or self.least > 1 or (self.most < np.inf).any() or len(self.breaks))


@dataclass(frozen=True, eq=False)
class RuledNode:
    problem: NodeProblem
    rule: Rule
    positions: Array
    step: int
    program: Program
    tables: Tables
    takes_all: Array
    """By period, whether it would without its rule."""
    sound: bool
    """Whether the window holds the rule as it is, and every best order."""

    @property
    def total(self) -> float:
        """Over a cycle, v rises by no less than the least cost. Its term of the bound is that."""
        problem, time = self.problem, self.problem.protection.time
        if time.averaged:
            return float(self.tables.rise.min()) / time.periods
        first = (
            np.interp(problem.opening, self.positions, self.tables.values[0]) - problem.unit_cost[0] * problem.opening
        )
        decided = (
            sign * problem.protection.decided_cost(part, problem.opening, problem.pipeline)
            for sign, part in _convex_parts(problem.period_cost)
        )
        return float(first + sum(decided))

    @cached_property
    def levels(self) -> tuple[PeriodArray, PeriodArray]:
        """S and s of the rule: at or below s, order the packs that fit under S, and at least the minimum."""
        orders, cells = self.tables.orders, np.arange(len(self.positions))
        ordering = np.logical_and.accumulate(orders > 0, axis=1)
        chosen = ordering & (orders > self.program.tiers[:, :1, 0])
        chosen = np.where(chosen.any(axis=1, keepdims=True), chosen, ordering)
        top, last = (chosen * (cells + orders)).max(axis=1), ordering.sum(axis=1) - 1
        level = self.positions[np.maximum(top, last + 1)] + (self.step // 2 if self.program.pack > 1 else 0)
        reorder = np.where(top == last + 1, level - 1, self.positions[last] + self.step // 2)
        level, reorder = np.where(last < 0, -np.inf, [level, np.minimum(reorder, level - 1)])
        # On the days between, the plan shows the levels of the next order day.
        days = np.flatnonzero(self.rule.most > 0)
        if len(days):
            following = np.searchsorted(days, np.arange(len(level)))
            rows = days[
                following % len(days) if self.problem.protection.time.cyclic else following.clip(max=len(days) - 1)
            ]
            level, reorder = level[rows], reorder[rows]
        return level, reorder

    @property
    def levels_are_best(self) -> bool:
        """Whether that rule orders as well as the program does, from every position."""
        (level, reorder), tiers, pack = self.levels, self.program.tiers, self.program.pack
        if len(self.rule.breaks):
            return False
        lacking = (np.maximum(level, self.positions[0])[:, None] - self.positions) // self.step // pack * pack
        orders = np.minimum(np.maximum(lacking, tiers[:, :1, 0]), tiers[:, :1, 1]) * (
            self.positions <= reorder[:, None]
        )
        reached = (np.arange(len(self.positions)) + orders).clip(max=len(self.positions) - 1).astype(int)
        costs = np.take_along_axis(self.tables.ahead, reached, axis=1) + self.rule.setup * (orders > 0)
        return bool((costs <= self.tables.values[:-1] + 1e-10 * np.abs(costs).max()).all())

    def curve(self, table: Array) -> Curves:
        return through_values(self.step, np.full(len(table), self.positions[0] / self.step), table)

    def envelope(self, table: Array) -> Curves:
        """The greatest convex curve below a table that goes on to the left as it begins."""
        pack = self.program.pack
        left = (table[:, pack, None] - table[:, :1]) / pack
        slopes = convex_slopes(np.diff(table))
        first = table[:, :1] + np.minimum(slopes - left, 0.0).sum(axis=1, keepdims=True)
        rises = np.hstack([left, np.maximum(slopes, left)]) / self.step
        curves = through_slopes(self.step, np.full(len(table), self.positions[0] / self.step - 1), rises)
        return curves.plus_line((first - left)[:, 0], np.zeros(1))

    @cached_property
    def stage(self) -> Stage:
        """Its curve is for rationing: convex, and without the ripple, which no shipment in packs can feel."""
        ahead, pack = self.tables.ahead, self.program.pack
        ripple = ahead[:, :pack] - ahead[:, :1] - np.outer(ahead[:, pack] - ahead[:, 0], np.arange(pack) / pack)
        cost = self.envelope(ahead - ripple[:, np.arange(ahead.shape[1]) % pack])
        return Stage(cost, *self.levels, ahead.min(axis=1), np.full(len(ahead), np.inf), self.total)

    def shortfall(self) -> Array:
        """F: the least that the node loses at each position, over the positions from which it can come there."""
        values, mirrored = self.tables.values[:-1], np.empty(self.tables.ahead.shape)
        program = self.program
        for t, row in enumerate(values):
            # Those may lie below the window, where v is as at its beginning.
            reach = program.pack * math.ceil(program.tiers[t, 0, 0] / program.pack)
            wide = np.append(np.resize(row[: program.pack], reach), row)[::-1] * -1.0
            found, orders, queue = np.empty(len(wide)), *np.empty((2, len(wide)), np.int64)
            compiled(best_orders)(wide, program.pack, program.tiers[t], program.setup, found, orders, queue)
            mirrored[t] = found[: len(row)]
        return np.asarray(self.tables.ahead + mirrored[:, ::-1])

    @cached_property
    def usual_positions(self) -> Masses:
        """After ordering, by period."""
        time, before = self.problem.protection.time, np.zeros(len(self.positions))
        opening = int(np.clip((self.problem.opening - self.positions[0]) / self.step, 0, len(before) - 1))
        ordering = np.flatnonzero(self.tables.orders.any(axis=0))
        before[ordering[-self.program.pack :] if time.averaged and len(ordering) else opening] = 1.0
        after = np.empty((8 if time.averaged else 1, *self.tables.ahead.shape))
        for number, table in enumerate(after):  # at uneven intervals, or they could keep step with the orders
            cycles = math.ceil((3 + number) / time.periods) if time.averaged else 1
            compiled(run_forward)(self.program, self.tables.orders, before, table, cycles)
        chances = after[len(after) // 2 :].sum(axis=0)
        return deposit(
            self.step, np.broadcast_to(self.positions, chances.shape), chances / chances.sum(axis=1, keepdims=True)
        )


def solve_ruled(problem: NodeProblem, rule: Rule, plain: Stage, *, fine: bool, depth: float = 0.0) -> RuledNode:
    """`plain` is the node's solution without the rule. `depth` is how much lower its supplier needs the window."""
    protection, time = problem.protection, problem.protection.time
    arrivals = [(sign, protection.cost_on_arrival(part)) for sign, part in _convex_parts(problem.period_cost)]
    low, high = _window(problem, rule, arrivals[0][1], plain, fine)
    most_cells, work, tolerance = _FINE if fine else _ROUGH
    low, takes_all = low - depth, bool((plain.level == np.inf).any())
    for _ in range(_WIDENINGS):
        step, on_grid = _step(problem, rule, (high - low) / most_cells)
        positions = np.arange(math.floor(low / step), math.ceil(high / step) + 3) * float(step)
        program = _program(problem, rule, arrivals, positions, step)
        tables = Tables.blank(program)
        if plain.closing:
            closing = plain.closing()[-1].along(positions) / max(time.discount**time.periods, 1e-300)
            tables.values[-1] = closing + problem.unit_cost[-1] * positions
        cycles = int(max(work / program.cost.size / (program.demand.shape[1] + 10), 30)) if time.averaged else 1
        compiled(run_backward)(program, tables, cycles, tolerance)
        reached = (np.arange(len(positions)) + tables.orders)[tables.orders > 0].max(initial=0)
        fits = reached < len(positions) - 1 - max(program.pack, len(positions) // 20)
        node = RuledNode(problem, rule, positions, step, program, tables, plain.level == np.inf, on_grid and fits)
        if takes_all:
            return node
        # Under a limit the position can sink far below the level, and may not be cut off there.
        sinks = time.averaged and (rule.most[rule.most > 0] < np.inf).any() and _reaches_bottom(node, tolerance)
        if fits and not sinks:
            return node
        low, high = low - (high - low) * sinks, high + 0.6 * (high - low) * (not fits)
    return replace(node, sound=node.sound and fits)


def _convex_parts(cost: Curves) -> list[tuple[int, Curves]]:
    """A curve as a signed sum of convex ones, since only those have expectations here."""
    weights = cost.kinks.weights
    if weights.min() >= 0:
        return [(1, cost)]
    rising, falling = (cost.kinks._replace(weights=np.maximum(sign * weights, 0.0)) for sign in (1, -1))
    lost = falling.weights.sum(axis=1)
    return [(1, cost._replace(right=cost.right + lost, kinks=rising)), (-1, Curves(0 * lost, 0 * lost, lost, falling))]


def _window(problem: NodeProblem, rule: Rule, arrival: Curves, plain: Stage, fine: bool) -> tuple[float, float]:
    protection, kinks = problem.protection, arrival.kinks
    running, tail = kinks.weights.cumsum(axis=1), 1e-9 if fine else 1e-3
    ends = [(kinks.start + (running < share * running[:, -1:]).sum(axis=1))[kinks.size > 0] for share in (tail, 0.999)]
    marks = [*(np.concatenate(ends) * kinks.step), *plain.level[np.isfinite(plain.level)]]
    marks += [problem.opening] * (not protection.time.averaged or not marks)
    mean, closed = float(protection.demand.mean().max()), int((rule.most == 0).sum())
    waiting = len(rule.most) / max(len(rule.most) - closed, 1) if closed else 0
    rising, falling = max(float(arrival.right.max()), 0.0), max(-float(arrival.left.min()), 1e-300)
    holding = rising or 0.02 * falling
    lot = min(math.sqrt(2 * rule.setup * mean * (1 / holding + 1 / falling)), 1e3 * mean)
    lot = max(lot, rule.least, rule.breaks[:, 0].max(initial=0.0)) + waiting * mean
    spare = protection.spread() * (2 + math.sqrt(waiting)) + 2 * protection.demand.step
    return min(marks) - 2 * rule.pack - lot - spare, max(marks) + 2 * rule.pack + 1.5 * lot + spare


def _step(problem: NodeProblem, rule: Rule, least: float) -> tuple[int, bool]:
    """The window's step, and whether the rule and the opening position lie on it."""
    own = problem.protection.demand.step
    marks = [rule.pack, rule.least, *rule.most[rule.most < np.inf], *rule.breaks[:, 0]]
    marks += [] if problem.protection.time.averaged else [problem.opening]
    step = math.gcd(own, *(int(mark) for mark in marks))
    if step >= least:
        return step, True
    step = own * math.ceil(least / own) if least > own else math.ceil(least)
    return next((size for size in range(step, min(2 * step, step + 1000)) if rule.pack % size == 0), step), False


def _program(
    problem: NodeProblem, rule: Rule, arrivals: list[tuple[int, Curves]], positions: Array, step: int
) -> Program:
    protection, time, price = problem.protection, problem.protection.time, problem.unit_cost
    demand = protection.demand.regridded(step).repeated(time.periods)
    later = time.discount * (np.roll(price, -1) if time.averaged else np.append(price[1:], price[-1] * time.continues))
    cost = np.outer(price - later, positions) + (later * demand.mean())[:, None]
    if protection.useful_periods:
        cost[: protection.useful_periods] += sum(sign * table_of(curves, positions) for sign, curves in arrivals)
    pack = max(round(rule.pack / step), 1)
    firsts = pack * np.maximum(
        np.ceil(np.append(rule.least, rule.breaks[:, 0]) / step / pack - 1e-9),
        math.ceil(rule.least / step / pack - 1e-9),
    )
    tiers = np.zeros((time.periods, len(firsts), 3))
    most = np.floor(rule.most / step / pack + 0.5 * (rule.pack < step)) * pack
    tiers[..., 0], tiers[..., 1] = firsts, np.minimum(most[:, None], np.append(firsts[1:] - pack, np.inf))
    if len(rule.breaks):
        tiers[:, 0, 2], tiers[:, 1:, 2] = (rule.price - price) * step, (rule.breaks[:, 1] - price[:, None]) * step
    return Program(cost, np.ascontiguousarray(demand.weights), demand.start, pack, tiers, rule.setup, time.discount)


def _reaches_bottom(node: RuledNode, tolerance: float) -> bool:
    """By the geometric tail of a queue's length."""
    demand, most = node.problem.protection.demand, node.rule.most
    mean = demand.mean()
    variance = (demand.weights * (demand.positions() - mean[:, None]) ** 2).sum(axis=1).mean()
    depth = float(np.max(node.levels[0])) - node.positions[0] - node.rule.least - mean.max() * (most == 0).sum()
    return bool(depth * 2 * (most.mean() - mean.mean()) < -1.5 * math.log(tolerance) * variance)
