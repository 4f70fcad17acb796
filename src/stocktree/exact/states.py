"""The grid of the joint dynamic program: one axis for each stock and each stage of a pipeline.

A leaf needs only its position, since nothing but demand acts on what is on its way to it. A
supplier needs its stock, and what arrives 1 to L - 1 periods from now.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from stocktree.aliases import Array
from stocktree.exact.uncertainty import TooLarge, Uncertainty

MOST_STATES = 20_000_000
MOST_STATE_PERIODS = 2e9
_USUAL_ITERATIONS = 100


class Axis(NamedTuple):
    node: int
    wait: int
    """0 for the node's stock, or else the periods until this part of its pipeline arrives."""
    low: int
    high: int


class States:
    """`down` and `up`, each 1 or more, scale how far the grid extends into backorders and into stock."""

    def __init__(self, uncertainty: Uncertainty, down: float, up: float) -> None:
        layout = self.layout = uncertainty.layout
        self._uncertainty = uncertainty
        self._upstream = layout.supply.totals_from_root(layout.lead_time)
        self._passes = _USUAL_ITERATIONS if layout.time.averaged else layout.periods
        if layout.size + sum(layout.lead_time[j] for j in layout.supply.suppliers) > 40:
            raise self._refusal("over 1e+12")

        self.axes: list[Axis] = []
        for j in range(layout.size):
            low, high = self._range(j, down, up)
            self.axes.append(Axis(j, 0, low, high))
            waits = range(1, layout.lead_time[j] if layout.supply.children[j] else 0)
            self.axes.extend(Axis(j, wait, 0, high) for wait in waits)
        self.shape = tuple(axis.high - axis.low + 1 for axis in self.axes)
        self.count = math.prod(self.shape)
        if self.count > MOST_STATES or self.count * self._passes > MOST_STATE_PERIODS:
            raise self._refusal(f"{self.count:,}" if self.count < 1e12 else f"{self.count:.1e}")

    def axis(self, j: int, wait: int = 0) -> int:
        return next(a for a, axis in enumerate(self.axes) if axis.node == j) + wait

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
        return sum(self.values(a) for a, axis in enumerate(self.axes) if axis.node in nodes)  # type: ignore[return-value]

    def opening(self) -> list[int]:
        """The opening state's value on each axis."""
        layout = self.layout
        state = []
        for j, wait, _, _ in self.axes:
            due = [layout.on_hand[j], *layout.pipeline[j], *[0] * layout.lead_time[j]]
            state.append(due[wait] if layout.supply.children[j] else sum(due))
        return state

    def last_due(self, j: int) -> int:
        """A supplier's opening goods that arrive with its first order. They have no axis of their own."""
        pipeline = self.layout.pipeline[j]
        return pipeline[-1] if self.layout.supply.children[j] and 0 < len(pipeline) == self.layout.lead_time[j] else 0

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
        lot = max(self._lot(k) for k in range(layout.size) if j in uncertainty.below[k] or k in below)
        low = min(layout.on_hand[j], 0) - self._demand([j], self._upstream[j] + 1 + lot, down) if owes else 0

        # A supplier's own stock covers its lead time and a period; a lead time of 0 passes it all through.
        high = self._demand(below, layout.lead_time[j] + 1 + lot, up) + max(
            max(uncertainty.echelon_knots(k)) for k in below
        )
        if layout.supply.children[j]:
            high += sum(max(-layout.on_hand[k], 0) for k in below)
        above = [k for k in range(layout.size) if j in uncertainty.below[k]]
        opening = [max(layout.on_hand[k], 0) + sum(layout.pipeline[k]) for k in above]
        cheaper = j > 0 and layout.holding[:, j].min() <= layout.supply.upstream(layout.holding, j).max()
        return low, max(high + sum(opening[:-1]) * bool(cheaper), opening[-1] + math.ceil(8 * (up - 1))) + 1

    def _lot(self, j: int) -> int:
        """The periods of demand that one order of node j may cover."""
        layout = self.layout
        if not layout.ordering.setup[j]:
            return 0
        mean = max(self._uncertainty.outflow(self._uncertainty.below[j], 0, 1).mean, 0.1)
        return math.ceil(
            min(math.sqrt(2 * layout.ordering.setup[j] / (mean * max(layout.holding[:, j].min(), 1e-300))), 1e6)
        )

    def _refusal(self, count: str) -> TooLarge:
        limit = min(MOST_STATES, int(MOST_STATE_PERIODS / self._passes))
        return TooLarge(
            f"the dynamic program would have {count} states, and the limit here is {limit:,}. Each node, and each "
            "period of a supplier's lead time beyond the first, multiplies them: use fewer, or a coarser unit."
        )
