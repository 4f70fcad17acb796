"""`orders` buys what a service target needs, says when it cannot, and does not order twice in a day."""

import math
import re

import numpy as np
import pandas as pd
import pytest
from scipy.stats import poisson

import stocktree as st

pytestmark = pytest.mark.filterwarnings("ignore::stocktree.InputWarning")

DAYS = pd.date_range("2025-01-06", periods=84)
SALES = pd.DataFrame({"date": DAYS} | {name: np.random.default_rng(k).poisson(10, 84) for k, name in enumerate("AB")})
EMPTY = {"DC": 0, "A": 0, "B": 0}


def network(depot=None, store=None):
    depot = {"lead_time": 1, "holding_cost": 0.001, "unit_cost": 1, "vendor": "Acme"} | (depot or {})
    store = {"lead_time": 1, "holding_cost": 0.0012, "service_level": 0.95, "lost_sale_cost": 0} | (store or {})
    stores = [st.Node(name, supplier="DC", demand=st.Poisson(10), **store) for name in "AB"]
    return st.Network([st.Node("DC", **depot), *stores])


def lanes(source="Acme", **terms):
    return {"lanes": pd.DataFrame([{"source": source} | terms])}


def orders(tree, on_hand, **tables):
    stock = pd.DataFrame({"name": list(on_hand), "on_hand": list(on_hand.values())})
    return st.orders(tree, history=SALES, stock=stock, workers=1, **tables)


def quantities(result):
    return {row["name"]: row["quantity"] for row in result.rows}


def questions(result):
    return [notice for notice in result.notices if notice.severity == "question"]


@pytest.mark.parametrize("cost", [25, 2000])
@pytest.mark.parametrize("on_lane", [False, True])
def test_an_empty_network_that_loses_sales_buys_about_the_economic_lot(cost, on_lane):
    tree, tables = (network(), lanes(order_cost=cost)) if on_lane else (network({"setup_cost": cost}), {})
    result = orders(tree, EMPTY, **tables)
    assert quantities(result)["DC"] == pytest.approx(math.sqrt(2 * cost * 20 / 0.001), rel=0.25)
    assert not questions(result)


@pytest.mark.parametrize("tables", [lanes(truck_units=300, max_trucks=1), {"budget": 300}])
def test_a_limit_far_below_the_economic_lot_is_filled(tables):
    assert quantities(orders(network({"setup_cost": 200}), EMPTY, **tables))["DC"] == pytest.approx(300, rel=0.1)


def test_an_item_that_has_run_out_does_not_wait_for_another_items_surplus():
    sales = pd.concat([SALES.assign(item="Tea"), SALES.assign(item="Salt", A=9 * SALES["A"], B=9 * SALES["B"])])
    stock = pd.DataFrame([(item, name, held) for item, held in [("Tea", 0), ("Salt", 9000)] for name in EMPTY])
    stock.columns = ["item", "name", "on_hand"]
    result = st.orders(network(), history=sales, stock=stock, workers=1, **lanes(order_cost=100))
    assert {row["item"] for row in result.rows if row["quantity"]} == {"Tea"}


@pytest.mark.parametrize(
    ("depot", "store", "tables"),
    [
        ({"capacity": 15}, {}, {}),
        ({"max_shipment": 15}, {}, {}),
        ({}, {}, lanes(truck_units=15, max_trucks=1)),
        ({}, {}, {"budget": 15}),
    ],
)
def test_a_limit_below_the_demand_raises_a_question_with_the_fill_rate(depot, store, tables):
    tree = network(depot, store | {"service_level": None, "fill_rate": 0.95})
    (question,) = questions(orders(tree, EMPTY, **tables))
    assert question.code == "target-missed"
    assert float(re.search(r"([\d.]+)% against", question.message)[1]) == pytest.approx(100 * 15 / 20, abs=10)


def test_a_backtest_raises_the_question_too():
    result = st.backtest(network(store={"max_stock": 20}), history=SALES, periods=2, workers=1)
    assert [question.code for question in questions(result)] == ["target-missed"]


@pytest.mark.parametrize(
    ("depot", "store", "tables"),
    [
        ({"lead_time": 14}, {"lead_time": 4}, {}),
        ({"lead_time": st.Table([13, 14, 15], [0.3, 0.4, 0.3])}, {"lead_time": 0}, {}),
        ({"lead_time": 9, "pack_size": 12, "max_shipment": 36}, {"min_shipment": 8, "lost_sale_cost": None}, {}),
        ({"capacity": 25}, {"lost_sale_cost": None}, {}),
        ({"lead_time": 9}, {}, lanes(truck_units=30, max_trucks=1)),
        ({}, {"lead_time": 3}, lanes("DC", truck_units=14, max_trucks=1)),
        ({"lead_time": 9}, {}, {"budget": 40}),
    ],
)
def test_a_second_run_orders_nothing_more(depot, store, tables):
    tree = network(depot, store)
    first = quantities(orders(tree, EMPTY | {"DC": 60}, **tables))
    due = {node.name: node.lead_time if isinstance(node.lead_time, int) else 14 for node in tree}
    lines = [(name, sent, DAYS[-1] + pd.Timedelta(days=1 + due[name])) for name, sent in first.items() if sent]
    placed = pd.DataFrame(lines, columns=["name", "quantity", "due"])
    second = orders(tree, EMPTY | {"DC": 60 - first["A"] - first["B"]}, open_orders=placed, **tables)
    assert all(first.values())
    assert quantities(second) == EMPTY


@pytest.mark.parametrize(("days_ahead", "expected"), [(9, 26), (8, 36)])
def test_only_what_was_ordered_today_counts_against_todays_maximum(days_ahead, expected):
    placed = pd.DataFrame({"name": ["DC"], "quantity": 10, "due": DAYS[-1] + pd.Timedelta(days=1 + days_ahead)})
    result = orders(network({"lead_time": 9, "max_shipment": 36}), EMPTY, open_orders=placed)
    assert quantities(result)["DC"] == expected
    assert ("ordered-today" in [notice.code for notice in result.notices]) == (expected < 36)
    assert result.rows[0]["limited_by"] == ("ordered today" if expected < 36 else "")


@pytest.mark.parametrize("in_items", [False, True])
@pytest.mark.parametrize(("frequency", "days"), [("7D", 10), ("7D", 3), ("MS", 45)])
def test_a_lead_time_that_is_not_whole_periods_holds_back_only_todays_orders(frequency, days, in_items):
    *past, today = pd.date_range("2021-03-01", periods=25, freq=frequency)
    sales = pd.DataFrame({"date": past, "item": "Tea", "Shop": SALES["A"][:24] + 40})
    shop = {"name": "Shop", "lead_time": f"{days} days", "holding_cost": 1, "service_level": 0.95, "lost_sale_cost": 0}
    tables = {"items": pd.DataFrame({"item": ["Tea"], "lead_time": shop["lead_time"]})} if in_items else {}
    tree = pd.DataFrame([shop | {"max_shipment": 70} | ({"lead_time": 1} if in_items else {})])

    def bought(**open_order):
        placed = {"open_orders": pd.DataFrame([{"item": "Tea"} | open_order])} if open_order else {}
        stock = pd.DataFrame({"item": ["Tea"], "on_hand": 0})
        result = st.orders(tree, history=sales, stock=stock, today=today.date(), workers=1, **tables, **placed)
        return result.rows[0]["quantity"], "ordered-today" in [notice.code for notice in result.notices]

    first, lead_time = bought()[0], pd.Timedelta(days=days)
    assert first > bought(quantity=first, due=today + lead_time)[0] == 0
    for ordered in (past[-1], today - pd.Timedelta(days=1)):
        quantity, is_held_back = bought(quantity=5, due=ordered + lead_time)
        assert quantity > 0
        assert not is_held_back


@pytest.mark.parametrize("shortage", [{"service_level": None, "lost_sale_cost": 5}, {}])
@pytest.mark.parametrize("tables", [{}, lanes("DC", order_cost=0.01)])
def test_an_empty_store_is_restocked_although_its_shelf_holds_less_than_it_will_lose(shortage, tables):
    tree = network(store={"lead_time": 3, "max_stock": 20} | shortage)
    assert 5 <= quantities(orders(tree, EMPTY | {"DC": 900}, **tables))["A"] <= 20


@pytest.mark.parametrize("depot", [[], [st.Node("DC", lead_time=2, holding_cost=0.01)]])
@pytest.mark.parametrize("shelf", [10, pytest.param(30, marks=pytest.mark.thorough)])
def test_a_small_shelf_sells_nearly_what_erlangs_loss_formula_allows(depot, shelf):
    # A unit on the shelf is replaced 3 to 4 periods after its sale, so the units are the servers of a loss system.
    costs = {"holding_cost": 0.02, "lost_sale_cost": 5}
    shop = st.Node("Shop", "DC" if depot else None, lead_time=3, demand=st.Poisson(10), max_stock=shelf, **costs)
    served = 1 - poisson.pmf(shelf, 40) / poisson.cdf(shelf, 40)
    plan = st.solve(st.Network([*depot, shop]), effort=0)
    assert st.simulate(plan, replications=4).fill_rate["Shop"] > 0.9 * served


def test_the_rationer_counts_todays_order_against_its_cap():
    rationer = st.Rationer(st.solve(network({"lead_time": 14}), effort=0))
    first = rationer.decide(EMPTY).shipments["DC"]
    assert first > rationer.decide(EMPTY, {"DC": [0] * 13 + [first]}).shipments["DC"] == 0
