"""How time and memory grow with the tree, the horizon and the size of the numbers."""

import tracemalloc

import numpy as np

import stocktree as st
from tests.benchmarks.measure import in_new_process, peer, report, span, timed
from tests.networks import fork


def retailer(stores, weeks=52):
    """A plant, a centre for every 50 stores, and stores that differ in size, season, cost and lead time."""
    rng = np.random.default_rng(0)
    means = rng.uniform(2, 30, (stores, 1)) * (
        1 + 0.4 * np.sin(2 * np.pi * np.arange(weeks) / 52 + rng.normal(0, 0.5, (stores, 1)))
    )
    opening = np.rint(means[:, 0] * 2)
    nodes = [st.Node("Plant", lead_time=2, holding_cost=0.2, on_hand=opening.sum())]
    for centre, held in enumerate(opening.reshape(-1, 50).sum(axis=1)):
        nodes.append(st.Node(f"Centre {centre}", "Plant", lead_time=1, holding_cost=0.5, on_hand=held // 2))
    for i, mean in enumerate(means):
        costs = {"holding_cost": rng.uniform(0.8, 1.2), "backorder_cost": rng.uniform(5, 20)}
        lead_time = int(rng.integers(1, 3))
        held = np.rint(opening[i] * (lead_time + 1.5) / 2)
        nodes.append(
            st.Node(
                f"Store {i}", f"Centre {i // 50}", lead_time=lead_time, demand=st.Poisson(mean), on_hand=held, **costs
            )
        )
    return st.Network(nodes, horizon=weeks, name=f"{stores:,} stores")


def chain(stages):
    nodes = [
        st.Node(str(j), str(j - 1) if j else None, lead_time=1, holding_cost=(1 + j) / stages)
        for j in range(stages - 1)
    ]
    return st.Network(
        [*nodes, st.Node("Shop", str(stages - 2), lead_time=1, holding_cost=1, backorder_cost=20, demand=st.Poisson(5))]
    )


def cost_of_decomposing(network):
    seconds, _ = timed(lambda: st.decompose(network) and None, 2)
    tracemalloc.start()
    st.decompose(network)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return np.array([seconds, peak])


def ten_thousand_stores(call):
    network = retailer(10_000)
    return timed(lambda: getattr(st, call)(network), 1)[0]


def main():
    theirs, network = peer("finite")[0], retailer(1000)
    st.solve(retailer(100), effort=0.01)
    base = cost_of_decomposing(network)
    report("decompose, 1,000 stores, over stockpyl's one node", base[0] / theirs, most=0.2, detail=span(base[0]))
    seconds, plan = timed(lambda: st.solve(network), 1)
    clark_scarf = st.solve(network, method="decomposition")
    detail = f"{span(seconds)}; gap {plan.gap:.2%}, from {clark_scarf.gap:.2%}"
    report("solve, 1,000 stores, over stockpyl's one node", seconds / theirs, most=2, detail=detail)

    for title, larger in (("nodes", retailer(10_000)), ("horizon", retailer(1000, 520))):
        for measure, ratio in zip(("time", "memory"), cost_of_decomposing(larger) / base, strict=True):
            report(f"decompose, ten times the {title}: times the {measure}", ratio, most=12)
    for call in ("decompose", "solve"):
        taken, peak = in_new_process("scale", f"ten_thousand_stores({call!r})")
        report(f"{call}, 10,000 stores: GB at the peak", peak / 1e9, most=2, detail=span(taken))
    report("solve, ten times the nodes: times the time", taken / seconds, most=12)
    long_chain = chain(2000)
    report("Seconds to solve a chain of 2,000 stages", timed(lambda: st.solve(long_chain), 1)[0])

    laws = {"normal": lambda k: st.Normal(50 * k, 10 * k), "Poisson": lambda k: st.Poisson(20 * k)}
    for (name, law), horizon in zip([*laws.items()] * 2, (None, None, 52, 52), strict=True):
        networks = [fork(law(k), law(2 * k), horizon=horizon) for k in (1, 1e6)]
        small, large = (timed(lambda network=network: st.decompose(network))[0] for network in networks)
        report(f"A million times the {name} demand, horizon {horizon}: times the time", large / small, most=3)
