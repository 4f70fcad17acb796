"""The best plan that the library can find."""

import math
import time

from stocktree.aliases import Progress
from stocktree.errors import choice
from stocktree.plan.plan import Plan
from stocktree.planning.decompose import decompose
from stocktree.problem import fields as check
from stocktree.problem.network import Network, require_network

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

    It starts from `decompose`, and stops there if the gap is negligible or `method` is "decomposition".
    Otherwise it tunes the plan by simulation, and keeps the result only if it is better on fresh
    random numbers. `effort` scales that search. The plan depends only on the seed, unless
    `time_limit`, in seconds, cuts the search short; the final evaluation runs in any case.
    """
    require_network(network)
    seed = check.seed(seed)
    effort = check.amount("effort", effort) * (choice("method", method, METHODS) == "best")
    deadline = math.inf if time_limit is None else time.monotonic() + check.amount("time_limit", time_limit)
    threads = check.threads(threads)

    plan = None if any(node.fill_rate for node in network) else decompose(network, progress=progress)
    if plan is not None and plan.optimal and not any(node.service_level for node in network):
        return plan
    # A chain has returned by now, without loading the simulator.
    from stocktree.planning.improve import Planner
    from stocktree.planning.tuning import Budget

    planner = Planner(seed, Budget(effort, deadline), threads, progress)
    return planner.meet_targets(network) if plan is None else planner.improve(plan)
