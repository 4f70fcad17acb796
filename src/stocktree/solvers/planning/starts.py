"""The policies from which the search starts.

Under the balance assumption a child lends its siblings any amount of stock. One that minds shortage
little lends for nothing, and its supplier's level comes out far too low. Floors limit that lending.
The same assumption sees no use in keeping stock back. A holdback price gives it one.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from stocktree.policy.decomposition.recursion import Decomposition, Variation
from stocktree.policy.plan.policy import Policy

FLOOR_WINDOWS = (1, 2, 3, 5)
"""The periods of its mean demand that a child may lend, in the order tried."""
_MOST_WITH_CURVES = 200_000
"""Node-periods beyond which a start gives only its levels."""


def floored(decomposition: Decomposition, window: int, variation: Variation | None = None) -> Policy:
    """The policy in which a child lends no more than `window` periods of its mean demand."""
    arrays, levels = decomposition.arrays, Policy.of(decomposition).working_levels()
    means = decomposition.flows.means
    if not arrays.time.averaged:
        # Counted with the mean demand so far added back, a position never falls: it is the highest level yet.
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


def floored_starts(decomposition: Decomposition, own: Policy, is_late: Callable[[], bool]) -> Iterator[Policy]:
    """From the tightest floors to the loosest, with_rules_of to `own`, while there is time."""
    arrays = decomposition.arrays
    windows = (window for window in FLOOR_WINDOWS if not is_late())
    if arrays.size * arrays.periods <= _MOST_WITH_CURVES:
        return (with_rules_of(own, floored(decomposition, window), decomposition) for window in windows)
    # A large network has no memory for the starts' curves beside a simulator, so it takes only the levels of two.
    return iter([_moved_like(own, floored(decomposition, window), decomposition) for window in islice(windows, 2)])


def with_rules_of(own: Policy, start: Policy, decomposition: Decomposition) -> Policy:
    """`start` ignores ordering rules, so a policy that allows for them takes over only its change in levels."""
    return _moved_like(own, start, decomposition) if own.knows_rules else start


def _moved_like(own: Policy, start: Policy, decomposition: Decomposition) -> Policy:
    """`own`, with its levels moved by as much as those of `start` differ from the paper's."""
    clark_scarf = Policy.of(decomposition).held_back(start.reservation_price)
    both = np.isfinite(start.level) & np.isfinite(clark_scarf.level)
    change = np.where(both, start.level, 0.0) - np.where(both, clark_scarf.level, 0.0)
    moved = own.held_back(start.reservation_price).shifted(change)
    # Near the end of a horizon, rebalancing limits keep a supplier ordering where Clark and Scarf's has stopped.
    goes_on = (clark_scarf.level == -np.inf) & np.isfinite(start.level) & (moved.level < start.level)
    level = np.where(goes_on, start.level, moved.level)
    return replace(moved, level=level, reorder=np.where(goes_on, start.reorder, moved.reorder))


def other_starts(decomposition: Decomposition) -> Iterator[Policy]:
    """Policies that put stock elsewhere than the paper's does, each with the suppliers' levels that suit it."""
    arrays, clark_scarf = decomposition.arrays, Policy.of(decomposition)
    upstream = arrays.transit_holding * arrays.supply.per_product
    holding = arrays.holding * arrays.supply.per_product
    steepest = np.maximum(-np.stack([stage.cost.left for stage in decomposition.stages], axis=1), 0.0)
    cheaper = np.maximum(upstream - holding, 0.0)
    stores = np.array([not children for children in arrays.supply.children])
    unstocked = np.where(stores, 0.98 * steepest, 0.0)  # a price at which the stores hold next to nothing
    prices = [cheaper + 0.25 * upstream, upstream, 3 * upstream, unstocked]  # at `upstream`, a store plans as if alone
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
