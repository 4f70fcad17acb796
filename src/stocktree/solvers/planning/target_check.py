"""Checking the service targets against the policy that will really run, with its lost sales and its limits.

Calibration only estimates what other levels would achieve under lost sales, and knows nothing of `max_stock`. Here the
finished policy is simulated. A store that misses its target is raised, for as long as that helps.
"""

from dataclasses import replace

import numpy as np

from stocktree._support.aliases import Array, NodeArray
from stocktree.engine.simulation.service import targeted
from stocktree.engine.simulation.simulate import SETTLING
from stocktree.engine.simulation.steady import SteadyPath
from stocktree.model.feasible import behind_bottlenecks
from stocktree.policy.plan.policy import Policy
from stocktree.policy.plan.solution import Solution
from stocktree.policy.plan.targets import TOLERANCE, targets_of
from stocktree.solvers.planning.calibration import trial_periods
from stocktree.solvers.planning.moves import shifted_at
from stocktree.solvers.planning.stock_limits import below_maximum
from stocktree.solvers.planning.store_levels import StoreLevels

_ROUNDS = 12
_TOLERANCE_IF_LOST = TOLERANCE / 3
"""A store with lost sales is raised for a smaller miss than others, whose calibration is exact apart from chance."""
_LEAST_GAIN = 0.02
"""More stock helps only if it removes this share of the shortage beyond the targets."""
_MOST_IN_VAIN = 3
"""The search stops after this many rounds in a row in which more stock has not helped."""


def with_targets_checked(solution: Solution, seed: int) -> Solution:
    """Return the solution with the levels raised that miss a target in a simulation of the steady state.

    The result holds the expected service of each node with a target. The solution must respect its stock limits.
    """
    arrays, stores = solution.arrays, np.array(targeted(solution.arrays, solution.known))
    targets = [targets_of(arrays, solution.known)[arrays.names[j]] for j in stores]
    allowed = 1 - np.array([target for _, target in targets])
    path = SteadyPath(solution, stores, int(trial_periods(solution, range(arrays.size))), (seed, SETTLING))
    levels = StoreLevels(solution, stores, path, solution.decomposition.flows.spreads)
    runnable, can_rise = path.simulator.prepare(solution.policy), ~behind_bottlenecks(arrays)[stores]
    tolerance = np.where(arrays.shortage.loses, _TOLERANCE_IF_LOST, TOLERANCE)[stores]

    policy, least_step, in_vain = solution.policy, np.ones(len(stores)), 0
    best, best_short, lowest = policy, allowed, np.inf
    for _ in range(_ROUNDS):
        sample = path.run(path.simulator.retuned(runnable, policy))
        short = levels.shares_short(sample)
        missed = can_rise & (short > (1 + tolerance) * allowed)
        in_vain += 1
        if (excess := (short - allowed)[missed].sum()) <= (1 - _LEAST_GAIN) * lowest:
            best, best_short, lowest, in_vain = policy, short, excess, 0
        if not missed.any() or in_vain == _MOST_IN_VAIN:
            break
        step = np.where(missed, np.maximum(levels.fit(sample).shifts, least_step), 0.0)
        policy = _raised(solution, policy, stores, step)
        least_step = np.where(missed, 2 * step if in_vain else np.ceil(step / 2), least_step)

    reached: dict[str, dict[str, float]] = {"service_level": {}, "fill_rate": {}}
    for j, (field, _), share in zip(stores, targets, best_short.clip(0, 1).tolist(), strict=True):
        reached[field][arrays.names[j]] = 1 - share
    if best is solution.policy:
        return solution.revised(None, **reached)
    return solution.revised(best, optimal=False, method="improved", cost=None, cost_error=None, **reached)


def _raised(solution: Solution, policy: Policy, stores: NodeArray, step: Array) -> Policy:
    """Return `policy` with `step` more units at each of the stores, or at the supplier of a store that is full."""
    arrays = solution.arrays
    policy = replace(shifted_at(arrays, policy, stores, step), order_table=None)
    for j in set(arrays.limited_stores).intersection(stores.tolist()):
        policy = below_maximum(arrays, policy, j, moves_suppliers=False)
    return policy
