"""A network's chain has the engine's timing, so that its base stocks can be simulated."""

from statistics import NormalDist

import pytest

import stocktree as st

pytestmark = pytest.mark.filterwarnings("ignore::stocktree.InputWarning")
NORMAL = NormalDist()
STORE = {"holding_cost": 2, "backorder_cost": 18, "demand": st.Normal(100, 20)}


def simulated(network, chain=None):
    placed = st.place_safety_stock(chain or st.SupplyChain.from_network(network))
    return placed, st.simulate_placement(placed, st.decompose(network), replications=40)


@pytest.mark.parametrize("lead_time", [0, 3])
def test_one_store_is_a_newsvendor(lead_time):
    network = st.Network([st.Node("Shop", lead_time=lead_time, **STORE)])
    placed, found = simulated(network, st.SupplyChain.from_network(network, 0.25))
    z, sd = NORMAL.inv_cdf(0.9), 20 * (lead_time + 1) ** 0.5
    assert placed.cost == pytest.approx(2 * z * sd, rel=1e-3)
    assert placed.rows[0]["base_stock"] == pytest.approx(100 * (lead_time + 1) + z * sd, rel=1e-3)
    assert found.levels.cost == pytest.approx((2 + 18) * sd * NORMAL.pdf(z), rel=0.01)
    assert found.levels.service_level["Shop"] == pytest.approx(0.9, abs=0.006)
    assert abs(found.saving) < 1e-3 * found.plan.cost


def test_a_warehouse_without_stock_makes_one_newsvendor_of_both_lead_times():
    network = st.Network([st.Node("DC", lead_time=5, holding_cost=1.9), st.Node("Shop", "DC", lead_time=3, **STORE)])
    placed, found = simulated(network)
    assert placed.service_times == {"DC": 5, "Shop": 0}
    assert found.levels.mean_stock["DC"] == 0
    in_transit = 1.9 * 3 * 100
    assert found.levels.cost - in_transit == pytest.approx(20 * 60 * NORMAL.pdf(NORMAL.inv_cdf(0.9)), rel=0.02)


@pytest.mark.parametrize("times", [(0, 0, 0), (6, 1, 7), (4, 0, 2)])
def test_certain_demand_needs_no_stock_whatever_the_service_times(times):
    store = {"holding_cost": 9, "backorder_cost": 90}
    network = st.Network(
        [
            st.Node("Slow", lead_time=6, holding_cost=1),
            st.Node("Quick", lead_time=1, holding_cost=1),
            st.Node("Product", components={"Slow": 1, "Quick": 3}, lead_time=1, holding_cost=5),
            st.Node("Hub", "Product", lead_time=2, demand=4, **store),
            st.Node("Shop", "Hub", lead_time=1, demand=7, **store),
        ]
    )
    chain = st.SupplyChain.from_network(network)
    assert [stage.cost_added for stage in chain] == [1, 1, 1, 4, 0]
    for name, time in zip(("Slow", "Quick", "Product"), times, strict=True):
        chain = chain.with_stage(name, service_time=time)
    found = simulated(network, chain.with_stage("Hub", service_time=0))[1].levels
    assert {*found.mean_stock.values(), *found.mean_backorders.values()} == {0}


def test_order_days_and_uncertain_lead_times_carry_over_and_the_rest_is_named():
    dc = st.Node("DC", lead_time=4, lead_time_sd=1, holding_cost=3, setup_cost=50, review_period=7)
    shop = st.Node("Shop", "DC", lead_time=1, holding_cost=2, fill_rate=0.97, demand=st.Poisson(9), pack_size=6)
    with pytest.warns(st.InputWarning, match="leaves out 'setup_cost', 'pack_size'.*fill_rate.*'Shop' is raised"):
        chain = st.SupplyChain.from_network(st.Network([dc, shop]))
    assert (chain["DC"].lead_time, chain["DC"].review_period) == (4, 7)
    assert chain["DC"].lead_time_sd == pytest.approx(1, abs=0.02)
    assert chain["Shop"] == st.Stage("Shop", 2, 0, {"DC": 1}, demand_mean=9, demand_sd=3, service_level=0.97)


def test_what_cannot_be_converted_or_compared_is_refused():
    network = st.Network([st.Node("Shop", lead_time=1, **STORE | {"backorder_cost": 1})])
    with pytest.raises(st.InputError, match="'Shop'.*0.333.*service_level"):
        st.SupplyChain.from_network(network)
    assert st.SupplyChain.from_network(network, service_level=0.8)["Shop"].service_level == 0.8
    with pytest.raises(st.InputError, match="differ at 'Magnets'"):
        simulated(network, st.SupplyChain([st.Stage("Magnets", 1, 1)], 1))


def test_a_quick_component_is_ordered_late_enough_to_hold_no_stock():
    parts = [st.Node("Slow", lead_time=9, holding_cost=0.1), st.Node("Quick", lead_time=1, holding_cost=1)]
    network = st.Network([*parts, st.Node("Product", components={"Slow": 1, "Quick": 1}, lead_time=1, **STORE)])
    chain = st.SupplyChain.from_network(network).with_stage("Slow", service_time=4).with_stage("Quick", service_time=1)
    placed, found = simulated(network, chain)
    assert found.levels.mean_stock["Slow"] > placed.rows[0]["safety_stock"] / 2
    assert found.levels.mean_stock["Quick"] == 0
