"""The future cost of an echelon's closing stock, if the last period's demand and costs go on after the horizon.

This is the relative value of the long-run problem. It has two parts, each measured above the long-run average: the
cost of the next lead time, which no order can change, and the cost to go from the position u. With m the renewal
density of demand and s the reorder point, the second part is

    f(u) = sum over j < u - s of m(j) (G(u - j) - average cost) - c u + a constant
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stocktree._core.lattice import renewal_density
from stocktree._core.policy import relative_value
from stocktree._support.lattice.curves import Curves
from stocktree._support.lattice.mass_functions import MassFunctions
from stocktree.model.timeline import Timeline
from stocktree.policy.decomposition.backward import CostRow
from stocktree.policy.decomposition.lead_time import LeadTimeDemand
from stocktree.policy.decomposition.long_run import solve_long_run
from stocktree.policy.decomposition.stage import NodeProblem, NodeSolution

_MOST_CELLS = 2**18


class TerminalValue(NamedTuple):
    """What follows the last period of a horizon that continues."""

    following: CostRow
    """The cost to go after the last period plus the value of the position, f(u) + c u."""
    usual_cost: float
    """The discounted long-run cost of the lead time after the horizon, which is not charged."""
    charges: Callable[[], list[Curves]]
    """A function that returns the curves described at `NodeSolution.closing`."""


def terminal_value(problem: NodeProblem) -> TerminalValue:
    """Return the cost to go after a horizon that continues, from the long-run problem at the last period's rates."""
    time, lead_time = problem.protection.time, problem.protection.lead_time
    last = slice(time.periods - 1, time.periods)
    protection = LeadTimeDemand(problem.protection.demand.take(last), lead_time, Timeline(), problem.protection.chances)
    steady = replace(problem, period_cost=problem.period_cost.take(last), protection=protection, unit_cost=np.zeros(1))
    long_run, unit_cost = solve_long_run(steady), float(problem.unit_cost[-1])
    value = _relative_value(problem, long_run, protection.demand)

    # The constant makes f zero where a period usually leaves the position.
    level = long_run.level if math.isfinite(long_run.level[0]) else long_run.cost.breakpoints.ends()
    usual = level - protection.demand.mean()
    value = value._replace(intercept=unit_cost * usual - value.at(usual))
    weights = [time.discount ** (time.periods + t) for t in range(lead_time + 1)]

    def charges() -> list[Curves]:
        decided = protection.costs_until_arrival(steady.period_cost) if lead_time else value
        excess = [decided.row(t).plus_line(np.array([-long_run.total]), np.zeros(1)) for t in range(lead_time)]
        position = value.plus_line(np.zeros(1), np.array([-unit_cost]))
        discounts = [*weights[:-1], weights[0]]
        return [curve.scaled(weight) for curve, weight in zip([*excess, position], discounts, strict=True)]

    start, breakpoints = int(value.breakpoints.start[0]), value.breakpoints.weights[0]
    row = CostRow(float(value.intercept[0]), 0.0, float(value.right[0]), start, breakpoints, True)
    return TerminalValue(row, long_run.total * sum(weights[:-1]), charges)


def _relative_value(problem: NodeProblem, long_run: NodeSolution, demand: MassFunctions) -> Curves:
    """Return the long-run policy's relative value as a curve of the position, by the module's renewal formula.

    The curve leaves out the term - c u, and continues linearly beyond any position that the horizon could leave.
    """
    step, level, reorder = demand.step, float(long_run.level[0]), float(long_run.reorder[0])
    first, breakpoints = 0, np.zeros(1)
    if math.isfinite(level):
        mean, rising = float(demand.mean()[0]), float(long_run.cost.right[0])
        prices = problem.unit_cost.tolist()
        bought_early = (max(prices) - min(prices)) * mean / rising if rising > 0 else 0.0
        busiest = (problem.protection.lead_time + 1) * float(problem.protection.demand.ends().max())
        top = max(problem.opening, problem.period_cost.breakpoints.ends().max() + busiest, level) + 2 * bought_early
        first = math.floor(reorder / step)
        count = min(math.ceil((top + 3 * (level - reorder)) / step) - first + 1, _MOST_CELLS)
        # With no demand a surplus would stay for ever. It is charged for one more horizon.
        visits = renewal_density(demand, count) if mean else np.array([float(len(problem.unit_cost))])
        breakpoints = relative_value(long_run.cost, long_run.total, visits, first, count)
        if not problem.setup:  # f is convex, apart from rounding errors
            breakpoints = np.maximum(breakpoints, 0.0)
    masses = MassFunctions(step, np.array([first]), np.array([len(breakpoints)]), breakpoints[None])
    return Curves(np.zeros(1), np.zeros(1), breakpoints.sum(keepdims=True), masses)
