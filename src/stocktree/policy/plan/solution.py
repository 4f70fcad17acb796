"""The internal form of a plan, which the other packages work with. `Plan` is the public wrapper around it."""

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
    """What is known of a plan's quality: its lower bound, its cost, and the service at each node."""

    lower_bound: float | None
    cost: float | None = None
    cost_error: float | None = None
    optimal: bool = False
    exact_grid: bool = True
    method: str = "decomposition"
    """"decomposition" for the unchanged Clark–Scarf plan, and otherwise "improved"."""
    decomposition_cost: float | None = None
    """The cost of following the Clark–Scarf plan, for comparison with an improved one."""
    regret: Mapping[str, float] = field(default_factory=dict)
    """By supplier, the cost that its allocations add to the decomposition's bound."""
    fill_rate: Mapping[str, float] = field(default_factory=dict)
    service_level: Mapping[str, float] = field(default_factory=dict)
    fill_rate_target: Mapping[str, float] = field(default_factory=dict)
    usual_position: Mapping[str, float] = field(default_factory=dict)
    """The usual echelon position of each node whose level is "all"."""
    beyond_sample: Mapping[str, float] = field(default_factory=dict)
    """By node, an estimate of the cost of demand that is too rare to occur in the simulation."""
    mean_waste: Mapping[str, float] = field(default_factory=dict)
    waste_value: float = 0.0
    mean_express: Mapping[str, float] = field(default_factory=dict)

    @property
    def gap(self) -> float | None:
        """The relative gap, cost / lower_bound - 1, and at least 0. It is None if it is unknown or undefined."""
        if self.cost is None or self.lower_bound is None:
            return None
        if self.cost <= self.lower_bound:
            return 0.0
        return self.cost / self.lower_bound - 1 if self.lower_bound > 0 else None

    @property
    def contradicts_bound(self) -> bool:
        """Whether the cost is further below the lower bound than sampling error and the grid can explain."""
        if self.cost is None or self.lower_bound is None:
            return False
        slack = 2.5 * (self.cost_error or 0.0) + abs(self.lower_bound) * (1e-7 if self.exact_grid else 1e-3)
        return self.cost < self.lower_bound - slack - 1e-9


@dataclass(frozen=True, eq=False)
class Solution:
    """A network, a policy for it, and what is `known` of that policy's cost and service."""

    arrays: NetworkArrays
    policy: Policy
    known: Assessment
    solved: Decomposition | None = None
    """The decomposition that the policy came from, or None in a loaded plan. Read `decomposition` instead."""
    alternatives: Sequence[Policy] = ()
    """Other policies that were found while solving, for a search to try."""
    is_settled: bool = False
    """Whether the levels were calibrated by simulating the steady state."""

    @cached_property
    def decomposition(self) -> Decomposition:
        """The Clark–Scarf decomposition of the network. A loaded plan solves it again on first use."""
        with quietly():
            return self.solved or decompose_arrays(self.arrays)

    @cached_property
    def columns(self) -> dict[str, PeriodNodeArray]:
        """The echelon levels, reorder points, local levels and safety stocks, as real quantities by [period, node]."""
        return level_columns(self.decomposition.flows, self.policy)

    @cached_property
    def time(self) -> Timeline:
        """The network's timeline, with the number of rows that the policy repeats after a horizon that continues."""
        return replace(self.arrays.time, cycle=self.policy.cycle)

    def revised(self, policy: Policy | None = None, **figures: Any) -> "Solution":
        """Return a copy with another policy, if one is given, and with `figures` replacing fields of its assessment."""
        return replace(self, policy=policy or self.policy, known=replace(self.known, **figures))
