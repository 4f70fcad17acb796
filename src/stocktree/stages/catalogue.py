"""The first stage: the user's files, read once, as items that each have all that planning them needs."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial

from stocktree.errors import InputError, listing, warn
from stocktree.network_files.dated import Dating, lists_of
from stocktree.network_files.draft import Draft
from stocktree.network_files.item_costs import read_item_costs, with_changes
from stocktree.parallel.jobs import Outcome, Outcomes
from stocktree.parallel.workers import Workers, open_workers
from stocktree.problem.timeline import periods_between
from stocktree.problem.tree import supply_tree
from stocktree.sales.history import sales_of
from stocktree.sales.item_sales import Sales
from stocktree.sales.own_forecast import Forecast
from stocktree.stages.inputs import Inputs, Item, Sources
from stocktree.tables.names import Names

_WORTH_WORKERS = 2500
"""Plans times nodes, below which starting processes takes longer than the work."""


class Catalogue:
    """Every item of the history, or the one that is asked for, on the network as its file states it."""

    def __init__(self, sources: Sources) -> None:
        inputs = self.inputs = Inputs(sources)
        supply_tree(inputs.draft.nodes)  # a broken tree is no fault of any item
        if inputs.history is None:
            raise InputError("there is no history. Give --history, or a workbook with a sheet named Sales.")
        self.sources, self.history, self.calendar = sources, inputs.history, inputs.history.calendar
        self.draft = self._draft()
        items = self.history.items
        every = sources.item is None and len(items) > 1
        self.names: list[str | None] = [*items] if every else [self.history.item_named(sources.item)]
        self.history.index_items()
        if every and inputs.forecast is not None:
            known = Names(items)
            if unsold := [name for name in inputs.forecast.series.items if not known.knows(name)]:
                warn(
                    f"{inputs.forecast.series.place}: there are no sales of {listing(unsold)}, so they are not planned."
                )
        costs = sources.costs
        self._changes = {} if costs is None else read_item_costs(costs, self.draft, items, sources.options)

    def read(self, workers: Workers, names: Iterable[str | None] | None = None, until: int | None = None) -> Outcomes:
        """Each `Item`, by its name. With `until`, as it was known when only so many periods had passed."""
        return workers.map_here(partial(self.item, until=until), self.named(names))

    def named(self, names: Iterable[str | None] | None = None) -> Outcomes:
        """The start of a stream: each item's name as its value. By default, of all items."""
        return ((name, Outcome(name)) for name in (self.names if names is None else names))

    def item(self, name: str | None, until: int | None = None) -> Item:
        draft = with_changes(self.draft, self._changes.get(name or "", [])).with_settings(item=name)
        return Item(draft, self.sales(name, until), self._own_forecast(name))

    def sales(self, name: str | None, until: int | None = None) -> Sales:
        return sales_of(self.history, name, self.sources.rules, until)

    def _draft(self) -> Draft:
        return self.inputs.draft

    def _own_forecast(self, name: str | None) -> Forecast | None:
        self.inputs.require_forecast_by_item()
        return self.inputs.future(name)


class DailyCatalogue(Catalogue):
    """For a plan that is made afresh each period, whatever the network's file says of a horizon."""

    @contextmanager
    def workers(self, count: int | None, scheduler: str | None, plans_each: int = 1) -> Iterator[Workers]:
        """A single item is planned in this process, and its error is raised."""
        if scheduler is None and len(self.names) == 1:
            yield Workers(raising=True)
            return
        is_little = len(self.names) * plans_each * len(self.draft.nodes) < _WORTH_WORKERS
        with open_workers(1 if is_little and count is None and scheduler is None else count, scheduler) as workers:
            yield workers

    def _draft(self) -> Draft:
        stated = self.inputs.draft
        lasting = {key: own for key, own in stated.settings.items() if key not in ("horizon", "after_horizon", "start")}
        return replace(stated, settings=lasting, dating=self._dating())

    def _dating(self) -> Dating:
        """Lists by period are read from the network's start, or else from today."""
        inputs, calendar = self.inputs, self.calendar
        repeats = inputs.draft.settings.get("after_horizon") == "repeat"
        if inputs.is_dated and inputs.today and calendar.start and calendar.length:
            return Dating(periods_between(calendar.start, calendar.length, inputs.today), repeats)
        if listed := [node.name for node in inputs.draft.nodes if lists_of(node)]:
            warn(
                f"{inputs.draft.place}: the figures by period of {listing(listed)} have no dates, so they are read "
                "from today, whichever day that is. Give the network a start, and the sales dates."
            )
        return Dating(calendar.size, repeats)

    def _own_forecast(self, name: str | None) -> Forecast | None:
        """With its past, from which its errors are measured."""
        self.inputs.require_forecast_by_item()
        return None if self.inputs.forecast is None else self.inputs.forecast.of(name)
