"""What to ship today, from the stock that is really there."""

import threading
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from stocktree.aliases import Array
from stocktree.errors import InputError, choice
from stocktree.jit import compiled, compiled_for
from stocktree.lattice.table import curve_table
from stocktree.plan.plan import Plan, require_plan
from stocktree.problem import fields as check
from stocktree.problem.units import to_quantity
from stocktree.rationing import request as asked
from stocktree.rationing.controls import RULES, Claims, controls_of, curve_entries, new_claims
from stocktree.rationing.request import ByNode, Limits, Request
from stocktree.rationing.results import Decision, Rationing
from stocktree.rationing.rules import appraise, ration_and_appraise, root_order

if TYPE_CHECKING:
    from stocktree.rationing.resolver import Resolver

METHODS = ("auto", "pyomo", *RULES)


class Rationer:
    """Decides shipments by a plan. One Rationer may be shared between threads.

    "marginal" and "pyomo" both solve Equations 32 and 33 exactly, and only "pyomo" takes side
    constraints; "auto" picks between them. "proportional" and "priority" are rules of thumb, the
    second serving the nodes named in `priority` first. `time_limit` is in seconds for each HiGHS solve.
    """

    def __init__(
        self,
        plan: Plan,
        method: str = "auto",
        *,
        priority: Sequence[str] | None = None,
        time_limit: float | None = None,
    ) -> None:
        require_plan(plan)
        self._plan, self._layout = plan, plan._layout
        self._method = choice("method", method, METHODS)
        self._rule = method if method in RULES else "marginal"
        self._time_limit = None if time_limit is None else check.amount("time_limit", time_limit)
        self._controls = controls_of(self._layout, plan._policy, self._rule, priority)
        self._table = curve_table(curve_entries(plan._policy), self._layout.periods)
        self._ration_and_appraise = compiled_for(
            ration_and_appraise, self._controls, self._table, new_claims(2), 0, 0, 0.0
        )
        self._blanks = {j: dict.fromkeys(self._layout.child_names(j), 0.0) for j in self._layout.suppliers}
        self._resolver: Resolver | None = None
        self._lock = threading.Lock()
        self._per_thread = threading.local()

    def ration(
        self,
        node: str,
        available: float,
        positions: Mapping[str, float],
        period: int = 1,
        *,
        pack_size: ByNode = None,
        min_shipment: ByNode = None,
        max_shipment: ByNode = None,
        capacity: float | None = None,
    ) -> Rationing:
        """Share the stock `available` at `node` among its children, whose echelon positions are given.

        A shipment is a multiple of `pack_size`, and is either 0 or between `min_shipment` and
        `max_shipment`. All shipments together are at most `capacity`.
        """
        limits = (pack_size, min_shipment, max_shipment, capacity)
        return self._ration(asked.checked_request(self._layout, node, available, positions, period, *limits))

    def decide(
        self,
        on_hand: Mapping[str, float],
        in_transit: Mapping[str, Any] | None = None,
        period: int = 1,
        *,
        pack_size: ByNode = None,
        min_shipment: ByNode = None,
        max_shipment: ByNode = None,
        capacity: ByNode = None,
    ) -> Decision:
        """Every node's shipment, from the root down, given the stock after this period's arrivals.

        `on_hand` has every node, negative for backorders. `in_transit` has a total, or a list, for the
        nodes that have goods on the way. Limits are by receiving node, and `capacity` is by supplier.
        """
        layout, unit, row = self._layout, self._layout.unit, self._layout.row(period)
        stock = asked.figures_by_name("on_hand", on_hand, layout.names)
        for j in np.flatnonzero(stock < 0).tolist():
            asked.require_stock(layout, j, "on_hand", stock[j])
        stock = asked.whole_units(stock, unit)
        position = layout.echelon_totals(stock + np.rint(self._transit_totals(in_transit) / unit))
        limits = asked.checked_limits(layout.names, unit, pack_size, min_shipment, max_shipment)
        supplier_names = [layout.names[j] for j in layout.suppliers]
        capacities = asked.whole_units(asked.limit_by_name("capacity", capacity, supplier_names, np.inf), unit)

        wanted = root_order(self._controls, row, position[0])
        order = self._limited_order(wanted, position[0], row, limits.of([0]))
        requested = {layout.names[0]: float(to_quantity(np.array(wanted), unit))}
        shipments = {layout.names[0]: float(to_quantity(np.array(order), unit))}
        suppliers = {}
        for j, name, most in zip(layout.suppliers, supplier_names, capacities, strict=True):
            arriving = round(shipments[name] / unit) if layout.lead_time[j] == 0 else 0
            children = layout.children[j]
            request = Request(j, row, float(stock[j] + arriving), position[children], limits.of(children), most)
            suppliers[name] = rationing = self._ration(request)
            shipments |= rationing.shipments
            requested |= rationing.requested
        return Decision(shipments, requested, suppliers)

    def _transit_totals(self, in_transit: Mapping[str, Any] | None) -> Any:
        if in_transit is not None and hasattr(in_transit, "items"):
            in_transit = {
                name: sum(check.amounts(f"in_transit of {name!r}", due)) if check.is_list(due) else due
                for name, due in in_transit.items()
            }
        elif in_transit is not None:
            raise InputError(f"in_transit is {in_transit!r:.60}. Give a mapping from node names to quantities.")
        return asked.limit_by_name("in_transit", in_transit, self._layout.names, 0.0)

    def _limited_order(self, wanted: float, position: float, row: int, limits: Limits | None) -> float:
        """The better of the two allowed orders nearest to the one wanted."""
        if limits is None or wanted == 0:
            return wanted
        pack, least, most = (float(part[0]) for part in limits)
        lower, upper = min(wanted // pack * pack, most), min(max(-(-wanted // pack) * pack, least), most)
        options = np.array([lower if lower >= least else 0.0, upper])
        if self._layout.setup[0]:  # the reorder point has decided that an order is due
            return float(min(options, key=lambda option: (option == 0, abs(option - wanted))))
        policy = self._plan._policy
        return float(options[policy.curve(0, row).along(position + options - policy.shift[row, 0]).argmin()])

    def _ration(self, request: Request) -> Rationing:
        by_pyomo = self._method == "pyomo" or (self._method == "auto" and not request.is_plain)
        if not by_pyomo and not request.is_plain:
            raise InputError(f"method {self._method!r} cannot keep to pack sizes, limits or a capacity. Use 'auto'.")
        j, stock, count, unit = request.supplier, request.stock, len(request.positions), self._layout.unit
        claims = getattr(self._per_thread, "claims", None)
        if claims is None or len(claims.position) <= count:
            claims = self._per_thread.claims = new_claims(count + 1)
        claims.position[:count] = request.positions

        # Balance is judged without side constraints, so this comes first even where Pyomo decides.
        cost, value, out_of_balance = self._ration_and_appraise(
            self._controls, self._table, claims, j, request.row, stock
        )
        optimal = self._rule == "marginal"
        if by_pyomo and request.is_plain:
            cost, value, optimal = self._solve(request, claims)
        elif by_pyomo:  # with whole packs, one more unit is worth what a second solve saves
            cost_with_more, _, _ = self._solve(request._replace(stock=stock + 1), claims)
            cost, _, optimal = self._solve(request, claims)
            value = max(cost - cost_with_more, 0.0)

        sent = claims.shipped[:count]
        return Rationing(
            shipments=self._by_child(j, sent),
            requested=self._by_child(j, claims.wanted[:count]),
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

    def _solve(self, request: Request, claims: Claims) -> tuple[float, float, bool]:
        """Put Pyomo's shipments into `claims`. Gives their cost, the next unit's value, and whether optimal."""
        with self._lock:
            if self._resolver is None:
                from stocktree.rationing.resolver import Resolver  # Pyomo is slow to import

                self._resolver = Resolver(self._plan, self._time_limit)
        claims.shipped[: len(request.positions)], optimal = self._resolver.solve(request)
        cost, value, _ = compiled(appraise)(
            self._controls, self._table, claims, request.supplier, request.row, request.stock
        )
        return cost, value, optimal
