"""The first plan of a network. Without effort it is also the last, in `solve` and `orders` alike."""

from dataclasses import replace

import numpy as np

from stocktree._support.aliases import Progress
from stocktree._support.search import Budget
from stocktree.policy.plan.solution import Solution
from stocktree.solvers.planning.finite_levels import has_finite_levels, with_finite_levels


def first_plan(clark_scarf: Solution, seed: int, budget: Budget, progress: Progress | None) -> Solution:
    """The computed plan, with its levels settled by simulation where the recursion is only approximate."""
    arrays, calibrates = clark_scarf.arrays, needs_calibration(clark_scarf, budget)
    if not (budget.is_spent or arrays.is_beyond_paper or calibrates) and has_finite_levels(arrays, clark_scarf.policy):
        return clark_scarf  # tuning tries rebalancing limits itself, and reports its saving over this plan
    solution = computed_plan(clark_scarf)
    if not calibrates or solution.known.cost is not None:
        return solution
    from stocktree.solvers.planning.calibration import Calibrator  # a chain need not import the simulator

    return Calibrator(solution, seed, budget, progress).run().solution


def needs_calibration(clark_scarf: Solution, budget: Budget) -> bool:
    arrays = clark_scarf.arrays
    is_approximate = any(arrays.shortage.loses) or (arrays.rules_can_bind and arrays.size > 1)
    # Without a closing charge, tuning over the horizon would favour a plan that runs its stock down.
    cannot_tune = arrays.time.continues and not arrays.charges_closing_stock and arrays.size > 1
    return arrays.has_steady_state and (is_approximate or (cannot_tune and budget.effort > 0))


def computed_plan(clark_scarf: Solution) -> Solution:
    """The best plan that needs no simulation: the optimum where a method proves one, and otherwise safe levels."""
    solution = clark_scarf if clark_scarf.known.optimal else _exact_plan(clark_scarf) or _safe_plan(clark_scarf)
    return solution.revised(with_finite_levels(clark_scarf.arrays, solution.policy))


def _exact_plan(clark_scarf: Solution) -> Solution | None:
    if not clark_scarf.arrays.is_beyond_paper:
        return None
    # These are compiled, and a plain chain should not wait for their imports.
    from stocktree.policy.lost_sales import optimal_orders
    from stocktree.policy.rules.chain import chain_policy, decomposes_exactly

    if decomposes_exactly(clark_scarf.decomposition):
        policy, cost = chain_policy(clark_scarf.decomposition)
        proved = cost is not None
    elif optimum := optimal_orders(clark_scarf.decomposition.flows):
        level, policy = np.full((1, 1), float(optimum.level)), _safe_plan(clark_scarf).policy
        policy = policy.shifted(level - np.nan_to_num(policy.level, neginf=0.0))
        policy = replace(policy, level=level, reorder=level - 1, order_table=optimum.table, root_reads_curve=False)
        cost, proved = optimum.cost, optimum.proved
    else:
        return None
    solution = clark_scarf.revised(policy, method="improved", cost=cost, cost_error=None if cost is None else 0.0)
    return solution.revised(lower_bound=cost, optimal=True) if proved else solution


def _safe_plan(clark_scarf: Solution) -> Solution:
    from stocktree.policy.rules.levels import safe_policy

    policy, alternatives = safe_policy(clark_scarf.decomposition)
    alternatives = [with_finite_levels(clark_scarf.arrays, other) for other in alternatives]
    return replace(clark_scarf, alternatives=alternatives).revised(policy, method="improved")
