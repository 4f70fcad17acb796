"""Building ahead for a tree that shares no lane. The lanes do so for the others, in `engine/lanes/foresight.py`."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from stocktree.engine.ahead.schedule import Ahead, Schedule
from stocktree.engine.rationing.rationer import Rationer
from stocktree.engine.rationing.results import Decision, reading_of
from stocktree.notices import quietly
from stocktree.policy.plan.plan import Plan
from stocktree.workflows.stages.plan import TodaysPlan


def building_ahead(planned: TodaysPlan, stock: Mapping[str, Any]) -> TodaysPlan:
    """Return the plan with its levels raised in the periods that must bring stock for a later peak.

    `stock` holds the arguments of `Rationer.decide`. A tree without limits, or on a lane, keeps its plan.
    """
    if planned.needs is None or planned.echelons:
        return planned
    with quietly():  # The real decision issues the notices.
        schedule = _schedule(planned, planned.rationer.decide(**stock))
    solution, policy = planned.solution, planned.solution.policy
    lift, rows = np.zeros(policy.level.shape), slice(min(len(policy.level), len(schedule.floor)))
    is_raised = schedule.is_building[rows] & np.isfinite(policy.reorder[rows])
    lift[rows] = np.where(is_raised, np.rint(schedule.floor[rows]) - 1 - policy.reorder[rows], 0.0).clip(min=0)
    if not is_raised.any():
        return planned
    adjustments = policy.adjustments  # Under lost sales they cap an order at about its usual size.
    if adjustments:
        adjustments = adjustments.changed("cap", np.flatnonzero(is_raised.any(axis=0)), np.inf)
    raised = replace(policy.shifted(lift), express_level=policy.express_level)  # Nothing is built ahead by express.
    plan = Plan(solution.revised(replace(raised, adjustments=adjustments, order_table=None)))
    earlier = 0.0 if planned.built_ahead is None else planned.built_ahead
    return planned._replace(plan=plan, rationer=Rationer(plan), built_ahead=earlier + lift)


def ahead_of(planned: TodaysPlan, decision: Decision) -> dict[str, Ahead]:
    """Return by node what a tree that shares no lane builds ahead with this decision, and what will be short."""
    if planned.needs is None:
        return {}
    arrays = planned.solution.arrays
    shipped = np.array([decision.shipments[name] for name in arrays.names]) / arrays.unit / arrays.supply.per_product
    return {arrays.names[j]: each for j, each in _schedule(planned, decision).outcome(shipped).items()}


def _schedule(planned: TodaysPlan, decision: Decision) -> Schedule:
    """Return the tree's schedule from the stock and the limits on which the decision was made."""
    assert planned.needs is not None
    (rules, row, _, position, uncounted), per_product = reading_of(decision), planned.solution.arrays.supply.per_product
    most = rules.most[row % len(rules.most)] / per_product
    # Stranded stock will serve a later peak, unless it expires.
    counted = uncounted if planned.solution.arrays.shelf_life else uncounted.clip(min=0)
    return Schedule(planned.needs, position / per_product + counted, most)
