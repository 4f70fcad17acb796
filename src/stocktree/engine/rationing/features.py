"""What compiled code needs beyond the paper's model: ordering rules, lost sales, assembly, transfers and a table.

Kernels take them as one argument. For a plain network that is None, and none of their code is compiled.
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
    # As in `OrderingRules`.
    pack: float
    least: float
    setup: float
    binds: bool
    is_planned: bool
    """Whether the plan's reorder point allows for the rule."""
    reads_curve: bool
    """Whether the root looks for its order along its cost curve, as it must with price breaks."""
    limited: bool
    """Whether a supplier has a capacity, or a child with a rule."""
    above_lost_sales: bool
    """Whether sales are lost at a store in the node's echelon."""

    # As in `Supply`.
    is_part: bool
    goes_into: int
    per_product: float
    to_product: int

    # As in `Adjustments`.
    loss_weight: float
    response: float
    offset: float
    cap: float
    request_weight: float
    look_ahead: float


class DayLimits(Record):
    """As in `OrderingRules`."""

    most: float
    capacity: float


class Losses(NamedTuple):
    """What it takes to expect lost sales."""

    demand: Array
    """Its mean, by [period, node]."""
    outcomes: Lookup
    """By stock. Entry 2j is the mean of what node j loses in a period, and 2j + 1 the variance of what is left."""
    cyclic: bool


class PriceTiers(NamedTuple):
    """At the root."""

    breaks: Array
    by_period: Array
    """Rows of the stated unit cost, and the lowest, which the root's curve includes."""


class RuleTables(NamedTuple):
    nodes: Array
    """A `NodeRule` for each."""
    limits: Array
    """`DayLimits` by [day, node]. They start again after their last row."""
    product: int
    """The node that the parts, which come before it, are assembled into. Without parts it is the root."""


class Features(NamedTuple):
    rules: RuleTables
    prices: PriceTiers
    losses: Losses
    offers: TransferTierTables
    table: PolicyTable
    adjusts: bool
    """Whether the plan has `Adjustments`."""


@kernel
def rules_of(features: Features | None) -> RuleTables | None:
    return None if features is None else features.rules


@kernel
def limits_on(limits: Array, day: int, j: int) -> DayLimits:
    return limits[day % len(limits), j]  # type: ignore[no-any-return]


def needs_features(arrays: NetworkArrays, ruled: bool) -> bool:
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
    """`flows` is needed only with lost sales or transfers, and `penalty_at` a supplier only if that gives."""
    price = arrays.unit_cost[:, ROOT]
    lowest = np.minimum(price, ordering.breaks[:, 1].min(initial=np.inf))
    prices = PriceTiers(ordering.breaks, np.column_stack([price, lowest]))
    rules, table = rule_tables(arrays, policy, ordering), policy.order_table or NO_TABLE
    offers = offer_tables(arrays, flows, penalty_at) if flows and arrays.transfers else NO_SENDERS
    return Features(rules, prices, _losses(arrays, flows), offers, table, policy.adjustments is not None)


def with_policy(features: Features, policy: Policy) -> Features:
    """For another policy under the same rules, which no caller has overridden."""
    rules = features.rules._replace(nodes=features.rules.nodes.copy())
    _set_policy(rules.nodes, policy)
    return features._replace(rules=rules, table=policy.order_table or NO_TABLE, adjusts=policy.adjustments is not None)


def rule_tables(arrays: NetworkArrays, policy: Policy, ordering: OrderingRules) -> RuleTables:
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
    for field, column in policy.adjustments_or_neutral._asdict().items():
        nodes[field] = column
    nodes["is_planned"] = policy.knows_rules
    nodes["reads_curve"][ROOT] = policy.root_reads_curve and nodes["binds"][ROOT]


def _losses(arrays: NetworkArrays, flows: Flows | None) -> Losses:
    mean = np.zeros((arrays.periods, arrays.size))
    curves: list[Curves | None] = [None] * (2 * arrays.size)
    if flows is not None and any(arrays.shortage.loses):
        mean, losing = flows.means, np.flatnonzero(arrays.shortage.loses).tolist()
        outcomes = {kind: _outcomes(flows.own[kind]) for kind in {flows.kinds[j] for j in losing}}
        for j in losing:
            curves[2 * j : 2 * j + 2] = outcomes[flows.kinds[j]]
    return Losses(np.ascontiguousarray(mean), curve_lookup(curves, arrays.periods), arrays.time.cyclic)


def _outcomes(demand: MassFunctions) -> list[Curves]:
    cells = np.arange(-1.0, demand.width + 1) * demand.step
    weights = np.pad(demand.weights, ((0, 0), (1, 1)))
    chance, first, second = ((weights * cells**power).cumsum(axis=1) for power in range(3))
    left = cells * chance - first
    variance = np.maximum(cells**2 * chance - 2 * cells * first + second - left**2, 0.0)
    variance[:, -1] = variance[:, -2]
    return [expected_shortfall(demand, np.ones(1)), through_values(demand.step, demand.start - 1.0, variance)]
