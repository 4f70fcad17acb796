"""A supply chain is the same from a file, a graph or two tables, and a fault is named where it is."""

import json
from pathlib import Path

import networkx as nx
import pandas as pd
import pytest

import stocktree as st
from stocktree.notices import quietly

pytestmark = pytest.mark.filterwarnings("error::stocktree.InputWarning")
STAGES = """name,lead_time,cost_added,demand_mean,demand_sd,service_level,max_service_time,holds_stock
Part,8,10,,,,,
Kit,2,1.5,,,,,no
Product,1,90,50,20,0.95,3,yes
"""
ARCS = "from,to,units\nPart,Kit,2\nKit,Product,1\nPart,Product,0.5\n"
CUSTOMERS = {"demand_mean": 50, "demand_sd": 20, "service_level": 0.95, "max_service_time": 3}
CHAIN = st.SupplyChain(
    [
        st.Stage("Part", 8, 10),
        st.Stage("Kit", 2, 1.5, {"Part": 2}, holds_stock=False),
        st.Stage("Product", 1, 90, {"Kit": 1, "Part": 0.5}, **CUSTOMERS),
    ],
    0.25,
)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def read(stages=STAGES, arcs=ARCS, **options):
    Path("stages.csv").write_text(stages, encoding="utf-8")
    Path("arcs.csv").write_text(arcs, encoding="utf-8")
    return st.SupplyChain.from_tables("stages.csv", "arcs.csv", 0.25, options=st.ReadOptions(**options))


def test_files_frames_and_a_workbook_give_the_same_chain():
    assert read() == CHAIN
    stages, arcs = pd.read_csv("stages.csv"), pd.read_csv("arcs.csv")
    assert st.SupplyChain.from_tables(stages, arcs, 0.25) == CHAIN
    with pd.ExcelWriter("chain.xlsx") as book:
        arcs.to_excel(book, sheet_name="01_LL", index=False)
        stages.to_excel(book, sheet_name="01_SD", index=False)
    assert st.SupplyChain.from_tables("chain.xlsx", "chain.xlsx", 0.25) == CHAIN
    Path("chain.json").write_text(json.dumps(CHAIN.to_dict()))
    assert st.SupplyChain.load("chain.json") == CHAIN


def test_a_european_export_with_units_and_a_total():
    stages = STAGES.replace(",", ";").replace("1.5", "1,50").replace("0.95", "95%").replace(";8;", ";8 days;")
    stages = stages.replace("lead_time", "Lead time (days)") + "Total;11;101,5;;;;;\n"
    with quietly() as notices:
        assert read(stages, "Component;Parent;Qty\nPart;Kit;2\nkit;Product;1\nPart;Product;0,5\n") == CHAIN
    assert [notice.code for notice in notices] == ["totals-row-dropped", "name-respelled"]


def test_the_headers_of_willems_with_a_fractional_time():
    stages = (
        "stageName,stageCost,relDepth,stageClassification,avgDemand,stDevDemand,maxServiceTime,serviceLevel,stageTime,"
        "stdDev stageTime,stageTime_1,xPosition,yPosition\n"
        "Part_1,12,1,Part,,,,,27.2,11.5,,32,40\nRetail_1,3,0,Retail,250,36.5,4,0.95,2,,,90,40\n"
    )
    with pytest.warns(st.InputWarning, match="lead times of 'Part_1' were rounded up"):
        chain = read(stages, "sourceStage,destinationStage\nPart_1,Retail_1\n")
    customers = {"demand_mean": 250, "demand_sd": 36.5, "service_level": 0.95, "max_service_time": 4}
    assert chain["Part_1"] == st.Stage("Part_1", 28, 12, lead_time_sd=11.5)
    assert chain["Retail_1"] == st.Stage("Retail_1", 2, 3, {"Part_1": 1}, **customers)


def test_an_unread_column_is_a_question_until_it_is_named_or_ignored():
    arcs = ARCS.replace("units", "Menge")
    with pytest.warns(st.InputWarning, match="'Menge' is not read") as caught:
        read(arcs=arcs)
    assert caught[0].message.notice.severity == "question"
    assert read(arcs=arcs, columns={"units": "Menge"}) == CHAIN
    assert read(arcs=arcs, columns={"ignore": "Menge"})["Kit"].suppliers == {"Part": 1}


def test_an_empty_cost_or_quantity_gets_its_default_and_a_notice():
    with quietly() as notices:
        chain = read(STAGES.replace("1.5", "n/a"), ARCS.replace("Product,1", "Product,"))
    assert chain == CHAIN.with_stage("Kit", cost_added=0)
    assert [(each.code, each.row, each.column) for each in notices] == [
        ("empty-cell-defaulted", 3, "cost_added"),
        ("empty-cell-defaulted", 3, "units"),
    ]


def test_a_unit_of_demand_alone_is_pointed_out():
    with pytest.warns(st.InputWarning, match="counts in years"):
        read(STAGES.replace("demand_mean", "Annual demand"))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("Part,8", "Part,soon", "stages.csv, cell B2.*not a number"),
        ("Part,8", "Part,-0.5", "cell B2.*lead_time is -0.5"),
        ("Part,8", "Part,", "cell B2.*lead_time is missing"),
        ("0.95", "", "cell F4.*service_level is missing"),
        ("0.95", "95", "cell F4"),
        (",20,", ",40%,", "cell E4.*percentage"),
        (",no", ",maybe", "cell H3"),
        ("Kit,2,1.5", "Part,2,1.5", "cell A3.*listed twice"),
        ("Kit,2,1.5", ",2,1.5", "cell A3.*empty"),
        ("1,90,50,", "1 day,90,50 a week,", "cell D4.*weeks.*cell B4.*days"),
        ("cost_added", "price", "no cost_added column"),
        ("Kit,Product,", "Kitt,Product,", "arcs.csv, cell A3.*Did you mean 'Kit'"),
        ("Part,Kit,2", "Part,,2", "arcs.csv, cell B2.*empty"),
        ("Part,Kit,2", "Part,Kit,0", "arcs.csv, cell C2.*above 0"),
        ("Kit,Product,", "Part,Kit,", "arcs.csv, row 3.*listed twice"),
        ("Part,Product", "Product,Part", "'Kit' → 'Product' → 'Part' → 'Kit'"),
    ],
)
def test_a_fault_in_a_table_is_named(old, new, message):
    with pytest.raises(st.InputError, match=message):
        read(STAGES.replace(old, new), ARCS.replace(old, new))


def test_each_loader_points_to_the_other():
    with pytest.raises(st.InputError, match="stocktree place.*SupplyChain.load"):
        st.load(st.example_path("power_tools"))
    for name in ("bicycle", "one_vendor"):
        with pytest.raises(st.InputError, match=f"{name}.toml.*stocktree solve.*from_network"):
            st.SupplyChain.load(st.example_path(name))
    with pytest.raises(st.InputError, match="from_tables"):
        st.SupplyChain.load("stages.csv")


def test_a_graph_keeps_everything_and_units_default_to_one():
    tools = st.SupplyChain.load(st.example_path("power_tools"))
    assert st.SupplyChain.from_networkx(tools.to_networkx()) == tools
    graph = CHAIN.to_networkx()
    assert graph.edges["Part", "Kit"] == {"units": 2}
    graph.edges["Kit", "Product"].clear()
    graph.nodes["Kit"]["pos"] = (0, 1)
    assert st.SupplyChain.from_networkx(graph, 0.5) == st.SupplyChain(CHAIN, 0.5)


def test_what_a_graph_cannot_say_is_refused_or_reported():
    graph = CHAIN.to_networkx()
    with pytest.raises(st.InputError, match="not directed"):
        st.SupplyChain.from_networkx(graph.to_undirected())
    doubled = nx.MultiDiGraph(graph)
    doubled.add_edge("Part", "Kit")
    with pytest.raises(st.InputError, match="given twice"):
        st.SupplyChain.from_networkx(doubled)
    graph.edges["Part", "Kit"]["weight"] = 3
    with pytest.warns(st.InputWarning, match="'weight' are not read"):
        st.SupplyChain.from_networkx(graph)
    graph.edges["Part", "Kit"]["lead_time"] = 3
    with pytest.raises(st.InputError, match="edge from 'Part' to 'Kit'.*lead_time"):
        st.SupplyChain.from_networkx(graph)


def test_a_unit_in_only_some_cells_is_an_error_and_a_plain_cost_header_gets_a_notice():
    stages = pd.DataFrame({"name": ["Resin", "Crate"], "lead_time": ["3 weeks", "2"], "Cost": [4, 18]})
    arcs = pd.DataFrame({"Child": ["Resin"], "Parent": ["Crate"]})
    with pytest.raises(st.InputError, match=r"counts in weeks, but .* has no unit"):
        st.SupplyChain.from_tables(stages, arcs, 0.25)
    with pytest.warns(st.InputWarning, match="'Cost' is read as the cost that each stage adds"):
        chain = st.SupplyChain.from_tables(stages.assign(lead_time=[21, 2]), arcs, 0.25)
    assert chain["Crate"].suppliers == {"Resin": 1}
