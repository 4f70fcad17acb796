"""Pyomo models kept alive between calls, so that a new state changes only their data."""

import math
import os
import threading
import time
from collections import OrderedDict
from concurrent.futures import Future, wait
from typing import Any

import numpy as np

from stocktree._core.engine import RationingProblem
from stocktree._support.aliases import Array
from stocktree._support.deadlines import seconds_until
from stocktree._support.highs import Solver
from stocktree._support.system import ProcessLock
from stocktree.engine.rationing.model import build, offer_keys, set_state
from stocktree.errors import SolverError
from stocktree.model.ordering import OrderingRules
from stocktree.policy.plan.solution import Solution

_MOST_MODELS = 64
_POLL_SECONDS = 0.001


class Resolver:
    """Solves rationing problems with HiGHS, and keeps the most recently used Pyomo models for later calls."""

    def __init__(self, solution: Solution) -> None:
        self._solution = solution
        self._models: OrderedDict[tuple[int, int, int, bool], Future[tuple[Any, Solver]]] = OrderedDict()
        self._lock = ProcessLock()

    def solve(
        self, row: int, rules: OrderingRules, deadline: float, problem: RationingProblem
    ) -> tuple[Array, Array, bool] | None:
        """Return the units shipped to each child, the units taken from each transfer tier, and whether that is optimal.

        Under ordering rules the model is an integer program, and otherwise an LP. Return None if there is no solution
        when `time.monotonic()` reaches `deadline`. Raise `SolverError` if HiGHS fails.
        """
        lock, unit = self._lock.own(), self._solution.arrays.unit
        # Waiting for another thread's solve uses up time too. Only `with` is sure to release the lock after Ctrl-C, and
        # it takes no timeout, so the lock is watched until it is free.
        while lock.locked() and time.monotonic() < deadline < math.inf:
            time.sleep(_POLL_SECONDS)
        if time.monotonic() >= deadline:
            return None
        with lock:  # A model holds one state at a time.
            if not (built := self._model(problem.supplier, row, problem.under_rules, deadline)):
                return None
            model, solver = built
            set_state(model, self._solution, problem, row, rules, by_requests=problem.under_rules)
            start = list(zip(model.ship.values(), (problem.start * unit).tolist(), strict=True))
            # No relative gap is allowed, because a deep backlog puts a huge constant into the objective.
            outcome = solver.solve(seconds_until(deadline), gap=0.0, start=start)
            if outcome.objective is None:
                return None
            quantities = solver.values_of(model.ship.values()) / unit
            given = solver.values_of(model.give[key] for key in offer_keys(model, problem)) / unit
        shipped, taken = np.rint(quantities) + 0.0, np.rint(given) + 0.0
        _verify(problem, row, rules, self._solution.arrays.supply.children[problem.supplier], shipped, taken.sum())
        return shipped, taken, outcome.optimal

    def _model(self, j: int, row: int, integer: bool, deadline: float) -> tuple[Any, Solver] | None:
        """Return the cached model and solver for supplier `j` in period `row`, and build them if necessary.

        The model is built in a thread. If `deadline` passes first, None is returned, but the thread goes on so that a
        later call finds the model ready.
        """
        key = (os.getpid(), j, row, integer)  # A forked parent's model may be in mid-solve.
        if key not in self._models:
            building: Future[tuple[Any, Solver]] = Future()
            threading.Thread(target=self._build, args=(j, row, integer, building), daemon=True).start()
            self._models[key] = building
            if len(self._models) > _MOST_MODELS:
                self._models.popitem(last=False)
        self._models.move_to_end(key)
        while not self._models[key].done():
            if time.monotonic() >= deadline:
                return None
            wait([self._models[key]], min(seconds_until(deadline), 0.1))
        return self._models[key].result()

    def _build(self, j: int, row: int, integer: bool, building: Future[tuple[Any, Solver]]) -> None:
        """Build the supplier's model and its solver, and put them, or the exception, into the future `building`."""
        try:
            model = build(self._solution, j, row, integer=integer, scaled=True)
            building.set_result((model, Solver(model)))
        except Exception as error:
            building.set_exception(error)


def _verify(
    problem: RationingProblem, row: int, rules: OrderingRules, children: list[int], shipped: Array, given: float
) -> None:
    """Raise `SolverError` if the shipments exceed the stock or the capacity, or break an ordering rule.

    `given` is the total that siblings transfer. HiGHS has been seen to drop rows with extreme coefficients and still
    report an optimum.
    """
    most = min(max(problem.stock, 0.0), rules.capacity[row % len(rules.capacity), problem.supplier])
    if not (shipped.min() >= 0 and 0 <= shipped.sum() - given <= most and rules.allow(children, row, shipped)):
        raise SolverError("HiGHS returned shipments that break the limits. Try a coarser unit, or smaller numbers.")
