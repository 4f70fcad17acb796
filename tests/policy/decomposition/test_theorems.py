"""The paper's claims about the joint cost-to-go, checked on the joint dynamic program."""

from itertools import product

import numpy as np
import pytest

import stocktree as st

DEMAND = st.Table([0, 1, 2, 4], [0.2, 0.4, 0.3, 0.1])


def cost_to_go(*nodes):
    return st.solve_exact(st.Network(nodes, horizon=6, discount=0.95), "dp").cost


def installation(name, supplier, lead_time, on_hand, in_transit=()):
    costs = {"holding_cost": 0, "unit_cost": 0.5, "echelon_cost": {"holding": 0.5, "shortage": 8}}
    return st.Node(name, supplier, lead_time=lead_time, on_hand=on_hand, in_transit=in_transit, demand=DEMAND, **costs)


def top(on_hand):
    costs = {"holding_cost": 0, "unit_cost": 1, "setup_cost": 10, "echelon_cost": {"holding": 0.5, "shortage": 2}}
    return st.Node("2", lead_time=1, on_hand=on_hand, **costs)


@pytest.mark.parametrize("echelon_stock", [5, 8, 14])
def test_theorem_1_the_rest_of_the_cost_depends_on_echelon_stock_alone(echelon_stock):
    """Equation 16: C(x1, w1, x2) = C(x1, w1) + g(x2)."""
    rests = [
        cost_to_go(top(echelon_stock - x1 - w1), installation("1", "2", 2, x1, [w1]))
        - cost_to_go(installation("1", None, 2, x1, [w1]))
        for x1, w1 in product([-3, 0, 2], [0, 1, 3])
    ]
    assert np.ptp(rests) < 1e-8


def test_the_same_split_fails_when_two_stores_are_out_of_balance():
    """Equation 29, at an echelon stock of 12."""

    def rest(a, b):
        joint = cost_to_go(top(12 - a - b), installation("A", "2", 1, a), installation("B", "2", 1, b))
        return joint - cost_to_go(installation("A", None, 1, a)) - cost_to_go(installation("B", None, 1, b))

    assert rest(2, 2) == pytest.approx(rest(0, 3), abs=1e-8)
    assert rest(14, -2) > rest(2, 2) + 10
