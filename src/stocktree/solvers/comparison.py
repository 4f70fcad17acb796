"""The comparison of the Clark–Scarf plan and the tuned plan with the exact optimum."""

import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import cache, partial
from typing import Any, TypeVar

from stocktree._support.aliases import Progress
from stocktree._support.deadlines import share_of
from stocktree._support.text import estimate, money, percent, quantity, text_table
from stocktree.errors import choice
from stocktree.model.express_names import by_source
from stocktree.model.network import Network
from stocktree.notices import Result, with_notices
from stocktree.policy.plan.plan import Plan, solution_of
from stocktree.solvers.best_known import first_decision, plan_by, priced
from stocktree.solvers.exact.reduction import reduce_demand
from stocktree.solvers.exact.uncertainty import TooLarge
from stocktree.solvers.optimum import METHODS, PLANNING_SHARE, ExactProblem, checked_limits
from stocktree.solvers.planning.decompose import clark_scarf_solution

T = TypeVar("T")

_DECIDERS = ("optimum", "decomposition", "plan")
_GAPS = ("gap", "loose_bound", "poor_policy", "decomposition_excess", "plan_excess")
_COSTS = ("lower_bound", "best_bound", "optimum", "decomposition_cost", "plan_cost")
FIGURES = (*_COSTS, *_GAPS, "decomposition_cost_error", "plan_cost_error", "method", "optimum_low", "optimum_high")
STEPS = ("lower_bound", "optimum", "plan", "decomposition")


@dataclass(frozen=True)
class Comparison(Result):
    """The result of `compare`: the lower bounds, the exact optimum, and the costs of two plans.

    Attributes:
        lower_bound: The lower bound from the Clark–Scarf decomposition.
        best_bound: The lower bound that `solve` reports, which may be tighter.
        optimum: The optimal expected cost, or None if the search stopped before it was proved.
        decomposition_cost: The expected cost of following the Clark–Scarf plan.
        decomposition_cost_error: The 95% half-width of `decomposition_cost`, or 0 if that cost is exact.
        plan_cost: The expected cost of following the plan from `solve`.
        plan_cost_error: The 95% half-width of `plan_cost`, or 0 if that cost is exact.
        method: The exact method used.
        first_decisions: The first period's shipments under the optimum and both plans, for each node where they differ.
        seconds: The time that each step took.
        optimum_low: The best lower bound on the optimum. It is the optimum, if that is proved.
        optimum_high: The cost of the best policy found. It is the optimum, if that is proved.
        timed_out: Whether the time limit stopped the exact method.

    Example:
        >>> shop = st.Node("Shop", lead_time=1, holding_cost=1, backorder_cost=9, demand=st.Poisson(4))
        >>> st.compare(st.Network([shop])).gap
        0.0
    """

    lower_bound: float | None
    best_bound: float | None
    optimum: float | None
    decomposition_cost: float
    decomposition_cost_error: float
    plan_cost: float
    plan_cost_error: float
    method: str
    first_decisions: Mapping[str, Mapping[str, float]]
    seconds: Mapping[str, float]
    optimum_low: float | None = None
    optimum_high: float | None = None
    timed_out: bool = False

    @property
    def gap(self) -> float | None:
        """The decomposition's cost above its bound, as a share of the bound: `loose_bound + poor_policy`."""
        return _share(self.decomposition_cost, self.lower_bound, self.lower_bound)

    @property
    def loose_bound(self) -> float | None:
        """The part of the gap that is due to the bound: (optimum - lower bound) / lower bound."""
        return _share(self.optimum, self.lower_bound, self.lower_bound)

    @property
    def poor_policy(self) -> float | None:
        """The part of the gap that is due to the policy: (decomposition's cost - optimum) / lower bound."""
        return _share(self.decomposition_cost, self.optimum, self.lower_bound)

    @property
    def decomposition_excess(self) -> float | None:
        """The decomposition's cost above the optimum, as a share of the optimum."""
        return _share(self.decomposition_cost, self.optimum, self.optimum)

    @property
    def plan_excess(self) -> float | None:
        """The cost of the plan of `solve` above the optimum, as a share of the optimum."""
        return _share(self.plan_cost, self.optimum, self.optimum)

    def to_dict(self) -> dict[str, Any]:
        """Return all fields and the relative gaps as a dictionary for JSON."""
        return asdict(self) | {name: getattr(self, name) for name in _GAPS}

    def __str__(self) -> str:
        rows = []
        for step, (label, (cost, error)) in zip(STEPS, labelled_costs(self).items(), strict=True):
            excess = percent(_share(cost, self.optimum, self.optimum))
            rows.append([label, "–" if cost is None else estimate(cost, error), excess, f"{self.seconds[step]:.2f}"])
        parts = [text_table(["", "Cost", "Against the optimum", "Seconds"], rows)]
        if self.optimum is None:
            reason = "The time ran out" if self.timed_out else "The gap was small enough"
            low, high = ("unknown" if cost is None else money(cost) for cost in (self.optimum_low, self.optimum_high))
            parts.append(f"{reason} before the optimum was proved. It is at least {low} and at most {high}.")
        elif self.gap is not None:
            parts.append(
                f"The optimum is exact (method {self.method}). Of the decomposition's gap of {percent(self.gap)}, "
                f"{percent(self.loose_bound)} is a loose bound and {percent(self.poor_policy)} a poor policy."
            )
        if self.first_decisions:
            rows = [[name, *map(quantity, sent.values())] for name, sent in self.first_decisions.items()]
            parts.append(text_table(["First shipment to", *map(str.capitalize, _DECIDERS)], rows))
        return "\n\n".join(parts)


def labelled_costs(comparison: Comparison) -> dict[str, tuple[float | None, float]]:
    """Return the bound, the optimum and both plans' costs by display label, each as (cost, 95% half-width).

    They come in their usual order from lowest to highest.
    """
    return {
        "Lower bound": (comparison.lower_bound, 0.0),
        "Optimum": (comparison.optimum, 0.0),
        "Best plan": (comparison.plan_cost, comparison.plan_cost_error),
        "Decomposition": (comparison.decomposition_cost, comparison.decomposition_cost_error),
    }


@with_notices
def compare(
    network: Network,
    seed: int = 0,
    *,
    method: str = "auto",
    points: int | None = None,
    time_limit: float | None = None,
    gap: float = 0.0,
    effort: float = 1.0,
    progress: Progress | None = None,
) -> Comparison:
    """Compare the costs of the plans from `decompose` and `solve` with the lower bound and the exact optimum.

    The optimum is for the shortage cost that a service level implies, and need not meet that target as the plan does.

    Args:
        network: A network that is small enough for an exact method.
        seed: The seed of the random numbers.
        method: "dp", "scenario_tree", or "auto" for the first of them that fits.
        points: If given, each demand is first reduced to this many values, for all methods alike.
        time_limit: The most seconds for the whole call. A first plan is made and evaluated in any case. If the search
            of `solve` does not fit in a quarter of the time, that first plan is compared instead.
        gap: The exact method may stop once it has a cost within this share of the optimum, such as 0.01 for 1%.
        effort: The scale of the search in `solve`.
        progress: A callback that receives a task's name, the steps done and the total number of steps.

    Returns:
        The costs, and how the gap divides into a loose bound and a poor policy.

    Raises:
        InputError: If no exact model would fit.
        SolverError: If the exact method fails.

    Example:
        >>> network = st.load(st.example_path("paper_fork"))
        >>> found = st.compare(network)
        >>> round(found.optimum, 2), round(found.decomposition_cost, 2)
        (10.68, 10.71)
    """
    choice("method", method, ("auto", *METHODS))
    deadline, gap = checked_limits(time_limit, gap)
    network = network if points is None else reduce_demand(network, points)
    seconds: dict[str, float] = {}

    def timed(step: str, work: Callable[[], T]) -> T:
        began = time.perf_counter()
        result = work()
        seconds[step] = seconds.get(step, 0.0) + time.perf_counter() - began
        return result

    def share() -> float:
        return share_of(deadline, PLANNING_SHARE)

    clark_scarf = timed("lower_bound", lambda: Plan(clark_scarf_solution(network)))
    methods = [method] if method != "auto" else ["dp", "scenario_tree"] if network.horizon else ["dp"]
    problem = cache(partial(ExactProblem, network))
    timed("optimum", lambda: _first_fit(methods, problem))  # A network that is too large is refused before planning.
    plan = timed("plan", lambda: plan_by(share(), network, seed, effort, progress))
    is_improved = solution_of(plan).known.method == "improved"
    paper = timed("decomposition", lambda: priced(clark_scarf if is_improved else plan, share(), seed, progress))
    best = timed("plan", lambda: priced(plan, share(), seed, progress)) if is_improved else paper
    start = best if gap or time_limit is not None else None
    exact = timed(
        "optimum", lambda: _first_fit(methods, lambda way: problem(way).solve(deadline, gap, start, progress))
    )

    decided = [by_source(exact.shipments, exact.express)]
    decided += [by_source(made.shipments, made.express) for made in map(first_decision, (clark_scarf, plan))]
    first = {name: {who: sent[name] for who, sent in zip(_DECIDERS, decided, strict=True)} for name in decided[0]}
    return Comparison(
        clark_scarf.lower_bound,
        plan.lower_bound,
        exact.cost if exact.optimal else None,
        paper.cost,
        paper.error,
        best.cost,
        best.error,
        method=exact.method,
        first_decisions={name: sent for name, sent in first.items() if exact.optimal and len(set(sent.values())) > 1},
        seconds=seconds,
        optimum_low=exact.lower_bound,
        optimum_high=exact.cost,
        timed_out=exact.timed_out,
    )


def _first_fit(methods: Sequence[str], work: Callable[[str], T]) -> T:
    """Return the result of `work` with the first of the exact methods for which the network is not too large.

    Raise TooLarge, with each method's reason, if no model fits.
    """
    refusals = []
    for method in methods:
        try:
            return work(method)
        except TooLarge as refusal:
            refusals.append(str(refusal))
    raise TooLarge(" Also, ".join(dict.fromkeys(refusals)))


def _share(high: float | None, low: float | None, base: float | None) -> float | None:
    """Return (high - low) / base, or 0 if high equals low, or None if a value is missing or base is not positive."""
    if high is None or low is None or base is None:
        return None
    return 0.0 if abs(high - low) <= 1e-9 * abs(base) else (high - low) / base if base > 0 else None
