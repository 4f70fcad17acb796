"""What a user's own levels cost beside a plan."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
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
from stocktree.simulation.simulate import SIMULATING, replay_policy
from stocktree.simulation.simulator import Simulator
from stocktree.text import estimate, percent

_WORDS = {"none": -np.inf, "all": np.inf}


@dataclass(frozen=True)
class Saving:
    """A user's levels and a plan, simulated on the same demand."""

    levels: Simulation
    plan: Simulation
    saving: float
    """The cost of the levels less that of the plan."""
    saving_error: float

    def to_dict(self) -> dict[str, Any]:
        figures = {"plan_cost": self.plan.cost, "saving": self.saving, "saving_error": self.saving_error}
        return self.levels.to_dict() | figures

    def __str__(self) -> str:
        share = percent(self.saving / self.levels.cost if self.levels.cost > 0 else None)
        return (
            f"Your levels\n\n{self.levels}\n\nOn the same demand the plan costs "
            f"{estimate(self.plan.cost, self.plan.cost_error)}, a saving of "
            f"{estimate(self.saving, self.saving_error)} ({share})."
        )


def price_levels(
    plan: Plan,
    levels: Mapping[str, Any],
    seed: int = 0,
    *,
    local: bool = False,
    reorder_point: Any = None,
    rule: str = "marginal",
    priority: Sequence[str] | None = None,
    replications: int | None = None,
    demand: JointDemand | Mapping[str, Any] | None = None,
    progress: Progress | None = None,
) -> Saving:
    """Simulate `levels`, rationed by `rule`, beside the plan.

    Every node needs a level, or a list with one a period. They are echelon levels unless `local` is set.
    `reorder_point` is the root's, and always an echelon position; without it the root orders every period.
    With `demand`, both are replayed over it.
    """
    require_plan(plan)
    layout, own = plan._layout, policy_at(plan, levels, local, reorder_point)
    if demand is not None:
        replayed = replay_policy(plan, own, demand, seed, rule, priority)
        planned = replay_policy(plan, plan._policy, demand, seed, "marginal", None)
        return Saving(replayed, planned, replayed.cost - planned.cost, 0.0)
    # The warm-up has to suit the longer of the two order cycles.
    longer = own if layout.finite else max(own, plan._policy, key=lambda policy: policy.level[0, 0] - policy.reorder[0])
    simulator = Simulator(plan._decomposition, longer)
    key, paths = (check.seed(seed), SIMULATING), check.replications(replications)
    theirs = simulator.measure(
        simulator.prepare(own, rule, priority), key, paths=paths, error_of=Sample.physical_estimate, progress=progress
    )
    ours = simulator.measure(simulator.prepare(plan._policy), key, paths=len(theirs.costs), progress=progress)
    difference = theirs.books - ours.books
    return Saving(summarise(layout, theirs), summarise(layout, ours), float(difference.mean()), ours.error(difference))


def policy_at(plan: Plan, levels: Mapping[str, Any], local: bool, reorder_point: Any) -> Policy:
    """The plan's policy with its curves moved to these levels."""
    layout, policy = plan._layout, plan._policy
    if not hasattr(levels, "items"):
        raise InputError(f"levels is {levels!r:.60}. Give a mapping from node names to levels.")
    columns = {
        layout.number(name): _by_period(layout, f"the level of {name!r}", value) for name, value in levels.items()
    }
    missing = [name for j, name in enumerate(layout.names) if j not in columns]
    if missing:
        raise InputError(f"there is no level for {listing(missing)}. Give one for every node.")
    level = np.stack([columns[j] for j in range(layout.size)], axis=1)
    if local:
        if not np.isfinite(level[:, 1:]).all():
            raise InputError("local levels of 'none' or 'all' cannot be added up. Give echelon levels.")
        level = layout.echelon_totals(level)
    reorder = level[:, 0] - 1 if reorder_point is None else _by_period(layout, "reorder_point", reorder_point)
    if (level[:, 0] == np.inf).any() or (not layout.finite and -np.inf in (level.min(), reorder.min())):
        raise InputError(
            "a level of 'all' at the root, or of 'none' in the long run, has no finite cost. Give a number."
        )
    if ((reorder >= level[:, 0]) & (reorder > -np.inf)).any():
        raise InputError(f"the reorder_point of {layout.names[0]!r} is not below its echelon level. Lower it.")
    working = policy.working_levels()
    movable = np.isfinite(level) & np.isfinite(working)
    shift = policy.shift + np.where(movable, level, 0.0) - np.where(movable, working, 0.0)
    return replace(policy, level=level, reorder=reorder, shift=shift)


def _by_period(layout: Layout, field: str, given: Any) -> Array:
    values = check.entries(field, given) if check.is_list(given) else [given]
    if len(values) not in (1, layout.periods):
        raise InputError(
            f"{field} lists {len(values)} periods, but the plan has {layout.periods}. Give as many, or one."
        )
    numbers = [_WORDS.get(value, value) if isinstance(value, str) else value for value in values]
    checked = [value if value in (np.inf, -np.inf) else check.number(field, value) for value in numbers]
    return np.rint(np.array(checked) / layout.unit) + np.zeros(layout.periods)
