"""A plan's levels in the forms that planners use."""

from dataclasses import replace

import numpy as np

from stocktree._support.aliases import PeriodNodeArray
from stocktree.model.network_arrays import NetworkArrays
from stocktree.model.units import to_quantity
from stocktree.policy.decomposition.flows import Flows
from stocktree.policy.decomposition.stage import finite_or_zero
from stocktree.policy.plan.policy import Policy


def local_levels(arrays: NetworkArrays, level: PeriodNodeArray) -> PeriodNodeArray:
    """Convert echelon levels by [period, node] to local levels, by subtracting the levels of each node's children.

    The local level is 0 where a child takes all that it can get, and NaN where a child orders nothing.
    """
    local = level.copy()
    for j in arrays.supply.suppliers:
        below = level[:, arrays.supply.children[j] if j >= arrays.supply.product else [arrays.supply.goes_into[j]]]
        rest = level[:, j] - finite_or_zero(below).sum(axis=1)
        rest = np.where((below == np.inf).any(axis=1), 0.0, np.where((below == -np.inf).any(axis=1), np.nan, rest))
        local[:, j] = np.where(np.isfinite(level[:, j]), rest, level[:, j])
    return local


def safety_stocks(flows: Flows, policy: Policy) -> PeriodNodeArray:
    """Return the safety stock in units by [period, node], or NaN where the level is infinite.

    It is the local level, less the lot of an (s, S) rule and the mean demand that the level must cover.
    """
    arrays = flows.arrays
    safety = local_levels(arrays, policy.reorder + 1)
    for j in range(arrays.size):
        own_mean = flows.own[j].mean() if j in flows.own else np.zeros(1)
        safety[:, j] -= replace(flows.lead_time_demand(j), lead_time=arrays.lead_time[j]).mean_covered(own_mean)
        safety[(policy.level[:, arrays.supply.children[j]] == np.inf).any(axis=1), j] = 0.0
    return np.where(np.isfinite(safety), safety, np.nan)


def level_columns(flows: Flows, policy: Policy) -> dict[str, PeriodNodeArray]:
    """Return the echelon levels, reorder points, local levels and safety stocks, keyed by column name.

    Each is a table of real quantities by [period, node]. A plan with express sources also has their levels.
    """
    arrays, scale = flows.arrays, flows.arrays.supply.per_product
    express = {} if policy.express_level is None else {"express_level": to_quantity(policy.express_level, arrays.unit)}
    return {
        "order_up_to": to_quantity(policy.level * scale, arrays.unit),
        "reorder_point": to_quantity((policy.reorder + 1) * scale - 1, arrays.unit),
        "local_level": to_quantity(local_levels(arrays, policy.level) * scale, arrays.unit),
        "safety_stock": np.round(safety_stocks(flows, policy) * scale * arrays.unit, 9) + 0.0,
        **express,
    }
