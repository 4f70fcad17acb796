"""The comparison of a user's order-up-to levels with a plan, by simulation."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

import numpy as np

from stocktree._support import checks as check
from stocktree._support.aliases import Array, Progress
from stocktree._support.checks import Numbers
from stocktree._support.text import estimate, percent
from stocktree.engine.simulation.result import Simulation, summarise
from stocktree.engine.simulation.simulate import SIMULATING, replay_policy
from stocktree.engine.simulation.simulator import Simulator
from stocktree.errors import InputError, listing
from stocktree.model.joint_demand import JointDemand
from stocktree.model.network_arrays import NetworkArrays
from stocktree.model.supply import ROOT
from stocktree.notices import Result, with_notices
from stocktree.policy.plan.plan import Plan, solution_of
from stocktree.policy.plan.policy import Policy, largest_lot
from stocktree.policy.plan.solution import Solution

if TYPE_CHECKING:
    import pandas as pd

Level: TypeAlias = float | Literal["none", "all"]
_WORDS = {"none": -np.inf, "all": np.inf}


@dataclass(frozen=True)
class Saving(Result):
    """The result of `price_levels`: a user's levels and a plan, simulated on the same demand.

    Attributes:
        levels: The simulation of the user's levels.
        plan: The simulation of the plan.
        saving: The cost of the user's levels minus the cost of the plan.
        saving_error: The half-width of the saving's 95% confidence interval.

    Example:
        >>> plan = st.decompose(st.load(st.example_path("paper_fork")))
        >>> st.price_levels(plan, plan.to_frame(), replications=20).saving
        0.0
    """

    levels: Simulation
    plan: Simulation
    saving: float
    saving_error: float

    def to_dict(self) -> dict[str, Any]:
        """Return the results of the user's levels, the plan's cost and the saving as a dictionary for JSON."""
        figures = {"plan_cost": self.plan.cost, "saving": self.saving, "saving_error": self.saving_error}
        return self.levels.to_dict() | figures

    def __str__(self) -> str:
        share = percent(self.saving / self.levels.cost if self.levels.cost > 0 else None)
        return (
            f"Your levels\n\n{self.levels}\n\nOn the same demand the plan costs "
            f"{estimate(self.plan.cost, self.plan.cost_error)}, a saving of "
            f"{estimate(self.saving, self.saving_error)} ({share})."
        )


@with_notices
def price_levels(
    plan: Plan,
    levels: "Mapping[str, Level | Sequence[Level]] | pd.DataFrame",
    seed: int = 0,
    *,
    local: bool = False,
    reorder_point: float | Sequence[float] | None = None,
    rule: str = "marginal",
    priority: Sequence[str] | None = None,
    replications: int | None = None,
    demand: JointDemand | Mapping[str, Numbers] | None = None,
    progress: Progress | None = None,
) -> Saving:
    """Simulate your order-up-to levels and a plan on the same demand, and return how much the plan saves.

    Args:
        plan: The plan to compare with.
        levels: A mapping from every node to its level, or to a list with one level per period. It may also be a table
            like `plan.to_frame()`, whose reorder point is used if the root has a setup cost.
        seed: The seed of the random numbers.
        local: Whether these are local levels, and not echelon ones.
        reorder_point: The root's reorder point, as an echelon position. Without one, the root orders every period,
            unless it has an ordering rule. Its reorder point then stays as far below its level as in the plan.
        rule: How a short supplier shares its stock: "marginal", "proportional" or "priority".
        priority: The nodes that the rule "priority" serves first.
        replications: The number of paths to simulate. The default is enough for a half-width of about 0.1%.
        demand: Actual demand to use in place of random demand, in the form that `replay` takes.
        progress: A callback that receives a task's name, the steps done and the total number of steps.

    Returns:
        Both simulations, and the saving.

    Raises:
        InputError: If a node has no level, or the levels have no finite cost.

    Example:
        >>> plan = st.decompose(st.load(st.example_path("paper_fork")))
        >>> mine = plan.to_frame()
        >>> mine["order_up_to"] += 5
        >>> st.price_levels(plan, mine).saving > 1
        True
    """
    solution = solution_of(plan)
    if hasattr(levels, "columns"):
        levels, reorder_point = _from_frame(solution.arrays, levels, local, reorder_point)
    arrays, planned, users = solution.arrays, solution.policy, _policy_at(solution, levels, local, reorder_point)
    if demand is not None:
        replayed = replay_policy(solution, users, demand, seed, rule, priority)
        by_plan = replay_policy(solution, planned, demand, seed, "marginal", None)
        return Saving(replayed, by_plan, replayed.cost - by_plan.cost, 0.0)
    # The warm-up has to suit the longer of the two order cycles.
    longer = max(users, planned, key=largest_lot) if arrays.time.averaged else users
    simulator = Simulator(solution.decomposition, longer)
    key, paths = (check.seed(seed), SIMULATING), check.replications(replications)
    prepared = simulator.prepare(users, rule, priority)
    theirs = simulator.measure(prepared, key, paths=paths, books_only=True, progress=progress)
    ours = simulator.measure(simulator.prepare(planned), key, paths=theirs.paths, progress=progress)
    difference = theirs.physical - ours.physical
    return Saving(summarise(arrays, theirs), summarise(arrays, ours), float(difference.mean()), ours.error(difference))


def _from_frame(
    arrays: NetworkArrays, frame: Any, local: bool, reorder_point: Any
) -> tuple[dict[str, list[float]], Any]:
    """Return the levels by node and period from a table like that of `Plan.to_frame`, and the root's reorder point.

    The reorder point is read from the table only if none is given and the root has a setup cost.
    """
    column = "local_level" if local else "order_up_to"
    missing = [title for title in ("node", column) if title not in frame.columns]
    if missing:
        raise InputError(
            f"the levels lack the column {listing(missing)}. Give a table like to_frame's, or use read_levels."
        )
    ordered = frame.sort_values("period", kind="stable") if "period" in frame.columns else frame
    rows = dict(iter(ordered.groupby("node", sort=False)))
    levels = {name: table[column].tolist() for name, table in rows.items()}
    # Without a setup cost the reorder point is just the level less one, and would override an edited level.
    root = rows.get(arrays.names[ROOT])
    if reorder_point is None and arrays.ordering.setup[ROOT] and root is not None and "reorder_point" in root:
        reorder_point = root["reorder_point"].tolist()
    return levels, reorder_point


def _policy_at(solution: Solution, levels: Any, local: bool, reorder_point: Any) -> Policy:
    """Return the solution's policy with the user's levels and reorder point, and its cost curves shifted to match.

    `levels` maps node names to levels, which are local ones if `local` is set. Raise InputError if a level is missing
    or the policy would have no finite cost.
    """
    arrays, policy = solution.arrays, solution.policy
    if not hasattr(levels, "items"):
        raise InputError(f"levels is {levels!r:.60}. Give a mapping from node names to levels.")
    columns = {
        arrays.number(name): _by_period(arrays, f"the level of {name!r}", value) for name, value in levels.items()
    }
    missing = [name for j, name in enumerate(arrays.names) if j not in columns]
    if missing:
        raise InputError(f"there is no level for {listing(missing)}. Give one for every node.")
    level = np.stack([columns[j] for j in range(arrays.size)], axis=1)
    if local:
        if not np.isfinite(level[:, 1:]).all():
            raise InputError("local levels of 'none' or 'all' cannot be added up. Give echelon levels.")
        level = arrays.supply.positions(level)
    level = np.floor(level / arrays.supply.per_product)
    # Under a rule, the reorder point stays as far below the level as it is in the plan.
    keeps_lot = arrays.ordering.binds & np.isfinite(policy.level) & np.isfinite(policy.reorder)
    points = level - np.where(keeps_lot, policy.level, 1.0) + np.where(keeps_lot, policy.reorder, 0.0)
    if reorder_point is not None:
        points[:, ROOT] = np.floor(_by_period(arrays, "reorder_point", reorder_point) / arrays.supply.per_product[ROOT])
    reorder = points[:, ROOT]
    never_orders = (level == -np.inf).all(axis=0).any() or (reorder == -np.inf).all()
    if (level[:, ROOT] == np.inf).any() or (arrays.time.averaged and never_orders):
        raise InputError(
            "a level of 'all' at the root, or of 'none' in the long run, has no finite cost. Give a number."
        )
    if ((reorder >= level[:, ROOT]) & (reorder > -np.inf)).any():
        raise InputError(f"the reorder_point of {arrays.names[ROOT]!r} is not below its echelon level. Lower it.")
    working = policy.working_levels()
    movable = np.isfinite(level) & np.isfinite(working)
    shift = policy.shift + np.where(movable, level, 0.0) - np.where(movable, working, 0.0)
    table = policy.order_table if (level == policy.level).all() else None
    return replace(policy, level=level, reorder=points, shift=shift, order_table=table)


def _by_period(arrays: NetworkArrays, field: str, given: Any) -> Array:
    """Return a user's level, or list of levels, as an array by period in whole multiples of the network's unit.

    "none" becomes -inf and "all" becomes inf. `field` names the value in error messages.
    """
    values = check.entries(field, given) if check.is_list(given) else [given]
    if len(values) not in (1, arrays.periods):
        raise InputError(
            f"{field} lists {len(values)} periods, but the plan has {arrays.periods}. Give as many, or one."
        )
    numbers = [_WORDS.get(value, value) if isinstance(value, str) else value for value in values]
    checked = [value if value in (np.inf, -np.inf) else check.number(field, value) for value in numbers]
    return np.rint(np.array(checked) / arrays.unit) + np.zeros(arrays.periods)
