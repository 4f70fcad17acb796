"""The best plan that can be found by a deadline, and its cost. An exact model starts from it and falls back on it."""

import math
from contextlib import suppress
from typing import NamedTuple

from stocktree._support.aliases import Progress
from stocktree._support.deadlines import require_time, stopping_at
from stocktree.engine.rationing.rationer import Rationer
from stocktree.engine.rationing.results import Decision
from stocktree.errors import OutOfTime, SolverError
from stocktree.model.network import Network
from stocktree.policy.plan.plan import Plan, solution_of
from stocktree.solvers.catalogue.solve import solve
from stocktree.solvers.exact.pricing import exact_cost
from stocktree.solvers.exact.states import States
from stocktree.solvers.exact.uncertainty import TooLarge, Uncertainty

_QUICK_WORK = 2e5
"""Up to this number of states times passes, an exact cost takes about as long as a simulated one."""


class PricedPlan(NamedTuple):
    """A plan with its expected cost, and the 95% half-width of that cost, which is 0 if the cost is exact."""

    plan: Plan
    cost: float
    error: float


def plan_by(deadline: float, network: Network, seed: int, effort: float, progress: Progress | None) -> Plan:
    """Return the plan of `solve` if it is ready by the deadline, and otherwise the plan at an effort of 0."""
    if effort:
        with suppress(OutOfTime):
            require_time(deadline)
            return solve(network, seed, effort=effort, progress=stopping_at(deadline, progress))
    return solve(network, seed, effort=0, progress=progress)


def priced(plan: Plan, deadline: float, seed: int, progress: Progress | None) -> PricedPlan:
    """Return the plan with its exact cost if that is quick or is ready by the deadline, or else its simulated cost.

    A plan without a cost must be the Clark–Scarf plan.
    """
    if not plan.optimal:
        with suppress(TooLarge, SolverError, OutOfTime):
            arrays = solution_of(plan).arrays
            if not arrays.has_expiry_or_express and States(Uncertainty(arrays), 1, 1).work <= _QUICK_WORK:
                deadline = math.inf
            require_time(deadline)
            return PricedPlan(plan, exact_cost(plan, progress=stopping_at(deadline, progress)), 0.0)
    simulated = solve(plan.network, seed, method="decomposition", progress=progress) if plan.cost is None else plan
    return PricedPlan(plan, simulated.cost or 0.0, simulated.cost_error or 0.0)


def first_decision(plan: Plan) -> Decision:
    """Return the plan's decision in the first period, from its network's opening stock."""
    on_hand = {node.name: node.on_hand for node in plan.network}
    in_transit = {node.name: node.in_transit for node in plan.network}
    return Rationer(plan).decide(on_hand, in_transit, life_left={})  # Opening stock is as fresh as it can be.
