"""Reading a workbook's cells as a person sees them in a spreadsheet."""

import io
import re
import zipfile
from collections.abc import Iterator
from typing import Any
from xml.etree import ElementTree

from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

from stocktree.errors import InputError

UNCALCULATED = "#FORMULA ="
"""The prefix that marks a cell whose formula was saved without its value."""

_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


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

    def rows(self, name: str) -> list[list[Any]]:
        """Return a sheet's cells by row from A1 on. A failed formula or a percentage is given as text, as in CSV."""
        try:
            sheet = self._book.get_sheet_by_name(name)
            rows: list[list[Any]] = sheet.to_python(skip_empty_area=False)
            self._merges[name] = sheet.merged_cell_ranges or []
            for (row, column), text in self._shown_otherwise(name):
                width = max(column + 1, len(rows[0]) if rows else 0)
                if row >= len(rows) or width > len(rows[0]):  # Calamine stops at the last value.
                    rows = [cells + [""] * (width - len(cells)) for cells in rows + [[]] * (row + 1 - len(rows))]
                rows[row][column] = text
        except (CalamineError, LookupError, ValueError, zipfile.BadZipFile, ElementTree.ParseError) as error:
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

    def _shown_otherwise(self, name: str) -> Iterator[tuple[tuple[int, int], str]]:
        """Yield ((row, column), text) for each error, uncalculated formula and percentage in an xlsx sheet.

        Calamine gives these cells as empty or as plain numbers, so they are read from the sheet's XML.
        """
        if not self._content.startswith(b"PK"):
            return
        with zipfile.ZipFile(io.BytesIO(self._content)) as archive:
            if "xl/workbook.xml" not in archive.namelist():
                return
            book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
            links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
            sheet = next(sheet for sheet in book.iterfind(".//{*}sheet") if sheet.get("name") == name)
            key = next(value for attribute, value in sheet.items() if attribute.endswith("}id"))
            target = next(link.attrib["Target"] for link in links if link.get("Id") == key)
            content = archive.read(target[1:] if target.startswith("/") else f"xl/{target}")
            percentages = _percent_styles(archive)
        if not percentages and not re.search(rb't="e"|[<:]f[ >]', content):
            return
        cells = [cell for cell in ElementTree.fromstring(content).iterfind(".//{*}c") if cell.get("r")]
        # A library that cannot calculate stores 0, and asks for a calculation on opening.
        never_calculated = book.find("{*}calcPr[@fullCalcOnLoad='1']") is not None
        for cell in cells:
            value, formula = cell.findtext("{*}v"), cell.findtext("{*}f")
            lacks_value = (not value and cell.get("t") != "str") or (never_calculated and value == "0")
            if cell.get("t") == "e":
                yield _place_of(cell), value or "#ERROR"
            elif formula is not None and lacks_value:
                yield _place_of(cell), f"{UNCALCULATED}{formula}"
            elif value and cell.get("t", "n") == "n" and cell.get("s") in percentages:
                yield _place_of(cell), f"{100 * float(value):.13g}%"

    def _unreadable(self, error: Exception) -> InputError:
        """Return the InputError for a workbook that could not be parsed."""
        return InputError(f"{self._place} cannot be read as a workbook ({error}). Save it again as xlsx or CSV.")


def _place_of(cell: ElementTree.Element) -> tuple[int, int]:
    """Return the row and column of an XML cell, counted from 0, from its address such as "B7"."""
    letters = cell.attrib["r"].rstrip("0123456789")
    column = sum(26**place * (ord(letter) - ord("A") + 1) for place, letter in enumerate(letters[::-1]))
    return int(cell.attrib["r"][len(letters) :]) - 1, column - 1


def _percent_styles(archive: zipfile.ZipFile) -> set[str]:
    """Return the indices, as texts, of the cell styles of an xlsx archive that show numbers as percentages."""
    if "xl/styles.xml" not in archive.namelist():
        return set()
    styles = ElementTree.fromstring(archive.read("xl/styles.xml"))
    custom = {form.get("numFmtId"): form.get("formatCode", "") for form in styles.iterfind(".//{*}numFmt")}
    formats = {"9", "10", *(key for key, code in custom.items() if "%" in re.sub(r'".*?"|\\.', "", code))}
    return {str(at) for at, style in enumerate(styles.iterfind("{*}cellXfs/{*}xf")) if style.get("numFmtId") in formats}
