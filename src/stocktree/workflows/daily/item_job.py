"""The work that takes one item of `orders` from its sales and stock to its result. It runs on a worker."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple, TypeAlias

from stocktree.engine.rationing.results import reading_of, with_reading
from stocktree.io.calendars.today import Today
from stocktree.io.stock.position import Position, ordered_today
from stocktree.model.node import usual_lead_time
from stocktree.model.sharing import Sharing
from stocktree.workflows.daily.fresh import decide_fresh
from stocktree.workflows.daily.reasons import explain_decisions
from stocktree.workflows.daily.run import ItemResult, NodeFacts
from stocktree.workflows.daily.stakes import unit_costs
from stocktree.workflows.daily.successors import split_by_item
from stocktree.workflows.stages.decide import Decided
from stocktree.workflows.stages.fixed_quantities import fixed_quantities
from stocktree.workflows.stages.forecast import from_today
from stocktree.workflows.stages.plan import TodaysPlan, todays_plans
from stocktree.workflows.stages.rerun import net_of_todays_express, net_of_todays_orders
from stocktree.workflows.stages.stocked import StockedCatalogue, StockedItem

NamedItem: TypeAlias = tuple[str | None, StockedItem]
KeptQuantities: TypeAlias = Mapping[str, tuple[float, float]]
"""The whole day's regular and express quantities of the nodes whose lanes have been loaded already."""


class ItemJob(NamedTuple):
    """What a worker needs to plan an item, without the input tables."""

    effort: float
    seed: int
    sharing: Sharing
    stock_file: str
    today: Today

    @classmethod
    def of(cls, catalogue: StockedCatalogue) -> "ItemJob":
        """Return the job for the items of a catalogue."""
        settings = catalogue.settings
        return cls(settings.effort, settings.seed, catalogue.sharing, catalogue.room.place, catalogue.today)

    def result_of(self, named: NamedItem) -> dict[str | None, ItemResult]:
        """Forecast, plan, decide and explain an item that shares no lane, and return what `explained` does."""
        return self.explained(named, self.decided(named))

    def decided(self, named: NamedItem) -> list[Decided]:
        """Forecast and plan an item, and return the decision that each of its trees makes alone."""
        return self.decided_by(named[1], self.plans(named[1]))

    def plans(self, stocked: StockedItem) -> list[TodaysPlan]:
        """Forecast an item, and return the plan of each of its trees."""
        return todays_plans(from_today(stocked.item), self.effort, self.seed, self.sharing)

    def decided_by(
        self, stocked: StockedItem, plans: list[TodaysPlan], loaded: KeptQuantities | None = None
    ) -> list[Decided]:
        """Return each tree's decision under its plan. Nodes in `loaded` keep those quantities unless overridden."""
        ordered, trees = ordered_today(stocked.positions), []
        for planned, fixed in zip(plans, fixed_quantities(stocked.item, plans), strict=True):
            names = planned.solution.arrays.index.keys() - fixed.keys()
            kept = {name: quantities for name, quantities in (loaded or {}).items() if name in names}
            fixed |= {name: regular for name, (regular, _) in kept.items()}
            tree = decide_fresh(planned, stocked.to_decide_from(planned), self.stock_file, fixed)
            tree = net_of_todays_express(tree, stocked.positions)
            if loaded is not None or not tree.planned.echelons:  # A tree on a lane is netted once the lanes are loaded.
                tree = net_of_todays_orders([tree], [ordered])[0]
            trees.append(_with_express(tree, kept, stocked.positions) if kept else tree)
        return trees

    def explained(self, named: NamedItem, trees: list[Decided]) -> dict[str | None, ItemResult]:
        """Return the result of the item, and a separate one for each item that it replaces, by item name."""
        name, stocked = named
        coming = [pair for tree in trees for pair in tree.planned.next_orders.items()]
        results = split_by_item(
            name, explain_decisions(trees, stocked, self.today)._replace(next_orders=coming), stocked
        )
        return {
            item: result._replace(nodes=_facts(trees, stocked, stocked.replaced.get(item or ""), self.sharing))
            for item, result in results.items()
        }


def _with_express(tree: Decided, kept: KeptQuantities, positions: Mapping[str, Position]) -> Decided:
    """Return the tree with what is left of the express orders in `kept`. Fixing a quantity has removed those."""
    decision = tree.decision
    left = {
        name: max(express - positions[name].expressed_today, 0.0)
        for name, (_, express) in kept.items()
        if name in decision.express
    }
    return tree._replace(
        decision=with_reading(replace(decision, express={**decision.express, **left}), reading_of(decision))
    )


def _facts(
    trees: list[Decided], stocked: StockedItem, replaced: Mapping[str, Position] | None, sharing: Sharing
) -> dict[str, NodeFacts]:
    """Return the facts about each node of an item, or with `replaced` about that part of its stock."""
    facts = {}
    for tree in trees:
        network = tree.planned.plan.network
        for node, cost in zip(tree.planned.solution.arrays.nodes, unit_costs(tree, stocked), strict=True):
            at = (replaced or stocked.positions)[node.name]
            stock = at.on_hand, sum(at.in_transit or ()), at.ordered_today, at.expressed_today
            terms = cost, usual_lead_time(node), at.limits.get("pack_size", node.pack_size), node.vendor or ""
            facts[node.name] = NodeFacts(
                *stock, *terms, sharing.lane_to(node), network.weight or 0.0, network.volume or 0.0
            )
    return facts
