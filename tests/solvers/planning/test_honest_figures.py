"""A plan claims no more than is so, and says what it misses."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import nbinom, poisson

import stocktree as st
from stocktree.policy.plan.plan import solution_of
from tests.networks import fork, shop


def least_level(law, target):
    """For a lead time of 2. `law` gives the distribution of so many periods' demand."""
    units = np.arange(3000)
    after, before = (law(periods).sf(units)[::-1].cumsum()[::-1] for periods in (3, 2))
    return int(((after - before) / law(1).mean() <= 1 - target).argmax())


@pytest.mark.parametrize("target", [0.9, 0.999, 0.9999])
@pytest.mark.parametrize(
    ("demand", "law"),
    [(st.Poisson(100), lambda n: poisson(100 * n)), (st.NegativeBinomial(5, 10), lambda n: nbinom(n * 25 / 95, 0.05))],
    ids=["poisson", "lumpy"],
)
def test_a_fill_rate_is_met_with_the_least_stock(demand, law, target):
    plan = st.solve(shop(demand, lead_time=2, backorder_cost=None, fill_rate=target))
    assert plan.order_up_to("Shop") == least_level(law, target)
    assert plan.fill_rate["Shop"] >= target


def test_a_target_counts_from_the_first_possible_delivery():
    stores = [{"demand": st.Poisson(mean), "backorder_cost": None, "fill_rate": 0.95} for mean in (5, 8)]
    plan = st.solve(fork(*stores, horizon=8, lead_time=2), effort=0.05)
    assert list(plan.fill_rate.values()) == pytest.approx([0.95, 0.95], abs=0.012)
    assert plan.cost < 1500


def test_a_missed_target_leads_the_guarantee_with_its_reason():
    store = {"demand": st.Poisson(5), "holding_cost": 0.2, "backorder_cost": None, "service_level": 0.95, "on_hand": 15}
    plan = st.solve(fork(store, horizon=13, lead_time=2, holding_cost=0.1, unit_cost=40, on_hand=10))
    assert plan.guarantee.startswith("The service_level of 'S0' is not reached")
    assert "A unit costs 40" in plan.guarantee
    assert "Targets missed  1 of 1" in str(plan)
    assert plan.to_dict()["nodes"]["S0"]["target"] == 0.95


def test_rare_costly_demand_is_named_and_within_the_error():
    rare = {"demand": st.Table([1, 12], [1 - 1e-7, 1e-7]), "backorder_cost": 5e6, "lead_time": 0}
    plan = st.solve(fork(rare, {"demand": 1, "lead_time": 0}, horizon=6, holding_cost=0.9, on_hand=3), effort=0.05)
    assert abs(plan.cost - st.exact_cost(plan)) <= plan.cost_error
    assert "Demand at 'S0' that is too rare" in plan.guarantee


def test_a_cost_below_the_bound_is_shown_as_it_is_and_called_a_fault():
    solution = solution_of(st.solve(fork(st.Poisson(3), st.Poisson(5)), effort=0))
    wrong = st.Plan(replace(solution, known=replace(solution.known, lower_bound=2 * solution.known.cost)))
    assert wrong.cost == solution.known.cost
    assert "report this network as a fault" in wrong.guarantee


@pytest.mark.parametrize("plan_by", [st.decompose, st.solve])
@pytest.mark.parametrize("method", ["marginal", "pyomo"])
def test_a_cheap_store_that_sells_nothing_gets_nothing(plan_by, method):
    network = fork({"demand": st.Poisson(5), "holding_cost": 2}, {"demand": 0, "holding_cost": 0.5}, holding_cost=1)
    assert st.Rationer(plan_by(network), method).decide({"W": 40, "S0": 12, "S1": 0}).shipments["S1"] == 0


@pytest.mark.parametrize("field", ["fill_rate", "service_level", "backorder_cost"])
def test_a_price_on_shortage_where_nothing_is_sold_gets_a_notice(field):
    with pytest.warns(st.InputWarning, match=f"the {field} of 'W' has no effect"):
        network = fork(st.Poisson(5), **{field: 0.9})
    assert st.solve(network).cost == pytest.approx(st.solve(fork(st.Poisson(5))).cost)


def test_the_level_all_is_explained_with_the_usual_position():
    plan = st.solve(fork(st.Poisson(5), st.Poisson(5), holding_cost=1), method="decomposition")
    root, usual = plan.order_up_to("W"), plan.to_dict()["nodes"]["S0"]["usual_position"]
    assert usual == pytest.approx((root - 10) / 2, abs=0.6)
    assert '"all" takes whatever the supplier has' in str(plan)
