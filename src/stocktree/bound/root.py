"""The root's own problem under the prices, which keeps its rule y >= u, and the positions that it leads to."""

from typing import NamedTuple

import numpy as np

from stocktree.base.aliases import Array, PeriodArray
from stocktree.bound.drops import Drop, on_cells
from stocktree.bound.windows import Windows
from stocktree.decomposition.long_run import best_lots, renewal_density
from stocktree.lattice.curves import through_values
from stocktree.lattice.masses import Masses


class RootPlan(NamedTuple):
    total: float
    """-inf if the window is too low to be sure of it."""
    positions: Array
    """After ordering, by [period, point]."""
    level: PeriodArray
    reorder: PeriodArray


def long_run_root(cost: Array, window: Windows, demand: Masses, setup: float) -> RootPlan:
    """`cost` is convex, so outside the window the lines through its end cells lie below it."""
    positions, best = window.positions(0), int(cost.argmin())
    level, total = float(positions[best]), float(cost[best])
    reorder, visited, visits = level - 1, np.array([level]), np.ones(1)
    if cost[0] <= cost[1] or cost[-1] <= cost[-2]:
        total = -np.inf
    elif setup and demand.mean()[0] > 0:
        curve = through_values(demand.step, np.rint(window.low / demand.step), cost[None])
        reorder, level, total = best_lots(curve, demand, setup, level, total)
        visits = renewal_density(demand, int(np.ceil((level - reorder) / demand.step)))
        visited = level - demand.step * np.arange(len(visits))
    cells = np.minimum((visited - positions[0]) / window.step[0], window.points - 1)
    return RootPlan(total, on_cells(cells, visits / visits.sum(), window.points)[None], np.r_[level], np.r_[reorder])


def horizon_root(
    costs: Array, window: Windows, demands: list[Drop], setup: float, discount: float, opening: Array
) -> RootPlan:
    """Above the window G is at least its last value, less one setup, provided that the period's cost rises there."""
    following, targets, valid = np.zeros(window.points), [], True
    cells, flat = np.arange(window.points), 1e-9 * np.abs(costs).max()
    for cost, demand in zip(costs[::-1], demands[::-1], strict=True):
        ahead = cost + discount * demand.expect(following[None, None, None, None])[0, 0, 0]
        rising = cost if setup else ahead
        valid &= bool(rising[-1] >= rising[-2] - flat)
        least = np.minimum.accumulate(ahead[::-1])[::-1]
        following = np.minimum(ahead, np.minimum(least + setup, ahead[-1]))
        best = np.minimum.accumulate(np.where(ahead <= least, cells, window.points)[::-1])[::-1]
        targets.append(np.where(least + setup + flat < ahead, best, cells))
        # Left of the window f is flat where G falls, and where G rises it is no steeper than G.
        following[0] = min(following[:2].min(), following[1] - max(ahead[1] - ahead[0], 0.0))

    measure, reached = opening, []
    for target, demand in zip(targets[::-1], demands, strict=True):
        reached.append(np.bincount(target, measure, window.points))
        measure = demand.spread(reached[-1][None, None, None])[0, 0, 0, 0]
    firsts, positions = np.array(targets[::-1]), window.positions(0)
    level = np.where(firsts[:, 0] > 0, positions[firsts[:, 0]], -np.inf)
    reorder = np.where(firsts[:, 0] > 0, positions[(firsts == cells).argmax(axis=1)] - 1, -np.inf)
    return RootPlan(float(following @ opening) if valid else -np.inf, np.array(reached), level, reorder)
