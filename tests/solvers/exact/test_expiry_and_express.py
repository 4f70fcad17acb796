"""Shelf life and express sources in the exact models, against known optima, closed forms, each other and the engine."""

import itertools
import pickle

import numpy as np
import pytest

import stocktree as st
from stocktree.model.network_arrays import NetworkArrays
from stocktree.policy.bound.expiry_and_express import lower_bound
from tests.networks import cases, each_case, fork, seeds, shop

DEMAND = st.Table([0, 1, 2], [0.3, 0.4, 0.3])
QUICK = {"fresh-2", "fresh-5", "fresh-8", "de-moor-m2-exp5", "express-1", "express-5", "express-8"}
SLOW = [case["name"] for file in ("shelf_life", "express") for case in cases(file) if case["name"] not in QUICK]


def optimum(network):
    return st.solve_exact(network, "dp").cost


def random_tree(seed, *, shelf_life, horizon):
    """One to three nodes with random rules, shortages and express sources. Without a shelf life, one has express."""
    rng = np.random.default_rng(seed)

    def pick(*options):
        return options[rng.integers(len(options))]

    suppliers, nodes = pick([None], [None, "0"], [None, "0"], [None, "0", "0"]), []
    fast = rng.integers(len(suppliers)) if not shelf_life or seed % 2 else None
    is_small = len(suppliers) < 3 and (bool(horizon) or not shelf_life or len(suppliers) == 1)
    for j, supplier in enumerate(suppliers):
        lead_time = pick(1, 1 + is_small) if j == fast else pick(0, 1)
        rules = [{}, {}, {"pack_size": 2}, {"setup_cost": 1}, {"max_shipment": 3}]
        fields = {"holding_cost": pick(0.5, 1), "unit_cost": pick(0, 1), "on_hand": pick(0, 1, 2)}
        fields |= pick(*rules) if is_small else {}
        fields |= {"in_transit": [pick(0, 1) for _ in range(lead_time)]}
        if j == fast:
            more = pick(*rules, {"min_shipment": 2}) if is_small else {}
            fields["express"] = st.Express(lead_time=pick(0, lead_time - 1), unit_cost=pick(1, 3), **more)
        if j or len(suppliers) == 1 or (is_small and pick(0, 0, 1)):
            fields |= {"demand": DEMAND if is_small else st.Table([0, 1]), pick("backorder_cost", "lost_sale_cost"): 9}
            fields |= {"newest_first": pick(0, 0.4, 1)} if shelf_life else {}
        nodes.append(st.Node(str(j), supplier, lead_time=lead_time, **fields))
    life = max(node.lead_time for node in nodes[1:] or nodes) + pick(1, 2)
    settings = {"shelf_life": life, "waste_cost": pick(0, 2)} if shelf_life else {}
    return st.Network(nodes, horizon=horizon, discount=pick(1, 0.9) if horizon else 1, **settings)


def following(found):
    def policy(state):
        lives = {"life_left": state.life_left, "life_in_transit": state.life_in_transit}
        return found.decide(state.on_hand, state.in_transit, state.period, **lives)

    return policy


@each_case("shelf_life", "express", slow=SLOW)
def test_the_known_optima_are_found_and_the_bound_is_below_them(case):
    network = st.Network.from_dict(case["instance"])
    assert optimum(network) == pytest.approx(case["optimum"], rel=1e-5)
    assert 0 < lower_bound(NetworkArrays(network)) <= case["optimum"]


def test_a_shelf_life_of_one_period_is_a_newsvendor():
    network = shop(st.Uniform(0, 9), backorder_cost=None, lost_sale_cost=8, unit_cost=2, lead_time=2)
    network, demand = network.replace(shelf_life=1, waste_cost=1), np.arange(10)
    best = min(2 * q + np.mean(8 * np.maximum(demand - q, 0) + np.maximum(q - demand, 0)) for q in range(10))
    assert optimum(network) == pytest.approx(best) == lower_bound(NetworkArrays(network))


@pytest.mark.parametrize("horizon", [None, 4])
def test_a_shelf_life_that_is_never_reached_changes_nothing(horizon):
    network = shop(st.Table([1, 2]), horizon, lead_time=1, setup_cost=1)
    assert optimum(network.replace(shelf_life=7, waste_cost=5)) == pytest.approx(optimum(network), rel=1e-6)


def test_two_levels_are_optimal_if_the_lead_times_differ_by_one_period():
    """Fukuda (1964). What the regular level leaves after a demand is raised to the express level."""
    demand = np.arange(7)

    def cost(fast, slow):
        stock = np.maximum(slow - demand, fast)[:, None] - demand
        return 3 + 2 * np.maximum(fast - slow + demand, 0).mean() + np.maximum(stock, -9 * stock).mean()

    best = min(cost(fast, slow) for fast, slow in itertools.combinations_with_replacement(range(14), 2))
    network = shop(st.Uniform(0, 6), lead_time=1, unit_cost=1, express=st.Express(lead_time=0, unit_cost=3))
    assert optimum(network) == pytest.approx(best, rel=1e-6)


def test_express_order_days_in_the_long_run_match_the_growth_of_a_horizon():
    network = shop(DEMAND, lead_time=1).replace(period="day", start="2024-01-01")
    network = network.replace(nodes=[network.root.replace(express=st.Express(lead_time=0, order_days="Tue;Fri"))])
    growth = optimum(network.replace(horizon=21)) - optimum(network.replace(horizon=14))
    assert optimum(network) == pytest.approx(growth / 7, rel=1e-5)


@seeds(24, quick=2)
def test_the_scenario_tree_equals_the_dynamic_program_with_express(seed):
    network = random_tree(seed, shelf_life=False, horizon=3)
    tree = st.solve_exact(network)
    assert tree.cost == pytest.approx(optimum(network))
    assert set(tree.express) == {node.name for node in network if node.express}
    assert lower_bound(NetworkArrays(network)) <= tree.cost + 1e-9


@seeds(10, quick=1)
def test_the_engine_charges_the_optimal_policy_its_optimum(seed):
    network = random_tree(seed, shelf_life=True, horizon=5)
    found = st.solve_exact(network, "dp")
    simulated = st.simulate(network, policy=following(found), replications=300, seed=seed)
    assert simulated.cost == pytest.approx(found.cost, abs=2 * simulated.cost_error)
    assert lower_bound(NetworkArrays(network)) <= found.cost + 1e-9


@pytest.mark.thorough
@pytest.mark.parametrize("seed", [1, 2, 3, 9, 10, 11])
def test_a_plans_exact_cost_is_its_simulated_cost_and_the_optimum_lies_between_that_and_the_bound(seed):
    network = random_tree(seed, shelf_life=seed % 3 != 2, horizon=None)
    plan = st.solve(network, effort=0, threads=1)
    cost = st.exact_cost(plan)
    assert plan.cost == pytest.approx(cost, abs=2 * plan.cost_error + 1e-6)
    assert lower_bound(NetworkArrays(network)) - 1e-5 <= optimum(network) <= cost + 1e-5


@seeds(10, quick=1)
def test_the_bound_holds_on_chains_with_backorders_where_waste_is_cheaper_than_holding(seed):
    rng = np.random.default_rng(seed)
    store = {"demand": st.Table([0, 1], [0.7, 0.3]), "lead_time": int(rng.integers(2)), "holding_cost": 2}
    express = st.Express(lead_time=0, unit_cost=rng.choice([0.5, 4])) if seed % 2 else None
    network = fork(store, unit_cost=rng.choice([0.5, 2]), holding_cost=rng.choice([1, 3]), express=express)
    network = network.replace(shelf_life=2, waste_cost=rng.choice([0, 1]))
    assert 0 < lower_bound(NetworkArrays(network)) <= optimum(network) + 1e-5


def test_the_bound_of_a_chain_is_tight_if_nothing_expires():
    network = fork(st.Table([1, 2]), unit_cost=3)
    assert lower_bound(NetworkArrays(network.replace(shelf_life=50))) == pytest.approx(optimum(network), rel=1e-6)


def test_the_decision_depends_on_the_ages_and_gives_express_orders():
    network = shop(st.Table([2], [1]), lead_time=1, unit_cost=1, express=st.Express(lead_time=0, unit_cost=4))
    found = pickle.loads(pickle.dumps(st.solve_exact(network.replace(shelf_life=3), "dp")))
    assert (found.shipments, found.express) == ({"Shop": 2}, {"Shop": 2})
    assert "Shop (express)" in str(found)
    orders = [found.decide({"Shop": 30}, life_left={"Shop": {life: 30}}).shipments["Shop"] for life in (1, 2)]
    assert orders == [2, 0]
    with pytest.raises(st.InputError, match="no shelf_life"):
        st.solve_exact(shop(DEMAND), "dp").decide({"Shop": 1}, life_left={"Shop": {1: 1}})


@pytest.mark.thorough
@pytest.mark.parametrize("limit", [None, 30])
@pytest.mark.parametrize(("method", "shelf_life"), [("auto", 2), ("scenario_tree", None)])
def test_compare_takes_both_features(method, shelf_life, limit):
    network = shop(DEMAND, 3, lead_time=2, express=st.Express(lead_time=0, unit_cost=1)).replace(shelf_life=shelf_life)
    found = st.compare(network, method=method, time_limit=limit, effort=0)
    assert found.optimum_high >= optimum(network) - 1e-6 - 2 * found.plan_cost_error
    assert found.optimum == pytest.approx(optimum(network))
    assert "Optimum" in str(found)


@pytest.mark.parametrize(
    ("network", "method", "words"),
    [
        (shop(DEMAND, 3).replace(shelf_life=2), "scenario_tree", "Use method 'dp'"),
        (shop(DEMAND).replace(shelf_life=730), "dp", "Remove a shelf_life"),
        (shop(st.Poisson(5000), lead_time=3).replace(shelf_life=5), "dp", "coarser unit"),
        (shop(DEMAND, loss=DEMAND).replace(shelf_life=2), "dp", "cannot combine a loss"),
        (fork(DEMAND, {"demand": DEMAND, "transfer_cost": 1}).replace(shelf_life=3), "dp", "a transfer_cost"),
    ],
)
def test_what_is_not_supported_is_refused_with_a_remedy(network, method, words):
    with pytest.raises(st.InputError, match=words):
        st.solve_exact(network, method)
