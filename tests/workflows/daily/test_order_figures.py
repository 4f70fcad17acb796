"""The figures in a row of orders, on sales whose right answer is known."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq
from scipy.stats import norm

import stocktree as st
from tests.networks import fork, shop
from tests.workflows.daily.sales import daily

pytestmark = pytest.mark.filterwarnings("ignore::stocktree.InputWarning")


def row_for(network, history, on_hand=0, in_transit=0, **arguments):
    stock = pd.DataFrame({"name": ["Shop"], "on_hand": on_hand, "in_transit": in_transit})
    return st.orders(network, history=history, stock=stock, **arguments).rows[0]


def test_an_items_own_lead_time_sets_its_order():
    history = pd.concat([daily(Shop=[10] * 30).assign(item=item) for item in ("bolt", "nut")])
    stock = pd.DataFrame({"item": ["bolt", "nut"], "name": "Shop", "on_hand": 0, "in_transit": 0})
    costs = pd.DataFrame({"item": ["nut"], "lead_time": [4]})
    today = st.orders(shop(1, lead_time=1), history=history, stock=stock, costs=costs)
    assert [(row["item"], row["quantity"]) for row in today.rows] == [("bolt", 20), ("nut", 50)]


@pytest.mark.parametrize(("in_transit", "day"), [("0", 2), ("10", 3), ("0;30", 2), ("10;10", 4), ("10;10;10", None)])
def test_a_store_runs_out_when_its_stock_and_what_arrives_in_time_are_sold(in_transit, day):
    """It has 15 and sells 10 a day. Today's order arrives on day 5."""
    assert row_for(shop(1, lead_time=4), daily(Shop=[10] * 30), 15, in_transit)["runs_out_in"] == day


@pytest.mark.parametrize(("step", "year", "peak"), [("7D", 52, 6), ("MS", 12, 1)], ids=["weeks", "months"])
def test_a_peak_at_the_end_of_every_year_is_seen_coming(step, year, peak):
    means = np.tile([100] * (year - peak) + [300] * peak, 5)[:-peak]
    dates = pd.date_range("2018-01-01", periods=len(means), freq=step)
    history = pd.DataFrame({"date": dates, "Shop": np.random.default_rng(0).poisson(means)})
    assert row_for(shop(1), history)["forecast"] == pytest.approx(300, rel=0.15)


def test_a_weekly_order_covers_the_busy_day_at_the_end_of_its_week():
    """Monday's order has to last until next Tuesday morning."""
    week = [10, 10, 10, 10, 10, 80, 10]
    row = row_for(shop(1, lead_time=1, review_period=7), daily(Shop=week * 12))
    assert row["forecast"] == pytest.approx(sum(week) + week[0], rel=0.05)


def test_a_fill_rate_gives_the_level_at_which_that_share_of_demand_is_met():
    def short(level, days):
        z = (level - 100 * days) / (20 * days**0.5)
        return 20 * days**0.5 * (norm.pdf(z) - z * norm.sf(z))

    level = brentq(lambda level: short(level, 2) - short(level, 1) - 0.05 * 100, 100, 400)
    own = pd.DataFrame({"date": pd.date_range("2025-04-02", periods=6), "mean": 100, "sd": 20})
    row = row_for(shop(1, lead_time=1, backorder_cost=None, fill_rate=0.95), daily(Shop=[100] * 30), forecast=own)
    assert row["level"] == pytest.approx(level, abs=3)


def test_an_own_forecast_that_begins_before_the_history_stays_on_its_dates():
    sold = daily(Shop=np.random.default_rng(0).integers(20, 200, 60))
    row = row_for(shop(1, lead_time=1), sold[9:50], forecast=sold.rename(columns={"Shop": "mean"}))
    assert row["forecast"] == pytest.approx(sold.Shop[50:52].sum(), abs=1)


def test_safety_stock_allows_for_errors_that_persist():
    """In a random walk, the step of day 1 is in all four days' sales, that of day 2 in three, and so on."""
    sold = 2000 + np.random.default_rng(0).normal(0, 10, 400).cumsum().round()
    row = row_for(shop(1, lead_time=3), daily(Shop=sold))
    assert row["safety_stock"] == pytest.approx(norm.ppf(0.9) * 10 * (16 + 9 + 4 + 1) ** 0.5, rel=0.25)


def test_a_warehouse_sees_the_variance_of_stores_that_follow_each_other_a_day_apart():
    """On any one day they are independent. Over six days, five pairs have a correlation of 0.6."""
    leading, own = np.random.default_rng(0).normal(0, 10, (2, 400))
    usual = np.resize([200, 200, 200, 200, 300, 400, 100], 400)  # a season, so that plain history does not take over
    history = daily(S0=(usual + leading).round(), S1=(usual + 0.6 * np.roll(leading, 1) + 0.8 * own).round())
    joint = st.load(fork(1, 1, lead_time=4), history=history, forecast="auto").joint_demand
    covariance = sum(np.cov(day.T, aweights=joint.probabilities) for day in joint.values[:6])
    assert covariance.sum() / covariance.trace() == pytest.approx((12 + 2 * 5 * 0.6) / 12, rel=0.15)
