"""Lags: between its order days, the bound counts a child at the position that it had some periods ago.

What the child has sold since then lowers its position and its supplier's echelon stock alike, so the bound leaves it
out of both. Otherwise a relaxed child could choose to have sold most just when its supplier is short.
"""

from functools import cache

import numpy as np

from stocktree._core.lattice import deposit
from stocktree._support.aliases import Array
from stocktree._support.lattice.convolution import independent_sum
from stocktree._support.lattice.mass_functions import MassFunctions, stack
from stocktree.model.network_arrays import NetworkArrays
from stocktree.policy.decomposition.flows import Flows
from stocktree.policy.decomposition.grid import joint_echelon_sums


def lags_below(arrays: NetworkArrays, j: int, members: list[int]) -> Array:
    """Return the periods since each of supplier j's children last could order, by [member, period].

    A lag is at most the supplier's shortest lead time, and is 0 for a child that can send transfers.
    """
    lags, longest = np.zeros((len(members), arrays.periods), int), arrays.shortest_lead_time[j]
    is_closed = (arrays.ordering.most[:, members] == 0) & ~arrays.transfers.gives[members]
    is_mixed = arrays.joint_column and any(node.demand or node.loss for node in arrays.nodes)
    if is_closed.any() and not is_mixed:
        for t in range(1, arrays.periods + (longest + 1 if arrays.time.averaged else 0)):
            row = t % arrays.periods
            lags[:, row] = is_closed[row % len(is_closed)] * np.minimum(lags[:, row - 1] + 1, longest)
    return lags


def demand_between(flows: Flows, demand: MassFunctions, oldest: Array | int, newest: Array | int) -> MassFunctions:
    """Return, for each period t, the distribution of total demand over the periods t - oldest to t - newest.

    Both limits are included, and may vary by period. A finite horizon has no demand before its first period.
    """
    time = flows.arrays.time

    @cache
    def total(rows: tuple[int, ...]) -> MassFunctions:
        return independent_sum([demand.take(slice(row, row + 1)) for row in rows], demand.step)

    totals = []
    for t, first, last in np.broadcast(np.arange(time.periods), oldest, newest):
        periods = range(t - first if time.averaged else max(t - first, 0), t - last + 1)
        totals.append(total(tuple(period % demand.rows for period in periods)))
    return stack(totals)


def demand_on_the_way(flows: Flows, j: int, lead_time: int, lags: dict[int, Array], left_out: int) -> MassFunctions:
    """Return, by period, the distribution of supplier j's echelon demand during the lead time that just ended.

    The newest periods are omitted. `lags` gives their number for each kind of child or, if all lags are 0, `left_out`
    gives it for the whole echelon.
    """
    arrays = flows.arrays
    if not any(lag.any() for lag in lags.values()):
        return demand_between(flows, flows.echelon[j], lead_time, left_out + 1)
    if arrays.joint_column:
        return _joint_demand_on_the_way(flows, j, lead_time, lags)
    by_class = {k: demand_between(flows, flows.echelon[k], lead_time, lag + 1) for k, lag in lags.items()}
    parts = [by_class[flows.kinds[k]] for k in arrays.supply.children[j]]
    parts += [demand_between(flows, table[j], lead_time, 1) for table in (flows.demand, flows.loss) if j in table]
    return independent_sum(parts, flows.grid.step[j])


def _joint_demand_on_the_way(flows: Flows, j: int, lead_time: int, lags: dict[int, Array]) -> MassFunctions:
    """Return `demand_on_the_way` under joint demand: the lead-time demand of echelon j, less each child's lag.

    The sum is built period by period, since the children's demands within a period depend on each other.
    """
    arrays, step, sums = flows.arrays, flows.grid.step[j], joint_echelon_sums(flows.arrays)
    totals = []
    for t in range(arrays.periods):
        parts = []
        for age in range(1, 1 + (lead_time if arrays.time.averaged else min(lead_time, t))):
            outcomes = sums[(t - age) % len(sums)]
            left_out = [k for k in arrays.supply.children[j] if age <= lags[flows.kinds[k]][t]]
            counted = outcomes[:, j] - outcomes[:, left_out].sum(axis=1)
            parts.append(deposit(step, counted[None], arrays.joint_weights[None]))
        totals.append(independent_sum(parts, step))
    return stack(totals)
