"""The public `Rationer`, which decides today's shipments from the actual stock."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Generic, Protocol, TypedDict, TypeVar, Unpack, overload, runtime_checkable

import numpy as np

from stocktree._support import checks as check
from stocktree._support.aliases import Array
from stocktree._support.jit.kernels import compiled
from stocktree._support.system import ProcessLock
from stocktree.engine.rationing.arrays import RULES
from stocktree.engine.rationing.checks import (
    ByNode,
    Checker,
    GoodsInTransit,
    Limits,
    SupplierState,
    figures_by_name,
    rules_if_restricting,
)
from stocktree.engine.rationing.compiled_policy import CompiledPolicy
from stocktree.engine.rationing.decision import order_at_top
from stocktree.engine.rationing.max_stock import cut_to_fit, with_cuts
from stocktree.engine.rationing.order_quantity import plain_request
from stocktree.engine.rationing.positions import (
    echelon_positions,
    stock_from,
    stock_of_children,
    with_adjusted_positions,
)
from stocktree.engine.rationing.results import Decision, Rationing, Reading, with_reading
from stocktree.engine.rationing.stock import Stock
from stocktree.engine.rationing.transfer_results import with_transfers
from stocktree.errors import InputError, choice, either, listing
from stocktree.model.supply import ROOT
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
        time_limit: The most seconds for each solve by Pyomo, including the time to build the model.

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
        if not isinstance(plan, Plan) and isinstance(plan, PlanOfCatalogue):
            self._catalogue = plan._rationer(method, priority, time_limit)
            return
        self._solution = solution = solution_of(plan)
        self._arrays = solution.arrays
        self._checker = Checker(solution)
        self._method = choice("method", method, METHODS)
        self._rule = method if method in RULES else "marginal"
        self._time_limit = None if time_limit is None else check.amount("time_limit", time_limit)
        self._policy = CompiledPolicy(solution, self._rule, priority)
        self._blanks = {j: dict.fromkeys(self._arrays.child_names(j), 0.0) for j in self._arrays.supply.suppliers}
        self._first_cut = first_rows_lowered_by_end(self._arrays, solution.policy)
        self._takes_all = (solution.policy.level == np.inf) & self._arrays.shares_supplier
        self._resolver: Resolver | None = None
        self._lock = ProcessLock()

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
            SolverError: If HiGHS fails, or finds nothing within the time limit.

        Example:
            >>> plan = st.decompose(st.load(st.example_path("paper_fork")))
            >>> st.Rationer(plan).ration("B", 6, {"A1": 2, "A2": -1}, pack_size=3).shipments
            {'A1': 3.0, 'A2': 3.0}
        """
        if self._catalogue is not None:
            raise InputError("ration needs one item's plan, not a catalogue's. Use decide, or one of plan.items.")
        period, limits = _period(period, today), Limits(pack_size, min_shipment, max_shipment, capacity)
        state = self._checker.supplier_state(node, available, positions, period, limits)
        arrays, read = self._arrays, with_adjusted_positions(self._policy, state, in_transit)
        gives = arrays.transfers.senders_below(state.supplier)
        rationing = self._ration(read, stock_of_children(self._policy, state, in_transit) if gives else None)
        if not arrays.limited_stores:
            return rationing
        stated = dict(zip(arrays.supply.children[state.supplier], state.positions, strict=True))
        return with_cuts(rationing, cut_to_fit(arrays, state.rules or arrays.ordering, stated, rationing.shipments))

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
        self: "Rationer[CataloguePlan]", on_hand: "OnHand", in_transit: "InTransit" = None, period: When = 1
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
            today: Another name for `period`, since elsewhere that word means the length of a period.

        Returns:
            The root's order, and the shipment to every other node.

        Raises:
            InputError: If a node is missing, the period is past the horizon, or the limits contradict each other.
            SolverError: If HiGHS fails, or finds nothing within the time limit.
        """
        period, limits = _period(period, today), Limits(pack_size, min_shipment, max_shipment, capacity)
        if self._catalogue is not None:
            if not limits.are_none():
                raise InputError("a catalogue's shipments keep to its own rules. Set limits on its nodes and lanes.")
            return self._catalogue.decide(on_hand, in_transit, period)
        arrays, unit, row = self._arrays, self._arrays.unit, self._solution.time.row(period)
        stock = figures_by_name("on_hand", on_hand, arrays.names)
        for j in np.flatnonzero(stock < 0).tolist():
            arrays.shortage.require_possible(j, "on_hand", stock[j])
        stock = whole_units(stock, unit)
        position = echelon_positions(arrays, stock, in_transit)
        rules = limits.on_day(arrays, period, range(arrays.size), arrays.supply.suppliers)
        policy, top = self._policy, range(arrays.supply.product + 1)
        counted = stock_from(policy, stock, position, None if policy.is_plain else in_transit)
        features = None if policy.is_plain and not rules.binds[ROOT] else policy.features(rules)
        decided = compiled(order_at_top)(policy.policy_arrays, policy.curves, features, counted, row, row)
        nodes = counted.nodes
        read = position + nodes["correction"] * arrays.supply.per_product
        if policy.is_plain:  # A caller's limit does not change what the plan asks for.
            nodes["requested"][ROOT] = plain_request(policy.policy_arrays.levels[row, ROOT], read[ROOT])
        shipments = dict(zip(arrays.names, to_quantity(nodes["shipped"][top], unit).tolist(), strict=False))
        asked = nodes["shipped" if decided else "requested"][top]
        requested = dict(zip(arrays.names, to_quantity(asked, unit).tolist(), strict=False))
        held_up_by = {arrays.names[j]: arrays.names[k] for j, k in enumerate(nodes["held_up_by"][top]) if k >= 0}
        suppliers = {}
        for j in arrays.supply.suppliers[arrays.supply.product :]:
            arriving = round(shipments[arrays.names[j]] / unit) if arrays.lead_time[j] == 0 else 0
            children = arrays.supply.children[j]
            state = SupplierState(
                j,
                row,
                float(stock[j] + arriving - nodes["given"][j]),
                read[children],
                rules_if_restricting(rules, arrays, j),
            )
            rationing = self._as_decided(state, nodes["shipped"]) if decided else self._ration(state, counted)
            suppliers[arrays.names[j]] = rationing
            shipments |= rationing.shipments
            requested |= rationing.requested
        if arrays.limited_stores and (cuts := cut_to_fit(arrays, rules, dict(enumerate(position)), shipments)):
            suppliers = {name: with_cuts(rationing, cuts) for name, rationing in suppliers.items()}
            shipments, requested = shipments | cuts, requested | cuts
        if self._takes_all[row].any() and not decided:
            self._notify_if_oversupplied(row, position, shipments)
        time, number = arrays.time, arrays.time.number(period)
        decision = Decision(
            shipments,
            requested,
            suppliers,
            number,
            held_up_by=held_up_by,
            surplus={} if decided else self._surpluses(nodes["surplus"]),
            _assembled=tuple(arrays.names[j] for j in top if arrays.supply.sources[j]),
        )
        if not time.stationary:
            heading, cut = (
                f"Shipments for {time.name(number)}",
                self._cut_by_horizon(row, read / arrays.supply.per_product),
            )
            decision = replace(decision, date=time.date(number), cut_by_horizon=cut, _heading=heading)
        return with_reading(decision, Reading(rules, row, stock, position, nodes["lost"] - nodes["stranded"]))

    def _surpluses(self, surplus: Array) -> dict[str, float]:
        """Return the nonzero surpluses by node name, converted from units to the user's quantities."""
        arrays = self._arrays
        return {arrays.names[j]: float(to_quantity(surplus[j], arrays.unit)) for j in np.flatnonzero(surplus).tolist()}

    def _notify_if_oversupplied(self, row: int, position: Array, shipments: Mapping[str, float]) -> None:
        """Issue a notice if a node with siblings and the level "all" is left with far more stock than it can use.

        Only Clark–Scarf plans from `decompose`, and plans saved by earlier releases, have that level beside a sibling.
        """
        arrays, policy = self._arrays, self._solution.policy
        usable = policy.working_levels()[row]
        reached = position + np.array([shipments[name] for name in arrays.names]) / arrays.unit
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

    def _ration(self, state: SupplierState, whole: Stock | None = None) -> Rationing:
        """Return one supplier's shipments with their cost, by the chosen method.

        Transfers between the children are included if `whole`, the network's stock and pipelines, is given. The
        children's `shipped` and `given` are then written into it.
        """
        policy, by_pyomo, optimal = self._policy, self._method == "pyomo", self._rule == "marginal"
        j, stock, unit, requests = state.supplier, state.stock, self._arrays.unit, policy.requests_of(state)
        children = requests[: len(state.positions)]
        # Imbalance is judged without the ordering rules, so this allocation is needed in every case.
        policy.ration(state if state.rules is None else state._replace(rules=None), requests)
        cost, value, out_of_balance = policy.appraise(state, requests)
        wanted = children["wanted"].copy()
        if state.rules is not None:  # With packs, the value of one more unit takes a second solve.
            cost_with_more, _ = self._under_rules(state._replace(stock=stock + 1), requests)
            cost, proved = self._under_rules(state, requests)
            value, optimal = max(cost - cost_with_more, 0.0), optimal and proved
            wanted = children["requested"] if self._arrays.has_rules else wanted
        elif by_pyomo:
            children["shipped"], _, optimal = self._pyomo().solve(state, None)
            cost, value, _ = policy.appraise(state, requests)

        sent = children["shipped"]
        alone = Rationing(
            shipments=self._by_child(j, sent),
            requested=self._by_child(j, wanted),
            kept=float(to_quantity(stock - np.add.reduce(sent), unit)),
            cost=float(cost),
            marginal_value=float(value / unit),
            out_of_balance=bool(out_of_balance),
            optimal=bool(optimal),
            method="pyomo" if by_pyomo else self._rule,
        )
        if whole is None or self._rule != "marginal" or not self._arrays.transfers.senders_below(j):
            return alone
        return with_transfers(policy, state, whole, requests, alone, self._pyomo().solve if by_pyomo else None)

    def _as_decided(self, state: SupplierState, shipped: Array) -> Rationing:
        """Return the `Rationing` for shipments that the plan's table of optimal shipments has already decided.

        `shipped` is by node, in units. The table never asks for more than is there, so requests equal shipments and the
        shortage cost is 0.
        """
        j, sent = state.supplier, shipped[self._arrays.supply.children[state.supplier]]
        kept = float(to_quantity(state.stock - sent.sum(), self._arrays.unit))
        shipments, requested = self._by_child(j, sent), self._by_child(j, sent)
        return replace(
            self._ration(state), shipments=shipments, requested=requested, kept=kept, cost=0.0, method="table"
        )

    def _by_child(self, j: int, cells: Array) -> dict[str, float]:
        """Return a dict from the names of supplier `j`'s children to `cells`, converted to the user's quantities.

        Filling a copy is quicker than growing a new dict, and building results takes longer than the rationing.
        """
        quantities = self._blanks[j].copy()
        quantities.update(zip(self._blanks[j], to_quantity(cells, self._arrays.unit).tolist(), strict=True))
        return quantities

    def _under_rules(self, state: SupplierState, requests: Array) -> tuple[float, bool]:
        """Set `shipped` in `requests` under the ordering rules. Return the cost, and whether it is proved optimal."""
        policy = self._policy
        if self._method == "pyomo":
            requests["shipped"][: len(state.positions)], _, proved = self._pyomo().solve(
                state, policy.requests_under_rules(state)
            )
        else:
            proved = policy.ration(state, requests)
        if self._arrays.has_rules:
            return policy.cost_beyond_requests(state, requests), proved
        return policy.appraise(state, requests)[0], proved

    def _pyomo(self) -> "Resolver":
        """Return the `Resolver` that holds the Pyomo models, and create it on first use."""
        with self._lock.own():
            if self._resolver is None:
                from stocktree.engine.rationing.resolver import Resolver  # Pyomo imports slowly.

                self._resolver = Resolver(self._solution, self._time_limit)
        return self._resolver


def _period(period: When, today: When | None) -> When:
    """Return `today` if it is given and otherwise `period`. Raise `InputError` if the caller gave both."""
    if today is None:
        return period
    either(period=None if period == 1 else period, today=today)  # The default, 1, counts as not given.
    return today
