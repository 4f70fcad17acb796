"""One node's ordering rule, as its dynamic program takes it."""

import math
from typing import NamedTuple

import numpy as np

from stocktree._support.aliases import Array, PeriodArray
from stocktree.model.network_arrays import NetworkArrays
from stocktree.model.supply import ROOT


class Rule(NamedTuple):
    """One node's setup cost, pack size, order limits and price breaks.

    Quantities are in units, except that a component's are counted in finished products.
    """

    setup: float
    pack: int
    least: int
    most: PeriodArray
    """The largest order in each period, which is 0 where the node cannot order."""
    most_after: Array
    """The largest order over one cycle of order days after a horizon that continues. Otherwise it is empty."""
    breaks: Array
    price: PeriodArray
    """The unit cost of an order below the first price break, by period."""

    @property
    def binds(self) -> bool:
        """Whether the rule has a setup cost, a pack or minimum above one unit, a maximum, or price breaks."""
        if self.setup or self.least > 1 or len(self.breaks):
            return True
        return bool((self.most < np.inf).any() or (self.most_after < np.inf).any())

    def unlimited(self) -> "Rule":
        """Return the rule without its maximum order size, but with the same order days."""
        most, most_after = (np.where(limit > 0, np.inf, 0.0) for limit in (self.most, self.most_after))
        return self._replace(most=most, most_after=most_after)


def setup_for_lot(lot: float, holding: float, mean: float) -> float:
    """Return the setup cost whose economic order quantity is `lot`, at this holding cost and mean demand per period."""
    return holding * lot**2 / (2 * mean)


def rule_of(arrays: NetworkArrays, j: int) -> Rule:
    """Return node j's ordering rule, ignoring its supplier's capacity."""
    rules, scale = arrays.ordering, arrays.supply.per_product[j]
    pack, least = (max(round(size / scale), 1) for size in (rules.pack[j], rules.least[j]))
    after = arrays.lasting_rules.most[:, j] if arrays.time.continues else np.zeros(0)
    return Rule(
        setup=float(rules.setup[j]) if rules.binds[j] else 0.0,  # Clark–Scarf handles a root's setup cost.
        pack=pack,
        least=max(least, pack),
        most=np.full(arrays.periods, np.ceil(rules.most[:, j] / scale)),
        most_after=np.full(arrays.order_cycle if len(after) else 0, np.ceil(after / scale)),
        breaks=rules.breaks if j == ROOT else rules.breaks[:0],
        price=arrays.unit_cost[:, j],
    )


def rule_within_capacity(arrays: NetworkArrays, j: int) -> Rule:
    """Return node j's ordering rule, with its maximum lowered to the node's share of its supplier's capacity."""
    rule, supplier = rule_of(arrays, j), arrays.supply.supplier[j]
    if j == ROOT or (arrays.ordering.capacity[:, supplier] == np.inf).all():
        return rule
    demand, together = arrays.mean_demand[:, j], arrays.mean_demand[:, arrays.supply.siblings(j)].sum(axis=1)
    share = max(demand.mean(), 1e-9) / max(together.mean(), 1e-9)
    for_closed_days = demand.mean() / max((rule.most > 0).mean(), 1e-9) - demand.mean()
    enough = (demand.mean() + for_closed_days) // rule.pack * rule.pack + rule.pack

    def limited(most: Array, capacity: Array) -> Array:
        """Return the maximum orders `most`, lowered to the node's share of `capacity` in each period."""
        # Siblings seldom all need the capacity beyond their peak mean demand at once, so each gets more of that.
        spare = np.maximum(capacity - together.max(), 0.0)
        part = (capacity - spare) * share + spare * math.sqrt(share) + for_closed_days
        allowed = np.maximum(np.rint(part / rule.pack) * rule.pack, np.maximum(rule.least, enough))
        return np.asarray(np.minimum(most, np.minimum(capacity, allowed)))

    capacity = arrays.ordering.capacity[:, supplier]
    return rule._replace(most=limited(rule.most, capacity), most_after=limited(rule.most_after, capacity[-1:]))


def rule_with_capped_setup(arrays: NetworkArrays, j: int, rule: Rule) -> Rule:
    """Return node j's `rule` with no more setup cost than makes the economic lot twice the maximum order.

    Every order is then the maximum anyway, so the rest of that cost is the same for each unit and decides nothing.
    In the long run, it would make it seem cheaper to sink below the program's window and never order.
    """
    most, mean = float(np.append(rule.most, rule.most_after).max()), float(arrays.mean_demand[:, j].mean())
    holding = float(arrays.holding[:, j].mean() * arrays.supply.per_product[j])
    if arrays.time.stops or not (0 < most < np.inf and holding > 0 and mean > 0):
        return rule
    return rule._replace(setup=min(rule.setup, setup_for_lot(2 * most, holding, mean)))
