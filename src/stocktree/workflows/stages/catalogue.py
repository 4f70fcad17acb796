"""The first stage: the user's files, read once, as items that each have all that planning them needs."""

import datetime
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property, partial

from stocktree._support.aliases import Array
from stocktree._support.parallel.jobs import Outcome, Outcomes
from stocktree._support.parallel.workers import Workers, open_workers
from stocktree.engine.lanes.lines import Goods
from stocktree.errors import InputError, listing, suggestion
from stocktree.forecasting.events import Events
from stocktree.io.calendars.today import find_today
from stocktree.io.items.changes import Change, without_base_price
from stocktree.io.items.item_table import Entry
from stocktree.io.items.lane_table import read_lanes
from stocktree.io.items.status import run_out
from stocktree.io.networks.dated import Dating, lists_of
from stocktree.io.networks.specification import NetworkSpec
from stocktree.io.sales.event_table import EventTable
from stocktree.io.sales.history import sales_of
from stocktree.io.sales.item_sales import Sales
from stocktree.io.sales.user_forecast import Forecast
from stocktree.io.tables.cells import as_text
from stocktree.io.tables.names import Names
from stocktree.io.tables.sheets import Source
from stocktree.model.network import Network
from stocktree.model.sharing import Sharing
from stocktree.model.timeline import When, periods_between
from stocktree.notices import warn
from stocktree.workflows.settings import DailySettings, InputSettings
from stocktree.workflows.stages.assortment import Assortment, carrying
from stocktree.workflows.stages.inputs import Inputs, Item
from stocktree.workflows.stages.peers import Peers

_WORTH_WORKERS = 2500
"""Plans times nodes, below which starting processes takes longer than the work."""


class ItemSource:
    """Every item, or the one that is asked for, on the network as its file states it."""

    def __init__(self, network: Source | Network, settings: InputSettings, *, forecasts: bool) -> None:
        """`forecasts` says whether stocktree is to forecast, so that events and other items matter."""
        inputs = self.inputs = Inputs(network, settings, forecasts=forecasts)
        if inputs.spec.nodes:
            inputs.spec.trees()  # a broken tree is no fault of any item
        if inputs.history is None:
            raise InputError("there is no history. Give --history, or a workbook with a sheet named Sales.")
        self.settings, self.history, self.calendar = settings, inputs.history, inputs.history.calendar
        self.history.index_items()
        self.assortment = Assortment(inputs, settings, self.history.items)
        self.events, self._peers = self.history.events(self.assortment.known), None
        if settings.events is not None and not forecasts:
            raise InputError("events go into stocktree's own forecast. Give --forecast auto, or drop them.")
        if settings.events is not None:
            known = self.assortment.known if self.history.items else Names([])
            self.events = EventTable.read(settings.events, inputs.sites, known, self.calendar, settings.options)
        if forecasts:
            sold = dict.fromkeys(map(self.assortment.succession.planned_as, self.history.items))
            self._peers = Peers(list(sold), self.assortment.succession.categories, self.calendar.length)
        stated = {node.name for node in inputs.spec.nodes if node.demand}
        silent = [name for name in self.history.silent_stores() if name not in stated]
        if silent and inputs.forecast is None:
            warn(
                f"there are no sales at {listing(silent)}, so no stock is planned there unless another table "
                "asks for some."
            )

    @cached_property
    def asked_for(self) -> list[str | None]:
        """With those that others replace."""
        item, items = self.settings.item, self._items()
        if not self.history.items:
            return [self.history.item_named(item)]
        if item is None:
            return [*items]
        known = Names(items)
        if (name := known.find(as_text(item))) is None:
            raise InputError(f"{self.history.place} has no item {item!r}. {suggestion(item, items)}")
        known.report(self.history.place)
        return [name]

    @cached_property
    def names(self) -> list[str | None]:
        """Of the items that are planned."""
        return list(dict.fromkeys(name and self.assortment.succession.planned_as(name) for name in self.asked_for))

    def read(self, workers: Workers, names: Iterable[str | None] | None = None, until: int | None = None) -> Outcomes:
        """Each `Item`, by its name. With `until`, as it was known when only so many periods had passed."""
        return workers.map_here(partial(self.item, until=until), self.named(names))

    def named(self, names: Iterable[str | None] | None = None) -> Outcomes:
        """The start of a stream: each item's name as its value. By default, of all items."""
        return ((name, Outcome(name)) for name in (self.names if names is None else names))

    def item(self, name: str | None, until: int | None = None) -> Item:
        entry = self.entry(name)
        return self.on_its_trees(name, entry, self.spec(name, entry), self.sales(name, until))

    def item_on_one_tree(self, name: str | None) -> Item:
        """Return the item for a plan that is to be saved, without the stores at which it is discontinued.

        Such a plan covers one tree, so an item that is carried in several is refused.
        """
        entry = self.entry(name)
        spec, sales = self.spec(name, entry), self.sales(name)
        item = self.on_its_trees(
            name, entry, spec, sales, dropped=run_out(spec, entry.discontinued_at, sales.stores).not_sent
        )
        item.spec.as_one_tree()
        return item

    def only_item(self) -> Item:
        """Return the item that the settings name, or the history's only item, for a plan that is to be saved."""
        if self.settings.item is None:
            self.history.item_named(None)  # This refuses a history of several items.
        return self.item_on_one_tree(self.names[0])

    def entry(self, name: str | None) -> Entry:
        """As it stands in the first period to plan, or by the clock if that has no date."""
        return self.assortment.entry(name, self.calendar.date(self.calendar.size) or datetime.date.today())

    def spec(self, name: str | None, entry: Entry, more: Sequence[Change] = ()) -> NetworkSpec:
        return self.assortment.spec(name, entry, more)

    def sales(self, name: str | None, until: int | None = None, sold_out: Collection[str] = ()) -> Sales:
        """With those that it inherits."""
        calendar = self.calendar if until is None else self.calendar._replace(size=until)

        def of_one(item: str | None) -> Sales:
            if item is not None and item not in self.assortment.sold.index:
                return Sales.none(calendar)
            rules, stores = self.inputs.rules, sold_out if item == name else ()
            return sales_of(self.history, item, rules, calendar.size, case_size=self.case_size(item), sold_out=stores)

        return of_one(None) if name is None else self.assortment.succession.sales(name, of_one)

    def case_size(self, name: str | None) -> float | None:
        return self.entry(name).case_size

    def on_its_trees(
        self,
        name: str | None,
        entry: Entry,
        spec: NetworkSpec,
        sales: Sales,
        held: Collection[str] = (),
        dropped: Collection[str] = (),
    ) -> Item:
        """A store carries the item if it has sales of it, a forecast, a minimum of its own, or has `held` it.

        One that has `dropped` it does not.
        """
        forecast, nodes = self._user_forecast(name), {node.name for node in spec.nodes}
        foreseen = forecast.stores if forecast else ()
        if outside := [store for store in dict.fromkeys([*sales.stores, *foreseen]) if store not in nodes]:
            warn(f"{listing(outside)} not in the item's tree, so the demand there was left out.")
        nodes.difference_update(dropped)
        foreseen = tuple(store for store in foreseen if store in nodes)
        displayed = [change.node for change in entry.changes if change.fields.get("min_stock")]
        carried = {*self._stores(name), *foreseen, *displayed, *held} & nodes
        spec, base_prices = without_base_price(spec) if entry.price else (spec, {})
        spec = carrying(spec, carried)
        sales, periods = sales.among(nodes), len(sales.values)
        priors = self._peers.priors(name, periods, self._past) if self._peers and name else None
        forecast = forecast.only(foreseen) if forecast and foreseen else None
        return Item(spec, sales, forecast, events=self._events_of(name, sales), priors=priors, goods=Goods(base_prices))

    def _past(self, name: str, periods: int) -> tuple[Array, Events | None]:
        sales = self.sales(name, periods)
        return sales.values, self._events_of(name, sales)

    def _events_of(self, name: str | None, sales: Sales) -> Events | None:
        by_name = self.events and self.events.of(self._family(name), sales.stores, len(sales.values))
        return Events(by_name, self.calendar.start) if by_name else None

    def _family(self, name: str | None) -> list[str | None]:
        """With the items whose history it inherits."""
        succession = self.assortment.succession
        return [name, *succession.predecessors(name), *succession.donors(name)] if name else [name]

    def _stores(self, name: str | None) -> list[str]:
        """Those with sales at any time, so that a backtest plays the same trees throughout."""
        sold = [item for item in self._family(name) if item is None or item in self.assortment.sold.index]
        return [store for item in sold for store in self.history.stores_of(item)]

    def _items(self) -> list[str]:
        assortment = self.assortment
        return list(dict.fromkeys([*self.history.items, *assortment.only_forecast, *assortment.succession.heirs]))

    def _user_forecast(self, name: str | None) -> Forecast | None:
        self.inputs.require_forecast_by_item()
        return self.inputs.future(name)


class DailyCatalogue(ItemSource):
    """For a plan that is made afresh each period, whatever the network's file says of a horizon."""

    settings: DailySettings

    def __init__(self, settings: DailySettings, today: When | None = None) -> None:
        """The history ends before `today`."""
        super().__init__(settings.network, settings, forecasts=True)
        lanes = [] if settings.lanes is None else read_lanes(settings.lanes, settings.options, self.assortment.units)
        self.sharing = Sharing(lanes, settings.budget)
        if self.sharing and settings.item is not None and len(self.history.items) > 1:
            raise InputError("on lanes and under a budget, an item's order depends on all the others. Drop --item.")
        self.periods = self.history.periods()
        last = self.periods.calendar.size if today is None else find_today(self.periods, today, None).calendar.size
        self.calendar = self.calendar._replace(size=min(last, self.periods.calendar.size))

    @contextmanager
    def workers(self, plans_each: int = 1) -> Iterator[Workers]:
        """A single item is planned in this process, and its error is raised."""
        count, scheduler = self.settings.workers, self.settings.scheduler
        _ = self._dating  # its notice is no one item's
        if scheduler is None and len(self.asked_for) == 1:
            yield Workers(raising=True)
            return
        is_little = len(self.names) * plans_each * len(self.inputs.sites.names) < _WORTH_WORKERS
        with open_workers(1 if is_little and count is None and scheduler is None else count, scheduler) as workers:
            yield workers

    def spec(self, name: str | None, entry: Entry, more: Sequence[Change] = ()) -> NetworkSpec:
        stated = super().spec(name, entry, more)
        lasting = {key: own for key, own in stated.settings.items() if key not in ("horizon", "after_horizon", "start")}
        return replace(stated, settings=lasting, dating=self._dating)

    @cached_property
    def _dating(self) -> Dating:
        """Lists by period are read from the network's start, or else from today."""
        inputs, calendar = self.inputs, self.calendar
        repeats = inputs.spec.settings.get("after_horizon") == "repeat"
        if inputs.is_dated and inputs.today and calendar.start and calendar.length:
            return Dating(periods_between(calendar.start, calendar.length, inputs.today), repeats)
        if listed := [node.name for node in inputs.spec.nodes if lists_of(node)]:
            warn(
                f"{inputs.spec.place}: the figures by period of {listing(listed)} have no dates, so they are read "
                "from today, whichever day that is. Give the network a start, and the sales dates."
            )
        return Dating(calendar.size, repeats)

    def _user_forecast(self, name: str | None) -> Forecast | None:
        """With its past, from which its errors are measured."""
        self.inputs.require_forecast_by_item()
        table = self.inputs.forecast
        if table and name and table.series.items and not table.series.has(name):
            warn(f"{table.series.place} has no rows for this item, so stocktree's own forecast is used.")
            return None
        return table.of(name) if table else None
