"""What `from_networkx` reads from a graph's edges, and which attributes it ignores."""

import networkx as nx
import pytest

import stocktree as st
from stocktree.notices import quietly

SHOP = {"holding_cost": 1, "backorder_cost": 9, "demand": st.Poisson(4)}


def graph_with(edge, shop=(), kind=nx.DiGraph, **attributes):
    graph = kind(**attributes)
    graph.add_node("DC", lead_time=2, holding_cost=0.5)
    graph.add_node("Shop", **SHOP, **dict(shop))
    graph.add_edge("DC", "Shop", **edge)
    return graph


@pytest.mark.parametrize("kind", [nx.DiGraph, nx.MultiDiGraph])
def test_an_edge_describes_the_shipments_to_its_node(kind):
    edge = {"lead_time": 3, "unit_cost": 0.2, "setup_cost": 5, "pack_size": 6}
    with quietly() as notices:
        drawn = {"pos": (0, 1), "color": "red", "label": "A", "node_size": 3, "lead_time": 3.0}
        network = st.Network.from_networkx(graph_with(edge | {"style": "dashed"}, drawn, kind, node_default={}))
    assert (network["Shop"], notices) == (st.Node("Shop", "DC", **SHOP, **edge), [])


def test_other_attributes_are_listed():
    with pytest.warns(st.InputWarning, match="'owner', 'weight' are not read"):
        st.Network.from_networkx(graph_with({"lead_time": 1, "weight": 4}, {"owner": "Ann"}))


@pytest.mark.parametrize(
    ("graph", "words"),
    [
        (graph_with({"lead_time": 3}, {"lead_time": 1}), "edge from 'DC' to 'Shop': lead_time is 3, but .* has 1"),
        (graph_with({"leadTime": 3}), "Did you mean 'lead_time'"),
        (graph_with({"lead_time": 1, "cost": 3}), "unknown field 'cost'"),
        (graph_with({"lead_time": 1, "capacity": 3}), "max_shipment"),
        (graph_with({"lead_time": 1, "quantity": 2}), "Put it on the node"),
        (graph_with({"lead_time": 1}, {"pak_size": 6}), "node 'Shop': .* Did you mean 'pack_size'"),
        (graph_with({"lead_time": 1}, horizn=6), "Did you mean 'horizon'"),
    ],
)
def test_contradictions_and_misspellings_are_refused(graph, words):
    with pytest.raises(st.InputError, match=words):
        st.Network.from_networkx(graph)
