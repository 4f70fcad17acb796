"""All lanes of a catalogue, with all items' nodes in one numbering."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from stocktree.base.aliases import Array
from stocktree.lanes.design import Design
from stocktree.lanes.lines import Line, Member
from stocktree.lanes.records import LaneTables
from stocktree.lanes.traffic import Traffic
from stocktree.problem.lane import Lane
from stocktree.problem.supply import ROOT

_RESERVED_SDS = 2
"""A supplier keeps its own customers' mean demand and so many standard deviations from filling a truck."""


class Route(NamedTuple):
    lane: Lane
    nodes: Array
    """Those that it delivers to, one for each line."""
    is_purchase: bool


class Fleet:
    def __init__(self, members: Sequence[Member], budget: float | None) -> None:
        self.members, self.budget = list(members), np.inf if budget is None else budget
        layouts = [member.solution.layout for member in members]
        sizes = np.array([layout.size for layout in layouts])
        self.first = sizes.cumsum() - sizes
        self.member_of = np.repeat(np.arange(len(sizes)), sizes)
        """This and the next five are by node."""
        self.supplier = np.concatenate(
            [
                np.where(np.arange(layout.size) > layout.supply.product, layout.supply.supplier_array + first, -1)
                for layout, first in zip(layouts, self.first, strict=True)
            ]
        )
        self.passes_on_at_once = np.concatenate([np.equal(layout.lead_time, 0) for layout in layouts])
        self.passes_on_at_once &= np.isin(np.arange(sizes.sum()), self.supplier)
        self.reserved = np.concatenate(
            [layout.own_mean_demand[0] + _RESERVED_SDS * np.sqrt(layout.own_demand_variance[0]) for layout in layouts]
        )
        flow = np.concatenate([layout.supply.echelon_totals(layout.own_mean_demand.mean(axis=0)) for layout in layouts])
        self.share = flow / np.maximum(flow[self.supplier], 1e-300)
        """Of its supplier's demand."""
        depth = np.concatenate([layout.supply.depth for layout in layouts])

        by_lane: dict[tuple[bool, str, str], tuple[Lane, list[int]]] = {}
        for member, first in zip(members, self.first.tolist(), strict=True):
            for j, (lane, *_) in member.echelons.items():
                key = bool(self.supplier[first + j] >= 0), lane.source.casefold(), (lane.to or "").casefold()
                by_lane.setdefault(key, (lane, []))[1].append(first + j)
        routes = [Route(lane, np.array(nodes), not key[0]) for key, (lane, nodes) in sorted(by_lane.items())]
        self.routes = sorted(routes, key=lambda route: depth[route.nodes].max())
        """From the vendors' down."""

    def nodes_of(self, member: int) -> slice:
        return slice(self.first[member], self.first[member] + self.members[member].solution.layout.size)

    def label(self, node: int) -> tuple[str, str]:
        """Its item and its name."""
        member = self.member_of[node]
        return self.members[member].item or "", self.members[member].solution.layout.names[node - self.first[member]]

    @cached_property
    def traffic(self) -> list[Traffic]:
        """By route, in the first period."""
        return self.traffic_in(0)

    def traffic_in(self, period: int) -> list[Traffic]:
        """Each vendor's part of the budget is in proportion to what is usually bought there."""
        found = []
        for route in self.routes:
            members, money = self.member_of[route.nodes], np.inf
            places = zip(members.tolist(), (route.nodes - self.first[members]).tolist(), strict=True)
            lines = [Line(self.members[member], j, period) for member, j in places]
            if route.is_purchase and (bought := sum(line.mean * line.measures[-1] for line in lines)):
                money = self.budget * min(bought / self.usual_spending, 1.0)
            found.append(Traffic(route.lane, lines, money))
        return found

    def obstacles(self) -> dict[int, str]:
        """By member: why it can never be sent on one of its lanes."""
        return {
            int(self.member_of[route.nodes[i]]): fault
            for route, traffic in zip(self.routes, self.traffic, strict=True)
            for i, fault in traffic.obstacles(self.budget if route.is_purchase else np.inf).items()
        }

    @cached_property
    def usual_spending(self) -> float:
        """On all purchases, a period."""
        roots = [(own.solution.layout, own.echelons[ROOT]) for own in self.members if ROOT in own.echelons]
        return sum(float(layout.unit_cost[0, ROOT] * root.demand.mean().mean()) for layout, root in roots)

    def first_tables(self) -> list[LaneTables]:
        """By route. From the stores up, each lane also raises the levels of the nodes that supply it, in `members`."""
        tables, lifts, swing = [], np.zeros(len(self.supplier)), np.zeros((2, len(self.supplier)))
        for route, traffic in zip(self.routes[::-1], self.traffic[::-1], strict=True):
            design = Design(traffic, lifts[route.nodes])
            found, extra = design.tables(design.cycle)
            tables.append(found)
            # Between its orders a line's position falls, and its supplier has to hold what the next one takes.
            falls = np.array([line.mean * max(design.cycle.length - line.next_order[1], 0) for line in design.lines])
            nodes, is_first = route.nodes, True
            while (has_supplier := self.supplier[nodes] >= 0).any():
                nodes, extra, falls = self.supplier[nodes][has_supplier], extra[has_supplier], falls[has_supplier]
                if is_first:
                    before = _for_swings(swing[:, nodes])
                    swing[:, nodes] += falls / 2, falls**2 / 12
                    extra, is_first = extra + _for_swings(swing[:, nodes]) - before, False
                lifts[nodes] += extra
        for place, member in enumerate(self.members):
            if (lift := np.rint(lifts[self.nodes_of(place)])).any():
                solution = member.solution
                lifted = replace(solution.policy.shifted(lift[None]), order_table=None)
                self.members[place] = replace(member, solution=solution.revised(lifted))
        return tables[::-1]


def _for_swings(swing: Array) -> Array:
    """From the sums of the children's mean falls and of their variances: what it takes to meet most days."""
    return np.asarray(np.minimum(swing[0], np.sqrt(3 * swing[1])))
