"""A second, faster source: its orders in the simulation and the `Rationer`, and the plans that use it."""

import numpy as np
import pytest
from scipy import stats

import stocktree as st
from stocktree.solvers.planning.solve import plan_to_act_on


def shop(lead_time=8, express=None, **fields):
    fields = {"holding_cost": 0.1, "unit_cost": 2, "demand": st.Poisson(10), "backorder_cost": 5} | fields
    source = st.Express(**{"lead_time": 1, "unit_cost": 2.5} | (express or {}))
    return st.Network([st.Node("Shop", lead_time=lead_time, express=source, **fields)])


def rationer(network):
    return st.Rationer(plan_to_act_on(network, 0.0, 0))


def test_lead_times_one_period_apart_give_fukudas_optimum():
    """Two base-stock levels are then optimal. The regular order is the last demand, up to the gap between them."""
    plan = st.solve(shop(1, {"lead_time": 0, "unit_cost": 2.3}, holding_cost=1, backorder_cost=19), effort=0)
    demand = np.arange(60)
    chances = stats.poisson(10).pmf(demand)

    def cost(level, gap):
        left = level + (gap - demand[:, None]).clip(min=0) - demand
        return 20 + 0.3 * chances @ (demand - gap).clip(min=0) + chances @ np.maximum(left, -19 * left) @ chances

    best = min(cost(level, gap) for level in range(8, 22) for gap in range(20))
    assert best - 2 * plan.cost_error < plan.cost < 1.004 * best
    assert plan.mean_express["Shop"] > 1


def test_a_source_that_is_too_dear_is_not_used():
    network = shop(3, {"unit_cost": 50}, backorder_cost=None, lost_sale_cost=5)
    decision = rationer(network).decide({"Shop": 0})
    assert decision.express == {"Shop": 0}
    assert decision.shipments["Shop"] > 10


def test_open_orders_count_by_their_due_dates():
    decide = rationer(shop()).decide
    soon, late = [90], [0, 0, 0, 0, 0, 0, 90]
    assert decide({"Shop": 15}, {"Shop": soon}).express["Shop"] == 0
    assert 5 <= decide({"Shop": 15}, {"Shop": late}).express["Shop"] <= 20


def test_the_regular_order_leaves_out_what_express_orders_will_bring():
    decision = rationer(shop()).decide({"Shop": 0})
    assert decision.express["Shop"] >= 20
    assert decision.shipments["Shop"] < 30


@pytest.mark.parametrize(
    ("terms", "allowed"),
    [({"pack_size": 12}, {24, 36}), ({"min_shipment": 50}, {50}), ({"max_shipment": 7}, {7})],
    ids=str,
)
def test_an_express_order_keeps_its_own_terms(terms, allowed):
    assert rationer(shop(express=terms, pack_size=5)).decide({"Shop": 0}).express["Shop"] in allowed


def test_the_caller_can_limit_an_express_order():
    assert rationer(shop()).decide({"Shop": 0}, max_express=4).express == {"Shop": 4}


def test_an_empty_shelf_is_filled_although_the_target_needs_no_express_orders():
    network = shop(express={"unit_cost": 8}, backorder_cost=None, fill_rate=0.95)
    assert rationer(network).decide({"Shop": 0}).express["Shop"] >= 10


def test_direct_deliveries_to_stores_cost_no_more_than_doing_without():
    store = {"supplier": "DC", "lead_time": 1, "holding_cost": 0.02, "backorder_cost": 1}
    costs = []
    for express in (None, st.Express(lead_time=0, unit_cost=1.6)):
        stores = [st.Node(f"S{i}", demand=st.Poisson(3 * i), express=express, **store) for i in range(1, 6)]
        plan = plan_to_act_on(st.Network([st.Node("DC", lead_time=4, holding_cost=0.01, unit_cost=1), *stores]), 0, 0)
        costs.append(st.simulate(plan, replications=4, periods=1000).cost - 45)  # Every plan buys what is sold.
    assert costs[1] < 1.03 * costs[0]


def test_a_source_that_is_not_faster_is_refused():
    with pytest.raises(st.InputError, match=r"'Shop'.*express"):
        shop(1)


def test_a_source_without_a_price_is_questioned():
    with pytest.warns(st.InputWarning, match="whole price"):
        plan = st.solve(shop(express={"unit_cost": 0}), effort=0)
    assert [notice.code for notice in plan.notices] == ["express-cheaper"]


def test_a_weekly_express_order_covers_no_more_than_the_shelf_life():
    (node,) = shop(backorder_cost=None, lost_sale_cost=5).nodes
    weekly = node.replace(express=st.Express(lead_time=1, unit_cost=2.5, order_days="Mon"))
    network = st.Network([weekly], shelf_life=2, period="day", start="2025-01-06")
    assert 15 <= rationer(network).decide({"Shop": 10}).express["Shop"] <= 35
