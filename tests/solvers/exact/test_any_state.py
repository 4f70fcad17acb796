"""The dynamic program's decisions in any state and period."""

import pickle

import numpy as np
import pytest

import stocktree as st
from tests.networks import fork, random_network, seeds, shop
from tests.transfer_networks import giving_network

pytestmark = pytest.mark.filterwarnings("ignore::stocktree.InputWarning")


def random_state(network, rng):
    on_hand = {n.name: int(rng.integers(-4 if n.demand and n.lost_sale_cost is None else 0, 7)) for n in network}
    return on_hand, {node.name: rng.integers(3, size=rng.integers(node.lead_time + 1)).tolist() for node in network}


def remainder(network, skipped, on_hand, in_transit):
    """The problem that is left after some periods, which opens with the given stock."""
    instance = network.to_dict() | {"horizon": network.horizon - skipped}
    for node, stated in zip(instance["nodes"], network, strict=True):
        node |= {field: value[skipped:] for field, value in node.items() if isinstance(value, list)}
        node |= {"on_hand": on_hand[node["name"]], "in_transit": in_transit[node["name"]]}
        node["first_review"] = 1 + -skipped % stated.review_period
    return st.Network.from_dict(instance)


@seeds(24, quick=4)
def test_a_decision_is_the_first_of_the_problem_that_is_left(seed):
    network, rng = giving_network(seed) if seed % 2 else random_network(seed, tiny=True), np.random.default_rng(seed)
    found = st.solve_exact(network, "dp")
    for period in range(1, network.horizon + 1):
        state = random_state(network, rng)
        decision, rest = found.decide(*state, period), st.solve_exact(remainder(network, period - 1, *state), "dp")
        assert (decision.shipments, decision.transfers) == (rest.shipments, rest.transfers)


def test_in_the_long_run_a_chain_orders_up_to_the_papers_levels_even_far_from_its_usual_stock():
    network = fork(st.Table([0, 1, 2]))
    found, rationer = st.solve_exact(network, "dp"), st.Rationer(st.decompose(network))
    for depot, store, coming in [(0, 0, 0), (3, 1, 0), (1, -2, 2), (2, -40, 0), (50, 0, 0), (0, 1, 9)]:
        state = {"W": depot, "S0": store}, {"W": coming}
        assert found.decide(*state, period=7).shipments == rationer.decide(*state).shipments


def test_in_the_long_run_an_order_day_and_a_pack_follow_the_period_and_the_stock():
    network = shop(st.Table([0, 1, 2]), lead_time=1, review_period=2, pack_size=3)
    found, rationer = st.solve_exact(network, "dp"), st.Rationer(st.solve(network, effort=0))
    states = [({"Shop": stock}, None, period) for stock in range(-7, 8) for period in (1, 2, 3)]
    orders = [found.decide(*state).shipments["Shop"] for state in states]
    assert orders == [rationer.decide(*state).shipments["Shop"] for state in states]
    assert set(orders[1::3]) == {0} and max(orders) >= 9


def test_a_store_with_lost_sales_decides_by_its_whole_pipeline():
    network = shop(st.Poisson(2), lead_time=2, backorder_cost=None, lost_sale_cost=9)
    found = pickle.loads(pickle.dumps(st.solve_exact(network, "dp")))
    distant = st.solve_exact(network.replace(horizon=25), "dp")
    for state in [({"Shop": stock}, {"Shop": due}) for stock in (0, 3, 12) for due in ([0], [3], [9], [1, 2])]:
        assert found.decide(*state) == distant.decide(*state)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (({"W": 0},), "lacks 'S0'"),
        (({"W": -1, "S0": 0},), "no customers to be owed"),
        (({"W": 0, "S0": 0}, {"S0": [0, 2]}), "after its lead time"),
        (({"W": 0, "S0": 0}, {"S1": 1}), "S1"),
        (({"W": 0, "S0": 0}, None, 3), "past the horizon"),
        (({"W": 1e9, "S0": -1e9},), "would have .* states"),
    ],
)
def test_an_impossible_question_is_refused(arguments, message):
    with pytest.raises(st.InputError, match=message):
        st.solve_exact(fork(st.Table([0, 1]), horizon=2), "dp").decide(*arguments)


def test_a_scenario_tree_has_no_decision_by_state():
    with pytest.raises(st.InputError, match="method 'dp'"):
        st.solve_exact(shop(1, horizon=1)).decide({"Shop": 0})


@pytest.mark.thorough
def test_parts_and_random_lead_times_decide_as_they_do_at_the_start():
    kit = shop(st.Table([0, 1]))["Shop"].replace(components={"Lid": 1, "Pot": 2})
    parts = [st.Node("Lid", lead_time=1, holding_cost=0.1), st.Node("Pot", lead_time=2, holding_cost=0.1)]
    late = fork(st.Table([0, 2]), horizon=4, lead_time=st.Table([1, 2]))
    for network in st.Network([*parts, kit], horizon=4), late:
        on_hand = {node.name: -2 if node.demand else 3 for node in network}
        rest = network.replace(nodes=[node.replace(on_hand=on_hand[node.name]) for node in network], horizon=3)
        assert st.solve_exact(network, "dp").decide(on_hand, period=2).shipments == st.solve_exact(rest, "dp").shipments
