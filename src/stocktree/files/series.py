"""Figures by item, location and period, from a long or a wide table. Histories and forecasts share this."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from stocktree.aliases import Array
from stocktree.errors import InputError, listing, suggestion, warn
from stocktree.files.cells import as_text, is_total
from stocktree.files.headers import Kind, normal_form
from stocktree.files.names import Names
from stocktree.files.options import ReadOptions
from stocktree.files.periods import is_period, read_periods
from stocktree.files.sheets import Column, Source
from stocktree.files.table import InputTable


class Sites(NamedTuple):
    """The nodes of a network, and those of them that are expected to have customers."""

    names: list[str]
    stores: list[str]


class Records(NamedTuple):
    """One entry for each cell of figures. `values` is by [field, entry], and NaN where blank."""

    location: Array
    period: Array
    values: Array
    entries: Array | range


class Series:
    """`fields` are the columns of figures. A wide table gives only the first of them."""

    def __init__(
        self, source: Source, kind: Kind, fields: Sequence[str], sites: Sites, length: str | None, options: ReadOptions
    ) -> None:
        table = self._table = InputTable(source, kind, options, sites.names)
        self.place, self.sites, self._names = table.place, sites, Names(sites.names)
        across, self._figures = self._find_layout(fields)
        self._clean_rows()
        repeats = len(self._figures) if across else 1

        def spread(by_row: Array) -> Array:
            return np.tile(by_row, repeats) if repeats > 1 else by_row

        if across == "location":
            location = np.repeat(
                [self._names.index[self._names.find(table.header[c]) or ""] for c in self._figures], table.size
            )
        else:
            location = spread(self._row_locations())
        if across == "period":
            titles = [table.header[c] for c in self._figures]
            periods = read_periods(titles, lambda i: f"{self.place}, column {titles[i]!r}", length, options.date_order)
            period = np.repeat(periods.of_label, table.size)
        else:
            codes, labels, where = self._period_labels()
            periods = read_periods(labels, where, length, options.date_order)
            period = spread(periods.of_label[codes])
        self.periods = periods.size
        self._names.report(self.place)
        values = table.numbers(self._figures, {"nan": np.nan}, strict=False).reshape(-1, len(location))
        self._all = Records(location, period, values, range(len(location)))

        self.items: list[str] = []
        if "item" in table.fields:
            items = _in_use(table.texts(table.fields["item"]))
            self._require_filled(*items, "item")
            self.items, self._item_of = items.labels.tolist(), spread(items.codes)
            self._item_names = Names(self.items)
        self._by_item: list[Array] | None = None

    def of(self, item: object) -> Records:
        """The entries of one item. None will do if there is only one. A bad cell stops only its own item."""
        records = self._select(item)
        for field, entry in np.argwhere(np.isinf(records.values))[:1].tolist():
            column, row = divmod(int(records.entries[entry]), self._table.size)
            raise self._table.not_a_number(row, self._figures[column + field])
        return records

    def _select(self, item: object) -> Records:
        if not self.items and item is not None:
            raise InputError(
                f"{self.place} has no item column. Drop --item, or name the column with --column item=HEADER."
            )
        if item is None and len(self.items) > 1:
            raise InputError(
                f"{self.place} holds {len(self.items):,} items: {listing(self.items, 5)}. Choose one with --item."
            )
        if item is None:
            return self._all
        name = self._item_names.find(as_text(item))
        if name is None:
            raise InputError(f"{self.place} has no item {item!r}. {suggestion(item, self.items)}")
        self._item_names.report(self.place)
        code = self._item_names.index[name]
        rows = np.flatnonzero(self._item_of == code) if self._by_item is None else self._by_item[code]
        return Records(self._all.location[rows], self._all.period[rows], self._all.values[:, rows], rows)

    def index_items(self) -> None:
        """Make `of` quick for many items."""
        order = np.argsort(self._item_of, kind="stable")
        self._by_item = np.split(order, np.bincount(self._item_of).cumsum()[:-1])

    def cell(self, records: Records, entry: int) -> str:
        column, row = divmod(int(records.entries[entry]), self._table.size)
        return self._table.cell(row, self._figures[column])

    def _find_layout(self, fields: Sequence[str]) -> tuple[str | None, list[int]]:
        """What the columns run across, if the table is wide, and which columns hold figures."""
        table = self._table
        located = [c for c, title in enumerate(table.header) if title and self._names.find(title)]
        if "period" in table.fields and fields[0] not in table.fields and located:
            # Here a header such as "Store" is a node's name, and not the title of a column of names.
            table.fields = {field: c for field, c in table.fields.items() if c not in located}
        others = table.other_columns
        untitled = [c for c in others[:1] if c == 0 and not table.header[0]]
        if fields[0] in table.fields:
            table.require("period")
            across, figures = None, [table.fields[field] for field in fields if field in table.fields]
        elif located and "location" not in table.fields and ("period" in table.fields or "item" not in table.fields):
            across, figures = "location", [c for c in others if c in located]
            table.fields = dict(zip(["period"], untitled, strict=False)) | table.fields
        else:
            across, figures = "period", [c for c in others if is_period(table.header[c])]
            table.fields = dict(zip(["location"], untitled, strict=False)) | table.fields
            if not figures or "period" in table.fields:
                table.require(fields[0])
        if across != "location" and (len(self.sites.stores) != 1 or "location" in table.options.columns):
            table.require("location")
        rest = [c for c in table.other_columns if c not in figures]
        if across == "location" and rest:
            warn(
                f"{self.place}: the columns {listing(table.header[c] for c in rest)} are not nodes of the network, "
                "and were left out."
            )
        else:
            table.leave_out(rest)
        return across, figures

    def _clean_rows(self) -> None:
        table = self._table
        for field in ("location", "period", "item", "year"):
            if field in table.fields:
                table.drop_totals(table.fields[field], partial(self._is_real, field))
        if "location" not in table.fields:
            return
        codes, labels = table.texts(table.fields["location"])
        used = np.bincount(codes, minlength=len(labels)) > 0
        self._require_filled(codes, np.where(used, labels, "unused"), "location")
        unknown = np.array(
            [bool(in_use) and self._names.find(label) is None for label, in_use in zip(labels, used, strict=True)]
        )
        if unknown.any():
            rows = unknown[codes]
            warn(
                f"{table.cell(int(rows.argmax()), table.fields['location'])}: {listing(labels[unknown])} not in the "
                f"network, so {rows.sum():,} rows were left out. {suggestion(labels[unknown][0], self.sites.names)}"
            )
            table.keep(~rows)

    def _is_real(self, field: str, text: str, rows: Array) -> bool:
        """Whether a label such as "Total Care" names a location or an item."""
        return text in self._names.index if field == "location" else field == "item" and not is_total(text.split()[-1])

    def _row_locations(self) -> Array:
        table = self._table
        if "location" not in table.fields:
            return np.full(table.size, self._names.index[self.sites.stores[0]])
        codes, labels = table.texts(table.fields["location"])
        return np.array([self._names.index.get(self._names.find(label) or "", -1) for label in labels])[codes]

    def _period_labels(self) -> tuple[Array, list[str], Callable[[int], str]]:
        table = self._table
        if "period" not in table.fields:
            warn(
                f"{self.place} has no period column, so each row counts as a period. "
                "If it has one, give --column period=HEADER."
            )
            return np.arange(table.size), list(map(str, range(table.size))), table.row_name
        c = table.fields["period"]
        codes, labels = _in_use(table.texts(c))
        self._require_filled(codes, labels, "period")
        if "year" in table.fields and all(len(label) <= 2 or label.isalpha() for label in labels):
            year_codes, years = table.texts(table.fields["year"])
            pairs, codes = np.unique(year_codes * len(labels) + codes, return_inverse=True)
            joint = "-W" if normal_form(table.header[c]).startswith("w") else "-"
            both = ((years[pair // len(labels)], labels[pair % len(labels)]) for pair in pairs)
            labels = np.array([f"{year}{joint}{part:0>2}" for year, part in both], object)
        if not any(map(is_period, labels[:50])):  # then only the file gives their order
            order = np.argsort(np.unique(codes, return_index=True)[1])
            codes, labels = np.argsort(order)[codes], labels[order]
        return codes, labels.tolist(), lambda label: table.cell(int((codes == label).argmax()), c)

    def _require_filled(self, codes: Array, labels: Array, field: str) -> None:
        if (labels == "").any():
            cell = self._table.cell(int((labels == "")[codes].argmax()), self._table.fields[field])
            raise InputError(f"{cell}: the {field} is empty. Fill it in, or remove the row.")


def _in_use(column: Column) -> Column:
    """The column with each label that occurs once, in sorted order."""
    used = np.bincount(column.codes, minlength=len(column.labels)) > 0
    labels, place = np.unique(column.labels[used], return_inverse=True)
    recode = np.zeros(len(used), np.intp)
    recode[used] = place
    return Column(recode[column.codes], labels)
