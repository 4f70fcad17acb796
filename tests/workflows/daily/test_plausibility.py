"""Orders and stocks that are far beyond an item's sales raise a question, and ordinary ones do not."""

import numpy as np
import pandas as pd
import pytest

import stocktree as st

pytestmark = pytest.mark.filterwarnings("ignore::stocktree.InputWarning")
DAYS = pd.date_range("2025-01-01", periods=230)
TODAY = DAYS[200]


def questions(mean=10, on_hand=0, node=None, **settings):
    sales = pd.DataFrame({"date": DAYS[:200], "qty": np.random.default_rng(0).poisson(mean, 200)})
    network = pd.DataFrame([{"name": "Shop", "lead_time": 7, "holding_cost": 0.02, "backorder_cost": 1} | (node or {})])
    today = st.orders(network, history=sales, stock=pd.DataFrame({"name": ["Shop"], "on_hand": on_hand}), **settings)
    return [notice for notice in today.notices if notice.severity == "question"]


def due(quantity):
    return pd.DataFrame({"name": ["Shop"], "quantity": quantity, "due": TODAY + pd.Timedelta(days=2)})


@pytest.mark.parametrize(
    ("case", "cause"),
    [
        ({"node": {"min_shipment": 20000}}, "minimum order of 20,000"),
        ({"node": {"min_shipment": 20000, "backorder_cost": 50}}, "is to get 20,000"),
        ({"node": {"pack_size": 12000}}, "pack size of 12,000"),
        ({"node": {"min_stock": 5000}}, "min_stock of 5,000"),
        ({"node": {"lead_time": 800}}, "lead time"),
        ({"on_hand": -5000}, "negative stock of 5,000"),
        ({"customer_orders": due(5000)}, "customers' orders"),
        ({"forecast": pd.DataFrame({"date": DAYS[200:], "forecast": 120, "sd": 10})}, "your forecast of 960"),
    ],
)
def test_an_order_far_beyond_the_sales_is_asked_about_with_its_cause(case, cause):
    (question,) = questions(**case)
    assert question.code == "order-beyond-history"
    assert cause in question.message


@pytest.mark.parametrize(
    ("case", "words"),
    [
        ({"on_hand": 40000}, "40,000 in stock"),
        ({"open_orders": due(80000)}, "80,000 on order"),
        ({"mean": 0.05, "on_hand": 40063813}, "40,063,813 in stock"),
    ],
)
def test_stock_that_stops_all_ordering_for_years_is_asked_about(case, words):
    (question,) = questions(**case)
    assert question.code == "stock-beyond-history"
    assert words in question.message


@pytest.mark.parametrize(
    "case",
    [
        {"node": {"min_shipment": 1500}},
        {"node": {"setup_cost": 500}},
        {"node": {"lead_time": 120}},
        {"node": {"min_stock": 200, "lead_time": 1}},
        {"mean": 0.05, "node": {"pack_size": 144}},
        {"mean": 0.05, "node": {"min_stock": 24}},
        {"customer_orders": due(200)},
        {"on_hand": -150},
        {"on_hand": 7000},
        {"mean": 0.05, "on_hand": 3000},
        {"mean": np.repeat([10, 0], 100), "on_hand": 30000},
    ],
)
def test_ordinary_lots_overstock_and_dead_stock_are_not_asked_about(case):
    assert not questions(**case)


def test_a_fault_at_a_store_is_asked_about_once_and_at_that_store(network, sales, stock):
    today = st.orders(network, history=sales, stock=stock.assign(on_hand=[400, 4e6, 70]))
    (question,) = [notice for notice in today.notices if notice.severity == "question"]
    assert question.message.startswith("'A' has 4,000,000 in stock")
