"""What the exact methods return if a time limit or a gap stops them. The clock is never the real one."""

import json
import time
from copy import deepcopy
from functools import partial
from itertools import count

import pytest
from scipy.stats import poisson

import stocktree as st
from stocktree._support import highs
from tests.networks import case, fork, random_network, seeds, thorough
from tests.transfer_networks import giving_network

pytestmark = pytest.mark.filterwarnings("ignore::stocktree.InputWarning")

LOPSIDED = case("small", "lopsided-1")
NETWORK, OPTIMUM = st.Network.from_dict(LOPSIDED["instance"]), LOPSIDED["optimum"]


@pytest.fixture(autouse=True)
def rough_plans(monkeypatch):
    """The plan is not tuned, and is simulated briefly."""
    monkeypatch.setattr("stocktree.solvers.optimum.PLANNING_SHARE", 0)
    monkeypatch.setattr("stocktree.solvers.planning.improve._REPORTING_WORK", 0)


@pytest.mark.parametrize(("method", "relax"), [("scenario_tree", False), ("scenario_tree", True), ("dp", False)])
def test_without_time_the_result_is_the_plan_and_the_decompositions_bound(method, relax):
    found, plan = st.solve_exact(NETWORK, method, relax=relax, time_limit=0), st.solve(NETWORK, effort=0)
    assert (found.optimal, found.timed_out, found.relaxed, found.cost_error) == (False, True, False, 0)
    assert st.decompose(NETWORK).lower_bound <= found.lower_bound < OPTIMUM <= found.cost + 1e-6
    assert found.cost == pytest.approx(st.exact_cost(plan))
    assert found.shipments.keys() == {node.name for node in NETWORK}
    assert "time ran out" in str(found)


def test_a_plan_that_is_too_large_to_price_in_time_has_a_simulated_cost():
    found = st.solve_exact(fork(st.Poisson(4), st.Poisson(5), st.Poisson(2), horizon=9), "dp", time_limit=0)
    assert 0 < found.cost_error < found.lower_bound <= found.cost


@seeds(20, quick=2)
def test_highs_starts_from_the_plan(seed, monkeypatch):
    """HiGHS has time to complete its start, and none to search."""
    run = highs.Solver._run
    deadlines = iter([1e99, -1])
    monkeypatch.setattr(highs.Solver, "_run", lambda solver, model, _, best: run(solver, model, next(deadlines), best))
    monkeypatch.setattr("stocktree.solvers.optimum._with_plan", lambda found, _: found)
    network = giving_network(seed) if seed % 2 else random_network(seed, tiny=True, extras=True, setups_anywhere=True)
    found = st.solve_exact(network, time_limit=600)
    assert st.solve_exact(network, "dp").cost - 1e-6 <= found.cost <= st.exact_cost(st.solve(network, effort=0)) + 1e-6


@pytest.mark.parametrize("horizon", [None, 30])
@pytest.mark.parametrize("call", [thorough(st.compare), st.solve_exact])
def test_no_step_goes_on_after_the_time_limit(call, horizon, monkeypatch):
    """Each report of progress takes a second. The first plan needs a few, and the dynamic program hundreds."""
    seconds, now = count(1), [0]
    monkeypatch.setattr(time, "monotonic", lambda: now[0])
    network = fork(st.Poisson(3), st.Poisson(4), horizon=horizon)
    monkeypatch.setattr("stocktree.solvers.best_known._QUICK_WORK", 0)
    found = call(network, method="dp", time_limit=40, progress=lambda *_: now.__setitem__(0, next(seconds)))
    assert found.timed_out
    assert now == [40]


def test_a_comparison_without_time_brackets_the_optimum():
    found = st.compare(NETWORK, time_limit=0)
    assert (found.optimum, found.first_decisions) == (None, {})
    assert found.lower_bound <= found.optimum_low < OPTIMUM <= found.optimum_high + 1e-6
    assert "The time ran out before the optimum was proved. It is at least" in str(found)


@pytest.mark.parametrize("method", ["scenario_tree", "dp"])
@pytest.mark.parametrize("gap", [0.02, 0.9])
def test_a_gap_is_kept_and_is_not_called_optimal(method, gap, monkeypatch):
    monkeypatch.setattr("stocktree.solvers.optimum.share_of", lambda *_: 0)
    found = st.solve_exact(NETWORK, method, gap=gap)
    assert (1 - gap) * found.cost <= found.lower_bound <= OPTIMUM + 1e-6 <= found.cost + 2e-6
    assert found.optimal == (found.lower_bound == found.cost)
    assert not found.timed_out
    assert gap < 0.5 or "The gap is small enough" in str(found)


def test_an_optimum_that_the_plan_proves_within_a_gap_can_decide():
    network = st.Network([st.Node("Shop", lead_time=1, holding_cost=1, backorder_cost=9, demand=st.Poisson(4))])
    found = deepcopy(st.solve_exact(network, "dp", gap=0.01))
    assert found.optimal
    assert found.decide({"Shop": -3}).shipments == {"Shop": poisson.ppf(0.9, 8) + 3}


@pytest.mark.parametrize("method", ["scenario_tree", "dp"])
@pytest.mark.parametrize("function", [st.solve_exact, partial(st.compare, effort=0)])
@pytest.mark.parametrize("has_target", [False, True])
def test_an_optimum_says_that_it_need_not_meet_a_service_level(function, method, has_target):
    shortage = {"service_level": 0.95, "lost_sale_cost": 0} if has_target else {"lost_sale_cost": 19}
    shop = st.Node("Shop", lead_time=0, holding_cost=1, setup_cost=200, demand=st.Table([1, 2], [0.5, 0.5]), **shortage)
    found = function(st.Network([shop], horizon=2), method=method)
    assert ("optimum-ignores-target" in [notice.code for notice in found.notices]) == has_target


@pytest.mark.thorough
def test_highs_measures_the_gap_against_the_whole_cost(monkeypatch):
    """Without a plan. The objective has a negative constant, without which the gap would seem smaller."""
    monkeypatch.setattr("stocktree.solvers.optimum.priced", lambda *_, **__: None)
    monkeypatch.setattr("stocktree.solvers.optimum.plan_by", lambda *_, **__: None)
    small = case("small", "chain2-inner_demand-2")
    found = st.solve_exact(st.Network.from_dict(small["instance"]), gap=0.3)
    assert not (found.optimal or found.timed_out)
    assert 0.7 * found.cost <= found.lower_bound < small["optimum"] <= found.cost + 1e-6


@pytest.mark.thorough
def test_the_command_takes_a_gap(command, tmp_path):
    (tmp_path / "small.json").write_text(json.dumps(LOPSIDED["instance"]))
    found = json.loads(command("compare", "small.json", "--gap", 0.9, "--effort", 0, "--json").out)
    assert found["optimum"] is None
    assert found["optimum_low"] < OPTIMUM <= found["optimum_high"] + 1e-6
    assert " to " in command("compare", "small.json", "--gap", 0.9, "--effort", 0, "--workers", 1, "--out", "a.csv").out
    assert "0.01 for 1%" in command("compare", "small.json", "--gap", 5).err
