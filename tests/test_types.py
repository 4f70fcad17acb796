"""A type checker accepts a user's program, and finds the mistakes in another."""

import inspect
import re

import pytest
from mypy import api

import stocktree as st
from stocktree.engine.rationing.rationer import _DecideKeywords
from stocktree.engine.simulation.simulate import _SimulateKeywords
from stocktree.model.network import SETTINGS, Settings
from stocktree.model.node import NODE_FIELDS, NodeChanges
from stocktree.solvers.catalogue.solve import _SolveKeywords
from tests.networks import ROOT

PROGRAM = """
from typing import assert_type

import numpy as np
import stocktree as st

shop = st.Node("Shop", lead_time=1, holding_cost=[1, 2], backorder_cost=np.ones(2), demand=[3, st.Poisson(4)])
network = st.Network([shop.replace(on_hand=3)], horizon=2).replace(discount=0.9)
plan = st.solve(network)
level: float = plan.order_up_to("Shop")
st.price_levels(plan, plan.to_frame())
st.price_levels(plan, {"Shop": [3, "none"]})
st.Rationer(plan).decide({"Shop": 1}, {"Shop": [2]})

catalogue = st.Catalogue({"Tea": network})
joint_plan = st.solve(catalogue, effort=0)
assert_type(plan, st.Plan)
assert_type(joint_plan, st.CataloguePlan)
assert_type(st.Rationer(plan).decide({"Shop": 1}, pack_size=2), st.Decision)
assert_type(st.Rationer(joint_plan).decide({"Tea": {"Shop": 1}}), st.CatalogueDecision)
assert_type(st.Rationer(plan).decide(**st.read_stock("stock.csv", network)), st.Decision)
assert_type(st.simulate(plan, replications=2), st.Simulation)
assert_type(st.simulate(joint_plan, replications=2), st.CatalogueSimulation)


def use_either_kind(problem: st.Network | st.Catalogue, for_one_item: st.Rationer) -> None:
    either_plan = st.solve(problem)
    assert_type(either_plan, st.Plan | st.CataloguePlan)
    assert_type(st.simulate(either_plan), st.Simulation | st.CatalogueSimulation)
    assert_type(st.Rationer(either_plan).decide({"Shop": 1}), st.Decision | st.CatalogueDecision)
    assert_type(for_one_item.decide({"Shop": 1}), st.Decision)


st.Node("Shop", lead_time=1, holding_cost="1")  # wrong
st.Node("Shop", leadtime=1, holding_cost=1)  # wrong
st.Node("Shop", lead_time=1, holding_cost=1, in_transit=5)  # wrong
st.Network([shop], horizn=3)  # wrong
st.Poisson("4")  # wrong
shop.replace(holding=2)  # wrong
network.replace(horizon="3")  # wrong
st.replay(plan, {"Shop": 4})  # wrong
st.solve(shop)  # wrong
st.solve(network, efort=0)  # wrong
st.simulate(plan, replications="2")  # wrong
st.Rationer(network)  # wrong
st.Rationer(plan).decide({"Shop": 1}, packsize=2)  # wrong
st.Rationer(joint_plan).decide({"Tea": {"Shop": 1}}).suppliers  # wrong
"""


@pytest.mark.thorough
def test_mypy_finds_exactly_the_mistakes(tmp_path):
    (tmp_path / "program.py").write_text(PROGRAM)
    options = ["--config-file", str(ROOT / "pyproject.toml"), "--cache-dir", str(ROOT / ".mypy_cache")]
    report, _, _ = api.run([*options, str(tmp_path / "program.py")])
    flagged = {int(number) for number in re.findall(r"program.py:(\d+): error", report)}
    assert flagged == {number for number, line in enumerate(PROGRAM.split("\n"), 1) if "# wrong" in line}, report


@pytest.mark.parametrize(
    ("function", "keywords"),
    [(st.solve, _SolveKeywords), (st.simulate, _SimulateKeywords), (st.Rationer.decide, _DecideKeywords)],
)
def test_overloads_declare_every_keyword_with_its_real_type(function, keywords):
    # The overloads of simulate differ in `policy`, so each declares that keyword itself.
    parameters = [each for each in inspect.signature(function).parameters.values() if each.name != "policy"]
    assert {
        each.name: each.annotation for each in parameters if each.kind is each.KEYWORD_ONLY
    } == keywords.__annotations__


def test_replace_is_typed_for_every_field():
    assert list(NodeChanges.__annotations__) == list(NODE_FIELDS)
    assert list(Settings.__annotations__) == list(SETTINGS)
