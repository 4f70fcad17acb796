"""Designing a lane's policy: how often the lane should order, and the cost to go of each line's position."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stocktree._support.aliases import Array
from stocktree.engine.lanes.coming_costs import ComingCosts
from stocktree.engine.lanes.lines import FARTHEST, Line
from stocktree.engine.lanes.records import LaneTables
from stocktree.engine.lanes.renewal import expected_after, renewal_of, reorder_for_lots
from stocktree.engine.lanes.utilisation import LaneUtilisation

_WAITS = 8
"""The most lengths of wait that are compared with ordering today."""
_USUAL_REACH, _MOST_ROWS = 200, 4000
"""A lane looks further ahead than `_USUAL_REACH` periods only while its lines' tables have `_MOST_ROWS` rows in all."""
_SHARES_RUN_OUT = 0.02, 0.5
"""The range of the share of a lane's lines that may run out before the lane must order."""
_BUSIEST = 0.97
"""The utilisation of a limit is capped at this share when the safety stock against that limit is computed."""


class Cycle(NamedTuple):
    """The time from one of a lane's orders to the next, whose mean is `length` periods."""

    length: float
    excess: float
    """The fixed cost of one order: the order cost plus the cost of the trucks' empty part."""
    seen: Sequence[Array] | None = None
    """For a simulated cycle, an array for each line by [2, cell of demand since the order].

    Row 0 holds the mean periods that a cycle spends at each cell, and row 1 the probability that it ends there.
    """


class Design:
    """Chooses a lane's order cycle and safety stock, and builds its decision tables for any cycle."""

    def __init__(self, utilisation: LaneUtilisation, lift: Array | float = 0.0) -> None:
        """Tabulate the lines' costs and choose the cycle.

        `lift` holds the units that the lanes further down add to each line's levels.
        """
        self.lane, self.lines, self.utilisation = utilisation.lane, utilisation.lines, utilisation
        self._farthest = int(np.clip(_MOST_ROWS / len(self.lines), _USUAL_REACH, FARTHEST))
        self._reach, self._lift = self._periods_ahead(), np.rint(lift) + np.zeros(len(self.lines))
        self.costs = [ComingCosts(line, min(int(line.next_order[self._reach]), FARTHEST)) for line in self.lines]
        self._alone = np.array(list(map(_reorder_alone, self.costs)))
        self._origins = self._lift + list(map(_origin, self.costs, self._alone))
        self.cycle = self._best_cycle()
        self.reserve = self._reserve()

    def tables(self, cycle: Cycle) -> tuple[LaneTables, Array]:
        """Return the lane's decision tables for a cycle, and each line's mean stock in units beyond its own plan's."""
        open_days = np.unique(np.min([line.next_order[1 : self._reach + 1] for line in self.lines], axis=0))
        waits = open_days[np.unique(np.geomspace(1, len(open_days), _WAITS).round().astype(int)) - 1]
        values, extra, endings = [], [], []
        end_stocks = np.array([_cycle_end_stock(line, cycle.length) for line in self.lines])
        for i, (line, costs) in enumerate(zip(self.lines, self.costs, strict=True)):
            length = _line_cycle_length(line, cycle.length)
            cost, ending = costs.over(length) if cycle.seen is None else costs.given(*cycle.seen[i])
            gain, reorder, at_order = renewal_of(cost, ending, line.least_lot / costs.step, line.setup)
            line_waits = np.minimum(line.next_order[np.minimum(waits, FARTHEST)], costs.reach)
            later = expected_after(at_order, np.vstack([ending, costs.demand_in(line_waits)]))
            waiting = costs.so_far[line_waits] - gain * line_waits[:, None] / length + later[1:]
            values.append(np.vstack([cost - gain + later[0], at_order[costs.cells :], waiting]))
            endings.append(ending)
            ageing = line.mean * (length - line.next_order[1]) / 2
            extra.append((reorder - self._alone[i]) * costs.step - ageing + self.reserve[i] + end_stocks[i])
        lengths = np.array([cycle.length, 0.0, *waits])
        is_free = not (self.lane.order_cost or self.lane.truck_cost or self.reserve.any()) and cycle.length == 1
        is_free = is_free and not any(line.lot_is_limited for line in self.lines)
        steps = np.array([costs.step for costs in self.costs])
        origins = self._origins + self.reserve + end_stocks
        tables = self.utilisation.tables(origins, steps, values, lengths, cycle.excess, keeps_own=is_free)
        for i in (i for i, line in enumerate(self.lines) if line.service_target):
            record = tables.lines[i]
            record["must_order_at"], record["urgency"] = self._must_order(i, cycle.length, record["target"], endings[i])
        # Express orders hide a shortage from the tables, so the lane could wait for ever. It orders once they cost more
        # in a period than its cycles do on average, which is `demand_holding` times their length.
        for i, (line, record) in enumerate(zip(self.lines, tables.lines, strict=True)):
            position = line.express_from + 0.5 + self._lift[i]
            if line.express_cost and position > (record["must_order_at"] if record["urgency"] else -np.inf):
                record["must_order_at"] = position
                record["urgency"] = max(record["urgency"], line.express_cost / cycle.length)
        return tables, np.maximum(extra, 0.0)

    def _must_order(self, i: int, length: float, target: float, ending: Array) -> tuple[float, float]:
        """Return the position at which line `i` calls for an order to protect its service target, and its urgency.

        The tables time the orders by the cost of backorders, which keeps the target only if an order can last a whole
        economic cycle and backorders pile up. If the line's limits or the lane's `length` cut the cycle short, the line
        gets its order at the item's own reorder point. Lines that lose sales get theirs once more of them have run out
        than a cycle usually leaves. `target` is the line's position after an order, and `ending` is the distribution of
        a cycle's demand in cells.
        """
        line, lift = self.lines[i], self._lift[i] + self.reserve[i]
        shares_budget = self.utilisation.money < self.utilisation.budget
        is_cut_short = length >= self._farthest or (shares_budget and length >= self.utilisation.longest_cycle > 1)
        cannot_last = is_cut_short or line.room < line.mean * length
        if cannot_last and np.isfinite(line.reorder):
            return max(line.reorder + 0.5, line.run_out_at) + lift, sum(each.demand_holding for each in self.lines)
        if line.run_out_at == -np.inf:
            return 0.0, 0.0
        lasts = ending[np.arange(len(ending)) * self.costs[i].step < target - line.run_out_at - lift].sum()
        return line.run_out_at + lift, line.demand_holding / float(np.clip(1 - lasts, *_SHARES_RUN_OUT))

    def _periods_ahead(self) -> int:
        """Return how many periods the cost tables must cover: about 1.6 economic order cycles, up to a limit."""
        lane, utilisation = self.lane, self.utilisation
        holding = sum(line.demand_holding for line in self.lines) + 1e-300
        cycle = max(math.sqrt(2 * lane.order_cost / holding), utilisation.shortest_cycle)
        if lane.truck_cost:
            with_truck = math.sqrt(2 * (lane.order_cost + lane.truck_cost) / holding)
            cycle = max(cycle, min(with_truck, 1 / max(utilisation.load, 1e-300)))
        return math.ceil(min(1.6 * float(cycle) + 1, self._farthest))

    def _best_cycle(self) -> Cycle:
        """Return the cycle with the least stock and fixed costs per period, within the lane's minimums and limits."""
        lane, utilisation, whole = self.lane, self.utilisation, np.arange(1, self._reach + 1)
        shortest = min(utilisation.shortest_cycle, self._reach)
        longest = max(min(utilisation.longest_cycle, self._reach), shortest)
        lengths = np.unique(np.append(whole, [shortest, 1 / max(utilisation.load, 1e-300)]).clip(shortest, longest))
        stock = np.interp(lengths, whole, sum(_least_average_costs(costs)[: self._reach] for costs in self.costs))
        stock += sum(
            line.holding_above * line.mean * np.maximum(lengths - line.next_order[1], 0) / 2 for line in self.lines
        )
        excess = lane.order_cost + lane.truck_cost * np.maximum(1 - utilisation.load * lengths, 0.0)
        best = int((stock + excess / lengths).argmin())
        return Cycle(float(lengths[best]), float(excess[best]))

    def _reserve(self) -> Array:
        """Return each line's extra safety stock, in units, against the lane's limit on trucks or money.

        It is the line's share of the mean backlog behind the limit, by Siegmund's corrected diffusion approximation.
        """
        sds, utilisation = np.array([line.sd for line in self.lines]), self.utilisation
        spread, slack = float(np.linalg.norm(sds * utilisation.limit_share)), 1 - min(utilisation.use, _BUSIEST)
        if not spread:
            return np.zeros(len(sds))
        backlog = spread**2 / (2 * slack) * math.exp(-1.166 * slack / spread)
        return np.asarray(np.rint(backlog * sds / (sds @ utilisation.limit_share)))


def _reorder_alone(costs: ComingCosts) -> float:
    """Return the line's reorder point, in cells of its grid, if the lane cost nothing and ran on all its order days."""
    line = costs.line
    cost, lot = costs.so_far[min(line.next_order[1], costs.reach)], line.least_lot / costs.step
    if not line.setup:
        return reorder_for_lots(cost, lot)
    return renewal_of(*costs.over(line.next_order[1]), lot, line.setup).reorder


def _origin(costs: ComingCosts, reorder_alone: float) -> float:
    """Return the position of the line's first cell, moved so that its tables match the item's own reorder point.

    The item's plan allows for ordering rules, lost sales and service targets below the node, which the tables do not.
    """
    line = costs.line
    is_known = line.is_open and np.isfinite(line.reorder)
    return float(np.rint(line.reorder + 0.5 - reorder_alone * costs.step) if is_known else costs.origin)


def _cycle_end_stock(line: Line, length: float) -> float:
    """Return the units that keep a supplier above lost sales from running out at the end of a cycle of `length`.

    The cost tables plan to be out of stock for the share of the cycle that the service target allows. However, the
    levels of the stores below were calibrated to use up that share by themselves.
    """
    if not line.is_supplier or line.run_out_at == -np.inf:
        return 0.0
    return float(np.rint((1 - line.service_target) * line.mean * max(length - line.next_order[1], 0)))


def _line_cycle_length(line: Line, length: float) -> float:
    """Return the line's cycle in periods: the lane's `length`, extended to the line's next order day if necessary."""
    length = min(length, FARTHEST)  # A simulated cycle can be of any length.
    next_order = int(line.next_order[math.ceil(length)])
    is_any_day = next_order == math.ceil(length) and line.next_order[int(length)] == int(length)
    return length if is_any_day else float(next_order)


def _least_average_costs(costs: ComingCosts) -> Array:
    """Return the line's least cost per period for each lane cycle of 1 to `costs.reach` periods.

    A line may skip some of the lane's orders, and must do so if its least lot lasts longer than a cycle.
    """
    line, lengths = costs.line, np.arange(1, costs.reach + 1)
    average = (costs.so_far[1:].min(axis=1) + line.setup) / lengths
    best = np.minimum.accumulate(average[::-1])[::-1]
    lot_lasts = min(line.least_lot / max(line.mean, 1e-300), costs.reach)
    return np.asarray(np.interp(np.maximum(line.next_order[lengths], lot_lasts), lengths, best))
