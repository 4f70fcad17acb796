"""Plans under mixed features, on books that share no code with the library."""

import numpy as np
import pytest

import stocktree as st
from tests import mixed
from tests.networks import fork, shop, solve_roughly, thorough

pytestmark = pytest.mark.filterwarnings("ignore::stocktree.InputWarning")


@pytest.mark.parametrize("seed", [5, 10, 14, 18])
@pytest.mark.thorough
def test_without_effort_a_plan_matches_a_tuned_rule_and_recovers_from_a_surplus(seed):
    nodes = mixed.mixed_nodes(seed)
    demand = mixed.demand_of(nodes, 400, 2)
    ours = mixed.by_plan(nodes, solve_roughly(mixed.network_of(nodes), effort=0))
    rival = mixed.tuned_rival(mixed.Terms.of(nodes), mixed.demand_of(nodes, 800, 1))
    costs = []
    for policy in (ours, rival):
        policy(books := mixed.Books.blank(demand), demand, 0, len(demand))
        costs.append([books.cost[60:].mean(), mixed.after_surplus(nodes, policy, demand[:200])])
    assert (np.divide(*costs) <= [1.02, 1.1]).all()


@pytest.mark.parametrize("seed", [16])
def test_orders_from_sales_come_close_to_a_plan_that_knows_the_demand(seed):
    nodes = mixed.mixed_nodes(seed)
    demand = mixed.demand_of(nodes, 168, 2)
    knowing = mixed.by_plan(nodes, solve_roughly(mixed.network_of(nodes), effort=0))
    knowing(known := mixed.Books.blank(demand), demand, 0, 140)
    learned = known.copy()
    knowing(known, demand, 140, 168)
    mixed.by_orders(nodes)(learned, demand, 140, 168)
    assert learned.cost[140:].sum() <= 1.35 * known.cost[140:].sum()


@pytest.mark.parametrize("target", ["fill_rate", "service_level"])
@pytest.mark.parametrize("lost", [{}, {"lost_sale_cost": 0}], ids=["waits", "lost"])
def test_targets_are_met_below_a_warehouse_that_orders_weekly(target, lost):
    stores = [{"demand": st.Poisson(mean), "backorder_cost": None, target: 0.9} | lost for mean in (12, 25, 40)]
    plan = st.solve(fork(*stores, holding_cost=0.9, lead_time=3, review_period=7), effort=0)
    reached = getattr(st.simulate(plan, 5, replications=16), target)
    assert list(reached.values()) == pytest.approx([0.905] * 3, abs=0.025)


@pytest.mark.thorough
def test_a_fill_rate_with_setups_at_both_levels_costs_little_beyond_its_stock():
    stores = [
        {"demand": st.Poisson(m), "backorder_cost": None, "fill_rate": 0.95, "setup_cost": 30} for m in (1, 4, 16)
    ]
    plan = st.solve(fork(*stores, lead_time=3, setup_cost=200), effort=0.05)
    found = st.simulate(plan, 5, replications=16)
    assert min(found.fill_rate.values()) > 0.94
    assert found.breakdown["backorder"] < 0.2 * found.cost


@pytest.mark.parametrize("horizon", [None, thorough(12)])
@pytest.mark.thorough
def test_a_target_out_of_reach_is_named_and_buys_no_stock(horizon):
    store = {"demand": st.Poisson(10), "backorder_cost": None, "lost_sale_cost": 0, "fill_rate": 0.95}
    plan = st.solve(fork(store, store, capacity=12, horizon=horizon), effort=0.01)
    assert "fill_rate of 'S" in plan.guarantee
    assert plan.network["S0"].lost_sale_cost < 20
    assert plan.order_up_to("W") < 200


def test_lost_sales_with_order_days_order_for_the_whole_week():
    network = shop(
        st.Poisson(20), backorder_cost=None, lost_sale_cost=19, holding_cost=0.1, lead_time=1, review_period=7
    )
    assert 140 < st.Rationer(solve_roughly(network, effort=0)).decide({"Shop": 20}).shipments["Shop"] < 175


def test_a_horizon_that_continues_keeps_to_its_order_days_after_its_end():
    weekly = fork(*[{"demand": st.Poisson(20), "review_period": 7}] * 2, lead_time=2)
    cycle, going_on = (
        solve_roughly(weekly.replace(**t), effort=0) for t in ({}, {"horizon": 25, "after_horizon": "continue"})
    )
    for period in range(71, 78):
        bought = [
            st.Rationer(p).decide({"W": 0, "S0": 60, "S1": 60}, period=period).shipments for p in (cycle, going_on)
        ]
        assert bought[1]["W"] == pytest.approx(bought[0]["W"], abs=25)


@pytest.mark.parametrize("field", ["pack_size", "min_shipment"])
@pytest.mark.parametrize("size", [1e6, 1e15])
def test_a_lot_for_a_lifetime_is_refused(field, size):
    with pytest.raises(st.InputError, match=f"'S0': {field} is 1e.*same units"):
        st.solve(fork({"demand": st.Poisson(4), field: size}, st.Poisson(4)))


def test_a_lead_time_between_two_periods_is_shared_between_them():
    with pytest.warns(st.InputWarning, match="fraction of a period"):
        between = shop(st.Poisson(4), lead_time=st.Table([1.5]))
    assert st.solve(between).cost == pytest.approx(st.solve(shop(st.Poisson(4), lead_time=st.Table([1, 2]))).cost)


def test_a_long_random_lead_time_has_the_long_runs_level_on_its_coarser_grid():
    network = shop(st.Poisson(200), lead_time=40, lead_time_sd=6)
    going_on = st.decompose(network.replace(horizon=5, after_horizon="continue"))
    assert going_on.order_up_to("Shop") == pytest.approx(st.decompose(network).order_up_to("Shop"), abs=20)


def test_only_the_last_periods_demand_goes_on_beside_order_days():
    network = fork(st.Poisson([50] * 7 + [2]), st.Poisson(2), horizon=8, review_period=4).replace(
        after_horizon="continue"
    )
    rationer = st.Rationer(solve_roughly(network, effort=0))
    assert all(rationer.decide({"W": 500, "S0": 0, "S1": 0}, period=t).shipments["S0"] < 15 for t in range(8, 14))


@pytest.mark.parametrize("repaired", [0.5, 1])
def test_a_fill_rate_counts_all_demand_where_items_are_repaired_upstream(repaired):
    store = {"demand": st.Poisson(10), "backorder_cost": None, "fill_rate": 0.9, "repaired_at": {"W": repaired}}
    plan = st.solve(fork(store, st.Poisson(5), lead_time=2, pack_size=4), effort=0)
    assert plan.fill_rate["S0"] == pytest.approx(0.915, abs=0.025)


def test_both_estimates_of_the_cost_agree_with_a_setup_cost_above_packs():
    plan = st.solve(fork({"demand": st.Poisson(2), "pack_size": 2}, st.Poisson(2), setup_cost=60), effort=0)
    found = st.simulate(plan, replications=64)
    assert found.regret_cost == pytest.approx(found.cost, abs=2 * (found.cost_error + found.regret_cost_error))
