"""What the simulator did in each period, for tests that check it step by step."""

from types import SimpleNamespace

import numpy as np

from stocktree.simulation.simulator import Simulator


def trace(plan, paths, rule="marginal"):
    """Arrays by [path, period, node], in units. `stock` and `transit` are at the end of the period."""
    simulator = Simulator(plan._decomposition, plan._policy)
    drawn = simulator.sampler.draw(paths, (0,))
    shipped, stock, transit = np.moveaxis(
        simulator.run(simulator.prepare(plan._policy, rule), [drawn], trace=True).trace, -1, 0
    )
    outflow = drawn.demand - (drawn.returns if len(drawn.returns) else 0)
    return SimpleNamespace(nodes=plan._layout.nodes, shipped=shipped, stock=stock, transit=transit, outflow=outflow)
