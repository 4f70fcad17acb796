"""Aligning limits and costs that a network lists by period with the calendar, as the planning date advances."""

from dataclasses import dataclass

import numpy as np

from stocktree._support.aliases import Array
from stocktree.model.node import Node

LIMITS = ("max_shipment", "capacity")
_COSTS = ("holding_cost", "unit_cost", "backorder_cost", "lost_sale_cost")
_LOOK_AHEAD = 14
"""The number of periods beyond the usual horizon within which a change of a limit is already planned for."""


@dataclass(frozen=True)
class Dating:
    """How a node's lists of limits and costs by period map to the periods of the sales history.

    After the end of a list its last value goes on, unless the list `repeats`. Before the start of a list, a limit takes
    its loosest value and a cost its first.
    """

    first: int = 0
    """The period of a list's first entry, counted from the first period of the history."""
    repeats: bool = False

    def node_from(self, node: Node, today: int, periods: int, more: int = 0) -> Node:
        """Return the node with its lists cut to `periods` periods from `today`, plus `more` copies of the last."""
        changes = {}
        for field, listed in lists_of(node).items():
            values = self._values(field, listed, today, periods)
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
        for field, listed in (pair for node in nodes for pair in lists_of(node).items() if pair[0] in LIMITS):
            values = self._values(field, listed, today, soon + len(listed))
            changes = np.flatnonzero(np.diff(values)) + 1
            last_change = max(last_change, changes[changes < soon].max(initial=0))
            if values[soon - 1] == 0 and (changes >= soon).any():
                last_change = max(last_change, changes[changes >= soon][0])
        return int(last_change + usual)

    def _values(self, field: str, listed: tuple[float, ...], today: int, periods: int) -> Array:
        """Return the values that a field's list gives for `periods` consecutive periods from `today` on."""
        entries = today - self.first + np.arange(periods)
        if self.repeats:
            return np.take(listed, entries, mode="wrap")
        before = max(listed) if field in LIMITS else listed[0]
        return np.where(entries < 0, before, np.take(listed, entries, mode="clip"))


def lists_of(node: Node) -> dict[str, tuple[float, ...]]:
    """Return the node's limits and costs that are listed by period, keyed by field name."""
    return {field: value for field in (*LIMITS, *_COSTS) if isinstance(value := getattr(node, field), tuple)}


def undated(node: Node) -> Node:
    """Return the node with each list by period reduced to one value: a limit's loosest, and a cost's mean."""
    changes = {field: max(each) if field in LIMITS else sum(each) / len(each) for field, each in lists_of(node).items()}
    return node.replace(**changes) if changes else node  # type: ignore[arg-type]
