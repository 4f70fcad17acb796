"""Converting between a supply chain's mapping and a networkx graph."""

from typing import Any

import networkx as nx

from stocktree.errors import InputError, located
from stocktree.model.graphs import fields_among, report_unread, require_directed
from stocktree.placement.stage import STAGE_FIELDS

_NODE_FIELDS = [field for field in STAGE_FIELDS if field != "suppliers"]


def chain_in_graph(graph: "nx.DiGraph[Any]") -> dict[str, Any]:
    """Return the graph as the mapping that `SupplyChain.from_dict` takes, with a notice of unread attributes."""
    require_directed(graph)
    unread: dict[str, None] = {}
    instance, stages = fields_among(graph.graph, ("name", "holding_rate"), unread), {}
    for node, attributes in graph.nodes(data=True):
        with located(f"stage {node!r}"):
            stages[node] = fields_among(attributes, _NODE_FIELDS, unread) | {"name": str(node), "suppliers": {}}
    for source, target, attributes in graph.edges(data=True):
        with located(f"the edge from {source!r} to {target!r}"):
            units = list(fields_among(attributes, ("units", "quantity"), unread).values())
            if len(units) > 1 or str(source) in stages[target]["suppliers"]:
                raise InputError("its units are given twice. Keep one edge, with one attribute for them.")
            stages[target]["suppliers"][str(source)] = units[0] if units else 1
    report_unread(unread)
    return instance | {"stages": list(stages.values())}


def graph_of_chain(instance: dict[str, Any]) -> "nx.DiGraph[str]":
    """Return the graph of a mapping from `SupplyChain.to_dict`."""
    graph: nx.DiGraph[str] = nx.DiGraph(**{key: value for key, value in instance.items() if key != "stages"})
    for stage in instance["stages"]:
        graph.add_node(
            stage["name"], **{key: value for key, value in stage.items() if key not in ("name", "suppliers")}
        )
    for stage in instance["stages"]:
        graph.add_edges_from((name, stage["name"], {"units": n}) for name, n in stage.get("suppliers", {}).items())
    return graph
