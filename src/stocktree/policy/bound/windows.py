"""The ranges of positions over which each node is priced. They affect the bound's tightness, not its validity."""

import math
from typing import NamedTuple

import numpy as np

from stocktree._core.lattice import quantile_cells
from stocktree._support.aliases import Array
from stocktree._support.lattice.mass_functions import MassFunctions
from stocktree.model.supply import ROOT
from stocktree.policy.decomposition.recursion import Decomposition
from stocktree.policy.plan.policy import Policy, lot_sizes

_STORE_CELLS, _SUPPLIER_CELLS = 72, 200
"""The most cells in a coarse window. A store with an ordering rule gets twice as many, since its lots need room."""
_TAIL = 1e-3


class Windows(NamedTuple):
    """Evenly spaced positions for several nodes. Member i has the positions `low[i] + step[i] * range(points)`."""

    low: Array
    step: Array
    points: int

    def positions(self, i: int) -> Array:
        """Return the positions of member i's window, in units."""
        return np.asarray(self.low[i] + self.step[i] * np.arange(self.points))

    def of(self, i: int) -> "Windows":
        """Return the window of member i alone."""
        return Windows(self.low[i : i + 1], self.step[i : i + 1], self.points)


class LikelyRanges:
    """The lowest and highest position that each kind of node is likely to have."""

    def __init__(self, decomposition: Decomposition, policy: Policy) -> None:
        """Find ranges that cover the levels of both the Clark–Scarf solution and `policy`."""
        self._decomposition, self._flows, clark_scarf = decomposition, decomposition.flows, Policy.of(decomposition)
        self._levels = np.vstack([clark_scarf.working_levels(), policy.working_levels()])
        self._lots = np.maximum(lot_sizes(clark_scarf), lot_sizes(policy))
        self._by_class: dict[int, tuple[float, float]] = {}
        for j in sorted(set(self._flows.kinds), reverse=True):
            self._by_class[j] = self._range(j)

    def windows(self, members: list[int], *, fine: bool) -> Windows:
        """Return windows with equally many points that cover the likely positions of these nodes.

        Coarse windows serve the search for prices. With `fine`, the windows use the nodes' own grids, on which the
        final bound is computed.
        """
        flows = self._flows
        low, high = np.array([self._by_class[flows.kinds[j]] for j in members]).T
        grid = np.array([float(flows.grid.step[j]) for j in members])
        most = _STORE_CELLS * (2 if flows.arrays.ordering.binds[members].any() else 1)
        most = _SUPPLIER_CELLS if any(j == ROOT or flows.arrays.supply.children[j] for j in members) else most
        factors = zip(np.ceil((high - low) / grid / most), flows.arrays.ordering.pack[members] / grid, strict=True)
        step = grid * [_step_dividing_pack(pack, int(factor)) for factor, pack in factors]
        low = (np.floor(low / step) - 1) * step
        cells = math.ceil(((high - low) / step).max())
        return Windows(low, grid, cells * round((step / grid).max()) + 1) if fine else Windows(low, step, cells + 1)

    def _range(self, j: int) -> tuple[float, float]:
        """Return node j's lowest and highest likely position, in units. Its children's ranges must be known."""
        flows, arrays, stage = self._flows, self._flows.arrays, self._decomposition.stages[j]
        spread = flows.lead_time_demand(j).spread() + flows.grid.step[j]
        marks = self._levels[np.isfinite(self._levels[:, j]), j].tolist() or [0.0]
        opening = [] if arrays.time.averaged else [arrays.opening_position[j]]
        rules, closed = arrays.ordering, arrays.ordering.longest_wait(j)
        lot = max(self._lots[j], rules.largest_step(j)) + 2 * (rules.pack[j] - 1)
        high = max(marks + opening) + lot + spread * (4 if (stage.level == np.inf).any() else 2)
        waiting = closed + (arrays.lead_time[arrays.supply.supplier[j]] if j != ROOT else 0)
        below = [self._by_class[flows.kinds[k]] for k in arrays.supply.children[j]]
        if not below:
            low = min(marks + opening) - lot - _high_demand(flows.echelon[j], waiting + 1)
            return min(low, _low_end(stage.cost.breakpoints)), high
        arriving = _high_demand(flows.echelon[j], arrays.lead_time[j] + waiting + 1)
        stock = [position - sum(arrays.pipeline[j]) for position in opening]
        low = min(min(marks) - lot - arriving, min(stock, default=np.inf) - arriving) - spread
        # A cheap store, or one that minds shortage little, can put the Clark–Scarf level far too low.
        needed = sum(top for _, top in below) + arrays.lead_time[j] * float(flows.echelon[j].mean().max())
        needed += _high_demand(flows.own[j], 1) if arrays.has_customers[j] else 0.0
        return low, max(high, min(needed + 2 * spread + lot, high + 6 * spread))


def _step_dividing_pack(pack: float, least: int) -> int:
    """Return the smallest step from `least` to twice that which divides the pack size, or else `least`."""
    return next((step for step in range(least, 2 * least + 1) if pack % step == 0), least)


def _high_demand(demand: MassFunctions, periods: int) -> float:
    """Return a rough 99.9% quantile of the total demand over several periods, in units."""
    mean = demand.mean()
    high = (demand.start + (demand.weights.cumsum(axis=1) < 1 - _TAIL).sum(axis=1)) * demand.step
    return float((periods * mean + np.maximum(high - mean, 0) * periods**0.35).max()) + demand.step


def _low_end(breakpoints: MassFunctions) -> float:
    """Return the position below which every row of a cost curve is almost linear."""
    return float(quantile_cells(breakpoints, _TAIL)[breakpoints.size > 0].min(initial=2**60)) * breakpoints.step
