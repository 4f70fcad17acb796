"""How much of the current week's or month's budget has been spent."""

from collections.abc import Mapping, Sequence

import numpy as np

from stocktree._support.text import money
from stocktree.engine.lanes.joint_problem import JointReplenishment
from stocktree.model.node import usual_lead_time
from stocktree.notices import notify
from stocktree.workflows.stages.decide import Decided

_LONGEST_BUDGET = 31
"""The most periods for which one budget lasts."""


def money_spent(
    joint: JointReplenishment, trees: Sequence[Decided], ordered: Sequence[Mapping[str, float]], stated: float | None
) -> tuple[float, float]:
    """Return the part of the budget that had gone before today, and the part that has gone by now.

    `ordered` holds each tree's orders of today by node. Unless the amount is `stated`, an open order counts if it was
    placed in the budget's period, which is taken to be a lead time before it is due.
    """
    if joint.budget == np.inf or (stated is None and joint.budget_period is None):
        return 0.0, 0.0
    spans = joint.budget_spans(_LONGEST_BUDGET, 1 - _LONGEST_BUDGET)
    by_age = np.zeros((np.count_nonzero(spans == spans[-1]), len(joint.supplier)))
    for node in joint.buyers.tolist():
        member = joint.member_of[node]
        arrays, name = trees[member].planned.solution.arrays, joint.label(node)[1]
        by_age[0, node] = ordered[member].get(name, 0.0) / arrays.unit
        if stated is None:
            due = np.array(trees[member].stock.get("in_transit", {}).get(name, ()), float, ndmin=1) / arrays.unit
            ages = usual_lead_time(arrays.nodes[arrays.index[name]]) - 1 - np.arange(len(due))
            counts = (ages > 0) & (ages < len(by_age))
            by_age[ages[counts], node] = due[counts]
    today = joint.value_of(by_age[0])
    spent = sum(map(joint.value_of, by_age)) if stated is None else stated
    if stated is None and (len(by_age) > 1 or spent):
        notify(
            "spent-from-open-orders",
            f"by the open orders, {money(spent)} of this {joint.budget_period}'s budget of {money(joint.budget)} has "
            "been spent. That leaves out orders that have already arrived. To count them, give the amount as --spent.",
        )
    return max(spent - today, 0.0), spent
