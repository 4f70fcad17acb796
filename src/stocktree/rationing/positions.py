"""Echelon positions, from stock on hand and goods on their way."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from stocktree.aliases import NodeArray
from stocktree.errors import InputError, warn
from stocktree.problem import fields as check
from stocktree.problem.layout import Layout
from stocktree.rationing.request import limit_by_name


def echelon_positions(layout: Layout, stock: NodeArray, in_transit: Mapping[str, Any] | None) -> NodeArray:
    """In units. Goods that are due after a shipment made today would arrive are no cover for today."""
    if in_transit is not None and not hasattr(in_transit, "items"):
        raise InputError(f"in_transit is {in_transit!r:.60}. Give a mapping from node names to quantities.")
    in_time, late = {}, {}
    for name, due in () if in_transit is None else in_transit.items():
        in_time[name] = due
        if check.is_list(due):
            listed = check.amounts(f"in_transit of {name!r}", due)
            # A single entry is a total with no date, so it counts even at a lead time of 0.
            covered = max(layout.lead_time[layout.index[name]], 1) if name in layout.index else len(listed)
            in_time[name] = sum(listed[:covered])
            if any(listed[covered:]):
                late[name] = [(wait, quantity) for wait, quantity in enumerate(listed, 1) if wait > covered]
    due_in_time = np.rint(limit_by_name("in_transit", in_time, layout.names, 0.0) / layout.unit)
    position = layout.supply.echelon_totals(stock + due_in_time)
    for name, orders in late.items():
        _cover_upstream(layout, position, layout.index[name], orders)
    if late:
        listed_late = ", ".join(f"{sum(q for _, q in orders):g} at {name!r}" for name, orders in list(late.items())[:5])
        warn(f"goods that are due after the lead time are no cover for today, and were not counted: {listed_late}.")
    return position


def _cover_upstream(layout: Layout, position: NodeArray, node: int, orders: list[tuple[int, float]]) -> None:
    """Late goods still count for a supplier whose own order could not get there sooner."""
    lead_time = layout.lead_time[node]
    for j in list(layout.supply.path_up(node))[1:]:
        lead_time += layout.lead_time[j]
        position[j] += round(sum(quantity for wait, quantity in orders if wait <= lead_time) / layout.unit)
