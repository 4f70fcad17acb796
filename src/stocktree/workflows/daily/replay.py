"""The stages of `orders`, run for each past period in turn, with the stock that the earlier ones have left."""

from collections import ChainMap
from functools import partial
from typing import Any

import numpy as np

from stocktree._support.aliases import NodeArray
from stocktree._support.parallel.jobs import Outcome, Outcomes, following, with_keys
from stocktree._support.parallel.workers import Workers
from stocktree.errors import InputError, listing
from stocktree.model.feasible import warn_of_bottlenecks
from stocktree.notices import quietly, warn
from stocktree.workflows.daily.accounts import BacktestAccounts
from stocktree.workflows.daily.baselines import TestedItem, play_rivals, usual_demand
from stocktree.workflows.daily.run import Chart, ItemResult
from stocktree.workflows.daily.scores import ERRORS, forecast_errors, naive_forecasts, scored
from stocktree.workflows.stages.catalogue import DailyCatalogue
from stocktree.workflows.stages.decide import Decided, decide_items
from stocktree.workflows.stages.forecast import forecast_items
from stocktree.workflows.stages.load_lanes import LaneStage
from stocktree.workflows.stages.plan import TodaysPlan, plan_for_today


class Replay:
    """All items go through a period together. One joins once it has sales, and drops out if it fails."""

    def __init__(self, catalogue: DailyCatalogue, pool: Workers, cover: float, first: int) -> None:
        self._catalogue, self._pool, self._settings = catalogue, pool, catalogue.settings
        self._cover = None if catalogue.sharing else cover
        self._waiting: dict[str | None, list[TestedItem]] = {}
        self._books: dict[str | None, _ItemBooks] = {}
        self.outcomes: dict[str | None, Outcome] = {}
        """By item: the notices of reading it, and in the end its `ItemResult` or its error."""
        for name, read in pool.map_here(partial(_tested_item, catalogue, first), catalogue.named()):
            if read.error or read.value:
                self.outcomes[name] = read._replace(value=None)
            if read.value:
                self._waiting[name] = read.value
        if len(self.outcomes) < len(catalogue.names):
            unsold = [name for name in catalogue.names if name not in self.outcomes]
            warn(f"there are no sales of {listing(unsold)}, so they are not tested.")

    def play(self, now: int) -> None:
        joining = {name: self._waiting.pop(name) for name, own in list(self._waiting.items()) if own[0].first == now}
        pool, books, sharing = self._pool, self._books, self._catalogue.sharing
        items = self._catalogue.read(pool, [*books, *joining], until=now)
        plans = plan_for_today(forecast_items(items, pool), self._settings, sharing, pool)
        if joining:
            plans = self._opening_books(plans, joining)
        decisions = self._on_lanes(list(plans), now) if sharing else self._decided(plans, "orders")
        # Each period would repeat the notices of the whole history.
        unnoted = ((name, outcome._replace(notices=())) for name, outcome in with_keys(decisions))
        for name, played in pool.map_here(self._play_item, unnoted):
            if played.error or played.value:
                self.outcomes[name] = following(self.outcomes[name], played)
                books.pop(name, None)

    def _decided(self, plans: Outcomes, policy: str) -> Outcomes:
        return decide_items(plans, lambda name, own: self._books[name].of(own).ledgers[policy].state(), self._pool)

    def _on_lanes(self, plans: Outcomes, now: int) -> Outcomes:
        """The rival has the same forecasts and the same plans for single items, and is played here."""
        ours, rival = (LaneStage(self._decided(plans, own), self._catalogue.sharing) for own in ("orders", "padded"))
        ours.best(appraises=False)
        rival.padded()
        if now == self._catalogue.calendar.size - 1:
            ours.report()
        for name, outcome in rival.outcomes.items():
            for tree in outcome.value or ():
                self._books[name].of(tree.planned).ship("padded", tree)
        return ours.outcomes.items()

    def _opening_books(self, plans: Outcomes, joining: dict[str | None, list[TestedItem]]) -> Outcomes:
        """Passes the plans on. A joining item's books open at the levels of its plan, which takes a job of its own."""
        paired = ((name, plan._replace(value=(joining.pop(name, None), plan.value))) for name, plan in plans)
        for name, opened in self._pool.map(partial(_opened, cover=self._cover, seed=self._settings.seed), paired):
            books, planned = opened.value or (None, None)
            if books:
                self._books[name] = books
            yield name, opened._replace(value=planned)

    def _play_item(self, named: tuple[str | None, list[Decided]]) -> ItemResult | None:
        name, decided = named
        return self._books[name].play(decided)


def _tested_item(catalogue: DailyCatalogue, first: int, name: str | None) -> list[TestedItem]:
    """One for each of its trees, or none if it is one of several items and has no sales."""
    item, size = catalogue.item(name), catalogue.calendar.size
    spec, sales, own = item.spec, item.sales, item.user_forecast
    assert sales is not None
    if not sales.stores and len(catalogue.names) > 1:
        return []
    with quietly():  # each earlier reading would repeat the notices of the whole
        pasts = [past for now in range(first, size) if (past := catalogue.sales(name, now).among(sales.stores)).stores]
    if not pasts:
        raise InputError(
            f"{catalogue.history.place}: the sales begin in the last period, so there is no past to test on."
        )
    if own is not None and own.row_after(sales.calendar) < len(pasts):
        raise InputError(
            f"{own.place} does not reach back over the {len(pasts)} periods that are tested. Add its past."
        )
    usual = list(map(usual_demand, pasts))
    trees = [(tree, tree.sites.names) for tree in spec.trees()]
    return [TestedItem(tree, sales.among(nodes), pasts[0].among(nodes), usual) for tree, nodes in trees]


def _opened(
    pair: tuple[list[TestedItem] | None, list[TodaysPlan]], cover: float | None, seed: int
) -> tuple["_ItemBooks | None", list[TodaysPlan]]:
    trees, plans = pair
    return None if trees is None else _ItemBooks(trees, plans, cover, seed), plans


class _ItemBooks:
    def __init__(self, trees: list[TestedItem], plans: list[TodaysPlan], cover: float | None, seed: int) -> None:
        pairs = zip(trees, plans, strict=True)
        self._by_root = {
            planned.plan.network.root.name: _TreeBooks(tree, planned, cover, seed) for tree, planned in pairs
        }

    def of(self, planned: TodaysPlan) -> "_TreeBooks":
        return self._by_root[planned.plan.network.root.name]

    def play(self, trees: list[Decided]) -> ItemResult | None:
        """Gives the result once the last period has been played."""
        results = [result for decided in trees if (result := self.of(decided.planned).play(decided))]
        if not results:
            return None
        decisions = [
            {key: dict(ChainMap(*(made.get(key, {}) for made in reversed(period)))) for key in ChainMap(*period)}
            for period in zip(*(result.decisions for result in results), strict=True)
        ]
        rows = [row for result in results for row in result.rows]
        return ItemResult(rows, Chart.total([result.chart for result in results]), decisions)


class _TreeBooks:
    """One tree's stock and decisions under `orders`, beside its rivals' results."""

    def __init__(self, item: TestedItem, planned: TodaysPlan, cover: float | None, seed: int) -> None:
        conditions, self._rival_rows = play_rivals(item, planned, cover, seed)
        self._spec, self._first = item.spec, item.first
        policies = ["orders", "padded"] if cover is None else ["orders"]
        self.ledgers = {
            own: BacktestAccounts.at_levels_of(conditions, planned.solution, planned.demand[0]) for own in policies
        }
        self._forecasts: list[NodeArray] = []
        self._naive = naive_forecasts(item.sales.at(conditions.arrays.names), item.first)
        self._decisions: list[dict[str, Any]] = []

    def ship(self, policy: str, decided: Decided) -> None:
        ledger, on_lanes = self.ledgers[policy], decided.on_lanes
        names = ledger.conditions.arrays.names
        freight = np.array([on_lanes[name].cost if name in on_lanes else 0.0 for name in names])
        ledger.play(np.array([decided.decision.shipments[name] for name in names]), decided.decision.transfers, freight)

    def play(self, decided: Decided) -> ItemResult | None:
        ledger = self.ledgers["orders"]
        arrays, sales = ledger.conditions.arrays, ledger.conditions.sales
        shipments, planned = decided.decision.shipments, decided.planned.solution.arrays
        self._forecasts.append(planned.mean_sales[0] * planned.unit)
        moves = {(sender, receiver): given for sender, receiver, given in decided.decision.transfers}
        self._decisions.append(
            {**decided.stock, "shipments": shipments} | ({"transfers": moves} if arrays.transfers else {})
        )
        self.ship("orders", decided)
        if len(self._decisions) < len(sales):
            return None
        warn_of_bottlenecks(planned)
        stock = ledger.books().stock[:, arrays.has_customers].sum(axis=1)
        lines = {
            "Sales": np.nansum(sales, axis=1),
            "Forecast": np.sum(self._forecasts, axis=1),
            "Stock at the stores": stock,
        }
        errors = forecast_errors(sales, np.array(self._forecasts), self._naive)
        rows = [row | own for row, own in zip(scored("orders", ledger, self._spec), errors, strict=True)]
        rivals = self._rival_rows or scored("padded", self.ledgers["padded"], self._spec)
        rows += [row | dict.fromkeys(ERRORS) for row in rivals]
        return ItemResult(rows, Chart(self._first, lines), self._decisions)
