"""Stock at one child is no cover for another. Demand is certain where that lets a figure be worked out by hand."""

import numpy as np
import pytest

import stocktree as st
from tests.networks import ROOT, fork, solve_roughly

STORE = {"lead_time": 1, "holding_cost": 1, "backorder_cost": 9}


def three_levels(**hub):
    return st.Network(
        [
            st.Node("Plant", lead_time=3, holding_cost=0.2),
            st.Node("Hub", "Plant", lead_time=2, holding_cost=0.5, **hub),
            st.Node("Fast", "Hub", demand=10, **STORE),
            st.Node("Slow", "Hub", demand=1, **STORE),
        ]
    )


@pytest.mark.parametrize("planner", [st.decompose, st.solve])
def test_each_supplier_counts_a_store_for_what_it_sells_until_that_suppliers_order_arrives(planner):
    decision = st.Rationer(planner(three_levels())).decide({"Plant": 500, "Hub": 0, "Fast": 0, "Slow": 200})
    # Slow needs 4 of its 200 by the time that the hub's goods reach it, and Fast needs 40.
    assert (decision.surplus, decision.shipments["Hub"]) == ({"Slow": 196}, 40)
    empty = st.Rationer(planner(three_levels())).decide({"Plant": 0, "Hub": 0, "Fast": 0, "Slow": 200})
    assert empty.shipments["Plant"] == 70
    assert "Slow has a surplus of 196" in str(decision)
    assert decision.to_dict()["surplus"] == {"Slow": 196}


def test_the_parts_of_a_product_are_bought_beside_a_surplus():
    nodes = [
        st.Node("Part", lead_time=3, holding_cost=0.1),
        st.Node("Product", components={"Part": 2}, lead_time=2, holding_cost=0.5),
        *(st.Node(name, "Product", demand=mean, **STORE) for name, mean in (("Fast", 10), ("Slow", 1))),
    ]
    decision = st.Rationer(st.decompose(st.Network(nodes))).decide({"Part": 0, "Product": 0, "Fast": 0, "Slow": 200})
    assert decision.shipments["Part"] == 2 * 70


def test_an_only_childs_stock_is_all_cover():
    decision = st.Rationer(st.solve(fork(st.Poisson(3)))).decide({"W": 0, "S0": 200})
    assert (decision.shipments["W"], decision.surplus) == (0, {})


@pytest.mark.parametrize("setup_cost", [0, 5])
def test_nothing_is_bought_while_every_store_has_a_surplus(setup_cost):
    plan = st.decompose(fork(st.Poisson(30), st.Poisson(5), lead_time=4, holding_cost=0.01, setup_cost=setup_cost))
    assert plan.reorder_point("W") > plan.order_up_to("S0") + plan.order_up_to("S1") + 4 * 35 + 5
    assert st.Rationer(plan).decide({"W": 0, "S0": 3000, "S1": 500}).shipments["W"] == 0


@pytest.mark.parametrize("day", range(1, 8))
def test_a_peak_or_the_risk_at_the_overstocked_store_takes_nothing_from_its_sibling(day):
    peaked = st.Poisson([2, 2, 2, 400, 2, 2, 2])
    network = fork(10, peaked, lead_time=2, horizon=7).replace(after_horizon="repeat")
    bought = st.Rationer(st.solve(network, effort=0)).decide({"W": 0, "S0": 0, "S1": 5000}, period=day).shipments["W"]
    assert bought == pytest.approx(40, abs=1)


def test_a_pack_that_lasts_for_years_is_no_cover_for_the_sibling():
    plan = st.solve(fork(st.Poisson(10), {"demand": st.Poisson(1), "pack_size": 2000}, lead_time=2), effort=0)
    for held in (100, 1000, 1800):
        assert 40 <= st.Rationer(plan).decide({"W": 0, "S0": 0, "S1": held}).shipments["W"] <= 60


def test_a_cheaper_only_store_takes_what_the_plan_buys_and_no_more():
    network = fork(st.Poisson(4), holding_cost=1.2, setup_cost=200)
    plan = solve_roughly(network)
    assert st.Rationer(plan).decide({"W": 5000, "S0": 0}).shipments["S0"] == plan.order_up_to("W")
    assert st.exact_cost(plan) == pytest.approx(st.decompose(network).cost, rel=1e-5)


def test_the_simulator_serves_the_sibling_too():
    network = fork(10, {"demand": 1, "on_hand": 500}, horizon=10, lead_time=2)
    rationer, stock = st.Rationer(st.decompose(network)), {"W": 0, "S0": 0, "S1": 500}
    assert rationer.decide(stock).shipments["W"] == 40
    # The first goods reach the fast store in period 4.
    assert st.replay(st.decompose(network), {"S0": [10] * 10, "S1": [1] * 10}).service_level["S0"] == pytest.approx(0.7)


def test_a_plan_from_the_first_release_buys_beside_a_surplus():
    plan = st.Plan.load(ROOT / "tests" / "released" / "125d300" / "tuned.plan")
    decision = st.Rationer(plan).decide({"W": 0, "A": 0, "B": 0, "C": 300})
    assert decision.shipments["W"] >= plan.order_up_to("A") + plan.order_up_to("B")


@pytest.mark.parametrize("effort", [0, 0.02])
@pytest.mark.parametrize("holding", [1, 1.25])
@pytest.mark.parametrize("rules", [{}, {"pack_size": 6}, {"backorder_cost": None, "lost_sale_cost": 9}], ids=str)
def test_a_store_that_is_no_dearer_than_its_supplier_gets_only_what_it_can_use(holding, rules, effort):
    stores = [{"demand": st.Poisson(mean)} | rules for mean in (1, 4, 4, 20)]
    plan = solve_roughly(fork(*stores, holding_cost=holding), effort=effort)
    sent = st.Rationer(plan).decide({"W": 5000, "S0": 0, "S1": 0, "S2": 0, "S3": 0}).shipments
    assert np.less_equal([sent[f"S{i}"] for i in range(4)], 10 * np.array([1, 4, 4, 20]) + 6).all()


def test_nor_does_an_only_store_at_the_same_cost_and_its_plan_stays_optimal():
    network = fork(st.Poisson(4), holding_cost=1, setup_cost=200)
    plan = st.solve(network)
    assert st.Rationer(plan).decide({"W": 5000, "S0": 0}).shipments["S0"] < 40
    assert plan.optimal
    assert st.exact_cost(plan) == pytest.approx(st.decompose(network).cost, rel=1e-5)


def test_the_papers_level_all_gets_a_notice_where_it_floods_a_store():
    rationer = st.Rationer(st.decompose(fork(st.Poisson(4), st.Poisson(4), holding_cost=1)))
    with pytest.warns(st.InputWarning, match="far more than it can use"):
        rationer.decide({"W": 5000, "S0": 0, "S1": 0})
