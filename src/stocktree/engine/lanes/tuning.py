"""A lane's tables, bettered by simulating its lines' echelons alone. The demand has to be the same in every period."""

from typing import NamedTuple

import numpy as np

from stocktree._support.aliases import Array
from stocktree._support.jit.kernels import compiled, kernel
from stocktree._support.lattice.quantiles import quantile_table
from stocktree._support.search import Budget, Step, coordinate_search
from stocktree.engine.lanes.design import Cycle, Design
from stocktree.engine.lanes.loading import MOST_KICKED
from stocktree.engine.lanes.records import LaneTables, OrderLine, totals_of, value_at
from stocktree.engine.lanes.timing import charge, send_or_wait, surely_waits
from stocktree.engine.simulation.sample import students_factor
from stocktree.engine.simulation.sampling import add_draws
from stocktree.engine.simulation.simulate import REPORTING, TUNING

_WORK = 1.2e6
"""The periods times lines of one trial, at an effort of 1."""
_LEARNING_ROUNDS, _FINAL_TRIALS = 12, 32
_MOST_TUNED_SINGLY = 4
_PRECISION = 0.001
_REMEMBERED = 4096
"""States, with their orders. Few lines come back to the same ones, and loading them again is slow."""


class LaneTrial(NamedTuple):
    cost: float
    """A period, without the lines' unit costs."""
    cycle: Cycle


class _TableChange(NamedTuple):
    patience: float = 0.0
    credit: float = 0.0
    """A share of it."""
    shifts: Array | float = 0.0
    """Of each line's tables."""


class LaneTuner:
    def __init__(self, design: Design, seed: int, effort: float) -> None:
        self._design, self._seed, lines = design, seed, design.lines
        self._demand = quantile_table((line.demand for line in lines), range(len(lines)), 1)
        self._one_period = np.hstack([costs.one_period for costs in design.costs])
        self._origins = np.array([costs.origin for costs in design.costs], float)
        lane, length = design.lane, design.cycle.length
        can_bind = design.utilisation.use or design.utilisation.load or lane.min_value or lane.min_units
        work = len(lines) * (1 + _loading_work(len(lines)) / length) if can_bind else len(lines)
        self._periods = int(max(effort * _WORK / work, 30 * length))

    @property
    def is_exact(self) -> bool:
        """Whether the tables have a cell for each unit, and each unit one price."""
        return all(costs.step == 1 and not len(costs.line.breaks) for costs in self._design.costs)

    def tuned(self, start: LaneTables, budget: Budget) -> LaneTables:
        """The cycle is learned from the demand that the lines meet in it. Then levels and timing are searched.

        High levels make long cycles, which bear them out. So learning also starts from those of a single period.
        """
        demand, usual = self._drawn(TUNING), self._design.cycle
        best, lowest = start, self._run(start, demand).cost
        for first in dict.fromkeys([usual, Cycle(1.0, usual.excess / usual.length)]):
            before, cycle = np.inf, first
            for _ in range(_LEARNING_ROUNDS):
                if budget.is_spent:
                    break
                tables = self._design.tables(cycle)[0]
                cost, cycle = self._run(tables, demand, learns=True)
                best, lowest = (tables, cost) if cost < lowest else (best, lowest)
                if abs(cost - before) < 1e-4 * abs(cost):
                    break
                before = cost
        return self._searched(best, lowest, demand, budget)

    def measured(self, tables: LaneTables) -> tuple[float, float]:
        """The cost a period on fresh demand, and its 95% half-width."""
        costs: list[float] = []
        for run in range(_FINAL_TRIALS):
            costs.append(self._run(tables, self._drawn(REPORTING, run)).cost)
            error = students_factor(run) * np.std(costs, ddof=1) / np.sqrt(len(costs)) if run > 6 else np.inf
            if error < _PRECISION * abs(np.mean(costs)):
                break
        return float(np.mean(costs)), float(error)

    def _drawn(self, *key: int) -> Array:
        """By [period, line]."""
        lines, rng = np.arange(len(self._origins)), np.random.Generator(np.random.SFC64((self._seed, *key)))
        demand = np.zeros((1, self._periods, len(lines)))
        add_draws(demand, np.zeros(self._periods, np.int64), lines, self._demand, rng)
        return np.asarray(demand[0])

    def _searched(self, best: LaneTables, lowest: float, demand: Array, budget: Budget) -> LaneTables:
        """A step that pays is taken again, and longer. One that does not is turned round, and then halved."""
        lines, length = self._design.lines, best.terms["cycle"][0]
        shifts = np.maximum([0.25 * line.sd * np.sqrt(length) for line in lines], 1.0)
        moves = [_TableChange(patience=0.05 * abs(lowest)), _TableChange(shifts=shifts)]
        if 1 < len(lines) <= _MOST_TUNED_SINGLY:
            moves += [_TableChange(shifts=one) for one in np.diag(shifts)]
        if self._design.lane.truck_cost:
            moves.append(_TableChange(credit=0.2))

        def try_step(move: _TableChange, step: Step) -> bool:
            nonlocal best, lowest
            tables = _moved(best, move, step.length)
            cost = np.inf if budget.is_spent else self._run(tables, demand).cost
            if is_better := cost < lowest:
                best, lowest = tables, cost
            return is_better

        coordinate_search(moves, try_step, lambda: budget.is_spent, rounds=3, growth=1.5, trials_per_turn=2)
        return best

    def _run(self, tables: LaneTables, demand: Array, *, learns: bool = False) -> LaneTrial:
        tables, periods, lines = tables.copy(), len(demand), self._design.lines
        tables.terms["budget"] = self._design.utilisation.money
        tables.lines["most"], tables.lines["position"] = [line.most for line in lines], tables.lines["target"]
        seen = np.zeros((2, tables.values.shape[1] if learns else 0))
        cost, orders, excess = compiled(_simulate)(tables, self._one_period, self._origins, demand, seen)
        if not (orders and learns):
            return LaneTrial(cost / periods, self._design.cycle)
        by_line = np.split(seen / orders, tables.lines["offset"][1:], axis=1)
        return LaneTrial(cost / periods, Cycle(max(periods / orders, 1.0), excess / orders, by_line))


def _loading_work(lines: int) -> float:
    """A line's part in an order whose terms bind, in periods of waiting."""
    return 30 * (lines + 7) if _MOST_TUNED_SINGLY < lines <= MOST_KICKED else 100


def _moved(tables: LaneTables, move: _TableChange, length: float) -> LaneTables:
    tables, shifts = tables.copy(), np.sign(length) * np.ceil(abs(length) * move.shifts)
    tables.terms["patience"] += length * move.patience
    tables.terms["keeps_own"] = False
    tables.lines["credit"] *= max(1 + length * move.credit, 0.0)
    tables.lines["origin"] += shifts
    tables.lines["target"] += shifts
    return tables


@kernel
def _simulate(
    tables: LaneTables, one_period: Array, origins: Array, demand: Array, seen: Array
) -> tuple[float, int, float]:
    """The total cost, the orders, and what the lane was paid beyond its credits. `seen` may count cycles' demand."""
    terms, lines, breaks, values, savings = tables.terms[0], tables.lines, tables.breaks, tables.values, tables.savings
    since, cost, orders, excess = np.zeros(len(lines)), 0.0, 0, 0.0
    memory = np.full((2, _REMEMBERED if len(lines) <= _MOST_TUNED_SINGLY else 1, len(lines)), np.nan)
    for period in range(len(demand)):
        if not surely_waits(terms, lines, values, savings):
            _decide(tables, memory)
            if totals_of(lines, breaks)[0]:
                paid = charge(terms, lines, breaks)
                cost, orders, excess = cost + paid, orders + 1, excess + paid
                for i in range(len(lines)):
                    line = lines[i]
                    if seen.size:
                        seen[1, _cell_of(line, since[i])] += 1
                    cost += line.setup if line.quantity else 0.0
                    excess -= line.credit * line.quantity
                    line.position, since[i] = line.position + line.quantity, 0.0
        for i in range(len(lines)):
            line = lines[i]
            if seen.size:
                seen[0, _cell_of(line, since[i])] += 1
            cost += value_at(one_period, 0, line, line.position + line.origin - origins[i])
            sold = demand[period, i]
            line.position, since[i] = line.position - sold, since[i] + sold
    return cost, orders, excess


@kernel
def _cell_of(line: OrderLine, demand: float) -> int:
    return line.offset + min(max(int(demand / line.step + 0.5), 0), line.cells - 1)


@kernel
def _decide(tables: LaneTables, memory: Array) -> None:
    """`memory` has positions, and then their quantities, by [slot, line]."""
    lines, slot, is_known = tables.lines, 0, True
    for i in range(len(lines)):
        slot = (61 * slot + int(lines[i].position)) % memory.shape[1]
    for i in range(len(lines)):
        is_known &= memory[0, slot, i] == lines[i].position
        lines[i].quantity = memory[1, slot, i]
    if not is_known:
        send_or_wait(tables.terms[0], lines, tables.breaks, tables.values, tables.savings, tables.waits)
        for i in range(len(lines)):
            memory[0, slot, i], memory[1, slot, i] = lines[i].position, lines[i].quantity
