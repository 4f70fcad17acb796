"""`orders`, `backtest` and `batch` share their stages and their arguments."""

import inspect

import numpy as np
import pandas as pd
import pytest

import stocktree as st
from stocktree._support.parallel.jobs import Outcome
from stocktree.workflows.daily import replay
from stocktree.workflows.stages.forecast import forecast_items
from tests.networks import fork

pytestmark = pytest.mark.filterwarnings("ignore::stocktree.InputWarning")

NODES = pd.DataFrame(
    {"name": list("WAB"), "supplier": [None, "W", "W"], "holding_cost": [0.5, 1, 1], "backorder_cost": [None, 9, 4]}
).assign(lead_time=1)
SALES = pd.MultiIndex.from_product([list("abc"), list("AB"), range(1, 17)], names=["item", "store", "week"]).to_frame(
    index=False
)
SALES["quantity"] = np.random.default_rng(0).poisson(5, len(SALES))
STOCK = pd.MultiIndex.from_product([list("abc"), list("WAB")], names=["item", "name"]).to_frame(index=False)
STOCK["on_hand"] = 4


def test_the_three_functions_take_the_same_tables_and_settings():
    orders, backtest, batch = (set(inspect.signature(f).parameters) for f in (st.orders, st.backtest, st.solve_batch))
    assert orders - backtest == {
        "stock",
        "open_orders",
        "customer_orders",
        "database",
        "ignore_database",
        "listed_orders",
        "unlisted_orders",
        "sold_out",
        "spent",
        "time_limit",
    }
    assert orders - batch == orders - backtest | {
        "today",
        "lanes",
        "accept",
        "budget",
        "budget_period",
        "drop",
        "overrides",
    }  # a batch plans each item alone
    assert backtest - orders == {"periods", "cover"}
    # A daily plan is made afresh, from a forecast, and always with safe levels.
    assert batch - orders == {"out", "horizon", "after_horizon", "fit", "method"}


def test_workers_change_no_order_and_no_backtest():
    late = SALES[(SALES.item != "c") | (SALES.week > 14)]
    losing = NODES.rename(columns={"backorder_cost": "lost_sale_cost"})
    here, there = (st.orders(losing, history=late, stock=STOCK, workers=count).rows for count in (1, 2))
    assert here == there and not any(row["error"] for row in here)
    here, there = (st.backtest(NODES, history=late, periods=3, workers=count) for count in (1, 2))
    assert here.rows == there.rows and here.decisions().equals(there.decisions())
    assert here.decisions().groupby("item").period.min().to_dict() == {"a": 14, "b": 14, "c": 16}


def test_a_backtest_hands_all_items_of_a_period_to_the_forecast_and_no_later_sales(monkeypatch):
    seen = []

    def watching(items, workers):
        items = list(items)
        seen.append({name: len(item.value.sales.values) for name, item in items})
        return forecast_items(items, workers)

    monkeypatch.setattr(replay, "forecast_items", watching)
    st.backtest(NODES, history=SALES, periods=2, workers=1)
    assert seen == [dict.fromkeys("abc", known) for known in (14, 15)]


def test_an_item_that_fails_in_mid_backtest_drops_out_alone(monkeypatch):
    def failing(items, workers):
        for name, item in items:
            fails = name == "b" and len(item.value.sales.values) == 14
            yield from [(name, Outcome(error="no forecast"))] if fails else forecast_items([(name, item)], workers)

    whole = st.backtest(NODES, history=SALES, periods=3, workers=1).rows
    monkeypatch.setattr(replay, "forecast_items", failing)
    rows = st.backtest(NODES, history=SALES, periods=3, workers=1).rows
    assert [row["error"] for row in rows if row["item"] == "b"] == ["no forecast"]
    assert [row for row in rows if row["item"] != "b"] == [row for row in whole if row["item"] != "b"]


def test_a_unit_makes_every_order_a_multiple_of_it():
    given = {"history": SALES.assign(quantity=SALES.quantity * 7), "stock": STOCK.assign(on_hand=35), "item": "a"}
    fine, coarse = (st.orders(NODES, **given, unit=unit).to_frame().quantity for unit in (None, 5))
    assert (fine % 5).any() and coarse.any() and not (coarse % 5).any()
    with pytest.warns(st.InputWarning, match="coarser than the sales.*pack_size"):
        st.orders(NODES, **given, unit=5)


def test_the_seed_draws_a_backtests_delays():
    late = NODES.assign(lead_time=["1:0.5;2:0.5", 1, 1])
    first, again, other = (st.backtest(late, history=SALES, item="a", seed=seed).decisions() for seed in (0, 0, 1))
    assert first.equals(again) and not first.on_hand.equals(other.on_hand)


def test_the_seed_and_the_discount_reach_the_plan():
    given = {"history": SALES.assign(quantity=SALES.quantity * 9), "stock": STOCK, "item": "a"}
    packed = NODES.assign(pack_size=[None, 20, 30], unit_cost=[10, 0, 0])
    levels = [st.orders(packed, **given, **own).to_frame().level for own in ({}, {"seed": 1}, {"discount": 0.9})]
    assert not levels[1].equals(levels[0])
    assert levels[2][0] < levels[0][0]  # money that is spent early now costs interest
    with pytest.raises(st.InputError, match="discount of 0.5, the interest on a unit's price is more"):
        st.orders(packed.assign(unit_cost=[40, 0, 0]), **given, discount=0.5)


def test_period_has_another_name_for_each_of_its_meanings(command):
    days = pd.DataFrame({"date": pd.date_range("2025-01-06", periods=70), "A": 2, "B": 1})
    given = {"history": days, "stock": STOCK[:3].drop(columns="item")}
    weekly = st.orders(NODES, **given, period_length="week")
    assert weekly.to_dict()["period"] == "week" and weekly.rows == st.orders(NODES, **given, period="week").rows
    assert st.load(NODES, history=days, period_length="week").joint_demand.values[0].tolist() == [14, 7]
    with pytest.raises(st.InputError, match="period is 'day', and period_length, its other name, is 'week'"):
        st.orders(NODES, **given, period="day", period_length="week")

    plan = st.decompose(fork({"demand": st.Table([0], [1]), "on_hand": 0}, st.Poisson([1, 1, 9, 9]), horizon=4))
    rationer, stock = st.Rationer(plan), {"W": 30, "S0": 0, "S1": 0}
    assert rationer.decide(stock, today=3).shipments == rationer.decide(stock, period=3).shipments
    assert rationer.decide(stock, today=3).shipments != rationer.decide(stock).shipments
    with pytest.raises(st.InputError, match="Give one of them"):
        rationer.ration("W", 30, {"S0": 0, "S1": 0}, period=2, today=3)
    assert "--today" in command("ration", "--help").out and "--period-length" in command("batch", "--help").out
