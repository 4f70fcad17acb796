"""The stage after deciding, where items share lanes or a budget. It holds all items of a period at once."""

from collections.abc import Sequence
from typing import Any

from stocktree._support.parallel.jobs import Outcome, Outcomes
from stocktree.engine.lanes.joint_problem import JointReplenishment
from stocktree.engine.lanes.lines import Member
from stocktree.engine.lanes.today import STUCK, Loading, inventory_state_of, load_together
from stocktree.engine.lanes.top_up import top_up_tables
from stocktree.engine.rationing.rationer import Rationer
from stocktree.errors import listing
from stocktree.model.sharing import Sharing
from stocktree.notices import quietly, warn
from stocktree.policy.plan.plan import Plan
from stocktree.workflows.stages.decide import Decided


class LaneStage:
    """It takes each item's own `Decided`s, and gives them with the shipments that the lanes have settled."""

    def __init__(self, decisions: Outcomes, sharing: Sharing) -> None:
        self.outcomes: dict[Any, Outcome] = dict(decisions)
        self._stuck: list[str] = []
        self._sharing, self._joint = sharing, self._feasible_problem(sharing.budget)

    def best(self, time_limit: float | None = None, *, appraises: bool = True) -> Loading | None:
        """HiGHS may take so long to prove the loads, or to better them."""
        if (joint := self._joint) is None:
            return None
        (tables, raised), trees = joint.designed(), self._trees()
        for place, solution in raised.items():
            plan, stock = Plan(solution), trees[place].stock
            planned = trees[place].planned._replace(plan=plan, rationer=Rationer(plan))
            with quietly():
                trees[place] = Decided(planned, stock, planned.rationer.decide(**stock))
        alone = [tree.decision for tree in trees]
        return self._settled(
            trees,
            load_together(joint, tables, alone, by_pyomo=bool(time_limit), time_limit=time_limit, appraises=appraises),
        )

    def padded(self) -> None:
        if (joint := self._joint) is not None:
            trees = self._trees()
            alone = [tree.decision for tree in trees]
            standing = inventory_state_of(joint, alone)
            reached = (standing.position + standing.own)[0]
            tables = [
                top_up_tables(own, reached[route.nodes])
                for route, own in zip(joint.routes, joint.utilisation, strict=True)
            ]
            self._settled(trees, load_together(joint, tables, alone, appraises=False))

    def report(self) -> None:
        """What a planner should know of the lanes as a whole."""
        if self._stuck:
            warn(f"nothing goes from {listing(self._stuck)}, although it is needed: {STUCK}. Loosen one of these.")
        if failed := [name for name, outcome in self.outcomes.items() if outcome.error]:
            warn(
                f"the lanes were loaded without {listing(failed)}, which failed. An order that should hold them may "
                "have been filled with other items, or held back. Mend them and run again before you send it."
            )
        else:
            trees = (tree for outcome in self.outcomes.values() for tree in outcome.value)
            self._sharing.report_unused(node for tree in trees for node in tree.planned.plan.network)
        if self._joint and self._sharing.budget is not None:
            by_fault: dict[str, list[str | None]] = {}
            for member, fault in self._joint.obstacles(within_budget=True).items():
                by_fault.setdefault(fault, []).append(self._joint.members[member].item)
            for fault, items in by_fault.items():
                warn(f"{listing(items)} cannot be bought: {fault}")
        utilisations = self._joint.utilisation if self._joint else []
        for overload in filter(None, dict.fromkeys(utilisation.overload() for utilisation in utilisations)):
            warn(overload)

    def _places(self) -> list[tuple[Any, int]]:
        """Of the trees on lanes, by name, so that no result depends on the order of the items."""
        good = sorted((name for name, outcome in self.outcomes.items() if not outcome.error), key=str)
        return [(name, k) for name in good for k, tree in enumerate(self.outcomes[name].value) if tree.planned.echelons]

    def _trees(self) -> list[Decided]:
        return [self.outcomes[name].value[k] for name, k in self._places()]

    def _feasible_problem(self, budget: float | None) -> JointReplenishment | None:
        """An item that can never be sent fails, and the others go on without it."""
        while places := self._places():
            plans = (tree.planned for tree in self._trees())
            joint = JointReplenishment(
                [Member(name, own.solution, own.echelons) for (name, _), own in zip(places, plans, strict=True)], budget
            )
            if not (faults := joint.obstacles(within_budget=False)):
                return joint
            for member, fault in faults.items():
                name = places[member][0]
                self.outcomes[name] = self.outcomes[name]._replace(value=None, error=fault, bad_input=True)
        return None

    def _settled(self, trees: Sequence[Decided], loading: Loading) -> Loading:
        for (name, k), tree, decision, lines in zip(
            self._places(), trees, loading.decisions, loading.lines, strict=True
        ):
            self.outcomes[name].value[k] = tree._replace(decision=decision, on_lanes=lines)
        self._stuck = [f"{load.source} to {load.to}" for load in loading.loads if load.remark == STUCK]
        return loading
