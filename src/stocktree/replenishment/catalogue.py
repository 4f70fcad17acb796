"""The items of a history, each with all that planning it needs, and the running of one job for each."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from stocktree.base.aliases import Progress
from stocktree.errors import InputError, listing, warn
from stocktree.network_files.dated import Dating, lists_of
from stocktree.network_files.draft import Draft
from stocktree.network_files.item_costs import read_item_costs, with_changes
from stocktree.parallel.executor import run_jobs
from stocktree.parallel.jobs import Job, Outcome, attempt
from stocktree.problem.network import Network
from stocktree.problem.timeline import periods_between
from stocktree.problem.tree import supply_tree
from stocktree.sales.history import HistoryRules, sales_of
from stocktree.sales.item_sales import Sales
from stocktree.sales.own_forecast import Forecast
from stocktree.stages.inputs import Inputs
from stocktree.tables.options import ReadOptions
from stocktree.tables.sheets import Source

_WORTH_WORKERS = 2500
"""Plans times nodes, below which starting processes takes longer than the work."""


class Item(NamedTuple):
    draft: Draft
    sales: Sales
    own_forecast: Forecast | None


class Catalogue:
    def __init__(
        self,
        network: Source | Network,
        history: Source | None,
        forecast: Source | None,
        costs: Source | None,
        item: object,
        period: str | None,
        rules: HistoryRules,
        options: ReadOptions,
        bill: Source | None,
    ) -> None:
        forecast = None if isinstance(forecast, str) and forecast == "auto" else forecast
        inputs = self._inputs = Inputs(network, history, forecast, {"period": period}, rules, options, item, bill)
        supply_tree(inputs.draft.nodes)  # a broken tree is no fault of any item
        if inputs.history is None:
            raise InputError("there is no history. Give --history, or a workbook with a sheet named Sales.")
        self.history, self.calendar, self._rules = inputs.history, inputs.history.calendar, rules
        # Each day's plan is made afresh, whatever the network's file says of a horizon.
        lasting = {
            key: value
            for key, value in inputs.draft.settings.items()
            if key not in ("horizon", "after_horizon", "start")
        }
        self.draft = Draft(inputs.draft.place, inputs.draft.nodes, lasting, inputs.draft.distributions, self._dating())
        every = item is None and len(self.history.items) > 1
        self.items: list[str | None] = [*self.history.items] if every else [self.history.item_named(item)]
        self.history.index_items()
        self._changes = {} if costs is None else read_item_costs(costs, self.draft, self.history.items, options)
        given = {"Network": network, "History": history, "Forecast": forecast, "Costs": costs}
        self.sources = {kind: source_name(source) for kind, source in given.items() if source is not None}

    def _dating(self) -> Dating:
        """Lists by period are read from the network's start, or else from today."""
        inputs, calendar = self._inputs, self.calendar
        repeats = inputs.draft.settings.get("after_horizon") == "repeat"
        if inputs.is_dated and inputs.today and calendar.start and calendar.length:
            return Dating(periods_between(calendar.start, calendar.length, inputs.today), repeats)
        if listed := [node.name for node in inputs.draft.nodes if lists_of(node)]:
            warn(
                f"{inputs.draft.place}: the figures by period of {listing(listed)} have no dates, so they are read "
                "from today, whichever day that is. Give the network a start, and the sales dates."
            )
        return Dating(calendar.size, repeats)

    def item(self, name: str | None) -> Item:
        draft = with_changes(self.draft, self._changes.get(name or "", [])).with_settings(item=name)
        return Item(draft, self.sales(name), self._inputs.own_forecast(name))

    def sales(self, name: str | None, until: int | None = None) -> Sales:
        return sales_of(self.history, name, self._rules, until)

    def run(
        self,
        prepare: Callable[[str | None], Callable[[], Any]],
        plans_each: int,
        workers: int | None,
        scheduler: str | None,
        progress: Progress | None,
    ) -> dict[str | None, Outcome]:
        """`prepare` reads an item and gives its job. A single item's error is raised, and its notices are given."""
        if len(self.items) == 1 and scheduler is None:
            outcome = attempt(lambda: prepare(self.items[0])(), raising=True)
            for note in outcome.notes:
                warn(note)
            return {self.items[0]: outcome}
        if (
            workers is None
            and scheduler is None
            and len(self.items) * plans_each * len(self.draft.nodes) < _WORTH_WORKERS
        ):
            workers = 1
        outcomes: dict[str | None, Outcome] = {}

        def jobs() -> Iterator[Job]:
            for name in self.items:
                read = attempt(partial(prepare, name))
                if read.error:
                    outcomes[name] = read
                else:
                    yield (name, read.notes), read.value

        for (name, notes), outcome in run_jobs(jobs(), workers, scheduler):
            outcomes[name] = outcome._replace(notes=notes + outcome.notes)
            if progress:
                progress("Items", len(outcomes), len(self.items))
        return {name: outcomes[name] for name in self.items}


def source_name(source: object) -> str:
    return Path(source).name if isinstance(source, str | Path) else f"a {type(source).__name__}"
