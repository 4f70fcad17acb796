"""The mixed-integer model of safety-stock placement, in Pyomo. models/placement.md states it in symbols."""

from collections import defaultdict
from typing import Any

import numpy as np
import pyomo.environ as pyo

from stocktree._support.aliases import Array
from stocktree.errors import InputError
from stocktree.placement.arrays import ChainArrays
from stocktree.placement.chain import SupplyChain, arrays_of

_MOST_BINARIES = 2_000_000


def placement_model(chain: SupplyChain) -> pyo.ConcreteModel:
    """Return the Pyomo model of a chain's placement, to which you can add constraints.

    By stage name it has the variables `service_time` and `inbound_time`, and the expressions `net_time`,
    `safety_stock` and `holds_stock`. The binary `covers[stage, t]` chooses the stage's net time. The `objective` is the
    cost of `place_safety_stock`.

    Args:
        chain: The supply chain.

    Returns:
        The model, which is not yet solved.

    Raises:
        InputError: If the model would have more than two million binaries.

    Example:
        >>> chain = st.SupplyChain.load(st.example_path("power_tools"))
        >>> st.placement_model(chain).service_time["Motor"].lb
        0
    """
    arrays = arrays_of(chain)
    (_, latest), (soonest, _) = arrays.ranges.transpose(1, 2, 0)
    longest = np.maximum(latest + arrays.time - soonest, -arrays.margin)
    longest = np.where(arrays.holds_stock, longest, -arrays.margin)
    if (count := (longest + arrays.margin + 1).sum()) > _MOST_BINARIES:
        raise InputError(
            f"the model would have {count:,} binaries, and the limit is {_MOST_BINARIES:,}. Use longer periods."
        )
    nets = [
        list(range(-margin, most + 1)) for margin, most in zip(arrays.margin.tolist(), longest.tolist(), strict=True)
    ]
    return _model(arrays, arrays.ranges, nets, 1.0)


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
    model = _model(
        arrays, ranges.transpose(2, 0, 1), [np.unique(each).tolist() for each in np.split(net, starts[1:])], scale
    )
    _add_choices(model, arrays, np.column_stack([stages, inbound, outbound, net]))
    return model


def _model(arrays: ChainArrays, ranges: Array, nets: list[list[int]], scale: float) -> pyo.ConcreteModel:
    """Return the model in which each stage keeps to its `ranges` of service times and chooses among its `nets`."""
    model, names, problem = pyo.ConcreteModel("safety-stock placement"), list(arrays.index), arrays.problem()
    limits, options = dict(zip(names, ranges.tolist(), strict=True)), dict(zip(names, nets, strict=True))
    stocks = {
        name: problem.safety_stocks(np.full(len(nets[j]), j), np.array(nets[j])).tolist()
        for j, name in enumerate(names)
    }
    time, holding = (dict(zip(names, each.tolist(), strict=True)) for each in (arrays.time, arrays.holding_cost))

    def chosen(name: str, figures: Any) -> Any:
        return pyo.quicksum(x * model.covers[name, net] for x, net in zip(figures, options[name], strict=True))

    model.stages = pyo.Set(initialize=names)
    model.arcs = pyo.Set(initialize=[(names[i], names[j]) for i, j in arrays.arcs.tolist()], dimen=2)
    model.inbound_time = pyo.Var(model.stages, within=pyo.Integers, bounds=lambda _, name: tuple(limits[name][0]))
    model.service_time = pyo.Var(model.stages, within=pyo.Integers, bounds=lambda _, name: tuple(limits[name][1]))
    model.covers = pyo.Var([(name, net) for name in names for net in options[name]], within=pyo.Binary)
    model.net_time = pyo.Expression(model.stages, rule=lambda _, name: chosen(name, options[name]))
    model.safety_stock = pyo.Expression(model.stages, rule=lambda _, name: chosen(name, stocks[name]))
    model.holds_stock = pyo.Expression(
        model.stages, rule=lambda _, name: chosen(name, [int(x > 0) for x in stocks[name]])
    )
    model.one_net_time = pyo.Constraint(model.stages, rule=lambda _, name: chosen(name, [1] * len(options[name])) == 1)
    model.covered = pyo.Constraint(
        model.stages, rule=lambda m, name: m.net_time[name] >= m.inbound_time[name] + time[name] - m.service_time[name]
    )
    model.supplied = pyo.Constraint(model.arcs, rule=lambda m, i, j: m.inbound_time[j] >= m.service_time[i])
    model.objective = pyo.Objective(
        expr=pyo.quicksum(scale * holding[name] * model.safety_stock[name] for name in names)
    )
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
