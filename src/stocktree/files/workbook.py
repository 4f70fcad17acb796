"""The cells of a workbook."""

import io
import re
import zipfile
from typing import Any
from xml.etree import ElementTree

from python_calamine import CalamineError, CalamineWorkbook

from stocktree.errors import InputError

_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def is_workbook(content: bytes) -> bool:
    return content.startswith(_MARKS)


class Workbook:
    def __init__(self, content: bytes, place: str) -> None:
        self._content, self._place = content, place
        try:
            self._book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        except CalamineError as error:
            raise self._unreadable(error) from None
        self.sheet_names = self._book.sheet_names

    def rows(self, name: str) -> list[list[Any]]:
        """A sheet's cells from A1 on. A failed formula is its text, such as #DIV/0!, as it would be in CSV."""
        try:
            rows: list[list[Any]] = self._book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            for letters, number, text in self._failed_formulas(name):
                column = sum(26**place * (ord(letter) - ord("A") + 1) for place, letter in enumerate(letters[::-1]))
                rows[number - 1][column - 1] = text
        except (CalamineError, LookupError, zipfile.BadZipFile, ElementTree.ParseError) as error:
            raise self._unreadable(error) from None
        return rows

    def _failed_formulas(self, name: str) -> list[tuple[str, int, str]]:
        """calamine gives these as empty cells, which would pass for values that were left out."""
        if not self._content.startswith(b"PK"):
            return []
        with zipfile.ZipFile(io.BytesIO(self._content)) as archive:
            if "xl/workbook.xml" not in archive.namelist():
                return []
            book, links = (
                ElementTree.fromstring(archive.read(f"xl/{part}"))
                for part in ("workbook.xml", "_rels/workbook.xml.rels")
            )
            sheet = next(sheet for sheet in book.iterfind(".//{*}sheet") if sheet.get("name") == name)
            key = next(value for attribute, value in sheet.items() if attribute.endswith("}id"))
            target = next(link.attrib["Target"] for link in links if link.get("Id") == key)
            cells = archive.read(target[1:] if target.startswith("/") else f"xl/{target}")
        if b't="e"' not in cells:
            return []
        return [
            (place[1], int(place[2]), cell.findtext("{*}v") or "#ERROR")
            for cell in ElementTree.fromstring(cells).iterfind(".//{*}c[@t='e']")
            if (place := re.fullmatch(r"([A-Z]+)(\d+)", cell.get("r", "")))
        ]

    def _unreadable(self, error: Exception) -> InputError:
        return InputError(f"{self._place} cannot be read as a workbook ({error}). Save it again as xlsx or CSV.")
