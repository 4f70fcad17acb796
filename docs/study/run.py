"""Regenerates results.csv, the figure, and the table in ../study.md. Run it with `make study`."""

import re
import sys
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import stocktree as st

HERE = Path(__file__).parent
DEMANDS = {
    "steady": st.Table([1, 2, 3], [0.25, 0.5, 0.25]),
    "moderate": st.Table([0, 1, 2, 3]),
    "variable": st.Table([0, 1, 2, 3, 4], [0.5, 0.2, 0.1, 0.1, 0.1]),
    "lumpy": st.Table([0, 1, 2, 3, 4], [0.78, 0.04, 0.04, 0.04, 0.1]),
}
FACTORS = {
    "demand": list(DEMANDS),
    "warehouse lead time": [1, 2],
    "store lead time": [0, 1],
    "holding ratio": [0.2, 0.5, 0.9],
    "asymmetry": ["none", "high priority", "low priority", "longer lead time", "one steady store"],
}
FAMILIES = ["long run", "horizon", "cheap store", "slow movers"]

EXCESSES = {"decomposition_excess": "Decomposition", "plan_excess": "`solve`"}


def grid():
    """The first family has every point, and each other one in five, which meets every value of every factor."""
    points = list(product(*FACTORS.values()))
    some = [point for number, point in enumerate(points) if number % 5 == number // 5 % 5]
    return [(family, *point) for family in FAMILIES for point in (points if family == "long run" else some)]


def instance(family, *point):
    network = long_run(*point)
    warehouse, first, second = network
    if family == "horizon":
        stocked = [node.replace(on_hand=2 * (node.lead_time + 1)) for node in network]
        return network.replace(nodes=stocked, horizon=8)
    if family == "cheap store":
        return network.replace(nodes=[warehouse, first.replace(holding_cost=0.7 * warehouse.holding_cost), second])
    if family == "slow movers":
        rarer = [node.replace(demand=thinned(node.demand)) for node in (first, second)]
        return network.replace(nodes=[warehouse, *rarer])
    return network


def thinned(demand):
    """The same, in one period of five."""
    return st.Table([0, *demand.values], [0.8, *(0.2 * chance for chance in demand.probabilities)])


def long_run(demand, warehouse_lead_time, store_lead_time, holding_ratio, asymmetry):
    first = {"lead_time": store_lead_time, "holding_cost": 1, "backorder_cost": 9, "demand": DEMANDS[demand]}
    differences = {
        "high priority": {"backorder_cost": 39},
        "low priority": {"backorder_cost": 1},
        "longer lead time": {"lead_time": store_lead_time + 2},
        "one steady store": {"demand": st.Table([1, 2], [0.5, 0.5])},
    }
    return st.Network(
        [
            st.Node("W", lead_time=warehouse_lead_time, holding_cost=holding_ratio),
            st.Node("A", "W", **first),
            st.Node("B", "W", **first | differences.get(asymmetry, {})),
        ]
    )


def table(results):
    groups = [("all", "", results)]
    values = {"family": FAMILIES} | FACTORS
    groups += [(factor, value, results[results[factor] == value]) for factor in values for value in values[factor]]
    header = ["Factor", "Value", "Instances", "Decomposition's bound below", "`solve`'s bound below"]
    header += [f"{name} above, {statistic}" for name in EXCESSES.values() for statistic in ("mean", "worst")]
    rows = [header, ["---"] * 2 + ["---:"] * 7]
    for factor, value, some in groups:
        shares = [(1 - some[column] / some.optimum).mean() for column in ("lower_bound", "best_bound")]
        shares += [figure for column in EXCESSES for figure in (some[column].mean(), some[column].max())]
        rows.append([factor, str(value), str(len(some)), *(f"{max(share, 0):.2%}" for share in shares)])
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def figure(results):
    drawing = Figure(figsize=(7.5, 3.6), layout="constrained")
    ax = drawing.subplots()
    for offset, colour, (column, name) in zip((-0.2, 0.2), ("#d6731d", "#2166ac"), EXCESSES.items(), strict=True):
        place = results.demand.map(list(DEMANDS).index) + offset + np.linspace(-0.14, 0.14, 20)[results.index % 20]
        ax.scatter(place, 100 * results[column], s=10, color=colour, alpha=0.7, label=name.strip("`"))
    ax.set_xticks(range(len(DEMANDS)), DEMANDS)
    ax.set(xlabel="Demand", ylabel="Cost above the optimum, %")
    ax.legend(frameon=False, loc="upper left")
    ax.spines[["top", "right"]].set_visible(False)
    return drawing


def main():
    points = grid()
    found = st.compare_many(
        [instance(*point) for point in points],
        progress=lambda _, done, total: print(f"\r{done}/{total}", end="", file=sys.stderr),
    ).to_frame()
    figures = (
        found[["lower_bound", "best_bound", "optimum", "decomposition_cost", "plan_cost", *EXCESSES]].round(6) + 0.0
    )
    results = pd.concat([pd.DataFrame(points, columns=["family", *FACTORS]), figures], axis=1)
    inexact = (found.error != "") | (found.plan_cost_error > 0) | (found.decomposition_cost_error > 0)
    if inexact.any():
        sys.exit(f"These have no exact figures:\n{results[inexact].to_string()}\n{found.error[inexact].to_string()}")
    results.to_csv(HERE / "results.csv", index=False)
    figure(results).savefig(HERE / "excess.png", dpi=130)
    page = HERE.parent / "study.md"
    page.write_text(re.sub(r"(?s)(?<=<!-- table -->\n).*(?=\n<!-- end -->)", table(results), page.read_text()))


if __name__ == "__main__":
    main()
