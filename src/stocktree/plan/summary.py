"""A plan's figures, and what they guarantee, in words."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from stocktree.errors import listing
from stocktree.problem.layout import Layout
from stocktree.text import estimate, money, percent

NOTABLE_GAP = 0.02


@dataclass(frozen=True)
class Assessment:
    """What is known of a plan's cost and service."""

    lower_bound: float | None
    cost: float | None = None
    cost_error: float | None = None
    optimal: bool = False
    exact_grid: bool = True
    method: str = "decomposition"
    decomposition_cost: float | None = None
    regret: Mapping[str, float] = field(default_factory=dict)
    fill_rate: Mapping[str, float] = field(default_factory=dict)
    service_level: Mapping[str, float] = field(default_factory=dict)
    fill_rate_target: Mapping[str, float] = field(default_factory=dict)

    @property
    def gap(self) -> float | None:
        if self.cost is None or self.lower_bound is None:
            return None
        if self.cost <= self.lower_bound:
            return 0.0
        return self.cost / self.lower_bound - 1 if self.lower_bound > 0 else None


def figures(layout: Layout, known: Assessment) -> list[tuple[str, str]]:
    span = layout.time.span
    cost = "not evaluated" if known.cost is None else f"{estimate(known.cost, known.cost_error)} {span}"
    lines = [
        ("Lower bound", "none" if known.lower_bound is None else f"{money(known.lower_bound)} {span}"),
        ("Cost", cost),
        ("Gap", percent(known.gap)),
    ]
    if known.method == "improved" and known.decomposition_cost is not None:
        lines.append(("Paper's procedure", f"{money(known.decomposition_cost)} {span}"))
    return lines


def guarantee(layout: Layout, known: Assessment) -> str:
    if known.lower_bound is None:
        cost = "The cost has not been evaluated" if known.cost is None else "The cost is simulated"
        losing = listing(layout.shortage.unserved_losses, 3)
        return f"{cost}, and no lower bound holds, because the loss at {losing} can exceed the stock on hand."
    grid = "" if known.exact_grid else ", to within the grid's 0.05%"
    if known.optimal:
        return f"This plan is optimal{grid}: no policy has a lower expected cost."
    floor = f"No policy can cost less than {money(known.lower_bound)}{grid}"
    if known.cost is None:
        return f"{floor}; this plan's own cost has not been evaluated, and may be far higher."
    sentence = f"{floor}, and this plan costs {estimate(known.cost, known.cost_error)}"
    sentence += " (simulated, 95% confidence)" if known.cost_error else ""
    if known.gap is not None and known.gap <= NOTABLE_GAP:
        return f"{sentence}, so it is within about {percent(known.gap)} of the optimum."
    sentence += ", so the optimum lies between the bound and the cost."
    sources = gap_sources(known.regret)
    return f"{sentence} The gap arises at {listing(sources, 5)}." if sources else sentence


def gap_sources(regret: Mapping[str, float]) -> list[str]:
    """The fewest suppliers that make up nine tenths of the regret, the largest first."""
    left = 0.9 * sum(regret.values())
    sources = []
    for name in sorted(regret, key=lambda name: -regret[name]):
        if left > 0:
            sources.append(name)
            left -= regret[name]
    return sources
