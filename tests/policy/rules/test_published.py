"""Ordering rules, random lead times, lost sales and assembly, against answers that were found by other means."""

import numpy as np
import pytest

import stocktree as st
from tests.networks import cases, each_case, thorough

# Each takes seconds to solve, and another case of its field stays in the default run.
SLOW = [
    *("pack_size-fork-5", "min_shipment-chain2-7", "min_shipment-fork-10", "max_shipment-fork-15"),
    *("review_period-chain2-18", "review_period-fork-20", "random_lead_time-fork-25", "lost_sales-single-26"),
    *("lost_sales-chain2-27", "lost_sales-chain2-28", "lost_sales-fork-30", "capacity-chain2-31", "capacity-fork-33"),
    *("setup_cost-fork-35", "setup_cost-fork-36", "assembly-hourglass-41", "assembly-hourglass-42"),
]


def network_of(case):
    return st.Network.from_dict(case["instance"])


@each_case("rules", slow=["random_lead_time-fork-25"])
def test_both_exact_models_find_the_enumerated_optimum(case):
    network = network_of(case)
    assert st.solve_exact(network, "dp").cost == pytest.approx(case["optimum"], abs=1e-6)
    if case["uses"] == "random_lead_time":
        with pytest.raises(st.InputError, match="'dp'"):
            st.solve_exact(network)
    else:
        assert st.solve_exact(network).cost == pytest.approx(case["optimum"], abs=1e-6)


@pytest.mark.parametrize("left_out", [pytest.param(SLOW, id="quick"), thorough([], id="all")])
@pytest.mark.parametrize("field", dict.fromkeys(case["uses"] for case in cases("rules")))
@pytest.mark.thorough
def test_levels_alone_come_close_to_it_and_claim_no_more_than_is_so(field, left_out, monkeypatch):
    monkeypatch.setattr("stocktree.solvers.planning.improve._TABLE_WORK", 0)
    excess = []
    for case in (case for case in cases("rules") if case["uses"] == field and case["name"] not in left_out):
        plan = st.solve(network_of(case), effort=0.1)
        cost = st.exact_cost(plan)
        assert plan.cost == pytest.approx(cost, abs=2.5 * plan.cost_error + 1e-6), case["name"]
        assert (plan.lower_bound or 0) <= case["optimum"] + 1e-6, case["name"]
        assert not plan.optimal or cost == pytest.approx(case["optimum"], abs=1e-6), case["name"]
        excess.append(cost / case["optimum"] - 1)
    assert -1e-6 < min(excess) <= np.mean(excess) < 0.01
    assert max(excess) < 0.05


@each_case("rules", slow=SLOW)
@pytest.mark.thorough
def test_a_small_networks_table_reaches_it(case, tmp_path):
    st.solve(network_of(case)).save(tmp_path / "plan")
    plan = st.Plan.load(tmp_path / "plan")
    assert plan.cost == pytest.approx(st.exact_cost(plan), abs=2.5 * plan.cost_error + 1e-6)
    assert plan.cost == pytest.approx(case["optimum"], abs=2.5 * plan.cost_error + 1e-6)


@each_case("long_run")
def test_known_exact_methods_are_matched_and_the_simulator_agrees(case):
    plan = st.solve(network_of(case))
    assert plan.optimal
    assert plan.cost == pytest.approx(case["optimum"], rel=2e-5)
    simulated = st.simulate(plan, replications=200)
    assert simulated.cost == pytest.approx(plan.cost, abs=2 * simulated.cost_error)


@pytest.mark.parametrize(
    "case",
    [case for case in cases("lost_sales") if "optimum" in case and "L4" not in case["name"]],
    ids=lambda case: case["name"],
)
def test_zipkins_lost_sales_optima(case):
    plan = st.solve(network_of(case))
    assert plan.cost == pytest.approx(case["optimum"], rel=1e-4)
    simulated = st.simulate(plan, replications=100)
    assert simulated.cost == pytest.approx(plan.cost, abs=2 * simulated.cost_error)
    assert simulated.breakdown["lost_sales"] > simulated.breakdown["backorder"] == 0
