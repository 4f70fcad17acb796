"""The position that a node orders by: its echelon position, less what is stranded below it, plus its adjustments."""

import numpy as np

from stocktree.jit.kernels import tight_kernel
from stocktree.lattice.lookup import Lookup
from stocktree.problem.supply import OUTSIDE, ROOT
from stocktree.rationing.arrays import PolicyArrays
from stocktree.rationing.features import Features
from stocktree.rationing.lost_sales import correction_for_losses, expected_loss
from stocktree.rationing.requests import ruled_request
from stocktree.rationing.stock import Stock


@tight_kernel
def leave_out_surpluses(policy: PolicyArrays, stock: Stock, t: int) -> None:
    """Set `stock.surplus` and `stock.stranded`, and take the second off each position by `stock.correction`."""
    cover = policy.cover
    for j in range(len(stock.position)):
        stock.surplus[j], stock.stranded[j] = 0.0, 0.0
    for j in range(len(stock.position) - 1, -1, -1):
        stock.correction[j] = -stock.stranded[j]
        excess, share, node = stock.position[j] - stock.stranded[j] - cover.ceiling[t, j], 1.0, j
        # A supplier further up orders for a later time, by which more of the surplus will have been sold.
        while excess >= 1 and stock.supplier[node] != OUTSIDE:
            excess -= share * cover.allowance[t, node]
            left = np.floor(max(excess, 0.0))
            stock.stranded[stock.supplier[node]] += left
            stock.surplus[j] = max(stock.surplus[j], left)
            share, node = share * cover.share[t, node], stock.supplier[node]


@tight_kernel
def adjust_positions(policy: PolicyArrays, curves: Lookup, features: Features, stock: Stock, t: int, day: int) -> None:
    """Apply the plan's `Adjustments` to `stock.correction`, from the stores up."""
    adjustments, losses = features.adjustments, features.losses
    for j in range(len(stock.position)):
        stock.lost[j] = 0.0
    for j in range(len(stock.position) - 1, -1, -1):
        correction, weight = -stock.stranded[j], adjustments.request_weight[j]
        if weight:
            by_requests = _correction_for_requests(policy, curves, features, stock, j, t, day)
            correction = stock.lost[j] + weight * by_requests + max(1 - weight, 0.0) * correction
        elif losses.occur[j]:
            lost = stock.lost[j] if policy.child_count[j] else expected_loss(losses, stock, j, t)
            stock.lost[j] = adjustments.loss_weight[j] * lost
            correction += correction_for_losses(policy, features, stock, j, t)
        else:
            correction += stock.lost[j]
        stock.correction[j] = np.floor(correction + 0.5)
        if j != ROOT:
            stock.lost[stock.supplier[j]] += stock.lost[j]


@tight_kernel
def _correction_for_requests(
    policy: PolicyArrays, curves: Lookup, features: Features, stock: Stock, j: int, t: int, day: int
) -> float:
    """What supplier j's children lack of their levels, less what they will draw. That leaves out any surplus too."""
    rules, first, arrival = features.rules, policy.first_child[j], day + stock.lead_time[j]
    lacking = drawn = 0.0
    for k in range(first, first + policy.child_count[j]):
        level = policy.level[t, k]
        if level == np.inf:
            continue
        may_order_then = rules.most[arrival % len(rules.most), k] > 0
        ahead = features.adjustments.look_ahead[k] if may_order_then else 0.0
        position = stock.position[k] + stock.correction[k] - ahead
        drawn += ruled_request(policy, curves, features, k, t, arrival if ahead else day, position) - ahead
        lacking += (level if level > -np.inf else 0.0) - stock.position[k] - stock.lost[k]
    return float(lacking - min(drawn, rules.capacity[day % len(rules.capacity), j]))
