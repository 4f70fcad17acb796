import dataclasses
import json
import math
import pickle

import networkx as nx
import numpy as np
import pytest

import stocktree as st
from tests.networks import each_case, fork, random_network, seeds, shop

SHOP = {"name": "Shop", "lead_time": 1, "holding_cost": 1, "backorder_cost": 4, "demand": 3}
DC = {"name": "DC", "lead_time": 1, "holding_cost": 0.5}


@seeds(15)
def test_a_network_survives_every_round_trip(seed):
    network = random_network(seed, extras=True)
    assert st.Network.from_dict(json.loads(json.dumps(network.to_dict()))) == network
    assert st.Network.from_networkx(network.to_networkx()) == network
    assert pickle.loads(pickle.dumps(network)) == network


def test_edges_run_from_supplier_to_customer():
    graph = fork(1, 2).to_networkx()
    assert list(graph.edges) == [("W", "S0"), ("W", "S1")]
    assert graph.nodes["W"] == {"lead_time": 1, "holding_cost": 0.5}


def test_a_network_cannot_be_changed():
    costs = [1, 2]
    network = shop(3, horizon=2, holding_cost=costs)
    costs[0] = 99
    network.to_networkx().nodes["Shop"]["lead_time"] = 5
    assert (network["Shop"].holding_cost, network["Shop"].lead_time) == ((1, 2), 0)
    for frozen, field in ((network, "horizon"), (network.root, "lead_time"), (st.Poisson(3), "mean")):
        with pytest.raises(dataclasses.FrozenInstanceError):
            setattr(frozen, field, 1)


def test_numpy_values_are_taken():
    network = shop(st.Poisson(np.array([1.0, 2.0])), np.int64(2), lead_time=np.int32(1), on_hand=np.float32(2))
    assert network == shop(st.Poisson([1, 2]), 2, lead_time=1, on_hand=2)


@each_case("edge", having="refused_naming")
def test_refusals_name_the_cause(case):
    with pytest.raises(st.InputError) as refusal:
        st.decompose(st.Network.from_dict(case["instance"]))
    assert all(word in str(refusal.value) for word in case["refused_naming"])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"leadtime": 1}, "unknown field 'leadtime'. Did you mean 'lead_time'"),
        ({"holding_cost": None}, "holding_cost is missing"),
        ({"holding_cost": math.nan}, "holding_cost is nan"),
        ({"holding_cost": -1}, "holding_cost is -1"),
        ({"holding_cost": True}, "holding_cost is True"),
        ({"holding_cost": "1"}, "holding_cost is the text '1'"),
        ({"unit_cost": [1, math.inf, 1]}, "unit_cost, entry 2 is inf"),
        ({"unit_cost": [1, 2]}, "unit_cost lists 2 periods, but horizon is 3"),
        ({"demand": {"distribution": "poisson", "mean": [1]}}, "demand lists 1 period,"),
        ({"demand": {"distribution": "poison", "mean": 1}}, "Did you mean 'poisson'"),
        ({"demand": {"distribution": "normal", "mean": 1, "std": 1}}, "Did you mean 'sd'"),
        ({"demand": {"distribution": "negative_binomial", "mean": 9, "sd": 2}}, "at least 3"),
        ({"demand": {"mean": 4}}, "neither a distribution nor an sd"),
        ({"demand": {"distribution": "uniform", "low": 4, "high": 2}}, "high is 2"),
        ({"lead_time": 10_001}, "from 0 to 10,000"),
        ({"in_transit": [1, 1]}, "in_transit has 2 entries"),
        ({"service_level": 0.9}, "both backorder_cost and service_level"),
        ({"backorder_cost": None}, "no shortage cost"),
        ({"backorder_cost": None, "service_level": 95}, "such as 0.95"),
        ({"echelon_cost": {"points": [[0, 0], [1, 2], [2, 3]]}}, "not convex"),
        ({"repaired_at": {"Shop": 0.6, "DC": 0.5}}, "add up to 1.1"),
        ({"repaired_at": {"Other": 0.5}}, "'Other', which is neither this node nor above it"),
    ],
)
def test_a_bad_field_is_refused_with_its_node(change, message):
    nodes = [DC, SHOP | {"supplier": "DC"} | change, SHOP | {"name": "Other", "supplier": "DC"}]
    with pytest.raises(st.InputError, match=f"node 'Shop'.*{message}"):
        st.Network.from_dict({"horizon": 3, "nodes": nodes})


@pytest.mark.parametrize(
    ("instance", "message"),
    [
        ({"nodes": [SHOP, DC]}, "'Shop', 'DC' have no supplier"),
        ({"nodes": [SHOP | {"supplier": "DC"}, DC | {"supplier": "Shop"}]}, "form a cycle"),
        ({"nodes": [SHOP, DC | {"supplier": "DC"}]}, "'DC' form a cycle"),
        ({"nodes": []}, "0 nodes"),
        ({"nodes": [DC]}, "no node has demand"),
        ({"nodes": [SHOP], "horizn": 3}, "Did you mean 'horizon'"),
        ({"nodes": [SHOP], "horizon": 10**6}, "horizon is 1000000"),
        ({"nodes": [SHOP], "discount": 0.9}, "there is no horizon"),
        ({"nodes": [SHOP], "format": 2}, "Upgrade"),
        ({"nodes": [SHOP | {"on_hand": 1.5}], "unit": 1}, "not a multiple of unit 1"),
        ({"nodes": [SHOP], "joint_demand": {"nodes": ["Shop"], "values": [[1]]}}, "also has a demand"),
        ({"nodes": [DC], "joint_demand": {"nodes": ["DC"], "values": [[1, 2]]}}, "row 1 has 2 values"),
        ([SHOP], "where a table belongs"),
    ],
)
def test_a_bad_network_is_refused(instance, message):
    with pytest.raises(st.InputError, match=message):
        st.Network.from_dict(instance)


def test_a_graph_with_two_suppliers_is_refused():
    with pytest.raises(st.InputError, match="'c' has the suppliers 'a', 'b'"):
        st.Network.from_networkx(nx.DiGraph([("a", "c"), ("b", "c")]))


@pytest.mark.parametrize(
    ("demand", "unit"),
    [(st.Poisson(0.01), 1), (2.5, 0.1), (st.Normal(5, 1), 0.01), (st.Normal(5e6, 1e6), 1), (st.Table([0.125]), 0.001)],
)
def test_the_unit_suits_the_data(demand, unit):
    assert shop(demand).unit == unit


def test_a_normal_that_is_cut_much_says_so():
    with pytest.warns(st.InputWarning, match="'Shop'.* from 1 to 1.396"):
        shop(st.Normal(1, 2))


def test_a_replaced_node_keeps_its_other_fields_and_is_checked():
    node = st.Node(**SHOP, repaired_at={"Shop": 0.5}, in_transit=[2])
    assert node.replace(lead_time=3).to_dict() == node.to_dict() | {"lead_time": 3}
    with pytest.raises(st.InputError, match="Did you mean 'lead_time'"):
        node.replace(leadtime=3)
    with pytest.raises(st.InputError, match="in_transit has 1 entries"):
        node.replace(lead_time=0)


@pytest.mark.parametrize(
    ("field", "value"), [("components", ("Bolt", "Nut")), ("repaired_at", ("Depot",)), ("max_stock", np.array([1, 2]))]
)
def test_a_list_in_place_of_a_table_or_a_number_is_refused_by_name(field, value):
    with pytest.raises(st.InputError, match=f"node 'Shop': {field} is"):
        st.Node("Shop", lead_time=1, holding_cost=1, **{field: value})
