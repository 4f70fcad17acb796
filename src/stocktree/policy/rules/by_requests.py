"""Policies in which a supplier orders for its children's requests, and not for their echelon positions.

A child that orders in lots draws nothing for a while and then a whole lot, and the sum of the children's positions
does not show when. `Adjustments.request_weight` blends the two ways of counting.
"""

from dataclasses import replace

import numpy as np

from stocktree._support.aliases import NodeArray
from stocktree.model.network_arrays import NetworkArrays
from stocktree.model.supply import ROOT
from stocktree.policy.decomposition.flows import Flows
from stocktree.policy.decomposition.stage import finite_or_zero, lot_size
from stocktree.policy.plan.policy import Policy
from stocktree.policy.rules.upwards import SolvedNode

_VARIANTS = ((1.0, False), (0.5, True), (0.5, False), (1.0, True))
"""Pairs of the weight of requests, and whether to use the requests expected when the supplier's order arrives."""
_LONG_LOT = 4
"""A child's lot is long if it lasts more than this many times its supplier's lead time plus one period."""


def can_cross_dock(arrays: NetworkArrays) -> bool:
    """Return whether ordering rules bind and the root needs no stock, so that it can buy just what is requested.

    The root must be able to buy any quantity at once at a constant price, and have no use for stock itself.
    """
    root, rules = arrays.nodes[ROOT], arrays.ordering
    has_own_use = arrays.has_customers[ROOT] or arrays.supply.product or root.echelon_cost or root.loss
    has_terms = rules.binds[ROOT] or rules.setup[ROOT] or np.ptp(arrays.unit_cost[:, ROOT])
    return arrays.rules_can_bind and not (arrays.lead_time[ROOT] or has_own_use or has_terms)


def with_needed_requests(flows: Flows, policy: Policy, solved: list[SolvedNode], blocked: NodeArray) -> Policy:
    """Return the policy with suppliers ordering for requests wherever echelon positions would mislead them.

    That is so at a root that cross-docks, above a bottleneck, and above long lots. `blocked` marks the nodes that lie
    behind a bottleneck.
    """
    arrays, supply = flows.arrays, flows.arrays.supply
    if can_cross_dock(arrays):
        policy = _cross_docking(arrays, policy)
    above_limits = [j for j in supply.suppliers if blocked[supply.children[j]].any() and not blocked[ROOT]]
    above_lots = [j for j in supply.suppliers if has_long_lots(flows, j, [solved[k] for k in supply.children[j]])]
    above = {k for j in above_limits + above_lots for k in supply.path_up(j)}
    suppliers = [j for j in _counting_positions(arrays, policy) if j in above]
    # Behind a limit, a request does not grow with the demand to come.
    return _by_requests(flows, policy, solved, suppliers, 1.0, looks_ahead=not above_limits) if suppliers else policy


def _counting_positions(arrays: NetworkArrays, policy: Policy) -> list[int]:
    """Return the suppliers, other than components, that order by echelon position alone under this policy."""
    weights = policy.adjustments_or_neutral.request_weight
    return [j for j in arrays.supply.suppliers if j >= arrays.supply.product and not weights[j]]


def _cross_docking(arrays: NetworkArrays, policy: Policy) -> Policy:
    """Return the policy changed so that the root holds no stock, and buys just what its children request."""
    level, reorder = policy.level.copy(), policy.reorder.copy()
    level[:, ROOT] = arrays.supply.children_totals(finite_or_zero(level))[:, ROOT]
    reorder[:, ROOT] = level[:, ROOT] - 1
    adjustments = policy.adjustments_or_neutral.changed("request_weight", [ROOT], 1.0)
    return replace(policy, level=level, reorder=reorder, adjustments=adjustments)


def has_long_lots(flows: Flows, j: int, children: list[SolvedNode]) -> bool:
    """Return whether supplier j's children order lots that vary its echelon stock far more than demand does.

    Only lots that last far longer than the supplier's lead time are counted.
    """
    arrays, variance = flows.arrays, 0.0
    for k, (stage, _) in zip(arrays.supply.children[j], children, strict=True):
        lot = max(float(lot_size(stage.level, stage.reorder)), arrays.ordering.least[k])
        if arrays.shares_supplier[k] and lot > _LONG_LOT * (arrays.lead_time[j] + 1) * flows.means[:, k].mean():
            variance += (lot**2 - 1) / 12  # This is the variance of a position that is uniform over the lot.
    return bool(variance and variance > (2 * flows.lead_time_demand(j).spread()) ** 2)


def _by_requests(
    flows: Flows, policy: Policy, solved: list[SolvedNode], suppliers: list[int], weight: float, *, looks_ahead: bool
) -> Policy:
    """Return the policy with these suppliers giving their children's requests this weight, and levels to match.

    With `looks_ahead`, they count the requests that are expected when their own order arrives.
    """
    arrays, adjustments = flows.arrays, policy.adjustments_or_neutral
    below_level, look_ahead = np.zeros(policy.level.shape), adjustments.look_ahead.copy()
    for k in (k for j in suppliers for k in arrays.supply.children[j]):
        if looks_ahead and (wait := arrays.lead_time[arrays.supply.supplier[k]]):
            demand = replace(flows.lead_time_demand(k), lead_time=wait - 1, chances=None)
            look_ahead[k] = round(wait * demand.demand.mean().mean() + demand.spread())
        if node := solved[k].under_rule:
            level = np.where(node.stage.level == -np.inf, 0.0, node.stage.level)
            below_level[:, k] = np.where(level < np.inf, level - node.usual_positions.mean(), 0.0)
    # A child under a rule usually stays below its level. Its supplier now counts that gap as stock, and so needs a
    # level that is higher by as much.
    gaps = arrays.supply.echelon_totals(arrays.supply.children_totals(below_level))
    rise = np.where(np.isin(np.arange(arrays.size), suppliers), gaps, 0.0)
    adjustments = adjustments.changed("request_weight", suppliers, weight)._replace(look_ahead=look_ahead)
    return replace(policy.shifted(np.rint(weight * rise)), adjustments=adjustments)


def variants_by_requests(flows: Flows, policy: Policy, solved: list[SolvedNode]) -> list[Policy]:
    """Return variants of the policy in which suppliers order for requests, with the most promising first.

    The list is empty if no supplier that orders by position has a child with an ordering rule.
    """
    supply, suppliers = flows.arrays.supply, _counting_positions(flows.arrays, policy)
    if not any(solved[k].under_rule for j in suppliers for k in supply.children[j]):
        return []
    return [_by_requests(flows, policy, solved, suppliers, weight, looks_ahead=ahead) for weight, ahead in _VARIANTS]
