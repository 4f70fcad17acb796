"""The functions that build, export and solve the scenario-tree model."""

import math
import time
from pathlib import Path
from typing import Any

import numpy as np

from stocktree._support.aliases import PathLike
from stocktree._support.atomic import replacing
from stocktree.errors import InputError, OutOfTime, SolverError
from stocktree.model.network import Network
from stocktree.model.network_arrays import NetworkArrays
from stocktree.model.transfers import Transfer
from stocktree.model.units import to_quantity
from stocktree.solvers.exact.result import ExactSolution
from stocktree.solvers.exact.scenarios import Scenarios
from stocktree.solvers.exact.uncertainty import Uncertainty, require_no_stock_limits

_VERIFIED = ("balance", "keeps_stock", "ships_nothing", "loses_exactly", "no_returns", "one_way", "setup", "rules")


def scenario_tree_model(network: Network, *, relax: bool = False) -> Any:
    """Return a Pyomo model of the whole network on a scenario tree, to extend and solve with any Pyomo solver.

    Args:
        network: A small network with a horizon.
        relax: Whether to drop all integrality, which makes the model an LP.

    Returns:
        A `ConcreteModel`. `ship[node, period, s]` is the shipment to a node at tree node s, counted in the
        network's unit, and `objective` is the expected cost. `transfer[sender, node, period, s]` is the part of the
        shipment that a sibling sends.

    Raises:
        InputError: If there is no horizon, or the tree would not fit.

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

    return TreeModel(tree, relax=relax, scaled=False).model


def export_model(model: Any, path: PathLike) -> None:
    """Write a Pyomo model to a file, atomically, for another solver.

    Args:
        model: A model from `scenario_tree_model` or `rationing_model`.
        path: The file to write. Its ending, .lp or .mps, chooses the format.

    Raises:
        InputError: If the ending is unknown, or the file cannot be written.

    Example:
        >>> shop = st.Node("Shop", lead_time=1, holding_cost=1, backorder_cost=9, demand=st.Poisson(4))
        >>> st.export_model(st.scenario_tree_model(st.Network([shop], horizon=2)), "shop.mps")
    """
    if Path(path).suffix not in (".lp", ".mps"):
        raise InputError(f"{path} has no known ending. Use .lp or .mps.")
    with replacing(path) as scratch:
        try:
            model.write(str(scratch), io_options={"symbolic_solver_labels": True})
            readable = scratch.read_bytes().isascii()
        except (RuntimeError, ValueError):
            readable = False
        if not readable:  # Node names can collide, or contain letters that the format or a solver rejects.
            model.write(str(scratch))


def solve_tree(uncertainty: Uncertainty, *, relax: bool = False, time_limit: float | None = None) -> ExactSolution:
    """Build the scenario-tree model, solve it with HiGHS, and return the cost and the first period's shipments.

    `relax` solves the LP relaxation. `time_limit`, in seconds, covers both building and solving. If it runs out, the
    result has the best cost and bound found so far, if any.
    """
    deadline = time.monotonic() + (math.inf if time_limit is None else time_limit)
    tree, arrays = Scenarios(uncertainty), uncertainty.arrays
    # These are imported late, so that a tree that is too large is refused without waiting for Pyomo to load.
    from stocktree._support.highs import Solver
    from stocktree.solvers.exact.tree_model import TreeModel

    size = {"scenarios": tree.scenarios, "tree_nodes": sum(tree.widths)}
    try:
        built = TreeModel(tree, relax=relax, scaled=True, deadline=deadline)
        solver = Solver(built.model, deadline)
    except OutOfTime:
        return ExactSolution(None, None, False, {}, "scenario_tree", size | {"variables": 0, "constraints": 0}, relax)
    model, outcome = built.model, solver.solve(deadline - time.monotonic())
    cost, bound = (None if value is None else value / built.scale for value in (outcome.objective, outcome.bound))
    shipments, moves = {}, []
    if cost is not None:
        solver.load()
        _verify(model)
        keys = [(name, 1, 0) for name in arrays.names]
        first = np.array([(model.ship[key].value or 0.0) if key in model.ship else 0.0 for key in keys])
        quantities = to_quantity(first if relax else np.rint(first), arrays.unit)
        shipments = dict(zip(arrays.names, quantities.tolist(), strict=True))
        for (sender, name, period, _), moved in model.transfer.items():
            if period == 1 and (cells := round(moved.value or 0.0, 6 if relax else 0)):
                moves.append(Transfer(sender, name, float(to_quantity(np.array(cells), arrays.unit))))
    size |= {"variables": model.nvariables(), "constraints": model.nconstraints()}
    bound = cost if outcome.optimal else bound
    return ExactSolution(cost, bound, outcome.optimal, shipments, "scenario_tree", size, relax, transfers=tuple(moves))


def _verify(model: Any) -> None:
    """Raise SolverError if the loaded solution violates one of the model's physical constraints.

    HiGHS has been seen to drop rows with extreme coefficients, and still report an optimum.
    """
    for name in _VERIFIED:
        for row in model.component(name).values():
            if row.slack() < -1e-4:
                raise SolverError(f"HiGHS returned a solution that breaks {row.name}. Try a coarser unit.")
