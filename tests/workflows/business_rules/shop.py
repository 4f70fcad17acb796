"""A depot with two stores that each sell about 10 a day, for the tests of shelf lives and express sources."""

import warnings

import numpy as np
import pandas as pd

import stocktree as st

TODAY = pd.Timestamp("2026-03-02")
NETWORK = pd.DataFrame(
    {
        "name": ["DC", "A", "B"],
        "supplier": [None, "DC", "DC"],
        "lead_time": 1,
        "holding_cost": [0.01, 0.02, 0.02],
        "lost_sale_cost": [None, 2, 2],
    }
)


def day(offset):
    """Return the date so many days from today."""
    return str((TODAY + pd.Timedelta(days=offset)).date())


def history(items=("Tea",), means=(10, 10)):
    """Return eight weeks of Poisson sales, which are the same for every item."""
    sold = np.random.default_rng(0).poisson(means, (56, 2))
    rows = [(item, day(t - 56), name, sold[t, k]) for item in items for t in range(56) for k, name in enumerate("AB")]
    return pd.DataFrame(rows, columns=["item", "date", "name", "quantity"])


def ordered(items, stock=(0, 20, 20), network=NETWORK, sales=None, **more):
    """Return today's orders. `items` and a list as `stock` hold rows, and a tuple holds each node's stock of Tea."""
    if isinstance(stock, tuple):
        stock = [{"name": name, "on_hand": units} for name, units in zip(NETWORK.name, stock, strict=True)]
    tables = {key: rows for key, rows in {"items": items, "stock": stock, **more}.items() if isinstance(rows, list)}
    more |= {key: pd.DataFrame([{"item": "Tea"} | row for row in rows]) for key, rows in tables.items()}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return st.orders(
            network, history=history() if sales is None else sales, **{"period": "day", "workers": 1} | more
        )


def rows(result):
    """Return the result's table by node."""
    return result.to_frame().set_index("name")


def codes(result, severity=None):
    """Return the codes of the result's notices, or of those with one severity."""
    return [notice.code for notice in result.notices if severity in (None, notice.severity)]
