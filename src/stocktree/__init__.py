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
    "workflows.batch.solve_batch": "solve_batch",
    "workflows.batch.comparisons": "compare_many",
    "workflows.batch.result": "BatchResult",
    "notices": "Notice",
    "errors": "InputError InputWarning SolverError",
    "solvers.comparison": "Comparison compare",
    "solvers.exact.pricing": "exact_cost",
    "solvers.exact.reduction": "reduce_demand",
    "solvers.exact.result": "ExactSolution",
    "solvers.exact.scenario_tree": "export_model scenario_tree_model",
    "solvers.exact.solve_exact": "solve_exact",
    "io.networks.by_node": "read_levels",
    "io.stock.read_stock": "read_stock",
    "io.networks.examples": "example_path",
    "io.sales.history": "read_history",
    "workflows.stages.load": "load",
    "io.tables.options": "ReadOptions",
    "io.tables.writing": "write_table",
    "engine.lanes.loads": "Load",
    "policy.plan.curve": "Curve",
    "policy.plan.plan": "Plan",
    "solvers.planning.decompose": "decompose",
    "solvers.planning.user_levels": "Saving price_levels",
    "model.catalogue": "Catalogue",
    "model.lane": "Lane",
    "model.transfers": "Transfer",
    "model.demand": "Demand Fitted Gamma NegativeBinomial Normal Poisson Table Uniform",
    "model.echelon_cost": "EchelonCost",
    "model.joint_demand": "JointDemand",
    "model.network": "Network",
    "model.node": "Node",
    "engine.rationing.model": "rationing_model",
    "engine.rationing.rationer": "Rationer",
    "engine.rationing.results": "Decision Rationing",
    "workflows.daily.backtest": "backtest",
    "workflows.daily.orders": "orders",
    "workflows.daily.backtest_result": "Backtest",
    "workflows.daily.orders_result": "Orders",
    "interfaces.report.page": "write_report",
    "interfaces.report.plots": "plot_comparison plot_cost_curve plot_levels plot_network plot_penalty_curve",
    "engine.simulation.result": "Simulation",
    "engine.simulation.simulate": "replay simulate",
    "solvers.catalogue.plan": "CataloguePlan",
    "solvers.catalogue.rationer": "CatalogueDecision loading_model",
    "solvers.catalogue.simulation": "CatalogueSimulation",
    "solvers.catalogue.solve": "solve",
}
_MODULES = {name: module for module, names in _NAMES_BY_MODULE.items() for name in names.split()}

if TYPE_CHECKING:
    from stocktree.engine.lanes.loads import Load as Load
    from stocktree.engine.rationing.model import rationing_model as rationing_model
    from stocktree.engine.rationing.rationer import Rationer as Rationer
    from stocktree.engine.rationing.results import Decision as Decision
    from stocktree.engine.rationing.results import Rationing as Rationing
    from stocktree.engine.simulation.result import Simulation as Simulation
    from stocktree.engine.simulation.simulate import replay as replay
    from stocktree.engine.simulation.simulate import simulate as simulate
    from stocktree.errors import InputError as InputError
    from stocktree.errors import InputWarning as InputWarning
    from stocktree.errors import SolverError as SolverError
    from stocktree.interfaces.report.page import write_report as write_report
    from stocktree.interfaces.report.plots import plot_comparison as plot_comparison
    from stocktree.interfaces.report.plots import plot_cost_curve as plot_cost_curve
    from stocktree.interfaces.report.plots import plot_levels as plot_levels
    from stocktree.interfaces.report.plots import plot_network as plot_network
    from stocktree.interfaces.report.plots import plot_penalty_curve as plot_penalty_curve
    from stocktree.io.networks.by_node import read_levels as read_levels
    from stocktree.io.networks.examples import example_path as example_path
    from stocktree.io.sales.history import read_history as read_history
    from stocktree.io.stock.read_stock import read_stock as read_stock
    from stocktree.io.tables.options import ReadOptions as ReadOptions
    from stocktree.io.tables.writing import write_table as write_table
    from stocktree.model.catalogue import Catalogue as Catalogue
    from stocktree.model.demand import Demand as Demand
    from stocktree.model.demand import Fitted as Fitted
    from stocktree.model.demand import Gamma as Gamma
    from stocktree.model.demand import NegativeBinomial as NegativeBinomial
    from stocktree.model.demand import Normal as Normal
    from stocktree.model.demand import Poisson as Poisson
    from stocktree.model.demand import Table as Table
    from stocktree.model.demand import Uniform as Uniform
    from stocktree.model.echelon_cost import EchelonCost as EchelonCost
    from stocktree.model.joint_demand import JointDemand as JointDemand
    from stocktree.model.lane import Lane as Lane
    from stocktree.model.network import Network as Network
    from stocktree.model.node import Node as Node
    from stocktree.model.transfers import Transfer as Transfer
    from stocktree.notices import Notice as Notice
    from stocktree.policy.plan.curve import Curve as Curve
    from stocktree.policy.plan.plan import Plan as Plan
    from stocktree.solvers.catalogue.plan import CataloguePlan as CataloguePlan
    from stocktree.solvers.catalogue.rationer import CatalogueDecision as CatalogueDecision
    from stocktree.solvers.catalogue.rationer import loading_model as loading_model
    from stocktree.solvers.catalogue.simulation import CatalogueSimulation as CatalogueSimulation
    from stocktree.solvers.catalogue.solve import solve as solve
    from stocktree.solvers.comparison import Comparison as Comparison
    from stocktree.solvers.comparison import compare as compare
    from stocktree.solvers.exact.pricing import exact_cost as exact_cost
    from stocktree.solvers.exact.reduction import reduce_demand as reduce_demand
    from stocktree.solvers.exact.result import ExactSolution as ExactSolution
    from stocktree.solvers.exact.scenario_tree import export_model as export_model
    from stocktree.solvers.exact.scenario_tree import scenario_tree_model as scenario_tree_model
    from stocktree.solvers.exact.solve_exact import solve_exact as solve_exact
    from stocktree.solvers.planning.decompose import decompose as decompose
    from stocktree.solvers.planning.user_levels import Saving as Saving
    from stocktree.solvers.planning.user_levels import price_levels as price_levels
    from stocktree.workflows.batch.comparisons import compare_many as compare_many
    from stocktree.workflows.batch.result import BatchResult as BatchResult
    from stocktree.workflows.batch.solve_batch import solve_batch as solve_batch
    from stocktree.workflows.daily.backtest import backtest as backtest
    from stocktree.workflows.daily.backtest_result import Backtest as Backtest
    from stocktree.workflows.daily.orders import orders as orders
    from stocktree.workflows.daily.orders_result import Orders as Orders
    from stocktree.workflows.stages.load import load as load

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
