"""A planner's overrides, on the shops whose sales never vary. Their levels are just the demand that they cover."""

import datetime

import numpy as np
import pandas as pd
import pytest

import stocktree as st
from tests.workflows.catalogue.shop import DAYS, MUGS, SHOP, TODAY, TREE, TREE_SALES, TREE_STOCK, lines

HEADER = "item,name,date,until,forecast,factor,quantity,reason"
UNEVEN = lines("Date,Store,Item,Qty", "{day},East,{item},30", "{day},West,{item},10", items=["Mug"])


def day(wait):
    return TODAY + datetime.timedelta(wait)


def table(*rows):
    return " / ".join([HEADER, *(row + "," * (7 - row.count(",")) for row in rows)])


def in_tree(ordered, *rows, network=TREE, history=TREE_SALES, stock=TREE_STOCK, **more):
    return ordered(network, history=history, stock=stock, overrides=table(*rows), **more)


def forecasts(found, periods=3):
    ahead = found.result.projection(periods).round(2)
    return {name: rows.forecast.tolist() for name, rows in ahead.groupby("name") if rows.forecast.any()}


@pytest.mark.parametrize(
    ("row", "mugs", "jugs"),
    [
        (f"Mug,,{day(1)},,25", 30, 10),
        (f"Mug,Shop,{day(2)},{day(9)},,3", 55, 10),
        (f"mug,,{day(-9)},{day(0)},,0", 5, 10),
        (f"*,,{day(0)},{day(1)},,2", 35, 18),
        (f"Mug,,{day(-9)},{day(-1)},,5", 15, 10),
        (f"Gone,Closed shop,{day(-9)},,,5", 15, 10),
        ("Mug,,2026-04,,,2", 35, 10),
        ("Mug,,2026-W14,,,2", 55, 10),
        (f"Mug,,{day(-1)},,,,99", 15, 10),
        (f"Mug,,{day(0)},,,,99", 99, 10),
    ],
)
def test_an_override_changes_the_order_by_the_demand_that_it_adds(ordered, row, mugs, jugs):
    assert ordered(overrides=table(row)).quantity == {"Mug": mugs, "Jug": jugs}


def test_a_total_is_split_in_proportion_after_the_stores_own_overrides(ordered):
    total, west = f"Mug,,{day(0)},{day(1)},80", f"Mug,West,{day(1)},{day(2)},,5"
    assert forecasts(in_tree(ordered, total, west, history=UNEVEN)) == {"East": [60, 30, 30], "West": [20, 50, 50]}


def test_a_supplier_stands_for_its_stores_and_the_rows_say_what_was_added(ordered):
    found = in_tree(ordered, f"Mug,Depot,{day(1)},,,2")
    assert found.quantity == {"Depot": 23 + 20, "East": 8 + 10, "West": 5 + 10}
    assert [row["from_overrides"] for row in found.rows.values()] == [20, 10, 10]
    assert "overrides +20" in str(found.result)


def test_a_store_that_has_never_sold_can_be_given_a_forecast(ordered):
    east = lines("Date,Store,Item,Qty", "{day},East,{item},{sold}", items=["Mug"])
    found = in_tree(ordered, f"Mug,West,{day(0)},{day(90)},20", history=east)
    assert forecasts(found)["West"] == pytest.approx([20] * 3, abs=0.1)
    assert found.rows["West"]["safety_stock"] > 0


def test_the_safety_stock_grows_with_the_forecast(ordered):
    sold = np.random.default_rng(0).poisson(20, len(DAYS))
    history, stock = pd.DataFrame({"date": DAYS, "quantity": sold}), "On hand / 0"
    usual, fourfold = (
        ordered(history=history, stock=stock, overrides=f"date,until,factor / {day(0)},{day(90)},{factor}").rows["Shop"]
        for factor in (1, 4)
    )
    assert fourfold["forecast"] == pytest.approx(4 * usual["forecast"], rel=0.01)
    assert 1.8 < fourfold["safety_stock"] / usual["safety_stock"] < 4.2  # Chance doubles it, a wrong level quadruples.


def test_an_override_applies_to_the_users_own_forecast(ordered):
    forecast = " / ".join(["Date,Item,Mean,SD", *(f"{day(wait)},Mug,12,0" for wait in range(9))])
    found = ordered(history=MUGS, stock="On hand / 25", forecast=forecast, overrides=table(f"Mug,,{day(3)},,,2"))
    assert found.quantity == {"Shop": 60 - 25}


def test_a_factor_for_some_days_of_a_week_counts_by_their_share(ordered):
    def weekly(*rows):
        network = SHOP.replace("Shop,3", "Shop,7")
        found = ordered(network, history=MUGS, stock="On hand / 0", period="week", overrides=table(*rows))
        return found.rows["Shop"]["from_overrides"]

    assert weekly(f"Mug,,{day(0)},{day(7)},,2") == pytest.approx(140, abs=0.1)
    assert weekly(f"Mug,,{day(4)},{day(5)},,2", f"Mug,,{day(6)},{day(8)},,3") == pytest.approx(20 + 60, abs=0.1)
    with pytest.raises(st.InputError, match="a forecast is for whole weeks"):
        weekly(f"Mug,,{day(4)},{day(5)},30")


def test_the_other_stores_share_what_a_fixed_quantity_leaves(ordered):
    short = TREE_STOCK.replace("Depot,50", "Depot,10")
    more, none = (in_tree(ordered, f"Mug,East,{day(0)},,,,{units},Display", stock=short) for units in (9, 0))
    assert (more.quantity["East"], more.quantity["West"]) == (9, 1)
    assert (none.quantity["East"], none.quantity["West"]) == (0, 5)
    assert (more.rows["West"]["supplier_short"], none.rows["West"]["supplier_short"]) == (True, False)
    assert more.rows["East"]["override"] == "quantity: Display"
    assert more.result.projection(2).query("name == 'East'").receipts.tolist() == [0, 9]


def test_a_fixed_quantity_counts_towards_a_capacity_and_may_break_a_pack(ordered):
    network = "Location,Supplier,Lead time,Holding cost,Backorder cost,Capacity,Pack size"
    network += " / Depot,,3,0.01,,10, / East,Depot,1,0.02,1,,4 / West,Depot,1,0.02,1,,"
    found = in_tree(ordered, f"Mug,East,{day(0)},,,,7", network=network)
    assert (found.quantity["East"], found.quantity["West"]) == (7, 3)
    assert "does not keep to its pack size" in found.notes


def test_a_depot_without_a_lead_time_buys_what_a_fixed_shipment_needs(ordered):
    network, empty = TREE.replace("Depot,,3", "Depot,,0"), TREE_STOCK.replace("Depot,50", "Depot,0")
    found = in_tree(ordered, f"Mug,East,{day(0)},,,,30", network=network, stock=empty)
    assert found.quantity == {"Depot": 35, "East": 30, "West": 5}


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([f"Mug,,{day(0)},,5,2"], "row 2 has 'forecast'.*'factor'. Give exactly one"),
        ([f"Mug,,{day(0)},,,,,Just a reason"], "row 2 has no figure"),
        ([f"Mug,,{day(0)},,,-1"], "F2.*the factor is -1"),
        ([f"Mug,,{day(0)},,,,-5"], "G2.*the quantity is -5"),
        ([f"Mug,,{day(0)},,lots"], "E2.*'lots'"),
        ([f"Mug,,{day(0)},,,20%"], "F2.*'20%' could be a change"),
        ([f"Mug,,{day(0)},,+10"], "E2.*could be a change"),
        (["Mug,,,,5"], "row 2 has no date"),
        (["Mug,,soon,,5"], "C2.*'soon'"),
        ([f"Mug,,{day(3)},{day(1)},5"], "ends before it begins"),
        ([f"Mag,,{day(0)},,5"], "'Mag' is unknown.*'Mug'"),
        ([f"Mug,Moon,{day(0)},,5"], "unknown node 'Moon'"),
        ([f"Mug,,{day(0)},{day(2)},5", f"Mug,,{day(2)},,,2"], "row 2 and .*row 3 set the forecast for the same days"),
        ([f"Mug,,{day(0)},,5", f"Mug,East,{day(0)},,6"], "do not fit this total of 5"),
        ([f"Mug,East,{day(0)},,,,51"], "'Depot' has only 50"),
        ([f"Mug,East,{day(0)},,,,2.5"], "steps of 1"),
        ([f"Mug,,{day(0)},,,,2", f"Mug,Depot,{day(0)},,,,3"], "both fix today's quantity"),
    ],
)
def test_a_senseless_override_is_refused(ordered, rows, message):
    with pytest.raises(st.InputError, match=message):
        in_tree(ordered, *rows)


@pytest.mark.parametrize(("row", "message"), [(",,{},,,2", "names no item"), ("*,,{},,5", "cannot suit every item")])
def test_an_override_must_say_which_of_several_items_it_means(ordered, row, message):
    with pytest.raises(st.InputError, match=message):
        ordered(overrides=table(row.format(TODAY)))


def test_a_factor_that_looks_like_a_percentage_raises_a_question(ordered):
    found = ordered(overrides=table(f"Mug,,{day(0)},,,20"))
    assert ["override-extreme" in found.rows[item]["question"] for item in ("Mug", "Jug")] == [True, False]


def test_the_backtest_says_which_overrides_helped(saved):
    sales = pd.DataFrame({"date": DAYS, "item": "Mug", "quantity": [10] * 55 + [28]})
    rows = table(f"Mug,,{day(-4)},{day(-3)},15,,,Hunch", f"Mug,,{day(-1)},,,3,,Fair", f"Mug,,{day(0)},,,3")
    past = st.backtest(
        saved("network", SHOP), history=sales, overrides=saved("overrides", rows), periods=5, period="day"
    )
    assert past.overrides().iloc[:, 6:].values.tolist() == [
        ["Hunch", 20, 30, 20, 10, 0, False],
        ["Fair", 28, 30, 10, 2, 18, True],
    ]
    assert "1 of 2 overrides improved the forecast. Where they applied, it was off by 12 units" in str(past)


@pytest.mark.parametrize(
    ("more", "quantity", "note"),
    [
        ({"open_orders": f"Item,Qty,Due / Mug,100,{day(3)}"}, 50, "were taken to be today's"),
        ({"items": "Item,Status / Mug,discontinued"}, 150, "status, which is discontinued"),
        ({"stock": "Item,On hand,Pack size / Mug,25,100"}, 150, "does not keep to its pack size"),
    ],
)
def test_a_fixed_quantity_that_is_cut_or_doubtful_gets_a_notice(ordered, more, quantity, note):
    found = ordered(overrides=table(f"Mug,,{day(0)},,,,150"), **more)
    assert (found.quantity["Mug"], note in found.notes) == (quantity, True)


def test_several_items_overrides_do_not_fit_a_history_without_items(ordered):
    history, rows = lines("Date,Qty", "{day},{sold}", items=["Mug"]), (f"{item},,{day(0)},,5" for item in "AB")
    with pytest.raises(st.InputError, match="does not say which item"):
        ordered(history=history, stock="On hand / 5", overrides=table(*rows))


def test_the_schedule_marks_the_lines_that_depend_on_a_question(ordered):
    schedule = ordered(overrides=table(f"Mug,,{day(0)},,,20")).result.schedule(2)
    assert set(schedule["item"][schedule.question != ""]) == {"Mug"}


@pytest.mark.parametrize(("days", "until", "level"), [(4, -1, 40), (4, 1, 120), (30, -1, 40), (30, 1, 120)])
def test_the_sales_under_a_past_override_do_not_raise_the_usual_forecast(ordered, days, until, level):
    history = pd.DataFrame({"date": DAYS, "item": "Mug", "quantity": [10] * (56 - days) + [50] * days})
    found = ordered(history=history, stock="On hand / 0", overrides=table(f"Mug,,{day(-days)},{day(until)},,5"))
    assert found.quantity == {"Shop": level}


def test_a_factor_that_was_wrong_does_not_lower_the_forecast_once_it_has_ended(ordered):
    assert ordered(overrides=table(f"Mug,,{day(-30)},{day(-1)},,2")).quantity["Mug"] == 15


def test_a_table_without_rows_changes_nothing(ordered):
    assert ordered(overrides=table()).quantity == {"Mug": 15, "Jug": 10}


def test_a_column_that_may_be_a_condition_raises_a_question(ordered):
    found = ordered(overrides=f"item,date,factor,Category,Entered by / *,{day(0)},2,Home,Buying")
    assert [question.column for question in found.questions] == ["Category"]


def test_an_order_date_tells_an_older_order_from_todays_and_dates_its_spending(ordered):
    lines_of = f"Item,Qty,Due,Order date / Mug,100,{day(3)},{day(-9)} / Jug,7,{day(9)},{day(0)}"
    week = {"items": "Item,Unit cost / Mug,1 / Jug,2", "budget": 1000, "budget_period": "week"}
    found = ordered(overrides=table(f"Mug,,{day(0)},,,,150"), open_orders=lines_of, **week)
    assert found.quantity["Mug"] == 150
    assert "14.00 of this week's budget" in found.notes
