"""The service that the levels of `orders` truly give, on simulated sales whose distribution is known."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import nbinom, poisson

import stocktree as st

pytestmark = pytest.mark.filterwarnings("ignore::stocktree.InputWarning")


def rows_for(histories, lead_time, target=0.95, field="service_level", **arguments):
    """Return the row of orders for each history, which is one item's daily sales in an empty shop."""
    shop = pd.DataFrame({"name": ["Shop"], "lead_time": lead_time, "holding_cost": 1, field: target})
    stock = pd.DataFrame({"name": ["Shop"], "on_hand": 0, "in_transit": 0})
    rows = []
    for sold in histories:
        history = pd.DataFrame({"date": pd.date_range(end="2025-12-31", periods=len(sold)), "Shop": sold})
        rows += st.orders(shop, history=history, stock=stock, workers=1, **arguments).rows
    return pd.DataFrame(rows)


def steady_histories(days, rate, count):
    """Return Poisson histories whose totals are evenly spread quantiles, so that a few of them stand for all."""
    rng, totals = np.random.default_rng(days), poisson.ppf((np.arange(count) + 0.5) / count, days * rate)
    return [np.bincount(rng.integers(days, size=int(total)), minlength=days) for total in totals]


def check_service(days, rate, lead_time, target, count):
    """The share of periods short is from a fifth to 1.8 times what is allowed, unless whole units force it lower."""
    demand = poisson(rate * (lead_time + 1))
    service = demand.cdf(rows_for(steady_histories(days, rate, count), lead_time, target).level).mean()
    forced = demand.cdf(demand.ppf(target))
    assert 1 - 1.8 * (1 - target) <= service <= max(1 - (1 - target) / 5, forced)


@pytest.mark.parametrize(
    ("days", "rate", "lead_time", "target"), [(28, 10, 30, 0.95), (14, 100, 90, 0.8), (365, 12 / 365, 30, 0.95)]
)
def test_steady_demand_gets_its_target_from_little_evidence(days, rate, lead_time, target):
    check_service(days, rate, lead_time, target, 10)


GRID = [
    (days, rate)
    for days in (14, 28, 90, 365, 730)
    for rate in (2 / 365, 4 / 365, 12 / 365, 0.25, 1, 10, 100)
    if days * rate >= 3
]


@pytest.mark.thorough
@pytest.mark.parametrize("lead_time", [1, 7, 30, 180])
@pytest.mark.parametrize(("days", "rate"), GRID)
def test_steady_demand_gets_91_to_99_percent_in_every_cell(days, rate, lead_time):
    check_service(days, rate, lead_time, 0.95, 24 if days < 90 else 10)


@pytest.mark.thorough
@pytest.mark.parametrize("target", [0.7, 0.9, 0.99])
@pytest.mark.parametrize(("days", "rate", "lead_time"), [(28, 10, 30), (90, 1, 14), (365, 100, 7)])
def test_steady_demand_gets_other_targets_too(days, rate, lead_time, target):
    check_service(days, rate, lead_time, target, 30)


@pytest.mark.thorough
@pytest.mark.parametrize(("days", "lead_time"), [(28, 30), (180, 7), (180, 90)])
def test_demand_that_varies_more_than_poisson_gets_its_target(days, lead_time):
    histories = np.random.default_rng(0).negative_binomial(1, 0.2, (80, days))
    assert 0.9 <= nbinom(lead_time + 1, 0.2).cdf(rows_for(histories, lead_time).level).mean() <= 0.99


@pytest.mark.parametrize("a_year", [1, 4])
def test_a_spare_part_reaches_its_fill_rate(a_year):
    """With Poisson demand, a unit is served at once if fewer than the level were sold in the lead time before it."""
    sold = np.bincount(np.random.default_rng(0).integers(1095, size=3 * a_year), minlength=1095)
    (level,) = rows_for([sold], 14, field="fill_rate").level
    assert poisson(14.5 * a_year / 365).cdf(level - 1) >= 0.95 and level <= 3


@pytest.mark.parametrize(("rate", "idle"), [(5, 30), (0.3, 120), (0.04, 400)])
def test_an_item_that_has_stopped_selling_is_not_bought(rate, idle):
    sold = np.append(np.random.default_rng(0).poisson(rate, 700), np.zeros(idle))
    assert rows_for([sold], 30, field="fill_rate").quantity.tolist() == [0]


@pytest.mark.parametrize("first_sales", [[1], [3, 0, 0], [1, 1], [12]])
def test_a_first_sale_after_a_year_of_none_is_not_a_launch(first_sales):
    row = rows_for([[0] * 365 + first_sales], 30).iloc[0]
    assert row.quantity <= 5 * sum(first_sales) and "too little to tell a launch" in row.notes


def test_a_launch_is_planned_from_its_own_sales():
    assert rows_for([[0] * 365 + [18, 23, 19]], 9).forecast[0] == pytest.approx(200, rel=0.15)


@pytest.mark.parametrize(("before", "after", "days"), [(10, 50, 14), (10, 50, 5), (50, 10, 14), (2, 6, 40)])
def test_after_a_step_in_sales_the_level_fits_the_new_rate(before, after, days):
    histories = np.random.default_rng(0).poisson([before] * 170 + [after] * days, (6, 170 + days))
    best, levels = poisson(15 * after).ppf(0.95), rows_for(histories, 14).level
    assert best <= levels.mean() <= 1.2 * best


def test_errors_grow_with_a_users_forecast_that_is_far_above_the_history():
    own = pd.DataFrame({"date": pd.date_range("2026-01-01", periods=14), "mean": 200})
    row = rows_for(steady_histories(120, 10, 1), 1, forecast=own).iloc[0]
    assert row.forecast == pytest.approx(400, abs=1) and row.level >= poisson(400).ppf(0.95)


def test_safety_stock_catches_up_when_errors_become_larger():
    """Ten stores' sales of about 1,000 a day drift, and their noise triples for the last 40 days."""
    rng, names = np.random.default_rng(0), list("ABCDEFGHIJ")
    sold = 1000 + rng.normal(0, 3, (300, 10)).cumsum(axis=0) + rng.normal(0, [10] * 260 + [30] * 40, (10, 300)).T
    history = pd.DataFrame(sold.round(), columns=names).assign(date=pd.date_range("2025-01-01", periods=300))
    shops = pd.DataFrame({"name": names, "lead_time": 1, "holding_cost": 1, "service_level": 0.95})
    rows = st.orders(shops, history=history, stock=shops[["name"]].assign(on_hand=0)).to_frame()
    assert rows.safety_stock.mean() == pytest.approx(1.645 * 30 * 2**0.5, rel=0.2)


def test_one_large_sale_is_not_a_step():
    sold = np.append(np.random.default_rng(0).poisson(10, 364), 200)
    assert rows_for([sold], 14).forecast[0] < 2 * 150


@pytest.mark.parametrize(("days_ahead", "demand"), [(7, 8 * 60), (60, 0)])
def test_a_season_that_follows_a_time_without_sales_is_seen_coming(days_ahead, demand):
    in_season = (np.arange(-1092, 0) - days_ahead) % 364 < 90
    row = rows_for([np.random.default_rng(0).poisson(60 * in_season)], 14).iloc[0]
    assert row.forecast == pytest.approx(demand, rel=0.1) and demand <= row.quantity <= 2 * demand


@pytest.mark.parametrize("noise", [0, 1])
def test_a_users_lasting_bias_is_corrected_once(noise):
    own = pd.DataFrame({"date": pd.date_range(end="2026-01-31", periods=231), "mean": 6})
    sold = 10 + noise * (np.random.default_rng(0).poisson(10, 200) - 10)
    assert rows_for([sold], 7, 0.8, forecast=own).forecast[0] == pytest.approx(80, rel=0.15)


def levels_of_two_stores(first, second):
    history = pd.DataFrame({"date": pd.date_range("2025-01-01", periods=100), "A": first, "B": second})
    shops = pd.DataFrame({"name": ["A", "B"], "lead_time": 5, "holding_cost": 1, "service_level": 0.95})
    return st.orders(shops, history=history, stock=shops[["name"]].assign(on_hand=0)).to_frame().level.tolist()


def test_a_step_at_one_store_is_followed_there_and_hardly_moves_the_other():
    draw = np.random.default_rng(0).poisson
    levels = [levels_of_two_stores(draw(30, 100), draw([30] * 79 + [3] * 21)) for _ in range(5)]
    assert np.mean(levels, axis=0) == pytest.approx(poisson([180, 18]).ppf(0.95), rel=0.1)


def test_a_new_store_does_not_borrow_the_errors_of_one_that_has_stopped():
    launch, stopped = [0] * 97 + [30, 28, 31], np.random.default_rng(0).poisson([30] * 60 + [0] * 40)
    assert levels_of_two_stores(launch, stopped) == pytest.approx(levels_of_two_stores(launch, 0), rel=0.1)


def test_a_customer_order_for_a_rarely_sold_item_is_bought():
    sold = np.bincount(np.random.default_rng(0).integers(1095, size=6), minlength=1095)
    ordered = pd.DataFrame({"name": ["Shop"], "quantity": 40, "due": "2026-01-08"})
    assert 40 <= rows_for([sold], 14, customer_orders=ordered).quantity[0] <= 43
