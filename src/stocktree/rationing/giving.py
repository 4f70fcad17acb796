"""One supplier's `Rationing`, with what its children give each other."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from stocktree.base.aliases import Array
from stocktree.jit.kernels import compiled
from stocktree.problem.units import to_quantity
from stocktree.rationing.checks import SupplierState
from stocktree.rationing.claims import blank_claims
from stocktree.rationing.compiled_policy import CompiledPolicy
from stocktree.rationing.results import Rationing
from stocktree.rationing.stock import Stock, pair_up
from stocktree.rationing.transfers import state_offers, transfer_stock

Solve = Callable[[SupplierState, Array | None, Array], tuple[Array, Array, bool]]
"""As `Resolver.solve`."""


def with_transfers(
    policy: CompiledPolicy, state: SupplierState, stock: Stock, alone: Rationing, solve: Solve | None
) -> Rationing:
    """`alone` is the answer without them. Without `solve` they are found by marginal allocation."""
    layout, children = policy.layout, policy.layout.supply.children[state.supplier]
    claims, cost, proved = _best(policy, state, stock, solve)
    if not claims["given"].any():
        return replace(alone, optimal=alone.optimal and proved)
    value = max(cost - _best(policy, state._replace(stock=state.stock + 1), stock, solve)[1], 0.0)
    stock.nodes["shipped"][children], stock.nodes["given"][children] = claims["shipped"], claims["given"]
    moves = stock.moves[: compiled(pair_up)(stock, children[0], len(children), 0)]
    sent = to_quantity(claims["shipped"], layout.unit).tolist()
    return replace(
        alone,
        shipments=dict(zip(alone.shipments, sent, strict=True)),
        kept=float(to_quantity(state.stock - (claims["shipped"] - claims["given"]).sum(), layout.unit)),
        cost=cost,
        marginal_value=value / layout.unit,
        optimal=proved,
        transfers=layout.transfers.listed(moves.tolist()),
    )


def offers_in(policy: CompiledPolicy, state: SupplierState, stock: Stock) -> tuple[Array, Array]:
    """The children's claims on all that there is, and all that they could offer."""
    claims, arguments = _rationed(policy, state, stock)
    count, end, _ = compiled(state_offers)(*[*arguments, True])
    return claims[: len(state.positions)], claims[count:end]


def _rationed(policy: CompiledPolicy, state: SupplierState, stock: Stock) -> tuple[Array, list[Any]]:
    """The claims after the supplier's own stock is shared, and the arguments of the kernels that go on from there."""
    claims = blank_claims(policy.layout)
    claims["position"][: len(state.positions)], stock.nodes["to_ration"][state.supplier] = state.positions, state.stock
    policy.ration(state, claims)
    features = policy.features(state.rules)
    return claims, [policy.arrays, policy.curves, features, stock, claims, state.supplier, state.row, state.row]


def _best(policy: CompiledPolicy, state: SupplierState, stock: Stock, solve: Solve | None) -> tuple[Array, float, bool]:
    """The children's claims, their cost with the price of what is given, and whether that is proved the least."""
    count = len(state.positions)
    if solve is None:
        claims, arguments = _rationed(policy, state, stock)
        price, proved = compiled(transfer_stock)(*arguments)
    else:
        own, offers = offers_in(policy, state, stock)
        claims = np.concatenate([own, own[:1]])
        claims["shipped"][:count], taken, proved = solve(state, None if state.rules is None else own, offers)
        given = np.bincount(offers["owner"], taken, count)
        both = np.minimum(given, claims["shipped"][:count])  # at no price, an LP may send a giver its own stock
        claims["given"][:count], claims["shipped"][:count] = given - both, claims["shipped"][:count] - both
        price, proved = float(taken @ offers["pull"]), proved and not offers["is_averaged"].any()
    claims["position"][:count] -= claims["given"][:count]
    after = state._replace(stock=state.stock + claims["given"][:count].sum())
    under_rules = state.rules is not None and policy.layout.has_rules
    cost = policy.cost_beyond_requests(after, claims) if under_rules else policy.appraise(after, claims)[0]
    return claims[:count], cost + price, proved
