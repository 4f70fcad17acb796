"""Weeks that straddle New Year, and days that are stamped in UTC, keep their true dates."""

import datetime
import tomllib

import numpy as np
import pandas as pd
import pytest

import stocktree as st
from stocktree.io.calendars.periods import Wanted, read_periods
from stocktree.io.calendars.timestamps import Labels
from stocktree.io.calendars.today import current_date
from stocktree.notices import quietly

SHOP = pd.DataFrame({"name": ["Shop"], "lead_time": 1, "holding_cost": 1, "backorder_cost": 9})


def first_days(texts, series=None, years=None, title="Week", **options):
    """Return the first day of each row's period, and the notices."""
    labels, codes = np.unique(texts, return_inverse=True)
    groups = np.zeros(len(codes), int) if series is None else np.array(series)
    given = Labels(codes, labels.tolist(), title, str, lambda: groups, None if years is None else np.array(years))
    with quietly() as notices:
        periods = read_periods(given, Wanted(), st.ReadOptions(**options))
    return list(map(periods.calendar.date, periods.of_row.tolist())), notices


def weeks_read(rows, form="columns"):
    """Read (day, series) rows that are labelled by the day's calendar year and its ISO week."""
    days, series = zip(*rows, strict=True)
    if form == "columns":
        found, notices = first_days([f"{day:%V}" for day in days], series, [day.year for day in days])
    else:
        found, notices = first_days([day.strftime(form) for day in days], series)
    is_right = found == [day - datetime.timedelta(day.weekday()) for day in days]
    return is_right, [(notice.code, notice.severity) for notice in notices]


def days_of(first, last, step):
    return pd.date_range(first, last, freq=f"{step}D").date.tolist()


CORRECTED = (True, [("week-in-other-year", "assumption")])


@pytest.mark.parametrize("form", ["columns", "%Y-W%V", "%Y%V"])
@pytest.mark.parametrize("order", ["time", "newest first", "series"])
@pytest.mark.parametrize(
    "span",
    [
        ("2025-01-06", "2026-01-05", 7),
        ("2025-06-02", "2025-12-29", 7),  # It ends with the week in question.
        ("2024-01-01", "2026-02-02", 7),  # 2024 has a real week 1 too.
        ("2020-10-04", "2021-03-07", 7),  # Week 53 stands under 2021, which has none.
        ("2022-01-02", "2023-03-05", 7),  # Week 52 stands under the next year twice, and first in the file.
        ("2025-01-01", "2026-01-20", 1),  # Both years have rows of one week.
    ],
)
def test_a_week_under_the_calendar_year_gets_its_true_date(span, order, form):
    rows = [(day, series) for day in days_of(*span) for series in range(3)]
    rows = {"time": rows, "newest first": rows[::-1], "series": sorted(rows, key=lambda row: row[1])}[order]
    assert weeks_read(rows, form) == CORRECTED


def by_label(days):
    return [(day, 0) for day in sorted(days, key=lambda day: f"{day:%Y%V}")]


def test_a_week_far_from_all_others_is_corrected_in_any_order():
    assert weeks_read(by_label(days_of("2025-06-02", "2026-02-02", 7))) == CORRECTED


@pytest.mark.parametrize("span", [("2025-01-06", "2026-02-02", 7), ("2024-01-01", "2024-12-30", 7)])
def test_a_question_is_asked_if_sorting_has_hidden_the_year(span):
    assert weeks_read(by_label(days_of(*span)))[1] == [("week-year-unclear", "question")]


@pytest.mark.parametrize("seed", range(40))
def test_true_iso_years_are_left_alone(seed):
    rng = np.random.default_rng(seed)
    start = datetime.date.fromisocalendar(int(rng.integers(2015, 2026)), int(rng.choice([1, 2, 30, 52])), 4)
    thursdays = days_of(start, start + datetime.timedelta(weeks=int(rng.choice([5, 51, 52, 53, 110]))), 7)
    rows = [(day, series) for series in range(3) for day in thursdays if not series or rng.random() < 0.3]
    shuffled, as_texts = [rows[i] for i in rng.permutation(len(rows))], sorted(rows, key=lambda row: f"{row[0]:%V}")
    for order in (rows, rows[::-1], sorted(rows), shuffled, as_texts, [(day, 0) for day, _ in rows]):
        assert weeks_read(order) == (True, [])


def test_orders_are_the_same_under_calendar_years_and_iso_years():
    days = pd.date_range("2025-01-06", "2026-01-11")
    sales = pd.DataFrame({"Week": days.isocalendar().week.to_numpy(), "Qty": np.arange(len(days)) % 11})
    stock = pd.DataFrame({"location": ["Shop"], "on_hand": 5})
    with quietly():
        one, other = (
            st.orders(SHOP, history=sales.assign(Year=years), stock=stock, workers=1).to_frame()
            for years in (days.year, days.isocalendar().year.to_numpy())
        )
    pd.testing.assert_frame_equal(one.select_dtypes("number"), other.select_dtypes("number"))


@pytest.mark.parametrize(
    ("zone", "time"),
    [
        ("Asia/Tokyo", "00:00"),
        ("Asia/Kolkata", "00:00"),
        ("Europe/Berlin", "00:00"),
        ("Europe/London", "00:00"),
        ("Pacific/Auckland", "00:00"),
        ("America/New_York", "23:59:59"),
    ],
)
def test_local_midnights_in_utc_raise_a_question_whose_answer_gives_the_true_days(zone, time):
    days = pd.date_range(f"2025-03-01 {time}", periods=60, tz=zone)
    texts = days.tz_convert("UTC").strftime("%Y-%m-%dT%H:%M:%SZ")
    (question,) = [notice for notice in first_days(texts, title="Date")[1] if notice.severity == "question"]
    answered = [first_days(texts, title="Date", **tomllib.loads(line)) for line in question.answers]
    assert answered[0][0] == days.date.tolist()
    assert not [notice for _, notices in answered for notice in notices if notice.severity == "question"]


@pytest.mark.parametrize("time", ["00:00:00Z", "05:00:00Z", "23:59:59Z", "00:00:00+09:00", "15:00:00"])
def test_a_fixed_time_that_leaves_the_date_alone_raises_no_question(time):
    days = days_of("2025-03-01", "2025-03-20", 1)
    found, notices = first_days([f"{day}T{time}" for day in days], title="Date")
    assert (found, [notice.code for notice in notices]) == (days, ["period-inferred"])


def test_the_last_day_of_a_week_is_moved_to_the_time_zone_too():
    texts = [f"{day}T15:00:00Z" for day in days_of("2025-03-01", "2025-03-29", 7)]
    assert first_days(texts, title="Week ending", timezone="Asia/Tokyo")[0][0] == datetime.date(2025, 2, 24)


def test_the_clocks_date_depends_on_the_time_zone():
    assert (current_date("UTC-12") - current_date("UTC+14")).days in (-1, -2)


@pytest.mark.parametrize(
    "texts", [["03/04/2025", "03/05/2025"], [*map(str, days_of("2025-01-06", "2025-03-10", 7)), "2025-03-18"]]
)
def test_each_answer_to_a_refusal_lets_the_work_go_on(loaded, texts):
    history = pd.DataFrame({"date": texts, "qty": 3})
    with pytest.raises(st.InputError) as refusal:
        loaded(SHOP, history=history)
    assert len(refusal.value.answers) == 2
    for setting in map(tomllib.loads, refusal.value.answers):
        options = st.ReadOptions(date_order=setting.get("date-order"))
        assert loaded(SHOP, history=history, period=setting.get("period"), options=options).sales
