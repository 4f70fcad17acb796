"""What today's loads must allow for in later periods: the rest of the budget's period, and peaks beyond a limit."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from stocktree._support.aliases import Array, NodeArray
from stocktree.engine.ahead.needs import Needs
from stocktree.engine.ahead.schedule import Ahead, Schedule, SharedLimit
from stocktree.engine.lanes.joint_problem import JointReplenishment
from stocktree.engine.lanes.later_purchases import LaterPurchases
from stocktree.engine.lanes.lines import VALUE
from stocktree.model.lane import TRUCK_LIMITS


class PeriodLimits(NamedTuple):
    """What one period's loads must allow for, besides the lanes' terms. Arrays are by node in the joint numbering."""

    budget: float | Array | None = None
    """The money that is left, perhaps by state. By default it is the whole budget."""
    later: LaterPurchases | None = None
    floor: NodeArray | None = None
    """The position that each node should reach, to build ahead, or -inf."""
    is_fixed: NodeArray | None = None
    """Whether a planner has fixed the node's shipment at the quantity in `JointState.own`."""


class Foresight:
    """Looks ahead from today's stock, for the members that have a limit."""

    def __init__(self, joint: JointReplenishment, position: NodeArray, most: NodeArray, spent: float) -> None:
        """Schedule the orders from the nodes' positions and largest shipments today, and the money already `spent`."""
        self._joint, self._schedule = joint, None
        self._nodes = np.flatnonzero(np.array([each.needs is not None for each in joint.members])[joint.member_of])
        if len(self._nodes):
            self._needs = Needs.joined([member.needs for member in joint.members if member.needs is not None])
            self._spans = joint.budget_spans(len(self._needs.sold))
            limits = [*self._truck_limits(), *self._budget_limits(spent)]
            self._schedule = Schedule(self._needs, position[self._nodes], most[self._nodes], limits)

    def limits_in(self, t: int, spent: float | Array) -> PeriodLimits:
        """Return what the loads of period `t` must allow for, if this much of its budget is `spent`."""
        joint, left = self._joint, np.maximum(self._joint.budget - spent, 0.0)
        if self._schedule is None or t >= len(self._spans):
            return PeriodLimits(left)
        floor, is_building = np.full(len(joint.supplier), -np.inf), np.zeros(len(joint.supplier), bool)
        floor[self._nodes], is_building[self._nodes] = self._schedule.floor[t], self._schedule.is_building[t]
        for route in joint.routes:  # The later trucks are full, so no line can count on them to catch up.
            is_building[route.nodes] |= bool(route.lane.max_trucks) and is_building[route.nodes].any()
        later, last = None, int(np.flatnonzero(self._spans == self._spans[t])[-1])
        if joint.budget < np.inf and last > t:
            later = LaterPurchases(
                joint, self._needs, self._safety, np.searchsorted(self._nodes, joint.buyers), t, last
            )
        return PeriodLimits(left, later, np.where(is_building, floor, -np.inf) if is_building.any() else None)

    def outcome(self, shipped: NodeArray) -> dict[int, Ahead]:
        """Return by node what today's shipments build ahead, and what will be short all the same."""
        figures = self._schedule.outcome(shipped[self._nodes]) if self._schedule else {}
        return {int(self._nodes[k]): each for k, each in figures.items()}

    @cached_property
    def _safety(self) -> Array:
        """The safety stock by [period, node that has needs]."""
        return self._needs.safety_stock()

    def _truck_limits(self) -> list[SharedLimit]:
        """Return a limit for each of the measures by which the trucks of some lane are limited."""
        joint, limits = self._joint, []
        for measure, name in enumerate(TRUCK_LIMITS):
            group, use = np.zeros(len(joint.supplier), int), np.zeros(len(joint.supplier))
            room = np.full(len(joint.routes), np.inf)
            for place, (route, utilisation) in enumerate(zip(joint.routes, joint.utilisation, strict=True)):
                if route.lane.max_trucks and (size := getattr(route.lane, name)):
                    group[route.nodes], use[route.nodes] = place, [line.measures[measure] for line in utilisation.lines]
                    packs = use[route.nodes] * [line.pack for line in utilisation.lines]
                    room[place] = _in_whole(route.lane.max_trucks * size, packs)
            if use.any():
                rooms = np.broadcast_to(room, (len(self._spans), len(room)))
                limits.append(SharedLimit("trucks", group[self._nodes], use[self._nodes], rooms))
        return limits

    def _budget_limits(self, spent: float) -> list[SharedLimit]:
        """Return the budget as a limit, or no limit if there is no budget."""
        joint, price = self._joint, np.zeros(len(self._joint.supplier))
        if joint.budget == np.inf:
            return []
        price[joint.buyers] = [line.measures[VALUE] for line in joint.purchase_lines]
        whole = _in_whole(joint.budget, price[joint.buyers] * [line.pack for line in joint.purchase_lines])
        room = np.where(self._spans == self._spans[0], max(joint.budget - spent, 0.0), whole)[:, None]
        return [SharedLimit("budget", np.zeros(len(self._nodes), int), price[self._nodes], room, self._spans)]


def _in_whole(room: float, packs: Array) -> float:
    """Return the part of the room that the smallest of these packs can fill."""
    smallest = packs[packs > 0].min(initial=np.inf)
    return float(np.floor(room / smallest + 1e-9) * smallest) if smallest < np.inf else room
