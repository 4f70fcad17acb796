"""The tables that the simulator's compiled period loop reads and writes. Quantities are in whole units."""

from typing import NamedTuple

from stocktree._support.aliases import Array, NodeArray
from stocktree._support.jit.records import Record, float_table
from stocktree._support.lattice.lookup import Lookup
from stocktree.engine.rationing.stock import Stock
from stocktree.model.lead_times import hazards_of
from stocktree.model.network_arrays import NetworkArrays


class NodeFacts(Record):
    """The data of one node that stay the same throughout a simulation."""

    setup: float
    """The fixed cost of each shipment to the node."""
    supplies: bool
    """Whether the node has children."""
    loses: bool
    """Whether unmet demand is lost. Otherwise it is backordered."""
    opening_stock: float
    delay_column: int
    """The node's column of `Paths.delays`, or -1 if its lead time is fixed."""


class Rates(Record):
    """A node's costs per unit in one period. `backorder` is the cost of a lost sale at a node that loses sales."""

    holding: float
    transit_holding: float
    backorder: float
    unit_cost: float


class Slot(Record):
    """The data for slot w, counted from 0, of a node's ring. A table of these is laid out like `Stock.pipeline`."""

    opening: float
    """The goods on their way at the start that arrive after w + 1 periods."""
    hazard: float
    """The probability that a shipment arrives w + 1 periods after it left, given that it has not arrived before."""


class SimulationArrays(NamedTuple):
    """A network's costs, opening stock and lead-time distributions, in the form that the period loop reads."""

    stationary: bool
    discount: float
    nodes: Array
    """`NodeFacts` for each node."""
    rates: Array
    """`Rates` by [period, node], or one row for all periods."""
    slots: Array
    """A `Slot` for each slot of `Stock.pipeline`."""

    @classmethod
    def of(cls, arrays: NetworkArrays) -> "SimulationArrays":
        """Build the tables for a network. A long-run network opens with no stock and empty pipelines."""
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
    """The decomposition's optimal (s, S) rule at one node in one period."""

    level: float
    reorder: float
    least: float
    """The value of the node's cost curve G at the level."""
    setup: float
    """The setup cost with which the decomposition solved the node."""


CUSTOMER_COST, PENALTY, ECHELON_COST = 1, 2, 3


class Certificate(NamedTuple):
    """The decomposition's curves and optimal orders, against which a simulation counts regrets."""

    in_use: bool
    """Whether regrets are counted. If not, `curves` holds only the echelon costs, and `best` is empty."""
    curves: Lookup
    """Four blocks of n entries, with node j of block b at b * n + j.

    Block 0 holds the cost curves G, block `CUSTOMER_COST` the shortage cost R of a supplier's own customers, block
    `PENALTY` the induced penalty Λ, and block `ECHELON_COST` any cost that the user states on echelon stock.
    """
    best: Array
    """A `BestOrder` by [period, node]."""


class TargetArrays(NamedTuple):
    """The tables with which the period loop measures service at the nodes that have a target."""

    backorders: Lookup
    """Entries 2j and 2j + 1 are node j's expected backorders after and before a period's demand.

    They are curves of a store's position or a supplier's stock. A node without them has its shortage observed.
    """
    spans: Array
    """For each node, the first period in which its service is counted and the period after the last."""


class Paths(NamedTuple):
    """The random input of a batch of simulated paths."""

    demand: Array
    """The demand, including stock losses, by [path, period, node]."""
    returns: Array
    """The repaired units that come back, by [path, period, node]. The array is empty without repairs."""
    delays: Array
    """Uniform random numbers by [path, period, column], with a column for each node with a random lead time."""
    rows: Array
    """For each period, its row of costs and levels."""
    start: Array
    """For each path, the period in which it starts from the opening stock."""
    warm_up: int
    """The first period whose costs and service are counted."""


class Costs(NamedTuple):
    """The costs that are charged on the simulated stock, by kind. Each field has one entry per path."""

    ordering: Array
    setup: Array
    holding: Array
    in_transit: Array
    backorder: Array
    lost_sales: Array
    echelon: Array
    closing: Array
    transfers: Array
    """The transfer costs, plus the holding cost of transfers in transit beyond the supplier's rate."""


class Tallies(NamedTuple):
    """Each node's totals over the periods after the warm-up. `stock` and `backorders` are at the ends of periods."""

    demanded: NodeArray
    filled: NodeArray
    """The demand that was met in its own period."""
    served: NodeArray
    """The number of periods that ended without a shortage."""
    stock: NodeArray
    backorders: NodeArray
    position: NodeArray
    """The echelon position after shipping."""
    target_unmet: NodeArray
    """The unmet demand over the periods in which a service target counts. It is an expectation where possible."""
    target_short: NodeArray
    """The number of periods with a shortage, counted in the same way as `target_unmet`."""
    order_regret: NodeArray
    """The cost curve G at the positions that the node reached, less G at its best positions."""
    supply_regret: NodeArray
    """The shortage cost of a supplier's own customers, less the induced penalty Λ that the bound charged to it."""


class Trace(NamedTuple):
    """A period-by-period record, by [path, period, node], whose arrays are empty if no trace was asked for.

    `stock` and `transit` are the stock on hand and in transit at the end of the period.
    """

    shipped: Array
    stock: Array
    transit: Array
    available: Array
    """The stock on hand just before the period's demand."""
    replenished: Array
    """1 if the node could order and its position after shipping was above its reorder point, and otherwise 0."""


class Results(NamedTuple):
    """The tables of float records into which the period loop writes.

    `costs` is by path, with the fields of `Costs` and "regret". `tallies` is by node and summed over the paths, with
    the fields of `Tallies`. `trace` is by [path, period, node], with the fields of `Trace`.
    """

    costs: Array
    tallies: Array
    trace: Array

    @classmethod
    def blank(cls, paths: Paths, trace: bool) -> "Results":
        """Return zeroed tables for a batch of paths. The trace has room only if `trace` is true."""
        count, _, nodes = paths.demand.shape
        return cls(
            float_table((*Costs._fields, "regret"), count),
            float_table(Tallies._fields, nodes),
            float_table(Trace._fields, paths.demand.shape if trace else (0, 0, 0)),
        )

    def traced(self) -> Trace:
        """Return the trace as a `Trace` of views, one array per field."""
        return Trace._make(self.trace[field] for field in Trace._fields)
