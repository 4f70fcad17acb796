"""The fourth stage: from each item's plan and its stock to today's shipments.

It runs in the caller's process and is handed all items of a period. `load_lanes.py` then settles what they share.
"""

from collections.abc import Callable, Mapping
from contextlib import nullcontext
from types import MappingProxyType
from typing import Any, NamedTuple

from stocktree._support.parallel.jobs import Outcomes, with_keys
from stocktree._support.parallel.workers import Workers
from stocktree.engine.lanes.today import OnLane
from stocktree.engine.rationing.results import Decision
from stocktree.errors import located
from stocktree.workflows.stages.plan import TodaysPlan


class Decided(NamedTuple):
    planned: TodaysPlan
    stock: Mapping[str, Any]
    decision: Decision
    on_lanes: Mapping[str, OnLane] = MappingProxyType({})
    """By node."""


def decide_items(
    plans: Outcomes, stock_of: Callable[[Any, TodaysPlan], Mapping[str, Any]], workers: Workers, place: str = ""
) -> Outcomes:
    """For each item, a `Decided` for each tree.

    `stock_of` an item's name and a tree's plan is the arguments of `Rationer.decide`, as read from `place`.
    """

    def decide(name: Any, planned: TodaysPlan) -> Decided:
        stock = stock_of(name, planned)
        with located(place) if place else nullcontext():
            return Decided(planned, stock, planned.rationer.decide(**stock))

    return workers.map_here(lambda named: [decide(named[0], planned) for planned in named[1]], with_keys(plans))
