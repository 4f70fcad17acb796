"""The decision rule inside a catalogue's plan."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from stocktree.engine.lanes.joint_problem import JointReplenishment
from stocktree.engine.lanes.lines import Goods, Member, echelons_on_lanes
from stocktree.engine.lanes.records import LaneTables
from stocktree.model.catalogue import Catalogue
from stocktree.model.sharing import Sharing
from stocktree.policy.plan.plan import Plan, solution_of


@dataclass(frozen=True, eq=False)
class SharedPolicy:
    """A catalogue with a plan for each item and the decision tables of the lanes that the items share."""

    catalogue: Catalogue
    plans: Mapping[str, Plan]
    tables: Sequence[Sequence[LaneTables]]
    """The lanes' decision tables, by [period of the cycle, route]."""
    targets_checked: bool = True
    """Whether service targets were checked by simulation. They were not in a plan that was saved in format 1."""

    @cached_property
    def joint(self) -> JointReplenishment | None:
        """The joint replenishment problem of the items that are on a lane, or None if no item is."""
        return joint_problem_of(self.catalogue, self.plans)


def joint_problem_of(catalogue: Catalogue, plans: Mapping[str, Plan]) -> JointReplenishment | None:
    """Return the joint replenishment problem of the planned items that are on a lane, or None if no item is."""
    sharing = Sharing(catalogue.lanes, catalogue.budget)
    solutions = {item: solution_of(plan) for item, plan in plans.items()}
    members = [
        Member(item, solution, echelons_on_lanes(solution, sharing, Goods())) for item, solution in solutions.items()
    ]
    on_lanes = [member for member in members if member.echelons]
    return JointReplenishment(on_lanes, catalogue.budget) if on_lanes else None
