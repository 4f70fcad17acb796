"""No stock is sent that would expire before it can be sold. Each store sells 10 a day."""

import datetime

import numpy as np
import pandas as pd
import pytest

import stocktree as st
from tests.networks import seeds
from tests.workflows.catalogue.shop import DAYS, TODAY


def tree(lead_times, depot=3, **fields):
    store = (
        {"demand": 10, "holding_cost": 0.02} | ({} if "lost_sale_cost" in fields else {"backorder_cost": 1}) | fields
    )
    stores = [st.Node(name, "Depot", lead_time=days, **store) for name, days in lead_times.items()]
    return st.Network([st.Node("Depot", lead_time=depot, holding_cost=0.01), *stores])


def lots_of(network, lots):
    """A lot is a node, a quantity, and the days on which it can still be sold, counting today."""
    lines = [(name, held, days and TODAY + datetime.timedelta(days - 1)) for name, held, days in lots]
    lines += [(node.name, 0, None) for node in network if node.name not in {name for name, _, _ in lots}]
    return pd.DataFrame(lines, columns=["name", "on_hand", "expiry"]).assign(lot=range(len(lines)))


@pytest.fixture
def sent(ordered):
    def run(network, *lots, **arguments):
        history = pd.DataFrame({"date": DAYS} | {n.name: 10 for n in network if not network.children(n.name)})
        return ordered(network, history=history, stock=lots_of(network, lots), **arguments)

    return run


@pytest.mark.parametrize(("days", "owed", "lost"), [(1, 0, 0), (2, 0, 0), (3, 30, 10)])
def test_a_lot_serves_only_the_demand_that_it_can_reach(sent, days, owed, lost):
    for fields, quantity in ({}, owed), ({"lost_sale_cost": 5}, lost):
        found = sent(tree({"A": 2}, **fields), ("Depot", 100, days))
        assert (found.quantity["A"], found.rows["Depot"]["expiring"]) == (quantity, 100 - quantity)


@pytest.mark.parametrize(("fields", "expected"), [({}, 60), ({"lost_sale_cost": 5}, 10), ({"pack_size": 8}, 64)])
def test_a_store_gets_no_more_of_a_short_lot_than_it_can_sell(sent, fields, expected):
    # The lot reaches Far on its last day, when five days of backorders are waiting unless those sales were lost.
    network = tree({"Near": 1, "Far": 5}, min_stock=20, **fields)
    found = sent(network, ("Depot", 500, 6))
    assert (found.quantity["Far"], found.rows["Far"]["limited_by"]) == (expected, "expiry")
    assert sent(network, ("Depot", 500, 6), ("Depot", 500, 90)).quantity["Far"] > expected


def test_a_short_lot_goes_only_to_the_near_store(sent):
    found = sent(tree({"Near": 1, "Far": 5}), ("Depot", 100, 4), ("Near", 20, None))
    assert (found.quantity["Far"], found.rows["Depot"]["expiring"]) == (0, 80)
    assert "expiry" in found.rows["Far"]["limited_by"]


@pytest.mark.parametrize(("pack", "shares"), [(None, [12, 12]), (24, [0, 24])])
def test_far_stores_share_the_stock_that_lasts(sent, pack, shares):
    network = tree({"Near": 1, "North": 5, "South": 5}, pack_size=pack)
    found = sent(
        network, ("Depot", 100, 5), ("Depot", 24, 90), ("Near", 20, None), ("North", 48, None), ("South", 48, None)
    )
    assert sorted(found.quantity[name] for name in ("North", "South")) == shares


@pytest.mark.parametrize(("days", "moves"), [(3, False), (4, True)])
def test_the_journey_through_a_hub_counts(sent, days, moves):
    depot, store = tree({"A": 1}).nodes
    network = st.Network(
        [depot, st.Node("Hub", "Depot", lead_time=2, holding_cost=0.015), store.replace(supplier="Hub")]
    )
    assert (sent(network, ("Depot", 100, days)).quantity["Hub"] > 0) == moves


@pytest.mark.parametrize(("days", "moves"), [(8, False), (9, True)])
def test_a_store_does_not_give_away_what_would_expire_on_the_way(sent, days, moves):
    planned = sent(tree({"A": 1, "B": 8}, transfer_cost=0.01), ("A", 80, days))
    suggested = sent(tree({"A": 1, "B": 8}), ("A", 80, days), ("Depot", 0, None))
    assert (planned.quantity["B"] > 0, "suggested_transfers" in suggested.result.to_dict()) == (moves, moves)


@pytest.mark.parametrize(("days", "moves"), [(3, False), (7, False), (12, True)])
def test_in_weekly_periods_a_lot_must_outlast_the_week_on_the_way(sent, days, moves):
    assert (sent(tree({"A": 1}), ("Depot", 500, days), period="week").quantity["A"] > 0) == moves


def test_stock_that_is_a_hair_below_a_whole_unit_counts_as_that_unit(sent):
    assert sent(tree({"A": 1}), ("Depot", 15 - 1e-8, 90)).quantity["A"] in (14, 15)


def test_a_saved_plan_sends_no_short_lot_far_either():
    network = tree({"Near": 1, "Far": 5}).replace(period="day")
    with pytest.warns(st.InputWarning):
        state = st.read_stock(lots_of(network, [("Depot", 100, 4), ("Near", 20, None)]), network, today=TODAY)
    assert st.Rationer(st.decompose(network)).decide(**state).shipments["Far"] == 0


def test_a_replaced_items_short_lot_is_not_sent_in_place_of_its_successor(ordered):
    history = pd.DataFrame({"date": DAYS, "item": "Old", "location": "A", "quantity": 10})
    stock = "Item,Location,On hand,Expiry / Old,Depot,100,2026-03-31 / New,Depot,100, / New,A,0,"
    found = ordered(tree({"A": 2}), history=history, stock=stock, items="Item,Replaced by / Old,New / New,")
    assert (found.quantity["Old", "A"], found.quantity["New", "A"]) == (0, 30)


@seeds(60, quick=4)
def test_every_shipment_and_transfer_can_be_filled_from_lots_that_outlast_it(sent, seed):
    rng = np.random.default_rng(seed)
    lead_times = {name: int(rng.integers(7)) for name in "ABCD"}
    fields = [{}, {"pack_size": 6}, {"transfer_cost": 0.01}, {"transfer_cost": 0.01, "min_shipment": 5}][seed % 4]
    places = ["Depot", "Depot", "Depot", *rng.choice(list(lead_times), 3).tolist()]
    lots = [(name, int(rng.integers(60)), int(rng.integers(1, 9))) for name in places]
    found = sent(tree(lead_times, **fields), *lots)
    moves = [(m["giver"], m["receiver"], m["quantity"]) for m in found.result.to_dict().get("transfers", [])]
    moves += [("Depot", name, found.quantity[name] - found.rows[name].get("transfer_in", 0)) for name in lead_times]
    for source in ("Depot", *lead_times):
        for days in range(7):
            needed = sum(quantity for giver, to, quantity in moves if giver == source and lead_times[to] >= days)
            assert needed <= sum(held for name, held, life in lots if name == source and life > days)
