"""Ordering rules: which shipments a node may receive, what a shipment costs, and when the node may order."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from stocktree._support.aliases import Array, NodeArray, PeriodNodeArray
from stocktree.errors import InputError
from stocktree.model.node import Node, express_source
from stocktree.model.rule_fields import WEEKDAYS
from stocktree.model.timeline import Timeline
from stocktree.model.units import on_grid, whole_units


class OrderingRules(NamedTuple):
    """The ordering rules of all nodes, as arrays by receiving node, with quantities in units.

    A shipment is 0, or a multiple of `pack` from `least` to `most`. The tables have a row for each period or one row
    for all, and start again after their last row.
    """

    setup: NodeArray
    """The fixed cost of each shipment that is not empty."""
    pack: NodeArray
    least: NodeArray
    most: PeriodNodeArray
    """The largest shipment, which is 0 in periods in which the node cannot order."""
    capacity: PeriodNodeArray
    """The most that each supplier can ship to all its children together."""
    breaks: Array
    """The root's price breaks, as rows of an order quantity and the unit cost for orders of at least that size."""
    binds: NodeArray
    """Whether each node has a rule that the Clark–Scarf model lacks."""
    overridden: NodeArray
    """Whether a caller has changed a limit of the node, so that the plan's reorder point does not allow for it."""
    express_most: PeriodNodeArray
    """The largest express order, which is 0 without an express source and in periods in which it takes no orders."""

    @classmethod
    def from_nodes(cls, nodes: Sequence[Node], unit: float, time: Timeline, periods: Array) -> "OrderingRules":
        """Build the rules of the nodes for the given periods, which are counted from 0."""
        setup = np.array([node.setup_cost for node in nodes])
        names = [node.name for node in nodes]
        breaks = np.array(nodes[0].price_breaks).reshape(-1, 2)
        breaks = np.column_stack([-whole_units(-breaks[:, 0], unit), breaks[:, 1] * unit])
        highs = _by_period([node.max_shipment for node in nodes], time, periods)
        capacity = _by_period([node.capacity for node in nodes], time, periods)
        if reviewed := [j for j, node in enumerate(nodes) if has_order_days(node, time)]:
            highs = highs + np.zeros((len(periods), 1))
            for j in reviewed:
                highs[~_orders_in(nodes[j], time, periods), j] = 0.0
        packs = np.array([unit if node.pack_size is None else node.pack_size for node in nodes])
        lows = np.array([node.min_shipment for node in nodes])
        pack, least, most = allowed_sizes(names, unit, packs, lows, highs)
        # A single decision may override a maximum to less than one pack, but the network's own limits may not.
        _refuse_empty_range(names, packs, lows, highs, (least > most) & (highs > 0))
        binds = (least > 1) | (most < np.inf).any(axis=0) | (setup > 0) & (np.arange(len(nodes)) > 0)
        binds[0] |= bool(len(breaks))
        binds[reviewed] |= time.continues  # The days without orders may all lie after the horizon.
        express_most = np.zeros((1, len(nodes)))
        if fast := [j for j, node in enumerate(nodes) if node.express]:
            limits = cls.from_nodes([express_source(nodes[j]) for j in fast], unit, time, periods).most
            express_most = np.zeros((len(limits), len(nodes)))
            express_most[:, fast] = limits
        overridden = np.zeros(len(nodes), bool)
        return cls(setup, pack, least, most, whole_units(capacity, unit), breaks, binds, overridden, express_most)

    def on(self, day: int) -> "OrderingRules":
        """Return the rules of one day, with new tables of a single row."""
        tables = ("most", "capacity", "express_most")
        return self._replace(**{name: getattr(self, name).take([day], axis=0, mode="wrap") for name in tables})

    def allow(self, nodes: Sequence[int], day: int, shipped: NodeArray) -> bool:
        """Return whether the quantities `shipped` to these nodes all obey their pack sizes and limits on `day`."""
        most = self.most[day % len(self.most), nodes]
        in_range = (shipped == 0) | ((shipped >= self.least[nodes]) & (shipped <= most))
        return bool((in_range & (shipped % self.pack[nodes] == 0)).all())

    def sizes(self, j: int, day: int, room: float) -> Array:
        """Return every shipment size that node j may receive on `day`, in units, from 0 up to `room`."""
        most = min(self.most[day % len(self.most), j], room)
        return np.append(0, np.arange(self.least[j], most + 1, self.pack[j])).astype(np.int64)

    def largest_step(self, j: int) -> int:
        """Return the most units by which a pack, minimum or price break can raise node j's order above its need."""
        return int(max(self.least[j] - 1, self.breaks[-1, 0] + self.pack[j] if j == 0 and len(self.breaks) else 0))

    def longest_wait(self, j: int) -> int:
        """Return the largest number of consecutive periods in which node j cannot order."""
        open_days = np.flatnonzero(np.tile(self.most[:, j], 2))
        return int(np.diff(open_days).max()) - 1 if len(open_days) else len(self.most)


def allowed_sizes(
    names: Sequence[str], unit: float, packs: Array, lows: Array, highs: Array
) -> tuple[Array, Array, Array]:
    """Convert real pack sizes, minimums and maximums to the `pack`, `least` and `most` of `OrderingRules`.

    The results are in units, and the limits are rounded inwards to whole packs. Raise InputError if a pack is not a
    multiple of the unit, or if no shipment fits between the limits.
    """
    pack = np.rint(packs / unit)
    for i in np.flatnonzero((pack < 1) | ~on_grid(packs, unit))[:1]:
        raise InputError(f"pack_size of {names[i]!r} is {packs[i]:g}. Give a positive multiple of the unit, {unit:g}.")
    least = np.ceil(-whole_units(-lows, unit) / pack) * pack
    most = np.floor(whole_units(highs, unit) / pack) * pack
    _refuse_empty_range(names, packs, lows, highs, (least > most) & (highs > 0))
    return pack, np.maximum(least, pack), most


def _refuse_empty_range(names: Sequence[str], packs: Array, lows: Array, highs: Array, empty: Array) -> None:
    """Raise InputError for the first node that `empty[period, node]` marks as having no allowed shipment."""
    for row, i in np.argwhere(empty)[:1]:
        raise InputError(
            f"no shipment to {names[i]!r} is a multiple of {packs[i]:g} between min_shipment {lows[i]:g} and "
            f"max_shipment {highs[row, i]:g}. Loosen one of these limits."
        )


def has_order_days(node: Node, time: Timeline) -> bool:
    """Return whether there are periods in which the node may not order.

    Weekdays matter only if a period is a day. A late first review does not matter when costs are long-run averages.
    """
    by_weekday = 0 < len(node.order_days) < 7 and time.length == "day"
    return by_weekday or node.review_period > 1 or (node.first_review > 1 and not time.averaged)


def days_between_orders(node: Node, length: str | None) -> int:
    """Return the largest number of periods from one of the node's order days to the next.

    `length` is the length of a period. Weekdays count only if it is "day".
    """
    days = [WEEKDAYS.index(day) for day in node.order_days if length == "day"]
    return max(later - day for day, later in pairwise([*days, days[0] + 7])) if days else node.review_period


def review_cycle(nodes: Sequence[Node], time: Timeline) -> int:
    """Return the number of periods after which the order days of all the nodes repeat together."""
    nodes = [*nodes, *(express_source(node) for node in nodes if node.express and node.express.order_days)]
    return math.lcm(*(7 if node.order_days else node.review_period for node in nodes if has_order_days(node, time)))


def order_days_of(nodes: Sequence[Node], time: Timeline, periods: Array) -> PeriodNodeArray:
    """Return whether each of the periods, which are counted from 0, is one of each node's usual order days."""
    days = np.ones((len(periods), len(nodes)), bool)
    for j in (j for j, node in enumerate(nodes) if has_order_days(node, time)):
        days[:, j] = _orders_in(nodes[j], time, periods)
    return days


def _orders_in(node: Node, time: Timeline, periods: Array) -> Array:
    """Return whether the node may order in each of the periods, which are counted from 0."""
    if node.order_days:
        weekday = time.start.weekday() if time.start else 0
        return np.take([day in node.order_days for day in WEEKDAYS], (periods + weekday) % 7)
    since = periods + 1 - node.first_review
    return np.asarray((since % node.review_period == 0) & ((since >= 0) | time.averaged))


def _by_period(limits: list[float | tuple[float, ...] | None], time: Timeline, periods: Array) -> PeriodNodeArray:
    """Return one limit per node as a [period, node] table for the given periods, with inf for no limit.

    The table has a single row if no limit varies by period.
    """
    columns = [np.inf if limit is None else limit for limit in limits]
    if not any(isinstance(column, tuple) for column in columns):
        return np.array([columns], float)
    rows = periods % time.periods if time.cyclic else np.minimum(periods, time.periods - 1)
    return np.column_stack([np.broadcast_to(column, time.periods)[rows] for column in columns])


def rounded_down(quantity: float, pack: float, least: float) -> float:
    """Return the quantity rounded down to whole packs, or 0 if that is below the minimum `least`."""
    whole = float(np.floor(quantity / pack) * pack)
    return whole if whole >= least else 0.0


def unit_price(breaks: Array, unit_cost: float, quantity: float) -> float:
    """Return the price per unit of an order: that of the highest price break it reaches, or else `unit_cost`."""
    for tier in range(len(breaks)):
        if quantity >= breaks[tier, 0]:
            unit_cost = breaks[tier, 1]
    return unit_cost
