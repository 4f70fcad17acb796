"""The public model, and the habits of HiGHS that could reach a user."""

import gc
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pyomo.environ as pyo
import pytest

import stocktree as st
from stocktree._support.highs import Solver, SolverResult
from tests.networks import fork, with_costs_times

EMPTY = {"S0": 0, "S1": 0, "S2": 0}


@pytest.fixture(scope="module")
def plan():
    return st.decompose(fork(st.Poisson(4), st.Poisson(7), st.Poisson(2)))


@pytest.mark.parametrize("solver", ["highs", "appsi_highs"])
def test_a_user_can_add_a_constraint_and_choose_the_solver(plan, solver):
    model = st.rationing_model(plan, "W", 20, EMPTY)
    model.truck = pyo.Constraint(expr=model.ship["S0"] + model.ship["S1"] <= 9.5)
    pyo.SolverFactory(solver).solve(model)
    curves = [plan.cost_curve(store) for store in EMPTY]
    best = min(curves[0](a) + curves[1](9 - a) for a in range(10)) + curves[2](plan.order_up_to("S2"))
    assert pyo.value(model.objective) == pytest.approx(best)


@pytest.mark.parametrize("method", ["marginal", "pyomo"])
def test_eight_threads_can_share_a_rationer(plan, method):
    rng = np.random.default_rng(0)
    states = [
        ("W", int(rng.integers(30)), dict(zip(EMPTY, rng.integers(-5, 15, 3).tolist(), strict=True)))
        for _ in range(400)
    ]
    alone, shared = st.Rationer(plan), st.Rationer(plan, method)
    with ThreadPoolExecutor(8) as pool:
        costs = list(pool.map(lambda state: shared.ration(*state).cost, states))
    assert costs == pytest.approx([alone.ration(*state).cost for state in states], abs=1e-7)


def test_re_solves_leave_no_objects_behind(plan):
    rationer = st.Rationer(plan, "pyomo")

    def objects_after(count):
        for available in range(count):
            rationer.ration("W", available % 30, EMPTY)
        gc.collect()
        return len(gc.get_objects())

    before = objects_after(50)
    assert objects_after(300) - before < 100


@pytest.mark.parametrize("factor", [1e-9, 1e9])
def test_the_currency_does_not_change_a_mip(plan, factor):
    scaled = st.decompose(with_costs_times(plan.network, factor))
    sent = [
        st.Rationer(p, "pyomo").ration("W", 20, EMPTY, pack_size=3, min_shipment=6).shipments for p in (plan, scaled)
    ]
    assert sent[0] == sent[1]


def test_a_solver_that_stops_early_is_not_called_optimal(plan, monkeypatch):
    solve = Solver.solve
    monkeypatch.setattr(Solver, "solve", lambda *a, **k: solve(*a, **k)._replace(optimal=False))
    assert not st.Rationer(plan, "pyomo").ration("W", 20, EMPTY, pack_size=3).optimal
    monkeypatch.setattr(Solver, "solve", lambda *a, **k: SolverResult(False, None, None))
    assert not st.Rationer(plan, "pyomo").ration("W", 20, EMPTY, pack_size=3).optimal


def test_shipments_that_break_the_limits_are_not_passed_on(plan, monkeypatch):
    monkeypatch.setattr(Solver, "values_of", lambda _, variables: np.array([20.0 for _ in variables]))
    with pytest.raises(st.SolverError, match="break the limits"):
        st.Rationer(plan, "pyomo").ration("W", 20, EMPTY)


def test_a_time_limit_does_not_add_up_over_re_solves(plan, monkeypatch):
    monkeypatch.setattr("time.monotonic", lambda: 0.0)
    rationer = st.Rationer(plan, "pyomo", time_limit=60)
    rationer.ration("W", 3, EMPTY)
    (built,) = rationer._resolver._models.values()
    _, solver = built.result()
    used = solver._highs.getRunTime()
    solver.solve(0.5)
    assert solver._highs.getOptionValue("time_limit")[1] == 0.5 + used > 0.5


@pytest.mark.thorough
def test_the_user_may_have_fixed_the_thread_count_before():
    program = """
import highspy, stocktree as st
theirs = highspy.Highs()
theirs.silent(); theirs.setOptionValue("threads", 3); theirs.minimize(theirs.addVariable(0, 1))
plan = st.decompose(st.load(st.example_path("paper_fork")))
print(st.Rationer(plan, "pyomo").ration("B", 6, {"A1": 0, "A2": 0}, pack_size=2).optimal)
"""
    assert subprocess.run([sys.executable, "-c", program], capture_output=True, text=True).stdout == "True\n"
