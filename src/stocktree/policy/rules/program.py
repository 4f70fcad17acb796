"""Building the tables of a node's dynamic program from its problem and rule, on a window of positions."""

import math

import numpy as np

from stocktree._core.lattice import quantile_cells, table_of
from stocktree._support.aliases import Array
from stocktree._support.lattice.curves import Curves
from stocktree.policy.decomposition.lead_time import LeadTimeDemand
from stocktree.policy.decomposition.stage import NodeProblem
from stocktree.policy.rules.rule import Rule
from stocktree.policy.rules.values import WindowProgram

SignedCurves = list[tuple[int, Curves]]


def convex_parts(cost: Curves) -> SignedCurves:
    """Return a curve as a signed sum of convex curves, in pairs of a sign (1 or -1) and a curve.

    This is needed because `Curves.expected_after` takes only convex curves.
    """
    weights = cost.breakpoints.weights
    if weights.min() >= 0:
        return [(1, cost)]
    rising, falling = (cost.breakpoints._replace(weights=np.maximum(sign * weights, 0.0)) for sign in (1, -1))
    fall, zero = falling.weights.sum(axis=1), np.zeros(len(weights))
    return [(1, cost._replace(right=cost.right + fall, breakpoints=rising)), (-1, Curves(zero, zero, fall, falling))]


def first_window(
    problem: NodeProblem, rule: Rule, arrival: Curves, levels: Array, tail: float, spread: float
) -> tuple[float, float]:
    """Return a first guess of the lowest and highest position, in units, that the dynamic program needs.

    The range covers the `levels` without the rule and the breakpoints of the `arrival` cost, except for the share
    `tail` of them at the bottom. It leaves room on both sides for a lot, and for a few times the `spread` of the
    lead-time demand.
    """
    protection, breakpoints = problem.protection, arrival.breakpoints
    bends, marks = breakpoints.size > 0, [level for level in levels.tolist() if math.isfinite(level)]
    for share in (tail, 0.999):
        marks += (quantile_cells(breakpoints, share)[bends] * breakpoints.step).tolist()
    if protection.time.stops or not marks:
        marks.append(problem.opening)

    mean, order_days = float(protection.mean.max()), int(np.count_nonzero(rule.most))
    waiting = len(rule.most) / max(order_days, 1) if order_days < len(rule.most) else 0
    waiting = max(waiting, rule.most_after.tolist().count(0))
    shortage = max(-float(arrival.left.min()), 1e-300)
    holding = max(float(arrival.right.max()), 0.0) or 0.02 * shortage
    economic_lot = min(math.sqrt(2 * rule.setup * mean * (1 / holding + 1 / shortage)), 1e3 * mean)
    lot = max(economic_lot, rule.least, *rule.breaks[:, 0].tolist()) + waiting * mean
    spare = 2 * rule.pack + spread * (2 + math.sqrt(waiting)) + 2 * protection.demand.step
    return min(marks) - lot - spare, max(marks) + 1.5 * lot + spare


def window_step(problem: NodeProblem, rule: Rule, least: float) -> tuple[int, bool]:
    """Return a grid step of at least `least` units, and whether the rule and opening position lie on that grid."""
    node_step = problem.protection.demand.step
    marks = [rule.pack, rule.least, *set(rule.most.tolist()) - {math.inf}, *rule.breaks[:, 0].tolist()]
    if problem.protection.time.stops:
        marks.append(problem.opening)
    step = math.gcd(node_step, *(int(mark) for mark in marks))
    if step >= least:
        return step, True
    step = node_step * math.ceil(least / node_step) if least > node_step else math.ceil(least)
    return next((size for size in range(step, min(2 * step, step + 1000)) if rule.pack % size == 0), step), False


def position_costs(
    protection: LeadTimeDemand, price: Array, mean: Array, arrivals: SignedCurves, positions: Array
) -> Array:
    """Return g, the one-period cost of ordering up to each of the `positions`, by [period, position].

    It adds the expected cost on arrival, `arrivals`, to the cost of buying at this period's `price` instead of the next
    period's. `mean` is the mean demand by period.
    """
    time = protection.time
    # Stock that is bought now saves buying it in the next period.
    after_last = price[0] if time.averaged else price[-1] if time.continues else 0.0
    later = time.discount * np.concatenate([price[1:], [after_last]])
    cost = (price - later)[:, None] * positions + (later * mean)[:, None]
    for sign, curves in arrivals if protection.useful_periods else ():
        cost[: protection.useful_periods] += sign * table_of(curves, positions)
    return np.asarray(cost)


def program_of(problem: NodeProblem, rule: Rule, arrivals: SignedCurves, positions: Array, step: int) -> WindowProgram:
    """Return a node's dynamic program on these positions. `arrivals` is its expected cost on an order's arrival."""
    time, price = problem.protection.time, problem.unit_cost
    demand = problem.protection.demand.regridded(step).repeated(time.periods)
    cost = position_costs(problem.protection, price, demand.mean(), arrivals, positions)
    pack, tiers = pack_cells(rule, step), tiers_of(rule, rule.most, price, step)
    return WindowProgram(
        cost, np.ascontiguousarray(demand.weights), demand.start, pack, tiers, rule.setup, time.discount
    )


def program_after(problem: NodeProblem, rule: Rule, program: WindowProgram, step: int) -> WindowProgram:
    """Return the dynamic program for one cycle of order days after a horizon that continues."""
    time = problem.protection.time
    rows = time.rows(time.periods + len(rule.most_after))[time.periods :]
    tiers = tiers_of(rule._replace(price=rule.price[-1:]), rule.most_after, problem.unit_cost[-1:], step)
    return program._replace(
        cost=program.cost[rows], demand=program.demand[rows], first_demand=program.first_demand[rows], tiers=tiers
    )


def pack_cells(rule: Rule, step: int) -> int:
    """Return the rule's pack size in grid cells of `step` units, rounded and at least 1."""
    return max(round(rule.pack / step), 1)


def tiers_of(rule: Rule, most: Array, price: Array, step: int) -> Array:
    """Return, by [period, price tier], the smallest and largest order in cells and the extra price per cell.

    `most` is the maximum order by period, and `price` is the unit cost that the program's cost already includes.
    """
    pack, quantities = pack_cells(rule, step), [rule.least, *rule.breaks[:, 0].tolist()]
    firsts = [pack * math.ceil(max(quantity, rule.least) / step / pack - 1e-9) for quantity in quantities]
    rounding = 0.5 if rule.pack < step else 0.0  # A coarse grid rounds to the nearest cell, and a fine one down.
    tiers = np.zeros((len(most), len(firsts), 3))
    tiers[..., 0], tiers[..., 1] = firsts, np.floor(most[:, None] / step / pack + rounding) * pack
    if len(rule.breaks):
        tiers[:, :-1, 1] = np.minimum(tiers[:, :-1, 1], tiers[:, 1:, 0] - pack)
        tiers[:, 0, 2], tiers[:, 1:, 2] = (rule.price - price) * step, (rule.breaks[:, 1] - price[:, None]) * step
    return tiers
