"""The stock and pipelines of a whole network, as compiled code holds them."""

from typing import NamedTuple

import numpy as np

from stocktree._support.aliases import Array
from stocktree._support.jit.kernels import kernel
from stocktree._support.jit.records import Record
from stocktree.model.network_arrays import NetworkArrays


class NodeStock(Record):
    """One node's inventory state and today's decision for it, in units."""

    supplier: int
    lead_time: int
    ring: int
    """The first of the node's `lead_time` slots in `Stock.pipeline`, which form a ring buffer."""
    slot: int
    """The index in `Stock.pipeline` of the slot that takes today's shipment."""
    on_hand: float
    """The stock on hand, which is negative for backorders."""
    transit: float
    """The total in transit to the node. Only a simulation keeps it up to date."""
    position: float
    """The echelon inventory position. Between a simulation's periods it holds only `on_hand` + `transit`."""
    surplus: float
    """The part of the node's position that its supplier leaves out when ordering."""
    stranded: float
    """The surplus stock below the node, which the node leaves out when ordering."""
    lost: float
    """The sales that the echelon expects to lose, weighted by the policy's `loss_weight`."""
    correction: float
    """The total that the policy adds to the position before it compares the position with the levels."""
    requested: float
    """The quantity that the root, a component or the product asks for. It is not set at other nodes."""
    shipped: float
    """Today's shipment to the node, including transfers from its siblings."""
    given: float
    """The quantity that the node transfers to its siblings today."""
    to_ration: float
    """A supplier's stock for its children and its own customers."""
    buildable: float
    """The most of an assembly that its components allow."""
    held_up_by: int
    """The number of the component whose shortage cut an assembly's order, or -1."""


class TransferRow(Record):
    """One transfer between siblings, with node numbers and a quantity in units."""

    sender: int
    receiver: int
    quantity: float


class Stock(NamedTuple):
    """The inventory state of a whole network, which kernels change in place."""

    nodes: Array
    """A `NodeStock` for each node."""
    pipeline: Array
    """The units in transit, as all nodes' ring buffers end to end. `slot_due` gives the index of an arrival."""
    ready: Array
    """Working space. Entry w is the most products that the components handled so far allow in w periods from now."""
    transfers: Array
    """Today's `TransferRow`s, up to the first of quantity 0. The table is empty if the network has no transfers."""

    @classmethod
    def blank(cls, arrays: NetworkArrays) -> "Stock":
        """Return a state without any stock, in which slot w of a node's ring holds what arrives in w + 1 periods."""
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
    """Return the index in `Stock.pipeline` of what reaches the node in `wait` periods, from 1 to its lead time."""
    slot = node.slot + wait
    return slot - node.lead_time if slot >= node.ring + node.lead_time else slot


@kernel
def pair_up(stock: Stock, first: int, children: int, count: int) -> int:
    """Match senders with receivers among one supplier's children, and return the new number of transfers.

    The children are the `children` nodes from `first` on, with `shipped` and `given` set. Their transfers are appended
    to the `count` rows in `stock.transfers`, followed by a row of quantity 0. The supplier covers whole shipments as
    far as it can, so that there are few transfers.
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
