"""Solving one node in the long run, where ordering up to y costs G(y) = E H(y - lead-time demand) per period.

With a setup cost K, the pair (s, S) costs (K + sum of m(j) G(S - j)) / sum of m(j) a period, over
j < S - s, where m is the renewal density of demand (Zheng and Federgruen, 1991).
"""

import math

import numpy as np

from stocktree._core.lattice import convolve_row, renewal_density
from stocktree._support.lattice.curves import Curves
from stocktree._support.lattice.mass_functions import MassFunctions
from stocktree._support.system import require_memory
from stocktree.policy.decomposition.stage import FLAT, NodeProblem, NodeSolution


def solve_long_run(problem: NodeProblem) -> NodeSolution:
    """Return a stationary echelon's optimal base-stock level or (s, S) pair, with its average cost per period."""
    demand, setup = problem.protection.demand, problem.setup
    cost = problem.protection.cost_on_arrival(problem.period_cost)
    left, right, mean = float(cost.left[0]), float(cost.right[0]), float(demand.mean()[0])
    flat = FLAT * max(abs(left), abs(right))
    in_lots = setup > 0 and mean > 0
    slopes, step = cost.slopes()[0], demand.step
    takes_all = right < -flat or (right <= flat and (in_lots or not problem.is_root))
    cell = len(slopes) - 1 if takes_all else min(int(slopes.searchsorted(-flat)), len(slopes) - 1)
    first = int(cost.breakpoints.start[0]) * step
    least = average = float(cost.intercept[0]) + left * first + step * float(slopes[:cell].sum())
    if left >= -flat:
        level = -np.inf
    elif takes_all and not problem.is_idle:  # Stock sent where nothing is sold would stay there for ever.
        level = np.inf
    else:
        level = float(first + cell * step)
    reorder = level - 1
    if in_lots and math.isfinite(level):
        reorder, level, average = _best_reorder_policy(cost, demand, setup, level, least)
    total = average + float(problem.unit_cost[0]) * mean
    return NodeSolution(
        cost, np.array([level]), np.array([float(reorder)]), np.array([least]), np.array([np.inf]), total
    )


def lot_cost(cost: Curves, demand: MassFunctions, setup: float, reorder: float, level: float) -> float:
    """Return the average cost per period of the (s, S) rule with this reorder point and level.

    `cost` is the one-period cost G of the position after ordering, and `setup` is the cost of an order.
    """
    count = math.ceil((level - reorder) / demand.step)
    visits = renewal_density(demand, count)
    return float((setup + visits @ cost.along(level - np.arange(count) * demand.step)) / visits.sum())


def _best_reorder_policy(
    cost: Curves, demand: MassFunctions, setup: float, bottom: float, least: float
) -> tuple[float, float, float]:
    """Return the optimal reorder point s, level S and their average cost per period, under a setup cost.

    `bottom` is the minimiser of the one-period cost curve, and `least` is its minimum. Dinkelbach's iteration minimises
    the ratio of an order cycle's cost to its length.
    """
    step, falling, rising = demand.step, -float(cost.left[0]), float(cost.right[0])
    lot = math.sqrt(2 * setup * float(demand.mean()[0]) * (1 / rising + 1 / falling))
    require_memory(400 * lot / step, f"an order of about {lot:.3g} units", "Lower setup_cost, or raise holding_cost.")
    average = least + setup
    if setup / min(rising, falling) > 4 * lot:  # Ordering in every period would be a poor first guess.
        level = bottom + step * int(lot * falling / (falling + rising) / step)
        average = min(average, lot_cost(cost, demand, setup, level - max(lot, 1), level))

    # s and S both lie where G is at most the best average, and G lies above its asymptotes.
    last_knot = cost.breakpoints.ends()
    low = min(bottom, (cost.intercept[0] - average) / falling)
    high = max(bottom, last_knot[0] + (average - cost.at(last_knot)[0]) / rising)
    positions = np.arange(math.floor(low / step) - 2, math.ceil(high / step) + 2) * float(step)
    values = cost.along(positions)
    noise = FLAT * max(falling, rising) * (positions[-1] - positions[0])
    inside = np.flatnonzero(values <= average + noise)
    positions, values = (array[inside[0] - 1 : inside[-1] + 1] for array in (positions, values))
    visits = renewal_density(demand, len(values))
    while True:
        first = int((values <= average + noise).argmax())
        excess = values[first:] - average
        cycle = setup + convolve_row(visits[: len(excess)], excess)[: len(excess)]
        best = int((cycle <= cycle.min() + noise).argmax())
        gain = cycle[best] / visits[: best + 1].sum()
        if gain >= -noise:
            share = (values[first - 1] - average - noise) / (values[first - 1] - values[first])
            return math.ceil(positions[first - 1] + share * step) - 1, positions[first + best], average
        average += gain
