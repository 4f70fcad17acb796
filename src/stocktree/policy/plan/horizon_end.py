"""Finding the levels that are low only because nothing follows the horizon."""

import math

import numpy as np

from stocktree._support.aliases import NodeArray
from stocktree.errors import listing
from stocktree.model.network_arrays import NetworkArrays
from stocktree.model.supply import ROOT
from stocktree.policy.plan.policy import Policy, largest_lot


def first_rows_lowered_by_end(arrays: NetworkArrays, policy: Policy) -> NodeArray:
    """Return, for each node, the first period from 0 whose level is lowered by the end of the horizon.

    The entry is the number of periods if no level is lowered.
    """
    periods, supply = arrays.periods, arrays.supply
    if not arrays.time.stops:
        return np.full(arrays.size, periods)
    # A level is lowered if its order is too late to reach every customer below. With a unit cost, the last order that
    # is in time is lowered too, since what is left of it is wasted.
    arrival = supply.arrival
    to_customers = np.array(supply.combined_over_echelons(arrival, max)) - arrival + supply.delay
    paid_for = np.array(supply.combined_over_echelons([bool(costs.any()) for costs in arrays.unit_cost.T], max))
    first = periods - to_customers - np.where(paid_for, 1, 0)
    # The root's last lot is cut short too. By the economic order quantity, a lot Q lasts 2 K / (h Q) periods.
    lot, holding = max(largest_lot(policy), 1.0), float(arrays.holding[:, ROOT].mean())
    if holding:
        first[ROOT] -= min(math.floor(2 * arrays.ordering.setup[ROOT] / (holding * lot)), periods)
    never_again = np.logical_and.accumulate(policy.level[::-1] == -np.inf, axis=0).sum(axis=0)
    return np.asarray(np.clip(np.minimum(first, periods - never_again), 0, periods))


def horizon_end_note(what: str, names: list[str]) -> str:
    """Return a note that the horizon's end has lowered `what`, such as the "first level", of the named nodes."""
    return (
        f"The horizon's end has cut the {what} of {listing(names, 5)}: the plan expects no demand after it. "
        "If business goes on, solve with --after-horizon continue, or with a longer horizon."
    )
