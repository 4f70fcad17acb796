"""The functions that build, export and solve the scenario-tree model."""

from dataclasses import replace
from typing import Any

import numpy as np

from stocktree._support.aliases import PathLike
from stocktree._support.atomic import replacing
from stocktree._support.deadlines import require_time, seconds_until
from stocktree._support.paths import as_path
from stocktree.errors import InputError, OutOfTime, SolverError
from stocktree.model.network import Network
from stocktree.model.network_arrays import NetworkArrays
from stocktree.model.transfers import Transfer
from stocktree.model.units import to_quantity
from stocktree.policy.plan.solution import Solution
from stocktree.solvers.exact.result import ExactSolution
from stocktree.solvers.exact.scenarios import Scenarios
from stocktree.solvers.exact.tree_start import start_of
from stocktree.solvers.exact.uncertainty import Uncertainty, require_no_stock_limits

_PROVED = 1e-9
"""The relative gap within which a solution counts as optimal."""
_LONGEST_NAME = 255
"""The longest name of a variable or a constraint that GLPK and CPLEX read."""
_VERIFIED = (
    "balance",
    "keeps_stock",
    "ships_nothing",
    "loses_exactly",
    "no_returns",
    "one_way",
    "setup",
    "rules",
    "express_rules",
)


def scenario_tree_model(network: Network, *, relax: bool = False) -> Any:
    """Return a Pyomo model of the whole network on a scenario tree, to extend and solve with any Pyomo solver.

    Args:
        network: A small network with a horizon.
        relax: Whether to drop all integrality, which makes the model an LP.

    Returns:
        A `ConcreteModel`. `ship[node, period, s]` is the shipment to a node at tree node s, counted in the
        network's unit, and `objective` is the expected cost. `transfer[sender, node, period, s]` is the part of the
        shipment that a sibling sends, and `express[node, period, s]` is an express order. For each (period, s) in
        `tree_nodes`, `probability[period, s]` is its probability, `parent[period, s]` is the tree node of the period
        before, and `demand[node, period, s]` is the demand between the two.

    Raises:
        InputError: If there is no horizon, there is a shelf life, or the tree would not fit.

    Example:
        >>> shop = st.Node("Shop", lead_time=1, holding_cost=1, backorder_cost=9, demand=st.Poisson(4))
        >>> model = st.scenario_tree_model(st.Network([shop], horizon=2))
        >>> list(model.ship)
        [('Shop', 1, 0)]
    """
    arrays = NetworkArrays(network)
    require_no_stock_limits(arrays)
    tree = Scenarios(Uncertainty(arrays))
    from stocktree.solvers.exact.tree_model import TreeModel

    built = TreeModel(tree, relax=relax, scaled=False)
    built.describe_tree()
    return built.model


def export_model(model: Any, path: PathLike) -> None:
    """Write a Pyomo model to a file, atomically, for another solver.

    Args:
        model: A model from `scenario_tree_model`, `rationing_model` or `loading_model`.
        path: The file to write. Its ending chooses the format: .lp for CPLEX LP, or .mps for free MPS.

    Raises:
        InputError: If the ending is unknown, or the file cannot be written.

    Example:
        >>> shop = st.Node("Shop", lead_time=1, holding_cost=1, backorder_cost=9, demand=st.Poisson(4))
        >>> st.export_model(st.scenario_tree_model(st.Network([shop], horizon=2)), "shop.mps")
    """
    from pyomo.environ import Objective  # Pyomo imports slowly.

    if as_path(path).suffix not in (".lp", ".mps"):
        raise InputError(f"{path} has no known ending. Use .lp or .mps.")
    # GLPK refuses the section of an MPS file that gives the objective's sense. Without it, solvers minimise.
    is_minimised = all(each.is_minimizing() for each in model.component_data_objects(Objective, active=True))
    options = {"skip_objective_sense": is_minimised} if as_path(path).suffix == ".mps" else {}
    with replacing(path) as scratch:
        try:
            model.write(str(scratch), io_options=options | {"symbolic_solver_labels": True})
            text = scratch.read_bytes()
            readable = text.isascii() and max(map(len, text.split())) <= _LONGEST_NAME
        except (RuntimeError, ValueError):
            readable = False
        if not readable:  # Node names can collide, be too long, or contain letters that the format or a solver rejects.
            model.write(str(scratch), io_options=options)


def solve_tree(tree: Scenarios, deadline: float, gap: float, plan: Solution | None, *, relax: bool) -> ExactSolution:
    """Build the scenario-tree model, solve it with HiGHS, and return the cost and the first period's shipments.

    HiGHS starts from the decisions of `plan`, if there is one, and stops at the relative `gap` or the deadline. The
    result then has the best cost and bound found so far, if any. `relax` solves the LP relaxation.
    """
    arrays, size = tree.arrays, {"scenarios": tree.scenarios, "tree_nodes": sum(tree.widths)}
    try:
        require_time(deadline)
        # These are imported late, so that a tree that is too large is refused without waiting for Pyomo to load.
        from stocktree._support.highs import Solver
        from stocktree.solvers.exact.tree_model import TreeModel

        built = TreeModel(tree, relax=relax, scaled=True, deadline=deadline)
        solver = Solver(built.model, deadline)
        start = start_of(built.model, tree, plan, deadline) if plan and not relax else []
    except OutOfTime:
        size |= {"variables": 0, "constraints": 0}
        return ExactSolution(None, None, False, {}, "scenario_tree", size, relax, timed_out=True)
    model, outcome = built.model, solver.solve(seconds_until(deadline), max(gap, _PROVED), start)
    cost, bound = (None if value is None else value / built.scale for value in (outcome.objective, outcome.bound))
    shipments, express, moves = {}, {}, []
    if cost is not None:
        solver.load()
        _verify(model)
        shipments = _first_orders(model.ship, arrays.names, arrays.unit, relax=relax)
        express = _first_orders(model.express, [arrays.names[j] for j in arrays.express], arrays.unit, relax=relax)
        for (sender, name, period, _), moved in model.transfer.items():
            if period == 1 and (cells := round(moved.value or 0.0, 6 if relax else 0)):
                moves.append(Transfer(sender, name, float(to_quantity(np.array(cells), arrays.unit))))
    size |= {"variables": model.nvariables(), "constraints": model.nconstraints()}
    is_closed = cost is not None and bound is not None and cost - bound <= _PROVED * abs(cost)
    optimal = outcome.optimal and (gap <= _PROVED or is_closed)
    found = ExactSolution(cost, cost if optimal else bound, optimal, shipments, "scenario_tree", size, relax)
    return replace(found, transfers=tuple(moves), timed_out=not outcome.optimal, express=express)


def _first_orders(orders: Any, names: list[str], unit: float, *, relax: bool) -> dict[str, float]:
    """Return the first period's values of the solved variables `orders` for these nodes, in the user's quantities."""
    first = np.array([(orders[name, 1, 0].value or 0.0) if (name, 1, 0) in orders else 0.0 for name in names])
    return dict(zip(names, to_quantity(first if relax else np.rint(first), unit).tolist(), strict=True))


def _verify(model: Any) -> None:
    """Raise SolverError if the loaded solution violates one of the model's physical constraints.

    HiGHS has been seen to drop rows with extreme coefficients, and still report an optimum.
    """
    for name in _VERIFIED:
        for row in model.component(name).values():
            if row.slack() < -1e-4:
                raise SolverError(f"HiGHS returned a solution that breaks {row.name}. Try a coarser unit.")
