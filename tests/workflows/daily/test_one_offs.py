"""One-off bulk sales are left out of the forecast, and peaks that have a reason are not."""

import numpy as np
import pandas as pd
import pytest

import stocktree as st

pytestmark = pytest.mark.filterwarnings("ignore::stocktree.InputWarning")


def sales_lines(mean=10, periods=182, freq="D", stores=("Shop",)):
    dates, random = pd.date_range("2024-01-01", periods=periods, freq=freq), np.random.default_rng(1)
    return pd.concat(
        [pd.DataFrame({"date": dates, "store": name, "qty": random.poisson(mean, periods)}) for name in stores],
        ignore_index=True,
    )


def with_figures(sales, figures):
    changed = sales.copy()
    changed.loc[list(figures), "qty"] = list(figures.values())
    return changed


def with_lines(sales, row, quantities):
    return pd.concat([sales, sales.loc[[row] * len(quantities)].assign(qty=quantities)], ignore_index=True)


def shops(sales, lead_time=3):
    return pd.DataFrame({"name": sales.store.unique(), "lead_time": lead_time, "holding_cost": 1, "backorder_cost": 49})


def order(sales, **settings):
    """Return the first store's order, and the notices about one-offs together with all questions."""
    network = shops(sales)
    today = st.orders(network, history=sales, stock=network[["name"]].assign(on_hand=0), **settings)
    notices = [each for each in today.notices if each.code == "one-off-sale" or each.severity == "question"]
    return today.to_frame().quantity[0], notices


@pytest.mark.parametrize(
    ("shape", "figures"),
    [
        ({}, {181: 900}),
        ({}, {20: 900}),
        ({}, {100: 900, 170: 700}),
        ({}, {170: 4006381333931}),
        ({"periods": 28}, {20: 900}),
        ({"mean": 0.1}, {170: 60}),
        ({"stores": "ABCDE"}, {178: 900}),
        ({"mean": 70, "periods": 26, "freq": "7D"}, {24: 900}),
        ({"mean": 300, "periods": 24, "freq": "MS"}, {20: 3000}),
    ],
    ids=["last", "old", "two", "barcode", "short", "slow", "one store", "weekly", "monthly"],
)
def test_a_one_off_leaves_the_order_near_that_of_the_clean_sales(shape, figures):
    clean = sales_lines(**shape)
    quantity, notices = order(with_figures(clean, figures))
    assert quantity == pytest.approx(order(clean)[0], rel=0.05, abs=1)
    assert [each.code for each in notices] == ["one-off-sale"] * len(figures)


@pytest.mark.parametrize("period", ["day", "week", "month"])
@pytest.mark.parametrize("quantities", [[900], [300, 300, 300]])
def test_separate_lines_are_taken_out_exactly_and_named(period, quantities):
    clean = sales_lines(periods=364 if period == "week" else 366)
    quantity, (notice,) = order(with_lines(clean, 340, quantities), period=period)
    assert quantity == order(clean, period=period)[0]
    date = {"day": "2024-12-06", "week": "2024-12-02", "month": "2024-12-01"}[period]
    assert all(words in notice.message for words in (f"C{len(clean) + 1}", "sold 900", date))


def test_keep_counts_a_one_off_and_read_history_always_does():
    sales = with_figures(sales_lines(), {178: 900})
    quantity, notices = order(sales, keep="one-off-sales")
    assert quantity > 3 * order(sales)[0]
    assert not notices
    assert st.read_history(sales, st.load(shops(sales), history=sales)).values.max() == 900


def test_a_one_off_does_not_inflate_the_estimates_for_sold_out_or_missing_periods():
    clean = sales_lines()
    flagged, with_gaps = clean.assign(out_of_stock=clean.index % 9 == 0), clean[clean.index % 9 != 1]
    for sales, missing in ((flagged, "zero"), (with_gaps, "fill")):
        quantity = order(with_figures(sales, {170: 9000}), missing=missing)[0]
        assert quantity == pytest.approx(order(sales, missing=missing)[0], rel=0.05)


WEEKS = {"mean": 70, "periods": 110, "freq": "7D"}


@pytest.mark.parametrize(
    ("shape", "figures"),
    [
        ({}, {50: 900, 110: 800, 170: 900}),
        ({}, {180: 200, 181: 210}),
        ({}, {169: 80, 170: 900}),
        ({"mean": 0}, {180: 30, 181: 900}),
        ({"stores": "ABC"}, {170: 300, 352: 60, 534: 70}),
        ({"stores": "ABCDEFGH"}, {170: 300, 352: 300}),
        ({"stores": "ABC"}, {170: 300, 200: 300, 500: 300}),
        (WEEKS, {50: 900, 102: 1000}),
        (WEEKS, {50: 300, 102: 1000}),
        (WEEKS, {50: 900, 105: 1000}),
    ],
    ids=[
        "lumpy",
        "shift",
        "build-up",
        "launch",
        "all stores",
        "two stores",
        "lumpy stores",
        "yearly",
        "grown",
        "Easter",
    ],
)
def test_a_peak_that_the_history_explains_counts(shape, figures):
    assert not order(with_figures(sales_lines(**shape), figures))[1]


def test_a_rush_of_small_lines_or_of_successive_days_counts():
    assert not order(with_lines(sales_lines(), 170, [3] * 100))[1]
    assert not order(with_figures(sales_lines(), {170: 400, 171: 400}), period="week")[1]


@pytest.mark.parametrize(("column", "usual", "special"), [("promo", 0, 1), ("price", 5.0, 3.0)])
def test_a_stated_event_explains_its_peak_and_no_other(column, usual, special):
    sales = sales_lines()
    events = sales[["date"]].assign(**{column: np.where(sales.index == 170, special, usual)})
    assert not order(with_figures(sales, {170: 200}), events=events)[1]
    assert order(with_figures(sales, {160: 200}), events=events)[1]


def test_a_peak_that_the_users_forecast_foresaw_counts():
    sales = with_figures(sales_lines(), {170: 200})
    forecast = pd.DataFrame({"date": pd.date_range("2024-01-01", periods=200), "forecast": 10})
    assert order(sales, forecast=forecast)[1]
    forecast.loc[170, "forecast"] = 180
    assert not order(sales, forecast=forecast)[1]


def test_doubtful_sales_that_drive_the_order_are_asked_about_and_both_answers_work():
    clean = sales_lines(periods=60)
    sales = with_figures(clean, {25: 400, 55: 400})
    quantity, (question,) = order(sales)
    assert question.code == "unusual-sale"
    assert [answer.split("  #")[0] for answer in question.answers[:2]] == [
        'drop = "unusual-sales"',
        'keep = "unusual-sales"',
    ]
    assert order(sales, keep="unusual-sales") == (quantity, [])
    dropped, notices = order(sales, drop="unusual-sales")
    assert dropped == pytest.approx(order(clean)[0], rel=0.05)
    assert {each.code for each in notices} == {"one-off-sale"}
    with pytest.raises(st.InputError, match="Remove one"):
        order(sales, keep="unusual-sales", drop="unusual-sales")


def test_a_doubtful_sale_that_hardly_matters_is_not_asked_about():
    assert not order(with_figures(sales_lines(mean=100), {20: 500}))[1]


def test_a_backtest_forecasts_without_the_one_off_but_has_to_serve_it():
    clean = sales_lines(periods=60)
    tests = [
        st.backtest(shops(clean), history=sales, periods=6, workers=1)
        for sales in (clean, with_lines(clean, 56, [900]))
    ]
    bought = [test.decisions().quantity.sum() for test in tests]
    assert bought[1] - bought[0] == 900
    assert "one-off-sale" in [notice.code for notice in tests[1].notices]
