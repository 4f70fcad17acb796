"""What compiled code needs for ordering rules, lost sales and a bill of materials. A plain network does without."""

from typing import Any, NamedTuple

import numpy as np

from stocktree.base.aliases import Array, NodeArray, PeriodNodeArray
from stocktree.decomposition.flows import Flows
from stocktree.lattice.curves import Curves, expected_shortfall, through_values
from stocktree.lattice.lookup import Lookup, curve_lookup
from stocktree.lattice.masses import Masses
from stocktree.plan.adjustments import Adjustments
from stocktree.plan.order_table import NO_TABLE, OrderTable
from stocktree.plan.policy import Policy
from stocktree.problem.layout import Layout
from stocktree.problem.ordering import OrderingRules


class Bill(NamedTuple):
    """As in `Supply`."""

    product: int
    goes_into: NodeArray
    per_product: NodeArray
    to_product: NodeArray


class Losses(NamedTuple):
    """What it takes to expect lost sales."""

    occur: NodeArray
    """Whether sales are lost at a store in the node's echelon."""
    mean: PeriodNodeArray
    outcomes: Lookup
    """By stock. Entry 2j is the mean of what node j loses in a period, and 2j + 1 the variance of what is left."""
    cyclic: bool


class Features(NamedTuple):
    rules: OrderingRules
    limited: NodeArray
    """Whether a supplier has a capacity, or a child with a rule."""
    knows_rules: bool
    root_reads_curve: bool
    root_price: Array
    """By period, the unit cost that the root's curve includes."""
    stated_price: Array
    bill: Bill
    losses: Losses
    adjusts: bool
    adjustments: Adjustments
    table: OrderTable


def needs_features(layout: Layout, ruled: bool) -> bool:
    return bool(ruled or layout.supply.product or any(layout.shortage.loses) or layout.random_lead_times)


def features_of(layout: Layout, flows: Flows | None, policy: Policy, rules: OrderingRules) -> Features:
    """`flows` is needed only with lost sales."""
    supply = layout.supply
    bill = Bill(supply.product, np.array(supply.goes_into), supply.per_product, np.array(supply.to_product))
    price = np.ascontiguousarray(layout.unit_cost[:, 0])
    lowest = np.minimum(price, rules.breaks[:, 1].min(initial=np.inf))
    return Features(
        rules=rules,
        limited=limited_suppliers(layout, rules),
        root_price=lowest,
        stated_price=price,
        bill=bill,
        losses=_losses(layout, flows),
        **_of_policy(policy),
    )


def _losses(layout: Layout, flows: Flows | None) -> Losses:
    mean = np.zeros((layout.periods, layout.size))
    curves: list[Curves | None] = [None] * (2 * layout.size)
    if flows is not None and any(layout.shortage.loses):
        mean, losing = flows.means, np.flatnonzero(layout.shortage.loses).tolist()
        outcomes = {kind: _outcomes(flows.own[kind]) for kind in {flows.kinds[j] for j in losing}}
        for j in losing:
            curves[2 * j : 2 * j + 2] = outcomes[flows.kinds[j]]
    table = curve_lookup(curves, layout.periods)
    return Losses(layout.above_lost_sales, mean, table, layout.time.cyclic)


def for_policy(features: Features, policy: Policy) -> Features:
    return features._replace(**_of_policy(policy))


def _of_policy(policy: Policy) -> dict[str, Any]:
    return {
        "knows_rules": policy.knows_rules,
        "root_reads_curve": policy.root_reads_curve,
        "adjusts": policy.adjustments is not None,
        "adjustments": policy.adjustments_or_neutral,
        "table": policy.order_table or NO_TABLE,
    }


def limited_suppliers(layout: Layout, rules: OrderingRules) -> NodeArray:
    limited: NodeArray = rules.capacity.min(axis=0) < np.inf
    limited[layout.supply.supplier_array[1:][rules.binds[1:]]] = True
    return limited


def _outcomes(demand: Masses) -> list[Curves]:
    cells = np.arange(-1.0, demand.width + 1) * demand.step
    weights = np.pad(demand.weights, ((0, 0), (1, 1)))
    chance, first, second = ((weights * cells**power).cumsum(axis=1) for power in range(3))
    left = cells * chance - first
    variance = np.maximum(cells**2 * chance - 2 * cells * first + second - left**2, 0.0)
    variance[:, -1] = variance[:, -2]
    return [expected_shortfall(demand, np.ones(1)), through_values(demand.step, demand.start - 1.0, variance)]
