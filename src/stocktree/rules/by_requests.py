"""Policies in which a supplier goes by what its children ask for, and not by their positions.

A child that orders in lots draws nothing for a while and then a whole lot. Its position does not say which.
"""

from dataclasses import replace

import numpy as np

from stocktree.decomposition.flows import Flows
from stocktree.plan.policy import Policy
from stocktree.problem.layout import Layout
from stocktree.problem.supply import ROOT
from stocktree.rules.upwards import Solved

_VARIANTS = ((1.0, False), (0.5, True), (0.5, False), (1.0, True))
"""The weight of the requests, and whether they are those expected when the supplier's order arrives."""


def can_buy_requests(layout: Layout) -> bool:
    """A root that can buy today's requests today, on the same terms as ever, needs no stock."""
    root, rules = layout.nodes[ROOT], layout.ordering
    has_own_use = layout.has_customers[ROOT] or layout.supply.product or root.echelon_cost or root.loss
    has_terms = rules.binds[ROOT] or rules.setup[ROOT] or np.ptp(layout.unit_cost[:, ROOT])
    return not (layout.lead_time[ROOT] or has_own_use or has_terms)


def buying_requests(layout: Layout, policy: Policy) -> Policy:
    """The root has no level of its own, and buys just what its children ask for."""
    level, reorder = policy.level.copy(), policy.reorder.copy()
    level[:, ROOT] = layout.supply.children_totals(np.where(np.isfinite(level), level, 0.0))[:, ROOT]
    reorder[:, ROOT] = level[:, ROOT] - 1
    adjustments = policy.adjustments_or_neutral.changed("request_weight", [ROOT], 1.0)
    return replace(policy, level=level, reorder=reorder, adjustments=adjustments)


def variants_by_requests(flows: Flows, policy: Policy, solved: list[Solved]) -> list[Policy]:
    layout, adjustments = flows.layout, policy.adjustments_or_neutral
    suppliers = [j for j in layout.supply.suppliers if j >= layout.supply.product and not adjustments.request_weight[j]]
    children = [k for j in suppliers for k in layout.supply.children[j]]
    if not any(solved[k].ruled for k in children):
        return []
    below_level, coming = np.zeros(policy.level.shape), np.zeros(layout.size)
    for k in children:
        if wait := layout.lead_time[layout.supply.supplier[k]]:
            demand = replace(flows.lead_time_demand(k), lead_time=wait - 1, chances=None)
            coming[k] = round(wait * demand.demand.mean().mean() + demand.spread())
        if node := solved[k].ruled:
            level = np.where(policy.level[:, k] == -np.inf, 0.0, policy.level[:, k])
            below_level[:, k] = np.where(level < np.inf, level - node.usual_positions.mean(), 0.0)
    # A supplier that counts its children at their levels counts this much more, so its own level rises by as much.
    rise = layout.supply.children_totals(below_level)

    def variant(weight: float, looks_ahead: bool) -> Policy:
        own = adjustments.changed("request_weight", suppliers, weight)._replace(look_ahead=coming * looks_ahead)
        return replace(policy.shifted(np.rint(weight * rise)), adjustments=own)

    return [variant(*settings) for settings in _VARIANTS]
