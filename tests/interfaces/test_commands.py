import json
import os
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import stocktree as st
from tests.networks import ROOT, fork, shop

FORK = fork(st.Poisson(2), st.Poisson(3))


def write(network, name="network.json"):
    Path(name).write_text(json.dumps(network.to_dict()))
    return name


def strict(text):
    return json.loads(text, parse_constant=pytest.fail)


@pytest.mark.parametrize("name", [path.stem for path in (ROOT / "instances").glob("*.toml")])
def test_every_example_is_listed_written_out_and_solved(command, name):
    assert name in command("example").out
    Path("example.toml").write_text(command("example", name).out, encoding="utf-8")
    if name == "power_tools":
        assert "no placement costs less" in command("place", "example.toml").out
        return
    solved = command("solve", "example.toml", "--effort", 0)
    assert (solved.code, solved.err) == (0, "")
    of_its_kind = ("Lane from", "Level") if name == "one_vendor" else ("Echelon level", "Local level", "Gap")
    assert all(word in solved.out for word in (*of_its_kind, "Lower bound", "Cost"))


def test_the_version_printed_is_the_packages(command):
    assert command("--version").out == f"stocktree {st.__version__}\n"


def test_an_example_does_not_replace_a_users_file(command):
    Path("sales.csv").write_text("mine")
    assert command("example", "tutorial").code == 2
    assert os.listdir() == ["sales.csv"]
    assert Path("sales.csv").read_text() == "mine"


def test_json_is_strict_and_spells_out_none_and_all(command):
    network = fork(st.Poisson(2), {"demand": st.Poisson(3), "holding_cost": 0.2}, horizon=3, on_hand=9)
    found = strict(command("solve", write(network), "--json", "--method", "decomposition").out)
    assert (found["format"], found["horizon"], found["optimal"]) == (1, 3, False)
    assert found["lower_bound"] == st.decompose(network).lower_bound
    assert found["gap"] == pytest.approx(found["cost"] / found["lower_bound"] - 1)
    assert found["nodes"]["S1"]["order_up_to"] == ["all", "all", "none"]


def test_a_saved_plan_rations_and_simulates(command):
    assert command("solve", write(FORK), "--effort", 0, "--save", "a.plan", "--levels", "levels.xlsx").code == 0
    Path("stock.csv").write_text("name,on_hand,in_transit,pack_size\nW,7,0,\nS0,0,0,3\nS1,-1,0,\n")
    decided = strict(command("ration", "a.plan", "--stock", "stock.csv", "--out", "out.csv", "--json").out)
    assert decided["shipments"] == {"W": st.decompose(FORK).order_up_to("W") - 6, "S0": 3, "S1": 4}
    assert pd.read_csv("out.csv").set_index("node").shipment.to_dict() == decided["shipments"]
    assert "unmet requests cost" in command("ration", "a.plan", "--stock", "stock.csv").out

    assert strict(command("simulate", "a.plan", "--json").out)["cost"] == st.simulate(st.Plan.load("a.plan")).cost
    assert strict(command("simulate", "a.plan", "--levels", "levels.xlsx", "--json").out)["saving"] == 0
    assert "Fill rate" in command("simulate", "a.plan", "--rule", "priority", "--priority", "S1").out


def test_a_replay_prices_the_demand_in_the_file(command):
    plan = st.decompose(shop(st.Poisson(4), 2))
    plan.save("a.plan")
    Path("sales.csv").write_text("week,qty\n1,0\n2,10\n")
    found = strict(command("simulate", "a.plan", "--replay", "sales.csv", "--json").out)
    assert found["cost"] == plan.order_up_to("Shop") + 9 * (10 - plan.order_up_to("Shop", 2))


def test_notices_go_to_standard_error_and_options_reach_the_reader(command):
    Path("sales.csv").write_text("Tag;Menge\n01/02/2025;1.000\n01/04/2025;1.000\n")
    options = ["--column", "date=Tag", "--column", "quantity=Menge", "--decimal", ",", "--date-order", "dmy"]
    solved = command("solve", write(shop(1)), "--history", "sales.csv", *options, "--json")
    assert strict(solved.out)["nodes"]["Shop"]["order_up_to"] == [1000]
    assert "1 of 3" in solved.err


def test_one_failure_does_not_lose_the_other_comparisons(command):
    small = write(fork(st.Table([0, 1]), st.Table([0, 2]), horizon=3))
    Path("broken.toml").write_text("nodes = 3")
    many = command("compare", small, "broken.toml", "--workers", 1, "--effort", 0, "--out", "table.csv", "--json")
    good, bad = strict(many.out)
    assert many.code == 2
    assert "broken.toml" in bad["error"]
    assert good["optimum"] == strict(command("compare", small, "--effort", 0, "--json").out)["optimum"]
    assert pd.read_csv("table.csv").optimum.isna().tolist() == [False, True]
    assert "loose bound" in command("compare", small, "--effort", 0).out


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("solve absent.toml", "absent.toml cannot be read"),
        ("solve network.json --method bset", "Did you mean 'best'"),
        ("solve network.json --seed -1", "seed"),
        ("solve network.json --horizon 0", "horizon"),
        ("solve network.json --save network.json", "already read"),
        ("solve nodes.csv --bill bill.csv --levels bill.csv", "already read"),
        ("backtest nodes.csv --bill bill.csv --out bill.csv", "already read"),
        ("solve network.json --levels levels.doc", ".xlsx"),
        ("solve network.json --report absent/report.html", "folder that exists"),
        ("solve network.json --item 3", "--history"),
        ("solve network.json --column quantity", "FIELD=HEADER"),
        ("solve network.json --encoding klingon", "unknown encoding"),
        ("simulate network.json", "not a stocktree plan"),
        ("simulate a.plan --item 3", "--replay"),
        ("ration a.plan --stock network.json", "network.json"),
        ("compare network.json --method scenario_tree", "needs a horizon"),
        ("example paper_tre", "Did you mean 'paper_tree'"),
    ],
)
def test_bad_input_exits_with_2_and_writes_nothing(command, arguments, words):
    write(FORK)
    st.decompose(FORK).save("a.plan")
    refused = command(*arguments.split())
    assert (refused.code, refused.out) == (2, "")
    assert words in refused.err
    assert sorted(os.listdir()) == ["a.plan", "network.json"]


def test_a_solver_failure_exits_with_1(command, monkeypatch):
    def fail(*arguments, **options):
        raise st.SolverError("HiGHS ended with error.")

    monkeypatch.setattr(st, "compare", fail)
    failed = command("compare", write(FORK))
    assert (failed.code, failed.err) == (1, "Error: HiGHS ended with error.\n")


def test_names_cannot_steer_the_terminal(command):
    node = st.Node("[red]a\x1b[2J", lead_time=0, holding_cost=1, backorder_cost=9, demand=2)
    assert r"[red]a\x1b[2J" in command("solve", write(st.Network([node]))).out


def test_long_work_shows_a_bar_on_a_terminal(command, monkeypatch):
    monkeypatch.setattr("stocktree.interfaces.cli.output._QUIET_SECONDS", 0)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setenv("TERM", "xterm")
    solved = command("solve", write(FORK), "--effort", 0, "--json")
    assert "Decomposing" in solved.err or "Simulating" in solved.err
    assert strict(solved.out)["cost"] > 0


def test_a_small_chain_loads_no_slow_library():
    arguments = [sys.executable, "-X", "importtime", "-m", "stocktree", "solve", st.example_path("paper_chain")]
    imports = subprocess.run(arguments, capture_output=True, text=True, check=True).stderr
    loaded = {line.split("|")[-1].strip() for line in imports.splitlines()}
    assert "numpy" in loaded
    assert not loaded & {"numba", "pandas", "pyomo", "scipy", "matplotlib"}


def test_compile_is_still_accepted(command):
    ran = command("compile")
    assert ran.code == 0 and ran.out.startswith("There is nothing to compile")
