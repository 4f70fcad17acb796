"""Builds the tables that the C++ engine reads from a network's arrays and a plan's policy.

The engine has one `decide`, which gives the quantity on each arc, and one `step`, which moves the stock. Its
quantities count the network's units, and its nodes are numbered as in `NetworkArrays`.
"""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from stocktree._core import engine as core
from stocktree._support import checks as check
from stocktree._support.aliases import Array, PeriodNodeArray
from stocktree._support.lattice.curves import Curves, expected_shortfall, through_values
from stocktree._support.lattice.mass_functions import MassFunctions
from stocktree.engine.columns import expiry_columns, express_columns
from stocktree.engine.transfer_prices import transfer_prices
from stocktree.errors import InputError, choice
from stocktree.model.lead_times import hazards_of
from stocktree.model.network_arrays import NetworkArrays
from stocktree.model.ordering import OrderingRules
from stocktree.notices import quietly
from stocktree.policy.decomposition.flows import Flows
from stocktree.policy.decomposition.period_cost import echelon_cost
from stocktree.policy.plan.cover import CoverRule
from stocktree.policy.plan.policy import Policy
from stocktree.policy.plan.solution import Solution

RULES = ("marginal", "proportional", "priority")


class CompiledPolicy(NamedTuple):
    """A policy in the engine's form, with the policy that it was built from."""

    tables: core.Policy
    policy: Policy
    rule: str
    customers_aim: PeriodNodeArray
    """The stock that each supplier asks to keep for its own customers."""


class Engine:
    """One network in the engine's form. It builds the policies and states that `decide` and `step` take with it.

    `flows` is needed to decide with lost sales, transfers, a shelf life or express sources, and to charge costs on
    echelon stock. `penalty_at(j)` returns
    supplier j's induced penalty, and is needed only for a policy under which a supplier may send transfers.
    """

    def __init__(
        self, arrays: NetworkArrays, flows: Flows | None = None, penalty_at: Callable[[int], Curves] | None = None
    ) -> None:
        self.arrays, self._flows, self._penalty_at = arrays, flows, penalty_at
        self.first_slots: list[int] = np.cumsum([0, *arrays.lead_time]).tolist()
        """Where each node's goods in transit begin in a list of all that is due, followed by that list's length."""
        self.network = self._network()
        self._latest = arrays.ordering, True, self.network
        self.rations_by_state = _decides_by_demand(arrays)
        """Whether rationing depends on more than the children's positions, as with lost sales or transfers."""
        self._cover_rules: dict[bool, CoverRule] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.arrays, self._flows, self._penalty_at)  # The C++ tables are built again on arrival.

    @classmethod
    def of(cls, solution: Solution) -> "Engine":
        """Return an engine for deciding by this plan. The demand is put on its grids only if deciding needs that."""
        arrays, flows = solution.arrays, None
        if _decides_by_demand(arrays):
            with quietly():  # These notices were already issued when the plan was made.
                flows = solution.solved.flows if solution.solved else Flows(arrays)
        return cls(arrays, flows, lambda j: solution.decomposition.penalty(j))

    def under(self, rules: OrderingRules, *, are_planned: bool = False) -> core.Network:
        """Return the network with other ordering rules.

        Unless these `are_planned`, a plan's table of optimal shipments is not used with them. The latest result is
        kept, because a service passes the same rules again and again.
        """
        if rules is self.arrays.ordering:
            return self.network
        latest = self._latest
        if latest[0] is not rules or latest[1] != are_planned:
            latest = self._latest = rules, are_planned, self.network.with_rules(*_rule_columns(rules), are_planned)
        return latest[2]

    def state(self, on_hand: Array, due: Array | None = None, positions: Array | None = None) -> core.InventoryState:
        """Return the state with this stock on hand, and with `due` arriving in each slot, which by default is nothing.

        The echelon `positions` follow from those, unless they are given.
        """
        due = np.zeros(self.first_slots[-1]) if due is None else due
        return core.InventoryState(self.network, on_hand, due, positions)

    def opening_state(self) -> core.InventoryState:
        """Return the state with the network's opening stock and goods in transit. In the long run it is empty."""
        arrays, due = self.arrays, np.zeros(self.first_slots[-1])
        if arrays.time.averaged:
            return self.state(np.zeros(arrays.size))
        for first, listed in zip(self.first_slots, arrays.pipeline, strict=False):
            due[first : first + len(listed)] = listed
        return core.InventoryState(self.network, np.array(arrays.on_hand, float), due, firm_dates=True)

    def compiled(
        self,
        policy: Policy,
        rule: str = "marginal",
        priority: Sequence[str] | None = None,
        curves: core.CurveTable | None = None,
    ) -> CompiledPolicy:
        """Return the policy in the engine's form, for the rationing rule "marginal", "proportional" or "priority".

        `priority` names the nodes that the last rule serves first. `curves` may supply a table that already begins with
        the policy's curves and its customers' costs.
        """
        arrays, rationing = self.arrays, core.Rationing[choice("rule", rule, RULES)]
        if priority is not None and rule != "priority":
            raise InputError(f"priority is given, but the rule is {rule!r}. Choose the rule 'priority'.")
        entries = [*policy.curves, *map(policy.customer_costs.get, range(arrays.size))]
        aim = _customers_aim(arrays, policy, rule)
        tables = core.Policy(
            self.network,
            rationing,
            *self._parameters(policy, rule, aim),
            curves=curves or core.CurveTable(entries, arrays.periods),
            by_priority=_priority_order(arrays, priority or ()) if rule == "priority" else np.arange(arrays.size),
            knows_rules=policy.knows_rules,
            root_reads_curve=policy.root_reads_curve,
            demand=self._demand,
            transfers=self._transfer_prices,
            table=policy.order_table and core.ShipmentTable(*policy.order_table),
        )
        return CompiledPolicy(tables, policy, rule, aim)

    def retuned(self, compiled: CompiledPolicy, policy: Policy) -> CompiledPolicy:
        """Return `compiled` with the levels and adjustments of `policy`, which must be the same in all else."""
        tables, _, rule, aim = compiled
        return CompiledPolicy(
            tables.with_parameters(self.network, *self._parameters(policy, rule, aim)), policy, rule, aim
        )

    def _parameters(self, policy: Policy, rule: str, aim: Array) -> tuple[dict[str, Any], dict[str, Any] | None]:
        """Return the columns of the policy's levels by [period, node], and those of any adjustments by node."""
        is_marginal = rule == "marginal"
        if is_marginal not in self._cover_rules:
            self._cover_rules[is_marginal] = CoverRule(self.arrays, transfers=is_marginal)
        levels = self._cover_rules[is_marginal].of(policy)._asdict() | {
            "level": policy.level,
            "aim": policy.level if is_marginal else policy.working_levels(),
            "reorder": policy.reorder,
            "shift": policy.shift,
            "reservation_price": policy.reservation_price,
            "customers_aim": aim,
            "express_level": -np.inf if policy.express_level is None else policy.express_level,
        }
        return levels, policy.adjustments and policy.adjustments._asdict()

    def _network(self) -> core.Network:
        """Build the engine's network, under the network's own ordering rules."""
        arrays, supply = self.arrays, self.arrays.supply
        delay_column = np.full(arrays.size, -1.0)
        hazards = np.zeros(self.first_slots[-1])
        for column, (j, chances) in enumerate(arrays.random_lead_times.items()):
            delay_column[j] = column
            hazards[self.first_slots[j] : self.first_slots[j + 1]] = hazards_of(chances)[1:]
        nodes = {
            "supplier": supply.supplier,
            "first_child": [children[0] if children else 0 for children in supply.children],
            "child_count": [len(children) * (j >= supply.product) for j, children in enumerate(supply.children)],
            "loses_sales": arrays.shortage.loses,
            "above_lost_sales": arrays.above_lost_sales,
            "max_stock": arrays.max_stock,
            "goes_into": supply.goes_into,
            "per_product": supply.per_product,
            "to_product": supply.to_product,
            "lead_time": arrays.lead_time,
            "delay_column": delay_column,
        }
        nodes |= expiry_columns(arrays) | express_columns(arrays)
        rules = _rule_columns(arrays.ordering)
        return core.Network(nodes, arrays.size, supply.product, hazards, *rules, self._costs())

    def _costs(self) -> core.CostTables:
        """Build the tables of the costs that `step` charges."""
        arrays, transfers, echelon = self.arrays, self.arrays.transfers, None
        rates = {
            "holding": arrays.holding,
            "transit_holding": arrays.transit_holding,
            "shortage": arrays.shortage.charged,
            "unit_cost": arrays.unit_cost,
        }
        if self._flows and any(node.echelon_cost for node in arrays.nodes):
            echelon = core.CurveTable([echelon_cost(self._flows, j) for j in range(arrays.size)], arrays.periods)
        moving = core.TransferCosts(transfers.cost, transfers.held, transfers.on_the_way) if transfers else None
        rows = max(map(len, rates.values()))
        return core.CostTables(rates, rows, arrays.size, arrays.ordering.breaks, echelon, moving)

    @cached_property
    def _demand(self) -> core.DemandTables | None:
        """The tables from which the engine forecasts lost sales, waste and express orders, or None if it need not."""
        arrays, flows = self.arrays, self._flows
        if flows is None or not (any(arrays.shortage.loses) or arrays.has_expiry_or_express):
            return None
        losing = np.flatnonzero(arrays.shortage.loses).tolist()
        outcomes = {kind: _outcomes(flows.own[kind]) for kind in {flows.kinds[j] for j in losing}}
        curves: list[Curves | None] = [None] * (2 * arrays.size)
        for j in losing:
            curves[2 * j : 2 * j + 2] = outcomes[flows.kinds[j]]
        variance = arrays.echelon_moments[1] if arrays.has_expiry_or_express else np.zeros(flows.means.shape)
        return core.DemandTables(flows.means, variance, core.CurveTable(curves, arrays.periods), arrays.time.cyclic)

    @cached_property
    def _transfer_prices(self) -> core.TransferPrices | None:
        """The tables from which the engine prices transfers, or None if there are none."""
        if self._flows and self._penalty_at and self.arrays.transfers:
            return transfer_prices(self._flows, self._penalty_at)
        return None


def is_plain(arrays: NetworkArrays, policy: Policy) -> bool:
    """Return whether, ordering rules aside, the network is the paper's and the policy orders only by its levels."""
    return not (arrays.supply.product or arrays.random_lead_times or _decides_by_demand(arrays) or policy.order_table)


def _decides_by_demand(arrays: NetworkArrays) -> bool:
    """Return whether a decision forecasts the coming periods from the state, and so needs demand distributions."""
    return bool(any(arrays.shortage.loses) or arrays.transfers or arrays.has_expiry_or_express)


def _rule_columns(rules: OrderingRules) -> tuple[dict[str, Any], int]:
    """Return the ordering rules as columns for the engine, and the number of days after which they repeat."""
    return rules._asdict(), max(len(rules.most), len(rules.capacity), len(rules.express_most))


def _customers_aim(arrays: NetworkArrays, policy: Policy, rule: str) -> PeriodNodeArray:
    """Return by [period, node] the stock that a supplier asks to keep for its own customers.

    Under marginal allocation that is all that they could use. A rule of thumb asks for the newsvendor quantity.
    """
    aim = np.zeros(policy.level.shape)
    for j, costs in policy.customer_costs.items():
        aim[:, j] = costs.breakpoints.ends()
        if rule != "marginal":
            newsvendor = costs.repeated(arrays.periods).first_with_slope(-arrays.holding[:, j])
            aim[:, j] = np.minimum(np.maximum(newsvendor, 0.0), aim[:, j])
    return aim


def _priority_order(arrays: NetworkArrays, first: Sequence[str]) -> Array:
    """Return all node numbers, grouped by supplier, with siblings in the order in which they are served.

    The nodes named in `first` lead. The others follow by the highest shortage cost in their echelon, and then by
    number.
    """
    urgency = np.array(arrays.supply.combined_over_echelons(arrays.shortage.cost.max(axis=0).tolist(), max))
    rank = np.full(arrays.size, np.inf)
    for place, name in enumerate(check.entries("priority", first)):
        rank[arrays.number(name)] = place
    return np.lexsort((-urgency, rank, np.array(arrays.supply.supplier)))


def _outcomes(demand: MassFunctions) -> list[Curves]:
    """Return two curves of the stock on hand: one period's expected lost sales, and the variance of the stock left."""
    cells = np.arange(-1.0, demand.width + 1) * demand.step
    weights = np.pad(demand.weights, ((0, 0), (1, 1)))
    chance, first, second = ((weights * cells**power).cumsum(axis=1) for power in range(3))
    left = cells * chance - first
    variance = np.maximum(cells**2 * chance - 2 * cells * first + second - left**2, 0.0)
    variance[:, -1] = variance[:, -2]
    return [expected_shortfall(demand, np.ones(1)), through_values(demand.step, demand.start - 1.0, variance)]
