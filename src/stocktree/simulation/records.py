"""What the compiled period loop reads and writes."""

from typing import NamedTuple

import numpy as np

from stocktree.aliases import Array, NodeArray, PeriodNodeArray
from stocktree.lattice.lookup import Lookup
from stocktree.problem.layout import Layout


class NetworkArrays(NamedTuple):
    """Node j's pipeline is the ring of `lead_time[j]` slots from `ring[j]` on."""

    stationary: bool
    discount: float
    setup: NodeArray
    supplier: NodeArray
    supplies: NodeArray
    lead_time: NodeArray
    ring: NodeArray
    holding: PeriodNodeArray
    backorder: PeriodNodeArray
    unit_cost: PeriodNodeArray
    opening_stock: NodeArray
    opening_pipeline: Array

    @classmethod
    def of(cls, layout: Layout) -> "NetworkArrays":
        lead_time = np.array(layout.lead_time, np.int64)
        ring = lead_time.cumsum() - lead_time
        stock, pipeline = np.zeros(layout.size), np.zeros(lead_time.sum())
        if not layout.time.averaged:
            stock[:] = layout.on_hand
            for j, due in enumerate(layout.pipeline):
                if due:
                    pipeline[ring[j] + np.arange(1, len(due) + 1) % lead_time[j]] = due
        return cls(
            stationary=layout.time.stationary,
            discount=layout.time.discount,
            setup=layout.ordering.setup,
            supplier=np.array(layout.supply.supplier, np.int64),
            supplies=np.array([bool(children) for children in layout.supply.children]),
            lead_time=lead_time,
            ring=ring,
            holding=layout.holding,
            backorder=layout.shortage.charged,
            unit_cost=layout.unit_cost,
            opening_stock=stock,
            opening_pipeline=pipeline,
        )


class Certificate(NamedTuple):
    """The decomposition. Node j's G is entry j of `curves`, and its other curves are j after their first."""

    curves: Lookup
    first_customer_cost: int
    first_penalty: int
    first_echelon_cost: int
    level: PeriodNodeArray
    least: PeriodNodeArray
    reorder: PeriodNodeArray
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
    rows: Array
    """For each period, its row of costs and levels."""
    start: Array
    warm_up: int


class State(NamedTuple):
    stock: NodeArray
    transit: NodeArray
    position: NodeArray
    slot: NodeArray
    """Where in its ring a node's next shipment goes."""
    pipeline: Array

    @classmethod
    def blank(cls, net: NetworkArrays) -> "State":
        size = len(net.supplier)
        stock, transit, position = np.empty((3, size))
        return cls(stock, transit, position, np.empty(size, np.int64), np.empty(len(net.opening_pipeline)))


class Costs(NamedTuple):
    """What is charged on physical stock, by path."""

    ordering: Array
    setup: Array
    holding: Array
    in_transit: Array
    backorder: Array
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
