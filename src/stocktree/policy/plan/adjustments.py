"""How a node departs from "order what the position lacks of the level", under lost sales or above ordering rules."""

from typing import NamedTuple

import numpy as np

from stocktree._support.aliases import NodeArray, PeriodNodeArray
from stocktree.policy.decomposition.flows import Flows

_CAP_SPREADS = 4
"""Standard deviations by which a request may exceed the largest usual one."""


class Adjustments(NamedTuple):
    """The first four act at and above a store with lost sales, and the others at and below a supplier.

    Under lost sales a shortage does not have to be made up. So a node adds the sales that it expects to lose to its
    position, and asks for the mean demand plus `response` times what it lacks beyond that, plus `offset`.

    Under an ordering rule a child draws more or less than it lacks. So its supplier may go by its request instead.
    """

    loss_weight: NodeArray
    """The share of expected lost sales that is added to the position."""
    response: NodeArray
    offset: NodeArray
    cap: NodeArray
    """The most by which a request exceeds the mean demand."""
    request_weight: NodeArray
    """At 0 a supplier orders to cover what its children lack of their levels, and at 1 what they really ask for.

    A child that lacks 2 and gets packs of 12 asks for 0 or 12.
    """
    look_ahead: NodeArray
    """The child's request is taken after so much more demand."""

    @classmethod
    def neutral(cls, size: int) -> "Adjustments":
        return cls._make([*np.ones((2, size)), *np.zeros((4, size))])

    def changed(self, field: str, nodes: NodeArray | list[int], values: NodeArray | float) -> "Adjustments":
        """A copy in which these nodes have other values in one field."""
        column = getattr(self, field).copy()
        column[nodes] = values
        return self._replace(**{field: column})


def for_lost_sales(flows: Flows, level: PeriodNodeArray) -> Adjustments:
    arrays = flows.arrays
    nodes = np.flatnonzero(arrays.above_lost_sales)
    spreads = np.array([flows.lead_time_demand(j).spread() for j in nodes.tolist()])
    cap = _largest_usual_excess(flows, level)[nodes] + _CAP_SPREADS * spreads + arrays.ordering.least[nodes]
    # A store cannot tell what it will lose before a shipment that comes at an unknown time.
    unknown = [j for j in arrays.random_lead_times if not arrays.supply.children[j]]
    return Adjustments.neutral(arrays.size).changed("cap", nodes, cap).changed("loss_weight", unknown, 0.0)


def _largest_usual_excess(flows: Flows, level: PeriodNodeArray) -> NodeArray:
    """If the mean demand always comes: the most by which a request exceeds it, after closed days or as levels rise."""
    arrays, means = flows.arrays, flows.means
    count = 2 * arrays.periods if arrays.time.averaged else arrays.periods
    rows = arrays.time.rows(count + max(arrays.lead_time))
    on_arrival, nodes = np.array(arrays.lead_time), np.arange(arrays.size)
    finite = np.isfinite(level)
    position = np.where(finite.any(axis=0), level[finite.argmax(axis=0), nodes], 0.0)
    excess = np.zeros(arrays.size)
    for period, row in enumerate(rows[:count].tolist()):
        orders = finite[row] & (arrays.ordering.most[row % len(arrays.ordering.most)] > 0)
        request = np.where(orders, np.maximum(level[row] - position, 0.0), 0.0)
        excess = np.maximum(excess, request - means[rows[period + on_arrival], nodes])
        position += request - means[row]
    # A horizon may end before a node's second order day.
    return np.asarray(np.maximum(excess, (arrays.days_between_orders - 1) * means.max(axis=0)))
