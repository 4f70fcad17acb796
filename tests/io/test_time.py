"""Units of time are converted, and periods keep their length and their order."""

import datetime

import pandas as pd
import pytest

import stocktree as st
from tests.io.exports import EXPORTS, NORTH, ONE, SHOP, TREE, long

WEEKLY = long("date,qty", lambda n, s, i, d, q: f"{d},{q}", ONE)
MONTHS = ["Jul", "Aug", "Sep", "Oct", "Nov", "Dec", "Jan", "Feb", "Mar", "Apr", "May", "Jun"]


def rows(header, labels, sold=None):
    return " / ".join([header, *(f"{label},{q}" for label, q in zip(labels, sold or range(1, 9999), strict=False))])


def daily(first, days, weekdays=7):
    return rows(
        "date,qty", [day.date() for day in pd.date_range(first, periods=days) if day.weekday() < weekdays], [2] * days
    )


@pytest.mark.parametrize(
    ("header", "cells", "field", "value", "said"),
    [
        ("Lead time (days),holding_cost", "21,1", "lead_time", 3, "21 days is 3 weeks"),
        ("lead_time_days,holding_cost", "10,1", "lead_time", 2, "rounded up"),
        ("LeadTimeInDays,holding_cost", "7,1", "lead_time", 1, "1 week"),
        ("Lead time,holding_cost", "10 working days,1", "lead_time", 2, "2 weeks"),
        ("Lead time (days),holding_cost", "3 wks,1", "lead_time", 3, ""),
        ("Lead time,holding_cost", "1 month,1", "lead_time", 5, "rounded up"),
        ("lead_time,Annual holding cost", "1,26", "holding_cost", 0.5, "26 a year is 0.5 a week"),
        ("lead_time,Holding cost [€/unit/day]", "1,0.1", "holding_cost", 0.7, "0.7 a week"),
        ("lead_time,Holding cost", "1,13 p.a.", "holding_cost", 0.25, "a year"),
        ("lead_time,Holding cost,Unit cost", "1,26%,10", "holding_cost", 0.05, "26% of the unit cost a year"),
        ("lead_time,Holding cost %,Unit cost", "1,26,10", "holding_cost", 0.05, "26% of the unit cost a year"),
        ("lead_time,Holding cost,Unit cost", "1,1% per month,52", "holding_cost", 0.12, "a month"),
    ],
)
def test_a_unit_is_converted_and_that_is_said_once(header, cells, field, value, said, loaded):
    found = loaded(f"name,backorder_cost,{header} / North,9,{cells}", history=WEEKLY)
    assert getattr(found.network.root, field) == pytest.approx(value)
    assert found.notes.count(said) == 1 if said else not found.notes


def test_a_row_below_the_header_holds_units(loaded):
    network = "Site,Lead time,Holding cost,Service level / ,days,EUR per year,% / North,14,52,95"
    root = loaded(network, history=WEEKLY).network.root
    assert (root.lead_time, root.holding_cost, root.service_level) == (2, 1, 0.95)


def test_daily_demand_grows_to_a_week_and_its_sd_by_the_root(loaded):
    network = "name,lead_time,holding_cost,Fill rate (%),Daily demand,Demand sd (per day) / North,1,1,0.9,10,4"
    root = loaded(network, period="week").network.root
    assert (root.demand.mean, root.demand.sd, root.fill_rate) == pytest.approx((70, 4 * 7**0.5, 0.9))


@pytest.mark.parametrize("columns", ["Lead time (days),holding_cost", "lead_time,Holding cost per year"])
def test_a_conversion_that_needs_the_period_asks_for_it(columns, loaded):
    network = f"name,backorder_cost,demand_mean,{columns} / North,9,5,14,3"
    with pytest.raises(st.InputError, match=r"cell [DE]2.*--period"):
        loaded(network)
    assert loaded(network, period="day").network.root.lead_time == 14


def test_a_table_that_counts_in_weeks_needs_no_option(loaded):
    found = loaded("name,Lead time (weeks),holding_cost,backorder_cost,demand_mean / North,3,1,9,5").network
    assert (found.period, found.root.lead_time) == ("week", 3)


def test_a_percentage_without_a_unit_cost_is_refused(loaded):
    with pytest.raises(st.InputError, match="C2.*unit cost, which is missing"):
        loaded("name,lead_time,holding_cost,backorder_cost / North,1,20%,9", history=WEEKLY)


@pytest.mark.parametrize(
    ("header", "labels", "length"),
    [
        ("month", MONTHS * 2, "month"),
        ("period", [*range(7, 13), *range(1, 13), 1, 2], None),
        ("week", [*range(45, 54), *range(1, 53), 1], "week"),
        ("quarter", ["Q3", "Q4", "Q1", "Q2", "Q3"], None),
        *(
            ("when", pd.date_range("2021-03", periods=30, freq="MS").strftime(f), "month")
            for f in ("%b %y", "%b '%y", "%b%y", "%y-%b", "%m/%y")
        ),
        ("when", pd.date_range("2023-12-16", periods=20, freq="7D").strftime("%d-%b"), "week"),
        ("when", pd.date_range("2023-12-28", periods=70).strftime("%b %d"), "day"),
    ],
)
def test_labels_keep_the_files_order_and_years_stay_apart(header, labels, length, loaded):
    found = loaded(SHOP, history=rows(f"{header},qty", labels))
    assert (found.sales["North"], found.network.period) == (list(range(1, len(labels) + 1)), length)


def test_weeks_listed_from_the_newest_are_turned_round(loaded):
    assert loaded(SHOP, history=rows("week,qty", [2, 1, 52, 51])).sales == {"North": [4, 3, 2, 1]}


def test_months_in_alphabetical_order_are_one_year(loaded):
    assert loaded(SHOP, history=rows("month,qty", ["Apr", "Feb", "Jan", "Mar"])).sales == {"North": [3, 2, 4, 1]}


def test_a_forecast_from_july_to_june_starts_in_july(loaded):
    forecast = f"Store,{','.join(MONTHS)} / North,{','.join(map(str, range(1, 13)))}"
    assert loaded(SHOP, forecast=forecast).network.root.demand == st.Poisson(list(range(1, 13)))


@pytest.mark.parametrize("stray", ["2015-01-06", "2052-01-06"])
def test_a_stray_date_is_named_and_can_be_kept(stray, loaded):
    found = loaded(SHOP, history=f"{WEEKLY} / {stray},5")
    assert found.sales == ONE
    assert f"A10 (row 10, column 'date'): '{stray}'" in found.notes
    assert len(loaded(SHOP, history=f"{WEEKLY} / {stray},5", keep="all", period="week").sales["North"]) > 500


def test_one_date_on_another_weekday_does_not_turn_weeks_into_days(loaded):
    with pytest.raises(st.InputError, match="A10.*another weekday.*--period week"):
        loaded(SHOP, history=f"{WEEKLY} / 2025-01-28,5")


@pytest.mark.parametrize(("header", "labels"), [("month", ["2024-02", "2024-04", "2024-06"]), ("week", [1, 3, 5])])
def test_every_other_period_is_a_gap_and_no_longer_period(header, labels, loaded):
    assert loaded(SHOP, history=rows(f"{header},qty", labels)).sales == {"North": [1, 0, 2, 0, 3]}


def test_part_periods_at_either_end_are_left_out_and_can_be_kept(loaded):
    history = daily("2025-03-01", 2 + 28 + 3)
    found = loaded(SHOP, history=history, period="week")
    assert (found.sales, found.network.start) == ({"North": [14] * 4}, datetime.date(2025, 3, 31))
    assert "--keep part-periods" in found.notes
    assert loaded(SHOP, history=history, period="week", keep="part-periods").sales == {"North": [4, *[14] * 4, 6]}


def test_a_week_that_ends_on_friday_is_whole_where_weekends_never_sell(loaded):
    assert loaded(SHOP, history=daily("2025-03-03", 28, weekdays=5), period="week").sales == {"North": [10] * 4}


def test_since_cuts_off_old_history(loaded):
    assert loaded(SHOP, history=WEEKLY, since="2025-01").sales == {"North": NORTH[5:]}
    assert loaded(SHOP, history=rows("week,qty", range(1, 6)), since=4).sales == {"North": [4, 5]}
    with pytest.raises(st.InputError, match="last period is before 2030"):
        loaded(SHOP, history=WEEKLY, since="2030-01-01")


def test_a_plan_is_replayed_in_its_own_periods(loaded, source):
    network = loaded(SHOP, history=WEEKLY).network
    assert st.read_history(source(daily("2025-03-03", 21)), network).values.tolist() == [[14]] * 3
    with pytest.raises(st.InputError, match="by month, but a period is a week"):
        st.read_history(source(rows("month,qty", ["2025-01", "2025-02"])), network)


def test_a_replay_meets_a_cycle_on_the_right_day(source):
    shop = st.Node("North", lead_time=0, holding_cost=1, backorder_cost=9, demand=[1, 2, 3, 4, 5, 6, 7])
    network = st.Network([shop], horizon=7, after_horizon="repeat", period="day", start="2025-06-02")
    days = pd.date_range("2025-03-06", periods=20)
    with pytest.warns(st.InputWarning, match="4 days before"):
        history = st.read_history(pd.DataFrame({"date": days, "qty": days.day_of_week + 1}), network)
    assert st.replay(st.decompose(network), history).cost == 0


def test_the_command_names_a_period_by_its_date(command, source):
    forecast = source(EXPORTS["Nixtla by store"][0].replace(",y", ",mean"))
    stock = source("name,on_hand,in_transit / DC,0,0 / North,0,0 / South,0,0")
    for after in ("stop", "continue"):
        options = ["--after-horizon", after, "--effort", 0, "--save", "a.plan", "--levels", "levels.csv"]
        assert command("solve", source(TREE), "--forecast", forecast, *options).code == 0
        shown = command("ration", "a.plan", "--stock", stock, "--period", "2025-01-15").out
        assert "period 7 of 8, the week of 2025-01-13" in shown
        assert ("horizon's end has cut the order of 'DC'" in shown) == (after == "stop")
    assert pd.read_csv("levels.csv").date[1] == "2024-12-09"
    assert "period 1 of 8" in command("ration", "a.plan", "--stock", stock).out
