"""The paper's procedure as a plan."""

from stocktree.aliases import Progress
from stocktree.decomposition.recursion import Decomposition, decompose_layout
from stocktree.plan.assessment import Assessment
from stocktree.plan.plan import Plan
from stocktree.plan.policy import Policy
from stocktree.plan.solution import Solution
from stocktree.problem.layout import Layout
from stocktree.problem.network import Network


def decompose(network: Network, *, progress: Progress | None = None) -> Plan:
    """Levels by Clark and Scarf's procedure, with no simulation.

    Args:
        network: The problem.
        progress: Called now and then with a task's name, the steps done and the steps in all.

    Returns:
        On a chain, an optimal plan with its exact cost. On a tree, a plan with a lower bound and no cost.

    Raises:
        InputError: If there is no finite optimum, a `fill_rate`, or a setup cost below the root.

    Example:
        >>> shop = st.Node("Shop", lead_time=1, holding_cost=1, backorder_cost=9, demand=st.Poisson(4))
        >>> plan = st.decompose(st.Network([shop]))
        >>> plan.order_up_to("Shop"), round(plan.cost, 2), plan.optimal
        (12.0, 5.3, True)
    """
    return Plan(papers_solution(network, progress))


def papers_solution(network: Network, progress: Progress | None = None) -> Solution:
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
    return Solution(layout, Policy.of(decomposition), known, decomposition)


def bound_of(decomposition: Decomposition) -> float | None:
    layout = decomposition.layout
    if layout.shortage.unserved_losses:
        return None
    # Only a cost through points, or a credit for closing stock, can be negative.
    signed = layout.time.continues or any(node.echelon_cost and node.echelon_cost.points for node in layout.nodes)
    return decomposition.total if signed else max(decomposition.total, 0.0)
