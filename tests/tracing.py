"""What the simulator did in each period, for tests that check it step by step."""

from types import SimpleNamespace

from stocktree.engine.simulation.simulator import Simulator
from stocktree.policy.plan.plan import solution_of


def trace(plan, paths, rule="marginal"):
    """Arrays by [path, period, node], in units. `stock` and `transit` are at the end of the period."""
    solution = solution_of(plan)
    simulator = Simulator(solution.decomposition, solution.policy)
    drawn = simulator.sampler.draw(paths, (0,))
    traced = simulator.run(simulator.prepare(solution.policy, rule), [drawn], trace=True).trace
    outflow = drawn.demand - (drawn.returns if drawn.returns.size else 0)
    return SimpleNamespace(nodes=solution.arrays.nodes, outflow=outflow, **traced._asdict())
