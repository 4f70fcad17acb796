"""The requests that compete for one supplier's stock: one per child, one for its customers, and any transfer tiers."""

from stocktree._support.aliases import Array
from stocktree._support.jit.kernels import kernel
from stocktree._support.jit.records import Record
from stocktree._support.lattice.lookup import Lookup
from stocktree.engine.rationing.arrays import PolicyArrays, customer_entry
from stocktree.model.network_arrays import NetworkArrays

TIERS = 6
"""The most price tiers of one transfer source: its free surplus, its other surplus, and the rest in equal parts."""


class AllocationRequest(Record):
    """One competitor for a supplier's stock, with its convex cost curve and the allocation's working space.

    The competitor is a child, the supplier's own customers, or a transfer tier. A tier asks to keep a part of a child's
    stock, so whatever it is not `shipped` is transferred to the child's siblings.
    """

    position: float
    """The inventory position before the shipment."""
    requested: float
    """The quantity that the child's ordering rule asks for. It is set only under ordering rules."""
    wanted: float
    """The most that the allocation may ship to this request."""
    shipped: float
    """The quantity that the allocation ships to this request."""

    # The cost curve, as in `PackedCurve`. Segment 0 lies below the first knot, and segment `knots` above the last.
    origin: float
    step: float
    offset: int
    knots: int
    tilt: float
    """The amount that is added to every slope: the reservation price, less `pull` or a transfer tier's `price`."""

    # The ordering rule: a shipment is 0, or a multiple of `pack` that is at least `least` and costs `setup`.
    pack: float
    least: float
    setup: float
    pull: float
    """The discount per unit at which the `requested` quantity costs less than any smaller shipment."""

    # Transfers.
    spare: float
    """The most that the child could send to its siblings: its stock on hand above its `min_stock`."""
    given: float
    """The quantity that the child sends to its siblings."""
    owner: int
    """For a transfer tier, the row of the child that holds the stock."""
    price: float
    """For a transfer tier, the price of each unit that is transferred."""
    is_averaged: bool
    """For a transfer tier, whether `price` is a mean over units whose prices differ."""

    # Working space of marginal allocation.
    low: float
    high: float
    """The position after shipping is known to lie from `low` to `high`."""
    first_open: int
    past_open: int
    """The search does not yet know which segments from `first_open` to `past_open` - 1 will be filled."""
    first_tied: int
    past_tied: int
    """The segments from `first_tied` to `past_tied` - 1 have the same slope as the pivot."""
    top_of_tie: float
    """The position at which the tied segments end, or the last knot if they have no end."""
    taken_back: int
    """The units that have been taken off the full request so far."""
    rank: int
    """The sort key of the last unit that the request still has. The highest is taken back first."""

    # Working space of allocation under ordering rules.
    under: float
    over: float
    """Two shipments that bracket the stock: `under` summed over all requests fits, and `over` summed does not."""
    trial: float
    """A candidate shipment, which is the best one at the shadow price that is being tried."""
    best_cost: float
    """The cost of the request's best shipment, with each unit charged the shadow price of stock."""
    excess: float
    """The least amount by which any shipment other than `shipped` costs more than `best_cost`."""
    takes_turn: int
    """In row n, the row of the request that the dynamic program handles at its stage n."""
    rounding: float
    """The units that a proportional or priority share lost when it was rounded down to an allowed shipment."""


def blank_requests(arrays: NetworkArrays) -> Array:
    """Return a zeroed table of `AllocationRequest`s with enough rows for any supplier of the network."""
    return AllocationRequest.table(max(map(len, arrays.supply.children)) + 1 + TIERS * len(arrays.transfers.senders))


@kernel
def load_curves(policy: PolicyArrays, curves: Lookup, requests: Array, j: int, t: int, count: int) -> None:
    """Copy the cost curves of period `t` into the first `count` requests of supplier `j`.

    This sets `offset`, `knots`, `step`, `origin` and `tilt` in place. A child's curve is moved by its tuned shift and
    tilted by its reservation price. The row after the children gets the curve of the supplier's own customers.
    """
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
    """Return the number, from 0 to `knots`, of the curve segment that holds the unit just above `position`."""
    return int(min(max((position - request.origin) / request.step + 1.0, 0.0), request.knots))


@kernel
def slope_of(values: Array, request: AllocationRequest, segment: int) -> float:
    """Return the marginal cost per unit on one segment of the request's cost curve, including its `tilt`."""
    at = request.offset + segment
    return float((values[at + 1] - values[at]) / request.step + request.tilt)


@kernel
def last_knot(request: AllocationRequest) -> float:
    """Return the position of the last knot of the request's cost curve, beyond which the curve is straight."""
    return request.origin + (request.knots - 1) * request.step


@kernel
def cost_of(values: Array, request: AllocationRequest, quantity: float) -> float:
    """Return the cost of shipping `quantity` units to the request, up to a constant.

    The cost is the curve's value at the new position, plus `tilt` per unit, plus the setup cost unless nothing is sent.
    """
    position = request.position + quantity
    segment = segment_above(request, position)
    at = request.offset + segment
    height = values[at] + (values[at + 1] - values[at]) * ((position - request.origin) / request.step + 1 - segment)
    return float(height + request.tilt * quantity + (request.setup if quantity else 0.0))
