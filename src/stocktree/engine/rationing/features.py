"""The kernel tables for what the Clark–Scarf model lacks, such as ordering rules, lost sales, assembly and transfers.

Kernels take these tables as one argument. For a plain network the argument is None, and the code that reads them is not
compiled.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from stocktree._support.aliases import Array
from stocktree._support.jit.kernels import kernel
from stocktree._support.jit.records import Record
from stocktree._support.lattice.curves import Curves, expected_shortfall, through_values
from stocktree._support.lattice.lookup import Lookup, curve_lookup
from stocktree._support.lattice.mass_functions import MassFunctions
from stocktree.engine.rationing.transfer_tiers import NO_SENDERS, TransferTierTables, offer_tables
from stocktree.model.network_arrays import NetworkArrays
from stocktree.model.ordering import OrderingRules
from stocktree.model.supply import ROOT
from stocktree.policy.decomposition.flows import Flows
from stocktree.policy.plan.policy import NO_TABLE, Policy, PolicyTable


class NodeRule(Record):
    """One node's ordering rule, its place in an assembly, and the tuned adjustments to its position."""

    # These four fields are copied from `OrderingRules`.
    pack: float
    least: float
    setup: float
    binds: bool
    is_planned: bool
    """Whether the plan's reorder point was computed with this ordering rule."""
    reads_curve: bool
    """Whether the root searches its cost curve for the cheapest order, as it must with price breaks."""
    limited: bool
    """Whether the node is a supplier that has a capacity, or has a child with an ordering rule."""
    above_lost_sales: bool
    """Whether sales are lost at a store in the node's echelon."""

    is_part: bool
    """Whether the node is a component of an assembly."""
    # These three fields are copied from `Supply`.
    goes_into: int
    per_product: float
    to_product: int

    # These fields are copied from `Adjustments`.
    loss_weight: float
    response: float
    offset: float
    cap: float
    request_weight: float
    look_ahead: float


class DayLimits(Record):
    """One node's limits on one day, in units."""

    most: float
    """The largest shipment that the node may be sent. It is 0 on a day when the node cannot order."""
    capacity: float
    """The most that the node may ship to all its children together."""


class Losses(NamedTuple):
    """The tables from which kernels forecast lost sales."""

    demand: Array
    """The mean demand in units, by [period, node]."""
    outcomes: Lookup
    """Curves of the stock on hand. Entry 2j is node j's expected lost sales in one period, and entry 2j + 1 is the
    variance of the stock that is left."""
    cyclic: bool
    """Whether the periods repeat from the first row. Otherwise the last row holds for all later periods."""


class PriceTiers(NamedTuple):
    """The purchase prices at the root."""

    breaks: Array
    """One row per price break: a quantity in units, and the unit cost for orders of that quantity or more."""
    by_period: Array
    """One row per period: the unit cost without a break, and the lowest unit cost, which the root's curve includes."""


class RuleTables(NamedTuple):
    """The ordering rules and the assembly structure of a whole network."""

    nodes: Array
    """A `NodeRule` for each node."""
    limits: Array
    """`DayLimits` by [day, node]. The rows repeat after the last one."""
    product: int
    """The number of the finished product. All lower numbers are components. Without an assembly it is the root."""


class Features(NamedTuple):
    """All the kernel tables that a network or a policy needs beyond the Clark–Scarf model."""

    rules: RuleTables
    prices: PriceTiers
    losses: Losses
    offers: TransferTierTables
    table: PolicyTable
    """The optimal shipments by state. The table has no axes if the plan has none."""
    adjusts: bool
    """Whether the plan has `Adjustments`."""


@kernel
def rules_of(features: Features | None) -> RuleTables | None:
    """Return the `RuleTables` of `features`, or None for a plain network."""
    return None if features is None else features.rules


@kernel
def limits_on(limits: Array, day: int, j: int) -> DayLimits:
    """Return node `j`'s `DayLimits` on `day`, from a table by [day, node] whose rows repeat."""
    return limits[day % len(limits), j]  # type: ignore[no-any-return]


def needs_features(arrays: NetworkArrays, ruled: bool) -> bool:
    """Return whether kernels need `Features` for this network.

    They do with an assembly, lost sales, random lead times or transfers, or if `ruled` says that ordering rules apply.
    """
    return bool(
        ruled or arrays.supply.product or any(arrays.shortage.loses) or arrays.random_lead_times or arrays.transfers
    )


def features_of(
    arrays: NetworkArrays,
    flows: Flows | None,
    policy: Policy,
    ordering: OrderingRules,
    penalty_at: Callable[[int], Curves],
) -> Features:
    """Build the `Features` of a policy under the ordering rules `ordering`.

    `flows` is needed only with lost sales or transfers. `penalty_at(j)` returns supplier j's induced penalty, and is
    called only for suppliers that may transfer stock to their siblings.
    """
    price = arrays.unit_cost[:, ROOT]
    lowest = np.minimum(price, ordering.breaks[:, 1].min(initial=np.inf))
    prices = PriceTiers(ordering.breaks, np.column_stack([price, lowest]))
    rules, table = rule_tables(arrays, policy, ordering), policy.order_table or NO_TABLE
    offers = offer_tables(arrays, flows, penalty_at) if flows and arrays.transfers else NO_SENDERS
    return Features(rules, prices, _losses(arrays, flows), offers, table, policy.adjustments is not None)


def with_policy(features: Features, policy: Policy) -> Features:
    """Return a copy of `features` for another policy of the same network.

    The ordering rules must be the network's own, without a caller's overrides.
    """
    rules = features.rules._replace(nodes=features.rules.nodes.copy())
    _set_policy(rules.nodes, policy)
    return features._replace(rules=rules, table=policy.order_table or NO_TABLE, adjusts=policy.adjustments is not None)


def rule_tables(arrays: NetworkArrays, policy: Policy, ordering: OrderingRules) -> RuleTables:
    """Build the `RuleTables` from the ordering rules, the network's assembly and the policy's adjustments."""
    supply = arrays.supply
    nodes = NodeRule.table(
        arrays.size,
        pack=ordering.pack,
        least=ordering.least,
        setup=ordering.setup,
        binds=ordering.binds,
        limited=ordering.capacity.min(axis=0) < np.inf,
        above_lost_sales=arrays.above_lost_sales,
        is_part=np.arange(arrays.size) < supply.product,
        goes_into=supply.goes_into,
        per_product=supply.per_product,
        to_product=supply.to_product,
    )
    nodes["limited"][supply.supplier_array[1:][ordering.binds[1:]]] = True
    _set_policy(nodes, policy)
    nodes["is_planned"] &= ~ordering.overridden
    days = max(len(ordering.most), len(ordering.capacity))
    limits = DayLimits.table((days, arrays.size), most=ordering.most, capacity=ordering.capacity)
    return RuleTables(nodes, limits, supply.product)


def _set_policy(nodes: Array, policy: Policy) -> None:
    """Write the policy's adjustments, `is_planned` and `reads_curve` into a table of `NodeRule`s, in place."""
    for field, column in policy.adjustments_or_neutral._asdict().items():
        nodes[field] = column
    nodes["is_planned"] = policy.knows_rules
    nodes["reads_curve"][ROOT] = policy.root_reads_curve and nodes["binds"][ROOT]


def _losses(arrays: NetworkArrays, flows: Flows | None) -> Losses:
    """Build the tables for forecasting lost sales. They hold zeros and no curves if no node loses sales."""
    mean = np.zeros((arrays.periods, arrays.size))
    curves: list[Curves | None] = [None] * (2 * arrays.size)
    if flows is not None and any(arrays.shortage.loses):
        mean, losing = flows.means, np.flatnonzero(arrays.shortage.loses).tolist()
        outcomes = {kind: _outcomes(flows.own[kind]) for kind in {flows.kinds[j] for j in losing}}
        for j in losing:
            curves[2 * j : 2 * j + 2] = outcomes[flows.kinds[j]]
    return Losses(np.ascontiguousarray(mean), curve_lookup(curves, arrays.periods), arrays.time.cyclic)


def _outcomes(demand: MassFunctions) -> list[Curves]:
    """Return two curves of the stock on hand: one period's expected lost sales, and the variance of the stock left."""
    cells = np.arange(-1.0, demand.width + 1) * demand.step
    weights = np.pad(demand.weights, ((0, 0), (1, 1)))
    chance, first, second = ((weights * cells**power).cumsum(axis=1) for power in range(3))
    left = cells * chance - first
    variance = np.maximum(cells**2 * chance - 2 * cells * first + second - left**2, 0.0)
    variance[:, -1] = variance[:, -2]
    return [expected_shortfall(demand, np.ones(1)), through_values(demand.step, demand.start - 1.0, variance)]
