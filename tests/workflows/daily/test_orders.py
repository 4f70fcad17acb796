import json

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import stocktree as st
from tests.networks import shop

pytestmark = pytest.mark.filterwarnings("ignore:.*each day counts as a period")


def quantities(orders):
    return orders.to_frame().set_index("name").quantity.to_dict()


def test_each_row_adds_up_and_is_what_the_loaded_network_decides(network, sales, stock):
    today = st.orders(network, history=sales, stock=stock)
    frame = today.to_frame().set_index("name")
    assert str(today.date) == "2025-05-06"
    assert frame.position.tolist() == [610, 40, 70]
    assert (frame.forecast + frame.safety_stock).tolist() == pytest.approx(frame.level.tolist(), abs=0.002)
    assert frame.requested.tolist() == (frame.level - frame.position).clip(lower=0).tolist()
    loaded = st.load(network, history=sales, forecast="auto")
    assert st.Rationer(st.decompose(loaded)).decide(**st.read_stock(stock, loaded)).shipments == quantities(today)


def test_the_forecast_finds_the_trend_and_the_season(network, sales, stock):
    days = np.array([120, 121])
    expected = ((10 + days / 4) * (1 + 0.6 * np.sin(2 * np.pi * days / 7))).sum()
    forecast = st.orders(network, history=sales, stock=stock).to_frame().forecast
    assert forecast[1:].tolist() == pytest.approx([expected, 2 * expected], rel=0.12)


def test_a_short_supplier_and_a_store_that_runs_out_are_flagged(network, sales, stock):
    frame = st.orders(network, history=sales, stock=stock.assign(on_hand=[30, 5, 400])).to_frame().set_index("name")
    assert frame.supplier_short.tolist() == [False, True, False]
    assert frame.runs_out_in.fillna(0).tolist() == [0, 1, 0]
    assert frame.quantity["A"] == 30


def test_an_own_forecast_with_an_sd_gives_its_newsvendor_level(sales):
    own = pd.DataFrame({"date": pd.date_range("2025-05-06", periods=6), "mean": 1000, "sd": 100})
    history, stock = sales[["date", "A"]].rename(columns={"A": "Shop"}), pd.DataFrame({"name": ["Shop"], "on_hand": 0})
    network = pd.DataFrame([{"name": "Shop", "lead_time": 1, "holding_cost": 1, "backorder_cost": 9}])
    today = st.orders(network, history=history, stock=stock, forecast=own)
    assert quantities(today)["Shop"] == pytest.approx(norm.ppf(0.9, 2000, 100 * 2**0.5), abs=5)


def test_an_own_forecast_that_has_never_erred_needs_no_safety_stock(network, sales, stock):
    own = sales.melt("date", var_name="location", value_name="mean")
    frame = st.orders(network, history=sales[:-8], stock=stock, forecast=own).to_frame().set_index("name")
    assert frame.forecast["A"] == pytest.approx(sales.A[-8:-6].sum(), abs=1)
    assert frame.safety_stock["A"] < 0.1 * frame.forecast["A"]


def by_item(sales, stock):
    history = pd.concat([sales.assign(item="bolt"), sales.assign(item="nut", A=sales.B, B=sales.A)])
    return history, pd.concat([stock.assign(item="bolt"), stock.assign(item="nut")])


@pytest.mark.thorough
def test_items_are_planned_alike_alone_and_on_workers(network, sales, stock):
    history, stocks = by_item(sales, stock)
    frame = st.orders(network, history=history, stock=stocks, workers=2).to_frame()
    assert frame.quantity[:3].tolist() == list(quantities(st.orders(network, history=sales, stock=stock)).values())
    assert frame.quantity[3:].tolist() != frame.quantity[:3].tolist()


def test_a_bad_item_is_a_row_and_sets_the_exit_status(command, network, sales, stock):
    history, stocks = by_item(sales, stock)
    stocks["on_hand"] = [400, 40, 70, "few", 40, 70]
    for name, frame in {"network": network, "sales": history, "stock": stocks}.items():
        frame.to_csv(f"{name}.csv", index=False)
    ran = command("orders", "network.csv", "--history", "sales.csv", "--stock", "stock.csv", "--out", "o.csv", "--json")
    rows = json.loads(ran.out)["orders"]
    assert ran.code == 2
    assert [(row["item"], bool(row["error"])) for row in rows] == [("bolt", False)] * 3 + [("nut", True)]
    assert "'few' is not a number" in pd.read_csv("o.csv").error[3]


@pytest.mark.filterwarnings("ignore::stocktree.InputWarning")
@pytest.mark.parametrize(
    ("sold", "least", "most"),
    [
        ([7], 14, 40),
        ([0] * 40, 0, 0),
        ([5] * 40, 10, 11),
        ([0, 0, 0, 1, 0, 0, 0, 0] * 8, 1, 2),
        ([4] * 30 + [4000] + [4] * 29, 8, 400),
        ([0] * 50 + [20, 22, 19, 21], 40, 90),
        ([50] * 30 + [0] * 30, 0, 30),
        ([2.5, 3.25, 1.75, 2.0] * 10, 4.5, 8),
        ([3e9, 3.2e9, 2.9e9] * 10, 6e9, 7e9),
    ],
    ids=["one", "none", "steady", "rare", "spike", "new", "ended", "decimal", "huge"],
)
def test_awkward_sales_give_a_sensible_level(sold, least, most):
    history = pd.DataFrame({"date": pd.date_range("2025-01-06", periods=len(sold), freq="7D"), "quantity": sold})
    network = pd.DataFrame([{"name": "Shop", "lead_time": 1, "holding_cost": 1, "backorder_cost": 19}])
    today = st.orders(network, history=history, stock=pd.DataFrame({"name": ["Shop"], "on_hand": 0}), period="week")
    assert least <= quantities(today)["Shop"] <= most


def test_joint_demand_by_period_equals_tables_by_period():
    tables = [[0, 1], [2, 5], [1, 1]]
    plain = shop([st.Table(values) for values in tables], 3, lead_time=1)
    joint = plain.replace(
        nodes=[plain.root.replace(demand=None)], joint_demand=st.JointDemand(["Shop"], np.array(tables)[..., None])
    )
    plan = st.decompose(st.Network.from_dict(joint.to_dict()))
    assert plan.cost == pytest.approx(st.decompose(plain).cost)
    assert st.solve_exact(joint, "dp").cost == pytest.approx(plan.cost)
    assert st.simulate(plan).cost == pytest.approx(plan.cost, rel=0.01)


def test_a_batch_has_one_table_of_levels_and_rations_as_a_folder(command, network, sales, stock):
    history, stocks = by_item(sales, stock)
    stocks.to_csv("stock.csv", index=False)
    st.solve_batch(network, history, "plans", method="decomposition", workers=1)
    assert command("ration", "plans", "--stock", "stock.csv", "--out", "sent.csv").code == 0
    plan, levels, sent = st.Plan.load("plans/nut.plan"), pd.read_csv("plans/levels.csv"), pd.read_csv("sent.csv")
    assert levels[levels.item == "nut"].order_up_to.tolist() == plan.to_frame().order_up_to.tolist()
    alone = st.Rationer(plan).decide(**st.read_stock("stock.csv", plan.network)).shipments
    assert sent[sent.item == "nut"].set_index("node").shipment.to_dict() == alone


@pytest.mark.parametrize("shuffled", [False, True])
def test_solve_warns_where_the_history_in_order_breaks_its_promise(command, network, sales, shuffled):
    if shuffled:
        sales[["A", "B"]] = sales[["A", "B"]].sample(frac=1, random_state=0).to_numpy()
    network.to_csv("network.csv", index=False)
    sales.to_csv("sales.csv", index=False)
    ran = command("solve", "network.csv", "--history", "sales.csv", "--effort", 0)
    assert "Replayed on its 120 periods" in ran.out
    assert ("stocktree orders" in ran.out) != shuffled
