"""A catalogue's plan, against optima by value iteration and against books of the tests' own."""

import json
import pickle
import re
import subprocess
import sys
import zipfile

import numpy as np
import pytest

import stocktree as st
from stocktree.engine.lanes.design import Design
from tests.catalogues import check, shop
from tests.networks import ROOT

CASES = {case["name"]: case for case in json.loads((ROOT / "tests/cases/lanes.json").read_text(encoding="utf-8"))}
SMALL = [*(name for name, case in CASES.items() if "optimum" in case), "ata-12d-hlh", "ata-12d-lmm"]
QUICK = ("min_value-2", "trucks-1", "budget-2", "vanvuchelen-5")
ACME = st.Lane("Acme", "Shop", order_cost=30)


@pytest.fixture(scope="module")
def plan():
    return st.solve(st.load(st.example_path("one_vendor")), effort=0.3)


@pytest.mark.parametrize(
    "name", [own if own in QUICK else pytest.param(own, marks=pytest.mark.thorough) for own in SMALL]
)
def test_the_cost_is_near_the_optimum_and_the_bound_below_it(name):
    case = CASES[name]
    best, found = case.get("optimum") or case["best_known"], st.solve(st.Catalogue.from_dict(case["instance"]))
    assert found.lower_bound <= best
    assert 0.995 * best < found.cost < (1.03 if "optimum" in case else 1.003) * best


def test_the_rationer_costs_what_the_plan_says(plan):
    catalogue, rationer, rng = plan.catalogue, st.Rationer(plan), np.random.default_rng(0)
    stock, costs = {item: {"Shop": 10} for item in catalogue.items}, []
    for _ in range(1500):
        shipments = rationer.decide(stock).shipments
        costs.append(check(catalogue, stock, shipments))
        for item, (node,) in catalogue.items.items():
            left = stock[item]["Shop"] - rng.poisson(node.demand.mean)
            costs[-1] += max(node.holding_cost * left, -node.backorder_cost * left) + node.unit_cost * node.demand.mean
            stock[item]["Shop"] = left + shipments[item]["Shop"]
    assert np.mean(costs) == pytest.approx(plan.cost, rel=0.02)


def test_a_catalogues_rationer_is_a_rationer_that_refuses_what_needs_a_single_item(plan):
    rationer, stock = st.Rationer(plan), {"Tea": {"Shop": 3}, "Coffee": {"Shop": 3}}
    assert type(rationer) is st.Rationer
    assert type(rationer.decide(stock)) is st.CatalogueDecision
    with pytest.raises(st.InputError, match="one item's plan.*Use decide"):
        rationer.ration("Shop", 3, {})
    with pytest.raises(st.InputError, match="Set limits on its nodes and lanes"):
        rationer.decide(stock, pack_size=2)


@pytest.mark.parametrize("name", ["CataloguePlan", "CatalogueDecision"])
def test_the_plan_and_its_decision_can_each_be_imported_first(name):
    subprocess.run([sys.executable, "-c", f"from stocktree import {name}"], check=True)


def test_the_simulator_agrees_with_the_plans_own_estimate(plan):
    found = st.simulate(plan, replications=40)
    assert abs(found.cost - plan.cost) < 2 * (found.cost_error + plan.cost_error) < 0.03 * plan.cost
    assert found.to_frame()["item"].tolist() == ["Tea", "Coffee"]


def test_one_item_on_a_lane_is_zheng_and_federgruens_problem():
    optimum = st.solve(shop(setup_cost=30)).cost
    found = st.solve(st.Catalogue({"Tea": shop()}, [ACME]), effort=0.3)
    assert (found.lower_bound, found.cost) == (pytest.approx(optimum), pytest.approx(optimum, rel=0.004))


def test_without_lanes_each_item_gets_its_own_orders():
    items = {"Tea": shop(), "Fork": st.load(st.example_path("paper_fork"))}
    stock = {"Tea": {"Shop": 1}, "Fork": {"B": 6, "A1": 2, "A2": -1}}
    together, alone = st.solve(st.Catalogue(items)), {item: st.solve(tree) for item, tree in items.items()}
    assert st.Rationer(together).decide(stock).shipments == {
        item: st.Rationer(alone[item]).decide(stock[item]).shipments for item in items
    }
    assert together.cost == pytest.approx(sum(own.cost for own in alone.values()))


def test_a_depot_holds_more_for_a_store_that_is_served_in_cycles():
    store = st.Node("Shop", "Depot", lead_time=1, holding_cost=1, backorder_cost=9, demand=st.Poisson(5))
    depot = st.Node("Depot", lead_time=2, holding_cost=0.4)
    found = st.solve(st.Catalogue({"Tea": st.Network([depot, store])}, [st.Lane("Depot", order_cost=40)]), effort=0)
    tuned = st.solve(st.Network([depot, store.replace(setup_cost=40)]), effort=0)
    assert found.items["Tea"].order_up_to("Depot") > st.decompose(st.Network([depot, store])).order_up_to("Depot")
    assert found.cost == pytest.approx(tuned.cost, rel=0.06)


def test_a_saved_plan_decides_alike(plan, tmp_path):
    plan.save(tmp_path / "acme.plan")
    for copy in (st.Plan.load(tmp_path / "acme.plan"), pickle.loads(pickle.dumps(plan))):
        assert (copy.to_dict(), copy.catalogue) == (plan.to_dict(), plan.catalogue)
        for held in range(0, 20, 3):
            stock = {"Tea": {"Shop": held}, "Coffee": {"Shop": 3}}
            assert st.Rationer(copy).decide(stock).to_dict() == st.Rationer(plan).decide(stock).to_dict()


def test_a_plan_whose_tables_are_cut_short_is_refused(plan, tmp_path):
    plan.save(tmp_path / "whole.plan")
    with zipfile.ZipFile(tmp_path / "whole.plan") as whole, zipfile.ZipFile(tmp_path / "cut.plan", "w") as cut:
        for name in whole.namelist():
            with whole.open(name) as old, cut.open(name, "w") as new:
                np.save(new, np.load(old)[:, :5]) if name.endswith("values.npy") else new.write(old.read())
    with pytest.raises(st.InputError, match="damaged"):
        st.CataloguePlan.load(tmp_path / "cut.plan")


@pytest.mark.parametrize(
    ("item", "terms", "budget", "message"),
    [
        (shop(), {"truck_cost": 5}, None, "no truck size"),
        (shop(), {"truck_units": 9, "max_trucks": 1, "min_units": 10}, None, "no order is possible"),
        (shop().replace(weight=None), {"truck_weight": 9}, None, "'Tea'.*Give its weight"),
        (shop(unit_cost=0), {"min_value": 9}, None, "no price"),
        (shop(), {"min_value": 90}, 50, "reach its min_value within the budget"),
        (shop(), {"min_value": 90, "truck_volume": 20, "max_trucks": 1}, None, "min_value within max_trucks"),
        (shop(pack_size=12), {"truck_units": 10, "max_trucks": 1}, None, "does not fit the trucks"),
        (shop(), {"truck_units": 3, "max_trucks": 1}, None, "133% of max_trucks of the lane"),
        (shop(review_period=3), {"truck_units": 8, "max_trucks": 1}, None, "150% of max_trucks"),
        (shop(max_stock=20), {"min_units": 30}, None, "min_units within the items' max_shipment and max_stock"),
        (shop(pack_size=12), {"truck_units": 100, "max_trucks": 1, "min_fill": 1}, None, "Lower its min_fill"),
        (shop().replace(horizon=5), {"order_cost": 3}, None, "use orders"),
    ],
)
def test_impossible_terms_are_refused_with_a_remedy(item, terms, budget, message):
    with pytest.raises(st.InputError, match=message):
        st.solve(st.Catalogue({"Tea": item}, [st.Lane("Acme", "Shop", **terms)], budget), effort=0)


def test_a_lane_that_no_item_uses_gets_a_notice():
    with pytest.warns(st.InputWarning, match="no item uses the lane from 'Acne'.*'Acme'"):
        st.Catalogue({"Tea": shop()}, [st.Lane("Acne", "Shop", order_cost=3)])


@pytest.mark.thorough
def test_lumpy_demand_with_cheap_backorders_is_near_its_optimum():
    # The optimum is from value iteration. While tuning, some simulated cycles last several hundred periods.
    costs = {"vendor": "Acme", "lead_time": 0, "holding_cost": 1 / 26, "backorder_cost": 5 / 26}
    demands = {"Tea": st.NegativeBinomial(10 / 13, 2.773501), "Coffee": st.NegativeBinomial(5 / 13, 1.38675)}
    items = {item: st.Network([st.Node("Shop", demand=demand, **costs)]) for item, demand in demands.items()}
    assert st.solve(st.Catalogue(items, [st.Lane("Acme", order_cost=50)])).cost == pytest.approx(2.22218, rel=0.02)


def test_tables_can_be_built_for_a_simulated_cycle_of_any_length(plan):
    design = Design(plan._policy.joint.utilisation[0])
    assert np.isfinite(design.tables(design.cycle._replace(length=5000.5))[0].values).all()


def with_target(lead_time, **terms):
    store = {"lead_time": 2, "holding_cost": 0.1, "fill_rate": 0.99, "lost_sale_cost": 0, "demand": st.Poisson(10)}
    depot = st.Node("Depot", vendor="Acme", lead_time=lead_time, holding_cost=0.07)
    return st.Catalogue(
        {"Tea": st.Network([depot, st.Node("Shop", supplier="Depot", **store)])}, [st.Lane("Acme", **terms)]
    )


@pytest.mark.thorough
def test_a_store_that_misses_its_target_on_a_lane_is_raised_and_the_saved_plan_keeps_it(tmp_path):
    found = st.solve(with_target(14, order_cost=25), effort=0)
    found.save(tmp_path / "tea.plan")
    simulated, again = (
        st.simulate(each, replications=16) for each in (found, st.CataloguePlan.load(tmp_path / "tea.plan"))
    )
    assert simulated.items["Tea"].fill_rate["Shop"] > 0.987
    assert not found.notices and again.cost == simulated.cost


def test_trucks_too_small_for_a_target_raise_a_question_with_the_fill_rate():
    with pytest.warns(st.InputWarning):
        found = st.solve(with_target(1, truck_units=8, max_trucks=1), effort=0)
    assert (found.notices[0].code, found.notices[0].severity) == ("target-missed", "question")
    assert re.search(r"(79|80)\.\d+% against 99", found.notices[0].message)


def test_only_a_plan_whose_targets_were_checked_says_so(tmp_path):
    shop = st.Node("Shop", lead_time=1, holding_cost=1, service_level=0.9, demand=st.Poisson(4), vendor="Acme")
    plan = st.solve(st.Catalogue({"Tea": st.Network([shop])}, [st.Lane("Acme", order_cost=5)]), effort=0)
    plan.save(tmp_path / "new")
    with zipfile.ZipFile(tmp_path / "new") as new, zipfile.ZipFile(tmp_path / "old", "w") as old:
        manifest = json.loads(new.read("manifest.json")) | {"format": 1}
        del manifest["targets_checked"]
        for name in new.namelist():
            old.writestr(name, json.dumps(manifest) if name == "manifest.json" else new.read(name))
    st.CataloguePlan.load(tmp_path / "old").save(tmp_path / "saved again")
    for name in ("new", "old", "saved again"):
        assert ("checked by simulation" in st.CataloguePlan.load(tmp_path / name).guarantee) == (name == "new")
