"""What the compiled period loop reads and writes."""

from typing import NamedTuple

from stocktree._support.aliases import Array, NodeArray
from stocktree._support.jit.records import Record, float_table
from stocktree._support.lattice.lookup import Lookup
from stocktree.engine.rationing.stock import Stock
from stocktree.model.lead_times import hazards_of
from stocktree.model.network_arrays import NetworkArrays


class NodeFacts(Record):
    setup: float
    supplies: bool
    loses: bool
    opening_stock: float
    delay_column: int
    """The node's column of `Paths.delays`, or -1 if its lead time is fixed."""


class Rates(Record):
    """A node's costs in one period, for each unit."""

    holding: float
    transit_holding: float
    backorder: float
    unit_cost: float


class Slot(Record):
    """Laid out as `Stock.pipeline`. These are the figures at slot w of a node's ring, from 0."""

    opening: float
    """The goods on their way at the start that arrive after w + 1 periods."""
    hazard: float
    """The chance that a shipment arrives w + 1 periods after it left, if it has not yet."""


class SimulationArrays(NamedTuple):
    stationary: bool
    discount: float
    nodes: Array
    """`NodeFacts` for each."""
    rates: Array
    """`Rates` by [period, node], or one row for all periods."""
    slots: Array

    @classmethod
    def of(cls, arrays: NetworkArrays) -> "SimulationArrays":
        nodes = NodeFacts.table(
            arrays.size,
            setup=arrays.ordering.setup,
            supplies=[bool(children) for children in arrays.supply.children],
            loses=arrays.shortage.loses,
            opening_stock=0.0 if arrays.time.averaged else arrays.on_hand,
            delay_column=-1,
        )
        rings, slots = Stock.blank(arrays).nodes["ring"], Slot.table(sum(arrays.lead_time))
        for j, due in enumerate([] if arrays.time.averaged else arrays.pipeline):
            slots["opening"][rings[j] :][: len(due)] = due
        for column, (j, chances) in enumerate(arrays.random_lead_times.items()):
            nodes["delay_column"][j] = column
            slots["hazard"][rings[j] :][: arrays.lead_time[j]] = hazards_of(chances)[1:]
        tables = {
            "holding": arrays.holding,
            "transit_holding": arrays.transit_holding,
            "backorder": arrays.shortage.charged,
            "unit_cost": arrays.unit_cost,
        }
        rates = Rates.table((max(map(len, tables.values())), arrays.size), **tables)
        return cls(arrays.time.stationary, arrays.time.discount, nodes, rates, slots)


class BestOrder(Record):
    """What the decomposition does at a node in one period."""

    level: float
    reorder: float
    least: float
    """G at the level."""
    setup: float
    """The setup cost that G allows for."""


CUSTOMER_COST, PENALTY, ECHELON_COST = 1, 2, 3


class Certificate(NamedTuple):
    """The decomposition, against which regrets are counted."""

    in_use: bool
    """Otherwise it holds only the echelon costs."""
    curves: Lookup
    """Four blocks, each with an entry for every node: G, and then the three that are numbered above."""
    best: Array
    """A `BestOrder` by [period, node]."""


class TargetArrays(NamedTuple):
    backorders: Lookup
    """Entries 2j and 2j + 1 are those expected after and before a period's demand, if they can be."""
    spans: Array
    """By node: the first period in which its service counts, and the first in which it no longer does."""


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
    transfers: Array
    """Their price, and their holding in transit beyond the supplier's rate."""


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
    """Tables of records with the fields of `Costs` and "regret", of `Tallies`, and of `Trace`."""

    costs: Array
    tallies: Array
    trace: Array

    @classmethod
    def blank(cls, paths: Paths, trace: bool) -> "Results":
        count, _, nodes = paths.demand.shape
        return cls(
            float_table((*Costs._fields, "regret"), count),
            float_table(Tallies._fields, nodes),
            float_table(Trace._fields, paths.demand.shape if trace else (0, 0, 0)),
        )

    def traced(self) -> Trace:
        return Trace._make(self.trace[field] for field in Trace._fields)
