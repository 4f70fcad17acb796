"""Between its order days a child is counted at the position that it had some periods ago: its lag.

What it has sold since then lowers its position and its supplier's stock alike, so the bound leaves that out of both.
Otherwise a relaxed child could choose to have sold most just when its supplier is short.
"""

from functools import cache

import numpy as np

from stocktree._support.aliases import Array
from stocktree._support.lattice.convolution import independent_sum
from stocktree._support.lattice.mass_functions import Masses, deposit, stack
from stocktree.model.network_arrays import Layout
from stocktree.policy.decomposition.flows import Flows
from stocktree.policy.decomposition.grid import joint_echelon_sums


def lags_below(layout: Layout, j: int, members: list[int]) -> Array:
    """By [member, period]: the periods since its last order day, up to the lead time of its supplier j."""
    lags, longest = np.zeros((len(members), layout.periods), int), layout.shortest_lead_time[j]
    is_closed = (layout.ordering.most[:, members] == 0) & ~layout.transfers.gives[members]
    is_mixed = layout.joint_column and any(node.demand or node.loss for node in layout.nodes)
    if is_closed.any() and not is_mixed:
        for t in range(1, layout.periods + (longest + 1 if layout.time.averaged else 0)):
            row = t % layout.periods
            lags[:, row] = is_closed[row % len(is_closed)] * np.minimum(lags[:, row - 1] + 1, longest)
    return lags


def demand_between(flows: Flows, demand: Masses, oldest: Array | int, newest: Array | int) -> Masses:
    """By period: the total of the periods from `oldest` to `newest` before it. A horizon has none before its first."""
    time = flows.layout.time

    @cache
    def total(rows: tuple[int, ...]) -> Masses:
        return independent_sum([demand.take(slice(row, row + 1)) for row in rows], demand.step)

    totals = []
    for t, first, last in np.broadcast(np.arange(time.periods), oldest, newest):
        periods = range(t - first if time.averaged else max(t - first, 0), t - last + 1)
        totals.append(total(tuple(period % demand.rows for period in periods)))
    return stack(totals)


def demand_on_the_way(flows: Flows, j: int, lead_time: int, lags: dict[int, Array], left_out: int) -> Masses:
    """By period: what has left supplier j's echelon since an order that arrives now, but for the newest periods.

    Those are each child's lag, which `lags` has by kind, or else the `left_out`.
    """
    layout = flows.layout
    if not any(own.any() for own in lags.values()):
        return demand_between(flows, flows.echelon[j], lead_time, left_out + 1)
    if layout.joint_column:
        return _joint_demand_on_the_way(flows, j, lead_time, lags)
    by_kind = {k: demand_between(flows, flows.echelon[k], lead_time, own + 1) for k, own in lags.items()}
    parts = [by_kind[flows.kinds[k]] for k in layout.supply.children[j]]
    parts += [demand_between(flows, own[j], lead_time, 1) for own in (flows.demand, flows.loss) if j in own]
    return independent_sum(parts, flows.grid.step[j])


def _joint_demand_on_the_way(flows: Flows, j: int, lead_time: int, lags: dict[int, Array]) -> Masses:
    """Period by period, since the children's demands depend on each other."""
    layout, step, sums = flows.layout, flows.grid.step[j], joint_echelon_sums(flows.layout)
    totals = []
    for t in range(layout.periods):
        parts = []
        for age in range(1, 1 + (lead_time if layout.time.averaged else min(lead_time, t))):
            outcomes = sums[(t - age) % len(sums)]
            left_out = [k for k in layout.supply.children[j] if age <= lags[flows.kinds[k]][t]]
            counted = outcomes[:, j] - outcomes[:, left_out].sum(axis=1)
            parts.append(deposit(step, counted[None], layout.joint_weights[None]))
        totals.append(independent_sum(parts, step))
    return stack(totals)
