"""Print the figures of "On real sales" in internals/forecasting.md. Run `python docs/real_sales.py FOLDER`."""

import argparse
import sys
from pathlib import Path
from statistics import geometric_mean

import pandas as pd

import stocktree as st

TESTED_SHARE = 0.4
WAREHOUSE = {"name": "Warehouse", "lead_time": 2, "holding_cost": 0.5}
STORE = {"supplier": "Warehouse", "lead_time": 1, "holding_cost": 1}


def backtest(path: Path, target: float) -> pd.DataFrame:
    """A row for each policy, with its service and the ratio of its cost to the static plan's."""
    sales = pd.read_csv(path)
    store = STORE | {"backorder_cost": round(target / (1 - target), 6)}  # 19 / (19 + 1) stands for 95%.
    network = pd.DataFrame([WAREHOUSE, *({"name": name, **store} for name in sales.columns[1:])])
    result = st.backtest(network, history=path, periods=round(TESTED_SHARE * len(sales)), workers=1)
    policies = result.summary().set_index("policy")
    return pd.DataFrame({"ratio": policies.cost / policies.cost["static"], "service": policies.service_level})


def summary(results: list[pd.DataFrame], target: float) -> str:
    lines = ["Policy  Cost, geometric mean  Worst  Service, mean distance  Lowest"]
    for policy, own in pd.concat(results).groupby("policy", sort=False):
        cost, points = geometric_mean(own.ratio), 100 * (own.service - target).abs().mean()
        lines.append(f"{policy:6}{cost:22.2f}{own.ratio.max():7.2f}{points:17.1f} points{own.service.min():8.1%}")
    return "\n".join(lines)


def main() -> None:
    parser = argparse.ArgumentParser(description="Backtest `orders` on each sales file of a folder.")
    parser.add_argument(
        "folder", type=Path, help="a CSV file for each item: a column of dates, then one for each store"
    )
    parser.add_argument("--target", type=float, default=0.95, help="the stores' service level (0.95)")
    arguments = parser.parse_args()
    folder, target = arguments.folder, arguments.target
    paths = sorted(folder.glob("*.csv"))
    if not paths:
        sys.exit(f"Error: {folder} holds no CSV files. Name a folder with a file of sales for each item.")

    results = []
    for path in paths:
        try:
            results.append(backtest(path, target))
        except ValueError as error:
            sys.exit(f"Error in {path.name}: {error}")
        ratio, service = results[-1].loc["orders"]
        print(f"{path.stem:24} cost {ratio:.2f}, service {service:.1%}", flush=True)
    print(f"\n{len(results)} series\n{summary(results, target)}")


if __name__ == "__main__":
    main()
