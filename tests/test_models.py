"""The runnable models, against enumeration."""

import runpy
from functools import cache
from itertools import combinations, product

import pytest

import stocktree as st
from tests.networks import ROOT


def test_the_shared_truck_gets_the_best_shipments_that_fit_it():
    ran = runpy.run_path(ROOT / "models" / "rationing.py")
    positions = {"North": 3, "South": 2, "West": 4}
    curves = {name: ran["plan"].cost_curve(name) for name in positions}
    options = [dict(zip(positions, sent, strict=True)) for sent in product(range(25), repeat=3) if sum(sent) == 24]

    def cost(sent):
        return sum(curves[name](positions[name] + sent[name]) for name in positions)

    assert ran["plain"] == min(options, key=cost)
    assert ran["with_truck"] == min((sent for sent in options if sent["North"] + sent["South"] <= 14), key=cost)
    assert ran["with_truck"] != ran["plain"]


def test_the_shipping_capacity_gives_the_enumerated_optimum():
    outcomes = [((a, b), p * q) for (a, p), (b, q) in product([(0, 0.6), (2, 0.4)], repeat=2)]

    @cache
    def best(periods, depot, north, south):
        if periods == 0:
            return 0.0
        costs = []
        for order, a, b in product(range(5), range(3), range(3)):
            if a + b <= min(depot, 2):
                cost = 2 * (order > 0) + 0.3 * (depot - a - b)
                for (sold_north, sold_south), chance in outcomes:
                    x, y = north + a - sold_north, south + b - sold_south
                    later = best(periods - 1, depot - a - b + order, x, y)
                    cost += chance * (max(x, -9 * x) + max(y, -4 * y) + later)
                costs.append(cost)
        return min(costs)

    ran = runpy.run_path(ROOT / "models" / "scenario_tree.py")
    assert ran["plain"] == pytest.approx(st.solve_exact(ran["network"], "dp").cost)
    assert ran["with_capacity"] == pytest.approx(best(3, 3, 1, 1))
    assert ran["with_capacity"] > ran["plain"] + 0.1


def test_a_promise_changes_the_load_within_the_lanes_terms():
    ran = runpy.run_path(ROOT / "models" / "loading.py")
    plain, promised = ran["plain"], ran["with_promise"]
    assert plain == {
        item: sent["Shop"] for item, sent in st.Rationer(ran["plan"]).decide(ran["stock"]).shipments.items()
    }
    assert plain["Coffee"] < promised["Coffee"] == 20
    assert promised["Tea"] % 6 == 0


def test_a_limit_on_stocking_points_gives_the_best_of_all_sets_that_small():
    ran = runpy.run_path(ROOT / "models" / "placement.py")
    chain = ran["chain"]

    def cost_with_stock_at(points):
        try:
            limited = st.SupplyChain([x.replace(holds_stock=x.name in points) for x in chain], chain.holding_rate)
        except st.InputError:
            return float("inf")
        return st.place_safety_stock(limited).cost

    # The retail stages must serve at once, so they always hold stock.
    retail = {"Retail drills", "Retail saws"}
    others = [stage.name for stage in chain if stage.name not in retail]
    assert ran["plain_cost"] == round(st.place_safety_stock(chain).cost)
    assert ran["cost"] == round(min(cost_with_stock_at(retail | set(some)) for some in combinations(others, 3)))
    assert len(ran["points"]) == 5 < len(ran["plain_points"])
