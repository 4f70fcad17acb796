"""Estimating the stock that will expire unsold, if the oldest is sold first, and keeping it from being shipped."""

from collections.abc import Mapping

import numpy as np

from stocktree._support.aliases import Array, NodeArray, PeriodNodeArray
from stocktree.engine.rationing.order_days import OrderDays
from stocktree.io.stock.position import Position
from stocktree.model.network_arrays import NetworkArrays
from stocktree.model.ordering import rounded_down
from stocktree.model.units import to_quantity, whole_units

_FARTHEST = 3660
"""The life in periods from which a lot never expires. Systems write the year 9999 for such lots."""


def without_expiring(
    positions: Mapping[str, Position], arrays: NetworkArrays, demand: PeriodNodeArray, levels: NodeArray, row: int = 0
) -> tuple[dict[str, Position], dict[str, float]]:
    """Return each node's position less the stock that will expire unsold, and the units that will expire by node.

    `demand` is the mean demand of each node's own customers from today on, `levels` holds the echelon order-up-to
    levels, and `row` is today's row in the plan. A lot that outlasts today's order is safety stock even if it will not
    be sold, so it counts up to the level. A node's shipment is limited to the stock that outlasts the journey to it.
    """
    by_node = [positions[name] for name in arrays.names]
    lives = np.unique([life for position in by_node for life, _ in position.perishable if life < _FARTHEST])
    if not len(lives):
        return dict(zip(arrays.names, by_node, strict=True)), {}
    supply, expiring, outlet = arrays.supply, {}, _Outlet(arrays, by_node, demand, lives, OrderDays(arrays, row))
    farthest = supply.combined_over_echelons(supply.arrival, max)
    held = np.zeros(arrays.size)  # The echelon inventory position of each node.
    for j in reversed(range(arrays.size)):
        position, children = by_node[j], supply.children[j]
        covered = farthest[j] - supply.arrival[j] + supply.delay[j] + arrays.days_between_orders[j]
        soon, later = _unsold(
            position, dict(zip(lives.tolist(), outlet.reachable(j, 0).tolist(), strict=True)), covered
        )
        held[j] = position.on_hand + sum(position.in_transit or ()) - soon - later + held[children].sum()
        still_cover = min(later, max(levels[j] - held[j], 0.0))
        held[j] += still_cover
        lost = np.floor((soon + later - still_cover) / arrays.unit + 0.5) * arrays.unit
        by_node[j] = position.without_oldest(float(lost))
        if unsold := float(np.floor((soon + later) / arrays.unit + 0.5) * arrays.unit):
            expiring[arrays.names[j]] = round(unsold, 9)
    return _limited_to_lasting(arrays, dict(zip(arrays.names, by_node, strict=True)), row), expiring


class _Outlet:
    """The demand that a node's stock can still reach, as totals from today until each of the times `lives`.

    `positions` holds the nodes' positions by number. The caller may replace one until it asks about a node above it.
    """

    def __init__(
        self, arrays: NetworkArrays, positions: list[Position], demand: PeriodNodeArray, lives: Array, days: OrderDays
    ) -> None:
        self._arrays, self._positions, self._lives, self._days = arrays, positions, lives, days
        means = demand[arrays.time.rows(int(lives[-1]) + 1)]
        self._so_far = np.vstack([np.zeros(arrays.size), means.cumsum(axis=0)])
        self._known: dict[tuple[int, int], Array] = {}

    def reachable(self, j: int, start: int) -> Array:
        """Return the demand that goods can serve if they are at node j from period `start`, with today as 0.

        That is the demand of its own customers, and what the stock of the nodes below it does not cover. Backorders
        wait for the goods, but a sale that is lost before they arrive is gone.
        """
        if (j, start) not in self._known:
            arrays, so_far = self._arrays, self._so_far[:, j]
            total = np.interp(self._lives, np.arange(len(so_far)), so_far) + self._owed(j)
            if start and arrays.shortage.loses[j]:
                total = np.maximum(total - so_far[min(start, len(so_far) - 1)] - self._owed(j), 0.0)
            for k in arrays.supply.children[j]:
                stock = self._positions[k].on_hand + self._owed(k) + sum(self._positions[k].in_transit or ())
                in_time = self.reachable(k, self._arrival(j, k, start))
                drawn = np.minimum(np.maximum(self.reachable(k, 0) - stock, 0.0), in_time)
                total = total + drawn * arrays.supply.per_product[j] / _per_child(arrays, j)
            self._known[j, start] = total * (self._lives > start + 1e-9)
        return self._known[j, start]

    def _owed(self, j: int) -> float:
        """Return the units that node j's customers are already waiting for."""
        return max(self._positions[j].owed, -self._positions[j].on_hand)

    def _arrival(self, j: int, k: int, start: int) -> int:
        """Return the first period in which goods that are at node j from period `start` can be at its child k.

        A component's expiry date ends its use in an assembly, and not the product's life, so that takes no time.
        """
        return start if j < self._arrays.supply.product else self._days.next(k, start) + self._arrays.lead_time[k]


def journeys(arrays: NetworkArrays) -> list[int]:
    """Return for each node the fewest periods that goods sent to it take to reach customers, there or below it."""
    journey = list(arrays.lead_time)
    for j in reversed(range(arrays.size)):
        if not arrays.has_customers[j]:
            journey[j] += min((journey[k] for k in arrays.supply.children[j]), default=0)
    return journey


def with_max_shipment(
    arrays: NetworkArrays, j: int, positions: Mapping[str, Position], most: float, row: int = 0
) -> Position:
    """Return node j's position with its `max_shipment` lowered to `most`, and rounded down to an allowed size."""
    position = positions[arrays.names[j]]
    stated = zip(("pack_size", "min_shipment", "max_shipment"), arrays.stated_limits, strict=True)
    pack, least, limit = (position.limits.get(field, table[min(row, len(table) - 1), j]) for field, table in stated)
    units = whole_units(max(min(most, limit), 0.0), arrays.unit)
    allowed = rounded_down(units, max(round(pack / arrays.unit), 1), least / arrays.unit - 1e-9)
    return position._replace(
        limits=position.limits | {"max_shipment": float(to_quantity(np.array(allowed), arrays.unit))}
    )


def _limited_to_lasting(arrays: NetworkArrays, positions: dict[str, Position], row: int) -> dict[str, Position]:
    """Return the positions with each shipment limited to the stock, at its sources, that outlasts the journey.

    The sources are the supplier, those above it that can deliver to it at once, and siblings that may transfer stock.
    """
    supply, journey, limited = arrays.supply, journeys(arrays), dict(positions)
    for j in supply.suppliers[supply.product :]:
        above = [j]
        while above[-1] > supply.product and not arrays.lead_time[above[-1]]:
            above.append(supply.supplier[above[-1]])
        sources = [positions[arrays.names[k]] for k in (*above, *arrays.transfers.senders_below(j))]
        lengths = {0, *(journey[k] for k in supply.children[j])}
        lasting = {periods: sum(source.lasting(periods) for source in sources) for periods in lengths}
        for k in supply.children[j] if arrays.lead_time[above[-1]] else ():  # Otherwise fresh goods can be bought.
            if lasting[journey[k]] < lasting[0]:
                limited[arrays.names[k]] = with_max_shipment(arrays, k, positions, lasting[journey[k]], row)
    return limited


def _per_child(arrays: NetworkArrays, j: int) -> float:
    """Return the units of node `j`'s customer that go into one product, which is 1 unless both nodes are parts."""
    return float(arrays.supply.per_product[j + 1]) if j < arrays.supply.product else 1.0


def _unsold(position: Position, wanted: Mapping[float, float], covered: float) -> tuple[float, float]:
    """Return the units that will expire unsold within `covered` periods, and those that will expire unsold later.

    `wanted` is the demand within each lot's life, including backorders. The oldest lots are sold first.
    """
    unsold, sold = [0.0, 0.0], 0.0
    for life, quantity in position.perishable:
        if life < _FARTHEST:
            from_lot = min(max(wanted[life] - sold, 0.0), quantity)
            sold += from_lot
            unsold[int(life >= covered)] += quantity - from_lot
    return unsold[0], unsold[1]
