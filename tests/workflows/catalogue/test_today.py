"""Which day is planned, and which lines are history."""

import datetime

import pytest

import stocktree as st
from tests.workflows.catalogue.shop import DAYS, MUGS, SALES, SHOP, SOLD, TODAY, lines

RIGHT = {"Mug": 15, "Jug": 10}
WEEKDAYS = [day for day in DAYS if day.weekday() < 5]


def test_the_clean_shop_orders_what_it_lacks_without_a_notice(ordered):
    found = ordered()
    assert (found.quantity, found.result.date, found.notes.strip()) == (RIGHT, TODAY, "")
    assert str(found.result).startswith("Orders for the day of 2026-03-30, the first after the sales")


@pytest.mark.parametrize("stock", ["Item,On hand / Mug,25", "Date,Item,On hand / 2026-03-30,Mug,25"])
def test_a_shop_that_shuts_at_weekends_gets_its_monday_order(stock, ordered):
    network = "Location,Lead time,Holding cost,Service level,Order days / Shop,3,0.02,95%,Mon-Fri"
    open_days = lines("Date,Item,Qty", "{day},{item},{sold}", days=WEEKDAYS, items=["Mug"])
    padded = open_days + "".join(f" / {day},Mug,0" for day in DAYS if day not in WEEKDAYS)
    found = ordered(network, history=open_days, stock=stock)
    assert found.result.date == TODAY
    assert found.quantity == ordered(network, history=padded, stock=stock).quantity
    assert found.quantity["Shop"] >= 15


@pytest.mark.parametrize("ahead", ["2026-04-20,Mug,5", "2026-04-04,Mug,5 / 2026-04-21,Jug,80"])
def test_lines_dated_ahead_move_no_plan(ahead, ordered):
    found = ordered(history=f"{SALES} / {ahead}")
    assert (found.result.date, found.quantity) == (TODAY, RIGHT)
    assert "dated later" in found.notes


def test_a_busy_history_ends_where_its_lines_thin_out(ordered):
    busy = lines("Date,Item,Qty", *["{day},{item},1"] * 4, "{day},Mug,3")
    found = ordered(history=f"{busy} / 2026-03-30,Mug,1 / 2026-03-31,Jug,2 / 2026-04-02,Mug,9")
    assert (found.result.date, found.quantity) == (TODAY, RIGHT)


def test_a_shop_that_opens_again_after_a_break_has_nothing_dated_ahead(ordered):
    history = lines("Date,Item,Qty", "{day},{item},{sold}", days=DAYS[:45] + DAYS[-1:])
    assert ordered(history=history).result.date == TODAY


def test_a_day_that_is_under_way_is_today(ordered):
    history = lines("Time,Item,Qty", "{day} 09:10,{item},1", "{day} 17:40,{item},{sold}", "{day} 17:45,{item},-1")
    found = ordered(history=f"{history} / 2026-03-30 09:10,Mug,1")
    assert (found.result.date, found.quantity) == (TODAY, RIGHT)
    assert "stop at 09:10" in found.notes
    assert ordered(history=f"{history} / 2026-03-30 17:20,Mug,1").result.date == TODAY + datetime.timedelta(1)


def test_a_time_zone_puts_each_sale_on_the_shops_own_day(ordered):
    # Mornings in Auckland are the evening before in UTC.
    forms = ("{day}T20:00:00Z,{item},{sold}", "{day}T21:30:00Z,{item},0")
    history = lines("Timestamp,Item,Qty", *forms, days=[day - datetime.timedelta(1) for day in DAYS])
    assert "--timezone" in ordered(history=history).notes
    for zone in ("Pacific/Auckland", "UTC+13"):
        found = ordered(history=history, timezone=zone)
        assert (found.result.date, found.quantity, found.notes.strip()) == (TODAY, RIGHT, "")
    with pytest.raises(st.InputError, match="unknown timezone 'Auckland'"):
        st.ReadOptions(timezone="Auckland")


@pytest.mark.parametrize(
    ("header", "weekday", "label", "planned"),
    [
        ("Date", 6, None, "2026-03-30"),
        ("Date", 6, "first", "2026-04-05"),
        ("Week start", 6, None, "2026-04-05"),
        ("Date", 0, None, "2026-03-30"),
        ("Date", 5, "last", "2026-03-29"),
    ],
)
def test_a_week_is_labelled_by_its_first_or_its_last_day(header, weekday, label, planned, ordered):
    found = ordered(
        history=lines(f"{header},Item,Qty", "{day},{item},{sold}", days=DAYS[weekday::7]), period=None, week_label=label
    )
    assert str(found.result.date) == planned
    assert ("--week-label" in found.notes) == ((header, weekday, label) == ("Date", 6, None))


def test_the_stocks_date_is_today_and_the_days_between_are_unknown(ordered):
    found = ordered(history=MUGS, stock="As of,Item,On hand,On order,Due / 2026-04-09,Mug,10,20,2026-04-11")
    assert (str(found.result.date), found.result.date_reason) == ("2026-04-09", "by the stock's date")
    assert found.quantity == {"Shop": 10} and "10 days between" in found.notes


def test_lines_from_today_on_are_no_history(ordered):
    later = "".join(f" / {day},{item},900" for day in DAYS[-7:] for item in SOLD)
    found = ordered(history=SALES + later, today="2026-03-23")
    assert (str(found.result.date), found.quantity) == ("2026-03-23", RIGHT)


@pytest.mark.parametrize(
    ("stock", "period", "planned"),
    [
        ("Date,Closing stock / 2026-03-29,25", "day", "2026-03-30"),
        ("Date,On hand / 2026-03-29,25", "week", "2026-03-30"),
        ("Date,On hand / 2026-04-01,25", "week", "2026-03-30"),
        ("Stock date,On hand / 04/01/2026,25", "day", "2026-04-01"),
        ("Lot,Date,On hand / a,2025-01-01,20 / b,2025-08-09,5", "day", "2026-03-30"),
    ],
)
def test_what_a_date_in_the_stock_says_of_today(stock, period, planned, ordered):
    assert str(ordered(history=MUGS, stock=stock, period=period).result.date) == planned


def test_the_stocks_time_falls_on_the_local_day(ordered):
    found = ordered(history=MUGS, stock="As of,On hand / 2026-03-29T20:00:00Z,25", timezone="Australia/Sydney")
    assert found.result.date == TODAY


def test_a_last_line_after_a_short_break_is_named(ordered):
    assert "If it is dated ahead, give --today" in ordered(history=f"{MUGS} / 2026-04-01,Mug,200").notes


def test_a_day_that_the_sales_do_not_fit_is_refused(ordered):
    with pytest.raises(st.InputError, match="dated 2026-03-01, but the sales go on.*--today 2026-03-30"):
        ordered(history=MUGS, stock="As of,On hand / 2026-03-01,25")
    for day in ("2025-03-30", "2027-03-30"):
        with pytest.raises(st.InputError, match="run from the day of 2026-02-02"):
            ordered(today=day)


def test_numbered_periods_take_a_number_for_today(ordered):
    network, history = (
        SHOP.replace(" (days)", ""),
        "Period,Qty / " + " / ".join(f"{t},{10 if t < 21 else 99}" for t in range(1, 25)),
    )
    assert ordered(network, history=history, stock="On hand / 25", period=None, today=21).quantity == {"Shop": 15}


def test_a_backtest_ends_before_today(saved):
    past = st.backtest(
        saved("network", SHOP), history=saved("sales", MUGS), period="day", periods=2, today="2026-03-20"
    )
    assert sorted(map(str, past.decisions().date)) == ["2026-03-18", "2026-03-19"]
