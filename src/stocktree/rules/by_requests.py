"""Policies in which a supplier goes by what its children ask for, and not by their positions.

A child that orders in lots draws nothing for a while and then a whole lot. Its position does not say which.
"""

from dataclasses import replace

import numpy as np

from stocktree.base.aliases import NodeArray
from stocktree.decomposition.flows import Flows
from stocktree.decomposition.stage import Stage
from stocktree.plan.policy import Policy
from stocktree.problem.layout import Layout
from stocktree.problem.supply import ROOT
from stocktree.rules.upwards import Solved

_VARIANTS = ((1.0, False), (0.5, True), (0.5, False), (1.0, True))
"""The weight of the requests, and whether they are those expected when the supplier's order arrives."""
_LONG_LOT = 4
"""In lead times of the supplier."""


def can_buy_requests(layout: Layout) -> bool:
    """A root that can buy today's requests today, on the same terms as ever, needs no stock."""
    root, rules = layout.nodes[ROOT], layout.ordering
    has_own_use = layout.has_customers[ROOT] or layout.supply.product or root.echelon_cost or root.loss
    has_terms = rules.binds[ROOT] or rules.setup[ROOT] or np.ptp(layout.unit_cost[:, ROOT])
    return layout.rules_can_bind and not (layout.lead_time[ROOT] or has_own_use or has_terms)


def with_needed_requests(flows: Flows, policy: Policy, solved: list[Solved], blocked: NodeArray) -> Policy:
    """Suppliers go by requests wherever positions would mislead them: above a bottleneck, and above long lots."""
    layout, supply = flows.layout, flows.layout.supply
    if can_buy_requests(layout):
        policy = _buying_requests(layout, policy)
    above_limits = [j for j in supply.suppliers if blocked[supply.children[j]].any() and not blocked[ROOT]]
    above_lots = [j for j in supply.suppliers if has_long_lots(flows, j, [solved[k] for k in supply.children[j]])]
    above = {k for j in above_limits + above_lots for k in supply.path_up(j)}
    suppliers = [j for j in _going_by_positions(layout, policy) if j in above]
    # Behind a limit, a request does not grow with the demand to come.
    return _by_requests(flows, policy, solved, suppliers, 1.0, looks_ahead=not above_limits) if suppliers else policy


def _going_by_positions(layout: Layout, policy: Policy) -> list[int]:
    weights = policy.adjustments_or_neutral.request_weight
    return [j for j in layout.supply.suppliers if j >= layout.supply.product and not weights[j]]


def _buying_requests(layout: Layout, policy: Policy) -> Policy:
    """The root has no level of its own, and buys just what its children ask for."""
    level, reorder = policy.level.copy(), policy.reorder.copy()
    level[:, ROOT] = layout.supply.children_totals(np.where(np.isfinite(level), level, 0.0))[:, ROOT]
    reorder[:, ROOT] = level[:, ROOT] - 1
    adjustments = policy.adjustments_or_neutral.changed("request_weight", [ROOT], 1.0)
    return replace(policy, level=level, reorder=reorder, adjustments=adjustments)


def has_long_lots(flows: Flows, j: int, children: list[Solved]) -> bool:
    """Whether lots that last far beyond supplier j's lead time swing its echelon stock by more than demand does."""
    layout, swing = flows.layout, 0.0
    for k, child in zip(layout.supply.children[j], children, strict=True):
        lot = max(_lot(child.stage), layout.ordering.least[k])
        if lot > _LONG_LOT * (layout.lead_time[j] + 1) * flows.means[:, k].mean():
            swing += (lot**2 - 1) / 12  # the variance of a position that is spread evenly over the lot
    return bool(swing and layout.shares_supplier[k] and swing > (2 * flows.lead_time_demand(j).spread()) ** 2)


def _lot(stage: Stage) -> float:
    orders = np.isfinite(stage.level) & np.isfinite(stage.reorder)
    return float((stage.level[orders] - stage.reorder[orders]).max(initial=1.0))


def _by_requests(
    flows: Flows, policy: Policy, solved: list[Solved], suppliers: list[int], weight: float, *, looks_ahead: bool
) -> Policy:
    """The policy, with these suppliers going by requests."""
    layout, adjustments = flows.layout, policy.adjustments_or_neutral
    below_level, coming = np.zeros(policy.level.shape), adjustments.look_ahead.copy()
    for k in (k for j in suppliers for k in layout.supply.children[j]):
        if looks_ahead and (wait := layout.lead_time[layout.supply.supplier[k]]):
            demand = replace(flows.lead_time_demand(k), lead_time=wait - 1, chances=None)
            coming[k] = round(wait * demand.demand.mean().mean() + demand.spread())
        if node := solved[k].ruled:
            level = np.where(node.stage.level == -np.inf, 0.0, node.stage.level)
            below_level[:, k] = np.where(level < np.inf, level - node.usual_positions.mean(), 0.0)
    # A supplier that counts its children at their levels counts this much more, so its own level rises by as much.
    rise = layout.supply.echelon_totals(layout.supply.children_totals(below_level))
    rise *= np.isin(np.arange(layout.size), suppliers)
    adjustments = adjustments.changed("request_weight", suppliers, weight)._replace(look_ahead=coming)
    return replace(policy.shifted(np.rint(weight * rise)), adjustments=adjustments)


def variants_by_requests(flows: Flows, policy: Policy, solved: list[Solved]) -> list[Policy]:
    """For a search to try, the likeliest first."""
    supply, suppliers = flows.layout.supply, _going_by_positions(flows.layout, policy)
    if not any(solved[k].ruled for j in suppliers for k in supply.children[j]):
        return []
    return [_by_requests(flows, policy, solved, suppliers, weight, looks_ahead=ahead) for weight, ahead in _VARIANTS]
