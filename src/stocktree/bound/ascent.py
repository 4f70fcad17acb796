"""The search for good prices, by a supergradient ascent with momentum, and the policy that they suggest."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from stocktree.base.aliases import Array, Progress
from stocktree.bound.relaxation import Family, Relaxation, kinds_below
from stocktree.bound.root import RootPlan
from stocktree.bound.signals import Signal, signal_within
from stocktree.bound.windows import Ranges
from stocktree.decomposition.recursion import Decomposition
from stocktree.lattice.curves import table_of, through_slopes
from stocktree.lattice.envelope import convex_slopes
from stocktree.plan.policy import Policy, reorder_points
from stocktree.problem.supply import ROOT

_WORK = 1.2e7
"""Cells that all passes together may visit, at an effort of 1."""
_FAMILY_CELLS = 3000
"""A pass's overhead for each family, counted in cells. Each period of the root adds a third of this."""
_PASSES, _LEAST_PASSES = 200, 20
_MOST_FINE_CELLS = 6e6
_MOST_SIGNALS = 1024
_MOMENTUM, _RATE, _RATE_DECAY = 0.9, 3.0, 0.03
"""The step size starts at `_RATE` holding costs, and ends at `_RATE_DECAY` times that."""


class Priced(NamedTuple):
    bound: float
    policy: Policy
    """The one that the best prices suggest."""


def priced_bound(
    decomposition: Decomposition, effort: float, enough: Callable[[float], bool], progress: Progress | None = None
) -> Priced | None:
    """None where the method does not apply, or the network is too large. It stops early once a bound is `enough`."""
    layout, flows, paper = decomposition.layout, decomposition.flows, Policy.of(decomposition)
    unsuited = any(layout.repairs) or layout.random_lead_times or layout.supply.product or not layout.supply.suppliers
    if unsuited or not (layout.time.stationary or layout.time.stops):
        return None
    ranges = Ranges(decomposition, paper.working_levels())
    plan = _plan_work(decomposition, ranges, effort)
    if plan is None:
        return None
    signals, passes = plan
    coarse = Relaxation(flows, partial(ranges.windows, fine=False), signals)
    for family in coarse.families:
        _start_from_decomposition(family, decomposition)
    rates = [_rates(family, decomposition) for family in coarse.families]
    velocities = [np.zeros(family.steps.shape) for family in coarse.families]
    best, best_steps = -np.inf, [family.steps.copy() for family in coarse.families]
    for number in range(passes):
        root = coarse.solve()
        if root.total > best:
            best, best_steps = root.total, [family.steps.copy() for family in coarse.families]
        if progress:
            progress("Tightening the bound", number + 1, passes)
        if enough(best):
            break
        coarse.families[0].trace(root.positions)
        for family, velocity, rate in zip(coarse.families, velocities, rates, strict=True):
            velocity += (1 - _MOMENTUM) * (family.ascent.clip(-1, 1) - velocity)
            family.steps = np.maximum(family.steps + rate * _RATE_DECAY ** (number / passes) * velocity, 0.0)

    for family, steps in zip(coarse.families, best_steps, strict=True):
        family.steps = steps
    policy = _policy(coarse.solve(), coarse.families, decomposition, paper)
    # The bound itself is taken on the nodes' own grids, with each coarse step of a price spread over its cells.
    fine = Relaxation(flows, partial(ranges.windows, fine=True), signals)
    for family, found in zip(fine.families, coarse.families, strict=True):
        factors = np.rint(found.children.windows.step / family.children.windows.step).astype(int)
        for steps, wide, factor in zip(family.steps, found.steps, factors, strict=True):
            steps[..., : wide.shape[-1] * factor] = wide.repeat(factor, axis=-1) / factor
    return Priced(fine.solve().total, policy)


def _plan_work(decomposition: Decomposition, ranges: Ranges, effort: float) -> tuple[dict[int, Signal], int] | None:
    """Each supplier's signal, and the number of passes."""
    flows, periods = decomposition.flows, decomposition.layout.periods
    suppliers, siblings, cells = [ROOT], [[ROOT]], np.zeros((0, 2))
    for j, beside in zip(suppliers, siblings, strict=True):  # both grow as they are read
        members = list(kinds_below(flows, j))
        points = [
            len(members) * ranges.windows(members, fine=fine).points + ranges.windows(beside, fine=fine).points
            for fine in (False, True)
        ]
        cells = np.vstack([cells, periods * np.array(points)])
        inner = [k for k in members if flows.layout.supply.children[k]]
        suppliers += inner
        siblings += [members] * len(inner)
        if len(suppliers) > 200:
            return None
    coarse, fine = cells.sum(axis=0)
    most = min(_WORK * math.sqrt(effort) / _PASSES / coarse, _MOST_FINE_CELLS / fine, _MOST_SIGNALS)
    signals = {j: signal_within(flows, j, most) for j in suppliers}
    overhead = _FAMILY_CELLS * (len(suppliers) + periods / 3)
    each_pass = float(cells[:, 0] @ [signals[j].size for j in suppliers]) + overhead
    passes = int(min(_WORK * effort / each_pass, 1.5 * _PASSES * math.sqrt(effort)))
    return (signals, passes) if passes >= _LEAST_PASSES and fine <= _MOST_FINE_CELLS else None


def _start_from_decomposition(family: Family, decomposition: Decomposition) -> None:
    """With v = f + c u the bound is the decomposition's. In the long run that is 0."""
    if decomposition.layout.time.stationary:
        return
    for i, k in enumerate(family.children.members):
        stage, positions = decomposition.stages[k], family.children.windows.positions(i)
        rises = np.where(positions[1:] > stage.level[:, None], np.diff(table_of(stage.cost, positions)), 0.0)
        family.steps[i] = np.maximum(rises, 0.0)[:, None]


def _rates(family: Family, decomposition: Decomposition) -> Array:
    """The ascent's step size, by member. A surplus at a slow mover lasts longer, so its price has further to go."""
    layout, members, step = decomposition.layout, family.children.members, family.children.windows.step
    holding = layout.holding.mean(axis=0)
    scale = np.maximum(holding[members], max(holding[family.supplier], 0.1 * holding.max()))
    demands = [decomposition.flows.echelon[k] for k in members]
    chance_of_sale = [1 - np.where(demand.start == 0, demand.weights[:, 0], 0.0).mean() for demand in demands]
    return np.asarray(_RATE * scale * step / np.sqrt(np.maximum(chance_of_sale, 0.01)))[:, None, None, None]


def _policy(root: RootPlan, families: list[Family], decomposition: Decomposition, paper: Policy) -> Policy:
    """Ration by g and the next period's v, averaged over signals."""
    curves, level, kinds = {}, paper.level.copy(), decomposition.flows.kinds
    for family in families:
        chances = family.chances.reshape(len(level), family.signal.bins, -1).sum(axis=1)
        slopes = convex_slopes(np.diff((family.position_cost * chances[..., None]).sum(axis=2)))
        for k, rises, low, step in zip(family.children.members, slopes, *family.children.windows[:2], strict=True):
            curves[k] = through_slopes(int(step), np.full(len(level), low / step), rises / step)
    for j, kind in enumerate(kinds[1:], 1):
        own = curves[kind]
        level[:, j] = own.first_with_slope(np.full(len(level), -1e-9 * np.abs(own.left).max()))
    level[:, ROOT], shift = root.level, paper.shift.copy()
    movable = np.isfinite(root.level) & np.isfinite(paper.level[:, ROOT])
    shift[movable, ROOT] = root.level[movable] - paper.level[movable, ROOT]
    by_node = [paper.curves[ROOT], *(curves[kind] for kind in kinds[1:])]
    reorder = reorder_points(level, root.reorder)
    return replace(paper, curves=by_node, level=level, reorder=reorder, shift=shift, holdback=np.zeros(shift.shape))
