"""Several businesses as the items of one call of `orders`."""

from collections import defaultdict

import numpy as np
import pandas as pd
from scipy.stats import poisson

import stocktree as st
from tests.workflows.pairs.business import Business
from tests.workflows.pairs.features import ODDS, STORES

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

    def arguments(self, day):
        """Return the arguments of `orders` for the businesses' present stock."""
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
        return dict(
            history=self.sales[day % 2],
            stock=pd.DataFrame(stock, columns=["item", "name", "on_hand", "expiry"]),
            open_orders=pd.DataFrame(lines, columns=["item", "name", "quantity", "due", "vendor"]) if lines else None,
            budget=self.budget,
            workers=1,
            **self.tables,
        )

    def orders(self, day):
        """Return the shipments, the transfers and the express orders that `orders` gives for each item."""
        result = st.orders(**self.arguments(day))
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


def companies_of(cases):
    """Return the companies that hold these cases, of which there is one for each budget."""
    histories, by_budget = {}, defaultdict(dict)
    for number, case in enumerate(cases):
        item, rng, means = f"I{number}", np.random.default_rng(number), {k: case.parts[k]["sales"] for k in STORES}
        # A history that never grows would repeat its sampling error every day, so it holds evenly spaced quantiles.
        shares = (np.arange(HISTORY + 1) + 0.5) / (HISTORY + 1)
        histories[item] = {name: poisson.ppf(rng.permutation(shares), mean) for name, mean in means.items()}
        demand = {name: rng.poisson(mean, DAYS).tolist() for name, mean in means.items()}
        by_budget[case.parts["Business"]["budget"]][item] = Business(case, demand)
    return [Company(some, histories, budget and budget * len(some)) for budget, some in by_budget.items()]
