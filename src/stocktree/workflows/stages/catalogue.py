"""The first stage: reads the user's files once, and builds from them an `Item` for each item to plan."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property

from stocktree._support.aliases import Array
from stocktree._support.parallel.jobs import Outcome, Outcomes
from stocktree._support.parallel.workers import Workers, open_workers
from stocktree.engine.lanes.lines import Goods
from stocktree.errors import InputError, listing, suggestion
from stocktree.forecasting.events import Events
from stocktree.io.calendars.today import current_date, find_today
from stocktree.io.items.changes import Change, with_changes, without_base_price
from stocktree.io.items.item_table import Entry
from stocktree.io.items.lane_table import read_lanes
from stocktree.io.items.status import run_out
from stocktree.io.networks.dated import Dating, lists_of, sources_of
from stocktree.io.networks.specification import NetworkSpec
from stocktree.io.sales.event_table import EventTable, vendor_key
from stocktree.io.sales.history import sales_of
from stocktree.io.sales.item_sales import Sales
from stocktree.io.sales.one_offs import OneOff, find_one_offs, without_one_offs
from stocktree.io.sales.override_table import EVERY_ITEM, Override, read_overrides
from stocktree.io.sales.user_forecast import Forecast
from stocktree.io.tables.cells import as_text
from stocktree.io.tables.keyed import KeyedTable
from stocktree.io.tables.names import Names
from stocktree.io.tables.sheets import Source
from stocktree.model.network import Network
from stocktree.model.sharing import Sharing
from stocktree.model.timeline import When, periods_between
from stocktree.notices import notify
from stocktree.workflows.declarations import declarations
from stocktree.workflows.settings import DailySettings, InputSettings
from stocktree.workflows.stages.assortment import Assortment, carrying
from stocktree.workflows.stages.inputs import Inputs, Item
from stocktree.workflows.stages.listing import Listing
from stocktree.workflows.stages.peers import Peers

_WORTH_WORKERS = 2500
"""The number of plans times the number of nodes, below which starting processes takes longer than the work."""


class ItemSource:
    """The items of a sales history, each with its nodes, sales, events and forecast.

    It builds each `Item` on demand.
    """

    sharing = Sharing()
    """The lanes and the budget, which only the daily jobs have."""

    def __init__(self, network: Source | Network, settings: InputSettings, *, forecasts: bool) -> None:
        """Open the tables.

        `forecasts` says whether stocktree will forecast, in which case it uses events and pooling.
        """
        inputs = self.inputs = Inputs(network, settings, forecasts=forecasts)
        if inputs.spec.nodes:
            inputs.spec.trees()  # A broken tree is refused here, so that it is not blamed on an item.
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
            self.events = EventTable.read(
                settings.events, inputs.sites, known, self.assortment.vendors, self.calendar, settings.options
            )
        if forecasts:
            sold = dict.fromkeys(map(self.assortment.succession.planned_as, self.history.items))
            self._peers = Peers(list(sold), self.assortment.succession.categories, self.calendar.length)
        stated = {node.name for node in inputs.spec.nodes if node.demand}
        silent = [name for name in self.history.silent_stores() if name not in stated]
        if silent and inputs.forecast is None:
            notify(
                "store-without-sales",
                f"there are no sales at {listing(silent)}, so no stock is planned there unless another table "
                "asks for some.",
            )

    @cached_property
    def asked_for(self) -> list[str | None]:
        """The names of the items that the result lists, including replaced items.

        A history without items gives [None].
        """
        item, items = self.settings.item, [name for name in self._items() if name not in self.assortment.services]
        if not self.history.items:
            return [self.history.item_named(item)]
        if not items:
            raise InputError("every item that is sold is a service, so there is nothing to plan. Check the item table.")
        if item is None:
            return [*items]
        known = Names(items)
        if (name := known.find(as_text(item))) is None:
            raise InputError(f"{self.history.place} has no item {item!r}. {suggestion(item, items)}")
        known.report(self.history.place)
        return [name]

    @cached_property
    def names(self) -> list[str | None]:
        """The names of the items that get a plan. A replaced item is planned as a part of its successor."""
        return list(dict.fromkeys(name and self.assortment.succession.planned_as(name) for name in self.asked_for))

    def named(self, names: Iterable[str | None] | None = None) -> Outcomes:
        """Yield each name with an outcome whose value is that name, as input for `Workers`.

        The default is all items.
        """
        return ((name, Outcome(name)) for name in (self.names if names is None else names))

    def item(self, name: str | None, until: int | None = None) -> Item:
        """Return the named item, with all its sales or with those of the first `until` periods."""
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

    def table(self, setting: str) -> KeyedTable | None:
        """Read the table that the named setting gives, by its declared schema. Return None if it was not given."""
        source, schema = getattr(self.settings, setting), declarations(self.settings)[setting].schema
        if source is None or schema is None:
            return None
        return KeyedTable.read(source, schema, self.settings.options, self.inputs.sites.names, self.assortment.known)

    def entry(self, name: str | None) -> Entry:
        """Return what the item tables say about the item on the first day to plan, or today if there are no dates."""
        day = self.calendar.date(self.calendar.size) or current_date(self.settings.options.timezone)
        return self.assortment.entry(name, day)

    def spec(self, name: str | None, entry: Entry, more: Sequence[Change] = ()) -> NetworkSpec:
        """Return the item's network specification, with the changes from its `entry` and then `more` applied."""
        spec = self.inputs.spec_of(name, entry.price)
        return with_changes(spec, [*entry.changes, *more]).with_settings(item=name, **entry.measures, **entry.expiry)

    def sales(self, name: str | None, until: int | None = None, sold_out: Collection[str] = ()) -> Sales:
        """Return the item's sales, including those that it inherits from items that it replaces or is like.

        `until` keeps only the first so many periods. At the stores in `sold_out`, the final run of zero sales is
        treated as unknown demand.
        """
        calendar = self.calendar if until is None else self.calendar._replace(size=until)

        def of_one(item: str | None) -> Sales:
            if item is not None and item not in self.assortment.sold.index:
                return Sales.none(calendar)
            rules, stores = self.inputs.rules, sold_out if item == name else ()
            return sales_of(self.history, item, rules, calendar.size, case_size=self.case_size(item), sold_out=stores)

        return of_one(None) if name is None else self.assortment.succession.sales(name, of_one)

    def case_size(self, name: str | None) -> float | None:
        """Return the number of units in one case of the item, or None if no table says."""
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
        """Return the `Item`, restricted to the trees that carry it, with its events and its pooled priors.

        A node carries the item if it has sales, a forecast or a minimum stock, or is in `held` because it has stock.
        The nodes in `dropped` do not carry it.
        """
        table = self.inputs.forecast
        if table is not None and not table.series.items and len(self.history.items) > 1 and self.settings.item is None:
            raise InputError(f"{table.series.place} has no item column, but the history has several items. Add one.")
        forecast, nodes = self._user_forecast(name), {node.name for node in spec.nodes}
        foreseen = forecast.stores if forecast else ()
        if outside := [store for store in dict.fromkeys([*sales.stores, *foreseen]) if store not in nodes]:
            notify(
                "demand-outside-tree", f"{listing(outside)} not in the item's tree, so the demand there was left out."
            )
        nodes.difference_update(dropped)
        foreseen = tuple(store for store in foreseen if store in nodes)
        displayed = [change.node for change in entry.changes if change.fields.get("min_stock")]
        carried = {*self._stores(name), *foreseen, *displayed, *held} & nodes
        spec, base_prices = without_base_price(spec) if entry.price else (spec, {})
        spec = carrying(spec, carried)
        sales, periods = sales.among(nodes), len(sales.values)
        priors = self._peers.priors(name, periods, self._past) if self._peers and name else None
        forecast = forecast.only(foreseen) if forecast and foreseen else None
        events, one_offs = self._events_of(name, sales), self._one_offs(name, sales, forecast)
        item = Item(spec, sales, forecast, None, events, priors, Goods(base_prices), one_offs, self._overrides_of(name))
        return item._replace(shares_limit=any(map(self.sharing.limits, spec.nodes)))

    def _overrides_of(self, name: str | None) -> tuple[Override, ...]:
        """Return the item's overrides, which only the daily jobs have."""
        return ()

    def _one_offs(self, name: str | None, sales: Sales, forecast: Forecast | None = None) -> tuple[OneOff, ...]:
        """Return the one-off bulk sales in the item's `sales`, unless the rules keep them all."""
        family, rules = self._family(name), self.inputs.rules
        return find_one_offs(self.history, family, self.case_size, rules, sales, self.events, forecast)

    def _past(self, name: str, periods: int) -> tuple[Array, Events | None]:
        """Return an item's sales by [period, store] over the first `periods` periods, with its events, for pooling."""
        sales = self.sales(name, periods)
        return without_one_offs(sales, self._one_offs(name, sales)).values, self._events_of(name, sales)

    def _events_of(self, name: str | None, sales: Sales) -> Events | None:
        """Return the item's events at the stores of `sales`, or None if it has none."""
        if self.events is None:
            return None
        keys = [*self._family(name), *filter(None, [self.assortment.known.parents.get(name or "")])]
        if self.events.vendor_rows and any(self.events.vendor_rows.vendors):
            keys += [vendor_key(node.vendor) for node in self.spec(name, self.entry(name)).nodes if node.vendor]
        by_name = self.events.of(keys, sales.stores, len(sales.values))
        return Events(by_name, self.calendar.start) if by_name else None

    def _family(self, name: str | None) -> list[str | None]:
        """Return the item's name, followed by the names of the items whose history it inherits."""
        succession = self.assortment.succession
        return [name, *succession.predecessors(name), *succession.donors(name)] if name else [name]

    def _stores(self, name: str | None) -> list[str]:
        """Return the stores that have ever sold the item or an item whose history it inherits.

        The whole history counts, so that a backtest uses the same trees in every period.
        """
        sold = [item for item in self._family(name) if item is None or item in self.assortment.sold.index]
        return [store for item in sold for store in self.history.stores_of(item)]

    def _items(self) -> list[str]:
        """Return the names of all items that have sales, a forecast, or a history inherited from another item."""
        assortment = self.assortment
        return list(dict.fromkeys([*self.history.items, *assortment.only_forecast, *assortment.succession.heirs]))

    def _user_forecast(self, name: str | None) -> Forecast | None:
        """Return the user's forecast of the item from the first period to plan on, or None if there is none."""
        return self.inputs.future(name)


class DailyCatalogue(ItemSource):
    """The items of a job that plans afresh in every period, and so ignores any horizon in the network's file."""

    settings: DailySettings

    def __init__(self, settings: DailySettings, today: When | None = None) -> None:
        """Open the tables and the lanes. Only the history before `today` is used."""
        super().__init__(settings.network, settings, forecasts=True)
        options = replace(settings.options, currency=self.assortment.currency)
        lanes = [] if settings.lanes is None else read_lanes(settings.lanes, options, self.assortment.units)
        self.sharing = Sharing(lanes, settings.budget, settings.budget_period)
        self.sharing.require_calendar(self.calendar.length, self.calendar.start)
        if self.sharing and settings.item is not None and len(self.history.items) > 1:
            raise InputError("on lanes and under a budget, an item's order depends on all the others. Drop --item.")
        self.periods, self.listing = self.history.periods(), Listing()
        zone = settings.options.timezone
        last = (self.periods if today is None else find_today(self.periods, today, None, zone)).calendar.size
        self.calendar = self.calendar._replace(size=min(last, self.periods.calendar.size))

    @contextmanager
    def workers(self, plans_each: float = 1) -> Iterator[Workers]:
        """Open workers that suit the size of a job with `plans_each` plans for each item.

        A single item is planned in this process, and its error is raised instead of being returned.
        """
        count, scheduler = self.settings.workers, self.settings.scheduler
        _ = self._dating, self.overrides  # Computed now, so that their notices are not attributed to an item.
        if scheduler is None and len(self.asked_for) == 1:
            yield Workers(raising=True)
            return
        is_little = len(self.names) * plans_each * len(self.inputs.sites.names) < _WORTH_WORKERS
        with open_workers(1 if is_little and count is None and scheduler is None else count, scheduler) as workers:
            yield workers

    def spec(self, name: str | None, entry: Entry, more: Sequence[Change] = ()) -> NetworkSpec:
        """Return the item's nodes sorted by name, without a horizon or a start, which the daily plan sets itself."""
        stated = self.listing.by_name(name, super().spec(name, entry, more))
        lasting = {
            key: value for key, value in stated.settings.items() if key not in ("horizon", "after_horizon", "start")
        }
        dating = self._dating
        if rows := self.events and self.events.vendor_rows:
            closed = {
                source.name: rows.closed_periods(source.vendor, name, node.name)
                for node in stated.nodes
                for source in sources_of(node)
                if source.vendor
            }
            dating = replace(dating, closed=closed)
        return replace(stated, settings=lasting, dating=dating)

    def sales(self, name: str | None, until: int | None = None, sold_out: Collection[str] = ()) -> Sales:
        """Return the item's sales as `ItemSource.sales` does, with the stores sorted by name."""
        sales = super().sales(name, until, sold_out)
        return sales.at(sorted(sales.stores))

    @cached_property
    def overrides(self) -> dict[str, list[Override]]:
        """The planner's overrides by item. Those of a history without items are under ""."""
        settings, by_item = self.settings, dict[str, list[Override]]()
        if settings.overrides is not None:
            planned = set(filter(None, map(self.assortment.succession.planned_as, self._items())))
            nodes, known = self.inputs.sites.names, self.assortment.known
            for each in read_overrides(settings.overrides, settings.options, nodes, known, planned, self.calendar):
                by_item.setdefault(each.item, []).append(each)
        return by_item

    def _overrides_of(self, name: str | None) -> tuple[Override, ...]:
        """Return the item's overrides, with those that hold for every item."""
        return (*self.overrides.get(name or "", ()), *self.overrides.get(EVERY_ITEM, ()))

    @cached_property
    def _dating(self) -> Dating:
        """The period at which a node's lists of figures by period begin: the network's start, or else today."""
        inputs, calendar = self.inputs, self.calendar
        repeats = inputs.spec.settings.get("after_horizon") == "repeat"
        if inputs.is_dated and inputs.today and calendar.start and calendar.length:
            return Dating(periods_between(calendar.start, calendar.length, inputs.today), repeats)
        if listed := [node.name for node in inputs.spec.nodes if any(map(lists_of, sources_of(node)))]:
            notify(
                "undated-figures",
                f"{inputs.spec.place}: the figures by period of {listing(listed)} have no dates, so they are read "
                "from today, whichever day that is. Give the network a start, and the sales dates.",
            )
        return Dating(calendar.size, repeats)

    def _user_forecast(self, name: str | None) -> Forecast | None:
        """Return the user's forecast of the item, including past periods, or None if it has none for the item."""
        table = self.inputs.forecast
        if table and name and table.series.items and not table.series.has(name):
            notify(
                "item-not-in-forecast",
                f"{table.series.place} has no rows for this item, so stocktree's own forecast is used.",
            )
            return None
        forecast = table.of(name) if table else None
        return forecast and forecast.only(tuple(sorted(forecast.stores)))
