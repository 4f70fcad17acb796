"""Loading a file, a workbook's sheet, a DataFrame or a database's rows as a header and columns of cells."""

import csv
import datetime
import io
import json
import os
import re
from collections.abc import Iterable, Sequence
from decimal import Decimal
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from stocktree._support.aliases import Array
from stocktree.errors import InputError, listing, located
from stocktree.io.tables.cells import as_text
from stocktree.io.tables.columnar import is_parquet, is_polars, parquet_chunks, polars_chunks
from stocktree.io.tables.database_rows import database_chunks
from stocktree.io.tables.database_urls import parse_url, url_name
from stocktree.io.tables.dates import DAY_ZERO, is_date
from stocktree.io.tables.decoding import decode, read_unpacked
from stocktree.io.tables.headers import normal_form
from stocktree.io.tables.measures import split_header
from stocktree.io.tables.options import ReadOptions, as_lists
from stocktree.io.tables.schema import TableSchema
from stocktree.io.tables.sources import DatabaseTable
from stocktree.io.tables.sources import Source as Source
from stocktree.io.tables.workbook import Workbook, is_workbook

_HEAD_ROWS = 40
_CHUNK_ROWS = 500_000
_MOST_CELL_LINES = 100
"""A huge cell of more lines than this is probably the rest of the table, behind a quote that was left open."""


class Column(NamedTuple):
    """A column in which row r holds `labels[codes[r]]`, so that each distinct cell is parsed only once."""

    codes: Array
    labels: Array


class Sheet(NamedTuple):
    """A table's header and columns, before any column has been matched to a field. `place` names it in messages."""

    place: str
    header: list[str]
    columns: list[Column]
    first_row: int
    """The number that a spreadsheet shows beside the first row of data."""
    delimiter: str = ""
    above: Sequence[str] = ()
    """The row above the header, with each label carried to the right, as a pivot table has it."""
    day_zero: datetime.date = DAY_ZERO
    """The day from which dates that are stored as bare serial numbers count."""


def read_sheet(source: Source, schema: TableSchema, options: ReadOptions, names: Sequence[str] = ()) -> Sheet:
    """Return the header and columns of a source, finding a file's sheet, delimiter and header row.

    The header row is the one that names the most fields of `schema`. The node names in `names` count as headers too.
    """
    words = {form: field for form, (field, _) in schema.vocabulary.items()}
    words |= {normal_form(title): title for titles in as_lists(options.columns).values() for title in titles}
    # Numeric node names also occur in rows of figures, so together they count as only one known header.
    words |= {normal_form(name): "0" if normal_form(name).isdecimal() else name for name in names[:1000]}
    kind = schema.name.removesuffix(" table")
    if isinstance(source, pd.DataFrame):
        return _from_frame(source, f"the {kind} table")
    if is_polars(source):
        return _from_chunks(polars_chunks(source, f"the {kind} table"), f"the {kind} table")
    if isinstance(source, DatabaseTable):
        with located(f"the {schema.name}"):
            url = parse_url(source.url)
        place = f"{url_name(url)}, {f'table {source.table!r}' if source.table else f'the {kind} query'}"
        return _from_chunks(database_chunks(source, url, place), place)
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"the {schema.name} is a {type(source).__name__}. "
            "Give a path, a pandas or Polars DataFrame, or a DatabaseTable."
        )
    content = read_unpacked(source)
    if is_parquet(content):
        return _from_chunks(parquet_chunks(content, str(source)), str(source))
    if is_workbook(content):
        return _from_workbook(content, str(source), schema, words)
    return _from_text(content, str(source), options, words)


def has_sheet(source: Source, schema: TableSchema) -> bool:
    """Return whether the source is a workbook with several sheets, one of which has a name listed in `schema`."""
    content = read_unpacked(source) if isinstance(source, str | os.PathLike) else b""
    names = Workbook(content, str(source)).sheet_names if is_workbook(content) else []
    return len(names) > 1 and any(normal_form(name) in schema.sheets for name in names)


def _column(cells: Any) -> Column:
    """Return a sequence of cells as a `Column`, whose labels are floats if the cells are numeric."""
    try:
        codes, labels = pd.factorize(cells)
    except TypeError:  # Some cell, such as a list, cannot be hashed.
        codes, labels = pd.factorize(np.array(list(map(_as_one_value, cells)), object))
    if labels.dtype.kind == "O" and set(map(type, labels)) & {Decimal, bytes, memoryview}:
        labels = np.fromiter(map(_plain_value, labels), object, len(labels))
    elif labels.dtype.kind == "f" and labels.dtype.itemsize < 8:  # Widening would turn 0.95 into 0.949999988.
        labels = np.asarray(labels, f"f{labels.dtype.itemsize}").astype(str).astype(float)
    is_long_code = labels.dtype.kind in "iu" and len(labels) and labels.max() > 2**53
    codes = np.where(codes < 0, len(labels), codes).astype(np.int32)  # Empty cells get the last label.
    if labels.dtype.kind in "fiu" and not is_long_code:
        return Column(codes, np.append(np.asarray(labels, float), np.nan))
    return Column(codes, np.append(np.asarray(labels, object), ""))


def _plain_value(cell: object) -> object:
    """Return a decimal as a float, or as an integer if it is a long code, and bytes as text. Other cells stay."""
    if isinstance(cell, Decimal):
        return int(cell) if cell.is_finite() and abs(cell) > 2**53 else float(cell)
    return bytes(cell).decode(errors="backslashreplace") if isinstance(cell, bytes | memoryview) else cell


def _as_one_value(cell: object) -> object:
    """Return a cell that holds a list, an array or a mapping as JSON text, as a file would have it."""
    if pd.api.types.is_scalar(cell):
        return cell
    try:
        return json.dumps(cell, ensure_ascii=False, default=lambda part: part.tolist())
    except (AttributeError, TypeError, ValueError, RecursionError):
        return f"<{type(cell).__name__}>"


def _from_frame(frame: pd.DataFrame, place: str) -> Sheet:
    """Return a DataFrame as a `Sheet`. An index that is named or is not of integers becomes the leading columns."""
    above: list[str] = []
    if frame.columns.nlevels > 1:
        above = [" ".join(map(as_text, titles[:-1])) for titles in frame.columns]
        frame = frame.set_axis([as_text(titles[-1]) or as_text(titles[0]) for titles in frame.columns], axis=1)
    if any(frame.index.names) or frame.index.dtype.kind != "i":
        frame = frame.reset_index(names=[name or "" for name in frame.index.names], allow_duplicates=True)
    above = [""] * (frame.shape[1] - len(above)) + above
    columns = [_column(frame.iloc[:, c]) for c in range(frame.shape[1])]
    return Sheet(place, [as_text(title) for title in frame.columns], columns, 1, "", above)


def _from_chunks(chunks: Iterable[pd.DataFrame], place: str) -> Sheet:
    """Return one `Sheet` from consecutive frames. Each is encoded as it arrives, so that its cells can be freed."""
    by_chunk = []
    for chunk in chunks:
        sheet = _from_frame(chunk, place)
        by_chunk.append(list(map(_with_float_labels, sheet.columns)))
    return sheet._replace(columns=list(map(_joined, zip(*by_chunk, strict=True))))


def _with_float_labels(column: Column) -> Column:
    """Return the column with an array of floats for labels, if they are all Python numbers and none is a long code."""
    values = column.labels[:-1]
    if values.dtype == object and set(map(type, values)) <= {int, float} and not any(abs(v) > 2**53 for v in values):
        return Column(column.codes, np.append(values.astype(float), np.nan))
    return column


def _header_score(row: list[str], words: dict[str, str]) -> int:
    """Return how many different fields in `words` a row names. A row that is mostly dates scores two more."""
    fields = {words.get(normal_form(text)) or words.get(normal_form(split_header(text)[0])) for text in row}
    dates = sum(map(is_date, row))
    return len(fields - {None}) + (2 if dates >= max(3, len(row) / 2) else 0)


def _filled_right(row: Sequence[object]) -> list[str]:
    """Return the row's cells as texts, with each empty cell taking the text on its left."""
    texts = list(map(as_text, row))
    for c in range(1, len(texts)):
        texts[c] = texts[c] or texts[c - 1]
    return texts


def _header_row(rows: Sequence[Sequence[object]], words: dict[str, str]) -> tuple[int, int, int]:
    """Return the score, number of filled cells and index of the likeliest header row. Titles may be above it.

    If no row names two fields, the first row of nearly full width is taken. The score is -1 if all rows are empty.
    """
    filled = [[text for text in map(as_text, row) if text] for row in rows]
    widest = max(map(len, filled), default=0)
    known = [_header_score(row[:200], words) if 2 * len(row) >= widest else 0 for row in filled]
    if max(known, default=0) >= 2:
        row = known.index(max(known))
    elif widest == 2 and known[0] and len(rows[0]) > 1 and not as_text(rows[0][0]):
        return known[0], widest, 0  # pandas saves one column and an unnamed index under a header such as ",North".
    else:
        enough = max(widest - 1, min(widest, 2), 1)
        row = next((place for place, cells in enumerate(filled) if len(cells) >= enough), -1)
    return (known[row], len(filled[row]), row) if row >= 0 else (-1, 0, 0)


def _from_workbook(content: bytes, place: str, schema: TableSchema, words: dict[str, str]) -> Sheet:
    """Return the sheet that is named for `schema`, or else the sheet whose header names the most fields in `words`.

    Raise InputError if the workbook is empty or several sheets fit equally.
    """
    book = Workbook(content, place)
    named = [name for name in book.sheet_names if normal_form(name) in schema.sheets]
    sheets = {name: book.rows(name) for name in named or book.sheet_names}
    found = {name: _header_row(rows[:_HEAD_ROWS], words) for name, rows in sheets.items()}
    most = max(known for known, _, _ in found.values())
    best = [name for name, (known, _, _) in found.items() if known == most]
    if most < 0:
        raise InputError(f"{place} is empty. Give a header row, and rows of data below it.")
    if len(best) > 1:
        raise InputError(
            f"{place}: the sheets {listing(best)} could each be the {schema.name}. Name only one {schema.sheets[0]!r}."
        )
    header = found[best[0]][2]
    rows = book.with_merges_filled(best[0], sheets[best[0]], header)
    cells = np.array(rows[header + 1 :], object).reshape(-1, len(rows[header]))
    titles, above = list(map(as_text, rows[header])), _filled_right(rows[header - 1]) if header else []
    columns = list(map(_column, cells.T))
    return Sheet(f"{place}, sheet {best[0]!r}", titles, columns, header + 2, "", above, book.day_zero)


def _from_text(content: bytes, place: str, options: ReadOptions, words: dict[str, str]) -> Sheet:
    """Return a delimited text file as a `Sheet`, with the delimiter that gives the best header row.

    `words` maps known headers to their fields. Raise InputError if a row is too long or a quote is never closed.
    """
    if not content.isascii() or 0 in content[:2000]:
        content = decode(content, place, options.encoding).encode()
    content = content.rstrip(b"\x1a\x00")
    if 0 in content:
        raise InputError(f"{place} is not a text file or a workbook. Save it as CSV or xlsx.")
    head = content[:1_000_000].decode(errors="ignore")
    stated = re.match(r'"?sep=(.)', head)
    heads = {mark: _first_rows(head, mark) for mark in (stated[1] if stated else ",;\t|")}
    found = {mark: _header_row(rows, words) for mark, (rows, _, _) in heads.items()}
    delimiter = max(found, key=lambda mark: (found[mark][1] > 1, found[mark][0], -found[mark][2], found[mark][1]))
    known, _, row = found[delimiter]
    rows, ends, long_lines = heads[delimiter]
    if long_lines > _MOST_CELL_LINES or (long_lines and known < 0):
        raise InputError(
            f"{place}, row {len(rows) + 1}: a cell has more than {csv.field_size_limit():,} characters. Shorten it, "
            "or look there for a quote that is never closed."
        )
    if known < 0:
        raise InputError(f"{place} is empty, or has a quote that is never closed. Give a header row, and rows of data.")

    header = list(map(as_text, rows[row]))
    # One spare column catches cells beyond the header's end.
    header += [""] * (max(map(len, rows[row:])) + 1 - len(header))
    body = memoryview(content)[len(head[: ends[row]].encode()) :]
    fractions = [
        c for c in range(len(header)) if delimiter == "," and _holds_fractions([r[c : c + 1] for r in rows[row + 1 :]])
    ]
    try:
        columns = _parse(body, delimiter, len(header), fractions)
    except pd.errors.ParserError as error:
        where = re.search(r"line (\d+)", str(error))
        cause = (
            f", row {int(where[1]) + row}: it has more cells than the header" if where else ": a quote is never closed"
        )
        raise InputError(f"{place}{cause}. Check the quotes around cells that hold a {delimiter!r}.") from None
    for spare in range(len(rows[row]), len(header)):
        filled = np.array([bool(as_text(label)) for label in columns[spare].labels])
        for line in np.flatnonzero(filled[columns[spare].codes])[:1]:
            raise InputError(
                f"{place}, row {line + row + 2}: it has more cells than the header. "
                f"Put quotes around cells that hold a {delimiter!r}."
            )
    return Sheet(place, header, columns, row + 2, delimiter, _filled_right(rows[row - 1]) if row else [])


def _first_rows(head: str, delimiter: str) -> tuple[list[list[str]], list[int], int]:
    """Return the first 40 rows of the text as split by `delimiter`, the offset at which each ends, and a line count.

    The rows stop before a cell that is too long for the csv module. The count is that of the lines which were read of
    its row, or 0 if there is no such cell.
    """
    text, rows, ends = io.StringIO(head, newline=""), [], []
    try:
        for row in islice(csv.reader(iter(text.readline, ""), delimiter=delimiter, skipinitialspace=True), _HEAD_ROWS):
            rows.append(row)
            ends.append(text.tell())
    except csv.Error:
        return rows, ends, len(head[ends[-1] if ends else 0 : text.tell()].splitlines())
    return rows, ends, 0


def _holds_fractions(cells: list[list[str]]) -> bool:
    """Return whether a column's first cells are many different decimals. Such a column is slow to read as text."""
    return len({cell[0] for cell in cells if cell and re.fullmatch(r"\d+\.\d{2,}", cell[0])}) > _HEAD_ROWS // 2


def _parse(body: memoryview, delimiter: str, width: int, fractions: list[int]) -> list[Column]:
    """Return the `width` columns of the CSV bytes below the header. Those listed in `fractions` are read as floats.

    The text is parsed in chunks, because pandas needs many times a text's size in memory.
    """
    blanks: Any = dict.fromkeys(fractions, ("",))
    # A first row of full width keeps pandas from judging the width by the data.
    padded = b"".join([delimiter.encode() * (width - 1) + b"\n", body])
    try:
        with pd.read_csv(
            io.BytesIO(padded),
            sep=delimiter,
            header=None,
            dtype={c: "float64" if c in fractions else "category" for c in range(width)},
            keep_default_na=False,
            na_values=blanks,
            skip_blank_lines=False,
            skipinitialspace=True,
            low_memory=False,
            chunksize=_CHUNK_ROWS,
        ) as reader:
            chunks = list(reader)
    except ValueError:
        if not fractions:
            raise
        return _parse(body, delimiter, width, [])
    del padded
    columns = []
    for c in range(width):
        if c in fractions:
            values = np.concatenate([chunk[c] for chunk in chunks])[1:]
            columns.append(Column(np.arange(len(values)), values))
        else:
            parts: list[Any] = [chunk[c].array for chunk in chunks]
            # The code -1 is an empty cell.
            codes, labels = _joined([Column(p.codes, np.append(np.asarray(p.categories, object), "")) for p in parts])
            columns.append(Column(codes[1:], labels))
    return columns


def _joined(parts: Sequence[Column]) -> Column:
    """Return one `Column` from its consecutive chunks. Each chunk's last label is that of its empty cells."""
    is_numeric = {part.labels.dtype == float for part in parts if len(part.labels) > 1} == {True}
    blank = np.array([np.nan]) if is_numeric else np.array([""], object)
    chunk_labels = [np.concatenate([part.labels[:-1].astype(blank.dtype), blank]) for part in parts]
    recoded, labels = pd.factorize(np.concatenate(chunk_labels), use_na_sentinel=False)
    recodings = np.split(recoded.astype(np.int32), np.cumsum(list(map(len, chunk_labels)))[:-1])
    codes = np.concatenate([recoding[part.codes] for recoding, part in zip(recodings, parts, strict=True)])
    return Column(codes, np.asarray(labels, blank.dtype))
