"""Plans with a shelf life or an express source, priced exactly against the optimum."""

import numpy as np

import stocktree as st
from tests.benchmarks.measure import report, span, timed
from tests.networks import cases


def main():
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
