"""A time limit bounds a whole call, which never returns worse shipments than the fast method. The clock is a fake."""

import math
import threading
import time

import numpy as np
import pytest

import stocktree as st
from stocktree._support import highs
from stocktree.errors import OutOfTime
from tests.networks import fork, seeds

PACKS = {"pack_size": {"A0": 4, "A1": 3, "B0": 5, "B1": 2}, "min_shipment": {"A1": 6}}


@pytest.fixture(scope="module")
def plan():
    store = {"lead_time": 1, "holding_cost": 1, "backorder_cost": 9, "transfer_cost": 0.3}
    nodes = [st.Node("W", lead_time=1, holding_cost=0.3)]
    for hub in "AB":
        nodes.append(st.Node(hub, "W", lead_time=1, holding_cost=0.5))
        nodes += [st.Node(f"{hub}{i}", hub, demand=st.Poisson(3 + 2 * i), **store) for i in range(3)]
    return st.decompose(st.Network(nodes))


def stock_of(plan, seed):
    rng = np.random.default_rng(seed)
    return {node.name: int(rng.choice([0, 1, 3, 30]) if node.demand else rng.integers(12)) for node in plan.network}


@pytest.fixture
def limits_of_solves(monkeypatch):
    """The time limit that each solve gets. A solve takes one second, and nothing else takes any time."""
    limits, solve = [], highs.Solver.solve
    monkeypatch.setattr(time, "monotonic", lambda: len(limits))

    def slow_solve(solver, time_limit, **options):
        outcome = solve(solver, **options)
        limits.append(time_limit)
        return outcome

    monkeypatch.setattr(highs.Solver, "solve", slow_solve)
    return limits


def test_all_suppliers_and_their_marginal_values_share_one_limit(plan, limits_of_solves):
    rationer, stock = st.Rationer(plan, "pyomo", time_limit=3), stock_of(plan, 0)
    decision = rationer.decide(stock, **PACKS)
    assert limits_of_solves == [3, 2, 1]
    assert not decision.optimal
    rationer.decide(stock, **PACKS)
    assert limits_of_solves == [3, 2, 1] * 2


@pytest.mark.parametrize(("time_limit", "optimal"), [(1, False), (2, True)])
def test_an_unproved_marginal_value_is_not_called_optimal(limits_of_solves, time_limit, optimal):
    plan, state = st.decompose(fork(st.Poisson(4), st.Poisson(7))), ("W", 11, {"S0": 0, "S1": 0})
    found = st.Rationer(plan, "pyomo", time_limit=time_limit).ration(*state, pack_size=3)
    assert found.optimal == optimal
    assert found.marginal_value == pytest.approx(st.Rationer(plan).ration(*state, pack_size=3).marginal_value)


@pytest.mark.parametrize("limits", [{}, PACKS])
def test_without_time_the_fast_method_decides(plan, limits):
    for stock in (stock_of(plan, seed) for seed in range(5)):
        fast, found = (st.Rationer(plan, way, time_limit=0).decide(stock, **limits) for way in ("marginal", "pyomo"))
        assert (found.shipments, found.transfers, found.cost) == (fast.shipments, fast.transfers, fast.cost)
        assert not found.optimal


@seeds(20, quick=2)
@pytest.mark.parametrize("is_cut_short", [False, True])
def test_highs_is_never_worse_than_the_fast_method(plan, seed, is_cut_short, monkeypatch):
    if is_cut_short:  # HiGHS has no start, and stops at its first solution.
        monkeypatch.setattr(highs.Solver, "_start_from", lambda *_: None)
        monkeypatch.setitem(highs._OPTIONS, "mip_max_improving_sols", 1)
    fast, found = (st.Rationer(plan, way).decide(stock_of(plan, seed), **PACKS) for way in ("marginal", "pyomo"))
    assert all(found.suppliers[name].cost <= fast.suppliers[name].cost + 1e-7 for name in "WAB")


def test_highs_starts_from_the_fast_methods_shipments(monkeypatch):
    starts, start_from = [], highs.Solver._start_from

    def recorded(solver, model, start, deadline, best):
        start_from(solver, model, start, deadline, best)
        starts.append(([value for _, value in start], best.objective < math.inf))

    monkeypatch.setattr(highs.Solver, "_start_from", recorded)
    plan, state = st.decompose(fork(st.Poisson(4), st.Poisson(7))), ("W", 14, {"S0": 0, "S1": 0})
    st.Rationer(plan, "pyomo").ration(*state, pack_size=3)
    assert starts[0] == (list(st.Rationer(plan).ration(*state, pack_size=3).shipments.values()), True)


def test_a_call_does_not_wait_for_another_threads_solve_beyond_its_limit(plan):
    rationer = st.Rationer(plan, "pyomo", time_limit=1e-3)
    with rationer._resolver._lock.own():
        assert not rationer.decide(stock_of(plan, 0)).optimal


def test_work_that_overruns_its_deadline_is_left_behind():
    may_finish = threading.Event()
    with pytest.raises(OutOfTime):
        highs.SideThread("overrunning").run(lambda: may_finish.wait(60), deadline=0)
    may_finish.set()
