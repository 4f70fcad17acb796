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
    def every_other_period(state):
        return {"W": 0, "S0": 0, "S0 (express)": 2 * (state.period % 2)}

    found = st.simulate(NETWORK, policy=every_other_period, replications=2)
    assert found.cost == pytest.approx(6 * 5 + 3 * 1 + 2 * 4 * 0.5 + 4 * 7)
    assert (found.mean_express["S0"], found.mean_waste["W"]) == pytest.approx((1, 4 / 6))


@pytest.mark.parametrize(
    ("answer", "words"),
    [({"S0": 1}, "period 2: .* before it expires"), ({"S0": 0, "S0 (express)": 3}, "express.* pack_size")],
)
def test_stale_shipments_and_broken_express_rules_are_refused(answer, words):
    with pytest.raises(st.InputError, match=words):
        st.simulate(NETWORK, policy=lambda _: {"W": 0} | answer)


@pytest.mark.thorough
def test_a_catalogue_plans_saves_and_decides_such_items_unless_they_are_on_a_lane(tmp_path):
    shop = st.Node("Shop", lead_time=1, holding_cost=1, lost_sale_cost=9, demand=3, express=BY_AIR, vendor="Acme")
    items = {"Milk": st.Network([shop], shelf_life=3)}
    st.solve(st.Catalogue(items), effort=0).save(tmp_path / "all.plan")
    rationer = st.Rationer(st.CataloguePlan.load(tmp_path / "all.plan"))
    old, new = (rationer.decide({"Milk": {"Shop": 9}}, life_left={"Milk": {"Shop": {life: 9}}}) for life in (1, 3))
    assert old.shipments["Milk"]["Shop"] > new.shipments["Milk"]["Shop"]
    assert "Shop (express)" in str(old)
    assert old.to_dict()["express"] == {"Milk": {"Shop": 0}}
    with pytest.raises(st.InputError, match="on a lane"):
        st.solve(st.Catalogue(items, lanes=[st.Lane("Acme", "Shop", order_cost=5)]))
