"""How good the plans are on awkward networks, and whether their errors cover the truth."""

import warnings

import numpy as np

import stocktree as st
from tests.benchmarks.measure import report
from tests.benchmarks.plain_levels import best_plain_cost
from tests.networks import fork


def awkward(seed):
    """Holding costs in any order, slow and lumpy demand, customers at suppliers, setup costs and three levels."""
    rng = np.random.default_rng(seed)
    parents = [None, 0, 0, *([[], [0], [1, 1]][seed % 3])]
    nodes = []
    for j, parent in enumerate(parents):
        fields = {"lead_time": int(rng.integers(j == 0, 4)), "holding_cost": float(rng.choice([0.3, 0.6, 1, 1, 2]))}
        if j not in parents or rng.random() < 0.2:
            mean = float(rng.choice([0.1, 0.5, 2, 5]))
            demand = st.NegativeBinomial(mean, (mean * rng.choice([1.1, 2, 6])) ** 0.5)
            fields |= {"demand": demand, "backorder_cost": float(rng.choice([2, 9, 30]))}
        setup = float(rng.choice([0, 0, 30])) * (j == 0)
        nodes.append(st.Node(f"n{j}", None if parent is None else f"n{parent}", setup_cost=setup, **fields))
    return st.Network(nodes)


def ruled_pair(seed):
    rng = np.random.default_rng(seed)

    def rules(most):
        options = [
            {"pack_size": int(rng.integers(2, 5))},
            {"min_shipment": int(rng.integers(2, 5))},
            {"review_period": 2, "first_review": int(rng.integers(1, 3))},
            {"setup_cost": float(rng.integers(1, 4))},
            {"max_shipment": most},
            {},
        ]
        return options[rng.integers(6)] | options[rng.choice([0, 3, 5, 5])]

    def store():
        demand = st.Table([0, 1, 2], rng.dirichlet([3, 3, 2]))
        costs = {"lead_time": int(rng.integers(2)), "backorder_cost": float(rng.choice([4, 9, 19]))}
        return {"demand": demand} | costs | rules(4)

    capacity = {"capacity": 6} if rng.random() < 0.15 else {}
    return fork(store(), store(), holding_cost=float(rng.choice([0.3, 0.6])), **rules(8) | capacity)


def against_plain_levels(seeds=range(200)):
    excess, gaps = [], []
    for seed in seeds:
        plan, (cost, error) = (
            st.solve(awkward(seed), threads=1),
            best_plain_cost(awkward(seed), np.random.default_rng(seed)),
        )
        excess.append((plan.cost / cost - 1, (plan.cost - plan.cost_error) / (cost + 2 * error) - 1, seed))
        gaps.append(plan.gap)
    print(f"    the worst: {np.round(sorted(excess)[-4:], 4).tolist()}")
    report(
        "solve above plain levels, worst, %",
        100 * max(excess)[0],
        most=1,
        detail=f"mean {np.mean(excess, axis=0)[0]:.2%}",
    )
    print(f"    gaps at the quartiles, 90% and worst: {np.quantile(gaps, [0.25, 0.5, 0.75, 0.9, 1]).round(4)}")


def under_rules(seeds=range(100)):
    rows = []
    for seed in seeds:
        network = ruled_pair(seed)
        plan, rounded = st.solve(network, threads=1), st.solve(network, method="decomposition")
        optimum = st.solve_exact(network, "dp").cost
        cost = st.exact_cost(plan)
        rows.append((cost / optimum - 1, 1 - cost / rounded.cost, 1 - plan.lower_bound / optimum, seed))
    excess, saving, slack, _ = np.array(rows).T
    print(f"    the worst: {np.round(sorted(rows)[-6:], 4).tolist()}")
    detail = f"worst {excess.max():.2%}; median saving over rounding {np.median(saving):.1%}, mean {saving.mean():.1%}"
    report("Under rules, solve above the optimum, mean %", 100 * excess.mean(), most=1, detail=detail)
    report(
        "Under rules, the bound below the optimum, least %",
        100 * slack.min() + 1e-3,
        least=1e-9,
        detail=f"mean {slack.mean():.1%}",
    )


def coverage(runs=320):
    lumpy = st.Table([0, 1, 4], [0.7, 0.2, 0.1])
    networks = [
        fork(lumpy, st.Poisson(1), horizon=horizon, holding_cost=cost) for horizon in (None, 6) for cost in (0.3, 0.9)
    ]
    books, plans = [], []
    for network in networks:
        clark_scarf = st.decompose(network)
        truth = st.exact_cost(clark_scarf)
        for seed in range(runs // len(networks)):
            found, plan = (
                st.simulate(clark_scarf, seed, replications=100 if network.horizon is None else 2000),
                st.solve(network, seed, method="decomposition"),
            )
            books.append(abs(found.cost - truth) <= found.cost_error)
            plans.append(abs(plan.cost - truth) <= plan.cost_error)
    report("The physical books' interval covers the truth, %", 100 * np.mean(books), least=92, most=98)
    report("A plan's cost_error covers the truth, %", 100 * np.mean(plans), least=92)


def main():
    with warnings.catch_warnings(action="ignore", category=st.InputWarning):
        coverage()
        against_plain_levels()
        under_rules()
