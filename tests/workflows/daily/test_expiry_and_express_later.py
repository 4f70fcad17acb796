"""Shelf life and express sources on lanes, in building ahead, the projection, the backtest and `tradeoff`.

Most cases have a shop that is certain to sell 10 a day, so that the right quantity is a sum of demands.
"""

from collections import Counter

import numpy as np
import pandas as pd
import pytest

import stocktree as st
from stocktree.engine.rationing.fixed import decide_around
from tests.workflows.daily.sales import daily
from tests.workflows.daily.test_building_ahead import column, messages, orders

pytestmark = pytest.mark.filterwarnings("ignore::stocktree.InputWarning")

MINIMUM = [st.Lane("Acme", min_units=100)]
EXPRESS = {"lead_time": 4, "express_lead_time": 1, "express_unit_cost": 2, "express_vendor": "Courier"}


def test_a_minimum_is_filled_with_the_item_that_keeps():
    # Tea would cost less even as waste, since Coffee is dear to hold.
    result = orders({"Tea": {"shelf_life": 3, "unit_cost": 0.01}, "Coffee": {"holding_cost": 1}}, 10, lanes=MINIMUM)
    assert column(result) == [30, 70]
    assert not messages(result, "lane-minimum-wastes")


def test_a_minimum_that_forces_waste_says_what_it_costs():
    result = orders({"Tea": {"shelf_life": 6, "unit_cost": 2, "waste_cost": 0.5}}, 10, lanes=MINIMUM)
    assert column(result) == [100]
    assert "About 40 of" in (message := messages(result, "lane-minimum-wastes")[0]) and "cost of 100" in message
    ahead = result.projection(7)
    assert ahead.waste.tolist() == ahead.expected_waste.tolist() == [0] * 6 + [40]
    assert ahead.waste_value.sum() == pytest.approx(100)


def test_a_truck_is_not_filled_with_stock_that_would_expire_on_the_way():
    rows = [("Depot", None, 1, None, 5), ("Shop", "Depot", 2, 9, 5)]
    network = pd.DataFrame(rows, columns=["name", "supplier", "lead_time", "backorder_cost", "shelf_life"])
    lots = [("Depot", 50, "2025-04-01"), ("Depot", 15, "2025-04-04")]
    result = st.orders(
        network.assign(holding_cost=0.1),
        history=daily(Shop=[10] * 28),
        stock=pd.DataFrame([*lots, ("Shop", 0, None)], columns=["name", "on_hand", "expiry"]),
        lanes=[st.Lane("Depot", truck_units=40, truck_cost=1)],
    )
    assert result.to_frame().quantity[1] == 15


@pytest.mark.parametrize("limit", [{"Tea": {"max_shipment": 25}}, {"Tea": {}}], ids=["maximum", "truck"])
def test_nothing_is_built_ahead_for_longer_than_it_lasts(limit):
    lanes = {} if limit["Tea"] else {"lanes": [st.Lane("Acme", truck_units=25, max_trucks=1)]}
    keeps, expires = (
        orders({"Tea": limit["Tea"] | life}, 10, (6, 1, 200), **lanes) for life in ({}, {"shelf_life": 2})
    )
    assert column(keeps) == [25] and column(expires)[0] <= 20
    assert messages(expires, "short-despite-building-ahead")


def test_nothing_is_built_ahead_where_an_express_order_costs_less():
    item = EXPRESS | {"max_shipment": 15, "express_unit_cost": 1.05}
    result = orders({"Tea": item}, 40, (30, 1, 300))
    assert column(result) == [10] and not messages(result, "short-despite-building-ahead")
    assert result.projection(32).shortage.sum() == 0


@pytest.mark.parametrize("budget", [15, 24, 1000])
def test_a_budget_pays_for_express_orders_and_the_lane_does_not_carry_them(budget):
    result = orders({"Tea": EXPRESS}, 10, budget=budget, lanes=[st.Lane("Acme", truck_units=12, max_trucks=1)])
    (regular,), (express,) = column(result), column(result, "express")
    assert regular >= 10 and express == min((budget - regular) // 2, 10)
    assert bool(messages(result, "express-over-budget")) == (express < 10)
    ahead = result.projection(8)
    assert ahead.purchase_value.tolist() == (ahead.order + 2 * ahead.express).tolist()
    assert ahead.purchase_value.max() <= budget
    assert result.schedule(8, vendor="Courier").quantity.sum() == ahead.express.sum()
    assert ahead.expected_shortage.tolist() == ahead.shortage.tolist()  # Demand is certain, so all paths are alike.


def test_a_lane_with_an_order_cost_does_not_leave_everything_to_express_orders():
    # A delivery of 300 costs about 0.1 a unit in order and holding costs, and an express unit costs 0.3 more.
    depot = {"name": "Depot", "vendor": "Acme", "holding_cost": 0.003, "unit_cost": 1} | EXPRESS
    shop = {"name": "Shop", "supplier": "Depot", "lead_time": 1, "holding_cost": 0.005, "service_level": 0.95}
    result = st.orders(
        pd.DataFrame([depot | {"lead_time": 2, "express_unit_cost": 1.3}, shop]),
        history=daily(Shop=np.random.default_rng(0).poisson(10, 56)),
        stock=pd.DataFrame({"name": ["Depot", "Shop"], "on_hand": [30, 25]}),
        lanes=[st.Lane("Acme", order_cost=15)],
    )
    depot = result.projection(12).query("name == 'Depot'")
    assert depot.express.sum() <= 20 and depot.order.sum() > 200


def test_fixed_quantities_keep_the_ages_and_the_express_orders():
    store = {"holding_cost": 1, "backorder_cost": 20, "demand": 10}
    nodes = [
        st.Node("Depot", lead_time=2, holding_cost=0.5),
        st.Node("A", "Depot", lead_time=1, **store),
        st.Node("B", "Depot", lead_time=2, express=st.Express(lead_time=0, unit_cost=3), **store),
    ]
    rationer = st.Rationer(st.solve(st.Network(nodes, shelf_life=6), effort=0))
    stock = {"on_hand": {"Depot": 32, "A": 0, "B": 4}, "life_left": {"Depot": {1: 10, 2: 15, 6: 7}}}
    decision = decide_around(rationer, stock, {"A": 17}, rationer.decide(**stock))
    # A takes the 15 that just last its journey and 2 new ones, which leaves 5 that can reach B.
    assert (decision.shipments["A"], decision.shipments["B"], decision.express["B"]) == (17, 5, 6)


@pytest.fixture(scope="module")
def tested():
    """Return the backtest of a shop with both features, and its sales in the test."""
    sales = daily(Shop=np.random.default_rng(0).negative_binomial(3, 0.3, 70) + 15 * (np.arange(70) > 64))
    shop = {"name": "Shop", "holding_cost": 0.1, "unit_cost": 1, "lost_sale_cost": 20, "express_setup_cost": 0.25}
    network = pd.DataFrame([shop | EXPRESS | {"shelf_life": 3, "waste_cost": 0.5}])
    return st.backtest(network, history=sales, periods=14), sales.Shop[-14:].tolist()


def test_the_backtest_agrees_with_separate_accounts_of_lots(tested):
    test, sales = tested
    made, totals = test.decisions(), Counter()
    lots = Counter({life - 1: units for life, units in made.life_left[0].items()})  # by the last day of sale
    arriving = Counter(dict(enumerate(made.in_transit[0], 1)))
    for day, (row, demand) in enumerate(zip(made.itertuples(), sales, strict=True)):
        lots[day + 2] += arriving.pop(day, 0)
        assert row.life_left == {last + 1 - day: units for last, units in lots.items() if units}
        arriving.update({day + 4: row.quantity, day + 1: row.express})
        for last in sorted(lots):
            sold = min(lots[last], demand)
            lots[last], demand = lots[last] - sold, demand - sold
        waste = lots.pop(day, 0)
        cost = 1.5 * waste + row.express + 0.25 * bool(row.express) + 20 * demand + 0.1 * lots.total()
        totals.update(mean_waste=waste, waste_value=1.5 * waste, mean_express=row.express, cost=cost)
    ours = test.summary().iloc[0]
    assert min(totals.values()) > 0 and {key: ours[key] * len(sales) for key in totals} == pytest.approx(totals)


@pytest.mark.thorough
@pytest.mark.parametrize("lanes", [None, [st.Lane("Acme", min_units=120)]], ids=["alone", "on a lane"])
def test_units_are_conserved_in_a_tree_with_late_deliveries_and_choosy_customers(lanes):
    store = {"supplier": "Depot", "holding_cost": 0.1, "backorder_cost": 9, "transfer_cost": 0.1}
    network = pd.DataFrame(
        [
            {"name": "Depot", "vendor": "Acme", "holding_cost": 0.05, "unit_cost": 1, "shelf_life": 5} | EXPRESS,
            {"name": "A", "lead_time": "1:0.3;2:0.4;3:0.3", "newest_first": 0.4} | store,
            {"name": "B", "lead_time": 1, "express_lead_time": 0, "express_unit_cost": 2} | store,
        ]
    )
    rng = np.random.default_rng(0)
    sales = daily(A=rng.negative_binomial(2, 0.2, 70), B=rng.negative_binomial(2, 0.2, 70))
    # The longer test's last decision shows the stock with which the shorter one ends.
    longer, test = (st.backtest(network, history=sales[: 50 + n], periods=n, lanes=lanes) for n in (20, 19))
    made, ours = test.decisions(), test.summary().iloc[0]
    held = [(rows.on_hand + rows.in_transit.map(sum)).sum() for _, rows in longer.decisions().groupby("period")]
    received = made.quantity[made.name == "Depot"].sum() + made.express.sum()
    assert ours.mean_waste > 0 and ours.mean_express > 0
    assert held[0] + received == pytest.approx(sales[["A", "B"]][50:69].sum().sum() + 19 * ours.mean_waste + held[-1])

    stock = pd.DataFrame({"name": ["Depot", "A", "B"], "on_hand": [150, 60, 0]})
    ahead = st.orders(network, history=sales, stock=stock, lanes=lanes).projection(20)
    for (_, rows), on_hand in zip(ahead.groupby("name", sort=False), stock.on_hand, strict=True):
        change = rows.receipts - rows.forecast - rows.shipped - rows.waste
        assert rows.stock.tolist() == pytest.approx((on_hand + change.cumsum()).tolist(), abs=1e-6)
        lead_time = {"Depot": 4, "A": 2, "B": 1}[rows.name.iloc[0]]
        ordered = rows.order[:-lead_time].sum() + rows.express[: -1 if lead_time == 4 else None].sum()
        assert ordered - 1e-6 <= rows.receipts.sum() <= rows.order.sum() + rows.express.sum() + 1e-6


def test_the_baselines_suffer_waste_too(tested):
    waste = tested[0].summary().set_index("policy").mean_waste
    assert 0 < waste["static"] < waste["cover"]
    assert "Waste a day" in str(tested[0])


def test_a_tradeoff_counts_waste_and_avoids_it_in_its_choice():
    network = pd.DataFrame([{"name": "Shop", "lead_time": 1, "holding_cost": 0.01, "service_level": 0.9}])
    items = pd.DataFrame([{"item": "Bread", "unit_cost": 2, "selling_price": 3, "shelf_life": 1}])
    sales = daily(sales=np.random.default_rng(0).poisson(10, 60)).assign(item="Bread", lost_sale_cost=0)
    result = st.tradeoff(
        network.assign(lost_sale_cost=0),
        history=sales.drop(columns="lost_sale_cost"),
        items=items,
        service_levels=[0.95],
        stock_budget=1000,
        min_service_level=0.9,
    )
    # A newsvendor at 95% is left with about 1.67 standard deviations, and each unit has cost 2.
    row = result.to_frame().iloc[0]
    assert row.waste_value == pytest.approx(2 * 1.67 * np.sqrt(10), rel=0.25) and row.cost >= row.waste_value
    assert result.chosen().service_level[0] < 0.95
