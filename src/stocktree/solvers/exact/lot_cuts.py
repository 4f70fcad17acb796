"""Valid inequalities that tighten the scenario tree's LP relaxation under setup costs.

With only a big-M constraint, a small fraction of a setup buys a small order in every period, and branching takes very
long. The variable `bought[m]` says whether a node has ordered its m-th unit yet. It can rise only in a period with a
setup, and until it does, demand beyond m - 1 units must wait as backorders.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import pyomo.environ as pyo

from stocktree.solvers.exact.scenarios import Scenarios
from stocktree.solvers.exact.uncertainty import NOTHING

_MOST_VARIABLES = 50_000


def add_lot_cuts(model: Any, tree: Scenarios, check_time: Callable[[], None]) -> None:
    """Add valid inequalities that tie backorders to setups. They do not change the integer optimum.

    Cuts are added for each node with a setup cost, and for the children of such a node if it may have backorders. A
    node that would need too many variables is skipped. `check_time` may raise an exception to stop the work.
    """
    arrays = tree.arrays
    model.bought = pyo.Var(pyo.Any, dense=False, bounds=(0, 1))
    model.missing = pyo.VarList(within=pyo.NonNegativeReals)
    model.lot_cuts = pyo.ConstraintList()
    counted: dict[int, range] = {}
    for j in range(arrays.size):
        shares = arrays.supply.supplier[j] in counted and arrays.shortage.may_owe(arrays.supply.supplier[j])
        if not tree.deciding[j] or not (arrays.ordering.setup[j] or shares):
            continue
        groups = [tree.uncertainty.below[j]]
        if arrays.supply.children[j] and arrays.shortage.may_owe(j):
            groups.append([j])
        needs = [_Need(tree, group, t) for t in range(tree.deciding[j]) for group in groups]
        units = range(1, max(int(need.so_far.max() + need.to_come.values[-1]) for need in needs) + 1)
        if units and len(units) * sum(tree.widths[: tree.deciding[j]]) <= _MOST_VARIABLES:
            counted[j] = units
            check_time()
            _count_units(model, tree, j, units)
            if shares:
                _share_with_customers(model, tree, j, units, counted[arrays.supply.supplier[j]])
            for need in needs:
                check_time()
                need.add_cuts(model, arrays.names[j], units)


def _bought(model: Any, tree: Scenarios, j: int, by: int, t: int, s: int, m: int) -> Any:
    """Return the variable for whether node j has ordered its m-th unit by period `by`, or 0 before the first period.

    The variable is the one on the path to tree node s of period t.
    """
    by = min(by, tree.deciding[j] - 1)
    return model.bought[tree.arrays.names[j], by + 1, tree.ancestor(t, s, by), m] if by >= 0 else 0


def _count_units(model: Any, tree: Scenarios, j: int, units: range) -> None:
    """Add the constraints that link node j's `bought` variables to its orders.

    Their sum is at most the total ordered so far. Under a setup cost, each can rise only in a period with a setup.
    """
    arrays = tree.arrays
    name = arrays.names[j]
    for t in range(tree.deciding[j]):
        for s in range(tree.widths[t]):
            ordered = sum(model.ship[name, u + 1, tree.ancestor(t, s, u)] for u in range(t + 1))
            model.lot_cuts.add(pyo.quicksum(model.bought[name, t + 1, s, m] for m in units) <= ordered)
            for m in units if arrays.ordering.setup[j] else ():
                rise = model.bought[name, t + 1, s, m] - _bought(model, tree, j, t - 1, t, s, m)
                model.lot_cuts.add(rise <= model.orders[name, t + 1, s])


def _share_with_customers(model: Any, tree: Scenarios, j: int, units: range, supplier_units: range) -> None:
    """Add lower bounds on the backorders of node j's supplier, which also has customers.

    The supplier owes its customers every unit that they and node j have taken together and that it has not bought.
    """
    arrays = tree.arrays
    above = arrays.supply.supplier[j]
    opening = arrays.on_hand[above] + sum(arrays.pipeline[above])
    for t in range(tree.depth):
        today = tree.uncertainty.outflow([above], t, t + 1)
        for s, so_far in enumerate((tree.path_totals(t, lambda drops: drops[:, above]) - opening).tolist()):
            owed = []
            for used, p in zip((so_far + today.values).tolist(), today.probabilities.tolist(), strict=True):
                for m in supplier_units if p > 1e-9 else ():
                    bought = _bought(model, tree, above, t - arrays.lead_time[above], t, s, m)
                    if m <= used:
                        owed.append(p * (1 - bought))
                    elif m - used in units:
                        missing = model.missing.add()
                        model.lot_cuts.add(missing >= _bought(model, tree, j, t, t, s, m - used) - bought)
                        owed.append(p * missing)
            if owed:
                model.lot_cuts.add(model.backorders[arrays.names[above], t + 1, s] >= pyo.quicksum(owed))


class _Need:
    """The demand of a group of nodes beyond their opening stock, until an order in period t could reach each node.

    `so_far` is the demand before period t less the opening stock, by tree node. `to_come` is the distribution of the
    remaining demand.
    """

    def __init__(self, tree: Scenarios, group: list[int], t: int) -> None:
        arrays = tree.arrays
        self._tree, self._t = tree, t
        reached = tree.arrivals(group[0], t)
        self._due = {k: reached[k] for k in group if reached[k] < arrays.periods}
        opening = sum(arrays.on_hand[k] + sum(arrays.pipeline[k]) for k in self._due)
        self.so_far = tree.path_totals(t, lambda drops: drops[:, list(self._due)].sum(axis=1)) - opening
        self.to_come = NOTHING
        for u in range(t, max(self._due.values()) + 1):
            waiting = [k for k, due in self._due.items() if due >= u]
            self.to_come = self.to_come.plus(tree.uncertainty.outflow(waiting, u, u + 1))

    def add_cuts(self, model: Any, name: str, units: range) -> None:
        """Add a cut at each tree node: the group's backorders cover the needed units that `name` has not ordered."""
        for s, so_far in enumerate(self.so_far):
            chances = (-np.diff(self.to_come.shortfall(np.arange(len(units) + 1) - so_far))).tolist()
            waiting = [p * (1 - model.bought[name, self._t + 1, s, m]) for m, p in enumerate(chances, 1) if p > 1e-9]
            if waiting:
                model.lot_cuts.add(self._backorders(model, s) >= pyo.quicksum(waiting))

    def _backorders(self, model: Any, s: int) -> Any:
        """Return an expression for the group's expected backorders when the order could arrive, given tree node s."""
        tree, arrays, terms = self._tree, self._tree.arrays, []
        for k, due in self._due.items():
            if arrays.shortage.may_owe(k):
                decided = tree.decided_in(k, due)
                count = tree.widths[decided] // tree.widths[self._t]
                weights = tree.probabilities[decided][s * count : (s + 1) * count] / tree.probabilities[self._t][s]
                for descendant, p in enumerate(weights.tolist(), s * count):
                    terms.append(p * model.backorders[arrays.names[k], due + 1, descendant])
        return pyo.quicksum(terms)
