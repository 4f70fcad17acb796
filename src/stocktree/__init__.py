"""Multi-echelon inventory optimisation after Clark and Scarf (1960).

`orders` goes from files of sales and stock to today's orders, and `backtest` shows what it would have achieved.

Or describe each location as a `Node`, join them in a `Network`, or `load` one from files. `solve` gives a `Plan`,
`simulate` measures it, and a `Rationer` turns it into today's shipments. Each has an example in its `help`,
in which `st` stands for this package:

    >>> shop = st.Node("Shop", lead_time=1, holding_cost=1, backorder_cost=9, demand=st.Poisson(4))
    >>> plan = st.solve(st.Network([shop]))
    >>> st.Rationer(plan).decide(on_hand={"Shop": 5}).shipments
    {'Shop': 7.0}

The names in `__all__` are the public interface. Every submodule is private.
"""

import importlib
from typing import TYPE_CHECKING

# Each name is imported on first use, so that a program waits only for the libraries that it needs.
_NAMES_BY_MODULE = {
    "batch.solve_batch": "solve_batch",
    "batch.comparisons": "compare_many",
    "batch.result": "BatchResult",
    "errors": "InputError InputWarning SolverError",
    "comparison.compare": "Comparison compare",
    "exact.pricing": "exact_cost",
    "exact.reduction": "reduce_demand",
    "exact.result": "ExactSolution",
    "exact.scenario_tree": "export_model scenario_tree_model",
    "exact.solve_exact": "solve_exact",
    "network_files.by_node": "read_levels",
    "holdings.read_stock": "read_stock",
    "network_files.examples": "example_path",
    "sales.history": "read_history",
    "stages.load": "load",
    "tables.options": "ReadOptions",
    "tables.writing": "write_table",
    "lanes.loads": "Load",
    "plan.curve": "Curve",
    "plan.plan": "Plan",
    "planning.decompose": "decompose",
    "planning.own_levels": "Saving price_levels",
    "problem.catalogue": "Catalogue",
    "problem.lane": "Lane",
    "problem.transfers": "Transfer",
    "problem.demand": "Demand Fitted Gamma NegativeBinomial Normal Poisson Table Uniform",
    "problem.echelon_cost": "EchelonCost",
    "problem.joint_demand": "JointDemand",
    "problem.network": "Network",
    "problem.node": "Node",
    "rationing.model": "rationing_model",
    "rationing.rationer": "Rationer",
    "rationing.results": "Decision Rationing",
    "replenishment.backtest": "backtest",
    "replenishment.orders": "orders",
    "replenishment.backtest_result": "Backtest",
    "replenishment.orders_result": "Orders",
    "report.page": "write_report",
    "report.plots": "plot_comparison plot_cost_curve plot_levels plot_network plot_penalty_curve",
    "simulation.result": "Simulation",
    "simulation.simulate": "replay simulate",
    "together.model": "loading_model",
    "together.plan": "CataloguePlan",
    "together.rationer": "CatalogueDecision",
    "together.simulation": "CatalogueSimulation",
    "together.solve": "solve",
}
_MODULES = {name: module for module, names in _NAMES_BY_MODULE.items() for name in names.split()}

if TYPE_CHECKING:
    from stocktree.batch.comparisons import compare_many as compare_many
    from stocktree.batch.result import BatchResult as BatchResult
    from stocktree.batch.solve_batch import solve_batch as solve_batch
    from stocktree.comparison.compare import Comparison as Comparison
    from stocktree.comparison.compare import compare as compare
    from stocktree.errors import InputError as InputError
    from stocktree.errors import InputWarning as InputWarning
    from stocktree.errors import SolverError as SolverError
    from stocktree.exact.pricing import exact_cost as exact_cost
    from stocktree.exact.reduction import reduce_demand as reduce_demand
    from stocktree.exact.result import ExactSolution as ExactSolution
    from stocktree.exact.scenario_tree import export_model as export_model
    from stocktree.exact.scenario_tree import scenario_tree_model as scenario_tree_model
    from stocktree.exact.solve_exact import solve_exact as solve_exact
    from stocktree.holdings.read_stock import read_stock as read_stock
    from stocktree.lanes.loads import Load as Load
    from stocktree.network_files.by_node import read_levels as read_levels
    from stocktree.network_files.examples import example_path as example_path
    from stocktree.plan.curve import Curve as Curve
    from stocktree.plan.plan import Plan as Plan
    from stocktree.planning.decompose import decompose as decompose
    from stocktree.planning.own_levels import Saving as Saving
    from stocktree.planning.own_levels import price_levels as price_levels
    from stocktree.problem.catalogue import Catalogue as Catalogue
    from stocktree.problem.demand import Demand as Demand
    from stocktree.problem.demand import Fitted as Fitted
    from stocktree.problem.demand import Gamma as Gamma
    from stocktree.problem.demand import NegativeBinomial as NegativeBinomial
    from stocktree.problem.demand import Normal as Normal
    from stocktree.problem.demand import Poisson as Poisson
    from stocktree.problem.demand import Table as Table
    from stocktree.problem.demand import Uniform as Uniform
    from stocktree.problem.echelon_cost import EchelonCost as EchelonCost
    from stocktree.problem.joint_demand import JointDemand as JointDemand
    from stocktree.problem.lane import Lane as Lane
    from stocktree.problem.network import Network as Network
    from stocktree.problem.node import Node as Node
    from stocktree.problem.transfers import Transfer as Transfer
    from stocktree.rationing.model import rationing_model as rationing_model
    from stocktree.rationing.rationer import Rationer as Rationer
    from stocktree.rationing.results import Decision as Decision
    from stocktree.rationing.results import Rationing as Rationing
    from stocktree.replenishment.backtest import backtest as backtest
    from stocktree.replenishment.backtest_result import Backtest as Backtest
    from stocktree.replenishment.orders import orders as orders
    from stocktree.replenishment.orders_result import Orders as Orders
    from stocktree.report.page import write_report as write_report
    from stocktree.report.plots import plot_comparison as plot_comparison
    from stocktree.report.plots import plot_cost_curve as plot_cost_curve
    from stocktree.report.plots import plot_levels as plot_levels
    from stocktree.report.plots import plot_network as plot_network
    from stocktree.report.plots import plot_penalty_curve as plot_penalty_curve
    from stocktree.sales.history import read_history as read_history
    from stocktree.simulation.result import Simulation as Simulation
    from stocktree.simulation.simulate import replay as replay
    from stocktree.simulation.simulate import simulate as simulate
    from stocktree.stages.load import load as load
    from stocktree.tables.options import ReadOptions as ReadOptions
    from stocktree.tables.writing import write_table as write_table
    from stocktree.together.model import loading_model as loading_model
    from stocktree.together.plan import CataloguePlan as CataloguePlan
    from stocktree.together.rationer import CatalogueDecision as CatalogueDecision
    from stocktree.together.simulation import CatalogueSimulation as CatalogueSimulation
    from stocktree.together.solve import solve as solve

    __version__: str
else:
    __all__ = sorted(_MODULES)

    def __getattr__(name: str) -> object:
        if name == "__version__":
            return importlib.import_module("importlib.metadata").version("stocktree")
        if name not in _MODULES:
            raise AttributeError(f"module 'stocktree' has no attribute {name!r}")
        globals()[name] = getattr(importlib.import_module(f"stocktree.{_MODULES[name]}"), name)
        return globals()[name]

    def __dir__() -> list[str]:
        return __all__
