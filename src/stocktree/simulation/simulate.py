"""The public face of the simulator."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from stocktree.aliases import Array, Progress
from stocktree.errors import InputError, listing
from stocktree.plan.plan import Plan, require_plan
from stocktree.plan.policy import Policy
from stocktree.problem import fields as check
from stocktree.problem.joint_demand import JointDemand
from stocktree.problem.layout import Layout
from stocktree.simulation.result import Simulation, summarise
from stocktree.simulation.sample import Sample
from stocktree.simulation.simulator import Simulator

SIMULATING, SCREENING, TUNING, CHOOSING, REPORTING, CALIBRATING = range(6)
"""Each use of a seed has a stream of its own, so that no estimate shares its numbers with a choice."""


def simulate(
    plan: Plan,
    seed: int = 0,
    *,
    rule: str = "marginal",
    priority: Sequence[str] | None = None,
    replications: int | None = None,
    periods: int | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Simulation:
    """Estimate a plan's cost and service on random demand.

    `rule` is how a short supplier shares its stock: "marginal", "proportional", or "priority", which
    serves the nodes named in `priority` first. By default there are enough `replications` for a
    half-width of about 0.1%, within a limit on the work. `periods` is the length of a long-run path after
    its warm-up. The result depends on the seed, and not on the number of `threads`.
    """
    require_plan(plan)
    if periods is not None and plan._layout.finite:
        raise InputError(f"periods is {periods}, but the plan has a horizon. Leave periods out.")
    simulator = Simulator(
        plan._decomposition,
        plan._policy,
        periods=None if periods is None else check.whole("periods", periods, 1, 1e9),
        threads=check.threads(threads),
    )
    sample = simulator.measure(
        simulator.prepare(plan._policy, rule, priority),
        (check.seed(seed), SIMULATING),
        paths=check.replications(replications),
        error_of=Sample.physical_estimate,
        progress=progress,
    )
    return summarise(plan._layout, sample)


def replay(
    plan: Plan,
    demand: JointDemand | Mapping[str, Any],
    seed: int = 0,
    *,
    rule: str = "marginal",
    priority: Sequence[str] | None = None,
) -> Simulation:
    """Run a plan over actual demand: a history, or a list of quantities for each node with customers.

    A plan with a horizon starts from the network's opening stock. A long-run plan first warms up on
    random demand. The seed drives only that warm-up, losses and repairs.
    """
    require_plan(plan)
    return replay_policy(plan, plan._policy, demand, seed, rule, priority)


def replay_policy(
    plan: Plan,
    policy: Policy,
    demand: JointDemand | Mapping[str, Any],
    seed: int,
    rule: str,
    priority: Sequence[str] | None,
) -> Simulation:
    layout, key = plan._layout, (check.seed(seed), SIMULATING)
    actual = _demand_path(layout, demand)
    simulator = Simulator(plan._decomposition, plan._policy, periods=len(actual))
    paths = simulator.sampler.complete(actual[None], np.random.default_rng(key))
    if not layout.finite:
        warm = simulator.sampler.draw(1, key)
        warm.demand[:, warm.warm_up :], warm.returns[:, warm.warm_up :] = paths.demand, paths.returns
        paths = warm
    sample = simulator.run(simulator.prepare(policy, rule, priority), [paths])
    return summarise(layout, replace(sample, certified=False))


def _demand_path(layout: Layout, demand: JointDemand | Mapping[str, Any]) -> Array:
    given = dict(zip(demand.nodes, demand.values.T, strict=True) if isinstance(demand, JointDemand) else demand.items())
    columns = {layout.number(name): check.amounts(f"the demand of {name!r}", values) for name, values in given.items()}
    for j in columns:
        if not layout.has_customers[j]:
            raise InputError(f"there is demand for {layout.names[j]!r}, which has no customers in the plan. Remove it.")
    missing = [name for j, name in enumerate(layout.names) if layout.has_customers[j] and j not in columns]
    if missing:
        raise InputError(f"there is no demand to replay for {listing(missing)}. Add it, as zeros if there was none.")
    lengths = {len(values) for values in columns.values()}
    if len(lengths) > 1 or 0 in lengths:
        raise InputError(
            f"the demands to replay cover {listing(sorted(lengths))} periods. Give each the same, 1 or more."
        )
    periods = lengths.pop()
    if layout.finite and periods > layout.periods:
        raise InputError(f"the demand covers {periods} periods, past the horizon of {layout.periods}. Give fewer.")
    path = np.zeros((periods, layout.size))
    for j, values in columns.items():
        path[:, j] = np.rint(np.array(values) / layout.unit)
    return path
