"""The Gymnasium environment."""

import importlib
import subprocess
import sys

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import stocktree as st
from stocktree.gym import InventoryEnv
from tests.features import FEATURES, follower, network_with, plan_with

pytestmark = pytest.mark.filterwarnings("ignore::stocktree.InputWarning")

HISTORY = {"North": [4, 9, 0, 7, 3, 8], "South": [1, 6, 3, 3, 8, 0]}


def played(env, policy, **reset):
    """Return the rewards of one episode, and whether it was terminated and truncated."""
    info, rewards, ended = env.reset(**reset)[1], [], [False, False]
    while not any(ended):
        _, reward, *ended, info = env.step(policy(info["state"]).shipments)
        rewards.append(reward)
    return rewards, *ended


@pytest.mark.filterwarnings("error::UserWarning:gymnasium", "ignore:.*symmetric and normalized")
@pytest.mark.parametrize("settings", [{}, {"horizon": 4, "after_horizon": "continue"}], ids=str)
@pytest.mark.parametrize("feature", ["plain tree", "order days", "random lead times", "assembly"])
def test_gymnasiums_checker_passes(feature, settings):
    check_env(InventoryEnv(network_with(feature, **settings)), skip_render_check=True)


@pytest.mark.parametrize("feature", FEATURES)
def test_a_cut_action_is_feasible_and_a_feasible_one_is_not_cut(feature):
    network, rng = network_with(feature), np.random.default_rng(0)
    envs = lenient, strict, again = [InventoryEnv(network, strict=strict) for strict in (False, True, False)]
    for env in envs:
        env.reset(seed=1)
    for _ in range(40):
        action = rng.uniform(-2, 16, len(lenient.names))
        observation, reward, *_, info = lenient.step(action)
        assert (np.array(list(info["shipped"].values())) <= action.round().clip(min=0)).all()
        assert observation in lenient.observation_space
        for env in (strict, again):
            assert env.step(info["shipped"])[1::3] == (reward, info)


@pytest.mark.parametrize(
    ("feature", "action", "shipped"),
    [
        ("plain tree", [2.6, 8, 4], [3, 4, 2]),
        ("plain tree", [-1, 7, 7.2], [0, 3, 3]),
        ("plain tree", [0, 4, 3], [0, 4, 2]),
        ("packs", [23, 9, 9], [12, 0, 6]),
        ("minimums", [14, 5, 1], [0, 0, 1]),
        ("order days", [5, 2, 2], [5, 0, 2]),
    ],
)
def test_an_action_is_cut_by_the_documented_rule(feature, action, shipped):
    env = InventoryEnv(network_with(feature, stocked=True, horizon=4))
    assert env.reset()[0].tolist() == [6, 30, 2, 5, 0, 0, 0, 0]
    assert list(env.step(action)[-1]["shipped"].values()) == shipped


def test_the_rewards_add_up_to_the_cost_of_a_replay():
    plan = plan_with("packs", horizon=6, discount=0.9)
    rewards, *ended = played(InventoryEnv(plan.network, strict=True), follower(plan), options={"demand": HISTORY})
    assert -sum(rewards) == pytest.approx(st.replay(plan, HISTORY).cost, rel=1e-12)
    assert ended == [True, False]


def test_the_last_reward_includes_the_closing_charge():
    shop = st.Node("Shop", lead_time=2, holding_cost=1, backorder_cost=9, unit_cost=2, demand=4)
    plan = st.decompose(st.Network([shop], horizon=5, after_horizon="continue", discount=0.9))
    assert -sum(played(InventoryEnv(plan), follower(plan))[0]) == pytest.approx(plan.cost)


def test_a_long_run_episode_is_truncated_and_repeats_with_its_seed():
    plan = plan_with("plain tree")
    env, follow = InventoryEnv(plan, periods=15), follower(plan)
    rewards, *ended = played(env, follow, seed=4)
    assert (len(rewards), ended) == (15, [False, True])
    assert played(env, follow)[0] != rewards == played(env, follow, seed=4)[0]
    with pytest.raises(gymnasium.error.ResetNeeded):
        env.step([0, 0, 0])


@pytest.mark.parametrize(
    ("strict", "action", "message"),
    [
        (True, [0, 1, 0], "period 1: 'Depot' is to ship 1 in all, but has only 0 on hand"),
        (False, [0, np.nan, 0], "period 1: the action of 'North' is nan"),
        (False, [0, 1], "the action has 2 entries. Give one for each of 3 nodes"),
    ],
)
def test_a_bad_action_is_refused_and_moves_nothing(strict, action, message):
    env = InventoryEnv(network_with("plain tree"), strict=strict)
    env.reset()
    with pytest.raises(st.InputError, match=message):
        env.step(np.array(action))
    assert env.step([0, 0, 0])[-1]["state"].period == 2


def test_a_missing_gymnasium_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "gymnasium", None)
    monkeypatch.delitem(sys.modules, "stocktree.gym")
    with pytest.raises(ImportError, match=r"pip install 'stocktree\[gym\]'"):
        importlib.import_module("stocktree.gym")


def test_the_package_does_not_import_gymnasium():
    code = "import sys, stocktree; stocktree.simulate; assert 'gymnasium' not in sys.modules"
    subprocess.run([sys.executable, "-c", code], check=True)
