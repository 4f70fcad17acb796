import math
from itertools import product

import numpy as np
import pytest

import stocktree as st
from tests.networks import case, fork, random_network, seeds
from tests.tracing import trace

METHODS = ["marginal", "pyomo", "proportional", "priority"]


@pytest.fixture(scope="module")
def pair():
    return st.decompose(fork(st.Poisson(4), {"demand": st.Poisson(7), "backorder_cost": 19}))


def random_states(plan, rng, count, most):
    suppliers = [node for node in plan.network if plan.network.children(node.name)]
    for _ in range(count):
        node = suppliers[rng.integers(len(suppliers))]
        positions = {child: int(rng.integers(-most // 2, most)) for child in plan.network.children(node.name)}
        period = int(rng.integers(plan.network.horizon or 1)) + 1
        yield node.name, int(rng.integers(-2 if node.demand else 0, most)), positions, period


def objective(plan, node, available, positions, period):
    """Equation 33 as a function of the shipments, from the public curves and the definition of R."""
    curves = {child: plan.cost_curve(child, period) for child in positions}
    supplier, own = plan.network[node], lambda kept: 0.0
    if supplier.demand is not None:
        row = supplier.demand._masses(1.0, 1).take(slice(period - 1, period))
        rate = sum(np.resize(cost, period)[-1] for cost in (supplier.holding_cost, supplier.backorder_cost))
        own = lambda kept: rate * np.maximum(row.positions()[0] - kept, 0) @ row.weights[0]  # noqa: E731
    return lambda sent: (
        own(available - sum(sent)) + sum(curves[k](positions[k] + q) for k, q in zip(positions, sent, strict=True))
    )


@seeds(30, quick=4)
def test_pyomo_and_marginal_allocation_reach_the_same_objective(seed):
    plan, rng = st.decompose(random_network(seed, extras=True)), np.random.default_rng(seed)
    marginal, pyomo = st.Rationer(plan, "marginal"), st.Rationer(plan, "pyomo")
    for state in random_states(plan, rng, 100, most=30 if seed % 2 else 200):
        quick, modelled = marginal.ration(*state), pyomo.ration(*state)
        assert quick.cost == pytest.approx(modelled.cost, abs=1e-6), state
        assert quick.marginal_value == pytest.approx(modelled.marginal_value, abs=1e-6), state


@seeds(12, quick=4)
def test_both_equal_enumeration_and_pyomo_does_with_side_constraints(seed):
    plan, rng = st.decompose(random_network(seed, size=4)), np.random.default_rng(seed)
    rationers = {method: st.Rationer(plan, method) for method in ("marginal", "pyomo", "auto")}
    for state in random_states(plan, rng, 20, most=10):
        cost, room, children = objective(plan, *state), max(state[1], 0), list(state[2])
        options = [sent for sent in product(range(room + 1), repeat=len(children)) if sum(sent) <= room]
        for method in ("marginal", "pyomo"):
            assert cost(rationers[method].ration(*state).shipments.values()) == pytest.approx(min(map(cost, options)))

        pack, least, most = (rng.integers(low, high, len(children)) for low, high in ((1, 4), (0, 4), (6, 9)))
        capacity = int(rng.integers(10))
        allowed = [
            s
            for s in map(np.array, options)
            if s.sum() <= capacity and ((s % pack == 0) & (s <= most) & ((s == 0) | (s >= least))).all()
        ]
        limits = {"pack_size": pack, "min_shipment": least, "max_shipment": most}
        named = {field: dict(zip(children, values.tolist(), strict=True)) for field, values in limits.items()}
        sent = list(rationers["auto"].ration(*state, **named, capacity=capacity).shipments.values())
        assert sent in [option.tolist() for option in allowed]
        assert cost(sent) == pytest.approx(min(map(cost, allowed)))


@seeds(24, quick=12)
def test_decide_makes_the_simulators_decisions(seed):
    rule = ("marginal", "proportional", "priority")[seed % 3]
    plan = st.decompose(random_network(seed, horizon=8, extras=True))
    run, rationer = trace(plan, 5, rule), st.Rationer(plan, rule)
    names = [node.name for node in run.nodes]
    for path in range(5):
        on_hand = {node.name: node.on_hand for node in run.nodes}
        due = {node.name: [*node.in_transit, *[0] * (node.lead_time - len(node.in_transit))] for node in run.nodes}
        for t in range(8):
            shipments = rationer.decide(on_hand, due, t + 1).shipments
            assert [shipments[name] for name in names] == run.shipped[path, t].tolist()
            on_hand = dict(zip(names, run.stock[path, t], strict=True))
            for name in filter(due.get, names):
                due[name][-1] += shipments[name]
                on_hand[name] += due[name].pop(0)
                due[name].append(0)


def test_a_result_says_what_was_asked_and_what_the_shortage_costs(pair):
    rationer, levels = st.Rationer(pair), {store: pair.order_up_to(store) for store in ("S0", "S1")}
    short, plenty = (rationer.ration("W", available, {"S0": 3, "S1": 4}) for available in (12, 100))
    assert short.requested == plenty.shipments == {"S0": levels["S0"] - 3, "S1": levels["S1"] - 4}
    assert short.cost == pytest.approx(pair.penalty_curve("W")(19))
    assert short.marginal_value == pytest.approx(short.cost - rationer.ration("W", 13, {"S0": 3, "S1": 4}).cost)
    assert (short.out_of_balance, short.optimal, short.method, short.kept) == (False, True, "marginal", 0)
    assert (plenty.cost, plenty.marginal_value) == (0, 0)


def test_a_child_above_its_level_does_not_hide_a_shortage(pair):
    """Echelon stock is above the sum of the levels here, so the paper's test sees no shortage."""
    found = st.Rationer(pair).ration("W", 5, {"S0": 500, "S1": 0})
    assert (found.shipments, found.out_of_balance) == ({"S0": 0, "S1": 5}, True)


def test_the_rules_of_thumb_share_by_request_or_in_turn(pair):
    positions = {store: pair.order_up_to(store) - lack for store, lack in (("S0", 10), ("S1", 30))}

    def sent(method, **options):
        found = st.Rationer(pair, method, **options).ration("W", 20, positions)
        assert not found.optimal
        return list(found.shipments.values())

    assert (sent("proportional"), sent("priority"), sent("priority", priority=["S0"])) == ([5, 15], [0, 20], [10, 10])


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("scale", [0.01, 1, 1e6])
def test_any_state_gives_whole_units_that_are_there(method, scale):
    plan = st.decompose(fork(st.Gamma(5 * scale, 2 * scale), st.Normal(9 * scale, scale), st.Gamma(scale, scale)))
    rationer, marginal, unit = st.Rationer(plan, method), st.Rationer(plan), plan.network.unit
    for available, far in product([0, 3.14159 * scale, 1e4 * scale], [-1e3 * scale, 0.123 * scale, 1e3 * scale]):
        state = ("W", available, {"S0": far, "S1": 2 * scale, "S2": -scale})
        found = rationer.ration(*state)
        units = np.array(list(found.shipments.values())) / unit
        assert units == pytest.approx(np.rint(units), abs=1e-6)
        assert 0 <= units.min() <= np.rint(units).sum() <= available / unit + 1e-6
        if method == "pyomo":
            assert found.cost == pytest.approx(marginal.ration(*state).cost, rel=1e-8, abs=1e-8 * scale)


@pytest.mark.parametrize(
    ("demand", "available"), [(st.Poisson(5), 31), (st.Poisson(5), 2), (st.Normal(5e6, 1e6), 31_000_003)]
)
@pytest.mark.parametrize("position", [0, -(10**8)])
def test_ties_are_spread_evenly(demand, available, position):
    plan = st.decompose(fork(*[demand] * 4))
    sent = st.Rationer(plan).ration("W", available, {f"S{i}": position for i in range(4)}).shipments.values()
    assert (sum(sent), max(sent) - min(sent)) == (available, 1)


@pytest.mark.thorough
def test_ten_thousand_children_get_a_split_that_no_swap_improves():
    rng = np.random.default_rng(0)
    plan = st.decompose(fork(*(st.Poisson(mean) for mean in rng.choice(np.linspace(1, 9, 50), 10_000))))
    positions = {f"S{i}": int(rng.integers(-3, 15)) for i in range(10_000)}
    found = st.Rationer(plan).ration("W", 40_000, positions)
    steps = np.array(
        [np.diff(plan.cost_curve(k)(positions[k] + q + np.arange(-1, 2))) for k, q in found.shipments.items()]
    )
    sent = np.array(list(found.shipments.values()))
    assert sent.sum() == 40_000
    assert steps[sent > 0, 0].max() <= steps[:, 1].min() + 1e-8


def test_decide_passes_goods_through_and_keeps_to_packs():
    plan = st.decompose(fork({"demand": 10, "lead_time": 0}, {"demand": 4, "lead_time": 0}, lead_time=0))
    rationer, empty = st.Rationer(plan), {"W": 0, "S0": 0, "S1": 0}
    assert rationer.decide(empty).shipments == {"W": 14, "S0": 10, "S1": 4}
    assert rationer.decide(empty, pack_size={"W": 6, "S0": 12}).shipments == {"W": 18, "S0": 12, "S1": 4}
    assert sum(rationer.decide(empty, capacity={"W": 9}).suppliers["W"].shipments.values()) == 9


def test_an_improved_plan_rations_alike_by_both_solvers():
    plan = st.solve(st.Network.from_dict(case("hard", "slow-movers")["instance"]), effort=0.05)
    marginal, pyomo = st.Rationer(plan, "marginal"), st.Rationer(plan, "pyomo")
    assert plan._solution.policy.shift.any() or plan._solution.policy.reservation_price.any()
    for state in random_states(plan, np.random.default_rng(0), 200, most=12):
        cost = objective(plan, *state)
        assert cost(marginal.ration(*state).shipments.values()) == pytest.approx(
            cost(pyomo.ration(*state).shipments.values())
        )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"positions": {"S0": 0}}, "lacks 'S1'"),
        ({"positions": {"S0": 0, "S1": 0, "s2": 0}}, "names 's2'"),
        ({"positions": {"S0": 0, "S1": math.nan}}, "'S1' is nan"),
        ({"node": "w"}, "Did you mean 'W'"),
        ({"node": "S0"}, "supplies no other node"),
        ({"available": -1}, "no customers to be owed"),
        ({"period": 5}, "past the horizon of 4"),
        ({"period": 0}, "period is 0"),
        ({"min_shipment": 5, "max_shipment": {"S1": 4}}, "no shipment to 'S1'"),
        ({"pack_size": 6, "min_shipment": 7, "max_shipment": 11}, "multiple of 6"),
        ({"pack_size": 2.5}, "positive multiple of the unit"),
        ({"capacity": -1}, "capacity of 'W' is -1"),
    ],
)
def test_bad_states_are_refused(change, message):
    rationer = st.Rationer(st.decompose(fork(3, 3, horizon=4)))
    with pytest.raises(st.InputError, match=message):
        rationer.ration(**{"node": "W", "available": 5, "positions": {"S0": 0, "S1": 0}} | change)


def test_limits_that_are_changed_in_place_between_calls_are_read_again():
    rationer, packs = st.Rationer(st.decompose(fork(st.Poisson(4), st.Poisson(7)))), {"S0": 4}
    for size in (4, 4, 5, 7):
        packs["S0"] = size
        sent = rationer.ration("W", 100, {"S0": 0, "S1": 0}, pack_size=packs).shipments["S0"]
        assert sent > 0 and sent % size == 0
