"""What an event does to the periods around it, on sales that follow one pattern without noise."""

import numpy as np
import pandas as pd
import pytest

SHOP = "Location,Lead time,Holding cost,Backorder cost / Shop,0,1,19"
"""With no lead time, a row's forecast is that of today alone."""
STARTS = np.array([5, 14, 20, 31, 38, 50, 56, 67, 75, 87, 96])
"""The periods in which an event begins. They are uneven, so that no season can stand in for them."""
PERIODS = np.arange(104)


def forecast(ordered, sold, today, period="week", **events):
    """Return the forecast for the period numbered `today`, from the sales before it."""
    dates = pd.date_range("2024-01-01", periods=len(PERIODS), freq="7D" if period == "week" else "D")
    history = pd.DataFrame({"date": dates, "quantity": sold})[:today]
    found = ordered(
        SHOP, history=history, stock="On hand / 0", events=pd.DataFrame({"date": dates, **events}), period=period
    )
    return found.rows["Shop"]["forecast"]


def sales_around_events(by_offset):
    """Return sales of 100 a period, but for those so many periods after the start of each event."""
    sold = np.full(len(PERIODS), 100)
    for offset, quantity in by_offset.items():
        sold[STARTS + offset] = quantity
    return sold


@pytest.mark.parametrize(("offset", "expected"), [(-1, 140), (0, 300), (1, 300), (2, 50), (3, 100)])
def test_sales_rise_before_a_promotion_and_dip_after_it(offset, expected, ordered):
    sold = sales_around_events({-1: 140, 0: 300, 1: 300, 2: 50})
    assert forecast(ordered, sold, STARTS[-1] + offset, promo=(sold == 300) * 1) == pytest.approx(expected, rel=0.1)


@pytest.mark.parametrize(("offset", "expected"), [(0, 200), (1, 50), (2, 100)])
def test_sales_dip_after_a_price_cut(offset, expected, ordered):
    sold = sales_around_events({0: 200, 1: 50})
    price = np.where(sold == 200, 1.5, 2.0)
    assert forecast(ordered, sold, STARTS[-1] + offset, price=price) == pytest.approx(expected, rel=0.1)


@pytest.mark.parametrize(("offset", "expected"), [(0, 400), (1, 200)])
def test_the_first_day_of_a_promotion_has_an_effect_of_its_own(offset, expected, ordered):
    sold = sales_around_events({0: 400, 1: 200, 2: 200})
    promo = (sold > 100) * 1
    assert forecast(ordered, sold, STARTS[-1] + offset, "day", promo=promo) == pytest.approx(expected, rel=0.1)


@pytest.mark.parametrize(("offset", "expected"), [(-1, 180), (0, 0), (1, 140)])
def test_the_days_around_a_closure_sell_more(offset, expected, ordered):
    sold = sales_around_events({-1: 180, 0: 0, 1: 140})
    assert forecast(ordered, sold, STARTS[-1] + offset, "day", open=(sold > 0) * 1) == pytest.approx(expected, rel=0.1)


@pytest.mark.parametrize("degrees", [10, 30])
def test_sales_follow_a_figure_such_as_the_temperature(degrees, ordered):
    temperature = np.random.default_rng(0).integers(10, 31, len(PERIODS))
    temperature[100] = degrees
    sold = np.round(100 * 1.05 ** (temperature - 20))
    assert forecast(ordered, sold, 100, temperature=temperature) == pytest.approx(sold[100], rel=0.05)
