"""Each store's best level on a steady path: the cheapest, or the lowest that meets its target."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from stocktree._support.aliases import Array, NodeArray
from stocktree.engine.simulation.sample import Sample
from stocktree.engine.simulation.steady import AtLevels, SteadyPath
from stocktree.policy.plan.solution import Solution
from stocktree.policy.plan.targets import targets_of

_STEP_SIZES = 4
"""The longest is about half a standard deviation of the store's demand, and each is half the one before."""
_MOST_LONG_STEPS = 24


class Fit(NamedTuple):
    shifts: Array
    cost: float
    """Of all the stores at those shifts, without shortages where a fill rate stands for them."""
    target_shifts: Array
    """The shifts of the stores that have a target, and 0 at the others."""
    cautious_cost: float
    """At `target_shifts`. The holding cost of a rise that was not simulated counts twice, as it may fall short."""
    prices: Array
    """By store with a fill rate, the cost of a unit short at which its level would be the cheapest."""


class StoreLevels:
    def __init__(self, solution: Solution, stores: NodeArray, path: SteadyPath, spread: Array) -> None:
        arrays, targets = solution.arrays, targets_of(solution.arrays, solution.known)
        by_store = [targets.get(arrays.names[j], ("", 0.0)) for j in stores]
        self._path, self._demand = path, path.demand
        self._has_fill_rate = np.array([field == "fill_rate" for field, _ in by_store], bool)
        self._allowed = np.array([1 - target for _, target in by_store])
        self._has_target = self._allowed < 1
        halvings = np.rint(np.log2(np.maximum(spread[stores] / 2, 1.0)))
        self._steps = [2 ** np.maximum(halvings - number, 0) for number in range(_STEP_SIZES)]

    def fit(self, sample: Sample) -> Fit:
        """A search of all stores at once, since none of them changes another's figures."""
        shifts, everywhere = np.zeros(len(self._allowed)), np.ones(len(self._allowed), bool)
        unshifted = self._path.at_levels(sample, shifts, everywhere)
        shifts, here = self._walk(sample, shifts, unshifted, self._steps[0], everywhere, _MOST_LONG_STEPS)
        for longer, step in pairwise(self._steps):
            shifts, here = self._walk(sample, shifts, here, step, step < longer, 1)  # a step of 1 is not tried again

        below = self._path.at_levels(sample, shifts - self._steps[-1], self._has_fill_rate)
        last_step_cost = here.holding_cost - below.holding_cost
        # Levels are whole units. Crediting the part of the last step that a target does not need keeps the cost smooth.
        spare = _ratio(self._allowed - self._share_short(here), self._share_short(below) - self._share_short(here))
        for_target = here.holding_cost - spare.clip(0, 1) * last_step_cost
        cost = np.where(self._has_fill_rate, for_target, here.holding_cost + here.shortage_cost)
        cost[self._misses(here)] = np.inf
        untried = np.where(shifts > self._steps[-1], np.maximum(here.holding_cost - unshifted.holding_cost, 0.0), 0.0)
        cautious = np.where(self._has_target, cost + untried, unshifted.holding_cost + unshifted.shortage_cost)
        prices = _ratio(last_step_cost, below.short - here.short)
        return Fit(shifts, float(cost.sum()), np.where(self._has_target, shifts, 0.0), float(cautious.sum()), prices)

    def _walk(
        self, sample: Sample, shifts: Array, here: AtLevels, step: Array, stores: Array, most: int
    ) -> tuple[Array, AtLevels]:
        """Move these stores up while that pays or a target is missed, and the rest of them down while that pays."""
        start = shifts
        for direction in (1, -1):
            moving = stores & (shifts == start)
            for _ in range(most):
                if not moving.any():
                    break
                there = self._path.at_levels(sample, shifts + direction * step, moving)
                moving &= self._is_better(there, here) | (self._misses(here) & (direction > 0))
                shifts = np.where(moving, shifts + direction * step, shifts)
                here = AtLevels._make(np.where(moving, there, here))
        return shifts, here

    def _share_short(self, outcome: AtLevels) -> Array:
        """Of demand at a store with a fill rate, and otherwise of periods."""
        return np.where(self._has_fill_rate, _ratio(outcome.unmet, self._demand), outcome.chance_short)

    def _misses(self, outcome: AtLevels) -> Array:
        return self._share_short(outcome) > self._allowed + 1e-12

    def _is_better(self, there: AtLevels, here: AtLevels) -> Array:
        """Cheaper, and on target. A target takes the place of the shortage cost."""
        cost, cost_here = (at.holding_cost + np.where(self._has_target, 0.0, at.shortage_cost) for at in (there, here))
        return np.asarray(~self._misses(there) & (cost < cost_here - 1e-9 * np.abs(cost)))


def _ratio(above: Array, below: Array) -> Array:
    return np.asarray(np.divide(above, below, out=np.zeros(len(below)), where=below > 1e-12))
