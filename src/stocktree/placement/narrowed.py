"""The model that the search gives to HiGHS: only the choices that are left, with a tight LP relaxation."""

from collections import defaultdict
from typing import Any

import numpy as np
import pyomo.environ as pyo

from stocktree._support.aliases import Array
from stocktree.placement.arrays import ChainArrays
from stocktree.placement.model import model_within


def narrowed_model(arrays: ChainArrays, choices: Array, scale: float) -> pyo.ConcreteModel:
    """Return the model with only these choices, and with constraints that tighten its LP relaxation.

    `choices` has rows of a stage, an inbound time and an outbound time. The costs are multiplied by `scale`.
    """
    stages, inbound, outbound = choices[np.argsort(choices[:, 0], kind="stable")].T
    net = np.maximum(inbound + arrays.time[stages] - outbound, -arrays.margin[stages])
    starts = np.searchsorted(stages, np.arange(arrays.size))
    ranges = np.array(
        [[end.reduceat(times, starts) for end in (np.minimum, np.maximum)] for times in (inbound, outbound)]
    )
    model = model_within(
        arrays, ranges.transpose(2, 0, 1), [np.unique(each).tolist() for each in np.split(net, starts[1:])], scale
    )
    _add_choices(model, arrays, np.column_stack([stages, inbound, outbound, net]))
    return model


def _add_choices(model: pyo.ConcreteModel, arrays: ChainArrays, choices: Array) -> None:
    """Add a weight for each row of a stage, an inbound, an outbound and a net time, and tie the weights together.

    Along an arc, the supplier's weight on any time or later is at most the customer's. That is far tighter than the
    same condition on their means.
    """
    names = list(arrays.index)
    model.weight = pyo.Var(range(len(choices)), bounds=(0, 1))
    model.ties = pyo.ConstraintList()
    by_time: list[list[dict[int, list[Any]]]] = [[defaultdict(list) for _ in range(3)] for _ in names]
    for weight, (j, *times) in zip(model.weight.values(), choices.tolist(), strict=True):
        for weights, time in zip(by_time[j], times, strict=True):
            weights[time].append(weight)
    keys = [(j, side, time) for j, sides in enumerate(by_time) for side in (0, 1) for time in sides[side]]
    model.at_least = pyo.Var(keys, bounds=(0, 1))
    for j, (inbound, outbound, nets) in enumerate(by_time):
        for net, weights in nets.items():
            model.ties.add(pyo.quicksum(weights) == model.covers[names[j], net])
        for side, variable in enumerate((model.inbound_time, model.service_time)):
            later, mean = 0, 0
            for time, weights in sorted((inbound, outbound)[side].items(), reverse=True):
                model.ties.add(model.at_least[j, side, time] == later + pyo.quicksum(weights))
                later, mean = model.at_least[j, side, time], mean + time * pyo.quicksum(weights)
            model.ties.add(variable[names[j]] == mean)
    for i, j in arrays.arcs.tolist():
        waits, needed = sorted(by_time[j][0]), {}
        for time in sorted(by_time[i][1], reverse=True):  # Of the times that need the same wait, the lowest says most.
            needed[int(np.searchsorted(waits, time))] = time
        for place, time in needed.items():
            if place:
                model.ties.add(
                    model.at_least[i, 1, time] <= (model.at_least[j, 0, waits[place]] if place < len(waits) else 0)
                )
