from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import stocktree as st
from stocktree.policy.plan.plan import solution_of
from tests.networks import case, fork, shop, solve_roughly

LOSING = {"backorder_cost": None, "lost_sale_cost": 9}


def test_the_joint_program_agrees_with_the_lone_stores(monkeypatch):
    network = st.Network.from_dict(case("lost_sales", "poisson-p9-L2")["instance"])
    lone = st.solve_exact(network, "dp")
    monkeypatch.setattr("stocktree.solvers.exact.optimal_policy.optimal_orders", lambda _: None)
    assert st.solve_exact(network, "dp").cost == pytest.approx(lone.cost, rel=1e-5)


@pytest.mark.thorough
def test_a_long_lead_time_beats_the_capped_base_stock():
    published = case("lost_sales", "poisson-p4-L6")
    plan = st.solve(st.Network.from_dict(published["instance"]), effort=0.1)
    assert published["best_known"] * 0.995 < plan.cost < published["best_known"] * 1.01 < published["capped_base_stock"]
    assert plan.lower_bound is None
    assert "no lower bound is proved" in plan.guarantee


def test_a_lost_sale_is_not_priced_like_a_backorder_that_waits_through_the_lead_time():
    """On a horizon no simulation mends the first level. The loop here simulates every level from 0 to 39 at once."""
    levels, stock, cost, due = np.arange(40), np.zeros(40), np.zeros(40), [np.zeros(40)] * 4
    for demand in np.random.default_rng(0).poisson(5, 5000):
        due.append(levels - stock - sum(due))
        left = stock + due.pop(0) - demand
        stock, cost = np.maximum(left, 0), cost + np.maximum(left, -4 * left)
    plan = solve_roughly(shop(st.Poisson(5), 30, lead_time=4, backorder_cost=None, lost_sale_cost=4), effort=0)
    assert cost[int(plan.order_up_to("Shop"))] < 1.03 * cost.min()


@pytest.mark.parametrize("lead_time", [3, 9])
def test_the_order_depends_on_when_goods_arrive(lead_time, tmp_path):
    solve_roughly(shop(st.Poisson(5), lead_time=lead_time, **LOSING), effort=0).save(tmp_path / "plan")
    rationer, waits, total = st.Rationer(st.Plan.load(tmp_path / "plan")), [0] * (lead_time - 2), 5 * lead_time
    early, late = rationer.decide({"Shop": total}), rationer.decide({"Shop": 0}, {"Shop": [*waits, total]})
    assert early.shipments["Shop"] > late.shipments["Shop"]


def test_a_short_supplier_reads_the_pipelines_by_both_methods():
    store = {"demand": st.Poisson(5), "lead_time": 3} | LOSING
    plan = solve_roughly(fork(store, store), effort=0)
    for method in ("marginal", "pyomo"):
        result = st.Rationer(plan, method).ration("W", 6, {"S0": 14, "S1": 14}, in_transit={"S1": [0, 14]})
        assert result.shipments["S0"] > result.shipments["S1"]


@pytest.mark.parametrize("field", ["fill_rate", "service_level"])
@pytest.mark.thorough
def test_targets_work_with_lost_sales(field):
    plan = st.solve(
        shop(st.Poisson(20), lead_time=2, backorder_cost=None, lost_sale_cost=0, **{field: 0.95}), effort=0.05
    )
    result = st.simulate(plan)
    assert result.breakdown["lost_sales"] > 0 == result.breakdown["backorder"]
    assert getattr(result, field)["Shop"] == pytest.approx(0.95, abs=0.01 if field == "fill_rate" else 0.08)


def test_nothing_can_be_owed():
    with pytest.raises(st.InputError, match="its unmet demand is lost"):
        st.Rationer(solve_roughly(shop(st.Poisson(2), **LOSING), effort=0)).decide({"Shop": -1})


@pytest.mark.filterwarnings("ignore::stocktree.InputWarning")
def test_sales_that_ran_out_are_a_lower_bound_on_demand():
    rng = np.random.default_rng(0)
    demand, stock = rng.poisson(20, 600), rng.integers(15, 40, 600)
    sales = pd.DataFrame(
        {"period": range(1, 601), "quantity": np.minimum(demand, stock), "out_of_stock": demand >= stock}
    )
    result = st.read_history(sales, shop(1, **LOSING)).values
    assert result.mean() == pytest.approx(demand.mean(), abs=0.15)
    assert demand[demand < stock].mean() < demand.mean() - 0.4 > sales.quantity.mean()


@pytest.mark.filterwarnings("ignore::stocktree.InputWarning")
def test_a_backtest_loses_sales_and_keeps_to_the_rules():
    store = {"demand": 1, "pack_size": 6, "review_period": 2, "lead_time": 2, "lead_time_sd": 0.6} | LOSING
    sales = pd.DataFrame(np.random.default_rng(0).poisson(8, (80, 2)), columns=["S0", "S1"]).assign(period=range(1, 81))
    past = st.backtest(fork(store, store | {"lead_time_sd": 0}), history=sales)
    made = past.decisions().query("name != 'W'")
    assert made.on_hand.min() >= 0
    assert not (made.quantity % 6).any()
    assert made.quantity[made.period % 2 == 0].sum() == 0 < made.quantity.sum()
    assert past.summary().fill_rate.min() > 0.85


@pytest.mark.parametrize("weeks", range(58, 64))
def test_an_empty_store_orders_more_than_a_periods_demand(weeks):
    # Nothing will be left when the order arrives, so it alone has to meet that period's demand, at odds of 40 to 1.
    shop = pd.DataFrame({"name": ["Shop"], "lead_time": 1, "holding_cost": 0.1, "lost_sale_cost": 4})
    sales = pd.DataFrame({"period": range(1, weeks + 1), "Shop": np.random.default_rng(1).poisson(10, weeks)})
    (row,) = st.orders(shop, history=sales, stock=pd.DataFrame({"name": ["Shop"], "on_hand": 0})).rows
    assert 13 <= row["quantity"] <= 22


def test_no_weight_on_losses_keeps_an_empty_store_from_ordering():
    shop = st.Node("Shop", lead_time=1, holding_cost=0.1, lost_sale_cost=4, demand=st.Poisson(10))
    solution = solution_of(st.decompose(st.Network([shop])))
    overrated = replace(solution.policy, adjustments=solution.policy.adjustments.changed("loss_weight", [0], 2.6))
    assert st.Rationer(st.Plan(solution.revised(overrated))).decide({"Shop": 0}).shipments["Shop"] >= 13
