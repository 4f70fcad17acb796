"""How far the exact models reach."""

import stocktree as st
from tests.benchmarks.measure import agree, in_new_process, peer, report, span, timed
from tests.networks import fork

THREE_VALUES = st.Table([0, 1, 3], [0.3, 0.5, 0.2])


def two_stores(demand, horizon):
    stores = ({"demand": demand, "on_hand": 3, "backorder_cost": cost} for cost in (9, 4))
    return fork(*stores, horizon=horizon, on_hand=4)


def scenario_tree():
    seconds, found = timed(lambda: st.solve_exact(two_stores(THREE_VALUES, 5)), 1)
    agree("scenarios", found.size["scenarios"] * found.optimal, 59_049, 0)
    agree("scenario tree", found.cost, st.solve_exact(two_stores(THREE_VALUES, 5), "dp").cost, 1e-7)
    return seconds


def dynamic_program():
    return timed(lambda: st.solve_exact(two_stores(st.Poisson(2), 52), "dp"), 1)[0]


def refuse(network, method):
    try:
        st.solve_exact(network, method)
    except st.InputError:
        return
    raise SystemExit(f"{method} did not refuse")


def main():
    for title, call in (
        ("Scenario tree, 59,049 scenarios", "scenario_tree()"),
        ("Dynamic program, 52 periods", "dynamic_program()"),
    ):
        seconds, peak = in_new_process("reach", call)
        report(f"{title}, over stockpyl's one node", seconds / peer("finite")[0], most=2, detail=span(seconds))
        report(f"{title}: GB at the peak", peak / 1e9, most=4)
    large = fork(*(st.Poisson([5 + i / 100] * 52) for i in range(1000)), horizon=52)
    slowest = max(timed(lambda method=method: refuse(large, method), 1)[0] for method in ("scenario_tree", "dp"))
    report("Seconds to refuse 1,000 stores over 52 periods", slowest, most=1)
