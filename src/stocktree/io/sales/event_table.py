"""Reading prices, promotions, holidays and closures, from a separate table or from the columns of a history."""

import re
from collections.abc import Sequence

import numpy as np

from stocktree._support.aliases import Array
from stocktree.errors import InputError, listing
from stocktree.forecasting.events import OPEN, PRICE
from stocktree.io.calendars.periods import Calendar
from stocktree.io.networks.specification import Sites
from stocktree.io.sales.event_columns import columns_in_table, events_in
from stocktree.io.sales.event_spans import Spans, spans_of
from stocktree.io.sales.vendor_events import VendorRows
from stocktree.io.tables.cell_table import in_use
from stocktree.io.tables.cells import BLANKS
from stocktree.io.tables.columns import words_of
from stocktree.io.tables.keyed import KeyedTable, positions_by_code
from stocktree.io.tables.names import Names
from stocktree.io.tables.options import ReadOptions
from stocktree.io.tables.schema import EVENTS
from stocktree.io.tables.sheets import Source
from stocktree.io.tables.unread import report_unread_columns
from stocktree.io.tables.variants import settle_variants
from stocktree.notices import notify

_DENSE = 0.7
"""The share of periods in which a history must have a line. A shop that shuts at weekends has 5 in 7."""
_EVERY = -1
_NO_MATCH = -2
_ENDS = re.compile(r"\b(end\w*|until|upto|to|thru|through|expir\w*|bis)\b")


class EventTable:
    """The values of events, such as prices and promotions, by item, store and period.

    A row applies to every item or store unless it names one. A row that names one overrides the rows that do not.
    A row that names a vendor and no item applies to that vendor's items, unless it is one of `vendor_rows`' closures.
    """

    def __init__(
        self, table: KeyedTable, columns: Sequence[int], spans: Spans, items: Names, vendors: Names | None = None
    ) -> None:
        self.place, self._nodes, self._in_history = table.place, table.names, table.schema is not EVENTS
        self._values = events_in(table, columns, strict=not self._in_history)
        self.vendor_rows = None if vendors is None else VendorRows(table, self._values, spans, vendors)
        items = Names(dict.fromkeys([*items.index, *items.parents.values()]), items.parents)
        item, location = _numbered(table, "item", items), _numbered(table, "location", table.names, vendors)
        if self.vendor_rows:
            keys = [vendor and vendor_key(vendor) for vendor in self.vendor_rows.vendors]
            items = Names(dict.fromkeys([*items.index, *filter(None, keys)]))
            item = np.where(item == _EVERY, [items.index.get(key, _EVERY) for key in keys], item)
            item[self.vendor_rows.is_closure] = _NO_MATCH
        item, location = item[spans.row], location[spans.row]
        kept = (spans.period >= 0) & (item >= _EVERY) & (location >= _EVERY)
        self._spans, self._location = Spans(*(array[kept] for array in spans)), location[kept]
        self._by_item = positions_by_code(item[kept] + 1, len(items.index) + 1)
        self._items = items
        self._last_period = {
            name: self._spans.period[~np.isnan(values[self._spans.row])].max(initial=-1)
            for name, values in self._values.items()
        }
        self._shape = int(self._spans.period.max(initial=-1)) + 1, len(self._nodes.index) + 1

    @classmethod
    def read(
        cls, source: Source, sites: Sites, items: Names, vendors: Names, sales: Calendar, options: ReadOptions
    ) -> "EventTable":
        """Return the events in a separate table, on the calendar `sales`. An event at a supplier is an error."""
        table = KeyedTable(source, EVENTS, options, sites.names)
        table.adopt("until", lambda column: column.holds_dates and _ENDS.search(words_of(column.title)))
        table.adopt("period", lambda column: column.holds_dates)
        if not any(map(str.isdecimal, sites.names)):  # A column of flags would match nodes named 0 and 1.
            table.adopt_names("location", table.names)
        table.require()
        if not items.index:
            table.fields.pop("item", None)
        settle_variants(table)
        columns = columns_in_table(table, items)
        table.set_aside(columns, "an event")
        report_unread_columns(table)
        events = cls(table, columns, spans_of(table, sales), items, vendors)
        named = {sites.names[j] for j in np.unique(events._location).tolist() if j != _EVERY}
        if suppliers := sorted(named - set(sites.stores)):
            raise InputError(
                f"{table.place}: {listing(suppliers)} has no customers of its own, so an event there moves no sales. "
                "Name its stores, or leave the location blank for all."
            )
        return events

    def of(self, items: Sequence[str | None], stores: Sequence[str], today: int | None) -> dict[str, Array]:
        """Return each event's values by [period, store], with NaN where nothing is stated.

        Where the first of `items` has no value, those of the later items and then of the rows for all items are used.
        `today` is the index of the first future period. Events whose future is unknown are left out. With None
        for `today`, all that is stated is returned, even if a forecast cannot use it.
        """
        columns = [self._nodes.index[store] for store in stores]
        numbers = [self._items.index[item] for item in items if item in self._items.index]
        found = {name: np.full((self._shape[0], len(stores)), np.nan) for name in self._values}
        for number in [*numbers, _EVERY]:
            entries = self._by_item[number + 1]
            if not len(entries) or (today is not None and self._in_history and self._is_patchy(entries)):
                continue
            for name in found:
                figures = self._figures(name, entries)
                for stated in (figures[:, 1:][:, columns], figures[:, :1]):
                    found[name] = np.where(np.isnan(found[name]), stated, found[name])
        found = {name: values for name, values in found.items() if not np.isnan(values).all()}
        return found if today is None else self._known_ahead(found, today)

    def _known_ahead(self, stated: dict[str, Array], today: int) -> dict[str, Array]:
        """Return the events in `stated` that a forecast can use, with a notice about those that end before `today`.

        An event that has values for every period cannot be assumed to be off once they end, so it is dropped. A list of
        occasions, such as holidays, is kept and taken to have no more to come.
        """
        ended = [name for name, values in stated.items() if np.isnan(values[today:]).all() and name != OPEN]
        unknown = [name for name in ended if self._in_history or not _is_list(stated[name])]
        if lists := [name for name in ended if name not in unknown and self._last_period[name] < today]:
            notify(
                "no-future-events",
                f"{self.place} lists no {listing(lists)} from today on. If any is planned, add it.",
                table=self.place,
            )
        if unknown:
            notify(
                "event-ignored",
                f"{self.place} has no figures of {listing(unknown)} from today on, so the forecast does not use them. "
                "Add rows for the periods to come, even if nothing is planned.",
                table=self.place,
            )
        return {name: values for name, values in stated.items() if name not in unknown}

    def _figures(self, name: str, entries: Array) -> Array:
        """Return one event's values from these entries by [period, location], where column 0 is for all locations."""
        if name != PRICE or self._in_history:
            return self._means(name, entries, {OPEN: 1.0, PRICE: None}.get(name, 0.0))
        # A price without an end holds until the next, and comes back after one that has an end.
        has_end = self._spans.has_end[entries]
        lasting, passing = self._means(name, entries[~has_end], None), self._means(name, entries[has_end], None)
        latest = np.maximum.accumulate(np.where(np.isnan(lasting), 0, np.arange(len(lasting))[:, None]))
        return np.where(np.isnan(passing), np.take_along_axis(lasting, latest, axis=0), passing)

    def _means(self, name: str, entries: Array, otherwise: float | None) -> Array:
        """Return one event's mean by [period, location], weighting each of `entries` by the share that it covers.

        `otherwise`, unless None, is the value in the uncovered part of a period. A period with no entry gives NaN.
        """
        entries = entries[~np.isnan(self._values[name][self._spans.row[entries]])]
        values, share = self._values[name][self._spans.row[entries]], self._spans.share[entries]
        cells = self._spans.period[entries] * self._shape[1] + self._location[entries] + 1
        sums, covered = (
            np.bincount(cells, weights, self._shape[0] * self._shape[1]) for weights in (values * share, share)
        )
        means = sums / np.where(covered > 0, covered, np.nan)
        if otherwise is not None:
            means += (otherwise - means) * (1.0 - covered).round(9).clip(min=0)
        return means.reshape(self._shape)

    def _is_patchy(self, entries: Array) -> bool:
        """Return whether these entries of a history skip more than 30% of the periods at their locations.

        Such a history has lines only when something is sold, so its event columns would give the sales away.
        """
        cells = np.unique([self._location[entries], self._spans.period[entries]], axis=1)
        _, first, count = np.unique(cells[0], return_index=True, return_counts=True)
        return bool(count.sum() < _DENSE * (cells[1][first + count - 1] - cells[1][first] + 1).sum())


def _is_list(values: Array) -> bool:
    """Return whether an event's values by [period, store] are stated only when it is on, as in a list of holidays."""
    stated = np.flatnonzero(~np.isnan(values).all(axis=1))
    is_sparse = len(stated) < _DENSE * (stated[-1] - stated[0] + 1)
    return not (values == 0).any() and (is_sparse or bool(np.nanmax(values) <= 1))


def vendor_key(vendor: str) -> str:
    """Return the name under which an `EventTable` keeps the events for all of a vendor's items."""
    return f"\0{vendor}"


def _numbered(table: KeyedTable, field: str, names: Names, vendors: Names | None = None) -> Array:
    """Return the position in `names` of each row's item or location, `_EVERY` for all, or `_NO_MATCH`.

    One of the `vendors` in place of a location stands for all. Unknown names in a separate event table are reported.
    """
    if field not in table.fields or not names.index:
        return np.full(table.size, _EVERY, np.int32)
    codes, labels = in_use(table.texts(table.fields[field]))
    every = (*BLANKS, "*", "all", "all stores", "all items")
    numbers = np.array(list(map(names.number, labels)), np.int32)
    unknown = (numbers < 0) & [
        label.casefold() not in every and not (vendors and vendors.knows(label)) for label in labels
    ]
    if table.schema is EVENTS and field == "item":
        table.report_unknown_items(labels[unknown].tolist(), names)
    elif table.schema is EVENTS:
        table.report_unknown_nodes(table.fields[field], unknown[codes])
    numbers[unknown] = _NO_MATCH
    return numbers[codes]
