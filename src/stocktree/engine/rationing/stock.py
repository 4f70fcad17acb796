"""The stock and pipelines of a whole network, as compiled code holds them."""

from typing import NamedTuple

import numpy as np

from stocktree._support.aliases import Array
from stocktree._support.jit.kernels import kernel
from stocktree._support.jit.records import Record
from stocktree.model.network_arrays import NetworkArrays


class NodeStock(Record):
    supplier: int
    lead_time: int
    ring: int
    """The node's pipeline is a ring of `lead_time` slots, from this one on."""
    slot: int
    """Where in its ring the next shipment goes."""
    on_hand: float
    transit: float
    position: float
    """Of the echelon."""
    surplus: float
    """What the node holds that its supplier does not count as cover."""
    stranded: float
    """What the node does not count of the stock below it."""
    lost: float
    """The sales that the echelon expects to lose, as far as it counts them."""
    correction: float
    """All that the policy adds to the position."""
    requested: float
    """What the root, or a part, asks for."""
    shipped: float
    """All that it is sent, by its siblings too."""
    given: float
    to_ration: float
    """A supplier's stock for its children and its own customers."""
    buildable: float
    """The most of an assembly that its components allow."""
    held_up_by: int
    """The part that kept an assembly from its request, or -1."""


class TransferRow(Record):
    sender: int
    receiver: int
    quantity: float


class Stock(NamedTuple):
    nodes: Array
    """A `NodeStock` for each."""
    pipeline: Array
    """By slot."""
    ready: Array
    """By periods from now: the most products that the parts so far allow."""
    transfers: Array
    """Today's, up to the first `TransferRow` of nothing."""

    @classmethod
    def blank(cls, arrays: NetworkArrays) -> "Stock":
        """Slot w of a ring holds what arrives w + 1 periods from now."""
        lead_time = np.array(arrays.lead_time, np.int64)
        ring = lead_time.cumsum() - lead_time
        nodes = NodeStock.table(
            arrays.size,
            supplier=arrays.supply.supplier_array,
            lead_time=lead_time,
            ring=ring,
            slot=ring + lead_time - 1,
            held_up_by=-1,
        )
        transfers = TransferRow.table(arrays.size if arrays.transfers else 0)
        return cls(nodes, np.zeros(lead_time.sum()), np.zeros(arrays.supply.to_product[0] + 1), transfers)


@kernel
def slot_due(node: NodeStock, wait: int) -> int:
    """The slot of what reaches the node in `wait` periods, from 1 to its lead time."""
    slot = node.slot + wait
    return slot - node.lead_time if slot >= node.ring + node.lead_time else slot


@kernel
def pair_up(stock: Stock, first: int, children: int, count: int) -> int:
    """Add these siblings' moves to the `count` that there are, and give the new count.

    The supplier sends whole shipments as far as it can, so that there are few moves.
    """
    nodes, sender, left, from_supplier = stock.nodes, first - 1, 0.0, 0.0
    for k in range(first, first + children):
        from_supplier += nodes[k].shipped - nodes[k].given
    for k in range(first, first + children):
        lacking = nodes[k].shipped
        if lacking <= from_supplier:
            from_supplier, lacking = from_supplier - lacking, 0.0
        while lacking and (left or sender < first + children - 1):
            if left:
                move = stock.transfers[count]
                move.sender, move.receiver, move.quantity = sender, k, min(left, lacking)
                left, lacking, count = left - move.quantity, lacking - move.quantity, count + 1
            else:
                sender += 1
                left = nodes[sender].given
    stock.transfers[count].quantity = 0.0
    return count
