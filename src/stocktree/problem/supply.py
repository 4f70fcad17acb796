"""Who supplies each node, by number. Solvers ask this class, and walk no edges of their own."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import TypeVar

import numpy as np

from stocktree.aliases import Array, NodeArray
from stocktree.problem.node import Node

T = TypeVar("T")
N = TypeVar("N", int, float)

ROOT = 0
OUTSIDE = -1
"""The supplier of the root. It never runs short."""


class Supply:
    """Nodes are numbered from the root down, and siblings are consecutive."""

    def __init__(self, supplier: list[int]) -> None:
        self.supplier = supplier
        self.size = len(supplier)
        self.children: list[list[int]] = [[] for _ in supplier]
        for j in range(1, self.size):
            self.children[supplier[j]].append(j)
        self.suppliers = [j for j, children in enumerate(self.children) if children]
        """The nodes that have children."""

    @classmethod
    def of(cls, nodes: Sequence[Node]) -> "Supply":
        """For nodes that are in that order."""
        number = {node.name: j for j, node in enumerate(nodes)}
        return cls([OUTSIDE if node.supplier is None else number[node.supplier] for node in nodes])

    @cached_property
    def depth(self) -> list[int]:
        return self.totals_from_root([int(j != ROOT) for j in range(self.size)])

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

    def upstream(self, table: Array, j: int) -> Array:
        """The supplier's column of a table by [..., node]. Outside, all is 0."""
        return np.zeros(table.shape[:-1]) if j == ROOT else table[..., self.supplier[j]]

    def echelon_totals(self, local: Array) -> Array:
        """Add up the last axis over each node and all below it."""
        totals = np.array(local, dtype=float)
        for j in reversed(self.suppliers):
            children = self.children[j]
            totals[..., j] += totals[..., children[0] : children[-1] + 1].sum(axis=-1)
        return totals

    def gathered(self, local: Sequence[T], combine: Callable[[T, T], T]) -> list[T]:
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
