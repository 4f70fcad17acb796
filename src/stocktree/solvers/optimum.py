"""The public `solve_exact`, which finds the optimum by the scenario tree or by the dynamic program."""

import math
from contextlib import suppress
from dataclasses import replace

from stocktree._support import checks as check
from stocktree._support.aliases import Progress
from stocktree._support.deadlines import deadline_after, share_of
from stocktree.errors import InputError, choice, listing
from stocktree.model.network import Network
from stocktree.model.network_arrays import NetworkArrays
from stocktree.notices import notify, quietly, with_notices
from stocktree.policy.plan.plan import solution_of
from stocktree.solvers.best_known import PricedPlan, first_decision, plan_by, priced
from stocktree.solvers.exact.dynamic_program import require_costs, require_small_grid
from stocktree.solvers.exact.optimal_policy import OptimalPolicy, is_one_losing_store, solve_dp
from stocktree.solvers.exact.reachable.policy import ReachablePolicy, require_supported, solve_reachable
from stocktree.solvers.exact.reduction import reduce_demand
from stocktree.solvers.exact.result import ExactSolution, with_policy
from stocktree.solvers.exact.scenario_tree import solve_tree
from stocktree.solvers.exact.scenarios import Scenarios
from stocktree.solvers.exact.uncertainty import Uncertainty, require_no_stock_limits

METHODS = ("scenario_tree", "dp")
PLANNING_SHARE = 0.25
"""The share of a time limit within which `solve` may look for a plan."""


@with_notices
def solve_exact(
    network: Network,
    method: str = "scenario_tree",
    *,
    relax: bool = False,
    time_limit: float | None = None,
    gap: float = 0.0,
    points: int | None = None,
    progress: Progress | None = None,
) -> ExactSolution:
    """Return the optimal expected cost of a small network, and the optimal shipments of the first period.

    A service level counts as the shortage cost that it implies, so the optimum need not meet it. A notice says so.

    Args:
        network: The network to solve.
        method: "scenario_tree" suits short horizons. "dp" suits few nodes, over any horizon or the long run.
        relax: Whether to solve the scenario tree's LP relaxation, which may ship fractions and gives a lower bound.
        time_limit: The most seconds for the whole call. If they run out, the result is not marked optimal, and its cost
            and bound are at least as good as those of a plan from `solve`. A first plan is made in any case.
        gap: The search may stop once the cost is proved to be within this share of the optimum, such as 0.01 for 1%.
        points: If given, each demand is first reduced to this many values, as `reduce_demand` does.
        progress: A callback that receives a task's name, the steps done and the total number of steps.

    Returns:
        The cost, and the first period's shipments.

    Raises:
        InputError: If the model would be too large. The message gives the size, and what would make it fit.
        SolverError: If the solver fails.

    Example:
        >>> network = st.load(st.example_path("paper_fork"))
        >>> round(st.solve_exact(network, "dp").cost, 2)
        10.68
    """
    choice("method", method, METHODS)
    deadline, gap = checked_limits(time_limit, gap)
    if relax and method == "dp":
        raise InputError("relax is set, but the dynamic program ships whole units. Use method 'scenario_tree'.")
    network = network if points is None else reduce_demand(network, points)
    problem, start = ExactProblem(network, method, relax=relax), None
    if time_limit is not None or (gap and not relax):
        with suppress(InputError), quietly():  # The exact models take a few networks that `solve` refuses.
            plan = plan_by(share_of(deadline, PLANNING_SHARE), network, seed=0, effort=1.0, progress=progress)
            start = priced(plan, deadline=-math.inf, seed=0, progress=progress)  # Only a quick exact cost is wanted.
    return problem.solve(deadline, gap, start, progress)


def checked_limits(time_limit: float | None, gap: float) -> tuple[float, float]:
    """Return the deadline for a caller's time limit, and the relative gap. Raise InputError if either is invalid."""
    if (gap := check.amount("gap", gap)) >= 1:
        raise InputError(f"gap is {gap:g}, but it is a share of the cost. Give less than 1, such as 0.01 for 1%.")
    return deadline_after(None if time_limit is None else check.amount("time_limit", time_limit)), gap


class ExactProblem:
    """A network and the exact method for it. Creating one raises InputError if the method cannot take the network."""

    def __init__(self, network: Network, method: str, *, relax: bool = False) -> None:
        arrays, self._method, self._relax = NetworkArrays(network), method, relax
        self._uncertainty = Uncertainty(arrays)
        require_no_stock_limits(arrays)
        _require_rising_costs(arrays)
        self._tree = Scenarios(self._uncertainty) if method == "scenario_tree" else None
        if method == "dp":
            require_costs(arrays)
            if arrays.has_expiry_or_express:
                require_supported(arrays)
            elif not is_one_losing_store(arrays):
                require_small_grid(self._uncertainty)

    def solve(self, deadline: float, gap: float, start: PricedPlan | None, progress: Progress | None) -> ExactSolution:
        """Return the optimum, or the best that the method and the plan `start` give by the deadline or within `gap`."""
        found = self._searched(deadline, gap, start, progress)
        if targeted := [node.name for node in self._uncertainty.arrays.nodes if node.service_level]:
            notify(
                "optimum-ignores-target",
                f"the optimum is for the shortage cost that the service level implies at {listing(targeted)}, and need "
                "not meet that target. A plan that meets it may cost more. To compare like with like, give a shortage "
                "cost instead.",
            )
        return found

    def _searched(
        self, deadline: float, gap: float, start: PricedPlan | None, progress: Progress | None
    ) -> ExactSolution:
        """Return the solution that `solve` describes, without running the method if the plan is close enough."""
        arrays = self._uncertainty.arrays
        if gap and start and not self._relax and _is_within(start, gap):
            found = _with_plan(ExactSolution(None, None, start.plan.optimal, {}, self._method, {}), start)
            if found.optimal and self._tree is None:
                policy = ReachablePolicy(arrays) if arrays.has_expiry_or_express else OptimalPolicy(arrays)
                return with_policy(found, policy.decide)
            return found
        if self._tree is None:
            found = (solve_reachable if arrays.has_expiry_or_express else solve_dp)(
                self._uncertainty, deadline, progress
            )
        else:
            found = solve_tree(self._tree, deadline, gap, start and solution_of(start.plan), relax=self._relax)
        return found if found.optimal or start is None else _with_plan(found, start)


def _is_within(start: PricedPlan, gap: float) -> bool:
    """Return whether the plan's exact cost and its lower bound already prove it within the relative gap."""
    bound = start.plan.lower_bound
    return bound is not None and not start.error and start.cost - bound <= gap * abs(start.cost)


def _with_plan(found: ExactSolution, start: PricedPlan) -> ExactSolution:
    """Return an unfinished solution with the plan's cost and shipments, and its bound, where those are better."""
    bound = max((each for each in (found.lower_bound, start.plan.lower_bound) if each is not None), default=None)
    if found.cost is None or found.relaxed or start.cost + start.error < found.cost:
        with quietly():
            first = first_decision(start.plan)
        # A simulated cost can fall below the bound by chance.
        cost = start.cost if bound is None else max(start.cost, bound)
        found = replace(found, cost=cost, cost_error=start.error, relaxed=False)
        found = replace(found, shipments=first.shipments, transfers=first.transfers, express=first.express)
    return replace(found, lower_bound=bound and min(bound, found.cost or bound))  # The two may differ by rounding.


def _require_rising_costs(arrays: NetworkArrays) -> None:
    """Raise InputError if an `echelon_cost` falls so steeply that more stock always lowers the total cost.

    Both exact models put an upper bound on orders, which is valid only if extra stock eventually costs something.
    """
    rewards = [0.0] * arrays.size
    for j, node in enumerate(arrays.nodes):
        rewards[j] = rewards[arrays.supply.supplier[j]] if j else 0.0
        if node.echelon_cost and node.echelon_cost.points:
            (x0, y0), (x1, y1) = node.echelon_cost.points[-2:]
            rewards[j] -= (y1 - y0) / (x1 - x0) * arrays.unit
        if rewards[j] > arrays.holding[:, j].min():
            raise InputError(
                f"node {node.name!r}: an echelon_cost falls faster than its holding cost rises, so more stock is "
                "always better, and there is no finite optimum. Let the cost rise in the end."
            )
