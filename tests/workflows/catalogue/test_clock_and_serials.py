"""The daily job takes the clock's date in the shop's zone, and serial dates in the workbook's date system."""

import datetime

import pandas as pd
import pytest

import stocktree as st
from stocktree.notices import quietly
from tests.io.saving import saved
from tests.io.test_workbook_formats import ods, xls, xlsx

SHOP = pd.DataFrame({"name": ["North"], "lead_time": 1, "holding_cost": 1, "backorder_cost": 9})
STOCK = pd.DataFrame({"location": ["North"], "on_hand": 5})


@pytest.mark.parametrize("hours", [14, -12])  # At any time, one of these zones has another date than the machine.
def test_today_is_the_date_in_the_time_zone(hours):
    def date_there():
        return (datetime.datetime.now(datetime.UTC) + datetime.timedelta(hours=hours)).date()

    before, options = date_there(), st.ReadOptions(timezone=f"UTC{hours:+}")
    sales = pd.DataFrame({"date": pd.date_range(end=before, periods=30), "qty": 4})
    with quietly():
        result = st.orders(SHOP, history=sales, stock=STOCK, today="today", options=options, workers=1)
    assert result.date in (before, date_there())


@pytest.mark.parametrize("form", [xlsx, xls, ods])
def test_serial_dates_count_from_1904_if_the_workbook_says_so(tmp_path, form):
    today = datetime.date(2025, 3, 31)
    serial = (today - datetime.date(1904, 1, 1)).days
    sales = saved(form([["Date", "Qty"], *([serial - ago, 4] for ago in range(30, 0, -1))], True), tmp_path / "sales")
    stock = saved(form([["Location", "On hand", "Date"], ["North", 5, serial]], True), tmp_path / "stock")
    with quietly():
        assert st.orders(SHOP, history=sales, stock=stock, workers=1).date == today
