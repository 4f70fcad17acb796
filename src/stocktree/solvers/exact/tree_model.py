"""The joint problem on a scenario tree, as a Pyomo model. `models/scenario_tree.md` gives its algebra.

Quantities are multiples of the network's unit. Components are indexed by (node name, period, tree node), where periods
count from 1. In the Python code, t counts from 0.
"""

import math
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np
import pyomo.environ as pyo

from stocktree._support.aliases import Array
from stocktree._support.deadlines import require_time
from stocktree.solvers.exact.lot_cuts import add_lot_cuts
from stocktree.solvers.exact.scenarios import Scenarios
from stocktree.solvers.exact.tree_rules import add_express, add_rules
from stocktree.solvers.exact.uncertainty import rate

Key = tuple[str, int, int]


class TreeModel:
    """The builder of the scenario-tree model, which it leaves in the attribute `model`.

    The objective is the expected cost times `scale`, which is 1 unless `scaled` is set. `relax` makes all variables
    continuous.
    """

    def __init__(self, tree: Scenarios, *, relax: bool, scaled: bool, deadline: float = math.inf) -> None:
        self._deadline = deadline
        self.tree, self.uncertainty = tree, tree.uncertainty
        arrays = self.arrays = tree.arrays
        rates = [arrays.holding.max(), arrays.shortage.cost.max(), arrays.unit_cost.max()]
        steepest = float(max(*rates, *map(self._echelon_slope, range(arrays.size)))) or 1.0
        # The rarest branch must still weigh more than HiGHS's tolerances.
        self.scale = min(1e2 / float(tree.probabilities[-1].min()), 1e7) / steepest if scaled else 1.0
        self._terms: list[Any] = [self.scale * self.uncertainty.opening_transit_cost()]
        self._binary = pyo.UnitInterval if relax else pyo.Binary
        self._quantity = pyo.NonNegativeReals if relax else pyo.NonNegativeIntegers

        self._takers = [
            [(k, each) for k in range(arrays.size) for source, each in arrays.supply.sources[k] if source == j]
            for j in range(arrays.size)
        ]

        self._check_time()
        self.model = pyo.ConcreteModel(name="scenario_tree")
        self._add_shipments()
        add_express(self.model, tree, self._charge, relax=relax)
        self._add_transfers()
        self._add_balances()
        self._add_supply_limits()
        self._add_setups()
        self._add_one_way()
        add_rules(self.model, tree, self._charge, relax=relax)
        self.model.above_piece = pyo.ConstraintList()
        self._add_stock_costs()
        self._add_echelon_costs()
        if not (any(arrays.shortage.loses) or arrays.supply.product or arrays.transfers or arrays.express):
            add_lot_cuts(self.model, tree, self._check_time)
        self.model.objective = pyo.Objective(expr=pyo.quicksum(self._terms))

    def describe_tree(self) -> None:
        """Add the set `tree_nodes`, and the parameters `parent`, `probability` and `demand`, for users' extensions."""
        model, tree, names = self.model, self.tree, self.arrays.names
        chances = {(t + 1, s): p for t, row in enumerate(tree.probabilities) for s, p in enumerate(row.tolist())}
        parents, demands = {}, dict[Key, int]()
        for t, outcome in enumerate(tree.outcomes, 2):
            drops = outcome.drops.tolist()
            for s in range(tree.widths[t - 1]):
                parents[t, s], branch = divmod(s, len(drops))
                demands |= {(name, t, s): drop for name, drop in zip(names, drops[branch], strict=True)}
        model.tree_nodes = pyo.Set(dimen=2, initialize=list(chances))
        model.probability = pyo.Param(model.tree_nodes, initialize=chances)
        model.parent = pyo.Param(model.tree_nodes, initialize={(1, 0): None} | parents, within=pyo.Any)
        model.demand = pyo.Param(model.states, initialize=demands, default=0, doc="in the period before")

    def _check_time(self) -> None:
        """Raise OutOfTime if the deadline for building the model has passed."""
        require_time(self._deadline)

    def _charge(self, cost: float, t: int, s: int, quantity: Any) -> None:
        """Add `cost * quantity` to the objective, discounted for period t and weighted by tree node s's probability."""
        self._check_time()
        if cost:
            weight = self.arrays.time.discount**t * float(self.tree.probabilities[t][s])
            self._terms.append(self.scale * weight * cost * quantity)

    def _add_shipments(self) -> None:
        """Add the bounded variable `ship` for each decision, and charge its cost per unit."""
        model, arrays = self.model, self.arrays
        largest = {
            (name, t + 1, s): bound
            for j, name in enumerate(arrays.names)
            for t in range(self.tree.deciding[j])
            for s, bound in enumerate(self.tree.largest_shipments(j, t).tolist())
        }
        model.decisions = pyo.Set(dimen=3, initialize=list(largest))
        model.ship = pyo.Var(model.decisions, within=self._quantity, bounds=lambda _, *key: (0, largest[key]))
        shipping_cost = cache(self.uncertainty.shipping_cost)
        for (name, t, s), ship in model.ship.items():
            self._charge(shipping_cost(arrays.index[name], t - 1), t - 1, s, ship)

    def _add_transfers(self) -> None:
        """Add the variables `transfer` between siblings and their costs.

        The expression `from_supplier` is the part of a shipment that no sibling sends, and must not be negative.
        """
        model, arrays = self.model, self.arrays
        senders = {
            name: [arrays.names[k] for k in arrays.transfers.senders_below(arrays.supply.supplier[j]) if k != j]
            for j, name in enumerate(arrays.names)
        }
        model.moves = pyo.Set(dimen=4, initialize=[(k, *key) for key in model.decisions for k in senders[key[0]]])
        model.transfer = pyo.Var(
            model.moves, within=self._quantity, bounds=lambda _, sender, *key: (0, model.ship[key].ub)
        )
        model.from_supplier = pyo.Expression(
            model.decisions,
            rule=lambda _, *key: model.ship[key] - sum(model.transfer[k, *key] for k in senders[key[0]]),
        )
        receiving = [key for key in model.decisions if senders[key[0]]]
        model.no_returns = pyo.Constraint(receiving, rule=lambda _, *key: model.from_supplier[key] >= 0)
        self._given: dict[Key, list[Any]] = {}
        for (sender, name, t, s), moved in model.transfer.items():
            cost = self.uncertainty.transfer_cost(arrays.index[sender], arrays.index[name], t - 1)
            self._charge(cost, t - 1, s, moved)
            self._given.setdefault((sender, t, s), []).append(moved)

    def _add_one_way(self) -> None:
        """Add the constraints that a node that transfers stock receives nothing, and sends only stock that it has."""
        model, arrays = self.model, self.arrays
        model.gives = pyo.Var(list(self._given), within=self._binary)
        model.one_way = pyo.ConstraintList()
        for key, moved in self._given.items():
            j, gives = arrays.index[key[0]], model.gives[key]
            owed = int(self.tree.most_owed(key[1] - 1, j)[key[2]])
            model.one_way.add(model.stock[key] >= -owed * (1 - gives))
            for transfer in moved:
                model.one_way.add(transfer <= transfer.ub * gives)
            if key in model.ship:
                model.one_way.add(model.ship[key] <= model.ship[key].ub * (1 - gives))

    def _arrival(self, j: int, due: int, t: int, s: int) -> Any:
        """Return an expression for location j's arrivals in period `due`, as known at tree node s of period t.

        It includes opening goods in transit, and a shipment or an express order only if that is decided by period t.
        """
        arrays, tree, pipeline = self.arrays, self.tree, self.arrays.pipeline[j]
        arriving = pipeline[due - 1] if 1 <= due <= len(pipeline) else 0
        sources = [(self.model.ship, due - arrays.lead_time[j], tree.deciding[j])]
        if j in arrays.express:
            sources.append((self.model.express, due - arrays.express[j].lead_time, tree.expediting[j]))
        for orders, sent, deciding in sources:
            if 0 <= sent < min(deciding, t + 1):
                arriving = arriving + orders[arrays.names[j], sent + 1, tree.ancestor(t, s, sent)]
        return arriving

    def _stock_by(self, j: int, due: int, t: int, s: int) -> Any:
        """Return an expression for location j's stock at tree node s of period t, plus arrivals up to `due`."""
        arrivals = (self._arrival(j, later, t, s) for later in range(t + 1, due + 1))
        return sum(arrivals, self.model.stock[self.arrays.names[j], t + 1, s])

    def _add_balances(self) -> None:
        """Add the variables `stock` and their balance equations, with the variables and constraints for lost sales.

        `stock` is a location's net stock after a period's arrivals and shipments, and before its demand.
        """
        model, arrays, tree = self.model, self.arrays, self.tree
        drops = [outcome.drops.tolist() for outcome in tree.outcomes]
        keys = [(name, t + 1, s) for name in arrays.names for t in range(tree.depth) for s in range(tree.widths[t])]
        model.states = pyo.Set(dimen=3, initialize=keys)
        model.stock = pyo.Var(model.states)
        losing = [key for key in model.states if key[1] > 1 and arrays.shortage.loses[arrays.index[key[0]]]]
        model.lost = pyo.Var(losing, within=pyo.NonNegativeReals, doc="in the period before")
        model.sold_out = pyo.Var(losing, within=self._binary)
        model.loses_exactly = pyo.ConstraintList()
        most_stock = {
            j: arrays.on_hand[j]
            + sum(arrays.pipeline[j])
            + sum(int(tree.largest_shipments(j, t).max()) for t in range(tree.deciding[j]))
            + sum(int(tree.largest_express(j, t).max()) for t in range(tree.expediting.get(j, 0)))
            for j in np.flatnonzero(arrays.shortage.loses).tolist()
        }

        def balance(_: Any, name: str, period: int, s: int) -> Any:
            self._check_time()
            j, t = arrays.index[name], period - 1
            before = arrays.on_hand[j]
            if t:
                earlier, outcome = divmod(s, len(drops[t - 1]))
                before = model.stock[name, t, earlier] - drops[t - 1][outcome][j]
                if arrays.shortage.loses[j]:  # A sale is lost only if no stock is left.
                    lost, sold_out = model.lost[name, period, s], model.sold_out[name, period, s]
                    before += lost
                    model.loses_exactly.add(before >= 0)
                    model.loses_exactly.add(before <= most_stock[j] * (1 - sold_out))
                    model.loses_exactly.add(lost <= drops[t - 1][outcome][j] * sold_out)
            takers = [((arrays.names[k], period, s), each) for k, each in self._takers[j] if t < tree.deciding[k]]
            sent_on = sum(each * model.from_supplier[key] for key, each in takers)
            sent_on += sum(self._given.get((name, period, s), ()))
            return model.stock[name, period, s] == before + self._arrival(j, t, t, s) - sent_on

        model.balance = pyo.Constraint(model.states, rule=balance)

    def _add_supply_limits(self) -> None:
        """Add the constraints that a supplier ships only stock that it has.

        A supplier that may have backorders gets the binary `owes`, and ships nothing while that is 1.
        """
        model, arrays = self.model, self.arrays
        deepest: dict[Key, int] = {}
        for j in arrays.supply.suppliers:
            for t in range(max(self.tree.deciding[k] for k, _ in self._takers[j])):
                owed = np.where(arrays.shortage.loses[j], 0, self.tree.most_owed(t, j))
                for s, depth in enumerate(owed.tolist()):
                    model.stock[arrays.names[j], t + 1, s].setlb(-depth)
                    if depth:
                        deepest[arrays.names[j], t + 1, s] = depth

        def at_supplier(key: Key) -> tuple[str | None, int, int]:
            return arrays.network[key[0]].supplier, key[1], key[2]

        model.may_owe = pyo.Set(dimen=3, initialize=list(deepest))
        model.owes = pyo.Var(model.may_owe, within=self._binary)
        model.keeps_stock = pyo.Constraint(
            model.may_owe, rule=lambda _, *key: model.stock[key] >= -deepest[key] * model.owes[key]
        )
        model.may_wait = pyo.Set(dimen=3, initialize=[key for key in model.decisions if at_supplier(key) in deepest])
        model.ships_nothing = pyo.Constraint(
            model.may_wait,
            rule=lambda _, *key: model.from_supplier[key] <= model.ship[key].ub * (1 - model.owes[at_supplier(key)]),
        )

    def _add_setups(self) -> None:
        """Add the binary `orders` for each shipment that has a setup cost or a minimum, and charge the setup cost."""
        model, arrays = self.model, self.arrays
        all_or_nothing = (arrays.ordering.setup > 0) | (arrays.ordering.least > arrays.ordering.pack)
        keys = [key for key in model.decisions if all_or_nothing[arrays.index[key[0]]]]
        model.setups = pyo.Set(dimen=3, initialize=keys)
        model.orders = pyo.Var(model.setups, within=self._binary)
        model.setup = pyo.Constraint(
            model.setups, rule=lambda _, *key: model.ship[key] <= model.ship[key].ub * model.orders[key]
        )
        for (name, t, s), orders in model.orders.items():
            self._charge(float(arrays.ordering.setup[arrays.index[name]]), t - 1, s, orders)

    def _add_stock_costs(self) -> None:
        """Add the expected holding and shortage cost of every location and period to the objective.

        Stock on hand is net stock plus backorders. Expected backorders are convex in the stock, so the variable
        `backorders` needs only linear lower bounds.
        """
        model, arrays, tree = self.model, self.arrays, self.tree
        model.backorders = pyo.Var(pyo.Any, dense=False, within=pyo.NonNegativeReals)
        for j, name in enumerate(arrays.names):
            for due in range(arrays.periods):
                t = tree.decided_in(j, due)
                drop, discount = self.uncertainty.outflow([j], t, due + 1), arrays.time.discount ** (due - t)
                holding = discount * rate(arrays.holding, due, j)
                backorder = discount * rate(arrays.shortage.cost, due, j) * arrays.has_customers[j]
                pieces, mean = _pieces(drop.shortfall, drop.values), drop.mean
                for s in range(tree.widths[t]):
                    stock = self._stock_by(j, due, t, s)
                    self._charge(holding, t, s, stock - mean)
                    if arrays.shortage.may_owe(j) or arrays.shortage.loses[j]:
                        self._hold_above(model.backorders[name, due + 1, s], pieces, stock)
                        self._charge(holding + backorder, t, s, model.backorders[name, due + 1, s])

    def _add_echelon_costs(self) -> None:
        """Add the expected `echelon_cost` of every location and period to the objective, through linear lower bounds.

        The variables are measured in multiples of the cost's steepest slope, so that no constraint depends on the
        currency.
        """
        model, arrays, uncertainty = self.model, self.arrays, self.uncertainty
        model.echelon_cost = pyo.Var(pyo.Any, dense=False)
        for j, name in enumerate(arrays.names):
            below, money = uncertainty.below[j], self._echelon_slope(j) or 1.0
            for due in range(arrays.periods if arrays.nodes[j].echelon_cost else 0):
                t = max(due - arrays.lead_time[j], 0)
                drops = np.concatenate([uncertainty.outflow(below, t, stop).values for stop in (due, due + 1)])
                cost = partial(uncertainty.echelon_cost, j, t, due)
                pieces = _pieces(cost, np.add.outer(drops, uncertainty.echelon_knots(j)), money)
                for s in range(self.tree.widths[t]):
                    stock = sum(self._stock_by(k, due if k == j else t + arrays.lead_time[k], t, s) for k in below)
                    self._hold_above(model.echelon_cost[name, due + 1, s], pieces, stock)
                    self._charge(money * arrays.time.discount ** (due - t), t, s, model.echelon_cost[name, due + 1, s])

    def _hold_above(self, variable: Any, pieces: list[tuple[float, float]], stock: Any) -> None:
        """Constrain `variable` to be at least `intercept + slope * stock` for each (slope, intercept) in `pieces`."""
        for slope, intercept in pieces:
            self.model.above_piece.add(variable >= intercept + slope * stock)

    def _echelon_slope(self, j: int) -> float:
        """Return the steepest absolute slope of location j's `echelon_cost` per unit, or 0 if it has none."""
        knots = self.uncertainty.echelon_knots(j)
        far = np.array([min(knots) - 1e5, max(knots) + 1e5])
        cost = partial(self.uncertainty.echelon_cost, j, 0, 0)
        return float(np.abs(cost(far + 1) - cost(far)).max())


def _pieces(convex: Callable[[Array], Array], breakpoints: Array, money: float = 1.0) -> list[tuple[float, float]]:
    """Return the (slope, intercept) of lines whose maximum equals `convex` divided by `money` at every integer.

    The function must be linear except at or just above its `breakpoints`.
    """
    points = np.unique(np.add.outer(breakpoints, [-1, 0, 1, 2])).astype(float)
    values = convex(points) / money
    slopes = np.diff(values) / np.diff(points)
    slopes[np.abs(slopes) < 1e-9] = 0.0  # HiGHS would drop such a coefficient anyway
    new = np.diff(slopes, prepend=-np.inf) > 1e-12
    return list(zip(slopes[new].tolist(), (values[:-1] - slopes * points[:-1])[new].tolist(), strict=True))
