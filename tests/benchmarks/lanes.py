"""Items on shared lanes: the plans against known costs, and the time that lanes add to `orders`."""

import json
import warnings

import numpy as np
import pandas as pd

import stocktree as st
from stocktree._core.lanes import DAY, LINE_STATE, decide_in_each
from stocktree.engine.lanes.records import records
from tests.benchmarks.catalogue import STORES, tables
from tests.benchmarks.measure import report, span, timed
from tests.networks import ROOT

PATHS, WEEKS, DISCOUNT = 100, 10_000, np.exp(-0.05 / 52)


def discounted(plan, unit_costs):
    """By path: Ata, van Eekelen and Zhong's total, from no stock and with purchases paid on ordering."""
    shops, rng = [tree.root for tree in plan.catalogue.items.values()], np.random.default_rng(0)
    holding, backorder, mean = np.array([(own.holding_cost, own.backorder_cost, own.demand.mean) for own in shops]).T
    extra = np.array([getattr(own.demand, "sd", 0) ** 2 for own in shops]) / mean - 1
    lane, offers = plan._policy.tables[0][0].copy(), records(LINE_STATE, (PATHS, len(shops)), most=np.inf, own=-1)
    stock, sent, days = offers["position"], offers["quantity"], records(DAY, PATHS, budget=np.inf)
    totals, scale = np.zeros(PATHS), extra.clip(min=1e-9)
    for week in range(WEEKS):
        decide_in_each(lane, offers, days)
        stock += sent - rng.poisson(np.where(extra > 0, rng.gamma(mean / scale, scale, stock.shape), mean))
        cost = days["charge"] + sent @ unit_costs + np.maximum(holding * stock, -backorder * stock).sum(axis=1)
        totals += DISCOUNT**week * cost
    return totals


def known_costs():
    st.solve(st.load(st.example_path("one_vendor")), effort=0.1)
    rows = []
    for case in json.loads((ROOT / "tests/cases/lanes.json").read_text(encoding="utf-8")):
        catalogue, best = st.Catalogue.from_dict(case["instance"]), case.get("optimum") or case["best_known"]
        seconds, plan = timed(lambda catalogue=catalogue: st.solve(catalogue), 1)
        row = {"is_small": "optimum" in case, "seconds": seconds, "above": plan.cost / best - 1}
        row |= {"error": plan.cost_error / best, "bound": plan.lower_bound / best}
        if (theirs := case.get("discounted")) and not row["is_small"]:
            totals = discounted(plan, theirs["unit_costs"]) / theirs["neural_network"]
            noise = np.hypot(totals.std() / PATHS**0.5, theirs["neural_network_se"] / theirs["neural_network"])
            row |= {"over_network": totals.mean() - 1, "noise": noise}
        rows.append(row)
        print(case["name"], {key: round(float(value), 4) for key, value in row.items()}, flush=True)
    small, large = (group for _, group in pd.DataFrame(rows).groupby(~pd.DataFrame(rows)["is_small"]))
    report("Two items, % above the optimum: mean", 100 * small["above"].mean(), most=2)
    report("The same: worst", 100 * small["above"].max(), most=6)
    report("The highest bound over an optimum", small["bound"].max(), most=1)
    detail = f"mean {large['above'].mean():.2%}, each ± {large['error'].max():.2%}, in {span(large['seconds'].max())}"
    report("12 and 50 items, % above the best known: worst", 100 * large["above"].max(), most=0.3, detail=detail)
    detail = f"standard error {np.linalg.norm(large['noise']) / len(large):.2%}"
    report("The same, % above the neural network: mean", 100 * large["over_network"].mean(), most=0, detail=detail)


def seconds_to_order(count, vendors, *, on_lanes):
    """Each vendor has a minimum of two weeks' sales, and each store a truck that holds one and a half weeks'."""
    network, sales, stock = tables(count)
    items = pd.DataFrame({"item": range(count), "unit_cost": 4.0, "weight": 1.0})
    items["vendor"] = [f"V{item % vendors}" for item in range(count)]
    weekly = sales.groupby("store")["quantity"].sum() / sales["date"].nunique()
    lanes = [st.Lane("W", store, truck_weight=1.5 * weekly[store], truck_cost=weekly[store]) for store in STORES]
    lanes += [st.Lane(f"V{k}", min_value=8 * weekly.sum() / vendors, order_cost=200) for k in range(vendors)]
    given = {"history": sales, "stock": stock, "items": items, "lanes": lanes if on_lanes else None}
    seconds, today = timed(lambda: st.orders(network, **given, workers=1), 1)
    assert not today.failed
    return seconds


def times():
    seconds_to_order(3, 1, on_lanes=True)
    plain, shared = (seconds_to_order(1000, 30, on_lanes=own) for own in (False, True))
    report("orders, 1,000 items in 21 stores: with lanes over without", shared / plain, most=2, detail=span(shared))
    few, many = (seconds_to_order(count, 1, on_lanes=True) for count in (100, 1000))
    report("orders, ten times the items on a lane: times the time", many / few, most=15)


def main():
    with warnings.catch_warnings(action="ignore", category=st.InputWarning):
        known_costs()
        times()
