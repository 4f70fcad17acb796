"""A network's files, opened once and put on one time axis. Each item's network follows from them."""

from collections.abc import Mapping
from typing import Any

from stocktree.calendars.periods import Wanted
from stocktree.errors import InputError, listing, located, warn
from stocktree.network_files.bill import BILL
from stocktree.network_files.draft import Draft, open_instance
from stocktree.network_files.node_table import NodeTable
from stocktree.problem import fields as check
from stocktree.problem.joint_demand import JointDemand
from stocktree.problem.network import Network
from stocktree.problem.timeline import as_date, periods_between
from stocktree.sales.history import HISTORY, HistoryRules, agreed_period, fitted, open_history, sales_of
from stocktree.sales.item_sales import Sales
from stocktree.sales.own_forecast import FORECAST, Forecast, ForecastTable, forecast_demands
from stocktree.tables.options import ReadOptions
from stocktree.tables.sheets import Source, has_sheet


class Inputs:
    """`settings` are arguments of `Network` that override its file. `item` helps to find a column of items."""

    def __init__(
        self,
        network: Source | Network,
        history: Source | None,
        forecast: Source | None,
        settings: Mapping[str, Any],
        rules: HistoryRules,
        options: ReadOptions,
        item: object = None,
        bill: Source | None = None,
    ) -> None:
        stated: Draft | NodeTable | None = open_instance(network, options.encoding)
        if stated is None:
            bill = network if bill is None and has_sheet(network, BILL) else bill  # type: ignore[arg-type, assignment]
            stated = NodeTable(network, options, bill)  # type: ignore[arg-type]
        elif bill is not None:
            raise InputError(
                "a bill of materials goes with a table of nodes. In an instance, give each its components."
            )
        if history is None and forecast is None and not isinstance(network, Network) and isinstance(stated, NodeTable):
            history, forecast = (network if has_sheet(network, kind) else None for kind in (HISTORY, FORECAST))
        period = agreed_period(settings.get("period"), stated.settings.get("period"))
        start = settings.get("start") or stated.settings.get("start")
        self._start = None if start is None else as_date("start", start)
        self.rules, self.history, self.forecast, self._item = rules, None, None, item
        begins = self._start
        if history is not None:
            wanted = Wanted(period, rules.since, begins, rules.keep)
            self.history = open_history(history, stated.sites, wanted, options, item)
            calendar = self.history.calendar
            period, begins = period or calendar.length, calendar.date(calendar.size) or begins
        if forecast is not None:
            self.forecast = ForecastTable(
                forecast, stated.sites, Wanted(period, None, begins, rules.keep), options, item
            )
            period = period or self.forecast.series.calendar.length
        self.today = self._start or begins
        """The first day of the first period to plan, if anything says so."""
        self.is_dated = self._start is not None
        self.draft = stated.draft(period).with_settings(**{**settings, "period": None, "start": self.today})

    def require_start_after_history(self) -> None:
        follows = None if self.history is None else self.history.calendar.date(self.history.calendar.size)
        if follows and self.today != follows:
            raise InputError(
                f"start is {self.today}, but a forecast from this history starts on {follows}. Drop start."
            )

    def sales(self, item: object) -> Sales | None:
        return None if self.history is None else sales_of(self.history, item, self.rules)

    def item_named(self, item: object) -> str | None:
        series = self.history or (self.forecast and self.forecast.series)
        return series.item_named(item) if series and series.items else None

    def future(self, item: object) -> Forecast | None:
        """The user's forecast, from the first period to plan on."""
        if self.forecast is None:
            return None
        if self.today is None:
            return self.forecast.future_of(item)
        forecast = self.forecast.of(item)
        calendar = forecast.calendar
        if not (calendar.start and calendar.length):
            return forecast
        past = periods_between(calendar.start, calendar.length, self.today)
        if self._start is not None and not 0 <= past < calendar.size:
            raise InputError(
                f"{forecast.place} runs from {calendar.start} to {calendar.date(calendar.size - 1)}, but the plan "
                f"starts on {self.today}. Give a forecast for that {calendar.length}, or another --start."
            )
        if not 0 < past < calendar.size:
            return forecast
        warn(
            f"{forecast.place}: its {past:,} {calendar.length}s before {calendar.date(past)} are past, and were left "
            "out."
        )
        return forecast.since(past)

    def own_forecast(self, item: object) -> Forecast | None:
        """The user's forecast with its past. One without items is for a history without them."""
        if self.forecast is None or self.history is None:
            return None
        if len(self.history.items) > 1 and not self.forecast.series.items and self._item is None:
            raise InputError(
                f"{self.forecast.series.place} has no item column, but the history has several items. Add one."
            )
        return self.forecast.of(item)

    def network(self, item: object, fit: bool) -> Network:
        draft, demands = self.draft, {}
        if (forecast := self.future(item)) is not None:
            periods = check.whole(
                "horizon", draft.settings.get("horizon", forecast.calendar.size), 1, check.MAX_HORIZON
            )
            draft = draft.with_settings(horizon=periods, start=forecast.calendar.start)
            demands = forecast_demands(forecast, periods, draft.distributions)
        sales = self.sales(item)
        if sales is None and forecast is None:
            return draft.network()
        joint = None if sales is None else sales.joint_demand()
        return with_history(draft.with_settings(item=self.item_named(item)), joint, fit, demands)


def with_history(draft: Draft, history: JointDemand | None, fit: bool, forecasts: dict[str, Any]) -> Network:
    both = [name for name in (history.nodes if history else ()) if name in forecasts]
    if history and both:
        warn(f"there is both a forecast and a history for {listing(both)}. The forecast is used.")
        rest = [column for column, name in enumerate(history.nodes) if name not in forecasts]
        history = JointDemand([history.nodes[column] for column in rest], history.values[:, rest]) if rest else None
    if history and fit:
        forecasts = fitted(history) | forecasts
        history = None
    with located(draft.place):
        draft = draft.with_demand(forecasts, history)
    return draft.network()
