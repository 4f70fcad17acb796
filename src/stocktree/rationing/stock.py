"""The stock and pipelines of a whole network, as compiled code holds them."""

from typing import NamedTuple

import numpy as np

from stocktree.base.aliases import Array, NodeArray
from stocktree.jit.kernels import tight_kernel
from stocktree.problem.layout import Layout


class Stock(NamedTuple):
    """Node j's pipeline is the ring of `lead_time[j]` slots from `ring[j]` on."""

    supplier: NodeArray
    lead_time: NodeArray
    ring: NodeArray
    slot: NodeArray
    """Where in its ring a node's next shipment goes."""
    pipeline: Array
    on_hand: NodeArray
    transit: NodeArray
    position: NodeArray
    """By echelon."""
    surplus: NodeArray
    """What the node holds that its supplier does not count as cover."""
    stranded: NodeArray
    """What the node does not count of the stock below it."""
    lost: NodeArray
    """The sales that the echelon expects to lose, as far as it counts them."""
    correction: NodeArray
    """All that the policy adds to a position."""
    shipped: NodeArray
    buildable: NodeArray
    """The most of an assembly that its components allow."""
    held_up_by: NodeArray
    """The part that kept an assembly from its request, or -1."""
    ready: Array
    """By periods from now: the most products that the parts so far allow."""

    @classmethod
    def blank(cls, layout: Layout) -> "Stock":
        """Slot w of a ring holds what arrives w + 1 periods from now."""
        lead_time = np.array(layout.lead_time, np.int64)
        ring = lead_time.cumsum() - lead_time
        pipeline, ready = np.zeros(lead_time.sum()), np.zeros(layout.supply.to_product[0] + 1)
        by_node = np.zeros((9, layout.size))
        wiring = layout.supply.supplier_array, lead_time, ring, ring + lead_time - 1
        return cls._make([*wiring, pipeline, *by_node, np.full(layout.size, -1), ready])


@tight_kernel
def due(stock: Stock, j: int, wait: int) -> float:
    """What reaches node j in `wait` periods, from 1 to its lead time."""
    slot = stock.slot[j] + wait
    return float(stock.pipeline[slot - stock.lead_time[j] if slot >= stock.ring[j] + stock.lead_time[j] else slot])
