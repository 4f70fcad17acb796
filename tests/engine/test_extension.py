"""The C++ engine refuses arguments that do not fit, can be interrupted, and lets other threads run."""

import pickle
import signal
import threading
import time

import numpy as np
import pytest

import stocktree as st
from stocktree._core import engine as core
from stocktree.engine.tables import Engine
from stocktree.policy.plan.plan import solution_of
from tests.networks import fork

NOTHING = np.zeros(0)


def engine_and_policy(stores):
    solution = solution_of(st.decompose(fork(*[st.Poisson(3)] * stores)))
    engine = Engine.of(solution)
    return engine, engine.compiled(solution.policy).tables


def test_a_step_moves_stock_as_worked_out_by_hand():
    store = {"lead_time": 1, "holding_cost": 1, "backorder_cost": 9, "demand": st.Poisson(3)}
    nodes = [st.Node("W", lead_time=2, holding_cost=0.5, setup_cost=7), st.Node("A", "W", **store)]
    engine = Engine.of(solution_of(st.decompose(st.Network(nodes))))
    state = engine.state(np.array([10.0, 2]), due=np.array([5.0, 0, 0]))
    decision = core.Decision(engine.network, np.array([8.0, 4]), [])
    outcome = core.step(engine.network, state, decision, 0, np.array([0.0, 3]), NOTHING, NOTHING)
    assert outcome.stock.tolist() == [6, -1]
    assert outcome.cost.tolist() == [7 + 0.5 * 6, 9 + 0.5 * 4]  # Goods in transit are held at the supplier's rate.
    assert (state.on_hand.tolist(), state.due(engine.network).tolist()) == ([11, 3], [8, 0, 0])
    assert state.position.tolist() == [22, 3]


def test_arguments_that_do_not_fit_are_refused():
    (small, policy), (large, other_policy) = engine_and_policy(2), engine_and_policy(3)
    network, state = small.network, small.state(np.zeros(3))
    nothing, reporting = core.Decision(network, np.zeros(3), []), core.Reporting(False, None)
    calls = [
        lambda: small.state(np.zeros(4)),
        lambda: small.state(np.zeros(3), due=np.zeros(99)),
        lambda: core.decide(network, other_policy, state, 0),
        lambda: core.decide(network, policy, large.state(np.zeros(4)), 0),
        lambda: core.decide(network, policy, state, 1),
        lambda: core.decide(network, policy, state, -1),
        lambda: core.ration(network, policy, None, 0, 0, 5, np.zeros(3), reporting),
        lambda: core.ration(network, policy, None, 0, 7, 5, np.zeros(2), reporting),
        lambda: core.step(network, state, nothing, 0, np.zeros(2), NOTHING, NOTHING),
        lambda: core.step(network, state, core.Decision(network, np.zeros(2), []), 0, np.zeros(3), NOTHING, NOTHING),
        lambda: core.step(
            network, state, core.Decision(network, np.zeros(3), [(1, 9, 1.0)]), 0, np.zeros(3), NOTHING, NOTHING
        ),
    ]
    for call in calls:
        with pytest.raises(ValueError, match="fit|another network|out of range|each arc|each node"):
            call()


def test_a_signal_from_another_thread_stops_a_long_simulation():
    """The signal is sent only if the simulation releases the GIL, and is handled only if the engine looks for it."""
    engine, policy = engine_and_policy(60)
    periods, finished, before = 150_000, [], signal.getsignal(signal.SIGINT)
    demand, no_events = np.full((1, periods, 61), 4.0), np.zeros((1, periods, 0))
    demand[..., 0] = 0
    paths = demand, no_events, no_events, np.zeros(periods, int), np.zeros(1, int), 0
    fixed = engine.network, policy, engine.opening_state(), core.Measures()

    def stop(*_):
        raise KeyboardInterrupt

    def interrupt():
        time.sleep(0.02)
        signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)

    signal.signal(signal.SIGINT, stop)
    try:
        threading.Thread(target=interrupt).start()
        with pytest.raises(KeyboardInterrupt):
            # `extend` runs no Python code between the call and storing its result, so no signal is handled there.
            finished.extend(map(core.simulate, *zip((*fixed, *paths, True, False), strict=True)))
    finally:
        signal.signal(signal.SIGINT, before)
    assert finished == []


def test_a_rationer_can_be_sent_to_another_process():
    plan, stock = st.decompose(fork(st.Poisson(3), st.Poisson(5))), {"W": 4, "S0": 0, "S1": 0}
    rationer = st.Rationer(plan, "priority", priority=["S1"])
    assert pickle.loads(pickle.dumps(rationer)).decide(stock).shipments["S1"] == 4
