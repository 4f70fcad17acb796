"""The starting policies from which tuning searches.

The balance relaxation lets a child pass any amount of stock to its siblings. A child with a low shortage cost gives up
its stock almost for free, so its supplier's level comes out far too low. A rebalancing limit ("floor") restricts how
far a child's position may be lowered in this way.

The relaxation also sees no benefit in keeping stock at the supplier. A reservation price creates one: the supplier
ships a unit only if the child gains more than that price.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from stocktree._support.search import Budget
from stocktree.policy.decomposition.recursion import Decomposition, Variation
from stocktree.policy.plan.policy import Policy

FLOOR_WINDOWS = (1, 2, 3, 5)
"""The rebalancing limits to try, in order: how many periods of its mean demand a child may give up."""
_MOST_WITH_CURVES = 200_000
"""Above this number of nodes times periods, a starting policy contributes only its levels and not its cost curves."""


def floored(decomposition: Decomposition, window: int, variation: Variation | None = None) -> Policy:
    """Return the decomposition's policy when each child may give up at most `window` periods of its mean demand.

    The recursion is solved again with these rebalancing limits, and with the reservation prices of `variation` if one
    is given.
    """
    arrays, levels = decomposition.arrays, Policy.of(decomposition).working_levels()
    means = decomposition.flows.means
    if not arrays.time.averaged:
        # A position plus the cumulative mean demand never falls, so it is the running maximum of the same for levels.
        sold = means.cumsum(axis=0) - means
        filled = np.maximum.accumulate(np.vstack([decomposition.flows.echelons.opening, levels + sold]))
        floors = filled[np.maximum(np.arange(arrays.periods) + 1 - window, 0)] - sold
    elif arrays.time.cyclic:
        before = [np.roll(means, lag, axis=0) for lag in range(1, window + 1)]
        floors = np.roll(levels, window, axis=0) - sum(before)
    else:
        floors = levels - window * means
    by_node = {j: floors[:, j] for j in range(1, arrays.size)}
    return Policy.of(decomposition.varied(replace(variation or Variation(), floors=by_node)))


def floored_starts(decomposition: Decomposition, current: Policy, budget: Budget) -> Iterator[Policy]:
    """Return an iterator of starting policies with rebalancing limits, from the tightest limit to the loosest.

    Each is adapted to the ordering rules of the `current` policy. No more are computed once the budget is spent.
    """
    arrays = decomposition.arrays
    windows = (window for window in FLOOR_WINDOWS if not budget.is_spent)
    if arrays.size * arrays.periods <= _MOST_WITH_CURVES:
        return (with_rules_of(current, floored(decomposition, window), decomposition) for window in windows)
    # For a large network, more cost curves would not fit in memory beside a simulator. Take the levels of two starts.
    return iter([_moved_like(current, floored(decomposition, window), decomposition) for window in islice(windows, 2)])


def with_rules_of(current: Policy, start: Policy, decomposition: Decomposition) -> Policy:
    """Return `start`, adapted to the ordering rules if the `current` policy allows for them.

    `start` ignores ordering rules. If `current` allows for them, the result is `current` with its levels moved by the
    difference between `start` and the Clark–Scarf policy.
    """
    return _moved_like(current, start, decomposition) if current.knows_rules else start


def _moved_like(current: Policy, start: Policy, decomposition: Decomposition) -> Policy:
    """Return `current` with its levels moved by the difference between `start` and the Clark–Scarf policy.

    The result also takes the reservation prices of `start`.
    """
    clark_scarf = Policy.of(decomposition).held_back(start.reservation_price)
    both = np.isfinite(start.level) & np.isfinite(clark_scarf.level)
    change = np.where(both, start.level, 0.0) - np.where(both, clark_scarf.level, 0.0)
    moved = current.held_back(start.reservation_price).shifted(change)
    # Near the end of a horizon, rebalancing limits keep a supplier ordering where Clark and Scarf's has stopped.
    goes_on = (clark_scarf.level == -np.inf) & np.isfinite(start.level) & (moved.level < start.level)
    level = np.where(goes_on, start.level, moved.level)
    return replace(moved, level=level, reorder=np.where(goes_on, start.reorder, moved.reorder))


def other_starts(decomposition: Decomposition) -> Iterator[Policy]:
    """Yield starting policies that divide stock between suppliers and stores differently from Clark–Scarf.

    Most come from solving the recursion again with reservation prices, which keep stock at the suppliers, with and
    without a rebalancing limit. The last policy pushes all stock down to the stores.
    """
    arrays, clark_scarf = decomposition.arrays, Policy.of(decomposition)
    upstream = arrays.transit_holding * arrays.supply.per_product
    holding = arrays.holding * arrays.supply.per_product
    steepest = np.maximum(-np.stack([stage.cost.left for stage in decomposition.stages], axis=1), 0.0)
    cheaper = np.maximum(upstream - holding, 0.0)
    stores = np.array([not children for children in arrays.supply.children])
    unstocked = np.where(stores, 0.98 * steepest, 0.0)  # At this price the stores hold almost nothing.
    prices = [cheaper + 0.25 * upstream, upstream, 3 * upstream, unstocked]  # At `upstream`, stores plan as if alone.
    if cheaper[:, stores].any():
        prices.append(np.where(cheaper > 0, unstocked, 0.0))
    for price in prices:
        capped = np.minimum(price, 0.98 * steepest)
        variation = Variation(reservation_prices={j: capped[:, j] for j in np.flatnonzero(capped.any(axis=0)).tolist()})
        held = decomposition.varied(variation)
        for policy in (Policy.of(held), floored(held, 2, variation)):
            yield replace(policy, reservation_price=np.maximum(capped, policy.reservation_price))
    # To keep no stock at the suppliers, plan as if a store added nothing to the holding cost.
    added = np.where(upstream > 0, np.maximum(holding - upstream, 0.0), 0.0)
    yield clark_scarf.held_back(clark_scarf.reservation_price - added)
