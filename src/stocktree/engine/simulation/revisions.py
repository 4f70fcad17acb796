"""How a plan's levels would move in the coming periods, if the demand were forecast again in each of them.

A plan treats periods as independent, but forecast errors persist: after a good week, the next forecast is higher. So on
each random path a store's demand has a multiplier that follows its errors, as in exponential smoothing. The levels
follow the multipliers. The plan itself must have been made with the errors of one period ahead.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from stocktree._support.aliases import Array, NodeArray, PeriodNodeArray
from stocktree.policy.plan.solution import Solution

_DAMPING = 0.95
"""The share of a multiplier's distance from 1 that is left after a period."""
_MOST_SCALED = 4.0
"""The most by which further safety stock is scaled up, since it may have been measured in a very quiet period."""


class NextOrder(NamedTuple):
    """The first period, from 0, in which a node may order, and its reorder point then in the user's quantities."""

    period: int
    reorder_point: float


def next_orders(solution: Solution) -> dict[str, NextOrder]:
    """Return the next order of each node that has a finite reorder point in the plan, by name."""
    arrays, reorder = solution.arrays, solution.policy.reorder
    first = np.isfinite(reorder).argmax(axis=0).tolist()
    points = {name: float(reorder[first[j], j]) * arrays.unit for j, name in enumerate(arrays.names)}
    return {
        name: NextOrder(t, points[name])
        for name, t in zip(arrays.names, first, strict=True)
        if np.isfinite(points[name])
    }


def rises_between(ours: Mapping[str, NextOrder], real: Mapping[str, NextOrder]) -> dict[str, tuple[int, float]]:
    """Return by node the period of its next order, and by how much the `real` reorder point is higher than ours.

    Ours can be higher only for another reason, such as a peak that the longer plan sees. That must not be undone.
    """
    return {
        name: (period, real[name].reorder_point - point)
        for name, (period, point) in ours.items()
        if name in real and real[name].period == period and real[name].reorder_point > point
    }


class Revisions:
    """The multipliers of demand on each random path, and the resulting changes to the levels."""

    def __init__(
        self, solution: Solution, gains: Mapping[str, float], rises: Mapping[str, tuple[int, float]], paths: int
    ) -> None:
        """Start all multipliers at 1.

        `gains` holds the share of each store's error that lasts. `rises` compares the plan with today's real one, whose
        safety stock allows for errors that last.
        """
        arrays = self._arrays = solution.arrays
        self._gains = np.array([gains.get(name, 0.0) for name in arrays.names])
        self.paths, self._multipliers = paths, np.ones((paths, arrays.size))
        weights = arrays.mean_sales.mean(axis=0)
        self._weights, self._totals = weights, np.maximum(arrays.supply.echelon_totals(weights), 1e-300)
        reorder = solution.policy.reorder
        self._further = _further_safety_stock(solution, self._by_echelon(self._gains), rises)
        self._levels = np.where(np.isfinite(reorder), reorder + 1, 0.0).clip(min=0) + self._further

    def rises(self, row: int) -> Array:
        """Return the units by which each node's levels rise, by [path, node]. The first path is the expected one."""
        moved = self._levels[row] * self._by_echelon(self._multipliers - 1)
        rises = np.rint(self._further[row] + np.vstack([np.zeros(self._arrays.size), moved]))
        # The engine sees a rise as a lower position, which would let a shipment exceed a `max_stock`.
        return np.asarray(
            np.where(self._arrays.max_stock < np.inf, rises.clip(max=0), rises) * self._arrays.supply.per_product
        )

    def scaled(self, drawn: Array, rng: np.random.Generator) -> Array:
        """Return demand that was drawn from the plan, by [..., path, node], times the multipliers, in whole units."""
        return np.asarray(np.floor(drawn * self._multipliers + rng.random(self._multipliers.shape)))

    def revise(self, row: int, drawn: Array) -> None:
        """Move the multipliers by the errors of the demand, by [path, node], that was drawn from the plan's row."""
        mean = self._arrays.own_mean_demand[row]
        errors = np.divide(drawn - mean, mean, out=np.zeros(drawn.shape), where=mean > 0)
        self._multipliers = 1 + _DAMPING * (self._multipliers * (1 + self._gains * errors) - 1)

    def _by_echelon(self, by_store: Array) -> Array:
        """Return the mean of a figure over each node's echelon, weighted by demand. The last axis is the node."""
        return np.asarray(self._arrays.supply.echelon_totals(by_store * self._weights) / self._totals)


def _further_safety_stock(
    solution: Solution, gains: NodeArray, rises: Mapping[str, tuple[int, float]]
) -> PeriodNodeArray:
    """Return by [period, node] the units by which the real levels will exceed those of the plan.

    At a node's next order, that is the difference between the two plans. In other periods it is in proportion to the
    standard deviation of the demand that an order covers.
    """
    arrays, supply = solution.arrays, solution.arrays.supply
    farthest = np.array(supply.combined_over_echelons(supply.arrival, max))
    covered = farthest - supply.arrival + supply.delay + arrays.days_between_orders
    variance = supply.echelon_totals(arrays.own_demand_variance)[arrays.time.rows(arrays.periods + covered.max())]
    so_far, further = np.vstack([np.zeros(arrays.size), variance.cumsum(axis=0)]), np.zeros(solution.policy.level.shape)
    for j, name in enumerate(arrays.names):
        t, rise = rises.get(name, (0, 0.0))
        spread = np.sqrt((so_far[covered[j] :, j] - so_far[: -covered[j], j]).clip(min=0))[: arrays.periods]
        if gains[j] and rise and spread[t] > 0:
            # Today's plan sees an order in a later period with larger errors than will be left by then.
            now, then = (np.sqrt(np.mean((1 + gains[j] * (wait + np.arange(covered[j]))) ** 2)) - 1 for wait in (0, t))
            further[:, j] = (
                rise / arrays.unit * (now / then if t else 1.0) * np.minimum(spread / spread[t], _MOST_SCALED)
            )
    return further
