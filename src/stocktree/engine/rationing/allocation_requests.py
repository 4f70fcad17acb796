"""The claims on one supplier's stock: one for each child, one for its own customers, and any offers."""

from stocktree._support.aliases import Array
from stocktree._support.jit.kernels import kernel
from stocktree._support.jit.records import Record
from stocktree._support.lattice.lookup import Lookup
from stocktree.engine.rationing.arrays import PolicyArrays, customer_entry
from stocktree.model.network_arrays import NetworkArrays

TIERS = 6
"""The most offers of one giver: its free surplus, its other surplus, and the rest in equal parts."""


class AllocationRequest(Record):
    position: float
    requested: float
    """What the claim's ordering rule asks for."""
    wanted: float
    """The most that it can be sent."""
    shipped: float

    # Its cost curve, as in `PackedCurve`.
    origin: float
    step: float
    offset: int
    knots: int
    tilt: float
    """Added to every slope: the holdback price, less `pull` or an offer's `price`."""

    # Its ordering rule.
    pack: float
    least: float
    setup: float
    pull: float
    """The discount a unit that makes the request the claim's best shipment."""

    # Transfers.
    spare: float
    """The most that it could give."""
    given: float
    owner: int
    """Of an offer: the claim whose stock it is."""
    price: float
    """Of an offer: for each unit that is given."""
    is_averaged: bool
    """Of an offer: whether its price is the mean of several."""

    # Working space of marginal allocation.
    low: float
    high: float
    """The claim is known to end at a position from `low` to `high`."""
    first_open: int
    past_open: int
    """The segments of which the search does not yet know whether they are filled."""
    first_tied: int
    past_tied: int
    """The segments whose slope equals the pivot."""
    top_of_tie: float
    taken_back: int
    rank: int

    # Working space under ordering rules.
    under: float
    over: float
    """All claims' `under` together take too little, and their `over` too much."""
    trial: float
    best_cost: float
    """Of the claim's best shipment, at the price of stock."""
    excess: float
    """The least by which another shipment is dearer at that price."""
    takes_turn: int
    """At claim number n: the number of the claim that the dynamic program takes in its turn n."""
    rounding: float
    """What a rule of thumb's share lost by being rounded down."""


def blank_requests(arrays: NetworkArrays) -> Array:
    """Enough for any supplier of the network."""
    return AllocationRequest.table(max(map(len, arrays.supply.children)) + 1 + TIERS * len(arrays.transfers.senders))


@kernel
def load_curves(policy: PolicyArrays, curves: Lookup, requests: Array, j: int, t: int, count: int) -> None:
    """Give the first `count` claims on supplier j their curves."""
    branch = policy.branches[j]
    for i in range(count):
        if i == branch.child_count:
            entry, shift, reservation_price = customer_entry(policy, j), 0.0, 0.0
        else:
            entry = branch.first_child + i
            shift, reservation_price = policy.levels[t, entry].shift, policy.levels[t, entry].reservation_price
        request, curve = requests[i], curves.curves[t, entry]
        request.offset, request.knots, request.step = curve.offset, curve.knots, curve.step
        request.origin, request.tilt = curve.origin + shift, reservation_price


@kernel
def segment_above(request: AllocationRequest, position: float) -> int:
    """The segment of the claim's curve that holds the unit just above `position`."""
    return int(min(max((position - request.origin) / request.step + 1.0, 0.0), request.knots))


@kernel
def slope_of(values: Array, request: AllocationRequest, segment: int) -> float:
    at = request.offset + segment
    return float((values[at + 1] - values[at]) / request.step + request.tilt)


@kernel
def last_knot(request: AllocationRequest) -> float:
    """The position beyond which the claim's curve is straight."""
    return request.origin + (request.knots - 1) * request.step


@kernel
def cost_of(values: Array, request: AllocationRequest, quantity: float) -> float:
    """Of a shipment to the claim, up to a constant."""
    position = request.position + quantity
    segment = segment_above(request, position)
    at = request.offset + segment
    height = values[at] + (values[at + 1] - values[at]) * ((position - request.origin) / request.step + 1 - segment)
    return float(height + request.tilt * quantity + (request.setup if quantity else 0.0))
