"""Today's orders and their backtest for a catalogue, on one core."""

import sys
import tempfile
import tracemalloc
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import stocktree as st
from tests.benchmarks.measure import report, run, span, timed

STORES = [f"S{i}" for i in range(21)]
WEEKS = 131


def tables(items):
    """A network, weekly sales with seasons, trends and promotions, and stock."""
    rng, weeks = np.random.default_rng(0), np.arange(WEEKS)[:, None]
    size = rng.lognormal(1.5, 1, (items, 1, 1)) * rng.lognormal(0, 0.5, (items, 1, len(STORES)))
    season = 1 + 0.3 * np.sin(2 * np.pi * weeks / 52 + rng.uniform(0, 6, (items, 1, 1)))
    trend, promotion = np.exp(rng.normal(0, 0.003, (items, 1, 1)) * weeks), 1 + (rng.random((items, WEEKS, 1)) < 0.08)
    sold = rng.poisson(size * season * trend * promotion * rng.gamma(8, 1 / 8, (items, WEEKS, len(STORES))))
    index = [range(items), pd.date_range("2023-01-02", periods=WEEKS, freq="7D"), STORES]
    sales = pd.MultiIndex.from_product(index, names=["item", "date", "store"]).to_frame(index=False)
    rows = [("W", None, 2, 0.5, None), *((name, "W", 1, 1, 19) for name in STORES)]
    network = pd.DataFrame(rows, columns=["name", "supplier", "lead_time", "holding_cost", "backorder_cost"])
    stock = pd.MultiIndex.from_product([range(items), network.name], names=["item", "name"]).to_frame(index=False)
    held = np.hstack([2 * size.sum(axis=2), 2 * size[:, 0]]).ravel().round()
    return network, sales.assign(quantity=sold.ravel()), stock.assign(on_hand=held)


def cost_of_ordering(items, **warehouse):
    network, sales, stock = tables(items)
    for field, value in warehouse.items():
        network.loc[0, field] = value
    seconds, today = timed(lambda: st.orders(network, history=sales, stock=stock, workers=1), 1)
    if today.failed:
        sys.exit(f"{today.failed} items failed")
    tracemalloc.start()
    st.orders(network, history=sales, stock=stock, workers=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return np.array([seconds, peak])


def random_lead_time():
    ratios = cost_of_ordering(1, lead_time=90, lead_time_sd=10) / cost_of_ordering(1, lead_time=90)
    for measure, ratio in zip(("time", "memory"), ratios, strict=True):
        report(f"orders, a lead time of 90 ± 10 over a fixed one: {measure}", ratio, most=5)


def main():
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore", category=st.InputWarning):
        cost_of_ordering(2)
        random_lead_time()
        network, sales, _ = tables(144)
        np.save(Path(folder, "sales.npy"), sales.quantity.to_numpy(float).reshape(144, WEEKS, -1))
        theirs = float(run(sys.argv[2], Path(__file__).with_name("forecasting_peer.py"), Path(folder, "sales.npy")))
        base = cost_of_ordering(144)
        detail = f"{span(base[0])} against {span(theirs)}"
        report("orders, 144 items in 21 stores, over AutoETS's forecasts", base[0] / theirs, most=1, detail=detail)
        for measure, ratio in zip(("time", "memory"), cost_of_ordering(1440) / base, strict=True):
            report(f"orders, ten times the items: times the {measure}", ratio, most=12)
        seconds, _ = timed(lambda: st.backtest(network, history=sales, workers=1), 1)
        report("A backtest of 26 weeks over orders", seconds / base[0], most=30, detail=span(seconds))
