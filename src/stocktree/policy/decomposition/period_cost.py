"""The parts of an echelon's one-period cost H, other than the penalty that its children induce."""

import numpy as np

from stocktree._support.aliases import Array
from stocktree._support.lattice import curves
from stocktree._support.lattice.curves import Curves
from stocktree.policy.decomposition.flows import Flows


def column(table: Array, j: int) -> Array:
    """Costs by period, as a single entry if they never change."""
    values = table[:, j]
    return values if len(values) > 1 and (values != values[0]).any() else values[:1]


def customer_cost(flows: Flows, j: int) -> Curves | None:
    """R(r) = (p + h) E max(own demand - r, 0), for the stock r that node j keeps."""
    arrays = flows.arrays
    if arrays.has_customers[j]:
        rate = column(flows.echelons.shortage, j) + column(arrays.holding, j)
    elif arrays.supply.children[j]:
        return None
    else:
        # Without a price on going below zero, a leaf with no customers could give its siblings any amount.
        rate = np.array([arrays.shortage.cost.max() + arrays.holding.max()])
    return curves.expected_shortfall(flows.own[j], rate)


def echelon_cost(flows: Flows, j: int) -> Curves | None:
    """The stated cost on node j's echelon stock: Equation 1, or a function through points."""
    spec, unit, step = flows.arrays.nodes[j].echelon_cost, flows.arrays.unit, flows.grid.step[j]
    if spec is None:
        return None
    if spec.points:
        stock, cost = np.array(spec.points).T
        return curves.through_points(step, stock / unit, cost)
    holding = curves.through_points(step, np.array([-1.0, 0.0, 1.0]), np.array([0.0, 0.0, spec.holding * unit]))
    return curves.add([holding, curves.expected_shortfall(flows.echelon[j], np.array([spec.shortage * unit]))], step)


def period_cost(flows: Flows, j: int, penalty: Curves) -> Curves:
    """H(x) = e (x - μ) + echelon_cost(x) + Λ(x), where e is the holding cost that node j adds."""
    added = column(flows.echelons.added_holding, j)
    spec = echelon_cost(flows, j)
    if spec is not None:
        penalty = curves.add([penalty, spec], flows.grid.step[j])
    return penalty.plus_line(-added * flows.echelon[j].mean(), added)
