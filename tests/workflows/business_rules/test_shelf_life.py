"""Shelf lives in `orders`: from the tables to the expected waste."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy.stats import poisson

import stocktree as st
from tests.workflows.business_rules.shop import NETWORK, codes, day, history, ordered, rows

BREAD = {"vendor": "Acme", "unit_cost": 1.0, "setup_cost": 20, "Shelf life (days)": 4}


def lots(*listed):
    """Return stock rows from each lot's node, quantity and days on which it can still be sold."""
    return [{"name": name, "on_hand": units, "expiry": day(life - 1)} for name, units, life in listed]


def test_a_shelf_life_keeps_the_lot_near_what_sells_in_time():
    fresh, keeps = (ordered([BREAD | {"Shelf life (days)": life}], stock=(0, 10, 10)) for life in (4, 0))
    assert 20 <= rows(fresh).quantity["DC"] <= 90 < 200 < rows(keeps).quantity["DC"]
    assert "waste" not in rows(keeps) and "expected_waste" not in keeps.to_dict()["totals"]
    assert not codes(fresh, "question") and codes(fresh).count("ages-estimated") == 1


def test_old_stock_is_replaced_sooner_than_fresh_stock():
    old, new = (ordered([BREAD], lots(("DC", 60, 4), ("A", 30, life), ("B", 30, life))) for life in (1, 3))
    assert rows(old).quantity["A"] > rows(new).quantity["A"] + 5
    assert "ages-estimated" not in codes(old)


def test_expected_waste_matches_the_closed_form_and_includes_the_price():
    item = BREAD | {"waste_cost": 0.5, "status": "discontinued"}
    result = ordered([item], lots(("DC", 0, 4), ("A", 40, 2), ("B", 22, 2)))
    table, sold = rows(result), np.arange(200)
    for name, stock in ("A", 40), ("B", 22):
        expected = poisson.pmf(sold, table.forecast[name]) @ (stock - sold).clip(min=0)
        assert table.waste[name] == pytest.approx(expected, abs=1)
    assert table.waste_value.tolist() == pytest.approx((1.5 * table.waste).tolist(), abs=0.02)
    total = result.to_dict()["totals"]["expected_waste"]
    assert (total["units"], total["value"]) == pytest.approx((table.waste.sum(), table.waste_value.sum()), abs=0.02)
    assert "Expected waste" in str(result)


def test_waste_beyond_the_simulated_periods_is_counted():
    result = ordered([BREAD | {"Shelf life (days)": 730}], lots(("DC", 0, 700), ("A", 1500, 100), ("B", 30, 700)))
    row = rows(result).loc["A"]
    assert row.waste == row.expiring == pytest.approx(1500 - 50 * row.forecast, abs=30)


def test_stock_that_would_expire_goes_to_a_store_that_can_sell_it():
    stock, sales = lots(("DC", 0, 4), ("A", 30, 3), ("B", 20, 1)), history(means=(1, 20))
    kept, moved = (
        ordered([BREAD], stock, NETWORK.assign(transfer_cost=[None, cost, cost]), sales) for cost in (None, 0.1)
    )
    assert moved.transfers()[["giver", "receiver"]].values.tolist() == [["A", "B"]]
    assert rows(moved).waste["A"] < rows(kept).waste["A"] - 15


def test_promised_stock_and_fixed_quantities_take_from_the_lots():
    stock = [row | {"reserved": 15 * (row["name"] == "A")} for row in lots(("DC", 50, 3), ("A", 20, 2), ("B", 5, 2))]
    result = ordered([BREAD], stock, overrides=[{"name": "A", "date": day(0), "quantity": 30}])
    assert rows(result).quantity["A"] == 30 and rows(result).quantity["B"] <= 20


def test_the_cost_of_a_pack_that_is_too_large_is_stated():
    result = ordered([BREAD | {"pack_size": 100}])
    message = next(each.message for each in result.notices if each.code == "waste-unavoidable")
    unsold, cost = map(
        float, re.search(r"about ([\d.]+) of each pack of 100 expire, which costs ([\d.]+)", message).groups()
    )
    assert unsold == pytest.approx(100 - 3 * 20, abs=4) and cost == pytest.approx(unsold, abs=0.1)


@pytest.mark.parametrize("target", ["service_level", "fill_rate"])
def test_the_cost_of_a_target_at_a_slow_store_is_stated(target):
    network = NETWORK.assign(lost_sale_cost=[None, 0, 0], **{target: [None, 0.99, 0.99]})
    result = ordered([BREAD | {"setup_cost": 0}], (0, 2, 20), network, history(means=(0.4, 10)))
    message = next(each.message for each in result.notices if each.code == "waste-unavoidable")
    assert f"{target} of 99%" in message and "'A'" in message and "more cases" not in message


def test_a_life_that_is_too_short_stops_only_its_item():
    result = ordered([BREAD, BREAD | {"item": "Fish", "Shelf life (days)": 1}], sales=history(["Tea", "Fish"]))
    errors = result.to_frame().groupby("item").error.first()
    assert not errors["Tea"] and "at least 2" in errors["Fish"]


def test_a_life_in_days_is_rounded_down_to_periods():
    def life(**column):
        return ordered([{"unit_cost": 1} | column], period="week")

    assert any("20 days is 2 weeks, rounded down" in each.message for each in life(**{"Shelf life": "20 days"}).notices)
    assert "shelf-life-without-unit" in codes(life(shelf_life=20), "question")
    with pytest.raises(st.InputError, match="shorter --period"):
        life(shelf_life_in_days=3)


def test_a_network_table_gives_the_shelf_life_and_a_saved_plan_gets_the_ages():
    table = NETWORK.assign(demand_mean=[None, 10, 10], demand_sd=[None, 3, 3], shelf_life=[6, None, None])
    network = st.load(table.assign(newest_first=[None, "30%", None], waste_cost=2), period="day")
    assert (network.shelf_life, network.waste_cost, network["A"].newest_first) == (6, 2, 0.3)
    stock = pd.DataFrame([*lots(("DC", 9, 4), ("DC", 7, 6), ("B", 0, 1)), {"name": "A", "on_hand": 30}])
    with pytest.warns(UserWarning):
        life_left = st.read_stock(stock, network, today=day(0))["life_left"]
    assert life_left["DC"] == {4: 9, 6: 7}
    assert life_left["A"] == pytest.approx({5: 10, 4: 10, 3: 10})  # Three days' deliveries, each a day old on arrival.


def test_a_lot_counts_only_until_its_date_within_a_week():
    weeks = pd.date_range("2025-01-06", periods=20, freq="7D")
    network = pd.DataFrame([{"name": "Shop", "lead_time": 0, "holding_cost": 0.1, "lost_sale_cost": 3}])
    tables = {"history": pd.DataFrame({"item": "Milk", "date": weeks, "quantity": 140}), "period": "week", "workers": 1}
    tables["items"] = pd.DataFrame([{"item": "Milk", "unit_cost": 1, "Shelf life (days)": 21}])
    monday = weeks[-1] + pd.Timedelta(days=7)
    tonight, next_year = (
        st.orders(network, stock=pd.DataFrame([{"item": "Milk", "on_hand": 200, "expiry": day}]), **tables)
        for day in (monday, monday + pd.Timedelta(days=365))
    )
    assert 115 <= tonight.to_frame().quantity[0] <= 150  # A day's sales of 20 come from the old lot.
    row, week = tonight.to_frame().iloc[0], tonight.projection(1).iloc[0]
    for units in (row.expiring, row.waste, row.waste_value, week.waste, week.expected_waste):
        assert units == pytest.approx(180, abs=1)
    assert "expiry-beyond-shelf-life" in [notice.code for notice in next_year.notices]


def on_the_way(stock=None, open_orders=None):
    """Return the orders for a shop that is certain to sell 10 a day, and is 2 days from its depot."""
    sales = history().query("name == 'A'").assign(quantity=10)
    network = NETWORK[:2].assign(lead_time=[1, 2])
    items = [{"vendor": "Acme", "unit_cost": 1.0, "Shelf life (days)": 8}]
    more = {"open_orders": open_orders} if open_orders else {}
    return ordered(items, stock or lots(("DC", 40, 8), ("A", 10, 5)), network, sales, **more)


@pytest.mark.parametrize(("life", "wasted"), [(7, 0), (2, 10), (1, 20)])
def test_goods_in_transit_count_by_the_expiry_date_of_their_order(life, wasted):
    # The 20 arrive tomorrow. With 2 days of life from today, only tomorrow's 10 sell.
    line = {"name": "A", "due": day(1), "expiry": day(life - 1)}
    listed = on_the_way(open_orders=[line | {"quantity": 20}])
    in_stock_table = on_the_way([*lots(("DC", 40, 8), ("A", 10, 5)), line | {"on_hand": 0, "in_transit": 20}])
    for result in (listed, in_stock_table):
        assert rows(result).waste["A"] == wasted
        assert rows(result).quantity["A"] == pytest.approx(min(wasted, 10), abs=3)  # The rest is safety stock.
        assert ("order-expires-on-the-way" in codes(result)) == (life == 1)
        assert "transit-ages-estimated" not in codes(result) and not codes(result, "question")
    assert listed.projection(3).query("name == 'A'").waste.sum() == wasted


@pytest.mark.filterwarnings("ignore::stocktree.InputWarning")
@pytest.mark.parametrize(("at_depot", "due", "life"), [(10, 1, 7), (30, 1, 5), (10, -1, 5), (900, -9, 2)])
def test_goods_in_transit_without_a_date_are_older_by_their_wait_and_their_delay(at_depot, due, life):
    # Goods that are due tomorrow left yesterday. A depot with three days' sales has kept them for two.
    shop = st.Node("A", "DC", lead_time=2, holding_cost=1, backorder_cost=9, demand=10)
    network = st.Network([st.Node("DC", lead_time=1, holding_cost=1), shop], shelf_life=8, period="day")
    line = {"name": "A", "on_hand": 5, "expiry": day(1), "in_transit": 20, "due": day(due)}
    stock = st.read_stock(pd.DataFrame([*lots(("DC", at_depot, 8)), line]), network, today=day(0))
    assert stock["life_in_transit"] == {"A": [{life: 20}]}


def test_estimated_ages_in_transit_and_short_dated_purchases_are_reported():
    assert "transit-ages-estimated" in codes(on_the_way(open_orders=[{"name": "A", "quantity": 20, "due": day(1)}]))
    for last, questions in ((8, []), (3, ["purchase-expires-early"])):
        result = on_the_way(open_orders=[{"name": "DC", "quantity": 20, "due": day(1), "expiry": day(last)}])
        assert codes(result, "question") == questions


@pytest.mark.thorough
@pytest.mark.filterwarnings("ignore::stocktree.InputWarning")
def test_the_page_of_a_backtest_shows_the_waste(tmp_path):
    items = pd.DataFrame([BREAD | {"item": "Tea", "min_shipment": 150}, {"item": "Rice", "unit_cost": 1.0}])
    test = st.backtest(NETWORK, history=history(["Tea", "Rice"]), items=items, periods=8, workers=1)
    st.write_report(test, tmp_path / "page.html")
    page, waste = (tmp_path / "page.html").read_text(), test.to_dict()["totals"]["orders"]["mean_waste"]
    shown = re.findall(r"Waste a day.*?stocktree orders</td><td>([\d.]+)", page, re.DOTALL)
    assert waste > 1 and list(map(float, shown)) == [round(waste, 1)] * 2  # In all, and for Tea but not for Rice.


@pytest.mark.parametrize(
    ("header", "field"),
    [("shelf_lfe", "shelf_life"), ("Shlef life (days)", "shelf_life"), ("waste_cots", "waste_cost"), ("shelf", None)],
)
def test_a_mistyped_header_is_a_question_that_offers_the_field(header, field):
    result = ordered([{"vendor": "Acme", "unit_cost": 1.0, header: 4}])
    asked = [notice for notice in result.notices if notice.severity == "question"]
    assert len(asked) == bool(field)
    assert all("mistyped" in notice.message and f'= "{field}"' in notice.answers[0] for notice in asked)


def test_one_day_is_not_called_days():
    with pytest.raises(st.InputError, match="goods take 1 period from"):
        st.solve(
            st.Network(
                [
                    st.Node("DC", lead_time=1, holding_cost=1),
                    st.Node("A", "DC", lead_time=1, holding_cost=1, backorder_cost=9, demand=1),
                ],
                shelf_life=1,
            )
        )
    result = ordered([{"vendor": "Acme", "Lead time (days)": 1}], period="week")
    assert any("of 1 day is 1 week" in notice.message for notice in result.notices)
