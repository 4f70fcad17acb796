"""The decomposition of Sections 2 to 4 of the paper.

Each node is solved alone, children first. What its children lose when it runs short,

    Λ_t(x) = min { sum of F_kt(y_k) + R_t(r) : sum of y_k + r <= x }      (Equations 10, 25, 34, 36)

is added to its own cost. On a chain the total is the optimum (Theorems 1 and 2). On a tree it is a
lower bound, because Λ lets stock move between siblings.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from stocktree._support.aliases import PeriodArray, PeriodNodeArray, Progress
from stocktree._support.jit.kernels import large_job
from stocktree._support.lattice.curves import Curves
from stocktree._support.lattice.merge import best_split
from stocktree.errors import InputError
from stocktree.model.feasible import require_enough_supply, require_usable_lots
from stocktree.model.network_arrays import NetworkArrays
from stocktree.model.supply import ROOT
from stocktree.policy.decomposition.flows import Flows
from stocktree.policy.decomposition.horizon import solve_cyclic, solve_finite
from stocktree.policy.decomposition.long_run import solve_long_run
from stocktree.policy.decomposition.period_cost import customer_cost, period_cost
from stocktree.policy.decomposition.stage import FLAT, NodeProblem, Stage, finite_or_zero

_COMPILE_FROM = 3000
"""Node-periods from which loading compiled kernels pays."""


@dataclass(frozen=True)
class Variation:
    """Departures from the paper's recursion. Each maps a node to an array by period."""

    floors: Mapping[int, PeriodArray] = field(default_factory=dict)
    """The lowest position to which its supplier's Λ may take a node. The total is then no bound."""
    reservation_prices: Mapping[int, PeriodArray] = field(default_factory=dict)
    """A node's level ends where a unit gains no more than this. The total is then no bound."""
    reach: Mapping[int, PeriodArray] = field(default_factory=dict)
    """Positions up to which G must be solved."""


@dataclass(frozen=True, eq=False)
class Decomposition:
    flows: Flows
    stages: list[Stage]
    solved: dict[object, Stage]
    """Each distinct problem with its solution, so that a variation solves only what it changes."""
    reach: Mapping[int, PeriodArray]
    """As in `Variation`. It holds for every further variation."""

    @property
    def arrays(self) -> NetworkArrays:
        return self.flows.arrays

    @cached_property
    def total(self) -> float:
        return total_of(self.flows, self.stages)

    def penalty(self, j: int) -> Curves:
        """Λ of node j. It is large and seldom needed, so it is not kept."""
        return _penalty(self.flows, self.stages, j, {})

    def varied(self, variation: Variation) -> "Decomposition":
        with large_job(is_large(self.arrays)):
            return _solve(self.flows, replace(variation, reach={**self.reach, **variation.reach}), self.solved, None)

    def covering(self, levels: PeriodNodeArray) -> "Decomposition":
        """The same solution, with each G known up to `levels[period, node]`."""
        finite = finite_or_zero(levels)
        reach = {}
        for j, stage in enumerate(self.stages):
            if (finite[:, j] > stage.solved_to).any():
                # Solve a quarter of the width further, so that tuning does not soon have to ask again.
                spare = stage.cost.breakpoints.step * (stage.cost.breakpoints.width // 4)
                reach[j] = np.maximum(finite[:, j] + spare, self.reach.get(j, -np.inf))
        return self.varied(Variation(reach=reach)) if reach else self


def is_large(arrays: NetworkArrays) -> bool:
    return arrays.size * arrays.periods >= _COMPILE_FROM


def total_of(flows: Flows, stages: Sequence[Stage]) -> float:
    offset = flows.echelons.parts_offset(flows.echelon[ROOT].mean()) if flows.arrays.supply.product else 0.0
    return math.fsum(stage.total for stage in stages) + offset


def decompose_arrays(arrays: NetworkArrays, progress: Progress | None = None) -> Decomposition:
    require_usable_lots(arrays)
    require_enough_supply(arrays)
    with large_job(is_large(arrays)):
        decomposition = _solve(Flows(arrays), Variation(), {}, progress)
    _require_finite_optimum(decomposition)
    return decomposition


def _solve(
    flows: Flows, variation: Variation, earlier: Mapping[object, Stage], progress: Progress | None
) -> Decomposition:
    arrays = flows.arrays
    stages: list[Stage] = [None] * arrays.size  # type: ignore[list-item]
    solved: dict[object, Stage] = {}
    for j in reversed(range(arrays.size)):
        below = [(stages[k], _fingerprint(variation.floors, k)) for k in arrays.supply.children[j]]
        below.sort(key=lambda pair: (id(pair[0]), pair[1]))
        changes = (_fingerprint(tables, j) for tables in (variation.reservation_prices, variation.reach))
        key = (flows.kinds[j], *changes, *below)
        stages[j] = solved[key] = solved.get(key) or earlier.get(key) or _solve_node(flows, stages, j, variation)
        if progress:
            progress("Decomposing", arrays.size - j, arrays.size)
    return Decomposition(flows, stages, solved, variation.reach)


def _fingerprint(tables: Mapping[int, PeriodArray], j: int) -> bytes:
    return tables[j].tobytes() if j in tables else b""


def _solve_node(flows: Flows, stages: Sequence[Stage], j: int, variation: Variation) -> Stage:
    stage = solve_stage(node_problem(flows, j, _penalty(flows, stages, j, variation.floors), variation))
    return stage.held_back(variation.reservation_prices[j]) if j in variation.reservation_prices else stage


def node_problem(flows: Flows, j: int, penalty: Curves, variation: Variation) -> NodeProblem:
    arrays, echelons = flows.arrays, flows.echelons
    return NodeProblem(
        period_cost=period_cost(flows, j, penalty),
        protection=flows.lead_time_demand(j),
        unit_cost=echelons.unit_cost[:, j] + np.zeros(arrays.periods),
        setup=float(echelons.setup[j]),
        opening=echelons.opening[j],
        is_root=j == ROOT,
        reach=variation.reach.get(j),
        is_idle=j != ROOT and arrays.time.stationary and _is_idle(flows, j),
    )


def solve_stage(problem: NodeProblem) -> Stage:
    time = problem.protection.time
    if time.stationary:
        return solve_long_run(problem)
    return solve_cyclic(problem) if time.cyclic else solve_finite(problem)


def _is_idle(flows: Flows, j: int) -> bool:
    demand = flows.echelon[j]
    return demand.width == 1 and not demand.start[0] and not any(node.echelon_cost for node in flows.arrays.nodes)


def _penalty(flows: Flows, stages: Sequence[Stage], j: int, floors: Mapping[int, PeriodArray]) -> Curves:
    children = flows.arrays.supply.children[j]
    losses = {stage: stage.shortfall_cost() for stage in dict.fromkeys(stages[k] for k in children)}
    parts = [losses[stages[k]] for k in children]
    return split_penalty(flows, j, parts, [floors[k] for k in children] if children and children[0] in floors else None)


def split_penalty(flows: Flows, j: int, parts: list[Curves], lowest: list[PeriodArray] | None) -> Curves:
    """Λ, from each child's F and perhaps its floor."""
    customers = customer_cost(flows, j)
    if customers is not None:
        parts.append(customers)
        if lowest is not None:
            lowest.append(np.zeros(1))
    return best_split(parts, flows.grid.step[j], lambda: _most_stock(flows), lowest)


def _most_stock(flows: Flows) -> float:
    """A position that an optimal policy never exceeds: it buys nothing that no one could want."""
    arrays = flows.arrays
    opening = sum(map(abs, arrays.on_hand)) + sum(map(sum, arrays.pipeline))
    costs = [node.echelon_cost for node in arrays.nodes if node.echelon_cost]
    wanted = sum(max(cost.points[-1][0], 0) for cost in costs if cost.points)
    peak = flows.echelon[ROOT].ends().max()
    if any(arrays.repairs):  # what comes back may arrive too late, or in the wrong place
        peak += sum(flows.demand[j].ends().max() for j in flows.demand) + arrays.joint_values.sum(axis=-1).max()
    return float(math.ceil(opening + wanted / arrays.unit + arrays.periods * peak))


def _require_finite_optimum(decomposition: Decomposition) -> None:
    arrays, root = decomposition.arrays, decomposition.stages[ROOT]
    lasting = slice(None) if arrays.time.cyclic else slice(-1, None)
    if not arrays.time.stops and root.level[lasting].max() == -np.inf:
        free = [j for j in range(arrays.size) if arrays.has_customers[j] and not arrays.shortage.cost[lasting, j].any()]
        if not free and arrays.time.discount < 1:
            raise InputError(
                f"with a discount of {arrays.time.discount:g}, the interest on a unit's price is more than its "
                "backorder cost, so nothing would ever be bought. Give a discount nearer to 1, or a higher cost."
            )
        raise InputError(
            f"node {arrays.names[free[0] if free else 0]!r}: backorder_cost is 0, so in the long run backorders "
            "would grow without end, and there is no finite optimum. Give a positive cost, or a horizon that stops."
        )
    bounded = all(demand.bounded for node in arrays.nodes for demand in (node.demand, node.loss) if demand)
    never_rises = (root.level > -np.inf) & (root.cost.right <= -FLAT * root.cost.left)
    if never_rises.any() and not (bounded and root.level.max() < np.inf):
        free = np.flatnonzero(arrays.holding.min(axis=0) == 0).tolist()
        cause = "holding_cost is 0" if free else "an echelon_cost falls faster than holding costs rise"
        raise InputError(
            f"node {arrays.names[free[0] if free else 0]!r}: {cause}, so more stock is always better, and there "
            "is no finite optimum. Give stock a positive cost."
        )
