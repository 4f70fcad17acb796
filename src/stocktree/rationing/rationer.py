"""What to ship today, from the stock that is really there."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from stocktree.base.aliases import Array
from stocktree.errors import choice, listing, warn
from stocktree.jit.kernels import compiled
from stocktree.plan.horizon_end import first_cut_rows
from stocktree.plan.plan import Plan, solution_of
from stocktree.problem import fields as check
from stocktree.problem.ordering import OrderingRules
from stocktree.problem.supply import ROOT
from stocktree.problem.timeline import When
from stocktree.problem.units import to_quantity, whole_units
from stocktree.rationing import questions as asked
from stocktree.rationing.appraisal import appraise, ration_and_appraise
from stocktree.rationing.arrays import RULES
from stocktree.rationing.compiled_policy import CompiledPolicy
from stocktree.rationing.features import Features
from stocktree.rationing.positions import as_policy_reads, echelon_positions, stock_from
from stocktree.rationing.questions import ByNode, Limits, Request
from stocktree.rationing.requests import request_of, ruled_request
from stocktree.rationing.results import Decision, Rationing
from stocktree.rationing.top import order_at_top
from stocktree.system.locks import ProcessLock

if TYPE_CHECKING:
    from stocktree.rationing.resolver import Resolver

METHODS = ("auto", "pyomo", *RULES)
_FLOOD = 3
"""Times the position from which more stock hardly helps."""


class Rationer:
    """Decides today's shipments by a plan, from the stock that is really there. Threads may share one.

    `decide` answers for the whole tree, and `ration` for one supplier. Both keep to the network's ordering rules,
    and their arguments override those.

    Args:
        plan: From `solve`, `decompose` or `Plan.load`.
        method: "marginal" and "pyomo" both find the shipments of least expected cost. "auto" is "marginal", which
            is far quicker. "proportional" and "priority" are rules of thumb.
        priority: The nodes that the method "priority" serves first.
        time_limit: Seconds for each solve by Pyomo, with the building of its model.

    Raises:
        InputError: If the method or a node is unknown.

    Example:
        >>> plan = st.decompose(st.load(st.example_path("paper_fork")))
        >>> st.Rationer(plan).decide(on_hand={"B": 6, "A1": 2, "A2": -1}).shipments
        {'B': 13.0, 'A1': 2.0, 'A2': 4.0}
    """

    def __init__(
        self,
        plan: Plan,
        method: str = "auto",
        *,
        priority: Sequence[str] | None = None,
        time_limit: float | None = None,
    ) -> None:
        self._solution = solution = solution_of(plan)
        self._layout = solution.layout
        self._checker = asked.Checker(self._layout)
        self._method = choice("method", method, METHODS)
        self._rule = method if method in RULES else "marginal"
        self._time_limit = None if time_limit is None else check.amount("time_limit", time_limit)
        self._engine = CompiledPolicy(solution, self._rule, priority)
        self._blanks = {j: dict.fromkeys(self._layout.child_names(j), 0.0) for j in self._layout.supply.suppliers}
        self._first_cut = first_cut_rows(self._layout, solution.policy)
        self._takes_all = (solution.policy.level == np.inf) & self._layout.shares_supplier
        self._resolver: Resolver | None = None
        self._lock = ProcessLock()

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
        in_transit: Mapping[str, float | Sequence[float]] | None = None,
    ) -> Rationing:
        """Share one supplier's stock among its children.

        Args:
            node: The supplier.
            available: Its stock on hand, after this period's arrivals.
            positions: Each child's echelon position: the stock at it, on its way to it and below it, less backorders.
            period: Counted from 1, or any date in it if the network has a start.
            pack_size: A shipment is a multiple of this. Each limit is one number for all, or a mapping by node.
            min_shipment: A shipment is 0, or at least this.
            max_shipment: A shipment is at most this.
            capacity: The most that all shipments may add up to.
            in_transit: For children with lost sales, how much of the position arrives in each coming period.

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
        limits = Limits(pack_size, min_shipment, max_shipment, capacity)
        request = self._checker.request(node, available, positions, period, limits)
        if self._solution.policy.cycle > 1:
            request = request._replace(row=self._solution.time.row(period))
        return self._ration(as_policy_reads(self._engine, request, in_transit))

    def decide(
        self,
        on_hand: Mapping[str, float],
        in_transit: Mapping[str, float | Sequence[float]] | None = None,
        period: When = 1,
        *,
        pack_size: ByNode = None,
        min_shipment: ByNode = None,
        max_shipment: ByNode = None,
        capacity: ByNode = None,
    ) -> Decision:
        """Every node's shipment, from the root down.

        Args:
            on_hand: Every node's stock after this period's arrivals, negative for backorders.
            in_transit: A total, or a list by period of arrival, for the nodes that have goods on the way. What
                is due after the node's lead time is no cover for today, and is left out with a warning.
            period: Counted from 1, or any date in it if the network has a start.
            pack_size: A shipment is a multiple of this. Each limit is one number for all, or a mapping by node.
            min_shipment: A shipment is 0, or at least this.
            max_shipment: A shipment is at most this.
            capacity: The most that a supplier ships in all: one number, or a mapping by supplier.

        Returns:
            The root's order, and the shipment to every other node.

        Raises:
            InputError: If a node is missing, the period is past the horizon, or the limits contradict each other.
            SolverError: If HiGHS fails, or finds nothing within the time limit.
        """
        layout, unit, row = self._layout, self._layout.unit, self._solution.time.row(period)
        stock = asked.figures_by_name("on_hand", on_hand, layout.names)
        for j in np.flatnonzero(stock < 0).tolist():
            layout.shortage.require_possible(j, "on_hand", stock[j])
        stock = whole_units(stock, unit)
        position = echelon_positions(layout, stock, in_transit)
        limits = Limits(pack_size, min_shipment, max_shipment, capacity)
        rules = limits.on_day(layout, period, range(layout.size), layout.supply.suppliers)
        engine, top = self._engine, range(layout.supply.product + 1)
        state = stock_from(layout, stock, position, None if engine.is_plain else in_transit)
        if engine.is_plain and not rules.binds[ROOT]:
            decided = order_at_top(engine.arrays, engine.curves, None, state, row, row)
        else:
            decided = compiled(order_at_top)(engine.arrays, engine.curves, engine.features(rules), state, row, row)
        read = position + state.correction * layout.supply.per_product
        shipments = dict(zip(layout.names, to_quantity(state.shipped[top], unit).tolist(), strict=False))
        requested: dict[str, float] = (
            dict(shipments) if decided else {layout.names[j]: self._requested(j, row, read[j], rules) for j in top}
        )
        held_up_by = {layout.names[j]: layout.names[state.held_up_by[j]] for j in top if state.held_up_by[j] >= 0}
        suppliers = {}
        for j in layout.supply.suppliers[layout.supply.product :]:
            arriving = round(shipments[layout.names[j]] / unit) if layout.lead_time[j] == 0 else 0
            request = Request(
                j, row, float(stock[j] + arriving), read[layout.supply.children[j]], asked.touching(rules, layout, j)
            )
            rationing = self._as_decided(request, state.shipped) if decided else self._ration(request)
            suppliers[layout.names[j]] = rationing
            shipments |= rationing.shipments
            requested |= rationing.requested
        if self._takes_all[row].any() and not decided:
            self._warn_of_floods(row, position, shipments)
        time, number = layout.time, layout.time.number(period)
        decision = Decision(
            shipments,
            requested,
            suppliers,
            number,
            held_up_by=held_up_by,
            surplus={} if decided else self._surpluses(state.surplus),
            _assembled=tuple(layout.names[j] for j in top if layout.supply.sources[j]),
        )
        if time.stationary:
            return decision
        heading = f"Shipments for {time.name(number)}"
        cut = self._cut(row, read / layout.supply.per_product)
        return replace(decision, date=time.date(number), cut_by_horizon=cut, _heading=heading)

    def _surpluses(self, surplus: Array) -> dict[str, float]:
        layout = self._layout
        return {layout.names[j]: float(to_quantity(surplus[j], layout.unit)) for j in np.flatnonzero(surplus).tolist()}

    def _warn_of_floods(self, row: int, position: Array, shipments: Mapping[str, float]) -> None:
        """The paper's plans, and those of earlier releases, can have the level "all" beside a sibling."""
        layout, policy = self._layout, self._solution.policy
        usable = policy.working_levels()[row]
        reached = position + np.array([shipments[name] for name in layout.names]) / layout.unit
        if flooded := np.flatnonzero(self._takes_all[row] & (reached > _FLOOD * usable.clip(min=1))).tolist():
            warn(
                f"{listing([layout.names[j] for j in flooded], 5)} has the level 'all', and ends with far more than it "
                "can use, all of which its supplier counts as cover. Solve again, which gives it a level."
            )

    def _requested(self, j: int, row: int, position: float, rules: OrderingRules) -> float:
        """What the plan's own rule asks for, or else what the node lacks."""
        engine = self._engine
        if engine.is_plain:
            wanted = request_of(engine.arrays, j, row, position)
        else:
            wanted = ruled_request(engine.arrays, engine.curves, engine.features(rules), j, row, row, position)
        return float(to_quantity(np.array(wanted), self._layout.unit))

    def _cut(self, row: int, position: Array) -> tuple[str, ...]:
        """The nodes that would ask for more at their last level that the horizon's end leaves whole."""
        level = self._solution.policy.level
        return tuple(
            self._layout.names[j]
            for j in np.flatnonzero(self._first_cut <= row).tolist()
            if self._first_cut[j] == 0 or level[self._first_cut[j] - 1, j] > max(level[row, j], position[j])
        )

    def _ration(self, request: Request) -> Rationing:
        engine, by_pyomo, optimal = self._engine, self._method == "pyomo", self._rule == "marginal"
        j, stock, count, unit = request.supplier, request.stock, len(request.positions), self._layout.unit
        allocation = engine.allocation(request.positions, ruled=request.rules is not None)
        # Balance is judged without the rules, so this comes first in any case.
        cost, value, out_of_balance = compiled(ration_and_appraise)(
            engine.arrays, engine.curves, allocation, j, request.row, stock
        )
        wanted = allocation.wanted[:count]
        if request.rules is not None:  # with whole packs, one more unit is worth what a second solve saves
            wanted, features = wanted.copy(), engine.features(request.rules)
            if by_pyomo:
                cost_with_more, _ = self._by_pyomo(request._replace(stock=stock + 1), features)
                cost, proved = self._by_pyomo(request, features)
            else:
                cost, cost_with_more, proved = engine.ration_twice(request, features, allocation)
            value, optimal = max(cost - cost_with_more, 0.0), optimal and proved
            wanted = allocation.over[:count] if self._layout.has_rules else wanted
        elif by_pyomo:
            allocation.shipped[:count], optimal = self._pyomo().solve(request, None)
            cost, value, _ = compiled(appraise)(engine.arrays, engine.curves, allocation, j, request.row, stock)

        sent = allocation.shipped[:count]
        return Rationing(
            shipments=self._by_child(j, sent),
            requested=self._by_child(j, wanted),
            kept=float(to_quantity(stock - np.add.reduce(sent), unit)),
            cost=cost,
            marginal_value=value / unit,
            out_of_balance=out_of_balance,
            optimal=optimal,
            method="pyomo" if by_pyomo else self._rule,
        )

    def _as_decided(self, request: Request, shipped: Array) -> Rationing:
        """The plan's table asks for nothing that is not there."""
        j, sent = request.supplier, shipped[self._layout.supply.children[request.supplier]]
        kept = float(to_quantity(request.stock - sent.sum(), self._layout.unit))
        shipments, requested = self._by_child(j, sent), self._by_child(j, sent)
        return replace(
            self._ration(request), shipments=shipments, requested=requested, kept=kept, cost=0.0, method="table"
        )

    def _by_child(self, j: int, cells: Array) -> dict[str, float]:
        """Filling a copy is quicker than growing a new dict, and results take longer than the rationing."""
        quantities = self._blanks[j].copy()
        quantities.update(zip(self._blanks[j], to_quantity(cells, self._layout.unit).tolist(), strict=True))
        return quantities

    def _by_pyomo(self, request: Request, features: Features) -> tuple[float, bool]:
        """Put the shipments into this thread's allocation. Gives their cost, and whether they are proved the best."""
        engine, count = self._engine, len(request.positions)
        allocation = engine.allocation(request.positions, ruled=True)
        allocation.shipped[:count], proved = self._pyomo().solve(request, engine.claims(request))
        return engine.cost(request, features, allocation, planned=self._layout.has_rules), proved

    def _pyomo(self) -> "Resolver":
        with self._lock.own():
            if self._resolver is None:
                from stocktree.rationing.resolver import Resolver  # Pyomo is slow to import

                self._resolver = Resolver(self._solution, self._time_limit)
        return self._resolver
