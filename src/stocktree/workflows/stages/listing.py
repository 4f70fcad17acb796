"""Plans an item's nodes in the order of their names, and lists the results in the order of the network's file.

Ties between nodes go to the first, and random numbers are drawn node by node. In the file's order, the same data
sorted another way would therefore give other quantities.
"""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from stocktree.errors import InputError
from stocktree.io.networks.specification import NetworkSpec
from stocktree.model.tree import separate_trees, supply_tree

_Places = dict[str, tuple[int, int]]
"""By a node's name, the number of its tree and its place in that tree, counted from the root down."""


class Listing:
    """Remembers the order in which the network's file gives each item's nodes."""

    def __init__(self) -> None:
        self._of_item: dict[str | None, _Places] = {}
        self._of_links: dict[tuple[Any, ...], _Places] = {}

    def by_name(self, item: str | None, spec: NetworkSpec) -> NetworkSpec:
        """Return the specification with its nodes and their components sorted by name, and note their order."""
        links = tuple((node.name, node.supplier, node.components) for node in spec.nodes)
        if links not in self._of_links:
            places = self._of_links[links] = {}
            with suppress(InputError):  # A broken tree is reported when the item is planned.
                for tree, nodes in enumerate(separate_trees(spec.nodes)):
                    places |= {name: (tree, place) for place, name in enumerate(supply_tree(nodes)[1])}
        self._of_item[item] = self._of_links[links]
        named = sorted(spec.nodes, key=lambda node: node.name)
        parts = {node.name: node.replace(components=dict(sorted(node.components))) for node in named if node.components}
        return replace(spec, nodes=tuple(parts.get(node.name, node) for node in named))

    def in_file_order(self, item: str | None, rows: Sequence[dict[str, Any]]) -> list[dict[str, Any]]:
        """Return an item's result rows tree by tree, then by any policy, and then from the root down in file order."""
        places = self._of_item.get(item, {})
        policies = list(dict.fromkeys(row.get("policy") for row in rows))

        def rank(row: Mapping[str, Any]) -> tuple[int, int, int]:
            tree, place = places.get(row["name"], (0, 0))
            return tree, policies.index(row.get("policy")), place

        return sorted(rows, key=rank)
