"""The searches against enumeration, which shares no code with them, and against known optima."""

import math
import sys
from functools import cache
from itertools import product

import numpy as np
import pytest
from scipy import stats

import stocktree as st
from stocktree.placement import search
from stocktree.placement.chain import arrays_of
from tests.networks import cases, thorough
from tests.placement.chains import layered, tree, with_rules

pytestmark = pytest.mark.filterwarnings("ignore::stocktree.InputWarning")


def costs_of(chain):
    """Return a function from the service times, in the chain's order, to their cost. It is inf if they break a rule."""

    def needed(name, product):
        return (name == product) + sum(
            x.suppliers[name] * needed(x.name, product) for x in chain if name in x.suppliers
        )

    def value(name):
        return chain[name].cost_added + sum(units * value(part) for part, units in chain[name].suppliers.items())

    @cache
    def stage_cost(name, net):
        stage = chain[name]
        uses = [(needed(name, x.name), stats.norm.ppf(x.service_level), x) for x in chain if x.service_level]
        variance, rate = (
            sum((n * z * x.demand_sd) ** 2 for n, z, x in uses),
            sum(n * z * x.demand_mean for n, z, x in uses),
        )
        demand = sum(n * x.demand_mean for n, _, x in uses)
        stock = math.sqrt(variance * max(net, 0) + (rate * stage.lead_time_sd) ** 2) + demand * min(net, 0)
        if stock <= 0:
            return 0.0
        return chain.holding_rate * value(name) * stock if stage.holds_stock else math.inf

    def cost(times):
        by_name, total = {stage.name: each for stage, each in zip(chain, times, strict=True)}, 0.0
        for stage, quoted in zip(chain, times, strict=True):
            if quoted not in allowed(stage, quoted):
                return math.inf
            inbound = max((by_name[name] for name in stage.suppliers), default=0)
            total += stage_cost(stage.name, inbound + stage.lead_time + stage.review_period - 1 - quoted)
        return total

    return cost


def allowed(stage, longest):
    if stage.service_time is not None:
        return [stage.service_time]
    limit = longest if stage.max_service_time is None and not stage.has_demand else stage.max_service_time or 0
    return range(min(limit, longest) + 1)


def enumerated(chain):
    @cache
    def longest(name):
        stage = chain[name]
        own = stage.lead_time + stage.review_period + math.ceil(3 * stage.lead_time_sd)
        return max(stage.service_time or 0, own + max(map(longest, stage.suppliers), default=0))

    return min(map(costs_of(chain), product(*(allowed(stage, longest(stage.name)) for stage in chain))))


def small_chain(seed):
    chain = tree(seed, 5, 2) if seed % 3 == 0 else layered(seed, 6, 7, 3, 2)
    return with_rules(chain, seed) if seed % 2 else chain


def assert_consistent(placed):
    assert costs_of(placed.chain)(list(placed.service_times.values())) == pytest.approx(placed.cost, rel=1e-4)
    assert placed.to_frame().cost.sum() == pytest.approx(placed.cost)


@pytest.mark.parametrize("seed", [thorough(seed, where=seed >= 12) for seed in range(120)])
def test_every_method_agrees_with_enumeration(seed):
    chain = small_chain(seed)
    optimum = enumerated(chain)
    messages = search.core.MessagePassing(arrays_of(chain).problem())
    assert max(messages.sweep() for _ in range(20)) <= optimum * (1 + 1e-6)
    for method in ("auto", "milp"):
        placed = st.place_safety_stock(chain, method=method)
        assert placed.optimal and placed.cost == pytest.approx(optimum, rel=1e-4)
        assert_consistent(placed)


@pytest.mark.parametrize("case", cases("placement"), ids=lambda case: case["name"])
def test_the_known_optima(case):
    placed = st.place_safety_stock(st.SupplyChain.from_dict(case["instance"]))
    assert placed.optimal and placed.cost == pytest.approx(case["optimum"], rel=1e-6)


@pytest.mark.parametrize("seed", [thorough(seed, where=seed >= 3) for seed in range(12)])
def test_highs_and_branching_prove_the_same_optimum_from_a_poor_start(seed, monkeypatch):
    chain = with_rules(layered(seed, 16, 36, 4, 6), seed) if seed % 2 else layered(seed, 16, 36, 4, 6)
    monkeypatch.setattr(search.Incumbent, "anneal", lambda _: None)
    by_highs = st.place_safety_stock(chain)
    monkeypatch.setattr(search, "_MOST_CHOICES", 0)
    monkeypatch.setattr(search, "_KEPT_VALUES", seed % 3 * 10**4)
    by_branching = st.place_safety_stock(chain, gap=1e-5)
    assert by_highs.optimal and by_branching.gap <= 1e-5
    assert by_branching.lower_bound <= by_highs.cost * (1 + 1e-9) <= by_branching.cost * (1 + 2e-9)


@pytest.mark.parametrize("seconds", [0, 0.2])
def test_a_time_limit_still_gives_a_feasible_placement_and_a_bound(seconds):
    chain = with_rules(layered(1, 40, 160, 5, 40), 0)
    placed = st.place_safety_stock(chain, seconds)
    assert 0 < placed.lower_bound <= st.place_safety_stock(chain, 1).cost and placed.cost < np.inf
    assert placed.optimal or f"{placed.gap:.2%}" in str(placed)
    assert_consistent(placed)


def test_an_uncertain_lead_time_gives_the_textbook_safety_stock():
    shop = st.Stage("Shop", 10, 1, demand_mean=20, demand_sd=5, service_level=0.95, lead_time_sd=2, review_period=3)
    (row,) = st.place_safety_stock(st.SupplyChain([shop], 1)).rows
    assert row["safety_stock"] == pytest.approx(stats.norm.ppf(0.95) * math.sqrt(12 * 5**2 + (20 * 2) ** 2))
    assert (row["net_time"], row["pipeline_stock"], row["pipeline_cost"]) == (12, 200, 100)


@pytest.mark.parametrize("wait", [0, 8, 10, 13, 16, 17])
def test_the_base_stock_keeps_the_service_level_under_an_uncertain_lead_time(wait):
    customers = {"demand_mean": 100, "demand_sd": 20, "service_level": 0.95, "max_service_time": wait}
    (row,) = st.place_safety_stock(st.SupplyChain([st.Stage("Shop", 10, 1, lead_time_sd=4, **customers)], 1)).rows
    rng = np.random.default_rng(0)
    exposed = (rng.normal(10, 4, 200_000) - row["service_time"]).clip(min=0)
    covered = np.mean(rng.normal(100 * exposed, 20 * np.sqrt(exposed)) <= row["base_stock"])
    assert covered == pytest.approx(0.95, abs=0.012)


def test_a_copy_of_the_messages_does_not_keep_the_original_in_memory():
    messages = search.core.MessagePassing(arrays_of(layered(1, 9, 14, 3, 6)).problem())
    references, copy = sys.getrefcount(messages), messages.copy()
    assert sys.getrefcount(messages) == references
    bound = messages.sweep()
    del messages
    assert copy.sweep() == bound


@pytest.mark.parametrize(
    ("changes", "rate", "codes"),
    [
        ({}, 0.25, []),
        ({}, 25, ["holding-rate-high"]),
        ({"suppliers": {}}, 0.25, ["stage-without-arcs"]),
        ({"demand_mean": 0}, 0.25, ["demand-without-mean"]),
    ],
)
def test_input_that_is_probably_mistyped_gets_a_notice(changes, rate, codes):
    bottle = st.Stage("Bottle", 2, 3, {"Resin": 1}, demand_mean=40, demand_sd=12, service_level=0.95)
    chain = st.SupplyChain([st.Stage("Resin", 20, 4), bottle, bottle.replace(name="Crate", **changes)], rate)
    assert [notice.code for notice in st.place_safety_stock(chain).notices] == codes


def test_very_uncertain_long_lead_times_are_refused():
    stages = [st.Stage(f"S{j}", 10_000, 1, {f"S{j - 1}": 1} if j else {}, lead_time_sd=5000) for j in range(10)]
    with pytest.raises(st.InputError, match="Count in longer periods"):
        st.SupplyChain([*stages, st.Stage("Shop", 1, 1, {"S9": 1}, demand_mean=1, service_level=0.95)], 1)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"A": {"suppliers": {"C": 1}}}, "'A' → 'B' → 'C' → 'A' supply each other"),
        ({"B": {"suppliers": {"a": 1}}}, "stage 'B' has the unknown supplier 'a'. Did you mean 'A'"),
        ({"B": {"name": "A"}}, "two stages are named 'A'"),
        (
            {"A": {"service_time": 4}, "B": {"holds_stock": False}, "C": {"holds_stock": False}},
            "needs 6.*'A' → 'B' → 'C'",
        ),
        ({"C": {"service_level": None}}, "stage 'C'.*service_level is missing"),
        ({"C": {"max_service_time": 1, "service_time": 2}}, "stage 'C'.*exceeds"),
        ({"B": {"lead_time": 1.5}}, "stage 'B': lead_time is 1.5"),
        ({"B": {"leadtime": 1}}, "stage 'B'.*Did you mean 'lead_time'"),
    ],
)
def test_an_error_names_the_stages(changes, words):
    stages = [{"name": "A"}, {"name": "B", "suppliers": {"A": 1}}]
    stages.append({"name": "C", "suppliers": {"B": 1}, "demand_mean": 5, "demand_sd": 2, "service_level": 0.9})
    stages = [{"lead_time": 1, "cost_added": 1} | stage | changes.get(stage["name"], {}) for stage in stages]
    with pytest.raises(st.InputError, match=words):
        st.SupplyChain.from_dict({"holding_rate": 0.2, "stages": stages})
