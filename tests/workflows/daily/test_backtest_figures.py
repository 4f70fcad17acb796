"""A backtest's figures, against books that are kept by hand."""

import numpy as np
import pytest
from scipy.stats import binom

import stocktree as st
from tests.networks import fork, shop
from tests.workflows.daily.sales import daily

pytestmark = pytest.mark.filterwarnings("ignore::stocktree.InputWarning")


def row_of(policy, network, sold, **arguments):
    return next(
        row for row in st.backtest(network, history=daily(Shop=sold), **arguments).rows if row["policy"] == policy
    )


def test_the_static_plan_knows_only_the_sales_before_the_test():
    """Its level stays at 20. The first day ends 15 short, and each later one 2 * 25 - 20."""
    row = row_of("static", shop(1, lead_time=1), [10] * 40 + [25] * 8, periods=8)
    assert row["cost"] == pytest.approx(9 * (15 + 7 * 30) / 8)
    assert (row["demand"], row["service_level"], row["fill_rate"]) == (200, 0, pytest.approx(10 / 200))


def test_a_lost_sale_is_charged_once_and_never_owed():
    """The static plan goes on buying 10 a day, so each day loses 8."""
    network = shop(1, lead_time=1, backorder_cost=None, lost_sale_cost=7)
    row = row_of("static", network, [10] * 40 + [18] * 2, periods=2)
    assert (row["cost"], row["fill_rate"]) == pytest.approx((7 * 8, 10 / 18))


def test_the_rule_of_cover_holds_recent_sales_until_its_next_order_arrives():
    """Its level is 10 a day for the lead time, three days between orders and one of cover. Days end at 30, 20, 10."""
    row = row_of("cover", shop(1, lead_time=1, review_period=3), [30] * 20 + [10] * 41, periods=6, cover=1)
    assert (row["mean_stock"], row["service_level"]) == (20, 1)


def test_a_fill_rate_is_the_share_of_all_demand_that_stock_met_at_once():
    rng = np.random.default_rng(0)
    history = daily(S0=rng.poisson(3, 60), S1=rng.poisson(40, 60))
    past = st.backtest(fork(*[{"demand": 1, "backorder_cost": 1}] * 2), history=history, periods=10)
    found, sold = past.decisions().pivot(index="period", columns="name").on_hand, history[["S0", "S1"]][-10:].to_numpy()
    met = np.minimum(found[["S0", "S1"]].clip(lower=0).to_numpy(), sold)
    by_store = past.to_frame().query("policy == 'orders' and name != 'W'").fill_rate
    assert by_store.tolist() == pytest.approx(met.sum(axis=0) / sold.sum(axis=0))
    assert past.summary().fill_rate[0] == pytest.approx(met.sum() / sold.sum())
    assert np.ptp(by_store) > 0.02, "equal stores would hide how they are weighted"


@pytest.mark.parametrize(("short", "missed"), [(3, False), (4, True)])
def test_a_target_is_missed_once_so_many_short_days_have_a_chance_below_one_in_forty(short, missed):
    assert binom.sf(2, 10, 0.1) > 0.025 > binom.sf(3, 10, 0.1)
    row = row_of("static", shop(1), [10] * (40 - short) + [11] * short, periods=10)
    assert (row["target"], row["service_level"], row["missed"]) == (0.9, pytest.approx(1 - short / 10), missed)


@pytest.mark.parametrize(("sold", "missed"), [(101, False), (400, True)])
def test_a_fill_rate_is_missed_by_units_and_not_by_days(sold, missed):
    """A level of at most 100 is short on all four days, but by little unless 400 are sold."""
    row = row_of("static", shop(1, backorder_cost=None, fill_rate=0.9), [100] * 30 + [sold] * 4, periods=4)
    assert (row["service_level"], row["missed"]) == (0, missed)


def test_an_assembly_uses_up_each_part_in_its_quantity():
    parts = [st.Node(name, lead_time=1, holding_cost=0.1) for name in ("Top", "Leg")]
    table = st.Node("Table", lead_time=1, holding_cost=1, backorder_cost=9, demand=1, components={"Top": 1, "Leg": 4})
    past = st.backtest(st.Network([*parts, table]), history=daily(Table=[5, 7, 6] * 12), periods=6)
    made = past.decisions().pivot(index="period", columns="name")
    assert made.quantity.Table.min() > 0
    for part, each in {"Top": 1, "Leg": 4}.items():
        left = made.on_hand[part] + made.quantity[part] - each * made.quantity.Table
        assert made.on_hand[part].tolist()[1:] == left.tolist()[:-1]
