"""One period's orders on shared lanes as a Pyomo model. `models/loading.md` gives the algebra."""

import math
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

from stocktree._core.lanes import costs_of_sizes, load_of
from stocktree._support.aliases import Array
from stocktree._support.deadlines import require_time, seconds_until
from stocktree._support.highs import Solver
from stocktree.engine.lanes.dispatch import Dispatch
from stocktree.engine.lanes.records import LaneTables
from stocktree.errors import OutOfTime
from stocktree.model.lane import TRUCK_LIMITS, Lane

_MEASURES = ("units", "weight", "volume")
_DEAREST = 1e5
"""The largest coefficient of a scaled objective. HiGHS tells coefficients apart down to 1e-7."""


class _Piece(NamedTuple):
    """A run of a line's order sizes, one pack apart, over which its cost and its purchase value are linear.

    The run starts at `first` units, which cost `cost`, and goes on for `more_packs` packs. `price` is per unit.
    """

    first: float
    more_packs: int
    cost: float
    cost_a_pack: float
    price: float


def build_model(dispatch: Dispatch, deadline: float = math.inf, *, scaled: bool = False) -> Any:
    """Return the mixed-integer Pyomo model of all lanes' orders, for a dispatch that has a single inventory state.

    The variables that choose the orders start at the dispatch's quantities. `scaled` rescales the objective and the
    purchase values for the solver's tolerances, so that the currency has no effect. The objective is then not a cost.
    Raise `OutOfTime` if the deadline passes while the model is being built.
    """
    joint, model = dispatch.joint, pyo.ConcreteModel("loading")
    lanes = [(route.lane.source, route.lane.to) for route in joint.routes]
    lines = {
        joint.label(node): (place, i) for place, route in enumerate(joint.routes) for i, node in enumerate(route.nodes)
    }
    pieces, is_settled = {}, _settled(dispatch)
    for line, (place, i) in lines.items():
        require_time(deadline)
        node = joint.routes[place].nodes[i]
        pieces[line] = (_as_it_stands if is_settled[node] else _pieces)(dispatch.tables[place], i)
    scale, money = _scales(dispatch, [piece for each in pieces.values() for piece in each]) if scaled else (1.0, 1.0)
    model.lanes, model.lines = pyo.Set(initialize=lanes, dimen=2), pyo.Set(initialize=list(lines), dimen=2)
    model.pieces = pyo.Set(initialize=[(*line, k) for line in lines for k in range(len(pieces[line]))], dimen=3)
    model.ship = pyo.Var(model.lines, domain=pyo.NonNegativeReals)
    model.sends = pyo.Var(model.lanes, domain=pyo.Binary)
    model.trucks = pyo.Var(model.lanes, domain=pyo.NonNegativeIntegers)
    model.picks = pyo.Var(model.pieces, domain=pyo.Binary)
    model.more_packs = pyo.Var(model.pieces, domain=pyo.NonNegativeIntegers)
    model.is_fullest = pyo.Var(model.lanes, _MEASURES, domain=pyo.Binary)
    model.total = pyo.Expression(model.lanes, (*_MEASURES, "value"), initialize=0.0)
    model.one_size, model.terms, model.supply = pyo.ConstraintList(), pyo.ConstraintList(), pyo.ConstraintList()

    costs, values = [], {lane: list[Any]() for lane in lanes}
    for line, (place, i) in lines.items():
        require_time(deadline)
        cost, value = _add_line(model, line, lanes[place], dispatch.tables[place], i, pieces[line])
        costs.append(cost)
        values[lanes[place]].append(value)
    for key, route, tables in zip(lanes, joint.routes, dispatch.tables, strict=True):
        labels, cargo, terms = list(map(joint.label, route.nodes)), tables.lines, tables.terms[0]
        for measure in _MEASURES:
            each = (cargo[measure] / cargo["units"]).tolist()
            model.total[*key, measure] = sum(size * model.ship[line] for size, line in zip(each, labels, strict=True))
        model.total[*key, "value"] = pyo.quicksum(values[key]) / money
        largest = [_largest(tables, i) for i in range(len(cargo))]
        most_trucks = math.ceil(load_of(tables, *(float(cargo[measure] @ largest) for measure in _MEASURES)))
        if not is_settled[route.nodes].all():
            _add_terms(model, key, route.lane, most_trucks, money)
        if tables.lines["quantity"][is_settled[route.nodes]].any():
            model.sends[key].setlb(1)
        costs += [terms.order_cost * model.sends[key], terms.truck_cost * model.trucks[key]]
        costs.append(_waiting(tables, is_settled[route.nodes]) * (1 - model.sends[key]))
    if joint.budget < np.inf:
        bought = (model.total[*key, "value"] for key in compress(lanes, joint.is_purchase))
        model.spending = pyo.Var(bounds=(0, max(dispatch.budget[0], joint.value_of(dispatch.shipped[0])) / money))
        model.within_budget = pyo.Constraint(expr=model.spending == pyo.quicksum(bought))
    _add_supply(model, dispatch)
    model.objective = pyo.Objective(expr=scale * pyo.quicksum(costs))
    return model


def solve_loading(dispatch: Dispatch, deadline: float) -> bool:
    """Solve the lanes' orders with HiGHS until the deadline, and return whether the solution is proved optimal.

    HiGHS starts from the quantities in `dispatch.shipped` and `dispatch.tables`, and replaces them if its own are
    optimal or cheaper.
    """
    try:
        model = build_model(dispatch, deadline, scaled=True)
        solver = Solver(model, deadline)
    except OutOfTime:
        return False
    start = [(variable, variable.value) for variable in (*model.picks.values(), *model.more_packs.values())]
    outcome = solver.solve(seconds_until(deadline), gap=1e-7, start=start)
    if outcome.optimal or outcome.beats_start:
        for route, tables in zip(dispatch.joint.routes, dispatch.tables, strict=True):
            sent = solver.values_of(model.ship[dispatch.joint.label(node)] for node in route.nodes)
            dispatch.shipped[0, route.nodes] = tables.lines["quantity"] = np.rint(sent / tables.lines["units"]) + 0.0
    return outcome.optimal


def _settled(dispatch: Dispatch) -> Array:
    """Return for each node whether the model must leave its shipment as it is.

    That holds for fixed lines and those that build ahead, and for a whole lane whose fixed lines break its terms.
    """
    is_settled = dispatch.is_fixed | dispatch.is_built[0]
    for route, is_stuck in zip(dispatch.joint.routes, dispatch.days["is_stuck"][:, 0], strict=True):
        is_settled[route.nodes] |= is_stuck and dispatch.shipped[0, route.nodes].any()
    return np.asarray(is_settled)


def _as_it_stands(tables: LaneTables, i: int) -> list[_Piece]:
    """Return the one piece of a line whose quantity is settled."""
    quantity = float(tables.lines[i].quantity)
    costs, values = costs_of_sizes(tables, i, np.array([quantity]))
    return [_Piece(quantity, 0, 0.0 if quantity else float(costs[0]), 0.0, float(values[0]) / (quantity or 1.0))]


def _waiting(tables: LaneTables, is_settled: Array) -> float:
    """Return the lane's cost of waiting, or 0 if it has to send a settled line."""
    return 0.0 if tables.lines["quantity"][is_settled].any() else float(tables.terms[0]["waiting"])


def _scales(dispatch: Dispatch, pieces: list[_Piece]) -> tuple[float, float]:
    """Return the factor that makes the objective's largest coefficient `_DEAREST`, and the highest price of a unit."""
    fixed = [tables.terms[0][field] for tables in dispatch.tables for field in ("order_cost", "truck_cost", "waiting")]
    costs = np.abs([*fixed, *(cost for piece in pieces for cost in (piece.cost, piece.cost_a_pack))])
    return _DEAREST / (float(costs.max()) or 1.0), max(piece.price for piece in pieces) or 1.0


def _largest(tables: LaneTables, i: int) -> float:
    """Return the largest order, in units, that the model allows on line `i`.

    It is the line's limit, or else what reaches the end of its grid, which lies far beyond any cycle's demand.
    """
    line = tables.lines[i]
    to_the_end = (line.origin + line.cells * line.step - line.position) // line.pack * line.pack
    return float(min(line.most, max(to_the_end, line.quantity, line.least)))


def _pieces(tables: LaneTables, i: int) -> list[_Piece]:
    """Return the linear pieces of line `i`'s cost over its order sizes, starting with that of ordering nothing."""
    line, largest = tables.lines[i], _largest(tables, i)
    bends = np.append(line.origin + line.step * np.arange(1, line.cells - 1) - line.position, tables.breaks[i, :, 0])
    firsts: Array = np.unique(np.append(np.ceil(bends / line.pack) * line.pack, line.least))
    firsts = firsts[(firsts >= line.least) & (firsts <= largest)]
    counts = np.diff(firsts, append=largest + line.pack) / line.pack - 1
    costs, values = costs_of_sizes(tables, i, np.concatenate([[0.0], firsts, firsts + line.pack]))
    at_first, a_pack_on = costs[1:].reshape(2, -1)
    columns = firsts, np.rint(counts).astype(int), at_first, a_pack_on - at_first, values[1 : len(firsts) + 1] / firsts
    return [_Piece(0.0, 0, float(costs[0]), 0.0, 0.0), *map(_Piece, *(column.tolist() for column in columns))]


def _add_line(
    model: Any, line: tuple[str, str], lane: tuple[str, str | None], tables: LaneTables, i: int, pieces: list[_Piece]
) -> tuple[Any, Any]:
    """Add the constraints by which a line picks one piece if its lane orders, and return its cost and value.

    Both are Pyomo expressions, and are 0 if the lane waits. The objective then charges the lane's cost of waiting.
    """
    pack, unit = float(tables.lines[i].pack), float(tables.lines[i].units)
    picks, more = ([variable[*line, k] for k in range(len(pieces))] for variable in (model.picks, model.more_packs))
    sizes, costs, quantity, sends = [], [], float(tables.lines[i].quantity), tables.lines["quantity"].any()
    for piece, picked, packs in zip(pieces, picks, more, strict=True):
        is_picked = sends and piece.first <= quantity <= piece.first + pack * piece.more_packs
        picked.value, packs.value = (1, round((quantity - piece.first) / pack)) if is_picked else (0, 0)
        packs.setub(piece.more_packs)
        if piece.more_packs:
            model.one_size.add(packs <= piece.more_packs * picked)
        sizes.append(piece.first * picked + pack * packs)
        costs.append(piece.cost * picked + piece.cost_a_pack * packs)
    model.one_size.add(pyo.quicksum(picks) == model.sends[lane])
    model.one_size.add(model.ship[line] == unit * pyo.quicksum(sizes))
    return pyo.quicksum(costs), pyo.quicksum(piece.price * size for piece, size in zip(pieces, sizes, strict=True))


def _add_terms(model: Any, key: tuple[str, str | None], lane: Lane, most_trucks: int, money: float) -> None:
    """Add one lane's constraints on its minimum value and units, and on its trucks' capacity, number and fill.

    The model counts purchase values in multiples of `money`.
    """
    sends, trucks = model.sends[key], model.trucks[key]
    trucks.setub(min(lane.max_trucks or most_trucks, most_trucks))
    for measure, least in (("value", lane.min_value / money), ("units", lane.min_units)):
        if least:
            model.terms.add(model.total[*key, measure] >= least * sends)
    limits = {measure: getattr(lane, name) for measure, name in zip(_MEASURES, TRUCK_LIMITS, strict=True)}
    loads = {measure: model.total[*key, measure] / limit for measure, limit in limits.items() if limit}
    for measure, load in loads.items():
        model.terms.add(load <= trucks)
        if lane.min_fill:
            model.terms.add(load >= lane.min_fill * trucks - most_trucks * (1 - model.is_fullest[*key, measure]))
    if lane.min_fill:
        model.terms.add(sum(model.is_fullest[*key, measure] for measure in loads) == 1)


def _add_supply(model: Any, dispatch: Dispatch) -> None:
    """Add the constraints that no supplier ships more than its stock and capacity. Shipments on no lane stay fixed."""
    joint, shipped = dispatch.joint, dispatch.shipped[0]
    taken: dict[int, list[Any]] = {}
    sent: dict[int, list[Any]] = {}
    for route, tables in zip(joint.routes, dispatch.tables, strict=True):
        for node, unit in zip(route.nodes.tolist(), tables.lines["units"].tolist(), strict=True):
            more = model.ship[joint.label(node)] / unit - float(shipped[node])
            if not route.is_purchase:
                taken.setdefault(int(joint.supplier[node]), []).append(more)
                sent.setdefault(int(joint.supplier[node]), []).append(more)
            if joint.passes_on_at_once[node]:
                taken.setdefault(node, []).append(-more)
    for supplier, changes in taken.items():
        model.supply.add(sum(changes) <= float(dispatch.spare[0, supplier]))
        if supplier in sent and dispatch.standing.capacity[0, supplier] < np.inf:
            model.supply.add(sum(sent[supplier]) <= float(dispatch.spare[0, supplier]))
