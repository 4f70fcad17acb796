"""Reading a workbook's cells as a person sees them in a spreadsheet."""

import datetime
import io
import zipfile
import zlib
from functools import cached_property
from typing import Any
from xml.etree import ElementTree

from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

from stocktree.errors import InputError
from stocktree.io.tables.workbook_formats import UNCALCULATED as UNCALCULATED
from stocktree.io.tables.workbook_formats import Details, details_of

_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_DAMAGE = (CalamineError, LookupError, ValueError, zipfile.BadZipFile, zlib.error, ElementTree.ParseError)


def is_workbook(content: bytes) -> bool:
    """Return whether a file's first bytes are those of a zip-based workbook, such as xlsx, or of an old xls file."""
    return content.startswith(_MARKS)


class Workbook:
    """A workbook opened from its bytes. `sheet_names` lists only the visible sheets."""

    def __init__(self, content: bytes, place: str) -> None:
        self._content, self._place = content, place
        try:
            self._book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        except CalamineError as error:
            raise self._unreadable(error) from None
        self.sheet_names = [s.name for s in self._book.sheets_metadata if s.visible == SheetVisibleEnum.Visible]
        self._merges: dict[str, list[Any]] = {}
        if not self.sheet_names:
            raise InputError(f"{place} has only hidden sheets. Unhide the one to read.")

    @cached_property
    def _details(self) -> Details:
        """What calamine leaves out of this workbook. It is first read by `rows`, which reports any damage."""
        return details_of(self._content)

    @property
    def day_zero(self) -> datetime.date:
        """The day from which the workbook counts its serial dates, which is in 1904 for some from a Mac."""
        return self._details.day_zero

    def rows(self, name: str) -> list[list[Any]]:
        """Return a sheet's cells by row from A1 on. A failed formula or a percentage is given as text, as in CSV."""
        try:
            sheet = self._book.get_sheet_by_name(name)
            rows: list[list[Any]] = sheet.to_python(skip_empty_area=False)
            self._merges[name] = sheet.merged_cell_ranges or []
            for (row, column), text in self._details.shown_otherwise(name):
                width = max(column + 1, len(rows[0]) if rows else 0)
                if row >= len(rows) or width > len(rows[0]):  # Calamine stops at the last value.
                    rows = [cells + [""] * (width - len(cells)) for cells in rows + [[]] * (row + 1 - len(rows))]
                rows[row][column] = text
        except _DAMAGE as error:
            raise self._unreadable(error) from None
        return rows

    def with_merges_filled(self, name: str, rows: list[list[Any]], header: int) -> list[list[Any]]:
        """Copy each merged range's value to all its cells in `rows`, in place, and return `rows`.

        Ranges that end above the row with index `header` are titles, and stay as they are.
        """
        for (top, left), (bottom, right) in self._merges[name]:
            if bottom >= header and top < len(rows) and left < len(rows[0]):
                for cells in rows[top : bottom + 1]:
                    cells[left : right + 1] = [rows[top][left]] * len(cells[left : right + 1])
        return rows

    def _unreadable(self, error: Exception) -> InputError:
        """Return the InputError for a workbook that could not be parsed."""
        return InputError(f"{self._place} cannot be read as a workbook ({error}). Save it again as xlsx or CSV.")
