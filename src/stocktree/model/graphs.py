"""Reading the attributes of a networkx graph as the fields of nodes and the settings of a network."""

import difflib
import re
from collections.abc import Collection, Mapping
from typing import Any

import networkx as nx
import numpy as np

from stocktree._support import checks as check
from stocktree.errors import InputError, listing, located, suggestion
from stocktree.model.node import NODE_FIELDS
from stocktree.notices import notify

_EDGE_FIELDS = (
    *("lead_time", "lead_time_sd", "unit_cost", "setup_cost", "in_transit", "pack_size", "min_shipment"),
    *("max_shipment", "review_period", "first_review", "order_days"),
)
"""The fields of a node that describe the shipments to it, and so may stand on the edge from its supplier."""
_DESCRIPTIVE = re.compile(
    r"pos|[xyz]|lat|latitude|lon|lng|longitude|coord(inate)?s|geometry|crs|id|key|title|description|notes?|comment"
    r"|layer|level|subset|group|shape|style|width|height|alpha|viz|graph|node|edge|(node|edge)_default"
    r"|(node_?|font_?)?size|\w*(colou?r|label)",
    re.IGNORECASE,
)
"""The attributes that drawing tools and file formats add, which cannot affect a plan."""
_MATTERS = re.compile(r"cost|price|lead|time|delay|demand|stock|inventory|service|capacity", re.IGNORECASE)


def instance_of(graph: "nx.DiGraph[Any]", settings: Collection[str]) -> dict[str, Any]:
    """Return the graph as the mapping that `Network.from_dict` takes. `settings` names the graph attributes to read.

    One notice lists the attributes that are neither read nor known to be descriptive.
    """
    require_directed(graph)
    check.node_count(len(graph))
    unread: dict[str, None] = {}
    instance = fields_among(graph.graph, settings, unread) | {"nodes": [_node(graph, name, unread) for name in graph]}
    report_unread(unread)
    return instance


def require_directed(graph: object) -> None:
    """Raise InputError unless the graph is a directed graph of networkx."""
    if not isinstance(graph, nx.DiGraph):
        raise InputError("the graph is not directed. Give a networkx.DiGraph, with edges from supplier to customer.")


def report_unread(unread: Collection[str]) -> None:
    """Issue one notice that lists the attributes of a graph that were not read, if there are any."""
    if unread:
        notify("attribute-unused", f"the graph's attributes {listing(unread)} are not read. Rename any that matters.")


def _node(graph: "nx.DiGraph[Any]", name: Any, unread: dict[str, None]) -> dict[str, Any]:
    """Return a node's fields, from its attributes and the edges that lead to it. Other attributes join `unread`."""
    with located(f"node {name!r}"):
        fields = fields_among(graph.nodes[name], NODE_FIELDS, unread) | {"name": str(name)}
    suppliers = [str(supplier) for supplier in graph.predecessors(name)]
    parts = {}
    for source, _, attributes in graph.in_edges(name, data=True):
        with located(f"the edge from {source!r} to {name!r}"):
            edge = fields_among(attributes, ("quantity", *NODE_FIELDS), unread)
            if "quantity" in edge:
                parts[str(source)] = edge.pop("quantity")
            _add_edge_fields(fields, edge, is_component=str(source) in parts)
    if parts and len(parts) == len(suppliers):
        return fields | {"components": parts}
    if len(suppliers) > 1:
        raise InputError(
            f"node {name!r} has the suppliers {listing(suppliers)}. Keep one of these edges, or give each a "
            "quantity if they are components."
        )
    named = fields.get("supplier")
    if named is not None and [str(named)] != suppliers:
        raise InputError(f"node {name!r}: supplier is {named!r}, but no edge comes from there. Add the edge.")
    return fields | {"supplier": suppliers[0] if suppliers else None}


def _add_edge_fields(fields: dict[str, Any], edge: dict[str, Any], *, is_component: bool) -> None:
    """Add an edge's fields to those of the node that it leads to, in place. Raise InputError if they disagree."""
    for field, value in edge.items():
        if field in ("name", "supplier"):
            continue
        if field not in _EDGE_FIELDS or is_component:
            advice = ", or give the edge a max_shipment" if field == "capacity" and not is_component else ""
            raise InputError(f"{field} could apply to either end. Put it on the node that it describes{advice}.")
        stated = fields.setdefault(field, value)
        if stated is not value and not np.array_equal(stated, value):
            raise InputError(f"{field} is {value!r}, but the node already has {stated!r}. Keep one of them.")


def fields_among(attributes: Mapping[Any, Any], fields: Collection[str], unread: dict[str, None]) -> dict[str, Any]:
    """Return the attributes that are `fields` and have a value, and add the names of doubtful others to `unread`.

    Raise InputError for an attribute that looks like a misspelt field, or like a cost, a time or a demand.
    """
    for key in (str(key) for key in attributes if key not in fields):
        if key not in unread and not _DESCRIPTIVE.fullmatch(key):
            if _MATTERS.search(key) or difflib.get_close_matches(key.casefold(), fields, 1, 0.8):
                raise InputError(f"unknown field {key!r}. {suggestion(key, fields)}")
            unread[key] = None
    return {key: value for key, value in attributes.items() if key in fields and value is not None}
