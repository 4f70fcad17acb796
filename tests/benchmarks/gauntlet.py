"""`solve` and `orders` on random networks of real size with mixed features, beside a tuned (s, S) rule."""

import warnings

import numpy as np
import pandas as pd

import stocktree as st
from tests import mixed
from tests.benchmarks.measure import report

HISTORY, WARM_UP, SCORED, DAYS = 364, 14, 126, 2800


def score(seed):
    """Three policies meet the same demand. `solve` knows its distribution, and `orders` sees a year of sales."""
    nodes = mixed.mixed_nodes(seed)
    demand, target = mixed.demand_of(nodes, DAYS, 2), nodes[-1].get("fill_rate")
    policies = {"solve": mixed.by_plan(nodes, st.solve(mixed.network_of(nodes)))}
    if not target:
        policies["rival"] = mixed.tuned_rival(mixed.Terms.of(nodes), mixed.demand_of(nodes, 2000, 1))
    books = {name: mixed.Books.blank(demand) for name in [*policies, "orders"]}
    for name, policy in policies.items():
        policy(books[name], demand, 0, DAYS)

    def cost(name, span=slice(100, None)):
        return books[name].cost[span].mean()

    def fill_rate(name, span=slice(100, None)):
        return books[name].filled[span].sum() / demand[span].sum()

    best, scored = min(policies, key=cost), slice(HISTORY + WARM_UP, HISTORY + WARM_UP + SCORED)
    policies[best](books["orders"], demand, 0, HISTORY)
    mixed.by_orders(nodes)(books["orders"], demand, HISTORY, scored.stop)
    figures = {"orders": cost("orders", scored) / cost(best, scored)}
    if target:
        orders_short = min(fill_rate(best, scored), target) - fill_rate("orders", scored)
        return figures | {"solve short": 100 * (target - fill_rate("solve")), "orders short": 100 * orders_short}
    surplus = [mixed.after_surplus(nodes, policies[name], demand) for name in ("solve", "rival")]
    return figures | {"solve": cost("solve") / cost("rival"), "after a surplus": np.divide(*surplus)}


def main(seeds=range(16, 24)):
    """Among them these seeds have every feature but a minimum, which the tests cover."""
    rows = []
    with warnings.catch_warnings(action="ignore", category=st.InputWarning):
        for seed in seeds:
            rows.append(score(seed))
            print(f"    {seed}: {', '.join(f'{name} {value:.3f}' for name, value in rows[-1].items())}", flush=True)
    found = pd.DataFrame(rows, columns=["orders", "solve", "after a surplus", "solve short", "orders short"])
    mean, worst = found.mean(), found.max()
    report("orders over the best policy, mean", mean["orders"], most=1.1)
    report("orders over the best policy, worst", worst["orders"], most=1.35)
    for name, most in (("solve", 1.02), ("after a surplus", 1.1)):
        report(f"{name}, over the (s, S) rule, worst", worst[name], most=most, detail=f"mean {mean[name]:.3f}")
    for name, most in (("solve short", 1), ("orders short", 4)):
        report(f"{name} of a fill rate, worst, points", worst[name], most=most, detail=f"mean {mean[name]:.2f}")
