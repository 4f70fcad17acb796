"""Solving, exporting and handing out the scenario-tree model."""

from pathlib import Path
from typing import Any

import numpy as np

from stocktree.aliases import PathLike
from stocktree.atomic import replacing
from stocktree.errors import InputError, SolverError
from stocktree.exact.chance import Chance
from stocktree.exact.result import ExactSolution
from stocktree.exact.scenarios import Scenarios
from stocktree.problem.layout import Layout
from stocktree.problem.network import Network
from stocktree.problem.units import to_quantity


def scenario_tree_model(network: Network, *, relax: bool = False) -> Any:
    """The `ConcreteModel` of the joint problem, to extend and solve with any Pyomo solver.

    `model.ship[node, period, s]` is the shipment to a node at tree node s, counted in the network's
    unit, and `model.objective` is the expected cost. With `relax`, the model is an LP.
    """
    tree = Scenarios(Chance(Layout(network)))
    from stocktree.exact.tree_model import TreeModel

    return TreeModel(tree, relax=relax, scaled=False).model


def export_model(model: Any, path: PathLike) -> None:
    """Write a Pyomo model as an .lp or .mps file, atomically."""
    if Path(path).suffix not in (".lp", ".mps"):
        raise InputError(f"{path} has no known ending. Use .lp or .mps.")
    with replacing(path) as scratch:
        try:
            model.write(str(scratch), io_options={"symbolic_solver_labels": True})
        except (RuntimeError, ValueError):  # users' names can collide, or hold letters that the format lacks
            model.write(str(scratch))


def solve_tree(chance: Chance, *, relax: bool = False, time_limit: float | None = None) -> ExactSolution:
    tree, layout = Scenarios(chance), chance.layout
    # Only now, so that a refusal does not wait for Pyomo to load.
    from stocktree.exact.tree_model import TreeModel
    from stocktree.highs import Solver

    built = TreeModel(tree, relax=relax, scaled=True)
    model = built.model
    outcome = Solver(model).solve(time_limit)
    cost, bound = (None if value is None else value / built.scale for value in (outcome.objective, outcome.bound))
    shipments = {}
    if cost is not None:
        _verify(model)
        first = np.array(
            [model.ship[name, 1, 0].value or 0.0 if (name, 1, 0) in model.ship else 0.0 for name in layout.names]
        )
        shipments = dict(
            zip(layout.names, to_quantity(first if relax else np.rint(first), layout.unit).tolist(), strict=True)
        )
    size = {
        "scenarios": tree.scenarios,
        "tree_nodes": sum(tree.widths),
        "variables": model.nvariables(),
        "constraints": model.nconstraints(),
    }
    return ExactSolution(
        cost, cost if outcome.optimal else bound, outcome.optimal, shipments, "scenario_tree", size, relax
    )


def _verify(model: Any) -> None:
    """HiGHS has been seen to drop rows with extreme coefficients, and still report an optimum."""
    for family in (model.balance, model.setup, model.keeps_stock, model.ships_nothing):
        for row in family.values():
            if row.slack() < -1e-4:
                raise SolverError(f"HiGHS returned a solution that breaks {row.name}. Try a coarser unit.")
