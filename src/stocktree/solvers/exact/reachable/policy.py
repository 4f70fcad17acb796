"""The optimal cost and decisions, and the exact cost of a given policy, under a shelf life or with express sources."""

from collections import deque
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from stocktree._support import checks as check
from stocktree._support.aliases import Array, Progress
from stocktree._support.deadlines import require_time
from stocktree.engine.rationing.checks import GoodsInTransit
from stocktree.engine.rationing.positions import lots_of
from stocktree.errors import InputError, OutOfTime, located
from stocktree.model.network_arrays import NetworkArrays
from stocktree.model.timeline import When
from stocktree.model.units import to_quantity
from stocktree.solvers.exact.optimal_policy import checked_stock
from stocktree.solvers.exact.reachable.columns import AgeGroup, Columns
from stocktree.solvers.exact.reachable.limits import Truncation
from stocktree.solvers.exact.reachable.program import Program, within_wide_limits
from stocktree.solvers.exact.reachable.transitions import Transitions
from stocktree.solvers.exact.result import ExactDecision, ExactSolution, Lives, with_policy
from stocktree.solvers.exact.states import Stock
from stocktree.solvers.exact.uncertainty import TooLarge, Uncertainty

_KEPT_PROGRAMS = 4
_KEPT_DECISIONS = 100_000


def require_supported(arrays: NetworkArrays) -> None:
    """Raise TooLarge, with a remedy, if the network has a feature that the program on reachable states lacks."""
    in_tree = "use method 'scenario_tree' over a horizon" if arrays.shelf_life is None else "use solve"
    features = [
        ("components", arrays.supply.product, in_tree),
        ("a loss", any(node.loss for node in arrays.nodes), in_tree),
        ("repaired_at", any(arrays.repairs), in_tree),
        ("a random lead_time", arrays.random_lead_times, "use solve"),
    ]
    for feature, is_used, remedy in features:
        if is_used:
            raise TooLarge(
                f"the dynamic program cannot combine {feature} with a shelf_life or an express source. Remove one of "
                f"them, or {remedy}."
            )


def start_of(columns: Columns) -> Array:
    """Return the state from which the cost is counted: the opening state, or an empty one in the long run."""
    arrays = columns.arrays
    opening = columns.state(Stock(arrays.on_hand, arrays.pipeline))
    return np.zeros_like(opening) if arrays.time.averaged else opening


def total_cost(uncertainty: Uncertainty, program: Program) -> float:
    """Return the cost of a program from `start_of`, with that of holding the opening goods in transit."""
    return program.cost + (0.0 if uncertainty.arrays.time.averaged else uncertainty.opening_transit_cost())


def solve_reachable(uncertainty: Uncertainty, deadline: float, progress: Progress | None) -> ExactSolution:
    """Return the optimal cost, first decision and policy. If the deadline comes first, the result has no cost."""
    arrays, check_time = uncertainty.arrays, partial(require_time, deadline)
    policy = ReachablePolicy(arrays)
    with suppress(OutOfTime):
        program = policy.solve_from(start_of(policy.columns), 0, check_time, progress)
        first = policy.in_state(policy.columns.state(Stock(arrays.on_hand, arrays.pipeline)), 0, check_time)
        cost, size = total_cost(uncertainty, program), {"states": program.states}
        found = ExactSolution(cost, cost, True, first.shipments, "dp", size, express=first.express)
        return with_policy(found, policy.decide)
    return ExactSolution(None, None, False, {}, "dp", {"states": 0}, timed_out=True)


class ReachablePolicy:
    """Finds the optimal decision in any state.

    The latest programs are kept in pairs, with narrower and wider limits. A decision on which a pair agrees does not
    depend on the limits. In any other state, the program is solved again from there.
    """

    def __init__(self, arrays: NetworkArrays) -> None:
        self._arrays, self._uncertainty, self.columns = arrays, Uncertainty(arrays), Columns(arrays)
        self._pairs: deque[tuple[Program, Program]] = deque(maxlen=_KEPT_PROGRAMS)
        self._decided: dict[tuple[int, bytes], list[int]] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._arrays,)

    def solve_from(self, start: Array, t: int, check: Callable[[], None], progress: Progress | None) -> Program:
        """Solve the program from a state in period t, keep it for later questions, and return it."""

        def within(widenings: int) -> Transitions:
            limits = Truncation(self._uncertainty, self.columns, start, widenings)
            transitions = Transitions(self._uncertainty, self.columns, limits)
            transitions.require_room(0, limits.fewest_states(start, t))
            return transitions

        self._pairs.append(within_wide_limits(within, start, t, check, progress))
        return self._pairs[-1][1]

    def decide(
        self,
        on_hand: Mapping[str, float],
        in_transit: GoodsInTransit,
        period: When,
        life_left: Mapping[str, Lives] | None = None,
        life_in_transit: Mapping[str, Sequence[Lives]] | None = None,
    ) -> ExactDecision:
        """Return the optimal shipments and express orders. The arguments are those of `ExactSolution.decide`."""
        arrays = self._arrays
        stock, lots = checked_stock(arrays, on_hand, in_transit), []
        if arrays.shelf_life or life_left:
            lots += _lots(lots_of(arrays, np.array(stock.on_hand), life_left), 0)
        for name, by_wait in check.by_name("life_in_transit", life_in_transit or {}, "lists").items():
            j = arrays.number(name)
            if len(listed := check.entries(f"life_in_transit of {name!r}", by_wait)) > arrays.lead_time[j]:
                raise InputError(f"life_in_transit of {name!r} is longer than its lead time of {arrays.lead_time[j]}.")
            for wait, lives in enumerate(listed, 1):
                due = np.full(arrays.size, sum(stock.pipeline[j][wait - 1 : wait]))
                with located(f"entry {wait} of life_in_transit"):
                    lots += _lots(lots_of(arrays, due, {name: lives}), wait)
        return self.in_state(self.columns.state(stock, lots), arrays.time.row(period), lambda: None)

    def in_state(self, state: Array, t: int, check: Callable[[], None]) -> ExactDecision:
        """Return the optimal decision in a state of period t, in the user's quantities."""
        if len(self._decided) > _KEPT_DECISIONS:
            self._decided.clear()
        if (key := (t, state.tobytes())) not in self._decided:
            sizes = self._known_decision(state, t) or self.solve_from(state, t, check, None).decision(state, t)
            assert sizes is not None
            self._decided[key] = sizes
        shipments, express = dict[str, float](), dict[str, float]()
        quantities = to_quantity(np.array(self._decided[key], float), self._arrays.unit).tolist()
        for source, quantity in zip(self.columns.sources, quantities, strict=True):
            (express if source.is_express else shipments)[self._arrays.names[source.node]] = quantity
        return ExactDecision(shipments, express=express)

    def _known_decision(self, state: Array, t: int) -> list[int] | None:
        """Return the quantity from each source on which a kept pair of programs agrees, or None if none does."""
        for narrow, wide in self._pairs:
            if (sizes := narrow.decision(state, t)) and sizes == wide.decision(state, t):
                return sizes
        return None


def _lots(rows: Array, wait: int) -> list[tuple[AgeGroup, int]]:
    """Return the rows of `lots_of` as lots that arrive in `wait` periods, each with its units."""
    return [(AgeGroup(j, wait, life), units) for j, _, life, units in rows.astype(int).tolist()]
