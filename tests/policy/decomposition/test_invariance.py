import numpy as np
import pytest

import stocktree as st
from stocktree.policy.plan.plan import solution_of
from tests.networks import fork, random_network, seeds, with_costs_times


@seeds(40, quick=16)
def test_reordering_and_renaming_change_no_bound(seed):
    network = random_network(seed)
    instance = network.to_dict()
    np.random.default_rng(seed).shuffle(instance["nodes"])
    for node in instance["nodes"]:
        node |= {field: f"{9 - int(node[field][1:])} é" for field in ("name", "supplier") if field in node}
    renamed = st.Network.from_dict(instance)
    assert st.decompose(renamed).lower_bound == pytest.approx(st.decompose(network).lower_bound, rel=1e-10)


@seeds(40, quick=12)
@pytest.mark.parametrize("factor", [1e-6, 7, 1e6])
def test_scaling_all_costs_scales_the_total_and_moves_no_level(seed, factor):
    network = random_network(seed, extras=True)
    plan, scaled = st.decompose(network), st.decompose(with_costs_times(network, factor))
    assert scaled.lower_bound == pytest.approx(factor * plan.lower_bound, rel=1e-9)
    assert scaled.to_frame().equals(plan.to_frame())


@seeds(12, quick=4)
def test_a_long_horizon_approaches_the_long_run(seed):
    network = random_network(seed, horizon=None, chain=True, size=3)
    shorter, longer = (st.decompose(network.replace(horizon=horizon)).cost for horizon in (150, 300))
    assert (longer - shorter) / 150 == pytest.approx(st.decompose(network).cost, rel=1e-3)


def test_curves_that_were_widened_stay_so_when_others_are():
    decomposition = solution_of(st.decompose(fork(st.Poisson(4), st.Poisson(7), horizon=30))).decomposition
    first, second = (np.tile(levels, (30, 1)) for levels in ([0, 60.0, 0], [0, 0, 90.0]))
    assert decomposition.stages[1].solved_to.min() < 60
    widened = decomposition.covering(first).covering(second)
    assert widened.stages[1].solved_to.min() >= 60 and widened.stages[2].solved_to.min() >= 90
    assert widened.total == pytest.approx(decomposition.total)
