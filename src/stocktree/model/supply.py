"""The supply tree by node number. Solvers use its sums and traversals, so that they need not walk edges."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import TypeVar

import numpy as np

from stocktree._support.aliases import Array, NodeArray
from stocktree.model.node import Node, inputs_of, longest_lead_time

T = TypeVar("T")
N = TypeVar("N", int, float)

ROOT = 0
OUTSIDE = -1
"""The number that stands for the root's outside supplier, which never runs short."""


class Supply:
    """Who supplies whom, with nodes numbered from the root down so that siblings have consecutive numbers.

    The decomposition treats the parts of a bill of materials as a chain above the `product`, in which each part is
    supplied by the next slower one. `supplier` and `children` describe that chain, and `sources` says where goods
    really come from.
    """

    def __init__(self, nodes: Sequence[Node]) -> None:
        """Index the nodes, which must already be in the order that `supply_tree` gives."""
        self.size = len(nodes)
        number = {node.name: j for j, node in enumerate(nodes)}
        self.sources = [[(number[name], quantity) for name, quantity in inputs_of(node)] for node in nodes]
        """For each node, pairs of a node that its shipments draw on and the units drawn per unit shipped."""
        self.product = max((j for j, node in enumerate(nodes) if node.components), default=ROOT)
        """The top of the distribution tree: the assembled product, or the root if nothing is assembled."""
        self.supplier = [j - 1 if j <= self.product else self.sources[j][0][0] for j in range(self.size)]
        lead_time = [longest_lead_time(node) for node in nodes]
        self.goes_into, self.per_product = [OUTSIDE] * len(nodes), np.ones(len(nodes))
        """For each part, the node that it is assembled into, and the units of the part in one finished product."""
        self.to_product = [0] * len(nodes)
        """For each part, the total lead time from ordering it until the product can be assembled."""
        for j in range(self.product, ROOT, -1):
            for k, quantity in self.sources[j]:
                self.goes_into[k], self.per_product[k] = j, quantity * self.per_product[j]
                self.to_product[k] = self.to_product[j] + lead_time[k]
        self.delay = [self.to_product[j] - self.to_product[j + 1] for j in range(self.product)]
        """Each node's longest lead time. For a part, this is the lead time of its stage in the equivalent chain."""
        self.delay += lead_time[self.product :]
        self.children: list[list[int]] = [[] for _ in nodes]
        for j in range(1, self.size):
            self.children[self.supplier[j]].append(j)
        self.suppliers = [j for j, children in enumerate(self.children) if children]
        """The numbers of the nodes that supply at least one other node, from the root down."""

    @cached_property
    def supplier_array(self) -> NodeArray:
        """The number of each node's supplier as an array, with `OUTSIDE` for the root."""
        return np.array(self.supplier, np.int64)

    @cached_property
    def arrival(self) -> list[int]:
        """For each node, the number of periods that goods bought by the root today take to reach it."""
        return self.totals_from_root(self.delay)

    @cached_property
    def depth(self) -> list[int]:
        """For each node, the number of supply links between it and the root."""
        return self.totals_from_root([int(j != ROOT) for j in range(self.size)])

    def tier(self, j: int) -> int:
        """Return node j's indentation level in a printed tree. All parts share level 0, above their product."""
        return max(self.depth[j] - self.product + 1, 0) if self.product else self.depth[j]

    def siblings(self, j: int) -> list[int]:
        """Return the nodes that have the same supplier as node j, including j."""
        return [ROOT] if j == ROOT else self.children[self.supplier[j]]

    def path_up(self, j: int) -> Iterator[int]:
        """Yield node j, its supplier, and so on up to the root."""
        while j != OUTSIDE:
            yield j
            j = self.supplier[j]

    def depth_first(self, most: int | None = None) -> list[int]:
        """Return the node numbers in depth-first order, keeping only the `most` nodes nearest the root."""
        order, waiting = [], [ROOT]
        while waiting:
            order.append(waiting.pop())
            waiting.extend(k for k in reversed(self.children[order[-1]]) if most is None or k < most)
        return order

    def echelon_totals(self, local: Array) -> Array:
        """Return, for each node, the sum of `local` over the node and all nodes below it. The last axis is the node."""
        totals = np.array(local, dtype=float)
        for j in reversed(self.suppliers):
            children = self.children[j]
            totals[..., j] += totals[..., children[0] : children[-1] + 1].sum(axis=-1)
        return totals

    def children_totals(self, table: Array) -> Array:
        """Return, for each node, the sum of `table` over the node's children. The last axis is the node."""
        totals = np.zeros(table.shape)
        if self.suppliers:
            first_children = [self.children[j][0] for j in self.suppliers]
            totals[..., self.suppliers] = np.add.reduceat(table, first_children, axis=-1)
        return totals

    def positions(self, local: Array) -> Array:
        """Convert local stock to echelon stock, in each node's own units. The last axis is the node.

        A part's echelon stock includes the units that are already built into assemblies and products.
        """
        totals = self.echelon_totals(local)
        for j in reversed(range(self.product)):
            into = self.goes_into[j]
            totals[..., j] = local[..., j] + totals[..., into] * (self.per_product[j] / self.per_product[into])
        return totals

    def sum_over_sources(self, table: Array) -> Array:
        """Return, for each node, the total of a per-unit figure over the inputs of one unit shipped to the node.

        This is the supplier's figure, or the sum over components times their quantities. The last axis is the node.
        """
        totals = table[..., self.supplier]
        for j in range(self.product + 1):
            totals[..., j] = sum(quantity * table[..., k] for k, quantity in self.sources[j])
        return np.ascontiguousarray(totals)

    def combined_over_echelons(self, local: Sequence[T], combine: Callable[[T, T], T]) -> list[T]:
        """Return, for each node, its entry of `local` merged by `combine` with the entries of all nodes below it."""
        entries = list(local)
        for j in range(self.size - 1, ROOT, -1):
            entries[self.supplier[j]] = combine(entries[self.supplier[j]], entries[j])
        return entries

    def totals_from_root(self, local: Sequence[N]) -> list[N]:
        """Return, for each node, the sum of `local` over the node and all nodes above it."""
        totals = list(local)
        for j in range(1, self.size):
            totals[j] += totals[self.supplier[j]]
        return totals

    def charged_to_suppliers(self, by_node: NodeArray) -> NodeArray:
        """Return, for each node, the sum of `by_node` over its children. The root also keeps its own entry."""
        return np.bincount(np.maximum(self.supplier, ROOT), by_node, self.size)
