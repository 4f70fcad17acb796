"""The tables of a catalogue with a year of daily sales in 20 stores, with packs and order days."""

import numpy as np
import pandas as pd

STORES = [f"S{i}" for i in range(20)]
DAYS = pd.date_range("2025-01-06", periods=365)
ORDER_DAYS = ["Mon;Thu", "Tue;Fri", "Mon;Wed;Fri", None]


def tables(items, dates=DAYS):
    """Return a network, daily sales with a weekly pattern and a season, and stock."""
    rng, days = np.random.default_rng(0), np.arange(len(dates))[:, None]
    size = rng.lognormal(1, 1, (items, 1, 1)) * rng.lognormal(0, 0.5, (items, 1, len(STORES)))
    season = 1 + 0.2 * np.sin(2 * np.pi * days / 365 + rng.uniform(0, 6, (items, 1, 1)))
    weekday = np.array([0.8, 0.8, 0.9, 1.0, 1.2, 1.5, 0.8])[days % 7]
    sold = rng.poisson(size * season * weekday * rng.gamma(8, 1 / 8, (items, len(dates), len(STORES))))
    sales = pd.MultiIndex.from_product([range(items), dates, STORES], names=["item", "date", "store"])
    rows = [("W", None, 5, 0.01, None, 24, "Mon;Thu")]
    rows += [(name, "W", 1 + i % 2, 0.02, 0.5, 6, ORDER_DAYS[i % 4]) for i, name in enumerate(STORES)]
    columns = ["name", "supplier", "lead_time", "holding_cost", "backorder_cost", "pack_size", "order_days"]
    network = pd.DataFrame(rows, columns=columns)
    stock = pd.MultiIndex.from_product([range(items), network.name], names=["item", "name"]).to_frame(index=False)
    held = np.hstack([6 * size.sum(axis=2), 3 * size[:, 0]]).ravel().round()
    return network, sales.to_frame(index=False).assign(quantity=sold.ravel()), stock.assign(on_hand=held)
