"""A node's ordering rule on its window: its dynamic program, and the positions from which each one is reached."""

import math

import numpy as np

from stocktree._core import policy
from stocktree._support.aliases import Array
from stocktree._support.lattice.mass_functions import MassFunctions
from stocktree.policy.decomposition.flows import Flows
from stocktree.policy.rules.program import pack_cells, tiers_of
from stocktree.policy.rules.rule import Rule, rule_of
from stocktree.policy.rules.values import WindowProgram


def program_on(flows: Flows, j: int, step: int, points: int, demand: MassFunctions) -> WindowProgram:
    """Return node j's dynamic program on a window of `points` positions `step` units apart, with zero period costs.

    On the node's own grid, the program allows every order that the real rule allows.
    """
    arrays, node_step = flows.arrays, flows.grid.step[j]
    rule, demand = _on_grid(rule_of(arrays, j), node_step), demand.regridded(step).repeated(arrays.periods)
    tiers = tiers_of(rule, rule.most, np.broadcast_to(flows.echelons.unit_cost[:, j], arrays.periods), step)
    tiers[..., 1][tiers[..., 1] >= points] = np.inf
    return WindowProgram(
        cost=np.zeros((arrays.periods, points)),
        demand=np.ascontiguousarray(demand.weights),
        first_demand=demand.start,
        pack=min(pack_cells(rule, step), points - 1),
        tiers=tiers,
        setup=float(arrays.ordering.setup[j]),
        discount=arrays.time.discount,
        is_for_bound=True,
    )


def _on_grid(rule: Rule, step: int) -> Rule:
    """Return the rule relaxed to a grid of `step` units, so that it forbids no order that the real rule allows.

    Limits are rounded outwards. A pack size or price breaks that do not lie on the grid are dropped.
    """
    return rule._replace(
        pack=step if rule.pack % step else rule.pack,
        least=max(rule.least // step, 1) * step,
        most=np.ceil(rule.most / step) * step,
        breaks=rule.breaks[:0] if (rule.breaks[:, 0] % step).any() else rule.breaks,
    )


def is_unlimited(program: WindowProgram) -> Array:
    """Return, for each period, whether the program allows orders of unlimited size."""
    return np.asarray(program.tiers[:, -1, 1] == np.inf)


def best_origins(program: WindowProgram, prices: Array) -> tuple[Array, Array]:
    """Return, for each position y, the highest price v(u) less any setup cost, and the point u that attains it.

    The maximum is over all u from which an allowed order, or no order, reaches y. `prices` is v. All arrays are by
    [period, demand state, point]. Where orders are unlimited, v must not fall in its first cell.
    """
    limits = program.tiers[..., :2]
    below = program.pack * math.ceil(limits[limits < np.inf].max() / program.pack + 1)
    return policy.best_origins(program, prices, below)
