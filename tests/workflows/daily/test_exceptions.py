"""The money at stake, on steady sales of 10 a day in each store, so that every figure can be worked out by hand."""

import json
import pickle
from pathlib import Path

import pandas as pd
import pytest

import stocktree as st
from stocktree.workflows.daily import samples

pytestmark = pytest.mark.filterwarnings("ignore::stocktree.InputWarning")

DAYS, STORES = pd.date_range("2025-01-06", periods=35), ["A", "B"]
ITEMS = pd.DataFrame({"item": ["Tea", "Jam", "Cup"], "unit_cost": [2, 3, None], "selling_price": [5, None, None]})


def tables(held, depot=(), stores=()):
    """The tables of the items in `held`, which gives each one's stock at the warehouse and in the two stores."""
    store = {"supplier": "W", "lead_time": 1, "holding_cost": 0.02, "backorder_cost": 2} | dict(stores)
    root = {"name": "W", "lead_time": 4, "holding_cost": 0.01, "vendor": "Acme"} | dict(depot)
    sales = pd.MultiIndex.from_product([held, DAYS, STORES], names=["item", "date", "store"]).to_frame(index=False)
    stock = [(item, *pair) for item, units in held.items() for pair in zip(["W", *STORES], units, strict=True)]
    return {
        "network": pd.DataFrame([root, *({"name": name} | store for name in STORES)]),
        "history": sales.assign(quantity=10),
        "stock": pd.DataFrame(stock, columns=["item", "name", "on_hand"]),
        "items": ITEMS[ITEMS.item.isin(list(held))],
    }


def ordered(held, depot=(), stores=(), **settings):
    return st.orders(**tables(held, depot, stores), **settings, workers=1)


def test_a_short_warehouse_is_one_group_and_units_are_not_added_to_money():
    today = ordered(dict.fromkeys(ITEMS.item, (0, 20, 20)))
    found, totals = today.exceptions(), json.loads(json.dumps(today.to_dict(), allow_nan=False))["totals"]
    assert set(zip(found["rank"], found.cause, found.place, strict=True)) == {(1, "supplier short", "W")}
    assert found.item.tolist() == ["Tea", "Tea", "Jam", "Jam", "Cup", "Cup"]
    assert found.valued_at.tolist()[::2] == ["selling price", "cost", ""]
    # Today's purchase reaches a store after five days, and its stock lasts for two.
    assert found.units.tolist() == pytest.approx([30] * 6, abs=1)
    value, valued_at, unpriced = totals["sales_at_risk"].values()
    assert [value, unpriced] == pytest.approx([60 * 5 + 60 * 3, 60], rel=0.03) and valued_at == "selling price or cost"
    assert "at selling price or cost, and 60 units without a price" in str(today)


@pytest.mark.parametrize(
    ("held", "depot", "stores", "settings", "cause", "place"),
    [
        ((200, 0, 20), {}, {}, {}, "arrives too late", "W"),
        ((120, 12, 40), {}, {"max_shipment": 4}, {}, "capacity", "A"),
        ((200, 12, 12), {"capacity": 8}, {}, {}, "capacity", "W"),
        ((60, 20, 20), {}, {}, {"budget": 10}, "lane or budget", "Acme"),
        ((2000, 20, 20), {}, {}, {}, "overstock", ""),
        ((0, 400, 20), {}, {}, {}, "surplus", ""),
    ],
)
def test_the_first_exception_names_its_cause(held, depot, stores, settings, cause, place):
    first = ordered({"Tea": held}, depot, stores, **settings).exceptions().iloc[0]
    assert (first.cause, first.place) == (cause, place)


def test_excess_stock_is_at_cost_and_counts_no_unit_twice():
    today = ordered({"Tea": (100, 2000, 20)})
    above_level = 2120 - today.rows[0]["level"]
    assert today.to_dict()["totals"]["excess_stock"]["value"] == pytest.approx(2 * above_level, abs=2)


def test_a_failed_item_comes_first_and_the_totals_say_that_it_is_left_out():
    today = ordered({"Tea": (0, 20, 20), "Jam": (0, "many", 20)})
    assert today.exceptions().cause.tolist() == ["not planned", "supplier short", "supplier short"]
    assert "not planned are left out" in str(today)


def test_this_weeks_purchases_are_those_of_the_schedule():
    today = ordered({"Tea": (80, 20, 20), "Jam": (150, 20, 20)}, {"order_days": "Mon;Thu", "pack_size": 12})
    week = today.to_dict()["totals"]["purchases_this_week"]["value"]
    assert week == pytest.approx(today.schedule(7).value.sum()) and week > today.purchases().value.sum()


def test_nothing_is_to_be_bought_of_a_discontinued_item_or_beyond_a_binding_budget():
    given = tables({"Tea": (0, 20, 20)})
    ended = st.orders(**given | {"items": given["items"].assign(status="discontinued")})
    assert ended.to_dict()["totals"]["purchases_this_week"]["value"] is None
    assert set(ended.exceptions().cause) == {"discontinued"}
    limited = st.orders(**given, budget=10).to_dict()["totals"]
    assert limited["purchases_this_week"]["value"] <= 10 and "left out" in limited["note"]


def test_the_page_starts_with_money_and_a_copy_of_the_orders_has_one_too(tmp_path):
    today = ordered({"Tea": (0, 20, 20), "Jam": (0, 20, 20)})
    for result, is_projected in (today, True), (pickle.loads(pickle.dumps(today)), False):
        st.write_report(result, tmp_path / "page.html")
        page = (tmp_path / "page.html").read_text(encoding="utf-8")
        assert page.index("Sales at risk") < page.index("W is short") < page.index("Purchase orders")
        assert page.count("W is short") == 1 and ("10% to 90% range" in page) == is_projected


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ([], "covers 1 of the 2 items: Tea."),
        (["--periods", 2], "1 of 1 override improved"),
        (["--budget", 900], "This page has no backtest"),
    ],
)
def test_the_reports_backtest_is_small_unless_periods_are_given(command, monkeypatch, flags, words):
    monkeypatch.setattr(samples, "_TESTED_WORK", 40)
    monkeypatch.setitem(samples._FEWEST_TESTED, "day", 2)
    given = tables({"Jam": (80, 20, 20), "Tea": (80, 20, 20)})
    given["history"].loc[given["history"].date == DAYS[-1], "quantity"] = 14
    given["overrides"] = pd.DataFrame([{"item": "Jam", "date": DAYS[-1], "factor": 1.4}])
    for name, table in given.items():
        table.to_csv(f"{name}.csv", index=False)
    named = [part for name in list(given)[1:] for part in (f"--{name}", f"{name}.csv")]
    assert command("orders", "network.csv", *named, "--report", "page.html", "--workers", 1, *flags).code == 0
    assert words in Path("page.html").read_text(encoding="utf-8")
