"""Every pair of features, run day after day through `orders` with accounts that share no code with stocktree.

The cases are the items of one call, which spreads the cost of reading. The sales history stays the same, apart from
one day that tells odd days from even ones, so each item is forecast and planned only twice.
"""

import sys
from collections import defaultdict

import numpy as np
import pandas as pd
import pytest
from scipy.stats import poisson

import stocktree as st
from tests.workflows.pairs.business import Business
from tests.workflows.pairs.features import FEATURES, ODDS, STORES, TARGET, cases

pytestmark = [pytest.mark.thorough, pytest.mark.filterwarnings("ignore::stocktree.InputWarning")]

HISTORY, DAYS, RERUN_EVERY = 70, 80, 9
DATES = pd.date_range("2025-01-06", periods=HISTORY + 12).strftime("%Y-%m-%d")


class Company:
    """The businesses that one call of `orders` plans together. Each is an item, with its own vendor and locations."""

    def __init__(self, businesses, histories, budget):
        self.businesses, self.budget = businesses, budget
        network, lanes, sales = [], [], []
        for item, business in businesses.items():
            for name, node in business.nodes.items():
                source = f"Depot {item}" if name in STORES else f"Vendor {item}"
                fields = {field: value for field, value in node.items() if field not in ("sales", "shortage")}
                fields |= {"holding_cost": business.holding[name], "supplier" if name in STORES else "vendor": source}
                fields |= {"express_vendor": "Courier"} if "express_lead_time" in node else {}
                for field, value in node.get("shortage", {}).items():
                    fields[field] = ODDS * business.holding[name] if value is None else value
                network.append({"item": item, "name": f"{name} {item}"} | fields | business.case.parts["Goods"])
                if business.lanes[name]:
                    lanes.append({"source": source, "to": f"{name} {item}"} | business.lanes[name])
            sales += [
                (item, f"{name} {item}", DATES[day], sold)
                for name in STORES
                for day, sold in enumerate(histories[item][name])
            ]
        self.tables = {"network": pd.DataFrame(network)} | ({"lanes": pd.DataFrame(lanes)} if lanes else {})
        sales = pd.DataFrame(sales, columns=["item", "name", "date", "quantity"])
        self.sales = [sales[sales["date"] < DATES[HISTORY]], sales]

    def orders(self, day):
        """Return the shipments, the transfers and the express orders that `orders` gives for each item."""
        stock, lines, shift = [], [], HISTORY + day % 2 - day
        for item, business in self.businesses.items():
            for name, on_hand in business.on_hand.items():
                lots = business.lots[name].items() if business.life < np.inf and on_hand > 0 else ()
                dated = [(units, DATES[shift + expiry - 1]) for expiry, units in lots]
                stock += [(item, f"{name} {item}", *lot) for lot in dated or [(on_hand, None)]]
            lines += [
                (item, f"{name} {item}", quantity, DATES[shift + due], "Courier" if source == "express" else None)
                for name, quantity, due, _, _, source in business.open
            ]
        result = st.orders(
            history=self.sales[day % 2],
            stock=pd.DataFrame(stock, columns=["item", "name", "on_hand", "expiry"]),
            open_orders=pd.DataFrame(lines, columns=["item", "name", "quantity", "due", "vendor"]) if lines else None,
            budget=self.budget,
            workers=1,
            **self.tables,
        )
        assert not result.failed, {row["error"] for row in result.rows}
        # On some days a shared budget has no room for a vendor's minimum, and a question rightly says so.
        for notice in (notice for notice in result.notices if not (self.budget and notice.code == "lane-blocked")):
            assert notice.severity != "question", (notice, notice.item and self.businesses[notice.item].case.features)
        shipments, transfers, express = defaultdict(dict), defaultdict(list), defaultdict(dict)
        for row in result.rows:
            name, item = row["name"].split()
            shipments[item][name], express[item][name] = row["quantity"], row.get("express", 0)
        for giver, receiver, quantity in result.transfers()[["giver", "receiver", "quantity"]].to_numpy():
            transfers[giver.split()[1]].append((giver.split()[0], receiver.split()[0], quantity))
        return shipments, transfers, express

    def play(self, day):
        """Play one day by the orders, and return the features of each business for which a second run orders more."""
        shipments, transfers, express = self.orders(day)
        for item, business in self.businesses.items():
            business.ship(shipments[item], transfers[item], express[item])
        if self.budget:
            bought = [(business, shipments[item]["Depot"]) for item, business in self.businesses.items()]
            spent = sum(quantity * business.price(quantity) for business, quantity in bought)
            for item, business in self.businesses.items():
                spent += sum(express[item][k] * node.get("express_unit_cost", 0) for k, node in business.nodes.items())
            assert spent <= self.budget + 1e-6
        again = [pair for each in self.orders(day)[::2] for pair in each.items()] if day % RERUN_EVERY == 0 else []
        for business in self.businesses.values():
            business.sell()
        return [(self.businesses[item].case.features, day, more) for item, more in again if any(more.values())]


def remembered(function, key_of):
    """Return `function` with its results kept by `key_of` its first argument."""
    kept = {}

    def call(first, *others):
        if (key := key_of(first)) not in kept:
            kept[key] = function(first, *others)
        return kept[key]

    return call


@pytest.fixture(scope="module")
def played():
    """Return each case's business under `orders` and under the simple rule, and the second runs that ordered more."""
    ours, simple, histories, by_budget = {}, {}, {}, defaultdict(dict)
    for number, case in enumerate(cases()):
        item, rng, means = f"I{number}", np.random.default_rng(number), {k: case.parts[k]["sales"] for k in STORES}
        # A history that never grows would repeat its sampling error every day, so it holds evenly spaced quantiles.
        shares = (np.arange(HISTORY + 1) + 0.5) / (HISTORY + 1)
        histories[item] = {name: poisson.ppf(rng.permutation(shares), mean) for name, mean in means.items()}
        demand = {name: rng.poisson(mean, DAYS).tolist() for name, mean in means.items()}
        ours[item], simple[item] = Business(case, demand), Business(case, demand)
        by_budget[case.parts["Business"]["budget"]][item] = ours[item]
    companies = [Company(some, histories, budget and budget * len(some)) for budget, some in by_budget.items()]
    job, reruns = sys.modules[st.orders.__module__], []
    with pytest.MonkeyPatch.context() as patch:
        forecast = remembered(job.from_today, lambda item: (item.spec.nodes[0].name, len(item.sales.values)))
        patch.setattr(job, "from_today", forecast)
        patch.setattr(job, "todays_plans", remembered(job.todays_plans, id))
        for day in range(DAYS):
            for company in companies:
                reruns += company.play(day)
            for business in simple.values():
                business.ship(business.simple_rule())
                business.sell()
    return list(zip(ours.values(), simple.values(), strict=True)), reruns


def with_a_target(pairs):
    """Return the businesses under `orders` whose best service is `TARGET`.

    The shortage cost is set against the holding cost. With cheap holding, one wasted unit costs as much as 16 days of
    backorder, so a shelf life makes a far lower service the best. Those businesses are judged by their cost alone.
    """
    return [ours for ours, _ in pairs if ours.life == np.inf or ours.case.parts["Business"]["holding"] == 1]


def test_a_second_run_orders_nothing_more(played):
    assert not played[1]


def test_all_that_was_received_is_sold_wasted_in_stock_or_in_transit(played):
    for ours, _ in played[0]:
        held = sum(max(units, 0) for units in ours.on_hand.values()) + sum(line[1] for line in ours.open)
        assert ours.totals["received"] == ours.totals["sold"] + ours.totals["waste"] + held, ours.case.features
    assert all(sum(ours.totals[kind] for ours, _ in played[0]) for kind in ("waste", "express"))


def test_no_pair_is_far_below_its_service_or_far_costlier_than_a_simple_rule(played):
    # Shortages come in runs, so one business's days are worth about 40 independent ones. Five standard errors of the
    # service are then 17 points. Its cost is mostly a few such runs too.
    aiming = with_a_target(played[0])
    assert not [(ours.case.features, ours.service) for ours in aiming if ours.service < TARGET - 0.17]
    costs = [(ours, ours.totals["cost"] / rule.totals["cost"]) for ours, rule in played[0]]
    assert not [(ours.case.features, cost) for ours, cost in costs if cost > (2 if ours in aiming else 1)]


def test_all_pairs_together_get_their_service_for_no_more_than_a_simple_rule_costs(played):
    # One business has a standard error of 3.4 points in service, and of about 0.2 in its ratio of costs. The businesses
    # are independent, so the means are allowed three standard errors.
    errors = 3 / np.sqrt(len(played[0]))
    service = np.mean([ours.service for ours in with_a_target(played[0])])
    cost = np.mean([ours.totals["cost"] / rule.totals["cost"] for ours, rule in played[0]])
    assert service > TARGET - 0.034 * errors
    assert cost < 1 + 0.2 * errors


@pytest.mark.parametrize("feature", FEATURES)
def test_each_feature_gets_its_service_for_no_more_than_a_simple_rule_costs(played, feature):
    pairs = [(ours, rule) for ours, rule in played[0] if feature in ours.case.features]
    # The mean of 15 or more businesses has a standard error of under one point.
    assert np.mean([ours.service for ours in with_a_target(pairs)]) > TARGET - 0.03
    assert np.mean([ours.totals["cost"] / rule.totals["cost"] for ours, rule in pairs]) < 1.15
