"""A network as arrays, which is how every solver reads it."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from stocktree._support import checks as check
from stocktree._support.aliases import Array, NodeArray, PeriodNodeArray
from stocktree._support.checks import PeriodFigure
from stocktree._support.system import require_memory
from stocktree.errors import InputError
from stocktree.model.demand import outline_of
from stocktree.model.network import Network, require_network
from stocktree.model.node import Node, has_stock_limits, lead_time_chances, longest_lead_time
from stocktree.model.ordering import OrderingRules, days_between_orders, review_cycle
from stocktree.model.shortage import Shortage, shortage_cost
from stocktree.model.supply import Supply
from stocktree.model.timeline import Timeline
from stocktree.model.transfers import Transfers

_LONGEST_CYCLE = 1000


class NetworkArrays:
    """Quantities count in units, and costs are per unit.

    A cost table has a column for each node, and a row for each period or one for all. `time`, `supply`,
    `ordering`, `shortage` and `transfers` each answer one kind of question about the network.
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
            f"a network of {self.size:,} nodes over {self.periods:,} periods",
            "Shorten the horizon, or split the network.",
        )
        self.names = [node.name for node in nodes]
        self.index = {name: number for number, name in enumerate(self.names)}
        self.supply = Supply(nodes)
        self.lead_time = [longest_lead_time(node) for node in nodes]
        """The longest, for the nodes that have `random_lead_times`."""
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

    def rules_in(self, periods: Array) -> OrderingRules:
        """Order days go on where a horizon continues, so they are not among its rows."""
        return OrderingRules.from_nodes(self.nodes, self.unit, self.time, periods)

    @cached_property
    def transfers(self) -> Transfers:
        return Transfers(self)

    @cached_property
    def shortest_lead_time(self) -> list[int]:
        random = {j: int(np.flatnonzero(chances)[0]) for j, chances in self.random_lead_times.items()}
        return [random.get(j, longest) for j, longest in enumerate(self.lead_time)]

    @cached_property
    def order_cycle(self) -> int:
        """The periods after which all order days repeat."""
        return min(review_cycle(self.nodes, self.time), _LONGEST_CYCLE)

    @cached_property
    def lasting_rules(self) -> OrderingRules:
        """Over a cycle of order days after a horizon that continues. Otherwise the horizon's own."""
        return self.rules_in(self.periods + np.arange(self.order_cycle)) if self.time.continues else self.ordering

    @cached_property
    def has_steady_state(self) -> bool:
        """Whether some rows repeat for ever. After a horizon, its last cycle of order days must have constant rates."""
        if not self.time.continues or self.order_cycle == 1:
            return not self.time.stops
        tables = self.own_mean_demand, self.own_demand_variance, self.holding, self.shortage.cost, self.unit_cost
        is_constant = all(np.allclose(table[-self.order_cycle :], table[-1]) for table in tables)
        return is_constant and self.order_cycle <= self.periods

    @cached_property
    def is_beyond_paper(self) -> bool:
        return bool(self.rules_can_bind or self.random_lead_times or any(self.shortage.loses))

    @cached_property
    def rules_can_bind(self) -> bool:
        """False if the only rules are limits far above anything that the network could want."""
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
        return bool(self.ordering.binds.any() or (self.ordering.capacity < np.inf).any())

    @cached_property
    def stated_limits(self) -> list[PeriodNodeArray]:
        """The pack size, minimum and maximum, as real quantities."""
        usual = {"pack_size": self.unit, "min_shipment": 0.0, "max_shipment": np.inf}
        columns = ([usual[f] if getattr(node, f) is None else getattr(node, f) for node in self.nodes] for f in usual)
        return [self._table(column, 1.0) for column in columns]

    @cached_property
    def limited_stores(self) -> list[int]:
        """Those with a `min_stock` or a `max_stock`."""
        return [j for j, node in enumerate(self.nodes) if has_stock_limits(node) and not self.supply.children[j]]

    def _table(self, columns: Sequence[PeriodFigure], scale: float | None = None) -> PeriodNodeArray:
        if all(isinstance(column, float) for column in columns):
            return np.array([columns]) * (scale or self.unit)
        table = np.empty((self.periods, self.size))
        for number, column in enumerate(columns):
            table[:, number] = column
        return table * (scale or self.unit)

    def number(self, name: str) -> int:
        return self.index[name if name in self.index else self.network[check.text("node", name)].name]

    def child_names(self, j: int) -> list[str]:
        children = self.supply.children[j]
        return self.names[children[0] : children[-1] + 1] if children else []

    @cached_property
    def joint_values(self) -> Array:
        """By [period, outcome, column]. One period may stand for all."""
        joint = self.network.joint_demand
        return np.zeros((1, 1, 0)) if joint is None else np.array(np.rint(joint.values / self.unit), ndmin=3)

    @cached_property
    def joint_weights(self) -> Array:
        joint = self.network.joint_demand
        return np.ones(1) if joint is None else joint._weights()

    @property
    def is_chain(self) -> bool:
        """Whether Theorems 1 and 2 apply: a single line of nodes, with customers only at its end."""
        return all(len(children) <= 1 for children in self.supply.children) and not any(self.has_customers[:-1])

    @cached_property
    def shares_supplier(self) -> NodeArray:
        """Whether a node has siblings, or a supplier with customers. Stock that it is sent is then lost to others."""
        requests = np.array([len(children) for children in self.supply.children]) + self.has_customers
        return np.append(False, requests[self.supply.supplier_array[1:]] > 1)

    @cached_property
    def days_between_orders(self) -> NodeArray:
        """At most."""
        return np.array([days_between_orders(node, self.time.length) for node in self.nodes])

    @cached_property
    def mean_sales(self) -> PeriodNodeArray:
        sold = np.zeros((self.periods, self.size))
        for j, column in self.joint_column.items():
            sold[:, j] = self.joint_values[..., column] @ self.joint_weights
        for j, node in enumerate(self.nodes):
            if node.demand:
                sold[:, j] = outline_of(node.demand).mean / self.unit
        return sold

    @cached_property
    def own_mean_demand(self) -> PeriodNodeArray:
        """What leaves each node: its demand and spoilage, less what comes back to it repaired."""
        sold, mean = self.mean_sales, self.mean_sales.copy()
        for j, node in enumerate(self.nodes):
            if node.loss:
                mean[:, j] += outline_of(node.loss).mean / self.unit
            for site, share in self.repairs[j].items():
                mean[:, site] -= share * sold[:, j]
        return mean

    @cached_property
    def own_demand_variance(self) -> PeriodNodeArray:
        variance = np.zeros((self.periods, self.size))
        for j, column in self.joint_column.items():
            values = self.joint_values[..., column]
            variance[:, j] = (values - (values @ self.joint_weights)[:, None]) ** 2 @ self.joint_weights
        for j, node in enumerate(self.nodes):
            for demand in filter(None, (node.demand, node.loss)):
                variance[:, j] += (outline_of(demand).sd / self.unit) ** 2
        return variance

    @cached_property
    def mean_demand(self) -> PeriodNodeArray:
        """Of each echelon."""
        return self.supply.echelon_totals(self.own_mean_demand)

    @cached_property
    def above_lost_sales(self) -> Array:
        """Whether a node of the distribution tree is, or supplies, a store that loses sales."""
        stores = np.array(self.shortage.loses)
        stores[self.supply.suppliers] = False
        return np.asarray((self.supply.echelon_totals(stores) > 0) & (np.arange(self.size) >= self.supply.product))

    @property
    def charges_closing_stock(self) -> bool:
        """Whether the horizon continues, and positions alone tell what the closing stock will cost."""
        return self.time.continues and not (self.random_lead_times or self.supply.product or any(self.shortage.loses))


def rough_arrays(network: Network) -> NetworkArrays:
    """For questions that do not depend on the cost of a shortage. Each fill rate stands as a service level."""
    priced = [node.replace(fill_rate=None, service_level=node.fill_rate or node.service_level) for node in network]
    return NetworkArrays(network.replace(nodes=priced))


def _with_review_cycle(time: Timeline, nodes: Sequence[Node]) -> Timeline:
    """Order days turn the long run into a cycle."""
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
