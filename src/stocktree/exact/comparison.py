"""The decomposition and the best plan beside the exact optimum."""

import time
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass
from typing import Any, TypeVar

from stocktree.aliases import Progress
from stocktree.errors import SolverError, choice
from stocktree.exact.chance import TooLarge
from stocktree.exact.pricing import exact_cost
from stocktree.exact.reduction import reduce_demand
from stocktree.exact.result import ExactSolution
from stocktree.exact.solve_exact import METHODS, solve_exact
from stocktree.plan.plan import Plan
from stocktree.planning.decompose import decompose
from stocktree.planning.solve import solve
from stocktree.problem.network import Network
from stocktree.rationing.rationer import Rationer
from stocktree.text import estimate, percent, quantity, text_table

T = TypeVar("T")

_DECIDERS = ("optimum", "decomposition", "plan")
_GAPS = ("gap", "loose_bound", "poor_policy", "decomposition_excess", "plan_excess")
_COSTS = ("lower_bound", "best_bound", "optimum", "decomposition_cost", "plan_cost")
FIGURES = (*_COSTS, *_GAPS, "decomposition_cost_error", "plan_cost_error", "method")
STEPS = ("lower_bound", "optimum", "plan", "decomposition")


@dataclass(frozen=True)
class Comparison:
    """An error of 0 marks an exact cost. Otherwise it is the 95% half-width of a simulated one."""

    lower_bound: float | None
    """The decomposition's."""
    best_bound: float | None
    """The one that `solve` reports."""
    optimum: float | None
    """None if the time ran out before it was proved."""
    decomposition_cost: float
    decomposition_cost_error: float
    plan_cost: float
    plan_cost_error: float
    method: str
    first_decisions: Mapping[str, Mapping[str, float]]
    """The first shipments of the optimum, the decomposition and the plan, to each node where they differ."""
    seconds: Mapping[str, float]

    @property
    def gap(self) -> float | None:
        """The decomposition's cost above its bound, as a share of the bound: `loose_bound + poor_policy`."""
        return _share(self.decomposition_cost, self.lower_bound, self.lower_bound)

    @property
    def loose_bound(self) -> float | None:
        return _share(self.optimum, self.lower_bound, self.lower_bound)

    @property
    def poor_policy(self) -> float | None:
        return _share(self.decomposition_cost, self.optimum, self.lower_bound)

    @property
    def decomposition_excess(self) -> float | None:
        """The decomposition's cost above the optimum, as a share of the optimum."""
        return _share(self.decomposition_cost, self.optimum, self.optimum)

    @property
    def plan_excess(self) -> float | None:
        return _share(self.plan_cost, self.optimum, self.optimum)

    def to_dict(self) -> dict[str, Any]:
        return asdict(self) | {name: getattr(self, name) for name in _GAPS}

    def _costs(self) -> dict[str, tuple[float | None, float]]:
        return {
            "Lower bound": (self.lower_bound, 0.0),
            "Optimum": (self.optimum, 0.0),
            "Best plan": (self.plan_cost, self.plan_cost_error),
            "Decomposition": (self.decomposition_cost, self.decomposition_cost_error),
        }

    def __str__(self) -> str:
        times = [self.seconds[step] for step in STEPS]
        rows = [
            [
                label,
                "–" if cost is None else estimate(cost, error),
                percent(_share(cost, self.optimum, self.optimum)),
                f"{taken:.2f}",
            ]
            for (label, (cost, error)), taken in zip(self._costs().items(), times, strict=True)
        ]
        parts = [text_table(["", "Cost", "Against the optimum", "Seconds"], rows)]
        if self.optimum is None:
            parts.append("The time ran out before the optimum was proved.")
        elif self.gap is not None:
            parts.append(
                f"The optimum is exact (method {self.method}). Of the decomposition's gap of {percent(self.gap)}, "
                f"{percent(self.loose_bound)} is a loose bound and {percent(self.poor_policy)} a poor policy."
            )
        if self.first_decisions:
            rows = [[name, *map(quantity, sent.values())] for name, sent in self.first_decisions.items()]
            parts.append(text_table(["First shipment to", *map(str.capitalize, _DECIDERS)], rows))
        return "\n\n".join(parts)


def compare(
    network: Network,
    seed: int = 0,
    *,
    method: str = "auto",
    points: int | None = None,
    time_limit: float | None = None,
    effort: float = 1.0,
    progress: Progress | None = None,
) -> Comparison:
    """The bound, the exact optimum, and the costs of the decomposition and of `solve`.

    "auto" takes the dynamic program if it fits, and else the scenario tree. With `points`, every
    method gets the same reduced demand. `time_limit` is for the exact method, and `effort` for `solve`.
    """
    choice("method", method, ("auto", *METHODS))
    network = network if points is None else reduce_demand(network, points)
    seconds: dict[str, float] = {}

    def timed(step: str, work: Callable[[], T]) -> T:
        began = time.perf_counter()
        result = work()
        seconds[step] = seconds.get(step, 0.0) + time.perf_counter() - began
        return result

    def priced(plan: Plan) -> tuple[float, float]:
        if not plan.optimal:
            try:
                return exact_cost(plan, progress=progress), 0.0
            except (TooLarge, SolverError):
                if plan.cost is None:
                    plan = solve(network, seed, method="decomposition", progress=progress)
        return plan.cost or 0.0, plan.cost_error or 0.0

    paper = timed("lower_bound", lambda: decompose(network))
    exact = timed("optimum", lambda: _optimum(network, method, time_limit, progress))
    paper_cost = timed("decomposition", lambda: priced(paper))
    best = timed("plan", lambda: solve(network, seed, effort=effort, progress=progress))
    best_cost = timed("plan", lambda: priced(best)) if best._known.method == "improved" else paper_cost

    on_hand, in_transit = ({node.name: getattr(node, field) for node in network} for field in ("on_hand", "in_transit"))
    decided = [exact.shipments, *(Rationer(plan).decide(on_hand, in_transit).shipments for plan in (paper, best))]
    first = {name: {who: sent[name] for who, sent in zip(_DECIDERS, decided, strict=True)} for name in exact.shipments}
    return Comparison(
        paper.lower_bound,
        best.lower_bound,
        exact.cost if exact.optimal else None,
        *paper_cost,
        *best_cost,
        method=exact.method,
        first_decisions={name: sent for name, sent in first.items() if len(set(sent.values())) > 1},
        seconds=seconds,
    )


def _optimum(network: Network, method: str, time_limit: float | None, progress: Progress | None) -> ExactSolution:
    refusals = []
    for candidate in ("dp", "scenario_tree")[: 2 if network.horizon else 1] if method == "auto" else (method,):
        try:
            return solve_exact(network, candidate, time_limit=time_limit, progress=progress)
        except TooLarge as refusal:
            refusals.append(str(refusal))
    raise TooLarge(" Also, ".join(dict.fromkeys(refusals)))


def _share(high: float | None, low: float | None, base: float | None) -> float | None:
    if high is None or low is None or base is None:
        return None
    return 0.0 if abs(high - low) <= 1e-9 * abs(base) else (high - low) / base if base > 0 else None
