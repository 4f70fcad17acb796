"""The output of forecasting libraries, with its intervals and without its fitted past."""

import datetime

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import stocktree as st
from tests.io.exports import SHOP

DATES = pd.date_range("2025-01-06", periods=30, freq="7D")
MEANS = 100.0 + np.arange(30)


def prophet(level=0.8):
    reach, doubt = 20 * norm.ppf(0.5 + level / 2), np.maximum(np.arange(30) - 23, 0)
    trend = {"trend": MEANS, "trend_lower": MEANS - doubt, "trend_upper": MEANS + doubt, "additive_terms": 0.0}
    return pd.DataFrame({"ds": DATES, **trend, "yhat_lower": MEANS - reach, "yhat_upper": MEANS + reach, "yhat": MEANS})


def test_prophets_fitted_past_is_refused_until_the_start_is_known(loaded):
    with pytest.raises(st.InputError, match="fit of the past, up to about 2025-06-23.*--start"):
        loaded(SHOP, forecast=prophet())
    history = pd.DataFrame({"ds": DATES[:24], "y": 90})
    for known in ({"start": "2025-06-23"}, {"history": history}):
        network = loaded(SHOP, forecast=prophet(), **known).network
        assert (network.start, network.root.demand.mean) == (datetime.date(2025, 6, 23), tuple(MEANS[24:]))
        assert network.root.demand.sd == pytest.approx([20] * 6)


def test_another_interval_can_be_stated(loaded):
    network = loaded(SHOP, forecast=prophet(0.95)[24:], options=st.ReadOptions(interval=0.95)).network
    assert network.root.demand.sd == pytest.approx([20] * 6)


def test_one_of_several_models_is_chosen_with_its_own_interval(loaded):
    table = pd.DataFrame({"unique_id": "North", "ds": DATES[:3]})
    for model, mean, sd in (("Naive", 50, 9), ("AutoETS", 70, 4)):
        table[model] = mean
        for level in (80, 95):
            table[f"{model}-lo-{level}"], table[f"{model}-hi-{level}"] = norm.interval(level / 100, mean, sd)
    with pytest.raises(st.InputError, match="'Naive', 'AutoETS'.*--column 'mean=Naive'"):
        loaded(SHOP, forecast=table)
    demand = loaded(SHOP, forecast=table, options=st.ReadOptions(columns={"mean": "AutoETS"})).network.root.demand
    assert (*demand.mean, *demand.sd) == pytest.approx([70] * 3 + [4] * 3)


def test_rs_forecast_table_has_its_interval_read(loaded):
    found = loaded(
        SHOP, forecast=",Point Forecast,Lo 95,Hi 95 / Dec 2025,100,60.8,139.2 / Jan 2026,90,50.8,129.2"
    ).network
    assert (found.period, found.root.demand.sd) == ("month", pytest.approx((20, 20), rel=1e-3))


def test_a_daily_forecast_adds_up_to_the_networks_weeks(loaded):
    table = pd.DataFrame({"date": pd.date_range("2025-03-03", periods=23), "mean": 10, "sd": 3})
    demand = loaded(SHOP, forecast=table, period="week").network.root.demand
    assert (*demand.mean, *demand.sd) == pytest.approx([70] * 3 + [3 * 7**0.5] * 3)


def test_a_bare_demand_is_said_to_be_certain(loaded):
    assert "taken as certain" in loaded("name,lead_time,holding_cost,backorder_cost,demand / A,1,1,9,30").notes
