import math

import numpy as np
import pytest
from scipy import stats

import stocktree as st
from stocktree.policy.plan.cover import CoverRule
from tests.networks import each_case, fork, random_network, seeds, shop
from tests.tracing import trace

SURE = 2.2
"""Half-widths that chance exceeds once in 60,000 tests."""


def simulated(plan, seed, **options):
    return st.simulate(plan, seed, replications=4000 if plan.network.horizon else 60, **options)


@seeds(40, quick=16)
def test_on_a_chain_the_simulated_cost_is_the_computed_one(seed):
    plan = st.decompose(random_network(seed, chain=True, extras=seed % 2))
    found = simulated(plan, seed)
    assert abs(found.cost - plan.cost) <= SURE * found.cost_error
    assert found.regret_cost == pytest.approx(plan.cost)


@seeds(60, quick=24)
def test_on_a_tree_both_books_agree_and_stay_above_the_bound(seed):
    plan = st.decompose(random_network(seed, extras=seed % 2))
    found = simulated(plan, seed, rule=("marginal", "proportional", "priority")[seed % 3])
    assert found.cost >= plan.lower_bound - SURE * found.cost_error
    assert abs(found.cost - found.regret_cost) <= SURE * (found.cost_error + found.regret_cost_error)
    assert sum(found.breakdown.values()) == pytest.approx(found.cost)


@pytest.mark.parametrize("horizon", [None, 8])
def test_a_chain_with_repair_costs_what_is_computed(horizon):
    store = {"demand": st.Poisson(5), "repaired_at": {"S0": 0.3, "W": 0.5}}
    plan = st.decompose(fork(store, horizon=horizon, unit_cost=2))
    found = st.simulate(plan)
    assert plan.optimal
    assert abs(found.cost - plan.cost) <= SURE * found.cost_error


@pytest.mark.parametrize(
    "network",
    [
        *(random_network(seed, horizon=10, extras=True) for seed in range(15)),
        st.load(st.example_path("production_line"), horizon=30),
    ],
)
def test_stock_is_conserved_in_every_period(network):
    run = trace(st.decompose(network), paths=20)
    for j, node in enumerate(run.nodes):
        sent_on = run.shipped[..., [k for k, child in enumerate(run.nodes) if child.supplier == node.name]].sum(axis=-1)
        change = (run.shipped[..., j] - sent_on - run.outflow[..., j]).cumsum(axis=1)
        assert (run.stock[..., j] + run.transit[..., j] == node.on_hand + sum(node.in_transit) + change).all()
        assert (sent_on == 0)[run.stock[..., j] + run.outflow[..., j] < 0].all()
    assert run.shipped.min() >= 0


def test_a_loss_at_a_supplier_voids_the_bound():
    plan = st.solve(st.load(st.example_path("production_line")), method="decomposition")
    assert (plan.lower_bound, plan.gap, plan.optimal) == (None, None, False)
    assert plan.cost_error > 0
    assert "no lower bound holds, because the loss at 'Casting'" in str(plan)


def test_a_loss_among_customers_counts_as_demand():
    lossy = st.decompose(shop(st.Poisson(3), loss=st.Poisson(2)))
    assert lossy.cost == pytest.approx(st.decompose(shop(st.Poisson(5))).cost)


@each_case("hard", having="decomposition_cost")
@pytest.mark.thorough
def test_the_decomposition_has_its_known_cost_on_hard_trees(case, monkeypatch):
    """The known costs are of the paper's own policy, which counts a surplus as cover."""
    monkeypatch.setattr(CoverRule, "of", lambda rule, _: rule._everything)
    plan = st.solve(st.Network.from_dict(case["instance"]), method="decomposition")
    assert plan.lower_bound == pytest.approx(case["lower_bound"], abs=1e-4)
    assert plan.cost == pytest.approx(case["decomposition_cost"], rel=0.003)


def test_service_matches_the_closed_form():
    found = st.simulate(st.decompose(shop(st.Poisson(4))))
    law, values = stats.poisson(4), np.arange(60)
    assert found.service_level["Shop"] == pytest.approx(law.cdf(7), abs=1e-3)
    assert found.fill_rate["Shop"] == pytest.approx(np.minimum(values, 7) @ law.pmf(values) / 4, abs=1e-3)
    assert found.mean_stock["Shop"] == pytest.approx(np.maximum(7 - values, 0) @ law.pmf(values), abs=0.01)


@pytest.mark.parametrize("network", [shop(st.Poisson(2), lead_time=40, setup_cost=400), shop(7, setup_cost=500)])
@pytest.mark.thorough
def test_long_run_intervals_cover_the_truth_as_often_as_they_claim(network):
    plan = st.decompose(network)
    runs = [st.simulate(plan, seed, replications=30, periods=100) for seed in range(200)]
    assert 0.9 <= np.mean([abs(run.cost - plan.cost) <= run.cost_error for run in runs]) <= 0.99


def test_the_seed_decides_the_result_and_the_threads_do_not():
    plan = st.decompose(random_network(3, size=6, horizon=None))
    one, three, other = (st.simulate(plan, seed, threads=n, replications=99) for seed, n in ((5, 1), (5, 3), (6, 1)))
    assert one == three
    assert one.cost != other.cost


def test_a_replay_follows_the_given_demand():
    plan = st.decompose(shop(st.Table([0, 10]), horizon=3, unit_cost=0.1))
    found = st.replay(plan, {"Shop": [4, 13, 10]})
    assert found.cost == pytest.approx(0.1 * (10 + 4 + 13) + 6 + 9 * 3)
    assert (found.fill_rate["Shop"], found.cost_error) == (pytest.approx(24 / 27), 0)


def test_a_long_run_replay_starts_with_stock_in_place():
    found = st.replay(st.decompose(fork(5, 3, lead_time=4)), {"S0": [5] * 6, "S1": [3] * 6})
    assert found.cost == pytest.approx(0.5 * 8)


@pytest.mark.parametrize(
    ("demand", "message"),
    [
        ({"S0": [1]}, "no demand to replay for 'S1'"),
        ({"S0": [1] * 9, "S1": [1] * 9}, "past the horizon"),
        ({"S0": [math.nan]}, "nan"),
    ],
)
def test_a_bad_replay_is_refused(demand, message):
    with pytest.raises(st.InputError, match=message):
        st.replay(st.decompose(fork(1, 1, horizon=4)), demand)
