"""What holds for every network with ordering rules or lost sales."""

import itertools

import numpy as np
import pytest

import stocktree as st
from stocktree.engine.simulation.simulator import Simulator
from stocktree.policy.plan.plan import solution_of
from tests.networks import fork, random_network, seeds, shop, solve_roughly
from tests.policy.rules.networks import with_rules

pytestmark = pytest.mark.filterwarnings("ignore::stocktree.InputWarning")


def traced(plan, rule="marginal"):
    solution = solution_of(plan)
    simulator = Simulator(solution.decomposition, solution.policy, threads=1)
    paths = simulator.sampler.draw(3, (1,))
    trace = simulator.run(simulator.prepare(solution.policy, rule), [paths], trace=True).trace
    return solution.arrays, paths, trace


@seeds(24, quick=8)
@pytest.mark.parametrize("rule", ["marginal", "proportional"])
def test_no_shipment_breaks_a_rule(seed, rule):
    arrays, _, trace = traced(solve_roughly(with_rules(seed, tiny=False, lost_sales=seed % 3 == 0), effort=0), rule)
    for j, node in enumerate(arrays.nodes):
        sent, since = trace.shipped[..., j], np.arange(trace.shipped.shape[1]) + 1 - node.first_review
        assert not (sent % (node.pack_size or 1)).any()
        assert ((sent == 0) | ((sent >= node.min_shipment) & (sent <= (node.max_shipment or np.inf)))).all()
        assert not sent[:, (since % node.review_period > 0) | ((since < 0) & bool(arrays.network.horizon))].any()
        assert trace.shipped[..., arrays.supply.children[j]].sum(axis=-1).max() <= (node.capacity or np.inf)
        assert trace.stock[..., j].min() >= 0 or (node.demand and node.lost_sale_cost is None)


@seeds(20, quick=4)
@pytest.mark.thorough
def test_the_simulator_and_a_reopened_plans_rationer_ship_alike(seed, tmp_path):
    network = with_rules(seed, tiny=False, horizon=7, lost_sales=seed % 2)
    fixed = [node if isinstance(node.lead_time, int) else node.replace(lead_time=2) for node in network]
    plan = solve_roughly(network.replace(nodes=fixed), effort=0.001)
    plan.save(tmp_path / "plan")
    arrays, paths, trace = traced(plan)
    rationer, pyomo = (st.Rationer(st.Plan.load(tmp_path / "plan"), method) for method in ("auto", "pyomo"))
    on_hand = {node.name: node.on_hand for node in arrays.nodes}
    due = {node.name: [*node.in_transit, *[0] * (node.lead_time - len(node.in_transit))] for node in arrays.nodes}
    for t in range(7):
        decision = rationer.decide(on_hand, due, t + 1)
        assert list(decision.shipments.values()) == trace.shipped[0, t].tolist()
        if len(arrays.supply.suppliers) == 1:
            assert pyomo.decide(on_hand, due, t + 1).cost == pytest.approx(decision.cost, abs=1e-6)
        for j, name in enumerate(arrays.names):
            on_hand[name] = trace.stock[0, t, j]
            if due[name]:
                due[name][-1] += decision.shipments[name]
                on_hand[name] += due[name][0]
                due[name] = [*due[name][1:], 0]
    assert paths.demand.any()


@pytest.mark.parametrize("horizon", [None, 6])
@pytest.mark.thorough
def test_a_table_is_followed_by_the_simulator_and_the_rationer(horizon):
    store = {"demand": st.Table([0, 1, 2]), "pack_size": 3, "lead_time": 0}
    plan = st.solve(fork(store, store | {"review_period": 2}, horizon=horizon, min_shipment=4))
    result = st.simulate(plan)
    assert plan.optimal
    assert plan.cost == pytest.approx(result.cost, abs=2 * result.cost_error)
    arrays, _, trace = traced(plan)
    for t in range(1, 6) if horizon else range(-20, 0):
        on_hand = trace.stock[0, t - 1] + trace.transit[0, t - 1]
        decision = st.Rationer(plan).decide(
            dict(zip(arrays.names, on_hand, strict=True)), period=t % trace.stock.shape[1] + 1
        )
        assert list(decision.shipments.values()) == trace.shipped[0, t].tolist()
    assert st.Rationer(plan).decide({"W": 10**4, "S0": -500, "S1": 0}).shipments["S0"] >= 500


@seeds(40, quick=8, slow=[4])
def test_no_bound_exceeds_the_optimum_and_the_costs_agree(seed):
    network = with_rules(seed, horizon="any", lost_sales=seed % 4 == 0)
    optimum, plan = st.solve_exact(network, "dp").cost, st.solve(network, effort=0.003)
    cost = st.exact_cost(plan)
    assert (plan.lower_bound or 0) - 1e-7 <= optimum <= cost + 1e-7
    assert plan.cost == pytest.approx(cost, abs=2.5 * plan.cost_error + 1e-7)
    assert not plan.optimal or cost == pytest.approx(optimum)
    if all(isinstance(node.lead_time, int) for node in network):
        assert st.solve_exact(network).cost == pytest.approx(optimum, abs=1e-6)


@seeds(8, quick=6)
def test_in_the_long_run_too(seed):
    network = with_rules(seed + 100, horizon=None)
    network = network.replace(nodes=[node.replace(holding_cost=0.5 + j) for j, node in enumerate(network)])
    optimum, plan = st.solve_exact(network, "dp").cost, st.solve(network, effort=0.003)
    assert plan.lower_bound <= optimum * (1 + 1e-5) <= (plan.cost + 2.5 * plan.cost_error) * (1 + 2e-5)


@seeds(10, quick=5)
@pytest.mark.thorough
def test_a_rule_that_cannot_bind_changes_nothing(seed):
    network = random_network(seed)
    idle = {"pack_size": 1, "min_shipment": 1, "max_shipment": 1e9, "review_period": 1}
    loose = [node.replace(**idle, capacity=1e9 if network.children(node.name) else None) for node in network]
    plain, with_loose_rules = (solve_roughly(each, effort=0.003) for each in (network, network.replace(nodes=loose)))
    assert with_loose_rules.to_frame().equals(plain.to_frame())
    assert (with_loose_rules.cost, with_loose_rules.lower_bound) == (plain.cost, plain.lower_bound)


@seeds(30, quick=4)
def test_rationing_in_packs_finds_the_best_of_all_shipments(seed):
    rng = np.random.default_rng(seed)
    plan = st.decompose(fork(*map(st.Poisson, rng.uniform(2, 9, 4))))
    names, rationer = ["S0", "S1", "S2", "S3"], st.Rationer(plan)
    for _ in range(15):
        packs, least, at = rng.choice([1, 2, 3, 5, 7], 4), rng.choice([0, 0, 4, 9], 4), rng.integers(-6, 12, 4)
        available = int(rng.integers(30))
        sizes = [[q for q in range(0, available + 1, p) if q == 0 or q >= m] for p, m in zip(packs, least, strict=True)]
        costs = [[plan.cost_curve(n)(u + q) for q in range(30)] for n, u in zip(names, at, strict=True)]
        fitting = (choice for choice in itertools.product(*sizes) if sum(choice) <= available)
        best = min(sum(cost[q] for cost, q in zip(costs, choice, strict=True)) for choice in fitting)
        positions, pack_size, min_shipment = (dict(zip(names, v.tolist(), strict=True)) for v in (at, packs, least))
        result = rationer.ration("W", available, positions, pack_size=pack_size, min_shipment=min_shipment)
        assert result.optimal
        assert sum(cost[int(q)] for cost, q in zip(costs, result.shipments.values(), strict=True)) == pytest.approx(
            best
        )


def test_arguments_override_the_plans_rules_but_not_its_order_days():
    store = {"demand": st.Poisson(9), "pack_size": 12}
    rationer = st.Rationer(solve_roughly(fork(store, store | {"review_period": 2}), effort=0))
    state = ("W", 100, {"S0": -3, "S1": -3})
    assert [q % 12 for q in rationer.ration(*state).shipments.values()] == [0, 0]
    assert [q % 5 for q in rationer.ration(*state, pack_size=5).shipments.values()] == [0, 0]
    assert rationer.ration(*state, 2, max_shipment=12).shipments == {"S0": 12, "S1": 0}


def test_named_order_days_are_a_review_period():
    weekly = shop(st.Poisson(3), review_period=7, first_review=3)
    named = shop(st.Poisson(3)).replace(period="day", start="2025-01-06")
    plan = st.solve(named.replace(nodes=[named.root.replace(order_days="wednesday")]))
    assert plan.cost == pytest.approx(st.solve(weekly).cost)
    orders = [st.Rationer(plan).decide({"Shop": 0}, period=f"2025-03-{day}").shipments["Shop"] for day in (11, 12, 13)]
    assert orders == [0, plan.order_up_to("Shop"), 0]


def test_decompose_says_what_is_beyond_it():
    with pytest.warns(st.InputWarning, match="ordering rules of 'Shop'"):
        plan = st.decompose(shop(st.Poisson(3), pack_size=12))
    assert (plan.optimal, plan.cost) == (False, None)
    assert plan.order_up_to("Shop") == st.decompose(shop(st.Poisson(3))).order_up_to("Shop")


def test_a_mean_and_an_sd_give_a_lead_time_that_has_them():
    chances = solution_of(st.decompose(shop(1, lead_time=4.5, lead_time_sd=1.5))).arrays.random_lead_times[0]
    lengths = np.arange(len(chances))
    assert (lengths @ chances, (lengths - 4.5) ** 2 @ chances) == pytest.approx((4.5, 2.25), abs=1e-3)


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"pack_size": 12, "max_shipment": 10}, "no shipment to 'Shop' is a multiple of 12"),
        ({"min_shipment": 9, "max_shipment": 8}, "Loosen"),
        ({"pack_size": 0}, "positive multiple"),
        ({"max_shipment": 3}, "'Shop': its max_shipment lets through 3 a period"),
        ({"max_shipment": 8, "review_period": 4}, "lets through 2 a period"),
        ({"capacity": 5}, "ships to no other node"),
        ({"order_days": "Mon"}, "needs to know the weekdays"),
        ({"order_days": "Mon;T"}, "not a weekday"),
        ({"lead_time": st.Table([1, 2, 5], [0.6, 0.1, 0.3])}, r"nearest without that is values \[1, 2, 3, 4, 5\]"),
        ({"lead_time": st.Poisson(2)}, "must be 1 or more"),
        ({"lead_time": 2, "lead_time_sd": 5}, "at most 1.41"),
        ({"price_breaks": [[5, 1], [5, 2]]}, "two unit costs"),
        ({"lost_sale_cost": 4}, "both backorder_cost and lost_sale_cost"),
    ],
)
def test_rules_that_cannot_hold_are_refused(fields, words):
    with pytest.raises(st.InputError, match=words):
        st.solve(shop(st.Poisson(3), **fields))


def test_a_capacity_below_the_mean_demand_is_refused():
    with pytest.raises(st.InputError, match="'W': its capacity lets through 5 a period, and the mean demand is 6"):
        st.solve(fork(st.Poisson(3), st.Poisson(3), capacity=5))
