"""The public `Rationer`, which decides today's shipments from the actual stock."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, Generic, Protocol, TypedDict, TypeVar, Unpack, overload, runtime_checkable

import numpy as np

from stocktree._core import engine as core
from stocktree._support import checks as check
from stocktree._support.aliases import Array
from stocktree._support.deadlines import deadline_after
from stocktree.engine.rationing.checks import (
    ByNode,
    Checker,
    GoodsInTransit,
    LifeInTransit,
    LifeLeft,
    Limits,
    figures_by_name,
    require_countable,
)
from stocktree.engine.rationing.positions import (
    due_by_slot,
    echelon_positions,
    lots_in_transit,
    lots_of,
    state_of_children,
)
from stocktree.engine.rationing.results import Decision, Rationing, Reading, with_reading
from stocktree.engine.tables import RULES, Engine, is_plain
from stocktree.errors import InputError, choice, either, listing
from stocktree.model.ordering import OrderingRules
from stocktree.model.timeline import When
from stocktree.model.units import to_quantity, whole_units
from stocktree.notices import notify, with_notices
from stocktree.policy.plan.horizon_end import first_rows_lowered_by_end
from stocktree.policy.plan.plan import Plan, solution_of

if TYPE_CHECKING:
    import typing_extensions

    from stocktree.engine.rationing.resolver import Resolver
    from stocktree.solvers.catalogue.plan import CataloguePlan
    from stocktree.solvers.catalogue.rationer import CatalogueDecision, CatalogueRationer, InTransit, OnHand

    # The default makes a bare `Rationer` mean `Rationer[Plan]`. Python's own TypeVar has defaults only from 3.13.
    AnyPlan = typing_extensions.TypeVar("AnyPlan", bound=Plan | CataloguePlan, default=Plan)
else:
    AnyPlan = TypeVar("AnyPlan")

_ByName = Mapping[str, Any]
METHODS = ("auto", "pyomo", *RULES)
_OVERSUPPLY = 3
"""A node is oversupplied above this multiple of the position from which more stock hardly helps."""


@runtime_checkable
class PlanOfCatalogue(Protocol):
    """A catalogue's plan, recognised by its method because this layer cannot import the class."""

    def _rationer(self, method: str, priority: object, time_limit: float | None) -> "CatalogueRationer":
        """Return the object that decides shipments for all items of the catalogue."""
        ...


class _DecideKeywords(TypedDict, total=False):
    """The keyword arguments of `Rationer.decide`, for its overloads."""

    pack_size: ByNode
    min_shipment: ByNode
    max_shipment: ByNode
    capacity: ByNode
    max_express: ByNode
    life_left: _ByName | None
    life_in_transit: _ByName | None
    today: When | None


class Rationer(Generic[AnyPlan]):
    """Decides today's shipments by following a plan from the actual stock. Threads may share one `Rationer`.

    `decide` answers for the whole network, and `ration` for one supplier. Both follow the network's ordering rules,
    unless their arguments override those rules.

    With a catalogue's plan there is only `decide(on_hand, in_transit, period)`. It takes the stock by item and then by
    node, and returns a `CatalogueDecision`. The method "pyomo" then also optimises the loads of the lanes.

    Args:
        plan: A plan from `solve`, `decompose` or `Plan.load`.
        method: "marginal" and "pyomo" both find the shipments of least expected cost. "auto" is "marginal", which
            is far quicker. "proportional" and "priority" are rules of thumb, which make no transfers.
        priority: The nodes that the method "priority" serves first.
        time_limit: The most seconds for each call of `decide` or `ration` with the method "pyomo", including the time
            to build the models. If they run out, the shipments are the best found, and never worse than "marginal".

    Raises:
        InputError: If the method or a node is unknown.

    Example:
        >>> plan = st.decompose(st.load(st.example_path("paper_fork")))
        >>> st.Rationer(plan).decide(on_hand={"B": 6, "A1": 2, "A2": -1}).shipments
        {'B': 13.0, 'A1': 2.0, 'A2': 4.0}
    """

    def __init__(
        self,
        plan: AnyPlan,
        method: str = "auto",
        *,
        priority: Sequence[str] | None = None,
        time_limit: float | None = None,
    ) -> None:
        self._catalogue = None
        self._arguments = plan, method, priority, time_limit
        if not isinstance(plan, Plan) and isinstance(plan, PlanOfCatalogue):
            self._catalogue = plan._rationer(method, priority, time_limit)
            return
        self._solution = solution = solution_of(plan)
        self._arrays = solution.arrays
        self._checker = Checker(solution)
        self._method = choice("method", method, METHODS)
        self._rule = method if method in RULES else "marginal"
        self._time_limit = None if time_limit is None else check.amount("time_limit", time_limit)
        self._engine = Engine.of(solution)
        self._policy = self._engine.compiled(solution.policy, self._rule, priority).tables
        self._reporting = core.Reporting(self._arrays.has_rules, None)
        # Where the plan knows of no rule, a caller's limit does not change what the root asks for.
        self._asks_for_shortfall = is_plain(self._arrays, solution.policy) and not self._arrays.has_rules
        self._blanks = {j: dict.fromkeys(self._arrays.child_names(j), 0.0) for j in self._arrays.supply.suppliers}
        self._first_cut = first_rows_lowered_by_end(self._arrays, solution.policy)
        self._takes_all = (solution.policy.level == np.inf) & self._arrays.shares_supplier
        self._resolver: Resolver | None = None
        if method == "pyomo":
            from stocktree.engine.rationing import resolver  # Pyomo imports slowly.

            self._resolver = resolver.Resolver(solution)

    def __reduce__(self) -> tuple[Any, ...]:
        plan, method, priority, time_limit = self._arguments  # The engine's tables are quicker to build than to send.
        return partial(type(self), priority=priority, time_limit=time_limit), (plan, method)

    @with_notices
    def ration(
        self,
        node: str,
        available: float,
        positions: Mapping[str, float],
        period: When = 1,
        *,
        pack_size: ByNode = None,
        min_shipment: ByNode = None,
        max_shipment: ByNode = None,
        capacity: float | None = None,
        in_transit: GoodsInTransit = None,
        today: When | None = None,
    ) -> Rationing:
        """Share one supplier's stock among its children.

        Args:
            node: The supplier's name.
            available: The supplier's stock on hand, after this period's arrivals.
            positions: Each child's echelon position: the stock at it, on its way to it and below it, less backorders.
            period: The period's number, counted from 1, or any date in the period if the network has a start date.
            pack_size: A shipment is a multiple of this. Each limit is one number for all, or a mapping by node.
            min_shipment: A shipment is 0, or at least this.
            max_shipment: A shipment is at most this.
            capacity: The most that all shipments may add up to.
            in_transit: By child, how much of its position arrives in each coming period. It matters for a store that
                loses sales, and for a store with a `transfer_cost`, which can transfer only its stock on hand.
                A child that is itself a supplier transfers stock only in `decide`.
            today: Another name for `period`, since elsewhere that word means the length of a period.

        Returns:
            The shipments, and what the shortage costs.

        Raises:
            InputError: If a child is missing, the period is past the horizon, or the limits contradict each other.
            SolverError: If HiGHS fails.

        Example:
            >>> plan = st.decompose(st.load(st.example_path("paper_fork")))
            >>> st.Rationer(plan).ration("B", 6, {"A1": 2, "A2": -1}, pack_size=3).shipments
            {'A1': 3.0, 'A2': 3.0}
        """
        if self._catalogue is not None:
            raise InputError("ration needs one item's plan, not a catalogue's. Use decide, or one of plan.items.")
        deadline = deadline_after(self._time_limit)
        period, limits = _period(period, today), Limits(pack_size, min_shipment, max_shipment, capacity)
        state = self._checker.supplier_state(node, available, positions, period, limits)
        (j, row, stock, cells, rules), engine = state, self._engine
        known, reporting = state_of_children(engine, state, in_transit), self._reporting_for(row, rules, deadline)
        return self._rationing(core.ration(engine.under(rules), self._policy, known, row, j, stock, cells, reporting))

    @overload
    def decide(
        self: "Rationer[Plan]",
        on_hand: Mapping[str, float],
        in_transit: GoodsInTransit = None,
        period: When = 1,
        **keywords: Unpack[_DecideKeywords],
    ) -> Decision: ...

    @overload
    def decide(
        self: "Rationer[CataloguePlan]",
        on_hand: "OnHand",
        in_transit: "InTransit" = None,
        period: When = 1,
        *,
        life_left: Mapping[str, LifeLeft] | None = None,
        life_in_transit: Mapping[str, LifeInTransit] | None = None,
    ) -> "CatalogueDecision": ...

    @overload
    def decide(
        self: "Rationer[Plan | CataloguePlan]",
        on_hand: _ByName,
        in_transit: _ByName | None = None,
        period: When = 1,
        **keywords: Unpack[_DecideKeywords],
    ) -> "Decision | CatalogueDecision": ...

    @with_notices
    def decide(
        self,
        on_hand: _ByName,
        in_transit: _ByName | None = None,
        period: When = 1,
        *,
        pack_size: ByNode = None,
        min_shipment: ByNode = None,
        max_shipment: ByNode = None,
        capacity: ByNode = None,
        max_express: ByNode = None,
        life_left: _ByName | None = None,
        life_in_transit: _ByName | None = None,
        today: When | None = None,
    ) -> "Decision | CatalogueDecision":
        """Decide the root's order and the shipment to every other node, from the root down.

        Args:
            on_hand: Every node's stock after this period's arrivals, negative for backorders.
            in_transit: A total, or a list by period of arrival, for the nodes that have goods on the way. Goods that
                are due after the node's lead time are left out of its position, with a notice.
            period: The period's number, counted from 1, or any date in the period if the network has a start date.
            pack_size: A shipment is a multiple of this. Each limit is one number for all, or a mapping by node.
            min_shipment: A shipment is 0, or at least this.
            max_shipment: A shipment is at most this.
            capacity: The most that a supplier ships in all: one number, or a mapping by supplier.
            max_express: An express order is at most this.
            life_left: With a shelf life, the age of each node's stock on hand: a mapping from the periods in which
                units can still be sold, with 1 for only today, to their quantity. Any other stock is taken to be as
                fresh as it can be where it is.
            life_in_transit: By node, such a mapping for each entry of `in_transit`. Lives count from today here too.
                Goods for a node that buys from outside always arrive with the whole shelf life.
            today: Another name for `period`, since elsewhere that word means the length of a period.

        Returns:
            The root's order, and the shipment to every other node.

        Raises:
            InputError: If a node is missing, the period is past the horizon, or the limits contradict each other.
            SolverError: If HiGHS fails.
        """
        period, limits = _period(period, today), Limits(pack_size, min_shipment, max_shipment, capacity, max_express)
        if self._catalogue is not None:
            if not limits.are_none():
                raise InputError("a catalogue's shipments keep to its own rules. Set limits on its nodes and lanes.")
            return self._catalogue.decide(on_hand, in_transit, period, life_left, life_in_transit)
        deadline = deadline_after(self._time_limit)
        arrays, unit, row = self._arrays, self._arrays.unit, self._solution.time.row(period)
        stock = figures_by_name("on_hand", on_hand, arrays.names)
        require_countable("on_hand", stock, unit)
        for j in np.flatnonzero(stock < 0).tolist():
            arrays.shortage.require_possible(j, "on_hand", stock[j])
        stock = whole_units(stock, unit)
        position = echelon_positions(arrays, stock, in_transit)
        rules = limits.on_day(arrays, period, range(arrays.size), arrays.supply.suppliers)
        engine, top = self._engine, range(arrays.supply.product + 1)
        state = engine.state(stock, np.rint(due_by_slot(engine, in_transit)), position)
        if arrays.shelf_life or life_left:
            state.set_lives(engine.network, lots_of(arrays, stock, life_left))
        if life_in_transit is not None:
            state.set_lives(engine.network, lots_in_transit(arrays, in_transit, life_in_transit))
        reporting = self._reporting_for(row, rules, deadline)
        made, reports = core.decide(engine.under(rules), self._policy, state, row, reporting)

        suppliers = {arrays.names[report.supplier]: self._rationing(report, made.from_table) for report in reports}
        shipments = dict(zip(arrays.names, to_quantity(made.shipped, unit).tolist(), strict=True))
        asked = made.shipped if made.from_table else made.shortfall if self._asks_for_shortfall else made.requested
        requested = dict(zip(arrays.names, to_quantity(asked[: len(top)], unit).tolist(), strict=False))
        for rationing in suppliers.values():
            requested |= rationing.requested
        if self._takes_all[row].any() and not made.from_table:
            self._notify_if_oversupplied(row, position + made.shipped)
        time, number, lacking = arrays.time, arrays.time.number(period), made.held_up_by
        read = position / arrays.supply.per_product + made.correction
        decision = Decision(
            shipments,
            requested,
            suppliers,
            number,
            date=None if time.stationary else time.date(number),
            cut_by_horizon=self._cut_by_horizon(row, read) if time.stops else (),
            held_up_by={arrays.names[j]: arrays.names[int(lacking[j])] for j in top if lacking[j] >= 0},
            surplus={} if made.from_table else self._surpluses(made.surplus),
            express={arrays.names[j]: float(to_quantity(made.express[j], unit)) for j in arrays.express},
            _assembled=tuple(arrays.names[j] for j in top if arrays.supply.sources[j]),
            _heading="" if time.stationary else f"Shipments for {time.name(number)}",
        )
        return with_reading(decision, Reading(rules, row, stock, position, made.uncounted))

    def _surpluses(self, surplus: Array) -> dict[str, float]:
        """Return the nonzero surpluses by node name, converted from units to the user's quantities."""
        arrays = self._arrays
        return {arrays.names[j]: float(to_quantity(surplus[j], arrays.unit)) for j in np.flatnonzero(surplus).tolist()}

    def _notify_if_oversupplied(self, row: int, reached: Array) -> None:
        """Issue a notice if a node with siblings and the level "all" is left with far more stock than it can use.

        `reached` holds the positions after shipping. Only plans from `decompose`, and plans saved by earlier releases,
        have that level beside a sibling.
        """
        arrays, policy = self._arrays, self._solution.policy
        usable = policy.working_levels()[row]
        if oversupplied := np.flatnonzero(self._takes_all[row] & (reached > _OVERSUPPLY * usable.clip(min=1))).tolist():
            notify(
                "level-all-oversupplied",
                f"{listing([arrays.names[j] for j in oversupplied], 5)} has the level 'all', and ends with far more "
                "than it can use. Its supplier counts all that stock, and so may order too little for the other nodes. "
                "Make a new plan with solve, which gives the node a finite level.",
            )

    def _cut_by_horizon(self, row: int, position: Array) -> tuple[str, ...]:
        """Return the names of the nodes that order less in period `row` because the horizon is about to end.

        These nodes would ask for more at their last level that the end of the horizon did not lower.
        """
        level = self._solution.policy.level
        return tuple(
            self._arrays.names[j]
            for j in np.flatnonzero(self._first_cut <= row).tolist()
            if self._first_cut[j] == 0 or level[self._first_cut[j] - 1, j] > max(level[row, j], position[j])
        )

    def _rationing(self, report: core.Report, from_table: bool = False) -> Rationing:
        """Return the engine's report on one supplier as a `Rationing`, in the user's quantities."""
        arrays, j, moves = self._arrays, report.supplier, report.transfers
        return Rationing(
            shipments=self._by_child(j, report.shipped),
            requested=self._by_child(j, report.requested),
            kept=float(to_quantity(report.kept, arrays.unit)),
            cost=report.cost,
            marginal_value=report.marginal_value / arrays.unit,
            out_of_balance=report.out_of_balance,
            optimal=report.is_optimal,
            method="table" if from_table else "pyomo" if self._method == "pyomo" else self._rule,
            transfers=arrays.transfers.listed(moves) if moves else (),
        )

    def _by_child(self, j: int, cells: Array) -> dict[str, float]:
        """Return a dict from the names of supplier `j`'s children to `cells`, converted to the user's quantities.

        Filling a copy is quicker than growing a new dict, and building results takes longer than the rationing.
        """
        quantities = self._blanks[j].copy()
        quantities.update(zip(self._blanks[j], to_quantity(cells, self._arrays.unit).tolist(), strict=True))
        return quantities

    def _reporting_for(self, row: int, rules: OrderingRules, deadline: float) -> core.Reporting:
        """Return how the engine is to report on period `row`. With "pyomo", HiGHS allocates until the deadline."""
        if self._resolver is None:
            return self._reporting
        return core.Reporting(self._arrays.has_rules, partial(self._resolver.solve, row, rules, deadline))


def engine_of(rationer: Rationer[Plan]) -> Engine:
    """Return the engine with which the rationer decides."""
    return rationer._engine


def is_for_catalogue(rationer: Rationer[Any]) -> bool:
    """Return whether the rationer was made from a catalogue's plan."""
    return rationer._catalogue is not None


def policy_of(rationer: Rationer[Plan]) -> core.Policy:
    """Return the policy by which the rationer decides, in the engine's form."""
    return rationer._policy


def _period(period: When, today: When | None) -> When:
    """Return `today` if it is given and otherwise `period`. Raise `InputError` if the caller gave both."""
    if today is None:
        return period
    either(period=None if period == 1 else period, today=today)  # The default, 1, counts as not given.
    return today
