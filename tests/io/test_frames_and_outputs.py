"""The types of pandas, huge cells, and outputs with awkward names or places."""

import datetime
import errno
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from python_calamine import CalamineWorkbook

import stocktree as st
from stocktree.interfaces.cli.output import check_outputs
from stocktree.io.tables.writing import write_sheets

SHOP = pd.DataFrame({"name": ["North"], "lead_time": 1, "holding_cost": 1, "backorder_cost": 9})
SOLD = [3, 5, 4, 8, 6, 7]


def laid_out(periods, layout):
    sales = pd.DataFrame({"North": SOLD}, index=periods)
    return {
        "index": sales,
        "newest first": sales[::-1],
        "column": sales.rename_axis("date").reset_index(),
        "headers": sales.T.rename_axis("store"),
        "saved": sales.to_csv(),
    }[layout]


LAYOUTS = pytest.mark.parametrize("layout", ["index", "newest first", "column", "headers", "saved"])


@LAYOUTS
@pytest.mark.parametrize(("step", "length"), [("W", "week"), ("W-SAT", "week"), ("M", "month"), ("D", "day")])
def test_pandas_periods_keep_their_dates(loaded, layout, step, length):
    periods = pd.period_range("2025-11-20", periods=6, freq=step)
    found = loaded(SHOP, history=laid_out(periods, layout), horizon=2)
    assert found.sales == {"North": SOLD}
    assert (found.network.period, found.network.start) == (length, (periods[-1] + 1).start_time.date())


@LAYOUTS
def test_quarters_are_put_in_order_and_never_taken_for_months(loaded, layout):
    history = laid_out(pd.period_range("2024Q3", periods=6, freq="Q"), layout)
    assert loaded(SHOP, history=history).sales == {"North": SOLD}
    with pytest.raises(st.InputError, match="by quarter"):
        loaded(SHOP, history=history, period="month")


@pytest.mark.parametrize("duration", [pd.Timedelta(days=14), datetime.timedelta(days=7.5), np.timedelta64(2, "W")])
def test_a_duration_is_converted_in_a_table_and_explained_in_a_node(loaded, duration):
    assert loaded(SHOP.assign(lead_time=duration, demand=3), period="week").network["North"].lead_time == 2
    with pytest.raises(st.InputError, match="lead_time is the duration .* in periods"):
        st.Node("North", lead_time=duration, holding_cost=1)


@pytest.mark.parametrize("cell", [[5, 0, 2], np.array([5, 0, 2]), [np.int64(5), 0, 2.0]])
def test_a_list_in_a_cell_is_read_as_a_list(loaded, cell):
    table = SHOP.assign(lead_time=3, demand=3, in_transit=[cell], tags=[{"a", "b"}])
    assert loaded(table).network["North"].in_transit == (5, 0, 2)
    with pytest.raises(st.InputError, match="row 2.* not a number"):
        loaded(SHOP, history=pd.DataFrame({"period": [1, 2, 3], "qty": [4, cell, None]}))


def test_a_huge_cell_is_read_and_an_open_quote_is_found(loaded):
    text = "name,lead_time,holding_cost,backorder_cost,demand,notes\nNorth,2,1,9,3,{}\n"
    assert loaded(text.format("word " * 28_000)).network["North"].lead_time == 2
    with pytest.raises(st.InputError, match="row 2: a cell has more than 131,072 characters"):
        loaded(text.format('"12 inch' + "\nOther,2,1,9,3," * 10_000 + '"'))
    with pytest.raises(st.InputError, match="row 1: a cell has more than 131,072 characters"):
        loaded("x" * 140_000)


@pytest.mark.parametrize(
    ("frame", "lines"),
    [
        (SHOP.set_index("name")[["lead_time"]], "name,lead_time North,1"),
        (SHOP.set_index(["name", "lead_time"])[["holding_cost"]], "name,lead_time,holding_cost North,1,1"),
        (SHOP.set_index("name", drop=False)[["name"]], "name North"),
        (pd.DataFrame({"a": [1]}, index=["North"]), "index,a North,1"),
        (pd.DataFrame({"a": [1]}, index=[7]), "a 1"),
    ],
)
def test_an_index_is_written_unless_it_adds_nothing(tmp_path, frame, lines):
    st.write_table(frame, tmp_path / "table.csv")
    st.write_table(frame, tmp_path / "table.xlsx")
    assert (tmp_path / "table.csv").read_text().split() == lines.split()
    assert pd.read_excel(tmp_path / "table.xlsx", engine="calamine").equals(pd.read_csv(tmp_path / "table.csv"))


def test_a_sheets_name_is_shortened_as_excel_counts(tmp_path):
    write_sheets(
        [(title, SHOP) for title in ("📦" * 20, "📦" * 21, "a" * 30 + "📦", "b\ud83d")], tmp_path / "book.xlsx"
    )
    names = CalamineWorkbook.from_path(tmp_path / "book.xlsx").sheet_names
    assert names == ["📦" * 15, "📦" * 13 + " (2)", "a" * 30, "b"]


@pytest.mark.parametrize("path", [b"PK\x03\x04\x00", None, "PK\x03\x04\x00"])
def test_only_a_path_names_a_file(path):
    plan = st.decompose(st.load(st.example_path("paper_fork")))
    for call in (st.Plan.load, st.CataloguePlan.load, plan.save, lambda path: st.write_table(SHOP, path)):
        with pytest.raises(st.InputError, match="Give a path"):
            call(path)


def test_a_folder_that_takes_no_file_is_found_before_the_work(tmp_path, monkeypatch):
    def refuse(path):
        raise OSError(errno.EROFS, "Read-only file system")

    check_outputs([], [tmp_path / "orders.csv"])
    assert not list(tmp_path.iterdir())
    monkeypatch.setattr(Path, "touch", refuse)  # Permissions would not stop a test that runs as root.
    with pytest.raises(st.InputError, match="orders.csv cannot be written .Read-only"):
        check_outputs([], [tmp_path / "orders.csv"])


def test_a_batch_checks_its_tables_before_it_solves(tmp_path):
    (tmp_path / "levels.csv").mkdir()
    with pytest.raises(st.InputError, match="levels.csv is not a regular file"):
        st.solve_batch(SHOP, pd.DataFrame({"item": "a", "period": range(6), "qty": SOLD}), tmp_path, workers=1)
    assert not list(tmp_path.glob("*.plan"))
