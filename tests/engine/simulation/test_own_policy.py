"""`simulate` and `replay` with a policy of the user's own."""

import dataclasses
import math

import numpy as np
import pytest
from scipy import stats

import stocktree as st
from tests.features import follower, network_with, plan_with

pytestmark = pytest.mark.filterwarnings("ignore::stocktree.InputWarning")

SHOP = st.Node("Shop", lead_time=1, holding_cost=1, backorder_cost=9, demand=st.Poisson(4))
HISTORY = {"North": [4, 9, 0, 7, 3, 8, 2, 6, 5, 1], "South": [1, 6, 3, 3, 8, 0, 2, 7, 4, 4]}


def up_to(level):
    return lambda state: {"Shop": max(level - state.position["Shop"], 0)}


@pytest.mark.parametrize("level", [9, 14])
def test_a_base_stock_policy_has_the_newsvendors_cost(level):
    demand = np.arange(80)
    expected = stats.poisson(8).pmf(demand) @ np.maximum(level - demand, 9 * (demand - level))
    found = st.simulate(st.Network([SHOP]), policy=up_to(level), replications=20, periods=400)
    assert abs(found.cost - expected) < 1.5 * found.cost_error < 0.15 * expected
    assert found.service_level["Shop"] == pytest.approx(stats.poisson(8).cdf(level), abs=0.02)
    assert (found.regret_cost, found.regret) == (None, {})


def test_a_replay_has_the_costs_that_are_worked_out_by_hand():
    shop = SHOP.replace(lead_time=2, on_hand=1.5, in_transit=[2], unit_cost=2, setup_cost=7)
    states = []

    def policy(state):
        states.append(state)
        return {"Shop": 0.1 + 0.2 if state.period == 1 else 0}

    found = st.replay(st.Network([shop], horizon=3, discount=0.5), {"Shop": [1, 3, 0]}, policy=policy)
    assert states == [
        st.State(1, {"Shop": 1.5}, {"Shop": [2, 0]}, {"Shop": 3.5}),
        st.State(2, {"Shop": 2.5}, {"Shop": [0.3, 0]}, {"Shop": 2.8}),
        st.State(3, {"Shop": -0.2}, {"Shop": [0, 0]}, {"Shop": -0.2}),
    ]
    assert found.cost == pytest.approx(7 + 2 * 0.3 + 0.5 + 0.5 * 9 * 0.5 + 0.25 * 9 * 0.2)


@pytest.mark.parametrize("settings", [{}, {"horizon": 12}, {"horizon": 6, "after_horizon": "continue"}], ids=str)
@pytest.mark.parametrize("feature", ["order days", "random lead times", "transfers", "repairs"])
def test_following_the_rationer_gives_the_plans_replay(feature, settings):
    plan = plan_with(feature, **settings)
    by_plan, by_rationer = st.replay(plan, HISTORY, 5), st.replay(plan, HISTORY, 5, policy=follower(plan))
    assert by_rationer.breakdown == pytest.approx(by_plan.breakdown, rel=1e-12)
    assert (by_rationer.fill_rate, by_rationer.mean_stock) == (by_plan.fill_rate, by_plan.mean_stock)


def test_a_network_gets_the_discounting_and_closing_charge_of_its_plan():
    plan = plan_with("plain tree", horizon=5, after_horizon="continue", discount=0.9)
    follow = follower(plan)
    found = st.simulate(plan.network, policy=lambda state: follow(state).shipments, replications=9)
    assert found.breakdown == pytest.approx(st.simulate(plan, replications=9).breakdown, rel=1e-9)
    assert found.breakdown["closing"]


def test_a_random_policy_has_an_error_even_if_demand_is_certain():
    network, rng = st.Network([SHOP.replace(demand=4)], horizon=3), np.random.default_rng(0)
    assert st.simulate(network, policy=lambda _: {"Shop": rng.integers(9)}, replications=20).cost_error > 1


def test_every_long_run_path_counts_its_periods_from_one():
    periods = []

    def policy(state):
        periods.append(state.period)
        return {"Shop": 4}

    st.simulate(st.Network([SHOP.replace(setup_cost=50)]), policy=policy, replications=3, periods=5)
    assert periods.count(1) == 3


@pytest.mark.parametrize(
    ("feature", "changes", "message"),
    [
        ("plain tree", {"North": -1}, "the shipment to 'North' is -1, which is negative"),
        ("plain tree", {"North": math.nan}, "'North' is nan. Give a finite number"),
        ("plain tree", {"Depot": math.inf}, "'Depot' is inf. Give a finite number"),
        ("plain tree", {"North": "2"}, "'North' is the text '2'"),
        ("plain tree", {"North": 1.5}, "'North' is 1.5, which is not a multiple of the unit, 1"),
        ("plain tree", {"Nort": 1}, "names 'Nort'.*Did you mean 'North'"),
        ("plain tree", {"North": 9, "South": 3}, "'Depot' is to ship 12 in all, but has only 11 on hand"),
        ("no lead time", {"Depot": 2, "South": 9}, "'Depot' is to ship 9 in all, but has only 8 on hand"),
        ("packs", {"North": 6}, "'North' is 6, which is not a multiple of its pack_size, 4"),
        ("minimums", {"Depot": 14}, "'Depot' is 14, which is below its min_shipment, 15"),
        ("maximums", {"North": 7}, "'North' is 7, which is above its max_shipment. Ship at most 6"),
        ("order days", {"Depot": 1}, "'Depot' is 1, but this is not one of its order days"),
        ("capacity", {"North": 6, "South": 5}, "'Depot' is to ship 11 in all, but its capacity is 10"),
        ("stock limits", {"South": 8}, "'South' is 8, which raises its position to 10, above its max_stock, 8"),
        ("assembly", {"Depot": 1}, "assembling 1 of 'Depot' takes 1 of the component 'Frame', which has only 0"),
    ],
)
def test_an_infeasible_decision_names_the_period_the_node_and_the_rule(feature, changes, message):
    def policy(state):
        return dict.fromkeys(state.on_hand, 0) | (changes if state.period == 2 else {})

    with pytest.raises(st.InputError, match=f"^period 2: .*{message}"):
        st.replay(network_with(feature, stocked=True, horizon=4), {"North": [0, 0], "South": [0, 0]}, policy=policy)


@pytest.mark.parametrize(
    ("feature", "shipments", "transfer", "message"),
    [
        ("plain tree", {"South": 3}, ("North", "South", 3), "needs a transfer_cost at 'North'"),
        ("transfers", {"Depot": 3}, ("North", "Depot", 3), "is not between two nodes with the same supplier"),
        ("transfers", {"South": 3}, ("North", "South", -3), "from 'North' to 'South' is -3, which is negative"),
        ("transfers", {"North": 3}, ("South", "North", 3), "'South' is to transfer 3, but has only 2 on hand"),
        ("transfers", {"South": 2}, ("North", "South", 3), "to 'South' add up to 3, but its shipment is 2"),
        ("transfers", {"South": 3, "North": 1}, ("North", "South", 3), "'North' is to send a transfer and get"),
        ("transfers", {"South": 10}, ("North", "South", 3), "'Depot' is to ship 7 in all, but has only 6"),
    ],
)
def test_an_infeasible_transfer_is_refused(feature, shipments, transfer, message):
    plan = plan_with(feature, horizon=12)

    def policy(state):
        decision = follower(plan)(state)
        depot = dataclasses.replace(decision.suppliers["Depot"], transfers=(st.Transfer(*transfer),))
        quantities = dict.fromkeys(state.on_hand, 0) | shipments
        return dataclasses.replace(decision, shipments=quantities, suppliers={"Depot": depot})

    with pytest.raises(st.InputError, match=f"^period 1: .*{message}"):
        st.replay(plan, HISTORY, policy=policy)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "a Plan is needed, not a Network.*policy="),
        ({"policy": {"Shop": 3}}, "policy is a dict. Give a function"),
        ({"policy": up_to(9), "rule": "priority"}, "rule and priority apply to a plan"),
        ({"policy": lambda _: {}}, "period 1: the decision lacks 'Shop'"),
        ({"policy": lambda _: None}, "period 1: the decision is None. Give a mapping"),
        ({"policy": up_to(9), "plan": "shop.toml"}, "needs a Network or its Plan, not a str"),
    ],
)
def test_wrong_arguments_are_explained(arguments, message):
    with pytest.raises(st.InputError, match=message):
        st.simulate(**{"plan": st.Network([SHOP])} | arguments)
