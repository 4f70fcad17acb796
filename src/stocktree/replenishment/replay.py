"""The stages of `orders`, run for each past period in turn, with the stock that the earlier ones have left."""

from functools import partial
from typing import Any

import numpy as np

from stocktree.errors import InputError, quietly
from stocktree.parallel.jobs import Outcome, Outcomes, with_keys
from stocktree.parallel.workers import Workers
from stocktree.problem.feasible import warn_of_bottlenecks
from stocktree.replenishment.ledger import Ledger
from stocktree.replenishment.results import Chart, ItemResult
from stocktree.replenishment.rivals import TestedItem, play_rivals, usual_demand
from stocktree.replenishment.scores import scored
from stocktree.stages.catalogue import DailyCatalogue
from stocktree.stages.decide import Decided, decide_items
from stocktree.stages.forecast import forecast_items
from stocktree.stages.plan import Planning, TodaysPlan, plan_for_today


class Replay:
    """All items go through a period together. One joins once it has sales, and drops out if it fails."""

    def __init__(self, catalogue: DailyCatalogue, pool: Workers, planning: Planning, first: int) -> None:
        self._catalogue, self._pool, self._planning = catalogue, pool, planning
        names = ((name, Outcome(name)) for name in catalogue.names)
        self.outcomes = dict(pool.map_here(partial(_past_of, catalogue, first), names))
        """By item: its `TestedItem` or its error, and in the end its `ItemResult`."""
        self._books: dict[str | None, _ItemBooks] = {}

    def open_books(self, now: int, cover: float) -> None:
        """For the items whose first tested period this is. They open at the levels of their first plan."""
        pasts = {name: own.value for name, own in self.outcomes.items() if not own.error and own.value.first == now}
        paired = ((name, plan._replace(value=(pasts[name], plan.value))) for name, plan in self._plans([*pasts], now))
        for name, opened in self._pool.map(partial(_ItemBooks, cover=cover, seed=self._planning.seed), paired):
            if opened.error:
                self._finish(name, opened._replace(notes=()))
            else:
                self._books[name] = opened.value

    def play(self, now: int) -> None:
        stock = {name: books.ledger.state() for name, books in self._books.items()}
        decisions = decide_items(self._plans([*stock], now), stock, self._pool)
        # Each period would repeat the notices of the whole history.
        unnoted = ((name, outcome._replace(notes=())) for name, outcome in with_keys(decisions))
        for name, played in self._pool.map_here(lambda named: self._books[named[0]].play(named[1]), unnoted):
            if played.error or played.value:
                self._finish(name, played)
                del self._books[name]

    def _plans(self, names: list[str | None], now: int) -> Outcomes:
        items = self._catalogue.read(self._pool, names, until=now)
        return plan_for_today(forecast_items(items, self._pool), self._planning, self._pool)

    def _finish(self, name: str | None, outcome: Outcome) -> None:
        self.outcomes[name] = outcome._replace(notes=self.outcomes[name].notes + outcome.notes)


def _past_of(catalogue: DailyCatalogue, first: int, name: str | None) -> TestedItem:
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


class _ItemBooks:
    """One item's stock and decisions under `orders`, beside its rivals' results."""

    def __init__(self, opening: tuple[TestedItem, TodaysPlan], cover: float, seed: int) -> None:
        past, today = opening
        conditions, self._rival_rows = play_rivals(past, today, cover, seed)
        self._draft, self._first = past.draft, past.first
        self.ledger = Ledger.at_levels_of(conditions, today.solution, today.demand[0])
        self._forecasts: list[float] = []
        self._decisions: list[dict[str, Any]] = []

    def play(self, decided: Decided) -> ItemResult | None:
        """Gives the result once the last period has been played."""
        layout, sales = self.ledger.conditions.layout, self.ledger.conditions.sales
        shipments = decided.decision.shipments
        self._forecasts.append(decided.today.demand[0].sum())
        self._decisions.append({**decided.stock, "shipments": shipments})
        self.ledger.play(np.array([shipments[name] for name in layout.names]))
        if len(self._decisions) < len(sales):
            return None
        warn_of_bottlenecks(decided.today.solution.layout)
        stock = self.ledger.books().stock[:, layout.has_customers].sum(axis=1)
        lines = {"Sales": np.nansum(sales, axis=1), "Forecast": np.array(self._forecasts), "Stock at the stores": stock}
        rows = scored("orders", self.ledger, self._draft) + self._rival_rows
        return ItemResult(rows, Chart(self._first, lines), self._decisions)
