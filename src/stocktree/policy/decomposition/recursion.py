"""The decomposition of Sections 2 to 4 of the paper.

Each node is solved alone, children first. The induced penalty is what its children lose when it runs short:

    Λ_t(x) = min { sum of F_kt(y_k) + R_t(r) : sum of y_k + r <= x }      (Equations 10, 25, 34, 36)

Here x is the node's echelon stock, F_k is the extra cost of child k at the position y_k, and R is the shortage cost
of the node's own customers. The penalty is added to the node's own cost.

On a chain the total is the optimum (Theorems 1 and 2). On a tree it is a
lower bound, because Λ lets stock move between siblings.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from stocktree._support.aliases import PeriodArray, PeriodNodeArray, Progress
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
from stocktree.policy.decomposition.stage import FLAT, NodeProblem, NodeSolution, finite_or_zero


@dataclass(frozen=True)
class Variation:
    """Changes to the Clark–Scarf recursion. Each field maps a node's number to an array by period."""

    floors: Mapping[int, PeriodArray] = field(default_factory=dict)
    """Rebalancing limits: the lowest position that the supplier's induced penalty may assign to the node. With these,
    the total is not a lower bound."""
    reservation_prices: Mapping[int, PeriodArray] = field(default_factory=dict)
    """The least that a unit must save to be shipped to the node, which lowers the node's level. With these, the total
    is not a lower bound."""
    reach: Mapping[int, PeriodArray] = field(default_factory=dict)
    """The positions up to which the node's cost curve G must be computed."""


@dataclass(frozen=True, eq=False)
class Decomposition:
    """The solved Clark–Scarf recursion of a network, with a `NodeSolution` of levels and cost curves for each node."""

    flows: Flows
    stages: list[NodeSolution]
    solved: dict[object, NodeSolution]
    """The solution of each distinct node problem, so that a variation solves only the nodes that it changes."""
    reach: Mapping[int, PeriodArray]
    """The positions up to which each node's cost curve was computed. Every further variation keeps them."""

    @property
    def arrays(self) -> NetworkArrays:
        """The network that was solved, as arrays."""
        return self.flows.arrays

    @cached_property
    def total(self) -> float:
        """The sum of all nodes' optimal costs, which is the optimum of a chain and a lower bound for a tree."""
        return total_of(self.flows, self.stages)

    def penalty(self, j: int) -> Curves:
        """Return the induced penalty Λ of node j, as a function of its echelon stock with a row per period.

        The penalty is large and seldom needed, so it is computed on each call.
        """
        return _penalty(self.flows, self.stages, j, {})

    def varied(self, variation: Variation) -> "Decomposition":
        """Return the decomposition solved again under a `Variation`, reusing the nodes that it does not affect."""
        return _solve(self.flows, replace(variation, reach={**self.reach, **variation.reach}), self.solved, None)

    def covering(self, levels: PeriodNodeArray) -> "Decomposition":
        """Return the same solution, with each node's cost curve computed at least up to `levels[period, node]`."""
        finite = finite_or_zero(levels)
        reach = {}
        for j, stage in enumerate(self.stages):
            if (finite[:, j] > stage.solved_to).any():
                # Solve a quarter of the width further, so that tuning does not soon have to ask again.
                spare = stage.cost.breakpoints.step * (stage.cost.breakpoints.width // 4)
                reach[j] = np.maximum(finite[:, j] + spare, self.reach.get(j, -np.inf))
        return self.varied(Variation(reach=reach)) if reach else self


def total_of(flows: Flows, stages: Sequence[NodeSolution]) -> float:
    """Return the decomposition's total cost: the sum over the stages, plus the constant for a bill of materials."""
    offset = flows.echelons.parts_offset(flows.echelon[ROOT].mean()) if flows.arrays.supply.product else 0.0
    return math.fsum(stage.total for stage in stages) + offset


def decompose_arrays(arrays: NetworkArrays, progress: Progress | None = None) -> Decomposition:
    """Solve the Clark–Scarf recursion for every node of the network, from the leaves to the root.

    Raise InputError if supply cannot keep up with demand, a lot size is absurd, or there is no finite optimum.
    """
    require_usable_lots(arrays)
    require_enough_supply(arrays)
    decomposition = _solve(Flows(arrays), Variation(), {}, progress)
    _require_finite_optimum(decomposition)
    return decomposition


def _solve(
    flows: Flows, variation: Variation, earlier: Mapping[object, NodeSolution], progress: Progress | None
) -> Decomposition:
    """Solve every node under the variation, children first, reusing identical problems and those in `earlier`."""
    arrays = flows.arrays
    stages: list[NodeSolution] = [None] * arrays.size  # type: ignore[list-item]
    solved: dict[object, NodeSolution] = {}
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
    """Return node j's array in `tables` as bytes for use in a cache key, or empty bytes if it has none."""
    return tables[j].tobytes() if j in tables else b""


def _solve_node(flows: Flows, stages: Sequence[NodeSolution], j: int, variation: Variation) -> NodeSolution:
    """Return node j's levels and cost curves under the variation. `stages` must already hold its children's."""
    stage = solve_stage(node_problem(flows, j, _penalty(flows, stages, j, variation.floors), variation))
    return stage.held_back(variation.reservation_prices[j]) if j in variation.reservation_prices else stage


def node_problem(flows: Flows, j: int, penalty: Curves, variation: Variation) -> NodeProblem:
    """Return the single-echelon problem of node j, whose period cost includes the induced `penalty`."""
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


def solve_stage(problem: NodeProblem) -> NodeSolution:
    """Return the optimal levels and cost curves of one echelon, for a stationary, cyclic or finite horizon."""
    time = problem.protection.time
    if time.stationary:
        return solve_long_run(problem)
    return solve_cyclic(problem) if time.cyclic else solve_finite(problem)


def _is_idle(flows: Flows, j: int) -> bool:
    """Return whether node j's echelon never has any demand, and no `echelon_cost` could reward stock in it."""
    demand = flows.echelon[j]
    return demand.width == 1 and not demand.start[0] and not any(node.echelon_cost for node in flows.arrays.nodes)


def _penalty(flows: Flows, stages: Sequence[NodeSolution], j: int, floors: Mapping[int, PeriodArray]) -> Curves:
    """Return node j's induced penalty Λ from its children's stages, under any rebalancing limits in `floors`."""
    children = flows.arrays.supply.children[j]
    losses = {stage: stage.shortfall_cost() for stage in dict.fromkeys(stages[k] for k in children)}
    parts = [losses[stages[k]] for k in children]
    return split_penalty(flows, j, parts, [floors[k] for k in children] if children and children[0] in floors else None)


def split_penalty(flows: Flows, j: int, parts: list[Curves], lowest: list[PeriodArray] | None) -> Curves:
    """Return node j's induced penalty Λ: the least shortfall cost of splitting its echelon stock.

    `parts` holds each child's shortfall cost F, and `lowest` any rebalancing limits. If node j has customers, their
    entries are appended to both lists in place.
    """
    customers = customer_cost(flows, j)
    if customers is not None:
        parts.append(customers)
        if lowest is not None:
            lowest.append(np.zeros(1))
    return best_split(parts, flows.grid.step[j], lambda: _most_stock(flows), lowest)


def _most_stock(flows: Flows) -> float:
    """Return a position, in units, that no optimal policy exceeds: the opening stock plus all possible demand."""
    arrays = flows.arrays
    opening = sum(map(abs, arrays.on_hand)) + sum(map(sum, arrays.pipeline))
    costs = [node.echelon_cost for node in arrays.nodes if node.echelon_cost]
    wanted = sum(max(cost.points[-1][0], 0) for cost in costs if cost.points)
    peak = flows.echelon[ROOT].ends().max()
    if any(arrays.repairs):  # Repaired items may come back too late, or to the wrong node.
        peak += sum(flows.demand[j].ends().max() for j in flows.demand) + arrays.joint_values.sum(axis=-1).max()
    return float(math.ceil(opening + wanted / arrays.unit + arrays.periods * peak))


def _require_finite_optimum(decomposition: Decomposition) -> None:
    """Raise InputError if the costs make it best never to order in the long run, or to order without limit."""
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
