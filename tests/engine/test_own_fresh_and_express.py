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
def test_a_catalogue_plans_saves_and_decides_such_items(tmp_path):
    shop = st.Node("Shop", lead_time=1, holding_cost=1, lost_sale_cost=9, demand=3, express=BY_AIR, vendor="Acme")
    items = {"Milk": st.Network([shop], shelf_life=3)}
    st.solve(st.Catalogue(items), effort=0).save(tmp_path / "all.plan")
    rationer = st.Rationer(st.CataloguePlan.load(tmp_path / "all.plan"))
    old, new = (rationer.decide({"Milk": {"Shop": 9}}, life_left={"Milk": {"Shop": {life: 9}}}) for life in (1, 3))
    assert old.shipments["Milk"]["Shop"] > new.shipments["Milk"]["Shop"]
    assert "Shop (express)" in str(old)
    assert old.to_dict()["express"] == {"Milk": {"Shop": 0}}


def by_air_alone(**terms):
    """Return the plan of a shop that is certain to sell 5 a day, and whose regular source can send only 2."""
    air = st.Express(lead_time=0, unit_cost=4)
    costs = {"holding_cost": 1, "lost_sale_cost": 30, "unit_cost": 2}
    shop = st.Node("Shop", lead_time=2, demand=5, max_shipment=2, express=air, vendor="Acme", **costs)
    return st.solve(st.Catalogue({"Milk": st.Network([shop], shelf_life=4)}, **terms), effort=0)


@pytest.mark.thorough
@pytest.mark.filterwarnings("ignore::stocktree.InputWarning")
@pytest.mark.parametrize(("budget", "by_air"), [(100, 3), (13, 2), (9, 1)])
def test_a_catalogues_budget_pays_for_express_orders(budget, by_air):
    plan = by_air_alone(budget=budget)
    assert plan.cost == pytest.approx(2 * 2 + 4 * by_air + 30 * (3 - by_air))
    assert st.simulate(plan, periods=20).items["Milk"].mean_express["Shop"] == pytest.approx(by_air)
    assert plan.lower_bound is None


@pytest.mark.thorough
def test_a_lane_without_terms_leaves_waste_and_express_orders_as_they_are():
    depot = st.Node("DC", lead_time=3, holding_cost=0.2, unit_cost=2, vendor="Acme", express=BY_AIR, review_period=2)
    shop = st.Node("Shop", "DC", lead_time=1, holding_cost=1, lost_sale_cost=30, demand=st.Poisson(5))
    network = st.Network([depot, shop], shelf_life=5)
    terms = {"lanes": [st.Lane("Acme")]}, {"budget": 1e6}
    on_lane, in_budget = (st.solve(st.Catalogue({"Milk": network}, **each), effort=0) for each in terms)
    assert on_lane.cost == in_budget.cost == pytest.approx(st.solve(network, effort=0).cost, rel=0.02)


def test_a_catalogues_truck_is_not_filled_with_stock_that_would_expire_on_the_way():
    shop = st.Node("Shop", "DC", lead_time=2, holding_cost=0.1, backorder_cost=9, demand=10)
    network = st.Network([st.Node("DC", lead_time=1, holding_cost=0.1), shop], shelf_life=5)
    plan = st.solve(st.Catalogue({"Milk": network}, [st.Lane("DC", truck_units=40, truck_cost=1)]), effort=0)
    made = st.Rationer(plan).decide({"Milk": {"DC": 65, "Shop": 0}}, life_left={"Milk": {"DC": {2: 50, 5: 15}}})
    assert made.shipments["Milk"]["Shop"] == 15
