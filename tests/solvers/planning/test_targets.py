"""Service targets hold for the policy that really runs, or a question gives the service to expect."""

import math
import re

import numpy as np
import pytest
from scipy.stats import poisson

import stocktree as st
from stocktree.solvers.planning.solve import plan_to_act_on

pytestmark = pytest.mark.filterwarnings("ignore::stocktree.InputWarning")


def network(means, depot, store, **settings):
    """Return a depot with a store for each mean, or a lone store if `means` is one number."""
    top = {"lead_time": 2, "holding_cost": 0.01} | depot
    if np.isscalar(means):
        return st.Network([st.Node("S0", demand=st.Poisson(means), **top | store)], **settings)
    store = {"supplier": "Depot", "lead_time": 1, "holding_cost": 1.25 * top["holding_cost"]} | store
    stores = [st.Node(f"S{k}", demand=st.Poisson(mean), **store) for k, mean in enumerate(means)]
    return st.Network([st.Node("Depot", **top), *stores], **settings)


def simulated(plan):
    return st.simulate(plan, replications=4, periods=6000, threads=1)


@pytest.mark.parametrize("field", ["service_level", "fill_rate"])
@pytest.mark.parametrize(("means", "target"), [(10, 0.95), ([10], 0.8), ([15, 0.5], 0.99)])
def test_lost_sales_with_a_setup_cost_meet_the_target_at_about_the_cost_of_the_economic_lot(field, means, target):
    depot = {"setup_cost": 25, "unit_cost": 5, "holding_cost": 0.001}
    found = simulated(plan_to_act_on(network(means, depot, {field: target, "lost_sale_cost": 0}), 0.0, 0))
    assert 1 - min(getattr(found, field).values()) < 1.3 * (1 - target)
    cost = sum(found.breakdown.get(kind, 0) for kind in ("holding", "setup"))
    assert cost < 1.2 * math.sqrt(2 * 25 * np.sum(means) * 0.001)


@pytest.mark.thorough
@pytest.mark.parametrize("seed", range(60))
def test_random_networks_meet_their_targets(seed):
    rng = np.random.default_rng(seed)

    def one_of(*options):
        return options[rng.integers(len(options))]

    field, target = one_of("service_level", "fill_rate"), one_of(0.8, 0.9, 0.95, 0.99)
    depot = {"lead_time": one_of(0, 3, 14), "unit_cost": one_of(0, 20), "holding_cost": one_of(0.001, 0.1)}
    depot |= one_of({"setup_cost": 25}, {"pack_size": 48}, {"min_shipment": 200}, {"review_period": 7})
    store = {field: target} | one_of({}, {"lost_sale_cost": 0}, {"lost_sale_cost": 0})
    store |= one_of({}, {}, {"setup_cost": 3}, {"pack_size": 6})
    means = [one_of(0.5, 2, 10, 40) for _ in range(one_of(1, 3))]
    found = simulated(plan_to_act_on(network(means, depot, store), 0.0, 0))
    # The levels come from a path that may hold only ten order cycles, so the shortage is known to about a quarter.
    assert 1 - min(getattr(found, field).values()) < 1.5 * (1 - target) + 0.003


def test_solve_does_not_tune_a_lost_sales_target_away():
    shop = network(2, {"setup_cost": 5, "lead_time": 1}, {"service_level": 0.9, "lost_sale_cost": 0})
    assert st.solve(shop, effort=0.05).service_level["S0"] > 0.89


def test_a_low_target_does_not_starve_a_store_and_then_flood_it():
    tree = network(
        [10, 2, 40], {"pack_size": 48, "lead_time": 3}, {"fill_rate": 0.9, "lost_sale_cost": 0, "lead_time": 2}
    )
    assert list(simulated(plan_to_act_on(tree, 0.0, 0)).fill_rate.values()) == pytest.approx([0.92] * 3, abs=0.04)


def test_a_maximum_far_below_the_economic_lot_is_still_ordered():
    depot = {"setup_cost": 200, "max_shipment": 800, "holding_cost": 0.0005, "lead_time": 14}
    plan = plan_to_act_on(network(40, depot, {"fill_rate": 0.8}, horizon=40, after_horizon="continue"), 0.0, 0)
    # The 20% of a cycle of 20 periods that may go short are four periods' demand.
    assert plan.reorder_point("S0") == pytest.approx((14.5 - 4) * 40, abs=30)


def test_a_lost_sale_that_costs_less_than_its_price_does_not_stall_the_search_for_a_lot():
    shop = network(10, {"setup_cost": 25, "unit_cost": 5, "holding_cost": 0.001}, {"lost_sale_cost": 0.02})
    assert st.decompose(shop).reorder_point("S0") < 0


@pytest.mark.parametrize("shortage", [{}, pytest.param({"lost_sale_cost": 0}, marks=pytest.mark.thorough)])
def test_a_shelf_too_small_for_the_target_raises_a_question_with_the_service(shortage):
    shop = network(10, {"lead_time": 0}, {"service_level": 0.95, "max_stock": 11} | shortage)
    (notice,) = st.solve(shop, effort=0).notices
    assert (notice.code, notice.severity) == ("target-missed", "question")
    assert "Raise the max_stock" in notice.message
    assert float(re.search(r"([\d.]+)% against", notice.message)[1]) / 100 == pytest.approx(
        poisson.cdf(11, 10), abs=0.01
    )


def test_the_supplier_of_a_full_store_holds_the_stock_that_the_target_needs():
    # With an ample supplier, a shelf of 28 gives 96.6%.
    tree = network([10, 10], {"lead_time": 6}, {"service_level": 0.95, "max_stock": 28})
    plan = plan_to_act_on(tree, 0.0, 0)
    assert min(simulated(plan).service_level.values()) > 0.94
