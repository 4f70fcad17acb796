"""Opens the network, the history and the forecast once, and puts them on one calendar."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from stocktree._support.text import counted
from stocktree.engine.lanes.lines import Goods
from stocktree.errors import InputError
from stocktree.forecasting.events import Events
from stocktree.forecasting.pooling import PooledPriors
from stocktree.io.calendars.periods import Wanted
from stocktree.io.networks.node_table import NodeTable
from stocktree.io.networks.specification import NetworkSpec, open_instance
from stocktree.io.sales.history import HistoryRules, agreed_period, stated_sales
from stocktree.io.sales.history_table import History
from stocktree.io.sales.item_sales import Sales
from stocktree.io.sales.one_offs import OneOff
from stocktree.io.sales.override_table import Override
from stocktree.io.sales.stock_outs import InStockTable
from stocktree.io.sales.user_forecast import Forecast, ForecastTable
from stocktree.io.tables.schema import BILL, EXPIRY_FIELDS, FORECAST, HISTORY
from stocktree.io.tables.sheets import Source, has_sheet
from stocktree.model.joint_demand import JointDemand
from stocktree.model.network import Network
from stocktree.model.timeline import as_date, periods_between
from stocktree.notices import notify
from stocktree.workflows.settings import DailySettings, InputSettings

KnownDemand: TypeAlias = Mapping[str, Sequence[float]]
"""The quantities that customers have already ordered, by store and by period from today on."""


def with_known_demand(
    demands: dict[str, Any], joint: JointDemand | None, known: KnownDemand
) -> tuple[dict[str, Any], JointDemand | None]:
    """Return the demand distributions and the joint demand, raised to at least what customers have already ordered.

    `demands` holds each store's distribution as an instance file states it. A period is changed only where the orders
    exceed its mean, and demand may still turn out higher than the orders.
    """
    demands = dict(demands)
    for name in known.keys() & demands.keys():
        fields, ordered = demands[name], np.zeros(len(demands[name]["mean"]))
        ordered[: len(known[name])] = known[name]
        demands[name] = fields | {"mean": np.maximum(fields["mean"], ordered)}
    if joint is None or not known.keys() & set(joint.nodes):
        return demands, joint
    values, means = joint.values.copy(), np.average(joint.values, axis=1, weights=joint.probabilities)
    for column, name in enumerate(joint.nodes):
        for period, quantity in enumerate(known.get(name, ())):
            if quantity > means[period, column]:
                values[period, :, column] = np.maximum(values[period, :, column], quantity)
    return demands, JointDemand(joint.nodes, values, joint.probabilities)


class Item(NamedTuple):
    """Everything that forecasting and planning need to know about one item."""

    spec: NetworkSpec
    sales: Sales | None
    user_forecast: Forecast | None
    """For a daily plan, the user's forecast includes past periods, from which its errors are measured."""
    known_demand: KnownDemand | None = None
    events: Events | None = None
    """Prices, promotions and closures, with a column for each store of `sales`."""
    priors: PooledPriors | None = None
    goods: Goods = Goods()
    one_offs: tuple[OneOff, ...] = ()
    """The bulk sales within `sales` that the forecast leaves out, and the doubtful ones that it counts."""
    overrides: tuple[Override, ...] = ()
    """The planner's changes to the item's forecast and to its orders, past and future."""
    projected: int = 0
    """For a projection, the number of periods after today in which the plan must decide too."""
    is_long_range: bool = False
    """Whether the later periods are forecast only to find the peaks for which stock must be built ahead."""
    shares_limit: bool = False
    """Whether the budget or a lane's trucks limit the shipments of any of the item's nodes."""


class Inputs:
    """The network's file, the history and the user's forecast, opened and aligned on one calendar."""

    def __init__(self, network: Source | Network, settings: InputSettings, *, forecasts: bool = False) -> None:
        """Open the files.

        `forecasts` says whether stocktree will forecast, and so needs the history's event columns.
        """
        history, forecast, bill = settings.history, settings.forecast_table, settings.bill
        options, item, overrides = settings.options, settings.item, settings.network_overrides
        drop = settings.drop if isinstance(settings, DailySettings) else ()
        rules = HistoryRules.checked(
            settings.missing, settings.since, settings.keep, drop, is_daily=isinstance(settings, DailySettings)
        )
        self._has_prices = settings.items is not None or settings.costs is not None
        stated: NetworkSpec | NodeTable | None = open_instance(network, options.encoding)
        if stated is None:
            bill = network if bill is None and has_sheet(network, BILL) else bill  # type: ignore[arg-type, assignment]
            stated = NodeTable(network, options, bill, has_items=self._has_prices)  # type: ignore[arg-type]
        elif bill is not None:
            raise InputError(
                "a bill of materials goes with a table of nodes. In an instance, give each its components."
            )
        if history is None and forecast is None and not isinstance(network, Network) and isinstance(stated, NodeTable):
            history, forecast = (network if has_sheet(network, kind) else None for kind in (HISTORY, FORECAST))
        period = agreed_period(settings.period, stated.settings.get("period"))
        start = overrides["start"] or stated.settings.get("start")
        start = None if start is None else as_date("start", start)
        self.rules, self.history, self.forecast = rules, None, None
        begins = start
        if history is not None:
            wanted = Wanted(period, rules.since, begins, rules.keep)
            self.history = History(
                history, stated.sites, wanted, options, item, reads_events=forecasts and settings.events is None
            )
            calendar = self.history.calendar
            if settings.in_stock is not None:
                self.history.in_stock = InStockTable(settings.in_stock, stated.sites, calendar, options)
            period, begins = period or calendar.length, calendar.date(calendar.size) or begins
        if forecast is not None:
            self.forecast = ForecastTable(
                forecast, stated.sites, Wanted(period, None, begins, rules.keep), options, item
            )
            period = period or self.forecast.series.calendar.length
        self.today = start or begins
        """The first day of the first period to plan, or None if no input has dates."""
        self.is_dated = start is not None
        """Whether the network's file or the settings state a start date."""
        self.sites, self._table = stated.sites, stated if isinstance(stated, NodeTable) else None
        # The price of 1 is a placeholder, which each item's price from the item table replaces.
        spec = self._table.spec(period, price=1.0 if self._has_prices else None) if self._table else stated.spec(period)
        self.spec = spec.with_settings(**overrides | {"start": self.today})
        """The network's settings, and the nodes of every item that has no rows of its own in the node table."""

    def spec_of(self, item: str | None, price: float | None = None) -> NetworkSpec:
        """Return the item's network specification, with holding costs that are rates applied to its `price`."""
        if self._table is None or not (
            (tree := self._table.tree_of(item)) or (self._has_prices and self._table.needs_price)
        ):
            return self.spec
        spec = self._table.spec(self.spec.settings.get("period"), tree, price)
        shared = {key: value for key, value in self.spec.settings.items() if key not in EXPIRY_FIELDS}
        return replace(spec, settings={**spec.settings, **shared})

    def require_forecastable(self, fit: bool) -> None:
        """Raise an `InputError` if the forecast "auto" conflicts with `fit`, or with the network's start date."""
        assert self.history is not None
        if fit:
            raise InputError("forecast 'auto' takes the place of a fit. Drop --fit.")
        follows = self.history.calendar.date(self.history.calendar.size)
        if follows and self.today != follows:
            raise InputError(
                f"start is {self.today}, but a forecast from this history starts on {follows}. Drop start."
            )

    def item(self, name: object) -> Item:
        """Return the named item with its sales, and with the user's forecast from the first period to plan on."""
        future = self.future(name)
        sales = None if self.history is None else stated_sales(self.history, name, self.rules)
        series = self.history or (self.forecast and self.forecast.series)
        spelled = series.item_named(name) if series and series.items else None
        return Item(self.spec_of(spelled).with_settings(item=spelled).as_one_tree(), sales, future)

    def future(self, item: object) -> Forecast | None:
        """Return the user's forecast of the item from the first period to plan on, or None if there is no forecast."""
        if self.forecast is None:
            return None
        if self.today is None:
            return self.forecast.future_of(item)
        forecast = self.forecast.of(item)
        calendar = forecast.calendar
        if not (calendar.start and calendar.length):
            return forecast
        past = periods_between(calendar.start, calendar.length, self.today)
        if self.is_dated and not 0 <= past < calendar.size:
            raise InputError(
                f"{forecast.place} runs from {calendar.start} to {calendar.date(calendar.size - 1)}, but the plan "
                f"starts on {self.today}. Give a forecast for that {calendar.length}, or another --start."
            )
        if not 0 < past < calendar.size:
            return forecast
        notify(
            "forecast-past-left-out",
            f"{forecast.place}: its figures for the {counted(past, str(calendar.length))} before "
            f"{calendar.date(past)} are past, and were left out.",
            "info",
        )
        return forecast.since(past)
