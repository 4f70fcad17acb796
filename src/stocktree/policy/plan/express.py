"""The first levels of a node with an express source, which simulation then tunes.

The express level is a newsvendor's for the express lead time. The regular level leaves a cushion above it, which weighs
the cost of holding the cushion against the higher price of express units.
"""

from dataclasses import replace
from statistics import NormalDist

import numpy as np

from stocktree._support.aliases import PeriodArray, PeriodNodeArray
from stocktree.model.network_arrays import NetworkArrays
from stocktree.model.node import express_source, usual_lead_time
from stocktree.model.ordering import days_between_orders
from stocktree.model.shelf_life import journeys_to_customers
from stocktree.policy.plan.policy import Policy
from stocktree.policy.plan.solution import Solution
from stocktree.policy.plan.targets import targets_of

_CHANCES = 0.02, 0.9995
"""The range of the probabilities for which levels are set."""


def with_express_levels(solution: Solution, policy: Policy) -> Policy:
    """Return the policy with an express level at each node that has such a source, and with lower regular levels."""
    arrays = solution.arrays
    if not arrays.express:
        return policy
    levels, adjustments = np.full(policy.level.shape, -np.inf), policy.adjustments_or_neutral
    for column, j in reversed(list(enumerate(arrays.express))):
        mean, setup = float(arrays.echelon_moments[0][:, j].mean()), arrays.express_rules.setup[column]
        holding = max(float(arrays.holding[:, j].mean()), 1e-12)
        lot = np.sqrt(2 * setup * mean / holding) / 2
        premium = express_premium(arrays, j) + setup / max(lot + mean, 1.0)
        level, is_routine = _express_level(solution, policy, j, premium, holding)
        levels[:, j] = np.rint(level)
        enough = levels[:, j] + (_cushion(arrays, j, premium, holding) if is_routine else np.nan)
        local, both = np.zeros(policy.level.shape), np.isfinite(policy.reorder[:, j]) & np.isfinite(enough)
        local[both, j] = np.rint(enough[both] - policy.reorder[both, j] - 1)
        policy = policy.shifted(arrays.supply.echelon_totals(local.clip(max=0)))
        adjustments = adjustments.changed("express_lot", [j], np.rint(lot))
    return replace(policy, express_level=levels, adjustments=adjustments)


def least_express_levels(solution: Solution) -> PeriodNodeArray | None:
    """Return by [period, node] the lowest express levels to which a search may move the solution's, if it has any.

    In the long run it may cost a little less never to order by express. A shelf that is about to be empty even at a low
    demand should still be filled. Under a service target, the demand is the quantile of that target.
    """
    arrays, levels = solution.arrays, solution.policy.express_level
    if levels is None:
        return None
    least, journeys = levels.copy(), journeys_to_customers(arrays.nodes, arrays.supply, list(arrays.has_customers))
    targets = targets_of(arrays, solution.known)
    for j, source in arrays.express.items():
        onward = journeys[j] - usual_lead_time(arrays.nodes[j])
        mean, sd = _demand_over(arrays, j, 0, source.lead_time + _days_between_express_orders(arrays, j) + onward)
        stated = [target for name, (_, target) in targets.items() if j in arrays.supply.path_up(arrays.index[name])]
        demand = mean + _score(max(stated)) * sd if stated else mean - sd
        least[:, j] = np.minimum(levels[:, j], np.rint(np.maximum(demand, mean / 2)))
    return least


def with_express_at_least(policy: Policy, least: PeriodNodeArray | None) -> Policy:
    """Return the policy with no express level below the result of `least_express_levels`."""
    if least is None or policy.express_level is None or (policy.express_level >= least).all():
        return policy
    return replace(policy, express_level=np.maximum(policy.express_level, least))


def express_premium(arrays: NetworkArrays, j: int) -> float:
    """Return how much more a unit costs by express than by the regular way to node j, with its holding on the way."""
    on_the_way = arrays.transit_holding.mean(axis=0) * [usual_lead_time(node) for node in arrays.nodes]
    costs = (arrays.unit_cost.mean(axis=0) + on_the_way) * arrays.supply.per_product
    return float(arrays.express[j].unit_cost * arrays.unit - sum(costs[k] for k in arrays.supply.path_up(j)))


def _express_level(
    solution: Solution, policy: Policy, j: int, premium: float, holding: float
) -> tuple[PeriodArray, bool]:
    """Return node j's express level: the demand until the next express order arrives, plus its children's levels.

    Also return whether an express unit is worth one period's shortage. Otherwise it cannot replace safety stock.
    """
    arrays, lead_time = solution.arrays, solution.arrays.express[j].lead_time
    stores = [k for k in range(j, arrays.size) if arrays.has_customers[k] and j in arrays.supply.path_up(k)]
    if not stores:
        return np.zeros(arrays.periods), True
    children, targets = arrays.supply.children[j], targets_of(arrays, solution.known)
    periods = lead_time + _days_between_express_orders(arrays, j) - bool(children)
    mean, sd = _demand_over(arrays, j, 0, periods)
    weights = arrays.mean_sales[:, stores].mean(axis=0) + 1e-300
    saved = solution.decomposition.flows.echelons.saved_by_loss() * arrays.shortage.loses
    shortage = float(np.average((arrays.shortage.cost - saved)[:, stores].mean(axis=0), weights=weights))
    chance = (shortage - max(premium, 0.0)) / (shortage + holding)
    if stated := [targets[arrays.names[k]][1] for k in stores if arrays.names[k] in targets]:
        chance = max(stated)  # A target holds whatever an express unit costs.
    elif chance <= 0 and all(arrays.shortage.loses[k] for k in stores):
        return np.full(arrays.periods, -np.inf), False
    elif chance <= 0:  # Only a backorder that would wait for several periods is worth the premium.
        mean = mean - arrays.echelon_moments[0][:, j] * premium / max(shortage, 1e-12)
    if not children:
        return mean + _score(chance) * sd, chance > 0
    # The children's levels hold their own safety stock, which also covers a part of this node's risk.
    below = sum(_usual_positions(solution, policy, k) for k in children)
    on_arrival = arrays.time.rows(arrays.periods + lead_time)[lead_time:]
    return np.asarray(mean + _score(chance) * sd / 3 + (below + arrays.mean_sales[:, j])[on_arrival]), chance > 0


def _usual_positions(solution: Solution, policy: Policy, k: int) -> PeriodArray:
    """Return by period the position that node k needs. Between its order days, that falls by the mean demand."""
    means, needed = solution.arrays.echelon_moments[0][:, k], policy.reorder[:, k] + 1
    needed = np.where(needed == np.inf, policy.working_levels()[:, k], needed)
    positions, position = np.zeros(len(needed)), 0.0
    for t in [*range(len(needed))] * 2:  # The first round finds the position with which the periods begin.
        positions[t] = position = needed[t] if np.isfinite(needed[t]) else max(position - means[t - 1], 0.0)
    return positions


def _cushion(arrays: NetworkArrays, j: int, premium: float, holding: float) -> PeriodArray:
    """Return by how much the regular level should exceed the express level.

    That is the demand between the arrivals of the two orders, and a safety stock. This is a newsvendor's if the two
    are close, and otherwise tends to the mean queue of a constant order (Xin and Goldberg, 2018).
    """
    fast, interval = arrays.express[j].lead_time, int(arrays.days_between_orders[j])
    later = usual_lead_time(arrays.nodes[j]) - fast + interval - _days_between_express_orders(arrays, j)
    mean, sd = _demand_over(arrays, j, fast + (not arrays.supply.children[j]), max(later, 1))
    if premium <= 0:
        return np.zeros(arrays.periods)
    by_newsvendor = max(_score(premium / (premium + holding * interval)), 0.1) * sd
    by_queue = np.sqrt(premium / (2 * holding) / max(later, 1)) * sd
    return np.asarray(mean + by_newsvendor * by_queue / np.maximum(np.hypot(by_newsvendor, by_queue), 1e-300))


def _days_between_express_orders(arrays: NetworkArrays, j: int) -> int:
    """Return the most periods from one of the express source's order days to the next, or fewer if goods expire."""
    days = days_between_orders(express_source(arrays.nodes[j]), arrays.time.length)
    return min(days, arrays.shelf_life or days)


def _demand_over(arrays: NetworkArrays, j: int, wait: int, periods: int) -> tuple[PeriodArray, PeriodArray]:
    """Return for each period the mean and sd of the echelon's demand over so many periods, after a `wait`."""
    rows, starts = arrays.time.rows(arrays.periods + wait + periods), np.arange(arrays.periods) + wait
    mean, variance = (np.append(0.0, each[rows, j].cumsum()) for each in arrays.echelon_moments)
    return mean[starts + periods] - mean[starts], np.sqrt((variance[starts + periods] - variance[starts]).clip(min=0))


def _score(chance: float) -> float:
    """Return the standard normal quantile of a probability, within `_CHANCES`."""
    return NormalDist().inv_cdf(float(np.clip(chance, *_CHANCES)))
