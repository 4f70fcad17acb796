"""The stages of `orders`, run for each past period in turn, with the stock that the earlier ones have left."""

from functools import partial
from typing import Any

import numpy as np

from stocktree.errors import InputError, quietly
from stocktree.parallel.jobs import Outcome, Outcomes, following, with_keys
from stocktree.parallel.workers import Workers
from stocktree.problem.feasible import warn_of_bottlenecks
from stocktree.replenishment.ledger import Ledger
from stocktree.replenishment.rivals import TestedItem, play_rivals, usual_demand
from stocktree.replenishment.run import Chart, ItemResult
from stocktree.replenishment.scores import scored
from stocktree.stages.catalogue import DailyCatalogue
from stocktree.stages.decide import Decided, decide_items
from stocktree.stages.forecast import forecast_items
from stocktree.stages.plan import Planning, TodaysPlan, plan_for_today


class Replay:
    """All items go through a period together. One joins once it has sales, and drops out if it fails."""

    def __init__(self, catalogue: DailyCatalogue, pool: Workers, planning: Planning, cover: float, first: int) -> None:
        self._catalogue, self._pool, self._planning, self._cover = catalogue, pool, planning, cover
        self._waiting: dict[str | None, TestedItem] = {}
        self._books: dict[str | None, _ItemBooks] = {}
        self.outcomes: dict[str | None, Outcome] = {}
        """By item: the notices of reading it, and in the end its `ItemResult` or its error."""
        for name, read in pool.map_here(partial(_tested_item, catalogue, first), catalogue.named()):
            self.outcomes[name] = read._replace(value=None)
            if not read.error:
                self._waiting[name] = read.value

    def play(self, now: int) -> None:
        joining = {name: self._waiting.pop(name) for name, item in list(self._waiting.items()) if item.first == now}
        pool, books = self._pool, self._books
        items = self._catalogue.read(pool, [*books, *joining], until=now)
        plans = plan_for_today(forecast_items(items, pool), self._planning, pool)
        if joining:
            plans = self._opening_books(plans, joining)
        decisions = decide_items(plans, lambda name: books[name].ledger.state(), pool)
        # Each period would repeat the notices of the whole history.
        unnoted = ((name, outcome._replace(notes=())) for name, outcome in with_keys(decisions))
        for name, played in pool.map_here(self._play_item, unnoted):
            if played.error or played.value:
                self.outcomes[name] = following(self.outcomes[name], played)
                books.pop(name, None)

    def _opening_books(self, plans: Outcomes, joining: dict[str | None, TestedItem]) -> Outcomes:
        """Passes the plans on. A joining item's books open at the levels of its plan, which takes a job of its own."""
        paired = ((name, plan._replace(value=(joining.pop(name, None), plan.value))) for name, plan in plans)
        for name, opened in self._pool.map(partial(_opened, cover=self._cover, seed=self._planning.seed), paired):
            books, planned = opened.value or (None, None)
            if books:
                self._books[name] = books
            yield name, opened._replace(value=planned)

    def _play_item(self, named: tuple[str | None, Decided]) -> ItemResult | None:
        name, decided = named
        return self._books[name].play(decided)


def _tested_item(catalogue: DailyCatalogue, first: int, name: str | None) -> TestedItem:
    (draft, sales, own), size = catalogue.item(name), catalogue.calendar.size
    assert sales is not None
    first_figure = int(catalogue.history.of(name).period.min())
    if first_figure >= size - 1:
        raise InputError(
            f"{catalogue.history.place}: the sales begin in the last period, so there is no past to test on."
        )
    tested = range(max(first, first_figure + 1), size)
    with quietly():  # each earlier reading would repeat the notices of the whole
        before, usual = catalogue.sales(name, tested[0]), [usual_demand(catalogue.sales(name, now)) for now in tested]
    if own is not None and own.row_after(sales.calendar) < len(tested):
        raise InputError(
            f"{own.place} does not reach back over the {len(tested)} periods that are tested. Add its past."
        )
    return TestedItem(draft, sales, before, usual)


def _opened(
    pair: tuple[TestedItem | None, TodaysPlan], cover: float, seed: int
) -> tuple["_ItemBooks | None", TodaysPlan]:
    item, planned = pair
    return None if item is None else _ItemBooks(item, planned, cover, seed), planned


class _ItemBooks:
    """One item's stock and decisions under `orders`, beside its rivals' results."""

    def __init__(self, item: TestedItem, planned: TodaysPlan, cover: float, seed: int) -> None:
        conditions, self._rival_rows = play_rivals(item, planned, cover, seed)
        self._draft, self._first = item.draft, item.first
        self.ledger = Ledger.at_levels_of(conditions, planned.solution, planned.demand[0])
        self._forecasts: list[float] = []
        self._decisions: list[dict[str, Any]] = []

    def play(self, decided: Decided) -> ItemResult | None:
        """Gives the result once the last period has been played."""
        layout, sales = self.ledger.conditions.layout, self.ledger.conditions.sales
        shipments = decided.decision.shipments
        self._forecasts.append(decided.planned.demand[0].sum())
        self._decisions.append({**decided.stock, "shipments": shipments})
        self.ledger.play(np.array([shipments[name] for name in layout.names]))
        if len(self._decisions) < len(sales):
            return None
        warn_of_bottlenecks(decided.planned.solution.layout)
        stock = self.ledger.books().stock[:, layout.has_customers].sum(axis=1)
        lines = {"Sales": np.nansum(sales, axis=1), "Forecast": np.array(self._forecasts), "Stock at the stores": stock}
        rows = scored("orders", self.ledger, self._draft) + self._rival_rows
        return ItemResult(rows, Chart(self._first, lines), self._decisions)
