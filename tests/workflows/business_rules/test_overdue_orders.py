"""When an open order arrives, when a late one is named, and when it is given up."""

import datetime

import pytest

from tests.workflows.catalogue.shop import MUGS, SHOP, TODAY


def with_late_order(ordered, days_late, lead_time=3, **arguments):
    """Plan a shop that holds 25 mugs and has 7 on order."""
    return ordered(
        SHOP.replace("Shop,3", f"Shop,{lead_time}"),
        history=MUGS,
        stock="On hand / 25",
        open_orders=f"Qty,Due / 7,{TODAY - datetime.timedelta(days_late)}",
        **arguments,
    )


@pytest.mark.parametrize("period", ["day", "week"])
@pytest.mark.parametrize(
    ("lead_time", "days_late", "position"), [(7, 90, 25 + 7), (7, 91, 25), (35, 104, 25 + 7), (35, 106, 25)]
)
def test_an_order_is_given_up_only_beyond_90_days_and_three_lead_times(lead_time, days_late, position, period, ordered):
    assert with_late_order(ordered, days_late, lead_time, period=period).rows["Shop"]["position"] == position


def test_an_order_is_named_once_it_is_over_14_days_late(ordered):
    assert "days ago" not in with_late_order(ordered, 14).notes
    assert "15 days ago" in with_late_order(ordered, 15).notes


def test_an_order_counts_however_late_if_overdue_orders_are_kept(ordered):
    assert with_late_order(ordered, 400, keep="overdue").quantity == {"Shop": 40 - 25 - 7}


@pytest.mark.parametrize(
    ("due", "runs_out_in"), [("2026-03-20", None), ("2026-03-31", None), ("2026-04-01", 2), ("2026-04-02", 2)]
)
def test_an_order_arrives_on_its_date_or_tomorrow_if_it_is_overdue(due, runs_out_in, ordered):
    # The 15 mugs on hand last for today and half of tomorrow.
    row = ordered(history=MUGS, stock="On hand / 15", open_orders=f"Qty,Due / 20,{due}").rows["Shop"]
    assert (row["quantity"], row["runs_out_in"]) == (40 - 15 - 20, runs_out_in)


@pytest.mark.parametrize(("due", "owed"), [("2026-03-29", 7), ("", 7), ("2026-03-30", 0)])
def test_a_customers_order_is_owed_if_overdue_or_undated_but_not_if_due_today(due, owed, ordered):
    row = ordered(history=MUGS, customer_orders=f"Qty,Due / 7,{due}").rows["Shop"]
    assert (row["position"], row["quantity"]) == (25 - owed, 15 + owed)
