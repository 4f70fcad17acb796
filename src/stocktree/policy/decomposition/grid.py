"""The grid of each node: as fine as its demand needs, and no finer than time and memory allow.

A slow mover keeps whole units while a sibling that sells millions gets a coarse grid.
"""

import math
from typing import NamedTuple

import numpy as np

from stocktree._support.aliases import Array
from stocktree._support.system import require_memory
from stocktree.model.demand import Demand, Outline, atoms_of, outline_of, outline_of_outcomes
from stocktree.model.lead_times import mean_and_variance
from stocktree.model.network_arrays import NetworkArrays
from stocktree.notices import notify


class _DemandSize(NamedTuple):
    """The scale of a demand in units, for choosing a grid. Independent demands add up field by field."""

    spacing: int
    """The greatest common divisor of the possible demands, or 0 if there is no demand."""
    mean: Array
    widest_step_squared: Array
    variance: float
    width_squared: float


_CELLS_PER_DELAY = 64
"""The number of grid cells per standard deviation of the demand variation that a random lead time causes."""
_GLANCE = 32
"""This many values usually show that the greatest common divisor of all is 1."""
_NOTHING = _DemandSize(0, np.zeros(1), np.zeros(1), 0.0, 0.0)


class Grid:
    """The grid step of every node, in units.

    `step[j]` is the step for node j's echelon, and `own_step[j]` is the step for the demand of its own customers.
    """

    def __init__(self, arrays: NetworkArrays, kinds: list[int], joint_sums: Array | None) -> None:
        """Choose the steps. `joint_sums` is the result of `joint_echelon_sums`, or None without joint demand."""
        self._arrays = arrays
        self._demand_cells = 2**16 if arrays.time.stationary else 2**14
        self._window_cells = min(max(2**24 // arrays.periods, 2**17), 2**19)
        self.step = [1] * arrays.size
        self.own_step = [1] * arrays.size
        self.exact = True
        """Whether every demand is held as it is, with no rounding to a grid."""
        self._too_coarse: str | None = None

        independent: dict[int, _DemandSize] = {}
        extent: dict[int, float] = {}
        spread: dict[int, float] = {}
        repair_sites = {site for sites in arrays.repairs for site in sites}
        cells = 0.0
        for j in reversed(range(arrays.size)):
            representative = kinds[j]
            if representative != j:
                self.step[j], self.own_step[j] = self.step[representative], self.own_step[representative]
                continue
            node, children = arrays.nodes[j], arrays.supply.children[j]
            local = _total_size([self._size_of(demand) for demand in (node.demand, node.loss) if demand is not None])
            if arrays.repairs[j] or (j in repair_sites and arrays.has_customers[j]):  # Items come back singly.
                local = local._replace(spacing=1)
            size = independent[j] = _total_size([local, *(independent[kinds[k]] for k in children)])
            if joint_sums is not None:
                size = _total_size([size, self._joint_size(joint_sums[..., j])])
            if j in arrays.joint_column and children:
                local = _total_size([local, self._joint_size(arrays.joint_values[..., arrays.joint_column[j]])])
            elif j in arrays.joint_column:
                local = size

            extent[j] = self._extent(j, size) + sum(extent[kinds[k]] for k in children) / 2
            spacings = [self.step[k] for k in children] + self._exact_positions(j)
            if children and local.spacing:
                self.own_step[j] = self._choose_step(j, local, local.spacing, 0.0)
            spacings.append(self.own_step[j] if children and local.spacing else local.spacing)
            self.step[j] = self._choose_step(j, size, math.gcd(*spacings) or 1, extent[j])
            if not children:
                self.own_step[j] = self.step[j]
            # On a deep chain, a curve is as wide as the demand over all the lead times below the node.
            below = max((spread[kinds[k]] for k in children), default=0.0)
            spread[j] = math.hypot(math.sqrt(size.width_squared * arrays.supply.delay[j]), below)
            cells += arrays.periods * max(extent[j], spread[j]) / self.step[j]

        require_memory(12 * cells, "the cost curves", "Shorten the horizon, or choose a coarser unit.")
        if self._too_coarse:
            notify(
                "coarse-grid",
                f"node {self._too_coarse!r}: its quantities range so widely that they were rounded to a coarse "
                "grid. Costs may be off by more than 0.05%.",
            )

    def _size_of(self, demand: Demand) -> _DemandSize:
        """Return the scale of a demand in units, and mark the grid as inexact if the demand is continuous."""
        unit = self._arrays.unit
        self.exact &= not demand.continuous
        spacing = 1 if demand.continuous else _common_divisor(atoms_of(demand) / unit)
        return _from_outline(outline_of(demand), spacing, unit)

    def _joint_size(self, values: Array) -> _DemandSize:
        """Return the scale of a demand that is given as joint outcomes in units, by [period, outcome]."""
        return _from_outline(outline_of_outcomes(values, self._arrays.joint_weights), _common_divisor(values), 1.0)

    def _exact_positions(self, j: int) -> list[int]:
        """Return the stock positions, in multiples of the network's unit, that node j's grid needs to be exact.

        They are the points of its `echelon_cost` and, if it has a setup cost over a horizon, its opening position.
        """
        arrays, cost = self._arrays, self._arrays.nodes[j].echelon_cost
        breakpoints = [round(stock / arrays.unit) for stock, _ in cost.points] if cost else []
        if arrays.ordering.setup[j] and not arrays.time.averaged:
            breakpoints.append(arrays.opening_position[j])
        return breakpoints

    def _extent(self, j: int, size: _DemandSize) -> float:
        """Estimate the width, in units, of the range of positions over which node j's cost curves will be computed."""
        arrays = self._arrays
        cover, peak = arrays.supply.delay[j] + 1, float(size.mean.max())
        extent = math.sqrt(size.width_squared * cover)
        if arrays.nodes[j].echelon_cost:
            extent += peak * cover + max(map(abs, self._exact_positions(j)), default=0)
        holding = float(arrays.holding[:, j].min())
        if arrays.ordering.setup[j]:
            lot = 3 * math.sqrt(2 * arrays.ordering.setup[j] * peak / holding) if holding else math.inf
            if arrays.time.stops:
                extent += min(lot, peak * arrays.periods)
            elif holding:
                extent += lot
        if not arrays.time.stationary:
            added = holding - float(arrays.transit_holding[:, j].max())
            saving = _range_of(arrays.unit_cost[:, j])
            periods_ahead = 0.0
            if added > 0:  # Buying early pays until the holding cost has used up the change in price.
                periods_ahead = saving / added
            elif arrays.unit_cost[0, j] or saving:
                periods_ahead = arrays.periods
            ahead = max(periods_ahead * peak, arrays.opening_position[j] - cover * peak)
            extent += min(ahead, arrays.periods * peak) + cover * _range_of(size.mean)
        return extent

    def _step_for_delays(self, j: int, size: _DemandSize) -> float:
        """Return the grid step that node j's random lead time allows, or 0 without one or without a horizon.

        A random lead time smooths an echelon's cost curves, and widens them in every period of a horizon.
        """
        chances = self._arrays.random_lead_times.get(j)
        if chances is None or self._arrays.time.stationary:
            return 0.0
        usual, variance = mean_and_variance(chances)
        sd = math.sqrt(variance) * float(size.mean.mean())
        return sd / max(_CELLS_PER_DELAY, 10 * math.sqrt(usual))  # A coarser grid adds variance in each period.

    def _choose_step(self, j: int, size: _DemandSize, spacing: int, extent: float) -> int:
        """Return a grid step for node j: a multiple of `spacing` that is as wide as accuracy allows.

        The step is wider still if the demand, or a range of `extent` units, would need too many cells. A step that
        loses accuracy is recorded for a notice.
        """
        widest_step = math.sqrt(min(size.widest_step_squared[size.mean != 0].tolist(), default=0.0))
        if extent:
            widest_step = max(widest_step, self._step_for_delays(j, size))
        affordable = max(math.sqrt(size.width_squared) / self._demand_cells, extent / self._window_cells)
        step = spacing * _round_down(max(widest_step, affordable) / spacing)
        if step > spacing:
            self.exact = False
            if step > max(3 * widest_step, math.sqrt(size.variance) / 500):
                self._too_coarse = self._arrays.names[j]
        return step


def joint_echelon_sums(arrays: NetworkArrays, leave_out: list[int] | None = None) -> Array:
    """Return the joint demand of each node's echelon, by [period, outcome, node], without the nodes `leave_out`."""
    # Callers read one node at a time, so each node's outcomes lie together in memory.
    local = np.zeros((arrays.size, *arrays.joint_values.shape[:2]))
    local[list(arrays.joint_column)] = arrays.joint_values.transpose(2, 0, 1)
    local[leave_out or []] = 0
    return arrays.supply.echelon_totals(local.transpose(1, 2, 0))


def _from_outline(outline: Outline, spacing: int, unit: float) -> _DemandSize:
    """Convert a demand's `Outline`, which is in real quantities, to its scale in units."""
    width, sd = float((outline.high - outline.low).max()) / unit, float(outline.sd.max()) / unit
    return _DemandSize(spacing, outline.mean / unit, (outline.widest_step / unit) ** 2, sd * sd, width * width)


def _total_size(sizes: list[_DemandSize]) -> _DemandSize:
    """Return the scale of the sum of independent demands."""
    if len(sizes) == 1:  # This shortcut serves every store.
        return sizes[0]
    spacings, *others = zip(_NOTHING, *sizes, strict=True)
    return _DemandSize._make([math.gcd(*spacings), *map(sum, others)])


def _common_divisor(values: Array) -> int:
    """Return the greatest common divisor of the values, or 1 if they are not all whole numbers."""
    if math.gcd(*map(round, values.flat[:_GLANCE].tolist())) == 1:
        return 1
    whole = np.rint(values)
    if np.abs(values - whole).max(initial=0.0) > 1e-6 or whole.max(initial=0.0) > 2**62:
        return 1
    return int(np.gcd.reduce(whole.astype(np.int64), axis=None))


def _range_of(values: Array) -> float:
    """Return the highest value less the lowest."""
    return float(values.max() - values.min()) if len(values) > 1 else 0.0


def _round_down(value: float) -> int:
    """Return the largest of 1, 2, 5, 10, 20, 50, ... that is at most `value`, or 1."""
    if value < 2:
        return 1
    power: int = 10 ** int(math.log10(value))
    return power * (5 if value >= 5 * power else 2 if value >= 2 * power else 1)
