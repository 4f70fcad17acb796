"""The price, the due date and the vendor's minimum on a purchase order."""

import pandas as pd
import pytest

import stocktree as st
from tests.workflows.catalogue.shop import MUGS


@pytest.mark.parametrize(("breaks", "price"), [("15:4", 4), ("10:4.5;15:4", 4), ("10:4.5;16:4", 4.5), ("16:4", 5)])
def test_a_price_break_applies_from_exactly_its_quantity(breaks, price, ordered):
    # The maximum keeps the order at the 15 mugs that the shop lacks, however good the next price is.
    found = ordered(history=MUGS, items=f"Item,Vendor,Price,Price breaks,Max order / Mug,Ash,5,{breaks},15")
    assert found.result.purchases()[["quantity", "unit_cost", "value"]].values.tolist() == [[15, price, 15 * price]]


@pytest.mark.parametrize(("mean", "due"), [(4, "2026-04-03"), (4.25, "2026-04-04")])
def test_a_purchase_is_due_after_the_mean_lead_time_rounded_up(mean, due, ordered):
    found = ordered(history=MUGS, items=f"Item,Vendor,Lead time (days),Lead time sd / Mug,Ash,{mean},1")
    assert found.result.purchases()[["order_date", "due_date"]].values.tolist() == [["2026-03-30", due]]


@pytest.mark.parametrize(("minimum", "is_below"), [(60, False), (60.01, True)])
def test_a_vendors_highest_minimum_is_set_against_the_whole_order(minimum, is_below, ordered):
    # 15 mugs at 2 and 10 jugs at 3 are worth 60.
    found = ordered(items=f"Item,Vendor,Price,Min order value / Mug,Ash,2,10 / Jug,Ash,3,{minimum}")
    assert ("below the minimum" in found.notes) == is_below


def test_vendors_are_in_alphabetical_order_and_lines_without_one_come_last(ordered):
    for jug, mug, first in (("Elm", "ash", "Mug"), ("", "Yew", "Mug"), ("Ash", "Elm", "Jug")):
        assert ordered(items=f"Item,Vendor / Jug,{jug} / Mug,{mug}").result.purchases()["item"][0] == first


@pytest.mark.parametrize(
    ("jug_price", "total"),
    [(3, ["Total, 2 with an open question; below the minimum of 100.00", 60]), ("", ["Total, 1 without a price", 30])],
)
def test_a_vendors_sheet_says_why_its_total_is_in_doubt(jug_price, total, ordered, tmp_path):
    found = ordered(items=f"Item,Vendor,Price,Min order value / Mug,Ash,2,100 / Jug,Ash,{jug_price},100")
    found.result.write_purchases(tmp_path / "orders.xlsx")
    sheet = pd.read_excel(tmp_path / "orders.xlsx", "Ash", engine="calamine")
    assert sheet[["Vendor", "Value"]].values.tolist()[-1] == total


def test_a_purchase_on_a_lane_shows_its_trucks(ordered):
    # The 15 mugs fill three quarters of one truck.
    found = ordered(history=MUGS, items="Item,Vendor / Mug,Ash", lanes=[st.Lane("Ash", truck_units=20)])
    assert found.result.purchases()[["quantity", "trucks", "fill"]].values.tolist() == [[15, 1, 0.75]]
