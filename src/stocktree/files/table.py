"""The one table reader that every command shares."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from stocktree.aliases import Array
from stocktree.errors import InputError, listing, located, warn
from stocktree.files.cells import BLANKS, as_text, is_total, readings, without_noise
from stocktree.files.headers import Kind, match_columns, normal_form, refuse_misspelling
from stocktree.files.options import ReadOptions
from stocktree.files.sheets import Column, Source, read_sheet


class InputTable:
    """The rows of a sheet that hold anything, with each field's column found."""

    def __init__(self, source: Source, kind: Kind, options: ReadOptions, names: Sequence[str] = ()) -> None:
        self._sheet = sheet = read_sheet(source, kind, options, names)
        self.kind, self.options, self.place, self.header = kind, options, sheet.place, sheet.header
        with located(self.place):
            self.fields = match_columns(self.header, kind, options.columns)
        for field, title in options.columns.items():
            if field in self.fields and normal_form(self.header[self.fields[field]]) != normal_form(title):
                warn(
                    f"{self.place} has no column {title!r}, so its {field} is read from "
                    f"{self.header[self.fields[field]]!r}."
                )

        self._texts: dict[int, list[str]] = {}
        filled = np.zeros(len(sheet.columns[0].codes) if sheet.columns else 0, bool)
        self._in_use = []
        for c, (codes, labels) in enumerate(sheet.columns):
            has_text = (
                ~np.isnan(labels) if labels.dtype == float else np.array([bool(text) for text in self._labels(c)])
            )
            if has_text.any():
                filled |= has_text[codes]
            if self.header[c] or has_text.any():
                self._in_use.append(c)
        self._rows: Array | slice = slice(None) if filled.all() else np.flatnonzero(filled)
        self.size = int(filled.sum())
        if not self.size:
            raise InputError(f"{self.place} has no rows of data below its header. Add some.")

    @property
    def other_columns(self) -> list[int]:
        return [c for c in self._in_use if c not in self.fields.values()]

    def require(self, *fields: str) -> None:
        for field in fields:
            if field not in self.fields:
                others = [self.header[c] for c in self.other_columns]
                with located(self.place):
                    for title in others:
                        refuse_misspelling(title, [field])
                raise InputError(
                    f"{self.place} has no {field} column; its headers are {listing(filter(None, self.header), 12)}. "
                    f"Add one, or name it with --column '{field}={next(filter(None, others), 'HEADER')}'."
                )

    def leave_out(self, columns: Iterable[int]) -> None:
        """Say which columns are not read, and refuse one that looks like a misspelt field."""
        titles = [self.header[c] or f"column {_letters(c)}" for c in columns]
        with located(self.place):
            for title in titles:
                refuse_misspelling(title, [field for field in self.kind.fields if field not in self.fields])
        if titles:
            warn(f"{self.place}: not used: {listing(titles)}. If one matters, name it with --column FIELD=HEADER.")

    def keep(self, rows: Array) -> None:
        """Drop the rows where `rows` is false."""
        self._rows = np.arange(len(self._sheet.columns[0].codes))[self._rows][rows]
        self.size = len(self._rows)
        if not self.size:
            raise InputError(f"{self.place} has no rows left that can be used. Check its names against the network's.")

    def drop_totals(self, c: int, is_real: Callable[[str, Array], bool] = lambda text, rows: False) -> None:
        for code, text in enumerate(self._labels(c)):
            if is_total(text) and (rows := self.texts(c)[0] == code).any() and not is_real(text, rows):
                warn(f"{self.cell(int(rows.argmax()), c)}: {text!r} looks like a totals row, and was left out.")
                self.keep(~rows)

    def row_name(self, row: int) -> str:
        return f"{self.place}, row {self._row_number(row)}"

    def cell(self, row: int, c: int) -> str:
        number = self._row_number(row)
        return f"{self.place}, cell {_letters(c)}{number} (row {number}, column {self.header[c]!r})"

    def texts(self, c: int) -> Column:
        return Column(self._sheet.columns[c].codes[self._rows], np.array(self._labels(c), object))

    def text_list(self, field: str) -> list[str]:
        if field not in self.fields:
            return [""] * self.size
        codes, labels = self.texts(self.fields[field])
        return labels[codes].tolist()  # type: ignore[no-any-return]

    def numbers(
        self, columns: Sequence[int], words: Mapping[str, float] | None = None, *, strict: bool = True
    ) -> Array:
        """The numbers by [column, row], and NaN for blanks. All the columns share one decimal mark.

        `words` gives the values of cells that are not numbers. Unless `strict`, any other such cell is inf.
        """
        known: dict[str, Any] = {
            word: (value, value) for word, value in (dict.fromkeys(BLANKS, np.nan) | dict(words or {})).items()
        }
        both = [self._readings(c, known) for c in columns]
        mark = self._decimal_mark(columns, both)
        values = np.empty((len(columns), self.size))
        for place, (c, (read, valid)) in enumerate(zip(columns, both, strict=True)):
            if strict and not valid[mark].all():
                raise self.not_a_number(self._first(c, ~valid[mark])[0], c)
            values[place] = np.where(valid[mark], without_noise(read[mark]), np.inf)[
                self._sheet.columns[c].codes[self._rows]
            ]
        return values

    def not_a_number(self, row: int, c: int) -> InputError:
        codes, labels = self.texts(c)
        mixed = readings(labels[codes[row]]) != (None, None)
        advice = "Use one decimal mark throughout, or check --decimal." if mixed else "Correct it, or leave it empty."
        what = "a number like the others" if mixed else "a number"
        return InputError(f"{self.cell(row, c)}: {labels[codes[row]]!r} is not {what}. {advice}")

    def number_fields(self, fields: Iterable[str], words: Mapping[str, float] | None = None) -> dict[str, Array]:
        present = [field for field in fields if field in self.fields]
        return dict(zip(present, self.numbers([self.fields[field] for field in present], words), strict=True))

    def _readings(self, c: int, known: dict[str, Any]) -> tuple[Array, Array]:
        """By [decimal mark, label]: the value, and whether the label can be read so or is not in use."""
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
                pairs[code] = known.get(text) or known.get(text.casefold()) or known.setdefault(text, readings(text))
        return np.array(pairs, float).T, np.array([[value is not None for value in pair] for pair in pairs]).T

    def _decimal_mark(self, columns: Sequence[int], both: list[tuple[Array, Array]]) -> int:
        """0 for a decimal point and 1 for a comma: as stated, or as the cells prove."""
        if self.options.decimal:
            return ".,".index(self.options.decimal)
        votes = [sum(int((valid[mark] & ~valid[1 - mark]).sum()) for _, valid in both) for mark in (0, 1)]
        if any(votes):
            return int(votes[1] > votes[0])
        for c, (read, valid) in zip(columns, both, strict=True):
            # Where commas part the cells, 1.234 is plainly a decimal, though "1,234" could still be either.
            doubtful = valid.all(axis=0) & (read[0] != read[1]) & ~np.isnan(read[0])
            if self._sheet.delimiter in (",", ""):
                doubtful &= np.abs(read[0]) > np.abs(read[1])
            if doubtful.any():
                row, text = self._first(c, doubtful)
                with_point, with_comma = readings(text)
                raise InputError(
                    f"{self.cell(row, c)}: {text!r} could be {with_point:.10g} or {with_comma:.10g}. "
                    "Give --decimal . for the first, or --decimal , for the second."
                )
        return 0

    def _first(self, c: int, by_label: Array) -> tuple[int, str]:
        codes, labels = self.texts(c)
        row = int(by_label[codes].argmax())
        return row, labels[codes[row]]

    def _labels(self, c: int) -> list[str]:
        if c not in self._texts:
            self._texts[c] = list(map(as_text, self._sheet.columns[c].labels.tolist()))
        return self._texts[c]

    def _row_number(self, row: int) -> int:
        return self._sheet.first_row + (row if isinstance(self._rows, slice) else int(self._rows[row]))


def _letters(c: int) -> str:
    return (_letters(c // 26 - 1) if c >= 26 else "") + chr(ord("A") + c % 26)
