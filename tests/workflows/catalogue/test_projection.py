"""The projection and the schedule, on the shop whose sales never vary and on Poisson sales."""

import datetime
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.stats import binom, poisson

import stocktree as st
from tests.workflows.catalogue.shop import MUGS, SALES, SHOP, STOCK, TODAY, TREE, TREE_SALES, TREE_STOCK

PRICES = "Item,Vendor,Unit cost,Pack size / Mug,Pots,2,25 / Jug,Cans,5,"


def day(wait):
    return TODAY + datetime.timedelta(wait)


def column(frame, name, **where):
    return frame.query(" and ".join(f"{key} == {value!r}" for key, value in where.items()))[name].tolist()


def test_a_steady_shop_by_hand(ordered):
    ahead = ordered(items=PRICES).result.projection(7)
    assert column(ahead, "order", item="Jug") == [10, 4, 4, 4, 4, 4, 4]
    assert column(ahead, "receipts", item="Jug") == [0, 0, 0, 10, 4, 4, 4]
    assert column(ahead, "stock", item="Jug") == [2, -2, -6, 0, 0, 0, 0]
    assert column(ahead, "shortage", item="Jug") == [0, 2, 4, 0, 0, 0, 0]
    assert column(ahead, "stockout_probability", item="Jug") == [0, 1, 1, 0, 0, 0, 0]
    assert column(ahead, "order", item="Mug") == [25, 0, 25, 0, 25, 0, 0]
    assert column(ahead, "purchase_value", item="Mug") == [50, 0, 50, 0, 50, 0, 0]
    assert column(ahead, "date", item="Mug") == list(map(day, range(7)))


def test_weeks_and_months_add_up_the_days(ordered):
    today = ordered().result
    weeks, months = (today.projection(10, by, items=["jug"]) for by in ("week", "month"))
    assert weeks[["date", "forecast", "order", "stock", "shortage", "stockout_probability"]].values.tolist() == [
        [day(0), 28, 34, 0, 6, 1],
        [day(7), 12, 12, 0, 0, 0],
    ]
    assert months[["date", "forecast", "stock"]].values.tolist() == [[day(0), 8, -2], [day(2), 32, 0]]


def test_the_schedule_lists_a_vendors_coming_orders(ordered):
    today = ordered(items=PRICES).result
    schedule = today.schedule(5, vendor="pots")
    assert schedule[["status", "order_date", "due_date", "packs", "value"]].values.tolist() == [
        [status, str(day(wait)), str(day(wait + 3)), 1, 50]
        for status, wait in [("today", 0), ("planned", 2), ("planned", 4)]
    ]
    whole, bought = today.schedule(5), today.purchases()
    assert whole[whole.status == "today"][bought.columns].fillna(0).values.tolist() == bought.fillna(0).values.tolist()


def test_an_order_that_is_due_after_the_lead_time_arrives_on_its_day(ordered):
    today = ordered(history=MUGS, stock="Item,On hand / Mug,40", open_orders=f"Item,Qty,Due / Mug,30,{day(6)}").result
    ahead = today.projection(10)
    assert ahead.order.tolist() == [0, 10, 10, 0, 0, 0, 10, 10, 10, 10]
    assert ahead.receipts.tolist() == [0, 0, 0, 0, 10, 10, 30, 0, 0, 10]
    assert ahead.stock_low.tolist() == ahead.stock_high.tolist() == [30, 20, 10, 0, 0, 0, 20, 10, 0, 0]


def test_a_lot_that_expires_is_stock_until_it_becomes_waste(ordered):
    ahead = ordered(history=MUGS, stock=f"Item,On hand,Expiry / Mug,50,{day(2)} / Mug,10,").result.projection(4)
    assert ahead[["stock", "waste"]].values.tolist() == [[50, 0], [40, 0], [10, 20], [0, 0]]


def test_a_discontinued_item_is_never_bought_and_a_stock_tables_pack_lasts(ordered):
    stock = "Item,On hand,Pack size / Mug,25,25 / Jug,6,"
    ahead = ordered(stock=stock, items="Item,Status / Jug,discontinued").result.projection(7)
    assert column(ahead, "order", item="Jug") == [0] * 7
    assert set(column(ahead, "order", item="Mug")) == {0, 25}


def test_a_replaced_item_is_projected_with_its_successor(ordered):
    stock = f"{TREE_STOCK} / Cup,Depot,6,0"
    today = ordered(TREE, history=TREE_SALES, stock=stock, items="Item,Replaces / Cup,Mug")
    ahead, totals = today.result.projection(1, items=["Mug"]), today.result.to_frame().groupby("name").quantity.sum()
    assert set(ahead["item"]) == {"Cup"}
    assert dict(zip(ahead.name, ahead.order, strict=True)) == totals.to_dict()


def test_ranges_and_probabilities_are_those_of_poisson_demand():
    # Nothing arrives for 20 days, so the stock is 40 less the demand so far. Each of 30 items has 59 paths.
    items, days = [f"I{number}" for number in range(30)], pd.date_range("2026-01-01", periods=40)
    network = pd.DataFrame([{"name": "Shop", "lead_time": 20, "holding_cost": 1, "backorder_cost": 9}])
    sales = pd.MultiIndex.from_product([items, days[:10]], names=["item", "date"]).to_frame(index=False)
    forecast = pd.MultiIndex.from_product([items, days[10:]], names=["item", "date"]).to_frame(index=False)
    with pytest.warns(st.InputWarning, match="too short"):
        ahead = st.orders(
            network.assign(distribution="poisson"),
            history=sales.assign(quantity=5),
            forecast=forecast.assign(mean=5, sd=5**0.5),
            stock=pd.DataFrame({"item": items, "on_hand": 40, "in_transit": 0}),
            period="day",
            workers=1,
        ).projection(12)
    mean, so_far = ahead.groupby("date").mean(numeric_only=True), poisson(5 * np.arange(1, 13))
    assert mean.stockout_probability.tolist() == pytest.approx(so_far.sf(40), abs=0.03)
    # These are the exact means of the sixth highest and sixth lowest of 59 demands, which estimate the percentiles.
    most, least = (binom(59, so_far.cdf(np.arange(150)[:, None])).cdf(rank - 1).sum(axis=0) for rank in (54, 6))
    assert mean.stock_low.tolist() == pytest.approx((40 - most).tolist(), abs=1)
    assert mean.stock_high.tolist() == pytest.approx((40 - least).tolist(), abs=1)
    backorders = poisson(60).expect(lambda demand: np.maximum(demand - 40, 0))
    assert mean.expected_shortage.sum() == pytest.approx(backorders, abs=0.5)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        *(({"periods": periods}, "the projection's periods") for periods in (0, -1, 2.5, 367, "long", True)),
        ({"by": "year"}, "Choose from: day, week, month"),
        ({"items": ["Mag"]}, "no item 'Mag'.*'Mug'"),
    ],
)
def test_a_senseless_request_is_refused(ordered, arguments, message):
    with pytest.raises(st.InputError, match=message):
        ordered().result.projection(**arguments)


def test_orders_can_still_be_pickled(ordered):
    today = ordered().result
    copy = pickle.loads(pickle.dumps(today))
    assert copy.rows == today.rows
    with pytest.raises(st.InputError, match="Call orders again"):
        copy.projection()


def test_the_command_writes_both_tables(command, saved, tmp_path):
    files = [saved("network", SHOP), "--history", saved("sales", SALES), "--stock", saved("stock", STOCK)]
    outputs = ["--projection", tmp_path / "ahead.csv", "--schedule", tmp_path / "schedule.csv"]
    command("orders", *files, *outputs, "--projection-periods", "14", "--projection-by", "week")
    assert pd.read_csv(tmp_path / "ahead.csv").query("item == 'Jug'").order.tolist() == [34, 28]
    assert pd.read_csv(tmp_path / "schedule.csv").query("item == 'Jug'").quantity.tolist() == [10] + [4] * 13
