"""The first plan of a network, before tuning. At an effort of 0 it is the final plan, in both `solve` and `orders`."""

from dataclasses import replace

import numpy as np

from stocktree._support.aliases import Progress
from stocktree._support.search import Budget
from stocktree.policy.plan.express import with_express_levels
from stocktree.policy.plan.restocking import with_reachable_reorder_points
from stocktree.policy.plan.solution import Solution
from stocktree.policy.plan.targets import loses_under_service_level
from stocktree.solvers.planning.finite_levels import has_finite_levels, with_finite_levels


def first_plan(clark_scarf: Solution, seed: int, budget: Budget, progress: Progress | None) -> Solution:
    """Return the solution from which tuning starts, given the Clark–Scarf solution.

    This is the result of `computed_plan`, calibrated by simulation if the recursion is only approximate. A plain
    network that will be tuned anyway keeps the Clark–Scarf solution.
    """
    arrays, calibrates = clark_scarf.arrays, needs_calibration(clark_scarf, budget)
    if not (budget.is_spent or arrays.is_beyond_paper or calibrates) and has_finite_levels(arrays, clark_scarf.policy):
        return clark_scarf  # Tuning tries rebalancing limits itself, and reports its saving over this plan.
    solution = computed_plan(clark_scarf)
    if not calibrates or solution.known.cost is not None:
        return solution
    from stocktree.solvers.planning.calibration import Calibrator  # A chain need not import the simulator.

    return Calibrator(solution, seed, budget, progress).run().solution


def needs_calibration(clark_scarf: Solution, budget: Budget) -> bool:
    """Return whether the levels should be calibrated by simulating the network's steady state.

    They should if lost sales, ordering rules, waste or express orders make the recursion approximate, or if effort is
    available but tuning over the horizon would be biased.
    """
    arrays = clark_scarf.arrays
    is_approximate = any(arrays.shortage.loses) or (arrays.rules_can_bind and arrays.size > 1)
    is_approximate |= bool(arrays.express or clark_scarf.decomposition.flows.echelons.life_demands)
    # Without a closing charge, tuning over the horizon would favour a plan that runs its stock down.
    cannot_tune = arrays.time.continues and not arrays.charges_closing_stock and arrays.size > 1
    return arrays.has_steady_state and (is_approximate or (cannot_tune and budget.effort > 0))


def computed_plan(clark_scarf: Solution) -> Solution:
    """Return the best solution that needs no simulation, with finite levels wherever they are needed.

    This is the optimum where an exact method applies, and otherwise the levels of `_safe_plan`.
    """
    solution = clark_scarf if clark_scarf.known.optimal else _exact_plan(clark_scarf) or _safe_plan(clark_scarf)
    policy = with_finite_levels(clark_scarf.arrays, solution.policy)
    return solution.revised(with_reachable_reorder_points(solution, with_express_levels(solution, policy)))


def _exact_plan(clark_scarf: Solution) -> Solution | None:
    """Return the solution of a special-case method for ordering rules or lost sales, or None if none applies.

    The cases are a chain that decomposes exactly under its rules, and a single store with lost sales. The solution is
    marked optimal if the method proves it.
    """
    if not clark_scarf.arrays.is_beyond_paper or clark_scarf.arrays.has_expiry_or_express:
        return None
    # A plain chain should not wait for these modules to be imported.
    from stocktree.policy.lost_sales import optimal_orders
    from stocktree.policy.rules.chain import chain_policy, decomposes_exactly

    if decomposes_exactly(clark_scarf.decomposition):
        policy, cost = chain_policy(clark_scarf.decomposition)
        proved = cost is not None
    elif not _may_never_buy(clark_scarf) and (optimum := optimal_orders(clark_scarf.decomposition.flows)):
        level, policy = np.full((1, 1), float(optimum.level)), _safe_plan(clark_scarf).policy
        policy = policy.shifted(level - np.nan_to_num(policy.level, neginf=0.0))
        policy = replace(policy, level=level, reorder=level - 1, order_table=optimum.table, root_reads_curve=False)
        cost, proved = optimum.cost, optimum.proved
    else:
        return None
    solution = clark_scarf.revised(policy, method="improved", cost=cost, cost_error=None if cost is None else 0.0)
    return solution.revised(lower_bound=cost, optimal=True) if proved else solution


def _may_never_buy(clark_scarf: Solution) -> bool:
    """Return whether the cheapest plan at the lost-sale cost that stands for a target could be far from that target."""
    arrays = clark_scarf.arrays
    return loses_under_service_level(arrays) or bool(clark_scarf.known.fill_rate_target and arrays.ordering.setup.any())


def _safe_plan(clark_scarf: Solution) -> Solution:
    """Return a solution whose levels do not assume free rebalancing, and allow for ordering rules and lost sales.

    Other candidate policies are kept in its `alternatives`, for a later search to try.
    """
    from stocktree.policy.rules.levels import safe_policy

    policy, alternatives = safe_policy(clark_scarf.decomposition)
    alternatives = [with_finite_levels(clark_scarf.arrays, other) for other in alternatives]
    alternatives = [with_express_levels(clark_scarf, other) for other in alternatives]
    return replace(clark_scarf, alternatives=alternatives).revised(policy, method="improved")
