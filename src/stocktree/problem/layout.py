"""A network as arrays, which is how every solver reads it."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from stocktree.aliases import Array
from stocktree.errors import InputError, require_memory
from stocktree.problem import fields as check
from stocktree.problem.fields import Series
from stocktree.problem.network import Network, require_network
from stocktree.problem.node import Node


class Layout:
    """Nodes are numbered from the root down, and siblings are consecutive.

    Quantities count in units, and costs are per unit. A cost table has a column for each node, and a
    row for each period or one for all. Periods count from 0 here; the long run is one period.
    """

    def __init__(self, network: Network) -> None:
        require_network(network)
        nodes, unit = network._from_root, network.unit
        self.network, self.nodes, self.unit = network, nodes, unit
        self.size = len(nodes)
        self.finite = network.horizon is not None
        self.periods = network.horizon or 1
        self.discount = network.discount
        require_memory(
            100.0 * self.size * self.periods,
            f"a network of {self.size:,} nodes over {self.periods:,} periods",
            "Shorten the horizon, or split the network.",
        )
        self.names = [node.name for node in nodes]
        self.index = {name: number for number, name in enumerate(self.names)}
        self.parent = [-1 if node.supplier is None else self.index[node.supplier] for node in nodes]
        self.children: list[list[int]] = [[] for _ in nodes]
        for number in range(1, self.size):
            self.children[self.parent[number]].append(number)
        self.lead_time = [node.lead_time for node in nodes]

        joint = network.joint_demand
        self.joint_column = {} if joint is None else {self.index[name]: c for c, name in enumerate(joint.nodes)}
        self.has_customers = [node.demand is not None or j in self.joint_column for j, node in enumerate(nodes)]
        self.repairs = [{self.index[site]: share for site, share in node.repaired_at if share} for node in nodes]

        self.holding = self._table([node.holding_cost for node in nodes])
        self.unit_cost = self._table([node.unit_cost for node in nodes])
        self.backorder = self._table([_backorder_cost(node) for node in nodes])
        self.setup = [node.setup_cost for node in nodes]
        self.on_hand = [round(node.on_hand / unit) for node in nodes]
        self.pipeline = [[round(quantity / unit) for quantity in node.in_transit] for node in nodes]
        self.opening_position = [stock + sum(due) for stock, due in zip(self.on_hand, self.pipeline, strict=True)]
        for number in range(self.size - 1, 0, -1):
            self.opening_position[self.parent[number]] += self.opening_position[number]

    def _table(self, columns: Sequence[Series]) -> Array:
        if all(isinstance(column, float) for column in columns):
            return np.array([columns]) * self.unit
        table = np.empty((self.periods, self.size))
        for number, column in enumerate(columns):
            table[:, number] = column
        return table * self.unit

    def number(self, name: str) -> int:
        return self.index[name if name in self.index else self.network[check.text("node", name)].name]

    def may_owe(self, j: int) -> bool:
        """Whether node j's stock can fall below zero."""
        return self.has_customers[j] or self.nodes[j].loss is not None

    def child_names(self, j: int) -> list[str]:
        children = self.children[j]
        return self.names[children[0] : children[-1] + 1] if children else []

    def row(self, period: int) -> int:
        """The row of a period as users count it. Any period will do in the long run."""
        if type(period) is int and 1 <= period <= self.periods:
            return period - 1
        period = check.whole("period", period, 1, check.MAX_VALUE)
        if self.finite and period > self.periods:
            raise InputError(f"period is {period}, past the horizon of {self.periods}. Solve again from today's stock.")
        return period - 1 if self.finite else 0

    @cached_property
    def joint_values(self) -> Array:
        joint = self.network.joint_demand
        return np.zeros((1, 0)) if joint is None else np.rint(joint.values / self.unit)

    @cached_property
    def joint_weights(self) -> Array:
        joint = self.network.joint_demand
        return np.ones(1) if joint is None else joint._weights()

    @cached_property
    def depth(self) -> list[int]:
        depth = [0] * self.size
        for number in range(1, self.size):
            depth[number] = depth[self.parent[number]] + 1
        return depth

    def depth_first(self, most: int | None = None) -> list[int]:
        """Each node followed by those below it, among the `most` nodes nearest the root."""
        order, waiting = [], [0]
        while waiting:
            order.append(waiting.pop())
            waiting.extend(k for k in reversed(self.children[order[-1]]) if most is None or k < most)
        return order

    @cached_property
    def suppliers(self) -> list[int]:
        return [number for number, children in enumerate(self.children) if children]

    @property
    def is_chain(self) -> bool:
        """Whether Theorems 1 and 2 apply: a single line of nodes, with customers only at its end."""
        return all(len(children) <= 1 for children in self.children) and not any(self.has_customers[:-1])

    @property
    def unserved_losses(self) -> list[str]:
        """Nodes that lose stock but have no customers. Their deficits void the bound."""
        pairs = zip(self.nodes, self.has_customers, strict=True)
        return [node.name for node, served in pairs if node.loss and not served and node.loss._outline().mean.any()]

    def echelon_totals(self, local: Array) -> Array:
        """Add up the last axis over each node and all below it."""
        totals = np.array(local, dtype=float)
        for number in reversed(self.suppliers):
            children = self.children[number]
            totals[..., number] += totals[..., children[0] : children[-1] + 1].sum(axis=-1)
        return totals


def _backorder_cost(node: Node) -> Series:
    if node.fill_rate is not None:
        raise InputError(
            f"node {node.name!r}: a fill_rate takes simulation to become a backorder cost. "
            "Call solve, and use the network of the plan that it returns."
        )
    if node.service_level is None:
        return node.backorder_cost or 0.0
    odds = node.service_level / (1 - node.service_level)
    holding = node.holding_cost
    return tuple(rate * odds for rate in holding) if isinstance(holding, tuple) else holding * odds
