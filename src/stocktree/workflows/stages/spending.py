"""How much of the current week's or month's budget has been spent."""

from collections.abc import Mapping, Sequence

import numpy as np

from stocktree._support.text import money
from stocktree.engine.lanes.joint_problem import JointReplenishment
from stocktree.io.stock.position import Position
from stocktree.notices import notify

_LONGEST_BUDGET = 31
"""The most periods for which one budget lasts."""


def money_spent(
    joint: JointReplenishment, positions: Sequence[Mapping[str, Position]], stated: float | None
) -> tuple[float, float]:
    """Return the part of the budget that had gone before today, and the part that has gone by now.

    `positions` holds each member's positions by node. Unless the amount is `stated`, an open order counts if it was
    placed in the budget's period. Of the express orders, only today's can be told from regular ones. A stated amount
    is raised by the approved lines that the exports do not list, since the ERP knows nothing of them.
    """
    is_daily = stated is None and joint.budget_period is None
    if joint.budget == np.inf:
        return 0.0, 0.0
    spans = joint.budget_spans(_LONGEST_BUDGET, 1 - _LONGEST_BUDGET)
    periods = np.count_nonzero(spans == spans[-1])
    todays, by_age = np.zeros(len(joint.supplier)), np.zeros((periods, len(joint.supplier)))
    for node in joint.buyers.tolist():
        member = joint.member_of[node]
        if position := positions[member].get(joint.label(node)[1]):
            unit = joint.members[member].solution.arrays.unit
            todays[node] = position.ordered_today / unit
            for age, quantity in position.ordered_earlier:
                by_age[age : age + 1, node] += quantity / unit
    today = joint.value_of(todays)
    express = np.zeros(len(joint.supplier))
    for node in joint.express.nodes.tolist():
        member = joint.member_of[node]
        if position := positions[member].get(joint.label(node)[1]):
            express[node] = position.expressed_today / joint.members[member].solution.arrays.unit
    spent = today + sum(map(joint.value_of, by_age)) + float(joint.express_value(express)) if stated is None else stated
    if is_daily:  # The whole day is decided as if nothing were spent, and the rest gets only what is left.
        return 0.0, spent
    if stated is not None and (approved := _approved_value(joint, positions, int(periods))):
        spent += approved
        message = f"approved orders of {money(approved)} that the exports do not list were added to the amount spent."
        notify("spent-plus-approved", message)
    if stated is None and (len(by_age) > 1 or spent):
        notify(
            "spent-from-open-orders",
            f"by the open orders, {money(spent)} of this {joint.budget_period}'s budget of {money(joint.budget)} has "
            "been spent. That leaves out orders that have already arrived. To count them, give the amount as --spent.",
        )
    return max(spent - today, 0.0), spent


def _approved_value(joint: JointReplenishment, positions: Sequence[Mapping[str, Position]], periods: int) -> float:
    """Return the value of the unlisted approved purchases of the last so many periods, including this one."""
    regular, express = np.zeros((2, periods, len(joint.supplier)))
    for node in {*joint.buyers.tolist(), *joint.express.nodes.tolist()}:
        member = joint.member_of[node]
        if position := positions[member].get(joint.label(node)[1]):
            unit = joint.members[member].solution.arrays.unit
            for age, quantity, is_express in position.approved:
                (express if is_express else regular)[age : age + 1, node] += quantity / unit
    return sum(map(joint.value_of, regular)) + float(joint.express_value(express).sum())
