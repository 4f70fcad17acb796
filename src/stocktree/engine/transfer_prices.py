"""The tables from which the engine prices a transfer between siblings.

The price is the `transfer_cost`, plus the shortage that the sender risks until its supplier can send it more. An outage
is the number of periods until a supplier can meet all requests again.
"""

from collections.abc import Callable

import numpy as np

from stocktree._core import engine as core
from stocktree._support.aliases import Array
from stocktree._support.lattice.curves import Curves
from stocktree.model.network_arrays import NetworkArrays
from stocktree.policy.decomposition.flows import Flows
from stocktree.policy.decomposition.period_cost import customer_cost

_MOST_LATER = 8
"""The most shortage curves for the periods after a sender's lead time. One curve may stand for several periods."""


def transfer_prices(flows: Flows, penalty_at: Callable[[int], Curves]) -> core.TransferPrices:
    """Build the transfer prices and shortage curves of all nodes that may send stock to a sibling.

    `penalty_at(j)` returns the induced penalty Λ of supplier j, which serves as the shortage cost of such a sender.
    """
    arrays, supply = flows.arrays, flows.arrays.supply
    outage = np.maximum(arrays.lead_time + arrays.days_between_orders - 1, 1)[supply.supplier_array]
    later_share = np.where(arrays.above_lost_sales, 1.0, _share_above_siblings(arrays))
    outage[later_share == 0] = 1
    strides, first_curve = -(-outage // _MOST_LATER), np.zeros(arrays.size)
    curves: list[Curves] = []
    known: dict[tuple[int, int], int] = {}
    for j in arrays.transfers.senders:
        kind, stride, lead_time = flows.kinds[j], int(strides[j]), arrays.lead_time[j]
        if (kind, outage[j]) not in known:
            known[kind, outage[j]] = len(curves)
            cost = penalty_at(kind) if supply.children[kind] else customer_cost(flows, kind)
            assert cost is not None
            later = range(lead_time + stride, lead_time + outage[j] - 1 + stride, stride)
            curves += [flows.lead_time_demand(kind).cost_after(wait, cost) for wait in (*range(lead_time), *later)]
        first_curve[j] = known[kind, outage[j]]
    senders = {
        "price": arrays.transfers.usual_price,
        "min_stock": [np.ceil(node.min_stock / arrays.unit - 1e-9) for node in arrays.nodes],
        "later_share": later_share,
        "first_curve": first_curve,
        "stride": strides,
        "longest_outage": outage,
    }
    return core.TransferPrices(senders, arrays.size, core.CurveTable(curves, arrays.periods))


def _share_above_siblings(arrays: NetworkArrays) -> Array:
    """Return by node the share of its echelon's highest shortage cost that exceeds the lowest among its siblings.

    The result is 0 at the sibling with the cheapest shortage, and near 1 where shortage costs far more.
    """
    supply = arrays.supply
    own = np.array(supply.combined_over_echelons(arrays.shortage.cost.max(axis=0).tolist(), max))
    lowest = np.full(arrays.size, np.inf)
    np.minimum.at(lowest, supply.supplier_array[1:], np.where(own > 0, own, np.inf)[1:])
    return np.asarray(1 - np.minimum(lowest[supply.supplier_array], own) / np.maximum(own, 1e-300))
