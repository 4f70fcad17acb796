"""A plan's decisions at every node of a scenario tree, as a first solution of the tree's model."""

from typing import Any

import numpy as np

from stocktree._core import engine as core
from stocktree._support.deadlines import require_time
from stocktree.engine.tables import Engine
from stocktree.model.ordering import rounded_down
from stocktree.policy.plan.solution import Solution
from stocktree.solvers.exact.scenarios import Scenarios


def start_of(model: Any, tree: Scenarios, solution: Solution, deadline: float) -> list[tuple[Any, float]]:
    """Return each of the model's variables `ship`, `express` and `transfer`, with its value if the plan is followed.

    A shipment is cut to the model's bound, beyond which it is of no use. Raise OutOfTime at the deadline.
    """
    engine, arrays, rules = Engine.of(solution), tree.arrays, tree.arrays.ordering
    network, policy, names = engine.network, engine.compiled(solution.policy).tables, arrays.names
    start, moved, states = [], dict[tuple[str, str, int, int], float](), [engine.opening_state()]
    for t in range(tree.depth):
        following = []
        for s, state in enumerate(states):
            require_time(deadline)
            made = core.decide(network, policy, state, t)[0]
            variables = {j: model.ship[name, t + 1, s] for j, name in enumerate(names) if t < tree.deciding[j]}
            shipped = np.zeros(arrays.size)
            for j, ship in variables.items():
                shipped[j] = rounded_down(min(made.shipped[j], ship.ub), rules.pack[j], rules.least[j])
                start.append((ship, shipped[j]))
            express = np.zeros(arrays.size)
            for k, j in enumerate(arrays.express):
                if t < tree.expediting[j]:
                    order, lots = model.express[names[j], t + 1, s], arrays.express_rules
                    express[j] = rounded_down(min(made.express[j], order.ub), lots.pack[k], lots.least[k])
                    start.append((order, express[j]))
            transfers = [(k, j, sent) for k, j, sent in made.transfers if shipped[j] == made.shipped[j]]
            moved |= {(names[k], names[j], t + 1, s): sent for k, j, sent in transfers}
            decision, on_hand, due = (
                core.Decision(network, shipped, transfers, express),
                state.on_hand,
                state.due(network),
            )
            for drops in tree.outcomes[t].drops.astype(float) if t + 1 < tree.depth else ():
                following.append(engine.state(on_hand, due))
                core.step(network, following[-1], decision, t, drops.clip(min=0), (-drops).clip(min=0), np.zeros(0))
        states = following
    return start + [(variable, moved.get(key, 0.0)) for key, variable in model.transfer.items()]
