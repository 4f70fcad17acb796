"""Holding the items on lanes to their service targets, by a simulation of all of them together."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from stocktree._support.text import percent
from stocktree.engine.lanes.joint_problem import JointReplenishment
from stocktree.engine.lanes.lines import Member
from stocktree.engine.simulation.result import Simulation
from stocktree.notices import notify
from stocktree.policy.plan.targets import Miss, misses
from stocktree.solvers.planning.moves import shifted_at
from stocktree.solvers.planning.stock_limits import within_stock_limits


def raised_to_targets(
    joint: JointReplenishment, found: Mapping[str, Simulation], cycle: float
) -> JointReplenishment | None:
    """Return the problem with higher levels at the stores that miss their targets in the simulation `found`.

    Return None if no store does, or if a lane is overloaded so that no level would help. `cycle` is the longest time
    between a lane's orders, in periods.
    """
    missed = [_misses_on_lanes(member, found) for member in joint.members]
    if not any(missed) or any(utilisation.overload() for utilisation in joint.utilisation):
        return None
    members = [_raised(member, some, cycle) for member, some in zip(joint.members, missed, strict=True)]
    return JointReplenishment(members, joint.budget)


def ask_about_lane_targets(joint: JointReplenishment, found: Mapping[str, Simulation]) -> None:
    """Issue a question, with the service in the simulation `found`, for each target that is missed on the lanes."""
    for member in joint.members:
        for name, field, target, reached in _misses_on_lanes(member, found):
            notify(
                "target-missed",
                f"item {member.item!r}: the {field} of {name!r} is not reached: {percent(reached)} against "
                f"{percent(target)}. Raise the limits of its lanes or the budget, or lower the target.",
                "question",
            )


def _misses_on_lanes(member: Member, found: Mapping[str, Simulation]) -> list[Miss]:
    """Return the targets that the item misses in the simulation, except those that it is known to miss even alone."""
    if (simulated := found.get(member.item or "")) is None:
        return []
    arrays, alone = member.solution.arrays, member.solution.known
    on_lanes = replace(alone, service_level=simulated.service_level, fill_rate=simulated.fill_rate)
    known = {miss.name for miss in misses(arrays, alone)}
    return [miss for miss in misses(arrays, on_lanes) if miss.name not in known]


def _raised(member: Member, missed: list[Miss], cycle: float) -> Member:
    """Return the member with each store that misses its target raised by about as much as it needs.

    Shortages fall geometrically with safety stock, and in a long cycle by a period for each period's demand.
    """
    if not missed:
        return member
    solution, arrays = member.solution, member.solution.arrays
    stores, steps = np.array([arrays.index[miss.name] for miss in missed]), []
    for j, (_, _, target, reached) in zip(stores, missed, strict=True):
        safety = solution.decomposition.flows.spreads[j] * math.log((1 - reached) / (1 - target))
        steps.append(math.ceil(max(safety, (target - reached) * cycle * arrays.own_mean_demand[:, j].mean())))
    policy = replace(shifted_at(arrays, solution.policy, stores, np.array(steps)), order_table=None)
    return replace(member, solution=within_stock_limits(solution.revised(policy)))
