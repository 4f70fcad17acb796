"""The fourth stage: decides today's shipments from each item's plan and stock.

It runs in the caller's process. Where items share lanes or a budget, `load_lanes.py` then adjusts the decisions.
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
    """One tree's decision, with the plan and the stock (the arguments of `Rationer.decide`) that led to it."""

    planned: TodaysPlan
    stock: Mapping[str, Any]
    decision: Decision
    on_lanes: Mapping[str, OnLane] = MappingProxyType({})
    """How each node's order was loaded on its lane, by the node's name."""


def decide_items(
    plans: Outcomes, stock_of: Callable[[Any, TodaysPlan], Mapping[str, Any]], workers: Workers, place: str = ""
) -> Outcomes:
    """Decide today's shipments. Yield each item's name, with a `Decided` for each tree as the outcome's value.

    `stock_of(name, plan)` returns the arguments of `Rationer.decide` for one tree. Errors in them are attributed to the
    file `place`.
    """

    def decide(name: Any, planned: TodaysPlan) -> Decided:
        stock = stock_of(name, planned)
        with located(place) if place else nullcontext():
            return Decided(planned, stock, planned.rationer.decide(**stock))

    return workers.map_here(lambda named: [decide(named[0], planned) for planned in named[1]], with_keys(plans))
