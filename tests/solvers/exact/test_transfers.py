"""Plans, bounds and the simulator with transfers, against the exact models."""

import pytest

import stocktree as st
from tests.networks import each_case, fork, seeds, solve_roughly
from tests.transfer_networks import giving_network, with_transfer_cost


@each_case("transfers")
def test_the_dynamic_program_finds_the_known_optimum_and_levels_come_close(case):
    network = st.Network.from_dict(case["instance"])
    assert st.solve_exact(network, "dp").cost == pytest.approx(case["optimum"], rel=1e-4)
    plan = solve_roughly(network, effort=0.1)
    assert plan.lower_bound <= case["optimum"] * (1 + 1e-5)
    assert 1 - 1e-4 <= st.exact_cost(plan) / case["optimum"] <= 1.015


@seeds(40, quick=6)
def test_both_exact_models_agree_and_no_bound_or_plan_beats_them(seed):
    network = giving_network(seed)
    by_dp, by_tree = st.solve_exact(network, "dp"), st.solve_exact(network)
    assert by_dp.cost == pytest.approx(by_tree.cost, rel=1e-6)
    plan = solve_roughly(network, effort=0.02)
    cost, found = st.exact_cost(plan), st.simulate(plan, replications=20_000)
    assert (plan.lower_bound or 0) <= by_dp.cost * (1 + 1e-6) <= cost * (1 + 2e-6)
    assert found.cost == pytest.approx(cost, abs=2 * found.cost_error + 1e-9)


@pytest.mark.parametrize("method", ["dp", "scenario_tree"])
def test_a_transfer_is_held_at_the_givers_cost_until_it_arrives(method):
    """Nothing else can reach S1 in time. It owes 2 for one period, and S0 holds 3 twice and 2 in transit once."""
    sender = {"demand": 0, "on_hand": 5, "holding_cost": 2, "transfer_cost": 0.5}
    network = fork(sender, {"demand": [2, 0], "holding_cost": 3}, horizon=2, lead_time=2)
    found = st.solve_exact(network, method)
    assert found.transfers == (("S0", "S1", 2.0),)
    assert found.shipments["S1"] == 2
    assert found.cost == pytest.approx(2 * 9 + 3 * 2 * 2 + 2 * 2 + 2 * 0.5)
    assert st.simulate(st.solve(network), replications=2).cost == pytest.approx(found.cost)


def test_a_transfer_that_saves_holding_beats_the_papers_total_so_no_bound_is_given():
    """A dear store with a long lead time is rid of its stock at once, where the recursion has it wait."""
    sender = {"demand": 0, "on_hand": 4, "holding_cost": 5, "lead_time": 2, "transfer_cost": 0}
    network = fork(sender, {"demand": 2, "lead_time": 0}, horizon=2, lead_time=1)
    assert st.solve_exact(network, "dp").cost < st.decompose(with_transfer_cost(network, None)).lower_bound
    plan = st.solve(network)
    assert plan.lower_bound is None
    assert "a transfer can save more holding" in " ".join(str(plan).split())


def test_in_a_season_a_giver_need_not_wait_to_sell_its_leftovers():
    sender = {"demand": [st.Table([0, 1]), *[0] * 7], "transfer_cost": 0.1, "lead_time": 0, "backorder_cost": 3}
    network = fork(sender, {"demand": 1, "lead_time": 0, "backorder_cost": 3}, horizon=8, lead_time=0)
    network = network.replace(after_horizon="repeat")
    # Half of the time its one unit is left over, is held for a period and is then given away.
    assert st.solve_exact(network, "dp").cost == pytest.approx(0.5 * (1 + 0.1) / 8)
    assert st.decompose(network).lower_bound <= 0.5 * (1 + 0.1) / 8 + 1e-9


def test_free_transfers_without_lead_times_reach_the_bound():
    store = {"demand": st.NegativeBinomial(2, 5), "lead_time": 0, "transfer_cost": 0}
    plan = st.solve(fork(*[store] * 20, lead_time=4, holding_cost=0.9))
    assert abs(plan.gap) < 0.005


def test_a_prohibitive_cost_gives_the_plan_without_transfers():
    network = fork(*[st.NegativeBinomial(2, 5)] * 3, lead_time=4, holding_cost=0.9)
    without, dear = (solve_roughly(own, effort=0.1) for own in (network, with_transfer_cost(network, 1e6)))
    assert dear.to_frame().equals(without.to_frame())
    assert (dear.cost, dear.lower_bound) == (without.cost, without.lower_bound)
