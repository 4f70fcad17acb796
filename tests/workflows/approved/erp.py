"""An ERP that enters approved orders after random delays, and knows the true position. It does not use stocktree."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

LEAD_TIMES = {"Depot": 6, "North": 3, "South": 2}
STORES = ("North", "South")
NETWORK = pd.DataFrame(
    {
        "name": list(LEAD_TIMES),
        "supplier": [None, "Depot", "Depot"],
        "lead_time": list(LEAD_TIMES.values()),
        "holding_cost": [0.1, 0.2, 0.2],
        "backorder_cost": [None, 4, 4],
    }
)
FIRST_DAY = 28


def date(day):
    return str((pd.Timestamp("2026-01-05") + pd.Timedelta(days=day)).date())


@dataclass
class Order:
    item: str
    node: str
    source: str
    quantity: float
    due: int
    enters: int
    number: str = ""
    document: str = ""
    """The ERP's own number, once the order has been entered."""
    arrives: int = 0


class Erp:
    """`export` is "numbers" (ours), "documents" (its own numbers), "dates", "totals" or "purchases" (no shipments).

    With `is_messy` it also rounds, splits, reschedules, cancels and partly receives orders, and has some of its own.
    """

    def __init__(self, items, export, is_messy, seed):
        self.items, self.export, self.is_messy, self.random = items, export, is_messy, np.random.default_rng(seed)
        self.stock = {(item, node): 500.0 if node == "Depot" else 150.0 for item in items for node in LEAD_TIMES}
        self.day, self.sales, self.orders, self.documents = FIRST_DAY, [], [], 0
        for day in range(FIRST_DAY):
            self.sales += [(item, node, date(day), self.random.poisson(4) + 1) for item in items for node in STORES]

    def wishes(self):
        """Return the orders that the planner approves today. Their quantities repeat often."""
        orders = []
        for item in self.items:
            for node, lead_time in LEAD_TIMES.items():
                if self.random.random() < 0.35:
                    source = "Acme" if node == "Depot" else "Depot"
                    quantity = self.random.choice([40, 40, 60, 95] if node == "Depot" else [10, 10, 16, 25])
                    enters = self.day + self.random.integers(1, min(lead_time, 4) + 1)
                    orders.append(Order(item, node, source, float(quantity), self.day + lead_time, enters))
        self.orders += orders
        return orders

    def next_morning(self):
        for item in self.items:
            for node in STORES:
                self.sales.append((item, node, date(self.day), sold := self.random.poisson(4) + 1))
                self.stock[item, node] -= sold
            if self._happens(0.03):
                self.orders.append(Order(item, "Depot", "Acme", 33.0, self.day + 9, self.day + 1))
        self.day += 1
        for order in list(self.orders):
            if not order.document and order.enters <= self.day:
                self._enter(order)
            elif order.document and order.node == "Depot":
                self._meddle(order)
        for order in [order for order in self.orders if order.document and order.arrives <= self.day]:
            self.stock[order.item, order.node] += order.quantity
            self.orders.remove(order)

    def _enter(self, order):
        self.documents += 1
        order.document, order.arrives = f"PO{self.documents}", order.due
        if order.node != "Depot":
            self.stock[order.item, "Depot"] -= order.quantity
        elif order.number and self._happens(0.2):
            order.quantity = float(np.ceil(order.quantity / 12) * 12)
        elif self._happens(0.1):
            order.quantity /= 2
            self.orders.append(Order(**vars(order) | {"due": order.due + 2, "arrives": order.due + 2}))
        elif self._happens(0.2):
            order.arrives += 3

    def _meddle(self, order):
        if self._happens(0.03):
            order.due = order.arrives = order.arrives + 2
        elif self._happens(0.03):
            order.arrives = self.day
        elif self._happens(0.03):
            self.stock[order.item, order.node] += order.quantity // 2
            order.quantity -= order.quantity // 2
        elif self.export != "totals" and self._happens(0.01):
            self.orders.remove(order)

    def _happens(self, chance):
        return self.is_messy and self.random.random() < chance

    def truth(self, item):
        """Return each node's stock and what is on its way, as if every approved order had been entered."""
        orders = [order for order in self.orders if order.item == item]
        unsent = sum(order.quantity for order in orders if order.source == "Depot" and not order.document)
        return {
            node: (
                self.stock[item, node] - unsent * (node == "Depot"),
                sum(order.quantity for order in orders if order.node == node),
            )
            for node in LEAD_TIMES
        }

    def tables(self):
        """Return this morning's exports as the arguments of `orders`."""
        stock = pd.DataFrame([(*key, units) for key, units in self.stock.items()], columns=["item", "name", "on_hand"])
        shown = [o for o in self.orders if o.document and (self.export != "purchases" or o.node == "Depot")]
        rows = [(o.item, o.node, o.quantity, date(o.due), o.document, f"per {o.number}") for o in shown]
        lines = pd.DataFrame(rows, columns=["item", "name", "quantity", "due", "po_number", "note"])
        tables = {"network": NETWORK, "stock": stock}
        tables["history"] = pd.DataFrame(self.sales, columns=["item", "name", "date", "quantity"])
        if self.export == "totals":
            totals = lines.groupby(["item", "name"])["quantity"].sum()
            stock["on_order"] = [totals.get(key, 0.0) for key in self.stock]
        elif rows:
            tables["open_orders"] = lines.iloc[:, : {"numbers": 6, "documents": 5}.get(self.export, 4)]
        return tables
