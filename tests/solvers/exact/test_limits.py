"""Sizes, time limits, reduced demand, export and the comparison."""

import highspy
import pytest

import stocktree as st
from stocktree._support.highs import _OPTIONS
from tests.networks import case, fork

POISSON_PAIR = (st.Poisson(2), st.Poisson(3))


def test_demand_that_no_decision_can_react_to_has_no_branch():
    demand = st.Table([0, 1, 3])
    size = st.solve_exact(fork(demand, demand, horizon=4)).size
    assert (size["scenarios"], size["tree_nodes"]) == (9**4, 1 + 9 + 81)


@pytest.mark.parametrize(
    ("network", "method", "message"),
    [
        (fork(*POISSON_PAIR, horizon=6), "scenario_tree", r"would have [\d,]+ nodes.*horizon of 3 would fit.*points=3"),
        (fork(*POISSON_PAIR, horizon=10_000), "scenario_tree", "over 1e"),
        (fork(*POISSON_PAIR), "scenario_tree", "needs a horizon"),
        (fork(*POISSON_PAIR * 4, horizon=6), "dp", "would have .* states"),
        (fork(*POISSON_PAIR * 500), "dp", "would have .* states"),
        (fork(st.Normal(1e6, 1e5), horizon=2), "dp", "coarser unit"),
        (fork(1, horizon=2), "scenario-tree", "Did you mean 'scenario_tree'"),
    ],
)
def test_what_will_not_fit_is_refused_with_its_size(network, method, message):
    with pytest.raises(st.InputError, match=message):
        st.solve_exact(network, method)


@pytest.mark.thorough
def test_a_scenario_tree_cut_short_brackets_the_optimum(monkeypatch):
    """Stopping at the first solution stands in for the clock, so that no machine finishes or finds nothing."""
    monkeypatch.setitem(_OPTIONS, "mip_max_improving_sols", 1)
    small = case("small", "chain2-inner_demand-2")
    found = st.solve_exact(st.Network.from_dict(small["instance"]))
    assert not found.optimal
    assert 0 < found.lower_bound < small["optimum"] <= found.cost + 1e-6


@pytest.mark.parametrize("demand", [st.Poisson(0.05), st.Poisson(4.3), st.Gamma(7, 9)])
@pytest.mark.parametrize("points", [2, 3, 5])
def test_reduced_demand_keeps_its_mean(demand, points):
    table = st.reduce_demand(fork(demand), points)["S0"].demand
    assert len(table.values) <= points
    assert sum(v * p for v, p in zip(table.values, table.probabilities, strict=True)) == pytest.approx(demand.mean)


def test_every_method_in_a_comparison_gets_the_reduced_demand():
    found = st.compare(fork(st.Poisson(6), horizon=5), method="scenario_tree", points=3)
    assert [found.optimum, found.decomposition_cost, found.plan_cost] == pytest.approx([found.lower_bound] * 3)


def test_a_comparison_takes_the_tree_when_there_are_too_many_nodes_for_the_dynamic_program():
    found = st.compare(fork(*[st.Table([0, 6])] * 7, horizon=2, on_hand=20), effort=0.01)
    assert found.method == "scenario_tree"
    assert found.lower_bound <= found.optimum + 1e-9 <= found.plan_cost + 3 * found.plan_cost_error + 1e-6


def test_a_comparison_shows_where_the_first_decisions_differ():
    found = st.compare(st.Network.from_dict(case("small", "lopsided-1")["instance"]), effort=0.05)
    assert found.first_decisions["n0"]["optimum"] == 1
    assert found.first_decisions["n0"]["decomposition"] == 0


@pytest.mark.parametrize("ending", ["lp", "mps"])
def test_an_exported_model_has_the_same_optimum(ending, tmp_path):
    small, path = case("small", "fork-1"), tmp_path / f"model.{ending}"
    st.export_model(st.scenario_tree_model(st.Network.from_dict(small["instance"])), path)
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str(path))
    highs.setOptionValue("mip_rel_gap", 0)
    highs.run()
    assert highs.getObjectiveValue() == pytest.approx(small["optimum"], abs=1e-5)
