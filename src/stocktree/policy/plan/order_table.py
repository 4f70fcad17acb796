"""The best shipments of a small network, for each state of all its stock."""

from typing import NamedTuple

import numpy as np

from stocktree._support.aliases import Array
from stocktree.model.network_arrays import Layout

POSITION = -1


class OrderTable(NamedTuple):
    axes: Array
    """Rows of a node, a wait, the lowest value and the number of values.

    The wait is 0 for the node's stock, the periods until a part of its pipeline arrives, or `POSITION`.
    """
    shipments: Array
    """By [period, state, node]. The last axis varies fastest among the states, and -1 marks one without an answer."""

    def fits(self, layout: Layout) -> bool:
        nodes, waits, _, counts = self.axes.T
        if nodes.min() < 0 or nodes.max() >= layout.size or counts.min() < 1:
            return False
        known = (waits >= POSITION).all() and (waits <= np.array(layout.lead_time)[nodes]).all()
        return bool(known and self.shipments.shape == (layout.periods, counts.prod(), layout.size))


NO_TABLE = OrderTable(np.zeros((0, 4), np.int64), np.zeros((0, 0, 0), np.int16))
