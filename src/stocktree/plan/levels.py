"""A plan's levels in the forms that planners use."""

import numpy as np

from stocktree.aliases import Array
from stocktree.decomposition.flows import Flows
from stocktree.plan.policy import Policy
from stocktree.problem.layout import Layout
from stocktree.problem.units import to_quantity


def reorder_points(policy: Policy) -> Array:
    points: Array = policy.level - 1
    points[:, 0] = policy.reorder
    return points


def local_levels(layout: Layout, level: Array) -> Array:
    """Each echelon level less those of the children.

    It is 0 where a child takes all that it can get, and NaN where a child has no level to subtract.
    """
    local = level.copy()
    for j in layout.suppliers:
        below = level[:, layout.children[j]]
        rest = level[:, j] - np.where(np.isfinite(below), below, 0.0).sum(axis=1)
        rest = np.where((below == np.inf).any(axis=1), 0.0, np.where((below == -np.inf).any(axis=1), np.nan, rest))
        local[:, j] = np.where(np.isfinite(level[:, j]), rest, level[:, j])
    return local


def safety_stocks(flows: Flows, policy: Policy) -> Array:
    """The local level, less the lot of an (s, S) rule and the mean demand that the level has to cover."""
    layout = flows.layout
    lowest = policy.level.copy()
    lowest[:, 0] = policy.reorder + 1
    safety = local_levels(layout, lowest)
    periods = np.arange(layout.periods)
    for j, lead_time in enumerate(layout.lead_time):
        passing, own = flows.echelon[j].mean(), flows.own[j].mean() if j in flows.own else np.zeros(1)
        if layout.finite:
            so_far = np.concatenate([[0.0], np.broadcast_to(passing, layout.periods).cumsum()])
            arrival = np.minimum(periods + lead_time, layout.periods - 1)
            safety[:, j] -= so_far[arrival] - so_far[periods] + np.broadcast_to(own, layout.periods)[arrival]
        else:
            safety[:, j] -= lead_time * passing + own
        safety[(policy.level[:, layout.children[j]] == np.inf).any(axis=1), j] = 0.0
    return np.where(np.isfinite(safety), safety, np.nan)


def level_columns(flows: Flows, policy: Policy) -> dict[str, Array]:
    """Real quantities by [period, node]."""
    layout = flows.layout
    return {
        "order_up_to": to_quantity(policy.level, layout.unit),
        "reorder_point": to_quantity(reorder_points(policy), layout.unit),
        "local_level": to_quantity(local_levels(layout, policy.level), layout.unit),
        "safety_stock": np.round(safety_stocks(flows, policy) * layout.unit, 9) + 0.0,
    }
