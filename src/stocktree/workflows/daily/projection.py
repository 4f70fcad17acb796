"""Projects each item's orders and stock over the coming periods, by playing its plan forward from today's orders.

Today's plan covers only as many periods as today's orders need. So each item is forecast and planned again, over a
longer horizon, when a projection is asked for.
"""

import zlib
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from stocktree._support.aliases import Array, PeriodNodeArray
from stocktree._support.parallel.jobs import Outcome
from stocktree.engine.lanes.rollouts import play_on_lanes
from stocktree.engine.prices import waste_prices
from stocktree.engine.rationing.checks import Limits
from stocktree.engine.rationing.projection import Start
from stocktree.engine.rationing.rationer import Rationer
from stocktree.engine.simulation.revisions import NextOrder, Revisions, rises_between
from stocktree.engine.simulation.rollout import Rollout
from stocktree.errors import listing
from stocktree.io.calendars.today import Today
from stocktree.io.stock.position import arguments_of
from stocktree.model.sharing import Sharing
from stocktree.model.transfers import Transfer
from stocktree.notices import notify, quietly
from stocktree.policy.decomposition.flows import Flows
from stocktree.policy.plan.plan import Plan
from stocktree.policy.plan.solution import Solution
from stocktree.workflows.daily.purchases import purchase_line
from stocktree.workflows.daily.run import ItemResult
from stocktree.workflows.daily.spans import spans_by_length
from stocktree.workflows.daily.waste import expiring_early
from stocktree.workflows.stages.ahead import building_ahead
from stocktree.workflows.stages.forecast import from_today
from stocktree.workflows.stages.load_lanes import lanes_over_time
from stocktree.workflows.stages.plan import TodaysPlan, todays_plans
from stocktree.workflows.stages.stocked import StockedCatalogue, StockedItem

_PATHS = 59
"""The number of random paths. With 59, the sixth lowest and the sixth highest are the 10th and 90th percentiles."""
_DECIMALS = 9


class TodaysOrders(NamedTuple):
    """Today's shipments, transfers and express orders of an item together with those that it replaces."""

    shipments: Mapping[str, float]
    transfers: Sequence[Transfer]
    express: Mapping[str, float]
    next_orders: Mapping[str, NextOrder]

    @classmethod
    def of(cls, family: Iterable[ItemResult]) -> "TodaysOrders":
        """Add up the results of the items that were planned as one."""
        shipments, express = defaultdict[str, float](float), defaultdict[str, float](float)
        transfers, next_orders = list[Transfer](), dict[str, NextOrder]()
        for result in family:
            transfers += result.transfers
            next_orders.update(result.next_orders)
            for row in result.rows:
                shipments[row["name"]] += row["quantity"]
                express[row["name"]] += row.get("express") or 0.0
        return cls(dict(shipments), transfers, dict(express), next_orders)


class ProjectedTree(NamedTuple):
    """The projection of one of an item's trees."""

    names: Sequence[str]
    columns: Mapping[str, PeriodNodeArray]
    stockout_probability: Mapping[str, Array]
    """The probabilities by [span, node], for each length of span that `spans_by_length` gives."""
    purchases: Sequence[Mapping[str, Any]]
    """The lines of today's and the later purchase orders, each with its `period` from 0."""


class _Planned(NamedTuple):
    """A tree's plan over the longer horizon, with the stock and the orders from which it starts."""

    planned: TodaysPlan
    stocked: StockedItem
    todays: TodaysOrders
    gains: Mapping[str, float]

    def following(self, solution: Solution) -> "_Planned":
        """Return the tree with another plan for the same network."""
        if solution is self.planned.solution:
            return self
        plan = Plan(solution)
        return self._replace(planned=self.planned._replace(plan=plan, rationer=Rationer(plan)))


_Tree: TypeAlias = ProjectedTree | _Planned


class Projector:
    """Makes the projections of one run of `orders`. It keeps the run's tables, and the latest projection."""

    def __init__(self, catalogue: StockedCatalogue, todays: Mapping[str | None, TodaysOrders], spent: float) -> None:
        """Keep the run's inputs. `spent` is the part of the budget that had gone before today's orders."""
        self.catalogue, self._todays, self.spent = catalogue, todays, spent
        self._latest: tuple[int, dict[str | None, list[ProjectedTree]]] = 0, {}

    @property
    def names(self) -> list[str | None]:
        """The items that have orders, and so can be projected."""
        return [name for name in self.catalogue.names if name in self._todays]

    def project(self, periods: int, names: Sequence[str | None]) -> dict[str | None, list[ProjectedTree]]:
        """Return the projected trees of the named items. An item whose projection fails is left out, with a notice."""
        known = self._latest[1] if self._latest[0] == periods else {}
        if missing := [name for name in names if name not in known]:
            # On lanes, an item's orders depend on those of all the others.
            known = known | self._projected(periods, self.names if self.catalogue.sharing else missing)
            self._latest = periods, known
        return {name: known[name] for name in names if name in known}

    def _projected(self, periods: int, names: Sequence[str | None]) -> dict[str | None, list[ProjectedTree]]:
        """Project the named items on the workers, and then those of their trees that are on lanes here."""
        catalogue, settings = self.catalogue, self.catalogue.settings
        job, outcomes = ProjectionJob(periods, settings.effort, settings.seed, catalogue.sharing, catalogue.today), {}
        with catalogue.workers(len(names) / len(catalogue.names)) as pool:
            items = pool.map_here(
                lambda name: (catalogue.stocked_item(name), self._todays[name]), catalogue.named(names)
            )
            for name, outcome in pool.map(job.trees_of, items):
                outcomes[name] = outcome
                if settings.progress:
                    settings.progress("Projecting", len(outcomes), len(names))
        _report(outcomes)
        trees = {name: outcomes[name].value for name in sorted(names, key=str) if not outcomes[name].error}
        return job.on_lanes(trees, self.spent)


def _report(outcomes: Mapping[str | None, Outcome]) -> None:
    """Issue the notices that concern only the projection. `orders` has issued all the others."""
    if failed := {name: outcome.error for name, outcome in outcomes.items() if outcome.error}:
        notify("not-projected", f"the projection leaves out {listing(failed)}: {next(iter(failed.values()))}")
    short = [name for name, each in outcomes.items() if any(n.code == "forecast-too-short" for n in each.notices)]
    if short:
        items = f" of {listing(short)}" if any(short) else ""
        notify("projection-beyond-forecast", f"your forecast{items} is too short, so its last period is repeated.")


class ProjectionJob(NamedTuple):
    """What a worker needs to project an item, without the input tables."""

    periods: int
    effort: float
    seed: int
    sharing: Sharing
    today: Today

    def trees_of(self, item: tuple[StockedItem, TodaysOrders]) -> list[_Tree]:
        """Return the projection of each of the item's trees, or only its plan if it is on a lane."""
        stocked, todays = item
        forecast = from_today(stocked.item._replace(projected=self.periods - 1))
        plans = todays_plans(forecast, self.effort, self.seed, self.sharing)
        trees = [_Planned(plan, stocked, todays, tree.gains) for plan, tree in zip(plans, forecast, strict=True)]
        return [tree if tree.planned.echelons else self._alone(tree) for tree in trees]

    def _alone(self, tree: _Planned) -> ProjectedTree:
        """Return the projection of a tree that shares no lane."""
        stock = arguments_of(tree.stocked.to_decide_from(tree.planned))
        tree = tree._replace(planned=building_ahead(tree.planned, stock))
        rollout = self._rollout(tree)
        rollout.play_today()
        for t in range(1, self.periods):
            rollout.play(t, rollout.decide(t)[-1])
        return self._finished(tree, rollout)

    def on_lanes(self, items: Mapping[str | None, list[_Tree]], spent: float) -> dict[str | None, list[ProjectedTree]]:
        """Return the items with each tree that is on a lane replaced by its projection.

        `spent` is the part of the budget that had gone before today's orders.
        """
        done = {name: [tree for tree in trees if isinstance(tree, ProjectedTree)] for name, trees in items.items()}
        waiting = {name: [tree for tree in trees if isinstance(tree, _Planned)] for name, trees in items.items()}
        plans = {name: [tree.planned for tree in trees] for name, trees in waiting.items()}
        with quietly():
            lanes, places = lanes_over_time(plans, self.sharing, 1 + _PATHS, spent)
        if lanes is None:
            return done
        trees = [
            waiting[name][k].following(solution) for (name, k), solution in zip(places, lanes.solutions, strict=True)
        ]
        rollouts = [self._rollout(tree, lanes.joint.heeds_express) for tree in trees]
        play_on_lanes(lanes, rollouts, self.periods)
        for (name, _), tree, rollout in zip(places, trees, rollouts, strict=True):
            done[name].append(self._finished(tree, rollout))
        return done

    def _rollout(self, tree: _Planned, opens_express: bool = False) -> Rollout:
        """Return the tree's paths at the start of today."""
        planned, stocked, (shipments, transfers, express, next_orders), gains = tree
        arrays = planned.solution.arrays
        transfers = [move for move in transfers if move.giver in arrays.index]
        limits = Limits(**stocked.lasting_limits(arrays.names))
        start = Start(planned.rationer, arguments_of(stocked.usable(planned)[0]), shipments, transfers, express, limits)
        # The seed depends on the names, so that an item's result does not depend on which others are projected.
        key = zlib.crc32(repr((planned.plan.network.item, arrays.names[0])).encode())
        with quietly():  # The plan has issued these notices.
            flows = planned.flows or Flows(arrays)
        revisions = Revisions(planned.solution, gains, rises_between(planned.next_orders, next_orders), _PATHS)
        rng = np.random.default_rng((self.seed, key))
        return Rollout(start, flows, planned.solution.policy, revisions, self.periods, rng, opens_express)

    def _finished(self, tree: _Planned, rollout: Rollout) -> ProjectedTree:
        """Return the projection of a tree whose periods have all been played."""
        planned, stocked = tree.planned, tree.stocked
        names, columns = planned.solution.arrays.names, rollout.quantities()
        _add_expiring(columns, tree)
        columns = {name: figures.round(_DECIMALS) + 0.0 for name, figures in columns.items()}
        columns["purchase_value"], purchases = np.zeros(columns["order"].shape), []
        regular = columns["order"] * [name in stocked.buyers for name in names]
        bought = np.array([regular, columns.get("express", 0 * regular)])
        for source, t, j in np.argwhere(bought > 0).tolist():
            line = purchase_line(
                planned, stocked, names[j], float(bought[source, t, j]), self.today, t, express=source > 0
            )
            columns["purchase_value"][t, j] += line["value"] or 0.0
            purchases.append(line | {"period": t})
        spans = spans_by_length(self.today.calendar, self.periods)
        return ProjectedTree(names, columns, rollout.stockout_probabilities(spans), purchases)


def _add_expiring(columns: dict[str, PeriodNodeArray], tree: _Planned) -> None:
    """Add, in place, the lots that will expire unsold to the stock until their last day, and then to the waste.

    The plan is played without these lots, as today's orders were decided without them. With a shelf life that holds
    only for components, and for what expires before this period ends, since the engine ages all other stock.
    """
    usable, arrays = tree.stocked.usable(tree.planned)[0], tree.planned.solution.arrays
    if arrays.shelf_life:
        early = expiring_early(tree.stocked, tree.planned)
        columns["waste"][0] += early
        columns["expected_waste"][0] += early
        columns["waste_value"][0] += early * waste_prices(arrays) / arrays.unit
    for j, name in enumerate(arrays.names[: arrays.supply.product] if arrays.shelf_life else arrays.names):
        for (life, before), (_, after) in zip(
            tree.stocked.positions[name].perishable, usable[name].perishable, strict=True
        ):
            last = int(np.ceil(life - 1e-9)) - 1
            columns["waste"][last : last + 1, j] += before - after
            for column in ("stock", "stock_low", "stock_high"):
                columns[column][:last, j] += before - after
