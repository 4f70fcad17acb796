"""The parts of an echelon's one-period cost H, other than the penalty that its children induce."""

import numpy as np

from stocktree._support.aliases import Array
from stocktree._support.lattice import curves
from stocktree._support.lattice.curves import Curves
from stocktree.policy.decomposition.flows import Flows
from stocktree.policy.decomposition.waste import waste_cost


def column(table: Array, j: int) -> Array:
    """Return node j's column of a [period, node] table, shortened to a single entry if it never changes."""
    values = table[:, j]
    return values if len(values) > 1 and (values != values[0]).any() else values[:1]


def customer_cost(flows: Flows, j: int) -> Curves | None:
    """Return R(r) = (p + h) E max(demand - r, 0), the shortage cost of keeping r units for node j's customers.

    Here p and h are the shortage and holding costs. Return None for a supplier without customers.
    """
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
    """Return the user's `echelon_cost` of node j as a curve of echelon stock in units, or None if it has none."""
    spec, unit, step = flows.arrays.nodes[j].echelon_cost, flows.arrays.unit, flows.grid.step[j]
    if spec is None:
        return None
    if spec.points:
        stock, cost = np.array(spec.points).T
        return curves.through_points(step, stock / unit, cost)
    holding = curves.through_points(step, np.array([-1.0, 0.0, 1.0]), np.array([0.0, 0.0, spec.holding * unit]))
    return curves.add([holding, curves.expected_shortfall(flows.echelon[j], np.array([spec.shortage * unit]))], step)


def period_cost(flows: Flows, j: int, penalty: Curves) -> Curves:
    """Return H(x) = e (x - μ) + echelon_cost(x) + penalty(x), node j's cost of a period at echelon stock x.

    Here e is the echelon holding cost, which node j adds to its supplier's, and μ is the echelon's mean demand. With a
    shelf life, an estimate of the cost of waste is added.
    """
    added = column(flows.echelons.added_holding, j)
    spec = echelon_cost(flows, j)
    if spec is not None:
        penalty = curves.add([penalty, spec], flows.grid.step[j])
    if life := flows.echelons.life_demands.get(j):
        penalty = curves.add([penalty, waste_cost(life, flows.grid.step[j])], flows.grid.step[j])
    return penalty.plus_line(-added * flows.echelon[j].mean(), added)
