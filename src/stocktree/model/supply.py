"""Who supplies each node, by number. Solvers ask this class, and walk no edges of their own."""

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
"""The supplier of the root. It never runs short."""


class Supply:
    """Nodes are numbered from the root down, and siblings are consecutive.

    Above a `product`, the parts of its bill form a chain in which each is supplied by the next slower one. That is
    how the recursion sees them. `sources` says where goods really come from.
    """

    def __init__(self, nodes: Sequence[Node]) -> None:
        """For nodes that are in that order."""
        self.size = len(nodes)
        number = {node.name: j for j, node in enumerate(nodes)}
        self.sources = [[(number[name], quantity) for name, quantity in inputs_of(node)] for node in nodes]
        """The nodes from whose stock a shipment is taken, with the units of each."""
        self.product = max((j for j, node in enumerate(nodes) if node.components), default=ROOT)
        """The top of the distribution tree."""
        self.supplier = [j - 1 if j <= self.product else self.sources[j][0][0] for j in range(self.size)]
        lead_time = [longest_lead_time(node) for node in nodes]
        self.goes_into, self.per_product = [OUTSIDE] * len(nodes), np.ones(len(nodes))
        self.to_product = [0] * len(nodes)
        """A part's total lead time, until the product can be assembled."""
        for j in range(self.product, ROOT, -1):
            for k, quantity in self.sources[j]:
                self.goes_into[k], self.per_product[k] = j, quantity * self.per_product[j]
                self.to_product[k] = self.to_product[j] + lead_time[k]
        self.delay = [self.to_product[j] - self.to_product[j + 1] for j in range(self.product)]
        """The longest lead time. For a part, it is the lead time of its stage in the chain."""
        self.delay += lead_time[self.product :]
        self.children: list[list[int]] = [[] for _ in nodes]
        for j in range(1, self.size):
            self.children[self.supplier[j]].append(j)
        self.suppliers = [j for j, children in enumerate(self.children) if children]
        """The nodes that have children."""

    @cached_property
    def supplier_array(self) -> NodeArray:
        return np.array(self.supplier, np.int64)

    @cached_property
    def arrival(self) -> list[int]:
        """The periods that goods bought today take to reach each node."""
        return self.totals_from_root(self.delay)

    @cached_property
    def depth(self) -> list[int]:
        return self.totals_from_root([int(j != ROOT) for j in range(self.size)])

    def tier(self, j: int) -> int:
        """How far a list indents node j. Parts stand level with each other, above their product."""
        return max(self.depth[j] - self.product + 1, 0) if self.product else self.depth[j]

    def siblings(self, j: int) -> list[int]:
        """The nodes that draw on the same stock as node j, itself included."""
        return [ROOT] if j == ROOT else self.children[self.supplier[j]]

    def path_up(self, j: int) -> Iterator[int]:
        """Node j, its supplier, and so on to the root."""
        while j != OUTSIDE:
            yield j
            j = self.supplier[j]

    def depth_first(self, most: int | None = None) -> list[int]:
        """Each node followed by those below it, among the `most` nodes nearest the root."""
        order, waiting = [], [ROOT]
        while waiting:
            order.append(waiting.pop())
            waiting.extend(k for k in reversed(self.children[order[-1]]) if most is None or k < most)
        return order

    def echelon_totals(self, local: Array) -> Array:
        """Add up the last axis over each node and all below it."""
        totals = np.array(local, dtype=float)
        for j in reversed(self.suppliers):
            children = self.children[j]
            totals[..., j] += totals[..., children[0] : children[-1] + 1].sum(axis=-1)
        return totals

    def children_totals(self, table: Array) -> Array:
        """Add up the last axis over each node's children."""
        totals = np.zeros(table.shape)
        if self.suppliers:
            first_children = [self.children[j][0] for j in self.suppliers]
            totals[..., self.suppliers] = np.add.reduceat(table, first_children, axis=-1)
        return totals

    def positions(self, local: Array) -> Array:
        """Echelon stock over the last axis, in each node's own units. A part counts inside what it has gone into."""
        totals = self.echelon_totals(local)
        for j in reversed(range(self.product)):
            into = self.goes_into[j]
            totals[..., j] = local[..., j] + totals[..., into] * (self.per_product[j] / self.per_product[into])
        return totals

    def sum_over_sources(self, table: Array) -> Array:
        """By [..., node]: the sum of a figure over what one unit is made of."""
        totals = table[..., self.supplier]
        for j in range(self.product + 1):
            totals[..., j] = sum(quantity * table[..., k] for k, quantity in self.sources[j])
        return np.ascontiguousarray(totals)

    def combined_over_echelons(self, local: Sequence[T], combine: Callable[[T, T], T]) -> list[T]:
        """Each node's entry, combined with those of all below it."""
        entries = list(local)
        for j in range(self.size - 1, ROOT, -1):
            entries[self.supplier[j]] = combine(entries[self.supplier[j]], entries[j])
        return entries

    def totals_from_root(self, local: Sequence[N]) -> list[N]:
        """Add up over each node and all above it."""
        totals = list(local)
        for j in range(1, self.size):
            totals[j] += totals[self.supplier[j]]
        return totals

    def charged_to_suppliers(self, by_node: NodeArray) -> NodeArray:
        """The sum over each node's children. The root's own entry stays with it."""
        return np.bincount(np.maximum(self.supplier, ROOT), by_node, self.size)
