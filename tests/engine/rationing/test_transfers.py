"""One period's transfers: marginal allocation against enumeration and the Pyomo model, and what no decision may do."""

from collections import Counter
from itertools import product

import numpy as np
import pyomo.environ as pyo
import pytest

import stocktree as st
from tests.networks import fork, seeds, solve_roughly
from tests.transfer_networks import giving_network


def two_stores(cost=0.5, **sender):
    stores = {"demand": st.Poisson(4), "transfer_cost": cost} | sender, {"demand": st.Poisson(4)}
    return solve_roughly(fork(*stores, lead_time=3), effort=0)


@seeds(12, quick=4)
def test_without_lead_times_it_is_equation_32_with_a_price(seed):
    rng, names = np.random.default_rng(seed), ["S0", "S1", "S2"]
    prices = rng.choice([0, 0.7, 3], 3)
    stores = [
        {"demand": st.Poisson(rng.uniform(2, 6)), "lead_time": 0, "transfer_cost": price, "backorder_cost": 4 + 5 * k}
        for k, price in enumerate(prices)
    ]
    plan = st.decompose(fork(*stores))
    curves, levels = [plan.cost_curve(name) for name in names], np.array([plan.order_up_to(name) for name in names])
    for _ in range(5):
        before, available = rng.integers(-4, levels + 1), int(rng.integers(6))

        def cost(after, before=before):
            return sum(curves[k](after[:, k]) for k in range(3)) + (before - after).clip(min=0) @ prices

        every = np.array(
            list(product(*(range(min(u, 0), int(top) + 1) for u, top in zip(before, levels, strict=True))))
        )
        sent = (every - before).sum(axis=1)
        least = cost(every[(sent >= 0) & (sent <= available)]).min()
        positions = dict(zip(names, before.tolist(), strict=True))
        for method in ("marginal", "pyomo"):
            found = st.Rationer(plan, method).ration("W", available, positions)
            after = Counter(positions)
            after.update(found.shipments)
            for sender, _, quantity in found.transfers:
                after[sender] -= quantity
            assert cost(np.array([[after[name] for name in names]]))[0] == pytest.approx(least)
            assert found.cost == pytest.approx(least - cost(levels[None], levels)[0], abs=1e-9)
            assert found.optimal
        model = st.rationing_model(plan, "W", available, positions)
        pyo.SolverFactory("highs").solve(model)
        assert pyo.value(model.objective) == pytest.approx(least, rel=1e-6)


@seeds(40, quick=10)
@pytest.mark.parametrize("method", ["marginal", "pyomo"])
def test_no_decision_breaks_a_rule_or_moves_stock_that_is_not_there(seed, method):
    network, rng = giving_network(seed, horizon=4), np.random.default_rng(seed)
    rationer = st.Rationer(solve_roughly(network, effort=0), method)
    for period in [1, 2, 3] * 4:
        stock = {node.name: int(rng.choice([-2 if node.backorder_cost else 0, 0, 1, 3, 12])) for node in network}
        decision = rationer.decide(stock, period=period)
        sent, given, received = decision.shipments, Counter(), Counter()
        for sender, receiver, quantity in decision.transfers:
            assert quantity > 0 == sent[sender]
            assert network[sender].transfer_cost is not None
            assert network[sender].supplier == network[receiver].supplier
            given[sender] += quantity
            received[receiver] += quantity
        for node in network:
            own, children = sent[node.name], [child.name for child in network if child.supplier == node.name]
            assert own >= received[node.name]
            assert not own or (own % (node.pack_size or 1) == 0 and own >= node.min_shipment)
            assert not own or (period - 1) % node.review_period == 0
            passed_on = sum(sent[child] - received[child] for child in children)
            left = stock[node.name] + own * (node.lead_time == 0) - given[node.name] - passed_on
            assert left >= min(stock[node.name], 0)
            assert passed_on <= (node.capacity or np.inf)
            assert not children or decision.suppliers[node.name].kept == left


def test_a_surplus_goes_to_the_empty_store_and_nothing_is_bought_in_its_place():
    stock = {"W": 0, "S0": 300, "S1": 0}
    with_them, without = (st.Rationer(two_stores(cost)).decide(stock) for cost in (0.5, None))
    assert with_them.transfers == (st.Transfer("S0", "S1", with_them.requested["S1"]),)
    assert with_them.shipments == {"W": 0, "S0": 0, "S1": with_them.requested["S1"]}
    assert without.transfers == () != without.shipments["W"] > 0
    assert with_them.to_dict()["transfers"][0]["giver"] == "S0"
    assert with_them.to_frame().transfer_in.sum() == with_them.to_frame().transfer_out.sum() > 0
    assert "S0 gives S1" in str(with_them)


def test_a_giver_keeps_its_display_and_what_it_needs_until_its_goods_arrive():
    assert st.Rationer(two_stores(min_stock=297)).decide({"W": 0, "S0": 300, "S1": -50}).transfers[0].quantity == 3
    waiting = st.Rationer(two_stores(lead_time=4))
    assert waiting.decide({"W": 0, "S0": 8, "S1": 0}, {"S0": [0, 0, 0, 300]}).transfers == ()
    assert waiting.decide({"W": 0, "S0": 8, "S1": 0}, {"S0": [300]}).transfers != ()


def test_a_dear_transfer_pays_only_if_the_shortage_would_last():
    rationer, stock = st.Rationer(two_stores(cost=20)), {"W": 0, "S0": 60, "S1": -5}
    assert rationer.decide(stock, {"W": [0, 0, 50]}).transfers != ()
    assert rationer.decide(stock, {"W": [50]}).transfers == ()


@pytest.mark.parametrize("field", ["backorder_cost", "lost_sale_cost"])
def test_a_giver_keeps_what_it_will_need_more_before_the_supplier_has_stock_again(field):
    sender = {"demand": st.Poisson(8), "transfer_cost": 0.3, "backorder_cost": None} | {field: 20}
    network = fork(sender, {"demand": st.Poisson(10), "backorder_cost": None} | {field: 3}, lead_time=7)
    rationer, stock = st.Rationer(solve_roughly(network, effort=0)), {"W": 0, "S0": 50, "S1": 0}
    assert rationer.decide(stock).transfers == ()
    assert rationer.decide(stock, {"W": [200]}).transfers != ()


def test_a_surplus_is_no_cover_for_those_that_it_cannot_reach():
    """Neither for the supplier's own customers, nor for a store below another hub."""
    store = {"lead_time": 1, "holding_cost": 1, "backorder_cost": 9}
    slow = [st.Node(name, "H", demand=st.Poisson(0.5), transfer_cost=0.3, **store) for name in "AB"]
    hub = st.Node("H", "W", lead_time=1, holding_cost=0.7, transfer_cost=0.3)
    busy, top = st.Node("C", "W", demand=st.Poisson(10), **store), st.Node("W", lead_time=5, holding_cost=0.5)
    selling = top.replace(demand=st.Poisson(10), backorder_cost=9)
    for nodes in [top, hub, busy, *slow], [selling, *(node.replace(supplier="W") for node in slow)]:
        stock = {node.name: 0 for node in nodes} | {"A": 400}
        assert st.Rationer(solve_roughly(st.Network(nodes), effort=0)).decide(stock).shipments["W"] > 50


def test_a_full_shelf_cuts_the_transfer():
    stores = {"demand": st.Poisson(4), "transfer_cost": 0}, {"demand": st.Poisson(4), "max_stock": 14}
    rationer = st.Rationer(solve_roughly(fork(*stores), effort=0))
    decision = rationer.decide({"W": 0, "S0": 300, "S1": 0}, pack_size={"S1": 8})
    assert decision.transfers == (("S0", "S1", 8),)
    assert (decision.shipments["S1"], decision.suppliers["W"].kept) == (8, 0)


def test_a_rule_of_thumb_makes_none_and_so_buys_for_the_sibling():
    decision = st.Rationer(two_stores(), "proportional").decide({"W": 0, "S0": 300, "S1": 0})
    assert decision.transfers == ()
    assert decision.shipments["W"] > 0


def test_a_saved_plan_makes_the_same_transfers(tmp_path):
    plan, stock = two_stores(), {"W": 1, "S0": 14, "S1": -3}
    plan.save(tmp_path / "a.plan")
    assert st.Rationer(st.Plan.load(tmp_path / "a.plan")).decide(stock) == st.Rationer(plan).decide(stock)
    assert st.Rationer(plan).decide(stock).transfers


def test_a_transfer_cost_without_a_sibling_gets_a_notice():
    with pytest.warns(st.InputWarning, match="transfer_cost of 'S0' has no effect"):
        fork({"demand": 1, "transfer_cost": 1})


def test_a_catalogue_on_a_vendors_lane_makes_and_pays_for_them(tmp_path):
    stores = [{"demand": st.NegativeBinomial(3, 5), "transfer_cost": 0.2}] * 2
    items = dict.fromkeys("xy", fork(*stores, vendor="Acme", lead_time=3, holding_cost=0.9))
    st.solve(st.Catalogue(items, [st.Lane("Acme", order_cost=30)]), effort=0).save(tmp_path / "a.plan")
    plan = st.Plan.load(tmp_path / "a.plan")
    decision = st.Rationer(plan).decide({"x": {"W": 0, "S0": 200, "S1": 0}, "y": {"W": 0, "S0": 0, "S1": 0}})
    sent = decision.shipments["x"]["S1"]
    assert decision.to_dict()["transfers"] == [{"item": "x", "giver": "S0", "receiver": "S1", "quantity": sent}]
    assert "x: S0 gives S1" in str(decision)
    assert st.simulate(plan, replications=4, periods=300).items["x"].breakdown["transfers"] > 0
