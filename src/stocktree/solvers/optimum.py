"""The public `solve_exact`, which finds the optimum by the scenario tree or by the dynamic program."""

from stocktree._support import checks as check
from stocktree._support.aliases import Progress
from stocktree.errors import InputError, choice
from stocktree.model.network import Network
from stocktree.model.network_arrays import NetworkArrays
from stocktree.notices import with_notices
from stocktree.solvers.exact.dynamic_program import solve_dp
from stocktree.solvers.exact.reduction import reduce_demand
from stocktree.solvers.exact.result import ExactSolution
from stocktree.solvers.exact.scenario_tree import solve_tree
from stocktree.solvers.exact.uncertainty import Uncertainty, require_no_stock_limits

METHODS = ("scenario_tree", "dp")


@with_notices
def solve_exact(
    network: Network,
    method: str = "scenario_tree",
    *,
    relax: bool = False,
    time_limit: float | None = None,
    points: int | None = None,
    progress: Progress | None = None,
) -> ExactSolution:
    """Return the optimal expected cost of a small network, and the optimal shipments of the first period.

    Args:
        network: The network to solve.
        method: "scenario_tree" suits short horizons. "dp" suits few nodes, over any horizon or the long run.
        relax: Whether to solve the scenario tree's LP relaxation, which may ship fractions and gives a lower bound.
        time_limit: The most seconds to spend. If they run out, the result is not marked optimal.
        points: If given, each demand is first reduced to this many values, as `reduce_demand` does.
        progress: A callback that receives a task's name, the steps done and the total number of steps.

    Returns:
        The cost, and the first period's shipments.

    Raises:
        InputError: If the model would be too large. This is checked first, and the message gives the size.
        SolverError: If the solver fails.

    Example:
        >>> network = st.load(st.example_path("paper_fork"))
        >>> round(st.solve_exact(network, "dp").cost, 2)
        10.68
    """
    choice("method", method, METHODS)
    limit = None if time_limit is None else check.amount("time_limit", time_limit)
    if relax and method == "dp":
        raise InputError("relax is set, but the dynamic program ships whole units. Use method 'scenario_tree'.")
    uncertainty = Uncertainty(NetworkArrays(network if points is None else reduce_demand(network, points)))
    require_no_stock_limits(uncertainty.arrays)
    _require_rising_costs(uncertainty.arrays)
    if method == "dp":
        return solve_dp(uncertainty, limit, progress)
    return solve_tree(uncertainty, relax=relax, time_limit=limit)


def _require_rising_costs(arrays: NetworkArrays) -> None:
    """Raise InputError if an `echelon_cost` falls so steeply that more stock always lowers the total cost.

    Both exact models put an upper bound on orders, which is valid only if extra stock eventually costs something.
    """
    rewards = [0.0] * arrays.size
    for j, node in enumerate(arrays.nodes):
        rewards[j] = rewards[arrays.supply.supplier[j]] if j else 0.0
        if node.echelon_cost and node.echelon_cost.points:
            (x0, y0), (x1, y1) = node.echelon_cost.points[-2:]
            rewards[j] -= (y1 - y0) / (x1 - x0) * arrays.unit
        if rewards[j] > arrays.holding[:, j].min():
            raise InputError(
                f"node {node.name!r}: an echelon_cost falls faster than its holding cost rises, so more stock is "
                "always better, and there is no finite optimum. Let the cost rise in the end."
            )
