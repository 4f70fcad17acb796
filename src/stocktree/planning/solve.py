"""The best plan that the library can find."""

import math
import time

from stocktree.base.aliases import Progress
from stocktree.errors import choice
from stocktree.plan.plan import Plan
from stocktree.plan.solution import Solution
from stocktree.planning.budget import Budget
from stocktree.planning.decompose import papers_solution
from stocktree.planning.first import first_plan
from stocktree.planning.stock_limits import within_stock_limits
from stocktree.problem import fields as check
from stocktree.problem.feasible import warn_of_bottlenecks
from stocktree.problem.network import Network, fill_rate_targets, require_network

METHODS = ("best", "decomposition")


def solve(
    network: Network,
    seed: int = 0,
    *,
    method: str = "best",
    effort: float = 1.0,
    time_limit: float | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Plan:
    """The best plan that can be found, with its cost and a lower bound.

    It starts from the optimum where a method proves one, and otherwise from levels that are safe on real stock. Unless
    the gap is negligible, it then tunes the plan by simulation.

    Args:
        network: The problem.
        seed: Fixes the plan, unless `time_limit` cuts the search short.
        method: "best", or "decomposition" to price the paper's plan without improving it.
        effort: Scales the search. At 0 the plan is that of `orders`.
        time_limit: Seconds for the search. The final evaluation runs in any case.
        threads: For the simulations. One for each core by default. They change no result.
        progress: Called now and then with a task's name, the steps done and the steps in all.

    Returns:
        The plan. Print it, pass it to `simulate`, or to a `Rationer` for today's shipments.

    Raises:
        InputError: If there is no finite optimum, or the rules contradict each other.

    Example:
        >>> network = st.load(st.example_path("paper_fork"))
        >>> plan = st.solve(network)
        >>> round(plan.lower_bound, 1), round(plan.cost, 1)
        (10.7, 10.7)
    """
    require_network(network)
    seed = check.seed(seed)
    effort = check.amount("effort", effort)
    by_paper = choice("method", method, METHODS) == "decomposition"
    deadline = math.inf if time_limit is None else time.monotonic() + check.amount("time_limit", time_limit)
    budget, threads = Budget(0.0 if by_paper else effort, deadline), check.threads(threads)

    first = _first(network, seed, budget, threads, progress, by_paper=by_paper)
    has_targets = first.known.fill_rate_target or any(node.service_level for node in network)
    if first.known.cost is not None and not has_targets and within_stock_limits(first) is first:
        return Plan(first)
    from stocktree.planning.improve import Planner  # a chain has returned by now, without loading the simulator

    return Plan(Planner(seed, budget, threads, progress).finish(first))


def plan_to_act_on(network: Network, effort: float, seed: int) -> Plan:
    """The plan of `solve` for a horizon that continues, without the simulation that only tells its cost."""
    budget = Budget(effort, math.inf)
    first = _first(network, seed, budget, None, None)
    if not effort or first.known.cost is not None or first.is_settled:
        return Plan(within_stock_limits(first))
    from stocktree.planning.improve import Planner

    return Plan(Planner(seed, budget, None, None).finish(first))


def _first(
    network: Network,
    seed: int,
    budget: Budget,
    threads: int | None,
    progress: Progress | None,
    *,
    by_paper: bool = False,
) -> Solution:
    if fill_rate_targets(network):
        from stocktree.planning.targets import fill_rate_plan

        solution = fill_rate_plan(network, seed, budget, threads, progress, by_paper=by_paper)
    else:
        solution = papers_solution(network, progress)
        solution = solution if by_paper else first_plan(solution, seed, budget, progress)
    warn_of_bottlenecks(solution.layout)
    return solution
