"""The exact models against enumeration, each other, and the decomposition."""

import pytest

import stocktree as st
from tests import enumeration
from tests.networks import case, each_case, fork, random_network, seeds, thorough, with_costs_times

both_methods = pytest.mark.parametrize("method", ["scenario_tree", "dp"])


@each_case("small", slow=["fork-5", "fork-8", "chain2-inner_demand-2"])
@both_methods
def test_both_methods_match_the_enumerated_optima(case, method):
    found = st.solve_exact(st.Network.from_dict(case["instance"]), method)
    assert found.optimal
    assert found.cost == found.lower_bound == pytest.approx(case["optimum"], abs=1e-6)


@each_case("hard", having="optimum")
def test_value_iteration_matches_the_known_long_run_optima(case):
    assert st.solve_exact(st.Network.from_dict(case["instance"]), "dp").cost == pytest.approx(case["optimum"], abs=1e-4)


def test_the_root_may_need_to_order_although_its_echelon_holds_all_that_can_still_be_sold():
    """In lopsided-1 six units are stuck below n1. Leaving them, and bringing n2 up to 1 each period, costs this."""
    stuck = 2 * 3 * (1 + 0.9 + 0.81) + 3 * (2.2 + 0.9 * 1.4 + 0.81 * 0.6)
    serving_n2 = (2 + 0.3) + 0.9 * (1.3 + 0.3) + 0.81 * (0.2 * 1.3 + 0.3)
    lopsided = case("small", "lopsided-1")
    found = st.solve_exact(st.Network.from_dict(lopsided["instance"]), "dp")
    assert found.cost == pytest.approx(stuck + serving_n2) == lopsided["optimum"]


@seeds(40, quick=8, slow=[0, 2])
def test_both_methods_equal_enumeration_with_setups_anywhere(seed):
    network = random_network(seed, tiny=True, horizon=3 - seed % 2, setups_anywhere=True)
    expected = enumeration.optimum(network.to_dict())
    assert [st.solve_exact(network, method).cost for method in ("scenario_tree", "dp")] == pytest.approx([expected] * 2)


@seeds(30, quick=12)
def test_on_chains_both_methods_equal_the_decomposition(seed):
    network = random_network(seed, tiny=True, chain=True, extras=True)
    plan = st.decompose(network)
    costs = [st.solve_exact(network).cost, st.solve_exact(network, "dp").cost, st.exact_cost(plan)]
    assert costs == pytest.approx([plan.cost] * 3)


@seeds(40, quick=12)
def test_on_trees_the_optimum_lies_between_the_bound_and_the_plans_cost(seed):
    network = random_network(seed, tiny=True, size=3, extras=seed % 2)
    plan, optimum = st.decompose(network), st.solve_exact(network, "dp").cost
    assert st.solve_exact(network).cost == pytest.approx(optimum)
    assert plan.lower_bound - 1e-7 <= optimum <= st.exact_cost(plan) + 1e-7
    assert st.solve_exact(network, relax=True).cost <= optimum + 1e-7


@seeds(10, slow=[4, 5])
def test_the_exact_cost_of_a_plan_is_what_simulation_finds(seed):
    plan = st.decompose(random_network(seed, tiny=True, size=3, horizon=[None, 6][seed % 2], extras=True))
    found = st.simulate(plan, replications=20_000 if seed % 2 else 200)
    assert abs(st.exact_cost(plan) - found.regret_cost) <= 2.2 * found.regret_cost_error + 1e-5


@pytest.mark.thorough
def test_both_inequalities_can_be_strict():
    found = st.compare(st.Network.from_dict(case("hard", "lumpy-pair")["instance"]))
    assert (found.lower_bound, found.optimum) == pytest.approx((3.82797, 4.12715), abs=1e-4)
    assert found.decomposition_cost == pytest.approx(4.627, rel=0.002)
    assert found.optimum < found.plan_cost < found.decomposition_cost
    assert found.loose_bound + found.poor_policy == pytest.approx(found.gap)


def test_the_bound_holds_for_a_cheap_store_beside_one_that_no_longer_orders():
    demand = st.Table([0, 2])
    network = fork(
        {"demand": demand, "holding_cost": 0.2, "lead_time": 0},
        {"demand": demand, "lead_time": 2},
        horizon=4,
        on_hand=5,
    )
    assert (
        0
        < st.decompose(network).lower_bound
        <= st.solve(network, effort=0.1).lower_bound
        <= st.solve_exact(network, "dp").cost
    )


def test_items_come_back_singly_to_a_supplier_that_sells_in_packs():
    """In one period with nothing to ship, W owes 3 - returns half the time, and else holds 2 + returns."""
    store = {"demand": 2, "on_hand": 2, "lead_time": 0, "repaired_at": {"W": 0.5}}
    network = fork(store, horizon=1, demand=st.Table([0, 5]), backorder_cost=1, on_hand=2)
    assert st.solve_exact(network, "dp").cost == pytest.approx(0.5 * 2 + 0.5 * 1.5)
    assert st.decompose(network).lower_bound == pytest.approx(0.5 * 2 + 0.5 * 1.5)


def test_both_methods_agree_with_a_loss_at_a_supplier():
    network = fork(st.Table([0, 2]), horizon=4, on_hand=1, loss=st.Table([0, 2]))
    assert st.solve_exact(network).cost == pytest.approx(st.solve_exact(network, "dp").cost)


@pytest.mark.parametrize(
    "name", ["fork-1", thorough("fork-5"), "chain2-echelon_cost-1", "chain2-inner_demand-3", "chain3-repairs-1"]
)
@pytest.mark.parametrize("factor", [1e-6, 1e6])
@both_methods
@pytest.mark.thorough
def test_the_currency_changes_no_answer(name, factor, method):
    small = case("small", name)
    network = with_costs_times(st.Network.from_dict(small["instance"]), factor)
    assert st.solve_exact(network, method).cost / factor == pytest.approx(small["optimum"], abs=1e-6)


@both_methods
def test_the_first_shipments_are_those_of_the_chains_policy(method):
    network = fork(st.Table([0, 1, 3], [0.3, 0.5, 0.2]), horizon=5, on_hand=2, unit_cost=0.1)
    decided = st.Rationer(st.decompose(network)).decide({"W": 2, "S0": 0})
    assert st.solve_exact(network, method).shipments == decided.shipments


def test_the_grid_widens_to_hold_a_bulk_purchase():
    network = fork(st.Poisson(2), horizon=40, holding_cost=0.01, unit_cost=[0] + [5] * 39)
    assert st.solve_exact(network, "dp").cost == pytest.approx(st.decompose(network).cost)
