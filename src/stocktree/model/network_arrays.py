"""A network converted to NumPy arrays, which is the form in which every solver reads it."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from stocktree._support import checks as check
from stocktree._support.aliases import Array, NodeArray, PeriodNodeArray
from stocktree._support.checks import PeriodFigure
from stocktree._support.system import require_memory
from stocktree._support.text import counted
from stocktree.errors import InputError
from stocktree.model.demand import outline_of
from stocktree.model.network import Network, require_network
from stocktree.model.node import Node, express_source, has_stock_limits, lead_time_chances, longest_lead_time
from stocktree.model.ordering import OrderingRules, days_between_orders, review_cycle
from stocktree.model.shortage import Shortage, shortage_cost
from stocktree.model.supply import Supply
from stocktree.model.timeline import Timeline
from stocktree.model.transfers import Transfers
from stocktree.model.units import whole_units

_LONGEST_CYCLE = 1000


class NetworkArrays:
    """A network's data as arrays and lists, indexed by node number from the root down.

    Quantities are counted in multiples of the network's `unit`, and costs are per such unit. A cost table has a column
    for each node, and a row for each period or one row for all. The attributes `time`, `supply`, `ordering`, `shortage`
    and `transfers` each describe one aspect of the network.
    """

    def __init__(self, network: Network) -> None:
        require_network(network)
        nodes, unit = network._from_root, network.unit
        self.network, self.nodes, self.unit = network, nodes, unit
        self.size = len(nodes)
        self.time = _with_review_cycle(network._time, nodes)
        self.periods = self.time.periods
        require_memory(
            100.0 * self.size * self.periods,
            f"a network of {self.size:,} nodes over {counted(self.periods, 'period')}",
            "Shorten the horizon, or split the network.",
        )
        self.names = [node.name for node in nodes]
        self.index = {name: number for number, name in enumerate(self.names)}
        self.supply = Supply(nodes)
        self.lead_time = [longest_lead_time(node) for node in nodes]
        """Each node's lead time in periods. For a node in `random_lead_times`, this is the longest possible."""
        self.random_lead_times = {j: pmf for j, pmf in enumerate(map(lead_time_chances, nodes)) if pmf[-1] < 1}

        joint = network.joint_demand
        self.joint_column = {} if joint is None else {self.index[name]: c for c, name in enumerate(joint.nodes)}
        self.has_customers = [node.demand is not None or j in self.joint_column for j, node in enumerate(nodes)]
        self.repairs = [{self.index[site]: share for site, share in node.repaired_at if share} for node in nodes]
        shortage_costs = self._table(list(map(shortage_cost, nodes, self.has_customers)))
        self.shortage = Shortage(nodes, self.has_customers, shortage_costs)

        self.holding = self._table([node.holding_cost for node in nodes])
        self.transit_holding = self.supply.sum_over_sources(self.holding)
        self.unit_cost = self._table([node.unit_cost for node in nodes])
        self.on_hand = [round(node.on_hand / unit) for node in nodes]
        self.pipeline = [[round(quantity / unit) for quantity in node.in_transit] for node in nodes]
        local_position = [stock + sum(due) for stock, due in zip(self.on_hand, self.pipeline, strict=True)]
        self.opening_position = [int(position) for position in self.supply.positions(np.array(local_position, float))]
        self.ordering = self.rules_in(np.arange(self.periods))
        self.shelf_life, self.waste_cost = network.shelf_life, network.waste_cost * unit
        self.express = {j: node.express for j, node in enumerate(nodes) if node.express}
        """The express sources by node. Their costs are per quantity of 1, and not per unit."""

    @cached_property
    def express_rules(self) -> OrderingRules:
        """The ordering rules of the express sources, with a column for each entry of `express`, which must have one."""
        sources = [express_source(self.nodes[j]) for j in self.express]
        return OrderingRules.from_nodes(sources, self.unit, self.time, np.arange(self.periods))

    @property
    def has_expiry_or_express(self) -> bool:
        """Whether the network has a shelf life or an express source, so that the recursion is only a starting point."""
        return self.shelf_life is not None or bool(self.express)

    @cached_property
    def newest_first(self) -> NodeArray:
        """For each node, the share of its customers who take the newest unit. It is 0 without a shelf life."""
        return np.array([node.newest_first for node in self.nodes]) * self.has_customers * bool(self.shelf_life)

    @cached_property
    def random_choices(self) -> list[int]:
        """The nodes at which some customers take the newest unit and others the oldest."""
        return list(np.flatnonzero(self.newest_first % 1).tolist())

    @property
    def random_columns(self) -> int:
        """How many uniform random numbers a period needs: one for each random lead time, then for `random_choices`."""
        return len(self.random_lead_times) + len(self.random_choices)

    def rules_in(self, periods: Array) -> OrderingRules:
        """Return the ordering rules for the given periods, which are counted from 0.

        The periods may lie beyond the horizon, since order days go on after a horizon that continues.
        """
        return OrderingRules.from_nodes(self.nodes, self.unit, self.time, periods)

    @cached_property
    def transfers(self) -> Transfers:
        """The nodes that may send stock to their siblings, and the cost of doing so."""
        return Transfers(self)

    @cached_property
    def shortest_lead_time(self) -> list[int]:
        """Each node's shortest possible lead time, in periods."""
        random = {j: int(np.flatnonzero(chances)[0]) for j, chances in self.random_lead_times.items()}
        return [random.get(j, longest) for j, longest in enumerate(self.lead_time)]

    @cached_property
    def order_cycle(self) -> int:
        """The number of periods after which the order days of all nodes repeat, capped at `_LONGEST_CYCLE`."""
        return min(review_cycle(self.nodes, self.time), _LONGEST_CYCLE)

    @cached_property
    def lasting_rules(self) -> OrderingRules:
        """The ordering rules that hold in the long run.

        If the horizon continues, they cover one cycle of order days after its end. Otherwise they are `ordering`.
        """
        return self.rules_in(self.periods + np.arange(self.order_cycle)) if self.time.continues else self.ordering

    @cached_property
    def has_steady_state(self) -> bool:
        """Whether the network ends in a pattern of periods that repeats for ever.

        If the horizon continues, demand and costs must be constant over its last cycle of order days.
        """
        if not self.time.continues or self.order_cycle == 1:
            return not self.time.stops
        tables = self.own_mean_demand, self.own_demand_variance, self.holding, self.shortage.cost, self.unit_cost
        is_constant = all(np.allclose(table[-self.order_cycle :], table[-1]) for table in tables)
        return is_constant and self.order_cycle <= self.periods

    @cached_property
    def is_beyond_paper(self) -> bool:
        """Whether the network has what Clark and Scarf leave out, such as binding rules or lost sales."""
        has_more = self.random_lead_times or any(self.shortage.loses) or self.has_expiry_or_express
        return bool(self.rules_can_bind or has_more)

    @cached_property
    def rules_can_bind(self) -> bool:
        """Whether an ordering rule could change a decision. Limits far above any useful shipment do not count."""
        if not self.has_rules:
            return False
        rules = self.ordering
        has_lots = (rules.least > 1).any() or rules.setup[1:].any() or len(rules.breaks)
        if has_lots or self.order_cycle > 1 or any(node.echelon_cost for node in self.nodes):
            return True
        demands = [demand for node in self.nodes for demand in (node.demand, node.loss) if demand]
        peak = sum(float(outline_of(demand).high.max()) for demand in demands) / self.unit
        peak += float(self.joint_values.sum(axis=-1).max())
        lot = 3 * (2 * rules.setup[0] * peak / max(float(self.holding.min()), 1e-300)) ** 0.5
        opening = sum(map(abs, self.on_hand)) + sum(map(sum, self.pipeline))
        most = peak * (max(self.supply.arrival) + self.periods + 1) + lot + opening
        return bool(min(rules.most.min(), rules.capacity.min()) <= 2 * most * self.supply.per_product.max())

    @cached_property
    def has_rules(self) -> bool:
        """Whether any node has a capacity, or an ordering rule that the Clark–Scarf model lacks."""
        return bool(self.ordering.binds.any() or (self.ordering.capacity < np.inf).any())

    @cached_property
    def stated_limits(self) -> list[PeriodNodeArray]:
        """Three tables by [period, node]: the pack size and the minimum and maximum shipment, as real quantities."""
        usual = {"pack_size": self.unit, "min_shipment": 0.0, "max_shipment": np.inf}
        columns = ([usual[f] if getattr(node, f) is None else getattr(node, f) for node in self.nodes] for f in usual)
        return [self._table(column, 1.0) for column in columns]

    @cached_property
    def limited_stores(self) -> list[int]:
        """The numbers of the nodes that have a `min_stock` or a `max_stock`, and supply no other node."""
        return [j for j, node in enumerate(self.nodes) if has_stock_limits(node) and not self.supply.children[j]]

    @cached_property
    def max_stock(self) -> NodeArray:
        """By node, the highest position in whole units to which a shipment may raise a store, or inf for no limit."""
        most = np.full(self.size, np.inf)
        for j in self.limited_stores:
            if (limit := self.nodes[j].max_stock) is not None:
                most[j] = whole_units(limit, self.unit)
        return most

    def _table(self, columns: Sequence[PeriodFigure], scale: float | None = None) -> PeriodNodeArray:
        """Return one figure per node as a [period, node] table, multiplied by `scale` or else by the unit.

        The table has a single row if no figure varies by period.
        """
        if all(isinstance(column, float) for column in columns):
            return np.array([columns]) * (scale or self.unit)
        table = np.empty((self.periods, self.size))
        for number, column in enumerate(columns):
            table[:, number] = column
        return table * (scale or self.unit)

    def number(self, name: str) -> int:
        """Return the number of the node with this name, or raise InputError if there is no such node."""
        return self.index[name if name in self.index else self.network[check.text("node", name)].name]

    def child_names(self, j: int) -> list[str]:
        """Return the names of the nodes that node j supplies."""
        children = self.supply.children[j]
        return self.names[children[0] : children[-1] + 1] if children else []

    @cached_property
    def joint_values(self) -> Array:
        """The outcomes of the joint demand in units, by [period, outcome, column]. One period may stand for all."""
        joint = self.network.joint_demand
        return np.zeros((1, 1, 0)) if joint is None else np.array(np.rint(joint.values / self.unit), ndmin=3)

    @cached_property
    def joint_weights(self) -> Array:
        """The probability of each outcome of the joint demand."""
        joint = self.network.joint_demand
        return np.ones(1) if joint is None else joint._weights()

    @property
    def is_chain(self) -> bool:
        """Whether the network is serial with customers only at its end, so that the paper's Theorems 1 and 2 apply."""
        return all(len(children) <= 1 for children in self.supply.children) and not any(self.has_customers[:-1])

    @cached_property
    def shares_supplier(self) -> NodeArray:
        """For each node, whether it competes for its supplier's stock with siblings or the supplier's customers."""
        requests = np.array([len(children) for children in self.supply.children]) + self.has_customers
        return np.append(False, requests[self.supply.supplier_array[1:]] > 1)

    @cached_property
    def days_between_orders(self) -> NodeArray:
        """For each node, the largest number of periods from one order day to the next."""
        return np.array([days_between_orders(node, self.time.length) for node in self.nodes])

    @cached_property
    def mean_sales(self) -> PeriodNodeArray:
        """The mean demand of each node's own customers, in units by [period, node]."""
        sold = np.zeros((self.periods, self.size))
        sold[:, list(self.joint_column)] = self.joint_weights @ self.joint_values
        for j, node in enumerate(self.nodes):
            if node.demand:
                sold[:, j] = outline_of(node.demand).mean / self.unit
        return sold

    @cached_property
    def own_mean_demand(self) -> PeriodNodeArray:
        """Each node's mean demand plus spoilage, less repaired returns, in units by [period, node]."""
        sold, mean = self.mean_sales, self.mean_sales.copy()
        for j, node in enumerate(self.nodes):
            if node.loss:
                mean[:, j] += outline_of(node.loss).mean / self.unit
            for site, share in self.repairs[j].items():
                mean[:, site] -= share * sold[:, j]
        return mean

    @cached_property
    def own_demand_variance(self) -> PeriodNodeArray:
        """The variance of each node's own demand plus spoilage, in squared units by [period, node]."""
        variance = np.zeros((self.periods, self.size))
        deviations = self.joint_values - (self.joint_weights @ self.joint_values)[:, None]
        variance[:, list(self.joint_column)] = self.joint_weights @ np.square(deviations, out=deviations)
        for j, node in enumerate(self.nodes):
            for demand in filter(None, (node.demand, node.loss)):
                variance[:, j] += (outline_of(demand).sd / self.unit) ** 2
        return variance

    @cached_property
    def echelon_moments(self) -> tuple[PeriodNodeArray, PeriodNodeArray]:
        """The mean and the variance of the demand at and below each node, in units by [period, node]."""
        variance = self.supply.echelon_totals(self.own_demand_variance)
        if self.joint_column and self.supply.suppliers:  # The stores' joint demand is correlated.
            is_below = self.supply.echelon_totals(np.eye(self.size)[list(self.joint_column)])[:, self.supply.suppliers]
            deviations = self.joint_values - (self.joint_weights @ self.joint_values)[:, None]
            apart = (self.joint_weights @ deviations**2) @ is_below
            variance[:, self.supply.suppliers] += self.joint_weights @ (deviations @ is_below) ** 2 - apart
        return self.supply.echelon_totals(self.own_mean_demand), variance.clip(min=0)

    @cached_property
    def mean_demand(self) -> PeriodNodeArray:
        """The mean net outflow of each echelon (a node and all nodes below it), in units by [period, node]."""
        return self.supply.echelon_totals(self.own_mean_demand)

    @cached_property
    def above_lost_sales(self) -> Array:
        """For each node, whether it is a store with lost sales or lies above one. Components do not count."""
        stores = np.array(self.shortage.loses)
        stores[self.supply.suppliers] = False
        return np.asarray((self.supply.echelon_totals(stores) > 0) & (np.arange(self.size) >= self.supply.product))

    @cached_property
    def smooths_requests(self) -> Array:
        """For each node, whether it need not make up a whole shortfall, since lost sales or express orders will."""
        return np.asarray(self.above_lost_sales | np.isin(np.arange(self.size), list(self.express)))

    @property
    def charges_closing_stock(self) -> bool:
        """Whether the horizon continues, and the future cost of the closing stock follows from positions alone."""
        needs_more = self.random_lead_times or self.supply.product or any(self.shortage.loses)
        return self.time.continues and not (needs_more or self.has_expiry_or_express)


def rough_arrays(network: Network) -> NetworkArrays:
    """Return the network's arrays, with each fill-rate target treated as a service level.

    This avoids the simulation that turns a fill rate into a backorder cost. Use the result only for questions that do
    not depend on shortage costs.
    """
    priced = [node.replace(fill_rate=None, service_level=node.fill_rate or node.service_level) for node in network]
    return NetworkArrays(network.replace(nodes=priced))


def _with_review_cycle(time: Timeline, nodes: Sequence[Node]) -> Timeline:
    """Return the timeline, turning a stationary one into a repeating cycle if nodes have order days.

    Raise InputError if that cycle is too long, or if a repeating horizon is not a multiple of it.
    """
    cycle = review_cycle(nodes, time) if time.averaged else 1
    if time.stationary and cycle > _LONGEST_CYCLE:
        raise InputError(
            f"the review periods repeat together only after {cycle:,} periods, and the limit is {_LONGEST_CYCLE:,}. "
            "Choose ones that divide each other, or give a horizon."
        )
    if time.cyclic and time.periods % cycle:
        raise InputError(
            f"the horizon of {time.periods} repeats, but the order days repeat after {cycle} periods. Make it a "
            "multiple."
        )
    return replace(time, horizon=cycle, after_horizon="repeat") if time.stationary and cycle > 1 else time
