"""Building ahead, budgets by week and month, and fixed quantities on lanes, through `orders` and `backtest`.

Most cases give `orders` a forecast without uncertainty, so that the right quantity is a sum of demands and limits.
"""

import numpy as np
import pandas as pd
import pytest

import stocktree as st
from stocktree.workflows.daily.run import run_of

pytestmark = pytest.mark.filterwarnings("ignore::stocktree.InputWarning")

DAYS = pd.date_range("2025-01-06", periods=200)
TODAY = 28
"""The number of days of history, so that today is Monday 3 February."""
SHOP = {
    "name": "Shop",
    "lead_time": 1,
    "holding_cost": 0.01,
    "unit_cost": 1,
    "service_level": 0.95,
    "lost_sale_cost": 0,
}
TRUCK = {"truck_units": 15, "max_trucks": 1}


def orders(items, on_hand, peak=None, today=TODAY, **settings):
    """Return the orders of a shop that is certain to sell 10 a day of each item.

    `items` holds each item's changes to `SHOP`. `peak` gives Tea's first day from today, its days and its demand.
    """
    network = pd.DataFrame([SHOP | {"item": item, "vendor": "Acme"} | changes for item, changes in items.items()])
    sales = pd.DataFrame([(item, day, 10) for item in items for day in DAYS[:today]], columns=["item", "date", "sales"])
    means = {item: np.full(120, 10) for item in items}
    if peak:
        means["Tea"][peak[0] : peak[0] + peak[1]] = peak[2]
    forecast = pd.concat(
        pd.DataFrame({"item": item, "date": DAYS[today : today + 120], "mean": mean, "sd": 0})
        for item, mean in means.items()
    )
    stock = pd.DataFrame({"item": list(items), "on_hand": on_hand})
    result = st.orders(network, history=sales, forecast=forecast, stock=stock, workers=1, **settings)
    assert not result.failed
    return result


def column(result, name="quantity"):
    """Return a column with Tea's row first."""
    return [row[name] for row in sorted(result.rows, key=lambda row: row.get("item", ""), reverse=True)]


def messages(result, code):
    return [notice.message for notice in result.notices if notice.code == code]


LIMITS = {
    "max order": ({"max_shipment": 15}, {}),
    "trucks": ({}, {"lanes": [st.Lane("Acme", **TRUCK)]}),
    "budget": ({}, {"budget": 15}),
}


@pytest.mark.parametrize("cause", LIMITS)
@pytest.mark.parametrize(("first", "built"), [(42, 0), (41, 3), (40, 5)])
def test_building_begins_as_late_as_it_can(cause, first, built):
    # The peak exceeds the limit by 6 × 33 = 198. The orders from tomorrow up to two days before it have 5 to spare.
    changes, settings = LIMITS[cause]
    result = orders({"Tea": changes}, 10, (first, 6, 48), **settings)
    assert (column(result), column(result, "built_ahead")) == ([10 + built], [built])
    assert column(result, "ahead_of") == [cause if built else ""]
    assert not messages(result, "short-despite-building-ahead") or first == 40


@pytest.mark.parametrize("cause", LIMITS)
def test_a_notice_says_how_much_will_be_short_and_when(cause):
    # Ten orders bring 50 early. The peak lacks 33 a day, so that stock is gone on its second day.
    changes, settings = LIMITS[cause]
    (message,) = messages(orders({"Tea": changes}, 10, (11, 6, 48), **settings), "short-despite-building-ahead")
    assert "about 148 " in message and "2025-02-15 to the day of 2025-02-19" in message


@pytest.mark.parametrize("lanes", [None, [st.Lane("Acme", order_cost=0.1)]])
def test_the_last_order_before_a_closure_lasts_until_the_vendor_opens(lanes):
    closed = pd.DataFrame({"date": [DAYS[TODAY + 1]], "until": [DAYS[TODAY + 30]], "vendor": ["Acme"], "open": [0]})
    result = orders({"Tea": {}}, 10, events=closed, lanes=lanes)
    assert (column(result), column(result, "built_ahead"), column(result, "ahead_of")) == ([310], [300], ["closure"])
    assert not [notice for notice in result.notices if notice.severity == "question"]


def test_a_sale_is_not_built_for_if_holding_costs_more_than_losing_it():
    tea = {"max_shipment": 15, "service_level": None}
    cheap, dear = (orders({"Tea": tea | {"lost_sale_cost": cost}}, 10, (40, 6, 48)) for cost in (0.2, 2))
    assert (column(cheap, "built_ahead"), column(dear, "built_ahead")) == ([0], [5])


def test_an_item_with_a_surplus_leaves_its_room_on_the_truck_to_the_others():
    lanes, items = [st.Lane("Acme", truck_units=25, max_trucks=1)], {"Tea": {}, "Coffee": {}}
    assert column(orders(items, [10, 10], (30, 6, 48), lanes=lanes)) == [15, 10]
    assert column(orders(items, [10, 900], (30, 6, 48), lanes=lanes)) == [10, 0]
    assert column(orders(items, [10, 10], (30, 6, 48), lanes=lanes, time_limit=20)) == [15, 10]


@pytest.mark.parametrize("cause", LIMITS)
def test_the_projection_builds_ahead_too(cause):
    changes, settings = LIMITS[cause]
    projected = orders({"Tea": changes}, 10, (12, 2, 25), **settings).projection(15)
    assert projected["order"].tolist() == [10] * 7 + [15] * 6 + [10] * 2


MONDAY_AND_THURSDAY = {
    "Tea": {"order_days": "Mon", "service_level": None, "lost_sale_cost": 1.5},
    "Coffee": {"order_days": "Thu", "vendor": "Brew", "service_level": None, "lost_sale_cost": 30},
}


def test_mondays_vendor_leaves_what_thursdays_needs_more():
    # Each item needs 70 this week.
    week = {"budget": 100, "budget_period": "week"}
    assert column(orders(MONDAY_AND_THURSDAY, [10, 40], **week))[0] == pytest.approx(30, abs=3)
    assert column(orders(MONDAY_AND_THURSDAY, [10, 5000], **week))[0] == 70
    dear_tea = MONDAY_AND_THURSDAY | {"Tea": MONDAY_AND_THURSDAY["Tea"] | {"lost_sale_cost": 900}}
    assert column(orders(dear_tea, [10, 40], **week))[0] == 70


def test_what_has_been_spent_comes_off_the_budget():
    # On Sunday, the order that is due tomorrow was placed on Tuesday.
    open_orders = pd.DataFrame({"item": ["Tea"], "quantity": [40], "due": [DAYS[TODAY + 7]]})
    settings = {"today": TODAY + 6, "budget": 45, "budget_period": "week", "open_orders": open_orders}
    shown, stated = (orders({"Tea": {"lead_time": 6}}, 10, **settings, **more) for more in ({}, {"spent": 43}))
    assert (column(shown), column(stated)) == ([5], [2])
    assert "40 of this week's budget" in messages(shown, "spent-from-open-orders")[0].replace(".00", "")
    assert messages(stated, "spent-as-stated") and not messages(stated, "spent-from-open-orders")


def test_a_projection_keeps_to_each_weeks_budget():
    result = orders({"Tea": {}, "Coffee": {}}, [10, 10], budget=120, budget_period="week", spent=50)
    assert result.projection(14).groupby("date")["purchase_value"].sum().to_numpy().reshape(2, 7).sum(
        axis=1
    ).tolist() == [70, 120]


def test_a_vendor_does_not_wait_for_the_whole_budget_while_another_buys_daily():
    tea = {"service_level": None, "lost_sale_cost": None, "backorder_cost": 0.05, "holding_cost": 0.003}
    lanes = [st.Lane("Acme", order_cost=15)]
    result = orders({"Tea": tea, "Coffee": {"vendor": "Brew"}}, [-60, 10], lanes=lanes, budget=60)
    assert column(result) == [50, 10]


def test_vendors_with_order_costs_take_turns_at_the_budget():
    # One vendor's third of the budget would not save the cost of an order.
    items = {name: {"vendor": name, "service_level": None, "lost_sale_cost": 2} for name in ("Tea", "Coffee", "Cocoa")}
    lanes = [st.Lane(name, order_cost=40) for name in items]
    assert column(orders(items, [0, 400, 400], lanes=lanes, budget=45)) == [45, 0, 0]


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"budget_period": "week"}, "there is no budget"),
        ({"spent": 5}, "there is no budget"),
        ({"budget": 9, "budget_period": "year"}, "budget_period"),
        ({"budget": 9, "budget_period": "day", "period": "week"}, "planned by the week"),
    ],
)
def test_a_budget_that_makes_no_sense_is_refused(settings, words):
    with pytest.raises(st.InputError, match=words):
        orders({"Tea": {}}, 10, **settings)


def fixing(quantity):
    return pd.DataFrame({"item": ["Tea"], "quantity": [quantity]})


@pytest.mark.parametrize("time_limit", [None, pytest.param(20, marks=pytest.mark.thorough)])
@pytest.mark.parametrize(
    ("fixed", "terms", "budget", "coffee", "broken"),
    [
        (7, TRUCK, None, 8, ""),
        (0, TRUCK, None, 10, ""),
        (17, TRUCK, None, 0, "max_trucks"),
        (7, {"min_units": 19}, None, 12, ""),
        (7, {}, 11, 4, ""),
        (13, {}, 11, 0, "budget"),
    ],
)
def test_the_other_lines_are_decided_around_a_fixed_one(fixed, terms, budget, coffee, broken, time_limit):
    items = {"Tea": {"pack_size": 5, "order_days": "Thu"}, "Coffee": {}}
    settings = {"lanes": [st.Lane("Acme", **terms)], "budget": budget, "time_limit": time_limit}
    result = orders(items, [5000, 10], overrides=fixing(fixed), **settings)
    assert column(result) == [fixed, coffee]
    assert [broken in each for each in messages(result, "override-breaks-terms")] == [True] * bool(broken)


@pytest.mark.parametrize("lanes", [None, [st.Lane("Acme", truck_units=30, max_trucks=1)]])
def test_a_fixed_quantity_is_the_whole_days_order(lanes):
    open_orders = pd.DataFrame({"item": ["Tea"], "quantity": [15], "due": [DAYS[TODAY + 2]]})
    items = {"Tea": {"lead_time": 2}, "Coffee": {"lead_time": 2}}
    result = orders(items, [20, 20], overrides=fixing(24), open_orders=open_orders, lanes=lanes)
    assert column(result) == [9, 6 if lanes else 10]


CLOSED = pd.DataFrame({"date": [DAYS[160]], "until": [DAYS[173]], "vendor": ["Acme"], "open": [0]})
CAPPED = {
    "max order": ({"order_days": "Mon", "max_shipment": 290}, {}),
    "closure": ({"max_shipment": 60}, {"events": CLOSED}),
    "capacity": ({"capacity": 42}, {}),
    "vendor's truck": ({"pack_size": 12}, {"lanes": [st.Lane("Acme", truck_units=50, max_trucks=1)]}),
    "stores' trucks": ({}, {"lanes": [st.Lane("Depot", truck_units=21, max_trucks=1)]}),
    "budget": ({}, {"budget": 280, "budget_period": "week"}),
}


@pytest.mark.thorough
@pytest.mark.parametrize("name", CAPPED)
def test_a_promotion_beyond_a_limit_is_supplied_day_by_day(name):
    # The promotion takes 560, which is about twice what each limit lets through in its week.
    (depot, settings), starts, days = CAPPED[name], np.array([21, 70, 119, 168]), 35
    promoted = np.isin(np.arange(175) // 7 * 7, starts)
    demand = np.random.default_rng(0).poisson(np.where(promoted, 40, 10), (2, 175))
    sales = pd.DataFrame({"date": np.tile(DAYS[:175], 2), "name": np.repeat(["A", "B"], 175), "sales": demand.ravel()})
    events = pd.concat(
        [pd.DataFrame({"date": DAYS[starts], "until": DAYS[starts + 6], "promo": 1}), settings.get("events")]
    )
    stores = [SHOP | {"name": store, "supplier": "Depot", "holding_cost": 0.013, "unit_cost": None} for store in "AB"]
    top = {"name": "Depot", "vendor": "Acme", "lead_time": 3, "holding_cost": 0.01, "unit_cost": 1} | depot
    result = st.backtest(pd.DataFrame([top, *stores]), history=sales, periods=days, **settings | {"events": events})
    (decisions,) = (each.decisions for each in run_of(result).results().values())
    on_hand = np.array([[decision["on_hand"][store] for decision in decisions] for store in "AB"])
    lost = np.maximum(demand[:, -days:] - on_hand, 0)
    assert lost[:, -7:].sum() <= 0.02 * demand[:, -7:].sum()
    bought = np.array([decision["shipments"]["Depot"] for decision in decisions]).reshape(-1, 7).sum(axis=1)
    assert bought.max() <= settings.get("budget", np.inf)


def test_a_projection_of_a_peak_that_cannot_be_met_is_short_by_what_the_notice_says():
    sold = np.random.default_rng(0).poisson(100, 30)
    today = st.orders(
        pd.DataFrame([SHOP | {"holding_cost": 0.1, "max_shipment": 150}]),
        history=pd.DataFrame({"week": range(1, 31), "sales": sold}),
        stock=pd.DataFrame({"on_hand": [120]}),
        overrides=pd.DataFrame({"date": [35], "forecast": [600]}),
    )
    ahead = today.projection(9)
    assert ahead.order[:4].tolist() == [150] * 4
    assert ahead.shortage.sum() == pytest.approx(ahead.forecast[:5].sum() - 120 - 4 * 150, abs=1)


def test_a_maximum_in_the_stock_table_is_built_ahead_of_and_is_not_safety_stock():
    def ordered(network, stock):
        history, peak = pd.DataFrame({"week": range(1, 31), "sales": 100}), pd.DataFrame({"date": [35], "factor": [3]})
        return st.orders(pd.DataFrame([SHOP | network]), history=history, stock=pd.DataFrame([stock]), overrides=peak)

    usual = ordered({}, {"on_hand": 100}).rows[0]
    limited = ordered({}, {"on_hand": 100, "max_shipment": 150}).rows[0]
    assert (limited["quantity"], limited["ahead_of"]) == (150, "max order")
    assert limited["safety_stock"] == usual["safety_stock"]
