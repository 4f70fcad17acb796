"""`orders` and `backtest` with lanes. Steady sales make the right orders plain arithmetic."""

import json

import numpy as np
import pandas as pd
import pytest

import stocktree as st

pytestmark = pytest.mark.filterwarnings("ignore::stocktree.InputWarning")

SHOP = pd.DataFrame({"name": ["Shop"], "lead_time": 0, "holding_cost": 1, "backorder_cost": 19})
WEEKS = pd.date_range("2025-01-06", periods=40, freq="7D")
ITEMS = pd.DataFrame({"item": ["Tea", "Jam"], "vendor": "Acme", "unit_cost": [2, 5], "Weight (kg)": [1, 3]})
STEADY = pd.DataFrame(
    [(date, item, sold) for item, sold in (("Tea", 10), ("Jam", 4)) for date in WEEKS],
    columns=["date", "item", "quantity"],
)
TREE = pd.DataFrame(
    [("Depot", None, 1, 0.3, None), ("North", "Depot", 1, 1, 19), ("South", "Depot", 1, 1, 19)],
    columns=["name", "supplier", "lead_time", "holding_cost", "backorder_cost"],
)


def today(tea=0, jam=0, items=ITEMS, budget=None, time_limit=None, network=SHOP, **terms):
    stock = pd.DataFrame({"item": ["Tea", "Jam"], "on_hand": [tea, jam]})
    lanes = pd.DataFrame([{"Vendor": "ACME", **terms}]) if terms else None
    return st.orders(
        network, history=STEADY, stock=stock, items=items, lanes=lanes, budget=budget, time_limit=time_limit
    )


def row(result, item):
    return next(own for own in result.rows if own["item"] == item)


def quantities(result):
    return [row(result, item)["quantity"] for item in ("Tea", "Jam")]


def test_an_order_cost_gives_the_economic_cycle():
    # Cycles of T weeks cost 100 / T + 14 (T - 1) / 2 a week, which is least at 4.
    found = today(order_cost=100)
    assert quantities(found) == [40, 16]
    assert found.purchases()["on_lane"].tolist() == ["needed", "needed"]
    assert quantities(today(10, 4, order_cost=100)) == [0, 0]


def test_a_small_need_waits_for_the_next_order():
    found = today(30, 3, order_cost=100)
    assert (quantities(found), row(found, "Jam")["on_lane"], found.loads[0].remark) == (
        [0, 0],
        "waits",
        "waiting costs less",
    )


@pytest.mark.parametrize("time_limit", [None, 30])
def test_a_truck_takes_what_saves_most_for_its_weight(time_limit):
    found = today(truck_weight=16, max_trucks=1, time_limit=time_limit)
    (load,) = found.loads
    assert (quantities(found), load.trucks, load.fill, load.value) == ([10, 2], 1, 1, 30)
    assert (row(found, "Jam")["on_lane"], found.loads_are_optimal) == ("cut", bool(time_limit))
    assert load.truck_saving == pytest.approx(2 * 19, rel=0.1)
    assert "1 truck, 100% full" in str(found)
    assert json.loads(json.dumps(found.to_dict(), allow_nan=False))["purchases"][0]["trucks"] == 1


def test_a_minimum_is_met_and_a_budget_kept():
    assert 100 <= today(min_value=100).purchases()["value"].sum() < 125
    assert quantities(today(budget=30)) == [10, 2]


def test_terms_that_do_not_bind_change_nothing():
    assert quantities(today(3, 1, min_value=5, truck_units=500, max_trucks=3)) == quantities(today(3, 1)) == [7, 3]


def test_an_item_without_a_weight_fails_and_its_vendor_is_told_of():
    with pytest.warns(st.InputWarning, match="loaded without 'Jam'"):
        found = today(items=ITEMS.assign(**{"Weight (kg)": [1, None]}), truck_weight=100)
    assert (found.failed, row(found, "Tea")["quantity"]) == (1, 10)
    assert "Give its weight" in row(found, "Jam")["error"]


def test_weights_in_different_units_are_refused():
    with pytest.raises(st.InputError, match="in t, but an item's in kg"):
        today(**{"Truck weight (t)": 12})


def test_a_minimum_beyond_the_budget_buys_nothing_and_says_so():
    with pytest.warns(st.InputWarning, match="cannot be bought.*min_value within the budget"):
        found = today(min_value=500, budget=100)
    assert (quantities(found), row(found, "Tea")["on_lane"]) == ([0, 0], "cut")


def test_a_minimum_beyond_the_trucks_fails_its_items():
    found = today(min_value=500, truck_weight=20, max_trucks=1)
    assert "min_value within max_trucks" in row(found, "Tea")["error"]


def test_with_lost_sales_a_purchase_has_its_whole_price():
    shop = SHOP.rename(columns={"backorder_cost": "lost_sale_cost"})
    found = today(network=shop, budget=30, order_cost=1)
    assert found.loads[0].value == found.purchases()["value"].sum() == 30


@pytest.mark.parametrize("weeks", [39, 40])
def test_an_empty_shop_that_loses_sales_does_not_wait(weeks):
    shop = pd.DataFrame({"name": ["Shop"], "vendor": "Acme", "lead_time": 1, "holding_cost": 0.1, "lost_sale_cost": 4})
    history = pd.DataFrame({"date": WEEKS, "quantity": np.random.default_rng(0).poisson(10, 40)})[:weeks]
    stock = pd.DataFrame({"name": ["Shop"], "on_hand": 0})
    assert (
        60
        <= st.orders(shop, history=history, stock=stock, lanes=[st.Lane("Acme", min_units=60)]).rows[0]["quantity"]
        < 75
    )


def test_an_older_items_stock_is_loaded_by_its_own_weight():
    items = pd.DataFrame({"item": ["Tea", "Jam"], "weight": [5, 1], "replaced_by": ["Jam", None]})
    stock = pd.DataFrame({"item": "Tea", "name": TREE["name"], "on_hand": [200, 0, 0], "in_transit": 0})
    lanes = [st.Lane("Depot", truck_weight=60, max_trucks=1)]
    found = st.orders(TREE, history=STEADY.assign(store="North"), stock=stock, items=items, lanes=lanes).to_frame()
    assert found.query("name == 'North'").set_index("item")["quantity"].to_dict() == {"Tea": 12, "Jam": 0}


def test_weights_are_not_read_without_lanes():
    assert quantities(today(items=ITEMS.assign(**{"Weight (kg)": ["500 g", "heavy"]}))) == [10, 4]


def random_sales():
    rng, keys = (
        np.random.default_rng(0),
        pd.MultiIndex.from_product([range(6), ["North", "South"], WEEKS], names=["item", "store", "date"]),
    )
    sales = keys.to_frame(index=False)
    items = pd.DataFrame({"item": range(6), "vendor": list("AB") * 3, "unit_cost": 4, "weight": 1, "pack_size": 6})
    return {"history": sales.assign(quantity=rng.poisson(2 + sales["item"])), "items": items}


LANES = [
    st.Lane("A", min_value=300, order_cost=30),
    st.Lane("B", min_value=200),
    st.Lane("Depot", truck_weight=80, truck_cost=60, max_trucks=1),
]


def test_a_backtest_keeps_the_terms_pays_the_lanes_and_beats_padding(tmp_path):
    past = st.backtest(TREE, periods=16, lanes=LANES, workers=1, **random_sales())
    summary, made = past.summary().set_index("policy"), past.decisions()
    assert summary.index.tolist() == ["orders", "padded"]
    assert summary.cost["orders"] < 0.95 * summary.cost["padded"]
    bought = (
        made.query("name == 'Depot'").groupby(["period", made["item"].astype(int) % 2])["quantity"].sum().unstack() * 4
    )
    assert ((bought == 0) | (bought >= [300, 200])).all(axis=None)
    sent = made.query("name != 'Depot'").groupby(["period", "name"])["quantity"].sum()
    assert sent.max() <= 80
    ours = past.to_frame().query("policy == 'orders' and name != 'Depot'")
    assert ours["cost"].sum() > ours["mean_stock"].sum() + 60 * (sent > 0).sum() / 16
    st.write_report(past, tmp_path / "past.html")
    assert "Cost against padding" in (tmp_path / "past.html").read_text(encoding="utf-8")


def test_no_order_depends_on_the_order_of_the_items(tmp_path):
    tables = random_sales()
    stock = pd.MultiIndex.from_product([range(6), TREE["name"]], names=["item", "name"]).to_frame(index=False)
    stock = stock.assign(on_hand=np.where(stock["name"] == "Depot", 25, 3), in_transit=0)
    results = [
        st.orders(TREE, stock=stock, lanes=LANES, budget=700, **{key: table[::step] for key, table in tables.items()})
        for step in (1, -1)
    ]
    forwards, backwards = (own.to_frame().set_index(["item", "name"])["quantity"].to_dict() for own in results)
    assert forwards == backwards
    assert 0 < results[0].purchases()["value"].sum() <= 700
    st.write_report(results[0], tmp_path / "today.html")
    assert "not proved the best" in (tmp_path / "today.html").read_text(encoding="utf-8")
