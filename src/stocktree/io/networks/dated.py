"""Aligning limits and costs that a network lists by period with the calendar, as the planning date advances."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from stocktree._support.aliases import Array
from stocktree.model.node import Node, express_source

LIMITS = ("max_shipment", "capacity")
_COSTS = ("holding_cost", "unit_cost", "backorder_cost", "lost_sale_cost")
_NO_LIMIT = 1e9
"""A list of limits holds only numbers, so this stands for no limit."""
_LOOK_AHEAD = 14
"""The number of periods beyond the usual horizon within which a change of a limit is already planned for."""


@dataclasses.dataclass(frozen=True)
class Dating:
    """How a node's lists of limits and costs by period map to the periods of the sales history.

    After the end of a list its last value goes on, unless the list `repeats`. Before the start of a list, a limit takes
    its loosest value and a cost its first.
    """

    first: int = 0
    """The period of a list's first entry, counted from the first period of the history."""
    repeats: bool = False
    closed: Mapping[str, frozenset[int]] = dataclasses.field(default_factory=dict)
    """The periods in which a vendor takes no orders, counted from the first period of the history. The keys are the
    names of `sources_of` each node."""

    def node_from(self, node: Node, today: int, periods: int, more: int = 0) -> Node:
        """Return the node with its lists cut to `periods` periods from `today`, plus `more` copies of the last."""
        changes: dict[str, Any] = {}
        if node.express and (source := self.node_from(express_source(node), today, periods, more)).max_shipment:
            changes["express"] = node.express.to_dict() | {"max_shipment": source.max_shipment}
        for field, listed in self._lists(node, today).items():
            values = self._values(node, field, listed, today, periods)
            # The last period goes on for ever, so it must not be a holiday, nor the lowest limit of a pattern.
            if field in LIMITS and periods > 1 and (self.repeats or values[-1] == 0):
                values[-1] = max(listed) if self.repeats else listed[-1]
            changes[field] = np.pad(values, (0, more), mode="edge").tolist()
        return node.replace(**changes) if changes else node

    def horizon(self, nodes: tuple[Node, ...], today: int, usual: int) -> int:
        """Return the number of periods to plan from `today`, extending the `usual` number where limits change.

        The horizon reaches `usual` periods past each change of a limit that comes soon, and past the end of a holiday.
        """
        last_change, soon = 0, usual + _LOOK_AHEAD
        sources = [source for node in nodes for source in sources_of(node)]
        lists = [(node, *pair) for node in sources for pair in self._lists(node, today).items() if pair[0] in LIMITS]
        for node, field, listed in lists:
            closing = max(self.closed.get(node.name, ()), default=today) - today
            values = self._values(node, field, listed, today, soon + len(listed) + max(closing, 0))
            changes = np.flatnonzero(np.diff(values)) + 1
            last_change = max(last_change, changes[changes < soon].max(initial=0))
            if values[soon - 1] == 0 and (changes >= soon).any():
                last_change = max(last_change, changes[changes >= soon][0])
        return int(last_change + usual)

    def _lists(self, node: Node, today: int) -> dict[str, tuple[float, ...]]:
        """Return the node's lists by field, with one of shipment limits if its vendor will be closed."""
        if max(self.closed.get(node.name, ()), default=-1) < today:
            return lists_of(node)
        return {"max_shipment": (_NO_LIMIT if node.max_shipment is None else node.max_shipment,)} | lists_of(node)  # type: ignore[return-value]

    def _values(self, node: Node, field: str, listed: tuple[float, ...], today: int, periods: int) -> Array:
        """Return the values that a field's list gives for `periods` consecutive periods from `today` on."""
        entries = today - self.first + np.arange(periods)
        before = max(listed) if field in LIMITS else listed[0]
        values = np.where(entries < 0, before, np.take(listed, entries, mode="clip"))
        values = np.take(listed, entries, mode="wrap") if self.repeats else values
        closed = self.closed.get(node.name, ()) if field == "max_shipment" else ()
        return np.where(np.isin(today + np.arange(periods), list(closed)), 0.0, values)


def sources_of(node: Node) -> list[Node]:
    """Return the node, followed by a node that stands for its express source if it has one."""
    return [node, express_source(node)] if node.express else [node]


def lists_of(node: Node) -> dict[str, tuple[float, ...]]:
    """Return the node's limits and costs that are listed by period, keyed by field name."""
    return {field: value for field in (*LIMITS, *_COSTS) if isinstance(value := getattr(node, field), tuple)}


def undated(node: Node) -> Node:
    """Return the node with each list by period reduced to one value: a limit's loosest, and a cost's mean."""
    changes: dict[str, Any] = {
        field: max(each) if field in LIMITS else sum(each) / len(each) for field, each in lists_of(node).items()
    }
    if node.express and isinstance(node.express.max_shipment, tuple):
        changes["express"] = node.express.to_dict() | {"max_shipment": max(node.express.max_shipment)}
    return node.replace(**changes) if changes else node
