"""The decomposition against published figures, closed forms and enumeration."""

import math

import numpy as np
import pytest
from scipy import stats

import stocktree as st
from tests import enumeration
from tests.networks import each_case, fork, random_network, seeds, shop


@each_case("published", "edge", "small", having="lower_bound")
def test_published_and_enumerated_bounds_and_levels_are_matched(case):
    plan = st.decompose(st.Network.from_dict(case["instance"]))
    assert plan.lower_bound == pytest.approx(case["lower_bound"], abs=case.get("tolerance", 1e-6))
    for figure in ("order_up_to", "reorder_point"):
        for node, levels in case.get(figure, {}).items():
            assert [getattr(plan, figure)(node, period + 1) for period in range(len(levels))] == levels


@seeds(25, quick=12)
def test_on_a_chain_the_total_is_the_optimum(seed):
    network = random_network(seed, chain=True, tiny=True, horizon=3)
    plan = st.decompose(network)
    assert plan.optimal
    assert plan.cost == pytest.approx(enumeration.optimum(network.to_dict()), abs=1e-9)


@pytest.mark.parametrize("scale", [1e-4, 1, 37, 1e6, 1e10])
@pytest.mark.parametrize("lead_time", [0, 3])
def test_a_normal_newsvendor_has_its_closed_form_at_any_size(scale, lead_time):
    plan = st.decompose(shop(st.Normal(10 * scale, scale), lead_time=lead_time))
    z, sd = stats.norm.ppf(0.9), scale * math.sqrt(lead_time + 1)
    assert plan.cost == pytest.approx(10 * stats.norm.pdf(z) * sd, rel=5e-4)
    assert plan.order_up_to("Shop") == pytest.approx(10 * scale * (lead_time + 1) + z * sd, abs=scale / 30)


def newsvendor(law):
    level = law.ppf(0.9)
    if hasattr(law, "pdf"):
        return level - law.mean() + 10 * law.expect(lambda d: d - level, lb=level)
    values = np.arange(law.ppf(1e-12), level + 1)
    return 9 * (law.mean() - level) + 10 * (level - values) @ law.pmf(values)


@pytest.mark.parametrize(
    ("demand", "law"),
    [
        (st.Gamma(1, 2), stats.gamma(0.25, scale=4)),
        (st.Gamma(500, 50), stats.gamma(100, scale=5)),
        (st.Poisson(0.001), stats.poisson(0.001)),
        (st.Poisson(3e7), stats.poisson(3e7)),
        (st.NegativeBinomial(1e5, 3e4), stats.nbinom(1e10 / (9e8 - 1e5), 1e5 / 9e8)),
        (st.Uniform(10, 2_000_000), stats.randint(10, 2_000_001)),
        *((law, law) for law in (stats.lognorm(0.8, scale=20), stats.uniform(2, 3), stats.geom(0.2), stats.norm(9, 1))),
        (stats.rv_histogram(([1, 3], [0.0, 1, 2])), stats.rv_histogram(([1, 3], [0.0, 1, 2]))),
    ],
)
def test_every_distribution_gives_its_newsvendor_cost(demand, law):
    network = shop(demand)
    assert st.decompose(network).cost == pytest.approx(newsvendor(law), rel=5e-4)
    assert st.Network.from_dict(network.to_dict()) == network


def test_a_slow_mover_keeps_its_level_beside_a_store_that_sells_millions():
    beside = st.decompose(fork(st.Poisson(0.5), st.Normal(5e6, 1e6)))
    assert beside.order_up_to("S0") == stats.poisson.ppf(9.5 / 10, 1.0)


@pytest.mark.parametrize("horizon", [None, 12])
def test_a_coarse_grid_keeps_the_cost_of_a_tree_with_lots(horizon):
    def cost(scale):
        stores = [st.Normal(100 * scale, 10 * scale), st.Gamma(30 * scale, 20 * scale)]
        return st.decompose(fork(*stores, horizon=horizon, setup_cost=300 * scale)).lower_bound / scale

    assert cost(1e6) == pytest.approx(cost(1), rel=5e-4)


def test_certain_demand_gives_the_economic_order_quantity():
    plan = st.decompose(shop(10, backorder_cost=1000, setup_cost=125))
    assert (plan.order_up_to("Shop"), plan.cost) == (50, pytest.approx(125 / 5 + 20))


def test_a_cheap_period_buys_for_the_whole_horizon():
    plan = st.decompose(shop(10, horizon=200, holding_cost=0.001, unit_cost=[1] + [5] * 199))
    assert plan.order_up_to("Shop") == 2000
    assert plan.cost == pytest.approx(2000 + 0.001 * 10 * 199 * 200 / 2)


def test_a_reorder_point_can_be_far_below_zero():
    plan = st.decompose(shop(2, horizon=1, backorder_cost=1, setup_cost=1000))
    assert (plan.reorder_point("Shop"), plan.order_up_to("Shop"), plan.cost) == (-999, 2, 2)


def test_a_cheaper_store_takes_all_and_a_late_order_is_none():
    plan = st.decompose(fork({"demand": st.Poisson(4), "holding_cost": 0.4}, horizon=4))
    assert [plan.order_up_to("S0", period) for period in (1, 4)] == [math.inf, -math.inf]
    assert plan.order_up_to("W", 3) == -math.inf


def test_a_leaf_without_customers_gives_its_siblings_nothing():
    with_dead_end = st.decompose(fork(st.Poisson(4), {"backorder_cost": None}))
    assert with_dead_end.order_up_to("S1") == 0
    assert with_dead_end.lower_bound == pytest.approx(st.decompose(fork(st.Poisson(4))).cost)


def test_joint_demand_keeps_its_correlation():
    def level(values):
        nodes = [node.to_dict() | {"demand": None} for node in fork(1, 1, lead_time=4)]
        return st.decompose(st.Network(nodes, joint_demand={"nodes": ["S0", "S1"], "values": values})).order_up_to("W")

    assert level([[0, 10], [10, 0]]) == 4 * 10 + 2 * 20
    assert level([[0, 0], [10, 10]]) == 100


def test_a_deep_chain_needs_no_recursion():
    nodes = [st.Node(str(j), str(j - 1) if j else None, lead_time=1, holding_cost=1 + j) for j in range(1500)]
    end = st.Node("Shop", "1499", lead_time=1, holding_cost=1501, backorder_cost=1e4, demand=2)
    assert st.decompose(st.Network([*nodes, end])).cost == pytest.approx(2 * sum(range(1501)))


@pytest.mark.parametrize(
    ("network", "message"),
    [
        (shop(st.Poisson(3), holding_cost=0), "holding_cost is 0.*no finite optimum"),
        (shop(st.Poisson(3), horizon=3, holding_cost=0), "holding_cost is 0"),
        (shop(3, holding_cost=0, setup_cost=5), "holding_cost is 0"),
        (fork(st.Poisson(3), {"demand": 1, "backorder_cost": 0}), "'S1': backorder_cost is 0"),
        (shop(3, echelon_cost={"points": [[0, 0], [1, -2]]}), "echelon_cost falls"),
        (shop(3, backorder_cost=None, fill_rate=0.9), "Call solve"),
    ],
)
def test_problems_without_an_answer_are_refused(network, message):
    with pytest.raises(st.InputError, match=message):
        st.decompose(network)


def test_what_would_not_fit_in_memory_is_refused(monkeypatch):
    monkeypatch.setattr("stocktree._support.system.memory_limit", lambda: 1e9)
    with pytest.raises(st.InputError, match="GB of memory"):
        st.decompose(fork(*(st.Poisson(1000 + i) for i in range(50)), horizon=10_000))


@pytest.mark.parametrize("stock", [-2, 0, 3, 7])
def test_equation_1_charges_holding_before_demand_and_shortage_after(stock):
    costs = {"holding_cost": 0, "backorder_cost": None, "echelon_cost": {"holding": 0.7, "shortage": 3}}
    network = shop(st.Table([0, 5], [0.6, 0.4]), horizon=1, lead_time=1, on_hand=stock, **costs)
    expected = 0.7 * max(stock, 0) + 3 * (0.6 * max(-stock, 0) + 0.4 * max(5 - stock, 0))
    assert st.decompose(network).cost == pytest.approx(expected)


def test_assumption_2_a_setup_cost_below_the_root_is_refused():
    with pytest.raises(st.InputError, match=r"'S0': setup_cost is 5.*Assumption 2"):
        st.decompose(fork({"demand": st.Poisson(3), "setup_cost": 5}))


def test_assumption_1_customers_above_the_end_void_the_proof():
    assert st.decompose(fork(st.Poisson(3))).optimal
    assert not st.decompose(fork(st.Poisson(3), demand=st.Poisson(2), backorder_cost=9)).optimal
