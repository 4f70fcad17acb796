"""The state grid of the joint dynamic program, with one axis for each stock and each stage of a pipeline.

A leaf with backorders needs only its inventory position, since only demand acts on the goods on their way to it. A
supplier, or a node that may transfer stock, needs its stock and the arrivals due in 1 to L - 1 periods. Under lost
sales or a random lead time, arrivals are applied after demand, so today's shipment has an axis too. A supplier with a
capacity also has an axis for the capacity that is left in the period.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stocktree._support.aliases import Array
from stocktree.solvers.exact.uncertainty import TooLarge, Uncertainty

MOST_STATES = 20_000_000
MOST_STATE_PERIODS = 2e9
USUAL_ITERATIONS = 100
CAPACITY = -1


class Axis(NamedTuple):
    """One dimension of the state grid: a quantity at one node, which ranges from `low` to `high` inclusive."""

    node: int
    wait: int
    """0 for the node's stock or position, the periods until a stage of its pipeline arrives, or `CAPACITY`."""
    low: int
    high: int


class Stock(NamedTuple):
    """An inventory state in units: each node's net stock, and its goods that are due in 1, 2, ... periods."""

    on_hand: list[int]
    pipeline: list[list[int]]


class States:
    """The grid of states of the joint dynamic program.

    `down` and `up`, each 1 or more, scale how far the grid extends into backorders and into stock. The grid holds the
    state `around`, which is the opening state by default. Creating a grid raises TooLarge if it has too many states.
    """

    def __init__(self, uncertainty: Uncertainty, down: float, up: float, around: Stock | None = None) -> None:
        arrays = self.arrays = uncertainty.arrays
        self.uncertainty = uncertainty
        self._around = around or Stock(arrays.on_hand, arrays.pipeline)
        self.joining: dict[int, int] = {}
        """By node, goods that `listed` gives in place of the opening goods, for a decision in another state."""
        self._passes = USUAL_ITERATIONS if arrays.time.averaged else arrays.periods
        self.keeps_stock = [
            bool(arrays.supply.children[j] or arrays.shortage.loses[j] or arrays.transfers.gives[j])
            for j in range(arrays.size)
        ]
        """By node, whether its first axis is its net stock. Otherwise that axis is its inventory position."""
        self.receives_late = [
            bool(keeps and arrays.lead_time[j] and (arrays.shortage.loses[j] or j in arrays.random_lead_times))
            for j, keeps in enumerate(self.keeps_stock)
        ]
        """By node, whether its arrivals are applied after demand, as under lost sales or a random lead time."""
        if arrays.size + np.dot(arrays.lead_time, self.keeps_stock) > 30:
            raise self._refusal("over 1e+12")

        self.axes: list[Axis] = []
        for j in range(arrays.size):
            low, high = self._range(j, down, up)
            self.axes.append(Axis(j, 0, low, high))
            if self.keeps_stock[j]:
                longest = arrays.lead_time[j] if self.receives_late[j] else arrays.lead_time[j] - 1
                self.axes += [Axis(j, wait, 0, self._largest_shipment(j, high, up)) for wait in range(1, longest + 1)]
            if (capacity := arrays.ordering.capacity[:, j].max()) < np.inf:
                self.axes.append(Axis(j, CAPACITY, 0, int(min(capacity, high))))
        self.shape = tuple(axis.high - axis.low + 1 for axis in self.axes)
        self.count = math.prod(self.shape)
        self.work = self.count * self._passes
        """The number of states times the usual number of passes over them."""
        if self.count > MOST_STATES or self.work > MOST_STATE_PERIODS:
            raise self._refusal(f"{self.count:,}" if self.count < 1e12 else f"{self.count:.1e}")

    def axis(self, j: int) -> int:
        """Return the number of node j's first axis, which holds its stock or its inventory position."""
        return next(a for a, axis in enumerate(self.axes) if axis.node == j)

    def target(self, j: int) -> int:
        """Return the number of the axis that receives a shipment to node j: its last pipeline stage, if any."""
        return max(a for a, axis in enumerate(self.axes) if axis.node == j and axis.wait != CAPACITY)

    def sources(self, j: int) -> list[tuple[int, int]]:
        """Return (axis, units taken per unit shipped) for each axis that a shipment to node j draws on.

        These are the stocks of its supplier or its components, and any capacity that is left there.
        """
        nodes = self.arrays.supply.sources[j]
        limits = [a for a, axis in enumerate(self.axes) if axis.wait == CAPACITY and (axis.node, 1) in nodes]
        return [(self.axis(k), quantity) for k, quantity in nodes] + [(a, 1) for a in limits]

    def values(self, a: int) -> Array:
        """Return the quantities along axis `a`, shaped to broadcast over the grid."""
        shape = [-1 if b == a else 1 for b in range(len(self.axes))]
        return np.arange(self.axes[a].low, self.axes[a].high + 1).reshape(shape)

    def index(self, state: Sequence[Array | int]) -> tuple[Array, ...]:
        """Return the array index of states given as quantities by axis. A state off the grid maps to its edge."""
        return tuple(np.clip(state[a], axis.low, axis.high) - axis.low for a, axis in enumerate(self.axes))

    def total(self, nodes: list[int]) -> Array:
        """Return the total stock and pipeline of these nodes in each state, shaped to broadcast over the grid."""
        axes = [a for a, axis in enumerate(self.axes) if axis.node in nodes and axis.wait != CAPACITY]
        return np.asarray(sum(map(self.values, axes)))

    def opening(self) -> list[int]:
        """Return the opening state as a quantity for each axis.

        Under ordering rules the long-run cost can depend on the opening state, so the long run then starts empty.
        """
        arrays = self.arrays
        if arrays.time.averaged and arrays.has_rules:
            return [0] * len(self.axes)
        # Goods that are on their way under a random lead time have firm dates, so they are `listed` instead.
        is_dated = [j in arrays.random_lead_times and self.keeps_stock[j] for j in range(arrays.size)]
        pipeline = [[] if dated else due for dated, due in zip(is_dated, arrays.pipeline, strict=True)]
        return self.placed(Stock(arrays.on_hand, pipeline))[0]

    def placed(self, stock: Stock) -> tuple[list[int], dict[int, int]]:
        """Return a state as a quantity for each axis, and by node any goods a full lead time away that have no axis."""
        arrays, state = self.arrays, []
        due = [
            [held, *listed, *[0] * (length + 1)] for held, listed, length in zip(*stock, arrays.lead_time, strict=True)
        ]
        for j, wait, _, _ in self.axes:
            state.append(due[j][wait] if self.keeps_stock[j] else sum(due[j]))
        staged = [j for j in range(arrays.size) if self.keeps_stock[j] and arrays.lead_time[j]]
        return state, {j: due[j][arrays.lead_time[j]] for j in staged if not self.receives_late[j]}

    def listed(self, j: int, t: int) -> int:
        """Return the opening goods in transit to node j that join its pipeline axes, or its stock, after period t.

        These are the goods for which the opening state has no axis: those that are a full lead time away, and all that
        are due under a random lead time.
        """
        arrays, pipeline = self.arrays, self.arrays.pipeline[j]
        if j in self.joining or arrays.time.averaged or not self.keeps_stock[j]:
            return self.joining.get(j, 0)
        if j in arrays.random_lead_times:
            return sum(pipeline[t : t + 1])
        return pipeline[-1] if t == 0 and not self.receives_late[j] and 0 < len(pipeline) == arrays.lead_time[j] else 0

    def advance_pipeline(self, state: list[Array], j: int, t: int) -> None:
        """Move node j's pipeline on by one period after period t, and add the arrivals to its stock.

        `state` holds quantities by axis, and is changed in place. A node whose arrivals follow demand is left as it is.
        """
        if not self.receives_late[j]:
            stock, last = self.axis(j), self.target(j)
            due = [*state[stock + 1 : last + 1], np.full_like(state[stock], self.listed(j, t))]
            state[stock : last + 1] = [state[stock] + due[0], *due[1:]]

    def try_shipment(
        self, before: Array, after: Array, j: int, sources: list[tuple[int, int]], size: int, cost: float
    ) -> None:
        """Lower `before`, in place, in each state where shipping `size` units to node j at `cost` is cheaper.

        `after` holds the values after the shipment. `sources` lists the axes that it draws on, as `States.sources`
        does. States without enough stock or room on the grid are left as they are.
        """
        here, there, target = [slice(None)] * after.ndim, [slice(None)] * after.ndim, self.target(j)
        here[target], there[target] = slice(-size), slice(size, None)
        for a, each in sources:
            empty = -self.axes[a].low
            here[a], there[a] = slice(empty + size * each, None), slice(empty, -size * each)
        np.minimum(before[tuple(here)], after[tuple(there)] + cost, out=before[tuple(here)])

    def _largest_shipment(self, j: int, high: int, up: float) -> int:
        """Return the upper end of node j's pipeline axes, given the upper end `high` of its stock axis."""
        arrays, pipeline = self.arrays, self._around.pipeline[j]
        only_replaces_sales = self.receives_late[j] and not (arrays.supply.children[j] or arrays.transfers)
        if only_replaces_sales:  # Lost sales leave no backlog to fill.
            useful = self._demand([j], 1 + self._periods_in_a_lot(j), up) + arrays.ordering.largest_step(j)
            high = min(high, useful + max(pipeline, default=0))
        return int(max(min(high, arrays.ordering.most[:, j].max() + max(pipeline, default=0)), 1))

    def _demand(self, nodes: list[int], periods: int, reach: float) -> int:
        """Return a high quantile of these nodes' total outflow over `periods` periods, each as busy as their busiest.

        `reach`, which is 1 or more, scales the result so that the grid can be widened.
        """
        uncertainty, arrays = self.uncertainty, self.arrays
        outflows = [uncertainty.outflow(nodes, t, t + 1) for t in range(arrays.periods if uncertainty.varies else 1)]
        periods = int(min(periods, arrays.time.periods_left(0)))
        mean = max(max(outflow.mean for outflow in outflows), 0.0)
        spread = max(outflow.quantile(1e-3) - outflow.mean for outflow in outflows)
        most = max(max(outflow.quantile(0.0) for outflow in outflows), 0)
        likely = periods * mean + spread * math.sqrt(periods)
        return min(math.ceil(likely * reach + 2 * (reach - 1)), periods * most + math.ceil(8 * (reach - 1)))

    def _range(self, j: int, down: float, up: float) -> tuple[int, int]:
        """Return the lowest and highest quantity on node j's first axis.

        The range covers the likely backlog and the most stock that could be useful, scaled by `down` and `up`.
        """
        arrays, uncertainty, (on_hand, pipeline) = self.arrays, self.uncertainty, self._around
        below, owes = uncertainty.below[j], arrays.shortage.may_owe(j)
        above = [k for k in range(arrays.size) if j in uncertainty.below[k]]
        cheaper = j > 0 and arrays.holding[:, j].min() <= arrays.transit_holding[:, j].max()
        waiting = arrays.supply.arrival[j] + 1 + max(map(self._periods_in_a_lot, above))
        low = 0
        if owes:
            low = min(on_hand[j], 0) - self._demand([j], waiting, down) - arrays.ordering.largest_step(j) // 2

        # A supplier's own stock covers its lead time and a period; a lead time of 0 passes it all through.
        filling = {*below, *(above if cheaper or j <= arrays.supply.product else ())}
        rounding = sum(math.ceil(arrays.ordering.largest_step(k) / arrays.supply.per_product[k]) for k in filling)
        high = self._demand(below, arrays.lead_time[j] + 1 + max(map(self._periods_in_a_lot, filling)), up)
        high += max(max(uncertainty.echelon_knots(k)) for k in below)
        if arrays.supply.children[j]:
            high += sum(max(-on_hand[k], 0) for k in below)
        high = (high + rounding) * round(arrays.supply.per_product[j])
        opening = [max(on_hand[k], 0) + sum(pipeline[k]) for k in above]
        if cheaper:  # The node may take all the stock that is above it.
            high += sum(opening[:-1])
        if arrays.transfers:  # The node may take all of its siblings' opening stock.
            position = arrays.supply.positions(np.add(on_hand, list(map(sum, pipeline)), dtype=float))
            high += sum(max(int(position[k]), 0) for k in arrays.supply.siblings(j) if k != j)
        return low, max(high, opening[-1] + math.ceil(8 * (up - 1))) + 1

    def _periods_in_a_lot(self, j: int) -> int:
        """Return how many extra periods of demand an order of node j may cover, due to order days, limits or setups."""
        arrays, rules = self.arrays, self.arrays.ordering
        limited = (rules.most[:, j][rules.most[:, j] > 0] < np.inf).any() or (rules.capacity[:, j] < np.inf).any()
        waiting = rules.longest_wait(j) + (1 if limited else 0)
        if not rules.setup[j]:
            return waiting
        mean = max(self.uncertainty.outflow(self.uncertainty.below[j], 0, 1).mean, 0.1)
        economic = math.sqrt(2 * rules.setup[j] / (mean * max(arrays.holding[:, j].min(), 1e-300)))
        return waiting + math.ceil(min(economic, 1e6))

    def _refusal(self, count: str) -> TooLarge:
        """Return the error that says that the grid's `count` states are too many, and how to reduce them."""
        limit = min(MOST_STATES, int(MOST_STATE_PERIODS / self._passes))
        return TooLarge(
            f"the dynamic program would have {count} states, and the limit here is {limit:,}. Each node, and each "
            "period of a supplier's lead time beyond the first, multiplies them: use fewer, or a coarser unit."
        )
