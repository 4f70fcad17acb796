"""The bound that prices the balance assumption holds for any prices, and the search raises it."""

from functools import partial

import numpy as np
import pytest

import stocktree as st
from stocktree.policy.bound.ascent import priced_bound
from stocktree.policy.bound.demand_states import demand_state_within
from stocktree.policy.bound.relaxation import Relaxation
from stocktree.policy.bound.transitions import DemandTransition
from stocktree.policy.bound.windows import LikelyRanges
from stocktree.policy.plan.plan import solution_of
from tests.networks import fork, random_network, seeds, solve_roughly
from tests.policy.rules.networks import with_rules
from tests.transfer_networks import giving_network


def awkward(seed):
    """Two stores, or three levels, over a horizon or in the long run."""
    rng = np.random.default_rng(seed)
    if seed % 3:
        network = random_network(seed, tiny=True, size=3 + seed % 2, horizon=4 - seed % 2)
        return network.replace(
            nodes=[node.replace(lead_time=max(min(node.lead_time, 1), len(node.in_transit))) for node in network]
        )
    root = st.Node("W", lead_time=int(rng.integers(1, 3)), holding_cost=0.7, setup_cost=3 * (seed % 2))
    demand = [st.Table([0, int(rng.integers(1, 4))], [p, 1 - p]) for p in rng.uniform(0.5, 0.9, 2)]
    costs = zip(rng.choice([0.8, 1, 2], 2), rng.choice([1, 9, 30], 2), strict=True)
    stores = [
        st.Node(name, "W", lead_time=int(rng.integers(2)), holding_cost=h, backorder_cost=p, demand=d)
        for name, d, (h, p) in zip("AB", demand, costs, strict=True)
    ]
    return st.Network([root, *stores])


def bound_of(plan):
    solution = solution_of(plan)
    return priced_bound(solution.decomposition, solution.policy, 0.1, lambda _: False).bound


def bounds_at_random_prices(plan, seed):
    solution, rng = solution_of(plan), np.random.default_rng(seed)
    flows, arrays = solution.decomposition.flows, solution.arrays
    windows = partial(LikelyRanges(solution.decomposition, solution.policy).windows, fine=True)
    relaxation = Relaxation(flows, windows, {j: demand_state_within(flows, j, 9) for j in arrays.supply.suppliers})
    for scale in (0.01, 0.3, 5):
        for prices in (family.prices for family in relaxation.families):
            prices.set(scale * rng.uniform(-0.5, 1, prices.steps.shape) * (rng.random(prices.steps.shape) < 0.4))
        yield relaxation.total(1e9, 1e-6)


@seeds(24, quick=9, slow=[3])
def test_no_prices_take_it_above_the_optimum(seed):
    network = awkward(seed)
    optimum = st.solve_exact(network, "dp" if len(network) == 3 else "scenario_tree").cost
    plan = st.decompose(network)
    bound, clark_scarf = bound_of(plan), plan.lower_bound
    assert max(bound, *bounds_at_random_prices(plan, seed)) <= optimum * (1 + 1e-6)
    if network.horizon and clark_scarf < 0.99 * optimum:
        assert bound >= (clark_scarf + optimum) / 2


@seeds(200, quick=12)
def test_under_rules_and_transfers_it_is_never_above_the_optimum(seed):
    horizon = None if seed % 2 else 3
    network = giving_network(seed, horizon=horizon) if seed % 8 in (2, 6, 7) else fork_with_rules(seed, horizon)
    network = network.replace(nodes=[with_backorders(node) for node in network])
    optimum = st.solve_exact(network, "dp").cost
    if (plan := solve_roughly(network, effort=0)).lower_bound is not None:
        assert max(plan.lower_bound, bound_of(plan), *bounds_at_random_prices(plan, seed)) <= optimum * (1 + 1e-5)


@seeds(24, quick=3)
def test_with_order_days_under_joint_demand_it_is_never_above_the_optimum(seed):
    rng, network = np.random.default_rng(seed), fork_with_rules(seed, None)
    days = {"review_period": 2, "demand": None, "on_hand": 2}
    stores = [network[f"S{i}"].replace(**days, first_review=1 + i * (seed % 2)) for i in range(2)]
    joint = st.JointDemand(["S0", "S1"], [[0, 0], *rng.integers(3, size=(3, 2)).tolist(), [1, 1]])
    network = st.Network(
        [network.root.replace(review_period=1), *stores], joint_demand=joint, horizon=None if seed % 3 else 5
    )
    plan, optimum = solve_roughly(network, effort=0), st.solve_exact(network, "dp").cost
    assert max(bound_of(plan), *bounds_at_random_prices(plan, seed)) <= optimum * (1 + 1e-5)


def with_backorders(node):
    return node.replace(lost_sale_cost=None, backorder_cost=9) if node.lost_sale_cost else node


def fork_with_rules(seed, horizon):
    """Two stores with order days, packs, minimums, maxima or setups. On a horizon, any small tree."""
    if horizon:
        return with_rules(seed)
    rng = np.random.default_rng([seed, 3])

    def rule():
        days = {"review_period": int(rng.integers(2, 4)), "first_review": int(rng.integers(1, 3))}
        kinds = (
            days,
            {"pack_size": int(rng.integers(2, 4))},
            {"min_shipment": 3},
            {"setup_cost": 3},
            days | {"pack_size": 2},
        )
        return [*kinds, {"max_shipment": 4}, {}][rng.integers(7)]

    stores = [
        {"demand": st.Table([0, 1, 2], rng.dirichlet([4, 2, 1])), "lead_time": int(rng.integers(2))} | rule()
        for _ in range(2)
    ]
    return fork(*stores, **rule() | {"max_shipment": None, "lead_time": int(rng.integers(1, 3))})


@pytest.mark.parametrize("rule", [{"review_period": 7}, {"pack_size": 12}, {"setup_cost": 30}, {"min_shipment": 20}])
def test_under_each_rule_it_closes_over_half_of_the_papers_gap(rule):
    network = fork(*({"demand": st.Poisson(mean)} | rule for mean in (1, 2, 3, 4)), lead_time=3)
    clark_scarf, plan = (solve_roughly(network, effort=effort) for effort in (0, 0.2))
    assert -plan.cost_error <= plan.cost - plan.lower_bound <= 0.5 * (plan.cost - clark_scarf.lower_bound)


@pytest.mark.parametrize("seed", [2, 20])
def test_on_a_horizon_it_closes_most_of_the_gap_to_the_optimum(seed):
    network = awkward(seed)
    clark_scarf, optimum = st.decompose(network).lower_bound, st.solve_exact(network, "dp").cost
    plan = st.solve(network, effort=0.05, time_limit=1e6)  # a time limit keeps the optimum from being the bound
    assert 0.8 <= (plan.lower_bound - clark_scarf) / (optimum - clark_scarf) <= 1 + 1e-6


def test_an_expectation_reaches_below_the_window_and_spreading_is_its_adjoint():
    rng = np.random.default_rng(0)
    demand, chances, values = np.array([0.0, 2, 9]), np.array([0.5, 0.3, 0.2]), rng.random(6)
    transition, measure = DemandTransition.of(demand[None], chances[None, None], 6), rng.random(6)
    extended = lambda x: values[x] if x >= 0 else values[0] + x * (values[1] - values[0])  # noqa: E731
    expected = [sum(p * extended(y - int(d)) for d, p in zip(demand, chances, strict=True)) for y in range(6)]
    assert transition.expect(values[None, None, None, None]).ravel() == pytest.approx(expected)
    assert transition.spread(measure[None, None, None]).ravel() @ values == pytest.approx(measure @ expected)
