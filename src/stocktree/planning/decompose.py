"""The paper's procedure as a plan."""

from stocktree.aliases import Progress
from stocktree.decomposition.recursion import Decomposition, decompose_layout
from stocktree.plan.plan import Plan
from stocktree.plan.policy import Policy
from stocktree.plan.summary import Assessment
from stocktree.problem.layout import Layout
from stocktree.problem.network import Network


def decompose(network: Network, *, progress: Progress | None = None) -> Plan:
    """The paper's procedure, with no simulation.

    On a chain the plan is optimal and its cost exact. On a tree it has a lower bound and no cost.
    """
    layout = Layout(network)
    decomposition = decompose_layout(layout, progress)
    bound = bound_of(decomposition)
    optimal = bound is not None and layout.is_chain
    known = Assessment(
        lower_bound=bound,
        cost=bound if optimal else None,
        cost_error=0.0 if optimal else None,
        optimal=optimal,
        exact_grid=decomposition.flows.grid.exact,
    )
    return Plan(layout, Policy.of(decomposition), known, decomposition)


def bound_of(decomposition: Decomposition) -> float | None:
    layout = decomposition.layout
    if layout.unserved_losses:
        return None
    # Only a cost through points can be negative.
    signed = any(node.echelon_cost and node.echelon_cost.points for node in layout.nodes)
    return decomposition.total if signed else max(decomposition.total, 0.0)
