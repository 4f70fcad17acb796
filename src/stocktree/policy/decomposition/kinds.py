"""Which nodes are the same problem, so that each kind is solved once."""

from operator import attrgetter

from stocktree.model.network_arrays import Layout
from stocktree.model.node import NODE_FIELDS

_description = attrgetter(*(field for field in NODE_FIELDS if field not in ("name", "supplier")))
"""Every field that is not a label, so that a new one cannot be forgotten."""


def node_kinds(layout: Layout) -> list[int]:
    """For each node, the last node whose echelon is the same problem."""
    kinds, supply = list(range(layout.size)), layout.supply
    seen: dict[object, int] = {}
    for j in reversed(range(layout.supply.product + 1, layout.size)):
        if j in layout.joint_column or layout.repairs[j]:  # its demand is tied to other nodes by name
            continue
        upstream_holding = layout.nodes[supply.supplier[j]].holding_cost
        below = tuple(sorted(kinds[k] for k in supply.children[j]))
        giving = layout.transfers.least_price[j]  # it depends on the siblings
        kinds[j] = seen.setdefault((_description(layout.nodes[j]), upstream_holding, below, giving), j)
    return kinds
