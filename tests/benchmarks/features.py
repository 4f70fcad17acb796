"""What ordering rules, lost sales and a bill of materials cost in time."""

import numpy as np

import stocktree as st
from tests.benchmarks.measure import peer, report, span, timed
from tests.benchmarks.runtime import in_turns, states
from tests.benchmarks.scale import chain
from tests.networks import cases, fork


def stores(count, fields=lambda _: {}):
    return fork(
        *({"demand": st.Poisson(mean)} | fields(i) for i, mean in enumerate(np.linspace(3, 15, count))), lead_time=2
    )


def packs(i):
    return {"pack_size": (4, 6, 12)[i % 3]}


def mixed(i):
    return packs(i) | [{}, {"min_shipment": 12}, {"review_period": 2}, {"max_shipment": 36}][i % 4]


def bill(parts):
    """Each assembly takes three components."""
    nodes = []
    for j in range(parts):
        components = {str(k): 1 + k % 2 for k in range(3 * j + 1, min(3 * j + 4, parts))}
        customers = {} if j else {"demand": st.Poisson(5), "backorder_cost": 20}
        nodes.append({"name": str(j), "lead_time": 1 + j % 4, "components": components} | customers)
    for node in reversed(nodes):
        node["holding_cost"] = 1e-5 + sum(
            each * nodes[int(k)]["holding_cost"] for k, each in node["components"].items()
        )
    return st.Network(nodes)


def ratio(title, work, base, most):
    ours, theirs = (timed(lambda network=network: st.solve(network), 2)[0] for network in (work, base))
    report(title, ours / theirs, most=most, detail=f"{span(ours)} against {span(theirs)}")


def main():
    plain, packed = (st.Rationer(st.solve(network, effort=0)).ration for network in (stores(200), stores(200, packs)))
    some, sizes = states(200, 50), {f"S{i}": packs(i)["pack_size"] for i in range(200)}
    without, planned, given = in_turns(
        (plain, some), (packed, some), (lambda *state: plain(*state, pack_size=sizes), some)
    )
    for title, seconds in (("the plan's", planned), ("given", given)):
        report(
            f"Rationing 200 stores with {title} packs, over without", seconds / without, most=3, detail=span(seconds)
        )
    ratio("solve, 200 stores with packs, over without", stores(200, packs), stores(200), 5)
    ratio("solve, 200 stores with mixed rules, over without", stores(200, mixed), stores(200), 5)
    losing = {"backorder_cost": None, "lost_sale_cost": 9}
    ratio("solve, 100 stores with lost sales, over backorders", stores(100, lambda _: losing), stores(100), 5)
    ratio("solve, a bill of 2,000 parts, over a chain of as many", bill(2000), chain(2000), 3)

    seconds = {}
    for case in cases("lost_sales"):
        seconds[case["name"]], plan = timed(lambda case=case: st.solve(st.Network.from_dict(case["instance"])), 1)
        found = st.simulate(plan, 1) if plan.cost_error else None
        cost = plan.cost if found is None else found.cost - found.breakdown["in_transit"]
        published = {key: value for key, value in case.items() if "optimum" in key or "best" in key or "capped" in key}
        print(f"    {case['name']:<22}{cost:10.4f}{seconds[case['name']]:7.1f} s  {published}", flush=True)
    slowest = max(seconds, key=seconds.get)
    report(
        "The slowest lost-sales case over stockpyl's 52 periods",
        seconds[slowest] / peer("finite")[0],
        most=1,
        detail=slowest,
    )
