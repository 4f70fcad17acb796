"""The joint replenishment problem of a catalogue: all its lanes, with the nodes of all items in one numbering."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from itertools import compress
from typing import NamedTuple

import networkx as nx
import numpy as np

from stocktree._support.aliases import Array
from stocktree.engine.lanes.design import Design
from stocktree.engine.lanes.lines import VALUE, Line, Member
from stocktree.engine.lanes.records import LaneTables
from stocktree.engine.lanes.utilisation import LaneUtilisation
from stocktree.errors import InputError
from stocktree.model.lane import Lane
from stocktree.model.ordering import unit_price
from stocktree.model.sharing import budget_spans
from stocktree.model.supply import ROOT
from stocktree.policy.plan.solution import Solution

_RESERVED_SDS = 2
"""A supplier holds back its own customers' mean demand plus this many standard deviations when it fills a truck."""


class Route(NamedTuple):
    """One lane, with the nodes that it delivers to. `is_purchase` is true if the lane starts at a vendor."""

    lane: Lane
    nodes: Array
    """The receiving node of each line, in the joint numbering."""
    is_purchase: bool


class ExpressSources(NamedTuple):
    """The nodes with an express source, in the joint numbering, and those sources' terms in units."""

    nodes: Array
    price: Array
    pack: Array
    least: Array
    arrives_today: Array


class JointReplenishment:
    """The items and lanes of a catalogue, and the budget for the purchases of one `budget_period`, or of one period.

    The nodes of all members are numbered consecutively, and those of member m start at `first[m]`.
    """

    def __init__(self, members: Sequence[Member], budget: float | None, budget_period: str | None = None) -> None:
        self.budget_period = budget_period
        self.members, self.budget = list(members), np.inf if budget is None else budget
        item_arrays = [member.solution.arrays for member in members]
        sizes = np.array([arrays.size for arrays in item_arrays])
        self.first = sizes.cumsum() - sizes
        self.member_of = np.repeat(np.arange(len(sizes)), sizes)
        """By node, the index of the member that it belongs to."""
        suppliers, reserved, flows = [], [], []
        for arrays, first in zip(item_arrays, self.first, strict=True):
            supply = arrays.supply
            suppliers.append(np.where(np.arange(arrays.size) > supply.product, supply.supplier_array + first, -1))
            reserved.append(arrays.own_mean_demand[0] + _RESERVED_SDS * np.sqrt(arrays.own_demand_variance[0]))
            flows.append(supply.echelon_totals(arrays.own_mean_demand.mean(axis=0)))
        self.supplier = np.concatenate(suppliers)
        """By node, its supplier's number, or -1 for a root, a component or an assembled product."""
        self.reserved = np.concatenate(reserved)
        """By node, the units that it keeps for its own customers and does not use to fill a truck."""
        self.passes_on_at_once = np.concatenate([np.equal(arrays.lead_time, 0) for arrays in item_arrays])
        self.passes_on_at_once &= np.isin(np.arange(sizes.sum()), self.supplier)
        """By node, whether it is a supplier with a lead time of 0, which can ship today what it orders today."""
        flow = np.concatenate(flows)
        self.share = flow / np.maximum(flow[self.supplier], 1e-300)
        """By node, its share of its supplier's echelon demand."""
        self.routes = self._routes()
        """The lanes in order from the vendors down."""
        self.is_purchase = np.array([route.is_purchase for route in self.routes], bool)
        self.buyers = np.array([node for route in self.routes if route.is_purchase for node in route.nodes], int)
        """The nodes at the ends of the vendors' lanes, lane by lane."""
        self.lifts = np.zeros(len(self.supplier))
        """By node, the units that the lanes further down add to its levels. They are set by `designed`."""

    def nodes_of(self, member: int) -> slice:
        """Return the slice of the joint node numbers that belongs to the member with this index."""
        return slice(self.first[member], self.first[member] + self.members[member].solution.arrays.size)

    def label(self, node: int) -> tuple[str, str]:
        """Return the item's name and the node's name for a joint node number."""
        member = self.member_of[node]
        return self.members[member].item or "", self.members[member].solution.arrays.names[node - self.first[member]]

    def budget_spans(self, count: int, first: int = 0) -> Array:
        """Return a label for each of `count` periods from `first` on, which is the same within a budget's period."""
        time = self.members[0].solution.arrays.time
        return budget_spans(self.budget_period, time.length, time.start, first + np.arange(count))

    @cached_property
    def periods_to_a_budget(self) -> float:
        """The mean number of periods that one budget has to last."""
        if self.budget_period is None:
            return 1.0
        starts = np.flatnonzero(np.diff(self.budget_spans(400)))
        return float(np.diff(starts).mean())

    @cached_property
    def purchase_lines(self) -> list[Line]:
        """The line of each of the `buyers` in the first period."""
        return [line for each in compress(self.utilisation, self.is_purchase) for line in each.lines]

    @cached_property
    def express(self) -> ExpressSources:
        """The express sources of all members. Their orders count against the budget, but travel on no lane."""
        rows = []
        for member, first in zip(self.members, self.first.tolist(), strict=True):
            arrays, root = member.solution.arrays, member.echelons.get(ROOT)
            base = root.measures[VALUE] - arrays.unit_cost[0, ROOT] if root else 0.0  # See `Goods.base_prices`.
            for column, (j, source) in enumerate(arrays.express.items()):
                price, rules = source.unit_cost * arrays.unit + base, arrays.express_rules
                rows.append((first + j, price, rules.pack[column], rules.least[column], source.lead_time))
        nodes, prices, packs, least, lead_times = np.reshape(rows, (-1, 5)).T
        return ExpressSources(nodes.astype(int), prices, packs, least, lead_times == 0)

    @property
    def heeds_express(self) -> bool:
        """Whether express orders can change the lanes' orders, by taking money or a store's room."""
        return self.budget < np.inf or any(len(member.solution.arrays.limited_stores) for member in self.members)

    def express_value(self, units: Array) -> Array:
        """Return the value of express orders that are given in units by [..., node]."""
        return np.asarray(units[..., self.express.nodes] @ self.express.price)

    def value_of(self, units: Array) -> float:
        """Return the value of the purchases among these shipments, which are in units by node."""
        bought = zip(self.purchase_lines, units[self.buyers].tolist(), strict=True)
        return float(sum(quantity * unit_price(line.breaks, line.list_price, quantity) for line, quantity in bought))

    @cached_property
    def utilisation(self) -> list[LaneUtilisation]:
        """Return each route's `LaneUtilisation` in the first period."""
        return self.utilisation_in(0)

    def utilisation_in(self, period: int) -> list[LaneUtilisation]:
        """Return each route's `LaneUtilisation` as of `period`, counted from 0.

        The budget is divided among the vendors' lanes in proportion to the value of their mean demand.
        """
        by_route, bought = [], np.zeros(len(self.routes))
        for place, route in enumerate(self.routes):
            lines, budget = self._lines(route, period)
            by_route.append((route.lane, lines, budget))
            bought[place] = sum(line.mean * line.measures[VALUE] for line in lines if route.is_purchase)
        shares = [part / bought.sum() if part else 1.0 for part in bought]
        periods = self.periods_to_a_budget
        return [LaneUtilisation(*arguments, share, periods) for arguments, share in zip(by_route, shares, strict=True)]

    def utilisation_of(self, place: int, period: int) -> LaneUtilisation:
        """Return the `LaneUtilisation` of the route with index `place` as of `period`, counted from 0."""
        route, share = self.routes[place], self.utilisation[place].share
        return LaneUtilisation(route.lane, *self._lines(route, period), share, self.periods_to_a_budget)

    def _lines(self, route: Route, period: int) -> tuple[list[Line], float]:
        """Return a route's lines as of `period`, and the budget that applies to the route."""
        members, budget = self.member_of[route.nodes], self.budget if route.is_purchase else np.inf
        places = zip(members.tolist(), (route.nodes - self.first[members]).tolist(), strict=True)
        return [Line(self.members[member], j, period, budget) for member, j in places], budget

    def obstacles(self, *, within_budget: bool) -> dict[int, str]:
        """Return, by member index, a message for each item that can never be sent on one of its lanes.

        The budget counts as an obstacle only if `within_budget` is true.
        """
        return {
            int(self.member_of[route.nodes[i]]): fault
            for route, utilisation in zip(self.routes, self.utilisation, strict=True)
            for i, fault in utilisation.obstacles(utilisation.budget if within_budget else np.inf).items()
        }

    def designed(self) -> tuple[list[LaneTables], dict[int, Solution]]:
        """Return each route's decision tables, and by member index the plans whose levels had to be raised.

        Lanes are designed from the stores up. A lane that orders in cycles holds more stock and draws it in lumps, so
        the levels of the suppliers above it rise.
        """
        tables, lifts, swing = [], np.zeros(len(self.supplier)), np.zeros((2, len(self.supplier)))
        for route, utilisation in zip(self.routes[::-1], self.utilisation[::-1], strict=True):
            design = Design(utilisation, lifts[route.nodes])
            lane_tables, extra = design.tables(design.cycle)
            tables.append(lane_tables)
            # Between its orders a line's position falls, and its supplier has to hold what the next order takes.
            falls = np.array([line.mean * max(design.cycle.length - line.next_order[1], 0) for line in design.lines])
            nodes, is_first = route.nodes, True
            while (has_supplier := self.supplier[nodes] >= 0).any():
                nodes, extra, falls = self.supplier[nodes][has_supplier], extra[has_supplier], falls[has_supplier]
                if is_first:
                    before = _for_swings(swing[:, nodes])
                    swing[:, nodes] += falls / 2, falls**2 / 12
                    extra, is_first = extra + _for_swings(swing[:, nodes]) - before, False
                lifts[nodes] += extra
        raised, self.lifts = {}, lifts
        for place, member in enumerate(self.members):
            if (lift := np.rint(lifts[self.nodes_of(place)])).any():
                policy = member.solution.policy  # Stock for a lane's cycle is not worth an express order.
                policy = replace(policy.shifted(lift[None]), express_level=policy.express_level, order_table=None)
                raised[place] = member.solution.revised(policy)
        return tables[::-1], raised

    def _routes(self) -> list[Route]:
        """Group all items' lines into one `Route` per source and destination, and return these from the vendors down.

        Raise `InputError` if a name is both a vendor and a supplying node, or if the lanes form a circle.
        """
        by_ends: dict[tuple[str, str], tuple[Lane, list[int]]] = {}
        for member, first in zip(self.members, self.first.tolist(), strict=True):
            for j, (lane, *_) in member.echelons.items():
                by_ends.setdefault((lane.source.casefold(), str(lane.to).casefold()), (lane, []))[1].append(first + j)
        routes = {}
        supplies: nx.DiGraph[tuple[str, str]] = nx.DiGraph()
        for ends, (lane, nodes) in by_ends.items():
            from_outside = self.supplier[nodes] < 0
            if from_outside.any() != from_outside.all():
                raise InputError(f"{lane.source!r} is both a vendor and a node that supplies {lane.to!r}. Rename one.")
            routes[ends] = Route(lane, np.array(nodes), bool(from_outside[0]))
            supplies.add_node(ends)
            if not routes[ends].is_purchase:
                supplies.add_edges_from((earlier, ends) for earlier in by_ends if earlier[1] == ends[0])
        if not nx.is_directed_acyclic_graph(supplies):
            raise InputError(
                "the lanes between nodes form a circle, because some items travel between the same nodes in the "
                "opposite direction to others. Remove one of these lanes."
            )
        return [routes[ends] for ends in nx.lexicographical_topological_sort(supplies)]


def _for_swings(swing: Array) -> Array:
    """Return the extra stock that a supplier needs on most days because its children order in cycles.

    `swing[0]` is the sum of the children's mean falls in position between orders, and `swing[1]` is the sum of the
    variances. The result is √3 standard deviations, but at most `swing[0]`.
    """
    return np.asarray(np.minimum(swing[0], np.sqrt(3 * swing[1])))
