"""The safety stock and the level of a row can be read at a glance, on any day."""

import numpy as np
import pandas as pd
import pytest

import stocktree as st

pytestmark = pytest.mark.filterwarnings("ignore::stocktree.InputWarning")

DAYS = pd.date_range("2025-01-06", periods=77)
SOLD = np.random.default_rng(0).poisson([20, 8, 0], (70, 3))
SALES = pd.DataFrame(SOLD, DAYS[:70], ["A", "B", "Idle"]).rename_axis("date").reset_index()
SALES = SALES.melt("date", var_name="store", value_name="quantity")
STOCK = pd.DataFrame({"name": ["W", "A", "B", "Idle"], "on_hand": [200, 50, 20, 3]})
TWICE = {"order_days": "Mon;Thu"}
LOSING = {"backorder_cost": None, "lost_sale_cost": 6}


def ordered(depot, stores, day=70, **settings):
    store = {"supplier": "W", "lead_time": 1, "holding_cost": 0.02, "backorder_cost": 0.5} | stores
    root = {"name": "W", "lead_time": 4, "holding_cost": 0.01, "unit_cost": 2, "vendor": "V"} | depot
    network = pd.DataFrame([root, *({"name": name} | store for name in STOCK.name[1:])])
    return st.orders(network, history=SALES, stock=STOCK, today=DAYS[day].date(), **settings)


@pytest.mark.parametrize(
    ("depot", "stores", "settings"),
    [
        ({"order_days": "Mon"}, TWICE, {}),
        pytest.param({}, TWICE | LOSING, {}, marks=pytest.mark.thorough),
        pytest.param(
            TWICE, {}, {"lanes": pd.DataFrame([{"vendor": "V", "order_cost": 100}])}, marks=pytest.mark.thorough
        ),
    ],
)
def test_with_steady_demand_the_safety_stock_is_the_same_all_week(depot, stores, settings):
    week = pd.concat([ordered(depot, stores, day, **settings).to_frame() for day in range(63, 70)])
    by_node = week.groupby("name").safety_stock
    half_a_day = pd.Series({"W": 14, "A": 10, "B": 4, "Idle": 0})
    assert (by_node.max() - by_node.min()).le(half_a_day[list(by_node.groups)]).all()
    assert by_node.min()[["W", "A", "B"]].gt(0).all()


def test_the_forecast_waits_for_the_order_days_on_the_way():
    # Next Monday's purchase arrives on Friday, leaves on the Monday after, and is in the stores on day 15.
    assert ordered({"order_days": "Mon"}, TWICE).rows[0]["forecast"] == pytest.approx(15 * 28, rel=0.06)


@pytest.mark.parametrize(
    ("depot", "stores", "name", "note"),
    [
        ({}, TWICE, "W", "a later order is soon enough"),
        ({"setup_cost": 500}, LOSING | {"lost_sale_cost": 0.5, "setup_cost": 50}, "A", "lost sales cost less"),
        ({}, {"backorder_cost": 0.01, "setup_cost": 50}, "Idle", "no demand is forecast"),
        ({}, {"setup_cost": 10}, "A", "large lots"),
        ({"pack_size": 100}, {"min_shipment": 100}, "Idle", ""),
    ],
)
def test_a_negative_level_or_safety_stock_is_explained_on_its_row(depot, stores, name, note):
    today = ordered(depot, stores)
    rows = today.to_frame().set_index("name")
    assert note in rows.level_note[name] and note in str(today)
    is_odd = ~rows.level.between(0, 1e9) | ~(rows.safety_stock > -0.05)
    assert rows.level_note.ne("").tolist() == is_odd.tolist()
    assert rows.safety_stock["Idle"] == 0
