"""The public functions `simulate` and `replay`."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Protocol, TypedDict, Unpack, overload, runtime_checkable

import numpy as np

from stocktree._support import checks as check
from stocktree._support.aliases import Array, Progress
from stocktree._support.checks import Numbers
from stocktree._support.text import counted
from stocktree.engine.simulation.episode import reference_solution
from stocktree.engine.simulation.own_policy import OwnPolicy, OwnPolicySimulator
from stocktree.engine.simulation.result import Simulation, summarise
from stocktree.engine.simulation.simulator import Simulator
from stocktree.errors import InputError, choice, listing
from stocktree.model.joint_demand import JointDemand
from stocktree.model.network import Network
from stocktree.model.network_arrays import NetworkArrays
from stocktree.notices import with_notices
from stocktree.policy.plan.plan import Plan, solution_of
from stocktree.policy.plan.policy import Policy
from stocktree.policy.plan.solution import Solution

if TYPE_CHECKING:
    from stocktree.solvers.catalogue.plan import CataloguePlan
    from stocktree.solvers.catalogue.simulation import CatalogueSimulation

SIMULATING, SCREENING, TUNING, CHOOSING, REPORTING, CALIBRATING, SETTLING = range(7)
"""Each use of a seed has its own random stream, so that a policy is not evaluated on the numbers that chose it."""


@runtime_checkable
class _SimulatesItself(Protocol):
    """A catalogue's plan, recognised by its method because this layer cannot import the class."""

    def _simulate(
        self, seed: int, replications: int | None, periods: int | None, progress: Progress | None
    ) -> "CatalogueSimulation":
        """Simulate all items of the catalogue, with the arguments of `simulate`."""
        ...


class _SimulateKeywords(TypedDict, total=False):
    """The keyword arguments of `simulate`, for its overloads."""

    rule: str
    priority: Sequence[str] | None
    replications: int | None
    periods: int | None
    threads: int | None
    progress: Progress | None


@overload
def simulate(
    plan: Plan, seed: int = 0, *, policy: OwnPolicy | None = None, **keywords: Unpack[_SimulateKeywords]
) -> Simulation: ...


@overload
def simulate(
    plan: Network, seed: int = 0, *, policy: OwnPolicy, **keywords: Unpack[_SimulateKeywords]
) -> Simulation: ...


@overload
def simulate(plan: "CataloguePlan", seed: int = 0, **keywords: Unpack[_SimulateKeywords]) -> "CatalogueSimulation": ...


@with_notices
def simulate(
    plan: "Plan | Network | CataloguePlan",
    seed: int = 0,
    *,
    policy: OwnPolicy | None = None,
    rule: str = "marginal",
    priority: Sequence[str] | None = None,
    replications: int | None = None,
    periods: int | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> "Simulation | CatalogueSimulation":
    """Estimate the cost and service of a plan, or of a policy of your own, on random demand.

    Args:
        plan: The plan to follow. With `policy`, a network, or a plan whose network is used.
        seed: The seed of the random numbers.
        policy: A function that is given each period's `State`, and returns a quantity for each node's name or a
            `Decision`. The root's quantity is its purchase. It is called from one thread, for one path after another.
        rule: How a short supplier shares its stock: "marginal", "proportional" or "priority".
        priority: The nodes that the rule "priority" serves first.
        replications: The number of paths. The default aims at a half-width of 0.1% of the cost, within a work limit.
            With `policy`, the default allows some 30,000 calls in a small network, and is at least 10.
        periods: The length of a long-run path after its warm-up, rounded up to whole cycles.
        threads: The number of threads, by default one for each core. It does not change the result.
        progress: A function that is called from time to time with a task's name, the steps done and the total steps.

    Returns:
        The cost with its error, and service and stock by node. For a catalogue's plan, a `CatalogueSimulation`.

    Raises:
        InputError: If an argument is out of range, `periods` is given with a horizon, or `policy` makes an
            infeasible decision.

    Example:
        >>> plan = st.decompose(st.load(st.example_path("paper_fork")))
        >>> found = st.simulate(plan)
        >>> round(found.cost, 1), round(found.fill_rate["A1"], 2)
        (10.7, 0.9...)
        >>> shop = st.Node("Shop", lead_time=1, holding_cost=1, backorder_cost=9, demand=st.Poisson(4))
        >>> found = st.simulate(st.Network([shop]), policy=lambda state: {"Shop": 12 - state.position["Shop"]})
        >>> round(found.cost)
        5
    """
    periods = None if periods is None else check.whole("periods", periods, 1, 1e9)
    if policy is None and isinstance(plan, _SimulatesItself):
        choice("rule for a catalogue", "priority" if priority else rule, ["marginal"])
        return plan._simulate(check.seed(seed), check.replications(replications), periods, progress)
    solution = _solution_for(plan, policy, rule, priority)
    if periods is not None and not solution.arrays.time.averaged:
        raise InputError(f"periods is {periods}, but the network has a horizon. Leave periods out.")
    periods = None if periods is None else solution.arrays.time.whole_cycles(periods)
    paths, threads = check.replications(replications), check.threads(threads)
    if policy is None:
        simulator = Simulator(solution.decomposition, solution.policy, periods=periods, threads=threads)
    else:
        simulator = OwnPolicySimulator(solution, policy, periods)
        paths = paths or simulator.usual_paths
    sample = simulator.measure(
        simulator.prepare(solution.policy, rule, priority),
        (check.seed(seed), SIMULATING),
        paths=paths,
        books_only=True,
        progress=progress,
    )
    return summarise(solution.arrays, sample)


@with_notices
def replay(
    plan: Plan | Network,
    demand: JointDemand | Mapping[str, Numbers],
    seed: int = 0,
    *,
    policy: OwnPolicy | None = None,
    rule: str = "marginal",
    priority: Sequence[str] | None = None,
) -> Simulation:
    """Run a plan, or a policy of your own, on a given demand history, and return its cost and service.

    A plan with a horizon starts from the network's opening stock. A long-run plan first warms up on random demand.

    Args:
        plan: The plan to follow. With `policy`, a network, or a plan whose network is used.
        demand: A history from `read_history`, or a list of quantities for each node with customers.
        seed: The seed of the random numbers, which affect only the warm-up, losses, repairs and random lead times.
        policy: A function from each period's `State` to a quantity for each node's name, as in `simulate`.
        rule: How a short supplier shares its stock: "marginal", "proportional" or "priority".
        priority: The nodes that the rule "priority" serves first.

    Returns:
        The cost and service on that one path.

    Raises:
        InputError: If a node's demand is missing or runs past the horizon, or `policy` makes an infeasible decision.

    Example:
        >>> shop = st.Node("Shop", lead_time=1, holding_cost=1, backorder_cost=9, demand=st.Poisson(4))
        >>> plan = st.decompose(st.Network([shop.replace(on_hand=5)], horizon=2))
        >>> st.replay(plan, {"Shop": [8, 2]}).service_level
        {'Shop': 0.5}
    """
    solution = _solution_for(plan, policy, rule, priority)
    return replay_policy(solution, solution.policy if policy is None else policy, demand, seed, rule, priority)


def _solution_for(plan: Any, policy: OwnPolicy | None, rule: str, priority: Sequence[str] | None) -> Solution:
    """Return the solution behind the first argument of `simulate` or `replay`, after checking it against the others."""
    if policy is None:
        if isinstance(plan, Network):
            raise InputError("a Plan is needed, not a Network. Get one from solve, or give a function as policy=.")
        return solution_of(plan)
    if not callable(policy):
        raise InputError(f"policy is a {type(policy).__name__}. Give a function from a State to quantities by node.")
    if rule != "marginal" or priority is not None:
        raise InputError("rule and priority apply to a plan, but your policy shares the stock itself. Leave them out.")
    return reference_solution(plan)


def replay_policy(
    solution: Solution,
    policy: Policy | OwnPolicy,
    demand: JointDemand | Mapping[str, Numbers],
    seed: int,
    rule: str,
    priority: Sequence[str] | None,
) -> Simulation:
    """Run `policy`, in place of the solution's own, on the given demand, and return its cost and service.

    The other arguments are those of `replay`. The result has no closing charge and no regret estimate.
    """
    arrays, key = solution.arrays, (check.seed(seed), SIMULATING)
    actual = demand_path(arrays, demand)
    if isinstance(policy, Policy):
        simulator = Simulator(solution.decomposition, solution.policy, periods=len(actual))
    else:
        simulator, policy = OwnPolicySimulator(solution, policy, len(actual)), solution.policy
    paths = simulator.sampler.complete(actual[None], solution.time.rows(len(actual)), np.random.default_rng(key))
    if arrays.time.averaged:
        warm = simulator.sampler.draw(1, key)
        warm.demand[:, warm.warm_up :], warm.returns[:, warm.warm_up :] = paths.demand, paths.returns
        paths = warm
    sample = simulator.run(simulator.prepare(policy, rule, priority), [paths])
    actual_costs = sample.costs._replace(closing=np.zeros(1))
    return summarise(arrays, replace(sample, costs=actual_costs, certified=False))


def demand_path(arrays: NetworkArrays, demand: JointDemand | Mapping[str, Numbers]) -> Array:
    """Return a caller's demand history as whole units by [period, node].

    Raise `InputError` unless it covers exactly the nodes with customers, over equal lengths within the horizon.
    """
    if isinstance(demand, JointDemand) and demand.values.ndim > 2:
        raise InputError("the demand has several outcomes for each period, so it is not a history. Use simulate.")
    given = dict(zip(demand.nodes, demand.values.T, strict=True) if isinstance(demand, JointDemand) else demand.items())
    columns = {arrays.number(name): check.amounts(f"the demand of {name!r}", values) for name, values in given.items()}
    for j in columns:
        if not arrays.has_customers[j]:
            raise InputError(f"there is demand for {arrays.names[j]!r}, which has no customers in the plan. Remove it.")
    missing = [name for j, name in enumerate(arrays.names) if arrays.has_customers[j] and j not in columns]
    if missing:
        raise InputError(f"there is no demand to replay for {listing(missing)}. Add it, as zeros if there was none.")
    lengths = {len(values) for values in columns.values()}
    if len(lengths) > 1 or 0 in lengths:
        raise InputError(
            f"the demands to replay cover {listing(sorted(lengths))} periods. Give every node the same number of "
            "periods, at least 1."
        )
    periods = lengths.pop()
    if not arrays.time.covers(periods):
        raise InputError(
            f"the demand covers {counted(periods, 'period')}, past the horizon of {arrays.periods}. Give fewer."
        )
    path = np.zeros((periods, arrays.size))
    for j, values in columns.items():
        path[:, j] = np.rint(np.array(values) / arrays.unit)
    return path
