"""The compiled period loop. It keeps two sets of books that share no arithmetic.

The physical books charge the model's costs on actual stock. The certificate adds up regrets against
the decomposition's curves: for any policy, expected cost = lower bound + expected regret.
"""

from typing import NamedTuple

from stocktree.aliases import Array
from stocktree.jit import tight_kernel
from stocktree.lattice.table import Table, value_at
from stocktree.rationing.controls import Claims, Controls
from stocktree.rationing.rules import ration_stock, root_order

COST_KINDS = ("ordering", "setup", "holding", "in_transit", "backorder", "echelon")
REGRET = len(COST_KINDS)
DEMANDED, FILLED, SERVED, STOCK, BACKORDERS, ORDER_REGRET, SUPPLY_REGRET = range(7)
TALLIES = 7


class Physics(NamedTuple):
    """The network. Node j's pipeline is the ring of `lead_time[j]` slots from `ring[j]` on."""

    finite: bool
    discount: float
    setup: float
    parent: Array
    lead_time: Array
    ring: Array
    holding: Array
    backorder: Array
    unit_cost: Array
    opening_stock: Array
    opening_pipeline: Array


class Certificate(NamedTuple):
    """The decomposition. For n nodes the table holds G, R, Λ and the echelon costs, n entries each."""

    table: Table
    level: Array
    least: Array
    reorder: Array


class Paths(NamedTuple):
    """Demand and repaired returns by [path, period, node]. A path runs from `start`, and counts from `warm_up`."""

    demand: Array
    returns: Array
    start: Array
    warm_up: int


class State(NamedTuple):
    stock: Array
    transit: Array
    position: Array
    slot: Array
    pipeline: Array


class Books(NamedTuple):
    """Costs by [path, kind], tallies by [node, kind], and if wanted a trace by [path, period, node, 3]."""

    costs: Array
    tallies: Array
    trace: Array


@tight_kernel
def run_paths(
    net: Physics,
    controls: Controls,
    table: Table,
    certificate: Certificate,
    paths: Paths,
    state: State,
    claims: Claims,
    books: Books,
) -> None:
    for path in range(len(paths.start)):
        _open(net, state)
        weight = 1.0
        for period in range(paths.start[path], paths.demand.shape[1]):
            counted = weight if period >= paths.warm_up else 0.0
            t = period if net.finite else 0
            _ship(net, controls, table, certificate, state, claims, books, path, period, t, counted)
            _sell(net, paths, state, books, path, period, t, counted)
            weight *= net.discount


@tight_kernel
def _open(net: Physics, state: State) -> None:
    for j in range(len(net.parent)):
        state.stock[j], state.transit[j], state.slot[j] = net.opening_stock[j], 0.0, net.ring[j]
        for slot in range(net.ring[j], net.ring[j] + net.lead_time[j]):
            state.pipeline[slot] = net.opening_pipeline[slot]
            state.transit[j] += net.opening_pipeline[slot]
        state.position[j] = state.stock[j] + state.transit[j]
    for j in range(len(net.parent) - 1, 0, -1):
        state.position[net.parent[j]] += state.position[j]


@tight_kernel
def _send(net: Physics, state: State, j: int, quantity: float) -> None:
    state.position[j] += quantity
    if net.lead_time[j] == 0:
        state.stock[j] += quantity
    else:
        state.pipeline[state.slot[j]] += quantity
        state.transit[j] += quantity


@tight_kernel
def _order_regret(net: Physics, certificate: Certificate, j: int, t: int, before: float, after: float) -> float:
    """G at the position reached, less G at the best position that the node could order up to."""
    level = certificate.level[t, j]
    above = net.finite and before > (level if j else certificate.reorder[t])
    if after == (before if above else level):
        return 0.0
    best = value_at(certificate.table, j, t, before) if above else certificate.least[t, j]
    regret = value_at(certificate.table, j, t, after) - best
    return float(regret + (0.0 if j else net.setup * ((after > before) - (not above))))


@tight_kernel
def _ship(
    net: Physics,
    controls: Controls,
    table: Table,
    certificate: Certificate,
    state: State,
    claims: Claims,
    books: Books,
    path: int,
    period: int,
    t: int,
    weight: float,
) -> None:
    """Step 2 of a period: from the root down, each node orders."""
    n, curves, prices = len(net.parent), certificate.table, min(t, len(net.unit_cost) - 1)
    before = state.position[0]
    order = root_order(controls, t, before)
    _send(net, state, 0, order)
    ordering, echelon = net.unit_cost[prices, 0] * order, 0.0
    regret = _order_regret(net, certificate, 0, t, before, before + order) if net.finite else 0.0
    books.tallies[0, ORDER_REGRET] += weight * regret
    if len(books.trace):
        books.trace[path, period, 0, 0] = order

    for j in range(n):
        echelon_stock = state.position[j] - state.transit[j]
        if curves.which[3 * n + j] >= 0:
            echelon += value_at(curves, 3 * n + j, t, echelon_stock)
        first, children = controls.first_child[j], controls.child_count[j]
        if children == 0:
            continue
        for i in range(children):
            claims.position[i] = state.position[first + i]
        ration_stock(controls, table if table.which[first] >= 0 else curves, claims, j, t, state.stock[j])
        for i in range(children):
            k, quantity = first + i, claims.shipped[i]
            lost = _order_regret(net, certificate, k, t, state.position[k], state.position[k] + quantity)
            books.tallies[k, ORDER_REGRET] += weight * lost
            regret += lost
            ordering += net.unit_cost[prices, k] * quantity
            state.stock[j] -= quantity
            _send(net, state, k, quantity)
            if len(books.trace):
                books.trace[path, period, k, 0] = quantity
        lost = -value_at(curves, 2 * n + j, t, echelon_stock)
        if curves.which[n + j] >= 0:
            lost += value_at(curves, n + j, t, state.stock[j])
        books.tallies[j, SUPPLY_REGRET] += weight * lost
        regret += lost

    books.costs[path, 0] += weight * ordering
    books.costs[path, 1] += weight * net.setup * (order > 0)
    books.costs[path, 5] += weight * echelon
    books.costs[path, REGRET] += weight * regret


@tight_kernel
def _sell(
    net: Physics, paths: Paths, state: State, books: Books, path: int, period: int, t: int, weight: float
) -> None:
    """Steps 3 and 4, demand and costs, and then the next period's arrivals."""
    n = len(net.parent)
    held, owed = min(t, len(net.holding) - 1), min(t, len(net.backorder) - 1)
    holding = in_transit = backorder = 0.0
    for j in range(n):
        demand = paths.demand[path, period, j]
        stock = state.stock[j] - demand
        if len(paths.returns):
            stock += paths.returns[path, period, j]
        on_hand, backlog = max(stock, 0.0), max(-stock, 0.0)
        holding += net.holding[held, j] * on_hand
        backorder += net.backorder[owed, j] * backlog
        if j:
            in_transit += net.holding[held, net.parent[j]] * state.transit[j]
        if period >= paths.warm_up:
            books.tallies[j, DEMANDED] += demand
            books.tallies[j, FILLED] += max(demand - backlog, 0.0)
            books.tallies[j, SERVED] += backlog == 0
            books.tallies[j, STOCK] += on_hand
            books.tallies[j, BACKORDERS] += backlog
        if len(books.trace):
            books.trace[path, period, j, 1] = stock
            books.trace[path, period, j, 2] = state.transit[j]

        state.position[j] = stock + state.transit[j]
        if net.lead_time[j]:
            slot = state.slot[j] + 1
            slot = net.ring[j] if slot == net.ring[j] + net.lead_time[j] else slot
            stock += state.pipeline[slot]
            state.transit[j] -= state.pipeline[slot]
            state.pipeline[slot], state.slot[j] = 0.0, slot
        state.stock[j] = stock
    for j in range(n - 1, 0, -1):
        state.position[net.parent[j]] += state.position[j]
    books.costs[path, 2] += weight * holding
    books.costs[path, 3] += weight * in_transit
    books.costs[path, 4] += weight * backorder
