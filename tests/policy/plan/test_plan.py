import json
import math
import subprocess
import sys
import zipfile
from pathlib import Path

import networkx as nx
import numpy as np
import pytest

import stocktree as st
from tests.networks import fork, random_network, seeds, shop, solve_roughly

HERE = Path(__file__).parent


def test_the_frame_has_local_levels_and_safety_stock():
    frame = st.decompose(st.load(st.example_path("shang_song"))).to_frame()
    assert frame.order_up_to.tolist() == [22, 18, 13, 8]
    assert frame.reorder_point.tolist() == [21, 17, 12, 7]
    assert frame.local_level.tolist() == [4, 5, 5, 8]
    assert frame.safety_stock.tolist() == [0, 1, 1, 4]


def test_a_tree_has_no_cost_until_it_is_evaluated():
    plan = st.decompose(fork(st.Poisson(2), st.Poisson(3)))
    assert (plan.cost, plan.cost_error, plan.gap, plan.optimal) == (None, None, None, False)
    assert "has not been evaluated" in plan.guarantee


def test_the_curves_have_their_closed_forms():
    plan = st.decompose(fork({"demand": st.Table([0, 10]), "lead_time": 0}))
    positions = np.array([-20.0, 0, 4, 10, 50])
    cost = 0.5 * (positions - 5) + 5 * (np.maximum(-positions, 0) + np.maximum(10 - positions, 0))
    assert plan.cost_curve("S0")(positions) == pytest.approx(cost)
    assert plan.penalty_curve("W")(positions) == pytest.approx(np.where(positions < 10, cost - 2.5, 0))


def test_fractional_levels_are_clean_decimals():
    assert st.decompose(shop(0.1, lead_time=2)).order_up_to("Shop") == 0.3


def test_names_stay_text_in_a_notebook_and_a_terminal():
    plan = st.decompose(st.Network([st.Node("<b>\x1b[2J", lead_time=0, holding_cost=1, backorder_cost=1, demand=1)]))
    assert "<td>&lt;b&gt;" in plan._repr_html_()
    assert "<b>\\x1b[2J" in str(plan)


@seeds(10, quick=3)
def test_a_saved_plan_comes_back_whole(seed, tmp_path):
    plan = solve_roughly(random_network(seed, extras=True), effort=0.01)
    plan.save(tmp_path / "plan")
    loaded = st.Plan.load(tmp_path / "plan")
    assert (loaded.network, loaded.to_dict(), str(loaded)) == (plan.network, plan.to_dict(), str(plan))
    assert st.simulate(loaded, replications=8) == st.simulate(plan, replications=8)


@pytest.mark.thorough
def test_a_plan_loaded_in_a_new_process_decides_as_the_original_did(tmp_path):
    plan, rng = solve_roughly(st.load(st.example_path("seasonal_retail")), effort=0.02), np.random.default_rng(0)
    plan.save(tmp_path / "plan")
    states = [
        [{node.name: int(rng.integers(60)) for node in plan.network}, {}, period % 13 + 1] for period in range(200)
    ]
    program = """
import json, sys, stocktree as st
rationer = st.Rationer(st.Plan.load(sys.argv[1]))
print(json.dumps([rationer.decide(*state).to_dict() for state in json.load(sys.stdin)]))
"""
    there = subprocess.run(
        [sys.executable, "-c", program, tmp_path / "plan"], input=json.dumps(states), capture_output=True, text=True
    )
    rationer = st.Rationer(plan)
    assert json.loads(there.stdout) == [rationer.decide(*state).to_dict() for state in states]


def test_a_plan_saved_in_format_1_still_opens():
    """Neither file may ever be regenerated: every later release has to read them as they are."""
    plan, expected = st.Plan.load(HERE / "format_1.plan"), json.loads((HERE / "format_1.json").read_text())
    assert plan.network == st.Network.from_dict(expected["network"])
    assert [plan.lower_bound, plan.cost, plan.cost_error] == expected["figures"]
    assert {name: node["order_up_to"] for name, node in plan.to_dict()["nodes"].items()} == expected["order_up_to"]
    rationer = st.Rationer(plan)
    for (on_hand, in_transit, period), sent in expected["decisions"]:
        decided = rationer.decide(on_hand, in_transit, period)
        # A surplus was once counted as cover, so the nodes above it may now be sent more.
        below = {name: nx.descendants(plan.network.to_networkx(), name) for name in sent}
        for name in decided.surplus:
            assert sum(on_hand[k] for k in (name, *below[name])) > plan.order_up_to(name, period)
        above = [name for name in sent if below[name] & decided.surplus.keys()]
        assert all(decided.shipments[name] >= sent[name] for name in above)
        assert decided.shipments == sent | {name: decided.shipments[name] for name in above}
    assert st.simulate(plan).cost == pytest.approx(plan.cost, rel=0.01)


def rewritten(path, member, change):
    with zipfile.ZipFile(HERE / "format_1.plan") as old, zipfile.ZipFile(path, "w") as new:
        for name in old.namelist():
            new.writestr(name, change(old.read(name)) if name == member else old.read(name))
    return path


def test_a_newer_or_foreign_file_is_refused(tmp_path):
    newer = rewritten(tmp_path / "a", "manifest.json", lambda text: text.replace(b'"format": 1', b'"format": 3', 1))
    foreign = rewritten(tmp_path / "b", "manifest.json", lambda _: b"{}")
    for path, message in (
        (newer, "format 3.*Upgrade"),
        (foreign, "not a stocktree plan"),
        (__file__, "not a stocktree plan"),
        (tmp_path / "c", "cannot be read"),
    ):
        with pytest.raises(st.InputError, match=message):
            st.Plan.load(path)


def test_a_file_cut_anywhere_is_refused(tmp_path):
    content = (HERE / "format_1.plan").read_bytes()
    for size in np.linspace(0, len(content) - 1, 40).astype(int):
        (tmp_path / "cut").write_bytes(content[:size])
        with pytest.raises(st.InputError, match="truncated"):
            st.Plan.load(tmp_path / "cut")


def test_a_changed_byte_is_refused_or_harmless(tmp_path):
    content, levels = (HERE / "format_1.plan").read_bytes(), st.Plan.load(HERE / "format_1.plan")._solution.policy.level
    refused = 0
    for place in range(0, len(content), math.ceil(len(content) / 300)):
        (tmp_path / "bad").write_bytes(content[:place] + bytes([content[place] ^ 0x55]) + content[place + 1 :])
        try:
            assert (st.Plan.load(tmp_path / "bad")._solution.policy.level == levels).all()
        except st.InputError:
            refused += 1
    assert refused > 250


def test_a_failed_save_keeps_the_old_file(tmp_path, monkeypatch):
    def full_disk(*_, **__):
        raise OSError(28, "No space left on device")

    (tmp_path / "plan").write_text("yesterday")
    monkeypatch.setattr(np, "save", full_disk)
    with pytest.raises(st.InputError, match="No space left"):
        st.decompose(shop(3)).save(tmp_path / "plan")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["yesterday"]
