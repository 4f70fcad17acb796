"""Policies in which a supplier orders for its children's requests, and not for their echelon positions.

A child that orders in lots draws nothing for a while and then a whole lot, and the sum of the children's positions
does not show when. `Adjustments.request_weight` blends the two ways of counting.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stocktree._support.aliases import NodeArray, PeriodNodeArray
from stocktree.model.network_arrays import NetworkArrays
from stocktree.model.supply import ROOT
from stocktree.policy.decomposition.flows import Flows
from stocktree.policy.decomposition.lead_time import LeadTimeDemand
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
    if not suppliers:
        return policy
    # Behind a limit, a request does not grow with the demand to come.
    return _requests_of(flows, policy, solved, suppliers).counted(1.0, looks_ahead=not above_limits)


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
    arrays, numbers = flows.arrays, flows.arrays.supply.children[j]
    level, reorder = np.array([(stage.level, stage.reorder) for stage, _ in children]).transpose(1, 2, 0)
    lots = np.maximum(lot_size(level, reorder), arrays.ordering.least[numbers])
    is_long = lots > _LONG_LOT * (arrays.lead_time[j] + 1) * flows.means[:, numbers].mean(axis=0)
    # This is the variance of positions that are uniform over their lots.
    variance = ((lots**2 - 1) / 12)[is_long & arrays.shares_supplier[numbers]].sum()
    return bool(variance and variance > (2 * flows.spreads[j]) ** 2)


class _Requests(NamedTuple):
    """What has to change in a `policy` if its `suppliers` order for their children's requests."""

    policy: Policy
    suppliers: list[int]
    rise: PeriodNodeArray
    """The units by which each level has to rise if requests have a weight of 1."""
    look_ahead: NodeArray
    """By child, the further demand to expect until its supplier's order arrives."""

    def counted(self, weight: float, *, looks_ahead: bool) -> Policy:
        """Return the policy with the suppliers giving their children's requests this weight, and levels to match.

        With `looks_ahead`, they count the requests that are expected when their own order arrives.
        """
        adjustments = self.policy.adjustments_or_neutral.changed("request_weight", self.suppliers, weight)
        if looks_ahead:
            adjustments = adjustments._replace(look_ahead=self.look_ahead)
        return replace(self.policy.shifted(np.rint(weight * self.rise)), adjustments=adjustments)


def _requests_of(flows: Flows, policy: Policy, solved: list[SolvedNode], suppliers: list[int]) -> _Requests:
    """Return the changes to the policy's levels and look-ahead that these suppliers need to order for requests."""
    arrays, look_ahead = flows.arrays, policy.adjustments_or_neutral.look_ahead.copy()
    level, usual = np.zeros((2, *policy.level.shape))
    for k in (k for j in suppliers for k in arrays.supply.children[j]):
        if wait := arrays.lead_time[arrays.supply.supplier[k]]:
            demand = LeadTimeDemand(flows.echelon[k], wait - 1, arrays.time)
            look_ahead[k] = round(wait * demand.mean.mean() + demand.spread())
        if node := solved[k].under_rule:
            level[:, k], usual[:, k] = node.stage.level, node.usual_positions.mean()
    # A child under a rule usually stays below its level. Its supplier now counts that gap as stock, and so needs a
    # level that is higher by as much.
    below_level = np.where(level < np.inf, finite_or_zero(level) - usual, 0.0)
    gaps = arrays.supply.echelon_totals(arrays.supply.children_totals(below_level))
    rise = np.zeros(gaps.shape)
    rise[:, suppliers] = gaps[:, suppliers]
    return _Requests(policy, suppliers, rise, look_ahead)


def variants_by_requests(flows: Flows, policy: Policy, solved: list[SolvedNode]) -> list[Policy]:
    """Return variants of the policy in which suppliers order for requests, with the most promising first.

    The list is empty if no supplier that orders by position has a child with an ordering rule.
    """
    supply, suppliers = flows.arrays.supply, _counting_positions(flows.arrays, policy)
    if not any(solved[k].under_rule for j in suppliers for k in supply.children[j]):
        return []
    requests = _requests_of(flows, policy, solved, suppliers)
    return [requests.counted(weight, looks_ahead=ahead) for weight, ahead in _VARIANTS]
