"""The price tiers in which a child offers its stock to its siblings.

Each tier is an allocation request to keep some of the stock, with a price for letting it go. The price is the
`transfer_cost`, plus the shortage that the sender risks until its supplier can send it more. An outage is the number of
periods until a supplier can meet all requests again.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from stocktree._support.aliases import Array
from stocktree._support.jit.kernels import kernel
from stocktree._support.jit.records import Record
from stocktree._support.lattice.curves import Curves
from stocktree._support.lattice.lookup import Lookup, curve_lookup, value_at
from stocktree.engine.rationing.allocation_requests import TIERS, AllocationRequest, segment_above, slope_of
from stocktree.engine.rationing.arrays import Levels
from stocktree.engine.rationing.stock import Stock, slot_due
from stocktree.model.network_arrays import NetworkArrays
from stocktree.policy.decomposition.flows import Flows
from stocktree.policy.decomposition.period_cost import customer_cost

_MOST_LATER = 8
"""The most shortage curves for the periods after a sender's lead time. One curve may stand for several periods."""


class SenderFacts(Record):
    """What it costs one node to transfer stock in one period, and where its shortage curves are."""

    price: float
    """The cost of moving one unit to an average sibling. It is inf at a node that never transfers."""
    min_stock: float
    """The units on hand that the node never transfers."""
    is_store: bool
    loses: bool
    """Whether sales are lost at a store in the node's echelon."""
    later_share: float
    """The share of the shortage cost after the lead time that counts. A sibling with the unit would save the rest."""
    first_curve: int
    """The node's first entry in `shortage`. It has a curve per period of lead time, then one per `stride` periods."""
    stride: int
    longest_outage: int
    """The longest outage of the node's supplier, in periods, that the curves cover."""


class TransferTierTables(NamedTuple):
    """The tables from which kernels price transfers."""

    senders: Array
    """`SenderFacts` by [period, node]. The table is empty if the network has no transfers."""
    shortage: Lookup
    """Curves of a sender's expected shortage cost some periods from now, as a function of its echelon stock."""
    cost: Array
    """The `transfer_cost` per unit, by sending node."""
    held: Array
    """The extra discounted holding cost of a unit in transit, by [period, sender, periods since it left]."""
    on_the_way: Array
    """The probability that a transfer is still in transit, by [receiver, periods since it left]."""


NO_SENDERS = TransferTierTables(
    SenderFacts.table((0, 0)), curve_lookup([], 1), np.zeros(0), np.zeros((0, 0, 0)), np.zeros((0, 0))
)


def offer_tables(arrays: NetworkArrays, flows: Flows, penalty_at: Callable[[int], Curves]) -> TransferTierTables:
    """Build the tables of transfer prices and shortage curves for all nodes that may send stock to a sibling.

    `penalty_at(j)` returns the induced penalty Λ of supplier j, which serves as the shortage cost of such a sender.
    """
    transfers, supply = arrays.transfers, arrays.supply
    outage = np.maximum(arrays.lead_time + arrays.days_between_orders - 1, 1)[supply.supplier_array]
    later_share = np.where(arrays.above_lost_sales, 1.0, _share_above_siblings(arrays))
    outage[later_share == 0] = 1
    senders = SenderFacts.table(
        (arrays.periods, arrays.size),
        price=transfers.usual_price,
        min_stock=[np.ceil(node.min_stock / arrays.unit - 1e-9) for node in arrays.nodes],
        is_store=[not own for own in supply.children],
        loses=arrays.above_lost_sales,
        later_share=later_share,
        stride=np.ceil(outage / _MOST_LATER),
        longest_outage=outage,
    )
    curves: list[Curves] = []
    first_curves: dict[tuple[int, int], int] = {}
    for j in transfers.senders:
        kind, stride, lead_time = flows.kinds[j], int(senders["stride"][0, j]), arrays.lead_time[j]
        if (kind, outage[j]) not in first_curves:
            first_curves[kind, outage[j]] = len(curves)
            cost = penalty_at(kind) if supply.children[kind] else customer_cost(flows, kind)
            assert cost is not None
            later = range(lead_time + stride, lead_time + outage[j] - 1 + stride, stride)
            curves += [flows.lead_time_demand(kind).cost_after(wait, cost) for wait in (*range(lead_time), *later)]
        senders["first_curve"][:, j] = first_curves[kind, outage[j]]
    return TransferTierTables(
        senders, curve_lookup(curves, arrays.periods), transfers.cost, transfers.held, transfers.on_the_way
    )


def _share_above_siblings(arrays: NetworkArrays) -> Array:
    """Return by node the share of its echelon's highest shortage cost that exceeds the lowest among its siblings.

    The result is 0 at the sibling with the cheapest shortage, and near 1 where shortage costs far more.
    """
    supply = arrays.supply
    own = np.array(supply.combined_over_echelons(arrays.shortage.cost.max(axis=0).tolist(), max))
    lowest = np.full(arrays.size, np.inf)
    np.minimum.at(lowest, supply.supplier_array[1:], np.where(own > 0, own, np.inf)[1:])
    return np.asarray(1 - np.minimum(lowest[supply.supplier_array], own) / np.maximum(own, 1e-300))


class TransferSource(NamedTuple):
    """One node's situation today as a possible sender of stock to its siblings."""

    node: int
    surplus: float
    """The units that the node will not need before its supplier's next order arrives."""
    free: float
    """The units of the surplus that would cost more to hold until they are sold than to move."""
    outage: int
    """The periods until the node's supplier can meet all requests again."""
    relieves_for: int
    """The periods for which a moved unit saves shortage cost: the outage with backorders, or 1 with lost sales."""


@kernel
def sender_at(k: int, levels: Levels, position: float, outage: int, relieves_for: int) -> TransferSource:
    """Return node `k` as a `TransferSource`, with the surplus that it has at `position` in whole units."""
    surplus = max(np.floor(position - levels.ceiling - levels.allowance), 0.0)
    return TransferSource(k, surplus, max(np.floor(surplus - levels.worth_keeping), 0.0), outage, relieves_for)


@kernel
def price_of_giving(tables: TransferTierTables, stock: Stock, sender: TransferSource, t: int, quantity: float) -> float:
    """Return the total price, up to a constant, at which the sender transfers `quantity` units in period `t`.

    The price is the cost of moving the units plus the sender's expected shortage until it is resupplied. Moving the
    free surplus is not charged. The price comes on top of the sender's cost curve, and like that curve it counts one
    period's part, so costs that buy several periods of relief are divided by `relieves_for`.
    """
    node, facts = stock.nodes[sender.node], tables.senders[t, sender.node]
    of_surplus = min(max(quantity, sender.free), sender.surplus) - sender.free
    price = facts.price * (of_surplus / sender.relieves_for + max(quantity - sender.surplus, 0.0))
    left = node.on_hand - quantity
    if not facts.is_store:
        left = node.position - quantity
        for slot in range(node.ring, node.ring + node.lead_time):
            left -= stock.pipeline[slot]
    for wait in range(node.lead_time):
        price += value_at(tables.shortage, facts.first_curve + wait, t, left)
        left += stock.pipeline[slot_due(node, wait + 1)]
    # The cost curve covers the period in which the lead time ends, so only later periods are added here.
    # A sale is lost once, but a backorder costs in every period.
    curve, periods = facts.first_curve + node.lead_time, min(sender.outage, facts.longest_outage) - 1
    while periods > 0:
        weight = float(periods <= facts.stride if facts.loses else min(periods, facts.stride))
        price += weight * facts.later_share / sender.relieves_for * value_at(tables.shortage, curve, t, left)
        curve, periods = curve + 1, periods - facts.stride
    return float(price)


@kernel
def _price_between(
    tables: TransferTierTables, stock: Stock, sender: TransferSource, t: int, fewer: float, more: float
) -> float:
    """Return the mean price per unit of raising the sender's transfer from `fewer` to `more` units."""
    rise = price_of_giving(tables, stock, sender, t, more) - price_of_giving(tables, stock, sender, t, fewer)
    return rise / (more - fewer)


@kernel
def most_offered(
    values: Array,
    tables: TransferTierTables,
    stock: Stock,
    sender: TransferSource,
    request: AllocationRequest,
    t: int,
    most: float,
    worth: float,
) -> float:
    """Return how many units, up to `most`, each cost the sender less to transfer than their `worth` to a sibling.

    A unit's cost is the loss on the sender's cost curve, which `request` holds, plus the transfer price. The method is
    bisection.
    """
    low, high = 0.0, most
    while low < high:
        unit = np.ceil((low + high) / 2) if low else 1.0  # Usually not even the first unit is worth moving.
        loss = -slope_of(values, request, segment_above(request, request.position - unit)) - request.pull
        if loss < worth and loss + _price_between(tables, stock, sender, t, unit - 1, unit) < worth:
            low = unit
        else:
            high = unit - 1
    return low


@kernel
def write_offers(
    tables: TransferTierTables,
    stock: Stock,
    sender: TransferSource,
    requests: Array,
    owner: int,
    end: int,
    t: int,
    offered: float,
) -> int:
    """Split the `offered` units of request `owner` into price tiers, and return the row after the last tier.

    The tiers are written into `requests` from row `end` on. Each is a request to keep its units, on the owner's cost
    curve less the tier's mean transfer price.
    """
    own, so_far = requests[owner], 0.0
    for tier in range(TIERS):
        width = np.ceil((offered - so_far) / (TIERS - tier))
        if tier < 2:
            width = min(sender.surplus if tier else sender.free, offered) - so_far
        if width:
            offer, price = requests[end], _price_between(tables, stock, sender, t, so_far, so_far + width)
            first_price = _price_between(tables, stock, sender, t, so_far, so_far + 1) if width > 1 else price
            offer.origin, offer.step, offer.offset, offer.knots = own.origin, own.step, own.offset, own.knots
            offer.position, offer.wanted, offer.owner = own.position - so_far - width, width, owner
            offer.price, offer.tilt = price, own.tilt + own.pull - price
            offer.is_averaged = price > first_price + 1e-9 * (1 + abs(first_price))
            offer.pack, offer.least, offer.setup = 1.0, 1.0, 0.0
            so_far, end = so_far + width, end + 1
    return end
