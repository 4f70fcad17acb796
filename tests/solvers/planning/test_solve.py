import pytest

import stocktree as st
from stocktree.policy.plan.plan import solution_of
from tests.networks import case, cases, each_case, fork, random_network, seeds, solve_roughly, thorough

SLOW = [
    *("low-priority-store", "season-ends", "slow-movers", "cheap-store", "ten-slow-movers", "eight-lumpy"),
    *("equal-holding", "volatile-five", "warehouse-with-customers", "unequal-lead-times"),
]


@each_case("hard", slow=SLOW)
def test_hard_cases_are_solved_as_well_as_is_known(case):
    plan = st.solve(st.Network.from_dict(case["instance"]))
    assert plan.cost <= 1.005 * case["best_known"]
    assert plan.cost <= 1.01 * case.get("optimum", case["best_known"])
    assert case["lower_bound"] - 1e-4 <= plan.lower_bound <= case.get("optimum", case["best_known"])
    assert plan.lower_bound >= 0.995 * case.get("tight_bound", 0)
    check = st.simulate(plan, seed=99)
    assert abs(check.cost - plan.cost) <= 2.2 * (check.cost_error + plan.cost_error)


@pytest.mark.thorough
def test_five_gamma_stores_cost_less_than_the_best_published_policy():
    found = st.simulate(st.solve(st.Network.from_dict(cases("five_gamma_stores"))), replications=80_000)
    assert found.regret_cost - found.breakdown["in_transit"] < 2676.4
    assert found.regret_cost_error < 0.5


@pytest.mark.parametrize(
    "small",
    [
        thorough(c, where=not c["name"].endswith("-1"), id=c["name"])
        for c in cases("small")
        if c["lower_bound"] < c["optimum"]
    ],
)
@pytest.mark.thorough
def test_the_tighter_bound_stays_below_the_optimum_on_small_cases(small):
    plan = solve_roughly(st.Network.from_dict(small["instance"]), effort=0.05)
    assert small["lower_bound"] - 1e-6 <= plan.lower_bound <= small["optimum"] + 1e-6


@seeds(25, quick=5)
@pytest.mark.thorough
def test_on_random_trees_the_bound_is_valid_and_the_plan_no_worse(seed):
    network = random_network(seed, tiny=True, size=3, horizon=5 - seed % 2, extras=seed % 2)
    plan = st.solve(network, seed, effort=0.05)
    assert plan.lower_bound <= st.solve_exact(network, "dp").cost + 1e-7
    assert st.exact_cost(plan) <= st.exact_cost(st.decompose(network)) + 1e-7


@pytest.mark.thorough
def test_every_supplier_of_a_deep_tree_is_mended():
    lumpy = st.Table([0, 1, 2, 3], [0.78, 0.07, 0.07, 0.08])
    nodes = [st.Node("Plant", lead_time=1, holding_cost=0.05)]
    for hub in "AB":
        nodes.append(st.Node(hub, "Plant", lead_time=1, holding_cost=0.5))
        nodes += [
            st.Node(f"{hub}{i}", hub, lead_time=0, holding_cost=1, backorder_cost=4, demand=lumpy) for i in (1, 2)
        ]
    network = st.Network(nodes)
    before, after = st.simulate(st.decompose(network)), st.simulate(st.solve(network))
    assert after.cost + 10 * after.cost_error < before.cost
    assert all(after.regret[hub] < 0.7 * before.regret[hub] for hub in "AB")


@pytest.mark.parametrize(
    ("network", "tasks"), [(fork(st.Poisson(5)), set()), (fork(*[st.Normal(100, 5)] * 3), {"Simulating"})]
)
def test_chains_and_balanced_trees_are_not_tuned(network, tasks):
    seen = set()
    plan = st.solve(network, progress=lambda task, done, total: seen.add(task))
    assert seen == {"Decomposing", *tasks}
    assert plan.to_frame().equals(st.decompose(network).to_frame())


def test_the_seed_decides_the_plan_and_the_threads_do_not():
    network = st.Network.from_dict(case("hard", "slow-movers")["instance"])
    assert (
        st.solve(network, 3, effort=0.05, threads=1).to_dict() == st.solve(network, 3, effort=0.05, threads=3).to_dict()
    )


def test_without_time_the_decomposition_is_evaluated():
    network = st.Network.from_dict(case("hard", "lumpy-pair")["instance"])
    assert st.solve(network, time_limit=0).to_dict() == st.solve(network, method="decomposition").to_dict()


def test_certain_demand_in_balance_is_proved_optimal():
    plan = st.solve(fork({"demand": 3, "lead_time": 0}, {"demand": 4, "lead_time": 0}, horizon=5, on_hand=7))
    assert (plan.optimal, plan.cost, plan.cost_error) == (True, pytest.approx(0), 0)


@pytest.mark.parametrize("targets", [(0.9, 0.95, 0.99, 0.95), thorough((0.99, 0.9, 0.9, 0.99))])
@pytest.mark.thorough
def test_fill_rates_are_met_on_three_levels(targets):
    nodes = [st.Node("Plant", lead_time=2, holding_cost=0.2)]
    nodes += [st.Node(hub, "Plant", lead_time=1, holding_cost=0.5) for hub in "AB"]
    demands = [st.NegativeBinomial(60, 25), st.Gamma(40, 20), st.Poisson(300), st.NegativeBinomial(90, 30)]
    for i, (target, demand) in enumerate(zip(targets, demands, strict=True)):
        nodes.append(st.Node(f"S{i}", "AB"[i // 2], lead_time=1, holding_cost=1, fill_rate=target, demand=demand))
    plan = st.solve(st.Network(nodes), effort=0.1)
    assert list(st.simulate(plan, seed=7).fill_rate.values()) == pytest.approx(targets, abs=0.005)
    assert list(plan.fill_rate.values()) == pytest.approx(targets, abs=0.005)


def test_a_slow_mover_gets_the_lowest_level_that_meets_its_fill_rate():
    """With Poisson(1) demand, levels of 2 and 3 fill 89.6% and 97.7%."""
    network = st.Network([st.Node("Shop", lead_time=0, holding_cost=1, fill_rate=0.93, demand=st.Poisson(1))])
    assert st.solve(network).order_up_to("Shop") == 3


@pytest.mark.thorough
def test_a_fill_rate_out_of_reach_is_reported():
    store = {"demand": st.Poisson(5), "backorder_cost": None, "fill_rate": 0.95, "max_shipment": 3}
    with pytest.warns(st.InputWarning, match="fill_rate of 'S0' is not reached"):
        assert st.solve(fork(store, horizon=5), effort=0.01).fill_rate["S0"] < 0.61


def test_a_service_level_is_reported_even_on_a_chain():
    network = st.Network.from_dict(case("edge", "service-level")["instance"])
    assert st.solve(network).service_level["Shop"] == pytest.approx(0.9513, abs=0.002)


@pytest.mark.thorough
def test_where_no_levels_come_close_a_small_network_ships_by_the_optimum():
    cheap = {"demand": st.Table([0, 1, 2, 3]), "lead_time": 0, "holding_cost": 0.35}
    network = fork(cheap, {"demand": st.Table([1, 2]), "lead_time": 0}, lead_time=2)
    plan = st.solve(network)
    found = st.simulate(plan)
    assert st.exact_cost(plan) <= 1.01 * st.solve_exact(network, "dp").cost
    assert found.regret_cost == pytest.approx(found.cost, abs=2 * (found.cost_error + found.regret_cost_error))


@pytest.mark.thorough
def test_the_ways_of_saving_memory_give_as_good_a_plan(monkeypatch):
    stores = [{"demand": st.Poisson([3, 9, 6, 2] * 3), "lead_time": 1 + i % 3, "on_hand": 5 * i} for i in range(6)]
    network = fork(*stores, horizon=12, on_hand=60)
    clark_scarf, usual = st.solve(network, effort=0), st.solve(network, effort=0.01)
    monkeypatch.setattr("stocktree.policy.decomposition.flows._MOST_KEPT", 0)
    assert callable(solution_of(st.decompose(network)).decomposition.flows.echelon.data[1])
    assert st.solve(network, effort=0.01).to_dict() == usual.to_dict()
    monkeypatch.setattr("stocktree.solvers.planning.starts._MOST_WITH_CURVES", 0)
    monkeypatch.setattr("stocktree.solvers.planning.tuning._schedule", lambda *_: [])
    monkeypatch.setattr("stocktree.solvers.planning.improve._AIM", 1.0)
    assert st.solve(network, effort=0.01).cost - usual.cost < 0.2 * (clark_scarf.cost - usual.cost)
