"""This checkout against another on one core: python -m tests.benchmarks.against_release OTHER_SRC [JOB,...].

Each job runs in a process of its own for each checkout, after a small warm-up that does any compiling. The time is CPU
time. Both answers are printed, since speed counts only if they agree.
"""

import json
import os
import sys
import time
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np

import stocktree as st
from tests.benchmarks import daily, features, runtime, scale
from tests.benchmarks.measure import report, run, span, timed
from tests.networks import ROOT, fork


def orders(is_warm_up):
    network, sales, stock = daily.tables(2 if is_warm_up else 60)
    return lambda: st.orders(network, history=sales, stock=stock, workers=1).to_frame().quantity.sum()


def backtest(is_warm_up):
    network, sales, _ = daily.tables(2)
    return lambda: st.backtest(network, history=sales, periods=2 if is_warm_up else 30, workers=1).summary().cost[0]


def solve_under_rules(is_warm_up):
    network = features.stores(25 if is_warm_up else 50, features.mixed)
    return lambda: st.solve(network, effort=0.05 if is_warm_up else 1).cost


def decompose(is_warm_up):
    network = scale.retailer(100 if is_warm_up else 1000)
    return lambda: st.decompose(network).lower_bound


def simulate(is_warm_up):
    plan = st.decompose(fork(*[{"demand": st.Poisson(5), "lead_time": 0}] * 10))
    return lambda: st.simulate(plan, replications=2 if is_warm_up else 400, periods=5000, threads=1).cost


JOBS = {"orders": 5, "backtest": 10, "solve_under_rules": 3, "decompose": 2, "simulate": 2}
"""Each job's target, in times faster than the release 295fc0a."""


def measure(job):
    """Print the job's CPU seconds and its answer."""
    globals()[job](True)()
    work, began = globals()[job](False), time.process_time()
    answer = float(work())
    print(json.dumps([time.process_time() - began, answer]))


def first_calls():
    """Print how much longer the first `orders` and the first `ration` take than later ones, leaving imports aside."""
    folder = st.example_path("tutorial")
    files = {"history": folder / "sales.csv", "stock": folder / "stock.csv", "period": "day", "workers": 1}
    call = st.orders
    first, *later = (timed(lambda: call(folder / "network.csv", **files), 1)[0] for _ in range(4))
    report("The first orders over later ones", first / np.median(later), most=1.5, detail=span(first))
    ration = st.Rationer(st.decompose(fork(*map(st.Poisson, np.linspace(3, 15, 100))))).ration
    first, *later = (timed(lambda state=state: ration(*state), 1)[0] for state in runtime.states(100, 20))
    report("The first ration over later ones", first / np.median(later), most=1.5, detail=span(first))

    states = runtime.states(100, 2000)
    alone, _ = timed(lambda: [runtime.each(ration, states) for _ in range(2)], 3)
    with ThreadPoolExecutor(2) as pool:
        together, _ = timed(lambda: list(pool.map(runtime.each, [ration] * 2, [states] * 2)), 3)
    report("The Rationer's throughput on two threads, over one", alone / together, least=0.8)


def in_checkout(source, call):
    program = f"from tests.benchmarks.against_release import *; warnings.simplefilter('ignore'); {call}"
    one_core = {"PYTHONPATH": str(source), "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    confined = f"import os; os.sched_setaffinity(0, {{min(os.sched_getaffinity(0))}}); {program}"
    return run(sys.executable, "-c", confined if "measure" in call else program, env=os.environ | one_core, cwd=ROOT)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for job in sys.argv[2].split(",") if sys.argv[2:] else JOBS:
        theirs, ours = (json.loads(in_checkout(source, f"measure({job!r})")) for source in (sys.argv[1], ROOT / "src"))
        detail = f"{span(ours[0])} against {span(theirs[0])}; answers {ours[1]:.8g} and {theirs[1]:.8g}"
        report(f"Times faster: {job}", theirs[0] / ours[0], least=JOBS[job], detail=detail)
    print(in_checkout(ROOT / "src", "first_calls()"), end="")
