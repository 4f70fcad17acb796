"""What to ship today, from the stock that is really there."""

import threading
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from stocktree.aliases import Array
from stocktree.errors import InputError, choice
from stocktree.jit import compiled, compiled_for
from stocktree.lattice.lookup import curve_lookup
from stocktree.plan.horizon_end import first_cut_rows
from stocktree.plan.plan import Plan, solution_of
from stocktree.problem import fields as check
from stocktree.problem.ordering import OrderingRules
from stocktree.problem.supply import ROOT
from stocktree.problem.timeline import When
from stocktree.problem.units import to_quantity, whole_units
from stocktree.rationing import request as asked
from stocktree.rationing.arrays import RULES, Allocation, curve_entries, new_allocation, policy_arrays
from stocktree.rationing.positions import echelon_positions
from stocktree.rationing.request import ByNode, Limits, Request
from stocktree.rationing.results import Decision, Rationing
from stocktree.rationing.rules import appraise, ration_and_appraise, request_of

if TYPE_CHECKING:
    from stocktree.rationing.resolver import Resolver

METHODS = ("auto", "pyomo", *RULES)


class Rationer:
    """Decides today's shipments by a plan, from the stock that is really there. Threads may share one.

    `decide` answers for the whole tree, and `ration` for one supplier.

    Args:
        plan: From `solve`, `decompose` or `Plan.load`.
        method: "marginal" and "pyomo" both find the shipments of least expected cost, and only "pyomo" takes
            limits on them; "auto" picks between the two. "proportional" and "priority" are rules of thumb.
        priority: The nodes that the method "priority" serves first.
        time_limit: Seconds for each HiGHS solve.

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
        self._method = choice("method", method, METHODS)
        self._rule = method if method in RULES else "marginal"
        self._time_limit = None if time_limit is None else check.amount("time_limit", time_limit)
        self._arrays = policy_arrays(self._layout, solution.policy, self._rule, priority)
        self._curves = curve_lookup(curve_entries(solution.policy), self._layout.periods)
        self._ration_and_appraise = compiled_for(
            ration_and_appraise, self._arrays, self._curves, new_allocation(2), 0, 0, 0.0
        )
        self._blanks = {j: dict.fromkeys(self._layout.child_names(j), 0.0) for j in self._layout.supply.suppliers}
        self._first_cut = first_cut_rows(self._layout, solution.policy)
        self._resolver: Resolver | None = None
        self._lock = threading.Lock()
        self._per_thread = threading.local()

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
        limits = Limits(pack_size, min_shipment, max_shipment)
        return self._ration(asked.checked_request(self._layout, node, available, positions, period, limits, capacity))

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
        layout, unit, row = self._layout, self._layout.unit, self._layout.time.row(period)
        stock = asked.figures_by_name("on_hand", on_hand, layout.names)
        for j in np.flatnonzero(stock < 0).tolist():
            layout.shortage.require_possible(j, "on_hand", stock[j])
        stock = whole_units(stock, unit)
        position = echelon_positions(layout, stock, in_transit)
        rules = Limits(pack_size, min_shipment, max_shipment).applied_to(layout.ordering, layout.names, unit)
        supplier_names = [layout.names[j] for j in layout.supply.suppliers]
        capacities = whole_units(asked.limit_by_name("capacity", capacity, supplier_names, np.inf), unit)

        wanted = float(request_of(self._arrays, ROOT, row, position[ROOT]))
        order = self._limited_order(wanted, position[ROOT], row, rules)
        requested = {layout.names[ROOT]: float(to_quantity(np.array(wanted), unit))}
        shipments = {layout.names[ROOT]: float(to_quantity(np.array(order), unit))}
        suppliers = {}
        for j, name, most in zip(layout.supply.suppliers, supplier_names, capacities, strict=True):
            arriving = round(shipments[name] / unit) if layout.lead_time[j] == 0 else 0
            children = layout.supply.children[j]
            theirs = rules.of(children)
            request = Request(
                j, row, float(stock[j] + arriving), position[children], theirs if theirs.restrict else None, most
            )
            suppliers[name] = rationing = self._ration(request)
            shipments |= rationing.shipments
            requested |= rationing.requested
        time, number = layout.time, layout.time.number(period)
        if time.stationary:
            return Decision(shipments, requested, suppliers, number)
        heading = f"Shipments for {time.name(number)}"
        return Decision(shipments, requested, suppliers, number, time.date(number), self._cut(row, position), heading)

    def _cut(self, row: int, position: Array) -> tuple[str, ...]:
        """The nodes that would ask for more at their last level that the horizon's end leaves whole."""
        level = self._solution.policy.level
        return tuple(
            self._layout.names[j]
            for j in np.flatnonzero(self._first_cut <= row).tolist()
            if self._first_cut[j] == 0 or level[self._first_cut[j] - 1, j] > max(level[row, j], position[j])
        )

    def _limited_order(self, wanted: float, position: float, row: int, rules: OrderingRules) -> float:
        """The better of the two allowed orders nearest to the one wanted."""
        if wanted == 0 or not rules.of([ROOT]).restrict:
            return wanted
        options = np.array(rules.nearest(ROOT, wanted))
        if rules.setup[ROOT]:  # the reorder point has decided that an order is due
            return float(min(options, key=lambda option: (option == 0, abs(option - wanted))))
        policy = self._solution.policy
        return float(options[policy.curve(ROOT, row).along(position + options - policy.shift[row, ROOT]).argmin()])

    def _ration(self, request: Request) -> Rationing:
        by_pyomo = self._method == "pyomo" or (self._method == "auto" and not request.is_plain)
        if not by_pyomo and not request.is_plain:
            raise InputError(f"method {self._method!r} cannot keep to pack sizes, limits or a capacity. Use 'auto'.")
        j, stock, count, unit = request.supplier, request.stock, len(request.positions), self._layout.unit
        allocation = getattr(self._per_thread, "allocation", None)
        if allocation is None or len(allocation.position) <= count:
            allocation = self._per_thread.allocation = new_allocation(count + 1)
        allocation.position[:count] = request.positions

        # Balance is judged without side constraints, so this comes first even where Pyomo decides.
        cost, value, out_of_balance = self._ration_and_appraise(
            self._arrays, self._curves, allocation, j, request.row, stock
        )
        optimal = self._rule == "marginal"
        if by_pyomo and request.is_plain:
            cost, value, optimal = self._solve(request, allocation)
        elif by_pyomo:  # with whole packs, one more unit is worth what a second solve saves
            cost_with_more, _, _ = self._solve(request._replace(stock=stock + 1), allocation)
            cost, _, optimal = self._solve(request, allocation)
            value = max(cost - cost_with_more, 0.0)

        sent = allocation.shipped[:count]
        return Rationing(
            shipments=self._by_child(j, sent),
            requested=self._by_child(j, allocation.wanted[:count]),
            kept=float(to_quantity(stock - sent.sum(), unit)),
            cost=cost,
            marginal_value=value / unit,
            out_of_balance=out_of_balance,
            optimal=optimal,
            method="pyomo" if by_pyomo else self._rule,
        )

    def _by_child(self, j: int, cells: Array) -> dict[str, float]:
        """Filling a copy is quicker than growing a new dict, and results take longer than the rationing."""
        quantities = self._blanks[j].copy()
        quantities.update(zip(self._blanks[j], to_quantity(cells, self._layout.unit).tolist(), strict=True))
        return quantities

    def _solve(self, request: Request, allocation: Allocation) -> tuple[float, float, bool]:
        """Put Pyomo's shipments into `allocation`. Gives their cost, the next unit's value, and whether optimal."""
        with self._lock:
            if self._resolver is None:
                from stocktree.rationing.resolver import Resolver  # Pyomo is slow to import

                self._resolver = Resolver(self._solution, self._time_limit)
        allocation.shipped[: len(request.positions)], optimal = self._resolver.solve(request)
        cost, value, _ = compiled(appraise)(
            self._arrays, self._curves, allocation, request.supplier, request.row, request.stock
        )
        return cost, value, optimal
