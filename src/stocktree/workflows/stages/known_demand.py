"""Customers' orders in a forecast. Where one is larger than the forecast of its period, it takes its place."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from stocktree.model.joint_demand import JointDemand

KnownDemand: TypeAlias = Mapping[str, Sequence[float]]
"""By store, for each period from today on."""


def with_known_demand(
    demands: dict[str, Any], joint: JointDemand | None, known: KnownDemand
) -> tuple[dict[str, Any], JointDemand | None]:
    """`demands` are in the schema of an instance. Demand may still turn out above what has been ordered."""
    demands = dict(demands)
    for name in known.keys() & demands.keys():
        own, ordered = demands[name], np.zeros(len(demands[name]["mean"]))
        ordered[: len(known[name])] = known[name]
        demands[name] = own | {"mean": np.maximum(own["mean"], ordered)}
    if joint is None or not known.keys() & set(joint.nodes):
        return demands, joint
    values, means = joint.values.copy(), np.average(joint.values, axis=1, weights=joint.probabilities)
    for column, name in enumerate(joint.nodes):
        for period, quantity in enumerate(known.get(name, ())):
            if quantity > means[period, column]:
                values[period, :, column] = np.maximum(values[period, :, column], quantity)
    return demands, JointDemand(joint.nodes, values, joint.probabilities)
