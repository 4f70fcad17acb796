"""The search for good prices, by a supergradient ascent, and the policy that they suggest."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from stocktree._support.aliases import Array, Progress
from stocktree._support.lattice.curves import convex_slopes, through_slopes
from stocktree.model.network_arrays import NetworkArrays
from stocktree.model.supply import ROOT
from stocktree.policy.bound.demand_states import DemandState, demand_state_within
from stocktree.policy.bound.relaxation import Family, Relaxation, child_classes
from stocktree.policy.bound.windows import LikelyRanges
from stocktree.policy.decomposition.recursion import Decomposition
from stocktree.policy.plan.policy import Policy, reorder_points

_WORK = 1.2e7
"""The number of grid cells that all passes together may visit, at an effort of 1."""
_FOR_STATES_UNDER_RULES = 0.1
"""The share of `_WORK` that sets the number of demand states under ordering rules, where they gain little."""
_FAMILY_CELLS = 3000
"""A pass's overhead for each family, counted in cells."""
_PASSES, _LEAST_PASSES = 200, 20
_MOST_FINE_CELLS, _MOST_UNDER_RULES = 6e6, 1e7
"""The most cells for the final bound, at about 150 bytes each. Under ordering rules the Clark–Scarf bound is so weak
that more memory is worth spending."""
_MOST_STATES = 1024
_ROUGHLY, _PRECISELY = (1e6, 1e-4), (1e9, 1e-6)
"""The work and the tolerance of the root's program: during the search, and for the bound itself."""
_RATE, _RATE_DECAY = 0.4, 0.08
"""A price's slope moves by about `_RATE` holding costs at first, and by `_RATE_DECAY` times that in the end."""
_MOMENTUM, _MEMORY, _SMALL_CHANCE = 0.7, 0.95, 0.01
"""The parameters of the Adam optimiser (Kingma and Ba, 2015), whose scaling also moves prices at rare positions."""


class PricedBound(NamedTuple):
    """The Lagrangian lower bound on the network's cost, and any policy that its prices suggest."""

    bound: float
    policies: list[Policy]
    """The policy that the best prices suggest. The list is empty if ordering rules bind, or if there was no search."""


def priced_bound(
    decomposition: Decomposition,
    policy: Policy,
    effort: float,
    enough: Callable[[float], bool],
    progress: Progress | None = None,
) -> PricedBound:
    """Search for the prices that give the highest Lagrangian lower bound, and return that bound.

    The bound is -inf if the method does not apply or the network is too large. `effort` scales the search, which stops
    early once `enough(bound)` is true. `policy` only indicates which positions are likely.
    """
    arrays, flows = decomposition.arrays, decomposition.flows
    if any(arrays.repairs) or arrays.supply.product or arrays.time.continues or not flows.echelons.is_relaxation:
        return PricedBound(-np.inf, [])
    ranges = LikelyRanges(decomposition, policy)
    states, passes = _plan_work(decomposition, ranges, effort)
    if not passes:
        return PricedBound(-np.inf, [])
    fine = Relaxation(flows, partial(ranges.windows, fine=True), states)
    bound = fine.total(*_PRECISELY, afresh=True) if _needs_first_prices(arrays) else -np.inf
    if passes < _LEAST_PASSES or not fine.families:
        return PricedBound(bound, [])
    coarse = Relaxation(flows, partial(ranges.windows, fine=False), states)
    _ascend(coarse, decomposition, passes, enough, progress)
    # The bound itself is taken on the nodes' own grids, with each coarse step of a price spread over its cells.
    for family, searched in zip(fine.families, coarse.families, strict=True):
        factors = np.rint(searched.children.windows.step / family.children.windows.step).astype(int)
        for steps, wide, factor in zip(family.prices.steps, searched.prices.steps, factors, strict=True):
            steps[...] = 0.0
            steps[..., : wide.shape[-1] * factor] = wide.repeat(factor, axis=-1) / factor
    suggested = [] if arrays.rules_can_bind else [_suggested_policy(coarse, decomposition)]
    return PricedBound(max(bound, fine.total(*_PRECISELY)), suggested)


def _ascend(
    relaxation: Relaxation,
    decomposition: Decomposition,
    passes: int,
    enough: Callable[[float], bool],
    progress: Progress | None,
) -> None:
    """Raise the bound by up to `passes` steps of supergradient ascent on the prices, with Adam's step sizes.

    The relaxation is left solved at the best prices found.
    """
    families = relaxation.families
    rates = [_step_sizes(family, decomposition) for family in families]
    means, squares = ([np.zeros(family.prices.steps.shape) for family in families] for _ in range(2))
    best, best_steps = -np.inf, [family.prices.steps for family in families]
    for number in range(passes):
        total = relaxation.total(*_ROUGHLY, afresh=number == 0)
        if total >= best:
            best, best_steps = total, [family.prices.steps.copy() for family in families]
        if progress:
            progress("Tightening the bound", number + 1, passes)
        if enough(best):
            break
        families[0].trace(relaxation.root.positions())
        for family, mean, square, rate in zip(families, means, squares, rates, strict=True):
            ascent = family.ascent.clip(-1, 1)
            mean += (1 - _MOMENTUM) * (ascent - mean)
            square += (1 - _MEMORY) * (ascent**2 - square)
            direction = mean / (np.sqrt(square / (1 - _MEMORY ** (number + 1))) + _SMALL_CHANCE)
            family.prices.set(family.prices.steps + rate * _RATE_DECAY ** (number / passes) * direction)
    for family, steps in zip(families, best_steps, strict=True):
        family.prices.steps = steps
    relaxation.total(*_ROUGHLY)


def _plan_work(decomposition: Decomposition, ranges: LikelyRanges, effort: float) -> tuple[dict[int, DemandState], int]:
    """Return each supplier's demand states and the number of ascent passes that fit the work and memory limits.

    Zero passes means that no bound should be computed.
    """
    flows, arrays = decomposition.flows, decomposition.arrays
    families = {j: list(child_classes(flows, j)) for j in arrays.supply.suppliers if flows.kinds[j] == j}
    cells = np.zeros((len(families), 2))
    for (j, members), row in zip(families.items(), cells, strict=True):
        for fine in (False, True):
            above, below = (ranges.windows(nodes, fine=fine).points for nodes in ([j], members))
            row[int(fine)] = arrays.periods * (above + len(members) * below)
    coarse, fine_cells = cells.sum(axis=0) + 1
    for_states = _WORK * (_FOR_STATES_UNDER_RULES if arrays.rules_can_bind else 1.0)
    most = min(for_states * math.sqrt(effort) / _PASSES / coarse, _MOST_FINE_CELLS / fine_cells, _MOST_STATES)
    states = {j: demand_state_within(flows, j, most) for j in families}
    each_pass = float(cells[:, 0] @ [state.size for state in states.values()]) + _FAMILY_CELLS * (len(families) + 1)
    passes = int(min(_WORK * effort / each_pass, 1.5 * _PASSES * math.sqrt(effort)))
    if passes < _LEAST_PASSES:
        passes = int(_needs_first_prices(arrays))
    return states, passes if fine_cells <= (_MOST_UNDER_RULES if arrays.rules_can_bind else _MOST_FINE_CELLS) else 0


def _needs_first_prices(arrays: NetworkArrays) -> bool:
    """Return whether the starting prices are worth evaluating without a search, as under rules or transfers.

    In other networks they only reproduce the Clark–Scarf bound.
    """
    return arrays.rules_can_bind or bool(arrays.transfers)


def _step_sizes(family: Family, decomposition: Decomposition) -> Array:
    """Return the ascent's initial step size for each of the family's members, shaped to broadcast over prices.

    A surplus at a slow mover lasts longer, so its price has further to go and gets larger steps.
    """
    arrays, members, step = decomposition.arrays, family.children.members, family.children.windows.step
    holding = arrays.holding.mean(axis=0)
    scale = np.maximum(holding[members], max(holding[family.supplier], 0.1 * holding.max()))
    demands = [decomposition.flows.echelon[k] for k in members]
    chance_of_sale = [1 - np.where(demand.start == 0, demand.weights[:, 0], 0.0).mean() for demand in demands]
    scale *= 1 if arrays.time.averaged else 2  # An opening surplus can be far larger than any in the long run.
    return np.asarray(_RATE * scale * step / np.sqrt(np.maximum(chance_of_sale, 0.01)))[:, None, None, None]


def _suggested_policy(relaxation: Relaxation, decomposition: Decomposition) -> Policy:
    """Return the policy whose cost curves are the relaxation's priced costs, averaged over demand states.

    Each child's curve is its one-period cost plus the next period's price. The root's levels come from its program.
    """
    clark_scarf = Policy.of(decomposition)
    root_level, root_reorder = relaxation.root.levels(relaxation.window.positions(0))
    curves, level, kinds = {}, clark_scarf.level.copy(), decomposition.flows.kinds
    for family in relaxation.families:
        chances = family.chances.reshape(len(level), family.state.bins, -1).sum(axis=1)
        slopes = convex_slopes(np.diff((family.position_cost * chances[..., None]).sum(axis=2)))
        for k, rises, low, step in zip(family.children.members, slopes, *family.children.windows[:2], strict=True):
            curves[k] = through_slopes(int(step), np.full(len(level), low / step), rises / step)
    for j, representative in enumerate(kinds[1:], 1):
        curve = curves[representative]
        level[:, j] = curve.first_with_slope(np.full(len(level), -1e-9 * np.abs(curve.left).max()))
    level[:, ROOT], shift = root_level, clark_scarf.shift.copy()
    movable = np.isfinite(root_level) & np.isfinite(clark_scarf.level[:, ROOT])
    shift[movable, ROOT] = root_level[movable] - clark_scarf.level[movable, ROOT]
    by_node = [clark_scarf.curves[ROOT], *(curves[representative] for representative in kinds[1:])]
    reorder, no_prices = reorder_points(level, root_reorder), np.zeros(shift.shape)
    return replace(clark_scarf, curves=by_node, level=level, reorder=reorder, shift=shift, reservation_price=no_prices)
