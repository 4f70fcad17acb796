"""The overrides table, in which a planner corrects the forecast or fixes today's order."""

import datetime
import math
import re
from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

import numpy as np

from stocktree._support.aliases import Array
from stocktree.errors import InputError, listing, suggestion
from stocktree.io.calendars.periods import Calendar
from stocktree.io.tables.cell_table import NoRows
from stocktree.io.tables.dates import states_months
from stocktree.io.tables.keyed import KeyedTable
from stocktree.io.tables.names import Names
from stocktree.io.tables.options import ReadOptions
from stocktree.io.tables.schema import OVERRIDES
from stocktree.io.tables.sheets import Source
from stocktree.model.timeline import date_after, periods_between

KINDS = ("forecast", "factor", "quantity")
EVERY_ITEM = "*"
_LARGEST = {"forecast": 1e9, "factor": 1000.0, "quantity": 1e9}
_DOUBTFUL_FACTOR = 10.0
"""A larger factor raises a question, since it may be a percentage."""


class Override(NamedTuple):
    """One row of the overrides table. Periods count from the first period of the history."""

    item: str
    """The item's name, `EVERY_ITEM`, or "" if the history has no items."""
    node: str
    """The location, or "" for all. For a forecast or a factor, a supplier stands for the stores below it."""
    kind: str
    value: float
    first: int
    last: int
    shares: tuple[float, float]
    """The shares of the first and of the last period that the override covers."""
    reason: str
    place: str
    """The file and the row, or the number of a stored change, for messages."""

    def cover(self, start: int, periods: int) -> Array:
        """Return the share of each of `periods` periods from `start` on that the override covers."""
        times = start + np.arange(periods)
        uncovered = (times == self.first) * (1 - self.shares[0]) + (times == self.last) * (1 - self.shares[1])
        return np.asarray((times >= self.first) * (times <= self.last) * (1 - uncovered))


class StoredChange(NamedTuple):
    """An override that a planner has made in the web app."""

    id: int
    item: str
    node: str
    kind: str
    value: float
    first_day: datetime.date
    last_day: datetime.date
    reason: str

    def as_override(self, past: Calendar) -> Override:
        """Return the change in the periods of `past`, or raise InputError if it would be refused in the table."""
        place = f"change {self.id}"
        _require_in_range(place, self.kind, self.value)
        span = _periods(place, place, self.kind, self.first_day, self.last_day, past)
        return Override(self.item, self.node, self.kind, self.value, *span, self.reason, place)


class OverrideTable(KeyedTable):
    """An overrides table. It is typed by hand and each row is meant to count, so no row is ever left out."""

    def drop_rows_without_item(self) -> None:
        """Keep all rows. `read_overrides` refuses an empty item where it could mean several."""

    def may_hold_nodes(self, c: int) -> bool:
        """Return True. An override whose unknown location was taken for a description would apply to all stores."""
        return True

    def drop_other_places(self, c: int) -> None:
        """Keep all rows. A location that is not in the network is a fault of its row."""


def read_overrides(
    source: Source, options: ReadOptions, nodes: Sequence[str], items: Names, planned: Collection[str], past: Calendar
) -> list[Override]:
    """Return the rows of an overrides table, or raise InputError for the first that makes no sense.

    `items` holds the spellings of all known items, and `planned` the names of those that get orders. `past` is the
    calendar of the history up to today. A past row for an item or a location that no longer exists is left out.
    """
    try:
        table = OverrideTable.read(source, OVERRIDES, options, nodes, items)
    except NoRows:
        return []
    if not table.fields.keys() & set(KINDS):
        table.refuse_misspellings(KINDS)
        raise InputError(
            f"{table.place} has no column forecast, factor or quantity. Give the demand or the order in units, or a "
            "factor such as 1.2 for a rise of 20%."
        )
    _refuse_other_measures(table)
    if not planned:
        _require_only_item(table, items)
    numbers, reasons = table.number_fields([kind for kind in KINDS if kind in table.fields]), table.text_list("reason")
    firsts, lasts = (_times(table, field, past) for field in ("date", "until"))
    if past.date(0):
        labels = zip(table.text_list("date"), table.text_list("until"), strict=True)
        lasts = [
            _last_day(last or first, end or start)
            for first, last, (start, end) in zip(firsts, lasts, labels, strict=True)
        ]
    item_of = {row: item for item, rows in table.by_item.items() for row in rows}
    overrides = []
    for row in range(table.size):
        kind, value = _stated_value(table, row, {kind: float(column[row]) for kind, column in numbers.items()})
        first, last, shares = _span(table, row, kind, firsts[row], lasts[row], past)
        is_unknown = bool(planned) and item_of[row] not in (*planned, "", EVERY_ITEM)
        if last < past.size and (is_unknown or row in table.faults):
            continue
        if row in table.faults:
            raise table.faults[row]
        place = table.row_name(row)
        if is_unknown:
            raise InputError(
                f"{place}: {item_of[row]!r} is unknown or has been replaced. {suggestion(item_of[row], planned)}"
            )
        item = _item_meant(place, item_of[row], kind, planned)
        overrides.append(Override(item, table.nodes[row], kind, value, first, last, shares, reasons[row], place))
        _ask_if_doubtful(table, row, overrides[-1], past.size)
    return overrides


def _refuse_other_measures(table: KeyedTable) -> None:
    """Raise InputError for a figure that is a percentage, a change such as "+10", or in another unit such as cases."""
    advice = "Give the demand or the order in units, or a factor such as 1.2 for a rise of 20%."
    for kind in filter(table.fields.__contains__, KINDS):
        c = table.fields[kind]
        if re.search(r"%|\b(percent|pct|cases?|cartons?|box(es)?|packs?|pallets?)\b", table.header[c], re.IGNORECASE):
            raise InputError(f"{table.place}: the unit of {table.header[c]!r} is not known. {advice}")
        for row, text in enumerate(table.text_list(kind)):
            if "%" in text or text.startswith("+"):
                raise InputError(f"{table.cell(row, c)}: {text!r} could be a change or a new figure. {advice}")


def _last_day(day: Any, label: str) -> Any:
    """Return the last day of the month or the week that the label names, which begins on `day`, or else that day."""
    if day and states_months([label]):
        return date_after(day, "month", 1) - datetime.timedelta(1)
    return day + datetime.timedelta(6) if day and re.fullmatch(r"\d{4}\W?W\d\d?", label, re.IGNORECASE) else day


def _require_only_item(table: KeyedTable, known: Names) -> None:
    """Check the items of a table for a history without items, which is that of the one item that other tables name."""
    named = [item for item in table.items if item != EVERY_ITEM]
    if len(named) > 1 or (named and known.index and named[0] not in known.index):
        raise InputError(
            f"{table.place} is for {listing(named)}, but the history does not say which item it holds. Give it an item "
            "column, or remove the other items' rows."
        )
    if named and not known.index:
        message = f"the history names no item, so it was taken to be that of {named[0]!r}."
        table.notify("override-item-assumed", message)


def _stated_value(table: KeyedTable, row: int, numbers: dict[str, float]) -> tuple[str, float]:
    """Return which of the three kinds a row states, and its value."""
    stated = {kind: value for kind, value in numbers.items() if not math.isnan(value)}
    if len(stated) != 1:
        found = f"has {listing(stated)}" if stated else "has no figure"
        raise InputError(f"{table.row_name(row)} {found}. Give exactly one of forecast, factor and quantity on a row.")
    ((kind, value),) = stated.items()
    _require_in_range(table.cell(row, table.fields[kind]), kind, value)
    return kind, value


def _require_in_range(place: str, kind: str, value: float) -> None:
    """Raise InputError if the value of an override of this kind is negative or implausibly large."""
    if not 0 <= value <= _LARGEST[kind]:
        example = " A rise of 20% is 1.2, and a fall of 20% is 0.8." if kind == "factor" else ""
        raise InputError(f"{place}: the {kind} is {value:g}. Give a number from 0 to {_LARGEST[kind]:,.0f}.{example}")


def _item_meant(place: str, item: str, kind: str, planned: Collection[str]) -> str:
    """Return the item that a row is for, or raise InputError if that is unclear."""
    if len(planned) <= 1:
        return next(iter(planned), "")
    if not item:
        raise InputError(f"{place} names no item. Give one in the column `item`, or {EVERY_ITEM} for every item.")
    if item == EVERY_ITEM and kind != "factor":
        raise InputError(f"{place}: one {kind} cannot suit every item. Name an item, or give a factor.")
    return item


def _times(table: KeyedTable, field: str, past: Calendar) -> Sequence[datetime.date | int | None]:
    """Return each row's date in `field`, or its period from 0 if the history has no dates. None means empty."""
    if past.date(0) or field not in table.fields:
        return table.dates(field, strict=True)
    numbers = table.number_fields([field])[field]
    for row in np.flatnonzero(numbers % 1 > 0)[:1].tolist():
        raise InputError(f"{table.cell(row, table.fields[field])}: the sales have no dates, so give a period's number.")
    return [None if math.isnan(number) else int(number) - past.first_number for number in numbers.tolist()]


def _span(
    table: KeyedTable,
    row: int,
    kind: str,
    begins: datetime.date | int | None,
    ends: datetime.date | int | None,
    past: Calendar,
) -> tuple[int, int, tuple[float, float]]:
    """Return the first and the last period of a row, and the share of each that it covers."""
    place = table.row_name(row)
    if begins is None:
        if kind != "quantity" or ends is not None:
            raise InputError(f"{place} has no date. Give the first day or period for which the {kind} holds.")
        message = f"row {table.row_number(row)} has no date, so its quantity is ordered on every run. Add the date."
        table.notify("override-without-date", message, row=row)
        return past.size, past.size, (1.0, 1.0)
    end_place = table.cell(row, table.fields["until"]) if "until" in table.fields else place
    return _periods(place, end_place, kind, begins, begins if ends is None else ends, past)


def _periods(
    place: str, end_place: str, kind: str, begins: datetime.date | int, ends: datetime.date | int, past: Calendar
) -> tuple[int, int, tuple[float, float]]:
    """Return the periods that hold an override's first and last day, and the share of each that it covers."""
    whole = (1.0, 1.0)
    if ends < begins:  # type: ignore[operator]
        raise InputError(f"{end_place}: the override ends before it begins. Correct that.")
    if isinstance(begins, int) or isinstance(ends, int):
        return begins, ends, whole  # type: ignore[return-value]
    (first, before, _), (last, into_last, after) = (_position(day, past) for day in (begins, ends))
    if kind == "quantity" or not (before or (into_last and after)):  # A period's first day stands for all of it.
        return first, last, whole
    if kind == "forecast":
        raise InputError(
            f"{place}: a forecast is for whole {past.length}s, and these begin on days like {past.date(first)}. Give "
            "such a day, or give a factor, which may cover single days."
        )
    return first, last, (1 - before, 1 - after)


def _position(day: datetime.date, past: Calendar) -> tuple[int, float, float]:
    """Return the period that holds the day, and the shares of that period that lie before and after the day."""
    assert past.start
    assert past.length
    period = periods_between(past.start, past.length, day)
    begins, ends = past.date(period), past.date(period + 1)
    assert begins
    assert ends
    return period, (day - begins) / (ends - begins), ((ends - day).days - 1) / (ends - begins).days


def _ask_if_doubtful(table: KeyedTable, row: int, override: Override, today: int) -> None:
    """Issue a question about a factor that may be a percentage, and a notice about a quantity for a later day."""
    if override.kind == "factor" and override.value > _DOUBTFUL_FACTOR and override.last >= today:
        message = f"the factor multiplies the forecast by {override.value:g}. A rise of 20% is written as 1.2."
        items = [override.item] if override.item not in ("", EVERY_ITEM) else []
        table.notify("override-extreme", message, "question", row=row, c=table.fields["factor"], affected_items=items)
    if override.kind == "quantity" and override.last > today:
        message = "only today's quantity is fixed. The plan and the projection do not know of those for later days."
        table.notify("override-for-later", message, row=row, c=table.fields["quantity"])
