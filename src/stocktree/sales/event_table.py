"""Prices, promotions, holidays and closures, from a table of their own or from the columns of a history."""

import re
from collections.abc import Sequence

import numpy as np

from stocktree.base.aliases import Array
from stocktree.calendars.periods import Calendar
from stocktree.errors import InputError, listing, warn
from stocktree.forecasting.events import OPEN, PRICE
from stocktree.network_files.by_node import dates_in
from stocktree.problem.timeline import periods_between
from stocktree.tables.cells import BLANKS, FLAGS
from stocktree.tables.columns import words_of
from stocktree.tables.headers import TableKind
from stocktree.tables.names import Names
from stocktree.tables.options import ReadOptions
from stocktree.tables.sheets import Source
from stocktree.tables.table import InputTable, in_use
from stocktree.tables.unread import is_descriptive

EVENTS = TableKind("events", ("location", "item", "period", "until", "quantity"), ("events", "promotions", "prices"))
_PRICE = re.compile(r"((sell|selling|sales?|unit|shelf|retail|promo|promotion) )?price")
_OPEN, _CLOSED = re.compile(r"(is |store )?open"), re.compile(r"(is |store )?(closed|closure|shut)")
_IN_A_HISTORY = re.compile(r"promo|holiday|\b(deal|feature|display|advert\w*|campaign|event)\b")
_MOST_KINDS = 6
"""A column of text with more labels than this is one event, which is on wherever it has any."""
_FARTHEST = 400
"""Periods beyond the history."""
_DENSE = 0.7
"""The share of periods in which a history must have a line. A shop that shuts at weekends has 5 in 7."""
_EVERY = -1


def event_columns(table: InputTable) -> list[int]:
    """Those of a history. A price alone is that of each sale, and is an event only beside others."""
    titles = {c: words_of(table.header[c]) for c in table.other_columns}
    titles = {
        c: title for c, title in titles.items() if table.profiles[c].holds_flags or table.profiles[c].holds_numbers
    }
    found = [
        c
        for c, title in titles.items()
        if _IN_A_HISTORY.search(title) or _OPEN.fullmatch(title) or _CLOSED.fullmatch(title)
    ]
    found = [c for c in found if not table.profiles[c].is_identifier]
    prices = [c for c, title in titles.items() if _PRICE.fullmatch(title) and c not in found]
    has_future = "quantity" in table.fields and not table.filled(table.fields["quantity"]).all()
    return found + prices[:1] if found or has_future else []


class EventTable:
    """A row holds for every item or store unless it names one. One that does overrides those that do not."""

    def __init__(self, table: InputTable, columns: Sequence[int], rows: Array, period: Array, items: Names) -> None:
        """The table's row `rows[k]` holds in `period[k]`, counted from the history's first."""
        self.place, self._nodes, self._in_history = table.place, table.names, table.kind is not EVENTS
        self._values = _events_in(table, columns)
        item, location = _numbered(table, "item", items)[rows], _numbered(table, "location", table.names)[rows]
        order = np.flatnonzero((period >= 0) & (item >= _EVERY) & (location >= _EVERY))
        order = order[np.argsort(item[order], kind="stable")]
        self._rows, self._period, self._location, self._item = rows[order], period[order], location[order], item[order]
        self._items, self.size = items, int(self._period.max(initial=-1)) + 1

    @classmethod
    def read(
        cls, source: Source, nodes: list[str], items: Names, sales: Calendar, options: ReadOptions
    ) -> "EventTable":
        table = InputTable(source, EVENTS, options, nodes)
        table.adopt("period", lambda column: column.holds_dates)
        if not any(map(str.isdecimal, nodes)):  # a column of flags holds the names 0 and 1
            table.adopt_names("location", table.names)
        table.require("period")
        if not items.index:
            table.fields.pop("item", None)
        columns = [
            c for c in table.other_columns if not table.profiles[c].holds_dates and not is_descriptive(table.header[c])
        ]
        first = _periods(table, "period", sales)
        last = np.fmax(_periods(table, "until", sales), first) if "until" in table.fields else first
        for row in np.flatnonzero(np.isnan(first))[:1].tolist():
            raise InputError(f"{table.cell(row, table.fields['period'])}: the period is empty. Fill it in.")
        first, last = first.clip(min=0).astype(int), last.clip(max=sales.size + _FARTHEST).astype(int)
        spans = np.maximum(last - first + 1, 0)
        rows = np.repeat(np.arange(table.size), spans)
        return cls(table, columns, rows, first[rows] + np.arange(len(rows)) - (spans.cumsum() - spans)[rows], items)

    def of(self, items: Sequence[str | None], stores: Sequence[str]) -> dict[str, Array]:
        """By [period, store]. Where the first item has no figure, those of the others stand in."""
        columns = [self._nodes.index[store] for store in stores]
        numbers = [self._items.index[item] for item in items if item in self._items.index]
        found = {name: np.full((self.size, len(stores)), np.nan) for name in self._values}
        for number in [*numbers, _EVERY]:
            own = slice(*np.searchsorted(self._item, [number, number + 1]))
            if own.start == own.stop or (self._in_history and self._is_patchy(own)):
                continue
            cells = self._period[own] * (len(self._nodes.index) + 1) + self._location[own] + 1
            for name, values in self._values.items():
                means = _means(cells, values[self._rows[own]], (self.size, len(self._nodes.index) + 1))
                for stated in (means[:, 1:][:, columns], means[:, :1]):
                    found[name] = np.where(np.isnan(found[name]), stated, found[name])
        return {name: values for name, values in found.items() if not np.isnan(values).all()}

    def drop_those_that_end(self, today: int) -> None:
        """An event that may be on today cannot be taken to be off. A mere list of occasions has no more to come."""
        ahead = self._rows[self._period >= today]
        ended = [name for name, values in self._values.items() if np.isnan(values[ahead]).all() and name != OPEN]
        lists = [name for name in ended if not self._in_history and set(_stated(self._values[name])) <= {1.0}]
        if lists:
            warn(f"{self.place} lists no {listing(lists)} from today on. If any is planned, add it.")
        if unknown := [name for name in ended if name not in lists]:
            self._values = {name: values for name, values in self._values.items() if name not in unknown}
            warn(
                f"{self.place} has no figures of {listing(unknown)} from today on, so the forecast does without. "
                "Add rows for the periods to come, with 0 where nothing is planned."
            )

    def _is_patchy(self, own: slice) -> bool:
        """Where a history has lines only when something is sold, its events would give the sales away."""
        cells = np.unique([self._location[own], self._period[own]], axis=1)
        _, first, count = np.unique(cells[0], return_index=True, return_counts=True)
        return bool(count.sum() < _DENSE * (cells[1][first + count - 1] - cells[1][first] + 1).sum())


def _stated(values: Array) -> list[float]:
    return [*np.unique(values[~np.isnan(values)])]


def _means(cells: Array, values: Array, shape: tuple[int, int]) -> Array:
    known = ~np.isnan(values)
    sums, counts = (np.bincount(cells[known], own, shape[0] * shape[1]) for own in (values[known], None))
    return np.where(counts > 0, sums / np.maximum(counts, 1), np.nan).reshape(shape)


def _periods(table: InputTable, field: str, sales: Calendar) -> Array:
    if not (sales.start and sales.length):
        return table.number_fields([field])[field] - sales.first_number
    dates = dates_in(table, field)
    periods = {date: periods_between(sales.start, sales.length, date) for date in set(dates) if date}
    return np.array([periods[date] if date else np.nan for date in dates])


def _numbered(table: InputTable, field: str, names: Names) -> Array:
    """By row: the name's number, `_EVERY` where there is none, and less than that for one that is not known."""
    if field not in table.fields or not names.index:
        return np.full(table.size, _EVERY, np.int32)
    codes, labels = in_use(table.texts(table.fields[field]))
    for_all = [label.casefold() in (*BLANKS, "all", "*") and not names.knows(label) for label in labels]
    numbers = [
        _EVERY if every else names.index.get(names.find(label) or "", _EVERY - 1)
        for label, every in zip(labels, for_all, strict=True)
    ]
    if table.kind is EVENTS and (unknown := labels[np.less(numbers, _EVERY)].tolist()):
        warn(f"{table.place}: the {field} {listing(unknown)} is not known, so its events were left out.")
    return np.array(numbers, np.int32)[codes]


def _events_in(table: InputTable, columns: Sequence[int]) -> dict[str, Array]:
    """By row. A table that has only dates lists one event."""
    events: dict[str, Array] = {} if columns else {"event": np.ones(table.size)}
    for c in columns:
        title, column = words_of(table.header[c]), table.profiles[c]
        if column.holds_flags or column.holds_numbers:
            values = table.numbers([c], FLAGS | {"nan": np.nan}, strict=table.kind is EVENTS)[0]
            values[np.isinf(values)] = np.nan
            if _CLOSED.fullmatch(title) or _OPEN.fullmatch(title):
                events[OPEN] = values if _OPEN.fullmatch(title) else 1 - values
            else:
                events[PRICE if _PRICE.fullmatch(title) and PRICE not in events else table.header[c]] = values
            continue
        codes, labels = in_use(table.texts(c))
        kinds = [label for label in labels if label.casefold() not in BLANKS and FLAGS.get(label.casefold()) != 0]
        if shut := [label for label in kinds if _CLOSED.fullmatch(words_of(label))]:
            events[OPEN] = np.where(np.isin(labels, shut), 0.0, np.nan)[codes]
        kinds = [label for label in kinds if label not in shut]
        groups = (
            {f"{table.header[c]}: {kind}": [kind] for kind in kinds}
            if len(kinds) <= _MOST_KINDS
            else {table.header[c]: kinds}
        )
        events |= {name: np.where(np.isin(labels, group), 1.0, np.nan)[codes] for name, group in groups.items()}
    return events
