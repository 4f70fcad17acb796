"""One path of a network, on which the decisions come from outside: from a user's policy, or a Gymnasium agent."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from stocktree._core import engine as core
from stocktree._support.aliases import Array
from stocktree.engine.rationing.checks import figures_by_name
from stocktree.engine.simulation.feasibility import Feasibility, Move, Standing
from stocktree.engine.simulation.sample import Costs, Results
from stocktree.engine.simulation.sampling import Paths
from stocktree.engine.simulation.simulator import closing_curves
from stocktree.engine.tables import Engine
from stocktree.errors import InputError
from stocktree.model.network import Network
from stocktree.model.network_arrays import NetworkArrays
from stocktree.model.transfers import Transfer
from stocktree.model.units import to_quantity
from stocktree.policy.decomposition.recursion import decompose_arrays
from stocktree.policy.plan.plan import Plan, solution_of
from stocktree.policy.plan.policy import Policy
from stocktree.policy.plan.solution import Assessment, Solution


@dataclass(frozen=True)
class State:
    """What a policy of your own sees: the stock after a period's arrivals and before its demand, by node name.

    Attributes:
        period: The period's number, counted from 1. In the long run, the periods of the warm-up count too.
        on_hand: The stock on hand, which is negative for backorders.
        in_transit: What arrives in 1, 2, ... periods, with an entry for each period of the node's lead time. With a
            random lead time, goods are listed at their latest arrival. Express orders are included.
        position: The echelon inventory position: the stock at the node, on its way to it and below it, less backorders.
        life_left: With a shelf life, the stock on hand by the periods in which it can still be sold, with 1 for only
            today. It is empty without one.
        life_in_transit: With a shelf life, such a mapping for each entry of `in_transit`. Lives count from today.

    Example:
        >>> def base_stock(state):
        ...     return {"Shop": max(12 - state.position["Shop"], 0)}
        >>> base_stock(st.State(1, on_hand={"Shop": 5}, in_transit={"Shop": [4, 0]}, position={"Shop": 9}))
        {'Shop': 3}
    """

    period: int
    on_hand: Mapping[str, float]
    in_transit: Mapping[str, Sequence[float]]
    position: Mapping[str, float]
    life_left: Mapping[str, Mapping[int, float]] = field(default_factory=dict)
    life_in_transit: Mapping[str, Sequence[Mapping[int, float]]] = field(default_factory=dict)


def reference_solution(source: Network | Plan) -> Solution:
    """Return a plan's solution, or a network's Clark–Scarf solution. It sets the warm-up and the closing charge."""
    if isinstance(source, Plan):
        return solution_of(source)
    if not isinstance(source, Network):
        raise InputError(f"a policy of your own needs a Network or its Plan, not a {type(source).__name__}.")
    decomposition = decompose_arrays(NetworkArrays(source))
    return Solution(decomposition.arrays, Policy.of(decomposition), Assessment(None), decomposition)


class World:
    """What a network's episodes of up to `periods` periods share: the engine, the rules and the closing charge."""

    def __init__(self, solution: Solution, periods: int) -> None:
        arrays, decomposition = solution.arrays, solution.decomposition
        self.arrays, self.engine = arrays, Engine(arrays, decomposition.flows)
        outlasts_horizon = arrays.time.continues and periods > arrays.periods
        self.feasibility = Feasibility(
            arrays, arrays.rules_in(np.arange(periods)) if outlasts_horizon else arrays.ordering
        )
        self.slots = dict(zip(arrays.names, pairwise(self.engine.first_slots), strict=True))
        """By node name, where the node's goods in transit begin and end in the list of all that is due."""
        self._closing = core.Measures(closing=closing_curves(decomposition))

    def quantities(self, what: str, given: Mapping[str, float]) -> list[float]:
        """Return quantities by the names of the sources as a list. An express source that is left out orders nothing.

        Raise an InputError that begins with `what` unless there is a finite number for each node.
        """
        names = self.feasibility.names
        if self.arrays.express and hasattr(given, "items"):
            given = dict.fromkeys(names[self.arrays.size :], 0.0) | dict(given.items())
        return list(figures_by_name(what, given, names).tolist())

    def closing_charge(self, state: core.InventoryState) -> float:
        """Return the discounted cost of leaving this stock at the end of a horizon that continues, and otherwise 0."""
        if not self.arrays.charges_closing_stock:
            return 0.0
        results = Results._make(core.Lockstep(self.engine.network, state, self._closing, 1, 0).finish())
        return float(results.totals[Costs._fields.index("closing"), 0])


class Episode:
    """Path number `path` of a batch, which is played a period at a time from the network's opening stock."""

    def __init__(self, world: World, paths: Paths, path: int) -> None:
        self._world, self._rows = world, paths.rows.tolist()
        self._demand, self._returns, self._delays = (events[path] for events in paths[:3])
        self._stock = world.engine.opening_state()
        self.day = int(paths.start[path])
        """The index in the batch of the period that is played next."""
        # A staggered start skips whole cycles, so that the path's periods are still counted from its own first cycle.
        self._skipped = self.day - self.day % world.arrays.periods
        self._standing = self._read()

    @property
    def is_over(self) -> bool:
        """Whether all periods have been played."""
        return self.day == len(self._rows)

    @property
    def period(self) -> int:
        """The number, from 1, of the period that is played next."""
        return self.day - self._skipped + 1

    def state(self) -> State:
        """Return the current stock in the user's quantities."""
        world, (_, on_hand, position, _) = self._world, self._standing
        names, unit, due = world.arrays.names, world.arrays.unit, self._stock.due(world.engine.network).tolist()
        if unit != 1:
            on_hand, position, due = (to_quantity(np.array(units), unit).tolist() for units in (on_hand, position, due))
        in_transit = {name: due[first:end] for name, (first, end) in world.slots.items()}
        stock, positions = dict(zip(names, on_hand, strict=True)), dict(zip(names, position, strict=True))
        return State(self.period, stock, in_transit, positions, *self._lives())

    def checked(self, quantities: Sequence[float], transfers: Sequence[Transfer] = ()) -> core.Decision:
        """Return finite quantities by source, and transfers, as a decision. Raise InputError if that is infeasible."""
        feasibility = self._world.feasibility
        shipped, moves = feasibility.in_units(quantities), feasibility.moves(transfers)
        feasibility.require(self._standing, shipped, moves)
        return self._decision(shipped, moves)

    def cut(self, quantities: Sequence[float]) -> core.Decision:
        """Return finite quantities by source as a decision, after cutting them to what is feasible."""
        return self._decision(self._world.feasibility.cut(self._standing, quantities), [])

    def play(self, decision: core.Decision) -> tuple[Array, core.Outcome]:
        """Play one period. Return its discounted costs, in the order of `Costs`, and its outcome by node."""
        day, world = self.day, self._world
        events = self._demand[day], self._returns[day], self._delays[day]
        outcome = core.step(world.engine.network, self._stock, decision, self._rows[day], *events)
        self.day += 1
        self._standing = self._read()
        return outcome.costs * world.arrays.time.discount**day, outcome

    def closing_charge(self) -> float:
        """Return the charge for the stock that is left, once the episode is over."""
        return self._world.closing_charge(self._stock)

    def _decision(self, shipped: list[float], moves: list[Move]) -> core.Decision:
        """Return feasible units by source, and transfers, in the engine's form."""
        arrays, express = self._world.arrays, None
        if arrays.express:
            express = np.zeros(arrays.size)
            express[list(arrays.express)] = shipped[arrays.size :]
        return core.Decision(self._world.engine.network, np.array(shipped[: arrays.size]), moves, express)

    def _lives(self) -> tuple[dict[str, dict[int, float]], dict[str, list[dict[int, float]]]]:
        """Return the fields `life_left` and `life_in_transit` of the current `State`."""
        arrays = self._world.arrays
        if arrays.shelf_life is None:
            return {}, {}
        lives = [[dict[int, float]() for _ in range(lead_time + 1)] for lead_time in arrays.lead_time]
        for j, wait, life, units in sorted(self._standing.lots):
            lot = lives[int(j)][int(wait)]
            lot[int(life)] = lot.get(int(life), 0.0) + float(to_quantity(units, arrays.unit))
        by_name = dict(zip(arrays.names, lives, strict=True))
        return {name: each[0] for name, each in by_name.items()}, {name: each[1:] for name, each in by_name.items()}

    def _read(self) -> Standing:
        """Return the current stock, positions and lots, in units."""
        stock, world = self._stock, self._world
        lots = stock.lots(world.engine.network).tolist() if world.arrays.shelf_life else []
        return Standing(self.day, stock.on_hand.tolist(), stock.position.tolist(), lots)
