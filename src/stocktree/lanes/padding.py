"""What planners do by hand: each item orders alone, and an order that misses the terms is mended by days of cover."""

import numpy as np

from stocktree.base.aliases import Array
from stocktree.lanes.records import LaneTables
from stocktree.lanes.traffic import Traffic

_CELLS = 64
"""On either side of a line's own order."""
_MOST_COVER = 1000.0


def padding_tables(traffic: Traffic, reached: Array) -> LaneTables:
    """Tables under which the line with the least cover is raised first, and the one with the most is cut first.

    `reached` has the positions after the items' own orders. Any cut costs more than any padding, and either far more
    than a truck.
    """
    lane, lines = traffic.lane, traffic.lines
    means, packs = np.array([(line.mean, line.pack) for line in lines]).T
    steps = np.maximum(packs, np.ceil(means * min(traffic.shortest_cycle, _MOST_COVER) * 4 / _CELLS))
    positions = reached[:, None] + steps[:, None] * np.arange(-_CELLS, _CELLS)
    cover = ((positions + steps[:, None] / 2) / np.maximum(means, 1e-9)[:, None]).clip(0, _MOST_COVER)
    measures = np.array([line.measures for line in lines])
    sizes = measures[:, 3] if lane.min_value else traffic.truck_share if traffic.load else measures[:, 0]
    scale = (
        1e3
        * (1 + lane.truck_cost + lane.order_cost + sum(line.setup for line in lines))
        / sizes[sizes > 0].min(initial=1)
    )
    slopes = (
        np.where(positions < reached[:, None], cover - 3 * _MOST_COVER, cover + 1) * (scale * sizes * steps)[:, None]
    )
    values = np.hstack([np.zeros((len(lines), 1)), slopes.cumsum(axis=1)])
    values -= values[:, [_CELLS]]
    rows = [np.array([own, own]) for own in values]
    return traffic.tables(positions[:, 0], steps, rows, np.zeros(2), cycle=1.0, patience=-np.inf, keeps_own=True)
