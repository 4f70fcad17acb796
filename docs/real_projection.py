"""Print the figures of "On real sales" in internals/projection.md. Run `python docs/real_projection.py FOLDER`."""

import argparse
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import stocktree as st

WAREHOUSE = {"name": "Warehouse", "lead_time": 2, "holding_cost": 0.5}
STORE = {"supplier": "Warehouse", "lead_time": 1, "holding_cost": 1}
MOST_TESTED, ORIGINS = 120, 10
BANDS = [0, 0.02, 0.05, 0.1, 0.2, 0.5, 1.001]


def compared(path: Path, shortage_cost: str, target: float) -> pd.DataFrame:
    """The projections from several past periods, beside the stock that a backtest really left."""
    sales = pd.read_csv(path)
    stores, tested = list(sales.columns[1:]), min(round(0.4 * len(sales)), MOST_TESTED)
    store = STORE | {shortage_cost: round(target / (1 - target), 6)}
    network = pd.DataFrame([WAREHOUSE, *({"name": name, **store} for name in stores)])
    made = st.backtest(network, history=sales, periods=tested, workers=1).decisions()
    sold = sales[stores].fillna(0).rename(lambda row: row + 1).stack().rename("sold").rename_axis(["period", "name"])
    real = made.join(sold, on=["period", "name"])
    sent = real.period.map(made[made.name != "Warehouse"].groupby("period").quantity.sum())
    left = real.on_hand - real.sold.fillna(sent)
    real = real.assign(ran_out=left < 0, real=left.clip(lower=0) if shortage_cost == "lost_sale_cost" else left)

    frames = []
    for origin in np.linspace(len(sales) - tested + 3, len(sales) - 7, ORIGINS).astype(int):
        state = made[made.period == origin]
        stock = state[["name", "on_hand"]].assign(in_transit=state.in_transit.map(sum))
        today = st.orders(network, history=sales.iloc[: origin - 1], stock=stock, workers=1)
        ahead = today.projection(56 if today.to_dict()["period"] == "day" else 8)
        ahead["ahead"] = ahead.groupby("name").cumcount()
        ahead["period"] = origin + ahead.ahead
        frames.append(ahead.merge(real[["name", "period", "real", "ran_out"]]))
    return pd.concat(frames).assign(series=path.stem)


def summary(rows: pd.DataFrame) -> str:
    """The share of the real stock within the range, and the stock-outs by band. Every series has the same weight."""
    rows = rows.assign(within=rows.real.between(rows.stock_low, rows.stock_high), store=rows.name != "Warehouse")
    by_series = rows.groupby(["store", "series"]).within.mean()
    stores, warehouses = by_series[True], by_series[False]
    lines = [
        f"Within the range: stores {stores.mean():.1%} (series from {stores.min():.1%} to {stores.max():.1%}), "
        f"warehouses {warehouses.mean():.1%}",
        "Band       Share  Predicted  Observed",
    ]
    rows = rows[rows.store].assign(weight=lambda rows: 1 / rows.groupby("series").real.transform("size"))
    for band, some in rows.groupby(pd.cut(rows.stockout_probability, BANDS, right=False), observed=True):
        predicted, observed = (np.average(some[c], weights=some.weight) for c in ("stockout_probability", "ran_out"))
        share = some.weight.sum() / rows.weight.sum()
        lines.append(f"{band.left:4.0%}–{band.right:4.0%}{share:7.1%}{predicted:11.1%}{observed:10.1%}")
    return "\n".join(lines)


def main() -> None:
    parser = argparse.ArgumentParser(description="Compare projections with what followed, for each file of a folder.")
    parser.add_argument("folders", type=Path, nargs="+", help="a CSV file for each item, as for real_sales.py")
    parser.add_argument("--lost-sales", action="store_true", help="customers do not wait")
    parser.add_argument("--target", type=float, default=0.95, help="the stores' service level (0.95)")
    arguments = parser.parse_args()
    paths = sorted(path for folder in arguments.folders for path in folder.glob("*.csv"))
    if not paths:
        sys.exit("Error: there are no CSV files. Name a folder with a file of sales for each item.")
    warnings.simplefilter("ignore", st.InputWarning)
    cost = "lost_sale_cost" if arguments.lost_sales else "backorder_cost"
    rows = pd.concat([compared(path, cost, arguments.target) for path in paths], ignore_index=True)
    print(f"{len(paths)} series\n{summary(rows)}")


if __name__ == "__main__":
    main()
