"""What a child offers its siblings: its stock in a few tiers, each a claim to keep it, at a price for letting it go.

The price is the `transfer_cost`, and the shortage that the giver risks until its supplier can send it more.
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
"""The periods after a giver's lead time for which its shortage is tabled. Each may stand for several."""


class SenderFacts(Record):
    price: float
    """As in `Transfers.usual_price`. inf at a node that gives nothing."""
    min_stock: float
    is_store: bool
    loses: bool
    later_share: float
    """Of its shortage after its lead time: the part that a sibling with the same unit would not be spared."""
    first_curve: int
    """In `shortage`. It has one for each period of its lead time, and then one for every `stride` periods."""
    stride: int
    longest_outage: int
    """Of its supplier, as far as it is tabled."""


class TransferTierTables(NamedTuple):
    senders: Array
    """`SenderFacts` by [period, node], or empty."""
    shortage: Lookup
    """The cost of a giver's shortage some periods from now, by its echelon stock."""
    cost: Array
    held: Array
    on_the_way: Array
    """These three are those of `Transfers`."""


NO_SENDERS = TransferTierTables(
    SenderFacts.table((0, 0)), curve_lookup([], 1), np.zeros(0), np.zeros((0, 0, 0)), np.zeros((0, 0))
)


def offer_tables(arrays: NetworkArrays, flows: Flows, penalty_at: Callable[[int], Curves]) -> TransferTierTables:
    """`penalty_at` a supplier is its Λ."""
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
    """Of each echelon's highest shortage cost, the share by which it exceeds the lowest in its family."""
    supply = arrays.supply
    own = np.array(supply.combined_over_echelons(arrays.shortage.cost.max(axis=0).tolist(), max))
    lowest = np.full(arrays.size, np.inf)
    np.minimum.at(lowest, supply.supplier_array[1:], np.where(own > 0, own, np.inf)[1:])
    return np.asarray(1 - np.minimum(lowest[supply.supplier_array], own) / np.maximum(own, 1e-300))


class TransferSource(NamedTuple):
    """One node today."""

    node: int
    surplus: float
    """The units that it will not need before its supplier's next order arrives."""
    free: float
    """Those of them that would cost more to hold until they are sold than to move."""
    outage: int
    """The periods until its supplier can meet all requests again."""
    relieves_for: int
    """The periods for which a unit goes on saving a sibling something."""


@kernel
def sender_at(k: int, levels: Levels, position: float, outage: int, relieves_for: int) -> TransferSource:
    surplus = max(np.floor(position - levels.ceiling - levels.allowance), 0.0)
    return TransferSource(k, surplus, max(np.floor(surplus - levels.worth_keeping), 0.0), outage, relieves_for)


@kernel
def price_of_giving(tables: TransferTierTables, stock: Stock, sender: TransferSource, t: int, quantity: float) -> float:
    """Beyond the giver's cost curve, and up to a constant. Like that curve, it counts one period's part."""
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
    # The cost curve has the period of the lead time itself. A sale is lost once, but a backorder costs in each period.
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
    """The mean for a unit."""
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
    """Up to `most`: the units that cost the giver less to give than they are `worth` to a sibling."""
    low, high = 0.0, most
    while low < high:
        unit = np.ceil((low + high) / 2) if low else 1.0  # the first unit mostly settles it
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
    """Add the offers of claim `owner` from number `end` on. Gives their new end."""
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
