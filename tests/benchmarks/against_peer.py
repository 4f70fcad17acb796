"""stocktree beside stockpyl 1.0.2 on the same problems."""

import sys
from pathlib import Path

import numpy as np

import stocktree as st
from tests.benchmarks.measure import agree, peer, report, run, span, timed
from tests.networks import case, fork, shop

PROBLEMS = {
    "three_stages": ("three-stage normal chain", case("published", "fosct_example_6_1")["instance"], 20),
    "five_stages": ("five-stage Poisson(32) chain", case("published", "fosct_problem_6_2b")["instance"], 160),
    "lots": ("(s, S) for Poisson(50)", case("published", "zheng_federgruen_mu50")["instance"], 0),
    "finite": (
        "52 periods with lots",
        shop(st.Normal(50, 10), 52, backorder_cost=10, unit_cost=1, setup_cost=100).to_dict(),
        0,
    ),
}
"""A title, the instance, and what stockpyl's accounting adds to its cost."""


def main():
    for problem, (title, instance, offset) in PROBLEMS.items():
        theirs, cost = peer(problem)
        if problem == "finite":  # it is timed as it comes, but then it drops demand beyond 4 sd and is 0.1% low
            cost = peer(problem, 6)[1]
        fresh = [st.Network.from_dict(instance) for _ in range(300)]
        ours, plan = timed(lambda fresh=fresh: st.decompose(fresh.pop()), len(fresh))
        agree(title, plan.cost + offset, cost, 5e-4)
        detail = f"{span(ours)} against {span(theirs)}; cost {plan.cost + offset:.4f} against {cost:.4f}"
        report(f"Times faster: {title}", theirs / ours, least=1000, detail=detail)
    simulation()
    start_up()


def simulation():
    plan = st.decompose(fork(*[{"demand": st.Poisson(5), "lead_time": 0}] * 10))
    warehouse, store = plan.to_frame().local_level[:2]
    theirs = peer("simulation", warehouse, store)[0] / (11 * 1000)
    # The two ration differently, so costs are compared where the warehouse is never short.
    ample = st.price_levels(plan, {"W": 90} | {f"S{i}": store for i in range(10)}, local=True).levels
    agree("simulation", ample.cost + 0.5 * 50, peer("simulation", 90, store)[1], 0.02)

    ours, _ = timed(lambda: st.simulate(plan, replications=200, periods=5000))
    alone, _ = timed(lambda: st.simulate(plan, replications=200, periods=5000, threads=1), 3)
    draws, _ = timed(lambda: np.random.default_rng(0).poisson(5, (200, 5000, 10)), 3)
    detail = f"{11 / ours:.1f} million node-periods a second ({11 / alone:.1f} on one thread) against {1 / theirs:,.0f}"
    report("Times faster: simulating a warehouse and 10 stores", theirs * 11e6 / ours, least=10_000, detail=detail)
    report("That simulation over NumPy's drawing of its demands", ours / draws, most=5)


def start_up():
    theirs, _ = timed(lambda: run(sys.argv[1], "-c", "import stockpyl.ssm_serial"))
    for name in ("snyder_shen", "paper_chain"):
        ours, _ = timed(
            lambda name=name: run(Path(sys.executable).with_name("stocktree"), "solve", st.example_path(name))
        )
        report(
            f"`stocktree solve {name}` over importing stockpyl",
            ours / theirs,
            most=0.5,
            detail=f"{span(ours)} against {span(theirs)}",
        )
