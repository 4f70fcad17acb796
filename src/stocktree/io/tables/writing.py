"""Writing tables as CSV, TSV, xlsx or JSON, in such a way that a user's text never becomes a formula."""

import csv
import datetime
import io
import itertools
import json
import math
import re
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from stocktree._support.aliases import PathLike
from stocktree._support.atomic import write_bytes, write_text
from stocktree._support.paths import as_path
from stocktree._support.text import level_word
from stocktree.errors import InputError
from stocktree.io.tables.cells import as_text

if TYPE_CHECKING:
    import pandas as pd

ENDINGS = (".csv", ".tsv", ".xlsx", ".json")
_MOST_SHEET_ROWS, _MOST_SHEET_COLUMNS, _LONGEST_TEXT = 1_048_575, 16_384, 32_767
_LONGEST_SHEET_NAME = 31


def require_table_ending(path: PathLike) -> str:
    """Return the path's extension in lower case, or raise InputError if tables cannot be written in that format."""
    ending = as_path(path).suffix.lower()
    if ending not in ENDINGS:
        raise InputError(f"{path} has no known ending. Use one of {', '.join(ENDINGS)}.")
    return ending


def write_table(frame: "pd.DataFrame", path: PathLike) -> None:
    """Write a table atomically. Infinite levels become "none" and "all", and no name can become a formula.

    Args:
        frame: A result's `to_frame()`, or any other DataFrame. Its index is written too, unless it only numbers
            the rows.
        path: Its ending gives the format: .csv, .tsv, .xlsx or .json.

    Raises:
        InputError: If the ending is unknown, or the file cannot be written.

    Example:
        >>> plan = st.decompose(st.load(st.example_path("paper_fork")))
        >>> st.write_table(plan.to_frame(), "levels.xlsx")
    """
    ending = require_table_ending(path)
    if ending == ".xlsx":
        return write_sheets([("Sheet1", frame)], path)
    header, *rows = _cells(_with_index(frame))
    if ending == ".json":
        return write_text(path, json.dumps([dict(zip(header, row, strict=True)) for row in rows], indent=1) + "\n")
    text = io.StringIO()
    csv.writer(text, delimiter="," if ending == ".csv" else "\t").writerows(
        map(_escaped, row) for row in (header, *rows)
    )
    # Excel reads a file as UTF-8 only if it starts with a byte order mark.
    return write_text(path, text.getvalue(), "utf-8" if text.getvalue().isascii() else "utf-8-sig")


def write_sheets(sheets: "Sequence[tuple[str, pd.DataFrame]]", path: PathLike) -> None:
    """Write an xlsx workbook with one sheet for each (title, frame), or raise InputError if a frame is too large."""
    import xlsxwriter

    sheets = [(title, _with_index(frame)) for title, frame in sheets]
    for _, frame in sheets:
        if len(frame) > _MOST_SHEET_ROWS:
            raise InputError(f"{path}: {len(frame):,} rows are more than a sheet holds. Write a .csv file.")
        if frame.shape[1] > _MOST_SHEET_COLUMNS:
            raise InputError(f"{path}: {frame.shape[1]:,} columns are more than a sheet holds. Write a .csv file.")
    content, taken = io.BytesIO(), {"history"}  # Excel reserves that name.
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        for title, frame in sheets:
            name = _sheet_name(title, taken)
            taken.add(name.lower())
            _fill(book.add_worksheet(name), frame, path)
    write_bytes(path, content.getvalue())


def _sheet_name(title: str, taken: set[str]) -> str:
    """Return the title as a valid sheet name, shortened and if necessary numbered so that it is not in `taken`."""
    plain = re.sub(r"[][:*?/\\\x00-\x1f\ud800-\udfff]", " ", title).encode("utf-16-le")
    for number in itertools.count(1):
        ending = f" ({number})" if number > 1 else ""
        # Excel counts in UTF-16, where an emoji takes two places. Half of one is dropped.
        start = plain[: 2 * (_LONGEST_SHEET_NAME - len(ending))].decode("utf-16-le", "ignore")
        name = (start.strip("' ") or "Sheet") + ending
        if name.lower() not in taken:
            break
    return name


def _with_index(frame: "pd.DataFrame") -> "pd.DataFrame":
    """Return the frame with its index as leading columns, except for bare row numbers and copies of a column."""
    import pandas as pd

    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"a DataFrame is needed, not a {type(frame).__name__}. Give the result of its to_frame().")
    levels = []
    for level, name in enumerate(frame.index.names):
        values = frame.index.get_level_values(level)
        if name is None and (values.dtype.kind in "iu" or values.empty):
            continue
        if name not in frame.columns or not np.array_equal(values, frame[name]):
            levels.append(level)
    return frame.reset_index(levels, allow_duplicates=True) if levels else frame


def _cells(frame: "pd.DataFrame") -> Iterator[list[Any]]:
    """Yield the frame's header and then each row, as lists of plain values with None for missing ones."""
    yield [str(title) for title in frame.columns]
    for row in frame.astype(object).where(frame.notna(), None).itertuples(index=False):
        yield list(map(_plain, row))


def _plain(cell: Any) -> Any:
    """Return a cell as a number, a text or None. An infinite level becomes "none" or "all"."""
    if isinstance(cell, float):
        return level_word(cell) if math.isinf(cell) or abs(cell) < 1e15 else cell
    if isinstance(cell, datetime.timedelta):
        return as_text(cell)
    return cell if cell is None or isinstance(cell, int) else str(cell)


def _escaped(cell: Any) -> Any:
    """Return the cell with a leading apostrophe if a spreadsheet would run it as a formula. The reader removes it."""
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")) else cell


def _fill(sheet: Any, frame: "pd.DataFrame", path: PathLike) -> None:
    """Write the frame into an XlsxWriter worksheet under a frozen header. `path` is used only in errors."""
    sheet.freeze_panes(1, 0)
    sheet.set_column(0, frame.shape[1], 16)
    for number, row in enumerate(_cells(frame)):
        for column, cell in enumerate(row):
            if isinstance(cell, int) and abs(cell) >= 10**15:  # As a number it would lose digits.
                cell = str(cell)
            if isinstance(cell, str) and len(cell) > _LONGEST_TEXT:
                raise InputError(
                    f"{path}: row {number + 1}, column {str(frame.columns[column])!r:.40} has {len(cell):,} "
                    "characters, which is more than a cell holds. Write a .csv file."
                )
            (sheet.write_string if isinstance(cell, str) else sheet.write)(number, column, cell)
