"""The time of an eight-week projection beside that of the orders, on daily sales in 20 stores."""

import warnings

import pandas as pd

import stocktree as st
from tests.benchmarks import daily
from tests.benchmarks.measure import report, span, timed


def compare(what, network, sales, stock, **more):
    ordering, today = timed(lambda: st.orders(network, history=sales, stock=stock, **more), 1)
    projecting, _ = timed(lambda: today.projection(56), 1)
    report(f"A projection over orders: {what}", projecting / ordering, most=2, detail=span(projecting))


def main(items=1000):
    warnings.simplefilter("ignore", st.InputWarning)
    network, sales, stock = daily.tables(items)
    compare("packs and order days", network, sales, stock)
    compare("no rules", network.drop(columns=["pack_size", "order_days"]), sales, stock)
    vendors = pd.DataFrame({"item": range(items), "unit_cost": 2}).assign(vendor=lambda rows: rows["item"] % 20)
    lanes = pd.DataFrame({"source": range(20), "to": "W", "min_value": 20 * items, "order_cost": 50})
    compare("20 vendors' lanes", network, sales, stock, items=vendors, lanes=lanes)
