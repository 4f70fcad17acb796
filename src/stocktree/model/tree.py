"""Building the supply graph from a list of nodes, with errors that say why the nodes do not form a tree."""

from collections.abc import Sequence

import networkx as nx

from stocktree.errors import InputError, listing, suggestion
from stocktree.model.node import Node, inputs_of, lead_time_chances, longest_lead_time

_BARRED_AT_PARTS = ("demand", "loss", "echelon_cost", "capacity", "price_breaks")


def supply_tree(nodes: Sequence[Node]) -> "tuple[nx.DiGraph[str], list[str]]":
    """Return the frozen supply graph and the node names from the root down. Raise InputError if it is no tree.

    The graph holds each `Node` under the key "node". The names are in breadth-first order. With a bill of materials,
    the parts come first, in falling order of their total lead time, and then their product.
    """
    graph = _graph_of(nodes)
    order = [node.name for node in nodes if not inputs_of(node)]
    if any(node.components for node in nodes):
        order = _bill_of_materials(graph)
    elif len(order) > 1:
        raise InputError(
            f"nodes {listing(order)} have no supplier, but a network has one root. "
            "Give the others a supplier, or solve them as separate networks. `orders` takes stores that have none."
        )
    order, below = order[:-1], order[-1:]
    for name in below:  # The list grows during the loop. Breadth-first order keeps siblings together.
        below.extend(graph.successors(name))
    if len(order) + len(below) < len(nodes):
        _refuse_cycle(graph)
        apart = sorted(set(graph) - {*order, *below})
        raise InputError(
            f"{listing(apart)} neither go into {below[0]!r} nor come from it. Link them, or plan them apart."
        )
    return nx.freeze(graph), order + below


def separate_trees(nodes: Sequence[Node]) -> list[tuple[Node, ...]]:
    """Split the nodes into groups that are connected by supply links, keeping the order in which they were given."""
    groups = nx.weakly_connected_components(_graph_of(nodes))
    tree_of = {name: number for number, group in enumerate(groups) for name in group}
    trees: dict[int, list[Node]] = {}
    for node in nodes:
        trees.setdefault(tree_of[node.name], []).append(node)
    return list(map(tuple, trees.values()))


def _graph_of(nodes: Sequence[Node]) -> "nx.DiGraph[str]":
    """Return the graph with an edge from each supplier or component to the node that it supplies.

    Raise InputError if a node is listed twice, or names a supplier or component that is unknown.
    """
    graph: nx.DiGraph[str] = nx.DiGraph()
    for node in nodes:
        if node.name in graph:
            raise InputError(
                f"node {node.name!r} is listed twice. A node has one supplier: remove one entry, or rename it."
            )
        graph.add_node(node.name, node=node)
    for node in nodes:
        for source, quantity in inputs_of(node):
            if source not in graph:
                others = [name for name in graph if name != node.name]
                advice = suggestion(source, others) if others else "Leave it out at the root."
                raise InputError(
                    f"node {node.name!r}: unknown {'component' if node.components else 'supplier'} {source!r}. {advice}"
                )
            graph.add_edge(source, node.name, **({"quantity": quantity} if node.components else {}))
    return graph


def _refuse_cycle(graph: "nx.DiGraph[str]") -> None:
    """Raise InputError if the supply links form a cycle."""
    if not nx.is_directed_acyclic_graph(graph):
        cycle = [edge[0] for edge in nx.find_cycle(graph)]
        raise InputError(
            f"the suppliers of {listing(cycle)} form a cycle. Change one, and leave the root without a supplier."
        )


def _bill_of_materials(graph: "nx.DiGraph[str]") -> list[str]:
    """Return the names of the parts in falling order of total lead time (Rosling, 1989), and then the product.

    Raise InputError if a part is shared, or has a field that cannot be planned inside a bill of materials.
    """
    _refuse_cycle(graph)
    node_of = {name: graph.nodes[name]["node"] for name in graph}
    product = [name for name in nx.topological_sort(graph) if node_of[name].components][-1]
    bill, total = [product], {product: 0}
    for name in bill:  # The list grows during the loop.
        for part in graph.predecessors(name):
            if graph.out_degree(part) > 1:
                raise InputError(
                    f"{part!r} is a component, and goes to {listing(graph.successors(part))}. A shared component "
                    "cannot be planned: list it once for each use, under a name of its own."
                )
            total[part] = total[name] + longest_lead_time(node_of[part])
            bill.append(part)
    for node in map(node_of.__getitem__, bill):
        fields = () if node.name == product else _BARRED_AT_PARTS
        barred = [field for field in fields if getattr(node, field) not in (None, ())]
        if barred or lead_time_chances(node)[-1] < 1:
            raise InputError(
                f"node {node.name!r}: {barred[0] if barred else 'a random lead_time'} cannot be planned inside a bill "
                "of materials. Remove it, or move it to a node that the product supplies."
            )
    bill.reverse()  # At equal lead times, the stable sort then keeps a component before its assembly.
    return sorted(bill, key=lambda name: -total[name])
