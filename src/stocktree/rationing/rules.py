"""One supplier's decision under each rule. The simulator and the Rationer both call `ration_stock`."""

import numpy as np

from stocktree.aliases import Array
from stocktree.jit import tight_kernel
from stocktree.lattice.table import Table, value_at
from stocktree.rationing.controls import MARGINAL, PROPORTIONAL, Claims, Controls
from stocktree.rationing.marginal import allocate_marginally, segment_above, slope_of


@tight_kernel
def root_order(controls: Controls, t: int, position: float) -> float:
    return float(controls.level[t, 0] - position) if position <= controls.reorder[t] else 0.0


@tight_kernel
def ration_stock(controls: Controls, table: Table, claims: Claims, j: int, t: int, stock: float) -> None:
    """Fill `claims.shipped` for supplier j, whose children's positions are in `claims.position`."""
    first, children = controls.first_child[j], controls.child_count[j]
    available = max(stock, 0.0)
    slots, wanted = children, 0.0
    for i in range(children):
        claims.wanted[i] = max(controls.aim[t, first + i] - claims.position[i], 0.0)
    if table.which[len(controls.tie) + j] >= 0:
        claims.position[slots] = stock - available
        claims.wanted[slots] = max(controls.own_aim[t, j] - claims.position[slots], 0.0)
        slots += 1
    for i in range(slots):
        if controls.rule == MARGINAL:
            claims.wanted[i] = min(claims.wanted[i], available)
        claims.shipped[i] = claims.wanted[i]
        wanted += claims.wanted[i]

    if wanted <= available:
        if controls.rule != MARGINAL:
            _pass_on(controls, claims, j, t, available - wanted)
    elif controls.rule == MARGINAL:
        _load_curves(controls, table, claims, j, t, slots)
        allocate_marginally(table.values, claims, slots, available, wanted, controls.tie[j])
    elif controls.rule == PROPORTIONAL:
        asked = given = 0.0
        for i in range(slots):  # rounding the running total keeps each share within a unit
            asked += claims.wanted[i]
            due = available if i == slots - 1 else np.floor(asked / wanted * available + 0.5)
            claims.shipped[i] = min(due - given, claims.wanted[i])
            given += claims.shipped[i]
    else:
        for turn in range(children - slots, children):  # the supplier's own customers come first
            i = children if turn < 0 else controls.by_priority[first + turn] - first
            claims.shipped[i] = min(claims.wanted[i], available)
            available -= claims.shipped[i]


@tight_kernel
def _pass_on(controls: Controls, claims: Claims, j: int, t: int, spare: float) -> None:
    """Spread what is left evenly over the children whose level is "all"."""
    first, takers = controls.first_child[j], 0
    for i in range(controls.child_count[j]):
        takers += controls.level[t, first + i] == np.inf
    for i in range(controls.child_count[j]):
        if controls.level[t, first + i] == np.inf:
            share = np.ceil(spare / takers)
            claims.shipped[i] += share
            spare, takers = spare - share, takers - 1


@tight_kernel
def _load_curves(controls: Controls, table: Table, claims: Claims, j: int, t: int, slots: int) -> None:
    for i in range(slots):
        own, k = i == controls.child_count[j], controls.first_child[j] + i
        item = table.which[len(controls.tie) + j if own else k]
        claims.offset[i], claims.knots[i] = table.offset[t, item], table.knots[t, item]
        claims.origin[i] = table.origin[t, item] + (0.0 if own else controls.shift[t, k])
        claims.step[i] = table.step[item]
        claims.tilt[i] = 0.0 if own else controls.holdback[t, k]


@tight_kernel
def appraise(
    controls: Controls, table: Table, claims: Claims, j: int, t: int, stock: float
) -> tuple[float, float, bool]:
    """For `claims.shipped`: the cost of the shortage, the value of one more unit, and whether out of balance."""
    first, children, own = controls.first_child[j], controls.child_count[j], len(controls.tie) + j
    slots = children + (table.which[own] >= 0)
    _load_curves(controls, table, claims, j, t, slots)
    cost, best_use, least_use, kept = 0.0, 0.0, np.inf, stock
    for i in range(slots):
        if i < children:
            k, before = first + i, claims.position[i]
            after, level = before + claims.shipped[i], controls.level[t, k]
            kept -= claims.shipped[i]
            claims.wanted[i] = max(level - before, 0.0)
            full = max(before, claims.origin[i] + (claims.knots[i] - 1) * claims.step[i] if level == np.inf else level)
            cost += value_at(table, k, t, after - controls.shift[t, k]) + claims.tilt[i] * (after - full)
            cost -= value_at(table, k, t, full - controls.shift[t, k])
        else:
            before, after = min(stock, 0.0), kept
            cost += value_at(table, own, t, kept)
        if stock >= 0 or i == children:  # a supplier's own backorders take the next unit
            best_use = max(best_use, -slope_of(table.values, claims, i, segment_above(claims, i, after)))
        if after == before:
            least_use = min(
                least_use, max(-slope_of(table.values, claims, i, segment_above(claims, i, after - 1)), 0.0)
            )
    best_use = best_use if best_use > controls.tie[j] else 0.0
    return cost, best_use, best_use > least_use + 100 * controls.tie[j]


@tight_kernel
def ration_and_appraise(
    controls: Controls, table: Table, claims: Claims, j: int, t: int, stock: float
) -> tuple[float, float, bool]:
    ration_stock(controls, table, claims, j, t, stock)
    return appraise(controls, table, claims, j, t, stock)


@tight_kernel
def decide_each(
    controls: Controls,
    table: Table,
    claims: Claims,
    lead_time: Array,
    t: int,
    stock: Array,
    position: Array,
    shipped: Array,
) -> None:
    """The whole tree's shipments in many states. Each array is [state, node], and `position` is by echelon."""
    for state in range(len(stock)):
        shipped[state, 0] = root_order(controls, t, position[state, 0])
        for j in range(len(lead_time)):
            first, children = controls.first_child[j], controls.child_count[j]
            if children:
                for i in range(children):
                    claims.position[i] = position[state, first + i]
                ration_stock(controls, table, claims, j, t, stock[state, j] + shipped[state, j] * (lead_time[j] == 0))
                for i in range(children):
                    shipped[state, first + i] = claims.shipped[i]
