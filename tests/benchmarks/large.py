"""The daily command for 1,000 and 10,000 items in 20 stores, from CSV files with two years of weeks."""

import contextlib
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from tests.benchmarks.measure import report, span

STORES = [f"Store {number}" for number in range(1, 21)]
WEEKS = pd.date_range("2024-01-01", periods=104, freq="7D")
_AT_ONCE = 500


def write_exports(folder, count):
    """A line for each item, store and week; an item table with 30 vendors; stock; and open orders."""
    rng, names = np.random.default_rng(0), [f"SKU-{number:05}" for number in range(count)]
    size = rng.lognormal(1.5, 1, (count, 1, 1)) * rng.lognormal(0, 0.5, (count, 1, len(STORES)))
    for first in range(0, count, _AT_ONCE):
        own = size[first : first + _AT_ONCE]
        season = 1 + 0.3 * np.sin(2 * np.pi * np.arange(len(WEEKS))[:, None] / 52 + rng.uniform(0, 6, (len(own), 1, 1)))
        sold = rng.poisson(own * season * rng.gamma(8, 1 / 8, (len(own), len(WEEKS), len(STORES))))
        keys = [names[first : first + _AT_ONCE], WEEKS.strftime("%Y-%m-%d"), STORES]
        lines = pd.MultiIndex.from_product(keys, names=["Item", "Date", "Store"]).to_frame(index=False)
        lines.assign(Qty=sold.ravel()).to_csv(folder / "sales.csv", mode="a", header=not first, index=False)
    stock = pd.MultiIndex.from_product([names, ["DC", *STORES]], names=["Item", "Location"]).to_frame(index=False)
    nodes = [("DC", None, 2, 0.5, None), *((name, "DC", 1, 1, 19) for name in STORES)]
    weekly, vendor = size.sum(axis=(1, 2)).round(), np.arange(count) % 30
    tables = {
        "network": pd.DataFrame(nodes, columns=["name", "supplier", "lead_time", "holding_cost", "backorder_cost"]),
        "stock": stock.assign(on_hand=np.hstack([2 * weekly[:, None], 2 * size[:, 0]]).ravel().round()),
        "items": pd.DataFrame({"Item": names, "Vendor": vendor, "Lead time": 1 + vendor % 3, "Price": 5 + vendor}),
        "open-orders": pd.DataFrame({"Item": names, "Qty": weekly, "Due": WEEKS[-1] + pd.Timedelta(days=14)}),
    }
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv", index=False)
    settings = {name: f"{name}.csv" for name in (*tables, "out", "purchases")} | {"history": "sales.csv"}
    (folder / "stocktree.toml").write_text("".join(f'{key} = "{value}"\n' for key, value in settings.items()))


def resident_bytes(process):
    """Of a process with all below it. Pages that they share count for each."""
    with contextlib.suppress(OSError, IndexError):
        children = (
            child
            for task in Path(f"/proc/{process}/task").iterdir()
            for child in (task / "children").read_text().split()
        )
        own = int(Path(f"/proc/{process}/status").read_text().split("VmRSS:")[1].split()[0]) * 1024
        return own + sum(map(resident_bytes, children))
    return 0


def seconds_and_memory(count):
    with tempfile.TemporaryDirectory() as folder:
        write_exports(Path(folder), count)
        began, peak = time.perf_counter(), 0
        command = subprocess.Popen([sys.executable, "-m", "stocktree", "orders"], cwd=folder, stdout=subprocess.DEVNULL)
        while command.poll() is None:
            peak = max(peak, resident_bytes(command.pid))
            time.sleep(0.1)
        if command.returncode or len(pd.read_csv(Path(folder, "out.csv"), usecols=["item"])) != 21 * count:
            sys.exit(f"orders failed for {count} items")
        return time.perf_counter() - began, peak


def main():
    seconds_and_memory(2)
    small, large = seconds_and_memory(1000), seconds_and_memory(10_000)
    detail = f"{span(large[0])} against {span(small[0])}"
    report("orders, 10,000 items over 1,000: times the time", large[0] / small[0], most=12, detail=detail)
    report(
        "Its peak memory with its workers, in GB", large[1] / 1e9, most=2.5, detail=f"{small[1] / 1e9:.2f} for 1,000"
    )
