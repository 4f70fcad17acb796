"""Projections of businesses with pairs of features, replayed by accounts that share no code with stocktree."""

import numpy as np
import pytest

import stocktree as st
from tests.workflows.pairs.business import NODES, Business
from tests.workflows.pairs.company import HISTORY, Company
from tests.workflows.pairs.features import STORES, cases

pytestmark = pytest.mark.filterwarnings("ignore::stocktree.InputWarning")

PERIODS = 21


def projected(some, monkeypatch):
    """Return the businesses, today's orders and the projection, from random stock."""
    businesses, histories, results, run = {}, {}, [], st.orders
    for number, case in enumerate(some):
        rng = np.random.default_rng(number)
        histories[f"I{number}"] = {name: rng.poisson(case.parts[name]["sales"], HISTORY + 1) for name in STORES}
        business = businesses[f"I{number}"] = Business(case, {})
        business.restock({name: int(units * rng.uniform(0, 1.5)) for name, units in business.on_hand.items()})
    budget = some[0].parts["Business"]["budget"]
    monkeypatch.setattr(st, "orders", lambda **tables: results.append(run(**tables)) or results[-1])
    Company(businesses, histories, budget and budget * len(some)).orders(0)
    return businesses, results[0].to_frame(), results[0].projection(PERIODS)


def replay(business, rows):
    """Follow the planned orders with demand equal to the forecast. The business asserts that they keep its rules."""
    by_node = {column: rows.pivot(index="date", columns="node", values=column) for column in rows.columns[3:-1]}
    business.demand = {name: by_node["forecast"][name].tolist() for name in STORES}
    depot = business.nodes["Depot"] = business.nodes["Depot"] | {"lead_time": business.lead_time["Depot"]}
    north = business.nodes["North"]
    if "max_stock" in north and "transfer_cost" in north:  # A sender's fraction of a unit is not counted.
        business.nodes["North"] = north | {"max_stock": north["max_stock"] + 1}
    for day in range(PERIODS):
        orders, shipped = by_node["order"].iloc[day], by_node["shipped"].iloc[day]
        express = by_node["express"] if "express" in by_node else 0 * by_node["order"]
        moves = [(giver, taker, shipped[giver]) for giver, taker in (STORES, STORES[::-1]) if shipped[giver]]
        business.ship(orders.to_dict(), moves, express.iloc[day].to_dict())
        met, waiting = business.totals["met"], sum(line[1] for line in business.open if line[3] == day + 1)
        wasted = business.totals["waste"]
        business.sell()
        assert by_node["waste"].iloc[day].sum() == pytest.approx(business.totals["waste"] - wasted, abs=1e-6)
        arrived = (
            by_node["receipts"].iloc[day + 1 : day + 2].sum().sum()
            - by_node["order"]
            .iloc[day + 1 : day + 2][[name for name in NODES if not business.lead_time[name]]]
            .sum()
            .sum()
            - express["North"].iloc[day + 1 : day + 2].sum()
        )
        assert arrived == pytest.approx(waiting * (day + 1 < PERIODS)), business.case.features
        assert by_node["stock"].iloc[day].sum() + waiting == pytest.approx(sum(business.on_hand.values()), abs=1e-6)
        unmet = by_node["forecast"].iloc[day].sum() - (business.totals["met"] - met)
        assert by_node["shortage"].iloc[day].sum() == pytest.approx(unmet, abs=1e-6), business.case.features
        value = orders["Depot"] * business.price(orders["Depot"]) * depot["unit_cost"]
        value += sum(express[name].iloc[day] * business.nodes[name].get("express_unit_cost", 0) for name in NODES)
        assert by_node["purchase_value"].iloc[day].sum() == pytest.approx(value, abs=0.006)


def check(some, monkeypatch):
    businesses, today, ahead = projected(some, monkeypatch)
    first = ahead[ahead.date == ahead.date.min()]
    assert first[["name", "order"]].values.tolist() == today[["name", "quantity"]].values.tolist()
    assert ((ahead.stock_low <= ahead.stock) & (ahead.stock <= ahead.stock_high)).all()
    assert ahead.stockout_probability.between(0, 1).all()
    for item, rows in ahead.assign(node=ahead.name.str.split().str[0]).groupby("item"):
        business = businesses[item]
        for name, own in rows.groupby("node"):
            lost = own.shortage * ("lost_sale_cost" in business.nodes[name].get("shortage", {}))
            change = own.receipts - own.forecast + lost - own.shipped - own.waste
            assert own.stock.tolist() == pytest.approx((business.on_hand[name] + change.cumsum()).tolist(), abs=1e-6)
        replay(business, rows)
        assert rows.order[rows.node == "Depot"].sum() > 0, business.case.features
    if budget := some[0].parts["Business"]["budget"]:
        assert ahead.groupby("date").purchase_value.sum().max() <= budget * len(some) + 0.01 * len(some)


def by_budget(some):
    """Group the cases by their budget, since one call has one."""
    groups = {}
    for case in some:
        groups.setdefault(repr(case.parts["Business"] | {"holding": None}), []).append(case)
    return list(groups.values())


@pytest.mark.parametrize("some", by_budget(cases()[3::23]), ids=len)
def test_a_projection_starts_with_todays_orders_adds_up_and_keeps_the_rules(some, monkeypatch):
    check(some, monkeypatch)


@pytest.mark.thorough
@pytest.mark.parametrize("some", by_budget(cases()), ids=len)
def test_the_same_holds_for_every_pair_of_features(some, monkeypatch):
    check(some, monkeypatch)
