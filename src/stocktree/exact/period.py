"""One period of the joint dynamic program (Equations 14 and 28), run backwards over a grid of values.

No demand is seen between one shipment and the next, so the minimum over all of them can be taken
one shipment at a time, each as a sweep along a diagonal of the grid.
"""

import math
from collections.abc import Callable
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from stocktree.aliases import Array
from stocktree.exact.states import States
from stocktree.exact.uncertainty import Shock, Uncertainty
from stocktree.jit import compiled, tight_kernel


class _Step(NamedTuple):
    ships: bool
    """Whether this is the shipment to the node. Otherwise the supplier is charged, and its pipeline moves."""
    node: int


class Period:
    def __init__(self, uncertainty: Uncertainty, states: States) -> None:
        self.uncertainty, self.states, self.layout = uncertainty, states, uncertainty.layout
        self._steps: list[_Step] = []
        """In the order of time."""
        self._schedule(0)
        steady = not uncertainty.varies and max(len(self.layout.holding), len(self.layout.shortage.cost)) == 1
        self._row: Callable[[int], int] = (lambda t: 0) if steady else (lambda t: t)
        self._committed = cache(self._make_committed) if steady else self._make_committed
        self._transitions = cache(self._make_transitions)
        # Value iteration can diverge on extrapolated values, so in the long run each unit off the grid pays a toll.
        layout = self.layout
        waiting = (layout.shortage.cost.max() + layout.holding.max()) * (sum(layout.lead_time) + 1)
        self._toll = float(waiting + layout.unit_cost.sum()) if layout.time.averaged else None

    def _schedule(self, j: int) -> None:
        """Goods with a lead time of 0 arrive before a node ships on, and all others after."""
        at_once = self.layout.lead_time[j] == 0
        if at_once:
            self._steps.append(_Step(ships=True, node=j))
        for k in self.layout.supply.children[j]:
            self._schedule(k)
        if self.layout.supply.children[j]:
            self._steps.append(_Step(ships=False, node=j))
        if not at_once:
            self._steps.append(_Step(ships=True, node=j))

    def after_decisions(self, following: Array, t: int) -> Array:
        """The cost to go once all have shipped, given the next period's values."""
        values = following
        for apply in self._transitions(t if self.uncertainty.varies else 0):
            values = apply(values)
        left = self.layout.time.periods_left(t)
        horizon = min(left, max(self.layout.lead_time) + 1)
        return self.layout.time.discount * values + self._committed(self._row(t), horizon)

    def best(self, following: Array, t: int, *, opening: bool, kept: list[Array] | None = None) -> Array:
        """This period's optimal values. `kept` receives the values after each shipment, the last first."""
        values = self.after_decisions(following, t)
        for ships, j in reversed(self._steps):
            if ships:
                if kept is not None:
                    kept.append(values)
                values = self._before_shipping(values, j, t)
            else:
                values = self._before_arrival(values, j, self.states.last_due(j) * opening)
                values = values + self.uncertainty.stock_cost(j, t, t, self.states.values(self.states.axis(j)))
        return values

    def first_shipments(self, kept: list[Array]) -> tuple[list[int], bool]:
        """The smallest optimal shipments from the opening state, and whether one reaches the grid's edge."""
        states, layout = self.states, self.layout
        state, shipped, at_edge = states.opening(), [0] * layout.size, False
        for ships, j in self._steps:
            stock, target = states.axis(j), self._target(j)
            if not ships:
                due = [*state[stock + 1 : target + 1], states.last_due(j)]
                state[stock : target + 1] = [state[stock] + due[0], *due[1:]]
                continue
            source = states.axis(layout.supply.supplier[j]) if j else None
            room = max(states.axes[target].high - state[target], 0)
            sizes = np.arange((room if source is None else min(room, max(state[source], 0))) + 1)
            moved = [value + sizes * ((a == target) - (a == source)) for a, value in enumerate(state)]
            costs = (
                kept.pop()[states.index(moved)]
                + self.uncertainty.shipping_cost(j, 0) * sizes
                + layout.ordering.setup[j] * (sizes > 0)
            )
            shipped[j] = int((costs <= costs.min() + 1e-9 * abs(costs.min())).argmax())
            at_edge |= shipped[j] == room
            state = [int(values[shipped[j]]) for values in moved]
        return shipped, at_edge

    def opening_cost(self) -> float:
        """What no shipment can change any more."""
        uncertainty, layout = self.uncertainty, self.layout
        cost = uncertainty.opening_transit_cost()
        for j in range(layout.size):
            for t in range(min(layout.lead_time[j], layout.periods)):
                stock = np.array(layout.opening_position[j] - sum(layout.pipeline[j][t:]))
                local = 0.0 if layout.supply.children[j] else uncertainty.stock_cost(j, 0, t, stock)
                cost += layout.time.discount**t * float(local + uncertainty.echelon_cost(j, 0, t, stock))
        return cost

    def _make_committed(self, t: int, horizon: float) -> Array:
        """The costs that today's positions decide, a lead time from now: the leaves' and the echelons'."""
        uncertainty, states, layout = self.uncertainty, self.states, self.layout
        cost = np.zeros([1] * len(states.shape))
        for j, lead_time in enumerate(layout.lead_time):
            if lead_time < horizon and not layout.supply.children[j]:
                cost = cost + layout.time.discount**lead_time * uncertainty.stock_cost(
                    j, t, t + lead_time, states.total([j])
                )
            if lead_time < horizon and layout.nodes[j].echelon_cost is not None:
                position = states.total(uncertainty.below[j])
                cost = cost + layout.time.discount**lead_time * uncertainty.echelon_cost(j, t, t + lead_time, position)
        return cost

    def _make_transitions(self, t: int) -> list[Callable[[Array], Array]]:
        transitions: list[Callable[[Array], Array]] = []
        for shock in self.uncertainty.shocks(t):
            axes = [self.states.axis(j) for j in shock.nodes]
            if len(axes) == 1:
                size = self.states.shape[axes[0]]
                tolls = _expect(np.zeros((size, 1)), [0], shock, self._toll)
                matrix = _expect(np.eye(size), [0], shock, self._toll) - tolls
                transitions.append(partial(_multiply, axis=axes[0], matrix=matrix, tolls=tolls))
            else:
                transitions.append(partial(_expect, axes=axes, shock=shock, toll=self._toll))
        return transitions

    def _target(self, j: int) -> int:
        """The axis that a shipment to node j lands on."""
        return self.states.axis(j, max(self.layout.lead_time[j] - 1, 0) if self.layout.supply.children[j] else 0)

    def _before_shipping(self, values: Array, j: int, t: int) -> Array:
        shape, target = self.states.shape, self._target(j)
        source = self.states.axis(self.layout.supply.supplier[j]) if j else -1
        blocks = (
            shape[: max(source, 0)],
            shape[source : source + 1] if j else (),
            shape[source + 1 : target],
            shape[target : target + 1],
        )
        after = np.ascontiguousarray(values).reshape(*map(math.prod, blocks), -1)
        before = np.empty(after.shape)
        empty = -self.states.axes[source].low if j else -1
        cost = self.uncertainty.shipping_cost(j, t)
        compiled(_sweep)(after, before, np.empty(after.shape[1:]), empty, cost, float(self.layout.ordering.setup[j]))
        return before.reshape(shape)

    def _before_arrival(self, values: Array, j: int, last_due: int) -> Array:
        stock, last = self.states.axis(j), self._target(j)
        size = values.shape[stock]
        if last == stock:
            return (
                _extended(values, stock, 0, last_due, self._toll).take(np.arange(size) + last_due, stock)
                if last_due
                else values
            )
        arrivals = values.shape[stock + 1]
        rest = _extended(values.take(last_due, last), stock, 0, arrivals - 1, self._toll)
        return rest.take(np.add.outer(np.arange(size), np.arange(arrivals)), stock)


def _extended(values: Array, axis: int, below: int, above: int, toll: float | None) -> Array:
    """The values beyond the grid's edges: rising by `toll` a unit, or without one continued linearly."""
    if below == above == 0:
        return values
    shape = [-1 if a == axis else 1 for a in range(values.ndim)]
    first, second, before_last, last = (values.take([i], axis) for i in (0, 1, -2, -1))
    lower = first + (first - second if toll is None else toll) * np.arange(below, 0, -1).reshape(shape)
    upper = last + (last - before_last if toll is None else toll) * np.arange(1, above + 1).reshape(shape)
    return np.concatenate([lower, values, upper], axis)


def _expect(values: Array, axes: list[int], shock: Shock, toll: float | None) -> Array:
    below, above = np.maximum(shock.drops.max(axis=0), 0), np.maximum(-shock.drops.min(axis=0), 0)
    wide, window = values, [slice(None)] * values.ndim
    for axis, lower, upper in zip(axes, below, above, strict=True):
        wide = _extended(wide, axis, lower, upper, toll)
    total = np.zeros(values.shape)
    for starts, probability in zip(below - shock.drops, shock.probabilities, strict=True):
        for axis, start in zip(axes, starts, strict=True):
            window[axis] = slice(start, start + values.shape[axis])
        total += probability * wide[tuple(window)]
    return total


def _multiply(values: Array, axis: int, matrix: Array, tolls: Array) -> Array:
    if axis == values.ndim - 1:
        product: Array = values.reshape(-1, len(matrix)) @ matrix.T + tolls.T
    else:
        product = matrix @ values.reshape(math.prod(values.shape[:axis]), len(matrix), -1) + tolls
    return product.reshape(values.shape)


@tight_kernel
def _sweep(after: Array, before: Array, sending: Array, empty: int, cost: float, setup: float) -> None:
    """Minimise over the units moved from axis 1, which is empty at index `empty`, to axis 3.

    `sending` is the least cost of moving one unit or more. With `empty` at -1 the source is outside.
    """
    outer, stocks, middle, targets, inner = after.shape
    for a in range(outer):
        for i in range(stocks):
            source = i - 1 if empty >= 0 else i
            for b in range(middle):
                for k in range(targets - 1, -1, -1):
                    if i <= empty or k == targets - 1:
                        for c in range(inner):
                            sending[i, b, k, c], before[a, i, b, k, c] = np.inf, after[a, i, b, k, c]
                    else:
                        for c in range(inner):
                            least = cost + min(after[a, source, b, k + 1, c], sending[source, b, k + 1, c])
                            sending[i, b, k, c], before[a, i, b, k, c] = (
                                least,
                                min(after[a, i, b, k, c], setup + least),
                            )
