"""Stock that expires: its ages in the simulation and the `Rationer`, and the plans that allow for it."""

import numpy as np
import pytest
from scipy import stats

import stocktree as st
from stocktree.solvers.planning.solve import plan_to_act_on
from tests.networks import cases
from tests.tracing import trace


def grocer(life, lead_times=(1, 2), dc=None, store=None, **settings):
    store = {"supplier": "DC", "holding_cost": 0.05, "lost_sale_cost": 4} | (store or {})
    stores = [
        st.Node(name, lead_time=lead_time, demand=st.Poisson(mean), **store)
        for name, lead_time, mean in zip("AB", lead_times, (5, 2), strict=True)
    ]
    depot = st.Node("DC", **{"lead_time": 2, "holding_cost": 0.02, "unit_cost": 1} | (dc or {}))
    return st.Network([depot, *stores], shelf_life=life, waste_cost=0.5, **settings)


def quick_plan(network):
    return plan_to_act_on(network, 0.0, 0)


def test_goods_that_last_one_period_are_a_newsvendors():
    shop = st.Node("Shop", lead_time=0, unit_cost=2, holding_cost=0.1, lost_sale_cost=9, demand=st.Poisson(20))
    plan = st.solve(st.Network([shop], shelf_life=1, waste_cost=1), effort=0)
    demand, levels = np.arange(100), np.arange(50)[:, None]
    waste = (levels - demand).clip(min=0) @ stats.poisson(20).pmf(demand)
    costs = 2 * levels[:, 0] + waste + 9 * (waste + 20 - levels[:, 0])
    ordered = int(st.Rationer(plan).decide({"Shop": 0}).shipments["Shop"])
    assert costs[ordered] < 1.002 * costs.min()
    assert plan.cost == pytest.approx(costs[ordered], abs=2 * plan.cost_error)
    assert plan.mean_waste["Shop"] == pytest.approx(waste[ordered], rel=0.02)
    assert plan.waste_value == pytest.approx(3 * waste[ordered], rel=0.02)


@pytest.mark.parametrize("newest_first", [0, 1])
def test_the_simulation_ages_stock_as_a_list_of_units_does(newest_first):
    """Each unit is the last period in which it can be sold. All of them are sold, wasted, in stock or in transit."""
    life, lead_time = 4, {"DC": 2, "A": 1, "B": 2}
    plan = quick_plan(grocer(life, store={"newest_first": newest_first}, horizon=60, after_horizon="continue"))
    traced = trace(plan, 1)
    stock, coming = ({name: [] for name in lead_time} for _ in range(2))
    bought = sold = wasted = 0
    for t, (shipments, demands) in enumerate(zip(traced.shipped[0].astype(int), traced.outflow[0], strict=True)):
        for name in stock:
            stock[name] = sorted(stock[name] + [unit for due, unit in coming[name] if due == t])
            coming[name] = [(due, unit) for due, unit in coming[name] if due > t]
        for name, shipped in zip(stock, shipments, strict=True):
            due = t + lead_time[name]
            units = [due + life - 1] * shipped if name == "DC" else [u for u in stock["DC"] if u >= due][:shipped]
            assert len(units) == shipped
            coming[name] += [(due, unit) for unit in units]
            for unit in units * (name != "DC"):
                stock["DC"].remove(unit)
        bought += shipments[0]
        for name, demand in zip(stock, demands.astype(int), strict=True):
            left = sorted(stock[name], reverse=bool(newest_first))[demand:]
            sold += len(stock[name]) - len(left)
            wasted += left.count(t)
            stock[name] = [unit for unit in left if unit > t]
        assert traced.stock[0, t].clip(min=0).tolist() == list(map(len, stock.values())), t
    assert bought == sold + wasted + traced.stock[0, -1].clip(min=0).sum() + traced.transit[0, -1].sum()
    assert wasted > 10


def test_a_life_that_no_stock_reaches_changes_nothing():
    lasting, plain = quick_plan(grocer(730)), quick_plan(grocer(730).replace(shelf_life=None, waste_cost=0))
    assert lasting.to_frame().equals(plain.to_frame())
    with_life, without = (st.simulate(plan, replications=2, periods=300) for plan in (lasting, plain))
    assert (with_life.cost, with_life.waste_value) == (pytest.approx(without.cost), 0)


def test_lots_shrink_to_what_will_sell():
    dc = {"setup_cost": 30}
    plain = quick_plan(grocer(7, dc=dc).replace(shelf_life=None, waste_cost=0))
    first_orders = [
        st.Rationer(plan).decide({"DC": 0, "A": 0, "B": 0}).shipments["DC"]
        for plan in (quick_plan(grocer(7, dc=dc)), plain)
    ]
    assert first_orders[0] < 7 * (2 + 7) < 14 * 7 < first_orders[1]


def test_a_fill_rate_is_met_without_needless_waste():
    """With one day on the shelf, the least waste that meets the target is a newsvendor's."""
    shop = st.Node("Shop", supplier="DC", lead_time=1, holding_cost=0.02, demand=st.Poisson(40), fill_rate=0.97)
    depot = st.Node("DC", lead_time=4, holding_cost=0.01, unit_cost=1)
    plan = quick_plan(st.Network([depot, shop.replace(lost_sale_cost=0)], shelf_life=2))
    found = st.simulate(plan, replications=4, periods=1000)
    demand, levels = np.arange(120), np.arange(80)[:, None]
    short = (demand - levels).clip(min=0) @ stats.poisson(40).pmf(demand)
    enough = np.argmax(short <= 0.03 * 40)
    assert found.fill_rate["Shop"] > 0.965
    assert sum(found.mean_waste.values()) < 1.3 * (enough - 40 + short[enough])


def test_old_stock_is_replaced_sooner():
    rationer, on_hand = st.Rationer(quick_plan(grocer(6))), {"DC": 20, "A": 18, "B": 8}
    fresh = rationer.decide(on_hand, life_left={"A": {5: 18}})
    old = rationer.decide(on_hand, life_left={"A": {1: 18}})
    assert fresh.shipments["A"] == 0
    assert old.shipments["A"] >= 5
    assert old.shipments["DC"] > fresh.shipments["DC"]


def test_a_store_gets_only_stock_that_outlasts_the_journey():
    rationer, on_hand = st.Rationer(quick_plan(grocer(6))), {"DC": 40, "A": 0, "B": 0}
    shipped = [rationer.decide(on_hand, life_left={"DC": {life: 40}}).shipments for life in (1, 2, 3)]
    assert [(each["A"] > 0, each["B"] > 0) for each in shipped] == [(False, False), (True, False), (True, True)]


def test_stock_on_its_last_chance_is_shipped_beyond_the_level():
    rationer, on_hand = st.Rationer(quick_plan(grocer(3, (1, 1), store={"lost_sale_cost": 1.3}))), {"A": 0, "B": 0}
    fresh, old = (rationer.decide(on_hand | {"DC": 60}, life_left={"DC": {life: 60}}).shipments for life in (3, 2))
    assert fresh["A"] < old["A"] <= 5 + 2 * 5**0.5


def test_stock_that_would_expire_moves_to_a_store_that_will_sell_it():
    rationer = st.Rationer(quick_plan(grocer(30, (1, 1), store={"transfer_cost": 0.4})))
    on_hand = {"DC": 60, "A": 0, "B": 22}
    assert not rationer.decide(on_hand, life_left={"B": {29: 22}}).transfers
    ((giver, taker, units),) = rationer.decide(on_hand, life_left={"B": {4: 22}}).transfers
    assert (giver, taker) == ("B", "A")
    assert 8 <= units <= 14


def test_missing_ages_are_pointed_out():
    decision = st.Rationer(quick_plan(grocer(6))).decide({"DC": 5, "A": 0, "B": 0})
    assert [notice.code for notice in decision.notices] == ["ages-unknown"]


@pytest.mark.parametrize(
    ("life_left", "message"),
    [({"A": {2: 9}}, "more than on_hand"), ({"A": 3}, "Give quantities by"), ({"A": {0: 1}}, "life_left of 'A'")],
)
def test_bad_ages_are_refused(life_left, message):
    with pytest.raises(st.InputError, match=message):
        st.Rationer(st.decompose(grocer(6))).decide({"DC": 5, "A": 3, "B": 0}, life_left=life_left)


def test_a_life_shorter_than_the_way_to_the_shelf_is_refused():
    with pytest.raises(st.InputError, match=r"to 'B'.* at least 3"):
        grocer(2)


def test_a_saved_plan_decides_as_before(tmp_path):
    plan = quick_plan(grocer(4, dc={"express": st.Express(lead_time=0, unit_cost=1.3)}))
    plan.save(tmp_path / "fresh.plan")
    loaded = st.Plan.load(tmp_path / "fresh.plan")
    assert loaded.to_dict() == plan.to_dict()
    before, after = (st.simulate(each, replications=2, periods=200) for each in (plan, loaded))
    assert before.to_dict() == after.to_dict()
    assert min(before.waste_value, before.mean_express["DC"]) > 0


def test_a_store_never_gives_and_receives_in_one_period():
    """The simulation of a user's policy refuses such a decision."""
    plan = quick_plan(grocer(5, (1, 1), store={"transfer_cost": 0.1}))
    decide = st.Rationer(plan).decide
    for stock in range(4, 20):
        decision = decide({"DC": 50, "A": 0, "B": stock}, life_left={"B": {2: stock}})
        assert not any(decision.shipments[giver] for giver, _, _ in decision.transfers)


@pytest.mark.parametrize("lead_time", [3, 7])
def test_an_empty_warehouse_does_not_buy_for_the_sales_that_it_will_lose(lead_time):
    depot = st.Node("DC", lead_time=lead_time, holding_cost=0.01, unit_cost=1, setup_cost=50)
    shop = st.Node("Shop", supplier="DC", lead_time=1, holding_cost=0.02, lost_sale_cost=3, demand=st.Poisson(10))
    plan = quick_plan(st.Network([depot, shop], shelf_life=7))
    bought = st.Rationer(plan).decide({"DC": 0, "Shop": 0}).shipments["DC"]
    # The lot is alone on the shelf for six periods, which makes it a newsvendor's order.
    assert bought == pytest.approx(stats.poisson(60).ppf(2 / 3), abs=10)


@pytest.mark.thorough
def test_a_small_store_gets_what_the_large_one_leaves():
    case = next(case for case in cases("shelf_life") if case["name"] == "fresh-7")
    assert st.exact_cost(st.solve(st.Network.from_dict(case["instance"]))) < 1.01 * case["optimum"]
