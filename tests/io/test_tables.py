"""Networks, forecasts, stock and levels as tables, and tables out."""

import csv
import zipfile

import numpy as np
import pytest
import xlsxwriter

import stocktree as st
from tests.io.saving import saved
from tests.networks import fork

pytestmark = pytest.mark.filterwarnings("ignore::stocktree.InputWarning")

STORES = fork(st.Poisson(2), st.Poisson(3))
HEADER = "name,supplier,lead_time,holding_cost,backorder_cost,demand"
READERS = {
    "network": st.load,
    "forecast": lambda path: st.load(STORES, forecast=path),
    "stock": lambda path: st.read_stock(path, STORES),
    "levels": lambda path: st.read_levels(path, STORES),
}


@pytest.fixture
def file(tmp_path):
    return lambda lines, name="table.csv": saved(lines.replace(" / ", "\n"), tmp_path / name)


@pytest.mark.parametrize(
    ("kind", "lines", "words"),
    [
        ("network", f"{HEADER} / W,,1,1,, / A,W,1.5,1,9,2", "row 3.*'A'.*lead_time.*1.5"),
        ("network", f"{HEADER} / W,,1,1,, / A,W,1,lots,9,2", "D3.*'lots' is not a number"),
        ("network", f"{HEADER} / Depot,,1,1,, / A,Depto,1,1,9,2", "Did you mean 'Depot'"),
        ("network", f"{HEADER},setup_cots / A,,1,1,9,2,50", "Did you mean 'setup_cost'"),
        ("network", f"{HEADER},Holding cost / A,,1,1,9,2,3", "could each be the holding_cost"),
        ("network", "name,supplier,holding_cost / A,,1", "no lead_time column"),
        ("forecast", "store,week,mean / S0,1,2 / S0,1,3", "C3.*twice"),
        ("forecast", "store,week,mean / S0,1,2 / S0,2,2 / S1,1,3", "'S1' lacks.*period 2"),
        ("forecast", "store,week,mean,sd / S0,1,2,-1", "row 2.*negative"),
        ("stock", "name,on_hand / W,1 / S0,1", "no row for 'S1'"),
        ("stock", "name,on_hand / W,1 / S0,1 / S1,", "B4.*empty"),
        ("stock", "name,on_hand / W,1 / S0,1 / S1,1 / S1,2", "row 5.*twice"),
        ("stock", "name,on_hand / W,1 / S0,1 / S1,1 / SS1,2", "A5.*unknown node 'SS1'"),
        ("levels", "name,period,level / W,1,9 / S0,1,4 / S1,2,4", "row 4.*skips"),
        ("levels", "name,level / W,9 / S0, / S1,4", "B3.*empty"),
    ],
)
def test_a_bad_table_is_refused_with_its_place(file, kind, lines, words):
    with pytest.raises(st.InputError, match=f"table.csv.*{words}"):
        READERS[kind](file(lines))


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("a.toml", "horizon = ", "not valid TOML.*"),
        ("a.json", '{"nodes": [}', "not valid JSON.*line 1"),
        ("a.json", '{"horizon": 1, "horizon": 2}', "'horizon' is given twice"),
        ("a.json", '{"format": 2, "nodes": []}', "Upgrade"),
        ("a.json", "[1]", "table"),
        ("a.xlsx", "PK\3\4 cut short", "workbook"),
    ],
)
def test_a_broken_file_is_refused(file, name, content, words):
    with pytest.raises(st.InputError, match=f"{name}.*{words}"):
        st.load(file(content, name))


def test_a_workbook_that_could_abort_its_reader_is_refused(tmp_path):
    (tmp_path / "cut.xls").write_bytes(b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + bytes(600))
    with xlsxwriter.Workbook(tmp_path / "far.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write("A1", "name")
        sheet.write("XFD1048576", "stray")
    for name in ("cut.xls", "far.xlsx"):
        with pytest.raises(st.InputError, match=f"{name} cannot be read as a workbook"):
            st.load(tmp_path / name)


def test_a_cell_can_hold_a_list_or_a_table(file):
    lines = f'{HEADER},in_transit,repaired_at / A,,2,1;2;3,9,2,4|5,"{{""A"": 0.5}}"'
    node = st.load(file(lines), horizon=3).root
    assert (node.holding_cost, node.in_transit, node.repaired_at) == ((1, 2, 3), (4, 5), (("A", 0.5),))


def test_a_node_may_be_called_total(file):
    with pytest.warns(st.InputWarning, match="'Sum' looks like a totals row"):
        network = st.load(file(f"{HEADER} / W,,1,1,, / Total,W,1,1,9,2 / Sum,,2,2,9,2"))
    assert [node.name for node in network] == ["W", "Total"]


def test_a_forecast_takes_the_family_that_the_network_names(file):
    network = file("name,lead_time,holding_cost,backorder_cost,distribution / A,1,1,9,normal", "network.csv")
    demand = st.load(network, forecast=file("week,mean,sd / 1,50,5 / 2,60,6"))["A"].demand
    assert demand == st.Normal([50, 60], [5, 6])


NAMES = ["=1+1", "+SUM(A1)", "-2", "@here", "007", 'Café, "Müller"']


def oddly_named():
    costs = {"lead_time": 1, "holding_cost": 1}
    stores = [st.Node(name, "W", **costs, backorder_cost=9, demand=st.Poisson(2)) for name in NAMES]
    return st.decompose(st.Network([st.Node("W", lead_time=1, holding_cost=0.5), *stores], horizon=3))


@pytest.mark.parametrize("ending", ["csv", "tsv", "xlsx"])
def test_written_levels_are_read_back_whole(tmp_path, ending):
    plan, path = oddly_named(), tmp_path / f"levels.{ending}"
    st.write_table(plan.to_frame(), path)
    levels = st.read_levels(path, plan.network)["levels"]
    assert levels == {name: [plan.order_up_to(name, t) for t in (1, 2, 3)] for name in ["W", *NAMES]}
    assert levels["W"][-1] == -np.inf


def test_no_name_becomes_a_formula(tmp_path):
    for ending in ("csv", "xlsx"):
        st.write_table(oddly_named().to_frame(), tmp_path / f"levels.{ending}")
    with (tmp_path / "levels.csv").open(encoding="utf-8-sig") as lines:
        assert {row[0][0] for row in csv.reader(lines)} == {"n", "W", "'", "0", "C"}
    with zipfile.ZipFile(tmp_path / "levels.xlsx") as book:
        assert b"<f>" not in book.read("xl/worksheets/sheet1.xml")
        assert b"<t>=1+1</t>" in book.read("xl/sharedStrings.xml")


def test_a_failed_formula_does_not_pass_for_an_empty_cell(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "network.xlsx") as book:
        book.add_worksheet("Notes").write_formula("A1", "=1/0", None, "#REF!")
        sheet = book.add_worksheet("Network")
        sheet.write_row("A1", [*HEADER.split(","), "setup_cost"])
        sheet.write_row("A2", ["A", "", 1, 1, 9, 2])
        sheet.write_formula("G2", "=1/0", None, "#DIV/0!")
    with pytest.raises(st.InputError, match=r"sheet 'Network', cell G2.*'#DIV/0!' is not a number"):
        st.load(tmp_path / "network.xlsx")


def test_a_stray_byte_does_not_turn_utf_8_into_a_code_page(tmp_path):
    path = saved(f"{HEADER}\nCrème brûlée,,1,1,9,2\n".encode() + b"\xff", tmp_path / "network.csv")
    with pytest.raises(st.InputError, match="line 3: this is not UTF-8"):
        st.load(path)


def test_a_notice_points_at_the_callers_line(file):
    with pytest.warns(st.InputWarning, match="not used") as notices:
        st.load(file(f"{HEADER},colour / A,,1,1,9,2,red"))
    assert notices[0].filename == __file__
