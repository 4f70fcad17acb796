"""The engine: the inventory state, one `decide`, one `step`, and simulation. `engine/tables.py` builds its inputs.

Quantities count the network's units. `row` is a period's row in the tables of levels and costs. A dictionary of
columns has an entry for each field of a C++ struct, which NumPy could broadcast to the table's shape. Arguments that do
not fit each other raise ValueError.
"""

import enum
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

from stocktree._support.aliases import Array
from stocktree._support.lattice.curves import Curves

_Columns: TypeAlias = dict[str, Any]
_Transfer: TypeAlias = tuple[int, int, float]
_Results: TypeAlias = tuple[Array, Array, Array]

TIERS_PER_SENDER: int

class CurveTable:
    """Piecewise-linear curves by period and entry. An entry may be None, and shared curves are stored once."""

    def __init__(self, entries: list[Curves | None] | list[Curves], periods: int, /) -> None: ...

class TransferCosts:
    """The arrays `cost`, `held` and `on_the_way` of `Transfers`."""

    def __init__(self, cost: Array, held: Array, on_the_way: Array, /) -> None: ...

class CostTables:
    """The costs that `step` charges. `rates` has `rows` periods of `size` nodes."""

    def __init__(
        self,
        rates: _Columns,
        rows: int,
        size: int,
        price_breaks: Array,
        echelon: CurveTable | None,
        transfers: TransferCosts | None,
    ) -> None: ...

class Network:
    """Nodes, the arc that supplies each, their ordering rules over a cycle of `days`, and their costs."""

    def __init__(
        self, nodes: _Columns, size: int, product: int, hazards: Array, rules: _Columns, days: int, costs: CostTables, /
    ) -> None: ...
    def with_rules(self, rules: _Columns, days: int, are_planned: bool, /) -> Network:
        """Return a copy with other ordering rules. Policies and states of the original fit it too."""

class Rationing(enum.Enum):
    marginal = 0
    proportional = 1
    priority = 2

class DemandTables:
    """Each echelon's demand by [period, node], and each store's curves of lost sales and of its stock's variance."""

    def __init__(self, mean: Array, variance: Array, outcomes: CurveTable, cyclic: bool, /) -> None: ...

class TransferPrices:
    """What it costs each of `size` nodes to send stock in each period, with its curves of shortage cost."""

    def __init__(self, senders: _Columns, size: int, shortage: CurveTable, /) -> None: ...

class ShipmentTable:
    """The two arrays of a `PolicyTable`."""

    def __init__(self, axes: Array, shipments: Array, /) -> None: ...

class Policy:
    """The levels, cost curves and tables by which `decide` decides in one network."""

    def __init__(
        self,
        network: Network,
        rationing: Rationing,
        levels: _Columns,
        adjustments: _Columns | None,
        curves: CurveTable,
        by_priority: Array,
        knows_rules: bool,
        root_reads_curve: bool,
        demand: DemandTables | None,
        transfers: TransferPrices | None,
        table: ShipmentTable | None,
    ) -> None: ...
    def with_parameters(self, network: Network, levels: _Columns, adjustments: _Columns | None) -> Policy:
        """Return a copy with other levels and adjustments."""

class InventoryState:
    """The stock on hand and in transit. `due` lists, node after node, what arrives in 1, 2, ... periods.

    With `firm_dates`, those goods are not subject to a random lead time. With a shelf life, all goods are as fresh as
    they can be where they are, until `set_lives` says otherwise.
    """

    def __init__(
        self, network: Network, on_hand: Array, due: Array, positions: Array | None = None, firm_dates: bool = False
    ) -> None: ...
    @property
    def on_hand(self) -> Array: ...
    @property
    def position(self) -> Array: ...
    def due(self, network: Network, /) -> Array:
        """Return the goods in transit, from either source, in the form that the constructor takes."""
    def lots(self, network: Network, /) -> Array:
        """Return a row for each lot: its node, the periods until it arrives, its life and its quantity.

        A lot with the life 1 expires after today's demand. Without a shelf life there are no rows.
        """
    def set_lives(self, network: Network, lots: Array, /) -> None:
        """Give a new state's goods the lives of these rows, which are like those of `lots`. No quantity changes."""

class Decision:
    """Each node's regular and express quantity, and the transfers. The rest are fields of `Reasons` in state.hpp."""

    def __init__(
        self, network: Network, shipped: Array, transfers: Sequence[_Transfer], express: Array | None = None
    ) -> None: ...
    shipped: Array
    express: Array
    uncounted: Array
    """What each position leaves out: its lost sales and express orders, less the stock that is stranded or expires."""
    expiring: Array
    transfers: list[_Transfer]
    from_table: bool
    shortfall: Array
    requested: Array
    surplus: Array
    stranded: Array
    lost: Array
    correction: Array
    held_up_by: Array

class Outcome:
    """One period's costs by kind, and each node's stock before and after demand, its shortage, waste and cost.

    A node's cost leaves out the price of the goods.
    """

    costs: Array
    available: Array
    stock: Array
    shortage: Array
    waste: Array
    cost: Array

class RationingProblem:
    """One supplier's problem, for an outside solver. The arrays are by child, or by transfer tier."""

    supplier: int
    stock: float
    under_rules: bool
    positions: Array
    wanted: Array
    pull: Array
    start: Array
    tier_owner: Array
    tier_size: Array
    tier_price: Array

class Reporting:
    """How to report. A `solver` returns the units for each child and from each tier, and whether that is optimal.

    Marginal allocation's answer stands if the solver returns None, or an unproved answer that is no cheaper.
    """

    def __init__(
        self, against_rules: bool, solver: Callable[[RationingProblem], tuple[Array, Array, bool] | None] | None
    ) -> None: ...

class Report:
    """One supplier's rationing. The arrays are by child."""

    supplier: int
    kept: float
    shipped: Array
    requested: Array
    transfers: list[_Transfer]
    cost: float
    marginal_value: float
    out_of_balance: bool
    is_optimal: bool

def decide(
    network: Network, policy: Policy, state: InventoryState, row: int, reporting: Reporting | None = None
) -> tuple[Decision, list[Report]]:
    """Return one period's decision and, with `reporting`, a report for each supplier from the top down."""

def decide_each(
    network: Network, policy: Policy, row: int, on_hand: Array, due: Array, positions: Array, /
) -> tuple[Array, Array]:
    """Decide in many states. Return shipments by [state, node], and rows of state, sender, receiver and quantity."""

def ration(
    network: Network,
    policy: Policy,
    state: InventoryState | None,
    row: int,
    supplier: int,
    stock: float,
    positions: Array,
    reporting: Reporting,
) -> Report:
    """Ration one supplier's stock as `decide` would. The state is needed only with lost sales or transfers."""

def rationing_problem(
    network: Network,
    policy: Policy,
    state: InventoryState | None,
    row: int,
    supplier: int,
    stock: float,
    positions: Array,
) -> RationingProblem:
    """Return the problem that `ration` solves."""

def step(
    network: Network,
    state: InventoryState,
    decision: Decision,
    row: int,
    demand: Array,
    returns: Array,
    delays: Array,
    /,
) -> Outcome:
    """Advance the state in place by one period. The last three arguments are one period of `Paths`."""

class QuantileTable:
    """Discrete distributions by period, from which draws are made by inverse transform."""

    def __init__(self, periods: int, /) -> None: ...
    def append(self, step: float, start: Array, size: Array, weights: Array, /) -> None:
        """Append the distribution that has these fields of `MassFunctions`."""
    def add_draws(self, demand: Array, rows: Array, nodes: Array, distributions: Array, uniform: Array, /) -> None:
        """Add to `demand[path, period, nodes[i]]` the quantile of `distributions[i]` at `uniform[path, period, i]`."""
    @property
    def is_certain(self) -> bool: ...

class Certificate:
    """The decomposition's curves and best orders, against which a simulation counts regrets."""

    def __init__(self, curves: CurveTable, best: _Columns, is_stationary: bool, /) -> None: ...

class Targets:
    """Curves of expected backorders, and by node the range of periods in which service counts."""

    def __init__(self, backorders: CurveTable, first: Array, stop: Array, /) -> None: ...

class Measures:
    """What a simulation measures besides the physical costs."""

    def __init__(
        self,
        discount: float = 1.0,
        certificate: Certificate | None = None,
        targets: Targets | None = None,
        closing: CurveTable | None = None,
    ) -> None: ...

def simulate(
    network: Network,
    policy: Policy,
    opening: InventoryState,
    measures: Measures,
    demand: Array,
    returns: Array,
    delays: Array,
    rows: Array,
    start: Array,
    warm_up: int,
    counts_root_regret: bool,
    is_traced: bool,
    /,
) -> _Results:
    """Follow the policy on a batch of `Paths`, and return the fields of `Results`."""

class Lockstep:
    """Paths that advance together, a period at a time, so that the caller can make or change the decisions."""

    def __init__(
        self, network: Network, opening: InventoryState, measures: Measures, paths: int, warm_up: int, /
    ) -> None: ...
    def state(self, path: int, /) -> InventoryState:
        """Return a copy of one path's state."""
    def decide(self, network: Network, policy: Policy, row: int, period: int, rises: Array, /) -> Array:
        """Decide on every path, under the ordering rules of `network`.

        `rises` is by [path, node], and may have no nodes. It raises the levels, by lowering the positions.

        Return the stock on hand, the position, the uncounted stock and the shipment, each by [path, node].
        """
    def impose(self, decision: Decision, /) -> None:
        """Make this the latest decision on every path."""
    def expect(self, node: int, wait: int, quantity: float, /) -> None:
        """Add goods that reach the node in `wait` periods, from 0 to its lead time, to every path."""
    def step(self, row: int, period: int, shipped: Array, demand: Array, returns: Array, delays: Array, /) -> Array:
        """Play one period with these shipments, and the latest decision's transfers and express orders.

        Arrays are by path. Return the closing stock, the shortage and the waste, each by [path, node].
        """
    def finish(self) -> _Results:
        """Charge the closing stock, and return the fields of `Results`."""

class Stores:
    """Stores whose results at other levels are derived from one simulated path."""

    def __init__(self, columns: _Columns, shortfall: CurveTable, /) -> None: ...

class StoreHistory:
    """What each store held along one simulated path. The last three arrays are by [period, node]."""

    def __init__(
        self, stores: Stores, rows: Array, warm_up: int, demand: Array, available: Array, replenished: Array, /
    ) -> None: ...
    def at_levels(self, shifts: Array, asked: Array, /) -> Array:
        """Return the fields of `AtLevels`, if each store that is `asked` had held `shifts` more units."""
