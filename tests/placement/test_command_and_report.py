"""`stocktree place`, the report and the drawing show what the library finds."""

import itertools
import json
from pathlib import Path

import pandas as pd
import pytest
from matplotlib.figure import Figure

import stocktree as st
from stocktree.interfaces.report.layers import layers_of
from stocktree.interfaces.report.placement_plot import figure_size
from tests.placement.chains import layered

STAGES = "name,lead_time,cost_added,demand_mean,demand_sd,service_level\n<b>$P$,7.5,10,,,\nProduct,1,90,50,20,0.95\n"
TABLES = ("place", "stages.csv", "--arcs", "arcs.csv", "--holding-rate", 0.25)
COST = 0.25 * 1.6448536 * 20 * (2 * 10 * 8**0.5 + 110)


@pytest.fixture
def tables(command):
    Path("stages.csv").write_text(STAGES)
    Path("arcs.csv").write_text("from,to,units\n<b>$P$,Product,2\n")


def test_every_output_has_the_same_placement_and_the_readers_notices(command, tables):
    ran = command(*TABLES, "--json", "--what-if", "--out", "out.csv", "--report", "page.html")
    found, page = json.loads(ran.out), Path("page.html").read_text(encoding="utf-8")
    assert found["cost"] == pytest.approx(COST) == pd.read_csv("out.csv")["cost"].sum()
    assert [notice["code"] for notice in found["notices"]] == ["lead-time-rounded-up"]
    assert found["wait_costs"][-1] == {"extra_wait": 9, "cost": 0, "lower_bound": 0, "saving": found["cost"]}
    assert found["lead_time_savings"][0]["name"] == "Product"
    assert page.count("<svg") == 2 and f"{COST:,.2f}" in page and "rounded up" in page
    assert "<b>" not in page and "<script" not in page


def test_a_workbook_needs_no_arcs_flag_and_a_files_rate_can_be_replaced(command, tables):
    with pd.ExcelWriter("chain.xlsx") as book:
        for name in ("stages", "arcs"):
            pd.read_csv(f"{name}.csv").to_excel(book, sheet_name=name, index=False)
    assert f"{COST:,.2f}" in command("place", "chain.xlsx", "--holding-rate", 0.25).out
    with pytest.warns(st.InputWarning):
        Path("chain.json").write_text(json.dumps(st.SupplyChain.from_tables("stages.csv", "arcs.csv", 1).to_dict()))
    assert f"{2 * COST:,.2f}" in command("place", "chain.json", "--holding-rate", 0.5).out


@pytest.mark.parametrize(
    ("arguments", "remedy"),
    [
        (TABLES[:2], "--arcs"),
        (TABLES[:4], "--holding-rate"),
        ((*TABLES, "--out", "arcs.csv"), "already read"),
        ((*TABLES, "--gap", 5), "share of the cost"),
        (("place", "chain.toml", "--arcs", "arcs.csv"), "Drop --arcs"),
        (("place", st.example_path("bicycle")), "stocktree solve"),
        (("solve", st.example_path("power_tools")), "stocktree place"),
    ],
)
def test_a_wrong_command_gets_its_remedy(command, tables, arguments, remedy):
    ran = command(*arguments)
    assert ran.code == 2 and remedy in ran.err


def test_a_chain_of_one_stage_without_stock_has_a_report(tmp_path):
    stage = st.Stage("Only", 0, 5, demand_mean=3, demand_sd=1, service_level=0.9)
    st.write_report(st.place_safety_stock(st.SupplyChain([stage], 0.25)), tmp_path / "page.html")
    assert "would save nothing" in (tmp_path / "page.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("stages", "named"),
    [(8, 8), pytest.param(100, 100, marks=pytest.mark.thorough), pytest.param(2000, 6, marks=pytest.mark.thorough)],
)
def test_the_drawing_marks_the_stock_and_no_names_overlap(stages, named):
    chain = layered(1, stages, stages * 3 // 2, 3 if stages < 10 else 6, 10)
    placed, layers = st.place_safety_stock(chain, gap=0.9), layers_of(chain)
    assert all(layers.points[name][0] < layers.points[stage.name][0] for stage in chain for name in stage.suppliers)
    ax = st.plot_placement(placed, Figure(figure_size(layers), layout="constrained").subplots())
    ax.figure.draw_without_rendering()
    stocked = {tuple(layers.points[row["name"]]) for row in placed.rows if row["safety_stock"]}
    assert set(map(tuple, ax.collections[-1].get_offsets())) == stocked
    assert len(ax.texts) >= named
    assert not any(a.overlaps(b) for a, b in itertools.combinations([t.get_window_extent() for t in ax.texts], 2))
