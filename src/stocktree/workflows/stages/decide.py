"""The fourth stage: decides today's shipments from each item's plan and stock.

Where items share lanes or a budget, `load_lanes.py` then adjusts the decisions.
"""

from collections.abc import Mapping
from contextlib import nullcontext
from types import MappingProxyType
from typing import Any, NamedTuple

from stocktree.engine.ahead.schedule import Ahead
from stocktree.engine.lanes.today import OnLane
from stocktree.engine.rationing.fixed import decide_around
from stocktree.engine.rationing.results import Decision
from stocktree.errors import located
from stocktree.workflows.stages.ahead import building_ahead
from stocktree.workflows.stages.plan import TodaysPlan

_NOTHING: Mapping[str, Any] = MappingProxyType({})


class Decided(NamedTuple):
    """One tree's decision, with the plan and the stock (the arguments of `Rationer.decide`) that led to it."""

    planned: TodaysPlan
    stock: Mapping[str, Any]
    decision: Decision
    on_lanes: Mapping[str, OnLane] = MappingProxyType({})
    """How each node's order was loaded on its lane, by the node's name."""
    limited_by: Mapping[str, str] = MappingProxyType({})
    """For each node whose `max_shipment` in `stock` is lower than the tables state, the reason."""
    fixed: Mapping[str, float] = MappingProxyType({})
    """The quantities that the planner has fixed, by node. The decision includes them."""
    ahead: Mapping[str, Ahead] = MappingProxyType({})
    """On lanes, what each node builds ahead, and what it will be short of."""


def decide_tree(
    planned: TodaysPlan, stock: Mapping[str, Any], place: str = "", fixed: Mapping[str, float] = _NOTHING
) -> Decided:
    """Decide one tree's shipments. `stock` holds the arguments of `Rationer.decide`, as read from the file `place`.

    The nodes in `fixed` get exactly those quantities and nothing by express, and the rest is decided around them.
    """
    if barred := [node.name for node in planned.plan.network if node.express and node.name in fixed]:
        stock = {**stock, "max_express": {**stock.get("max_express", {}), **dict.fromkeys(barred, 0.0)}}
    with located(place) if place else nullcontext():
        planned = building_ahead(planned, stock)
        decision = planned.rationer.decide(**stock)
    if fixed:
        decision = decide_around(planned.rationer, stock, fixed, decision)
    return Decided(planned, stock, decision, fixed=dict(fixed))
