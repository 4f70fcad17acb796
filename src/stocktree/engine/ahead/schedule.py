"""The latest orders that meet the nodes' needs within their limits, found by a pass backwards through time.

Each period gets what it needs, as far as the limits allow. The rest is carried to the period before.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stocktree._support.aliases import Array, NodeArray, PeriodNodeArray
from stocktree.engine.ahead.needs import Needs

CAUSES = ("", "max order", "closure", "capacity", "trucks", "budget")
_TINY = 1e-6
_WHOLE = 0.5
"""A quantity counts from half a unit up."""


class SharedLimit(NamedTuple):
    """A kind of limit that the nodes share in groups, such as the weight that each lane's trucks carry."""

    cause: str
    group: NodeArray
    use: NodeArray
    """How much of its group's room one unit takes. It is 0 for a node in no group."""
    room: Array
    """The room by [period, group]."""
    spans: Array | None = None
    """A label for each period. Consecutive periods with the same label share one room. By default none do."""

    def used_by(self, quantities: NodeArray) -> Array:
        """Return the room that these quantities take in each group."""
        return np.bincount(self.group, quantities * self.use, self.room.shape[1])


class Ahead(NamedTuple):
    """What the coming limits mean for one node today, in the item's units."""

    built: float
    """The part of today's shipment that is for a later peak."""
    cause: str
    short: float
    """The mean demand that cannot be supplied in time, even if the limits are used in full from now on."""
    short_cause: str
    short_from: int
    short_until: int


class _Pass(NamedTuple):
    """The result of one pass backwards through time."""

    need: PeriodNodeArray
    """The orders if there were no limits."""
    sent: PeriodNodeArray
    carried: PeriodNodeArray
    """What later periods hand back to each period."""
    cause: NodeArray
    """The index in `CAUSES` of the limit behind each node's first run of periods that hand something back."""


class Schedule:
    """The latest orders that keep the nodes' safety stock, from today's positions and within the limits."""

    def __init__(self, needs: Needs, position: NodeArray, most: NodeArray, shared: Sequence[SharedLimit] = ()) -> None:
        """Find the orders. `most` holds today's largest shipments, and the suppliers' capacities need not be listed."""
        self._needs, self._position = needs, position
        self._most, self._limits = np.vstack([np.minimum(most, needs.most[0]), needs.most[1:]]), list(shared)
        if np.isfinite(needs.capacity).any():
            has_supplier = needs.supplier >= 0
            self._limits.append(
                SharedLimit("capacity", needs.supplier * has_supplier, has_supplier * 1.0, needs.capacity)
            )
        has_budget = any(limit.cause == "budget" for limit in shared)
        self._express_hold = needs.express_hold + (np.inf if has_budget else 0.0)  # Express orders need money too.
        self._found = found = self._with_suppliers(needs.safety_stock())
        if (found.carried > _WHOLE).any():
            self._found = found = self._with_suppliers(needs.safety_stock(self._unanswered_variance(found)))
        self.is_building = (found.carried > _WHOLE) & (self._most > 0)
        """By [period, node], whether the order must bring something for a later period."""
        self.floor = np.minimum(position + found.sent.cumsum(axis=0) - needs.sold, needs.saleable)
        """By [period, node], the position after the scheduled order, as far as the goods will sell in time."""

    def outcome(self, shipped: NodeArray) -> dict[int, Ahead]:
        """Return the figures of each node that builds ahead with today's shipments, or will be short despite them."""
        needs, found = self._needs, self._found
        built = np.minimum(shipped - found.need[0], np.ceil(found.carried[0] / needs.lot - _TINY) * needs.lot)
        built = np.where(self.is_building[0], np.rint(built).clip(min=0), 0.0)
        position, most = self._position + shipped, np.vstack([0 * shipped, self._most[1:]])
        limits = [_after(limit, shipped) for limit in self._limits]
        later = needs.is_order_day & (np.arange(len(most)) > 0)[:, None]
        bare = _backwards(_orders(needs.covered - position, later), most, limits, needs, np.full(len(shipped), np.inf))
        # A node that never orders is meant to run out, and an express source makes up for the regular one.
        behind = (bare.need - bare.sent).cumsum(axis=0) * (most.any(axis=0) & np.isinf(self._express_hold))
        figures = {}
        for j in np.flatnonzero((built > 0) | (behind[-1] >= 1)).tolist():
            short, first, last = float(np.rint(behind[-1, j])) * bool(behind[-1, j] >= 1), 0, 0
            if short:
                supplied, sold = position[j] + bare.sent[:, j].cumsum(), needs.sold[:, j]
                first = int(np.searchsorted(sold, supplied[(behind[:, j] > _WHOLE).argmax()] + _WHOLE)) - 1
                last = int(np.searchsorted(sold, needs.covered[(behind[:, j] > short - 1).argmax(), j] - _TINY)) - 1
            causes = CAUSES[found.cause[j]] if built[j] else "", CAUSES[bare.cause[j]] if short else ""
            figures[j] = Ahead(float(built[j]), causes[0], short, causes[1], max(first, 0), max(first, last, 0))
        return figures

    def _with_suppliers(self, safety: PeriodNodeArray) -> _Pass:
        """Return the pass in which each supplier also gets, in time, what its children receive early."""
        needs, has_supplier = self._needs, self._needs.supplier >= 0
        for_children, causes = np.zeros(safety.shape), np.zeros(len(has_supplier), int)
        while True:  # Each round settles one more tier of the trees.
            need = _orders(needs.covered + safety + for_children - self._position, needs.is_order_day, needs.lot)
            found = _backwards(
                need, self._most, self._limits, needs, np.minimum(needs.longest_hold, self._express_hold)
            )
            found = found._replace(cause=np.where(found.cause > 0, found.cause, causes))
            beyond = self._position + found.sent.cumsum(axis=0) - needs.covered - safety
            early, totals = np.where((found.carried > _WHOLE) & has_supplier, beyond, 0.0).clip(min=0), 0 * safety
            children = np.flatnonzero((early > _WHOLE).any(axis=0))
            np.add.at(totals.T, needs.supplier[children], early.T[children])
            totals = np.take_along_axis(totals, needs.reach, axis=0)
            if (totals <= for_children + 1).all():
                break
            for_children, causes[needs.supplier[children]] = np.maximum(for_children, totals), found.cause[children]
        if not for_children.any():
            return found
        usual = _orders(needs.covered + safety - self._position, needs.is_order_day, needs.lot)
        return found._replace(need=usual, carried=found.carried + (need - usual).cumsum(axis=0))

    def _unanswered_variance(self, found: _Pass) -> PeriodNodeArray:
        """Return the variance of the demand since each period's run of full orders began.

        No order can respond to that demand, so the safety stock must cover it. Nodes that share the limit pool it
        only in part, since stock that has been built cannot be exchanged.
        """
        variance, now = self._needs.sold_variance, np.arange(len(found.carried))[:, None]
        is_full = np.vstack([np.zeros(len(found.cause), bool), found.carried[:-1] > _WHOLE])
        began = np.maximum.accumulate(np.where(is_full, 0, now))
        unanswered, share = variance - np.take_along_axis(variance, began, axis=0), np.ones(len(found.cause))
        for limit in self._limits:
            spread = np.sqrt(unanswered.max(axis=0).clip(min=0)) * (found.cause == CAUSES.index(limit.cause))
            pooled = limit.used_by(spread**2 * limit.use) / np.maximum(limit.used_by(spread) ** 2, 1e-300)
            share = np.where(spread * limit.use > 0, np.sqrt(pooled)[limit.group], share)
        return np.asarray(unanswered * share)


def _orders(lacking: PeriodNodeArray, is_order_day: PeriodNodeArray, lot: NodeArray | None = None) -> PeriodNodeArray:
    """Return the latest orders, in any whole lots, whose total by each order day reaches what is `lacking` then."""
    totals = np.maximum.accumulate(np.where(is_order_day, lacking, 0.0).clip(min=0))
    if lot is not None:
        totals = np.ceil((totals - _WHOLE).clip(min=0) / lot) * lot
    return np.diff(totals, axis=0, prepend=0.0)


def _after(limit: SharedLimit, shipped: NodeArray) -> SharedLimit:
    """Return the limit without the room that today's shipments take from the later periods of today's span."""
    if limit.spans is None:
        return limit
    return limit._replace(room=(limit.room - np.outer(limit.spans == limit.spans[0], limit.used_by(shipped))).clip(0))


def _backwards(
    need: PeriodNodeArray, most: PeriodNodeArray, limits: Sequence[SharedLimit], needs: Needs, hold: NodeArray
) -> _Pass:
    """Move the orders `need` back in time until they fit. Nothing is held for more than `hold` periods."""
    periods, size = need.shape
    sent, carried, cause = need.copy(), np.zeros(need.shape), np.zeros(size, int)
    is_tight = np.asarray((need > most + _TINY).any(axis=1))
    for limit in limits:
        is_tight |= _is_exceeded(limit, need)
    if not is_tight.any():
        return _Pass(need, sent, carried, cause)
    usual = _usual_orders(needs)
    shelf = (np.minimum(needs.max_stock, needs.saleable) - needs.covered + needs.sold).clip(min=0)
    excess, nodes = np.zeros((periods + 1, size)), np.arange(size)  # What the limits keep out, from each period on.
    carry, rooms = np.zeros(size), [limit.room[-1] for limit in limits]
    for t in range(periods - 1, -1, -1):
        for k, limit in enumerate(limits):
            if limit.spans is None or t == periods - 1 or limit.spans[t] != limit.spans[t + 1]:
                rooms[k] = limit.room[t]
        if is_tight[t] or carry.any():
            worth_it = excess[t + 1] - excess[np.minimum(t + 1 + hold, periods).astype(int), nodes]
            carried[t] = carry = np.minimum(carry, np.minimum(worth_it, shelf[t]))
            wanted, is_new = need[t] + carry, carry <= _TINY
            fitting = np.minimum(wanted, most[t])
            is_cut = is_new & (fitting < wanted - _TINY)
            cause[is_cut] = np.where(most[t, is_cut] > 0, CAUSES.index("max order"), CAUSES.index("closure"))
            for limit, room in zip(limits, rooms, strict=True):
                fitting, before = _within(limit, room, fitting, np.minimum(need[t], usual[t])), fitting
                cause[is_new & (fitting < before - _TINY)] = CAUSES.index(limit.cause)
            sent[t], carry = fitting, np.where(wanted - fitting > _TINY, wanted - fitting, 0.0)
        excess[t] = excess[t + 1] + (need[t] - sent[t]).clip(min=0)
        for k, limit in enumerate(limits):
            if limit.spans is not None:
                rooms[k] = (rooms[k] - limit.used_by(sent[t])).clip(min=0)
    return _Pass(need, sent, carried, cause)


def _is_exceeded(limit: SharedLimit, need: PeriodNodeArray) -> Array:
    """Return for each period whether the orders `need` of its whole span exceed the room of some group."""
    used, nodes = np.zeros(limit.room.shape), np.flatnonzero(limit.use)
    np.add.at(used.T, limit.group[nodes], (need[:, nodes] * limit.use[nodes]).T)
    if limit.spans is not None:
        used = (limit.spans[:, None] == limit.spans) @ used
    return np.asarray((used > limit.room + _TINY).any(axis=1))


def _usual_orders(needs: Needs) -> PeriodNodeArray:
    """Return the size of each order, in whole lots, if demand stayed at its median."""
    rate = np.median(np.diff(needs.sold, axis=0), axis=0)
    lasts = np.diff(needs.reach, axis=0, prepend=0).clip(min=1)
    return np.asarray(np.maximum(np.ceil(rate * lasts / needs.lot), 1) * needs.lot)


def _within(limit: SharedLimit, room: Array, wanted: NodeArray, usual: NodeArray) -> NodeArray:
    """Return the quantities cut in proportion to fit the room, starting with what exceeds the `usual` orders.

    The nodes that cause a peak are therefore the ones that build for it.
    """
    first = np.minimum(wanted, usual)
    by_first, by_rest = limit.used_by(first), limit.used_by(wanted - first)
    if (by_first + by_rest <= room).all():
        return wanted
    of_first = np.minimum(room, by_first) / np.maximum(by_first, 1e-300)
    of_rest = np.clip(room - by_first, 0.0, by_rest) / np.maximum(by_rest, 1e-300)
    return np.where(limit.use > 0, first * of_first[limit.group] + (wanted - first) * of_rest[limit.group], wanted)
