"""Adding stock for a later peak to a load, as far as there is room."""

from typing import TYPE_CHECKING

import numpy as np

from stocktree._core.lanes import DAY, LINE_STATE, decide_in_each
from stocktree._support.aliases import Array
from stocktree.engine.lanes.records import records
from stocktree.model.lane import TRUCK_LIMITS

if TYPE_CHECKING:
    from stocktree.engine.lanes.dispatch import Dispatch


class Builder:
    """Raises a dispatch's shipments, in place, towards each node's `floor`. Without floors it does nothing."""

    def __init__(self, dispatch: "Dispatch", floor: Array | None) -> None:
        self._dispatch, self.floor = dispatch, floor

    def on_purchases(self, places: list[int], money: Array) -> None:
        """Build ahead on the vendors' routes `places`, which share each state's `money`. What is left stays in it."""
        dispatch = self._dispatch
        if self.floor is None:
            return
        wishes = np.array(
            [self._wish(dispatch.joint.routes[p].nodes) @ dispatch.tables[p].lines["price"] for p in places]
        )
        for k, place in enumerate(places):
            share, before = wishes[k] / np.maximum(wishes[k:].sum(axis=0), 1e-300), dispatch.days["value"][place].copy()
            self.on_lane(place, np.where(share > 0, money, 0.0) * share)
            money -= dispatch.days["value"][place] - before

    def _wish(self, nodes: Array) -> Array:
        """Return the further units, by [state, node], that take these nodes to their floors within their limits."""
        dispatch = self._dispatch
        assert self.floor is not None
        standing, shipped = dispatch.standing, dispatch.shipped[:, nodes]
        pack, least, suppliers = standing.pack[:, nodes], standing.least[:, nodes], dispatch.joint.supplier[nodes]
        lacking = np.rint(self.floor[nodes] - standing.held[:, nodes]).clip(min=0)
        most = standing.most_fresh[:, nodes]
        if (suppliers >= 0).any():
            most = np.minimum(most, np.floor((shipped + dispatch.spare[:, suppliers]) / pack) * pack)
        size = np.minimum(np.maximum(np.ceil(lacking / pack) * pack, least), most)
        return np.where((lacking > shipped) & (size >= least) & ~dispatch.is_fixed[nodes], size - shipped, 0.0).clip(
            min=0
        )

    def off_lanes(self, among: Array) -> None:
        """Raise to their floors the shipments of those of the marked nodes that are on no lane."""
        dispatch = self._dispatch
        if self.floor is None:
            return
        among = among & (self.floor > -np.inf)
        among[np.concatenate([route.nodes for route in dispatch.joint.routes])] = False
        for j in np.flatnonzero(among).tolist():
            self._add(np.array([j]), self._wish(np.array([j])))

    def on_lane(self, place: int, money: Array | float) -> None:
        """Add stock for a later peak to the load of the route with index `place`, within its trucks and the `money`."""
        dispatch = self._dispatch
        route, tables = dispatch.joint.routes[place], dispatch.tables[place]
        if self.floor is None or not (wish := self._wish(route.nodes)).any():
            return
        nodes, lines, terms, standing = route.nodes, tables.lines, tables.terms[0], dispatch.standing
        sent, use = (
            dispatch.shipped[:, nodes],
            np.column_stack([lines[k] for k in ("units", "weight", "volume", "price")]),
        )
        room = np.array([terms[limit] * terms["max_trucks"] for limit in TRUCK_LIMITS]) - sent @ use[:, :-1]
        money = money + np.zeros(len(sent))
        more = fitting(wish, standing.pack[:, nodes], use, np.column_stack([room, money]))
        more[sent + more < standing.least[:, nodes]] = 0.0
        # The search changes this order only if it misses a minimum. It then sees each raised line as on its target.
        urged = tables.copy()
        urged.terms["keeps_own"], urged.terms["patience"] = True, -np.inf
        position = np.where(more > 0, lines["target"] - sent - more, standing.position[:, nodes])
        most = standing.most_fresh[:, nodes]
        if not route.is_purchase:
            pack = standing.pack[:, nodes]
            most = np.minimum(most, np.floor((sent + dispatch.spare[:, dispatch.joint.supplier[nodes]]) / pack) * pack)
        most = np.where(dispatch.is_fixed[nodes], sent, most)
        offers = records(LINE_STATE, sent.shape, position=position, most=most, own=sent + more)
        days = records(DAY, len(sent), budget=dispatch.days["value"][place] + money)
        decide_in_each(urged, offers, days)
        change = offers["quantity"] - sent
        is_better = (change * (more > 0)).sum(axis=1) > 0
        is_better &= ~change[
            :, dispatch.is_fixed[nodes] | dispatch.joint.passes_on_at_once[nodes] & (change < 0).any(axis=0)
        ].any(axis=1)
        self._add(nodes, change * is_better[:, None])
        for field in ("value", "charge", "is_stuck"):
            dispatch.days[field][place, is_better] = days[field][is_better]
        lines["quantity"], lines["most"] = (
            dispatch.shipped[-1, nodes],
            np.maximum(lines["most"], dispatch.shipped[-1, nodes]),
        )
        lines["wanted"] = np.where(more[-1] > 0, np.maximum(lines["wanted"], (sent + more)[-1]), lines["wanted"])

    def _add(self, nodes: Array, more: Array) -> None:
        """Add units by [state, node] to the shipments of nodes with different suppliers, and update `spare`."""
        dispatch = self._dispatch
        dispatch.shipped[:, nodes] += more
        dispatch.is_built[:, nodes] = more > 0
        if (suppliers := dispatch.joint.supplier[nodes]).min() >= 0:
            dispatch.spare[:, suppliers] -= more
        if dispatch.joint.passes_on_at_once[nodes].any():
            dispatch.spare = dispatch.spare_stock()


def fitting(extra: Array, pack: Array, use: Array, room: Array) -> Array:
    """Return as much of the units `extra`, by [state, line], as fits the room in whole packs.

    One unit of each line takes `use`, by [line, measure], of the `room`, by [state, measure]. All lines are cut in
    proportion, and then rounded up one after another while there is room.
    """
    wanted, room = extra @ use, room.clip(min=0) + 1e-9
    share = (np.minimum(room, wanted) / np.maximum(wanted, 1e-300) + (wanted == 0)).min(axis=1, keepdims=True)
    more = np.floor(share * extra / pack + 1e-9) * pack
    one_more = np.where(more < extra, pack, 0.0)
    fits = ((one_more[:, :, None] * use).cumsum(axis=1) <= (room - more @ use)[:, None]).all(axis=2)
    return np.asarray(more + one_more * fits)
