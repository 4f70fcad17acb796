"""Regenerates results.csv, the figure, and the tables in ../internals/study.md. Run it with `make study`."""

import re
import sys
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from stores import rules_table, transfers_table, without_table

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
BOUNDS = {"lower_bound": "Decomposition", "priced_bound": "Priced", "best_bound": "`solve`"}
COSTS = {"decomposition_excess": "Decomposition", "levels_excess": "Levels alone", "plan_excess": "`solve`"}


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
    rows = [["Factor", "Value", "Instances", *(f"Bound: {name}" for name in BOUNDS.values())]]
    rows[0] += [f"Cost: {name}" for name in COSTS.values()]
    for factor, value, some in groups:
        below = [f"{max((1 - some[column] / some.optimum).mean(), 0):.2%}" for column in BOUNDS]
        above = [f"{max(some[column].mean(), 0):.2%} ({some[column].max():.1%})" for column in COSTS]
        rows.append([factor, str(value), str(len(some)), *below, *above])
    return rows


def write_table(name, rows):
    """Between its markers in the page. Two columns of words come first."""
    lines = [rows[0], ["---"] * 2 + ["---:"] * (len(rows[0]) - 2), *rows[1:]]
    page, text = HERE.parent / "internals" / "study.md", "\n".join(f"| {' | '.join(row)} |" for row in lines)
    page.write_text(re.sub(rf"(?s)(?<=<!-- {name} -->\n).*?(?=\n<!-- end -->)", text, page.read_text()))


def levels_alone(point):
    plan = without_table(instance(*point))
    return plan.lower_bound, st.exact_cost(plan)


def figure(results):
    drawing = Figure(figsize=(7.5, 3.6), arrays="constrained")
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
    with ProcessPoolExecutor() as pool:
        bounds, costs = np.transpose(list(pool.map(levels_alone, points)))
        results = results.assign(priced_bound=bounds.round(6), levels_excess=(costs / results.optimum - 1).round(6) + 0)
        write_table("transfers", transfers_table(pool))
        write_table("rules", rules_table(pool))
    results.to_csv(HERE / "results.csv", index=False)
    figure(results).savefig(HERE / "excess.png", dpi=130)
    write_table("table", table(results))


if __name__ == "__main__":
    main()
