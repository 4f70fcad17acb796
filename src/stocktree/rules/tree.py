"""From the stores up, under every node's rule. What a child tells its supplier depends on the purpose.

For a bound it is the least that the child can lose, from whatever position it comes. For levels it is what the child
loses at the positions that its rule usually leaves it in, which lie above that. On some chains the two agree.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stocktree.aliases import Array, PeriodArray
from stocktree.decomposition.recursion import (
    Decomposition,
    Variation,
    node_problem,
    solve_stage,
    split_penalty,
    total_of,
)
from stocktree.decomposition.stage import FLAT, NodeProblem, Stage
from stocktree.jit import large_job
from stocktree.lattice.curves import Curves
from stocktree.lattice.masses import deposit
from stocktree.plan.policy import AHEAD, LOCAL, Policy
from stocktree.problem.layout import Layout
from stocktree.problem.supply import ROOT
from stocktree.rules.node import Rule, RuledNode, solve_ruled

_COMPILE_FROM = 200
"""Node-periods from which compiled convolutions pay."""
_LENDING = 3
"""The periods of demand that a child lends on its order days, beside siblings that order on others."""


class Ruled(NamedTuple):
    policy: Policy
    optimum: float | None
    """The policy's cost, if it is proved optimal."""
    rivals: list[Policy]
    """In which suppliers go by their children's requests."""


class _Solved(NamedTuple):
    stage: Stage
    node: RuledNode | None


def ruled_policy(paper: Decomposition, *, exactly: bool = True) -> Ruled:
    """Without `exactly`, no time is spent on the last digits, and nothing is proved."""
    layout = paper.layout
    exact = exactly and _decomposes_exactly(paper)
    docks = not exact and _docks(paper)
    depth = exact * (
        paper.flows.echelon[ROOT].ends().max() * (layout.supply.arrival[-1] + 1) + layout.ordering.least[ROOT]
    )

    def solve(j: int, problem: NodeProblem) -> _Solved:
        rule = _rule_for_levels(paper, j)
        if docks and layout.supply.supplier[j] == ROOT:
            problem = _bought_directly(layout, j, problem)
        if not rule.binds or (j != ROOT and layout.time.averaged and not problem.protection.demand.mean().any()):
            return _Solved(solve_stage(problem), None)
        plain = solve_stage(problem) if docks and j != ROOT else paper.stages[j]
        node = solve_ruled(problem, rule, plain, fine=exact, depth=depth * (j != ROOT))
        return _Solved(node.stage, node)

    solved = _upwards(paper, solve, _nested_penalty if exact else _usual_penalty)
    stages = [_with_all(own) for own in solved]
    policy = replace(
        Policy.of(replace(paper, stages=stages)), holdback=np.zeros((layout.periods, layout.size)), knows_rules=True
    )
    root = solved[ROOT].node
    if root and not layout.supply.product and (len(root.rule.breaks) or (exact and not root.levels_are_best)):
        policy = replace(policy, curves=[root.curve(root.tables.ahead), *policy.curves[1:]], root_reads_curve=True)
    proved = exact and all(_is_exact(node, j == ROOT) for j, (_, node) in enumerate(solved) if node)
    if proved:
        return Ruled(policy, total_of(paper.flows, stages), [])
    policy, rivals = _with_local_sight(paper, policy, solved, docks)
    return Ruled(policy, None, rivals)


def _docks(paper: Decomposition) -> bool:
    """A root that can buy today's requests today, on the same terms as ever, needs no stock."""
    layout, rules = paper.layout, paper.layout.ordering
    if layout.lead_time[ROOT] or layout.has_customers[ROOT] or layout.supply.product or layout.nodes[ROOT].echelon_cost:
        return False
    return not (rules.binds[ROOT] or rules.setup[ROOT] or np.ptp(layout.unit_cost[:, ROOT]) or layout.nodes[ROOT].loss)


def _bought_directly(layout: Layout, j: int, problem: NodeProblem) -> NodeProblem:
    """With no stock at the root, a unit kept here costs its whole holding, and a unit sent costs its purchase."""
    holding = layout.holding[:, ROOT]
    price = problem.unit_cost + layout.unit_cost[:, ROOT] + holding * layout.lead_time[j]
    return replace(problem, period_cost=problem.period_cost.plus_line(np.zeros(1), holding), unit_cost=price)


def _with_local_sight(
    paper: Decomposition, policy: Policy, solved: list[_Solved], docks: bool
) -> tuple[Policy, list[Policy]]:
    """The policy, and others in which the suppliers go more and more by their children's requests."""
    layout, suppliers = paper.layout, paper.layout.supply.suppliers[paper.layout.supply.product + docks :]
    counted, shift = np.where(np.isfinite(policy.level), policy.level, 0.0), np.zeros(policy.level.shape)
    coming = np.zeros(layout.size)
    for j in suppliers:
        for k in layout.supply.children[j]:
            waiting = replace(paper.flows.lead_time_demand(k), lead_time=layout.lead_time[j] - 1, chances=None)
            coming[k] = layout.lead_time[j] * waiting.demand.mean().mean() + waiting.spread() * bool(
                layout.lead_time[j]
            )
            if node := solved[k].node:
                shift[:, j] += (counted[:, k] - node.usual_positions.mean()) * (policy.level[:, k] < np.inf)
    if docks:
        level, reorder = policy.level.copy(), policy.reorder.copy()
        level[:, ROOT] = counted[:, layout.supply.children[ROOT]].sum(axis=1)
        reorder[:, ROOT] = level[:, ROOT] - 1
        policy = replace(policy, level=level, reorder=reorder)

    def sighted(share: float, ahead: float = 0.0) -> Policy:
        foresight = policy.sight()
        foresight[LOCAL, ROOT], foresight[LOCAL, suppliers] = docks, share
        foresight[AHEAD] = np.rint(ahead * coming)
        return replace(policy.shifted(np.rint(share * shift)), foresight=foresight)

    return sighted(0.0) if docks else policy, [
        sighted(*knobs) for knobs in ((0.5, 0), (1, 0), (0.5, 1), (1, 1)) if suppliers
    ]


def ruled_bound(paper: Decomposition) -> float:
    """A bound that charges for the rules, or -inf. A rule that would let a child lend for nothing is left out."""
    layout = paper.layout
    if layout.time.continues or layout.supply.product or not paper.flows.echelons.is_relaxation:
        return -math.inf
    sound = True

    def solve(j: int, problem: NodeProblem) -> _Solved:
        nonlocal sound
        rule = _rule_for_bound(paper, j)
        sound &= not layout.time.averaged or problem.period_cost.left.mean() < 0
        if not sound:
            return _Solved(paper.stages[j], None)
        if rule.binds and (paper.stages[j].level < np.inf).all():
            node = solve_ruled(problem, rule, paper.stages[j], fine=layout.size <= 10)
            if node.sound:
                return _Solved(node.stage, node)
        return _Solved(solve_stage(problem), None)

    stages = [own.stage for own in _upwards(paper, solve, _least_penalty)]
    return total_of(paper.flows, stages) if sound and (stages[ROOT].level < np.inf).all() else -math.inf


def _upwards(
    paper: Decomposition,
    solve: Callable[[int, NodeProblem], _Solved],
    penalty: Callable[[Decomposition, int, list[_Solved]], Curves],
) -> list[_Solved]:
    flows, layout = paper.flows, paper.layout
    limited = layout.ordering.capacity.min(axis=0) < np.inf
    solved: dict[int, _Solved] = {}
    by_kind: dict[tuple[int, int], _Solved] = {}
    for j in reversed(range(layout.size)):
        supplier = layout.supply.supplier[j]
        kind = flows.kinds[j], supplier if j and (limited[supplier] or len(layout.ordering.most) > 1) else -1
        if kind not in by_kind:
            with large_job(layout.size * layout.periods >= _COMPILE_FROM):
                below = penalty(paper, j, [solved[k] for k in layout.supply.children[j]])
                by_kind[kind] = solve(j, node_problem(flows, j, below, Variation()))
        solved[j] = by_kind[kind]
    return [solved[j] for j in range(layout.size)]


def _stated_rule(layout: Layout, j: int) -> Rule:
    """A part's limits count in products."""
    rules, scale = layout.ordering, layout.supply.per_product[j]
    pack, least = (max(round(size / scale), 1) for size in (rules.pack[j], rules.least[j]))
    most = np.broadcast_to(np.ceil(rules.most[:, j] / scale), layout.periods)
    setup = float(rules.setup[j]) if rules.binds[j] else 0.0  # the paper's recursion knows a setup at the root
    return Rule(setup, pack, max(least, pack), most, rules.breaks[: 0 if j else None], layout.unit_cost[:, j])


def _rule_for_levels(paper: Decomposition, j: int) -> Rule:
    """Siblings share what their supplier's capacity leaves above the mean, as they share the spread of demand."""
    layout, rule = paper.layout, _stated_rule(paper.layout, j)
    most, capacity = rule.most, layout.ordering.capacity[:, layout.supply.supplier[j]]
    if j != ROOT and (capacity < np.inf).any():
        own, together = (
            sum(float(paper.flows.echelon[k].mean().mean()) for k in some) for some in ([j], layout.supply.siblings(j))
        )
        share = max(own, 1e-9) / max(together, 1e-9)
        ample = np.maximum(
            own / (most > 0).mean().clip(1e-9) + (capacity - together) * math.sqrt(share), capacity * share
        )
        most = np.minimum(most, np.minimum(capacity, np.maximum(np.ceil(ample / rule.pack) * rule.pack, rule.least)))
    if layout.time.continues and most[-1] == 0:  # the last row goes on
        most = np.append(most[:-1], most.max())
    return rule._replace(most=most)


def _rule_for_bound(paper: Decomposition, j: int) -> Rule:
    layout, rule = paper.layout, _stated_rule(paper.layout, j)
    if j == ROOT:
        return rule
    closed = (layout.ordering.most[:, layout.supply.siblings(j)] == 0).all(axis=1)
    closed &= not layout.has_customers[layout.supply.supplier[j]]
    return rule._replace(most=np.where(closed, 0.0, np.inf) + np.zeros(layout.periods))


def _decomposes_exactly(paper: Decomposition) -> bool:
    """On a chain the root may have any rule. Below it, packs must each hold whole smaller ones (Chen, 2000)."""
    layout, rules = paper.layout, paper.layout.ordering
    if not (layout.is_chain and paper.flows.echelons.is_relaxation) or layout.supply.product or layout.time.continues:
        return False
    if (rules.capacity < np.inf).any() or (rules.most[:, 1:] < np.inf).any() or rules.setup[1:].any():
        return False
    packed = np.flatnonzero(rules.least[1:] > 1) + 1
    plain = set(paper.flows.grid.step) == {1} and not any(n.echelon_cost or n.repaired_at for n in layout.nodes)
    opening = [
        [] if layout.time.averaged else [stock, *due]
        for stock, due in zip(layout.on_hand, layout.pipeline, strict=True)
    ]
    return all(
        plain
        and rules.least[j] == rules.pack[j]
        and not (np.array([rules.pack[j - 1], *opening[j - 1]]) % rules.pack[j]).any()
        for j in packed
    )


def _is_exact(node: RuledNode, is_root: bool) -> bool:
    rise = node.tables.rise
    settled = not node.problem.protection.time.averaged or np.ptp(rise) <= 1e-6 * np.abs(rise).max()
    if is_root or not (node.sound and settled):
        return bool(node.sound and settled)
    # A short supplier sends as many packs as it has, which is best only if each of them gains.
    loss, pack = _loss_below_level(node), node.program.pack
    return node.levels_are_best and bool((loss[:, pack:] <= loss[:, :-pack] + 1e-9 * np.abs(loss).max()).all())


def _loss_below_level(node: RuledNode) -> Array:
    return np.asarray(node.tables.ahead - node.tables.values[:-1])


def _with_all(own: _Solved) -> Stage:
    """A node that takes all that it can get has no level but the window's top, unless it waits for a lot."""
    if own.node is None or own.node.rule.setup:
        return own.stage
    takes_all = own.node.takes_all & (own.stage.level > -np.inf)
    return replace(
        own.stage,
        level=np.where(takes_all, np.inf, own.stage.level),
        reorder=np.where(takes_all, np.inf, own.stage.reorder),
    )


def _nested_penalty(paper: Decomposition, j: int, children: list[_Solved]) -> Curves:
    """The supplier holds whole packs, so the child ends at the supplier's own echelon stock, or at its level."""
    if children and (node := children[0].node):
        return node.curve(_loss_below_level(node))
    return split_penalty(paper.flows, j, [child.stage.shortfall_cost() for child in children], None)


def _flat_beyond_minimum(curves: Curves) -> tuple[Curves, PeriodArray]:
    bottom = curves.first_with_slope(np.full(curves.rows, -1e3 * FLAT * np.abs(curves.left).max()))
    bottom = np.minimum(bottom, curves.kinks.ends())
    return curves.flat_beyond(bottom, curves.at(np.maximum(bottom, curves.kinks.start * curves.kinks.step))), bottom


def _least_penalty(paper: Decomposition, j: int, children: list[_Solved]) -> Curves:
    parts = {}
    for stage, node in children:
        if stage not in parts:
            parts[stage] = _flat_beyond_minimum(node.envelope(node.shortfall()))[0] if node else stage.shortfall_cost()
    return split_penalty(paper.flows, j, [parts[child.stage] for child in children], None)


def _usual_penalty(paper: Decomposition, j: int, children: list[_Solved]) -> Curves:
    """Siblings' positions partly cancel, so each counts with only a share of its spread."""
    flows, ruled = paper.flows, sum(child.node is not None for child in children)
    found: dict[Stage, tuple[Curves, PeriodArray]] = {}
    for k, (stage, node) in zip(paper.layout.supply.children[j], children, strict=True):
        if stage in found:
            continue
        lending = _LENDING * flows.echelon[k].mean().max() + flows.lead_time_demand(k).spread()
        if node is None:
            found[stage] = (
                stage.shortfall_cost(),
                np.clip(stage.level, stage.cost.kinks.start * stage.cost.kinks.step, stage.cost.kinks.ends()) - lending,
            )
            continue
        (loss, bottom), usual, orders = _flat_beyond_minimum(stage.cost), node.usual_positions, node.rule.most > 0
        mean = usual.mean()[:, None]
        above = (
            mean + (usual.positions() - mean) / math.sqrt(ruled) - np.where(np.isfinite(bottom), bottom, 0.0)[:, None]
        )
        loss = loss.expected_after(deposit(node.step, above, usual.weights))
        if not orders.all():
            loss = loss.repeated(len(orders))
            loss = Curves(
                loss.intercept * orders, loss.left * orders, loss.right * orders, loss.kinks.scaled(1.0 * orders)
            )
        found[stage] = loss, mean[:, 0] - lending * orders
    parts, floors = ([found[child.stage][place] for child in children] for place in (0, 1))
    between_orders = any(child.node and (child.node.rule.most == 0).any() for child in children)
    claims = len(children) + paper.layout.has_customers[j]
    return split_penalty(flows, j, parts, floors if between_orders and claims > 1 else None)  # type: ignore[arg-type]
