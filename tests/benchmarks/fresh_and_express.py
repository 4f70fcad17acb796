"""Plans with a shelf life or an express source: their exact cost against the optimum, and the time of `orders`."""

import random

import numpy as np
import pandas as pd

import stocktree as st
from stocktree.notices import quietly
from tests.benchmarks.daily import tables
from tests.benchmarks.measure import report, span, timed
from tests.networks import cases


def main():
    quality()
    quality_on_random_networks()
    orders_time()


def random_network(seed):
    """Return one store, or a warehouse with one or two, with a shelf life and demands of a few units."""
    rng = random.Random(seed)

    def store(name, values, **fields):
        weights = [rng.randint(1, 6) for _ in range(values)]
        demand = st.Table(list(range(values)), np.divide(weights, sum(weights)))
        fields |= {"lost_sale_cost": rng.choice([6, 10, 20]), "newest_first": rng.choice([0, 0, 1])}
        return st.Node(name, holding_cost=0.2, demand=demand, **fields)

    waste_cost, lead_time = rng.choice([0, 1, 3]), rng.choice([0, 1])
    if seed % 3 == 0:
        rule = rng.choice([{}, {"pack_size": 3}, {"setup_cost": 6}])
        nodes, life = [store("A", 5, lead_time=rng.randint(0, 2), unit_cost=2, **rule)], rng.randint(2, 4)
    else:
        nodes, life = [st.Node("DC", lead_time=rng.choice([0, 1]), holding_cost=0.1, unit_cost=2)], lead_time + 2
        nodes += [store("AB"[k], 3 - k, supplier="DC", lead_time=lead_time) for k in range(seed % 3)]
    return st.Network(nodes, shelf_life=life, waste_cost=waste_cost)


def quality_on_random_networks():
    networks = [random_network(seed) for seed in range(24)]
    excess = [100 * (st.exact_cost(st.solve(each)) / st.solve_exact(each, "dp").cost - 1) for each in networks]
    report("random shelf lives: mean excess, in percent", np.mean(excess), detail=f"worst {max(excess):.2f}%")


def orders_time():
    network, sales, stock = tables(6)
    network["unit_cost"] = (network.name == "W") * 2.0
    express = {"express_lead_time": 1, "express_unit_cost": 2.5}
    variants = {f"a shelf life of {days} days": network.assign(shelf_life=days) for days in (4, 7, 10, 14, 30, 730)}
    variants["an express source"] = network.join(pd.DataFrame([express]))

    def seconds(nodes):
        with quietly():
            return timed(lambda: st.orders(nodes, history=sales, stock=stock, workers=1), 1)[0]

    # The runs take turns, so that a change in the machine's speed affects them alike.
    plain, *others = np.min([[seconds(each) for each in (network, *variants.values())] for _ in range(5)], axis=0)
    for name, took in zip(variants, others, strict=True):
        report(f"orders with {name} / without", took / plain, most=2)


def quality():
    for file in ("shelf_life", "express"):
        excess, seconds = [], []
        for case in cases(file):
            network = st.Network.from_dict(case["instance"])
            took, plan = timed(lambda network=network: st.solve(network), 1)
            cost = st.exact_cost(plan)
            seconds.append(took)
            excess.append(100 * (cost / case["optimum"] - 1))
            published = case.get("published", case.get("base_stock_gap_pct", ""))
            print(f"    {case['name']:<24}{cost:10.4f}{excess[-1]:7.2f}%{took:6.1f} s  {published}", flush=True)
        report(f"{file}: mean excess over the optimum, in percent", np.mean(excess), most=0.5)
        report(f"{file}: worst excess, in percent", max(excess), most=2, detail=f"slowest {span(max(seconds))}")
