"""The best level for each store on one simulated steady-state path: the cheapest, or the lowest that meets a target."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from stocktree._support.aliases import Array, NodeArray
from stocktree.engine.simulation.sample import Sample
from stocktree.engine.simulation.steady import AtLevels, AtOtherLevels, SteadyPath
from stocktree.policy.plan.solution import Solution
from stocktree.policy.plan.targets import targets_of

_STEP_SIZES = 4
"""The number of step sizes. The first is about half a standard deviation of demand, and each later one is halved."""
_MOST_LONG_STEPS, _STEPS_IF_STARVED = 24, 3


class Fit(NamedTuple):
    """The best changes to the stores' levels on one simulated path, and the resulting costs."""

    shifts: Array
    """By store, the units by which to raise its level."""
    cost: float
    """The stores' total cost per period at `shifts`. A store with a fill-rate target counts only its holding cost."""
    target_shifts: Array
    """The shifts of the stores that have a target, and 0 at the others."""
    cautious_cost: float
    """The total cost at `target_shifts`. An unsimulated rise may not suffice, so its holding cost is doubled."""
    prices: Array
    """For each store with a fill-rate target, the shortage cost per unit that would make its level optimal."""


class StoreLevels:
    """A search for the best level of each store, which replays one simulated path at other levels.

    `spread` gives, by node, the standard deviation of the demand that its level covers. It sets the step sizes.
    """

    def __init__(self, solution: Solution, stores: NodeArray, path: SteadyPath, spread: Array) -> None:
        arrays, targets = solution.arrays, targets_of(solution.arrays, solution.known)
        by_store = [targets.get(arrays.names[j], ("", 0.0)) for j in stores]
        self._path, self._demand = path, path.demand
        self._has_fill_rate = np.array([field == "fill_rate" for field, _ in by_store], bool)
        self._allowed = np.array([1 - target for _, target in by_store])
        self._has_target = self._allowed < 1
        self._loses = np.array(arrays.shortage.loses)[stores]
        self._any_target = bool(self._has_target.any())
        halvings = np.rint(np.log2(np.maximum(spread[stores] / 2, 1.0)))
        self._steps = [2 ** np.maximum(halvings - number, 0) for number in range(_STEP_SIZES)]

    def fit(self, sample: Sample) -> Fit:
        """Return the best shift of each store's level on the simulated `sample`, with the resulting costs.

        All stores are searched at once, since no store's level affects another store's cost or service.
        """
        shifts, everywhere = np.zeros(len(self._allowed)), np.ones(len(self._allowed), bool)
        at_levels = self._path.at_levels(sample)
        unshifted = at_levels(shifts, everywhere)
        shifts, here = self._walk(at_levels, shifts, unshifted, self._steps[0], everywhere, _MOST_LONG_STEPS)
        for longer, step in pairwise(self._steps):
            # A step of 1 is tried only once.
            shifts, here = self._walk(at_levels, shifts, here, step, step < longer, 1)
        if not self._any_target:
            nothing = np.zeros(len(shifts))
            return Fit(shifts, float(self._cost(here).sum()), nothing, float(self._cost(unshifted).sum()), nothing)

        below = at_levels(shifts - self._steps[-1], self._has_fill_rate)
        last_step_cost = here.holding_cost - below.holding_cost
        # Levels are whole units. Crediting the part of the last step that a target does not need keeps the cost smooth.
        spare = _ratio(self._allowed - self._share_short(here), self._share_short(below) - self._share_short(here))
        for_target = here.holding_cost - spare.clip(0, 1) * last_step_cost
        cost = np.where(self._has_fill_rate, for_target, here.holding_cost + here.shortage_cost)
        cost[self._misses(here)] = np.inf
        # The path of a store that was starved of stock says little about higher levels, so it rises only a few steps.
        shifts = np.where(self._misses(here) & self._loses, _STEPS_IF_STARVED * self._steps[0], shifts)
        untried = np.where(shifts > self._steps[-1], np.maximum(here.holding_cost - unshifted.holding_cost, 0.0), 0.0)
        cautious = np.where(self._has_target, cost + untried, unshifted.holding_cost + unshifted.shortage_cost)
        prices = _ratio(last_step_cost, below.short - here.short)
        return Fit(shifts, float(cost.sum()), np.where(self._has_target, shifts, 0.0), float(cautious.sum()), prices)

    def shares_short(self, sample: Sample) -> Array:
        """Return by store the share of demand or of periods that is short in `sample`, as its target counts it."""
        stores = len(self._allowed)
        return self._share_short(self._path.at_levels(sample)(np.zeros(stores), np.ones(stores, bool)))

    def _walk(
        self, at_levels: AtOtherLevels, shifts: Array, here: AtLevels, step: Array, stores: Array, most: int
    ) -> tuple[Array, AtLevels]:
        """Step the levels of the stores in the mask `stores`, and return the new shifts and the outcome at them.

        A level moves up while that is cheaper or its target is missed. A level that did not move up then moves down
        while that is cheaper and on target. `here` is the outcome at `shifts`, and `most` limits the steps each way.
        """
        start, cost_here = shifts, self._cost(here)
        for direction in (1, -1):
            moving = stores & (shifts == start)
            for _ in range(most if moving.any() else 0):
                tried = shifts + direction * step
                there = at_levels(tried, moving)
                cost = self._cost(there)
                is_better = cost < cost_here - 1e-9 * np.abs(cost)
                if self._any_target:
                    is_better = is_better & ~self._misses(there) | self._misses(here) & (direction > 0)
                moving &= is_better
                if not moving.any():
                    break
                shifts, cost_here = np.where(moving, tried, shifts), np.where(moving, cost, cost_here)
                here = AtLevels._make(np.where(moving, there, here))
        return shifts, here

    def _cost(self, outcome: AtLevels) -> Array:
        """Return by store the cost to minimise. A store with a service target counts only its holding cost."""
        shortage = np.where(self._has_target, 0.0, outcome.shortage_cost) if self._any_target else outcome.shortage_cost
        return np.asarray(outcome.holding_cost + shortage)

    def _share_short(self, outcome: AtLevels) -> Array:
        """Return by store the share of demand unmet under a fill-rate target, or else the share of periods short."""
        return np.where(self._has_fill_rate, _ratio(outcome.unmet, self._demand), outcome.chance_short)

    def _misses(self, outcome: AtLevels) -> Array:
        """Return a mask of the stores that miss their service target in this outcome."""
        return self._share_short(outcome) > self._allowed + 1e-12


def _ratio(above: Array, below: Array) -> Array:
    """Return `above / below` by element, with 0 where the denominator is not positive."""
    return np.asarray(np.divide(above, below, out=np.zeros(len(below)), where=below > 1e-12))
