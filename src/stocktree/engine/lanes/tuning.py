"""Tuning a lane's tables by simulating each line's echelon as a single stock point. Demand must be stationary."""

from typing import NamedTuple

import numpy as np

from stocktree._core.lanes import MOST_KICKED, simulate_lane
from stocktree._support.aliases import Array
from stocktree._support.search import Budget, Step, coordinate_search
from stocktree.engine.lanes.design import Cycle, Design
from stocktree.engine.lanes.records import LaneTables
from stocktree.engine.simulation.sample import students_factor
from stocktree.engine.simulation.sampling import Quantiles
from stocktree.engine.simulation.simulate import REPORTING, TUNING

_WORK = 1.2e6
"""The work of one trial at an effort of 1, in periods times lines."""
_LEARNING_ROUNDS, _FINAL_TRIALS = 12, 32
_MOST_TUNED_SINGLY = 4
_PRECISION = 0.001


class LaneTrial(NamedTuple):
    """The result of simulating a lane once: its cost, and the cycle that was observed or else the designed one."""

    cost: float
    """The mean cost per period, without the lines' purchase costs."""
    cycle: Cycle


class _TableChange(NamedTuple):
    """One direction in which the search changes a lane's tables. `patience` is added to the lane's patience."""

    patience: float = 0.0
    credit: float = 0.0
    """The relative change in every line's truck credit."""
    shifts: Array | float = 0.0
    """The units by which each line's tables, and so its target, move up."""


class LaneTuner:
    """Improves and evaluates one lane's tables by simulation. `effort` scales the length of each trial."""

    def __init__(self, design: Design, seed: int, effort: float) -> None:
        self._design, self._seed, lines = design, seed, design.lines
        self._demand = Quantiles((line.demand for line in lines), range(len(lines)), range(len(lines)), 1)
        self._one_period = np.hstack([costs.one_period for costs in design.costs])
        self._origins = np.array([costs.origin for costs in design.costs], float)
        lane, length = design.lane, design.cycle.length
        can_bind = design.utilisation.use or design.utilisation.load or lane.min_value or lane.min_units
        work = len(lines) * (1 + _loading_work(len(lines)) / length) if can_bind else len(lines)
        self._periods = int(max(effort * _WORK / work, 30 * length))

    @property
    def is_exact(self) -> bool:
        """Return whether simulated costs are exact: every grid has a cell per unit, and no line has price breaks."""
        return all(costs.step == 1 and not len(costs.line.breaks) for costs in self._design.costs)

    def tuned(self, start: LaneTables, budget: Budget) -> LaneTables:
        """Return the best tables that are found within the search `budget`, or `start` if none are better.

        First the tables are rebuilt repeatedly from the demand that simulated cycles meet. Then levels and timing are
        searched. High levels cause long cycles, which in turn justify high levels, so the rebuilding is also started
        from a cycle of one period.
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
        """Return the mean cost per period of the tables on fresh demand, and its 95% half-width."""
        costs: list[float] = []
        for run in range(_FINAL_TRIALS):
            costs.append(self._run(tables, self._drawn(REPORTING, run)).cost)
            error = students_factor(run) * np.std(costs, ddof=1) / np.sqrt(len(costs)) if run > 6 else np.inf
            if error < _PRECISION * abs(np.mean(costs)):
                break
        return float(np.mean(costs)), float(error)

    def _drawn(self, *key: int) -> Array:
        """Return random demand in units by [period, line], from the random stream that the seed and `key` select."""
        lines, rng = np.arange(len(self._origins)), np.random.Generator(np.random.SFC64((self._seed, *key)))
        demand = np.zeros((1, self._periods, len(lines)))
        self._demand.add_draws(demand, np.zeros(self._periods, np.int64), rng)
        return np.asarray(demand[0])

    def _searched(self, best: LaneTables, lowest: float, demand: Array, budget: Budget) -> LaneTables:
        """Return the tables `best`, which cost `lowest` on `demand`, improved by coordinate search.

        The search changes the lane's patience, the lines' levels and the truck credit. A step that pays is repeated and
        lengthened. One that does not is reversed, and then halved.
        """
        lines, length = self._design.lines, best.terms["cycle"][0]
        shifts = np.maximum([0.25 * line.sd * np.sqrt(length) for line in lines], 1.0)
        moves = [_TableChange(patience=0.05 * abs(lowest)), _TableChange(shifts=shifts)]
        if 1 < len(lines) <= _MOST_TUNED_SINGLY:
            moves += [_TableChange(shifts=one) for one in np.diag(shifts)]
        if self._design.lane.truck_cost:
            moves.append(_TableChange(credit=0.2))

        def try_step(move: _TableChange, step: Step) -> bool:
            """Simulate one step, keep its tables if they cost less, and return whether they do."""
            nonlocal best, lowest
            tables = _moved(best, move, step.length)
            cost = np.inf if budget.is_spent else self._run(tables, demand).cost
            if is_better := cost < lowest:
                best, lowest = tables, cost
            return is_better

        coordinate_search(moves, try_step, lambda: budget.is_spent, rounds=3, growth=1.5, trials_per_turn=2)
        return best

    def _run(self, tables: LaneTables, demand: Array, *, learns: bool = False) -> LaneTrial:
        """Simulate the tables on `demand`, by [period, line], starting with every line at its target.

        With `learns`, the result holds the cycle that was observed. Otherwise it holds the designed cycle.
        """
        tables, periods, lines = tables.copy(), len(demand), self._design.lines
        tables.terms["budget"] = self._design.utilisation.money
        tables.lines["most"], tables.lines["position"] = [line.most for line in lines], tables.lines["target"]
        seen = np.zeros((2, tables.values.shape[1] if learns else 0))
        cost, orders, excess = simulate_lane(tables, self._one_period, self._origins, demand, seen)
        if not (orders and learns):
            return LaneTrial(cost / periods, self._design.cycle)
        by_line = np.split(seen / orders, tables.lines["offset"][1:], axis=1)
        return LaneTrial(cost / periods, Cycle(max(periods / orders, 1.0), excess / orders, by_line))


def _loading_work(lines: int) -> float:
    """Return the work per line of loading an order whose terms bind, relative to simulating an idle period."""
    return 30 * (lines + 7) if _MOST_TUNED_SINGLY < lines <= MOST_KICKED else 100


def _moved(tables: LaneTables, move: _TableChange, length: float) -> LaneTables:
    """Return a copy of the tables, changed by `length` times `move`. Shifts are rounded away from 0 to whole units."""
    tables, shifts = tables.copy(), np.sign(length) * np.ceil(abs(length) * move.shifts)
    tables.terms["patience"] += length * move.patience
    tables.terms["keeps_own"] = False
    tables.lines["credit"] *= max(1 + length * move.credit, 0.0)
    tables.lines["origin"] += shifts
    tables.lines["target"] += shifts
    return tables
