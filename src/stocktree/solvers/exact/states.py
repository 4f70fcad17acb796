"""The grid of the joint dynamic program: one axis for each stock and each stage of a pipeline.

A leaf with backorders needs only its position, since nothing but demand acts on what is on its way to it. A
supplier or a giver needs its stock, and what arrives 1 to L - 1 periods from now. Where arrivals have to wait
until demand is known, under lost sales or a random lead time, today's shipment has an axis too. So has the capacity
that is left.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from stocktree._support.aliases import Array
from stocktree.solvers.exact.uncertainty import TooLarge, Uncertainty

MOST_STATES = 20_000_000
MOST_STATE_PERIODS = 2e9
_USUAL_ITERATIONS = 100
CAPACITY = -1


class Axis(NamedTuple):
    node: int
    wait: int
    """0 for the node's stock, or else the periods until this part of its pipeline arrives; or `CAPACITY`."""
    low: int
    high: int


class States:
    """`down` and `up`, each 1 or more, scale how far the grid extends into backorders and into stock."""

    def __init__(self, uncertainty: Uncertainty, down: float, up: float) -> None:
        layout = self.layout = uncertainty.layout
        self._uncertainty = uncertainty
        self._passes = _USUAL_ITERATIONS if layout.time.averaged else layout.periods
        self.keeps_stock = [
            bool(layout.supply.children[j] or layout.shortage.loses[j] or layout.transfers.gives[j])
            for j in range(layout.size)
        ]
        """Whether the node's first axis is its stock, and not its position."""
        self.receives_late = [
            bool(keeps and layout.lead_time[j] and (layout.shortage.loses[j] or j in layout.random_lead_times))
            for j, keeps in enumerate(self.keeps_stock)
        ]
        if layout.size + np.dot(layout.lead_time, self.keeps_stock) > 30:
            raise self._refusal("over 1e+12")

        self.axes: list[Axis] = []
        for j in range(layout.size):
            low, high = self._range(j, down, up)
            self.axes.append(Axis(j, 0, low, high))
            if self.keeps_stock[j]:
                longest = layout.lead_time[j] if self.receives_late[j] else layout.lead_time[j] - 1
                self.axes += [Axis(j, wait, 0, self._largest_shipment(j, high, up)) for wait in range(1, longest + 1)]
            if (capacity := layout.ordering.capacity[:, j].max()) < np.inf:
                self.axes.append(Axis(j, CAPACITY, 0, int(min(capacity, high))))
        self.shape = tuple(axis.high - axis.low + 1 for axis in self.axes)
        self.count = math.prod(self.shape)
        if self.count > MOST_STATES or self.count * self._passes > MOST_STATE_PERIODS:
            raise self._refusal(f"{self.count:,}" if self.count < 1e12 else f"{self.count:.1e}")

    def axis(self, j: int, wait: int = 0) -> int:
        return next(a for a, axis in enumerate(self.axes) if (axis.node, axis.wait) == (j, wait))

    def target(self, j: int) -> int:
        """The axis that a shipment to node j lands on."""
        return max(a for a, axis in enumerate(self.axes) if axis.node == j and axis.wait != CAPACITY)

    def sources(self, j: int) -> list[tuple[int, int]]:
        """The axes that a shipment to node j is taken from, with the units of each."""
        nodes = self.layout.supply.sources[j]
        limits = [a for a, axis in enumerate(self.axes) if axis.wait == CAPACITY and (axis.node, 1) in nodes]
        return [(self.axis(k), quantity) for k, quantity in nodes] + [(a, 1) for a in limits]

    def values(self, a: int) -> Array:
        """The values along one axis, shaped to broadcast over the grid."""
        return np.arange(self.axes[a].low, self.axes[a].high + 1).reshape(
            [-1 if b == a else 1 for b in range(len(self.axes))]
        )

    def index(self, state: Sequence[Any]) -> tuple[Array, ...]:
        """Where states lie in an array of values. One beyond the grid counts as on its edge."""
        return tuple(
            np.clip(value, axis.low, axis.high) - axis.low for value, axis in zip(state, self.axes, strict=True)
        )

    def total(self, nodes: list[int]) -> Array:
        """The stock and pipelines of these nodes together."""
        return sum(self.values(a) for a, axis in enumerate(self.axes) if axis.node in nodes and axis.wait != CAPACITY)  # type: ignore[return-value]

    def opening(self) -> list[int]:
        """The opening state's value on each axis. Under a rule the long run can depend on it, and starts empty."""
        layout, state = self.layout, []
        for j, wait, _, _ in self.axes:
            due = [layout.on_hand[j], *layout.pipeline[j], *[0] * (layout.lead_time[j] + 1)]
            if (wait and j in layout.random_lead_times) or (layout.time.averaged and layout.has_rules):
                state.append(0)
            else:
                state.append(due[wait] if self.keeps_stock[j] else sum(due))
        return state

    def listed(self, j: int, t: int) -> int:
        """The opening goods without an axis that reach a supplier's pipeline, or its stock, after period t."""
        layout, pipeline = self.layout, self.layout.pipeline[j]
        if layout.time.averaged or not self.keeps_stock[j]:
            return 0
        if j in layout.random_lead_times:
            return sum(pipeline[t : t + 1])
        return pipeline[-1] if t == 0 and not self.receives_late[j] and 0 < len(pipeline) == layout.lead_time[j] else 0

    def _largest_shipment(self, j: int, high: int, up: float) -> int:
        layout, pipeline = self.layout, self.layout.pipeline[j]
        only_replaces_sales = self.receives_late[j] and not (layout.supply.children[j] or layout.transfers)
        if only_replaces_sales:  # lost sales are not made up for
            useful = self._demand([j], 1 + self._periods_in_a_lot(j), up) + layout.ordering.largest_step(j)
            high = min(high, useful + max(pipeline, default=0))
        return int(max(min(high, layout.ordering.most[:, j].max() + max(pipeline, default=0)), 1))

    def _demand(self, nodes: list[int], periods: int, reach: float) -> int:
        """A high quantile of what leaves these nodes in their busiest `periods` periods."""
        uncertainty, layout = self._uncertainty, self.layout
        outflows = [uncertainty.outflow(nodes, t, t + 1) for t in range(layout.periods if uncertainty.varies else 1)]
        periods = int(min(periods, layout.time.periods_left(0)))
        mean = max(max(outflow.mean for outflow in outflows), 0.0)
        spread = max(outflow.quantile(1e-3) - outflow.mean for outflow in outflows)
        most = max(max(outflow.quantile(0.0) for outflow in outflows), 0)
        likely = periods * mean + spread * math.sqrt(periods)
        return min(math.ceil(likely * reach + 2 * (reach - 1)), periods * most + math.ceil(8 * (reach - 1)))

    def _range(self, j: int, down: float, up: float) -> tuple[int, int]:
        layout, uncertainty = self.layout, self._uncertainty
        below, owes = uncertainty.below[j], layout.shortage.may_owe(j)
        above = [k for k in range(layout.size) if j in uncertainty.below[k]]
        cheaper = j > 0 and layout.holding[:, j].min() <= layout.transit_holding[:, j].max()
        waiting = layout.supply.arrival[j] + 1 + max(map(self._periods_in_a_lot, above))
        low = 0
        if owes:
            low = min(layout.on_hand[j], 0) - self._demand([j], waiting, down) - layout.ordering.largest_step(j) // 2

        # A supplier's own stock covers its lead time and a period; a lead time of 0 passes it all through.
        filling = {*below, *(above if cheaper or j <= layout.supply.product else ())}
        rounding = sum(math.ceil(layout.ordering.largest_step(k) / layout.supply.per_product[k]) for k in filling)
        high = self._demand(below, layout.lead_time[j] + 1 + max(map(self._periods_in_a_lot, filling)), up)
        high += max(max(uncertainty.echelon_knots(k)) for k in below)
        if layout.supply.children[j]:
            high += sum(max(-layout.on_hand[k], 0) for k in below)
        high = (high + rounding) * round(layout.supply.per_product[j])
        opening = [max(layout.on_hand[k], 0) + sum(layout.pipeline[k]) for k in above]
        if cheaper:  # it may take all the stock that is above it
            high += sum(opening[:-1])
        if layout.transfers:  # or all that its siblings open with
            high += sum(max(layout.opening_position[k], 0) for k in layout.supply.siblings(j) if k != j)
        return low, max(high, opening[-1] + math.ceil(8 * (up - 1))) + 1

    def _periods_in_a_lot(self, j: int) -> int:
        """The periods of demand that one order of node j may cover."""
        layout, rules = self.layout, self.layout.ordering
        limited = (rules.most[:, j][rules.most[:, j] > 0] < np.inf).any() or (rules.capacity[:, j] < np.inf).any()
        waiting = rules.longest_wait(j) + (1 if limited else 0)
        if not rules.setup[j]:
            return waiting
        mean = max(self._uncertainty.outflow(self._uncertainty.below[j], 0, 1).mean, 0.1)
        economic = math.sqrt(2 * rules.setup[j] / (mean * max(layout.holding[:, j].min(), 1e-300)))
        return waiting + math.ceil(min(economic, 1e6))

    def _refusal(self, count: str) -> TooLarge:
        limit = min(MOST_STATES, int(MOST_STATE_PERIODS / self._passes))
        return TooLarge(
            f"the dynamic program would have {count} states, and the limit here is {limit:,}. Each node, and each "
            "period of a supplier's lead time beyond the first, multiplies them: use fewer, or a coarser unit."
        )
