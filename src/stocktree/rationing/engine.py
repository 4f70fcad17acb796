"""A policy in the form that the compiled rules take, for everything that decides outside a simulation."""

import threading
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from stocktree.aliases import Array
from stocktree.jit import compiled, compiled_for
from stocktree.lattice.lookup import curve_lookup
from stocktree.plan.order_table import NO_TABLE
from stocktree.plan.solution import Solution
from stocktree.problem.ordering import OrderingRules
from stocktree.rationing.appraisal import cost_under_rules, ration_twice
from stocktree.rationing.arrays import Allocation, curve_entries, new_allocation, policy_arrays
from stocktree.rationing.extras import Extras, extras_of, limited_suppliers, needs_extras
from stocktree.rationing.request import Claims, Request
from stocktree.rationing.rules import decide_each
from stocktree.rationing.stock import Stock


class Engine:
    def __init__(self, solution: Solution, rule: str = "marginal", priority: Sequence[str] | None = None) -> None:
        self.solution, self.layout = solution, solution.layout
        self.arrays = policy_arrays(self.layout, solution.policy, rule, priority)
        self.curves = curve_lookup(curve_entries(solution.policy), self.layout.periods)
        self.is_plain = not (solution.policy.order_table or needs_extras(self.layout, self.layout.has_rules))
        self._per_thread = threading.local()
        self._ration_twice: Callable[..., tuple[float, float, bool]] | None = None

    @cached_property
    def _extras(self) -> Extras:
        flows = self.solution.decomposition.flows if any(self.layout.shortage.loses) else None
        return extras_of(self.layout, flows, self.solution.policy, self.layout.ordering)

    def extras(self, rules: OrderingRules | None = None) -> Extras:
        """With other rules than the network's, if they are given."""
        if rules is None or rules is self.layout.ordering:
            return self._extras
        return self._extras._replace(rules=rules, limited=limited_suppliers(self.layout, rules), table=NO_TABLE)

    def allocation(self, positions: Array, *, ruled: bool) -> Allocation:
        """This thread's working space."""
        allocation: Allocation | None = getattr(self._per_thread, "allocation", None)
        if allocation is None or len(allocation.position) <= len(positions) or (ruled and not allocation.costs.size):
            allocation = self._per_thread.allocation = new_allocation(len(positions) + 1, ruled=ruled)
        allocation.position[: len(positions)] = positions
        return allocation

    def claims(self, request: Request) -> Claims:
        count, allocation = len(request.positions), new_allocation(len(request.positions) + 1, ruled=True)
        allocation.position[:count] = request.positions
        self.cost(request, self.extras(request.rules), allocation._replace(shipped=np.zeros(count + 1)), planned=True)
        return Claims(allocation.wanted[:count], allocation.pull[:count])

    def ration_twice(self, request: Request, extras: Extras, allocation: Allocation) -> tuple[float, float, bool]:
        arguments = self._arguments(request, extras, allocation, self.layout.has_rules)
        if self._ration_twice is None:
            self._ration_twice = compiled_for(ration_twice, *arguments)
        return self._ration_twice(*arguments)

    def cost(self, request: Request, extras: Extras, allocation: Allocation, *, planned: bool) -> float:
        return compiled(cost_under_rules)(*self._arguments(request, extras, allocation, planned))

    def _arguments(self, request: Request, extras: Extras, allocation: Allocation, planned: bool) -> tuple[Any, ...]:
        return self.arrays, self.curves, extras, allocation, request.supplier, request.row, request.stock, planned

    def decide_each(
        self, row: int, day: int, on_hand: Array, held: Array, pipelines: Array, rules: OrderingRules | None = None
    ) -> Array:
        """By [state, node]. `held` includes goods in transit, and `pipelines` has those by slot of `Stock`."""
        layout, shipped = self.layout, np.empty(on_hand.shape)
        states = np.hstack([on_hand, layout.supply.positions(held), pipelines], dtype=float)
        extras = None if self.is_plain and rules is None else self.extras(rules)
        allocation = new_allocation(max(map(len, layout.supply.children)) + 1, ruled=extras is not None)
        compiled(decide_each)(
            self.arrays, self.curves, extras, allocation, Stock.blank(layout), row, day, states, shipped
        )
        return shipped
