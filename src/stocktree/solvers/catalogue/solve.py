"""The public `solve`, for a network or a catalogue."""

import math
import time
from typing import TYPE_CHECKING, TypedDict, Unpack, overload

from stocktree._support import checks as check
from stocktree._support.aliases import Progress
from stocktree._support.search import Budget
from stocktree.errors import choice
from stocktree.model.catalogue import Catalogue
from stocktree.model.network import Network, require_network
from stocktree.notices import with_notices
from stocktree.policy.plan.plan import Plan
from stocktree.solvers.planning.solve import METHODS, solve_network

if TYPE_CHECKING:
    from stocktree.solvers.catalogue.plan import CataloguePlan


class _SolveKeywords(TypedDict, total=False):
    """The keyword arguments of `solve`, for its typed overloads."""

    method: str
    effort: float
    time_limit: float | None
    threads: int | None
    progress: Progress | None


@overload
def solve(network: Network, seed: int = 0, **keywords: Unpack[_SolveKeywords]) -> Plan: ...


@overload
def solve(network: Catalogue, seed: int = 0, **keywords: Unpack[_SolveKeywords]) -> "CataloguePlan": ...


@with_notices
def solve(
    network: Network | Catalogue,
    seed: int = 0,
    *,
    method: str = "best",
    effort: float = 1.0,
    time_limit: float | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> "Plan | CataloguePlan":
    """Return the best plan that can be found for a network or a catalogue, with its cost and a lower bound.

    The search starts from the optimum where a method proves one, and otherwise from levels based on the Clark–Scarf
    decomposition. Unless the gap to the lower bound is negligible, the plan is then tuned by simulation.

    Args:
        network: A `Network` for one item, or a `Catalogue` of items that share lanes.
        seed: The seed of the random numbers. It fixes the plan, unless `time_limit` cuts the search short.
        method: "best", or "decomposition" to evaluate the Clark–Scarf plan without improving it.
        effort: The scale of the search. At 0 the plan is the one that `orders` uses.
        time_limit: The most seconds for the search. The final evaluation runs in any case.
        threads: The number of simulation threads, by default one for each core. It does not affect the result.
        progress: A callback that receives a task's name, the steps done and the total number of steps.

    Returns:
        A `Plan`, or a `CataloguePlan`. Print it, pass it to `simulate`, or to a `Rationer` for today's shipments.

    Raises:
        InputError: If there is no finite optimum, or the rules contradict each other.

    Example:
        >>> network = st.load(st.example_path("paper_fork"))
        >>> plan = st.solve(network)
        >>> round(plan.lower_bound, 1), round(plan.cost, 1)
        (10.7, 10.7)
    """
    seed, effort, threads = check.seed(seed), check.amount("effort", effort), check.threads(threads)
    deadline = math.inf if time_limit is None else time.monotonic() + check.amount("time_limit", time_limit)
    method, budget = choice("method", method, METHODS), Budget(effort, deadline)
    if isinstance(network, Catalogue):
        from stocktree.solvers.catalogue.planning import solve_catalogue  # imported late, since it loads slowly

        return solve_catalogue(network, seed, method, budget, threads, progress)
    require_network(network)
    return solve_network(network, seed, method, budget, threads, progress)
