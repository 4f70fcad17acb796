"""The item table, and items with trees of their own."""

import numpy as np
import pandas as pd
import pytest

import stocktree as st
from tests.workflows.catalogue.shop import DAYS, MUGS, SALES, SHOP, TREE, TREE_SALES, TREE_STOCK, lines

pytestmark = pytest.mark.filterwarnings("ignore::stocktree.InputWarning")
IN_TREE = {"network": TREE, "history": TREE_SALES, "stock": TREE_STOCK}
DIRECT = "Location,Lead time,Holding cost,Backorder cost / East,1,0.02,1 / West,3,0.02,1 / Far,2,0.02,1"


@pytest.mark.parametrize(
    ("table", "bought"),
    [
        ("Item,Vendor,Lead time (days) / Mug,Ash,13", 300 - 77),
        ("Item,Vendor,Case pack / Mug,Ash,25", 25),
        ("Item,Vendor,Order days / Mug,Ash,Thu", 0),
        ("Item,Location,Vendor,Lead time / Mug,Depot,Ash,13 / Mug,East,Ash,13", 300 - 77),
        ("Item,Vendor,Priority,Lead time / Mug,Elm,2,40 / Mug,Ash,1,13", 300 - 77),
        ("Item,Supplier,Preferred,Lead time / Mug,Ash,Y,13 / Mug,Elm,N,40", 300 - 77),
        ("Item,Vendor,Status,Lead time / Mug,Elm,Inactive,40 / Mug,Ash,Active,13", 300 - 77),
        ("Item,Vendor,Min order (€),Min,Max / Mug,Ash,900,3,4", 23),
        ("Item,Vendor,Min order / Mug,Ash,$900.00", 23),
        ("Item,Vendor,Status / Mug,Ash,End of life", 0),
        ("Item,Vendor,Status,Discontinued,Replaced by / Mug,Ash,Not discontinued,1900-01-01,No", 23),
        ("Item,Vendor,Discontinued / Mug,Ash,2026-03-30", 0),
        ("Item,Location,Vendor,Status / Mug,East,Ash,Obsolete / Mug,West,Ash,Obsolete", 0),
        ("Item,Vendor,Units per case,Order multiple (cases) / Mug,Ash,5,5", 25),
        ("Item,Vendor,Lead time,Status / Mug,Ash,40,Obsolete / Mug,Ash,13,Active", 300 - 77),
        ("Item,Vendor,Lead time,Valid to / Mug,Ash,40,2025-12-31 / Mug,Ash,13,", 300 - 77),
        ("Item,Vendor,Active / Mug,Ash,FALSE", 0),
        ("Item,Vendor,Discontinued / Mug,Ash,2026-12-31", 23),
    ],
)
@pytest.mark.parametrize("argument", ["items", "costs"])
def test_a_vendors_terms_bind_the_purchase_alone(table, bought, argument, ordered):
    assert ordered(**IN_TREE, **{argument: table}).quantity == {"Depot": bought, "East": 8, "West": 5}


def test_a_minimum_in_units_or_cases_starves_no_store(ordered):
    for table in ("Item,Vendor,MOQ / Mug,Ash,480", "Item,Vendor,MOQ (cases),Units per case / Mug,Ash,40,12"):
        assert ordered(**IN_TREE, items=table).quantity == {"Depot": 480, "East": 8, "West": 5}


def test_a_table_of_costs_keeps_its_meaning_and_says_so(ordered):
    found = ordered(**IN_TREE, costs="Item,Lead time / Mug,2")
    assert found.quantity == {"Depot": 100 - 77, "East": 30 - 12, "West": 30 - 15}
    assert "'Lead time' applies to the shipments to the stores too" in found.notes
    assert ordered(costs="Item,Name,Lead time / Mug,Blue mug,4 / Jug,Tall jug,1").quantity == {"Mug": 25, "Jug": 2}


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ("Item,Vendor,Lead time / Jug,Ash,3 / Jug,Elm,9 / Mug,Ash,3", "'Ash', 'Elm', and none is preferred"),
        ("Item,Vendor,Lead time / Jug,Ash,3 / Jug,Ash,9 / Mug,Ash,3", "listed again"),
        ("Item,Vendor,Lead time / Jug,Ash,ask / Mug,Ash,3", "'ask' is not a number"),
        ("Item,MOQ (cases) / Jug,3 / Mug,", "no known size"),
        ("Item,Replaced by / Jug,TBD / Mug,", "a single known item"),
        ("Item,Like / Jug,Jug / Pot,Pan / Mug,", ""),
    ],
)
def test_a_doubt_stops_only_its_own_item(table, words, ordered):
    found = ordered(items=table)
    assert found.quantity["Mug"] == 15 and len(found.errors) == 1 and words in found.errors.get("Jug", "")


def test_why_nothing_is_bought_is_said(ordered):
    found = ordered(costs="Item,Status,Max order / Mug,Discontinued, / Jug,Active,0")
    assert {item: (row["quantity"], row["limited_by"]) for item, row in found.rows.items()} == {
        "Mug": (0, "discontinued"),
        "Jug": (0, "max order 0"),
    }
    assert "no order day" not in str(found.result)


def test_an_item_that_one_store_drops_is_still_bought_for_the_other(ordered):
    stock = "Location,On hand,Status / Depot,20,OK / East,12,OK / West,15,{}"
    for given in (
        {"stock": stock.format("Discontinued")},
        {"stock": stock.format("OK"), "items": "Item,Location,Status / Mug,West,EOL"},
    ):
        found = ordered(**IN_TREE | given)
        assert found.quantity == {"Depot": 50 - 32, "East": 8, "West": 0}
        assert found.rows["West"]["limited_by"] == "discontinued"


def test_a_discontinuation_date_counts_from_the_day_that_is_planned(ordered):
    items = "Item,Discontinued / Mug,2026-04-01"
    assert [ordered(history=MUGS, items=items, today=day).quantity["Shop"] for day in ("2026-03-31", "2026-04-01")] == [
        15,
        0,
    ]


def test_a_vendors_lead_time_without_a_unit_is_named_unless_periods_are_days(ordered):
    assert "so it counts in weeks" in ordered(items="Item,Lead time / Mug,14", period="week").notes
    assert "has no unit" not in ordered(items="Item,Lead time / Mug,14").notes


def test_terms_that_bind_nothing_are_named(ordered):
    assert "this vendor is not used" in ordered(**IN_TREE, items="Item,Location,Vendor / Mug,East,A baker").notes
    network = "name,components,lead_time,holding_cost,backorder_cost / Kit,Bolt:2,1,1,9 / Bolt,,2,0.1,"
    items = "Item,Location,Vendor,Price / Mug,,Ash,20 / Mug,Bolt,Elm,0.5"
    found = ordered(network, history=MUGS, stock="name,on_hand / Kit,20 / Bolt,0", items=items)
    assert found.result.purchases()[["vendor", "item", "quantity", "value"]].values.tolist() == [
        ["Elm", "Bolt", 40, 20]
    ]
    assert "the item is assembled" in found.notes


def test_a_short_depot_serves_an_empty_store_before_it_fills_a_display(ordered):
    stock = "Location,On hand,Min stock / Depot,25,0 / East,20,60 / West,0,0"
    assert list(ordered(**IN_TREE | {"stock": stock}).quantity.values())[1:] == [5, 20]
    assert ordered(history=MUGS, stock="On hand,Min stock,Pack size / 40,30,6").quantity == {"Shop": 30}


def test_a_price_gives_the_holding_cost_and_stops_no_shop_that_loses_sales(ordered):
    sales = pd.DataFrame({"date": DAYS, "item": "Mug", "qty": np.random.default_rng(0).poisson(10, 56)})
    network = "Location,Lead time,Holding cost,Lost sale cost / Shop,3,{},2"
    given = {"history": sales, "stock": "On hand,On order / 30,0"}
    cheap, dear = (ordered(network.format(holding), **given).quantity for holding in (0.02, 0.5))
    assert cheap != dear
    assert ordered(network.format("36.5%"), **given, items="Item,Price / Mug,20").quantity == cheap
    assert ordered(network.format("36.5%"), **given, items="Item,Price / Mug,500").quantity == dear


@pytest.mark.parametrize("table", ["Item,Replaces / Mug 2,Mug", "Item,Replaced by / Mug,Mug 2 / Mug 2,0"])
def test_a_successor_inherits_the_sales_and_the_old_stock_goes_first(table, ordered):
    stock = "Item,Location,On hand / Mug,Depot,10 / Mug,East,12 / Mug,West,9 / Mug 2,Depot,40 / Mug 2,West,6"
    found = ordered(TREE, history=TREE_SALES, stock=stock, items=table)
    assert list(found.quantity.values()) == [0, 8, 2, 23, 0, 3]
    assert found.rows["Mug", "Depot"]["limited_by"] == "replaced by Mug 2"
    assert found.result.purchases().item.tolist() == ["Mug 2"]
    assert ordered(TREE, history=TREE_SALES, stock=stock, items=table, item="Mug").quantity == {
        "Depot": 0,
        "East": 8,
        "West": 2,
    }


def test_a_circle_of_successors_is_refused(ordered):
    assert list(ordered(items="Item,Replaces / Mug,Jug / Jug,Mug").errors) == ["Jug", "Mug"]


def test_a_new_item_is_planned_from_one_like_it_or_from_a_forecast(ordered):
    assert ordered(items="Item,Like / Cup,Mug").quantity == {"Mug": 15, "Jug": 10, "Cup": 40}
    selling = SALES + "".join(f" / {day},Cup,10" for day in DAYS[-2:])
    assert ordered(history=selling, items="Item,Like / Cup,Mug").quantity["Cup"] == 40
    forecast = "Date,Item,Forecast,SD / " + " / ".join(
        f"{day:%Y-%m-%d},Cup,7,0" for day in pd.date_range("2026-03-30", periods=9)
    )
    assert ordered(forecast=forecast).quantity == {"Mug": 15, "Jug": 10, "Cup": 28}
    assert ordered(forecast=forecast, item="Cup").quantity == {"Shop": 28}


def test_stores_may_buy_directly_and_carry_only_some_items(ordered):
    history = TREE_SALES + lines("", "{day},West,{item},{sold}", items=["Jug"])
    stock = "Item,Location,On hand / Mug,East,12 / Mug,West,15 / Jug,West,6 / Jug,East,0 / Jug,Far,3"
    found = ordered(DIRECT, history=history, stock=stock)
    assert found.quantity == {("Jug", "West"): 10, ("Jug", "Far"): 0, ("Mug", "East"): 8, ("Mug", "West"): 25}


def test_a_forgotten_supplier_is_not_taken_for_direct_supply(ordered):
    with pytest.raises(st.InputError, match="'Depot', 'East', 'West' have no supplier"):
        ordered(**IN_TREE | {"network": TREE.replace(",Depot,", ",,")})
    with pytest.raises(st.InputError, match="no supplier column"):
        ordered(**IN_TREE | {"network": TREE.replace("Supplier", "Fed from").replace("0.01,", "0.01,1")})


BY_ITEM = "Item," + TREE.replace(" / ", " / ,") + " / Jug,East,,3,0.02,1 / Jug,West,,2,0.02,1"
BOTH = lines("Date,Store,Item,Qty", "{day},East,{item},{sold}", "{day},West,{item},{sold}")


def test_an_item_may_have_a_tree_of_its_own(ordered, saved):
    found = ordered(BY_ITEM, history=BOTH, stock=TREE_STOCK)
    assert list(found.quantity.values()) == [16, 12, 23, 8, 5]
    assert list(ordered(BY_ITEM.replace("West,,2", "West,,x"), history=BOTH, stock=TREE_STOCK).errors) == ["Jug"]
    assert len(st.load(saved("network", BY_ITEM), history=saved("sales", BOTH), item="Mug")) == 3


def test_a_backtest_plays_every_tree_and_takes_the_item_table(saved):
    given = {
        "history": saved("sales", BOTH),
        "items": saved("items", "Item,Vendor,Lead time / Mug,Ash,5"),
        "periods": 3,
    }
    past = st.backtest(saved("network", BY_ITEM), **given, period="day", workers=1)
    made = past.decisions().groupby(["item", "name"]).quantity.last().to_dict()
    assert made == {
        ("Jug", "East"): 4,
        ("Jug", "West"): 4,
        ("Mug", "Depot"): 20,
        ("Mug", "East"): 10,
        ("Mug", "West"): 10,
    }
    assert past.summary().service_level[0] == 1
    assert len(past.decisions().query("name == 'Depot'").in_transit.iloc[0]) == 5 - 1


def test_a_batch_plans_what_will_be_bought(saved, tmp_path):
    items = saved("items", "Item,Vendor,Status,Like / Mug,Ash,, / Jug,Ash,Discontinued, / Cup,Elm,,Mug")
    done = st.solve_batch(
        saved("network", SHOP), saved("sales", SALES), tmp_path / "plans", items=items, period="day", workers=1
    )
    assert [row["item"] for row in done.rows] == ["Mug", "Cup"]
    plan = st.Plan.load(tmp_path / "plans" / done.rows[1]["plan"])
    assert (plan.order_up_to("Shop"), plan.network.root.vendor) == (40, "Elm")


def test_limits_on_stock_come_from_any_table(ordered):
    found = ordered(**IN_TREE, items="Item,Location,Min stock,Max stock / Mug,East,6, / Mug,West,,18")
    assert found.quantity == {"Depot": 23 + 6 - 2, "East": 8 + 6, "West": 3}
    assert found.rows["West"]["limited_by"] == "max stock"
    assert ordered(history=MUGS, stock="On hand,Max / 25,30", columns={"max_stock": "Max"}).quantity == {"Shop": 5}
    # A store that does not carry the item needs no display of it.
    network = TREE.replace("cost / Depot,,3,0.01,", "cost,Min stock / Depot,,3,0.01,,").replace("0.02,1", "0.02,1,5")
    history = lines("Date,Store,Item,Qty", "{day},East,{item},{sold}", items=["Mug"])
    found = ordered(network, history=history, stock="Location,On hand / Depot,50 / East,12")
    assert found.quantity == {"Depot": 0, "East": 13, "West": 0}


def test_a_target_in_the_item_table_keeps_a_shops_sales_lost(ordered):
    network = "Location,Lead time (days),Holding cost,Lost sale cost / Shop,3,0.02,2"
    found = ordered(network, items="Item,Service level / Jug,95%")
    assert found.result.projection(3).query("item == 'Jug'").stock.tolist() == [2, 0, 0]
