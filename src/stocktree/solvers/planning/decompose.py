"""The Clark–Scarf decomposition of a network, as a plan with a lower bound."""

import math

from stocktree._support.aliases import Progress
from stocktree.errors import InputError
from stocktree.model.network import Network, require_network
from stocktree.model.network_arrays import NetworkArrays
from stocktree.notices import notify, with_notices
from stocktree.policy.decomposition.recursion import Decomposition, decompose_arrays
from stocktree.policy.plan.plan import Plan
from stocktree.policy.plan.policy import Policy
from stocktree.policy.plan.solution import Assessment, Solution
from stocktree.policy.plan.summary import beyond_paper
from stocktree.solvers.planning.stock_limits import within_stock_limits


@with_notices
def decompose(network: Network, *, progress: Progress | None = None) -> Plan:
    """Return a plan with the echelon levels of Clark and Scarf's decomposition, computed without simulation.

    The levels ignore ordering rules, and allow only roughly for lost sales. If the network has either, a notice says
    so, and `solve` gives a better plan.

    Args:
        network: The network to plan.
        progress: A callback that receives a task's name, the steps done and the total number of steps.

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
    require_network(network)
    for node in network:
        if node.setup_cost and node is not network.root:
            raise InputError(
                f"node {node.name!r}: setup_cost is {node.setup_cost:g}, but the decomposition allows one only at "
                "the root (the paper's Assumption 2). Remove it, or use solve."
            )
    solution = clark_scarf_solution(network, progress)
    if beyond := beyond_paper(solution.arrays):
        notify("rules-ignored", beyond)
    return Plan(within_stock_limits(solution))


def clark_scarf_solution(network: Network, progress: Progress | None = None) -> Solution:
    """Run the Clark–Scarf recursion, and return its policy with a lower bound on the optimal cost.

    On a chain where the bound is tight, the solution is marked optimal and its cost is the bound. Otherwise the cost is
    left unknown.
    """
    arrays = NetworkArrays(network)
    decomposition = decompose_arrays(arrays, progress)
    bound = _lower_bound(decomposition)
    optimal = bound is not None and arrays.is_chain and decomposition.flows.echelons.is_tight_on_a_chain
    assessment = Assessment(
        lower_bound=bound,
        cost=bound if optimal else None,
        cost_error=0.0 if optimal else None,
        optimal=optimal,
        exact_grid=decomposition.flows.grid.exact,
    )
    return Solution(arrays, Policy.of(decomposition), assessment, decomposition)


def _lower_bound(decomposition: Decomposition) -> float | None:
    """Return a lower bound on the optimal expected cost, or None if the decomposition does not prove one."""
    arrays = decomposition.arrays
    if not decomposition.flows.echelons.is_relaxation:
        return None
    bound = decomposition.total
    # If the data change over time or a node opens with a surplus, the recursion makes the node sell off its surplus.
    # With transfers the node could send the stock away instead, so the recursion's total is not a bound.
    if arrays.transfers and arrays.network.horizon:
        from stocktree.policy.bound.ascent import priced_bound  # imported late, since few networks need it

        bound = priced_bound(decomposition, Policy.of(decomposition), 0.0, lambda _: True).bound
        if bound == -math.inf:
            return None
    # Only an echelon cost given as points, or a credit for closing stock, can be negative.
    if arrays.time.continues or any(node.echelon_cost and node.echelon_cost.points for node in arrays.nodes):
        return bound
    return max(bound, 0.0)
