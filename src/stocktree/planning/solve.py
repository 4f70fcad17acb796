"""The best plan that the library can find."""

import math
import time

from stocktree.aliases import Progress
from stocktree.errors import choice
from stocktree.plan.plan import Plan
from stocktree.planning.decompose import papers_solution, unsimulated
from stocktree.problem import fields as check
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

    It starts from `decompose`, or under ordering rules from levels that allow for them, and stops there if the gap
    is negligible. Otherwise it tunes the plan by simulation, and keeps the result only if it is better on fresh
    random numbers.

    Args:
        network: The problem.
        seed: Fixes the plan, unless `time_limit` cuts the search short.
        method: "best", or "decomposition" to price the paper's plan without improving it.
        effort: Scales the search.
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
    if choice("method", method, METHODS) == "decomposition":
        effort = 0.0
    deadline = math.inf if time_limit is None else time.monotonic() + check.amount("time_limit", time_limit)
    threads = check.threads(threads)

    paper = None if fill_rate_targets(network) else papers_solution(network, progress)
    if paper is not None and method == "best":
        paper = unsimulated(paper)
    if paper is not None and paper.known.cost is not None and not any(node.service_level for node in network):
        return Plan(paper)
    # A chain has returned by now, without loading the simulator.
    from stocktree.planning.improve import Planner
    from stocktree.planning.tuning import Budget

    planner = Planner(seed, Budget(effort, deadline), threads, progress)
    return Plan(planner.meet_targets(network) if paper is None else planner.improve(paper))
