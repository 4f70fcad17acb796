"""The planners' usual rule: each item orders alone, and an order that misses the terms is adjusted by days of cover."""

import numpy as np

from stocktree._core.lanes import DAY, LINE_STATE, decide_in_each
from stocktree._support.aliases import Array
from stocktree.engine.lanes.lines import UNITS, VALUE
from stocktree.engine.lanes.records import LaneTables, records
from stocktree.engine.lanes.utilisation import LaneUtilisation

_CELLS = 64
"""The number of grid cells on either side of the position that a line's own order reaches."""
_MOST_COVER = 1000.0


def top_up_tables(utilisation: LaneUtilisation, reached: Array) -> LaneTables:
    """Return lane tables that first top up the line with the fewest days of cover, and first cut that with the most.

    `reached` holds each line's position after its item's own order. Any cut costs more than any top-up, and either
    costs far more than a truck. Under these tables the lane never chooses to wait.
    """
    lane, lines = utilisation.lane, utilisation.lines
    means, packs = np.array([(line.mean, line.pack) for line in lines]).T
    steps = np.maximum(packs, np.ceil(means * min(utilisation.shortest_cycle, _MOST_COVER) * 4 / _CELLS))
    positions = reached[:, None] + steps[:, None] * np.arange(-_CELLS, _CELLS)
    cover = ((positions + steps[:, None] / 2) / np.maximum(means, 1e-9)[:, None]).clip(0, _MOST_COVER)
    measures = np.array([line.measures for line in lines])
    sizes = utilisation.truck_share if utilisation.load else measures[:, UNITS]
    if lane.min_value:
        sizes = measures[:, VALUE]
    fixed_costs = 1 + lane.truck_cost + lane.order_cost + sum(line.setup for line in lines)
    scale = 1e3 * fixed_costs / sizes[sizes > 0].min(initial=1)
    slopes = np.where(positions < reached[:, None], cover - 3 * _MOST_COVER, cover + 1)
    slopes *= (scale * sizes * steps)[:, None]
    values = np.hstack([np.zeros((len(lines), 1)), slopes.cumsum(axis=1)])
    values -= values[:, [_CELLS]]
    rows = [np.array([row, row]) for row in values]
    return utilisation.tables(positions[:, 0], steps, rows, np.array([1.0, 0.0]), 0.0, patience=-np.inf, keeps_own=True)


def can_be_loaded(utilisation: LaneUtilisation) -> bool:
    """Return whether the greedy search finds any order, in whole packs, that meets the lane's terms and budget."""
    most, smallest = np.array([(line.most, line.smallest) for line in utilisation.lines]).T
    offers = records(LINE_STATE, (1, len(most)), most=most, own=np.minimum(smallest, most))
    days = records(DAY, 1, budget=utilisation.budget)
    decide_in_each(top_up_tables(utilisation, smallest), offers, days)
    return not days["is_stuck"][0]
