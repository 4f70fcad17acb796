"""Horizons that continue or repeat, against the long run, long horizons and simulation."""

import datetime
import math

import numpy as np
import pandas as pd
import pytest

import stocktree as st
from tests.networks import cases, fork, random_network, seeds, shop

SURE = 2.2


def written_out(network, cycles):
    instance = network.to_dict() | {"horizon": network.horizon * cycles, "after_horizon": "stop"}
    for node in instance["nodes"]:
        for field in ("holding_cost", "unit_cost", "backorder_cost", "demand"):
            if isinstance(node.get(field), list):
                node[field] = node[field] * cycles
    return st.Network.from_dict(instance)


@pytest.mark.parametrize("case", [c for c in cases("long_run") if c["uses"] == "repeat"], ids=lambda c: c["name"])
def test_a_cycle_has_its_known_optimum(case):
    plan = st.solve(st.Network.from_dict(case["instance"]))
    assert (plan.optimal, plan.cost) == (True, pytest.approx(case["optimum"], rel=1e-5))


@seeds(15, quick=6)
def test_a_cycle_costs_what_a_long_horizon_of_it_grows_by(seed):
    network = random_network(seed, horizon=4, size=3, chain=seed % 2).replace(discount=1, after_horizon="repeat")
    shorter, longer = (st.decompose(written_out(network, cycles)).lower_bound for cycles in (40, 100))
    assert st.decompose(network).lower_bound == pytest.approx((longer - shorter) / 240, rel=2e-3)


def test_certain_demand_with_lots_converges_to_the_economic_order_quantity():
    network = shop(10, 3, backorder_cost=1000, setup_cost=125).replace(after_horizon="repeat")
    assert st.decompose(network).cost == pytest.approx(125 / 5 + 20)


@seeds(25, quick=14)
@pytest.mark.parametrize("after", ["continue", "repeat"])
def test_constant_data_give_the_long_run_levels_in_every_period(seed, after):
    network = random_network(seed, horizon=None, extras=seed % 2)
    long_run, plan = st.decompose(network), st.decompose(network.replace(horizon=1 + seed % 7, after_horizon=after))
    for column in ("order_up_to", "reorder_point"):
        assert plan.to_frame()[column].tolist() == long_run.to_frame()[column].repeat(1 + seed % 7).tolist()


@seeds(24, quick=12)
def test_both_estimates_agree_with_the_bound_for_the_same_objective(seed):
    after, chain = ("continue", "repeat")[seed % 2], seed % 4 < 2
    network = random_network(seed, horizon=5, chain=chain, extras=seed % 3 == 0)
    plan = st.decompose(network.replace(after_horizon=after, discount=network.discount if after == "continue" else 1))
    simulated = st.simulate(plan, seed, replications=4000 if after == "continue" else 60)
    assert abs(simulated.cost - simulated.regret_cost) <= SURE * (simulated.cost_error + simulated.regret_cost_error)
    assert simulated.regret_cost == pytest.approx(plan.lower_bound) or not chain
    assert ("closing" in simulated.breakdown) == (after == "continue")


@seeds(8)
def test_continuing_gives_the_levels_of_a_horizon_that_is_padded_with_its_last_period(seed):
    means = np.random.default_rng(seed).uniform(1, 12, 5).tolist()
    fields = {"unit_cost": 2, "setup_cost": 15 * (seed % 2), "lead_time": 2}
    plan = st.decompose(fork(st.Poisson(means), horizon=5, **fields).replace(after_horizon="continue"))
    padded = st.decompose(fork(st.Poisson(means + means[-1:] * 400), horizon=405, **fields)).to_frame()
    assert plan.to_frame().order_up_to.tolist() == padded[padded.period <= 5].order_up_to.tolist()


@pytest.mark.parametrize("after", ["continue", "repeat"])
@pytest.mark.thorough
def test_a_tuned_plan_is_saved_and_rations_past_its_horizon(after, tmp_path):
    lumpy = {"demand": st.Fitted([1, 3, 2], [2, 5, 4]), "lead_time": 0}
    network = fork(lumpy, lumpy, horizon=3, holding_cost=0.8, on_hand=9)
    st.solve(network.replace(after_horizon=after), effort=0.05).save(tmp_path / "plan")
    plan = st.Plan.load(tmp_path / "plan")
    rationer, stock = st.Rationer(plan), {"W": 4, "S0": 0, "S1": 1}
    same = 3 if after == "continue" else 2
    assert rationer.decide(stock, period=11).shipments == rationer.decide(stock, period=same).shipments
    assert plan.lower_bound <= plan.cost == pytest.approx(st.simulate(plan, seed=5).cost, rel=0.01)
    assert st.replay(plan, {"S0": [1] * 7, "S1": [2] * 7}).periods == 7


@pytest.mark.parametrize(
    ("length", "start", "date", "period"),
    [
        ("week", "2025-01-07", "2025-01-20", 2),
        ("day", "2024-02-28", pd.Timestamp("2024-03-01 09:30"), 3),
        ("month", datetime.date(2025, 1, 31), "2025-02-28", 2),
        ("month", "2025-11", np.datetime64("2026-01-15"), 3),
    ],
)
def test_a_period_can_be_named_by_any_date_in_it(length, start, date, period):
    plan = st.decompose(shop([1, 2, 3], 3).replace(period=length, start=start))
    decided = st.Rationer(plan).decide({"Shop": 0}, period=date)
    assert (plan.order_up_to("Shop", date), decided.period) == (period, period)
    assert decided.date == plan.to_frame().date[period - 1]
    assert f"period {period} of 3, the {length} of {decided.date}" in str(decided)
    assert st.Network.from_dict(plan.network.to_dict()) == plan.network


@pytest.mark.parametrize(
    ("date", "words"), [("2024-12-31", "before the plan's start"), ("2025-02-01", "past the horizon")]
)
def test_a_date_outside_the_horizon_is_refused(date, words):
    with pytest.raises(st.InputError, match=words):
        st.decompose(shop(1, 3).replace(period="week", start="2025-01-06")).order_up_to("Shop", date)


def test_an_order_that_the_end_has_cut_says_so():
    network, stock = fork(st.Poisson(9), horizon=8, lead_time=3), {"W": 2, "S0": 3}
    stopping, going_on = (st.Rationer(st.decompose(network.replace(after_horizon=a))) for a in ("stop", "continue"))
    assert [stopping.decide(stock, period=t).cut_by_horizon for t in (4, 5, 8)] == [(), ("W",), ("W", "S0")]
    assert "The horizon's end has cut the order of 'W'" in str(stopping.decide(stock, period=5))
    assert stopping.decide({"W": 500, "S0": 3}, period=5).cut_by_horizon == ()
    assert going_on.decide(stock, period=8).shipments == stopping.decide(stock, period=1).shipments


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"after_horizon": "repeat", "discount": 0.9}, "average cost"),
        ({"after_horizon": "contine"}, "Did you mean 'continue'"),
        ({"start": "2025-01-06"}, "period is not known"),
        ({"period": "week", "start": "6 Jan"}, "such as 2025-03-31"),
    ],
)
def test_settings_that_do_not_fit_together_are_refused(settings, words):
    with pytest.raises(st.InputError, match=words):
        shop(1, 3).replace(**settings)


def test_a_last_period_without_demand_or_with_a_dear_price_still_has_finite_levels():
    ended = st.decompose(shop(st.Poisson([5, 5, 0]), 3).replace(after_horizon="continue"))
    dearer = st.decompose(shop(4, 3, holding_cost=0.1, unit_cost=[1, 3.05, 3.05]).replace(after_horizon="continue"))
    assert math.isfinite(ended.cost)
    assert ended.order_up_to("Shop", 3) == 0
    assert dearer.order_up_to("Shop") == 4 * 21
