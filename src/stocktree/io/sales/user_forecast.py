"""Reading a user's own forecast as demand that differs by period."""

import re
from collections.abc import Mapping
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np

from stocktree._support.aliases import Array
from stocktree.errors import InputError, listing
from stocktree.io.calendars.periods import Calendar, Wanted
from stocktree.io.networks.specification import Sites
from stocktree.io.sales.series import Records, Series
from stocktree.io.tables.headers import normal_form
from stocktree.io.tables.keyed import KeyedTable
from stocktree.io.tables.options import ReadOptions
from stocktree.io.tables.schema import FORECAST
from stocktree.io.tables.sheets import Source
from stocktree.io.tables.table import NOT_NEEDED
from stocktree.model.timeline import periods_between
from stocktree.notices import notify

_FIGURES = ("mean", "sd", "lower", "upper", "actual")
_BOUND = re.compile(r"(?:(.*?)[ _.-]+)?(lo|hi|lower|upper)[ _.-]*\(?(\d\d(?:\.\d+)?)%?\)?", re.IGNORECASE)
_PROPHETS_INTERVAL = 0.8


class Forecast(NamedTuple):
    """One item's forecast, as arrays by [period, store].

    `sd` is NaN where none is given, and `actual` is NaN where the period is still to come. `place` names the table.
    """

    stores: tuple[str, ...]
    mean: Array
    sd: Array
    actual: Array
    calendar: Calendar
    place: str

    def since(self, first: int) -> "Forecast":
        """Return the forecast from the period with index `first` on."""
        old = self.calendar
        calendar = Calendar(old.size - first, old.length, old.date(first), old.first_number + first)
        return self._replace(mean=self.mean[first:], sd=self.sd[first:], actual=self.actual[first:], calendar=calendar)

    def only(self, stores: tuple[str, ...]) -> "Forecast":
        """Return the forecast for these stores only, in the order given."""
        kept = [self.stores.index(store) for store in stores]
        return self._replace(stores=stores, mean=self.mean[:, kept], sd=self.sd[:, kept], actual=self.actual[:, kept])

    def row_after(self, history: Calendar) -> int:
        """Return the index of the forecast's period that follows the history's last period.

        With dates, the index may lie outside the forecast. Period numbers that do not continue the history's give 0.
        """
        calendar, today = self.calendar, history.date(history.size)
        if today and calendar.start and calendar.length:
            return periods_between(calendar.start, calendar.length, today)
        row = history.first_number + history.size - calendar.first_number
        return row if not (today or calendar.start) and 0 <= row < calendar.size else 0


class ForecastTable:
    """A user's table of forecasts by item, store and period, which may be the output of a forecasting library."""

    def __init__(self, source: Source, sites: Sites, wanted: Wanted, options: ReadOptions, item: object = None) -> None:
        table = KeyedTable(source, FORECAST, options, sites.names)
        self._interval = _find_interval(table)
        self._is_models_output = _is_models_output(table)
        self._fields = [field for field in _FIGURES if field in table.fields] if "mean" in table.fields else ["mean"]
        self._trend = [c for c in table.other_columns if table.header[c] in ("trend_lower", "trend_upper")]
        self.is_prophets = "mean" in table.fields and table.header[table.fields["mean"]] == "yhat"
        if self.is_prophets:  # Prophet's many component columns need no notice that they are unused.
            table.set_aside([c for c in table.other_columns if table.summaries[c].holds_numbers], NOT_NEEDED)
        self.series = Series(table, self._fields, sites, wanted, item)

    def of(self, item: object) -> Forecast:
        """Return the item's forecast, or raise InputError for negative or repeated rows.

        A missing sd is derived from the interval, assuming normal errors. Rows within one period add up as if
        independent.
        """
        series = self.series
        records = series.of(item if series.items else None)
        given = dict(zip(self._fields, records.values, strict=False))
        blank = np.full(len(records.period), np.nan)
        mean, sd = given["mean"], given.get("sd", blank)
        if "sd" not in given and self._interval:
            sd = (given["upper"] - given["lower"]) / (2 * NormalDist().inv_cdf(0.5 + self._interval / 2))
        if self._is_models_output and (mean < 0).any():
            notify(
                "negative-forecast",
                f"{series.cell(records, int((mean < 0).argmax()))}: a forecast below zero counts as no demand.",
                table=series.place,
            )
            mean = np.maximum(mean, 0.0)
        for entry in np.flatnonzero((mean < 0) | (sd < 0))[:1]:
            raise InputError(f"{series.cell(records, entry)}: this row has a negative figure. Give 0 or more.")
        present, column = np.unique(records.location, return_inverse=True)
        self._refuse_repeats(records)

        def added_up(values: Array) -> Array:
            cells, size = records.period * len(present) + column, series.calendar.size * len(present)
            totals = np.where(np.bincount(cells, minlength=size), np.bincount(cells, values, size), np.nan)
            return totals.reshape(-1, len(present))

        stores = tuple(series.sites.names[j] for j in present)
        mean, sd, actual = added_up(mean), np.sqrt(added_up(sd * sd)), added_up(given.get("actual", blank))
        if self._is_models_output:
            sd[(mean == 0) & (sd > 0)] = 0.0
        return Forecast(stores, mean, sd, actual, series.calendar, series.place)

    def _refuse_repeats(self, records: Records) -> None:
        """Raise InputError if two entries have the same location and timestamp."""
        cells = records.timestamp * len(self.series.sites.names) + records.location
        _, place, counts = np.unique(cells, return_inverse=True, return_counts=True)
        for entry in np.flatnonzero(counts[place] > 1)[-1:]:
            cell = self.series.cell(records, entry)
            raise InputError(f"{cell}: this location and period are listed twice. Keep one row.")

    def future_of(self, item: object) -> Forecast:
        """Return the item's forecast without its fit of the past, for use when no history or start date marks today."""
        forecast = self.of(item)
        has_actual = np.flatnonzero(~np.isnan(forecast.actual).all(axis=1))
        if len(has_actual) and has_actual[-1] + 1 < forecast.calendar.size:
            forecast = forecast.since(int(has_actual[-1]) + 1)
            notify(
                "forecast-past-dropped",
                f"{forecast.place}: the rows with actual sales are past, so the plan starts with "
                f"{forecast.calendar.name(0)}.",
                table=forecast.place,
            )
        elif self.is_prophets:
            self._refuse_fitted_past(item)
            notify(
                "forecast-may-include-past",
                f"{forecast.place}: the plan starts with {forecast.calendar.name(0)}. If that is Prophet's fit of the "
                "past, give --start DATE or the --history.",
                table=forecast.place,
            )
        return forecast

    def _refuse_fitted_past(self, item: object) -> None:
        """Raise InputError if Prophet's output begins with its fit of the past, where the trend has no interval.

        The trend may have no interval in the first future periods either, so only a long run counts.
        """
        if len(self._trend) == 2:
            records = self.series.of(item if self.series.items else None)
            lower, upper = self.series.table.numbers(self._trend)[:, records.entries]
            uncertain = records.period[lower != upper]
            if len(uncertain) and uncertain.min() > max(4, len(np.unique(uncertain)) / 2):
                guess = self.series.calendar.date(int(uncertain.min()))
                raise InputError(
                    f"{self.series.place} begins with Prophet's fit of the past, up to about {guess}. Give the "
                    "--history, or the first period to plan with --start DATE."
                )


def _is_models_output(table: KeyedTable) -> bool:
    """Return whether the table comes from a forecasting library, as a date column headed "ds" shows."""
    return "period" in table.fields and normal_form(table.header[table.fields["period"]]) == "ds"


def _find_interval(table: KeyedTable) -> float | None:
    """Add the columns of the forecast's interval to `table.fields`, and return the probability that it covers.

    Return None if there is no interval or there is an sd. A mean column that is named after its model is found too.
    """
    bounds = {c: found for c in table.other_columns if (found := _BOUND.fullmatch(table.header[c]))}
    table.set_aside(bounds, "a bound of the forecast")
    bounded = {found[1] for found in bounds.values()}
    if "mean" not in table.fields and (_is_models_output(table) or bounded & set(table.header)):
        numeric = [c for c in table.other_columns if table.summaries[c].may_be_quantity]
        models = [c for c in numeric if not table.names.knows(table.header[c])]
        if not _is_models_output(table):
            models = [c for c in models if table.header[c] in bounded]
        if len(models) > 1:
            titles = [table.header[c] for c in models]
            raise InputError(
                f"{table.place} has forecasts by {listing(titles)}. Choose one with --column 'mean={titles[0]}'."
            )
        table.fields.update(zip(["mean"], models, strict=False))
    if "mean" not in table.fields or "sd" in table.fields:
        return None
    mean_bounds = {c: found for c, found in bounds.items() if found[1] in (None, table.header[table.fields["mean"]])}
    for level in sorted({float(found[3]) for found in mean_bounds.values()}, reverse=True):
        sides = {found[2].lower()[0]: c for c, found in mean_bounds.items() if float(found[3]) == level}
        if len(sides) == 2:
            table.fields |= {"lower": sides["l"], "upper": sides.get("h", sides.get("u", 0))}
            return level / 100
    if "lower" not in table.fields or "upper" not in table.fields:
        return None
    if table.options.interval is None:
        titles = [table.header[table.fields[side]] for side in ("lower", "upper")]
        table.notify(
            "interval-assumed", f"{listing(titles)} are read as an 80% interval. If it is another, give --interval."
        )
    return table.options.interval or _PROPHETS_INTERVAL


def forecast_demands(forecast: Forecast, horizon: int, distributions: Mapping[str, str]) -> dict[str, Any]:
    """Return each store's demand over `horizon` periods, as the mapping that a network file would give for it.

    `distributions` names the family for some stores, and a store without an sd is Poisson by default. Raise InputError
    if the forecast does not cover the horizon.
    """
    periods = forecast.calendar.size
    if horizon > periods:
        raise InputError(f"{forecast.place} ends with period {periods}, but horizon is {horizon}. Shorten the horizon.")
    if horizon < periods:
        notify(
            "forecast-beyond-horizon",
            f"{forecast.place}: only the first {horizon} of its {periods} periods are within the horizon.",
            "info",
            table=forecast.place,
        )
    demands: dict[str, Any] = {}
    for name, mean, sd in zip(forecast.stores, forecast.mean[:horizon].T, forecast.sd[:horizon].T, strict=True):
        family = distributions.get(name)
        counted = np.isnan(sd).all() or family == "poisson"
        for period in np.flatnonzero(np.isnan(mean if counted else mean + sd))[:1]:
            when = forecast.calendar.name(period) if forecast.calendar.start else f"period {period + 1}"
            raise InputError(f"{forecast.place}: {name!r} lacks a mean or sd for {when}. Fill it in.")
        if counted:
            demands[name] = {"distribution": family or "poisson", "mean": mean}
        else:
            demands[name] = {"distribution": family, "mean": mean, "sd": sd}
    if np.isnan(forecast.sd[:horizon]).all(axis=0).any():
        notify(
            "forecast-taken-as-poisson",
            f"{forecast.place}: where there is no sd, demand is taken as Poisson.",
            table=forecast.place,
        )
    return demands
