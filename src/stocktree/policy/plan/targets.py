"""Service targets: from which period they count, which of them a plan misses, and why."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from stocktree._support.text import money, percent
from stocktree.errors import listing
from stocktree.model.network_arrays import NetworkArrays
from stocktree.notices import notify
from stocktree.policy.plan.policy import Policy
from stocktree.policy.plan.solution import Assessment, Solution

TOLERANCE = 0.15
"""The relative excess of shortage at which a target counts as missed. A 95% target is missed above 5.75% short."""


class Miss(NamedTuple):
    """A node's service target and the value that the plan reached. `field` is "fill_rate" or "service_level"."""

    name: str
    field: str
    target: float
    reached: float


def first_deliveries(arrays: NetworkArrays) -> list[int]:
    """Return, for each node, the first period from 0 in which a new shipment could arrive.

    This allows for the suppliers' opening stock and for order days. It is 0 if costs are long-run averages.
    """
    first = [0] * arrays.size
    if arrays.time.averaged:
        return first
    for j in range(arrays.size):
        stocked = 0
        for k, _ in arrays.supply.sources[j]:
            held = np.cumsum([arrays.on_hand[k], *arrays.pipeline[k]]) > 0
            stocked = max(stocked, min(first[k], int(held.argmax())) if held.any() else first[k])
        open_days = np.flatnonzero(np.broadcast_to(arrays.ordering.most[:, j], arrays.periods)[stocked:])
        first[j] = stocked + int(open_days[0] if len(open_days) else 0) + arrays.lead_time[j]
    return first


def targets_of(arrays: NetworkArrays, assessment: Assessment) -> dict[str, tuple[str, float]]:
    """Return each node's service target by node name, as a pair of "service_level" or "fill_rate" and its value."""
    served = (node for j, node in enumerate(arrays.nodes) if arrays.has_customers[j])
    targets = {node.name: ("service_level", node.service_level) for node in served if node.service_level}
    return targets | {name: ("fill_rate", target) for name, target in assessment.fill_rate_target.items()}


def loses_under_service_level(arrays: NetworkArrays) -> bool:
    """Return whether a node with a service level loses sales, so that minimising the cost would not meet its target."""
    return any(loses and node.service_level for loses, node in zip(arrays.shortage.loses, arrays.nodes, strict=True))


def misses(arrays: NetworkArrays, assessment: Assessment) -> list[Miss]:
    """Return the service targets that the plan misses by more than the tolerance, with the worst first."""
    targets = targets_of(arrays, assessment).items()
    outcomes = [
        Miss(name, field, target, getattr(assessment, field).get(name, 1.0)) for name, (field, target) in targets
    ]
    missed = [miss for miss in outcomes if 1 - miss.reached > (1 + TOLERANCE) * (1 - miss.target)]
    return sorted(missed, key=lambda miss: miss.reached - miss.target)


def missed_targets(arrays: NetworkArrays, policy: Policy, assessment: Assessment) -> list[str]:
    """Return messages that explain the plan's missed service targets, one for each kind of target and reason."""
    by_reason = defaultdict(list)
    for miss in misses(arrays, assessment):
        by_reason[miss.field, _reason(arrays, policy, arrays.index[miss.name], miss.field)].append(miss)
    return [
        f"The {field} of {listing([miss.name for miss in group], 5)} is not reached: {percent(group[0].reached)} "
        f"against {percent(group[0].target)}{' at worst' if len(group) > 1 else ''}. {reason}"
        for (field, reason), group in by_reason.items()
    ]


def ask_about_missed_targets(solution: Solution) -> None:
    """Issue a question, with the expected service, for the targets that the plan is known to miss."""
    for message in missed_targets(solution.arrays, solution.policy, solution.known):
        notify("target-missed", message, "question")


def _reason(arrays: NetworkArrays, policy: Policy, j: int, field: str) -> str:
    """Return sentences that tell the user why node j misses its target of the kind `field`, and what to do."""
    path = list(arrays.supply.path_up(j))
    if limits := _limits_on(arrays, path):
        return f"Raise {' or '.join(limits)}, or lower the target."
    if field == "fill_rate":
        return "No reasonable cost of shortage gets enough there in time. Add opening stock, or loosen the rules."
    price = float(arrays.unit_cost[-1, path].sum())
    if arrays.time.stops and price > 0 and (policy.level[:, path] == -np.inf).any():
        return (
            f"A unit costs {money(price / arrays.unit)} and nothing follows the horizon, so buying late pays less than "
            "the backorder cost that the target stands for. Solve with --after-horizon continue, or give a fill_rate."
        )
    return (
        "A service_level stands for a backorder cost, at which it is cheaper to be short more often here, where supply "
        "is scarce or restricted. A fill_rate is met whatever it costs."
    )


def _limits_on(arrays: NetworkArrays, path: list[int]) -> list[str]:
    """Return the names of the limits on the stock that can reach a node. `path` lists the node and its suppliers."""
    store, suppliers = path[:1], path[1:]
    fields = {"max_stock": store, "max_shipment": path, "capacity": suppliers}
    return [
        f"the {field}"
        for field, nodes in fields.items()
        if any(getattr(arrays.nodes[j], field) is not None for j in nodes)
    ]
