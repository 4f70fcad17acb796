"""Converting figures that are stated in days, years or percent to figures per period of the network."""

import math
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from stocktree._support.text import counted
from stocktree.errors import InputError
from stocktree.io.tables.measures import Measure
from stocktree.notices import notify

DURATIONS = ("lead_time", "lead_time_sd", "review_period", "express_lead_time", "shelf_life")
_RATES = dict.fromkeys(("holding_cost", "backorder_cost", "demand", "demand_mean", "loss", "capacity"), 1.0)
"""The fields that are rates, each with the power of the period's length to which it is proportional."""
_RATES["demand_sd"] = 0.5
_SHARES = ("service_level", "fill_rate", "newest_first")
_DAYS = {"hour": 1 / 24, "day": 1, "working day": 7 / 5, "week": 7}
_A_YEAR = {"hour": 8760, "day": 365, "working day": 260, "week": 52, "month": 12, "quarter": 4, "year": 1}


class Figure(NamedTuple):
    """A cell's value before conversion, which is a number, a list or a mapping, together with its stated unit.

    `cell()` returns the cell's location for messages, and `title` is the header of its column.
    """

    value: Any
    measure: Measure
    cell: Callable[[], str]
    title: str


class WholePeriods(int):
    """A duration in whole periods that remembers the periods that were stated, such as 10/7 for 10 days in weeks."""

    stated: float

    @classmethod
    def rounded(cls, whole: int, stated: float) -> "WholePeriods":
        """Return the duration of `whole` periods, to which `stated` periods were rounded."""
        duration = cls(whole)
        duration.stated = stated
        return duration


def unrounded(duration: object) -> float | None:
    """Return the periods that a table stated before they were rounded to `duration`, or None if it gave no unit."""
    return duration.stated if isinstance(duration, WholePeriods) else None


def implied_period(rows: Iterable[dict[str, Figure]]) -> str | None:
    """Return the period length that a table's units of time imply, or None if they imply no single one.

    Durations in days alone imply nothing, since lead times are usually given in days whatever the period is.
    """
    units = {(field, time) for row in rows for field, figure in row.items() if (time := _time_of(field, figure))}
    units = {(field, time) for field, time in units if field != "shelf_life"}
    times = {time for _, time in units} - {"year"}
    has_rate = any(field in _RATES and time != "year" for field, time in units)
    return times.pop() if times in ({"week"}, {"month"}) or (times == {"day"} and has_rate) else None


def _time_of(field: str, figure: Figure) -> str | None:
    """Return the unit of time in which a duration or rate is stated, or None if it needs no such conversion.

    A holding cost in percent is yearly unless it states another unit.
    """
    time = figure.measure.time or ("year" if field == "holding_cost" and figure.measure.percent else None)
    return time if time != "period" and (field in DURATIONS or field in _RATES) else None


def periods_in(time: str, period: str) -> float:
    """Return how many periods of the length `period` fit into one unit of `time`, such as 52 weeks in a year."""
    return _DAYS[time] / _DAYS[period] if time in _DAYS and period in _DAYS else _A_YEAR[period] / _A_YEAR[time]


class Converter:
    """Converts the figures of one table to the network's periods, and notes one example for each column."""

    def __init__(self, period: str | None) -> None:
        self._period = period
        self._notes: dict[str, str] = {}

    def row(self, figures: dict[str, Figure], unit_cost: Any) -> dict[str, Any]:
        """Return a row's values by field, converted to periods. A holding cost in percent is a share of `unit_cost`."""
        return {field: self._converted(field, figure, unit_cost) for field, figure in figures.items()}

    def report(self, place: str) -> None:
        """Issue one notice for the table `place` with an example of each conversion made, if there were any."""
        if self._notes:
            notify("units-converted", f"{place}: {'; '.join(self._notes.values())}.", table=place)

    def _converted(self, field: str, figure: Figure, unit_cost: Any) -> Any:
        """Return a figure's value as a number of periods or a rate per period, and note the conversion.

        Raise InputError if the period length, or the unit cost that a percentage needs, is not known.
        """
        time, percent = _time_of(field, figure), figure.measure.percent
        if not time and (not percent or field in _SHARES):
            return figure.value
        if percent and field != "holding_cost":
            raise InputError(f"{figure.cell()}: {field} cannot be a percentage. Give an amount.")
        if not time or self._period is None:
            raise InputError(
                f"{figure.cell()}: this counts in {time or 'percent'}s, but the length of a period is not known. "
                "Give --period day, week or month."
            )
        try:
            value, ratio = np.array(figure.value, float), periods_in(time, self._period)
        except (TypeError, ValueError):
            raise InputError(f"{figure.cell()}: this cannot be converted from {time}s. Give a plain number.") from None
        if field in DURATIONS and value.ndim:
            return figure.value
        if field == "lead_time_sd":
            return float(value) * ratio
        if field == "shelf_life":
            return self._rounded_down(figure, time, float(value) * ratio)
        if field in DURATIONS:
            return self._rounded_up(field, figure, time, float(value) * ratio)
        if percent and not np.any(unit_cost):
            raise InputError(
                f"{figure.cell()}: a percentage is a yearly share of the unit cost, which is missing. Add it."
            )
        converted = value * (np.array(unit_cost) if percent else 1) / ratio ** _RATES[field]
        if percent or ratio != 1:
            given = f"{100 * value.flat[0]:.4g}% of the unit cost" if percent else f"{value.flat[0]:.6g}"
            note = f"{figure.title!r} of {given} a {time} is {converted.flat[0]:.4g} a {self._period}"
            self._notes.setdefault(field, note)
        return converted.tolist()

    def _rounded_down(self, figure: Figure, time: str, periods: float) -> float:
        """Return a shelf life of `periods` in whole periods, and note the conversion from the unit `time`.

        Raise InputError if the goods do not last one period.
        """
        # The factor 1.02 lets 30 days count as one month.
        whole = math.floor(periods * (1.02 if self._period == "month" and time in _DAYS else 1) + 1e-9)
        if whole == 0 < periods:
            raise InputError(
                f"{figure.cell()}: the goods last less than a {self._period}, which is the length of a period. Plan "
                "this item with a shorter --period."
            )
        if time != self._period and whole > 0:
            note = f"{figure.title!r} of {counted(figure.value, time)} is {counted(whole, str(self._period))}"
            self._notes.setdefault("shelf_life", note + ", rounded down" * (whole < periods - 1e-9))
        return whole

    def _rounded_up(self, field: str, figure: Figure, time: str, periods: float) -> float:
        """Return the duration `periods` rounded up to whole periods, and note the conversion from the unit `time`.

        A negative duration is returned unchanged, so that validation can refuse it.
        """
        # The factor 0.98 lets 31 days count as one month.
        whole = math.ceil(periods * (0.98 if self._period == "month" and time in _DAYS else 1) - 1e-9)
        note = f"{figure.title!r} of {counted(figure.value, time)} is {counted(whole, str(self._period))}"
        if whole > periods + 1e-9:
            self._notes.setdefault(f"{field}, rounded", f"{note}, rounded up")
            self._notes.pop(field, None)
        elif time != self._period and f"{field}, rounded" not in self._notes:
            self._notes.setdefault(field, note)
        return WholePeriods.rounded(whole, periods) if periods >= 0 else periods
