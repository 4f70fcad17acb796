"""A policy in the form that the kernels take, for all code that decides shipments outside a simulation."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from stocktree._support.aliases import Array
from stocktree._support.jit.kernels import compiled
from stocktree._support.lattice.lookup import curve_lookup
from stocktree.engine.rationing.allocation_requests import TIERS, AllocationRequest, blank_requests
from stocktree.engine.rationing.appraisal import appraise, cost_beyond_requests
from stocktree.engine.rationing.arrays import curve_entries, policy_arrays
from stocktree.engine.rationing.checks import SupplierState
from stocktree.engine.rationing.decision import decide_each
from stocktree.engine.rationing.features import Features, features_of, needs_features, rule_tables
from stocktree.engine.rationing.rules import ration_stock
from stocktree.engine.rationing.stock import Stock, TransferRow
from stocktree.model.ordering import OrderingRules
from stocktree.notices import quietly
from stocktree.policy.decomposition.flows import Flows
from stocktree.policy.plan.policy import NO_TABLE
from stocktree.policy.plan.solution import Solution


class CompiledPolicy:
    """A plan's policy as kernel tables, with methods that call the compiled rationing kernels.

    `is_plain` is true if the policy needs no `Features`.
    """

    def __init__(self, solution: Solution, rule: str = "marginal", priority: Sequence[str] | None = None) -> None:
        self.solution, self.arrays = solution, solution.arrays
        self.policy_arrays = policy_arrays(self.arrays, solution.policy, rule, priority)
        self.curves = curve_lookup(curve_entries(solution.policy), self.arrays.periods)
        self.is_plain = not (solution.policy.order_table or needs_features(self.arrays, self.arrays.has_rules))
        self._overridden: tuple[OrderingRules, Features] | None = None

    @cached_property
    def _features(self) -> Features:
        """Return the `Features` under the network's own ordering rules."""
        flows = None
        if any(self.arrays.shortage.loses) or self.arrays.transfers:
            with quietly():  # These notices were already issued when the plan was made.
                flows = self.solution.solved.flows if self.solution.solved else Flows(self.arrays)
        policy, ordering = self.solution.policy, self.arrays.ordering
        return features_of(self.arrays, flows, policy, ordering, lambda j: self.solution.decomposition.penalty(j))

    @cached_property
    def _blank(self) -> Stock:
        """Return the empty `Stock` that `blank_stock` copies."""
        return Stock.blank(self.arrays)

    def blank_stock(self) -> Stock:
        """Return a new, empty `Stock`. It is copied as bytes, which is far quicker than copying or building records."""
        return Stock._make(table.view(np.uint8).copy().view(table.dtype) for table in self._blank)

    def features(self, ordering: OrderingRules | None = None) -> Features:
        """Return the policy's `Features`, with the rules `ordering` in place of the network's if they are given.

        Other rules switch off the table of optimal shipments. The last result is cached, because a service passes the
        same rules again and again.
        """
        if ordering is None or ordering is self.arrays.ordering:
            return self._features
        last = self._overridden
        if last is None or last[0] is not ordering:
            rules = rule_tables(self.arrays, self.solution.policy, ordering)
            last = self._overridden = ordering, self._features._replace(rules=rules, table=NO_TABLE)
        return last[1]

    def requests_of(self, state: SupplierState) -> Array:
        """Return a new table of `AllocationRequest`s whose first rows hold the positions of the supplier's children.

        Further rows are left blank for the supplier's own customers and for transfer tiers.
        """
        count = len(state.positions)
        requests = AllocationRequest.table(count + 1 + TIERS * len(self.arrays.transfers.senders_below(state.supplier)))
        requests["position"][:count] = state.positions
        return requests

    def ration(self, state: SupplierState, requests: Array) -> bool:
        """Share the supplier's stock by setting `shipped` in `requests`, as `ration_stock` does.

        Return False if marginal allocation could not prove the shipments optimal.
        """
        rules = None if state.rules is None else self.features(state.rules).rules
        j, row = state.supplier, state.row
        return compiled(ration_stock)(self.policy_arrays, self.curves, rules, requests, j, row, row, state.stock)

    def appraise(self, state: SupplierState, requests: Array) -> tuple[float, float, bool]:
        """Return the shortage cost of the shipments in `requests`, the marginal value of stock, and an imbalance flag.

        This calls the kernel `appraise`, which also sets each child's `wanted` to its shortfall from its level.
        """
        return compiled(appraise)(self.policy_arrays, self.curves, requests, state.supplier, state.row, state.stock)

    def cost_beyond_requests(self, state: SupplierState, requests: Array) -> float:
        """Return how much more the shipments in `requests` cost than shipping what the ordering rules ask for.

        Each child's rule, `requested`, `wanted` and `pull` are set in place.
        """
        rules, j = self.features(state.rules).rules, state.supplier
        return compiled(cost_beyond_requests)(
            self.policy_arrays, self.curves, rules, requests, j, state.row, state.stock
        )

    def requests_under_rules(self, state: SupplierState) -> Array:
        """Return one `AllocationRequest` per child, with `requested`, `wanted` and `pull` set by its ordering rule."""
        requests = self.requests_of(state)
        self.cost_beyond_requests(state, requests)
        return requests[: len(state.positions)]

    def decide_each(
        self, row: int, day: int, on_hand: Array, held: Array, pipelines: Array, rules: OrderingRules | None = None
    ) -> tuple[Array, Array]:
        """Return the policy's shipments and transfers, in units, for each of many inventory states.

        `on_hand` and `held` are by [state, node], and `held` is the stock on hand plus the goods in transit to the
        node. `pipelines` is by [state, slot of `Stock.pipeline`]. The shipments are by [state, node]. The transfers are
        `TransferRow`s by [state, transfer], padded with rows of quantity 0.
        """
        arrays, shipped = self.arrays, np.empty(on_hand.shape)
        states = np.hstack([on_hand, arrays.supply.positions(held), pipelines], dtype=float)
        features = None if self.is_plain and rules is None else self.features(rules)
        stock, requests = self.blank_stock(), blank_requests(arrays)
        moves = TransferRow.table((len(states), len(stock.transfers)))
        compiled(decide_each)(
            self.policy_arrays, self.curves, features, stock, requests, row, day, states, shipped, moves
        )
        return shipped, moves
