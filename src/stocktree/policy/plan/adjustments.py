"""How nodes depart from the plain order-up-to rule, under lost sales or above nodes with ordering rules."""

from typing import NamedTuple

import numpy as np

from stocktree._support.aliases import NodeArray, PeriodNodeArray
from stocktree.model.shelf_life import ages_on_arrival
from stocktree.policy.decomposition.flows import Flows

_CAP_SPREADS = 4
"""The number of standard deviations of lead-time demand by which a request may exceed the largest usual one."""
_LATE_WASTE_WEIGHT, _DAMPING = 0.1, 0.4


class Adjustments(NamedTuple):
    """Parameters by node that modify the order-up-to rule.

    `loss_weight`, `response`, `offset` and `cap` act at and above a store with lost sales, where a shortage does not
    have to be made up. Such a node adds the sales that it expects to lose to its position. It then requests the mean
    demand, plus `response` times any further shortfall from its level, plus `offset`.

    `request_weight` and `look_ahead` act at a supplier and its children. A child with an ordering rule requests more or
    less than its shortfall, so the supplier may plan for the request instead.

    The last four parameters act with a shelf life or an express source. A node with an express source smooths its
    regular requests as under lost sales.
    """

    loss_weight: NodeArray
    """The share of expected lost sales that is added to the position."""
    response: NodeArray
    offset: NodeArray
    cap: NodeArray
    """The most by which a request exceeds the mean demand."""
    request_weight: NodeArray
    """The weight of requests: at 0 a supplier covers its children's shortfalls, and at 1 their actual requests.

    For example, a child that is 2 below its level and gets packs of 12 requests 0 or 12.
    """
    look_ahead: NodeArray
    """The further demand, in units, after which the supplier predicts the child's request."""
    waste_weight: NodeArray
    """The share that is left out of the position, of the stock that will expire before an order's last period."""
    late_waste_weight: NodeArray
    """The same for the stock that is expected to expire from then until the end of the next order's periods."""
    express_weight: NodeArray
    """The share of the expected later express orders that is added to the position."""
    express_lot: NodeArray
    """The most units by which an express order exceeds the express level, to save setups."""

    @classmethod
    def neutral(cls, size: int) -> "Adjustments":
        """Return adjustments for `size` nodes that leave the order-up-to rule unchanged."""
        return cls._make(np.outer([1, 1, 0, 0, 0, 0, 1, _LATE_WASTE_WEIGHT, 1, 0], np.ones(size)))

    def changed(self, field: str, nodes: NodeArray | list[int], values: NodeArray | float) -> "Adjustments":
        """Return a copy in which one field has the given values at the given nodes."""
        column = getattr(self, field).copy()
        column[nodes] = values
        return self._replace(**{field: column})


def default_adjustments(flows: Flows, level: PeriodNodeArray) -> Adjustments:
    """Return the default adjustments, which cap the requests of the nodes that smooth them."""
    arrays = flows.arrays
    nodes = np.flatnonzero(arrays.smooths_requests)
    spreads = np.array([flows.lead_time_demand(j).spread() for j in nodes.tolist()])
    cap = _largest_usual_excess(flows, level)[nodes] + _CAP_SPREADS * spreads + arrays.ordering.least[nodes]
    # A store cannot tell what it will lose before a shipment that comes at an unknown time.
    unknown = [j for j in arrays.random_lead_times if not arrays.supply.children[j]]
    capped = Adjustments.neutral(arrays.size).changed("cap", nodes, cap).changed("loss_weight", unknown, 0.0)
    return capped._replace(response=_damped_responses(flows))


def _damped_responses(flows: Flows) -> NodeArray:
    """Return each node's `response`, which is below 1 where a node orders short-lived goods in every period.

    A large order leaves less for the next period than its size suggests. At a response of 1, large and small orders
    would keep alternating.
    """
    arrays, responses = flows.arrays, np.ones(flows.arrays.size)
    if arrays.shelf_life and (nodes := [j for j in flows.echelons.life_demands if arrays.days_between_orders[j] == 1]):
        life = arrays.shelf_life - max(ages_on_arrival(arrays.nodes, arrays.supply))
        responses[nodes] -= _DAMPING / max(life, 2)
    return responses


def _largest_usual_excess(flows: Flows, level: PeriodNodeArray) -> NodeArray:
    """Return, for each node, the most units by which a request exceeds mean demand if demand is always its mean.

    Such requests occur after days without orders, and when the level rises.
    """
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
