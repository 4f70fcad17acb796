"""Solving a Pyomo model with HiGHS.

Pyomo's own interface to HiGHS is not used, because it captures the output of the whole process.

Each solve runs in a background thread. That lets the caller react to Ctrl-C, and leave a solve that overruns its time
limit. It also gives HiGHS a task scheduler separate from the caller's, without worker threads that a fork could lose.
"""

import math
import threading
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from queue import Empty, SimpleQueue
from typing import Any, NamedTuple

import highspy
import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import differentiate, identify_mutable_parameters
from pyomo.repn import generate_standard_repn

from stocktree._support.aliases import Array
from stocktree._support.deadlines import deadline_after, require_time, seconds_until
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
_GRACE_SECONDS = 0.1
"""How long HiGHS may overrun a time limit before the caller stops waiting. Some of its steps do not watch the clock."""


class SideThread:
    """A background thread that runs one job at a time. It starts on demand, and ends when it is idle."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._jobs: SimpleQueue[tuple[Callable[[], object], SimpleQueue[BaseException | None]]] = SimpleQueue()
        self._handover, self._is_serving = threading.Lock(), False

    def run(self, work: Callable[[], object], deadline: float = math.inf) -> None:
        """Run `work` in the background thread, wait for it, and raise any exception that it raised.

        Raise OutOfTime if `time.monotonic()` passes `deadline` first. The work then goes on, as it does after Ctrl-C.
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
            require_time(deadline)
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
    beats_start: bool = False
    """Whether the solve's start was feasible, and the best solution is better."""


@dataclass
class _Best:
    """The best solution and the best lower bound that a solve has found so far."""

    values: Sequence[float] = ()
    objective: float = math.inf
    bound: float = -math.inf

    def offer(self, objective: float, values: Sequence[float]) -> None:
        """Keep this solution, unless an earlier one is better."""
        if objective <= self.objective:
            self.values, self.objective = values, objective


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
            require_time(deadline)
            low, body, high = row.to_bounded_expression()
            linear = generate_standard_repn(body, compute_values=False, quadratic=False)
            columns += [column[id(variable)] for variable in linear.linear_vars]
            coefficients += linear.linear_coefs
            starts.append(len(columns))
            lower.append(None if low is None else low - linear.constant)
            upper.append(None if high is None else high - linear.constant)
        require_time(deadline)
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
        self._solution: Sequence[float] = ()
        self._thread = SideThread("stocktree-highs")

    def solve(
        self, time_limit: float | None = None, gap: float = 1e-9, start: Sequence[tuple[Any, float]] = ()
    ) -> SolverResult:
        """Minimise the model at its current parameter values, and return the objective value and lower bound.

        `time_limit` is in seconds, and `gap` is the relative gap at which an integer program stops. `start` holds pairs
        of a variable and its value in a known solution, from which an integer program begins. Raise SolverError if
        HiGHS fails, or finds the model infeasible or unbounded.
        """
        deadline, best = deadline_after(time_limit), _Best()
        # An interruption may leave HiGHS half updated or still running, so it is kept only after a clean solve.
        kept, self._highs = self._highs, None
        highs, status = self._updated_highs(kept), _STATUS.kTimeLimit
        highs.setOptionValue("mip_rel_gap", gap)
        at_start = math.inf
        with suppress(OutOfTime):
            if self._is_mip and start:
                self._start_from(highs, start, deadline, best)
                at_start = best.objective
            status = self._run(highs, deadline, best)
            if status not in (_STATUS.kOptimal, _STATUS.kTimeLimit, _STATUS.kIterationLimit, _STATUS.kSolutionLimit):
                raise SolverError(
                    f"HiGHS ended with {highs.modelStatusToString(status)!r}. "
                    "Try a coarser unit, or less extreme numbers."
                )
            self._highs = highs
        self._solution = best.values
        objective, bound = (figure if math.isfinite(figure) else None for figure in (best.objective, best.bound))
        is_optimal = status == _STATUS.kOptimal and objective is not None
        return SolverResult(is_optimal, objective, bound, best.objective < at_start < math.inf)

    def values_of(self, variables: Iterable[Any]) -> Array:
        """Return the values of these Pyomo variables in the last solution."""
        return np.array([self._solution[self._column[id(variable)]] for variable in variables])

    def load(self) -> None:
        """Set the Pyomo model's variables to their values in the last solution."""
        for variable, value in zip(self._variables, self._solution, strict=True):
            variable.set_value(float(value), skip_validation=True)

    def _start_from(self, highs: Any, start: Sequence[tuple[Any, float]], deadline: float, best: _Best) -> None:
        """Complete the values in `start` to a solution, and give it to `best` and to HiGHS, unless it is infeasible.

        The other variables are found by solving the model with the given ones fixed.
        """
        columns = np.array([self._column[id(variable)] for variable, _ in start], np.int32)
        lower, upper = (bounds[columns] for bounds in self._bounds)
        values, completed = np.clip([value for _, value in start], lower, upper), _Best()
        highs.changeColsBounds(len(columns), columns, values, values)
        self._run(highs, deadline, completed)
        highs.changeColsBounds(len(columns), columns, lower, upper)
        highs.clearSolver()
        if size := len(completed.values):
            best.offer(completed.objective, completed.values)
            highs.setSolution(size, np.arange(size, dtype=np.int32), np.array(completed.values))

    def _run(self, highs: Any, deadline: float, best: _Best) -> Any:
        """Run HiGHS in the background thread, record what it finds in `best`, and return its status.

        Raise OutOfTime if no time is left, or if HiGHS overruns the deadline. If the caller stops waiting, for that
        reason or for Ctrl-C, HiGHS stops at its next checkpoint.
        """
        is_mip, is_cancelled = self._is_mip, False
        if (seconds := seconds_until(deadline)) <= 0:
            raise OutOfTime
        # For a linear program, HiGHS counts the time of all earlier solves against the limit.
        highs.setOptionValue("time_limit", seconds + (0.0 if is_mip else highs.getRunTime()))

        def at_checkpoint(event: Any) -> None:
            if is_cancelled:
                event.interrupt()
            elif is_mip:
                best.bound = event.data_out.mip_dual_bound

        def at_solution(event: Any) -> None:
            if not is_cancelled:
                best.offer(event.data_out.objective_function_value, event.data_out.mip_solution.tolist())

        callbacks = [] if self._parameters else [(highs.cbSimplexInterrupt, at_checkpoint)]
        if is_mip:
            callbacks = [(highs.cbMipInterrupt, at_checkpoint), (highs.cbMipImprovingSolution, at_solution)]

        def work() -> None:
            for event, callback in callbacks:
                event.subscribe(callback)
            highs.run()
            for event, callback in callbacks:
                event.unsubscribe(callback)

        try:
            self._thread.run(work, deadline + _GRACE_SECONDS)
        finally:
            is_cancelled = True
        status, info = highs.getModelStatus(), highs.getInfo()
        if info.primal_solution_status == highspy.kSolutionStatusFeasible:
            best.offer(info.objective_function_value, highs.getSolution().col_value)
        best.bound = info.mip_dual_bound if is_mip else best.objective if status == _STATUS.kOptimal else -math.inf
        return status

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
        form = int(highspy.MatrixFormat.kRowwise), int(highspy.ObjSense.kMinimize), self._costs.values[-1]
        matrix = self._starts, self._columns, self._matrix.values
        columns = self._costs.values[:-1], *self._bounds
        if highs.passModel(*sizes, *form, *columns, lower, upper, *matrix, self._integer) == highspy.HighsStatus.kError:
            raise SolverError("HiGHS refused the model. Try a coarser unit, or less extreme numbers.")
        return highs
