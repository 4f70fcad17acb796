"""The optimal long-run orders of a single store with lost sales, by value iteration over its whole pipeline.

Without ordering rules, no optimal position exceeds the base-stock level for backorders at the same cost, and no optimal
order exceeds the single-period level (Morton, 1969). So the state space is finite, and the result is proved optimal.
"""

import math
from typing import NamedTuple

import numpy as np

from stocktree._core.lattice import window_sums
from stocktree._core.policy import improve_lost_sales
from stocktree._support.aliases import Array
from stocktree._support.lattice.mass_functions import MassFunctions
from stocktree.model.ordering import unit_price
from stocktree.model.supply import ROOT
from stocktree.policy.decomposition.flows import Flows
from stocktree.policy.plan.policy import PolicyTable

_MOST_STATES, _MOST_WORK = 600_000, 1.5e9
_CONVERGED, _MOST_PASSES, _DAMPING = 1e-7, 2000, 0.9


class OptimalOrders(NamedTuple):
    """The best order in every state of a lost-sales store, and the average cost per period of following them."""

    table: PolicyTable
    cost: float
    level: int
    """The highest inventory position that an order leads to."""
    proved: bool


class _Store(NamedTuple):
    """The data of the lost-sales dynamic program, in the form that the extension takes."""

    chances: Array
    """The probability of each demand."""
    beyond: Array
    """The probability that demand is at least each value."""
    stock_cost: Array
    """The expected holding and lost-sales cost of a period, by the stock on hand at its start."""
    order_cost: Array
    """The cost of each order size, which is inf where the ordering rule forbids that size."""
    on_order: Array
    """The total units in transit, for each state of the pipeline."""


def optimal_orders(flows: Flows) -> OptimalOrders | None:
    """Return the optimal order table and average cost of a single stationary store with lost sales.

    Return None if the network is anything else, if it has too many states, or if value iteration does not converge.
    """
    arrays, demand, rules = flows.arrays, flows.echelon[ROOT], flows.arrays.ordering
    lead_time, holding, price = arrays.lead_time[ROOT], arrays.holding[0, ROOT], arrays.unit_cost[0, ROOT]
    suits = arrays.size == 1 and arrays.shortage.loses[ROOT] and arrays.time.stationary and flows.grid.exact
    if not suits or lead_time == 0 or holding == 0 or arrays.random_lead_times or arrays.nodes[ROOT].echelon_cost:
        return None
    penalty, mean = arrays.shortage.cost[0, ROOT], float(demand.mean()[0])
    share = max(penalty - flows.echelons.unit_cost[0, ROOT], 0.0) / (max(penalty - price, 0.0) + holding)
    lot = math.ceil(2 * math.sqrt(2 * rules.setup[ROOT] * mean / holding)) + 2 * rules.largest_step(ROOT)
    top, most = (_quantile(total, share) + lot + 1 for total in (window_sums(demand, lead_time + 1, 1), demand))
    states, work = top * most ** (lead_time - 1), top**2 * most**lead_time
    if lead_time > 20 or not mean or states > _MOST_STATES or work > _MOST_WORK:
        return None

    chances, stock = np.zeros(top), np.arange(top)
    positions = demand.positions()[0].astype(int)
    chances[positions[positions < top]] = demand.weights[0, positions < top]
    left = np.append(0.0, chances.cumsum().cumsum()[:-1])
    order_cost = np.full(most, np.inf)
    for size in rules.sizes(ROOT, 0, most - 1).tolist():
        order_cost[size] = unit_price(rules.breaks, price, size) * size + rules.setup[ROOT] if size else 0.0
    shape = (most,) * (lead_time - 1)
    on_order = np.indices(shape).sum(axis=0).ravel() if shape else np.zeros(1, np.int64)
    stock_cost = holding * left + penalty * (left + mean - stock)
    store = _Store(chances, 1 - chances.cumsum() + chances, stock_cost, order_cost, on_order)
    values, better = np.zeros((2, top * len(on_order)))
    orders, within = np.zeros(len(values), np.int64), (stock[:, None] + on_order < top).ravel()
    for _ in range(_MOST_PASSES):
        low, high = improve_lost_sales(*store, values, better, orders)
        if high - low <= _CONVERGED * abs(high):
            axes = np.array([(ROOT, wait, 0, count) for wait, count in enumerate((top, *shape))])
            table = PolicyTable(axes, np.where(within, orders, 0).astype(np.int16).reshape(1, -1, 1))
            level = ((stock[:, None] + on_order).ravel() + orders)[within & (orders > 0)].max(initial=0)
            return OptimalOrders(table, (low + high) / 2, int(level), lot == 0 and not arrays.has_rules)
        values += _DAMPING * (better - values - (better[0] - values[0]))
    return None


def _quantile(demand: MassFunctions, share: float) -> int:
    """Return the smallest demand, in units, whose cumulative probability in the first row exceeds `share`."""
    return int((demand.start[0] + min((demand.weights[0].cumsum() <= share).sum(), demand.size[0] - 1)) * demand.step)
