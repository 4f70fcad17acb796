"""The fifth stage: adjusts the decisions of items that share lanes or a budget. It holds all items at once."""

from collections.abc import Mapping, Sequence
from typing import Any

from stocktree._support.parallel.jobs import Outcome, Outcomes
from stocktree._support.text import money, quantity
from stocktree.engine.lanes.joint_problem import JointReplenishment
from stocktree.engine.lanes.lines import Member
from stocktree.engine.lanes.over_time import LanesOverTime
from stocktree.engine.lanes.today import STUCK, ForcedWaste, Loading, inventory_state_of, load_together
from stocktree.engine.lanes.top_up import top_up_tables
from stocktree.engine.rationing.checks import LifeLeft
from stocktree.engine.rationing.rationer import Rationer
from stocktree.errors import listing
from stocktree.io.stock.position import Position, ordered_today
from stocktree.model.sharing import Sharing
from stocktree.notices import notify, quietly
from stocktree.policy.plan.plan import Plan
from stocktree.workflows.stages.decide import Decided, decide_tree
from stocktree.workflows.stages.plan import TodaysPlan
from stocktree.workflows.stages.rerun import Loader, ask_about_full_lanes, net_of_todays_orders
from stocktree.workflows.stages.spending import money_spent


def lanes_over_time(
    plans: Mapping[Any, Sequence[TodaysPlan]], sharing: Sharing, paths: int, spent: float = 0.0
) -> tuple[LanesOverTime | None, list[tuple[Any, int]]]:
    """Return what decides the items' lanes in the coming periods, or None, and each member's (item, tree number).

    `plans` holds the trees of the items that have not failed in `orders`, and `spent` is `LaneStage.spent`.
    """
    places = [(name, k) for name in sorted(plans, key=str) for k, plan in enumerate(plans[name]) if plan.echelons]
    if not places:
        return None, places
    return LanesOverTime(_joint_problem([(name, plans[name][k]) for name, k in places], sharing), paths, spent), places


def _joint_problem(trees: Sequence[tuple[Any, TodaysPlan]], sharing: Sharing) -> JointReplenishment:
    """Return the joint replenishment problem of these trees, each given with the name of its item."""
    members = [Member(name, plan.solution, plan.echelons, plan.needs) for name, plan in trees]
    return JointReplenishment(members, sharing.budget, sharing.budget_period)


def _lives(trees: Sequence[Decided]) -> list[LifeLeft]:
    """Return the ages of each tree's stock, as its decision saw them."""
    return [tree.stock.get("life_left") for tree in trees]


class LaneStage:
    """Takes the decisions that each item made alone, and replaces them in `outcomes` by ones that fit the lanes."""

    def __init__(self, decisions: Outcomes, sharing: Sharing, spent: float | None = None) -> None:
        """Take the decisions. `spent` is the part of the current budget that has gone, if that is known."""
        self.outcomes: dict[Any, Outcome] = dict(decisions)
        self._stuck: list[str] = []
        self._sharing = sharing
        self._broken: list[str] = []
        self._waste: list[ForcedWaste] = []
        self._less_express: list[Any] = []
        self._stated, self._bought = spent, 0.0
        self.spent = spent or 0.0
        """The money that has gone before today's new orders, in the current budget period."""
        self._joint = self._feasible_problem()

    def best(
        self,
        time_limit: float | None = None,
        *,
        appraises: bool = True,
        positions: Mapping[Any, Mapping[str, Position]] | None = None,
    ) -> Loading | None:
        """Load the lanes at the least expected cost, update `outcomes`, and return the loading, or None without lanes.

        HiGHS may spend `time_limit` seconds on improving the loads or proving them optimal. `appraises` also computes
        what another truck or more budget would save. `positions` holds the open orders, by item and node.
        """
        if (joint := self._joint) is None:
            return None
        (tables, raised), trees = joint.designed(), self._trees()
        for place, solution in raised.items():
            plan, tree = Plan(solution), trees[place]
            with quietly():
                again = decide_tree(
                    tree.planned._replace(plan=plan, rationer=Rationer(plan)), tree.stock, fixed=tree.fixed
                )
            trees[place] = again._replace(limited_by=tree.limited_by)
        by_tree = [(positions or {}).get(name, {}) for name, _ in self._places()]
        todays = list(map(ordered_today, by_tree))
        before_today, self.spent = money_spent(joint, by_tree, self._stated)

        def load(some: Sequence[Decided], spent: float, **options: Any) -> Loading:
            alone, fixed = [tree.decision for tree in some], [tree.fixed for tree in some]
            options |= {"spent": spent, "fixed": fixed, "life_left": _lives(some)}
            return load_together(joint, tables, alone, looks_ahead=True, **options)

        def loader(spent: float) -> Loader:
            return lambda some: load(some, spent, appraises=False).decisions

        with_rest = loader(self.spent) if self.spent > before_today else None
        trees = net_of_todays_orders(trees, todays, loader(before_today), with_rest)
        loading = load(trees, self.spent, by_pyomo=bool(time_limit), time_limit=time_limit, appraises=appraises)
        if any(todays):  # The rest of the day's order need not meet a minimum by itself.
            loading = loading._replace(broken=[term for term in loading.broken if not term.startswith("the min_")])
        self._settled(trees, loading)
        if any(todays):
            ask_about_full_lanes(self._trees(), todays, self._sharing)
        return loading

    @property
    def spent_tomorrow(self) -> float:
        """The part of the next period's budget that has gone, once the lanes are loaded."""
        is_same_budget = self._joint is not None and len(set(self._joint.budget_spans(2))) == 1
        return self.spent + self._bought if is_same_budget else 0.0

    def top_up_only(self) -> None:
        """Update `outcomes` by the backtest's baseline rule, which fits each order to its lane by periods of cover."""
        if (joint := self._joint) is not None:
            trees = self._trees()
            alone = [tree.decision for tree in trees]
            state = inventory_state_of(joint, alone)
            reached = (state.position + state.own)[0]
            tables = [
                top_up_tables(utilisation, reached[route.nodes])
                for route, utilisation in zip(joint.routes, joint.utilisation, strict=True)
            ]
            loading = load_together(joint, tables, alone, appraises=False, spent=self.spent, life_left=_lives(trees))
            self._settled(trees, loading)

    def report(self) -> None:
        """Issue the notices that concern the lanes as a whole, such as a lane that is blocked, unused or overloaded."""
        if self._stuck:
            notify(
                "lane-blocked",
                f"nothing goes from {listing(self._stuck)}, although it is needed: {STUCK}. Loosen one of these.",
                "question",
            )
        if self._broken:
            notify(
                "override-breaks-terms",
                f"the quantities that overrides fix do not keep to {', nor to '.join(self._broken)}. They are ordered "
                "as they stand. Change them, or agree on an exception.",
                "question",
            )
        if self._less_express:
            whose = f" of {listing(self._less_express)}" if any(self._less_express) else ""
            notify(
                "express-over-budget",
                f"the express orders{whose} were cut to fit what the regular orders leave of the budget, so a shortage "
                "that they would prevent remains. Raise the budget to avoid it.",
            )
        for waste in self._waste:
            notify(
                "lane-minimum-wastes",
                f"the minimum of {waste.lane} cannot be reached with goods that will sell in time. About "
                f"{quantity(waste.quantity)} of {listing(waste.items) if any(waste.items) else 'the units'} that fill "
                f"the order will expire, at a cost of {money(waste.cost)}. Agree on a lower minimum, or add goods that "
                "keep to the lane.",
            )
        if failed := [name for name, outcome in self.outcomes.items() if outcome.error]:
            notify(
                "lanes-without-failed-items",
                f"the lanes were loaded without {listing(failed)}, which failed. An order that should hold them may "
                "have been filled with other items, or held back. Mend them and run again before you send it.",
                "question",
            )
        else:
            trees = (tree for outcome in self.outcomes.values() for tree in outcome.value)
            self._sharing.report_unused(node for tree in trees for node in tree.planned.plan.network)
        if self._joint and self._sharing.budget is not None:
            by_fault: dict[str, list[str | None]] = {}
            for member, fault in self._joint.obstacles(within_budget=True).items():
                by_fault.setdefault(fault, []).append(self._joint.members[member].item)
            for fault, items in by_fault.items():
                notify("item-over-budget", f"{listing(items)} cannot be bought: {fault}", "question")
        utilisations = self._joint.utilisation if self._joint else []
        for overload in filter(None, dict.fromkeys(utilisation.overload() for utilisation in utilisations)):
            notify("lane-overloaded", overload)
        for missed in filter(None, dict.fromkeys(utilisation.missed_targets() for utilisation in utilisations)):
            notify("target-missed", missed, "question")

    def _places(self) -> list[tuple[Any, int]]:
        """Return (item, tree number) for each tree on a lane, sorted so that the order of the input has no effect."""
        good = sorted((name for name, outcome in self.outcomes.items() if not outcome.error), key=str)
        return [(name, k) for name in good for k, tree in enumerate(self.outcomes[name].value) if tree.planned.echelons]

    def _trees(self) -> list[Decided]:
        """Return the current decision of each tree on a lane, in the order of `_places`."""
        return [self.outcomes[name].value[k] for name, k in self._places()]

    def _feasible_problem(self) -> JointReplenishment | None:
        """Return the joint replenishment problem of the items on lanes, or None if there are none.

        An item that can never be shipped under its lane's terms gets an error in `outcomes`, and is left out.
        """
        while places := self._places():
            plans = [(name, self.outcomes[name].value[k].planned) for name, k in places]
            joint = _joint_problem(plans, self._sharing)
            if not (faults := joint.obstacles(within_budget=False)):
                return joint
            for member, fault in faults.items():
                name = places[member][0]
                self.outcomes[name] = self.outcomes[name]._replace(value=None, error=fault, bad_input=True)
        return None

    def _settled(self, trees: Sequence[Decided], loading: Loading) -> Loading:
        """Store the loading's decisions in `outcomes`, note which lanes are blocked, and return the loading."""
        changes = zip(self._places(), trees, loading.decisions, strict=True)
        self._less_express = [name for (name, _), tree, made in changes if made.express != tree.decision.express]
        for (name, k), tree, decision, lines, ahead in zip(
            self._places(), trees, loading.decisions, loading.lines, loading.ahead, strict=True
        ):
            self.outcomes[name].value[k] = tree._replace(decision=decision, on_lanes=lines, ahead=ahead)
        self._broken, self._bought, self._waste = loading.broken, loading.value, loading.waste
        self._stuck = [f"{load.source} to {load.to}" for load in loading.loads if load.remark == STUCK]
        return loading
