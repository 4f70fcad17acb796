"""Events, on sales whose effects are known because they were made so."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import stocktree as st
from stocktree.forecasting.events import Events
from stocktree.forecasting.forecast import Past
from stocktree.forecasting.growth import steady_growth
from stocktree.forecasting.network import demand_to_come, outlook_of

pytestmark = pytest.mark.filterwarnings("ignore::stocktree.InputWarning")

SHOP = pd.DataFrame({"name": ["Shop"], "lead_time": 0, "holding_cost": 1, "backorder_cost": 19})
WEEKS = pd.date_range("2024-01-01", periods=110, freq="7D")
PAST = 104
IS_ON = np.arange(len(WEEKS)) % 13 % 5 == 0
"""Today is one of these weeks."""
PROMOTIONS = pd.DataFrame({"date": WEEKS, "promo": IS_ON * 1})


def sales(means, item="Tea", seed=0, dates=WEEKS[:PAST]):
    sold = np.random.default_rng(seed).poisson(np.resize(means, len(dates)))
    return pd.DataFrame({"date": dates, "item": item, "quantity": sold})


def rows(history, network=SHOP, **arguments):
    stock = pd.DataFrame({"item": history["item"].unique(), "on_hand": 0, "in_transit": 0})
    found = st.orders(network, history=history, stock=stock, workers=1, **arguments)
    assert not found.failed
    return {row.get("item", stock["item"][0]): row for row in found.rows}


PROMOTED = sales(np.where(IS_ON, 300, 100))


@pytest.mark.parametrize(
    "events",
    [
        PROMOTIONS,
        PROMOTIONS.assign(promo=np.where(IS_ON, "yes", "no")),
        PROMOTIONS.assign(item="Tea", store="Shop"),
        pd.DataFrame({"date": WEEKS[IS_ON]}),
        pd.DataFrame({"Start": WEEKS[IS_ON], "End": WEEKS[IS_ON] + pd.Timedelta(days=6), "Kind": "Leaflet"}),
        pd.DataFrame({"date": WEEKS, "price": np.where(IS_ON, 1.5, 2.0)}),
    ],
)
def test_a_promotion_that_trebles_sales_is_learned_and_shown(events):
    row = rows(PROMOTED, events=events)["Tea"]
    assert row["forecast"] == pytest.approx(300, rel=0.1)
    assert row["from_events"] == pytest.approx(row["forecast"] - 100, rel=0.2)


def test_events_may_be_columns_of_the_history():
    history = PROMOTIONS.assign(item="Tea").merge(PROMOTED, how="left")
    assert rows(history)["Tea"]["quantity"] == rows(PROMOTED, events=PROMOTIONS)["Tea"]["quantity"]


def test_lines_that_exist_only_when_something_is_sold_hold_no_events():
    history = sales(0.6).assign(promo=IS_ON[:PAST] * 1).query("quantity > 0")
    with_flags, without = (st.backtest(SHOP, history=own, period="week") for own in (history, history.iloc[:, :3]))
    assert with_flags.rows == without.rows


def test_another_items_promotion_is_not_this_ones():
    history = pd.concat([PROMOTED, sales(100, "Jam")])
    found = rows(history, events=PROMOTIONS.assign(item="Tea"))
    assert (found["Jam"]["from_events"], found["Jam"]["forecast"]) == (0, pytest.approx(100, rel=0.05))


def test_an_event_that_does_not_help_has_no_weight():
    row = rows(sales(100), events=PROMOTIONS)["Tea"]
    assert (row["from_events"], row["quantity"]) == (0, rows(sales(100))["Tea"]["quantity"])
    assert "no effect of 'promo'" in row["notes"]


def test_an_event_without_future_values_is_not_taken_to_be_off():
    with pytest.warns(st.InputWarning, match="no figures of 'promo' from today on"):
        row = rows(PROMOTED, events=PROMOTIONS[:PAST])["Tea"]
    assert row["quantity"] == rows(PROMOTED)["Tea"]["quantity"]


def test_a_list_of_past_promotions_leaves_an_ordinary_week():
    with pytest.warns(st.InputWarning, match="lists no 'promo' from today on"):
        row = rows(PROMOTED, events=PROMOTIONS[:PAST].query("promo == 1"))["Tea"]
    assert row["forecast"] == pytest.approx(100, rel=0.05)


def test_an_items_first_promotion_has_the_effect_of_the_others():
    history = pd.concat([sales(100, "New"), *(sales(np.where(IS_ON, 200, 100), f"Old {k}", k) for k in range(4))])
    events = pd.concat([PROMOTIONS[PAST:].assign(item="New"), *(PROMOTIONS.assign(item=f"Old {k}") for k in range(4))])
    assert rows(history, events=events)["New"]["forecast"] == pytest.approx(200, rel=0.1)


def test_a_closure_has_no_demand():
    row = rows(sales(100), events=pd.DataFrame({"date": WEEKS[[PAST]], "open": 0}))["Tea"]
    assert (row["forecast"], row["quantity"]) == (0, 0)


def test_a_day_on_which_the_shop_is_always_shut_has_no_demand():
    days = pd.date_range("2025-01-06", periods=7 * 20 + 6)
    row = rows(sales([80] * 6 + [0], dates=days), today="2025-06-01")["Tea"]
    assert (row["forecast"], row["quantity"]) == (0, 0)


def test_the_errors_of_a_users_forecast_grow_with_it():
    means = np.where(IS_ON | (np.arange(len(WEEKS)) >= PAST), 800.0, 100.0)  # or stock left over would lower the level
    history = sales(0).assign(quantity=np.random.default_rng(3).normal(means, 0.25 * means)[:PAST].round())
    row = rows(history, forecast=pd.DataFrame({"date": WEEKS, "item": "Tea", "forecast": means}))["Tea"]
    assert 0.91 < norm.cdf(row["level"], 800, 200) < 0.99


def test_the_forecast_keeps_up_with_steady_growth():
    means = 30 * 1.003 ** np.arange(422)
    histories = [sales(means[:400], seed=seed, dates=pd.date_range("2025-01-01", periods=400)) for seed in range(5)]
    forecasts = [rows(history, SHOP.assign(lead_time=21))["Tea"]["forecast"] for history in histories]
    assert np.mean(forecasts) == pytest.approx(means[400:].sum(), rel=0.012)


def test_a_closure_at_the_horizons_end_does_not_last():
    events = Events({"open": np.where(np.arange(PAST + 3) == PAST + 2, 0.0, 1.0)[:, None]})
    shop = st.Node("Shop", lead_time=0, holding_cost=1, backorder_cost=19)
    past = Past(["Shop"], np.full((PAST, 1), 100.0), "week", events=events)
    demand = demand_to_come(outlook_of([shop], past, 3, None, goes_on=True))
    assert np.mean(demand.values[-1]) == pytest.approx(100, abs=1)


def test_an_item_table_may_have_several_kinds_of_group():
    items = pd.DataFrame({"item": ["Tea"], "Group": "Hot", "Class": "A", "Department": "Food", "lead_time": 1})
    assert rows(sales(0).assign(quantity=10), items=items)["Tea"]["quantity"] == 20


def catalogue(categories=("Cards",)):
    """Slow items, whose sales treble in the first weeks of each year if they are cards."""
    peak = np.where(np.arange(PAST) % 52 < 4, 3.0, 1.0)
    items = pd.DataFrame(
        [(f"{name} {k}", name) for name in categories for k in range(30)], columns=["item", "category"]
    )
    means = [peak if name == "Cards" else 1.0 for name in items["category"]]
    return pd.concat(map(sales, means, items["item"], items.index)), items


def test_slow_items_learn_the_season_of_their_category():
    history, items = catalogue(("Cards", "Soap"))
    found = pd.DataFrame(rows(history, items=items).values()).groupby(lambda k: items["category"][k])["forecast"].mean()
    assert found["Cards"] > 1.8
    assert found["Soap"] == pytest.approx(1, rel=0.15)


def test_an_order_depends_on_neither_the_items_asked_for_nor_their_order():
    history, _ = catalogue()
    whole = rows(history, events=PROMOTIONS)
    assert rows(history[::-1], events=PROMOTIONS) == whole
    (alone,) = rows(history, events=PROMOTIONS, item="Cards 7").values()
    assert alone | {"item": "Cards 7"} == whole["Cards 7"]


def test_a_backtest_sees_events_ahead_and_no_items_sales_ahead():
    history = pd.concat(sales(np.where(IS_ON, 30, 10), f"Tea {k}", k) for k in range(6))
    changed = history.assign(quantity=history["quantity"].where(history["date"] < WEEKS[PAST - 4], 500))
    tests = [st.backtest(SHOP, history=own, events=PROMOTIONS, periods=6, workers=1) for own in (history, changed)]
    before, after = (test.decisions().query("item == 'Tea 0'")["quantity"].tolist() for test in tests)
    assert before[:3] == after[:3]
    assert before[3] != after[3]
    (row, *_) = tests[0].rows
    sold = history.query("item == 'Tea 0'")["quantity"]
    assert row["naive_error"] == pytest.approx(sold.diff().abs()[-6:].sum() / sold[-6:].sum())
    assert row["naive_bias"] == pytest.approx(-sold.diff()[-6:].sum() / sold[-6:].sum())
    assert row["forecast_error"] < row["naive_error"] / 2


def test_spoilage_is_no_part_of_the_forecasts_error():
    shop = st.Node("Shop", lead_time=1, holding_cost=1, backorder_cost=9, loss=st.Poisson(5), demand=st.Poisson(1))
    history = sales(0)[:30].assign(quantity=10)
    (row, *_) = st.backtest(st.Network([shop]), history=history, periods=3, workers=1).rows
    assert row["forecast_error"] == pytest.approx(0, abs=0.02)


def day(count):
    return WEEKS[PAST] + pd.Timedelta(days=count)


@pytest.mark.parametrize(
    ("events", "forecast"),
    [
        (pd.DataFrame({"date": [day(4)], "open": 0}), 600 / 7),
        (pd.DataFrame({"date": [day(3)], "until": day(4), "closed": "Refit"}), 500 / 7),
        (pd.DataFrame({"date": map(day, range(7)), "open": [1, 1, 1, 1, 0, 1, 1]}), 600 / 7),
    ],
)
def test_a_closure_of_some_days_is_a_part_of_their_week(events, forecast):
    assert rows(sales(0).assign(quantity=100), events=events)["Tea"]["forecast"] == pytest.approx(forecast, abs=1)


@pytest.mark.parametrize(
    "events",
    [
        PROMOTIONS.assign(display=IS_ON * 1),
        PROMOTIONS[IS_ON].assign(status=lambda own: np.where(own["date"] < day(0), "Done", "Planned")),
        pd.DataFrame({"date": WEEKS[IS_ON]}).assign(offer=lambda own: np.where(own["date"] < day(0), "BOGOF", "3for2")),
        pd.DataFrame({"date": WEEKS, "description": np.where(IS_ON, "Sale", "")}),
        pd.DataFrame({"date": WEEKS, "price": np.where(IS_ON, 1.5, 2.0)}).loc[lambda own: own["price"].diff() != 0],
        pd.concat(
            [
                pd.DataFrame({"date": WEEKS[:1], "price": 2.0}),
                pd.DataFrame({"date": WEEKS[IS_ON], "until": WEEKS[IS_ON] + pd.Timedelta(days=6), "price": 1.5}),
            ]
        ),
    ],
)
def test_other_columns_new_labels_and_lists_of_changes_hide_no_promotion(events):
    assert rows(PROMOTED, events=events)["Tea"]["forecast"] == pytest.approx(300, rel=0.1)


def test_a_week_of_events_holds_on_each_of_its_days():
    history = sales(np.repeat(np.where(IS_ON, 60, 20), 7), dates=pd.date_range(WEEKS[0], day(-1)))
    row = rows(history, SHOP.assign(lead_time=3), events=PROMOTIONS.rename(columns={"date": "Week commencing"}))["Tea"]
    assert (row["forecast"], row["level"]) == pytest.approx((240, 266), rel=0.06)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"until": day(-1), "promo": 1}, "ends before it begins"),
        ({"category": "Drinks", "promo": 1}, "'category' says where"),
        ({"Tea": 1}, "'Tea' says where"),
        ({"location": "Depot", "promo": 1}, "'Depot' has no customers"),
    ],
)
def test_events_that_cannot_be_placed_are_refused(columns, message):
    depot = pd.DataFrame({"name": ["Depot"], "lead_time": 1, "holding_cost": 0.5})
    network, events = pd.concat([depot, SHOP.assign(supplier="Depot")]), pd.DataFrame({"date": [day(0)], **columns})
    with pytest.raises(st.InputError, match=message):
        st.backtest(network, history=PROMOTED, events=events, periods=1)


def test_a_price_in_cents_among_dollars_gets_a_notice():
    events = pd.DataFrame({"date": WEEKS, "price": np.where(IS_ON, 1.5, 2.0) * np.where(day(0) == WEEKS, 100, 1)})
    assert "'price' will be 150" in rows(PROMOTED, events=events)["Tea"]["notes"]


def test_weeks_out_of_stock_at_the_end_are_not_taken_for_future_events():
    history = PROMOTED.assign(promo=IS_ON[:PAST] * 1, out_of_stock=np.arange(PAST) >= PAST - 2)
    history["quantity"] = history["quantity"].mask(history["out_of_stock"])
    assert rows(history)["Tea"]["date"] == f"{WEEKS[PAST]:%Y-%m-%d}"


def test_a_new_item_starts_from_the_middling_item_of_its_category():
    history = pd.concat(sales(0, name).assign(quantity=sold) for name, sold in [("A", 5), ("B", 20), ("C", 900)])
    items = pd.DataFrame({"item": [*"ABC", "New"], "category": "Teas", "like": [None] * 3 + ["Teas"]})
    stock = pd.DataFrame({"item": items["item"], "on_hand": 0})
    (row,) = st.orders(SHOP, history=history, stock=stock, items=items, item="New").rows
    assert row["quantity"] == 20


def test_one_items_figures_that_end_early_are_not_taken_to_be_off():
    history = pd.concat([PROMOTED, PROMOTED.assign(item="Jam")])
    found = rows(history, events=pd.concat([PROMOTIONS.assign(item="Tea"), PROMOTIONS[:PAST].assign(item="Jam")]))
    assert "no figures of 'promo' from today on" in found["Jam"]["notes"]
    assert found["Jam"]["quantity"] == rows(history)["Jam"]["quantity"]
    assert found["Tea"]["forecast"] == pytest.approx(300, rel=0.1)


def test_a_list_of_past_discounts_leaves_an_ordinary_week():
    events = pd.DataFrame({"date": WEEKS, "promo discount": 20})[:PAST][IS_ON[:PAST]]
    assert rows(PROMOTED, events=events)["Tea"]["forecast"] == pytest.approx(100, rel=0.05)


def test_an_order_does_not_depend_on_the_workers():
    history, items = catalogue()
    history, stock = history[history["item"] < "Cards 15"], items[["item"]].assign(on_hand=0)
    here, apart = (st.orders(SHOP, history=history, stock=stock, events=PROMOTIONS, workers=k).rows for k in (1, 2))
    assert here == apart


def test_a_run_of_chance_does_not_raise_a_slow_items_forecast():
    history = pd.concat(sales(2, f"Tea {k}", k) for k in range(60))
    assert np.mean([row["forecast"] for row in rows(history).values()]) < 1.04 * history["quantity"].mean()


def test_a_slow_items_growth_is_seen_through_the_chance_of_counting():
    def share_found(growth):
        means = 1.5 * growth ** np.arange(300)[:, None]
        return np.mean([steady_growth(np.random.default_rng(seed).poisson(means) * 1.0, 7) > 0 for seed in range(100)])

    assert share_found(1.003) > 0.9
    assert share_found(1.0) < 0.03


def test_a_users_forecast_that_has_always_been_too_high_is_lowered():
    row = rows(sales(100), forecast=pd.DataFrame({"date": WEEKS, "item": "Tea", "forecast": 130}))["Tea"]
    assert row["forecast"] == pytest.approx(100, rel=0.06)
