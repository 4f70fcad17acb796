"""Which levels are low only because nothing follows the horizon."""

import math

import numpy as np

from stocktree._support.aliases import NodeArray
from stocktree.errors import listing
from stocktree.model.network_arrays import NetworkArrays
from stocktree.model.supply import ROOT
from stocktree.policy.plan.policy import Policy, largest_lot


def first_rows_lowered_by_end(arrays: NetworkArrays, policy: Policy) -> NodeArray:
    """For each node, the first row whose level is lowered by the horizon's end, or the number of rows if none is."""
    periods, supply = arrays.periods, arrays.supply
    if not arrays.time.stops:
        return np.full(arrays.size, periods)
    # That is an order too late to reach every customer below. With a unit cost it is also the last one in time,
    # since what is left of it is wasted.
    arrival = supply.arrival
    to_customers = np.array(supply.combined_over_echelons(arrival, max)) - arrival + supply.delay
    paid_for = np.array(supply.combined_over_echelons([bool(costs.any()) for costs in arrays.unit_cost.T], max))
    first = periods - to_customers - np.where(paid_for, 1, 0)
    first[ROOT] -= _periods_in_a_lot(arrays, policy)
    never_again = np.logical_and.accumulate(policy.level[::-1] == -np.inf, axis=0).sum(axis=0)
    cut: NodeArray = np.clip(np.minimum(first, periods - never_again), 0, periods)
    return cut


def _periods_in_a_lot(arrays: NetworkArrays, policy: Policy) -> int:
    """By the economic order quantity, Q / mean = 2 K / (h Q)."""
    lot, holding = max(largest_lot(policy), 1.0), float(arrays.holding[:, ROOT].mean())
    periods = 2 * arrays.ordering.setup[ROOT] / (holding * lot) if holding else 0.0
    return min(math.floor(periods), arrays.periods)


def horizon_end_note(what: str, names: list[str]) -> str:
    return (
        f"The horizon's end has cut the {what} of {listing(names, 5)}: the plan expects no demand after it. "
        "If business goes on, solve with --after-horizon continue, or with a longer horizon."
    )
