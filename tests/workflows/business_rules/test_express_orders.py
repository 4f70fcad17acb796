"""Express sources in `orders`: from the tables to the purchase orders."""

import pandas as pd
import pytest

import stocktree as st
from tests.workflows.business_rules.shop import NETWORK, codes, day, history, ordered, rows

SLOW = {"vendor": "Slow", "priority": 1, "lead_time": 10, "unit_cost": 1.0}
FAST = {"vendor": "Fast", "priority": 2, "lead_time": 1, "unit_cost": 1.25}


@pytest.fixture(scope="module")
def today():
    return ordered([SLOW, FAST | {"pack_size": 12, "setup_cost": 1, "vendor_item": "F-1"}])


def test_a_second_vendor_gets_its_own_purchase_order_on_its_own_terms(today):
    lines, row = today.purchases().set_index("vendor"), rows(today).loc["DC"]
    assert row.express > 0 and row.express % 12 == 0
    fast = lines.loc["Fast"]
    assert (fast.quantity, fast.unit_cost, fast.due_date, fast.vendor_item) == (row.express, 1.25, day(1), "F-1")
    assert fast.express and not lines.express["Slow"] and lines.quantity["Slow"] == row.quantity
    assert not codes(today, "question")


def test_an_express_order_says_what_it_costs_and_prevents(today, tmp_path):
    row = rows(today).loc["DC"]
    assert row.express_cost == pytest.approx(0.25 * row.express + 1)
    assert row.shortage_prevented == pytest.approx(row.express, abs=1)  # All of it sells before the slow delivery.
    st.write_report(today, tmp_path / "page.html")
    assert row.express_reason in str(today) and row.express_reason in (tmp_path / "page.html").read_text()


def test_the_network_table_and_a_second_vendor_state_the_same_source():
    network = NETWORK.assign(**{"Express lead time (days)": [1, None, None], "express_unit_cost": [1.25, None, None]})
    in_columns = [SLOW | {"express_lead_time": 1, "express_unit_cost": 1.25}]
    results = ordered([SLOW, FAST]), ordered([SLOW], network=network), ordered(in_columns)
    assert len({(*rows(each).express, *rows(each).quantity) for each in results}) == 1
    assert sorted(results[1].purchases().vendor) == ["(express)", "Slow"]


def test_only_the_surcharge_counts_under_lost_sales():
    dear = ordered([SLOW | {"unit_cost": 101}, FAST | {"unit_cost": 101.25}])
    assert rows(dear).express["DC"] == rows(ordered([SLOW, FAST])).express["DC"] > 0


@pytest.mark.parametrize(("due", "is_needed"), [(1, False), (9, True)])
def test_an_open_order_counts_by_its_due_date(due, is_needed):
    result = ordered([SLOW, FAST], open_orders=[{"name": "DC", "quantity": 200, "due": day(due)}])
    assert (rows(result).express["DC"] > 0) == is_needed


@pytest.mark.parametrize(
    "change",
    [
        {"items": [SLOW | {"status": "discontinued"}, FAST | {"status": "discontinued"}]},
        {"items": [SLOW | {"status": "active"}, FAST | {"status": "blocked"}]},
        {"items": [SLOW, FAST | {"order_days": "Tue;Fri"}]},
        {"stock": [{"name": "DC", "on_hand": 0, "max_shipment": 0}, *({"name": n, "on_hand": 20} for n in "AB")]},
        {"overrides": [{"name": "DC", "date": day(0), "quantity": 0}]},
        {"events": pd.DataFrame({"vendor": ["Fast"], "date": day(0), "until": day(1), "closed": 1})},
    ],
)
def test_nothing_goes_by_express_where_it_must_not(change):
    result = ordered(**{"items": [SLOW, FAST]} | change)
    assert not rows(result).express.any() and "Fast" not in set(result.purchases().vendor)


@pytest.mark.parametrize("dropped", ["vendor", "order_date"])
def test_a_second_run_does_not_grant_the_express_maximum_again(dropped):
    items = [SLOW, FAST | {"max_shipment": 15}]
    first = ordered(items)
    again = ordered(items, open_orders=first.purchases().drop(columns=dropped))
    assert rows(first).express["DC"] == 15
    assert again.purchases().empty and not codes(again, "question")


def test_a_vendor_that_is_not_faster_or_has_a_fault_leaves_the_item_as_it_was():
    alone = rows(ordered([SLOW])).quantity.tolist()
    for change, code in (
        ({"lead_time": 10}, "express-not-faster"),
        ({"order_days": "Someday"}, "second-vendor-unusable"),
    ):
        result = ordered([SLOW, FAST | change])
        assert code in codes(result) and rows(result).quantity.tolist() == alone


def test_a_faster_vendor_is_chosen_item_by_item():
    items = [SLOW, FAST | {"vendor": "Slower", "lead_time": 12}, FAST | {"priority": 3}, SLOW | {"item": "Rice"}]
    items += [FAST | {"vendor": "Last", "priority": 4, "lead_time": 1}]
    result = ordered(items, sales=history(["Tea", "Rice"]))
    assert result.purchases().query("express")[["vendor", "item"]].values.tolist() == [["Fast", "Tea"]]


def test_a_cheaper_second_vendor_does_not_displace_the_preferred_one():
    result = ordered([SLOW, FAST | {"unit_cost": 0.9}], stock=(100, 30, 30))
    assert "express-premium-assumed" in codes(result) and set(result.purchases().vendor) == {"Slow"}


def test_a_surcharge_in_place_of_a_price_and_a_bare_express_column_are_questioned():
    network = NETWORK.assign(express_lead_time=[1, None, None], express_unit_cost=[0.25, None, None])
    assert codes(ordered([SLOW], network=network), "question") == ["express-cheaper"]
    bare = ordered([SLOW], network=NETWORK.assign(express=[1, None, None]))
    assert "express_lead_time" in next(each.message for each in bare.notices if each.severity == "question")


def test_a_store_can_buy_by_express_from_a_vendor_of_its_own():
    network = NETWORK.assign(
        lead_time=[5, 3, 3], express_lead_time=[None, 0, None], express_unit_cost=[None, 1.5, None]
    )
    result = ordered([SLOW], stock=(300, 0, 0), network=network.assign(express_vendor=[None, "Local", None]))
    line = result.purchases().query("express").iloc[0]
    assert (line.vendor, line["name"], line.due_date) == ("Local", "A", day(0))
    assert rows(result).express_cost["A"] == pytest.approx(0.5 * line.quantity)


def test_an_express_source_at_the_usual_price_does_not_get_all_the_orders():
    network = NETWORK.assign(express_lead_time=[1, None, None], express_unit_cost=[SLOW["unit_cost"], None, None])
    result = ordered([SLOW], network=network)
    assert "express-premium-assumed" in codes(result)
    assert result.to_frame().quantity[0] > 0


def message(result, code):
    return " ".join(notice.message for notice in result.notices if notice.code == code)


@pytest.mark.parametrize(
    ("second", "third", "chosen", "unused"),
    [
        ((9, 1.01), (1, 1.25), "Third", "Second"),  # 0.1 / 1 against 0.25 / 9 for each day that is saved
        ((1, 1.25), (0, 1.9), "Second", "Third"),  # 0.25 / 9 against 0.9 / 10
        ((3, None), (1, None), "Third", "Second"),
    ],
)
def test_the_lowest_premium_for_a_day_saved_decides_among_faster_vendors(second, third, chosen, unused):
    others = {"Second": second, "Third": third, "Slower": (12, 1.0), "Untimed": (None, 1.0)}
    listed = [
        {"vendor": vendor, "priority": k, "lead_time": days, "unit_cost": price}
        for k, (vendor, (days, price)) in enumerate(others.items(), 2)
    ]
    result = ordered([SLOW, *listed])
    assert result.purchases().query("express").vendor.tolist() == [chosen]
    assert f"nothing is ordered from {unused!r}." in message(result, "express-vendors-unused")
    assert "'Slower' takes 12 days" in message(result, "express-not-faster")
    assert "'Untimed'" in message(result, "vendor-without-lead-time")


def test_the_express_columns_choose_the_source_whatever_the_other_vendors():
    named = {"express_vendor": "Local", "express_lead_time": 2, "express_unit_cost": 1.5}
    result = ordered([SLOW | named, FAST])
    assert result.purchases().query("express").vendor.tolist() == ["Local"]
    assert "'Fast'" in message(result, "express-vendors-unused")


@pytest.mark.parametrize(("days", "advice"), [(2, "round up to 1 week, so"), (7, "takes 1 week to")])
def test_lead_times_that_round_to_the_same_week_call_for_a_shorter_period(days, advice):
    items = [SLOW | {"lead_time": 6}, FAST | {"lead_time": days}]
    items = [{key.replace("lead_time", "Lead time (days)"): value for key, value in row.items()} for row in items]
    text = message(ordered(items, period="week"), "express-not-faster")
    assert advice in text and ("shorter --period" in text) == (days == 2)
