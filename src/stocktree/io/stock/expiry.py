"""Estimating the stock that will expire unsold, if the oldest is sold first, and keeping it from being shipped."""

from collections.abc import Callable, Mapping, Sequence
from functools import cache, partial

import numpy as np

from stocktree._support.aliases import Array, NodeArray, PeriodNodeArray
from stocktree.engine.rationing.order_days import OrderDays
from stocktree.io.stock.ages import with_ages
from stocktree.io.stock.position import Position
from stocktree.model.network_arrays import NetworkArrays
from stocktree.model.ordering import rounded_down
from stocktree.model.units import to_quantity, whole_units

_FARTHEST = 3660
"""The life in periods from which a lot never expires. Systems write the year 9999 for such lots."""


def usable_stock(
    positions: Mapping[str, Position], arrays: NetworkArrays, demand: PeriodNodeArray, levels: NodeArray, row: int = 0
) -> tuple[dict[str, Position], dict[str, float]]:
    """Return the positions to decide from, and the units by node that were left out because they will expire.

    With a shelf life the engine allows for expiry, so the positions get their ages instead, and lose only what
    expires before this period ends. Components, to which the shelf life does not apply, are still treated by
    `without_expiring`, which describes the arguments.
    """
    if arrays.shelf_life is None:
        return without_expiring(positions, arrays, demand, levels, row)
    aged = with_ages(positions, arrays, demand, row)
    undated = {name: aged[name]._replace(perishable=[]) for name in arrays.names[arrays.supply.product :]}
    usable, expiring = without_expiring(aged | undated, arrays, demand, levels, row)
    early = {name: round(positions[name].on_hand - aged[name].on_hand, 9) for name in undated}
    return usable, expiring | {name: units for name, units in early.items() if units}


def without_expiring(
    positions: Mapping[str, Position], arrays: NetworkArrays, demand: PeriodNodeArray, levels: NodeArray, row: int = 0
) -> tuple[dict[str, Position], dict[str, float]]:
    """Return each node's position less the stock that will expire unsold, and the units that will expire by node.

    `demand` is the mean demand of each node's own customers from today on, `levels` holds the echelon order-up-to
    levels, and `row` is today's row in the plan. A lot that outlasts today's order is safety stock even if it will not
    be sold, so it counts up to the level. A node's shipment is limited as `_limited_to_lasting` describes.
    """
    by_node = [positions[name] for name in arrays.names]
    lives = np.unique([life for position in by_node for life, _ in position.perishable if life < _FARTHEST])
    if not len(lives):
        return dict(zip(arrays.names, by_node, strict=True)), {}
    supply, expiring, outlet = arrays.supply, {}, _Outlet(arrays, by_node, demand, lives, OrderDays(arrays, row))
    farthest = supply.combined_over_echelons(supply.arrival, max)
    held = np.zeros(arrays.size)  # The echelon inventory position of each node.
    covered = [
        farthest[j] - supply.arrival[j] + supply.delay[j] + arrays.days_between_orders[j] for j in range(arrays.size)
    ]
    for j in reversed(range(arrays.size)):
        position, children = by_node[j], supply.children[j]
        wanted = dict(zip(lives.tolist(), outlet.reachable(j, 0).tolist(), strict=True))
        soon, later = _unsold(position, wanted, covered[j])
        held[j] = position.on_hand + sum(position.in_transit or ()) - soon - later + held[children].sum()
        still_cover = min(later, max(levels[j] - held[j], 0.0))
        held[j] += still_cover
        lost = np.floor((soon + later - still_cover) / arrays.unit + 0.5) * arrays.unit
        by_node[j] = position.without_oldest(float(lost))
        if unsold := float(np.floor((soon + later) / arrays.unit + 0.5) * arrays.unit):
            expiring[arrays.names[j]] = round(unsold, 9)
    usable = dict(zip(arrays.names, by_node, strict=True))
    return _limited_to_lasting(arrays, usable, lambda k: outlet.sold_in_time(k, covered[k]), row), expiring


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
                total = total + self._drawn(j, k, start) * arrays.supply.per_product[j] / _per_child(arrays, j)
            self._known[j, start] = total * (self._lives > start + 1e-9)
        return self._known[j, start]

    def sold_in_time(self, k: int, within: float) -> dict[float, float]:
        """Return for each life of at most `within` periods how much of today's shipment node k can sell by then."""
        drawn = self._drawn(self._arrays.supply.supplier[k], k, 0).tolist()
        return {life: units for life, units in zip(self._lives.tolist(), drawn, strict=True) if life <= within + 1e-9}

    def _drawn(self, j: int, k: int, start: int) -> Array:
        """Return the demand that child k's stock does not cover, and that goods at j from period `start` can serve."""
        stock = self._positions[k].on_hand + self._owed(k) + sum(self._positions[k].in_transit or ())
        in_time = self.reachable(k, self._arrival(j, k, start))
        return np.asarray(np.minimum(np.maximum(self.reachable(k, 0) - stock, 0.0), in_time))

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
    """Return node j's position with its `max_shipment` lowered for expiry to an allowed size of at most `most`."""
    position = positions[arrays.names[j]]
    pack, least, limit = _shipment_limits(arrays, j, position, row)
    units = whole_units(max(min(most, limit), 0.0), arrays.unit)
    allowed = rounded_down(units, max(round(pack / arrays.unit), 1), least / arrays.unit - 1e-9)
    return position._replace(
        limits=position.limits | {"max_shipment": float(to_quantity(np.array(allowed), arrays.unit))},
        limited_by="expiry" if most < limit else position.limited_by,
    )


def _shipment_limits(arrays: NetworkArrays, j: int, position: Position, row: int) -> list[float]:
    """Return node j's pack size, minimum shipment and maximum shipment, from its position or else from the network."""
    stated = zip(("pack_size", "min_shipment", "max_shipment"), arrays.stated_limits, strict=True)
    return [position.limits.get(field, table[min(row, len(table) - 1), j]) for field, table in stated]


def _limited_to_lasting(
    arrays: NetworkArrays,
    positions: dict[str, Position],
    sold_in_time: Callable[[int], Mapping[float, float]],
    row: int,
) -> dict[str, Position]:
    """Return the positions with each shipment limited to the stock, at its sources, that outlasts the journey.

    Of lots that expire before its next order is of use, a node gets only what it can sell in time, rounded up to an
    allowed size. `sold_in_time` gives those units for a node, by the life of the lots. The sources are the supplier,
    those above it that can deliver to it at once, and siblings that may transfer stock.
    """
    supply, journey, limited = arrays.supply, journeys(arrays), dict(positions)
    for j in supply.suppliers[supply.product :]:
        above = [j]
        while above[-1] > supply.product and not arrays.lead_time[above[-1]]:
            above.append(supply.supplier[above[-1]])
        sources = [positions[arrays.names[k]] for k in (*above, *arrays.transfers.senders_below(j))]
        lasting = cache(partial(_lasting_at, sources))
        for k in supply.children[j] if arrays.lead_time[above[-1]] else ():  # Otherwise fresh goods can be bought.
            pack, least, _ = _shipment_limits(arrays, k, positions[arrays.names[k]], row)
            most, step = lasting(journey[k]), max(pack, arrays.unit)
            for life, sold in sold_in_time(k).items():
                if (useful := sold + lasting(life)) < most:
                    rounded = np.ceil(max(useful, least if sold else 0.0) / step - 1e-9) * step
                    most = min(most, float(rounded) if sold else useful)
            if most < lasting(0):
                limited[arrays.names[k]] = with_max_shipment(arrays, k, positions, most, row)
    return limited


def _lasting_at(sources: Sequence[Position], periods: float) -> float:
    """Return the total stock at the sources that can still be sold after `periods` periods."""
    return sum(source.lasting(periods) for source in sources)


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
