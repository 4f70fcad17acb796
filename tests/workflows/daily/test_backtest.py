import numpy as np
import pandas as pd
import pytest

import stocktree as st
from stocktree.forecasting.smoothing import forecasts_from_every_origin
from tests.networks import thorough
from tests.workflows.daily.sales import rising_sales

pytestmark = pytest.mark.filterwarnings("ignore:.*each day counts as a period")


@pytest.mark.parametrize("season", [1, 7, 12, 52])
def test_a_forecast_rests_only_on_the_sales_before_it(season):
    sales = np.random.default_rng(season).poisson(20, (130, 3)).astype(float)
    sales[:20, 1] = np.nan
    whole = forecasts_from_every_origin(sales, season, 5, 4).means
    for known in (5, 30, 52, 60, 110):
        assert forecasts_from_every_origin(sales[:known], season, 5, 4).means == pytest.approx(whole[: known + 1])


@pytest.mark.filterwarnings("ignore::stocktree.InputWarning")
@pytest.mark.parametrize("later", [0, 900, -40, 0.25])
def test_later_sales_change_no_earlier_decision(network, sales, later):
    changed = sales.astype({"A": float})
    changed.loc[114:, "A"] = later
    before, after = (st.backtest(network, history=history, periods=10).decisions() for history in (sales, changed))
    early = before.period <= 115
    assert before[early].equals(after[early])
    assert not before.equals(after)


def test_the_backtest_makes_the_decisions_that_orders_would(network, sales):
    for period, made in st.backtest(network, history=sales, periods=6).decisions().groupby("period"):
        stock = made[["name", "on_hand"]].assign(in_transit=made.in_transit.map(sum))
        today = st.orders(network, history=sales[: period - 1], stock=stock)
        assert today.to_frame().quantity.tolist() == made.quantity.tolist()


def test_its_figures_follow_from_its_decisions(network, sales):
    past = st.backtest(network, history=sales, periods=20)
    made = past.decisions().pivot(index="period", columns="name")
    left = made.on_hand[["A", "B"]].to_numpy() - sales[["A", "B"]][-20:].to_numpy()
    own = past.to_frame().query("policy == 'orders'").set_index("name")
    assert own.service_level[["A", "B"]].tolist() == pytest.approx((left >= 0).mean(axis=0))
    # The warehouse pays for what it keeps, and for what is on its way from it.
    assert own.cost.sum() == pytest.approx((np.maximum(left, -19 * left).sum(axis=1) + 0.5 * made.on_hand.W).mean())


@pytest.mark.parametrize("histories", [3, thorough(12)])
def test_on_rising_sales_it_beats_the_static_plan_in_cost_and_service(network, histories):
    """One history's service varies by 4 points, so several are averaged."""
    runs = [st.backtest(network, history=rising_sales(seed), periods=45).summary() for seed in range(histories)]
    summary = pd.concat(runs).groupby("policy")[["cost", "service_level"]].mean()
    assert summary.cost["orders"] < 0.5 * summary.cost["static"]
    assert summary.service_level["orders"] > 0.88 > summary.service_level["static"]


def test_a_history_too_short_to_test_on_is_refused(network, sales):
    with pytest.raises(st.InputError, match="too few to test on"):
        st.backtest(network, history=pd.DataFrame(sales[:4]))
