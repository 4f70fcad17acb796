"""Equations 32 and 33 as a Pyomo model. `models/rationing.md` gives the algebra.

Each segment of a convex cost curve is a variable. The slopes rise, so the solver fills the segments in order without
further constraints.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

from stocktree._core.engine import TIERS_PER_SENDER, RationingProblem, rationing_problem
from stocktree._support.lattice.curves import Curves
from stocktree.engine.rationing.checks import ByNode, Checker, GoodsInTransit, Limits
from stocktree.engine.rationing.positions import state_of_children
from stocktree.engine.tables import Engine
from stocktree.model.ordering import OrderingRules
from stocktree.model.timeline import When
from stocktree.policy.plan.plan import Plan, solution_of
from stocktree.policy.plan.solution import Solution

_STEEPEST = 1e4
"""The steepest slope of a scaled objective. HiGHS tells slopes apart down to 1e-7."""
_NUDGE = 1e-10
"""A slope of this share of the steepest is added towards the level, so that the solver ends there on a flat curve."""


class _Pieces(NamedTuple):
    """A convex piecewise-linear cost curve in the user's quantities, which has `value` at the position `origin`.

    `widths` has an entry for each segment above `origin`, and None for the unbounded last one. `slopes` and
    `below_level` have one more entry at the front, for the segment below `origin`.
    """

    origin: float
    value: float
    slopes: list[float]
    widths: list[float | None]
    below_level: list[bool]


def rationing_model(
    plan: Plan,
    node: str,
    available: float,
    positions: Mapping[str, float],
    period: When = 1,
    *,
    pack_size: ByNode = None,
    min_shipment: ByNode = None,
    max_shipment: ByNode = None,
    capacity: float | None = None,
    whole_units: bool = True,
    in_transit: GoodsInTransit = None,
) -> Any:
    """Return one supplier's rationing problem as a Pyomo model, to extend and solve with any Pyomo solver.

    Args:
        plan: The plan whose cost curves form the objective.
        node: The supplier's name.
        available: The supplier's stock on hand.
        positions: Each child's echelon inventory position, by name.
        period: The period's number, counted from 1, or any date in the period if the network has a start date.
        pack_size: A shipment is a multiple of this. Each limit is one number for all, or a mapping by node.
        min_shipment: A shipment is 0, or at least this.
        max_shipment: A shipment is at most this.
        capacity: The most that all shipments may add up to.
        whole_units: If false, and there are no limits, the model is an LP.
        in_transit: By child, how much of its position arrives in each coming period. It matters for stores that lose
            sales or may transfer stock.

    Returns:
        A `ConcreteModel`. `ship[child]` is a shipment, and `objective` the expected cost. `given[child]` is what a
        store with a `transfer_cost` sends to its siblings. Their shipments include that stock.

    Raises:
        InputError: If a child is missing, or the limits contradict each other.

    Example:
        >>> import pyomo.environ as pyo
        >>> plan = st.decompose(st.load(st.example_path("paper_fork")))
        >>> model = st.rationing_model(plan, "B", 6, {"A1": 2, "A2": -1})
        >>> model.truck = pyo.Constraint(expr=model.ship["A2"] <= 1)
        >>> _ = pyo.SolverFactory("highs").solve(model)
        >>> round(model.ship["A1"].value)
        5
    """
    solution, limits = solution_of(plan), Limits(pack_size, min_shipment, max_shipment, capacity)
    state = Checker(solution).supplier_state(node, available, positions, period, limits)
    (j, row, stock, cells, rules), engine = state, Engine.of(solution)
    policy, known = engine.compiled(solution.policy).tables, state_of_children(engine, state, in_transit)
    problem = rationing_problem(engine.under(rules), policy, known, row, j, stock, cells)
    model = build(solution, j, row, integer=whole_units or problem.under_rules, scaled=False)
    set_state(model, solution, problem, row, rules, by_requests=problem.under_rules and solution.arrays.has_rules)
    return model


def build(solution: Solution, j: int, row: int, *, integer: bool, scaled: bool) -> Any:
    """Return the Pyomo model of supplier `j` in period `row`, with mutable parameters that `set_state` fills.

    `integer` adds packs, shipment limits, setup costs and capacity. `scaled` rescales the objective for the solver's
    tolerances: the best shipments stay the same, but the objective is not a cost.
    """
    arrays, policy, unit = solution.arrays, solution.policy, solution.arrays.unit
    supplier = arrays.names[j]
    pieces = {
        arrays.names[k]: _pieces(policy.curve(k, row), policy.shift[row, k], policy.level[row, k], unit)
        for k in arrays.supply.children[j]
    }
    if j in policy.customer_costs:
        pieces[supplier] = _pieces(policy.customer_costs[j].row(row), 0.0, np.inf, unit)
    senders = [arrays.names[k] for k in arrays.transfers.senders_below(j)]
    if scaled and not integer and not senders:
        pieces = {name: _until_rising(curve) for name, curve in pieces.items()}

    model = pyo.ConcreteModel(name="rationing")
    model.children = pyo.Set(initialize=arrays.child_names(j))
    model.claims = pyo.Set(initialize=list(pieces), doc="the children, and the supplier if it has customers")
    model.available = pyo.Param(mutable=True, initialize=0.0)
    model.position = pyo.Param(model.claims, mutable=True, initialize=0.0)
    model.ship = pyo.Var(model.children, within=pyo.NonNegativeReals, doc="y - u")
    _add_offers(model, senders)
    model.supply = pyo.Constraint(expr=model.from_supplier <= model.available, doc="Equation 32")
    _add_curves(model, pieces, supplier)
    if integer:
        _add_side_constraints(
            model,
            dict(zip(arrays.child_names(j), arrays.ordering.setup[arrays.supply.children[j]].tolist(), strict=True)),
        )
    _add_objective(model, pieces, supplier, scaled)
    return model


def set_state(
    model: Any, solution: Solution, problem: RationingProblem, row: int, rules: OrderingRules, *, by_requests: bool
) -> None:
    """Write the stock, positions, limits and transfer tiers into the parameters of a model from `build`.

    With `by_requests`, each child gets at most what its ordering rule asks for, and its curve is pulled towards that
    quantity. Otherwise only the ordering rules and the stock limit a shipment.
    """
    arrays, unit, j = solution.arrays, solution.arrays.unit, problem.supplier
    names, available = arrays.child_names(j), max(problem.stock, 0.0)

    def store(parameter: Any, cells: Any) -> None:
        parameter.store_values(dict(zip(names, (cells * unit).tolist(), strict=True)), check=False)

    model.available.value = available * unit
    store(model.position, problem.positions)
    if arrays.names[j] in model.claims:
        model.position[arrays.names[j]].value = min(problem.stock, 0.0) * unit
    if model.givers:
        for parameter, figures in (model.offered, problem.tier_size * unit), (model.price, problem.tier_price / unit):
            stated = dict(zip(offer_keys(model, problem), figures.tolist(), strict=True))
            parameter.store_values(dict.fromkeys(model.offers, 0.0) | stated, check=False)
    if hasattr(model, "packs"):
        children = arrays.supply.children[j]
        pack, room = rules.pack[children], min(available, rules.capacity[row % len(rules.capacity), j])
        most = np.minimum(
            rules.most[row % len(rules.most), children], np.floor((room + problem.tier_size.sum()) / pack) * pack
        )
        model.capacity.value = room * unit
        store(model.pack_size, pack)
        store(model.min_shipment, rules.least[children])
        store(model.max_shipment, problem.wanted if by_requests else most)
        store(model.pull, problem.pull * by_requests / unit**2)


def offer_keys(model: Any, problem: RationingProblem) -> list[tuple[str, int]]:
    """Return the model's index, (child's name, tier number), for each of the problem's transfer tiers."""
    owners = problem.tier_owner
    tiers = np.arange(len(owners)) - np.searchsorted(owners, owners)
    return [(model.children.at(owner + 1), tier) for owner, tier in zip(owners.tolist(), tiers.tolist(), strict=True)]


def _add_offers(model: Any, senders: list[str]) -> None:
    """Add the variables and constraints by which the children in `senders` transfer stock at tiered prices.

    They relax the rule y ≥ u, that a child's position cannot fall, into a price. The expression `from_supplier`, which
    is the shipments less the transfers, is added even if there are no senders.
    """
    model.givers = pyo.Set(initialize=senders)
    model.offers = pyo.Set(dimen=2, initialize=[(k, tier) for k in senders for tier in range(TIERS_PER_SENDER)])
    model.offered = pyo.Param(model.offers, mutable=True, initialize=0.0)
    model.price = pyo.Param(model.offers, mutable=True, initialize=0.0)
    model.give = pyo.Var(model.offers, within=pyo.NonNegativeReals)
    model.on_offer = pyo.Constraint(model.offers, rule=lambda m, *offer: m.give[offer] <= m.offered[offer])
    model.given = pyo.Expression(
        model.givers, rule=lambda m, k: sum(m.give[k, tier] for tier in range(TIERS_PER_SENDER))
    )
    model.from_supplier = pyo.Expression(expr=pyo.quicksum(model.ship.values()) - pyo.quicksum(model.give.values()))
    if senders:
        model.no_returns = pyo.Constraint(expr=model.from_supplier >= 0)


def _pieces(curve: Curves, shift: float, level: float, unit: float) -> _Pieces:
    """Return the segments of one period's cost curve, moved right by `shift`, in the user's quantities."""
    size = max(int(curve.breakpoints.size[0]), 1)
    knots, slopes = curve.breakpoints.positions()[0, :size], curve.slopes()[0, :size]
    # Neighbouring segments with the same slope are merged, unless the level lies between them.
    corner = (np.diff(slopes, prepend=-np.inf) > 0) | (knots + shift == level)
    knots, slopes = knots[corner], slopes[corner]
    return _Pieces(
        origin=float(knots[0] + shift) * unit,
        value=float(curve.at(knots[:1])[0]),
        slopes=(np.concatenate([curve.left, slopes]) / unit).tolist(),
        widths=[*(np.diff(knots) * unit).tolist(), None],
        below_level=[level > -np.inf, *(knots + shift < level).tolist()],
    )


def _until_rising(curve: _Pieces) -> _Pieces:
    """Return the curve without its segments of positive slope. The last segment that is kept becomes unbounded.

    Without ordering rules no shipment reaches the rising part, so those segments would only slow the solver.
    """
    kept = next((i for i, slope in enumerate(curve.slopes) if slope > 0 and i), len(curve.widths))
    widths = [*curve.widths[: kept - 1], None]
    return curve._replace(slopes=curve.slopes[: kept + 1], widths=widths, below_level=curve.below_level[: kept + 1])


def _add_curves(model: Any, pieces: dict[str, _Pieces], supplier: str) -> None:
    """Add the segment variables, and the constraint that ties them to each request's position after shipping.

    That position equals the curve's origin, less a deficit, plus the segments that are filled.
    """
    model.segments = pyo.Set(
        dimen=2, initialize=[(k, i) for k, curve in pieces.items() for i in range(len(curve.widths))]
    )
    model.fill = pyo.Var(model.segments, bounds=lambda _, k, i: (0.0, pieces[k].widths[i]))
    model.deficit = pyo.Var(model.claims, within=pyo.NonNegativeReals)

    def on_curve(_: Any, k: str) -> Any:
        received = model.available - model.from_supplier if k == supplier else model.ship[k]
        received = received - model.given[k] if k in model.givers else received
        filled = pyo.quicksum(model.fill[k, i] for i in range(len(pieces[k].widths)))
        return pieces[k].origin - model.deficit[k] + filled == model.position[k] + received

    model.on_curve = pyo.Constraint(model.claims, rule=on_curve)


def _add_objective(model: Any, pieces: dict[str, _Pieces], supplier: str, scaled: bool) -> None:
    """Add the objective of Equation 33: the curves' costs plus transfer prices and setup costs, less `pull`.

    If `scaled`, the constant is dropped, the slopes are rescaled, and ties are broken towards the levels and against
    transfers.
    """
    steepest = max(abs(curve.slopes[0]) for curve in pieces.values()) or 1.0
    scale, nudge = (_STEEPEST / steepest, _NUDGE * _STEEPEST) if scaled else (1.0, 0.0)
    terms: list[Any] = [] if scaled else [sum(curve.value for curve in pieces.values())]
    for k, curve in pieces.items():
        pull = 0.0 if k == supplier else nudge
        left, *slopes = (
            scale * s + (-pull if below else pull) for s, below in zip(curve.slopes, curve.below_level, strict=True)
        )
        terms.append(-left * model.deficit[k])
        terms.extend(slope * model.fill[k, i] for i, slope in enumerate(slopes))
    terms.extend((scale * model.price[offer] + 3 * nudge) * give for offer, give in model.give.items())
    if hasattr(model, "sends"):
        terms.extend(
            scale * (model.setup_cost[k] * model.sends[k] - model.pull[k] * model.ship[k]) for k in model.children
        )
    model.objective = pyo.Objective(expr=pyo.quicksum(terms), doc="Equation 33")


def _add_side_constraints(model: Any, setups: dict[str, float]) -> None:
    """Add the integer constraints, with `setups` as each child's setup cost.

    A shipment is whole packs, and is either 0 or between its limits. The supplier's total fits its capacity, and no
    child both sends and receives stock.
    """
    children = model.children
    model.pack_size = pyo.Param(children, mutable=True, initialize=1.0)
    model.min_shipment = pyo.Param(children, mutable=True, initialize=0.0)
    model.max_shipment = pyo.Param(children, mutable=True, initialize=0.0)
    model.capacity = pyo.Param(mutable=True, initialize=0.0)
    model.setup_cost = pyo.Param(children, initialize=setups)
    model.pull = pyo.Param(children, mutable=True, initialize=0.0, doc="makes a request the best shipment")
    model.packs = pyo.Var(children, within=pyo.NonNegativeIntegers)
    model.sends = pyo.Var(children, within=pyo.Binary)
    model.whole_packs = pyo.Constraint(children, rule=lambda m, k: m.ship[k] == m.pack_size[k] * m.packs[k])
    model.at_least = pyo.Constraint(children, rule=lambda m, k: m.ship[k] >= m.min_shipment[k] * m.sends[k])
    model.at_most = pyo.Constraint(children, rule=lambda m, k: m.ship[k] <= m.max_shipment[k] * m.sends[k])
    model.within_capacity = pyo.Constraint(expr=model.from_supplier <= model.capacity)
    model.one_way = pyo.Constraint(
        model.offers, rule=lambda m, k, i: m.give[k, i] <= m.offered[k, i] * (1 - m.sends[k])
    )
