"""Reading figures by item, location and period from a long or wide table, for histories and forecasts alike."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from stocktree._support.aliases import Array
from stocktree._support.answers import answer
from stocktree.errors import InputError, listing, suggestion
from stocktree.io.calendars.periods import Wanted, read_periods
from stocktree.io.networks.specification import Sites
from stocktree.io.sales.shape import are_years, find_shape, period_labels, split_key
from stocktree.io.tables.cases import convert_to_stock_units, is_single_piece
from stocktree.io.tables.cell_table import in_use
from stocktree.io.tables.cells import as_text
from stocktree.io.tables.dates import is_readable, without_time
from stocktree.io.tables.keyed import KeyedTable, positions_by_code
from stocktree.io.tables.lines import settle_lines
from stocktree.io.tables.names import Names
from stocktree.io.tables.sheets import Column
from stocktree.io.tables.unread import report_unread_columns
from stocktree.io.tables.variants import settle_variants

_FEW = 0.3
"""The share of bad rows from which the whole table is refused, and not just the items that they belong to."""


class Records(NamedTuple):
    """Parallel arrays with one entry for each row of a long table, or each cell of figures in a wide one.

    `location` is the node's index, `period` counts from the calendar's first, and `timestamp` orders the entries within
    a period too. `values` is by [field, entry], with NaN for a blank cell.
    """

    location: Array
    period: Array
    timestamp: Array
    values: Array
    entries: Array
    """Each entry's position among the table's cells of figures, counted column after column."""

    def take(self, chosen: Array) -> "Records":
        """Return the entries that a mask or an array of indices selects."""
        location, period, timestamp, values, entries = self
        return Records(location[chosen], period[chosen], timestamp[chosen], values[:, chosen], entries[chosen])


class Series:
    """The figures of a long or wide keyed table, arranged by item, location and period.

    `fields` names the columns of figures, of which a wide table gives only the first. `item`, if given, helps to find
    the item column. `words` gives values for cells that are not numbers. A bad row stops only its own item.
    """

    def __init__(
        self,
        table: KeyedTable,
        fields: Sequence[str],
        sites: Sites,
        wanted: Wanted,
        item: object,
        words: Mapping[str, float] | None = None,
    ) -> None:
        self.table, self.place, self.sites = table, table.place, sites
        self._shape = shape = find_shape(table, fields, sites, item)
        table.drop_total_rows("location", "period", "item", "year")
        if table.schema.key == "history":
            settle_lines(table)
        self.parents = settle_variants(table)
        self._faults = {} if shape.joined_key is not None else drop_bad_rows(table, len(sites.stores))
        location, items = self._locations_and_items()
        labels = period_labels(table, shape, location, items)
        periods = read_periods(labels, wanted, table.options)
        self.calendar = periods.calendar
        by_entry = self._by_column if shape.across == "period" else self._by_row
        period, timestamp = by_entry(periods.of_row), by_entry(periods.timestamp_of_row)
        table.names.report(self.place)
        if "unit_factor" in table.schema.fields:
            convert_to_stock_units(table, shape.figures, ~_is_sold_singly(table))
        values = table.numbers(shape.figures, {"nan": np.nan, **(words or {})}, strict=False).reshape(-1, len(location))
        self._all = Records(location, period, timestamp, values, np.arange(len(location), dtype=np.int32))
        self.items: list[str] = list(dict.fromkeys([*items.labels.tolist(), *self._faults])) if items else []
        self._item_of: Array = items.codes if items else np.zeros(0, int)
        self._keep_entries(period >= 0)
        self._item_names = Names(self.items)
        self._by_item: list[Array] | None = None
        self._report_unused()

    def of(self, item: object) -> Records:
        """Return one item's entries, or raise InputError if its rows are bad. None means the only item."""
        name = self.item_named(item)
        if name in self._faults:
            raise InputError(self._faults[name])
        records = self._all
        if len(self.items) > 1:
            code = self._item_names.index[name or ""]
            entries = np.flatnonzero(self._item_of == code) if self._by_item is None else self._by_item[code]
            records = records.take(entries)
        for field, entry in np.argwhere(np.isinf(records.values))[:1].tolist():
            column, row = divmod(int(records.entries[entry]), self.table.size)
            raise self.table.not_a_number(row, self._shape.figures[column + field])
        # The whole table is stored in 32-bit integers, whose products could overflow.
        return Records._make(array if array.dtype == float else array.astype(np.int64) for array in records)

    def has(self, item: str) -> bool:
        """Return whether the table has rows for the item, allowing for differences in case and leading zeros."""
        return self._item_names.knows(item)

    def item_named(self, item: object) -> str | None:
        """Return the item as this table spells it, or raise InputError if the table does not have it.

        None stands for the table's only item, and is returned as it is if the table has no item column.
        """
        if not self.items and item is not None:
            raise InputError(
                f"{self.place} has no item column. Drop --item, or name the column with --column item=HEADER."
            )
        if item is None:
            self.table.require_single_item(self.items)
            return self.items[0] if self.items else None
        name = self._item_names.find(as_text(item))
        if name is None:
            raise InputError(f"{self.place} has no item {item!r}. {suggestion(item, self.items)}")
        self._item_names.report(self.place)
        return name

    def index_items(self) -> None:
        """Group the entries by item once, so that `of` does not scan the whole table for each item."""
        self._by_item = positions_by_code(self._item_of, len(self.items))

    def cell(self, records: Records, entry: int) -> str:
        """Return the address of the cell from which an entry of `records` was read, as text for a message."""
        column, row = divmod(int(records.entries[entry]), self.table.size)
        return self.table.cell(row, self._shape.figures[column])

    def _keep_entries(self, kept: Array) -> None:
        """Drop the entries where the mask `kept` is false."""
        if not kept.all():
            self._all = self._all.take(kept)
            self._item_of = self._item_of[kept] if self.items else self._item_of

    def _by_row(self, values: Array) -> Array:
        """Return values given by table row as values by entry, repeated for each column of a wide table."""
        return np.tile(values, len(self._shape.figures)) if self._shape.across else values

    def _by_column(self, values: Array) -> Array:
        """Return values given by column of a wide table as values by entry, repeated for each row."""
        return np.repeat(values, self.table.size)

    def _locations_and_items(self) -> tuple[Array, Column | None]:
        """Return each entry's node index, and each entry's item as a `Column`, or None if the table has no items.

        Rows for locations that are not in the network are dropped from the table.
        """
        table, (across, figures, key) = self.table, self._shape
        titles, above = ([row[c] for c in figures] for row in (table.header, table.above))
        if across == "location":
            location = self._by_column(np.array(list(map(table.names.number, titles))))
        elif key is not None or "location" in table.fields:
            location = self._by_row(self._row_locations())
        else:
            location = self._by_row(np.full(table.size, table.names.index[self.sites.stores[0]], np.int32))

        if "item" in table.fields and table.fields["item"] != key:
            codes, labels = table.labelled(table.fields["item"], "item")
        elif key is not None:
            codes, labels = table.texts(key)
            items = [parts[0] if (parts := split_key(label, table.names)) else "?" for label in labels]
            codes, labels = in_use(Column(codes, np.array(items, object)))
        elif across == "item" or (len(set(titles)) < len(titles) and len(set(above)) > 1 and not are_years(above)):
            labels, codes = np.unique(np.array(titles if across == "item" else above, object), return_inverse=True)
            return location, Column(self._by_column(codes), labels)
        else:
            return location, None
        return location, Column(self._by_row(codes), labels)

    def _row_locations(self) -> Array:
        """Return each row's node index, after dropping the rows for locations that are not in the network."""
        table, key = self.table, self._shape.joined_key
        c = table.fields["location"] if key is None else key
        if len(self.sites.stores) == 1:  # An empty cell can only mean that store.
            codes, labels = table.texts(c)
            codes, labels = in_use(Column(codes, np.where(labels == "", self.sites.stores[0], labels)))
        else:
            codes, labels = table.labelled(c, "location")
        texts = labels if key is None else [(split_key(label, table.names) or (label, label))[1] for label in labels]
        numbers = np.array(list(map(table.names.number, texts)), np.int32)
        if len(labels) == len(self.sites.stores) == 1 and numbers[0] < 0:
            table.notify(
                "only-location-matched",
                f"took its only location, {labels[0]!r}, to mean {self.sites.stores[0]!r}.",
                c=c,
            )
            numbers[0] = table.names.index[self.sites.stores[0]]
        location: Array = numbers[codes]
        if numbers.min() < 0:
            table.report_unknown_nodes(c, location < 0)
            table.keep(location >= 0, "their location is not in the network")
            location = location[location >= 0]
        return location

    def _report_unused(self) -> None:
        """Issue notices about unread columns, singling out one that may name items in a table that has none."""
        table = self.table
        suspect = None if self.items else self._column_of_items(table.other_columns)
        if suspect is not None:
            title = table.header[suspect]
            table.ask(
                "items-may-be-merged",
                f"rows for the same location and period were added up, although {title!r} tells them "
                f"apart. If it names different items, give --column 'item={title}' and choose one with --item.",
                [table.field_answer(suspect, "item"), table.ignore_answer(suspect)],
                c=suspect,
            )
            table.set_aside([suspect], "not read")
        if "item" in table.fields and (alike := self._item_names.spelt_alike()):
            _ask_about_spellings(table, alike)
        if self._shape.across == "location" and (rest := table.other_columns):
            table.notify(
                "unknown-node",
                f"the columns {listing(table.header[c] for c in rest)} are not nodes of the network, "
                "and were left out.",
            )
        else:
            report_unread_columns(table)

    def _column_of_items(self, columns: list[int]) -> int | None:
        """Return the one of `columns` that most likely names items, or None.

        Such a column has few distinct cells, and tells apart rows that have the same location and timestamp.
        """
        table, records = self.table, self._all
        coded = [c for c in columns if not table.summaries[c].holds_dates and not table.summaries[c].is_money]
        coded = [c for c in coded if 1 < table.summaries[c].distinct <= max(len(records.entries) / 2, 3)]
        if not coded:
            return None
        cells = np.unique(records.timestamp * len(self.sites.names) + records.location, return_inverse=True)[1]
        rows = records.entries % table.size
        told_apart = {c: len(np.unique(cells * len(table.texts(c).labels) + table.texts(c).codes[rows])) for c in coded}
        best = max(coded, key=lambda c: (not table.summaries[c].may_be_quantity, told_apart[c]))
        return best if told_apart[best] > cells.max() + 1 else None


def _ask_about_spellings(table: KeyedTable, alike: list[list[str]]) -> None:
    """Issue a question about the groups of items that are spelt `alike`. An answer takes the usual spelling."""
    c, lines = table.fields["item"], Counter(table.text_list("item"))
    same = {
        other: usual
        for group in alike
        for usual in [max(group, key=lines.__getitem__)]
        for other in group
        if other != usual
    }
    answers = [
        table.rule_answer(c, {"map": same}, "They are one item, so add up their rows."),
        answer(("accept", "item-spelt-twice"), True, "They are different items."),
    ]
    message = f"{listing(alike[0])} are planned as different items, but may be one."
    table.ask("item-spelt-twice", message, answers, c=c, rows=table.rows_with(c, [*same, *same.values()]))


def _is_sold_singly(table: KeyedTable) -> Array:
    """Return a mask of the rows whose item has any line in single pieces, so that a pack is not its unit of stock."""
    is_single = is_single_piece(table)
    items = table.codes(table.fields["item"]) if "item" in table.fields else np.zeros(table.size, int)
    return np.isin(items, items[is_single])


def drop_bad_rows(table: KeyedTable, stores: int) -> dict[str, str]:
    """Drop the rows that lack an item, a valid date or a location, and return the first error for each item.

    `stores` is the number of stores. Bad dates and locations stay if they are common or the table has only one item, so
    that the whole table is refused later.
    """
    if "item" not in table.fields:
        return {}
    table.drop_rows_without_item()
    faults: dict[str, str] = {}
    for field, wrong in (("period", "is not a date"), ("location", "is empty")):
        if field not in table.fields or (field == "location" and stores == 1):
            continue
        c, (items, names) = table.fields[field], table.texts(table.fields["item"])
        codes, labels = table.texts(c)
        is_bad = labels == ""
        if field == "period" and table.summaries[c].holds_dates:
            is_bad = _no_dates(labels)
        if (bad := is_bad[codes]).any() and bad.mean() < _FEW and np.ptp(items):
            for row in np.flatnonzero(bad)[np.unique(items[bad], return_index=True)[1]].tolist():
                what = f"{labels[codes[row]]!r} {wrong}" if labels[codes[row]] else f"the {field} is empty"
                faults.setdefault(names[items[row]], f"{table.cell(row, c)}: {what}. Correct it, or remove the row.")
            table.keep(~bad, f"their {field} {wrong}")
    return faults


def _no_dates(labels: Array) -> Array:
    """Return a mask of the labels that are not dates.

    If many are not, they may be labels without a year, such as "Jul", and only the empty ones are marked.
    """
    texts = list(map(without_time, labels))
    readable = {text: is_readable(text) for text in set(texts)}
    bad = np.array([not readable[text] for text in texts])
    return bad if bad[labels != ""].mean() < _FEW else labels == ""
