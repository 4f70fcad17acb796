"""Stock lists by item, lot and open order."""

import pandas as pd
import pytest

import stocktree as st
from tests.networks import fork, shop

pytestmark = pytest.mark.filterwarnings("ignore::stocktree.InputWarning")
WEEKLY = shop(10, lead_time=3).replace(period="week")


@pytest.mark.parametrize(
    ("lines", "on_hand", "in_transit"),
    [
        ("Site,On hand,Backorders,Allocated / Shop,20,30,4", -14, None),
        ("Site,On hand,Reserved / Shop,20,4", 16, None),
        ("Site,On hand,Backorders / Shop,-30,30", -30, None),
        ("Site,On hand,In transit,On order / Shop,1,5,15", 1, [20]),
        ("Site,On hand,Open qty,ETA / Shop,7,5,2025-03-12 / Shop,7,6,2025-03-24 / Shop,,2,2025-01-01", 7, [7, 0, 6]),
        ("Plant,SLoc,Batch,Unrestricted,Blocked / Shop,1,A,4,9 / Shop,1,B,4,0 / Shop,2,A,3,0", 11, None),
        ("Site,Lot,Stock,On order,Due / Shop,A,4,1,2025-03-10 / Shop,A,4,2,2025-03-17 / Shop,B,4,,", 8, [1, 2]),
        ("Site,On hand / Shop,12-", -12, None),
        ("Site,On hand / Shop,(12)", -12, None),
        ("On hand / 6", 6, None),
    ],
)
def test_a_stock_list_gives_net_stock_and_what_is_due_when(lines, on_hand, in_transit, source):
    state = st.read_stock(source(lines), WEEKLY, today="2025-03-03")
    assert (state["on_hand"]["Shop"], state.get("in_transit", {}).get("Shop")) == (on_hand, in_transit)


def test_reserved_stock_is_not_taken_off_what_is_available_a_second_time(source):
    options = st.ReadOptions(columns={"on_hand": "Available"})
    assert st.read_stock(source("Site,Available,Reserved / Shop,16,4"), WEEKLY, options=options)["on_hand"] == {
        "Shop": 16
    }


def test_two_different_stocks_for_one_lot_are_refused(source):
    with pytest.raises(st.InputError, match="B3.*on_hand 7 and 8"):
        st.read_stock(source("Site,On hand,On order,Due / Shop,7,5,2025-03-12 / Shop,8,6,2025-03-24"), WEEKLY)


def test_an_order_due_after_the_lead_time_is_no_cover():
    rationer = st.Rationer(st.decompose(WEEKLY))
    assert rationer.decide({"Shop": 5}, {"Shop": [0, 0, 9]}).shipments == {"Shop": 26}
    with pytest.warns(st.InputWarning, match="9 at 'Shop'"):
        assert rationer.decide({"Shop": 5}, {"Shop": [0, 0, 0, 9]}).shipments == {"Shop": 35}


def test_goods_late_for_a_store_still_cover_its_supplier():
    rationer, stock = st.Rationer(st.decompose(fork(10, lead_time=2))), {"W": 20, "S0": 0}
    assert rationer.decide(stock, {"S0": [0, 0, 7]}).shipments == {"W": 13, "S0": 20}
    assert rationer.decide(stock, {"S0": [0, 0, 0, 7]}).shipments == {"W": 20, "S0": 20}


def test_a_plan_takes_its_own_items_stock_and_refuses_anothers(source, tmp_path):
    sales = pd.DataFrame({"item": ["a", "b"], "week": 1, "qty": [3, 30]})
    st.solve_batch(shop(1), sales, tmp_path / "plans", workers=1)
    network = st.Plan.load(tmp_path / "plans" / "b.plan").network
    assert st.read_stock(source("SKU,Site,Stock / a,Shop,1 / b,Shop,2"), network) == {"on_hand": {"Shop": 2}}
    with pytest.raises(st.InputError, match="none of item 'b'"):
        st.read_stock(source("SKU,Site,Stock / a,Shop,1"), network)
    with pytest.raises(st.InputError, match="the plan is for 'b'"):
        st.read_stock(source("SKU,Site,Stock / a,Shop,1"), network, item="a")
    with pytest.raises(st.InputError, match="Choose one with --item"):
        st.read_stock(source("SKU,Site,Stock / a,Shop,1 / b,Shop,2"), shop(1))
