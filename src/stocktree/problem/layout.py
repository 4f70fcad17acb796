"""A network as arrays, which is how every solver reads it."""

import operator
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from stocktree.aliases import Array, PeriodNodeArray
from stocktree.errors import require_memory
from stocktree.problem import fields as check
from stocktree.problem.fields import Series
from stocktree.problem.network import Network, require_network
from stocktree.problem.ordering import OrderingRules
from stocktree.problem.shortage import Shortage, shortage_cost
from stocktree.problem.supply import Supply


class Layout:
    """Quantities count in units, and costs are per unit.

    A cost table has a column for each node, and a row for each period or one for all. `time`, `supply`,
    `ordering` and `shortage` each answer one kind of question about the network.
    """

    def __init__(self, network: Network) -> None:
        require_network(network)
        nodes, unit = network._from_root, network.unit
        self.network, self.nodes, self.unit = network, nodes, unit
        self.size = len(nodes)
        self.time = network._time
        self.periods = self.time.periods
        require_memory(
            100.0 * self.size * self.periods,
            f"a network of {self.size:,} nodes over {self.periods:,} periods",
            "Shorten the horizon, or split the network.",
        )
        self.names = [node.name for node in nodes]
        self.index = {name: number for number, name in enumerate(self.names)}
        self.supply = Supply.of(nodes)
        self.ordering = OrderingRules.stated_by(nodes)
        self.lead_time = [node.lead_time for node in nodes]

        joint = network.joint_demand
        self.joint_column = {} if joint is None else {self.index[name]: c for c, name in enumerate(joint.nodes)}
        self.has_customers = [node.demand is not None or j in self.joint_column for j, node in enumerate(nodes)]
        self.repairs = [{self.index[site]: share for site, share in node.repaired_at if share} for node in nodes]
        self.shortage = Shortage(
            nodes, self.has_customers, self._table(list(map(shortage_cost, nodes, self.has_customers)))
        )

        self.holding = self._table([node.holding_cost for node in nodes])
        self.unit_cost = self._table([node.unit_cost for node in nodes])
        self.on_hand = [round(node.on_hand / unit) for node in nodes]
        self.pipeline = [[round(quantity / unit) for quantity in node.in_transit] for node in nodes]
        local_position = [stock + sum(due) for stock, due in zip(self.on_hand, self.pipeline, strict=True)]
        self.opening_position: list[int] = self.supply.gathered(local_position, operator.add)

    def _table(self, columns: Sequence[Series]) -> PeriodNodeArray:
        if all(isinstance(column, float) for column in columns):
            return np.array([columns]) * self.unit
        table = np.empty((self.periods, self.size))
        for number, column in enumerate(columns):
            table[:, number] = column
        return table * self.unit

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
