"""What the compiled period loop reads and writes."""

from typing import NamedTuple

import numpy as np

from stocktree.base.aliases import Array, NodeArray, PeriodNodeArray
from stocktree.lattice.lookup import Lookup
from stocktree.problem.layout import Layout
from stocktree.problem.lead_times import hazards_of
from stocktree.rationing.stock import Stock


class NetworkArrays(NamedTuple):
    """Arrays by slot are laid out as `Stock.pipeline`."""

    stationary: bool
    discount: float
    setup: NodeArray
    supplies: NodeArray
    loses: NodeArray
    holding: PeriodNodeArray
    transit_holding: PeriodNodeArray
    backorder: PeriodNodeArray
    unit_cost: PeriodNodeArray
    opening_stock: NodeArray
    opening_pipeline: Array
    """By slot: what arrives in period 2, 3, and so on."""
    random: NodeArray
    """The node's column of `Paths.delays`, or -1."""
    hazards: Array
    """By slot: the chance that a shipment arrives at the age of 1, 2, and so on."""

    @classmethod
    def of(cls, layout: Layout) -> "NetworkArrays":
        blank, random = Stock.blank(layout), np.full(layout.size, -1)
        pipeline, hazards = np.zeros((2, len(blank.pipeline)))
        for j, due in enumerate([] if layout.time.averaged else layout.pipeline):
            pipeline[blank.ring[j] : blank.ring[j] + len(due)] = due
        for column, (j, chances) in enumerate(layout.random_lead_times.items()):
            random[j], hazards[blank.ring[j] : blank.slot[j] + 1] = column, hazards_of(chances)[1:]
        return cls(
            stationary=layout.time.stationary,
            discount=layout.time.discount,
            setup=layout.ordering.setup,
            supplies=np.array([bool(children) for children in layout.supply.children]),
            loses=np.array(layout.shortage.loses),
            holding=layout.holding,
            transit_holding=layout.transit_holding,
            backorder=layout.shortage.charged,
            unit_cost=layout.unit_cost,
            opening_stock=np.array(layout.on_hand, float) * (not layout.time.averaged),
            opening_pipeline=pipeline,
            random=random,
            hazards=hazards,
        )


class Certificate(NamedTuple):
    """The decomposition. Node j's G is entry j of `curves`, and its other curves are j after their first."""

    in_use: bool
    """Otherwise it holds only the echelon costs, and no regrets are counted."""
    curves: Lookup
    first_customer_cost: int
    first_penalty: int
    first_echelon_cost: int
    level: PeriodNodeArray
    least: PeriodNodeArray
    reorder: PeriodNodeArray
    setup: NodeArray
    """Those that the curves allow for."""
    closing: Lookup
    """Node by node, the curves of `Stage.closing`. Empty unless the horizon continues."""


class WatchArrays(NamedTuple):
    """Node j's service counts in the periods from `first[j]` up to `stop[j]`."""

    backorders: Lookup
    """Entries 2j and 2j + 1 are those expected after and before a period's demand, if they can be."""
    first: NodeArray
    stop: NodeArray


class Paths(NamedTuple):
    """Demand and repaired returns by [path, period, node]. A path runs from `start`, and counts from `warm_up`."""

    demand: Array
    returns: Array
    delays: Array
    """A uniform number for each node with a random lead time."""
    rows: Array
    """For each period, its row of costs and levels."""
    start: Array
    warm_up: int


class Costs(NamedTuple):
    """What is charged on physical stock, by path."""

    ordering: Array
    setup: Array
    holding: Array
    in_transit: Array
    backorder: Array
    lost_sales: Array
    echelon: Array
    closing: Array


class Tallies(NamedTuple):
    """Sums over the periods that count."""

    demanded: NodeArray
    filled: NodeArray
    served: NodeArray
    """Periods that ended with nothing short."""
    stock: NodeArray
    backorders: NodeArray
    position: NodeArray
    """After shipping."""
    target_unmet: NodeArray
    target_short: NodeArray
    """With `target_unmet`: periods short and demand unmet, as a target counts them."""
    order_regret: NodeArray
    """G at the positions that the node reached, above G at its best ones."""
    supply_regret: NodeArray
    """What the node's own customers lost, less the penalty Λ that the bound expected of it."""


class Trace(NamedTuple):
    """By [path, period, node], or empty. `stock` and `transit` are at the end of the period."""

    shipped: Array
    stock: Array
    transit: Array
    available: Array
    """The stock that the period's demand finds."""
    replenished: Array
    """1 where the node could order, and was left above its reorder point."""


class Results(NamedTuple):
    costs: Costs
    regret: Array
    """By path."""
    tallies: Tallies
    trace: Trace

    @classmethod
    def blank(cls, paths: Paths, trace: bool) -> "Results":
        count, _, nodes = paths.demand.shape
        return cls(
            Costs._make(np.zeros((len(Costs._fields), count))),
            np.zeros(count),
            Tallies._make(np.zeros((len(Tallies._fields), nodes))),
            Trace._make(np.zeros((len(Trace._fields), *(paths.demand.shape if trace else (0, 0, 0))))),
        )
