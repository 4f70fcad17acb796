"""Ordering rules in the scenario-tree model. Maximum shipments and order days need only the bounds on `ship`."""

from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np
import pyomo.environ as pyo

from stocktree.model.supply import ROOT
from stocktree.solvers.exact.scenarios import Scenarios
from stocktree.solvers.exact.uncertainty import rate

Charge = Callable[[float, int, int, Any], None]
"""A function of (cost, period, tree node, quantity) that adds cost times quantity to the objective."""


def add_rules(model: Any, tree: Scenarios, charge: Charge, *, relax: bool) -> None:
    """Add pack sizes, minimum shipments, price breaks and suppliers' capacities to the scenario-tree model.

    `charge` adds the discounts of price breaks to the objective. `relax` makes the new variables continuous.
    """
    arrays, rules = tree.arrays, tree.arrays.ordering
    model.packs = pyo.Var(pyo.Any, dense=False, within=pyo.NonNegativeReals if relax else pyo.NonNegativeIntegers)
    model.in_tier = pyo.VarList(within=pyo.UnitInterval if relax else pyo.Binary)
    model.at_price = pyo.VarList(within=pyo.NonNegativeReals)
    model.rules = pyo.ConstraintList()
    for key, ship in model.ship.items() if arrays.has_rules else ():
        j, t, s = arrays.index[key[0]], key[1] - 1, key[2]
        if rules.pack[j] > 1:
            model.rules.add(ship == float(rules.pack[j]) * model.packs[key])
        if rules.least[j] > rules.pack[j]:
            model.rules.add(ship >= float(rules.least[j]) * model.orders[key])
        if j == ROOT and len(rules.breaks):
            savings = np.append(0.0, rules.breaks[:, 1] - rate(arrays.unit_cost, t, j)).tolist()
            for saving, bought in zip(savings, _by_tier(model, ship, rules.breaks[:, 0].tolist()), strict=True):
                charge(saving, t, s, bought)
    for j in np.flatnonzero((rules.capacity < np.inf).any(axis=0)).tolist():
        for t in range(max(tree.deciding[k] for k in arrays.supply.children[j])):
            names = [arrays.names[k] for k in arrays.supply.children[j] if t < tree.deciding[k]]
            for s in range(tree.widths[t]):
                sent = sum(model.from_supplier[name, t + 1, s] for name in names)
                model.rules.add(sent <= rate(rules.capacity, t, j))


def add_express(model: Any, tree: Scenarios, charge: Charge, *, relax: bool) -> None:
    """Add the variables `express` for the express orders, with their costs and their sources' ordering rules."""
    arrays, whole = tree.arrays, pyo.NonNegativeReals if relax else pyo.NonNegativeIntegers
    largest = {
        (arrays.names[j], t + 1, s): bound
        for j, periods in tree.expediting.items()
        for t in range(periods)
        for s, bound in enumerate(tree.largest_express(j, t).tolist())
    }
    model.express_decisions = pyo.Set(dimen=3, initialize=list(largest))
    model.express = pyo.Var(model.express_decisions, within=whole, bounds=lambda _, *key: (0, largest[key]))
    model.express_packs = pyo.Var(pyo.Any, dense=False, within=whole)
    model.expedites = pyo.Var(pyo.Any, dense=False, within=pyo.UnitInterval if relax else pyo.Binary)
    model.express_rules = pyo.ConstraintList()
    for key, order in model.express.items():
        j, t, s = arrays.index[key[0]], key[1] - 1, key[2]
        rules, k = arrays.express_rules, list(arrays.express).index(j)
        charge(arrays.express[j].unit_cost * arrays.unit, t, s, order)
        if rules.pack[k] > 1:
            model.express_rules.add(order == float(rules.pack[k]) * model.express_packs[key])
        if rules.setup[k] or rules.least[k] > rules.pack[k]:
            model.express_rules.add(order <= order.ub * model.expedites[key])
            model.express_rules.add(order >= float(rules.least[k]) * model.expedites[key])
            charge(float(rules.setup[k]), t, s, model.expedites[key])


def _by_tier(model: Any, ship: Any, breaks: list[float]) -> list[Any]:
    """Add all-units price tiers for one order, and return the variables for the quantity bought in each tier.

    The tiers start at 0 and at each of `breaks`. Binaries put the whole order in exactly one tier.
    """
    chosen, bought = [], []
    for least, following in pairwise([0.0, *breaks, max(ship.ub, breaks[-1]) + 1]):
        chosen.append(model.in_tier.add())
        bought.append(model.at_price.add())
        model.rules.add(bought[-1] >= least * chosen[-1])
        model.rules.add(bought[-1] <= (following - 1) * chosen[-1])
    model.rules.add(sum(chosen) == 1)
    model.rules.add(sum(bought) == ship)
    return bought
