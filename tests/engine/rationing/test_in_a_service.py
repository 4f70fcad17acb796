"""A solve leaves the process as it found it. Each program runs in a process of its own."""

import os
import subprocess
import sys
import threading
from concurrent.futures import wait

import pytest

import stocktree as st
from stocktree.engine.rationing import resolver
from tests.networks import ROOT, fork

START = """
import logging, os, signal, sys, threading, time, warnings
import stocktree as st
from tests.networks import fork
plan = st.decompose(fork(*map(st.Poisson, range(3, 15))))
rationer, positions = st.Rationer(plan, "pyomo"), {f"S{i}": i % 5 for i in range(12)}
def ration(available=50):
    return rationer.ration("W", available, positions, pack_size={"S1": 4, "S2": 6, "S7": 5})
"""


def run(program):
    ran = subprocess.run([sys.executable, "-c", START + program], capture_output=True, text=True, cwd=ROOT, timeout=200)
    assert ran.returncode == 0, ran.stderr
    return ran


@pytest.mark.thorough
def test_another_threads_log_lines_and_prints_all_arrive():
    ran = run("""
logging.basicConfig(level=logging.INFO, format="%(message)s")
ration()
def chatter():
    for line in range(500):
        logging.info("log %d", line); print("print", line, flush=True); time.sleep(0.002)
other = threading.Thread(target=chatter); other.start()
while other.is_alive():
    ration()
""")
    assert ran.stdout.splitlines() == [f"print {line}" for line in range(500)]
    assert ran.stderr.splitlines() == [f"log {line}" for line in range(500)]


@pytest.mark.thorough
def test_no_stream_handler_or_filter_changes_and_no_stdout_is_needed():
    run("""
def state():
    return signal.getsignal(signal.SIGINT), sys.stderr, list(warnings.filters), os.fstat(1)[:2], dict(os.environ)
ration()
before, sys.stdout = state(), None
assert ration(41).optimal and st.solve_exact(fork(st.Table([0, 1]), horizon=3)).optimal
assert state() == before
""")


@pytest.mark.skipif(os.name != "posix", reason="it sends a signal")
@pytest.mark.thorough
def test_ctrl_c_is_a_keyboard_interrupt_and_the_rationer_goes_on():
    run("""
signal.signal(signal.SIGINT, signal.default_int_handler)
expected = ration().cost
for turn in range(15):
    try:
        threading.Timer(0.01 + 0.003 * turn, os.kill, (os.getpid(), signal.SIGINT)).start()
        while True:
            ration(40 + turn)
    except KeyboardInterrupt:
        assert abs(ration().cost - expected) < 1e-6
""")


@pytest.mark.thorough
def test_an_interruption_at_any_call_leaves_no_lock_held_and_no_stale_model():
    run("""
import faulthandler, itertools
faulthandler.dump_traceback_later(150, exit=True)
expected = st.Rationer(plan).ration("W", 70, positions).cost
for moment in itertools.count(1):
    rationer.ration("W", 20, positions)
    calls = itertools.count(1)
    def interrupt(frame, event, _):
        if next(calls) == moment:
            raise KeyboardInterrupt
    try:
        sys.settrace(interrupt)
        rationer.ration("W", 70, positions)
        if next(calls) <= moment:  # or else it was raised in a finaliser, which drops it
            break
    except KeyboardInterrupt:
        assert abs(rationer.ration("W", 70, positions).cost - expected) < 1e-6, moment
assert moment > 50
""")


@pytest.mark.thorough
def test_a_thread_can_solve_after_the_main_one_has_ended():
    ran = run("""
st.simulate(plan, replications=2), st.Rationer(plan, "pyomo").ration("W", 9, positions)
def work():
    threading.main_thread().join()
    print(ration().optimal, st.simulate(plan, replications=50, threads=2).replications)
threading.Thread(target=work).start()
""")
    assert ran.stdout == "True 50\n", ran.stderr


def test_numbers_that_would_crash_highs_never_reach_it():
    plan = st.decompose(fork(st.Poisson(4), st.Poisson(7)))
    state = ("W", 1e15, {"S0": -1e15, "S1": -1e15})
    with pytest.raises(st.InputError, match="more than HiGHS can take"):
        st.Rationer(plan, "pyomo").ration(*state, pack_size=4)
    assert sum(st.Rationer(plan).ration(*state, pack_size=4).shipments.values()) == 1e15


def test_more_units_than_floating_point_can_count_are_refused():
    rationer = st.Rationer(st.decompose(st.Network(fork(st.Normal(0.4, 0.1), st.Normal(0.7, 0.2)).nodes, unit=0.01)))
    with pytest.raises(st.InputError, match=r"available holds 1e\+14, which is more than 1e\+15 units of 0.01"):
        rationer.ration("W", 1e14, {"S0": 0, "S1": 0})
    with pytest.raises(st.InputError, match="positions holds"):
        rationer.ration("W", 1, {"S0": -1e15, "S1": 0})
    with pytest.raises(st.InputError, match="on_hand holds"):
        rationer.decide({"W": 1, "S0": -1e15, "S1": 0})


def test_the_time_limit_covers_building_the_model(monkeypatch):
    monkeypatch.setattr("stocktree._support.highs.Solver", None)  # it is never reached
    found = st.solve_exact(fork(st.Table([0, 1, 2]), st.Table([0, 1, 2]), horizon=5), time_limit=0)
    assert (found.size["variables"], found.optimal) == (0, False)


def test_a_rationer_does_not_wait_for_its_model_beyond_the_limit_and_has_it_later(monkeypatch):
    may_finish, build = threading.Event(), resolver.build
    monkeypatch.setattr(resolver, "build", lambda *a, **k: may_finish.wait(60) and build(*a, **k))
    rationer = st.Rationer(st.decompose(fork(st.Poisson(4))), "pyomo", time_limit=1)
    assert not rationer.ration("W", 3, {"S0": 0}).optimal
    may_finish.set()
    wait(rationer._resolver._models.values())
    monkeypatch.setattr(resolver, "build", None)
    monkeypatch.setattr(rationer, "_time_limit", None)
    assert rationer.ration("W", 3, {"S0": 0}).optimal


def test_a_deep_backlog_does_not_widen_the_gap_of_a_mip():
    plan = st.decompose(fork(*map(st.Poisson, range(3, 9))))
    state = ("W", 38, {"S0": -1e6, **{f"S{i}": i for i in range(1, 6)}})
    limits = {"pack_size": {"S1": 4, "S2": 6, "S3": 5, "S4": 7}, "max_shipment": {"S0": 3}}
    by_mip, by_knapsack = (st.Rationer(plan, method).ration(*state, **limits) for method in ("pyomo", "marginal"))
    assert by_mip.cost == pytest.approx(by_knapsack.cost, abs=1e-4)


def test_a_model_without_decisions_has_its_cost():
    shop = st.Node("Shop", lead_time=3, holding_cost=1, backorder_cost=9, demand=2)
    found = st.solve_exact(st.Network([shop], horizon=2))
    assert (found.cost, found.shipments) == (pytest.approx(9 * (2 + 4)), {"Shop": 0})


def test_an_exported_model_is_ascii_whatever_the_names(tmp_path):
    shop = st.Node("Café 東京", lead_time=0, holding_cost=1, backorder_cost=9, demand=st.Table([0, 1]))
    for name in ("Café", shop.name):
        st.export_model(st.scenario_tree_model(st.Network([shop.replace(name=name)], horizon=2)), tmp_path / "m.lp")
        assert (tmp_path / "m.lp").read_bytes().isascii()
