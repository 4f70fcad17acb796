"""The base of every table reader, which finds each field's column and reads cells as texts or numbers."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from stocktree._support.aliases import Array
from stocktree.errors import InputError, listing, located
from stocktree.io.tables.cells import BLANKS, as_text, is_total, readings, without_noise
from stocktree.io.tables.columns import Profile, match_columns, named_columns
from stocktree.io.tables.headers import field_of, normal_form, refuse_misspelling
from stocktree.io.tables.measures import Measure, as_unit, split_cell, split_header
from stocktree.io.tables.names import Names
from stocktree.io.tables.options import ReadOptions, as_lists
from stocktree.io.tables.schema import TableSchema
from stocktree.io.tables.sheets import Column, Source, read_sheet
from stocktree.io.tables.unread import doubt_about, is_descriptive, may_be_stock, record_named
from stocktree.io.tables.workbook import UNCALCULATED
from stocktree.notices import Notice, Severity, issue, notify

RowFaults: TypeAlias = dict[int, InputError]
"""The first error in each bad row. A reader raises one only when that row's item is asked for."""


class NoRows(InputError):
    """The error for a table that has a header but no rows of data."""


class InputTable:
    """The non-empty rows of one input table, with the column of each field identified.

    Throughout, `c` is a column's index, and `row` counts from 0 among the rows that have not been dropped.

    Attributes:
        place: What messages call the table, usually its file and sheet.
        header: The title of each column.
        above: The label above each column's title, as in a pivot table, or "".
        names: The names of the network's nodes.
        profiles: What each column's title and cells suggest that it holds.
        named: The columns that the user chose with `--column`, by field.
        fields: The column of each field that was found.
        size: The number of rows that have not been dropped.
    """

    def __init__(self, source: Source, schema: TableSchema, options: ReadOptions, names: Sequence[str] = ()) -> None:
        self._sheet = sheet = read_sheet(source, schema, options, names)
        self.schema, self.options, self.place, self.header = schema, options, sheet.place, list(sheet.header)
        self.above = [*sheet.above, *[""] * len(self.header)]
        self.names = Names(names)
        self._texts: dict[int, list[str]] = {}
        self._find_filled()
        self._units = self._read_second_header()
        self.profiles = [
            Profile(title, Column(codes[self._rows], labels))
            for title, (codes, labels) in zip(self.header, sheet.columns, strict=True)
        ]
        chosen = as_lists(options.columns)
        with located(self.place):
            self.named = named_columns(self.header, schema, chosen)
            self.fields = match_columns(self.profiles, schema, self.named, self.names)
        named = [c for found in self.named.values() for c in found]
        self.set_aside(named)
        if not record_named([self.header[c] for c in named]):
            for field in (field for field in chosen if field in self.fields and field not in self.named):
                notify(
                    "named-column-missing",
                    f"{self.place} has no column {listing(chosen[field])}, so its {field} is read from "
                    f"{self.header[self.fields[field]]!r}.",
                    table=self.place,
                    column=self.title(field),
                )

    def _find_filled(self) -> None:
        """Drop the empty rows and note which columns are not empty. Raise NoRows if no row is left."""
        columns = self._sheet.columns
        filled = np.zeros(len(columns[0].codes) if columns else 0, bool)
        self._in_use = []
        for c, (codes, labels) in enumerate(columns):
            has_text = ~np.isnan(labels) if labels.dtype == float else np.array(list(map(bool, self._labels(c))))
            if has_text.any() and not filled.all():
                filled |= has_text[codes]
            if self.header[c] or has_text.any():
                self._in_use.append(c)
        self._rows: Array | slice = slice(None) if filled.all() else np.flatnonzero(filled)
        self.size = int(filled.sum())
        if not self.size:
            raise NoRows(f"{self.place} has no rows of data below its header. Add some.")

    def _read_second_header(self) -> dict[int, Measure]:
        """Drop a first row that continues the header, and return the units that it states, by column.

        Such a row holds either units, or the titles of a pivot table's leading columns, which then go into `header`.
        """
        row = self._row_number(0) - self._sheet.first_row
        cells = {
            c: text for c, (codes, labels) in enumerate(self._sheet.columns) if (text := as_text(labels[codes[row]]))
        }
        if self.size == 1 or any(self.names.knows(text) or re.search(r"\d", text) for text in cells.values()):
            return {}
        words, units = self.schema.vocabulary, {c: unit for c, text in cells.items() if (unit := as_unit(text))}
        leading = list(cells) == list(range(len(cells))) and len(cells) < len(self._in_use)
        if leading and all(normal_form(text) in words for text in cells.values()):
            self.header[: len(cells)], units = cells.values(), {}
        elif 2 * len(units) < len(cells) or not (units.keys() - {0}):
            return {}
        self.keep(np.arange(self.size) > 0)
        return units

    def measure(self, c: int) -> Measure:
        """Return the unit that column `c` states for all its cells, in its header or in a row of units below it."""
        return self._units.get(c, Measure()).over(split_header(self.header[c])[1])

    def adopt(self, field: str, fits: Callable[[Profile], object]) -> None:
        """Assign a field that has no column to the unread column whose profile `fits`, if exactly one does."""
        fitting = [c for c in self.other_columns if fits(self.profiles[c])] if field not in self.fields else []
        if len(fitting) == 1:
            self.fields[field] = fitting[0]

    def adopt_names(self, field: str, names: Names) -> None:
        """Assign `field` to the unread column that holds the most of `names`, whatever its header.

        Nothing changes if the user named the field's column, or if its present column holds any of the names.
        """
        found = self.fields.get(field)
        if field in self.named or (found is not None and self.profiles[found].count_of(names)):
            return
        counts = {c: self.profiles[c].count_of(names) for c in self.other_columns}
        # Names may be numbers that also occur among quantities, so a numeric column must hold nothing else.
        fitting = [
            c
            for c, count in counts.items()
            if count and (count == self.profiles[c].distinct or not self.profiles[c].holds_numbers)
        ]
        if fitting:
            self.fields[field] = max(fitting, key=counts.__getitem__)

    def fitting(self, field: str) -> list[int]:
        """Return the unread columns whose headers are synonyms of `field`."""
        words = self.schema.vocabulary
        return [c for c in self.other_columns if (field_of(self.header[c], words) or [""])[0] == field]

    def columns_of(self, field: str) -> list[int]:
        """Return all columns of a field that may have several, and mark them as read.

        They are the columns that the user named, or else all columns whose headers are synonyms of the field.
        """
        first = [self.fields[field]] if field in self.fields else []
        columns = self.named.get(field) or first + self.fitting(field)
        self.set_aside(columns)
        return columns

    def title(self, field: str) -> str:
        """Return the header of the field's column, or "" if the table does not have the field."""
        return self.header[self.fields[field]] if field in self.fields else ""

    @property
    def other_columns(self) -> list[int]:
        """Return the unread columns, which are neither assigned to a field nor set aside."""
        return [c for c in self._in_use if c not in self.fields.values()]

    def set_aside(self, columns: Iterable[int]) -> None:
        """Mark these columns as read, so that they are neither assigned to a field nor reported as unused."""
        taken = set(columns)
        self._in_use = [c for c in self._in_use if c not in taken]

    def require(self, *fields: str) -> None:
        """Raise InputError if any of these fields, by default the schema's required ones, has no column."""
        for field in fields or self.schema.required:
            if field not in self.fields:
                with located(self.place):
                    for c in self.other_columns:
                        refuse_misspelling(self.header[c], [field])
                fitting = [self.header[c] for c in self.other_columns if _may_be(field, self.profiles[c])]
                raise InputError(
                    f"{self.place} has no {field} column; its headers are {listing(filter(None, self.header), 12)}. "
                    f"Add one, or name it with --column '{field}={fitting[0] if len(fitting) == 1 else 'HEADER'}'."
                )

    def report_unused_columns(self) -> None:
        """Issue notices about the unread columns, as questions for those that could change an order.

        Raise InputError if a header looks like the misspelt name of a field that has no column.
        """
        unused, quantities = [], []
        for c in self.other_columns:
            title = self.header[c] or f"column {_letters(c)}"
            with located(self.place):
                refuse_misspelling(title, [field for field in self.schema.fields if field not in (*self.fields, title)])
            if (doubt := doubt_about(title, self.schema.fields)) and not self.profiles[c].is_idle:
                self.notify("column-may-matter", f"{doubt}", "question", c=c)
            elif "reserved" in self.schema.fields and may_be_stock(self.profiles[c]):
                quantities.append(title)
            elif not is_descriptive(title):
                unused.append(title)
        if quantities:
            self.notify(
                "quantity-column-unread",
                f"{listing(quantities)} not read, but could change an order, if that is stock on "
                "its way, "
                f"promised or unusable. Give --column 'on_order={quantities[0]}', or reserved=, unusable= or ignore=.",
                "question",
            )
        if unused:
            self.notify(
                "column-unused",
                f"not used: {listing(unused)}. If one matters, name it with --column FIELD=HEADER.",
                "info",
            )

    def keep(self, rows: Array) -> None:
        """Drop the rows where the mask `rows` is false, and raise InputError if none is left."""
        if rows.all():
            return
        self._rows = np.arange(len(self._sheet.columns[0].codes), dtype=np.int32)[self._rows][rows]
        self.size = len(self._rows)
        if not self.size:
            raise InputError(f"{self.place} has no rows left that can be used. Check its names against the network's.")

    def fill_down(self, c: int, key: int) -> None:
        """Fill the empty cells of column `c`, in place, from the first of the adjacent rows with the same `key` cell.

        Exports often give an order's date only on its first line. Column `key` then holds the order's number.
        """
        (codes, labels), (keys, key_labels) = self.texts(c), self.texts(key)
        if (empty := (labels == "")[codes] & (key_labels != "")[keys]).any():
            starts = np.flatnonzero(np.diff(keys, prepend=-1))
            first = np.repeat(starts, np.diff(starts, append=self.size))
            self._sheet.columns[c].codes[self._rows] = np.where(empty, codes[first], codes)

    def drop_totals(self, c: int, is_real: Callable[[str, Array], bool] = lambda text, rows: False) -> None:
        """Drop the rows that say "Total" or the like in column `c`, with a notice.

        `is_real` is given such a label and the mask of its rows, and returns true if the label is a real name.
        """
        for code, text in enumerate(self._labels(c)):
            if is_total(text) and (rows := self.texts(c)[0] == code).any() and not is_real(text, rows):
                self.notify(
                    "totals-row-dropped",
                    f"{text!r} looks like a totals row, and was left out.",
                    "info",
                    row=int(rows.argmax()),
                    c=c,
                )
                self.keep(~rows)

    def notify(
        self,
        code: str,
        message: str,
        severity: Severity = "assumption",
        *,
        row: int | None = None,
        c: int | None = None,
    ) -> None:
        """Issue a notice about this table. The message is prefixed with the cell, the row or else the table's name."""
        place = self.place if row is None else self.row_name(row) if c is None else self.cell(row, c)
        number, column = None if row is None else self._row_number(row), None if c is None else self.header[c]
        issue(Notice(code, severity, f"{place}: {message}", self.place, number, column))

    def row_name(self, row: int) -> str:
        """Return the table and the row's number in the spreadsheet, as text for a message."""
        return f"{self.place}, row {self._row_number(row)}"

    def cell(self, row: int, c: int) -> str:
        """Return the table and the cell's address, row and header, as text for a message."""
        number = self._row_number(row)
        return f"{self.place}, cell {_letters(c)}{number} (row {number}, column {self.header[c]!r})"

    def texts(self, c: int) -> Column:
        """Return column `c` as a code for each row and the text of each code. Some texts may be in no row."""
        return Column(self._sheet.columns[c].codes[self._rows], np.array(self._labels(c), object))

    def labelled(self, c: int, field: str) -> Column:
        """Return column `c` as codes and sorted distinct texts. An empty cell is an error that names `field`."""
        codes, labels = in_use(self.texts(c))
        if (labels == "").any():
            raise InputError(
                f"{self.cell(int((codes == 0).argmax()), c)}: the {field} is empty. Fill it in, or remove the row."
            )
        return Column(codes, labels)

    def filled(self, c: int) -> Array:
        """Return a mask of the rows that have any text in column `c`."""
        codes, labels = self.texts(c)
        return (labels != "")[codes]  # type: ignore[no-any-return]

    def text_list(self, field: str) -> list[str]:
        """Return each row's text in the field's column, or "" for every row if the table does not have the field."""
        if field not in self.fields:
            return [""] * self.size
        codes, labels = self.texts(self.fields[field])
        return labels[codes].tolist()  # type: ignore[no-any-return]

    def numbers(
        self, columns: Sequence[int], words: Mapping[str, float] | None = None, *, strict: bool = True
    ) -> Array:
        """Return the numbers in these columns as an array by [column, row], with NaN for blank cells.

        All the columns share one decimal mark. `words` gives values for cells that are not numbers. Any other such cell
        raises InputError if `strict`, and otherwise becomes infinity, so that the caller can raise the error later.
        """
        meanings = dict.fromkeys(BLANKS, np.nan) | dict(words or {})
        known: dict[str, Any] = {word: (value, value) for word, value in meanings.items()}
        both = [self._readings(c, known) for c in columns]
        mark = self._decimal_mark(columns, both)
        values = np.empty((len(columns), self.size))
        for place, (c, (read, valid)) in enumerate(zip(columns, both, strict=True)):
            if strict and not valid[mark].all():
                raise self.not_a_number(self._first(c, ~valid[mark])[0], c)
            self._name_lookup_failure(c)
            by_label = np.where(valid[mark], without_noise(read[mark]), np.inf)
            values[place] = by_label[self._sheet.columns[c].codes[self._rows]]
        return values

    def _name_lookup_failure(self, c: int) -> None:
        """Issue a notice if column `c` holds the spreadsheet error #N/A, which is read as an empty cell."""
        labels = self._sheet.columns[c].labels
        if labels.dtype != float and "#N/A" in self._labels(c):
            failed = np.array(self._labels(c)) == "#N/A"
            row, text = self._first(c, failed)
            if text == "#N/A":
                self.notify(
                    "lookup-error-as-empty",
                    "the error #N/A counts as an empty cell. If a figure belongs here, correct it.",
                    row=row,
                    c=c,
                )

    def not_a_number(self, row: int, c: int) -> InputError:
        """Return the error for a cell that should hold a number, with a remedy that suits what it does hold."""
        codes, labels = self.texts(c)
        if labels[codes[row]].startswith(UNCALCULATED):
            return InputError(
                f"{self.cell(row, c)}: the formula ={labels[codes[row]].removeprefix(UNCALCULATED)} was saved without "
                "its value. Open the workbook in a spreadsheet, and save it again."
            )
        mixed = readings(labels[codes[row]]) != (None, None)
        advice = "Use one decimal mark throughout, or check --decimal." if mixed else "Correct it, or leave it empty."
        what = "a number like the others" if mixed else "a number"
        return InputError(f"{self.cell(row, c)}: {labels[codes[row]]!r} is not {what}. {advice}")

    def number_fields(self, fields: Iterable[str], words: Mapping[str, float] | None = None) -> dict[str, Array]:
        """Return the numbers by row for each of these fields that the table has, with NaN for blank cells.

        `words` gives values for cells that are not numbers. Any other such cell raises InputError.
        """
        present = [field for field in fields if field in self.fields]
        return dict(zip(present, self.numbers([self.fields[field] for field in present], words), strict=True))

    def _readings(self, c: int, known: dict[str, Any]) -> tuple[Array, Array]:
        """Return the values of the distinct cells of column `c`, and a mask of the valid ones, by [decimal mark, cell].

        Index 0 reads with a decimal point, and 1 with a comma. Cells of dropped rows count as valid. `known` holds the
        pair of readings for each text seen so far, and is extended in place.
        """
        codes, labels = self._sheet.columns[c]
        if labels.dtype == float:
            return np.array([labels, labels]), np.ones((2, len(labels)), bool)
        pairs = [(0.0, 0.0)] * len(labels)
        texts = self._labels(c)
        for code in np.flatnonzero(np.bincount(codes[self._rows])).tolist():
            text = texts[code]
            if isinstance(labels[code], float):
                pairs[code] = labels[code], labels[code]
            else:
                pairs[code] = known.get(text) or known.get(text.casefold()) or known.setdefault(text, _readings(text))
        return np.array(pairs, float).T, np.array([[value is not None for value in pair] for pair in pairs]).T

    def _decimal_mark(self, columns: Sequence[int], both: list[tuple[Array, Array]]) -> int:
        """Return 0 for a decimal point or 1 for a comma, as the options state or as most of the cells prove.

        `both` holds each column's `_readings`. Raise InputError if a number is ambiguous and no cell settles it.
        """
        if self.options.decimal:
            return ".,".index(self.options.decimal)
        votes = [sum(int((valid[mark] & ~valid[1 - mark]).sum()) for _, valid in both) for mark in (0, 1)]
        if any(votes):
            return int(votes[1] > votes[0])
        for c, (read, valid) in zip(columns, both, strict=True):
            # In a comma-separated file, 1.234 is plainly a decimal, though "1,234" could still be either.
            doubtful = valid.all(axis=0) & (read[0] != read[1]) & ~np.isnan(read[0])
            if self._sheet.delimiter in (",", ""):
                doubtful &= np.abs(read[0]) > np.abs(read[1])
            if doubtful.any():
                row, text = self._first(c, doubtful)
                with_point, with_comma = _readings(text)
                raise InputError(
                    f"{self.cell(row, c)}: {text!r} could be {with_point:.10g} or {with_comma:.10g}. "
                    "Give --decimal . for the first, or --decimal , for the second."
                )
        return 0

    def _first(self, c: int, by_label: Array) -> tuple[int, str]:
        """Return the index and text of the first row whose label in column `c` is true in the mask `by_label`."""
        codes, labels = self.texts(c)
        row = int(by_label[codes].argmax())
        return row, labels[codes[row]]

    def _labels(self, c: int) -> list[str]:
        """Return the distinct cells of column `c` as texts, in the order of their codes."""
        if c not in self._texts:
            self._texts[c] = list(map(as_text, self._sheet.columns[c].labels.tolist()))
        return self._texts[c]

    def _row_number(self, row: int) -> int:
        """Return the number that a spreadsheet shows beside this row."""
        return self._sheet.first_row + (row if isinstance(self._rows, slice) else int(self._rows[row]))


def in_use(column: Column) -> Column:
    """Return the column recoded so that its labels are sorted, distinct and each used by some row."""
    used = np.bincount(column.codes, minlength=len(column.labels)) > 0
    labels, place = np.unique(column.labels[used], return_inverse=True)
    recode = np.zeros(len(used), np.int32)
    recode[used] = place
    return Column(recode[column.codes], labels)


def _readings(text: str) -> tuple[float | None, float | None]:
    """Return a cell's number read with a decimal point and with a comma, ignoring a unit such as "days"."""
    plain = readings(text)
    return plain if plain != (None, None) else readings(split_cell(text)[0])


def _may_be(field: str, column: Profile) -> bool:
    """Return whether the column's cells suit a missing field, so that an error may suggest the column for it."""
    if field in ("quantity", "mean", "on_hand"):
        return column.may_be_quantity
    if field in ("name", "location", "supplier", "item"):
        return bool(column.title) and not column.holds_dates and not column.may_be_quantity
    return column.holds_dates if field == "period" else bool(column.title) and column.holds_numbers


def _letters(c: int) -> str:
    """Return a spreadsheet's letters for the column with index `c`: A for 0, and AA for 26."""
    return (_letters(c // 26 - 1) if c >= 26 else "") + chr(ord("A") + c % 26)
