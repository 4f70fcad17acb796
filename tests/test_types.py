"""A type checker accepts a user's program, and finds the mistakes in another."""

import re

import pytest
from mypy import api

from stocktree.model.network import SETTINGS, Settings
from stocktree.model.node import NODE_FIELDS, NodeChanges
from tests.networks import ROOT

PROGRAM = """
import numpy as np
import stocktree as st

shop = st.Node("Shop", lead_time=1, holding_cost=[1, 2], backorder_cost=np.ones(2), demand=[3, st.Poisson(4)])
network = st.Network([shop.replace(on_hand=3)], horizon=2).replace(discount=0.9)
plan = st.solve(network)
level: float = plan.order_up_to("Shop")
st.price_levels(plan, plan.to_frame())
st.price_levels(plan, {"Shop": [3, "none"]})
st.Rationer(plan).decide({"Shop": 1}, {"Shop": [2]})

st.Node("Shop", lead_time=1, holding_cost="1")  # wrong
st.Node("Shop", leadtime=1, holding_cost=1)  # wrong
st.Node("Shop", lead_time=1, holding_cost=1, in_transit=5)  # wrong
st.Network([shop], horizn=3)  # wrong
st.Poisson("4")  # wrong
shop.replace(holding=2)  # wrong
network.replace(horizon="3")  # wrong
st.replay(plan, {"Shop": 4})  # wrong
st.solve(shop)  # wrong
"""


@pytest.mark.thorough
def test_mypy_finds_exactly_the_mistakes(tmp_path):
    (tmp_path / "program.py").write_text(PROGRAM)
    options = ["--config-file", str(ROOT / "pyproject.toml"), "--cache-dir", str(ROOT / ".mypy_cache")]
    report, _, _ = api.run([*options, str(tmp_path / "program.py")])
    flagged = {int(number) for number in re.findall(r"program.py:(\d+): error", report)}
    assert flagged == {number for number, line in enumerate(PROGRAM.split("\n"), 1) if "# wrong" in line}, report


def test_replace_is_typed_for_every_field():
    assert list(NodeChanges.__annotations__) == list(NODE_FIELDS)
    assert list(Settings.__annotations__) == list(SETTINGS)
