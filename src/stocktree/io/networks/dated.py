"""Limits and costs that a network lists by period, kept on their dates as the days pass."""

from dataclasses import dataclass

import numpy as np

from stocktree._support.aliases import Array
from stocktree.model.node import Node

LIMITS = ("max_shipment", "capacity")
_COSTS = ("holding_cost", "unit_cost", "backorder_cost", "lost_sale_cost")
_LOOK_AHEAD = 14
"""Periods beyond the usual horizon in which a change of a limit is already planned for."""


@dataclass(frozen=True)
class Dating:
    """After its end a list's last value goes on, unless it repeats. Before its start a limit is at its loosest."""

    first: int = 0
    """The period that a list's first entry is for, counted from the history's first."""
    repeats: bool = False

    def node_from(self, node: Node, today: int, periods: int, more: int = 0) -> Node:
        """With lists for so many periods from `today` on, and the last of them again for some `more`."""
        changes = {}
        for field, listed in lists_of(node).items():
            values = self._values(field, listed, today, periods)
            # The last period goes on for ever, so it must not be a holiday, nor the lowest limit of a pattern.
            if field in LIMITS and periods > 1 and (self.repeats or values[-1] == 0):
                values[-1] = max(listed) if self.repeats else listed[-1]
            changes[field] = np.pad(values, (0, more), mode="edge").tolist()
        return node.replace(**changes) if changes else node

    def horizon(self, nodes: tuple[Node, ...], today: int, usual: int) -> int:
        """Long enough to see the `usual` periods after each limit that changes soon, and after a holiday's end."""
        last_change, soon = 0, usual + _LOOK_AHEAD
        for field, listed in (pair for node in nodes for pair in lists_of(node).items() if pair[0] in LIMITS):
            values = self._values(field, listed, today, soon + len(listed))
            changes = np.flatnonzero(np.diff(values)) + 1
            last_change = max(last_change, changes[changes < soon].max(initial=0))
            if values[soon - 1] == 0 and (changes >= soon).any():
                last_change = max(last_change, changes[changes >= soon][0])
        return int(last_change + usual)

    def _values(self, field: str, listed: tuple[float, ...], today: int, periods: int) -> Array:
        entries = today - self.first + np.arange(periods)
        if self.repeats:
            return np.take(listed, entries, mode="wrap")
        before = max(listed) if field in LIMITS else listed[0]
        return np.where(entries < 0, before, np.take(listed, entries, mode="clip"))


def lists_of(node: Node) -> dict[str, tuple[float, ...]]:
    return {field: value for field in (*LIMITS, *_COSTS) if isinstance(value := getattr(node, field), tuple)}


def undated(node: Node) -> Node:
    """For a plan without periods: each limit at its loosest, and each cost at its mean."""
    changes = {field: max(each) if field in LIMITS else sum(each) / len(each) for field, each in lists_of(node).items()}
    return node.replace(**changes) if changes else node  # type: ignore[arg-type]
