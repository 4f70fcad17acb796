"""Solving a Pyomo model with HiGHS.

Pyomo's own interface to HiGHS is not used, because it captures the output of the whole process.

Each solve runs in a background thread. That lets the caller react to Ctrl-C. It also gives HiGHS a task scheduler
separate from the caller's, without worker threads that a fork could lose.
"""

import math
import threading
import time
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import Any, NamedTuple

import highspy
import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import differentiate, identify_mutable_parameters
from pyomo.repn import generate_standard_repn

from stocktree._support.aliases import Array
from stocktree.errors import InputError, OutOfTime, SolverError

# HiGHS's default optimality gap of 1e-4 is far too wide for proving an optimum.
_OPTIONS = {
    "output_flag": False,
    "threads": 1,
    "mip_abs_gap": 1e-7,
    "mip_feasibility_tolerance": 1e-8,
    "primal_feasibility_tolerance": 1e-8,
}
_MAX_VALUE = 2e14
"""The largest coefficient or bound that is passed to HiGHS, which drops rows or crashes from 1e15 on."""
_STATUS = highspy.HighsModelStatus
_IDLE_SECONDS = 0.05
"""How long the background thread waits for more work. Starting a new thread would add 10% to a re-solve."""


class SideThread:
    """A background thread that runs one job at a time. It starts on demand, and ends when it is idle."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._jobs: SimpleQueue[tuple[Callable[[], object], SimpleQueue[BaseException | None]]] = SimpleQueue()
        self._handover, self._is_serving = threading.Lock(), False

    def run(self, work: Callable[[], object]) -> None:
        """Run `work` in the background thread, wait for it, and raise any exception that it raised.

        If the wait is interrupted, the work goes on.
        """
        reply: SimpleQueue[BaseException | None] = SimpleQueue()
        with self._handover:
            if not self._is_serving:
                threading.Thread(target=self._serve, name=self._name).start()
                self._is_serving = True
            self._jobs.put((work, reply))
        while True:
            with suppress(Empty):
                error = reply.get(timeout=0.1)  # On Windows, Ctrl-C cannot interrupt a wait without a timeout.
                break
        if error is not None:
            raise error

    def _serve(self) -> None:
        """Run queued jobs and reply with each one's exception or None, until no job comes for `_IDLE_SECONDS`."""
        while True:
            try:
                work, reply = self._jobs.get(timeout=_IDLE_SECONDS)
            except Empty:
                with self._handover:
                    if self._jobs.empty():
                        self._is_serving = False
                        return
                continue
            try:
                work()
                reply.put(None)
            except BaseException as error:
                reply.put(error)


class SolverResult(NamedTuple):
    """The outcome of a solve: whether it is proved optimal, the best objective value, and any lower bound."""

    optimal: bool
    objective: float | None
    """The objective value of the best solution, or None if the time ran out before one was found."""
    bound: float | None


class _Coefficients:
    """A vector of model coefficients, some of which are linear functions of mutable Pyomo parameters.

    The linear functions are extracted once, because Pyomo evaluates expressions slowly.
    """

    def __init__(self, terms: Sequence[Any], parameters: dict[int, int], missing: float = 0.0) -> None:
        """Evaluate the terms, with `missing` for None. `parameters` maps each parameter's id to its index."""
        self.values = np.array([missing if term is None else pyo.value(term) for term in terms], float)
        self._constants, entries = self.values.copy(), []
        for place, term in enumerate(terms):
            if not isinstance(term, int | float | None):
                mutable = list(identify_mutable_parameters(term))
                for parameter, slope in zip(mutable, differentiate(term, wrt_list=mutable), strict=True):
                    entries.append((place, parameters[id(parameter)], slope))
                    self._constants[place] -= slope * parameter.value
        places, columns, self._slopes = np.array(entries, float).reshape(-1, 3).T
        self._places, self._columns = places.astype(np.intp), columns.astype(np.intp)

    def refresh(self, parameters: Array) -> Array:
        """Recompute `values` from the current parameter values, and return a mask of the entries that changed."""
        before = self.values
        if len(self._places):
            moves = np.bincount(self._places, self._slopes * parameters[self._columns], len(before))
            self.values = self._constants + moves
        return np.asarray(self.values != before)


class Solver:
    """A HiGHS instance that solves one Pyomo model repeatedly. Only mutable parameters may change in between.

    HiGHS's tolerances are absolute, so the model must bring its objective's coefficients near 1 or above.
    """

    def __init__(self, model: Any, deadline: float = math.inf) -> None:
        self._variables = list(model.component_data_objects(pyo.Var))
        self._column = column = {id(variable): place for place, variable in enumerate(self._variables)}
        starts, columns, coefficients, lower, upper = [0], [], [], [], []
        for row in model.component_data_objects(pyo.Constraint, active=True):
            if time.monotonic() > deadline:
                raise OutOfTime
            low, body, high = row.to_bounded_expression()
            linear = generate_standard_repn(body, compute_values=False, quadratic=False)
            columns += [column[id(variable)] for variable in linear.linear_vars]
            coefficients += linear.linear_coefs
            starts.append(len(columns))
            lower.append(None if low is None else low - linear.constant)
            upper.append(None if high is None else high - linear.constant)
        objective = generate_standard_repn(model.objective.expr, compute_values=False, quadratic=False)
        costs = [0.0] * len(column) + [objective.constant]
        for variable, cost in zip(objective.linear_vars, objective.linear_coefs, strict=True):
            costs[column[id(variable)]] = cost
        self._starts, self._columns = np.array(starts, np.int32), np.array(columns, np.int32)
        tables = model.component_objects(pyo.Param)
        self._parameters = [parameter for table in tables if table.mutable for parameter in table.values()]
        places = {id(parameter): place for place, parameter in enumerate(self._parameters)}
        self._matrix, self._costs = _Coefficients(coefficients, places), _Coefficients(costs, places)
        self._lower, self._upper = _Coefficients(lower, places, -math.inf), _Coefficients(upper, places, math.inf)
        bounds = [variable.bounds for variable in self._variables]
        self._bounds = [
            _Coefficients([pair[side] for pair in bounds], places, end).values
            for side, end in enumerate((-math.inf, math.inf))
        ]
        self._integer = np.array([variable.is_integer() for variable in self._variables], np.int32)
        self._is_mip = bool(self._integer.any())
        self._highs: Any = None
        self._thread = SideThread("stocktree-highs")

    def solve(self, time_limit: float | None = None, gap: float = 1e-9) -> SolverResult:
        """Minimise the model at its current parameter values, and return the objective value and lower bound.

        `time_limit` is in seconds, and `gap` is the relative gap at which an integer program stops. Raise SolverError
        if HiGHS fails, or finds the model infeasible or unbounded.
        """
        # An interruption may leave HiGHS half updated or still running, so it is kept only after a clean solve.
        kept, self._highs = self._highs, None
        highs, is_mip = self._updated_highs(kept), self._is_mip
        # For a linear program, HiGHS counts the time of all earlier solves against the limit.
        limit = math.inf if time_limit is None else max(time_limit, 0.0) + (0.0 if is_mip else highs.getRunTime())
        highs.setOptionValue("time_limit", limit)
        highs.setOptionValue("mip_rel_gap", gap)
        checkpoints = [highs.cbMipInterrupt] if is_mip else [] if self._parameters else [highs.cbSimplexInterrupt]
        _run(self._thread, highs, checkpoints)
        status, info = highs.getModelStatus(), highs.getInfo()
        if status not in (_STATUS.kOptimal, _STATUS.kTimeLimit, _STATUS.kIterationLimit, _STATUS.kSolutionLimit):
            raise SolverError(
                f"HiGHS ended with {highs.modelStatusToString(status)!r}. Try a coarser unit, or less extreme numbers."
            )
        self._highs, optimal, constant = highs, status == _STATUS.kOptimal, float(self._costs.values[-1])
        bound = (info.mip_dual_bound if is_mip else info.objective_function_value if optimal else -math.inf) + constant
        proved = bound if math.isfinite(bound) else None
        if info.primal_solution_status != highspy.kSolutionStatusFeasible:
            return SolverResult(False, None, proved)
        return SolverResult(optimal, info.objective_function_value + constant, proved)

    def values_of(self, variables: Iterable[Any]) -> Array:
        """Return the values of these Pyomo variables in the last solution."""
        values = self._highs.getSolution().col_value
        return np.array([values[self._column[id(variable)]] for variable in variables])

    def load(self) -> None:
        """Set the Pyomo model's variables to their values in the last solution."""
        for variable, value in zip(self._variables, self._highs.getSolution().col_value, strict=True):
            variable.set_value(value, skip_validation=True)

    def _updated_highs(self, highs: Any) -> Any:
        """Return a HiGHS instance that holds the model at its current parameter values, reusing `highs` if given.

        A linear program in which only right-hand sides have changed keeps its basis. Any other model is passed anew.
        """
        parts = (self._matrix, self._costs, self._lower, self._upper)
        parameters = np.array([parameter.value for parameter in self._parameters], float)
        coefficients, costs, lower_changed, upper_changed = (part.refresh(parameters) for part in parts)
        lower, upper = self._lower.values, self._upper.values
        rebuild = highs is None or coefficients.any() or costs.any() or self._is_mip
        figures = np.concatenate([lower, upper, *([self._matrix.values, *self._bounds] if rebuild else [])])
        if (largest := np.abs(figures[np.isfinite(figures)]).max(initial=0.0)) > _MAX_VALUE:
            raise InputError(
                f"a quantity of {largest:.3g} is more than HiGHS can take, {_MAX_VALUE:g}. Count in larger units."
            )
        if not rebuild:
            rows = np.flatnonzero(lower_changed | upper_changed).astype(np.int32)
            highs.changeRowsBounds(len(rows), rows, lower[rows], upper[rows])
            return highs
        highs = highs or highspy.Highs()  # type: ignore[no-untyped-call]
        for option, value in _OPTIONS.items():
            highs.setOptionValue(option, value)
        sizes = len(self._variables), len(lower), len(self._columns)
        form = int(highspy.MatrixFormat.kRowwise), int(highspy.ObjSense.kMinimize), 0.0
        matrix = self._starts, self._columns, self._matrix.values
        columns = self._costs.values[:-1], *self._bounds
        if highs.passModel(*sizes, *form, *columns, lower, upper, *matrix, self._integer) == highspy.HighsStatus.kError:
            raise SolverError("HiGHS refused the model. Try a coarser unit, or less extreme numbers.")
        return highs


def _run(thread: SideThread, highs: Any, checkpoints: list[Any]) -> None:
    """Run HiGHS in the background thread. If the caller is interrupted, HiGHS stops at its next checkpoint.

    `checkpoints` are the HiGHS callbacks at which it may be stopped.
    """
    is_cancelled = False

    def stop_if_cancelled(event: Any) -> None:
        if is_cancelled:
            event.interrupt()

    def work() -> None:
        for checkpoint in checkpoints:
            checkpoint.subscribe(stop_if_cancelled)
        highs.run()
        for checkpoint in checkpoints:
            checkpoint.unsubscribe(stop_if_cancelled)

    try:
        thread.run(work)
    finally:
        is_cancelled = True
