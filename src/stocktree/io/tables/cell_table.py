"""A table's rows and cells, read as texts or numbers, before any column has been matched to a field."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import islice
from typing import Any

import numpy as np

from stocktree._support.aliases import Array
from stocktree._support.answers import BLANK, answer
from stocktree.errors import InputError
from stocktree.io.tables.cells import BLANKS, as_text, is_total, readings, without_noise
from stocktree.io.tables.columns import ColumnSummary
from stocktree.io.tables.headers import HeaderVocabulary, normal_form
from stocktree.io.tables.measures import Measure, as_unit, split_cell, split_header
from stocktree.io.tables.names import Names
from stocktree.io.tables.options import ReadOptions
from stocktree.io.tables.rules import EVERY_TABLE
from stocktree.io.tables.sheets import Column, Sheet
from stocktree.io.tables.workbook import UNCALCULATED
from stocktree.notices import Severity, notify

_MOST_SAMPLED = 10_000


class NoRows(InputError):
    """The error for a table that has a header but no rows of data."""


class CellTable:
    """The non-empty rows of one table.

    Throughout, `c` is a column's index, and `row` counts from 0 among the rows that have not been dropped.

    Attributes:
        place: What messages call the table, usually its file and sheet.
        header: The title of each column.
        above: The label above each column's title, as in a pivot table, or "".
        names: The names of the network's nodes.
        day_zero: The day from which dates that are bare serial numbers count.
        columns: The indices of the columns that have a title or any cell.
        summaries: What each column's title and cells suggest that it holds.
        size: The number of rows that have not been dropped.
        left_out: The number of rows that have been dropped for each reason.
    """

    def __init__(self, sheet: Sheet, options: ReadOptions, names: Sequence[str], words: HeaderVocabulary) -> None:
        """Take the sheet's cells. `words` holds the known headers, by which a second row of headers is recognised."""
        self._sheet, self._columns = sheet, list(sheet.columns)
        self.options, self.place, self.header = options, sheet.place, list(sheet.header)
        self.above = [*sheet.above, *[""] * len(self.header)]
        self.names, self.day_zero, self.left_out = Names(names), sheet.day_zero, Counter[str]()
        self._texts: dict[int, list[str]] = {}
        self._unit_titles: dict[int, str] = {}
        self._find_filled()
        self._units = self._read_second_header(words)
        self.summaries = [
            ColumnSummary(title, Column(codes[self._rows], labels))
            for title, (codes, labels) in zip(self.header, self._columns, strict=True)
        ]

    def _find_filled(self) -> None:
        """Drop the empty rows and note which columns are not empty. Raise NoRows if no row is left."""
        columns = self._columns
        filled = np.zeros(len(columns[0].codes) if columns else 0, bool)
        self.columns: list[int] = []
        for c, (codes, labels) in enumerate(columns):
            has_text = ~np.isnan(labels) if labels.dtype == float else np.array(list(map(bool, self._labels(c))))
            if has_text.any() and not filled.all():
                filled |= has_text[codes]
            if self.header[c] or has_text.any():
                self.columns.append(c)
        self._rows: Array | slice = slice(None) if filled.all() else np.flatnonzero(filled)
        self.size = int(filled.sum())
        if not self.size:
            raise NoRows(f"{self.place} has no rows of data below its header. Add some.")

    def _read_second_header(self, words: HeaderVocabulary) -> dict[int, Measure]:
        """Drop a first row that continues the header, and return the units that it states, by column.

        Such a row holds either units, or the titles of a pivot table's leading columns, which then go into `header`.
        """
        row = self.row_number(0) - self._sheet.first_row
        cells = {c: text for c, (codes, labels) in enumerate(self._columns) if (text := as_text(labels[codes[row]]))}
        if self.size == 1 or any(self.names.knows(text) or re.search(r"\d", text) for text in cells.values()):
            return {}
        units = {c: unit for c, text in cells.items() if (unit := as_unit(text))}
        leading = list(cells) == list(range(len(cells))) and len(cells) < len(self.columns)
        if leading and all(normal_form(text) in words for text in cells.values()):
            self.header[: len(cells)], units = cells.values(), {}
        elif 2 * len(units) < len(cells) or not (units.keys() - {0}):
            return {}
        self.keep(np.arange(self.size) > 0, "it continues the header")
        return units

    @property
    def titles(self) -> list[str]:
        """The header of each column, or a name such as "column D" if it has none."""
        return [title or f"column {_letters(c)}" for c, title in enumerate(self.header)]

    def measure(self, c: int) -> Measure:
        """Return the unit that column `c` states for all its cells, in its header or in a row of units below it."""
        return self._units.get(c, Measure()).over(split_header(self.unit_title(c))[1])

    def unit_title(self, c: int) -> str:
        """Return the text that states the unit of column `c`, which is its header unless a rule states another."""
        return self._unit_titles.get(c, self.header[c])

    def leave_out(self, rows: Array, reason: str) -> None:
        """Drop the rows in the mask `rows`, for the given reason. Raise NoRows if they are all the rows."""
        if rows.all():
            self.left_out[reason] += self.size
            raise NoRows(f"{self.place}: every row was left out, because {reason}.")
        self.keep(~rows, reason)

    def keep(self, rows: Array, reason: str) -> None:
        """Drop the rows where the mask `rows` is false, for the given reason. Raise InputError if none is left."""
        if rows.all():
            return
        self._rows = np.arange(len(self._columns[0].codes), dtype=np.int32)[self._rows][rows]
        self.left_out[reason] += self.size - len(self._rows)
        self.size = len(self._rows)
        if not self.size:
            raise InputError(f"{self.place} has no rows left that can be used. Check its names against the network's.")

    def replace_cells(self, c: int, column: Column) -> None:
        """Put these cells, with a code for each row, in place of those of column `c`."""
        codes = np.zeros(len(self._columns[c].codes), np.int32)
        codes[self._rows] = column.codes
        self._columns[c], self.summaries[c] = Column(codes, column.labels), ColumnSummary(self.header[c], column)
        self._texts.pop(c, None)

    def fill_from(self, c: int, sources: Array) -> None:
        """Fill each empty cell of column `c`, in place, from the row that `sources` gives for its row."""
        codes, labels = self._columns[c].codes[self._rows], self._columns[c].labels
        if not (filled := self.filled(c)).all():
            self.replace_cells(c, Column(np.where(filled, codes, codes[sources]), labels))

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
                self.keep(~rows, "they are totals")

    def notify(
        self,
        code: str,
        message: str,
        severity: Severity = "assumption",
        *,
        row: int | None = None,
        c: int | None = None,
        answers: Iterable[str] = (),
        affected_items: Iterable[str] = (),
    ) -> None:
        """Issue a notice about this table. The message is prefixed with the cell, the row or else the table's name."""
        place = self.place if row is None else self.row_name(row) if c is None else self.cell(row, c)
        number, column = None if row is None else self.row_number(row), None if c is None else self.header[c]
        where: dict[str, Any] = {"table": self.place, "row": number, "column": column}
        notify(code, f"{place}: {message}", severity, **where, answers=answers, affected_items=affected_items)

    def row_name(self, row: int) -> str:
        """Return the table and the row's number in the spreadsheet, as text for a message."""
        return f"{self.place}, row {self.row_number(row)}"

    def cell(self, row: int, c: int) -> str:
        """Return the table and the cell's address, row and header, as text for a message."""
        number = self.row_number(row)
        return f"{self.place}, cell {_letters(c)}{number} (row {number}, column {self.header[c]!r})"

    def texts(self, c: int) -> Column:
        """Return column `c` as a code for each row and the text of each code. Some texts may be in no row."""
        return Column(self._columns[c].codes[self._rows], np.array(self._labels(c), object))

    def codes(self, c: int) -> Array:
        """Return a number for each row, which is equal for the rows that have the same cell in column `c`."""
        codes, labels = self._columns[c]
        if labels.dtype == float:  # A column of fractions has a code for each row.
            return np.unique(labels, return_inverse=True)[1][codes[self._rows]]
        return codes[self._rows]

    def cells(self, c: int) -> list[object]:
        """Return the distinct cells of column `c` as the file holds them, in the order of the codes of `texts`."""
        return list(self._columns[c].labels.tolist())

    def samples(self, c: int, count: int) -> list[str]:
        """Return the first `count` distinct texts that the file has in column `c`, before any rule changed them."""
        codes, labels = self._sheet.columns[c]
        texts = (as_text(labels[code]) for code in dict.fromkeys(codes[:_MOST_SAMPLED].tolist()))
        return list(islice(filter(None, texts), count))

    def labelled(self, c: int, field: str) -> Column:
        """Return column `c` as codes and sorted distinct texts. An empty cell is an error that names `field`."""
        codes, labels = in_use(self.texts(c))
        if (labels == "").any():
            keys = ("column_rules", EVERY_TABLE, self.titles[c])
            raise InputError(
                f"{self.cell(int((codes == 0).argmax()), c)}: the {field} is empty. Fill it in, or remove the row.",
                answers=[answer(keys, {"fill_down": True}, f"An empty cell has the {field} of the row above it.")],
            )
        return Column(codes, labels)

    def rows_with(self, c: int, texts: Iterable[str]) -> Array:
        """Return a mask of the rows that have one of these texts in column `c`."""
        (codes, labels), wanted = self.texts(c), set(texts)
        return np.array([label in wanted for label in labels])[codes]

    def filled_anywhere(self, c: int) -> bool:
        """Return whether any row has any text in column `c`."""
        return self.summaries[c].distinct > 2 or bool(self.filled(c).any())

    def filled(self, c: int) -> Array:
        """Return a mask of the rows that have any text in column `c`."""
        codes, labels = self.texts(c)
        return (labels != "")[codes]  # type: ignore[no-any-return]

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
            values[place] = by_label[self._columns[c].codes[self._rows]]
        return values

    def _name_lookup_failure(self, c: int) -> None:
        """Issue a notice if column `c` holds the spreadsheet error #N/A, which is read as an empty cell."""
        labels = self._columns[c].labels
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
        text, keys = labels[codes[row]], ("column_rules", EVERY_TABLE, self.titles[c])
        answers = [
            answer(keys, {"map": {text: BLANK}}, "Enter the number that it stands for."),
            answer(keys, {"map": {text: ""}}, "Read it as an empty cell."),
        ]
        return InputError(f"{self.cell(row, c)}: {text!r} is not {what}. {advice}", answers=answers * (len(text) < 100))

    def _readings(self, c: int, known: dict[str, Any]) -> tuple[Array, Array]:
        """Return the values of the distinct cells of column `c`, and a mask of the valid ones, by [decimal mark, cell].

        Index 0 reads with a decimal point, and 1 with a comma. Cells of dropped rows count as valid. `known` holds the
        pair of readings for each text seen so far, and is extended in place.
        """
        codes, labels = self._columns[c]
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
                    "Give --decimal . for the first, or --decimal , for the second.",
                    answers=[
                        answer("decimal", ".", f"It is {with_point:.10g}."),
                        answer("decimal", ",", f"It is {with_comma:.10g}."),
                    ],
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
            self._texts[c] = list(map(as_text, self._columns[c].labels.tolist()))
        return self._texts[c]

    def row_number(self, row: int) -> int:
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


def _letters(c: int) -> str:
    """Return a spreadsheet's letters for the column with index `c`: A for 0, and AA for 26."""
    return (_letters(c // 26 - 1) if c >= 26 else "") + chr(ord("A") + c % 26)
