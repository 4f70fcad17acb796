"""The inside of a plan, which the other packages work with. `Plan` is its public face."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from stocktree._support.aliases import PeriodNodeArray
from stocktree.model.network_arrays import NetworkArrays
from stocktree.model.timeline import Timeline
from stocktree.notices import quietly
from stocktree.policy.decomposition.recursion import Decomposition, decompose_arrays
from stocktree.policy.plan.levels import level_columns
from stocktree.policy.plan.policy import Policy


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


@dataclass(frozen=True, eq=False)
class Solution:
    arrays: NetworkArrays
    policy: Policy
    known: Assessment
    solved: Decomposition | None = None
    """None in a loaded plan. Read `decomposition` instead."""
    alternatives: Sequence[Policy] = ()
    """Other policies that came up on the way, for a search to try."""
    is_settled: bool = False
    """Whether the levels come from simulating the steady state."""

    @cached_property
    def decomposition(self) -> Decomposition:
        """The paper's recursion for this network. A loaded plan solves it again when it is needed."""
        with quietly():
            return self.solved or decompose_arrays(self.arrays)

    @cached_property
    def columns(self) -> dict[str, PeriodNodeArray]:
        """The levels in the forms that planners use."""
        return level_columns(self.decomposition.flows, self.policy)

    @cached_property
    def time(self) -> Timeline:
        """The layout's, with the rows that the policy repeats after a horizon that continues."""
        return replace(self.arrays.time, cycle=self.policy.cycle)

    def revised(self, policy: Policy | None = None, **figures: Any) -> "Solution":
        """The same problem with another policy, or with more known of it."""
        return replace(self, policy=policy or self.policy, known=replace(self.known, **figures))
