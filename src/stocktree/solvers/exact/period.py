"""One period of the joint dynamic program (Equations 14 and 28 of Clark and Scarf), run backwards over the grid.

No demand is seen between the shipments of a period. The minimum over all shipments can therefore be taken one shipment
at a time, each as a sweep along a diagonal of the grid. "Values" are the expected costs to go, by state.
"""

import math
from collections.abc import Callable
from functools import cache, partial, reduce
from typing import NamedTuple

import numpy as np

from stocktree._core.exact import sweep
from stocktree._support.aliases import Array
from stocktree.model.lead_times import hazards_of
from stocktree.solvers.exact.grids import expect, extended, multiply
from stocktree.solvers.exact.states import CAPACITY, States
from stocktree.solvers.exact.transfers import before_receiving, best_parts, choices_of_senders, sources_of
from stocktree.solvers.exact.uncertainty import rate


class _Operation(NamedTuple):
    """One step within a period: a shipment to a node, or the charge for its stock followed by its arrivals."""

    ships: bool
    """Whether this is the shipment to the node. Otherwise its stock is charged and its pipeline advances."""
    node: int


class Kept(NamedTuple):
    """The intermediate values from which a period's optimal shipments can be recovered, for one set of senders.

    `senders` are the nodes that transfer stock to their siblings in the period.
    """

    senders: tuple[int, ...]
    after: list[Array]
    """The values after each shipment, in reverse order of time."""
    before: Array
    """The values at the start of the period."""


class Shipped(NamedTuple):
    """The optimal shipments of one period, for one or more states."""

    quantities: Array
    """The units shipped, by [state, node]."""
    at_edge: Array
    """By state, whether the edge of the grid limits a shipment."""
    moves: list[tuple[int, int, int]]
    """The transfers, each as (sender, receiver, quantity)."""


def _steps_of(states: States, senders: tuple[int, ...]) -> list[_Operation]:
    """Return the operations of one period in order of time, if `senders` transfer stock to their siblings.

    Goods with a lead time of 0 arrive before a node ships onwards, and all other goods arrive afterwards.
    """
    arrays = states.arrays
    steps = [
        _Operation(ships=True, node=j) for j in range(arrays.size) if arrays.lead_time[j] == 0 and j not in senders
    ]
    for j in reversed(range(arrays.size)):
        steps += [_Operation(ships=False, node=k) for k in senders if arrays.supply.supplier[k] == j]
        if states.keeps_stock[j] and j not in senders:
            steps.append(_Operation(ships=False, node=j))
        if arrays.lead_time[j] and j not in senders:
            steps.append(_Operation(ships=True, node=j))
    return steps


class Period:
    """The Bellman operator of the joint dynamic program on one grid of states."""

    def __init__(self, states: States) -> None:
        self.uncertainty, self.states = states.uncertainty, states
        arrays = self.arrays = states.arrays
        self._steps = {senders: _steps_of(states, senders) for senders in choices_of_senders(arrays)}
        steady = not self.uncertainty.varies and max(len(arrays.holding), len(arrays.shortage.cost)) == 1
        steady &= not arrays.random_lead_times or arrays.time.averaged
        self._is_stationary = steady
        self._committed = cache(self._make_committed) if steady else self._make_committed
        self._transitions = cache(self._make_transitions)
        # Value iteration can diverge on extrapolated values, so in the long run each unit off the grid has a cost.
        waiting = (arrays.shortage.cost.max() + arrays.holding.max()) * (sum(arrays.lead_time) + arrays.periods)
        self._edge_cost = float(waiting + arrays.unit_cost.sum()) if arrays.time.averaged else None

    def after_decisions(self, following: Array, t: int) -> Array:
        """Return the expected cost to go in each state after period t's shipments, given the next period's values.

        This takes the expectation over demand and late arrivals, discounts it, and adds the future costs that today's
        positions fix.
        """
        values = following
        for j in np.flatnonzero(self.states.receives_late).tolist():
            values = self._before_late_arrival(values, j, t)
        for apply in self._transitions(self.uncertainty.row(t)):
            values = apply(values)
        horizon = min(self.arrays.time.periods_left(t), max(self.arrays.lead_time) + 1)
        return self.arrays.time.discount * values + self._committed(0 if self._is_stationary else t, horizon)

    def best(self, following: Array, t: int, kept: list[Kept] | None = None) -> Array:
        """Return the optimal values of period t, given the values of the following period.

        If `kept` is given, the intermediate values for each possible set of transfer senders are appended to it.
        """
        after = self.after_decisions(following, t)
        return reduce(np.minimum, (self._before_decisions(after, t, senders, kept) for senders in self._steps))

    def _before_decisions(self, values: Array, t: int, senders: tuple[int, ...], kept: list[Kept] | None) -> Array:
        """Return the values at the start of period t if `senders` transfer stock, given the values after all shipments.

        The period's operations are undone one at a time, from last to first. If `kept` is given, the intermediate
        values are appended to it.
        """
        states, after_shipments = self.states, []
        for ships, j in reversed(self._steps[senders]):
            if ships and kept is not None:
                after_shipments.append(values)
            if not ships:
                values = values if states.receives_late[j] else self._before_arrival(values, j, states.listed(j, t))
                values = values + self.uncertainty.stock_cost(j, t, t, states.values(states.axis(j)))
            elif sources := sources_of(states, j, senders, t):
                values = before_receiving(states, np.broadcast_to(values, states.shape), j, t, sources)
            else:
                values = self._before_shipping(values, j, t)
        for a, left in self._capacities(t).items():
            values = np.broadcast_to(values.take([left], a), states.shape)
        if kept is not None:
            kept.append(Kept(senders, after_shipments, values))
        return values

    def _capacities(self, t: int) -> dict[int, int]:
        """Return the capacity at the start of period t for each capacity axis, by axis number."""
        limits = self.arrays.ordering.capacity
        return {
            a: int(min(rate(limits, t, axis.node), axis.high))
            for a, axis in enumerate(self.states.axes)
            if axis.wait == CAPACITY
        }

    def shipments_in(self, state: list[int], t: int, kept: list[Kept]) -> Shipped:
        """Return the optimal shipments in one state, a quantity for each axis, from what `best` kept for period t.

        Transfers are made only if they are strictly cheaper.
        """
        by_axis = [np.array([value]) for value in state]
        costs = np.array([each.before[self.states.index(by_axis)].item() for each in kept])
        return self.best_shipments(kept[int(np.argmax(costs <= costs.min() + 1e-9 * abs(costs.min())))], t, by_axis)

    def best_shipments(self, kept: Kept, t: int, state: list[Array]) -> Shipped:
        """Return the smallest optimal shipments of period t in each of the given states.

        `state` holds an array of quantities for each axis. If `kept` has senders, there must be only one state. The
        values in `kept.after` are used up.
        """
        moves = []
        states, arrays = self.states, self.arrays
        state = list(state)
        for a, capacity in self._capacities(t).items():
            state[a] = np.full_like(state[a], capacity)
        shipped, at_edge = np.zeros((len(state[0]), arrays.size), np.int64), np.zeros(len(state[0]), bool)
        for ships, j in self._steps[kept.senders]:
            if not ships:
                states.advance_pipeline(state, j, t)
                continue
            target = states.target(j)
            room = np.maximum(states.axes[target].high - state[target], 0)
            after = kept.after.pop()
            if giving := sources_of(states, j, kept.senders, t):
                parts, state = best_parts(states, after, j, t, giving, state)
                shipped[:, j] = sum(parts)
                moves += [(k, j, part) for (k, _, _), part in zip(giving, parts, strict=True) if k is not None and part]
            else:
                shipped[:, j], state = self._best_size(after, j, t, room, state)
            at_edge |= (shipped[:, j] == room) & (room < rate(arrays.ordering.most, t, j))
        return Shipped(shipped, at_edge, moves)

    def _best_size(self, after: Array, j: int, t: int, room: Array, state: list[Array]) -> tuple[Array, list[Array]]:
        """Return the smallest optimal shipment to node j in each given state, and the states after that shipment.

        `after` holds the values after the shipment, and `room` is the largest shipment that stays on the grid.
        """
        states, target, sources = self.states, self.states.target(j), dict(self.states.sources(j))
        most = np.min([room, *(np.maximum(state[a], 0) // each for a, each in sources.items())], axis=0)
        steps = [1 if a == target else -sources.get(a, 0) for a in range(len(state))]
        least, best = np.full(len(most), np.inf), np.zeros(len(most), np.int64)
        for size, price in self.uncertainty.allowed_orders(j, t, most.max()).items():
            reached = [values + size * step for values, step in zip(state, steps, strict=True)]
            cost = after[states.index(reached)] + price
            better = (size <= most) & (cost + 1e-9 * np.abs(cost) < least)
            least[better], best[better] = cost[better], size
        return best, [values + best * step for values, step in zip(state, steps, strict=True)]

    def opening_cost(self) -> float:
        """Return the expected cost that no decision can affect.

        This is the holding of the opening goods in transit, and the position and echelon costs before a first shipment
        can arrive.
        """
        uncertainty, arrays = self.uncertainty, self.arrays
        cost = uncertainty.opening_transit_cost()
        for j in range(arrays.size):
            for t in range(min(arrays.lead_time[j], arrays.periods)):
                stock = np.array(arrays.opening_position[j] - sum(arrays.pipeline[j][t:]))
                local = 0.0 if self.states.keeps_stock[j] else uncertainty.stock_cost(j, 0, t, stock)
                undelivered = sum(chance for length, chance in uncertainty.lead_times(j) if length > t)
                cost += undelivered * arrays.time.discount**t * float(local + uncertainty.echelon_cost(j, 0, t, stock))
        return cost

    def _make_committed(self, t: int, horizon: float) -> Array:
        """Return by state the discounted expected costs that period t's positions fix for one lead time later.

        These are the holding and backorder costs of the leaves that are tracked by position, and all echelon costs.
        Costs that fall `horizon` or more periods ahead are left out.
        """
        uncertainty, states, arrays = self.uncertainty, self.states, self.arrays
        cost = np.zeros([1] * len(states.shape))
        for j in range(arrays.size):
            for lead_time, chance in uncertainty.lead_times(j):
                weight, due = chance * arrays.time.discount**lead_time, t + lead_time
                if lead_time < horizon and not states.keeps_stock[j]:
                    overtaken = 0 if arrays.time.averaged else sum(arrays.pipeline[j][due:])
                    cost = cost + weight * uncertainty.stock_cost(j, t, due, states.total([j]) - overtaken)
                if lead_time < horizon and arrays.nodes[j].echelon_cost is not None:
                    cost = cost + weight * uncertainty.echelon_cost(j, t, due, states.total(uncertainty.below[j]))
        return cost

    def _make_transitions(self, t: int) -> list[Callable[[Array], Array]]:
        """Return one function for each independent shock of period t, which takes the expectation of values over it."""
        transitions: list[Callable[[Array], Array]] = []
        for shock in self.uncertainty.shocks(t):
            axes = [self.states.axis(j) for j in shock.nodes]
            edge_costs = [0.0 if self.arrays.shortage.loses[j] else self._edge_cost for j in shock.nodes]
            if len(axes) == 1:
                size = self.states.shape[axes[0]]
                paid = expect(np.zeros((size, 1)), [0], shock, edge_costs)
                matrix = expect(np.eye(size), [0], shock, edge_costs) - paid
                transitions.append(partial(multiply, axis=axes[0], matrix=matrix, edge_costs=paid))
            else:
                transitions.append(partial(expect, axes=axes, shock=shock, edge_costs=edge_costs))
        return transitions

    def _before_shipping(self, values: Array, j: int, t: int) -> Array:
        """Return the values before the shipment to node j in period t, at its best size, given those after it."""
        shape, target, sources = self.states.shape, self.states.target(j), self.states.sources(j)
        if self.arrays.ordering.binds[j] or [each for _, each in sources] not in ([], [1]):
            return self._size_by_size(np.broadcast_to(values, shape), j, t)
        source = sources[0][0] if sources else -1
        blocks = (
            shape[: max(source, 0)],
            shape[source : source + 1] if sources else (),
            shape[source + 1 : target],
            shape[target : target + 1],
        )
        after = np.ascontiguousarray(values).reshape(*map(math.prod, blocks), -1)
        before = np.empty(after.shape)
        empty = -self.states.axes[source].low if sources else -1
        cost = self.uncertainty.shipping_cost(j, t)
        sweep(after, before, empty, cost, float(self.arrays.ordering.setup[j]))
        return before.reshape(shape)

    def _size_by_size(self, after: Array, j: int, t: int) -> Array:
        """Return the values before the shipment to node j, by trying each allowed size in turn.

        This is slower than `sweep`, and is needed under an ordering rule or when a shipment draws on several axes.
        """
        states, before, sources = self.states, after.copy(), self.states.sources(j)
        room = min([states.shape[states.target(j)] - 1, *(states.axes[a].high // each for a, each in sources)])
        for size, cost in self.uncertainty.allowed_orders(j, t, room).items():
            if size:
                states.try_shipment(before, after, j, sources, size, cost)
        return before

    def _before_arrival(self, values: Array, j: int, listed: int) -> Array:
        """Return the values before node j's pipeline advances by one period, given the values afterwards.

        The first stage of the pipeline joins the stock, and `listed` units of opening goods enter the last stage.
        """
        stock, last = self.states.axis(j), self.states.target(j)
        size = values.shape[stock]
        if last == stock:
            wide = extended(values, stock, 0, listed, self._edge_cost)
            return wide.take(np.arange(size) + listed, stock) if listed else values
        arrivals = values.shape[stock + 1]
        rest = extended(values.take(listed, last), stock, 0, arrivals - 1, self._edge_cost)
        return rest.take(np.add.outer(np.arange(size), np.arange(arrivals)), stock)

    def _before_late_arrival(self, values: Array, j: int, t: int) -> Array:
        """Return the expected values before the arrivals that follow demand at node j, given the values afterwards.

        The oldest shipments arrive, and the others move one stage on. Under a random lead time, the number of shipments
        that arrive is random.
        """
        stock, last, listed = self.states.axis(j), self.states.target(j), self.states.listed(j, t)
        chances = self.arrays.random_lead_times.get(j)
        hazards = [1.0] if chances is None else hazards_of(chances)[:0:-1].tolist()
        total = np.zeros(values.shape)
        for count, chance in enumerate(-np.diff(hazards, append=0.0), 1):
            if chance > 0:
                index: list[slice | int] = [slice(None)] * (last + 1)
                for emptied in (*range(stock + 1, stock + count), last):
                    index[emptied] = 0
                reached = np.indices(values.shape[stock : stock + count + 1]).sum(axis=0) + listed
                beyond = reached.max() + 1 - values.shape[stock]
                total += chance * extended(values[tuple(index)], stock, 0, beyond, self._edge_cost).take(reached, stock)
        return total
