"""The bound that prices the balance assumption holds for any prices, and the search raises it."""

from functools import partial

import numpy as np
import pytest

import stocktree as st
from stocktree.bound.ascent import priced_bound
from stocktree.bound.drops import Drop
from stocktree.bound.relaxation import Relaxation
from stocktree.bound.signals import signal_within
from stocktree.bound.windows import Ranges
from stocktree.plan.plan import solution_of
from tests.networks import random_network, seeds

BELOW_THE_PAPERS = (8, 13)
"""A known weakness: on these chains the priced bound is 6% below the paper's, or -inf. `solve` keeps the higher."""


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


@seeds(24, quick=9, slow=[3])
def test_no_prices_take_it_above_the_optimum(seed):
    network, rng = awkward(seed), np.random.default_rng(seed)
    optimum = st.solve_exact(network, "dp" if len(network) == 3 else "scenario_tree").cost
    solution = solution_of(st.decompose(network))
    flows, found = solution.decomposition.flows, priced_bound(solution.decomposition, 0.1, lambda _: False)
    assert found.bound <= optimum * (1 + 1e-6)
    papers = solution.known.lower_bound
    assert (found.bound >= (0.97 if network.horizon else 0.999) * papers) != (seed in BELOW_THE_PAPERS)
    if network.horizon and papers < 0.99 * optimum:
        assert found.bound >= (papers + optimum) / 2

    windows = partial(Ranges(solution.decomposition, solution.policy.working_levels()).windows, fine=True)
    relaxation = Relaxation(flows, windows, {j: signal_within(flows, j, 9) for j in flows.layout.supply.suppliers})
    for scale in (0.01, 0.3, 5):
        for family in relaxation.families:
            family.steps = scale * rng.random(family.steps.shape) * (rng.random(family.steps.shape) < 0.4)
        assert relaxation.solve().total <= optimum * (1 + 1e-6)


@pytest.mark.parametrize("seed", [2, 20])
def test_on_a_horizon_it_closes_most_of_the_gap_to_the_optimum(seed):
    """Linear prices close only a half and three quarters of these gaps."""
    network = awkward(seed)
    papers, optimum = st.decompose(network).lower_bound, st.solve_exact(network, "dp").cost
    plan = st.solve(network, effort=0.05, time_limit=1e6)  # a time limit keeps the optimum from being the bound
    assert 0.8 <= (plan.lower_bound - papers) / (optimum - papers) <= 1 + 1e-6


def test_an_expectation_reaches_below_the_window_and_spreading_is_its_adjoint():
    rng = np.random.default_rng(0)
    demand, chances, values = np.array([0.0, 2, 9]), np.array([0.5, 0.3, 0.2]), rng.random(6)
    drop, measure = Drop.of(demand[None], chances[None, None], 6), rng.random(6)
    extended = lambda x: values[x] if x >= 0 else values[0] + x * (values[1] - values[0])  # noqa: E731
    expected = [sum(p * extended(y - int(d)) for d, p in zip(demand, chances, strict=True)) for y in range(6)]
    assert drop.expect(values[None, None, None, None]).ravel() == pytest.approx(expected)
    assert drop.spread(measure[None, None, None]).ravel() @ values == pytest.approx(measure @ expected)
