"""The entry points that plan one network, for `solve` and for the daily job."""

import math

from stocktree._support.aliases import Progress
from stocktree._support.search import Budget
from stocktree.engine.prices import express_surcharges
from stocktree.errors import listing
from stocktree.model.feasible import behind_bottlenecks, warn_of_bottlenecks
from stocktree.model.network import Network, fill_rate_targets
from stocktree.model.network_arrays import NetworkArrays
from stocktree.notices import notify
from stocktree.policy.plan.plan import Plan
from stocktree.policy.plan.solution import Solution
from stocktree.policy.plan.targets import ask_about_missed_targets, targets_of
from stocktree.solvers.planning.decompose import clark_scarf_solution
from stocktree.solvers.planning.initial_plan import first_plan
from stocktree.solvers.planning.stock_limits import within_stock_limits

METHODS = ("best", "decomposition")


def solve_network(
    network: Network, seed: int, method: str, budget: Budget, threads: int | None, progress: Progress | None
) -> Plan:
    """Return a plan for one network, with its cost and a lower bound.

    The method "best" improves the first plan as far as the budget allows. The method "decomposition" only evaluates the
    Clark–Scarf policy. Nothing is simulated if the cost is known exactly and no service target or stock limit needs
    checking.
    """
    by_paper = method == "decomposition"
    budget = Budget(0.0, budget.deadline) if by_paper else budget
    first = _first(network, seed, budget, threads, progress, by_paper=by_paper)
    _ask_about_cheap_express(first.arrays)
    has_targets = first.known.fill_rate_target or any(node.service_level for node in network)
    if first.known.cost is not None and not has_targets and within_stock_limits(first) is first:
        return Plan(first)
    from stocktree.solvers.planning.improve import Planner  # imported late, since a chain needs no simulator

    return Plan(Planner(seed, budget, threads, progress).finish(first))


def plan_to_act_on(network: Network, effort: float, seed: int) -> Plan:
    """Return the plan that `solve` would give, but skip any simulation that would only estimate its cost.

    This serves callers that need only the decisions, such as the daily job. The plan's cost may be None.
    """
    budget = Budget(effort, math.inf)
    first = _first(network, seed, budget, None, None, by_paper=False)
    if not effort or first.known.cost is not None or first.is_settled:
        ask_about_missed_targets(first)
        return Plan(within_stock_limits(first))
    from stocktree.solvers.planning.improve import Planner

    return Plan(Planner(seed, budget, None, None).finish(first))


def _ask_about_cheap_express(arrays: NetworkArrays) -> None:
    """Raise a question if an express source is faster and costs nothing more, since its price was probably left out."""
    surcharges = express_surcharges(arrays)
    if free := [arrays.names[j] for j, source in arrays.express.items() if surcharges[j] <= 0 == source.setup_cost]:
        notify(
            "express-cheaper",
            f"the express source of {listing(free)} is no dearer than the usual one, so most goods may be ordered by "
            "express. Give it a unit_cost, which is the whole price and not the surcharge.",
            "question",
        )


def _first(
    network: Network, seed: int, budget: Budget, threads: int | None, progress: Progress | None, *, by_paper: bool
) -> Solution:
    """Return the solution from which tuning starts, and issue a notice for any limit below the mean demand.

    Fill-rate targets are first converted to shortage costs. If `by_paper` is set, the Clark–Scarf policy is returned
    without improvement.
    """
    if fill_rate_targets(network):
        from stocktree.solvers.planning.targets import fill_rate_plan

        solution = fill_rate_plan(network, seed, budget, threads, progress, by_paper=by_paper)
    else:
        solution = clark_scarf_solution(network, progress)
        solution = solution if by_paper else first_plan(solution, seed, budget, progress)
    warn_of_bottlenecks(solution.arrays)
    return solution if by_paper else _checked(solution, seed)


def _checked(solution: Solution, seed: int) -> Solution:
    """Return the solution with its service targets checked by simulation, if anything could make it miss them.

    Neither the recursion nor calibration can be relied on under lost sales, stock limits or a bottleneck.
    """
    arrays = solution.arrays
    if not (arrays.has_steady_state and targets_of(arrays, solution.known)):
        return solution
    limited = within_stock_limits(solution)
    is_estimated = solution.is_settled and arrays.is_beyond_paper
    runs_down = arrays.ordering.setup.any() and not arrays.is_chain  # Stores are out of balance between lots.
    if not (is_estimated or runs_down or limited is not solution or behind_bottlenecks(arrays).any()):
        return solution
    from stocktree.solvers.planning.target_check import with_targets_checked

    return with_targets_checked(limited, seed)
