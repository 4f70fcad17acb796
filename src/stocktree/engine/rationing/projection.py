"""The stock in the coming periods, if demand equals its mean and the plan is followed after today's decision."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from stocktree._core import engine as core
from stocktree._support.aliases import Array, NodeArray, PeriodNodeArray
from stocktree.engine.rationing.order_days import OrderDays
from stocktree.engine.rationing.positions import due_by_slot
from stocktree.engine.rationing.rationer import Rationer, engine_of, policy_of
from stocktree.engine.rationing.results import Decision
from stocktree.engine.tables import Engine
from stocktree.model.network_arrays import NetworkArrays
from stocktree.model.node import usual_lead_time
from stocktree.policy.plan.plan import Plan


class Projection(NamedTuple):
    """The stock that is expected until goods that are bought after today can reach the stores."""

    stock: PeriodNodeArray
    """The closing stock by [period from today, node], in the user's quantities. It is negative by the backorders, or by
    the sales that have been lost since the node last had enough."""
    reach: NodeArray
    """For each node, the number of periods before goods that are bought after today can arrive there."""


def project(rationer: Rationer[Plan], stock: Mapping[str, Any], decision: Decision, demand: Array) -> Projection:
    """Return the expected stock after `decision`, which was made in the plan's first period from `stock`.

    `stock` holds the arguments of `Rationer.decide`, and `demand` the mean demand by [row of the plan, node]. Later
    periods are decided by the plan, without lanes. A random lead time takes its mean, rounded up.
    """
    engine, policy, in_transit = engine_of(rationer), policy_of(rationer), stock.get("in_transit") or {}
    arrays, network, unit = engine.arrays, engine.network, engine.arrays.unit
    days, usual = OrderDays(arrays), _usual_lead_times(arrays)
    reach = _reach(arrays, days, usual)
    listed = {arrays.index[name]: np.array(given, float, ndmin=1) / unit for name, given in in_transit.items()}
    late = {j: due[arrays.lead_time[j] :] for j, due in listed.items() if len(due) > arrays.lead_time[j]}
    on_hand, due = np.array([stock["on_hand"][name] for name in arrays.names]) / unit, due_by_slot(engine, in_transit)
    moves = [(arrays.index[k], arrays.index[j], sent / unit) for k, j, sent in decision.transfers]
    made = core.Decision(network, np.array([decision.shipments[name] for name in arrays.names]) / unit, moves)
    projected, never_early = np.zeros((reach.max(), arrays.size)), np.ones(len(arrays.random_lead_times))
    lost, loses = np.zeros(arrays.size), np.array(arrays.shortage.loses)
    for t, row in enumerate(arrays.time.rows(len(projected)).tolist()):
        if t:  # As in a Rationer, only whole units count for a decision.
            counted = engine.state(np.floor(on_hand + 1e-9), np.rint(due))
            made = core.decide(engine.under(days.rules(t)), policy, counted, row)[0]
        state = engine.state(on_hand, due)
        outcome = core.step(network, state, made, row, demand[row] / unit, np.zeros(0), never_early)
        lost = (lost + outcome.shortage) * (loses & (outcome.shortage > 0))
        projected[t] = outcome.stock - lost
        on_hand, due = state.on_hand, state.due(network)
        for j, goods in late.items():  # An open order joins the pipeline once it is due within the lead time.
            _expect(engine, on_hand, due, j, arrays.lead_time[j], goods[t : t + 1].sum())
        for j in arrays.random_lead_times:
            _expect(engine, on_hand, due, j, arrays.lead_time[j] - 1, -made.shipped[j])
            _expect(engine, on_hand, due, j, usual[j] - 1, made.shipped[j])
    return Projection(projected * unit, reach)


def _expect(engine: Engine, on_hand: NodeArray, due: Array, j: int, wait: int, units: float) -> None:
    """Add, in place, units that reach node j in `wait` periods to the slots `due`, or at a wait of 0 to `on_hand`."""
    if wait:
        due[engine.first_slots[j] + wait - 1] += units
    else:
        on_hand[j] += units


def _usual_lead_times(arrays: NetworkArrays) -> list[int]:
    """Return each node's lead time, or the mean of a random one rounded up to at least one period."""
    return [max(usual_lead_time(node), int(j in arrays.random_lead_times)) for j, node in enumerate(arrays.nodes)]


def _reach(arrays: NetworkArrays, days: OrderDays, lead_time: list[int]) -> NodeArray:
    """Return for each node the first period, with today as 0, in which goods that are bought after today can arrive.

    The goods wait for each node's order day on their way down. A horizon that stops ends the count.
    """
    reach = np.zeros(arrays.size, int)
    for j, sources in enumerate(arrays.supply.sources):
        reach[j] = days.next(j, max((int(reach[k]) for k, _ in sources), default=1)) + lead_time[j]
    return reach.clip(max=arrays.periods) if arrays.time.stops else reach
