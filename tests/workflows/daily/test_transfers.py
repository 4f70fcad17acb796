"""Transfers through `orders`, `backtest`, their files and their page."""

import json

import numpy as np
import pandas as pd
import pytest

import stocktree as st

pytestmark = pytest.mark.filterwarnings("ignore:.*(each day counts as a period|no in_transit column|has no row for)")


@pytest.fixture
def sales():
    rng, dates = np.random.default_rng(0), pd.date_range("2025-01-01", periods=140)
    return pd.DataFrame({"date": dates, "North": rng.poisson(10, 140), "South": rng.poisson(0.3, 140)})


def tree(cost=None, **depot):
    store = {"supplier": "Depot", "lead_time": 1, "holding_cost": 1, "backorder_cost": 19, "transfer_cost": cost}
    top = {"name": "Depot", "lead_time": 7, "holding_cost": 0.5} | depot
    return pd.DataFrame([top, {"name": "North"} | store, {"name": "South"} | store])


STRANDED = pd.DataFrame({"name": ["Depot", "North", "South"], "on_hand": [0, 0, 150]})


def test_a_cheap_transfer_sends_the_surplus_and_spares_the_purchase(sales):
    today, alone = (st.orders(tree(cost), history=sales, stock=STRANDED) for cost in (0.5, None))
    rows, ((sender, receiver, sent),) = today.to_frame().set_index("name"), today.transfers().values
    assert (sender, receiver, sent) == ("South", "North", rows.requested["North"])
    assert rows.quantity["North"] == rows.transfer_in["North"] == rows.transfer_out["South"] == sent > 20
    assert not rows.supplier_short["North"]
    assert rows.quantity["Depot"] == 0 < alone.to_frame().quantity[0]
    assert today.to_dict()["transfers"] == [{"giver": "South", "receiver": "North", "quantity": sent}]
    assert today.suggested_transfers().empty
    assert "by transfer" in str(today)


def test_without_the_field_the_move_is_suggested_with_what_it_saves(sales):
    today = st.orders(tree(), history=sales, stock=STRANDED)
    rows, ((sender, receiver, moved, saving),) = today.to_frame().set_index("name"), today.suggested_transfers().values
    assert (sender, receiver, moved) == ("South", "North", rows.requested["North"])
    # South would hold these units for over a year, and North is short of about 20 at 19 each.
    assert saving == pytest.approx(moved * 365 + 20 * 19, rel=0.05)
    assert today.transfers().empty
    assert "transfer_in" not in rows
    assert "transfer_cost" in str(today)


def test_the_item_table_gives_the_cost_and_an_old_items_stock_is_given_first(sales):
    history = pd.concat([sales[:100].assign(item="old"), sales[100:].assign(item="new")])
    stock = pd.concat([STRANDED.assign(item="old", on_hand=[0, 0, 7]), STRANDED.assign(item="new")])
    items = pd.DataFrame([{"item": "new", "replaces": "old", "transfer_cost": 0.5}])
    today = st.orders(tree(), history=history, stock=stock, items=items)
    moves, rows = today.transfers().set_index("item").quantity, today.to_frame().set_index(["item", "name"])
    assert moves["old"] == 7 == rows.quantity["old", "North"] == rows.transfer_out["old", "South"]
    assert moves["new"] == rows.quantity["new", "North"] == rows.requested["new", "North"] - 7


def test_the_backtest_keeps_the_books_of_transfers(sales):
    """North's sales move to South, so North is left with a surplus."""
    sales.loc[110:, ["North", "South"]] = sales.loc[110:, ["South", "North"]].to_numpy()
    past = st.backtest(tree(0.5), history=sales, periods=30)
    made = past.decisions().set_index(["period", "name"]).unstack()
    assert made.transfer_out.to_numpy().sum() == made.transfer_in.to_numpy().sum() > 0
    stores, sold = ["North", "South"], sales[["North", "South"]][110:].to_numpy()
    left = made.on_hand[stores] - made.transfer_out[stores] - sold
    assert (made.on_hand[stores][1:].to_numpy() == (left + made.quantity[stores])[:-1].to_numpy()).all()
    from_depot = (made.quantity - made.transfer_in)[stores].to_numpy().sum()
    at_depot = made.on_hand["Depot"].sum() - from_depot
    at_stores = (left.clip(lower=0) - 19 * left.clip(upper=0)).to_numpy().sum()
    cost = at_stores + 0.5 * (at_depot + from_depot) + (1 + 0.5) * made.transfer_out.to_numpy().sum()
    rows = past.to_frame()
    assert rows[rows.policy == "orders"].cost.sum() == pytest.approx(cost / 30)


def test_a_vendors_lane_leaves_transfers_alone_and_a_stores_truck_ends_them(sales):
    network = tree(0.5, vendor="Acme")
    by_vendor = st.orders(network, history=sales, stock=STRANDED, lanes=[st.Lane("Acme", order_cost=50)])
    assert by_vendor.transfers().quantity.tolist() == [by_vendor.to_frame().quantity[1]]
    with pytest.warns(st.InputWarning, match="transfer_cost of 'North', 'South' is not used"):
        by_truck = st.orders(network, history=sales, stock=STRANDED, lanes=[st.Lane("Depot", order_cost=5)])
    assert by_truck.transfers().empty
    assert by_truck.to_frame().quantity[1] == 0


def test_the_command_writes_them_and_the_page_lists_them(sales, tmp_path, command):
    for name, table in {"tree": tree(0.5), "sales": sales, "stock": STRANDED}.items():
        table.to_csv(f"{name}.csv", index=False)
    flags = "--history sales.csv --stock stock.csv --transfers moves.csv --report page.html --periods 0 --json"
    done = command("orders", "tree.csv", *flags.split())
    assert pd.read_csv("moves.csv").to_dict("records") == json.loads(done.out)["transfers"] != []
    assert '<h2 id="transfers">' in (tmp_path / "page.html").read_text()


def test_the_settings_file_holds_the_transfers_the_lanes_and_the_budget(sales, tmp_path, command):
    lanes, network = pd.DataFrame([{"source": "Acme", "order_cost": 1}]), tree(0.5, vendor="Acme", unit_cost=1)
    stock = STRANDED.assign(on_hand=[0, 0, 30])
    for name, table in {"network": network, "history": sales, "stock": stock, "lanes": lanes}.items():
        table.to_csv(f"{name}.csv", index=False)
    files = "".join(f'{name} = "{name}.csv"\n' for name in ("network", "history", "stock", "lanes", "transfers"))
    (tmp_path / "stocktree.toml").write_text(files + "budget = 40\n")
    (load,) = json.loads(command("orders", "--json").out)["loads"]
    assert (load["source"], load["value"]) == ("Acme", 40)
    assert pd.read_csv("transfers.csv").giver.tolist() == ["South"]
