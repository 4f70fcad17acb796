"""A user's policy, the Gymnasium environment and catalogues, with a shelf life and express sources."""

import pytest

import stocktree as st
from stocktree.gym import InventoryEnv
from tests.networks import fork

BY_AIR = st.Express(lead_time=0, unit_cost=5, pack_size=2)
NETWORK = fork({"demand": 1, "lead_time": 2, "express": BY_AIR}, horizon=6, on_hand=4).replace(
    shelf_life=3, waste_cost=7
)


def test_the_environment_shows_ages_and_takes_express_orders():
    env = InventoryEnv(NETWORK)
    assert env.names == ("W", "S0", "S0 (express)")
    assert env.reset(seed=0)[1]["state"].life_left == {"W": {3: 4}, "S0": {}}
    observation, _, _, _, info = env.step([0, 1, 5])
    assert info["shipped"] == {"W": 0, "S0": 1, "S0 (express)": 4}
    assert info["state"].life_in_transit["S0"] == [{2: 1}, {}]
    assert observation[6:].tolist() == [0, 3, 0, 0, 3, 0, 1, 0, 0, 0, 0, 0]
    assert observation in env.observation_space
    assert env.step({"W": 0, "S0": 3})[4]["shipped"]["S0"] == 0  # The rest is too old for the journey.
    assert env.step([0, 0, 0])[4]["waste"] == {"W": 3, "S0": 2}


def test_a_policy_is_charged_for_waste_and_express_orders():
    found = st.simulate(NETWORK, policy=lambda state: {"W": 0, "S0": 0, "S0 (express)": 2 * (state.period % 2)})
    assert found.cost == pytest.approx(6 * 5 + 3 * 1 + 2 * 4 * 0.5 + 4 * 7)
    assert (found.mean_express["S0"], found.mean_waste["W"]) == pytest.approx((1, 4 / 6))


@pytest.mark.parametrize(
    ("answer", "words"),
    [({"S0": 1}, "period 2: .* before it expires"), ({"S0": 0, "S0 (express)": 3}, "express.* pack_size")],
)
def test_stale_shipments_and_broken_express_rules_are_refused(answer, words):
    with pytest.raises(st.InputError, match=words):
        st.simulate(NETWORK, policy=lambda _: {"W": 0} | answer)
