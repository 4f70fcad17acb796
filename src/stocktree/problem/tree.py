"""Who supplies whom: the graph of a list of nodes, and what is wrong if they form no tree."""

from collections.abc import Sequence

import networkx as nx

from stocktree.errors import InputError, listing, suggestion
from stocktree.problem.node import Node


def supply_tree(nodes: Sequence[Node]) -> "tuple[nx.DiGraph[str], list[str]]":
    """The frozen graph, with each Node under the key "node", and its names from the root down."""
    graph: nx.DiGraph[str] = nx.DiGraph()
    for node in nodes:
        if node.name in graph:
            raise InputError(
                f"node {node.name!r} is listed twice. A node has one supplier: remove one entry, or rename it."
            )
        graph.add_node(node.name, node=node)
    for node in nodes:
        if node.supplier is not None:
            if node.supplier not in graph:
                others = [name for name in graph if name != node.name]
                advice = suggestion(node.supplier, others) if others else "Leave it out at the root."
                raise InputError(f"node {node.name!r}: unknown supplier {node.supplier!r}. {advice}")
            graph.add_edge(node.supplier, node.name)

    order = [node.name for node in nodes if node.supplier is None]
    if len(order) > 1:
        raise InputError(
            f"nodes {listing(order)} have no supplier, but a network has one root. "
            "Give the others a supplier, or solve them as separate networks."
        )
    for name in order:  # grows as it is read: breadth first, so that siblings stay together
        order.extend(graph.successors(name))
    if len(order) < len(nodes):
        cycle = [edge[0] for edge in nx.find_cycle(graph.subgraph(set(graph) - set(order)))]
        raise InputError(
            f"the suppliers of {listing(cycle)} form a cycle. Change one, and leave the root without a supplier."
        )
    return nx.freeze(graph), order
