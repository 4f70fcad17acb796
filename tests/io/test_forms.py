"""Each kind of file, in each form, gives the values that were put into it."""

import datetime
import json

import numpy as np
import pytest

import stocktree as st
from tests.io.saving import FORMS, saved, text, workbook

pytestmark = pytest.mark.filterwarnings("ignore::stocktree.InputWarning")

CAFE, SEVEN = "Café Müller", "007"
SALES = {CAFE: [21394, 0, 12.5], SEVEN: [3, 1250, 7]}
NODES = [
    st.Node("Depot", lead_time=2, holding_cost=0.25, setup_cost=1500),
    st.Node(CAFE, "Depot", lead_time=1, holding_cost=1.5, service_level=0.95, demand=st.Gamma(1200, 300.5)),
    st.Node(SEVEN, "Depot", lead_time=0, holding_cost=1, backorder_cost=9, demand=st.Poisson(4)),
]
NETWORK = st.Network(NODES)

NETWORK_ROWS = [
    "name supplier lead_time holding_cost setup_cost service_level backorder_cost distribution".split(),  # noqa: SIM905
    ["Depot", "", 2, 0.25, 1500, "", "", "", "", ""],
    [CAFE, "Depot", 1, 1.5, "", "95%", "", "gamma", 1200, 300.5],
    [SEVEN, "Depot", 0, 1, "", "", 9, "Poisson", 4, ""],
]
NETWORK_ROWS[0] += ["demand_mean", "demand_sd"]
LONG = [
    ["item", "location", "period", "quantity"],
    *(["A", name, t, sold] for name, row in SALES.items() for t, sold in enumerate(row, 1)),
    ["B", CAFE, 1, 99],
]
BY_LOCATION = [["period", *SALES], *([t, *row] for t, row in enumerate(zip(*SALES.values(), strict=True), 1))]
BY_PERIOD = [["location", "2025-01", "2025-02", "2025-03"], *([name, *row] for name, row in SALES.items())]
FORECAST = [["location", "period", "mean", "sd"], [CAFE, 1, 1200, 80.5], [CAFE, 2, 900, 70], [SEVEN, 2, 6, 3]]
FORECAST += [[SEVEN, 1, 5, 2.5]]
STOCK = [
    ["name", "on_hand", "in_transit", "pack_size"],
    ["Depot", 21394, 1000, ""],
    [CAFE, -2.5, 0, 6],
    [SEVEN, 3, "", ""],
]
LEVELS = [["name", "order_up_to", "reorder_point"], ["Depot", 21394, 4000.5], [CAFE, 2500, ""], [SEVEN, "all", ""]]


def history(source, **options):
    found = st.read_history(source, NETWORK, **options)
    return dict(zip(found.nodes, found.values.T.tolist(), strict=True))


def forecast(source):
    network = st.load(NETWORK, forecast=source)
    return network.horizon, network[CAFE].demand, network[SEVEN].demand


KINDS = {
    "network": (NETWORK_ROWS, st.load, NETWORK),
    "long history": (LONG, lambda source: history(source, item="A"), SALES),
    "history with a column a location": (BY_LOCATION, history, SALES),
    "history with a column a period": (BY_PERIOD, history, SALES),
    "forecast": (FORECAST, forecast, (2, st.Fitted([1200, 900], [80.5, 70]), st.Fitted([5, 6], [2.5, 3]))),
    "stock": (
        STOCK,
        lambda source: st.read_stock(source, NETWORK),
        {
            "on_hand": {"Depot": 21394, CAFE: -2.5, SEVEN: 3},
            "in_transit": {"Depot": [1000], CAFE: []},
            "pack_size": {CAFE: 6},
        },
    ),
    "levels": (
        LEVELS,
        lambda source: st.read_levels(source, NETWORK),
        {"levels": {"Depot": [21394], CAFE: [2500], SEVEN: [np.inf]}, "local": False, "reorder_point": [4000.5]},
    ),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_reads_alike_in_every_form(kind, form, tmp_path):
    rows, read, expected = KINDS[kind]
    assert read(saved(FORMS[form](rows), tmp_path / "table")) == expected


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("ending", ["toml", "json"])
def test_instances_take_marks_and_windows_line_ends(ending, encoding, tmp_path):
    node = {"name": CAFE, "lead_time": 1, "holding_cost": 1, "backorder_cost": 9, "demand": 4}
    toml = "[[nodes]]\n" + "".join(f"{field} = {value!r}\n" for field, value in node.items())
    content = toml if ending == "toml" else json.dumps({"nodes": [node]}, indent=1, ensure_ascii=False)
    path = saved(content.replace("\n", "\r\n").encode(encoding), tmp_path / f"shop.{ending}")
    assert st.load(path) == st.Network([node])


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("Łódź Główna", "cp1250"), ("Москва", "cp1251"), ("東京本店", "cp932"), ("Ærø Øst", "cp1252")],
)
def test_a_code_page_is_announced_and_can_be_stated(name, encoding, tmp_path):
    rows = [["name", "lead_time", "holding_cost", "backorder_cost", "demand"], [name, 1, 1, 9, 4]]
    path = saved(text(rows).encode(encoding), tmp_path / "shop.csv")
    with pytest.warns(st.InputWarning, match="not UTF-8.*--encoding"):
        st.load(path)
    assert st.load(path, options=st.ReadOptions(encoding=encoding)).root.name == name


def test_one_workbook_holds_every_kind(tmp_path):
    sheets = {"Stock": STOCK, "Network": NETWORK_ROWS, "Levels": LEVELS}
    path = saved(workbook(**sheets, Sales=BY_PERIOD), tmp_path / "all.xlsx")
    assert st.load(path).joint_demand.values.T.tolist() == list(SALES.values())
    for kind in ("stock", "levels"):
        assert KINDS[kind][1](path) == KINDS[kind][2]
    assert st.load(saved(workbook(**sheets, Forecast=FORECAST), path)).horizon == 2


WEEKS = [datetime.datetime(2024, 12, 30), datetime.datetime(2025, 1, 6), datetime.datetime(2025, 1, 13)]
MONTHS = [datetime.datetime(2024, 11, 1), datetime.datetime(2024, 12, 1), datetime.datetime(2025, 1, 1)]
DAYS = ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%m/%d/%y", "%Y%m%d", "%Y/%m/%d", "%d-%b-%y", "%d %B %Y"]
DAYS += ["%b %d, %Y", "%a %d %b %Y", "%Y-%m-%dT%H:%M:%SZ", "%d/%m/%Y %I:%M %p", "%G-W%V", "%G%V", "%d%b%Y"]


@pytest.mark.parametrize(
    ("dates", "spelling"),
    [(WEEKS, form) for form in DAYS]
    + [(MONTHS, form) for form in ("%Y-%m", "%b-%y", "%B %Y", "%m/%Y", "%Y%m", "%YM%m")],
)
@pytest.mark.parametrize("wide", [False, True])
def test_dates_in_the_usual_spellings_are_put_in_order(dates, spelling, wide, tmp_path):
    labels = [date.strftime(spelling) for date in dates]
    if wide:
        rows = [["store", *labels[::-1]], *([name, *row[::-1]] for name, row in SALES.items())]
    else:
        rows = [["store", "date", "sales"], *([name, labels[t], SALES[name][t]] for t in (2, 0, 1) for name in SALES)]
    assert history(saved(text(rows), tmp_path / "sales.csv")) == SALES


@pytest.mark.parametrize("form", ["workbook", "DataFrame"])
def test_cells_that_hold_real_dates_are_put_in_order(form, tmp_path):
    rows = [["date", *SALES], *([WEEKS[t], *(row[t] for row in SALES.values())] for t in (1, 2, 0))]
    assert history(saved(FORMS[form](rows), tmp_path / "sales.xlsx")) == SALES
