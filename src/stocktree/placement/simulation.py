"""The public function `simulate_placement`, which tests a placement's base stocks in the engine."""

from stocktree._support.aliases import Progress
from stocktree.errors import InputError, listing
from stocktree.model.node import inputs_of
from stocktree.placement.chain import arrays_of
from stocktree.placement.result import Placement
from stocktree.policy.plan.plan import Plan, solution_of
from stocktree.solvers.planning.user_levels import Saving, price_levels


def simulate_placement(
    placed: Placement,
    plan: Plan,
    seed: int = 0,
    *,
    replications: int | None = None,
    progress: Progress | None = None,
) -> Saving:
    """Simulate a placement's base stocks and a plan on the same demand, and return the cost and the service of both.

    Each node orders up to its base stock, and a supplier ships as soon as it can. Unlike in the guaranteed-service
    model, a supplier that runs out makes its customers wait. It then shares its stock in proportion to what each is
    owed, which is the engine's nearest rule to first come, first served.

    Args:
        placed: A placement for the chain that `SupplyChain.from_network` makes of the plan's network.
        plan: The plan to compare with, from `solve` or `decompose`.
        seed: The seed of the random numbers.
        replications: The number of paths to simulate. The default is enough for a half-width of about 0.1%.
        progress: A callback that receives a task's name, the steps done and the total number of steps.

    Returns:
        The placement's simulation as `levels`, the plan's as `plan`, and the `saving` of the plan.

    Raises:
        InputError: If the stages and their suppliers are not those of the plan's network.

    Example:
        >>> shop = st.Node("Shop", lead_time=3, holding_cost=1, backorder_cost=9, demand=st.Normal(100, 20))
        >>> network = st.Network([shop])
        >>> placed = st.place_safety_stock(st.SupplyChain.from_network(network))
        >>> round(st.simulate_placement(placed, st.solve(network)).levels.service_level["Shop"], 2)
        0.9
    """
    if not isinstance(placed, Placement):
        raise InputError(f"a Placement is needed, not a {type(placed).__name__}. Get one from place_safety_stock.")
    ours = {stage.name: dict(stage.suppliers) for stage in placed.chain}
    theirs = {node.name: dict(inputs_of(node)) for node in solution_of(plan).arrays.nodes}
    if differing := [name for name in ours | theirs if ours.get(name) != theirs.get(name)]:
        raise InputError(
            f"the chain and the plan's network differ at {listing(differing)}. Make the chain with "
            "SupplyChain.from_network(plan.network)."
        )
    levels = _local_levels(placed)
    return price_levels(
        plan, levels, seed, local=True, rule="proportional", replications=replications, progress=progress
    )


def _local_levels(placed: Placement) -> dict[str, float]:
    """Return the local level at which each node's mean stock in the engine is the placement's safety stock."""
    arrays, rows = arrays_of(placed.chain), {row["name"]: row for row in placed.rows}
    mean = dict(zip(arrays.index, arrays.mean_demand.tolist(), strict=True))
    levels = {name: row["base_stock"] for name, row in rows.items()}
    for stage in placed.chain:
        for name, units in stage.suppliers.items():
            # A component that is quicker than the others is ordered later, so that it does not wait as stock.
            early = rows[stage.name]["inbound_time"] - rows[name]["service_time"]
            # The period that `from_network` adds at a node with customers is not needed for the nodes that it supplies.
            levels[name] -= (early + placed.chain[name].has_demand) * units * mean[stage.name]
    return levels
