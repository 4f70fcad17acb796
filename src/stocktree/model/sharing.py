"""The lanes and the budget that items share, and the lookup of the lane that serves each node."""

import datetime
from collections.abc import Iterable, Sequence

import numpy as np

from stocktree._support import checks as check
from stocktree._support.aliases import Array
from stocktree.errors import InputError, listing, suggestion
from stocktree.model.lane import Lane, title_of
from stocktree.model.network import Network
from stocktree.model.node import Node, inputs_of
from stocktree.model.timeline import LENGTHS, date_after
from stocktree.notices import notify

NO_VENDOR = "No vendor"


class Sharing:
    """The lanes and the purchasing budget that several items share.

    The object is false if it has neither. The names at the ends of a lane are matched without regard to case.
    """

    def __init__(
        self, lanes: Sequence[Lane] = (), budget: float | None = None, budget_period: str | None = None
    ) -> None:
        """Check the terms. The budget is for a calendar `budget_period`, or by default for one period of the plan."""
        if budget_period and budget is None:
            raise InputError(f"budget_period is {budget_period!r}, but there is no budget. Give one, or drop this.")
        self.budget_period = budget_period
        self.lanes, self.budget = tuple(lanes), None if budget is None else check.amount("budget", budget)
        self._by_ends: dict[tuple[str, str], Lane] = {}
        for lane in lanes:
            if self._by_ends.setdefault(_lane_key(lane.source, lane.to), lane) != lane:
                raise InputError(f"{title_of(lane)} is given twice, with different terms. Keep one.")

    def __bool__(self) -> bool:
        return bool(self.lanes) or self.budget is not None

    def lane_to(self, node: Node) -> Lane | None:
        """Return the lane on which the node receives its shipments, or None if there is none.

        Under a budget, a node that buys from outside always gets a lane, which may have no terms.
        """
        lane = self._given_lane(node)
        if lane is None:
            is_budgeted = self.budget is not None and not inputs_of(node)
            return Lane(node.vendor or NO_VENDOR, node.name) if is_budgeted else None
        return lane if lane.to == node.name else Lane.from_dict(lane.to_dict() | {"to": node.name})

    def require_calendar(self, length: str | None, start: datetime.date | None) -> None:
        """Raise InputError unless periods of this length, from this day on, can be grouped by the budget's period."""
        budget_spans(self.budget_period, length, start, np.arange(1))

    def limits(self, node: Node) -> bool:
        """Return whether the budget or a number of trucks limits the node's shipments."""
        lane = self._given_lane(node)
        return bool(lane and lane.max_trucks) or (self.budget is not None and not inputs_of(node))

    def without_clashing_transfers(self, network: Network) -> Network:
        """Return the network without the transfer costs of nodes whose transfers would interfere with a lane.

        Lanes change shipments after the transfers are decided, so no shipment may be subject to both. A notice names
        the nodes that are affected.
        """
        if not self or all(node.transfer_cost is None for node in network):
            return network

        def is_changed(node: Node) -> bool:
            supplier = network[node.supplier] if node.supplier else None
            passed_on = supplier is not None and supplier.lead_time == 0 and is_changed(supplier)
            return bool(self.lane_to(node)) or passed_on

        suppliers = {node.supplier for node in network if node.supplier and is_changed(node)}
        senders = [node for node in network if node.transfer_cost is not None]
        clashing = [node.name for node in senders if {node.supplier, node.name} & suppliers]
        if clashing:
            notify(
                "transfers-ignored",
                f"the transfer_cost of {listing(clashing, 5)} is not used, because a lane's terms also apply to "
                "those shipments. To allow transfers, remove the lanes from the warehouse, and give it a lead time.",
            )
        nodes = [node.replace(transfer_cost=None) if node.name in clashing else node for node in network]
        return network.replace(nodes=nodes)

    def require_measures(self, network: Network, node: Node, base_price: float = 0.0) -> None:
        """Raise InputError if the item lacks the weight, volume or price that the node's lane or the budget needs.

        `base_price` is a price to count if the root has no unit cost. Parts of an assembly are refused altogether.
        """
        if (lane := self.lane_to(node)) is None:
            return
        if not node.supplier and any(other.components for other in network):
            raise InputError(
                f"{node.name!r} is a part of an assembly, and parts can be neither on a lane nor under a budget. "
                "Order this item in a run without them."
            )
        for measure in ("weight", "volume"):
            if getattr(lane, f"truck_{measure}") and getattr(network, measure) is None:
                raise InputError(f"{title_of(lane)} limits the {measure}, but the item has none. Give its {measure}.")
        is_budgeted = self.budget is not None and not node.supplier
        if (lane.min_value or is_budgeted) and not (network.root.unit_cost or base_price):
            limit = f"{title_of(lane)} has a min_value" if lane.min_value else "there is a budget"
            raise InputError(f"{limit}, but the item has no price. Give {network.root.name!r} a unit_cost.")

    def report_unused(self, nodes: Iterable[Node]) -> None:
        """Issue a notice for each lane that serves none of the nodes, with a suggestion of what was meant."""
        ways = {(_source_of(node), node.name): node for node in nodes if _source_of(node)}
        used, sources = set(map(self._given_lane, ways.values())), dict.fromkeys(source for source, _ in ways)
        for lane in (lane for lane in dict.fromkeys(self.lanes) if lane not in used):
            ends = [to for source, to in ways if _lane_key(source, None) == _lane_key(lane.source, None)]
            if ends and not lane.to:
                remedy = "Each node that its source serves has a lane of its own. Add these terms to those."
            elif ends:
                remedy = f"Its source serves other nodes. {suggestion(lane.to, ends)}"
            else:
                remedy = "A source is a node's vendor or its supplier. "
                remedy += suggestion(lane.source, sources) if sources else "Give the items a vendor."
            notify("lane-unused", f"no item uses {title_of(lane)}, so its terms have no effect. {remedy}")

    def _given_lane(self, node: Node) -> Lane | None:
        """Return the user's lane from the node's source to the node, or else the source's general lane, or None."""
        source = _source_of(node)
        return self._by_ends.get(_lane_key(source, node.name)) or self._by_ends.get(_lane_key(source, None))


def budget_spans(budget_period: str | None, length: str | None, today: datetime.date | None, periods: Array) -> Array:
    """Return a label for each of the periods, counted from 0 for `today`, that is the same within a budget's period.

    A week begins on Monday, and a period belongs to the week or month of its first day. Raise InputError if periods of
    this `length` cannot be grouped so.
    """
    if budget_period in (None, length):
        return periods
    if length and LENGTHS.index(str(budget_period)) < LENGTHS.index(length):
        raise InputError(
            f"budget_period is {budget_period!r}, but orders are planned by the {length}. Give the budget of a whole "
            f"{length}, or --period {budget_period}."
        )
    if today is None or length is None:
        raise InputError(f"budget_period is {budget_period!r}, but the sales have no dates. Add them, or drop this.")
    days = [date_after(today, length, period) for period in periods.tolist()]
    return np.array([(d.toordinal() - 1) // 7 if budget_period == "week" else 12 * d.year + d.month for d in days])


def _source_of(node: Node) -> str:
    """Return the name of the node's supplier or vendor, or "" if it has neither or is assembled."""
    return node.supplier or ("" if node.components else node.vendor or "")


def _lane_key(source: str, to: str | None) -> tuple[str, str]:
    """Return the names at a lane's two ends in lower case without surrounding spaces, as a dictionary key."""
    return source.strip().casefold(), (to or "").strip().casefold()
