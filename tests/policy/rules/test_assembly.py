import networkx as nx
import numpy as np
import pandas as pd
import pytest

import stocktree as st
from stocktree.engine.simulation.simulator import Simulator
from stocktree.policy.plan.plan import solution_of
from tests.networks import fork, seeds, solve_roughly
from tests.policy.rules.networks import bill


@seeds(12, quick=4)
def test_stock_is_conserved_and_no_component_goes_below_zero(seed):
    solution = solution_of(solve_roughly(bill(seed, 12, rules=seed % 2), effort=0))
    simulator = Simulator(solution.decomposition, solution.policy)
    paths = simulator.sampler.draw(5, (1,))
    trace, names = simulator.run(simulator.prepare(solution.policy), [paths], trace=True).trace, solution.arrays.names
    for j, node in enumerate(solution.arrays.nodes):
        used = sum(
            dict(other.components).get(node.name, 0) * trace.shipped[..., k]
            for k, other in enumerate(solution.arrays.nodes)
        )
        held = (
            node.on_hand + sum(node.in_transit) + (trace.shipped[..., j] - used - paths.demand[..., j]).cumsum(axis=1)
        )
        assert (held == trace.stock[..., j] + trace.transit[..., j]).all()
        assert names[j] == "bike" or trace.stock[..., j].min() >= 0


@seeds(24, quick=4)
@pytest.mark.thorough
def test_no_bound_exceeds_the_optimum_and_what_is_called_optimal_is(seed):
    network = bill(seed, 4, rules=seed % 4 == 1)
    plan, optimum = st.solve(network, effort=0.003), st.solve_exact(network).cost
    simulated = st.simulate(plan, replications=4000)
    assert plan.lower_bound <= optimum + 1e-6
    assert not plan.optimal or plan.cost == pytest.approx(optimum)
    assert plan.cost == pytest.approx(simulated.cost, abs=2 * (simulated.cost_error + plan.cost_error))
    if len(network) == 3:
        assert st.solve_exact(network, "dp").cost == pytest.approx(optimum)
        assert st.exact_cost(plan) == pytest.approx(simulated.cost, abs=2 * simulated.cost_error)


@pytest.mark.parametrize("horizon", [None, 6])
def test_one_component_with_a_quantity_of_one_is_a_chain(horizon):
    chain = fork({"demand": st.Poisson(4), "on_hand": 6}, horizon=horizon, lead_time=2, on_hand=5, unit_cost=1)
    assembled = chain.replace(nodes=[chain["W"], chain["S0"].replace(supplier=None, components={"W": 1})])
    assert st.solve(assembled).cost == pytest.approx(st.solve(chain).cost)
    assert st.solve(assembled).to_frame().equals(st.solve(chain).to_frame())


@seeds(6)
def test_counting_a_part_in_pairs_changes_no_cost(seed):
    singles = bill(2 * seed + 1)
    bike, wheel = singles["bike"], singles["wheel"]
    others = [node for node in singles if node not in (bike, wheel)]
    in_pairs = [wheel.replace(holding_cost=0.6, unit_cost=0.6), bike.replace(components={"frame": 1, "wheel": 1})]
    one, other = st.solve(singles), st.solve(singles.replace(nodes=[*others, *in_pairs]))
    assert one.cost == pytest.approx(other.cost)
    assert one.order_up_to("wheel") == 2 * other.order_up_to("wheel")


@pytest.fixture(scope="module")
def bicycle():
    return st.load(st.example_path("bicycle"))


def test_the_scarcest_part_holds_the_product_up_and_no_other_is_ordered_beyond_it(bicycle):
    rationer = st.Rationer(st.decompose(bicycle))
    decision = rationer.decide({"Frame": 3, "Wheel": 40, "Rim": 0, "Spokes": 0, "Bicycle": 0, "City": 0, "Lake": 0})
    assert (decision.shipments["Bicycle"], decision.held_up_by["Bicycle"]) == (3, "Frame")
    assert decision.shipments["Spokes"] == 0 < decision.shipments["Frame"]
    assert "Bicycle is held up by Frame." in str(decision)


def test_a_bill_comes_from_networkx_and_from_tables(bicycle):
    assert st.Network.from_networkx(bicycle.to_networkx()) == bicycle == st.Network.from_dict(bicycle.to_dict())
    assert nx.get_edge_attributes(bicycle.to_networkx(), "quantity")["Wheel", "Bicycle"] == 2
    nodes = pd.DataFrame({"name": ["a", "b", "p"], "lead_time": [2, 1, 1], "holding_cost": [1, 1, 5]})
    nodes = nodes.assign(
        backorder_cost=[None, None, 9], demand_mean=[None, None, 4], distribution=[None, None, "poisson"]
    )
    rows = pd.DataFrame({"Parent": "p", "Component": ["a", "b", "b"], "Qty": [1, 2, 1]})
    assert st.load(nodes, bill=rows)["p"].components == (("a", 1), ("b", 3))
    assert st.load(nodes.assign(components=[None, None, "a;b:3"])) == st.load(nodes, bill=rows)
    with pytest.warns(st.InputWarning, match="totals row"):
        totalled = st.load(nodes, bill=pd.DataFrame([*rows.values, ["Total", None, 4]], columns=rows.columns))
    assert totalled == st.load(nodes, bill=rows)


def test_orders_and_the_backtest_count_parts_in_their_own_units(bicycle):
    network = bicycle.replace(nodes=[node.replace(demand=node.demand and 1) for node in bicycle])
    sales = pd.DataFrame(np.random.default_rng(0).poisson(6, (60, 2)), columns=["City", "Lake"]).assign(
        period=range(1, 61)
    )
    stock = pd.DataFrame({"name": [node.name for node in network], "on_hand": 0, "in_transit": 0})
    with pytest.warns(st.InputWarning, match="is replaced by the history"):
        rows = st.orders(network, history=sales, stock=stock).to_frame().set_index("name")
        summary = st.backtest(network, history=sales).summary()
    assert rows.forecast["Wheel"] == pytest.approx(2 * 12 * 4, rel=0.15)
    assert rows.held_up_by["Bicycle"] in ("Frame", "Wheel")
    assert summary.service_level.min() > 0.75


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"Frame": {"components": {"Spokes": 1}}}, "'Spokes' is a component, and goes to"),
        ({"Rim": {"components": {"Bicycle": 1}}}, "form a cycle"),
        ({"City": {"components": {"Rim": 1}}}, "both a supplier and components"),
        ({"Rim": {"demand": 1, "backorder_cost": 1}}, "'Rim': demand cannot be planned inside a bill"),
        ({"Rim": {"lead_time_sd": 0.5}}, "'Rim': a random lead_time"),
        ({"Wheel": {"components": {"Rim": 1}}}, "'Spokes' neither go into"),
        ({"Wheel": {"components": {"Rim": 0.5}}}, "smaller unit"),
        ({"Wheel": {"components": {"Rym": 1}}}, "unknown component 'Rym'"),
    ],
)
def test_what_cannot_be_planned_is_refused_by_name(bicycle, changes, words):
    with pytest.raises(st.InputError, match=words):
        bicycle.replace(nodes=[node.replace(**changes.get(node.name, {})) for node in bicycle])
