"""Demand is estimated from sales that were cut off by empty shelves, where the true demand is known."""

import numpy as np
import pandas as pd
import pytest

import stocktree as st
from stocktree.forecasting.censored import uncensored
from tests.networks import shop


def estimated(demand, shelf, season=1):
    sold = np.minimum(demand, shelf)
    return uncensored(np.where(demand >= shelf, np.nan, sold), sold, season, 1.0)


def test_mean_and_spread_are_recovered_though_no_busy_day_was_ever_seen():
    demand = np.random.default_rng(0).negative_binomial(10, 0.25, (400, 3)).astype(float)
    found = estimated(demand, 30)
    assert found.mean() == pytest.approx(demand.mean(), rel=0.04)
    assert found.std() == pytest.approx(demand.std(), rel=0.15)
    assert (found >= np.minimum(demand, 30)).all() and (found[demand < 30] == demand[demand < 30]).all()


def test_the_estimate_follows_the_level_of_the_time_and_the_weekday():
    means = np.repeat([200, 40], 210) * np.tile([1, 1, 1, 1, 1, 2, 1], 60)
    demand = np.random.default_rng(0).poisson(means[:, None], (420, 2)).astype(float)
    is_cut = (np.arange(420) >= 330) & (np.arange(420) % 3 == 0)
    found = estimated(demand, np.where(is_cut, 20, 1000)[:, None], 7)
    for rate in (40, 80):
        assert np.median(found[is_cut & (means == rate)]) == pytest.approx(rate, rel=0.15)


@pytest.mark.filterwarnings("ignore::stocktree.InputWarning")
@pytest.mark.parametrize(("days_unsold", "is_bought"), [(20, True), (60, False)])
def test_a_store_that_is_long_out_of_stock_is_tried_again_unless_its_sales_had_stopped(days_unsold, is_bought):
    sold = np.append(np.random.default_rng(0).poisson(5, 200), np.zeros(days_unsold + 60))
    is_out = np.arange(len(sold)) >= 200 + days_unsold
    history = pd.DataFrame({"date": pd.date_range("2025-01-01", periods=len(sold)), "qty": sold, "stockout": is_out})
    today = st.orders(shop(1, lead_time=3), history=history, stock=pd.DataFrame({"name": ["Shop"], "on_hand": 0}))
    assert (today.rows[0]["quantity"] > 0) == is_bought
