"""What a child offers its siblings: its stock in a few tiers, each a claim to keep it, at a price for letting it go.

The price is the `transfer_cost`, and the shortage that the giver risks before its own next shipment can arrive.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from stocktree.base.aliases import Array
from stocktree.decomposition.flows import Flows
from stocktree.decomposition.period_cost import customer_cost
from stocktree.jit.kernels import kernel
from stocktree.jit.records import Record
from stocktree.lattice.curves import Curves
from stocktree.lattice.lookup import Lookup, curve_lookup, value_at
from stocktree.problem.layout import Layout
from stocktree.rationing.arrays import Levels
from stocktree.rationing.claims import TIERS, Claim, segment_above, slope_of
from stocktree.rationing.stock import Stock, slot_due


class Giver(Record):
    price: float
    """As in `Transfers.usual_price`. inf at a node that gives nothing."""
    min_stock: float
    is_store: bool


class Giving(NamedTuple):
    givers: Array
    """A `Giver` by [period, node], or empty."""
    shortage: Lookup
    """By slot of a giver's pipeline: the cost of its shortage so many periods from now, by its echelon stock."""
    cost: Array
    held: Array
    on_the_way: Array
    """These three are those of `Transfers`."""


NO_GIVING = Giving(Giver.table((0, 0)), curve_lookup([], 1), np.zeros(0), np.zeros((0, 0, 0)), np.zeros((0, 0)))


def giving_of(layout: Layout, flows: Flows, penalty_at: Callable[[int], Curves]) -> Giving:
    """`penalty_at` a supplier is its Λ."""
    transfers, children = layout.transfers, layout.supply.children
    by_kind: dict[int, list[Curves | None]] = {}
    for kind in {flows.kinds[j] for j in transfers.givers}:
        cost = penalty_at(kind) if children[kind] else customer_cost(flows, kind)
        assert cost is not None
        by_kind[kind] = list(flows.lead_time_demand(kind).costs_before_arrival(cost))
    entries = [
        curve
        for j, lead_time in enumerate(layout.lead_time)
        for curve in (by_kind[flows.kinds[j]] if transfers.gives[j] else [None] * lead_time)
    ]
    givers = Giver.table(
        (layout.periods, layout.size),
        price=transfers.usual_price,
        min_stock=[np.ceil((node.min_stock or 0.0) / layout.unit - 1e-9) for node in layout.nodes],
        is_store=[not own for own in children],
    )
    return Giving(givers, curve_lookup(entries, layout.periods), transfers.cost, transfers.held, transfers.on_the_way)


class Donor(NamedTuple):
    """One giver today."""

    node: int
    price: float
    surplus: float
    """The units that it will not need before its supplier's order arrives."""
    free: float
    """Those of them that would cost more to hold until they are sold than to move."""
    shortage_lasts: int
    """The periods for which a unit of surplus would go on relieving a sibling."""


@kernel
def donor_of(giver: Giver, levels: Levels, k: int, position: float, shortage_lasts: int) -> Donor:
    surplus = max(np.floor(position - levels.ceiling - levels.allowance), 0.0)
    return Donor(k, giver.price, surplus, max(surplus - np.ceil(levels.worth_keeping), 0.0), shortage_lasts)


@kernel
def price_of_giving(giving: Giving, stock: Stock, donor: Donor, t: int, quantity: float) -> float:
    """For a period, beyond the giver's cost curve, and up to a constant."""
    node = stock.nodes[donor.node]
    spared = min(max(quantity, donor.free), donor.surplus) - donor.free
    price = donor.price * (spared / donor.shortage_lasts + max(quantity - donor.surplus, 0.0))
    left = node.on_hand - quantity
    if not giving.givers[t, donor.node].is_store:
        left = node.position - quantity
        for slot in range(node.ring, node.ring + node.lead_time):
            left -= stock.pipeline[slot]
    for wait in range(node.lead_time):
        price += value_at(giving.shortage, node.ring + wait, t, left)
        left += stock.pipeline[slot_due(node, wait + 1)]
    return float(price)


@kernel
def most_offered(
    values: Array, giving: Giving, stock: Stock, donor: Donor, claim: Claim, t: int, most: float, worth: float
) -> float:
    """Up to `most`: the units that cost the giver less to give than they are `worth` to a sibling."""
    low, high = 0.0, most
    while low < high:
        unit = np.ceil((low + high) / 2) if low else 1.0  # the first unit mostly settles it
        price = price_of_giving(giving, stock, donor, t, unit) - price_of_giving(giving, stock, donor, t, unit - 1)
        if price - slope_of(values, claim, segment_above(claim, claim.position - unit)) < worth:
            low = unit
        else:
            high = unit - 1
    return low


@kernel
def write_offers(
    giving: Giving, stock: Stock, donor: Donor, claims: Array, owner: int, end: int, t: int, offered: float
) -> int:
    """Add the offers of claim `owner` from number `end` on. Gives their new end."""
    own, above = claims[owner], 0.0
    for tier in range(TIERS):
        if tier < 2:
            below = min(donor.surplus if tier else donor.free, offered)
        else:
            below = above + np.ceil((offered - above) / (TIERS - tier))
        if below > above:
            offer, width = claims[end], below - above
            price = price_of_giving(giving, stock, donor, t, below) - price_of_giving(giving, stock, donor, t, above)
            first = price_of_giving(giving, stock, donor, t, above + 1) - price_of_giving(
                giving, stock, donor, t, above
            )
            offer.origin, offer.step, offer.offset, offer.knots = own.origin, own.step, own.offset, own.knots
            offer.position, offer.wanted, offer.owner = own.position - below, width, owner
            offer.pull, offer.tilt = price / width, own.tilt - price / width
            offer.is_averaged = price / width > first + 1e-9 * (1 + abs(first))
            offer.pack, offer.least, offer.setup = 1.0, 1.0, 0.0
            above, end = below, end + 1
    return end
