"""The mixed-integer model of safety-stock placement, in Pyomo. models/placement.md states it in symbols."""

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
    return model_within(arrays, arrays.ranges, nets, 1.0)


def model_within(arrays: ChainArrays, ranges: Array, nets: list[list[int]], scale: float) -> pyo.ConcreteModel:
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
