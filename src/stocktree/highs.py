"""Everything that stocktree has to know about Pyomo's interface to HiGHS."""

import math
import threading
import time
from collections.abc import Sequence
from typing import Any, NamedTuple

from pyomo.contrib.solver.common.results import SolutionStatus, TerminationCondition
from pyomo.contrib.solver.solvers.highs import Highs

from stocktree.errors import SolverError

_one_at_a_time = threading.Lock()
"""Two threads that solve at once deadlock in Pyomo's capture of output."""

# The default gap of 1e-4 is far too wide. `threads` stays unset: a process's first solve fixes it.
_OPTIONS = {
    "mip_rel_gap": 1e-9,
    "mip_abs_gap": 1e-7,
    "mip_feasibility_tolerance": 1e-8,
    "primal_feasibility_tolerance": 1e-8,
    "log_to_console": False,
}
_CUT_SHORT = (TerminationCondition.maxTimeLimit, TerminationCondition.iterationLimit)


class Outcome(NamedTuple):
    optimal: bool
    objective: float | None
    """None if the time ran out before any solution was found."""
    bound: float | None


class Solver:
    """HiGHS kept alive for one model, of which only mutable parameters may change.

    HiGHS's tolerances are absolute, so the model must bring its objective's coefficients near 1 or above.
    """

    def __init__(self, model: Any) -> None:
        self._model = model
        self._highs: Any = None

    def solve(self, time_limit: float | None = None, load: Sequence[Any] | None = None, gap: float = 1e-9) -> Outcome:
        """Solve, and load the variables `load` (by default all) if there is a solution."""
        with _one_at_a_time:
            reused, began = self._highs is not None, time.monotonic()
            results = self._run(time_limit, gap)
            timed_out = results.termination_condition == TerminationCondition.maxTimeLimit
            if reused and timed_out and time.monotonic() - began < (time_limit or 0):
                self._highs = None  # an LP's time limit adds up over re-solves
                results = self._run(time_limit, gap)
            ending = results.termination_condition
            if ending not in (TerminationCondition.convergenceCriteriaSatisfied, *_CUT_SHORT):
                self._highs = None
                raise SolverError(f"HiGHS ended with {ending.name}. Try a coarser unit, or less extreme numbers.")
            bound = results.objective_bound
            bound = bound if bound is not None and math.isfinite(bound) else None
            if results.solution_status not in (SolutionStatus.optimal, SolutionStatus.feasible):
                return Outcome(False, None, bound)
            results.solution_loader.load_vars(load)
            optimal = ending == TerminationCondition.convergenceCriteriaSatisfied
            return Outcome(optimal, results.incumbent_objective, bound)

    def _run(self, time_limit: float | None, gap: float) -> Any:
        if self._highs is None:
            self._highs = Highs()
            updates = self._highs.config.auto_updates
            for check in updates:
                updates[check] = check == "update_parameters"
        return self._highs.solve(
            self._model,
            load_solutions=False,
            raise_exception_on_nonoptimal_result=False,
            # Options outlive a solve, so each is given every time.
            solver_options={
                **_OPTIONS,
                "mip_rel_gap": gap,
                "time_limit": math.inf if time_limit is None else time_limit,
            },
        )
