"""A planner who works through the HTTP API, and a small business to plan."""

import warnings
from contextlib import contextmanager

import pandas as pd
from fastapi.testclient import TestClient

import stocktree as st
from stocktree.interfaces.server.access import Access
from stocktree.interfaces.server.planner_app import planner_app
from stocktree.workflows.review.review import SettingsFile
from tests.workflows.business_rules.shop import NETWORK, history


def shop(items=("Tea", "Jam"), **more):
    """Return the arguments of `orders` for a depot with two stores, all of which need some of each item."""
    stock = [(item, name, units, 0) for item in items for name, units in (("DC", 50), ("A", 12), ("B", 18))]
    terms = [{"item": item, "vendor": "Acme", "unit_cost": 2.0 + k, "weight": 2} for k, item in enumerate(items)]
    return {
        "network": NETWORK,
        "history": history(items),
        "stock": pd.DataFrame(stock, columns=["item", "name", "on_hand", "in_transit"]),
        "items": pd.DataFrame(terms),
        "period": "day",
        "workers": 1,
    } | more


def quantities(**arguments):
    """Return the quantities above 0 that `orders` itself gives, by item and node."""
    with warnings.catch_warnings(action="ignore"):
        return {(row["item"], row["name"]): row["quantity"] for row in st.orders(**arguments).rows if row["quantity"]}


class Planner:
    """Makes requests with an HTTP client, and asserts the status of each."""

    def __init__(self, client):
        self.client = client

    def get(self, path, status=200, **parameters):
        response = self.client.get(f"/api/{path}", params=parameters)
        assert response.status_code == status, response.text
        return response.json()

    def post(self, path, status=200, **body):
        response = self.client.post(f"/api/{path}", json=body)
        assert response.status_code == status, response.text
        return response.json()

    def page(self, path, status=200, **parameters):
        response = self.client.get(path, params=parameters)
        assert response.status_code == status, response.text
        return response.text

    def rows(self, path, **parameters):
        """Return the rows of all pages of a list."""
        pages = [self.get(path, **parameters)]
        while pages[-1]["has_more"]:
            pages.append(self.get(path, page=len(pages) + 1, **parameters))
        return [row for page in pages for row in page["rows"]]

    def quantities(self):
        totals = {}
        for line in (line for line in self.rows("lines") if line["kind"] != "express"):
            totals[line["item"], line["node"]] = totals.get((line["item"], line["node"]), 0) + line["quantity"]
        return totals

    def order(self, party):
        return next(order for order in self.rows("orders") if order["party"] == party)

    def change(self, item, node, value, kind="quantity", status=200, **more):
        usual = {"reason": "A test", "revision": self.get("item", name=item)["revision"]}
        return self.post("changes", status, item=item, node=node, kind=kind, value=value, **usual | more)

    def approve(self, order, status=200, **more):
        order = self.order(order) if isinstance(order, str) else order
        return self.post("approvals", status, order_id=order["id"], revision=order["revision"], **more)

    def wait(self):
        assert self.client.app.state.review.runner.background.wait(300)

    def run_again(self):
        self.post("runs", 202)
        self.wait()


@contextmanager
def serving(arguments, database, save_answer=None):
    """Yield a `Planner` at an application in this process, once that has a plan. `arguments` may be changed later."""
    app = planner_app(lambda: arguments | {"database": database}, SettingsFile(None, save_answer), Access())
    with TestClient(app, base_url="http://localhost") as client:
        planner = Planner(client)
        planner.wait()
        yield planner
