"""No decision breaks a term or a rule, and the quick loading is near the MIP's."""

from itertools import product

import numpy as np
import pyomo.environ as pyo
import pytest

import stocktree as st
from stocktree._support.highs import Solver
from stocktree.errors import OutOfTime
from stocktree.solvers.catalogue.rationer import CatalogueRationer
from tests.catalogues import check, random_catalogue, random_stock, shop

pytestmark = pytest.mark.filterwarnings("ignore::stocktree.InputWarning")


def objective(model, shipments=None):
    if shipments:
        model.given = pyo.Constraint(
            model.lines, rule=lambda _, item, node: model.ship[item, node] == shipments[item][node]
        )
    pyo.assert_optimal_termination(pyo.SolverFactory("highs").solve(model, options={"mip_rel_gap": 0}))
    return pyo.value(model.objective)


@pytest.mark.parametrize(
    "seed", [*range(3), *(pytest.param(seed, marks=pytest.mark.thorough) for seed in range(3, 20))]
)
def test_no_decision_breaks_a_lanes_terms_or_an_items_rules(seed):
    catalogue, rng = random_catalogue(seed), np.random.default_rng(seed)
    plan, charges = st.solve(catalogue, effort=0), []
    for method, periods in (("auto", 60), ("pyomo", 2)):
        rationer = st.Rationer(plan, method, time_limit=2)
        for period in range(1, periods + 1):
            stock = random_stock(catalogue, rng)
            decision = rationer.decide(stock, period=period)
            charges.append(check(catalogue, stock, decision.shipments, period))
            assert charges[-1] == pytest.approx(sum(load.cost for load in decision.loads))
    assert plan.lower_bound is None or plan.lower_bound < plan.cost < 3 * plan.lower_bound


@pytest.fixture(scope="module")
def plan():
    items = {
        f"Item {k}": shop(2 + k % 3, pack_size=1 + k % 4, unit_cost=1 + k % 5).replace(weight=1 + k % 2)
        for k in range(12)
    }
    lane = st.Lane("Acme", "Shop", truck_weight=90, truck_volume=130, truck_cost=60, max_trucks=1, min_value=150)
    return st.solve(st.Catalogue(items, [lane]), effort=0)


def test_the_quick_loading_is_near_that_of_highs(plan):
    rng, losses = np.random.default_rng(0), []
    for _ in range(4):
        stock = {item: {"Shop": int(rng.integers(0, 9))} for item in plan.items}
        quick, exact = (st.Rationer(plan, method).decide(stock) for method in ("auto", "pyomo"))
        best = objective(st.loading_model(plan, stock))
        assert (quick.optimal, exact.optimal) == (False, True)
        assert objective(st.loading_model(plan, stock), exact.shipments) == pytest.approx(best, abs=1e-4)
        losses.append(objective(st.loading_model(plan, stock), quick.shipments) - best)
    assert -1e-6 < np.mean(losses) < 0.005 * plan.cost


def test_at_a_time_limit_the_orders_are_feasible_and_not_proved(plan):
    stock = {item: {"Shop": 0} for item in plan.items}
    decision = st.Rationer(plan, "pyomo", time_limit=0).decide(stock)
    assert check(plan.catalogue, stock, decision.shipments) == 60
    assert not decision.optimal
    assert "not proved the best" in str(decision)


def test_the_time_limit_covers_the_items_own_decisions(plan, monkeypatch):
    now, decide = [0], CatalogueRationer.decide_alone
    monkeypatch.setattr("time.monotonic", lambda: now[0])
    monkeypatch.setattr(CatalogueRationer, "decide_alone", lambda *a: now.__setitem__(0, 60) or decide(*a))
    assert not st.Rationer(plan, "pyomo", time_limit=60).decide({item: {"Shop": 0} for item in plan.items}).optimal


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.thorough
def test_highs_starts_from_the_quick_loading_and_keeps_it_if_it_finds_nothing_better(seed, monkeypatch):
    catalogue, run, starts = random_catalogue(seed), Solver._run, []

    def only_the_start(solver, highs, deadline, best):
        if starts:
            starts.append(best.objective)
            raise OutOfTime
        starts.append(None)
        return run(solver, highs, deadline, best)

    monkeypatch.setattr(Solver, "_run", only_the_start)
    plan, stock = st.solve(catalogue, effort=0), random_stock(catalogue, np.random.default_rng(seed))
    assert st.Rationer(plan, "pyomo").decide(stock).shipments == st.Rationer(plan).decide(stock).shipments
    assert starts[1] < np.inf


@pytest.mark.parametrize("factor", [1e-9, 1e9])
def test_the_currency_does_not_change_the_loads(factor):
    def shipments(money):
        prices = [{"holding_cost": 1, "backorder_cost": 9 + 4 * k, "unit_cost": 1 + k} for k in range(3)]
        items = {
            f"Item {k}": shop(3 + k, pack_size=2 + k, **{field: money * cost for field, cost in costs.items()})
            for k, costs in enumerate(prices)
        }
        lane = st.Lane("Acme", order_cost=9 * money, min_value=30 * money, truck_units=25, max_trucks=1)
        plan = st.solve(st.Catalogue(items, [lane], budget=47.5 * money), effort=0)
        return st.Rationer(plan, "pyomo").decide({item: {"Shop": -1} for item in items}).shipments

    assert shipments(factor) == shipments(1)


@pytest.mark.parametrize("method", ["auto", "pyomo"])
def test_a_budget_goes_where_the_items_curves_gain_most(method):
    items = {"Tea": shop(4, unit_cost=2), "Jam": shop(3, unit_cost=3, backorder_cost=30, vendor="Other")}
    rationer = st.Rationer(st.solve(st.Catalogue(items, budget=60), effort=0), method)
    decision = rationer.decide({"Tea": {"Shop": -9}, "Jam": {"Shop": -6}})
    tea, jam = (st.decompose(tree).cost_curve("Shop") for tree in items.values())
    affordable = [(a, b) for a, b in product(range(31), repeat=2) if 2 * a + 3 * b <= 60]
    least = min(tea(a - 9) + jam(b - 6) for a, b in affordable)
    assert tea(decision.shipments["Tea"]["Shop"] - 9) + jam(decision.shipments["Jam"]["Shop"] - 6) == pytest.approx(
        least, rel=0.03
    )
    more = min(tea(a - 9) + jam(b - 6) for a, b in product(range(34), repeat=2) if 2 * a + 3 * b <= 66)
    assert decision.loads[0].budget_saving == pytest.approx(least - more, rel=0.2)
    assert decision.reasons["Tea"]["Shop"] == "cut"


def test_a_lane_that_is_far_behind_does_not_wait():
    lane = st.Lane("Acme", "Shop", order_cost=500, truck_units=20, max_trucks=1)
    plan = st.solve(st.Catalogue({"Tea": shop(2, backorder_cost=2)}, [lane]), effort=0)
    assert st.Rationer(plan).decide({"Tea": {"Shop": -200}}).shipments["Tea"]["Shop"] == 20


def sent(item, stock, lanes=(), budget=None):
    plan = st.solve(st.Catalogue({"Tea": item}, lanes, budget), effort=0)
    return st.Rationer(plan).decide({"Tea": {"Shop": stock}}).shipments["Tea"]["Shop"]


def test_a_discount_that_does_not_fit_is_done_without():
    item = shop(holding_cost=0.05, unit_cost=10, price_breaks=[(100, 8)])
    assert sent(item, -80, [st.Lane("Acme", truck_units=60, max_trucks=1)]) == 60
    assert sent(item, -80, budget=300) == 30


def test_cheap_stock_on_dear_trucks_fills_whole_ones():
    lane = st.Lane("Acme", min_units=50, truck_units=20, truck_cost=100)
    assert sent(shop(holding_cost=0.01, backorder_cost=1), 0, [lane]) == 60


def test_a_store_may_have_more_than_its_part_to_meet_a_minimum():
    stores = [
        st.Node(name, "Depot", holding_cost=1, backorder_cost=9, lead_time=1, demand=st.Poisson(10)) for name in "ABCD"
    ]
    tree = st.Network([st.Node("Depot", lead_time=1, holding_cost=0.5), *stores])
    plan = st.solve(st.Catalogue({"Tea": tree}, [st.Lane("Depot", min_units=25)]), effort=0)
    shipments = st.Rationer(plan).decide({"Tea": {"Depot": 28, "A": -5, "B": -5, "C": -5, "D": -5}}).shipments["Tea"]
    assert sorted(shipments[name] for name in "ABCD") == [0, 0, 0, 28]
