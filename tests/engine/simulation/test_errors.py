"""Each stated error is as wide as it claims to be."""

import numpy as np
import pytest
from scipy.special import stdtrit

import stocktree as st
from stocktree.engine.simulation.sample import students_factor
from tests.networks import fork, shop


def lumpy_pair():
    store = {"demand": st.Table([0, 3], [0.7, 0.3]), "lead_time": 0}
    return fork(store, store | {"backorder_cost": 2}, horizon=6, holding_cost=0.8, on_hand=4)


@pytest.mark.thorough
def test_a_plans_cost_error_is_the_spread_of_its_cost_over_seeds():
    plans = [st.solve(lumpy_pair(), seed, method="decomposition") for seed in range(12)]
    truth = st.exact_cost(plans[0])
    in_standard_errors = np.array([1.96 * (plan.cost - truth) / plan.cost_error for plan in plans])
    assert 0.45 < np.sqrt((in_standard_errors**2).mean()) < 1.7


def test_regret_too_rare_to_be_seen_is_still_allowed_for():
    store = {"demand": st.Poisson(4), "lead_time": 0}
    plan = st.decompose(fork(store, store, horizon=4, holding_cost=0.3, on_hand=16))
    truth = st.exact_cost(plan)
    runs = [st.simulate(plan, seed, replications=40) for seed in range(30)]
    unseen = [run for run in runs if run.regret_cost == pytest.approx(plan.lower_bound, abs=1e-9)]
    assert truth > plan.lower_bound + 1e-4
    assert len(unseen) >= 5
    assert all(run.regret_cost + run.regret_cost_error >= truth for run in unseen)


def test_a_savings_error_is_the_spread_of_the_saving_over_seeds():
    plan = st.decompose(shop(st.Table([0, 10]), horizon=1))
    runs = [st.price_levels(plan, {"Shop": 6}, seed, replications=200) for seed in range(100)]
    assert 0.88 <= np.mean([abs(run.saving - 16) <= run.saving_error for run in runs]) <= 0.99


def test_students_factor_is_scipys():
    freedoms = [*range(1, 40), 1000]
    assert list(map(students_factor, freedoms)) == pytest.approx(stdtrit(freedoms, 0.975), rel=1e-4)


def test_a_cost_is_simulated_to_its_precision_and_not_far_beyond():
    """Here the error is all the allowance for unseen regret, which falls faster than a sampling error."""
    plan = st.solve(
        fork(*[{"demand": st.NegativeBinomial(20, 30), "backorder_cost": 39}] * 20, holding_cost=0.1), effort=0
    )
    assert 0.0006 < plan.cost_error / plan.cost <= 0.001
