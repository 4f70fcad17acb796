"""The simulator, the `Rationer` and `orders` make the same decision from the same plan and state, for every feature."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

import stocktree as st
from stocktree.engine.simulation.episode import Episode, World
from stocktree.engine.simulation.lockstep import Lockstep
from stocktree.engine.simulation.sampling import Sampler
from stocktree.engine.tables import Engine
from stocktree.policy.plan.plan import solution_of
from stocktree.solvers.planning.solve import plan_to_act_on
from tests.features import FEATURES, follower, network_with, plan_with
from tests.tracing import trace

pytestmark = pytest.mark.filterwarnings("ignore::stocktree.InputWarning")


@pytest.mark.parametrize("feature", FEATURES)
def test_the_rationer_decides_as_the_simulator_does(feature):
    plan = plan_with(feature, horizon=12, after_horizon="continue")
    solution, follow, traced = solution_of(plan), follower(plan), trace(plan, 4)
    world, has_transfers = World(solution, 12), False
    paths = Sampler(solution.decomposition.flows, solution.policy).draw(4, (0,))  # These are the paths of the trace.
    for path, simulated in enumerate(traced.shipped):
        episode = Episode(world, paths, path)
        for shipped in simulated.tolist():
            decision = follow(episode.state())
            assert [decision.shipments[node.name] for node in traced.nodes] == shipped, episode.state()
            episode.play(episode.checked(shipped, decision.transfers))
            has_transfers |= bool(decision.transfers)
    assert traced.shipped.any(axis=(0, 1)).all()
    assert has_transfers == (feature == "transfers")


def test_both_count_opening_goods_with_lost_sales_and_a_random_lead_time():
    shop = {"lead_time": st.Table([1, 2, 3], [0.3, 0.4, 0.3]), "holding_cost": 1, "lost_sale_cost": 9}
    network = st.Network([st.Node("Shop", demand=st.Poisson(4), on_hand=2, in_transit=[8, 3], **shop)], horizon=10)
    solution = solution_of(st.decompose(network))
    as_if_tuned = solution.policy.adjustments.changed("loss_weight", [0], 0.5)
    plan = st.Plan(solution.revised(replace(solution.policy, adjustments=as_if_tuned)))
    assert st.Rationer(plan).decide({"Shop": 2}, {"Shop": [8, 3]}).shipments["Shop"] == trace(plan, 1).shipped[0, 0, 0]


@pytest.mark.parametrize("feature", FEATURES)
def test_following_the_rationer_gives_the_plans_simulation_in_the_long_run(feature):
    plan, size = plan_with(feature), {"replications": 2, "periods": 40, "seed": 3}
    by_plan, by_rationer = st.simulate(plan, **size), st.simulate(plan, policy=follower(plan), **size)
    for field in ("cost", "cost_error", "breakdown", "fill_rate", "service_level", "mean_stock", "mean_backorders"):
        assert getattr(by_rationer, field) == pytest.approx(getattr(by_plan, field), rel=1e-12), field


@pytest.mark.parametrize("feature", FEATURES)
def test_orders_decides_as_the_rationer_does(feature):
    network, rng = network_with(feature), np.random.default_rng(0)
    days = pd.date_range("2025-01-06", periods=42)
    sales = pd.DataFrame({node.name: rng.poisson(4, len(days)) for node in network if node.demand})
    sales = sales.assign(date=days).melt("date", var_name="name", value_name="quantity")
    rationer = st.Rationer(plan_to_act_on(st.load(network, history=sales, forecast="auto"), 0.0, 0))
    for depot, north in [(7, 1), (2, 60)]:
        on_hand = {node.name: 9 for node in network} | {"Depot": depot, "North": north, "South": 0}
        stock = pd.DataFrame({"name": list(on_hand), "on_hand": list(on_hand.values())})
        today = st.orders(network, history=sales, stock=stock)
        decision = rationer.decide(on_hand, period=today.date)
        assert dict(today.to_frame()[["name", "quantity"]].to_numpy()) == decision.shipments
        assert any(decision.shipments.values())
    assert bool(decision.transfers) == (feature == "transfers")


def test_a_catalogues_rationer_decides_as_its_simulation_does(monkeypatch):
    trees = [network_with(feature) for feature in ("plain tree", "lost sales")]
    bought = [tree.replace(nodes=[tree.root.replace(vendor="Acme"), *tree.nodes[1:]]) for tree in trees]
    lanes = [st.Lane("Acme", "Depot", truck_units=40, truck_cost=20), st.Lane("Depot", "North", min_units=10)]
    plan = st.solve(st.Catalogue({"Tea": bought[0], "Coffee": bought[1]}, lanes), effort=0)
    engines, played, play = [], [], Lockstep.play

    def kept_engine(*arguments):
        engines.append(Engine(*arguments))
        return engines[-1]

    def recorded_play(run, period, shipped, express):
        played.append((run._run._runs[0].state(0), shipped[0].tolist()))
        play(run, period, shipped, express)

    monkeypatch.setattr("stocktree.engine.simulation.lockstep.Engine", kept_engine)
    monkeypatch.setattr(Lockstep, "play", recorded_play)
    st.simulate(plan, replications=2, periods=2)
    rationer, items = st.Rationer(plan), [member.item for member in plan._policy.joint.members]
    for period in range(40):
        on_hand, in_transit, simulated = {}, {}, {}
        for item, engine, (state, shipped) in zip(items, engines, played[period * len(items) :], strict=False):
            names, due = engine.arrays.names, state.due(engine.network).tolist()
            on_hand[item] = dict(zip(names, state.on_hand.tolist(), strict=True))
            in_transit[item] = dict(zip(names, (due[a:b] for a, b in pairwise(engine.first_slots)), strict=True))
            simulated[item] = dict(zip(names, shipped, strict=True))
        assert rationer.decide(on_hand, in_transit, period + 1).shipments == simulated, period
