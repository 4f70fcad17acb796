"""Nodes are solved together only if they are the same problem."""

import pytest

import stocktree as st
from stocktree.model.network_arrays import NetworkArrays
from stocktree.model.node import NODE_FIELDS
from stocktree.policy.decomposition.flows import node_kinds
from tests.networks import fork

PAIRS = {
    "lead_time": (1, 2),
    "holding_cost": (1, 2),
    "unit_cost": (0, 2),
    "setup_cost": (0, 2),
    "demand": (st.Poisson(3), st.Poisson(4)),
    "backorder_cost": (4, 9),
    "service_level": (0.6, 0.99),
    "on_hand": (0, 2),
    "in_transit": ([1], [2]),
    "echelon_cost": (None, {"holding": 1}),
    "repaired_at": ({"W": 0.2}, {"W": 0.5}),
    "loss": (None, 1),
    "lost_sale_cost": (4, 9),
    "lead_time_sd": (0.5, 1),
    "pack_size": (2, 3),
    "min_shipment": (2, 3),
    "max_shipment": (8, 9),
    "review_period": (1, 2),
    "first_review": (1, 2),
    "order_days": ("Mon", "Tue"),
    "transfer_cost": (0.5, 1),
}


def stores(field, *values):
    priced_otherwise = {"backorder_cost": None} if field in ("service_level", "lost_sale_cost") else {}
    usual = {"demand": st.Poisson(3), "lead_time": 2}
    network = fork(*[usual] * len(values)).replace(period="day", start="2025-01-06")
    changed = [network[f"S{i}"].replace(**{field: value} | priced_otherwise) for i, value in enumerate(values)]
    return network.replace(nodes=[network.root, *changed])


def test_every_field_that_reaches_the_recursion_is_tried_here():
    imposed_later = {"vendor", "min_stock", "max_stock", "express"}
    assert set(NODE_FIELDS) - set(PAIRS) - imposed_later == {
        "name",
        "supplier",
        "fill_rate",
        "capacity",
        "price_breaks",
        "components",
        "newest_first",
    }


@pytest.mark.parametrize("field", PAIRS)
def test_stores_that_differ_in_one_field_are_not_merged(field):
    assert node_kinds(NetworkArrays(stores(field, *PAIRS[field]))) == [0, 1, 2]


def test_stores_whose_customers_choose_differently_get_their_own_levels():
    plan = st.decompose(stores("newest_first", 0, 1).replace(shelf_life=5, waste_cost=20))
    assert plan.order_up_to("S0") > plan.order_up_to("S1")


def test_equal_stores_are_solved_once():
    assert node_kinds(NetworkArrays(stores("on_hand", 2, 2))) == [0, 2, 2]


def test_each_service_level_gets_the_level_that_it_has_alone():
    together = st.decompose(stores("service_level", 0.6, 0.99))
    alone = [st.decompose(stores("service_level", target)).order_up_to("S0") for target in (0.6, 0.99)]
    assert [together.order_up_to("S0"), together.order_up_to("S1")] == alone
    assert alone[0] < alone[1]


def test_equal_stores_below_different_holding_costs_are_not_merged():
    hubs = [st.Node(hub, "Plant", lead_time=1, holding_cost=cost) for hub, cost in (("A", 0.2), ("B", 0.9))]
    shop = st.Node("Shop", lead_time=1, holding_cost=1, backorder_cost=9, demand=st.Poisson(9))
    shops = [shop.replace(name=hub.lower(), supplier=hub) for hub in "AB"]
    plan = st.decompose(st.Network([st.Node("Plant", lead_time=1, holding_cost=0.1), *hubs, *shops]))
    assert plan.order_up_to("a") < plan.order_up_to("b")
