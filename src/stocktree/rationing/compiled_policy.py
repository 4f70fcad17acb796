"""A policy in the form that the compiled rules take, for everything that decides outside a simulation."""

import threading
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from stocktree.base.aliases import Array
from stocktree.jit.kernels import compiled
from stocktree.lattice.lookup import curve_lookup
from stocktree.plan.order_table import NO_TABLE
from stocktree.plan.solution import Solution
from stocktree.problem.ordering import OrderingRules
from stocktree.rationing.appraisal import cost_under_rules, ration_twice
from stocktree.rationing.arrays import Allocation, curve_entries, new_allocation, policy_arrays
from stocktree.rationing.features import Features, features_of, limited_suppliers, needs_features
from stocktree.rationing.questions import Claims, Request
from stocktree.rationing.rules import decide_each
from stocktree.rationing.stock import Stock


class CompiledPolicy:
    def __init__(self, solution: Solution, rule: str = "marginal", priority: Sequence[str] | None = None) -> None:
        self.solution, self.layout = solution, solution.layout
        self.arrays = policy_arrays(self.layout, solution.policy, rule, priority)
        self.curves = curve_lookup(curve_entries(solution.policy), self.layout.periods)
        self.is_plain = not (solution.policy.order_table or needs_features(self.layout, self.layout.has_rules))
        self._per_thread = threading.local()

    @cached_property
    def _features(self) -> Features:
        flows = self.solution.decomposition.flows if any(self.layout.shortage.loses) else None
        return features_of(self.layout, flows, self.solution.policy, self.layout.ordering)

    def features(self, rules: OrderingRules | None = None) -> Features:
        """With other rules than the network's, if they are given."""
        if rules is None or rules is self.layout.ordering:
            return self._features
        return self._features._replace(rules=rules, limited=limited_suppliers(self.layout, rules), table=NO_TABLE)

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
        self.cost(request, self.features(request.rules), allocation._replace(shipped=np.zeros(count + 1)), planned=True)
        return Claims(allocation.wanted[:count], allocation.pull[:count])

    def ration_twice(self, request: Request, features: Features, allocation: Allocation) -> tuple[float, float, bool]:
        arguments = self._arguments(request, features, allocation, self.layout.has_rules)
        return compiled(ration_twice)(*arguments)

    def cost(self, request: Request, features: Features, allocation: Allocation, *, planned: bool) -> float:
        return compiled(cost_under_rules)(*self._arguments(request, features, allocation, planned))

    def _arguments(
        self, request: Request, features: Features, allocation: Allocation, planned: bool
    ) -> tuple[Any, ...]:
        return self.arrays, self.curves, features, allocation, request.supplier, request.row, request.stock, planned

    def decide_each(
        self, row: int, day: int, on_hand: Array, held: Array, pipelines: Array, rules: OrderingRules | None = None
    ) -> Array:
        """By [state, node]. `held` includes goods in transit, and `pipelines` has those by slot of `Stock`."""
        layout, shipped = self.layout, np.empty(on_hand.shape)
        states = np.hstack([on_hand, layout.supply.positions(held), pipelines], dtype=float)
        features = None if self.is_plain and rules is None else self.features(rules)
        allocation = new_allocation(max(map(len, layout.supply.children)) + 1, ruled=features is not None)
        compiled(decide_each)(
            self.arrays, self.curves, features, allocation, Stock.blank(layout), row, day, states, shipped
        )
        return shipped
