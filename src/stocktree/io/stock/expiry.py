"""The stock that is forecast to expire unsold, if the oldest is sold first."""

from collections.abc import Mapping

import numpy as np

from stocktree._support.aliases import Array, NodeArray, PeriodNodeArray
from stocktree.io.stock.position import Position
from stocktree.model.network_arrays import NetworkArrays

_FARTHEST = 3660
"""Periods. Systems write the year 9999 for what never expires."""


def without_expiring(
    positions: Mapping[str, Position], arrays: NetworkArrays, demand: PeriodNodeArray, levels: NodeArray
) -> tuple[dict[str, Position], dict[str, float]]:
    """Each node's position without that stock, and how much of it there is.

    `demand` is the mean of each node's own customers in the layout's periods, from today on. A lot that outlasts
    today's order is safety stock even if it will not be sold, so it still counts up to the node's level.
    """
    own = [positions[name] for name in arrays.names]
    lasting = [life for position in own for life, _ in position.perishable if life < _FARTHEST]
    if not lasting:
        return dict(zip(arrays.names, own, strict=True)), {}
    so_far = np.vstack([np.zeros(arrays.size), demand[arrays.time.rows(int(max(lasting)) + 1)].cumsum(axis=0)])
    supply, expiring = arrays.supply, {}
    farthest = supply.combined_over_echelons(supply.arrival, max)
    drawn = np.zeros(so_far.shape)  # by [period, node]: all that it will have asked of its supplier
    held = np.zeros(arrays.size)  # the echelon's position
    for j in reversed(range(arrays.size)):
        position, children = own[j], supply.children[j]
        wanted = so_far[:, j] + drawn[:, children].sum(axis=1) * supply.per_product[j] / _per_child(arrays, j)
        covered = farthest[j] - supply.arrival[j] + supply.delay[j] + arrays.days_between_orders[j]
        soon, later = _unsold(position, wanted, covered)
        held[j] = position.on_hand + sum(position.in_transit or ()) - soon - later + held[children].sum()
        still_cover = min(later, max(levels[j] - held[j], 0.0))
        held[j] += still_cover
        lost = np.floor((soon + later - still_cover) / arrays.unit + 0.5) * arrays.unit
        own[j] = position._replace(on_hand=position.on_hand - float(lost))
        drawn[:, j] = np.maximum(wanted - (own[j].on_hand + sum(position.in_transit or ())), 0.0)
        if unsold := float(np.floor((soon + later) / arrays.unit + 0.5) * arrays.unit):
            expiring[arrays.names[j]] = round(unsold, 9)
    return dict(zip(arrays.names, own, strict=True)), expiring


def _per_child(arrays: NetworkArrays, j: int) -> float:
    """How many of the next node's units go into a product. That is 1 unless both are parts."""
    return float(arrays.supply.per_product[j + 1]) if j < arrays.supply.product else 1.0


def _unsold(position: Position, wanted: Array, covered: float) -> tuple[float, float]:
    """Of the lots that expire within the `covered` periods, and of the others. `wanted` is the demand up to each."""
    unsold, sold = [0.0, 0.0], 0.0
    for life, quantity in position.perishable:
        if life < _FARTHEST:
            demand = position.owed + float(np.interp(life, np.arange(len(wanted)), wanted))
            from_lot = min(max(demand - sold, 0.0), quantity)
            sold += from_lot
            unsold[int(life >= covered)] += quantity - from_lot
    return unsold[0], unsold[1]
