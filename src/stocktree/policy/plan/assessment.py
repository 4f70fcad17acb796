"""What is known of a plan's cost and service."""

from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Assessment:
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
    usual_position: Mapping[str, float] = field(default_factory=dict)
    """Of the nodes whose level is "all"."""
    beyond_sample: Mapping[str, float] = field(default_factory=dict)
    """By node, about what demand too rare to be simulated may add."""

    @property
    def gap(self) -> float | None:
        if self.cost is None or self.lower_bound is None:
            return None
        if self.cost <= self.lower_bound:
            return 0.0
        return self.cost / self.lower_bound - 1 if self.lower_bound > 0 else None

    @property
    def contradicts_bound(self) -> bool:
        """Whether the cost is below the bound by more than chance and the grid explain."""
        if self.cost is None or self.lower_bound is None:
            return False
        slack = 2.5 * (self.cost_error or 0.0) + abs(self.lower_bound) * (1e-7 if self.exact_grid else 1e-3)
        return self.cost < self.lower_bound - slack - 1e-9
