"""Estimating the stock that will expire unsold, if the oldest is sold first."""

from collections.abc import Mapping

import numpy as np

from stocktree._support.aliases import Array, NodeArray, PeriodNodeArray
from stocktree.io.stock.position import Position
from stocktree.model.network_arrays import NetworkArrays

_FARTHEST = 3660
"""The life in periods from which a lot never expires. Systems write the year 9999 for such lots."""


def without_expiring(
    positions: Mapping[str, Position], arrays: NetworkArrays, demand: PeriodNodeArray, levels: NodeArray
) -> tuple[dict[str, Position], dict[str, float]]:
    """Return each node's position less the stock that will expire unsold, and the units that will expire by node.

    `demand` is the mean demand of each node's own customers from today on, and `levels` holds the echelon order-up-to
    levels. A lot that outlasts today's order is safety stock even if it will not be sold, so it counts up to the level.
    """
    by_node = [positions[name] for name in arrays.names]
    lasting = [life for position in by_node for life, _ in position.perishable if life < _FARTHEST]
    if not lasting:
        return dict(zip(arrays.names, by_node, strict=True)), {}
    so_far = np.vstack([np.zeros(arrays.size), demand[arrays.time.rows(int(max(lasting)) + 1)].cumsum(axis=0)])
    supply, expiring = arrays.supply, {}
    farthest = supply.combined_over_echelons(supply.arrival, max)
    drawn = np.zeros(so_far.shape)  # Each node's cumulative orders on its supplier, by [period, node].
    held = np.zeros(arrays.size)  # The echelon inventory position of each node.
    for j in reversed(range(arrays.size)):
        position, children = by_node[j], supply.children[j]
        wanted = so_far[:, j] + drawn[:, children].sum(axis=1) * supply.per_product[j] / _per_child(arrays, j)
        covered = farthest[j] - supply.arrival[j] + supply.delay[j] + arrays.days_between_orders[j]
        soon, later = _unsold(position, wanted, covered)
        held[j] = position.on_hand + sum(position.in_transit or ()) - soon - later + held[children].sum()
        still_cover = min(later, max(levels[j] - held[j], 0.0))
        held[j] += still_cover
        lost = np.floor((soon + later - still_cover) / arrays.unit + 0.5) * arrays.unit
        by_node[j] = position._replace(on_hand=position.on_hand - float(lost))
        drawn[:, j] = np.maximum(wanted - (by_node[j].on_hand + sum(position.in_transit or ())), 0.0)
        if unsold := float(np.floor((soon + later) / arrays.unit + 0.5) * arrays.unit):
            expiring[arrays.names[j]] = round(unsold, 9)
    return dict(zip(arrays.names, by_node, strict=True)), expiring


def _per_child(arrays: NetworkArrays, j: int) -> float:
    """Return the units of node `j`'s customer that go into one product, which is 1 unless both nodes are parts."""
    return float(arrays.supply.per_product[j + 1]) if j < arrays.supply.product else 1.0


def _unsold(position: Position, wanted: Array, covered: float) -> tuple[float, float]:
    """Return the units that will expire unsold within `covered` periods, and those that will expire unsold later.

    `wanted` is the cumulative demand by period. Backorders are served first, and the oldest lots are sold first.
    """
    unsold, sold = [0.0, 0.0], 0.0
    for life, quantity in position.perishable:
        if life < _FARTHEST:
            demand = position.owed + float(np.interp(life, np.arange(len(wanted)), wanted))
            from_lot = min(max(demand - sold, 0.0), quantity)
            sold += from_lot
            unsold[int(life >= covered)] += quantity - from_lot
    return unsold[0], unsold[1]
