"""Orders and backtests from unbalanced stock, under dated limits, and with spoilage."""

import json

import numpy as np
import pandas as pd
import pytest

import stocktree as st
from tests.networks import fork, shop

pytestmark = pytest.mark.filterwarnings("ignore::stocktree.InputWarning")


def sales(days, **means):
    """From Monday 2025-03-03. A whole number is sold every day, and any other is a Poisson mean."""
    rng = np.random.default_rng(1)
    columns = {name: mean if isinstance(mean, int) else rng.poisson(mean, days) for name, mean in means.items()}
    return pd.DataFrame({"date": pd.date_range("2025-03-03", periods=days)} | columns)


def orders(network, history, effort=0, **on_hand):
    stock = pd.DataFrame({"name": list(on_hand), "on_hand": list(on_hand.values())})
    return st.orders(network, history=history, stock=stock, period="day", effort=effort)


@pytest.mark.parametrize("shortage", [{}, {"backorder_cost": None, "lost_sale_cost": 9}], ids=["waits", "lost"])
def test_a_surplus_is_named_and_does_not_stop_the_buying(shortage, tmp_path):
    network, history = fork({"demand": 1} | shortage, {"demand": 1} | shortage, lead_time=5), sales(70, S0=8.0, S1=0.2)
    stranded, plain = (orders(network, history, W=0, S0=0, S1=held) for held in (400, 0))
    assert stranded.rows[0]["quantity"] == pytest.approx(plain.rows[0]["quantity"], abs=5)
    assert [row["surplus"] for row in stranded.rows] == pytest.approx([0, 0, 397], abs=3)
    assert "surplus 39" in str(stranded)
    st.write_report(stranded, tmp_path / "page.html")
    assert "Surplus <span>excess stock 39" in (tmp_path / "page.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("effort", [0, 0.02])
@pytest.mark.parametrize(
    "rules",
    [{"pack_size": 4}, {"backorder_cost": None, "fill_rate": 0.9}, {"backorder_cost": None, "lost_sale_cost": 9}],
)
def test_orders_are_those_of_solve_at_the_same_effort(rules, effort):
    network, history = fork({"demand": 1} | rules, {"demand": 1} | rules, review_period=2), sales(70, S0=8.0, S1=3.0)
    plan = st.solve(st.load(network, history=history, forecast="auto", period="day"), effort=effort)
    today = orders(network, history, effort, W=9, S0=2, S1=1)
    assert [row["level"] for row in today.rows] == [plan.order_up_to(row["name"]) for row in today.rows]


def test_effort_tunes_a_plan_under_a_random_lead_time():
    network = fork(1, 1, 1, lead_time=4, lead_time_sd=2, holding_cost=1)
    history = sales(70, S0=8.0, S1=3.0, S2=20.0)
    without, tuned = (orders(network, history, effort, W=0, S0=0, S1=0, S2=0).to_frame() for effort in (0, 0.05))
    assert without.level.tolist() != tuned.level.tolist()
    assert without.forecast[0] == pytest.approx(6 * history[["S0", "S1", "S2"]].mean().sum(), rel=0.05)


@pytest.fixture
def holiday(tmp_path):
    """The vendor is shut from 2025-04-30 to 05-02, which are days 59 to 61 of the sales."""
    node = {
        "name": "Shop",
        "lead_time": 1,
        "holding_cost": 1,
        "backorder_cost": 9,
        "max_shipment": [99, 99, 0, 0, 0, 99],
    }
    path = tmp_path / "holiday.json"
    path.write_text(json.dumps({"period": "day", "start": "2025-04-28", "horizon": 6, "nodes": [node]}))
    return path


def test_a_holiday_stays_on_its_dates_and_is_stocked_for(holiday):
    bought = [orders(holiday, sales(days, Shop=10), Shop=10).rows[0]["quantity"] for days in range(55, 64)]
    assert bought == [10, 10, 40, 0, 0, 0, 10, 10, 10]


def test_every_policy_of_a_backtest_keeps_to_the_holiday(holiday):
    past = st.backtest(holiday, history=sales(66, Shop=10), periods=12, cover=0)
    assert past.decisions().query("quantity == 0").period.tolist() == [59, 60, 61]
    # The two rivals do not stock up, and so are short on the three days after the closed ones.
    assert past.summary().service_level.tolist() == [1, 0.75, 0.75]


@pytest.mark.parametrize(
    ("store", "warehouse", "words"), [({"max_shipment": 6}, {}, "max_shipment"), ({}, {"capacity": 9}, "capacity")]
)
def test_a_limit_below_the_forecast_gets_a_notice(store, warehouse, words):
    network, history = fork({"demand": 1} | store, 1, **warehouse), sales(40, S0=8, S1=3)
    with pytest.warns(st.InputWarning, match=f"its {words} lets through"):
        today = orders(network, history, W=0, S0=0, S1=0)
    # The warehouse buys for two days of shipping, and for no more than the three days of demand.
    assert 2 * 9 <= today.rows[0]["quantity"] <= 3 * 11
    assert st.backtest(network, history=history, periods=12).summary().service_level[0] < 0.7


def test_the_backtest_spoils_stock():
    network = shop(1, lead_time=1, loss=4)
    past = st.backtest(network, history=sales(40, Shop=10), periods=10, cover=1)
    assert past.decisions().quantity.tolist()[1:] == [14] * 9
    # The rule of cover holds 30, of which two days' sales and spoilage take 28.
    assert past.summary().mean_stock.tolist() == pytest.approx([0, 0, 2], abs=0.5)


def test_the_backtest_charges_setups_and_loses_sales():
    history = sales(60, S0=8.0, S1=3.0)
    network = fork(
        {"demand": 1, "setup_cost": 5}, {"demand": 1, "backorder_cost": None, "lost_sale_cost": 7}, lead_time=2
    )
    past = st.backtest(network, history=history, periods=12)
    made, sold = past.decisions().pivot(index="period", columns="name"), history[["S0", "S1"]][-12:].to_numpy()
    left, sent = made.on_hand[["S0", "S1"]].to_numpy() - sold, made.quantity[["S0", "S1"]].to_numpy()
    by_hand = np.maximum(left, left * [-9, -7]).sum(axis=1) + 5 * (sent[:, 0] > 0) + 0.5 * made.on_hand.W
    assert past.summary().cost[0] == pytest.approx(by_hand.mean())
    assert made.on_hand.S1.min() >= 0


def test_steady_sales_are_not_taken_for_rising_over_a_long_lead_time():
    history, network = sales(300, Shop=10.0), shop(1, lead_time=30)
    history.loc[294:, "Shop"] = 13  # six days that are one standard deviation high
    assert orders(network, history, Shop=0).rows[0]["forecast"] < 1.1 * 310


def test_orders_meet_a_fill_rate_below_a_warehouse_that_orders_weekly():
    store = {"demand": 1, "backorder_cost": None, "fill_rate": 0.9}
    network, history = fork(store, store, holding_cost=0.9, lead_time=3, review_period=7), sales(364, S0=12.0, S1=30.0)
    plan = st.solve(st.load(network, history=history, forecast="auto", period="day"), effort=0)
    rng = np.random.default_rng(2)
    reached = st.replay(plan, {"S0": rng.poisson(12, 2800), "S1": rng.poisson(30, 2800)}).fill_rate
    assert list(reached.values()) == pytest.approx([0.9, 0.9], abs=0.03)


def user_forecast(means, **columns):
    """It follows 60 days of sales."""
    return pd.DataFrame({"date": pd.date_range("2025-05-02", periods=len(means)), "mean": means, **columns})


@pytest.mark.parametrize("days", [40, 120])
def test_a_price_break_is_no_bargain_where_sales_end(days):
    network = shop(
        1, lead_time=2, holding_cost=0.002, backorder_cost=0.5, unit_cost=5, price_breaks=[[100, 4.5], [500, 4]]
    )
    forecast = user_forecast([10] * 6 + [0] * (days - 6), name="Shop")
    stock = pd.DataFrame({"name": ["Shop"], "on_hand": [20]})
    assert (
        10 <= st.orders(network, history=sales(60, Shop=10), forecast=forecast, stock=stock).rows[0]["quantity"] <= 40
    )


def test_a_promotion_in_a_forecasts_last_week_does_not_repeat_with_the_order_days():
    network = shop(1, lead_time=1, backorder_cost=None, lost_sale_cost=19, review_period=7, first_review=5)
    stock, levels = pd.DataFrame({"name": ["Shop"], "on_hand": [0]}), []
    for means in ([10] * 28, [10] * 25 + [500, 10, 10]):
        forecast = user_forecast(means, name="Shop", sd=4)
        levels.append(st.orders(network, history=sales(60, Shop=10), forecast=forecast, stock=stock).rows[0]["level"])
    assert levels[1] == pytest.approx(levels[0], abs=2)


@pytest.mark.parametrize(("limits", "after"), [([8] * 60 + [500], "continue"), ([8] * 6 + [30], "repeat")])
def test_a_dated_limit_below_the_forecast_gets_a_notice(limits, after):
    network = shop(1, len(limits), max_shipment=limits).replace(period="day", start="2025-05-02", after_horizon=after)
    with pytest.warns(st.InputWarning, match="its max_shipment lets through"):
        orders(network, sales(60, Shop=20), Shop=0)
