"""One supplier's `Rationing`, including the transfers between its children."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stocktree._support.aliases import Array
from stocktree._support.jit.kernels import compiled, kernel
from stocktree._support.lattice.lookup import Lookup
from stocktree.engine.rationing.appraisal import appraise, cost_beyond_requests
from stocktree.engine.rationing.arrays import PolicyArrays
from stocktree.engine.rationing.checks import SupplierState
from stocktree.engine.rationing.compiled_policy import CompiledPolicy
from stocktree.engine.rationing.features import Features
from stocktree.engine.rationing.results import Rationing
from stocktree.engine.rationing.stock import Stock, pair_up
from stocktree.engine.rationing.transfers import prepare_transfer_tiers, transfer_stock
from stocktree.model.units import to_quantity

Solve = Callable[[SupplierState, Array | None, Array], tuple[Array, Array, bool]]
"""The signature of `Resolver.solve`."""


class _Found(NamedTuple):
    """The cost of an allocation with transfers, whether it is proved optimal, and the number of transfers."""

    cost: float
    value: float
    """The value of one more unit at the supplier. It is valid only without ordering rules."""
    proved: bool
    moves: int


def with_transfers(
    policy: CompiledPolicy, state: SupplierState, stock: Stock, requests: Array, alone: Rationing, solve: Solve | None
) -> Rationing:
    """Return the supplier's rationing with the transfers between its children that lower the cost.

    `alone` and `requests` hold the allocation without transfers. `solve` finds the transfers with Pyomo, and if it is
    None marginal allocation does. `stock` and `requests` are changed in place.
    """
    arrays, first = policy.arrays, policy.arrays.supply.children[state.supplier][0]
    more = None
    if solve or state.rules is not None:  # The value of one more unit then takes a second solve.
        richer = state._replace(stock=state.stock + 1)
        more = _allocate_with_transfers(policy, richer, stock, _rationed(policy, richer), solve)
    found = _allocate_with_transfers(policy, state, stock, requests, solve)
    if not found.moves:
        return replace(alone, optimal=alone.optimal and found.proved)
    sent, moves = stock.nodes["shipped"][first : first + len(state.positions)], stock.transfers[: found.moves]
    kept = state.stock - np.add.reduce(sent) + np.add.reduce(moves["quantity"])
    return replace(
        alone,
        shipments=dict(zip(alone.shipments, to_quantity(sent, arrays.unit).tolist(), strict=True)),
        kept=float(to_quantity(kept, arrays.unit)),
        cost=found.cost,
        marginal_value=(found.value if more is None else max(found.cost - more.cost, 0.0)) / arrays.unit,
        optimal=found.proved,
        transfers=arrays.transfers.listed(moves["sender"], moves["receiver"], moves["quantity"]),
    )


def offers_in(policy: CompiledPolicy, state: SupplierState, stock: Stock) -> tuple[Array, Array]:
    """Return the children's requests and all their transfer tiers at any price, as input for the Pyomo model.

    A request may want all the stock of the supplier and the siblings. The supplier's `to_ration` is set in `stock`.
    """
    requests, j, row = _rationed(policy, state), state.supplier, state.row
    stock.nodes["to_ration"][j] = state.stock
    features = policy.features(state.rules)
    count, end, _ = compiled(prepare_transfer_tiers)(
        policy.policy_arrays, policy.curves, features, stock, requests, j, row, row, True
    )
    return requests[: len(state.positions)], requests[count:end]


def _rationed(policy: CompiledPolicy, state: SupplierState) -> Array:
    """Return a new table of requests that holds the supplier's allocation without transfers."""
    requests = policy.requests_of(state)
    policy.ration(state, requests)
    return requests


def _allocate_with_transfers(
    policy: CompiledPolicy, state: SupplierState, stock: Stock, requests: Array, solve: Solve | None
) -> _Found:
    """Find the best allocation with transfers, by `solve` or else by marginal allocation, and return its summary.

    `requests` holds the allocation without transfers, and is overwritten. The children's `shipped` and `given`, and the
    list of transfers, are left in `stock`.
    """
    count, price, proved = len(state.positions), 0.0, True
    stock.nodes["to_ration"][state.supplier] = state.stock
    if solve:
        child_requests, offers = offers_in(policy, state, stock)
        sent, taken, proved = solve(state, None if state.rules is None else child_requests, offers)
        given = np.bincount(offers["owner"], taken, count)
        both = np.minimum(given, sent)  # If transfers are free, an LP may send a child its own stock.
        requests["given"][:count], requests["shipped"][:count] = given - both, sent - both
        price, proved = float(taken @ offers["price"]), proved and not offers["is_averaged"].any()
    fixed = policy.policy_arrays, policy.curves, policy.features(state.rules)
    under_rules = state.rules is not None and policy.arrays.has_rules
    found = _Found(*compiled(_conclude)(*fixed, stock, requests, state.supplier, state.row, not solve, under_rules))
    return found._replace(cost=found.cost + price, proved=proved) if solve else found


@kernel
def _conclude(
    policy: PolicyArrays,
    curves: Lookup,
    features: Features,
    stock: Stock,
    requests: Array,
    j: int,
    t: int,
    allocates: bool,
    under_rules: bool,
) -> tuple[float, float, bool, int]:
    """Record supplier `j`'s allocation with transfers in `stock`, and return the fields of a `_Found`.

    If `allocates`, the transfers are decided first. Otherwise `requests` already holds `shipped` and `given`, and the
    cost leaves out the price of the transfers. `under_rules` measures the cost against the rules' requests instead of
    the levels. Each request's `position` is lowered by its `given`.

    These steps are one kernel because passing the tables to a kernel takes longer than a small allocation.
    """
    first, children, pool = policy.branches[j].first_child, policy.branches[j].child_count, stock.nodes[j].to_ration
    price, dearest, proved = 0.0, 0.0, True
    if allocates:
        price, dearest, proved = transfer_stock(policy, curves, features, stock, requests, j, t, t)
    for i in range(children):
        request, node = requests[i], stock.nodes[first + i]
        node.shipped, node.given = request.shipped, request.given
        request.position, pool = request.position - request.given, pool + request.given
    cost, value, _ = appraise(policy, curves, requests, j, t, pool)
    if under_rules:
        cost = cost_beyond_requests(policy, curves, features.rules, requests, j, t, pool)
    return cost + price, max(value, dearest), proved, pair_up(stock, first, children, 0)
